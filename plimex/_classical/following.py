"""How a `Trajectory` follows a linear problem, and how it follows a nonlinear one.

A linear equation neither ends nor magnifies a trace, so long strides judged by the norm will do. A nonlinear one may
do both, so each unknown is judged by its own size.
"""

import math
from functools import cached_property

import numpy as np
import scipy.linalg as la

from .._base.errors import InputError
from .._operators.scheme import TimeScheme
from .._problems.base import Problem
from .dynamics import Dynamics
from .flashes import Flashes
from .marching import March, Stopped, why_stopped
from .newton import Newton
from .pulses import Scan, scan_along
from .radau import RADAU5
from .sizes import Norms, Sizes, guessed_history
from .stage_solvers import SingularStep
from .stepping import DAMPED_ITERATIONS, march_with
from .swing import Swings, swings_of
from .trajectory import Stuck, Trajectory, Unresolved

LEAST_STEPS = 8  # so that a solution shows its course, however well one long step would land
FROM_REST = 1e-6  # of the span: a step this short may leave the state zero, from which no error is relative

# A step of z = |λ|h ≫ 1 damps even an undamped mode, and differs from its halves by only 3/z of it. So a linear
# problem's first step has a small z for every mode, and later ones grow no faster than this.
_LINEAR_FIRST_TURN, _LINEAR_GROWTH = 10.0, 50.0
_LINEAR_SHORTEST = 1e-18  # of the span
_LEAST_LINEAR_STEPS, _MOST_LINEAR_STEPS = 100, 4000  # before it gives up, which takes a small system a few seconds
_MOST_LINEAR_WORK = 4e7  # steps × entries, for a large one

_FIRST_TURN = 2.0  # |λ|h of a nonlinear problem's first step, for a mode that does not decay
_GROWTH = 5.0
_MOST_STEPS = 20_000  # which take some minutes in rounds
# A nonlinear run is stuck once a step is shorter than both of these shares:
_SHORTEST, _OF_THE_FIRST_CHANGE = 1e-30, 1e-12  # of the span, and of the time in which it first changes


class Ended(Stopped):
    """A nonlinear solution that cannot be followed beyond `time`."""

    def __init__(self, message: str, time: float = 0.0) -> None:
        super().__init__(message)
        self.time = time


class TooManySteps(InputError):
    """A nonlinear solution would take more steps than any run can afford."""


def follow(
    problem: Problem, found: Scan, accuracy: float, times: np.ndarray, swings: Swings | None = None
) -> Trajectory:
    """The solution of the differential equation, for any problem.

    Args:
        problem: the equation.
        found: the scan of its data.
        accuracy: that of each step.
        times: rising times that the trajectory is to pass through.
        swings: a further measure for the steps of a linear problem, beside the norm.

    Raises:
        Unresolved: if a linear problem cannot be followed that far.
        Stopped: if a nonlinear one cannot.
    """
    if problem._nonlinear is None:
        trajectory = LinearTrajectory(problem, found, accuracy, swings)
        trajectory.through(times)
        return trajectory

    def past(features: Scan) -> Trajectory:
        stops = np.union1d(times, features.stops[features.stops < times[-1]])
        try:
            return follow_nonlinear(problem, Flashes.of(problem, features), accuracy, stops)
        except TooManySteps as refusal:
            raise Stopped(str(refusal)) from None

    first = past(found)
    again = scan_along(problem, (), np.array(first.values), found)
    return first if again is found else past(again)


def follow_nonlinear(
    problem: Problem,
    flashes: Flashes,
    accuracy: float,
    stops: np.ndarray,
    scheme: TimeScheme = RADAU5,
    known: np.ndarray | None = None,
) -> Trajectory:
    """A trajectory whose steps suit the `scheme` and end at each of the `stops`, up to the last.

    `known` is an earlier history, which tells the sizes of the unknowns. Without one it may have to start again.
    """
    trajectory = _NonlinearTrajectory(problem, flashes, Sizes(problem, known), accuracy, stops, scheme)
    try:
        trajectory.at(float(stops[-1]))
    except Stuck as stuck:
        if known is None and (guessed := guessed_history(problem)) is not None:
            return follow_nonlinear(problem, flashes, accuracy, stops, scheme, guessed)
        message = why_stopped(trajectory.times, trajectory.values, "the steps shrink to nothing there")
        raise Ended(message, stuck.time) from None
    except Unresolved as spent:
        raise TooManySteps(
            f"steps='auto' found no steps, as {_MOST_STEPS:,} steps of {scheme.name} reach only t={spent.time:.6g}; "
            "shorten t_end, loosen tol, make fast explicit terms implicit, or pass a number of steps."
        ) from None
    history = np.array(trajectory.values)
    if known is None and trajectory.sizes.needs_history(history):
        return follow_nonlinear(problem, flashes, accuracy, stops, scheme, history)
    return trajectory


