"""An `ODE` from equations such as "dt(a) = -0.04*a + 1e4*b*c", as a problem file holds them."""

import ast
import re
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.validate import refusal
from .formulas import CONSTANTS, Formula, Reader, Tree, syntax, variables
from .nonlinear import ODE

_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")


def typed_ode(
    equations: str | Sequence[str],
    initial: Mapping[str, complex],
    t_end: float,
    parameters: Mapping[str, complex | Formula] | None = None,
    t_start: float = 0.0,
    impulses: Any = None,
) -> ODE:
    """The unknowns are the keys of `initial`, in their order. An equation with no dt is a constraint."""
    texts, names = [equations] if isinstance(equations, str) else equations, tuple(initial)
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(f'equations is {reprlib.repr(equations)}; pass a list of texts such as "dt(a) = -a^2".')
    if len(texts) != len(names):
        raise InputError(
            f"There are {len(texts)} equation(s) for the {len(names)} key(s) of initial; give one for each."
        )
    if taken := sorted({"t", *(parameters or {})} & set(names)):
        raise InputError(f"initial holds {taken[0]!r}, which is the time or a parameter; rename the unknown.")
    rows = [
        _row(f"equations[{k}] = {reprlib.repr(text)}", text, names, parameters or {}) for k, text in enumerate(texts)
    ]
    mass = np.array([inertia for inertia, _ in rows])
    if not mass.any():
        raise InputError('No equation holds a dt; write one such as "dt(a) = -a^2".')
    rates = _TypedRates([rate for _, rate in rows])
    unit = np.array_equal(mass, np.eye(len(names)))
    return ODE(rates, list(initial.values()), t_end, mass=None if unit else mass, impulses=impulses, t_start=t_start)


@dataclass(frozen=True)
class _TypedRates:
    _formulas: list[Formula]

    def __call__(self, t: float, y: np.ndarray) -> Any:
        try:
            return [formula(t, *y) for formula in self._formulas]
        except InputError:  # a formula refuses NaN, which for Newton's method only means a shorter step
            return np.nan


class _OdeReader(Reader):
    """dt(a) is the variable "dt(a)", and a parameter that is a formula stands for its tree."""

    def __init__(self, where: str, names: tuple[str, ...], parameters: Mapping[str, complex | Formula]) -> None:
        trees: dict[str, Any] = {name: p.tree if isinstance(p, Formula) else p for name, p in parameters.items()}
        super().__init__(where, ("t", *names), {**CONSTANTS, **trees})

    def tree(self, node: ast.expr, depth: int) -> Tree:
        match node:
            case ast.Call(ast.Name("dt"), [ast.Name(name)], []) if name in self.arguments[1:]:
                return f"dt({name})"
            case ast.Call(ast.Name("dt")):
                raise refusal(self.where, "takes dt of something that is no key of initial; add an unknown for it.")
        return super().tree(node, depth)


def _row(
    where: str, text: str, names: tuple[str, ...], parameters: Mapping[str, complex | Formula]
) -> tuple[np.ndarray, Formula]:
    """The equation's row of the mass, and its right side."""
    if len(sides := _EQUALS.split(text)) != 2:
        raise refusal(where, 'needs one "="; write it as "dt(a) = -a^2".')
    reader, rates = _OdeReader(where, names, parameters), tuple(f"dt({name})" for name in names)
    left, right = (reader.tree(syntax(where, side), 0) for side in sides)
    inertia = np.zeros(len(names))
    if not variables(left) & set(rates):
        right = (np.subtract, right, left)
    elif variables(left) <= set(rates):
        form, probe = Formula(where, left, rates, variables(left)), 2 + np.cos(np.arange(len(names)))
        inertia = np.array([form(*unit) for unit in np.eye(len(names))])
        if not np.isclose(form(*probe), inertia @ probe, rtol=1e-12, atol=0) or form(*0 * probe):
            raise _not_solved(where)
    else:
        raise _not_solved(where)
    if variables(right) & set(rates):
        raise _not_solved(where)
    return inertia, Formula(where, right, reader.arguments, variables(right))


def _not_solved(where: str) -> InputError:
    return refusal(
        where, "must have its dt terms alone on the left, with constant factors; move the rest to the right."
    )
