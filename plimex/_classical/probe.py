"""Quick classical solves of one problem on several grids, all with the same steps, so that they differ by the grid.

Every term is implicit, as a finer grid would break the CFL limit of an explicit one.
"""

import numpy as np

from .._problems.base import Problem
from .discretize import Discretization, steady_system
from .marching import March
from .radau import RADAU5
from .stepping import march
from .tableaus import SDIRK4

_NEWTON_ACCURACY = 1e-8  # far below the error of any grid


def of_problem(problem: Problem, t: np.ndarray, pieces: int) -> np.ndarray:
    """y at the times `t`, with that many `pieces` between each two. It raises `Stopped` if the solution ends early.

    The times may leave out those just after a delta in space, and then even the start. A steady problem has none, and
    gives its one level.
    """
    if problem._steady:
        return steady(problem)
    times = divided(problem._deltas.leading_to(t, problem.t_start), pieces)
    times = problem._equation.impulses.among(times)
    # SDIRK4 factorises only one stage at a time. A nonlinear problem takes the scheme that its own check takes.
    scheme = SDIRK4 if problem._nonlinear is None else RADAU5
    return march(March(problem, times), scheme, _NEWTON_ACCURACY).history(t)


def steady(problem: Problem) -> np.ndarray:
    """The one level of a steady problem."""
    return Discretization(problem, steady_system(problem, checked=False)).reference.y[1:]


def divided(t: np.ndarray, pieces: int) -> np.ndarray:
    """The times `t`, with each step between them cut into equal `pieces`."""
    return np.union1d(np.linspace(t[:-1], t[1:], pieces, endpoint=False), t)
