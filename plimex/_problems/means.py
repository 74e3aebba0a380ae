"""Means over the grid's cells, for data that jump or are narrower than a cell. Other data keep their point values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from .._base.errors import InputError
from .._operators.factors import Coefficient
from . import conditions
from .features import Cells, Features, spread, survey, thinned
from .formulas import Formula
from .functions import Given, written_in

_NODES, _WEIGHTS = leggauss(3)
_MOST_AXES = 3  # a function of more is sampled
_MOST_CUTS = {1: 2**16, 2: 256, 3: 32}  # along each axis, by the number of rough ones. A curved interface has no end
_MOST_JUMPS_IN_TIME = {1: 2**16, 2: 32, 3: 8}  # the same for data that are averaged at every time
_TIMES = (np.arange(1, 8) * 0.618034) % 1  # of the span, at which data are surveyed; uneven, so that no period fits
_MOST_TIMES = 16  # more, at and between the changes of its conditions
_MOST_EVEN_CUTS = 1024  # in all, for a peak that moves. A narrower one is searched for at each time
_SAME_PLACE = 1e-9  # of a cell: a jump this near its edge is on it
_AT_ONCE = 2**14  # cells, which bounds the memory
_INSULATOR = 1e-100  # stands in for a divisor of 0


class _Rule(NamedTuple):
    """A quadrature along one axis: each node's cell, each cell's first node, and each node's weight."""

    axis: int
    cell: np.ndarray
    starts: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True, eq=False)
