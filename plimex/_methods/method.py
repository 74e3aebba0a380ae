"""What a quantum method is given, and what it must answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._files.counts import Counts
from .._operators.classical import Reference
from .._operators.system import LinearSystem
from .goal import Goal
from .prepared import Prepared


@dataclass(frozen=True, eq=False)
class Equation:
    """What a method is to solve, and the help that it may ask for.

    Attributes:
        system: the equation in space, as `system.equation`. For a method that `takes_steps` it has the chosen times
            and scheme too, and `system.assembled` is their block system H u = F. For any other method that is
            y' = F − H y itself.
        solution: gives the classical solution, or None if the user has turned the checks off. A method may take a
            norm from it and nothing else, and must name that in its classical work.
        emulated: runs a circuit on the emulator, and gives its unknowns u. The same holds for those.
    """

    system: LinearSystem
    solution: Callable[[], Reference | None]
    emulated: Callable[[Prepared], np.ndarray]


class Method(ABC):
    """One way from an equation to a circuit. It holds no state.

    An implementation guarantees that `plan` simulates nothing of its own, and gives the same circuit for the same
    arguments. Where it cannot meet the goal, `why_not` says so at once, or `plan` raises a `PlimexError` that names
    the cause and a remedy. It never returns a circuit of another method.

    Attributes:
        name: the value of `method=` that asks for it.
        takes_steps: whether plimex should discretise time for it.
        own_options: the fields of `Options` that not every method has, and that this one heeds.
    """

    name: ClassVar[str]
    takes_steps: ClassVar[bool] = True
    own_options: ClassVar[tuple[str, ...]] = ()

    def why_not(self, equation: Equation, goal: Goal) -> str:
        """A sentence with the reason against this method and a remedy, or "" if it applies. It must be quick."""
        return ""

    @abstractmethod
    def plan(self, equation: Equation, goal: Goal) -> Prepared:
        """The cheapest circuit that meets the `goal`."""

    def plan_short(self, equation: Equation, goal: Goal) -> Prepared | None:
        """A plan whose modes have the short circuits of today's hardware, if the method has one."""
        return None

    def spares_the_grid(self, system: LinearSystem, goal: Goal) -> bool:
        """Whether `plan` can do without holding the grid of this large `system`, if the goal asks for that."""
        return False

    def for_last_step(self, prepared: Prepared, equation: Equation) -> Prepared:
        """Its own plan on the same wires, with the last time step made likelier."""
        return prepared

    def for_rounds(self, goal: Goal, short: bool) -> Goal:
        """The goal of a round, which must be met whatever the matrix is. `short` asks for circuits for hardware."""
        return goal

    def restored(self, counts: Counts, equation: Equation, goal: Goal) -> Prepared | None:
        """The plan of which `counts.design` is the stored form. The caller compares its signature.

        This default plans again, so its runs resume only for as long as `plan` makes the same choices.
        """
        return self.plan(equation, goal)
