"""The steps and the grid of a further solve, from a level of an answer to some times inside the next step.

Only the values at those times count, so a few steps mostly do, however thin a layer they pass. But that layer may be
too thin for the answer's grid, which was judged at the levels.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._problems.base import Problem
from .._problems.gridded import Gridded
from . import choice, grids, probe, space
from .dense import no_further
from .interpolation import on_grid
from .marching import March
from .pulses import scan
from .radau import RADAU5
from .stepping import march
from .swing import Swings

_PIECES = [2**k for k in range(11)]  # of the way to one time, in the order in which they are tried
_DOUBLINGS = 3  # of the points between two estimates


def classically(way: March) -> np.ndarray:
    """y at the times of `way`, by Radau's scheme. The way itself stays at its start."""
    return march(March(way.problem, way.wanted, way.y[0]), RADAU5).history()


@dataclass(frozen=True, eq=False)
class Shortcut:
    """From the value `y` of an answer to `problem` at the time `start`, to the rising times `wanted`.

    Attributes:
        swings: those of the whole answer, against which all errors count.
        accuracy: that of the steps.
        of_grid: for each field, the error that the grid may leave; None keeps the answer's grid.
    """

    problem: Problem
    start: float
    y: np.ndarray
    wanted: np.ndarray
    swings: Swings
    accuracy: float
    of_grid: np.ndarray | None

    def way(self) -> March:
        """The march to take, on the answer's grid or on a finer one."""
        problem = self.problem
        while True:
            t, y = self._steps(problem)
            finer = self._finer(problem, t, y) if isinstance(problem, Gridded) and self._may_refine else None
            if finer is None:
                return March(problem, t, y[0])
            problem = finer

    @property
    def _may_refine(self) -> bool:
        """Unknowns of no named field cannot be moved to another grid."""
        movable = self.start == self.problem.t_start or self.swings.edges[-1] == len(self.y)
        return self.of_grid is not None and movable

    def _steps(self, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        """The fewest equal pieces between the times that matter whose halves change nothing, and y at their ends."""
        stops = scan(problem, self.wanted).stops
        marks = np.union1d([self.start, *self.wanted], stops[(self.start < stops) & (stops < self.wanted[-1])])
        swings, start = self._swings_on(problem), self._start_on(problem)
        ways = (march(March(problem, probe.divided(marks, pieces), start), RADAU5) for pieces in _PIECES)
        for coarse, fine in pairwise(ways):
            if swings.worst(fine.history(self.wanted) - coarse.history(self.wanted)) <= self.accuracy:
                return coarse.wanted, coarse.history()
        raise no_further(self.wanted[-1], "no short solve does")

    def _finer(self, problem: Gridded, t: np.ndarray, y: np.ndarray) -> Gridded | None:
        """The next grid to try, or None if that of `problem` will do."""
        levels, swings = np.searchsorted(t, self.wanted), self._swings_on(problem)

        def solve(other: Gridded) -> np.ndarray:
            return classically(March(other, t, self._start_on(other)))[levels]

        def excess(lack: space.Shortfall) -> float:
            return float(np.max(np.array([*lack.by_field(swings).values()]) / self.of_grid))

        found = space.estimate(problem, self.wanted, y[levels], solve)
        if excess(found.whole) <= 1:
            return None
        shares = [excess(part) for part in found.parts]
        counts = choice.finer(problem, shares, excess(found.whole), 1.0, _DOUBLINGS, choice.most_unknowns(problem))[0]
        if counts == grids.counts_of(problem):
            raise no_further(self.wanted[0], "its layer there is too thin for any grid within the limits of n='auto'")
        return grids.regridded(problem, counts)

    def _start_on(self, problem: Problem) -> np.ndarray:
        if problem is self.problem:
            return self.y
        if self.start == problem.t_start:
            return problem.y0
        assert isinstance(self.problem, Gridded)
        box, parts = grids.box_of(problem), []
        for k, field in enumerate(problem._equation.layout.fields):
            framed = self.problem._framed(k, np.array([self.start]), self.y[None])
            parts.append(on_grid(framed.values, framed.axes, field.axes, box).ravel())
        return np.concatenate(parts)

    def _swings_on(self, problem: Problem) -> Swings:
        return self.swings if problem is self.problem else self.swings.on(problem._equation.layout.fields)