class CellMeans:
    """`coefficient` as f(t, *points), averaged over a cell round each point along the axes on which it is rough.

    Along the `weighted` axes the mean has the weight 1/|divisor|, so a diffusivity that is its own divisor gets its
    harmonic mean. `at_ends` is for sources and initial values, whose peak on a boundary has a mass that counts.
    """

    coefficient: Coefficient
    cells: tuple[Cells, ...]
    span: tuple[float, float]
    at_ends: bool = False
    divisor: Coefficient | None = None
    weighted: tuple[int, ...] = ()
    _last: dict[bytes, tuple[list[np.ndarray], list[_Rule]]] = field(default_factory=dict, init=False, repr=False)

    def __call__(self, t: float, *points: np.ndarray) -> np.ndarray:
        if "features" not in vars(self):  # first, as a function that draws random numbers would notice the survey
            sampled = self.coefficient.function(t, *points)
            if not self.features:
                return sampled
        if not self.features:
            return self.coefficient.function(t, *points)
        shaped, cuts = np.broadcast_arrays(*points), self._cuts_at(t)
        flat = np.array([x.ravel() for x in shaped])
        parts = [self._means(t, cuts, flat[:, k : k + _AT_ONCE]) for k in range(0, flat.shape[1], _AT_ONCE)]
        return np.concatenate([np.zeros(0), *parts]).reshape(shaped[0].shape)

    @cached_property
    def features(self) -> dict[int, Features]:
        """Along the rough axes, at all the surveyed times together."""
        merged = {k: _merged(found[k] for found in self._surveys if k in found) for k in self.coefficient.axes}
        return {k: features for k, features in merged.items() if features.rough}

    @cached_property
    def _surveys(self) -> list[dict[int, Features]]:
        times = self._times(self.coefficient)
        if not _pointwise(self.coefficient, self.cells, times[0]):
            return []
        return [self._survey(self.coefficient, t) for t in times]

    def _times(self, coefficient: Coefficient) -> list[float]:
        start, end = self.span
        if not coefficient.in_time or start == end:
            return [start]
        times = start + (end - start) * _TIMES
        if len(changes := self._marks(coefficient, 0)) or _typed(coefficient):
            marks = np.r_[start, changes, end]
            times = np.r_[times, thinned(np.r_[changes, marks[1:] / 2 + marks[:-1] / 2], _MOST_TIMES)]
        return times.tolist()

    def _marks(self, coefficient: Coefficient, place: int, t: float | None = None) -> np.ndarray:
        """Where the function may jump or peak along the time, whose `place` is 0, or along an axis at the time `t`."""
        ends, found = (self.span, *((low, high) for low, high, *_ in self.cells)), [np.zeros(0)]
        if formula := _typed(coefficient):
            names = ["t", *(name for name in formula.arguments if name != "t")]
            found.append(conditions.changes(formula, names[place], ends[place], {} if t is None else {"t": t})[:, 1])
        for function in written_in([coefficient.function] if isinstance(coefficient.function, Given) else [], ends):
            changes, hidden, cut_short = function.search(place, t)
            found += [] if cut_short else [changes[:, 1]]
            found += [function.rough_places(place, t)] if hidden else []
        return np.unique(np.concatenate(found))

    def _survey(self, coefficient: Coefficient, t: float, inverted: bool = False) -> dict[int, Features]:
        axes = [k for k in coefficient.axes if self.cells[k].width]
        if len(axes) > _MOST_AXES:
            return {}
        marks = {k: thinned(self._marks(coefficient, k + 1, t), _MOST_CUTS[len(axes)]) for k in axes}
        try:
            return survey(partial(_inverse if inverted else _values, coefficient, t), self.cells, marks, self.at_ends)
        except InputError:  # it has values on the grid only, or a pole
            return {}

    def _cuts_at(self, t: float) -> dict[int, np.ndarray]:
        if not self._moves:
            return self._fixed
        return self._cuts([self._survey(self.coefficient, t), *self._of_divisor([t])])

    def _of_divisor(self, times: Sequence[float]) -> list[dict[int, Features]]:
        return [self._survey(self.divisor, t, inverted=True) for t in times] if self.divisor else []

    @cached_property
    def _fixed(self) -> dict[int, np.ndarray]:
        even = {k: Features(spread(*self.cells[k][:2], count)) for k, count in self._even_cuts.items()}
        of_divisor = self._of_divisor(self._times(self.divisor) if self.divisor else [])
        return self._cuts([*(self._surveys if len(even) < len(self.features) else []), *of_divisor, even])

    @cached_property
    def _even_cuts(self) -> dict[int, int]:
        """For each axis along which a peak moves, how many even cuts resolve it wherever it is."""
        counts = {}
        for k, whole in self.features.items():
            each = [found[k].cuts for found in self._surveys if k in found and len(found[k].cuts) > 1]
            if not len(whole.jumps) and len(whole.cuts) > 2 * max(map(len, each), default=np.inf):
                finest = min(np.quantile(np.diff(cuts), 0.25) for cuts in each)
                counts[k] = int((self.cells[k].high - self.cells[k].low) / finest)
        return counts

    @cached_property
    def _moves(self) -> bool:
        """Whether the cuts must be found anew at each time."""
        for k, whole in self.features.items():
            if len(whole.jumps) > max(len(found[k].jumps) for found in self._surveys if k in found):
                return True
        return np.prod([*self._even_cuts.values()], dtype=float) > _MOST_EVEN_CUTS

    def _cuts(self, surveys: Sequence[dict[int, Features]]) -> dict[int, np.ndarray]:
        """For each rough axis; those that are weighted come last."""
        result, most = {}, _MOST_CUTS[len(self.features)]
        most_jumps = _MOST_JUMPS_IN_TIME[len(self.features)] if self.coefficient.in_time else most
        for k in sorted(self.features, key=lambda k: k in self.weighted):
            found, (low, high, _, periodic, _) = _merged(s[k] for s in surveys if k in s), self.cells[k]
            cuts = np.union1d(thinned(found.jumps, most_jumps), thinned(np.setdiff1d(found.cuts, found.jumps), most))
            result[k] = np.r_[cuts - (high - low), low, cuts, high, cuts + (high - low)] if periodic else cuts
        return result

    def _means(self, t: float, cuts: dict[int, np.ndarray], centres: np.ndarray) -> np.ndarray:
        points, rules = self._nodes(cuts, centres)
        values = _values(self.coefficient, t, *points)
        density = _inverse(self.divisor, t, *points) if self.divisor else 1.0
        for k, cell, starts, weights in reversed(rules):
            weights = weights * density if k in self.weighted else weights
            density = np.add.reduceat(weights, starts)
            varies = np.logical_or.reduceat(values != values[starts][cell], starts)
            values = np.where(varies, np.add.reduceat(weights * values, starts) / density, values[starts])
        return np.where(np.abs(values) < _INSULATOR**0.8, 0.0, values) if self.divisor else values

    def _nodes(self, cuts: dict[int, np.ndarray], centres: np.ndarray) -> tuple[list[np.ndarray], list[_Rule]]:
        """Where the function is needed, and the rule along each axis. Data that depend on t keep the last."""
        if (key := centres.tobytes()) in self._last:
            return self._last[key]
        points, rules = list(centres), []
        for k in cuts:
            cell, nodes, weights = _rule(points[k], self.cells[k], cuts[k])
            points = [nodes if other == k else x[cell] for other, x in enumerate(points)]
            rules.append(_Rule(k, cell, np.flatnonzero(np.diff(cell, prepend=-1)), weights))
        if self.coefficient.in_time and not self._moves:
            self._last.clear()
            self._last[key] = points, rules
        return points, rules


