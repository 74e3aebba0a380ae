"""Jumps and pulses in a problem's data, which a time stepper could pass without seeing.

The data are sampled evenly. A pulse between two samples is found from a *lead*: a time that the user asked for, or
one at which a part of a formula or of a Python function changes, or one that a dense scan of a function has shown.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._operators.coupling import rounding_of
from .._problems import conditions
from .._problems.base import Problem
from .._problems.user_functions import UserFunction

CELLS = 640  # so that a pulse of 1/500 of the span covers a sample
_SKETCH = 256  # numbers kept of each sample
_ROUGH = 2e-3  # a fourth difference of this share of the data's size: a wave with under 30 samples to a period
_BISECTIONS = 48  # from one cell down to the rounding of the times
_SAME_TIME = 1e-15  # of the span: jumps this near are one, found twice
_LEAST_JUMP = 1e-6  # of the data's size, across a change of a part; less is a steep slope's rounding
_STANDS_OUT = 2e-2  # of the data's size or range: the least height of a pulse between two samples
_DECADES = 4  # between the sizes of values that are summed in a sketch
_NEGLIGIBLE = 1e-12  # of the data's largest size
_ABOVE_NOISE = 1e5  # times their rounding: data that are smaller, as their terms cancel, count as so large
_STATES = 4  # along a nonlinear solution, at which its right side is scanned again
_NEARBY = 8  # cells
_OUTLIERS = 3  # of the samples, above the others and below them

Jump = tuple[float, float]  # the last time before a discontinuity, and the first after it


class Scan(NamedTuple):
    """`stops` are the times that a stepper must not pass over. An `autonomous` problem has no function of time.

    The `jumps` are those of the data and the impulses, and the `switches` those of the data alone. The data jump
    too often to be followed beyond the `horizon`. They are `conditional` if any of their parts changes its state.
    """

    stops: np.ndarray
    jumps: list[Jump]
    switches: list[Jump]
    autonomous: bool = False
    horizon: float = math.inf
    conditional: bool = False


def scan(problem: Problem, wanted: Sequence[float] | np.ndarray = ()) -> Scan:
    """`wanted` holds the times that the user asked for."""
    return _with_impulses(problem, _of_data(_Sketches(problem), problem._functions, wanted))


def scan_along(problem: Problem, wanted: Sequence[float] | np.ndarray, history: np.ndarray, first: Scan) -> Scan:
    """The `first` scan of a nonlinear problem, or a new one if its solution meets pulses that y0 has switched off."""
    states = history[np.unique(np.linspace(0, len(history) - 1, _STATES + 1).round().astype(int)[1:])]
    functions = problem._functions_at(states)
    if not (first.conditional or any(len(function.search(0).changes) for function in functions)):
        return first
    found = _with_impulses(problem, _of_data(_Sketches(problem, states), [*problem._functions, *functions], wanted))
    if not len(first.stops) or not len(found.stops):
        return found if len(found.stops) else first
    # A pulse that is known already has other stops at other states, but none far from the first.
    nearest = np.searchsorted(first.stops, found.stops).clip(1, len(first.stops))[:, None] - [1, 0]
    apart = np.abs(first.stops[nearest.clip(0, len(first.stops) - 1)] - found.stops[:, None]).min(axis=1)
    is_new = len(found.jumps) > len(first.jumps) or apart.max() > _NEARBY * (problem.t_end - problem.t_start) / CELLS
    return found._replace(stops=np.union1d(first.stops, found.stops)) if is_new else first


def _with_impulses(problem: Problem, found: Scan) -> Scan:
    times = problem._equation.impulses.times
    if not times:
        return found
    jumps = sorted({*found.jumps, *((math.nextafter(t, -math.inf), t) for t in times)})
    return found._replace(stops=np.union1d(found.stops, times), jumps=jumps, autonomous=False)


def unseen(problem: Problem) -> str:
    """What could be missed in the Python functions that hide their conditions, in words. Empty if none does."""
    widths: dict[int, float] = {}
    for function in problem._functions:
        for place in function.places:
            if function.search(place).hidden:
                low, high = function.ends[place]
                widths[place] = max(widths.get(place, 0.0), (high - low) / function.samples(place))
    kinds = [f"pulses that last {widths.pop(0):.2g} or more"] if 0 in widths else []
    kinds += [f"layers that are {max(widths.values()):.2g} or more thick"] if widths else []
    return f"only {' and '.join(kinds)}, as a Python function hides its conditions" if kinds else ""


def _of_data(data: "_Sketches", functions: Sequence[UserFunction], wanted: Sequence[float] | np.ndarray) -> Scan:
    problem = data.problem
    t = np.linspace(problem.t_start, problem.t_end, CELLS + 1)
    if not problem._data(problem.t_end):
        return Scan(t[:0], [], [], True)
    t[0] += 1e-9 * (t[1] - t[0])  # implicit schemes never ask for the start, so the data may be singular there
    changes, rough, horizon = _changes(data, functions, t)
    if horizon < problem.t_end:  # no steps follow such data to the end, so their stops are of no use
        return Scan(t[:0], [], [], horizon=horizon)
    leads = np.unique(np.concatenate([changes.ravel(), rough, wanted]))
    leads = leads[(t[0] < leads) & (leads < t[-1])]
    leads = np.union1d(leads, leads[1:] / 2 + leads[:-1] / 2)  # two may lie in different pulses, with no sample between
    times = np.union1d(t, leads)
    least = _NEGLIGIBLE * np.abs(data.at(times)).max(axis=0) + 1e-300
    least = np.maximum(least, _ABOVE_NOISE * rounding_of(lambda time, _: data(time), t[0], t[-1], t))
    # A sample that has hit a tall, narrow pulse must not hide the lower ones.
    usual = np.sort(data.at(t), axis=0)[[_OUTLIERS, -1 - _OUTLIERS]]
    sizes = np.maximum(np.abs(usual).max(axis=0), least)
    ranges = np.maximum(usual[1] - usual[0], np.maximum(_LEAST_JUMP * sizes, least))
    jumps = _jumps_among(data, changes, times, least)
    stops = _among_samples(data.in_units(sizes), t, jumps) + _between_samples(data, ranges, t, leads, jumps)
    distinct: list[Jump] = []
    for before, after in sorted(jumps):
        if distinct and before - distinct[-1][1] <= _SAME_TIME * (t[-1] - t[0]):
            distinct[-1] = distinct[-1][0], max(after, distinct[-1][1])
        else:
            distinct.append((before, after))
    edges = [before for before, _ in distinct]
    return Scan(np.union1d(stops, edges), distinct, distinct, conditional=bool(len(changes)))


@dataclass(frozen=True)
class _Sketches:
    """A few numbers that stand for the data at each time, each in its own unit."""

    problem: Problem
    states: Sequence[np.ndarray] | np.ndarray = ()  # at which a nonlinear right side counts among the data
    units: np.ndarray | float = 1.0
    _known: dict[float, np.ndarray] = field(default_factory=dict)

    def __call__(self, t: float) -> np.ndarray:
        if t not in self._known:
            self._known[t] = self._sketch(t)
        return self._known[t] / self.units

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.array([self(time) for time in times.tolist()])

    def in_units(self, units: np.ndarray) -> "_Sketches":
        return replace(self, units=units)

    def change(self, first: float, second: float) -> float:
        return float(np.abs(self(second) - self(first)).max())

    def _sketch(self, t: float) -> np.ndarray:
        values = self._values(t)
        if len(values) <= _SKETCH:
            return values
        bins, weights = self._mixing
        return np.bincount(bins, weights * values)

    @cached_property
    def _mixing(self) -> tuple[np.ndarray, np.ndarray]:
        """For each of many values, the sum that it goes into and its weight there, so that no large one hides another.

        Those of one sum are of about one size at the end of the run.
        """
        sizes = np.abs(self._values(self.problem.t_end))
        index = np.arange(len(sizes))
        decades = np.log10(np.where(sizes > 0, sizes, 1e-300))
        classes = np.unique((decades.max() - decades) // _DECADES, return_inverse=True)[1]
        each = max(_SKETCH // (classes.max() + 1), 1)
        return classes * each + index % each, 2 + np.cos(index)

    def _values(self, t: float) -> np.ndarray:
        parts = list(self.problem._data(t))
        if nonlinear := self.problem._nonlinear:
            with np.errstate(all="ignore"):
                for y in self.states:
                    rates = nonlinear.right_side("implicit", t, y) + nonlinear.right_side("explicit", t, y)
                    parts.append(np.where(np.isfinite(rates), rates, 0.0))
        values = np.concatenate([np.ravel(part) for part in parts])
        return values.real + np.pi * values.imag


def _changes(data: _Sketches, functions: Sequence[UserFunction], t: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """What the conditions of the formulas and the functions show between the first and the last of `t`.

    Returns:
        Rows (before, after); the times at which a function that hides its conditions is rough; and the time up to
        which the rows are complete.
    """
    problem, (start, end) = data.problem, t[[0, -1]].tolist()
    found = [conditions.changes(formula, "t", (start, end), {}) for formula in problem._formulas if "t" in formula.used]
    ends = [rows[-1, 0] for rows in found if len(rows) == conditions.MOST_CHANGES]
    rough = [t[:0]]
    for function in functions:
        rows, hidden, cut_short = function.search(0)
        rows = rows[start <= rows[:, 0]]
        if cut_short and _jumps_far(data, rows, t):
            ends.append(rows[-1, 0])
        elif cut_short:
            rows = rows[:0]
        found.append(rows)
        if hidden:
            rough.append(function.rough_places(0))
    changes = np.unique(np.concatenate([np.zeros((0, 2)), *found]), axis=0)
    return changes, np.concatenate(rough), float(min(ends, default=math.inf))


def _jumps_far(data: _Sketches, changes: np.ndarray, t: np.ndarray) -> bool:
    """Whether very many `changes` are those of pulses, and not the small steps of a table or of a rounded time."""
    if not len(changes):
        return False
    before, after = (data.at(side) for side in changes[: CELLS // 4].T)
    sizes = np.abs(np.vstack([before, after, data.at(t)])).max(axis=0)
    return bool((np.abs(after - before) > _STANDS_OUT * sizes).any())


def _jumps_among(data: _Sketches, changes: np.ndarray, times: np.ndarray, least: np.ndarray) -> set[Jump]:
    """The `changes` over which the data jump, for their size at the `times` on both sides."""
    if not len(changes):
        return set()
    values, (first, last) = data.at(times), np.searchsorted(times, changes.T)
    nearby = np.array([first - 1, first, last, last + 1]).clip(0, len(times) - 1)
    sizes = np.maximum(np.abs(values[nearby]).max(axis=0), least)
    heights = (np.abs(values[last] - values[first]) / sizes).max(axis=1)
    jumps = heights > _LEAST_JUMP
    if jumps.sum() > CELLS:  # the small steps of a table need no time step each
        jumps = heights > _STANDS_OUT
    return {(before, after) for before, after in changes[jumps].tolist()}


def _among_samples(data: _Sketches, t: np.ndarray, jumps: set[Jump]) -> list[float]:
    """The even samples `t` at which the data are rough. Adds to `jumps`."""
    samples = data.at(t)
    rough = np.pad(np.abs(np.diff(samples, 4, axis=0)).max(axis=1) > _ROUGH, 2, mode="edge")
    changes = np.abs(np.diff(samples, axis=0)).max(axis=1)
    typed = set(np.searchsorted(t, [after for _, after in jumps]) - 1)  # the cells whose jumps are known
    for cell in np.flatnonzero((rough[:-1] | rough[1:]) & (changes > _ROUGH / 4)).tolist():
        if cell not in typed:
            if not (jump := _jump(data, *t[cell : cell + 2].tolist())):
                continue
            jumps.add(jump)
        if np.delete(changes, cell)[max(cell - 3, 0) : cell + 3].max() < changes[cell] / 10:
            rough[max(cell - 1, 0) : cell + 3] = False  # the jump alone made these rough
    return t[1:-1][rough[1:-1]].tolist()


def _between_samples(
    plain: _Sketches, ranges: np.ndarray, t: np.ndarray, leads: np.ndarray, jumps: set[Jump]
) -> list[float]:
    """Stops in the pulses that the even samples `t` miss and the `leads` do not. Adds their edges to `jumps`.

    A pulse is measured against the data's usual `ranges`, or against their range between its two samples.
    """
    stops, times = [], np.union1d(t, leads)
    for cell in np.unique(np.searchsorted(t, leads) - 1).tolist():
        start, end = t[cell : cell + 2].tolist()
        inside = times[np.searchsorted(times, start) : np.searchsorted(times, end) + 1].tolist()
        data = plain.in_units(np.maximum(ranges, np.ptp(plain.at(np.array(inside)), axis=0)))
        line = np.outer((np.array(inside) - start) / (end - start), data(end) - data(start)) + data(start)
        off = np.abs(data.at(np.array(inside)) - line).max(axis=1) > _STANDS_OUT
        for k, gap in enumerate(pairwise(inside)):
            if not off[k : k + 2].any() or gap in jumps or data.change(*gap) <= _ROUGH:
                continue
            if jump := _jump(data, *gap):
                jumps.add(jump)
                continue
            for peak, far in (pair for pair, stands_out in zip((gap, gap[::-1]), off[k:], strict=False) if stands_out):
                stops += _towards(data, peak, far)
    return stops


def _towards(data: _Sketches, peak: float, far: float) -> list[float]:
    """`peak`, and times ever nearer to it from `far` while the data change there, so that no step skips a flank."""
    stops, whole = [peak], data.change(peak, far)
    for _ in range(_BISECTIONS):
        far, last = peak / 2 + far / 2, far
        if data.change(peak, far) < whole / 2:
            break
        if data.change(far, last) > _LEAST_JUMP * whole:
            stops += [last, far]
    return stops


def _jump(data: _Sketches, before: float, after: float) -> Jump | None:
    """Halve the interval towards its larger change, for as long as that change does not shrink with it."""
    whole = data.change(before, after)
    for _ in range(_BISECTIONS):
        if not before < (middle := (before + after) / 2) < after:
            break
        first, second = data.change(before, middle), data.change(middle, after)
        if max(first, second) < whole / 4:
            return None
        before, after = (before, middle) if first > second else (middle, after)
    return before, after
