"""The one loop that chooses steps: try some, compare the scheme's solution with the equation's, and refine them."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from .._operators.scheme import TimeScheme
from .._problems.base import Problem
from .swing import swings_of

Measure = Callable[[np.ndarray], np.ndarray]  # from a gap at several times to its relative size at each


class TriedSteps(NamedTuple):
    """Steps of a scheme, and how they fare.

    Attributes:
        t: their times.
        y: the scheme's solution, which is not finite if it has none.
        exact: the equation's solution.
        local: the tolerance of each step, if one has set them.
    """

    scheme: TimeScheme
    t: np.ndarray
    y: np.ndarray
    exact: np.ndarray
    local: float = 1.0


class Refinement(Protocol):
    """A rule that makes steps ever finer. `Halving` serves linear problems, and `Tightening` nonlinear ones.

    An implementation must keep the times that the user asked for and those of the impulses in every trial, and must
    run out of trials in the end. The equation's solution in a trial must be far more accurate than the scheme's.
    """

    problem: Problem

    def first(self) -> TriedSteps | None:
        """The coarsest steps, or None if even those are beyond its limits."""

    def finer(self, trial: TriedSteps, excess: np.ndarray, measure: Measure) -> TriedSteps | None:
        """Steps that should do better than the latest `trial`, or None if there are none within its limits.

        `excess` is the error at each of the trial's times in the `measure`, as a multiple of what is allowed.
        """

    def will_do(self, trial: TriedSteps, accuracy: float) -> bool:
        """Whether the latest `trial`, which is within `accuracy`, has no other fault."""


@np.errstate(over="ignore", invalid="ignore")
def refined(
    rule: Refinement, wanted: np.ndarray, accuracy: float, swing_weight: float
) -> tuple[TriedSteps | None, bool]:
    """Refine steps until their error is within `accuracy` at every time that is judged.

    Args:
        rule: what makes the steps finer.
        wanted: the times that the user asked for.
        accuracy: the error that is allowed, in the measure of `tol`.
        swing_weight: the factor by which a field's error against its swing counts too. With 0, only the norm does.

    Returns:
        The best trial, and whether it is within `accuracy`. Accurate steps with another fault stand if finer ones do
        no better, as the equation itself is then to blame.
    """
    problem, best, accurate = rule.problem, None, False
    trial = rule.first()
    while trial is not None:
        judged = problem._deltas.judged(trial.t, wanted)
        measure = _measure(problem, trial.exact[judged], accuracy, swing_weight)
        errors = np.where(judged, np.nan_to_num(measure(trial.y - trial.exact), nan=np.inf), 0.0)
        if errors.max() <= accuracy and rule.will_do(trial, accuracy):
            return trial, True
        if not accurate:
            best, accurate = trial, bool(errors.max() <= accuracy)
        trial = rule.finer(trial, errors / accuracy, measure)
    return best, accurate


def _measure(problem: Problem, exact: np.ndarray, accuracy: float, swing_weight: float) -> Measure:
    swings = swings_of(problem, exact)
    norm, resolved = swings.norm(exact) or 1.0, swings.above_rounding(accuracy)

    def size(gap: np.ndarray) -> np.ndarray:
        in_norm = np.hypot.reduce(np.abs(gap), axis=1) / norm
        return np.maximum(in_norm, swing_weight * resolved.errors(gap).max(axis=1)) if swing_weight else in_norm

    return size
