"""The grid's error, by Richardson extrapolation along one axis at a time.

A small grid is compared with a much finer one. A large grid is compared with two coarser ones, which cost less than
its own solve; a finer one follows only if those do not show the second order of the differences.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base import memory
from .._base.errors import PlimexError
from .._problems.gridded import Gridded
from .._problems.transport import MAX_DIRECTIONS
from .._schemes.swing import swings_of
from . import grids, probe

Solver = Callable[[Gridded], np.ndarray]  # from a problem on any grid to y at the times that are compared
FAILURES = (PlimexError, RuntimeError, MemoryError, FloatingPointError)  # of a solve that the user did not ask for

# From here on an answer misleads even in a plot:
FAR_IN_SWING = 0.1
FAR_IN_NORM = 0.25  # in the measure of tol, which is the stricter for a narrow feature in a wide box

ORDER = 2.0  # of the differences in space
LEAST_ORDER = 0.5  # which a jump in the data leaves
_ORDER_SLACK = 0.5  # an observed order this near to ORDER shows that the coarse grids resolve the solution
# Unknowns of a finer grid in one, two and more dimensions, where a factorisation takes about equally long:
_FREE = (2**12, 2**10, 2**9)  # about Python's overhead, so that the grid may be refined many times over
_CHEAP = (2**16, 2**13, 2**12)  # some milliseconds
_AFFORDABLE = (2**20, 2**17, 2**14)  # a second
_MOST_REFINEMENT = 16
_LEAST_RATIO = 1.4  # of two spacings, below which their solutions differ by too little to extrapolate
_LEAST_STAGGERED = 127  # points, of the grid that shows the collocated one's viscosity
_LEAST_COARSE = 3  # points along an axis
_HARMLESS = 1e-3  # of a swing: coarse grids that put the error below this are believed at any order
_BYTES_PER_UNKNOWN = 4000  # of a finer grid's factors, within the limits above
_LEAST_STEPS, _MOST_STEPS = 8, 1024  # of a probe that divides the times further
_PROBE_ACCURACY = 0.05  # of a swing: steps this good show what the grid does to the solution


@dataclass(frozen=True, eq=False)
class GridError:
    """What to add to the grid's `solution` to reach the PDE's: one of `gaps` for each count, (times, unknowns)."""

    solution: np.ndarray
    gaps: tuple[np.ndarray, ...]

    @property
    def gap(self) -> np.ndarray:
        return np.sum(self.gaps, axis=0)


def by_probe(problem: Gridded, t: np.ndarray, exact: np.ndarray | None = None, least_pieces: int = 1) -> GridError:
    """The error at the times `t`, at which the grid's own equations have the solution `exact`, if it is known."""
    if problem._steady:
        return estimate(problem, probe.steady(problem) if exact is None else exact, probe.steady)
    pieces = max(least_pieces, math.ceil(_LEAST_STEPS / (len(t) - 1)))
    own = probe.of_problem(problem, t, pieces)
    if exact is not None:
        swings = swings_of(problem, exact)
        while not swings.worst(own - exact) <= _PROBE_ACCURACY and 4 * pieces * len(t) <= _MOST_STEPS:
            pieces *= 4
            own = probe.of_problem(problem, t, pieces)
    return estimate(problem, own, lambda other: probe.of_problem(other, t, pieces))


def estimate(problem: Gridded, own: np.ndarray, solve: Solver) -> GridError:
    """The error of `own`, which is solve(problem). It raises one of FAILURES if no other grid can be solved."""
    comparison = _Comparison(problem, own, solve)
    if grids.has_viscosity(problem):
        plain = grids.without_viscosity(problem)
        count = 2 * grids.counts_of(problem)[0] + 1
        gaps = [comparison.gap_to(grids.regridded(plain, (max(count, _LEAST_STAGGERED),)))]
    else:
        gaps = [comparison.along(k) for k in range(len(grids.counts_of(problem)))]
    if not np.isfinite(gaps).all():
        raise FloatingPointError("the solution on another grid overflows")
    return GridError(own, tuple(gaps))


