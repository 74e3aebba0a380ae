"""The designs of counts files of formats 1 and 2, which hold only a signature.

The files `frozen_*` keep what those releases did, and call none of today's search, sizing or preconditioners. So they
must never change with those. A run that resumes stores its design, in the present format.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..._base.budget import ErrorBudget, GateShares
from ..._base.errors import PlimexError
from ..._operators.system import LinearSystem
from ..goal import Goal
from . import frozen_flows, frozen_systems, frozen_weights
from .design import Design
from .frozen_signature import Signature, agree

_SIZING_OPTIONS = ("K", "t_evol", "bound", "p_qubits")


def product_formula(run: Mapping[str, Any], time: float, steps_now: int) -> dict[str, Any] | None:
    """The steps of a run's product formula, if today's differ. The rule for unequal steps has not changed."""
    found = re.search(r"([\d,]+) steps of order (\d)", str(run.get("evolution")))
    if not found or (steps := int(found[1].replace(",", "") or 0)) in (0, steps_now):
        return None
    return {"order": int(found[2]), "schedule": [[time / steps, steps]]}


def design_with(signature: list[float], readout: Any, linear: LinearSystem, goal: Goal) -> Design | None:
    """The design for shots that has this `signature`, if either release could have made one for this goal."""
    if len(signature) != len(Signature._fields) or _ran_with_other_options(readout, goal):
        return None
    stored, goal = Signature(*signature), replace(goal, budget=_budget(goal), shots=True)
    loads_y0 = linear.equation.start is not None and not linear.continuous
    for damped in _kinds_of_flow(linear, goal):
        for plain in frozen_systems.offered(linear, goal.precondition):
            with suppress(PlimexError, ArithmeticError, ValueError):  # the numbers are damaged, or of another system
                whole = frozen_weights.with_y0(linear, plain) if loads_y0 else plain
                for weighted in frozen_weights.fitting(whole, damped, stored):
                    for design in frozen_flows.designs(weighted, damped, stored, linear, goal):
                        if design.qubits == stored.qubits and all(map(agree, design.signature, stored)):
                            return design
    return None


def _kinds_of_flow(linear: LinearSystem, goal: Goal) -> list[bool]:
    """For each flow that the goal allows, whether it is the damped one."""
    if linear.continuous:
        return [False]
    return [flow == "damped" for flow in ("richardson", "damped") if goal.options.flow in (None, flow)]


def _ran_with_other_options(readout: Any, goal: Goal) -> bool:
    """The signature does not tell whether the user fixed one of its numbers, but a read-out does."""
    with suppress(KeyError, TypeError):
        return any(readout["settings"]["options"][name] != getattr(goal.options, name) for name in _SIZING_OPTIONS)
    return False


def _budget(goal: Goal) -> ErrorBudget:
    """The shares of `tol` in both releases."""
    return ErrorBudget(
        goal.budget.tol,
        goal.budget.steps,
        flow=0.3,
        grid=0.2,
        loading=0.02,
        product=GateShares(approximation=0.45, entries=0.1, synthesis=0.1, modes=0.1),
        qsp=GateShares(approximation=0.2, entries=0.1, synthesis=0.1, modes=0.1, loss=0.02),
        short=GateShares(modes=0.5),
    )
