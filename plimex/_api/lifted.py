"""The solution of a Carleman lifting, as one of its nonlinear problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._problems.base import Problem
from .._problems.carleman import Carleman
from .._run import stored
from .solution import Solution


def shown(problem: Problem, solution: Solution) -> Solution:
    """Without the higher monomials, and with the fields. Any other problem's `solution` stays as it is."""
    if not isinstance(problem, Carleman):
        return solution
    layout = problem.original._equation.layout
    stderr = None if solution.stderr is None else solution.stderr[:, : layout.size].copy()
    return replace(solution, y=solution.y[:, : layout.size].copy(), stderr=stderr, _fields=layout.fields)


def table_of(problem: Problem, t: np.ndarray) -> dict[str, Any]:
    """The key of a read-out that lets a counts file do the same by itself."""
    if not isinstance(problem, Carleman):
        return {}
    return {"shown": stored.frame(t, problem.original.y0, problem.original._equation.layout.fields)}
