"""The values between the levels of a solution that has just run, which can still ask its problem and its device."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._base import progress
from .._classical import shortcut, space
from .._classical.assessment import Assessment
from .._classical.between import Between
from .._classical.course import Course, step_of
from .._classical.dense import Dense, Rims, Snapshots, is_rim, no_further
from .._classical.interpolation import DEGREE
from .._classical.marching import March
from .._classical.report import Accuracy, Expectation
from .._classical.swing import swings_of
from .._classical.trajectory import Unresolved
from .._problems.base import Problem
from .._problems.carleman import Carleman
from .._problems.gridded import Gridded
from .._problems.ode import Recurrence

Further = Callable[[March, float], np.ndarray]  # y at the times of a way, by Radau's scheme, to within an accuracy


class Live(Dense):
    """That of the answer `y`. Nothing but its rims is computed before it is needed.

    Args:
        checked: whether the answer has `errors`.
        further: what solves further. Without it, `why_not` says why nothing can.
    """

    def __init__(
        self, assessment: Assessment, y: np.ndarray, tol: float, checked: bool, further: Further | None = None
    ) -> None:
        self.assessment, self.y, self.tol, self.checked = assessment, y, tol, checked
        self.solve_further, self.why_not = further, "plimex did not run its circuit"
        self.problem, self.t = assessment.discretization.problem, assessment.discretization.system.t
        self._solved: dict[float, Snapshots] = {}
        levels = assessment.discretization.solved_levels
        super().__init__(_snapshots(self.problem, self.t[levels], y[levels]).rims)

    @cached_property
    def course(self) -> Course | None:
        if isinstance(self.problem, Recurrence):  # which has no equation between its steps
            return Course(np.full(len(self.t) - 1, DEGREE))
        if self._between is None:
            return None
        try:
            with progress.stage("Checking between the steps", "use a coarser grid"):
                course = self._between.course
        except (Unresolved, *space.FAILURES):
            return None
        sides = {}
        for level, y in course.sides.items():
            sides[level] = _snapshots(self.problem, np.array(self._between.jumps[level]), y, self.rims).rows
        return replace(course, sides=sides)

    def completed(self, accuracy: Accuracy) -> Accuracy:
        if accuracy.errors is None or self.course is None or self._between is None:
            return accuracy
        return accuracy.with_cause("interpolation", self._between.swings.named(self._between.errors[None]))

    def further(self, times: np.ndarray) -> list[Snapshots]:
        if self.solve_further is None:
            raise no_further(times[0], self.why_not)
        if self.course is None or self._between is None:
            raise no_further(times[0], "its equation could not be followed again")
        new = np.setdiff1d(times, list(self._solved))
        for step in np.unique(step_of(self.t, new)).tolist():
            wanted = new[step_of(self.t, new) == step]
            with progress.stage("Solving between the steps", "ask for fewer times"):
                way = self._between.shortcut(step, wanted).way()
                y = self.solve_further(way, self._between.accuracy)
            for level in np.searchsorted(way.wanted, wanted).tolist():
                self._solved[way.wanted[level]] = _snapshots(way.problem, way.wanted[[level]], y[[level]])
        return [self._solved[time] for time in times.tolist()]

    @cached_property
    def _between(self) -> Between | None:
        discretization = self.assessment.discretization
        if not self.assessment.discretization.has_time or isinstance(self.problem, Recurrence):
            return None
        try:
            if discretization.time_error.distance in (None, math.inf):
                return None
            levels, exact = self.assessment.compared
        except space.FAILURES:
            return None
        expected = self.assessment.expectation if self.checked else None
        if isinstance(expected, Expectation):
            swings, errors = expected.swings, expected.judge(self.y).errors or {}
        else:
            swings = swings_of(self.problem, exact)
            errors = swings.by_field(self.y[levels] - exact)
        return Between(
            self.problem,
            self.t,
            self.y,
            compared=levels,
            exact=exact,
            swings=swings,
            at_levels=np.broadcast_to(list(errors.values()), swings.sizes.shape),
            tol=self.tol,
            with_grid=isinstance(self.problem, Gridded) and isinstance(expected, Expectation),
            local=discretization.followed.local if discretization.followed else 1.0,
        )


def by_classical_steps(way: March, accuracy: float) -> np.ndarray:
    """The `Further` of `solve_classical`."""
    return shortcut.classically(way)


def _snapshots(problem: Problem, t: np.ndarray, y: np.ndarray, like: Rims | None = None) -> Snapshots:
    """`y` at the times `t`, with the rims of all fields, or of those that have one in `like`."""
    problem = problem.original if isinstance(problem, Carleman) else problem
    fields, y = problem._equation.layout.fields, y[:, : problem._equation.size]
    axes, values = {}, []
    for k, field in enumerate(fields):
        if isinstance(problem, Gridded) and (like is None or field.name in like.axes):
            framed = problem._framed(k, t, y)
            if (rim := is_rim(framed.axes, field)).any():
                axes[field.name] = framed.axes
                values.append(framed.values[:, rim])
    rims = Rims(axes, np.hstack(values) if values else None)
    return Snapshots(fields, rims, rims.after(y))
