"""The classical reference as a `Solution`. It never supplies any part of a quantum answer."""

from functools import partial
from typing import Any

import numpy as np

from .._accuracy.assessment import Assessment
from .._accuracy.grids import box_of
from .._base.entry import public
from .._problems.base import Problem
from .._results.solution import Solution
from .._schemes.discretize import Discretization
from .._schemes.marching import March, Stopped
from .._schemes.request import Request
from .._schemes.tableaus import Scheme
from . import dense, lifted
from .fronts import assessed


@public
def solve_classical(
    problem: Problem,
    steps: Any = None,
    scheme: str | Scheme | None = None,
    *,
    method: str = "imex",
    tol: float = 1e-3,
    t_eval: Any = None,
) -> Solution:
    """Solve the same scheme as `solve` does, by sparse classical solves and with no circuit.

    Args:
        problem: Any problem that `solve` takes.
        steps: A number of equal time steps, the list of times, `"auto"` or `"paper"`, as in `solve`.
        scheme: The time scheme, as in `solve`.
        method: With `"direct"`, the result is that of the matrix exponential, at `t_start` and `t_end`.
        tol: The accuracy at which plimex aims where it chooses the steps or the grid.
        t_eval: Times that must be among the steps that plimex chooses.

    Returns:
        The solution, at the times that `solve` takes with the same arguments.

    Examples:
        >>> import plimex
        >>> plimex.solve_classical(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1).y[-1]
        array([0.5])
    """
    assessment = assessed(Request.checked(problem, steps, tol, scheme, method, "auto", None, t_eval))[1]
    try:
        solution = solution_of(assessment, tol)
    except Stopped as early:
        early.solution = early.way and _so_far(assessment.discretization, early.way)
        raise
    if assessment.discretization.stopped:
        stopped = Stopped(assessment.discretization.stopped)
        stopped.solution = solution
        raise stopped
    return solution


def solution_of(assessment: Assessment, tol: float = Request.tol) -> Solution:
    """Its errors are estimated when they are first read."""
    discretization = assessment.discretization
    system, settings = discretization.system, discretization.described() | {"device": "classical"}
    y, time_error = discretization.reference.y.copy(), partial(_time_error, discretization)
    solution = Solution(
        system.t.copy(),
        y,
        system.equation.layout.fields,
        settings,
        _time_error=time_error,
        _accuracy=assessment.accuracy,
        _box=box_of(discretization.problem),
        _dense=dense.Live(assessment, y, tol, checked=True, further=dense.by_classical_steps),
    )
    return lifted.shown(discretization.problem, solution)


def _so_far(discretization: Discretization, way: March) -> Solution:
    settings, fields = discretization.described() | {"device": "classical"}, way.problem._equation.layout.fields
    return Solution(np.array(way.t)[way.levels()], way.history(), fields, settings, _box=box_of(way.problem))


def _time_error(discretization: Discretization) -> float | None:
    return discretization.time_error.distance
