"""`ODE`: a system given by its right-hand side, which need not be linear."""

import math
import reprlib
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base import memory, validate
from .._base.entry import public
from .._base.errors import InputError, PlimexError
from .._operators.factors import Coefficient, Line, SparseFactor, Tabulated, Term
from .._operators.layout import Layout
from .._operators.nonlinear import State
from .._operators.operator import Operator, Operators
from .._operators.semidiscrete import Semidiscrete
from .base import Data, Problem, describe_span, span
from .constraints import ConsistentStart
from .formulas import Formula
from .functions import parameters
from .impulses import checked_impulses, within_constraints
from .ode import initial_vector, is_singular
from .user_functions import UserFunction

# Central differences are exact for the products of chemical kinetics, however small a concentration is.
_INCREMENT = 1e-5  # of an unknown: the cube root of the rounding, which balances both errors
_LEAST_SIZE = 1e-7  # of an unknown's first value, so that its increment is not lost as it passes zero
_DIFFERENCE_COPIES = 5  # of the Jacobian, at the peak: both sides, their difference, and its finite part
_PROBES = (0.0, 0.38, 1.0)  # shares of the span at which `fun` shows whether it is complex


@public
class ODE(Problem):
    """A system of ordinary differential equations, `mass @ y' = fun(t, y)`, which may be nonlinear.

    plimex solves it by Newton's method, with a quantum linear solve for each correction.

    Args:
        fun: The right side, a function of `(t, y)` as in SciPy's `solve_ivp`.
        y0: The initial values.
        t_end: The time at which the solution ends.
        jac: The Jacobian of `fun`, as a function of `(t, y)` or a constant, dense or sparse. Without it, plimex
            takes differences.
        mass: A constant matrix, by default the identity. If it is singular, some equations are constraints, and
            `y0` is moved so that it meets them, with `mass @ y0` kept.
        impulses: Pairs `(t, jump)`. At each t, y gains the vector `jump`, and a solution holds the value after it.
        t_start: The time at which `y0` holds.

    Examples:
        >>> import plimex
        >>> logistic = plimex.ODE(lambda t, y: y * (1 - y), [0.1], 5.0)
        >>> plimex.solve(logistic).y[-1].round(3)
        array([0.943])
    """

    def __init__(
        self,
        fun: Callable[[float, np.ndarray], Any],
        y0: Data,
        t_end: float,
        *,
        jac: Data = None,
        mass: Data = None,
        impulses: Data = None,
        t_start: float = 0.0,
    ) -> None:
        if not callable(fun):
            raise InputError(f"fun is {reprlib.repr(fun)}, which is not a function; pass fun(t, y) first, then y0.")
        if parameters(fun)[1:2] == ["t"]:
            raise InputError("fun takes t second, as for odeint; pass one that takes it first, as for solve_ivp.")
        if np.ndim(t_end):
            raise InputError(f"t_end={reprlib.repr(t_end)} is not one time; pass the end, and the start as t_start.")
        if callable(mass):
            raise InputError("mass is a function, but it must be constant; pass a matrix, and move the rest to fun.")
        self.t_start, self.t_end = span(t_start, t_end)
        vector, jumps = checked_impulses(impulses, initial_vector(y0), self.t_start, self.t_end)
        matrix = None if mass is None else validate.square("mass", mass, len(vector))
        jac = jac if jac is None or callable(jac) else validate.square("jac", jac, len(vector))
        times = [self.t_start + share * (self.t_end - self.t_start) for share in _PROBES]
        in_complex = np.iscomplexobj(y0) or (matrix is not None and np.iscomplexobj(matrix.data))
        with np.errstate(all="ignore"):
            self._rates = Rates(fun, jac, vector.astype(complex) if in_complex else vector, matrix, times)
        self._nonlinear = self._rates
        if matrix is not None and is_singular(matrix):
            self._consistent = ConsistentStart(self._rates.linearised(self._rates.y0), self._rates, self.t_start)
            self._rates.y0 = self._consistent.y0
        self._equation = replace(self._rates.linearised(self._rates.y0), impulses=jumps)
        if jumps and self._consistent:
            self._equation = within_constraints(self._equation, self._rates)
            _ = self._impulses  # which may be refused

    def __repr__(self) -> str:
        return f"ODE({len(self.y0)} unknowns, {describe_span(self)})"

    def _data(self, t: float) -> list[np.ndarray]:
        with np.errstate(all="ignore"):
            values = np.concatenate([self._rates.right_side("implicit", t, y) for y in self._states])
        return [np.where(np.isfinite(values), values, 0.0)]

    @property
    def _formulas(self) -> list[Formula]:
        return list(getattr(self._rates.fun, "_formulas", ()))

    @property
    def _functions(self) -> list[UserFunction]:
        return self._functions_at(self._states[1:])

    def _functions_at(self, states: np.ndarray) -> list[UserFunction]:
        functions = () if self._formulas else (partial(_at_state, self._rates.fun, y) for y in states)
        return [UserFunction(function, (0,), ((self.t_start, self.t_end),)) for function in functions]

    @cached_property
    def _states(self) -> np.ndarray:
        """y0, and a state beside it, where no unknown is zero and so hides a coefficient."""
        y0 = self.y0
        return np.array([y0, y0 + 0.01 * np.where(y0 == 0, np.abs(y0).max() or 1.0, y0)])


