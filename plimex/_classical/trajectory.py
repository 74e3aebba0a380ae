"""The differential equation itself, followed classically by steps that are chosen as an ODE solver does.

Every error in time is measured from such a trajectory. Each of its steps is two halves of Radau's scheme, which is
L-stable and takes a singular mass. A step is short enough if one whole step lands near those halves.
"""

import bisect
import math
from abc import ABC, abstractmethod
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise

import numpy as np

from .._operators.scheme import TimeScheme
from .dynamics import Dynamics
from .linear_steps import LinearStepper
from .newton import Newton
from .pulses import Scan
from .radau import RADAU5
from .sizes import Tolerance
from .stage_solvers import SingularStep
from .stepping import Stepper

ITERATION_SHARE = 1e-2  # of the accuracy of a step, for Newton's method

# The next step is this share of the length that should just meet the accuracy. It is no shorter than the second share
# of the last one, and the third share follows a step that has failed.
_SAFETY, _SHRINKING, _AFTER_FAILURE = 0.85, 0.1, 0.25
_STRETCH = 1.05  # by which a step may grow to reach a stop
_TWO_STEP_GROWTH = 2.0  # BDF2 is stable up to 1 + √2
_RESOLVED_ULPS = 16  # a step is no shorter than so many roundings of its time


class Unresolved(ArithmeticError):
    """The solution changes too fast, for too long, to be followed beyond `time`."""

    def __init__(self, time: float) -> None:
        super().__init__(time)
        self.time = time


class Stuck(Unresolved):
    """The steps have shrunk to nothing."""