class _Comparison:
    def __init__(self, problem: Gridded, own: np.ndarray, solve: Solver) -> None:
        self.problem, self.solve, self.box = problem, solve, grids.box_of(problem)
        self.fields, self.counts = problem._equation.layout.fields, grids.counts_of(problem)
        self.swings = swings_of(problem, own)
        self.own = own[:, : self.swings.edges[-1]]
        self.kind = min(len(self.box), len(_FREE)) - 1

    def along(self, k: int) -> np.ndarray:
        """The part of the error that is due to count `k`."""
        count = self.counts[k]
        if grids.counts_directions(self.problem, k):  # Gauss's rule converges faster than any order
            more = min(3 * count, MAX_DIRECTIONS)
            return self.gap_to(self._with(k, more)) if more > count else -self.gap_to(self._with(k, 3 * count // 4))
        finer = max(2 * count + 1, self._most(k, _FREE))
        if self._unknowns(k, finer) <= _CHEAP[self.kind]:
            return self._from_finer(k, finer)
        finer = min(finer, self._most(k, _AFFORDABLE))
        if count // 4 < _LEAST_COARSE:
            return self._from_finer(k, finer) if finer >= _LEAST_RATIO * count else self._from_coarser(k, 1)[0]
        gap, trusted = self._from_coarser(k, 2)
        if trusted or finer < _LEAST_RATIO * count:
            return gap
        try:
            return self._from_finer(k, math.ceil(_LEAST_RATIO * count) if self.kind else finer)
        except FAILURES:
            return gap

    def gap_to(self, finer: Gridded) -> np.ndarray:
        return grids.transferred(self.solve(finer), finer._equation.layout.fields, self.fields, self.box) - self.own

    def _from_finer(self, k: int, count: int) -> np.ndarray:
        memory.require(int(_BYTES_PER_UNKNOWN * self._unknowns(k, count)), "A finer grid", "use a smaller n")
        finer = self._with(k, count)
        return self.gap_to(finer) / (1 - self._ratio(finer, k) ** ORDER)

    def _from_coarser(self, k: int, halvings: int) -> tuple[np.ndarray, bool]:
        """The gap, and whether the coarse grids bear it out."""
        counts = [max(self.counts[k] // 2**j, _LEAST_COARSE) for j in range(1, halvings + 1)]
        if counts[0] >= self.counts[k]:
            raise PlimexError("no finer grid is affordable, and there is no coarser one")
        coarse = [self._with(k, count) for count in counts]
        gaps, ratio = [self._gap_from(other) for other in coarse], self._ratio(coarse[0], k)
        near, far = self.swings.worst(gaps[0]), self.swings.worst(gaps[-1])
        # The gaps to spacings r and r² times as long are in the ratio 1 + r^order.
        order = math.log(max(far / near - 1, 1.0), ratio) if near and halvings > 1 else ORDER
        trusted = abs(order - ORDER) <= _ORDER_SLACK or near <= _HARMLESS
        return gaps[0] / (ratio ** min(max(order, LEAST_ORDER), ORDER) - 1), trusted

    def _gap_from(self, coarser: Gridded) -> np.ndarray:
        """Taken at the coarse points, as interpolating the coarse solution would add an error of its own."""
        fields = coarser._equation.layout.fields
        gap = grids.transferred(self.own, self.fields, fields, self.box)
        gap = gap - self.solve(coarser)[:, : gap.shape[1]]
        return grids.transferred(gap, fields, self.fields, self.box, degree=1)

    def _ratio(self, other: Gridded, k: int) -> float:
        """Of the other grid's spacing to this one's."""
        new, old = (problem._equation.operators.mass.grids[0][k].spacing for problem in (other, self.problem))
        return new / old

    def _with(self, k: int, count: int) -> Gridded:
        return grids.regridded(self.problem, (*self.counts[:k], count, *self.counts[k + 1 :]))

    def _unknowns(self, k: int, count: int) -> float:
        return grids.unknowns_at(self.problem, (*self.counts[:k], count, *self.counts[k + 1 :]))

    def _most(self, k: int, limits: tuple[int, ...]) -> int:
        """The largest value of count `k` within the limit on the unknowns."""
        count = self.counts[k]
        power = math.log2(self._unknowns(k, 2 * count) / self._unknowns(k, count))
        return int(count * min((limits[self.kind] / self._unknowns(k, count)) ** (1 / power), _MOST_REFINEMENT))
