"""Jumps and pulses in a problem's data, which a time stepper could pass without seeing."""

from typing import NamedTuple

import numpy as np

from .._problems.base import Problem

_CELLS = 640  # so that a pulse of 1/500 of the span covers a sample
_SKETCH = 256  # numbers kept of each sample
_ROUGH = 2e-3  # a fourth difference of this share of the data's size: a wave with under 30 samples to a period
_BISECTIONS = 48  # from one cell down to the rounding of the times


class Scan(NamedTuple):
    """`stops` are the times that a stepper must not pass over. Each of `jumps` is the last time before and
    the first time after a discontinuity. An `autonomous` problem has no function of time.
    """

    stops: np.ndarray
    jumps: list[tuple[float, float]]
    autonomous: bool = False


def scan(problem: Problem) -> Scan:
    t = np.linspace(problem.t_start, problem.t_end, _CELLS + 1)
    if not problem._data(problem.t_end):
        return Scan(t[:0], [], True)
    t[0] += 1e-9 * (t[1] - t[0])  # implicit schemes never ask for the start, so the data may be singular there
    samples = np.array([_sketch(problem, time) for time in t.tolist()])
    sizes = np.abs(samples).max(axis=0).clip(1e-300)
    fourth = np.abs(np.diff(samples / sizes, 4, axis=0)).max(axis=1)
    rough = np.pad(fourth > _ROUGH, 2, mode="edge")
    changes = np.abs(np.diff(samples / sizes, axis=0)).max(axis=1)
    jumps = []
    for cell in np.flatnonzero((rough[:-1] | rough[1:]) & (changes > _ROUGH / 4)).tolist():
        if jump := _jump(problem, sizes, t[cell : cell + 2].tolist(), list(samples[cell : cell + 2])):
            jumps.append(jump)
            if np.delete(changes, cell)[max(cell - 3, 0) : cell + 3].max() < changes[cell] / 10:
                rough[max(cell - 1, 0) : cell + 3] = False  # the jump alone made these rough
    return Scan(np.union1d(t[1:-1][rough[1:-1]], [before for before, _ in jumps]), jumps)


def _sketch(problem: Problem, t: float) -> np.ndarray:
    values = np.concatenate([np.ravel(part) for part in problem._data(t)])
    values = values.real + np.pi * values.imag
    if len(values) <= _SKETCH:
        return values
    index = np.arange(len(values))
    return np.bincount(index % _SKETCH, values * (2 + np.cos(index)))


def _jump(
    problem: Problem, sizes: np.ndarray, ends: list[float], values: list[np.ndarray]
) -> tuple[float, float] | None:
    """Halve the cell towards its larger change, for as long as that change does not shrink with it."""
    whole = np.abs((values[1] - values[0]) / sizes).max()
    for _ in range(_BISECTIONS):
        if not ends[0] < (middle := (ends[0] + ends[1]) / 2) < ends[1]:
            break
        value = _sketch(problem, middle)
        halves = [np.abs((value - end) / sizes).max() for end in values]
        if max(halves) < whole / 4:
            return None
        moved = int(halves[0] > halves[1])
        ends[moved], values[moved] = middle, value
    return ends[0], ends[1]
