"""The `Refinement` of a nonlinear problem: take a trajectory's own steps, and tighten the tolerance of each.

Such an equation may magnify errors, as van der Pol's does by the timing of its jumps. No fixed trajectory could then
judge the steps, so both are made anew in each trial.
"""

import numpy as np

from .._operators.scheme import TimeScheme
from .._problems.base import Problem
from .flashes import Flashes
from .following import Ended, TooManySteps, follow_nonlinear
from .marching import March, Stopped
from .refinement import Measure, TriedSteps
from .stepping import march
from .trajectory import ITERATION_SHARE, order_of

_TIGHTEST = 1e-12  # local tolerance, below which rounding takes over
_MOST_GROWTH = 4.0  # of the number of steps from one trial to the next, as a large error foretells little
_AIM = 0.5  # of the accuracy, so that one more trial mostly suffices


class Tightening:
    """Steps of the `scheme` that end at each of the `stops`, up to the last. The first are each within `local`.

    The first trial raises `Ended` or `TooManySteps` if the equation cannot be followed.
    """

    def __init__(self, problem: Problem, scheme: TimeScheme, flashes: Flashes, stops: np.ndarray, local: float) -> None:
        self.problem, self.scheme, self.flashes, self.stops, self.local = problem, scheme, flashes, stops, local

    def first(self) -> TriedSteps:
        return self._trial(self.local, None)

    def finer(self, trial: TriedSteps, excess: np.ndarray, measure: Measure) -> TriedSteps | None:
        if trial.local <= _TIGHTEST:
            return None
        order = order_of(self.scheme)
        factor = max((_AIM / excess.max()) ** (1 + 1 / order), _MOST_GROWTH ** -(order + 1))
        try:
            return self._trial(max(factor * trial.local, _TIGHTEST), trial.exact)
        except (Ended, TooManySteps):
            return None

    def will_do(self, trial: TriedSteps, accuracy: float) -> bool:
        return True

    def _trial(self, local: float, known: np.ndarray | None) -> TriedSteps:
        trajectory = follow_nonlinear(self.problem, self.flashes, local, self.stops, self.scheme, known)
        t, exact = np.array(trajectory.times), np.array(trajectory.values)
        try:
            y = march(March(self.problem, t), self.scheme, ITERATION_SHARE * local, exact).history()
        except Stopped:
            y = np.full(exact.shape, np.nan)
        return TriedSteps(self.scheme, t, y, exact, local)
