"""Jumps and pulses in a problem's data, which a time stepper could pass without seeing.

The data are sampled evenly. A pulse between two samples is found from a *lead*: a time that the user asked for, or
one at which a part of a typed formula changes.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._problems import conditions
from .._problems.base import Problem

_CELLS = 640  # so that a pulse of 1/500 of the span covers a sample
_SKETCH = 256  # numbers kept of each sample
_ROUGH = 2e-3  # a fourth difference of this share of the data's size: a wave with under 30 samples to a period
_BISECTIONS = 48  # from one cell down to the rounding of the times
_SAME_TIME = 1e-15  # of the span: jumps this near are one, found twice
_LEAST_JUMP = 1e-6  # of the data's size, across a change of a typed formula; less is a steep slope's rounding

Jump = tuple[float, float]  # the last time before a discontinuity, and the first after it


class Scan(NamedTuple):
    """`stops` are the times that a stepper must not pass over. An `autonomous` problem has no function of time.

    The `jumps` are those of the data and the impulses, and the `switches` those of the data alone. The data jump
    too often to be followed beyond the `horizon`.
    """

    stops: np.ndarray
    jumps: list[Jump]
    switches: list[Jump]
    autonomous: bool = False
    horizon: float = math.inf


def scan(problem: Problem, wanted: Sequence[float] | np.ndarray = ()) -> Scan:
    """`wanted` holds the times that the user asked for."""
    found, times = _of_data(problem, wanted), problem._equation.impulses.times
    if not times:
        return found
    jumps = sorted({*found.jumps, *((math.nextafter(t, -math.inf), t) for t in times)})
    return Scan(np.union1d(found.stops, times), jumps, found.switches, horizon=found.horizon)


def _of_data(problem: Problem, wanted: Sequence[float] | np.ndarray) -> Scan:
    t = np.linspace(problem.t_start, problem.t_end, _CELLS + 1)
    if not problem._data(problem.t_end):
        return Scan(t[:0], [], [], True)
    t[0] += 1e-9 * (t[1] - t[0])  # implicit schemes never ask for the start, so the data may be singular there
    changes, horizon = _changes(problem, t[0], t[-1])
    leads = np.union1d(changes, wanted)
    leads = leads[(t[0] < leads) & (leads < t[-1])]
    leads = np.union1d(leads, leads[1:] / 2 + leads[:-1] / 2)  # two may lie in different pulses, with no sample between
    data = _Sketches(problem, np.union1d(t, leads))
    jumps = {(before, after) for before, after in changes.tolist() if data.change(before, after) > _LEAST_JUMP}
    stops = _among_samples(data, t, jumps) + _between_samples(data, t, leads, jumps)
    distinct: list[Jump] = []
    for before, after in sorted(jumps):
        if distinct and before - distinct[-1][1] <= _SAME_TIME * (t[-1] - t[0]):
            distinct[-1] = distinct[-1][0], max(after, distinct[-1][1])
        else:
            distinct.append((before, after))
    return Scan(np.union1d(stops, [before for before, _ in distinct]), distinct, distinct, horizon=horizon)


class _Sketches:
    """A few numbers that stand for the data at each time, in units of their largest sizes at the `times`."""

    def __init__(self, problem: Problem, times: np.ndarray) -> None:
        self.problem = problem
        self._known = {time: self._sketch(time) for time in times.tolist()}
        self._sizes = np.abs([*self._known.values()]).max(axis=0).clip(1e-300)

    def __call__(self, t: float) -> np.ndarray:
        if t not in self._known:
            self._known[t] = self._sketch(t)
        return self._known[t] / self._sizes

    def change(self, first: float, second: float) -> float:
        return float(np.abs(self(second) - self(first)).max())

    def _sketch(self, t: float) -> np.ndarray:
        values = np.concatenate([np.ravel(part) for part in self.problem._data(t)])
        values = values.real + np.pi * values.imag
        if len(values) <= _SKETCH:
            return values
        index = np.arange(len(values))
        return np.bincount(index % _SKETCH, values * (2 + np.cos(index)))


def _changes(problem: Problem, start: float, end: float) -> tuple[np.ndarray, float]:
    """Rows (before, after) from the typed formulas, and the time up to which they are complete."""
    found = [conditions.changes(formula, "t", (start, end), {}) for formula in problem._formulas if "t" in formula.used]
    horizon = min((rows[-1, 0] for rows in found if len(rows) == conditions.MOST_CHANGES), default=math.inf)
    return np.unique(np.concatenate([np.zeros((0, 2)), *found]), axis=0), float(horizon)


def _among_samples(data: _Sketches, t: np.ndarray, jumps: set[Jump]) -> list[float]:
    """The even samples `t` at which the data are rough. Adds to `jumps`."""
    samples = np.array([data(time) for time in t.tolist()])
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


def _between_samples(data: _Sketches, t: np.ndarray, leads: np.ndarray, jumps: set[Jump]) -> list[float]:
    """Stops in the pulses that the even samples `t` miss and the `leads` do not. Adds their edges to `jumps`."""
    stops, times = [], np.union1d(t, leads)
    for cell in np.unique(np.searchsorted(t, leads) - 1).tolist():
        start, end = t[cell : cell + 2].tolist()
        inside = times[np.searchsorted(times, start) : np.searchsorted(times, end) + 1].tolist()
        line = np.outer((np.array(inside) - start) / (end - start), data(end) - data(start)) + data(start)
        off = np.abs(np.array([data(time) for time in inside]) - line).max(axis=1) > 10 * _ROUGH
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
