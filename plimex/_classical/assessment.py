"""A discretised problem against its differential equation: what classical solves expect of any answer to it."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._operators import classical
from .._operators.assembled import largest
from .._problems.carleman import Carleman
from .._problems.gridded import Gridded
from . import space, truncation
from .discretize import Discretization
from .report import Accuracy, Expectation
from .space import GridError
from .swing import edges_of, swings_of


@dataclass(frozen=True, eq=False)
class Assessment:
    """No failure of a check is a refusal. It leaves a figure unknown, with the reason."""

    discretization: Discretization

    def accuracy(self, y: np.ndarray | None = None, stderr: np.ndarray | None = None) -> Accuracy:
        """That of a circuit's answer `y`, or else of the scheme's own solution."""
        expected = self.expectation
        return expected.judge(y, stderr) if isinstance(expected, Expectation) else expected

    @cached_property
    def expectation(self) -> Expectation | Accuracy:
        """Or all that can be said of any answer, where there is none."""
        try:
            return self._expected()
        except space.FAILURES as failure:
            cause = re.split(r"; |\. It is called", str(failure))[0].rstrip(".") or "there is too little memory"
            return Accuracy(unknown=f"unknown, as a classical solve for the check failed: {cause}")

    @cached_property
    def compared(self) -> tuple[np.ndarray, np.ndarray]:
        """The time levels that are compared, and the best that is known of the grid's own solution there."""
        found, scheme = self.discretization.time_error, self.discretization.reference.y
        if found.levels is None or found.exact is None:
            levels = self.discretization.solved_levels
            return np.arange(len(scheme))[levels], scheme[levels]
        return found.levels, found.exact

    @cached_property
    def grid_error(self) -> GridError | None:
        """None for an ODE."""
        problem, system = self.discretization.problem, self.discretization.system
        if not isinstance(problem, Gridded):
            return None
        levels, exact = self.compared
        # The data may be known at the scheme's own times only.
        if self.discretization.time_error.distance is None and problem._nonlinear is None:
            return space.estimate(problem, system.t, exact, lambda other: classical.solve(system.on(other._equation)).y)
        return space.by_probe(problem, system.t[levels], exact)

    def _expected(self) -> Expectation | Accuracy:
        equation, found = self.discretization.system.equation, self.discretization.time_error
        fields, (levels, exact) = equation.layout.fields, self.compared
        if isinstance(lifted := self.discretization.problem, Carleman) and found.distance not in (None, math.inf):
            scheme = self.discretization.reference.y[levels]
            return truncation.expectation(lifted, self.discretization.system.t, levels, scheme, exact)
        named = edges_of(fields, equation.size)[-1]
        exact, scheme = exact[:, :named], self.discretization.reference.y[levels, :named]
        grid = self.grid_error
        expected = exact if grid is None else exact + grid.gap
        swings = swings_of(self.discretization.problem, expected)
        space_error = None if grid is None else largest(grid.gap) / (swings.norm(expected) or 1.0)
        if found.distance is None or found.distance == math.inf:
            cause = found.unknown or "the steps do not resolve the equation"
            return Accuracy(space_error=space_error, unknown=f"unknown, as {cause}")
        causes = {} if grid is None else {"grid": grid.whole.by_field(swings)}
        if self.discretization.has_time:
            causes["steps"] = swings.by_field(scheme - exact)
        detail = {} if grid is None else grid.whole.detail(swings)
        return Expectation(levels, expected, scheme, swings, causes, space_error, detail)
