"""The grid's error, by Richardson extrapolation along one axis at a time.

A small grid is compared with a much finer one. A large grid is compared with two coarser ones, which cost less than
its own solve; a finer one follows only if those do not show the second order of the differences. The other grids share
no points with this one, so that data which vanish on it show on them. They also show the detail between its points.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base import memory
from .._base.errors import PlimexError
from .._problems.gridded import Gridded
from .._problems.transport import MAX_DIRECTIONS
from . import detail, grids, probe
from .report import with_detail
from .swing import Swings, swings_of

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


class Shortfall(NamedTuple):
    """What a grid lacks.

    Attributes:
        gap: what to add at its points to reach the PDE's solution, (times, unknowns).
        missed: for each field, the root mean square of what interpolation between the points would still miss.
    """

    gap: np.ndarray
    missed: np.ndarray

    def detail(self, swings: Swings) -> dict[str, float]:
        """`missed` against the `swings`. A field that vanishes on the grid shows none, and is missed whole."""
        return swings.named(np.minimum(self.missed / swings.sizes, 1.0)[None])

    def by_field(self, swings: Swings) -> dict[str, float]:
        return with_detail(swings.by_field(self.gap), self.detail(swings))


@dataclass(frozen=True, eq=False)
class GridError:
    """The error of the grid's `solution`, with one of `parts` for each count."""

    solution: np.ndarray
    parts: tuple[Shortfall, ...]

    @cached_property
    def whole(self) -> Shortfall:
        gaps, missed = zip(*self.parts, strict=True)
        return Shortfall(np.sum(gaps, axis=0), np.hypot.reduce(missed, axis=0))

    @property
    def gap(self) -> np.ndarray:
        return self.whole.gap


def by_probe(problem: Gridded, t: np.ndarray, exact: np.ndarray | None = None, least_pieces: int = 1) -> GridError:
    """The error at the times `t`, at which the grid's own equations have the solution `exact`, if it is known."""
    if problem._steady:
        return estimate(problem, t[-1:], probe.steady(problem) if exact is None else exact, probe.steady)
    pieces = max(least_pieces, math.ceil(_LEAST_STEPS / max(len(t) - 1, 1)))
    own = probe.of_problem(problem, t, pieces)
    if exact is not None:
        swings = swings_of(problem, exact)
        while not swings.worst(own - exact) <= _PROBE_ACCURACY and 4 * pieces * len(t) <= _MOST_STEPS:
            pieces *= 4
            own = probe.of_problem(problem, t, pieces)
    return estimate(problem, t, own, lambda other: probe.of_problem(other, t, pieces))


def estimate(problem: Gridded, t: np.ndarray, own: np.ndarray, solve: Solver) -> GridError:
    """The error of `own`, which is solve(problem) at the times `t`.

    It raises one of FAILURES if no other grid can be solved.
    """
    comparison = _Comparison(problem, t, own, solve)
    if grids.has_viscosity(problem):
        plain = grids.without_viscosity(problem)
        count = 2 * grids.counts_of(problem)[0] + 1
        parts = [comparison.beside(grids.regridded(plain, (max(count, _LEAST_STAGGERED),)), 0)]
    else:
        parts = [comparison.along(k) for k in range(len(grids.counts_of(problem)))]
    if not all(np.isfinite(values).all() for part in parts for values in part):
        raise FloatingPointError("the solution on another grid overflows")
    return GridError(own, tuple(parts))


class _Comparison:
    def __init__(self, problem: Gridded, t: np.ndarray, own: np.ndarray, solve: Solver) -> None:
        self.problem, self.t, self.solve, self.box = problem, t, solve, grids.box_of(problem)
        self.fields, self.counts = problem._equation.layout.fields, grids.counts_of(problem)
        self.swings = swings_of(problem, own)
        self.own = own[:, : self.swings.edges[-1]]
        self.kind = min(len(self.box), len(_FREE)) - 1

    def along(self, k: int) -> Shortfall:
        """The part of the error that is due to count `k`."""
        count = self.counts[k]
        if grids.counts_directions(self.problem, k):  # Gauss's rule converges faster than any order
            more = min(3 * count, MAX_DIRECTIONS)
            found = self.beside(self._with(k, more if more > count else 3 * count // 4), 0)
            return found if more > count else found._replace(gap=-found.gap)
        finer = max(2 * count + 1, self._most(k, _FREE))
        finer += finer % 2 == count % 2  # so that the spacings have no simple ratio
        if self._unknowns(k, finer) <= _CHEAP[self.kind]:
            return self._from_finer(k, finer)
        finer = min(finer, self._most(k, _AFFORDABLE))
        if count // 4 < _LEAST_COARSE:
            return self._from_finer(k, finer) if finer >= _LEAST_RATIO * count else self._from_coarser(k, 1)[0]
        found, trusted = self._from_coarser(k, 2)
        if trusted or finer < _LEAST_RATIO * count:
            return found
        try:
            return self._from_finer(k, math.ceil(_LEAST_RATIO * count) if self.kind else finer)
        except FAILURES:
            return found

    def beside(self, finer: Gridded, k: int) -> Shortfall:
        """Against the solution on a grid that is `finer` along the axis `k`."""
        at_fine = self.solve(finer)
        at_own = grids.transferred(at_fine, finer._equation.layout.fields, self.fields, self.box)
        gap = at_own - self.own
        levels = detail.levels_to_look_at(gap)
        return Shortfall(gap, detail.missed(self.problem, at_own[levels], finer, at_fine[levels], self.t[levels], k))

    def _from_finer(self, k: int, count: int) -> Shortfall:
        memory.require(int(_BYTES_PER_UNKNOWN * self._unknowns(k, count)), "A finer grid", "use a smaller n")
        finer = self._with(k, count)
        found = self.beside(finer, k)
        return found._replace(gap=found.gap / (1 - self._ratio(finer, k) ** ORDER))

    def _from_coarser(self, k: int, halvings: int) -> tuple[Shortfall, bool]:
        """The shortfall, and whether the coarse grids bear it out."""
        counts = [max(self.counts[k] // 2**j + 1, _LEAST_COARSE) for j in range(1, halvings + 1)]
        if counts[0] >= self.counts[k]:
            raise PlimexError("no finer grid is affordable, and there is no coarser one")
        coarse = [self._with(k, count) for count in counts]
        gaps, ratio = [self._gap_from(other) for other in coarse], self._ratio(coarse[0], k)
        near, far = self.swings.worst(gaps[0]), self.swings.worst(gaps[-1])
        # The gaps to spacings r and r² times as long are in the ratio 1 + r^order.
        order = math.log(max(far / near - 1, 1.0), ratio) if near and halvings > 1 else ORDER
        trusted = abs(order - ORDER) <= _ORDER_SLACK or near <= _HARMLESS
        gap = gaps[0] / (ratio ** min(max(order, LEAST_ORDER), ORDER) - 1)
        missed = [self._missed_by(other, k, detail.levels_to_look_at(gap)) for other in coarse]
        # What interpolation misses falls at least as the root of the spacing, which it does at a jump.
        falls = np.divide(missed[0], missed[-1], out=np.ones(len(self.fields)), where=missed[-1] > 0)
        return Shortfall(gap, missed[0] * np.minimum(falls, ratio**-LEAST_ORDER)), trusted

    def _missed_by(self, coarser: Gridded, k: int, levels: np.ndarray) -> np.ndarray:
        at_coarse = grids.transferred(self.own[levels], self.fields, coarser._equation.layout.fields, self.box)
        return detail.missed(coarser, at_coarse, self.problem, self.own[levels], self.t[levels], k)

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