class LinearTrajectory(Trajectory):
    """Each step is within `accuracy` of the largest ‖y‖ so far, and of the `swings` if they are given."""

    _growth = _LINEAR_GROWTH

    def __init__(self, problem: Problem, found: Scan, accuracy: float, swings: Swings | None = None) -> None:
        self._longest = problem.t_end - problem.t_start
        self._shortest = _LINEAR_SHORTEST * self._longest
        affordable = min(_MOST_LINEAR_STEPS, _MOST_LINEAR_WORK / problem._equation.entries)
        self._steps_left = max(affordable, _LEAST_LINEAR_STEPS) + 4 * len(found.stops)
        norms = Norms(float(la.norm(problem.y0)), swings and swings.above_rounding(accuracy))
        super().__init__(Dynamics(problem), found, norms, accuracy)
        # The largest part of y0 may be all rounding, and would then never converge.
        if not norms.size or problem._coupling.pivot_sizes is not None:
            norms.size = max(norms.size, self._rough_size())

    def _first_step(self, t: float, y: np.ndarray) -> float:
        return _LINEAR_FIRST_TURN / max(self._fastest_rate, _LINEAR_FIRST_TURN / self._longest)

    def _stands_anyway(self, length: float, at_the_limit: bool) -> bool:
        """Only singular data make steps that short, and the solution goes on behind them."""
        return at_the_limit

    @cached_property
    def _fastest_rate(self) -> float:
        """A bound from the sums of the rows."""
        right, sizes = self.right, self.problem._coupling.pivot_sizes
        sizes = np.ones(right.equation.size) if sizes is None else sizes
        matrix = sum(right.matrix(side, self.problem.t_end) for side in right.sides)
        inertia = abs(right.mass) @ sizes
        with np.errstate(over="ignore"):
            return float(((abs(matrix) @ sizes)[inertia > 0] / inertia[inertia > 0]).max(initial=0.0))

    def _rough_size(self) -> float:
        """The size of the solution, from a few unchecked steps, where y0 may tell nothing of it."""
        problem, stepper = self.problem, self._radau
        if isinstance(stepper, Newton):  # which must not give up on a long step
            norms = Norms(float(problem._coupling.typical.max()))
            stepper = Newton(self.right, RADAU5, norms, stepper.accuracy, DAMPED_ITERATIONS)
        times = np.union1d(np.linspace(problem.t_start, problem.t_end, LEAST_STEPS + 1), self.stops)
        try:
            rough = march_with(March(problem, times), stepper).history()
        except (SingularStep, Stopped):
            return 0.0
        return swings_of(problem, rough).norm(rough) if np.isfinite(rough).all() else 0.0


class _NonlinearTrajectory(Trajectory):
    """Each step is within `accuracy` by the `sizes`. The last of the `stops` is the end."""

    _growth = _GROWTH
    sizes: Sizes

    def __init__(
        self, problem: Problem, flashes: Flashes, sizes: Sizes, accuracy: float, stops: np.ndarray, scheme: TimeScheme
    ) -> None:
        super().__init__(Dynamics(problem), flashes.scan, sizes, accuracy, scheme)
        self.stops, self._flashes, self._span = stops, flashes, float(stops[-1]) - problem.t_start
        self._longest = self._span / LEAST_STEPS
        self._shortest = min(_SHORTEST * self._span, _OF_THE_FIRST_CHANGE * self._first_change())
        self._steps_left = _MOST_STEPS + len(stops)

    def _first_step(self, t: float, y: np.ndarray) -> float:
        problem = self.problem
        if not self.right.dense:
            return math.inf
        jacobian, mass = sum(self.right.jacobians(t, y).values()), self.right.mass
        with np.errstate(all="ignore"):
            if (sizes := problem._coupling.pivot_sizes) is not None:
                jacobian, mass = (matrix * sizes / sizes[:, None] for matrix in (jacobian, mass))
            rates = la.eigvals(jacobian, mass)
        rates = rates[np.isfinite(rates)]
        lasting = rates[rates.real > -0.1 * np.abs(rates)]
        if not (fastest := np.abs(lasting).max(initial=0.0)):
            return math.inf
        return max(_FIRST_TURN / fastest, 1e-12 * (problem.t_end - problem.t_start))

    def _stands_anyway(self, length: float, at_the_limit: bool) -> bool:
        return length <= FROM_REST * self._span and not self.sizes.peak.any()

    def _seen_in(self, start: float, end: float, result: np.ndarray) -> np.ndarray:
        """Near a flash, as if the result had moved by its slack as well."""
        return np.array([result, result + self._flashes.slack(start, end)])

    def _first_change(self) -> float:
        """The least time in which an unknown that is not zero would change by its own size, at its first rate."""
        right, y0 = self.right, self.problem.y0
        with np.errstate(all="ignore"):
            rates = sum(right(side, self.problem.t_start, y0) for side in right.sides)
            times = np.abs(right.mass @ y0) / np.abs(rates)
        return float(times[times > 0].min(initial=math.inf))
