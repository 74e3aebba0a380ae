"""The argument `impulses` of `ODE` and `LinearODE`, checked, and what constraints add to any jump."""

import reprlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from .._base import validate
from .._base.errors import InputError
from .._operators.factors import Coefficient, Tabulated
from .._operators.impulses import Impulses
from .._operators.nonlinear import Nonlinear
from .._operators.operator import Operator
from .._operators.semidiscrete import Semidiscrete
from .base import Data
from .constraints import ConsistentStart

_SAME_TIME = 1e-14  # of the span: a listed time may differ from t_start or t_end by this much
_SAME_JUMP = 1e-6  # of an unknown: jumps from two states that differ by less do not depend on the state


def checked_impulses(given: Data, y0: np.ndarray, start: float, end: float) -> tuple[np.ndarray, Impulses]:
    """Read a list of pairs (t, jump). Jumps at one time add up.

    Returns:
        y0 with any jump at the start added to it, and the later impulses.
    """
    jumps: dict[float, np.ndarray] = {}
    for k, (time, jump) in enumerate(_pairs(given)):
        t = _time(f"the time of impulses[{k}]", time, start, end)
        vector = validate.array(f"the jump of impulses[{k}]", jump)
        if vector.size != len(y0) or vector.size != max(vector.shape, default=1):
            raise InputError(
                f"The jump of impulses[{k}] has shape {vector.shape}, but y0 has {len(y0)} entries; pass one entry "
                "for each unknown, with 0 for those that do not jump."
            )
        jumps[t] = jumps.get(t, 0.0) + vector.ravel()
    if any(np.iscomplexobj(jump) for jump in jumps.values()):
        y0 = y0.astype(complex)
    if start in jumps:
        y0 = y0 + jumps.pop(start)
    return y0, Impulses(tuple(sorted(jumps)), jumps.__getitem__)


def within_constraints(equation: Semidiscrete, nonlinear: Nonlinear | None, mixed: bool = True) -> Semidiscrete:
    """The `equation`, whose mass is singular, with jumps after which its constraints still hold."""
    jump = partial(_consistent_jump, equation, nonlinear, mixed)
    return replace(equation, impulses=Impulses(equation.impulses.times, jump)) if equation.impulses else equation


def _consistent_jump(equation: Semidiscrete, nonlinear: Nonlinear | None, mixed: bool, t: float) -> np.ndarray:
    def consistent(y: np.ndarray) -> np.ndarray:
        return ConsistentStart(starting_from(equation, lambda: y), nonlinear, t, mixed).y0

    before = consistent(equation.y0 if nonlinear else 0 * equation.y0)
    after = consistent(equation.impulses.after(t, before))
    if nonlinear is not None:
        other = consistent(after + 0.1 * np.where(after == 0, 1.0, after))
        again = consistent(equation.impulses.after(t, other)) - other
        sizes = np.abs(other) + np.abs(again)
        if (np.abs(again - (after - before)) > _SAME_JUMP * (sizes + _SAME_JUMP * sizes.max())).any():
            raise InputError(
                f"The impulse at t={t:g} acts on a nonlinear constraint, so the jump of its unknown depends on the "
                "solution; write the impulse as a short pulse in the equation, or give that unknown a small rate."
            )
    return after - before


def starting_from(equation: Semidiscrete, y0: Callable[[], np.ndarray]) -> Semidiscrete:
    """The `equation` with other initial values, which are made when they are first read."""
    operators = equation.operators
    initial = tuple(
        Coefficient(Tabulated(partial(_of_field, operators.mass, y0, field)), grid, axes=tuple(range(len(grid))))
        for field, grid in enumerate(operators.mass.grids)
    )
    return replace(equation, operators=replace(operators, initial=initial))


def _of_field(mass: Operator, y0: Callable[[], np.ndarray], field: int, t: float) -> np.ndarray:
    return y0()[mass.starts[field] : mass.starts[field + 1]].reshape(mass.shapes[field])


def _pairs(given: Data) -> list[Data]:
    if given is None:
        return []
    items = given.items() if isinstance(given, Mapping) else given
    if isinstance(items, Iterable) and np.iterable(items) and not isinstance(items, str):
        pairs = list(items)
        if all(isinstance(pair, list | tuple | np.ndarray) and np.iterable(pair) and len(pair) == 2 for pair in pairs):
            return pairs
    raise InputError(
        f"impulses={reprlib.repr(given)} is not a list of pairs; pass each time with the vector that y gains then, "
        "as in [(8.0, [100, 0]), (16.0, [100, 0])]."
    )


def _time(name: str, value: Data, start: float, end: float) -> float:
    t = validate.real(name, value)
    for limit in (start, end):
        if abs(t - limit) <= _SAME_TIME * (end - start):
            return limit
    if not start < t < end:
        raise InputError(
            f"{name} is {t:g}, outside the span from {start:g} to {end:g}; leave it out, or widen the span."
        )
    return t