def averaged(coefficient: Coefficient, cells: Sequence[Cells], span: tuple[float, float], **how: Any) -> Coefficient:
    """`coefficient` with `CellMeans` in the place of its function. Nothing is evaluated yet."""
    if coefficient.tabulated or not any(cells[k].width for k in coefficient.axes):
        return coefficient
    return replace(coefficient, function=CellMeans(coefficient, tuple(cells), span, **how))


def _typed(coefficient: Coefficient) -> Formula | None:
    value = getattr(coefficient.function, "value", None)
    return value if isinstance(value, Formula) else None


def _values(coefficient: Coefficient, t: float, *points: np.ndarray) -> np.ndarray:
    return np.broadcast_to(coefficient.function(t, *points), points[0].shape)


def _inverse(coefficient: Coefficient, t: float, *points: np.ndarray) -> np.ndarray:
    return 1 / np.maximum(np.abs(_values(coefficient, t, *points)), _INSULATOR)


def _pointwise(coefficient: Coefficient, cells: Sequence[Cells], t: float) -> bool:
    """Whether each value depends on its own point alone, unlike those of g(x)/g(x).sum() or of random numbers."""
    points = [spread(low, high, 256) if width else np.full(256, low) for low, high, width, *_ in cells]
    try:
        whole, part = _values(coefficient, t, *points), _values(coefficient, t, *(x[1::3] for x in points))
    except InputError:
        return bool(_typed(coefficient))
    return bool(np.allclose(whole[1::3], part, rtol=1e-9, atol=1e-12 * np.abs(whole).max()))


def _merged(found: Iterable[Features]) -> Features:
    cuts, jumps, narrow = zip(Features(), *found, strict=True)
    return Features(np.unique(np.concatenate(cuts)), np.unique(np.concatenate(jumps)), any(narrow))


def _rule(x: np.ndarray, cells: Cells, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gauss's rule between the cuts in the cell round each x. For each node: its cell, its place and its weight.

    A cell shrinks to fit the box, so a point on a boundary keeps its own value.
    """
    low, high, width, periodic, graded = cells
    half = np.full(len(x), width / 2)
    if graded:
        before, after = graded.cells(x)
        x, half = np.where(periodic | ((low < x) & (x < high)), (before + after) / 2, x), (after - before) / 2
    if not periodic:
        half = np.minimum(x - low, high - x).clip(0, half)
    first = np.searchsorted(cuts, x - (1 - _SAME_PLACE) * half, side="right")
    inside = (np.searchsorted(cuts, x + (1 - _SAME_PLACE) * half) - first).clip(0)
    cell = np.arange(len(x)).repeat(inside + 1)
    piece = np.arange(len(cell)) - (np.cumsum(inside + 1) - inside - 1)[cell]
    closed = piece < inside[cell]  # by a cut, and not by the cell's edge
    ends = np.ones(len(cell))
    ends[closed] = (cuts[(first[cell] + piece)[closed]] - x[cell[closed]]) / half[cell[closed]]
    starts = np.where(piece > 0, np.roll(ends, 1), -1.0)
    middle, radius = (ends + starts)[:, None] / 2, (ends - starts)[:, None] / 2
    nodes = (x[cell, None] + half[cell, None] * (middle + radius * _NODES)).ravel()
    if periodic:
        nodes = nodes - (high - low) * np.floor((nodes - low) / (high - low))
    return cell.repeat(len(_NODES)), nodes, (radius * _WEIGHTS / 2).ravel()
