"""Whether polynomials through an answer's time levels follow the equation between them, by a classical solve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._problems.base import Problem
from .course import UNRESOLVED, Course, step_of
from .following import follow
from .interpolation import DEGREE
from .pulses import Jump, Scan, scan
from .shortcut import Shortcut
from .swing import Swings
from .trajectory import Unresolved

_DEGREES = (DEGREE, 3, 1)  # the lower ones are for noisy values, and for a kink
_OF_TOL = 0.5  # interpolation may add so much, or as much as the answer errs by at its levels
_FOLLOWED = 0.1  # of that, the accuracy of each step of the classical solve
_LEAST_FURTHER = 0.025  # of tol: a further solve is as accurate as the levels, but need not be better than this
_OF_FURTHER = 0.2  # of that, for its steps and again for its circuits
_LOOSEST, _TIGHTEST = 1e-4, 1e-12  # accuracies of that solve
_SAME_SOLUTION = 10.0  # times what is allowed: two classical solves of one equation differ by less
_MOST_SAMPLES = 8  # of its own times in one step, besides the middle


@dataclass(frozen=True, eq=False)
class Between:
    """The check of an answer `y` at the times `t`.

    Attributes:
        compared: the levels at which its steps were judged. The solution is smooth wherever they skip some.
        exact: the equation's solution at those levels.
        swings: the measure of all errors here.
        at_levels: the answer's worst error at its levels, for each part.
        with_grid: whether that includes the error of a grid.
        local: the tolerance that each step of a nonlinear problem has needed, if its steps were chosen.
    """

    problem: Problem
    t: np.ndarray
    y: np.ndarray
    compared: np.ndarray
    exact: np.ndarray
    swings: Swings
    at_levels: np.ndarray
    tol: float
    with_grid: bool
    local: float = 1.0

    @property
    def accuracy(self) -> float:
        """That of the steps and of the circuits of a further solve inside an unresolved step."""
        return _OF_FURTHER * float(self._of_further_solves.min())

    @property
    def course(self) -> Course:
        """It raises `Unresolved`, or a refusal, if the equation cannot be followed."""
        return self._judged[0]

    @property
    def errors(self) -> np.ndarray:
        """What the values between the levels add, for each part."""
        return self._judged[1]

    @cached_property
    def jumps(self) -> dict[int, Jump]:
        """The jumps of the data and the impulses that lie on a level, by that level."""
        found: dict[int, Jump] = {}
        for jump in self._scan.jumps:
            found |= dict.fromkeys(np.flatnonzero(np.isin(self.t, jump)).tolist(), jump)
        return found

    def shortcut(self, step: int, wanted: np.ndarray) -> Shortcut:
        """A further solve to the rising times `wanted` inside a `step`.

        The levels just after a delta in space are not judged, so there it starts before that delta.
        """
        if self._unjudged[step]:
            step = int(self.compared[self.compared <= step].max(initial=0))
        of_grid = self._of_further_solves if self.with_grid else None
        return Shortcut(self.problem, float(self.t[step]), self.y[step], wanted, self.swings, self.accuracy, of_grid)

    @cached_property
    def _scan(self) -> Scan:
        return scan(self.problem, self.t)

    @cached_property
    def _allowed(self) -> np.ndarray:
        return np.maximum(self.at_levels, _OF_TOL * self.tol)

    @cached_property
    def _of_further_solves(self) -> np.ndarray:
        return np.maximum(self.at_levels, _LEAST_FURTHER * self.tol)

    @cached_property
    def _unjudged(self) -> np.ndarray:
        """For each step, whether it begins or ends at a level that is too soon after a delta in space."""
        judged = self.problem._deltas.judged(self.t)
        judged[self.compared] = True
        return ~(judged[:-1] & judged[1:])

    @cached_property
    def _steps(self) -> np.ndarray:
        """Those that need a look."""
        return self.compared[:-1][np.diff(self.compared) == 1]

    @cached_property
    def _followed(self) -> tuple[np.ndarray, np.ndarray]:
        """The times of the classical solve, which include the middles of those steps, and y there."""
        middles = self.t[self._steps] / 2 + self.t[self._steps + 1] / 2
        stops = np.union1d(self.t[self.compared], middles)
        accuracy = float(np.clip(_FOLLOWED * self._allowed.min(), _TIGHTEST, _LOOSEST))
        trajectory = follow(self.problem, self._scan, min(accuracy, self.local), stops, self.swings)
        again = self.swings.errors(trajectory.through(self.t[self.compared]) - self.exact)
        if not (again <= _SAME_SOLUTION * self._allowed).all():  # the user's functions may have changed since the solve
            raise Unresolved(self.t[0])
        return np.array(trajectory.times), np.array(trajectory.values)

    @cached_property
    def _judged(self) -> tuple[Course, np.ndarray]:
        before = self.problem._equation.impulses.before
        sides = {level: np.array([before(self.t[level], self.y[level]), self.y[level]]) for level in self.jumps}
        degrees, added = np.full(len(self.t) - 1, DEGREE), np.zeros(len(self.at_levels))
        pending = self._steps
        for degree in _DEGREES:
            errors = self._errors(Course(np.full(len(degrees), degree), sides), pending)
            good = (errors <= self._allowed).all(axis=1)
            degrees[pending[good]] = degree
            added = np.maximum(added, errors[good].max(axis=0, initial=0.0))
            pending = pending[~good]
        pending = np.union1d(pending, np.flatnonzero(self._unjudged))
        if len(pending):
            degrees[pending] = UNRESOLVED
            added = np.maximum(added, self._of_further_solves)
        return Course(degrees, sides), added

    def _errors(self, course: Course, steps: np.ndarray) -> np.ndarray:
        """For each of the `steps` and each part, what `course` adds to the error that the answer has at both ends."""
        (times, exact), t = self._followed, self.t
        if not len(steps):
            return np.zeros((0, len(self.at_levels)))
        samples = np.concatenate([self._samples(step) for step in steps.tolist()])
        inside = step_of(t, times[samples])
        before, after = (self.y[levels] - exact[np.searchsorted(times, t[levels])] for levels in (inside, inside + 1))
        share = ((times[samples] - t[inside]) / (t[inside + 1] - t[inside]))[:, None]
        gap = course.at(t, self.y, times[samples]) - exact[samples] - (1 - share) * before - share * after
        errors = np.zeros((len(steps), len(self.at_levels)))
        np.maximum.at(errors, np.searchsorted(steps, inside), self.swings.errors(gap))
        return errors

    def _samples(self, step: int) -> np.ndarray:
        """Where the middle of a `step` is among the classical times, and some others inside it."""
        times = self._followed[0]
        start, middle, end = np.searchsorted(times, [self.t[step], self.t[step : step + 2].mean(), self.t[step + 1]])
        spread = np.linspace(start + 1, end - 1, min(end - start - 1, _MOST_SAMPLES)).round().astype(int)
        return np.union1d(spread, [middle] if start < middle < end else []).astype(int)
