"""All that the counts files of formats 1 and 2 need in order to open and to resume.

They hold no design, only its signature. The design is made again by `frozen`, which calls none of today's search,
sizing or preconditioners. A run that resumes then stores it, in the present format.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .._base.budget import ErrorBudget, GateShares
from .._base.errors import InputError, PlimexError
from .._base.validate import refusal
from .._classical.request import Request
from .._methods.goal import Goal
from .._methods.schrodinger import frozen_flows, frozen_systems, frozen_weights
from .._methods.schrodinger.design import Design
from .._methods.schrodinger.frozen_signature import Signature, agree
from .._operators.system import LinearSystem
from .text import FilePath

FORMATS = (1, 2)

_SIZING_OPTIONS = ("K", "t_evol", "bound", "p_qubits")


def completed(table: Mapping[str, Any]) -> dict[str, Any]:
    """With the keys that later formats added. Format 1 has neither the read-out nor a job in flight."""
    missing: dict[str, Any] = {"readout": None, "lost": [], "finished": False} if table["format"] == 1 else {}
    return missing | {"design": None} | dict(table)


def with_machine(earlier: Mapping[str, Any], now: Mapping[str, Any], path: FilePath) -> dict[str, Any]:
    """Format 1 names the plugin alone. That is enough to go on, unless the plugin serves several machines."""
    run = {"machine": earlier.get("device"), "hardware": now["hardware"]} | dict(earlier)
    if "machine" not in earlier and run | {"machine": now["machine"]} == now != run:
        raise refusal(
            path,
            f"does not name its machine, so its counts may not be those of {now['machine']}; name a new "
            f'counts_file, or if they are, add "machine": "{now["machine"]}" to its "run".',
        )
    return run


def without_readout(where: FilePath) -> InputError:
    return refusal(
        where, "is from plimex 0.1.0, which did not store the read-out; plan as for that run, and use plan.reassemble."
    )


def product_formula(run: Mapping[str, Any], time: float, steps_now: int) -> dict[str, Any] | None:
    """The steps of a run's product formula, if today's differ. The rule for unequal steps has not changed."""
    found = re.search(r"([\d,]+) steps of order (\d)", str(run.get("evolution")))
    if not found or (steps := int(found[1].replace(",", "") or 0)) in (0, steps_now):
        return None
    return {"order": int(found[2]), "schedule": [[time / steps, steps]]}


def first_steps(request: Request) -> Request | None:
    """The request for the steps that release 0.1.0 took by default: the paper's, however far from the equation."""
    steps = request.problem._paper_steps
    return replace(request, steps=steps) if request.steps is None and request.method == "imex" and steps else None


def design_with(signature: list[float], readout: Any, linear: LinearSystem, goal: Goal) -> Design | None:
    """The design for shots that has this `signature`, if either release could have made one for this goal."""
    if len(signature) != len(Signature._fields) or _ran_with_other_options(readout, goal):
        return None
    stored, goal = Signature(*signature), replace(goal, budget=_budget(goal), shots=True)
    loads_y0 = linear.equation.start is not None and not linear.continuous
    for damped in _kinds_of_flow(linear, goal):
        for plain in frozen_systems.offered(linear, goal.precondition):
            with suppress(PlimexError, ArithmeticError, ValueError):  # the numbers are damaged, or of another system
                for weighted in frozen_weights.fitting(
                    frozen_weights.with_y0(linear, plain) if loads_y0 else plain, damped, stored
                ):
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
