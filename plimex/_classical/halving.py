"""The `Refinement` of a linear problem: halve the steps that add most to the error of the whole solution.

It leaves few different lengths, which a circuit encodes cheaply and for which windows share their plans. It also steps
over a layer whose error dies out before the next level.
"""

import numpy as np
import scipy.linalg as la

from .._operators.scheme import TimeScheme
from .._operators.system import require_history
from .linear_steps import LinearStepper
from .marching import March
from .refinement import Measure, TriedSteps
from .stage_solvers import SingularStep
from .stepping import march_with
from .swing import swings_of
from .trajectory import Trajectory

_WORTH_HALVING = 1 / 8  # of the largest local error, which is what halving a third-order step leaves
_OVERSHOOT = 1.5  # steps are halved that cause this many times the error that must go
_LEAST_HALVED = 16  # at least one in so many steps is halved in a pass, if that is worth it
_STABLE_RATIO = 2.4  # of a step to the one before: BDF2 is stable up to 1 + √2
_RENEWAL, _FIRST_RENEWAL = 1.5, 16  # the trajectory is followed afresh when the times outgrow it by this factor
_UNSTABLE = 1e12  # an error this many times too large is an instability, which the steps' own errors do not show
_NUDGE = 1e-8  # of each field's size: far above rounding, so that its growth can be measured
_ROUNDING_SHARE = 0.1  # of the accuracy, for the rounding of every unknown, magnified by the steps
_MORE_FOR_STABILITY = 32  # times the steps that were accurate, at most


class Halving:
    """From the times `start` to at most `most_steps` steps of the `scheme`, which the `trajectory` judges."""

    def __init__(self, trajectory: Trajectory, scheme: TimeScheme, start: np.ndarray, most_steps: int) -> None:
        self.problem, self.trajectory, self.scheme = trajectory.problem, trajectory, scheme
        self._start, self._most_steps = start, most_steps
        self._stepper = LinearStepper(trajectory.right, scheme, repeats=True)
        self._landings: dict[tuple[float, ...], np.ndarray] = {}  # by a step's times, its result from exact values

    def first(self) -> TriedSteps | None:
        return self._trial(self._start)

    def finer(self, trial: TriedSteps, excess: np.ndarray, measure: Measure) -> TriedSteps | None:
        halved = np.arange(len(trial.t) - 1)
        if excess.max() <= 1:  # so these steps magnify rounding
            self._most_steps = min(self._most_steps, _MORE_FOR_STABILITY * len(trial.t))
        elif excess.max() < _UNSTABLE:
            halved = _worst(self._contributions(trial, measure, excess > 1), excess.max())
        t = _with_halves(trial.t, halved)
        if len(t) == len(trial.t):
            return None
        return self._trial(_graded(t) if self.scheme.reach > 1 else t)

    def will_do(self, trial: TriedSteps, accuracy: float) -> bool:
        """Smooth data hide that explicit terms are beyond their CFL limit, until rounding has grown into sight."""
        equation = self.problem._equation
        if not equation.operators.explicit.terms:
            return True
        swings = swings_of(self.problem, trial.y)
        sizes = np.repeat(np.maximum(swings.peaks, swings.sizes), np.diff(swings.edges))
        sizes = np.pad(sizes, (0, equation.size - len(sizes)), "edge")
        nudge = _NUDGE * sizes * np.random.default_rng(0).standard_normal(equation.size)
        moved = self._marched(trial.t, trial.y[0] + nudge)[-1] - trial.y[-1]
        magnification = la.norm(moved / sizes, check_finite=False) / _NUDGE
        return bool(magnification * np.finfo(float).eps <= _ROUNDING_SHARE * accuracy)

    def _trial(self, t: np.ndarray) -> TriedSteps | None:
        if len(t) - 1 > self._most_steps:
            return None
        require_history(self.problem._equation, len(t) - 1, self.scheme)
        if len(t) > max(_FIRST_RENEWAL, _RENEWAL * self.trajectory.resolution):
            self.trajectory.restart(len(t))
            self._landings = {}
        return TriedSteps(self.scheme, t, exact=self.trajectory.through(t), y=self._marched(t, self.problem.y0))

    def _marched(self, t: np.ndarray, start: np.ndarray) -> np.ndarray:
        try:
            return np.array(march_with(March(self.problem, t, start), self._stepper).y)
        except SingularStep:
            return np.full((len(t), len(start)), np.inf)

    def _contributions(self, trial: TriedSteps, measure: Measure, too_far: np.ndarray) -> np.ndarray:
        """What each step adds to the error at the times that are `too_far`."""
        landed = self._landed(trial)
        local = measure(landed - trial.exact[1:])
        # The error that a step is handed grows or shrinks on its way through that step.
        before, after = measure(trial.y - trial.exact)[:-1], measure(trial.y[1:] - landed)
        growth = np.divide(after, before, out=np.ones(len(local)), where=before > 0)
        weights, later = np.zeros(len(local)), 0.0
        for n in reversed(range(len(local))):
            weights[n] = max(float(too_far[n + 1]), later)
            later = min(weights[n] * growth[n], _UNSTABLE)
        return weights * local

    def _landed(self, trial: TriedSteps) -> np.ndarray:
        """Where each step lands if it starts from the equation's solution."""
        t, known, self._landings = trial.t.tolist(), self._landings, {}
        for end in range(1, len(t)):
            first = max(end - self.scheme.reach, 0)
            times = tuple(t[first : end + 1])
            if times not in known:
                known[times] = self._stepper.step(times, list(trial.exact[first:end]))
            self._landings[times] = known[times]
        return np.array(list(self._landings.values()))


def _worst(local: np.ndarray, excess: float) -> np.ndarray:
    """The steps to halve, from their `local` contributions to an error that is `excess` times too large."""
    order = np.argsort(-local, kind="stable")
    enough = np.searchsorted(np.cumsum(local[order]), _OVERSHOOT * (1 - 1 / excess) * local.sum()) + 1
    order = order[: max(int(enough), len(local) // _LEAST_HALVED)]
    return order[local[order] >= _WORTH_HALVING * local.max()]


def _graded(t: np.ndarray) -> np.ndarray:
    """`t`, with steps halved until none is too long for the one before it."""
    while True:
        lengths = np.diff(t)
        finer = _with_halves(t, np.flatnonzero(lengths[1:] > _STABLE_RATIO * lengths[:-1]) + 1)
        if len(finer) == len(t):
            return t
        t = finer


def _with_halves(t: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return np.union1d(t, t[steps] / 2 + t[steps + 1] / 2)
