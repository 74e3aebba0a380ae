"""How a solution runs between its time levels. It is plain data, which files can hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .interpolation import DEGREE, along

UNRESOLVED = 0  # in the place of a degree: no polynomial follows the solution through this step


@dataclass(frozen=True, eq=False)
class Course:
    """Polynomials in time, none of which reaches across a jump.

    Attributes:
        degrees: that of the polynomial in each step, or `UNRESOLVED`.
        sides: for each level at which the data or the solution jump, two rows: the values just before and just after.
    """

    degrees: np.ndarray
    sides: Mapping[int, np.ndarray] = field(default_factory=dict)

    def unresolved(self, t: np.ndarray, times: np.ndarray) -> np.ndarray:
        """For each of `times`, whether it lies inside an unresolved step between the levels `t`."""
        between = ~np.isin(times, t)
        between[between] = self.degrees[step_of(t, times[between])] == UNRESOLVED
        return between

    def at(self, t: np.ndarray, y: np.ndarray, times: np.ndarray) -> np.ndarray:
        """`y`, which has a row for each of the levels `t`, at `times`. Rows inside unresolved steps are of no use."""
        result = y[np.searchsorted(t, times, side="right") - 1]
        between = np.flatnonzero(~np.isin(times, t))
        steps = step_of(t, times[between])
        edges = np.unique([0, *self.sides, len(t) - 1])
        pieces = np.searchsorted(edges, steps, side="right") - 1
        for piece, degree in set(zip(pieces.tolist(), self.degrees[steps].tolist(), strict=True)):
            chosen = (pieces == piece) & (self.degrees[steps] == degree)
            first = max(edges[piece], steps[chosen].min() - DEGREE)
            last = min(edges[piece + 1], steps[chosen].max() + DEGREE + 1)
            values = y[first : last + 1].copy()
            if first in self.sides:
                values[0] = self.sides[first][1]
            if last in self.sides:
                values[-1] = self.sides[last][0]
            result[between[chosen]] = along(values, 0, t[first : last + 1], times[between[chosen]], degree=degree)
        return result


def step_of(t: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The step between the levels `t` in which each of `times` lies. A level counts with the step that it begins."""
    return (np.searchsorted(t, times, side="right") - 1).clip(0, len(t) - 2)
