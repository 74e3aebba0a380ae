"""The two methods that Schrödingerize a flow: towards the solution of the IMEX system, or the equation's own."""

import math
from dataclasses import replace
from functools import partial
from typing import ClassVar

from ..._encodings import order
from ..._files.counts import Counts
from ..._operators.system import LinearSystem
from ..goal import Goal
from ..linear_systems import with_norm
from ..method import Equation, Method
from ..modes import SHORT
from ..prepared import Prepared
from . import frozen, search, short, sizing, stored
from .flow import Bounds
from .kernel import Kernel
from .prepared import Schrodingerized

_OF_THE_WAVE = ("profile", "embedding", "K", "p_qubits", "recovery", "by_mode", "mitigate")


class IMEXMethod(Method):
    name = "imex"
    own_options: ClassVar[tuple[str, ...]] = ("flow", "t_evol", "bound", *_OF_THE_WAVE)

    def plan(self, equation: Equation, goal: Goal) -> Prepared:
        return Schrodingerized.of(search.search(equation.system, goal, partial(_informed, equation, goal)))

    def plan_short(self, equation: Equation, goal: Goal) -> Prepared | None:
        if not short.may_fit(equation.system):
            return None
        design = search.search_in_blocks(equation.system, goal, short.BLOCK_QUBITS)
        return Schrodingerized.of(design) if design and design.system_qubits <= short.MOST_QUBITS else None

    def spares_the_grid(self, system: LinearSystem, goal: Goal) -> bool:
        return search.allows_formulas(system, goal) and order.spares_the_grid(system, goal.precondition)

    def for_last_step(self, prepared: Prepared, equation: Equation) -> Prepared:
        assert isinstance(prepared, Schrodingerized)
        design = sizing.for_last_step(prepared.design, partial(_informed, equation, prepared.goal))
        return Schrodingerized.of(replace(design, passed_over=prepared.passed_over))

    def for_rounds(self, goal: Goal, short: bool) -> Goal:
        """The damped flow applies to any matrix, and its Hamiltonian holds no data."""
        options = goal.options
        if options.flow or options._fixes_the_plan or short:
            return goal
        return replace(goal, options=replace(options, flow="damped"))

    def restored(self, counts: Counts, equation: Equation, goal: Goal) -> Prepared | None:
        if counts.design is not None:
            design = stored.design_of(counts.design, equation.system, goal)
            other_span = not self.takes_steps and not math.isclose(design.flow.time, design.system.span)
            return None if other_span else Schrodingerized.of(design)
        goal = replace(goal, in_blocks=counts.run.get("evolution") == SHORT)
        older = frozen.design_with(counts.plan, counts.readout, equation.system, goal)
        return None if older is None else Schrodingerized.of(older)


class DirectMethod(IMEXMethod):
    """The search finds the flow from the system, which has no steps."""

    name = "direct"
    takes_steps = False
    own_options = _OF_THE_WAVE


def _informed(equation: Equation, goal: Goal, bounds: Bounds) -> Bounds:
    """Only the kernel flow needs the solution's norm. A wrong one costs repetitions, and leaves the answer right."""
    if not isinstance(bounds, Kernel):
        return bounds

    def rough(uninformed: Kernel, loose: Goal) -> Prepared:
        return Schrodingerized.of(sizing.as_they_are(equation.system, uninformed, loose)[0])

    return with_norm(bounds, equation, goal, rough)
