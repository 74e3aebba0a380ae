"""Jumps of the unknowns at given times. A time level at such a time holds the value after the jump."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

_SAME_TIME = 1e-12  # of the span: a time this near to an impulse differs from it by rounding only


@dataclass(frozen=True, eq=False)
class Impulses:
    """y gains `jump(t)` at each of the rising `times`. No jump is made before it is needed."""

    times: tuple[float, ...] = ()
    jump: Callable[[float], np.ndarray] = np.zeros_like
    _made: dict[float, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def __bool__(self) -> bool:
        return bool(self.times)

    def at(self, t: float) -> np.ndarray | None:
        """The jump at exactly the time `t`, or None if there is none."""
        if t not in self._lookup:
            return None
        if t not in self._made:
            self._made[t] = self.jump(t)
        return self._made[t]

    def after(self, t: float, y: np.ndarray) -> np.ndarray:
        """The value just after the time `t`, from the value `y` just before it."""
        jump = self.at(t)
        return y if jump is None else y + jump

    def before(self, t: float, y: np.ndarray) -> np.ndarray:
        """The inverse of `after`."""
        jump = self.at(t)
        return y if jump is None else y - jump

    def among(self, t: np.ndarray) -> np.ndarray:
        """The rising times `t`, together with the impulses between their ends."""
        times = np.array(self.times)
        return np.union1d(t, times[(t[0] < times) & (times < t[-1])])

    def snapped(self, t: np.ndarray, start: float, end: float) -> np.ndarray:
        """`t`, with each time inside the span that misses an impulse only by rounding moved on to it."""
        moved = t.copy()
        inside = (start < t) & (t < end)
        for time in self.times:
            moved[inside & (np.abs(t - time) <= _SAME_TIME * (end - start))] = time
        return moved

    def in_units(self, units: np.ndarray) -> "Impulses":
        """Those of y / units."""
        return Impulses(self.times, partial(_divided, self.jump, units))

    @cached_property
    def _lookup(self) -> frozenset[float]:
        return frozenset(self.times)


def _divided(jump: Callable[[float], np.ndarray], units: np.ndarray, t: float) -> np.ndarray:
    return jump(t) / units
