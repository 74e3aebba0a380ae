"""The classical reference as a `Solution`. It never supplies any part of a quantum answer."""

from typing import Any

from .._base.entry import public
from .._classical.fronts import assessed
from .._classical.marching import Stopped
from .._classical.tableaus import Scheme
from .._problems.base import Problem
from . import building, requests
from .solution import Solution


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
    assessment = assessed(requests.checked(problem, steps, tol, scheme, method, "auto", None, t_eval))[1]
    try:
        solution = building.classical(assessment, tol)
    except Stopped as early:
        if early.way:
            settings = building.classical_settings(assessment.discretization)
            early.solution = building.solution(assessment, early.way.history(), settings, tol, checked=False)
        raise
    if assessment.discretization.stopped:
        stopped = Stopped(assessment.discretization.stopped)
        stopped.solution = solution
        raise stopped
    return solution
