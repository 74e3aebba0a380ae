"""Quick classical solves of one problem on several grids, all with the same steps, so that they differ by the grid.

Every term is implicit, as a finer grid would break the CFL limit of an explicit one.
"""

import numpy as np

from .._problems.base import Problem
from .._schemes.discretize import Discretization, steady_system
from .._schemes.marching import March
from .._schemes.radau import RADAU5
from .._schemes.stepping import march
from .._schemes.tableaus import SDIRK4

_NEWTON_ACCURACY = 1e-8  # far below the error of any grid


def of_problem(problem: Problem, t: np.ndarray, pieces: int) -> np.ndarray:
    """y at the times `t`, with that many `pieces` between each two. It raises `Stopped` if the solution ends early.

    The times may leave out those just after a delta in space, and then even the start.
    """
    marks = problem._deltas.leading_to(t, problem.t_start)
    times = np.union1d(np.linspace(marks[:-1], marks[1:], pieces, endpoint=False), marks)
    times = problem._equation.impulses.among(times)
    # SDIRK4 needs one real factorisation where Radau's scheme needs a complex one too, but Newton's method is surer
    # with the latter.
    scheme = SDIRK4 if problem._nonlinear is None else RADAU5
    return march(March(problem, times), scheme, _NEWTON_ACCURACY).history(t)


def steady(problem: Problem) -> np.ndarray:
    """The one level of a steady problem."""
    return Discretization(problem, steady_system(problem, checked=False)).reference.y[1:]
