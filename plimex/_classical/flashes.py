"""Smooth pulses far shorter than the span, on the way of a nonlinear problem.

A march judges an unknown by its present size. On the flank of such a pulse, one that rises from nothing would have to
be followed digit by digit, until the steps are down to the rounding of the time.
"""

from typing import NamedTuple

import numpy as np

from .._problems.base import Problem
from .marching import March, Stopped
from .pulses import CELLS, Scan
from .radau import RADAU5
from .stepping import march

_ROUGH_STEPS, _ROUGH_ACCURACY = 8, 1e-4  # of the march that shows how far each unknown moves
_SLACK = 1e-2  # of that distance


class Flashes(NamedTuple):
    """The flashes in a `scan`.

    Within `reach` of the `times`, no unknown is judged by less than a share of its whole `course`.
    """

    scan: Scan
    times: np.ndarray
    reach: float = 0.0
    course: np.ndarray | float = 0.0

    @classmethod
    def of(cls, problem: Problem, found: Scan) -> "Flashes":
        """It raises `Stopped` if the data cannot be followed at all."""
        if found.horizon < problem.t_end:
            raise Stopped(
                f"The data change too fast to be followed beyond t={found.horizon:.6g}; shorten t_end, put their "
                "mean in the place of the pulses, or pass a number of steps."
            )
        stops, cell = found.stops, (problem.t_end - problem.t_start) / CELLS
        close = np.diff(stops) < cell / 2
        edges = [time for jump in found.jumps for time in jump]
        times = np.setdiff1d(np.union1d(stops[:-1][close], stops[1:][close]), edges)
        if not len(times):
            return cls(found, times)
        way = March(problem, np.union1d(np.linspace(problem.t_start, problem.t_end, _ROUGH_STEPS + 1), stops))
        try:
            course = np.abs(march(way, RADAU5, _ROUGH_ACCURACY).history() - problem.y0).max(axis=0)
        except Stopped:  # a solution that blows up has no size to go by
            return cls(found, times)
        return cls(found, times, cell, course)

    def slack(self, start: float, end: float) -> np.ndarray | float:
        """That for a step between these times."""
        first, last = np.searchsorted(self.times, [start - self.reach, end + self.reach])
        return _SLACK * self.course if first < last else 0.0