class Rates:
    """The user's functions, as a `Nonlinear` equation. All of `fun` is implicit."""

    def __init__(
        self, fun: Callable[..., Any], jac: Any, y0: np.ndarray, mass: sp.coo_array | None, times: list[float]
    ) -> None:
        self.fun, self.jac, self.mass = fun, jac, mass
        first = _shaped("fun", _called("fun", fun, times[0], y0, ()), times[0], y0.shape)
        if not np.isfinite(first).all():
            raise InputError(f"fun gives NaN or infinity at t={times[0]:g} and y0; start where it is defined.")
        later = (_called("fun", fun, t, y0, (Exception,)) for t in times[1:])
        self.y0 = y0.astype(complex) if any(map(np.iscomplexobj, (first, *later))) else y0
        self._first_sizes, self._span = np.abs(y0), times[-1] - times[0]
        if jac is None:
            what = f"A Jacobian of {len(y0):,} unknowns by differences is dense, and"
            memory.require(_DIFFERENCE_COPIES * self.y0.itemsize * len(y0) ** 2, what, "pass a sparse jac")
        self._entries = 2 * len(y0) + sp.coo_array(self.jacobian(times[0], self.y0)).nnz

    def right_side(self, part: str, t: float, y: np.ndarray) -> np.ndarray:
        if part == "explicit":
            return np.zeros(len(y))
        values = _shaped("fun", _called("fun", self.fun, t, y), t, y.shape)
        if values.dtype.kind == "c" and self.y0.dtype.kind != "c":
            if values.imag.any():
                raise InputError(f"fun is complex at t={t:.6g}, but y0 is real; pass a complex y0.")
            return values.real
        return values

    def jacobian(self, t: float, y: np.ndarray) -> Any:
        """Dense or sparse. Entries that are not finite, as at the edge of a root, are left at zero."""
        if self.jac is None:
            with np.errstate(all="ignore"):
                matrix = self._by_differences(t, y)
        elif not callable(self.jac):
            return self.jac
        elif sp.issparse(matrix := _called("jac", self.jac, t, y)):
            return validate.square(f"jac at t={t:.6g}", matrix, len(y))
        else:
            matrix = _shaped("jac", matrix, t, (len(y), len(y)))
        return np.where(np.isfinite(matrix), matrix, 0.0)

    def linearised(self, state: State) -> Semidiscrete:
        grid, one = (Line(len(self.y0)),), ((0, 0, 1.0),)
        inertia = () if self.mass is None else (SparseFactor(self._mass_at),)
        operators = Operators(
            mass=Operator((grid,), (Term(one, inertia),)),
            implicit=Operator((grid,), (Term(one, (SparseFactor(partial(self._along, state), in_time=True),)),)),
            explicit=Operator((grid,)),
            initial=(Coefficient(Tabulated(self.y0), grid, axes=(0,)),),
        )
        return Semidiscrete(operators, Layout.grid({"state": len(self.y0)}), self._entries)

    def _mass_at(self, t: float) -> sp.coo_array:
        return self.mass

    def _along(self, state: State, t: float) -> sp.coo_array:
        return sp.coo_array(self.jacobian(t, state(t) if callable(state) else state))

    def _sizes(self, t: float, y: np.ndarray) -> np.ndarray:
        """Those of the unknowns, all above 0. One that starts from zero may be in any unit, and its rate tells."""
        least, largest = self._first_sizes, self._first_sizes.max() or 1.0
        if not least.all():
            reach = np.fmin(np.abs(self.right_side("implicit", t, y)) * self._span, largest)
            least = np.where(least > 0, least, np.where((reach > 0) | (y != 0), reach, largest))
        return np.maximum(np.abs(y), _LEAST_SIZE * least).clip(1e-290)

    def _by_differences(self, t: float, y: np.ndarray) -> np.ndarray:
        increments = _INCREMENT * self._sizes(t, y)
        sides = np.empty((2, len(y), len(y)), self.y0.dtype)
        for k, increment in enumerate(increments.tolist()):
            for side, sign in enumerate((1, -1)):
                moved = y.copy()
                moved[k] += sign * increment
                sides[side, :, k] = self.right_side("implicit", t, moved)
        inside = np.isfinite(sides)
        if inside.all():
            return (sides[0] - sides[1]) / (2 * increments)
        sides = np.where(inside, sides, self.right_side("implicit", t, y)[:, None])  # one-sided, at a domain's edge
        return (sides[0] - sides[1]) / (inside.sum(axis=0) * increments)


def _at_state(fun: Callable[..., Any], y: np.ndarray, t: float) -> Any:
    return fun(t, y.copy())


def _called(
    name: str,
    function: Callable[..., Any],
    t: float,
    y: np.ndarray,
    outside: tuple[type[Exception], ...] = (ArithmeticError, ValueError),
) -> Any:
    """Newton's method may try a y `outside` the domain, where Python's own mathematics raises. That gives NaN."""
    try:
        return function(t, y.copy())
    except outside:
        return np.nan
    except PlimexError:
        raise
    except Exception as error:
        raise InputError(
            f"{name} raised {type(error).__name__} at t={t:.6g}: {error}. It is called as {name}(t, y), with a number "
            "and a vector; bind any further arguments with a lambda."
        ) from error


def _shaped(name: str, value: Any, t: float, shape: tuple[int, ...]) -> np.ndarray:
    """Unlike `validate.shaped`, it lets NaN pass, and is quick enough for every call of `fun`."""
    try:
        values = np.array(value)
    except (ValueError, TypeError):
        values = np.array(None)
    if values.dtype.kind not in "biufc":
        raise InputError(f"{name} gives {reprlib.repr(value)} at t={t:.6g}, which is not numeric; return an array.")
    if values.dtype.kind != "c":
        values = values.astype(float, copy=False)
    if values.size == math.prod(shape):
        return values.reshape(shape)
    if values.ndim == 0 and np.isnan(values):
        return np.full(shape, np.nan)
    raise InputError(f"{name} gives the shape {values.shape}, but y0 has {shape[0]} entries; return the shape {shape}.")