class Trajectory(ABC):
    """y(t) at any times, in any order. `following` has one kind for linear problems and one for nonlinear ones.

    A subclass sets the limits below, and says how long a first step may be and when a step stands despite its error.

    Args:
        right: the equation.
        scan: the jumps and pulses of its data.
        sizes: the measure of a step's error.
        accuracy: that of each step, in this measure.
        scheme: that of the whole steps. The trajectory's own `times` are then steps that suit this scheme.

    Attributes:
        times, values: the rising times that have been reached, and y there.
        stops: the rising times at which a step must end.
        resolution: the number of times that it was to pass through at its last restart.
    """

    _growth: float  # the most from one step to the next
    _shortest: float
    _longest: float
    _steps_left: float

    def __init__(
        self, right: Dynamics, scan: Scan, sizes: Tolerance, accuracy: float, scheme: TimeScheme = RADAU5
    ) -> None:
        self.problem, self.right, self.scheme = right.problem, right, scheme
        self.scan, self.stops, self.sizes, self.accuracy = scan, scan.stops, sizes, accuracy
        self._radau = self._stepper(RADAU5)
        self._whole = self._radau if scheme is RADAU5 else self._stepper(scheme)
        self.times, self.values = [self.problem.t_start], [self.problem.y0]
        self._strides = [self._first_step(self.times[0], self.values[0])]  # the step to try from each time
        self.resolution = 0

    def at(self, time: float) -> np.ndarray:
        """y at `time`, from the latest time before it that has been reached. It may raise `Unresolved`."""
        if time > self.scan.horizon:
            raise Unresolved(self.scan.horizon)
        place = bisect.bisect_right(self.times, time) - 1
        while self.times[place] < time:
            later = np.searchsorted(self.stops, self.times[place], side="right")
            self._advance(place, min([time, *self.stops[later : later + 1].tolist()]))
            place += 1
        return self.values[place]

    def through(self, times: np.ndarray) -> np.ndarray:
        """y at the rising `times`. Each that is new allows for the steps that it may add."""
        self.allow(2 * len(np.setdiff1d(times, self.times)))
        return np.array([self.at(time) for time in times.tolist()])

    def stride(self, time: float) -> float:
        """The step that would follow `time`, which has been reached."""
        return self._strides[bisect.bisect_right(self.times, time) - 1]

    def restart(self, resolution: int) -> None:
        """Forget the points so far. Their errors add up over many steps, and a finer pass cannot mend them."""
        self.resolution = resolution
        self.allow(2 * len(self.times))
        del self.times[1:], self.values[1:], self._strides[1:]

    def allow(self, steps: int) -> None:
        """Let it take so many more steps before it gives up."""
        self._steps_left += steps

    @abstractmethod
    def _first_step(self, t: float, y: np.ndarray) -> float:
        """The longest step from the start or from an impulse. A longer one could damp an oscillation unseen."""

    @abstractmethod
    def _stands_anyway(self, length: float, at_the_limit: bool) -> bool:
        """Whether a step of this `length` is kept although it errs too much. None is shorter than one at the limit."""

    def _seen_in(self, start: float, end: float, result: np.ndarray) -> np.ndarray:
        """The rows of values by whose sizes the step to this `result` is judged."""
        return result[None]

    def _stepper(self, scheme: TimeScheme) -> Stepper:
        """Large matrices that change within a step are iterated on, as its stages fall apart only with one matrix."""
        right = self.right
        if right.nonlinear is None and (right.constant or right.dense):
            return LinearStepper(right, scheme)
        return Newton(right, scheme, self.sizes, ITERATION_SHARE * self.accuracy)

    def _advance(self, place: int, stop: float) -> None:
        """Add the point that follows the one at `place`, at the time `stop` or before it."""
        t, length, growth = self.times[place], min(self._strides[place], self._longest), self._growth
        if self._steps_left <= 0:
            raise Unresolved(t)
        if self.scheme.reach > 1 and place:
            length = min(length, _TWO_STEP_GROWTH * (t - self.times[place - 1]))
        shortest = max(self._shortest, _RESOLVED_ULPS * math.ulp(t))
        while True:
            length = max(length, shortest)
            end = stop if stop - t <= _STRETCH * length else t + min(length, (stop - t) / 2)
            taken = end - t
            result, error = self._tried(place, end)
            factor = min(self._factor(error), growth)
            at_the_limit = taken <= 2 * shortest
            if error <= 1 or (error < math.inf and self._stands_anyway(taken, at_the_limit)):
                break
            if at_the_limit:
                raise Stuck(t)
            length, growth = factor * taken, 1.0

        stride = factor * taken
        if end == stop and factor > 1:  # the stop has cut this step short
            stride = max(stride, length)
        if self.right.equation.impulses.at(end) is not None:
            stride = min(stride, self._first_step(end, result))
        self._steps_left -= 1
        self.sizes.see(result)
        self.times.insert(place + 1, end)
        self.values.insert(place + 1, result)
        self._strides.insert(place + 1, stride)

    def _factor(self, error: float) -> float:
        """On the length of a step whose `error` was so many times what is allowed."""
        if error == math.inf:
            return _AFTER_FAILURE
        return max(_SHRINKING, _SAFETY * max(error, 1e-30) ** (-1 / (order_of(self.scheme) + 1)))

    def _tried(self, place: int, end: float) -> tuple[np.ndarray, float]:
        """y at `end`, and the whole step's error as a multiple of what is allowed. That is infinite if a step fails."""
        start, y, earlier = self.times[place], self.values[place], slice(max(place - 1, 0), place + 1)
        with suppress(SingularStep), np.errstate(all="ignore"):
            whole = self._whole.step([*self.times[earlier], end], self.values[earlier])
            if whole is not None and (result := self._in_halves(start, end, y)) is not None:
                allowed = self.sizes.allowed(y, self._seen_in(start, end, result), self.accuracy)
                if (error := self.sizes.excess(whole - result, allowed)) < math.inf:
                    return result, error
        return y, math.inf

    def _in_halves(self, start: float, end: float, y: np.ndarray) -> np.ndarray | None:
        """Radau's steps from `y`. They also end at any pulses of the data that are not among the `stops`."""
        first, last = np.searchsorted(self.scan.stops, [start, end])
        times = sorted({start, start / 2 + end / 2, end, *self.scan.stops[first:last].tolist()})
        for ends in pairwise(times):
            if (result := self._radau.step(ends, [y], aside=self._radau is self._whole)) is None:
                return None
            y = result
        return y


@lru_cache(16)
def order_of(scheme: TimeScheme) -> int:
    """From the error of one step on y' = z y, with a quarter of z explicit."""
    z = np.array([-0.1, -0.05])
    steps = scheme.amplification(0.75 * z[:, None, None], 0.25 * z[:, None, None])
    errors = np.abs(np.abs(np.linalg.eigvals(steps)).max(axis=1) - np.exp(z))
    return min(max(round(math.log2(errors[0] / max(errors[1], 1e-300))) - 1, 1), 5)
