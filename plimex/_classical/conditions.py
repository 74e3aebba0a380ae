"""The check that a solution meets the conditions on its levels, which it does only if its equations allow that."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .._base.errors import InputError, PlimexError
from .._problems.base import LevelCondition, Problem
from .._problems.gridded import Gridded
from .singular import SHRINKS, twice_as_fine

_NEGLIGIBLE = 1e-4  # of the size of the terms: a tenth of the default tol, and what a tail beyond 4 deviations holds
_TIMES = 17  # at most, at which a history is looked at

History = tuple[np.ndarray, np.ndarray]  # times, and y at each


def require_met(problem: Problem, history: History, solve: Callable[[Problem], History]) -> None:
    """Refuse a problem whose classical `history` misses a condition, unless a finer grid shows that it is the grid's.

    `solve` gives the history of the same problem on another grid.
    """
    for number, condition in enumerate(problem._levels):
        miss, when = _miss(problem, condition, history)
        if miss <= _NEGLIGIBLE:
            continue
        assert isinstance(problem, Gridded)
        allowed = min(problem._equation.layout.shapes[0]) ** -2.0  # a midpoint rule's, where arrays fix the grid
        with suppress(PlimexError):
            finer = twice_as_fine(problem)
            allowed = np.inf if _miss(finer, finer._levels[number], solve(finer))[0] <= SHRINKS * miss else 0.0
        if miss > allowed:
            raise _refusal(problem, condition, miss, when)


def _miss(problem: Problem, condition: LevelCondition, history: History) -> tuple[float, float]:
    """The largest residual of the `condition`, against the size of the terms that it balances, and its time."""
    starts = problem._equation.operators.mass.starts
    own = slice(*starts[condition.field : condition.field + 2])
    t, y = history
    levels = np.unique(np.linspace(0, len(t) - 1, _TIMES).round().astype(int))
    residuals, sizes = [], []
    for time, state in zip(t[levels].tolist(), y[levels], strict=True):
        pull = condition.operator.affine(time)
        residuals.append(np.abs(pull.matrix() @ state + pull.source).sum())
        sizes.append((abs(pull.matrix()) @ np.abs(state) + np.abs(pull.source)).sum())
        if condition.free:  # then its equation's sources and other fields must balance, however small the field is
            linear = problem._equation if problem._nonlinear is None else problem._nonlinear.linearised(state)
            right, others = linear.affine("implicit", time), np.abs(state)
            others[own] = 0
            sizes[-1] += (abs(right.matrix()) @ others + np.abs(right.source))[own].sum()
    worst = int(np.argmax(residuals))
    return float(residuals[worst] / (max(sizes) or 1.0)), float(t[levels[worst]])


def _refusal(problem: Problem, condition: LevelCondition, miss: float, when: float) -> InputError:
    name = problem._equation.layout.fields[condition.field].name
    at = "" if problem._steady else f" at t={when:.6g}"
    if condition.free:
        return InputError(
            f"The equation of {name} has no solution{at}: it holds the slopes of {name} alone, so its other terms must "
            f"add up to zero over the box, but {miss:.2g} of their size is left over. Balance them, as by rho - "
            f"mean(rho), or give {name} a value on one boundary."
        )
    return InputError(
        f"The integral condition on {name} cannot hold{at}: the other equations fix {name} already, or do not conserve "
        f"it, and it is missed by {miss:.2g} of its size. Leave the condition out, or let nothing pass the boundaries."
    )
