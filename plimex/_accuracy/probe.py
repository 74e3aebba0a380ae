"""Quick classical solves of one problem on several grids, all with the same steps, so that they differ by the grid.

Every term is implicit, as a finer grid would break the CFL limit of an explicit one.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import numpy as np

from .._operators.operator import Affine
from .._problems.base import Problem
from .._schemes import newton
from .._schemes.discretize import Discretization, steady_system
from .._schemes.marching import March
from .._schemes.radau import RADAU5
from .._schemes.shifted import shifted_solver
from .._schemes.tableaus import SDIRK4

_TABLE = SDIRK4.implicit[1:, 1:]  # without stage 0, which is the step's start
_NODES, _DIAGONAL = _TABLE.sum(axis=1), _TABLE[0, 0]
_NEWTON_ACCURACY = 1e-8  # far below the error of any grid
_KEPT_FACTORS = 2  # chosen steps are halves of each other, so that neighbours mostly have one of two lengths


def of_problem(problem: Problem, t: np.ndarray, pieces: int) -> np.ndarray:
    """`march` for any problem. A nonlinear one takes Radau's scheme, and raises `Stopped` if its solution ends.

    The times `t` may leave out those just after a delta in space, and then even the start.
    """
    times = problem._deltas.leading_to(t, problem.t_start)
    return _through(problem, times, pieces)[np.searchsorted(times, t)]


def _through(problem: Problem, t: np.ndarray, pieces: int) -> np.ndarray:
    if problem._nonlinear is None:
        return march(problem, t, pieces)
    times = np.append(np.linspace(t[:-1], t[1:], pieces, endpoint=False).T, t[-1])
    times = problem._equation.impulses.among(times)
    return newton.march(March(problem, times), RADAU5, _NEWTON_ACCURACY).history()[np.searchsorted(times, t)]


def steady(problem: Problem) -> np.ndarray:
    """The one level of a steady problem."""
    return Discretization(problem, steady_system(problem, checked=False)).reference.y[1:]


def march(problem: Problem, t: np.ndarray, pieces: int) -> np.ndarray:
    """y at the times `t`, with that many `pieces` of SDIRK4 between each two. A singular step raises RuntimeError."""
    equation = problem._equation
    operators, mass = equation.operators, equation.mass.tocsr()
    matrices_move = any(term.in_time for term in (*operators.implicit.terms, *operators.explicit.terms))
    solvers: dict[tuple[str, bytes], Callable[[np.ndarray], np.ndarray]] = {}

    @lru_cache(1)
    def terms(time: float) -> tuple[Affine, Affine]:
        return equation.affine("implicit", time), equation.affine("explicit", time)

    def stage(known: np.ndarray, time: float, h: float) -> np.ndarray:
        implicit, explicit = terms(time if operators.moving else t[-1])
        key = f"{h:.11e}", implicit.values.tobytes() + explicit.values.tobytes() if matrices_move else b""
        if key not in solvers:
            if len(solvers) == _KEPT_FACTORS:
                del solvers[next(iter(solvers))]
            solvers[key] = shifted_solver(problem, 1.0, h * _DIAGONAL, time)
        return solvers[key](known + h * _DIAGONAL * (implicit.source + explicit.source))

    def step(y: np.ndarray, start: float, end: float) -> np.ndarray:
        h, inertia = end - start, mass @ y
        slopes: list[np.ndarray] = []  # h · mass · y' at the stages so far
        for weights, time in zip(_TABLE, [*(start + h * _NODES[:-1]).tolist(), end], strict=True):
            known = inertia + sum(weight * slope for weight, slope in zip(weights, slopes, strict=False))
            y = stage(known, time, h)
            slopes.append((mass @ y - known) / _DIAGONAL)
        return y

    levels = [equation.y0]
    with np.errstate(over="ignore", invalid="ignore"):
        for start, end in pairwise(t.tolist()):
            y = levels[-1]
            for before, after in pairwise(equation.impulses.among(np.linspace(start, end, pieces + 1)).tolist()):
                y = equation.impulses.after(after, step(y, before, after))
            levels.append(y)
    return np.array(levels)
