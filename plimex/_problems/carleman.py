"""Carleman's lifting: the monomials of y obey linear equations, if the right side is a polynomial.

Each monomial occurs once, weighted by the root of its multinomial coefficient, which keeps the norms of the tensor
powers of y. Those above the lifting's order are dropped.
"""

import math
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._base import memory, validate
from .._base.entry import public
from .._base.errors import InputError
from .._operators.factors import Coefficient, Line, SparseFactor, Tabulated, Term
from .._operators.layout import Layout
from .._operators.operator import Operator, Operators
from .._operators.semidiscrete import Semidiscrete
from . import polynomial
from .base import Problem, checked
from .formulas import Formula
from .ode import is_singular
from .polynomial import Monomial
from .user_functions import UserFunction

_SIDES: tuple[Literal["implicit", "explicit"], ...] = ("implicit", "explicit")
_ONE = ((0, 0, 1.0),)

_UNIT = 2.0  # times the size of y, by which each further factor is divided, so that y is most of the lifted state
_SAMPLES = 8  # times at which the degree is sought
_SAME = 1e-11  # of a right side: a change in time below this is rounding
_BYTES_PER_MONOMIAL = 3000  # while the matrix is built
_MOST_VALUES = 200_000  # of the right side, to find its coefficients: under a minute


@public
def carleman(problem: Problem, order: int) -> Problem:
    """Turn a polynomial problem into a linear one, which one circuit solves with no read-out on the way.

    The unknowns of the linear problem are the monomials of y. This lifting converges only if the nonlinearity is
    weak beside the damping, or the span of time is short.

    Args:
        problem: An `ODE` or a `PDE` whose right side is a polynomial in its unknowns.
        order: The highest degree of the monomials that are kept.

    Returns:
        The linear problem. Its solution has the fields and the grid of `problem`, and its `errors` are measured
            against the nonlinear equation.

    Examples:
        >>> import plimex
        >>> decay = plimex.ODE(lambda t, y: -y + 0.2 * y**2, [1.0], 1.0)
        >>> sol = plimex.solve(plimex.carleman(decay, 4))
        >>> sol.rounds, sol.y[-1].round(2)
        (1, array([0.42]))
    """
    problem, order = checked(problem), validate.integer("order", order)
    if problem._steady:
        raise InputError("carleman lifts an equation in time, and this one is steady; use plimex.solve.")
    if problem._nonlinear is None:
        return problem
    if problem._impulses:
        raise InputError("carleman takes no impulses, as one adds no fixed vector to the monomials; use plimex.solve.")
    if problem._auto_grid:
        raise InputError("carleman needs a fixed grid, as its size grows with the points to the order; pass n.")
    with memory.guarded("carleman", "use a lower order or a coarser grid"):
        return Carleman(problem, order)


class Carleman(Problem):
    """Its unknowns begin with those of the `original`."""

    _one_circuit = True

    def __init__(self, original: Problem, order: int) -> None:
        self.original, self.order, self.t_start, self.t_end = original, order, original.t_start, original.t_end
        count = math.comb(len(original.y0) + order, order) - 1
        what = f"A lifting to {count:,} unknowns"
        memory.require(_BYTES_PER_MONOMIAL * count, what, "use a lower order or fewer points")
        lifting, grid, moving = _Lifting(original, order), (Line(count),), bool(original._data(self.t_end))
        parts = [_LiftedSide(lifting, side).operator(grid, moving) for side in _SIDES]
        initial = Coefficient(Tabulated(lifting.of(original.y0)), grid, axes=(0,))
        operators = Operators(Operator((grid,), (Term(_ONE),)), parts[0], parts[1], (initial,))
        entries = 2 * count + sum(part.matrix(self.t_start).nnz for part in parts)
        layout = replace(Layout.grid({"state": count}), shown=original._equation.layout)
        self._equation = Semidiscrete(operators, layout, entries)

    def __repr__(self) -> str:
        return f"carleman({self.original!r}, {self.order}), with {self._equation.size:,} unknowns"

    def _data(self, t: float) -> list[np.ndarray]:
        return self.original._data(t)

    @property
    def _formulas(self) -> list[Formula]:
        return self.original._formulas

    @property
    def _functions(self) -> list[UserFunction]:
        return self.original._functions


class _Lifting:
    """The monomials, and the weights that make them the unknowns."""

    def __init__(self, problem: Problem, order: int) -> None:
        self.problem, self.order, y0, mass = problem, order, problem.y0, problem._equation.mass
        if is_singular(mass):
            raise InputError("carleman needs a rate for every unknown, but the mass is singular; use plimex.solve.")
        diagonal = (mass.row == mass.col).all()
        self._inverse = sp.diags_array(1 / mass.diagonal()) if diagonal else la.inv(mass.toarray())
        self.times = (problem.t_start + (problem.t_end - problem.t_start) * (np.arange(_SAMPLES) * 0.618 % 1)).tolist()
        driven = max(la.norm(self.rate("implicit", t, y0), check_finite=False) for t in self.times)
        size = float(la.norm(y0)) or min(driven * (problem.t_end - problem.t_start), 1.0) or 1.0
        self.unit = np.full(len(y0), float(np.abs(y0).max()) or size, y0.dtype)
        self.place = {m: k for k, m in enumerate(polynomial.monomials(len(y0), order, least=1))}
        self.weights = np.array([_multinomial(m) ** 0.5 / (_UNIT * size) ** (len(m) - 1) for m in self.place])

    def rate(self, side: Literal["implicit", "explicit"], t: float, y: np.ndarray) -> np.ndarray:
        assert self.problem._nonlinear is not None
        with np.errstate(all="ignore"):
            return self._inverse @ self.problem._nonlinear.right_side(side, t, y)

    def of(self, y: np.ndarray) -> np.ndarray:
        return self.weights * [y[list(m)].prod() for m in self.place]

    def entries(self, terms: list[list[tuple[Monomial, complex]]]) -> sp.coo_array:
        """The matrix for y_k' = Σ coefficient · monomial over `terms`[k], but for the constant term of y' itself."""
        found = [
            (row, self.place[product], power * coefficient)
            for m, row in self.place.items()
            for k, power in Counter(m).items()
            for rest in [m[: m.index(k)] + m[m.index(k) + 1 :]]
            for term, coefficient in terms[k]
            if (product := tuple(sorted(rest + term))) in self.place
        ]
        rows, columns = (np.array([entry[k] for entry in found], int) for k in (0, 1))
        values = np.array([entry[2] for entry in found]) * self.weights[rows] / self.weights[columns]
        return sp.coo_array((values, (rows, columns)), shape=(len(self.place),) * 2)


class _LiftedSide:
    """The implicit or the explicit part. Mostly only its constant term depends on time, which is quick to renew."""

    def __init__(self, lifting: _Lifting, side: Literal["implicit", "explicit"]) -> None:
        self.lifting, self.side, size = lifting, side, len(lifting.unit)
        self._probe = lifting.unit * (0.5 + np.cos(np.arange(size)) ** 2)
        degrees = [polynomial.degree_of(partial(lifting.rate, side, t), lifting.unit) for t in lifting.times]
        if None in degrees:
            raise _no_polynomial()
        self._degree = max(degree or 0 for degree in degrees)
        if math.comb(size + self._degree, self._degree) > _MOST_VALUES:
            raise InputError(
                f"A polynomial of degree {self._degree} in {size} unknowns is too large to lift; use fewer."
            )
        self._known: tuple[np.ndarray, sp.coo_array] | None = None  # the varying part at the probe, and its matrix
        # How a constant term enters: each entry belongs to the unknown by which its row exceeds its column.
        self._lowering = lifting.entries([[((), 1.0)]] * size)
        names = list(lifting.place)
        self._driver = np.array(
            [sum(names[r]) - sum(names[c]) for r, c in zip(*self._lowering.coords, strict=True)], int
        )

    def operator(self, grid: tuple[Line], moving: bool) -> Operator:
        times, declared = self.lifting.times, getattr(self.lifting.problem._equation.operators, self.side)
        if not (declared.terms or declared.sources or any(self._constant(t).any() for t in times)):
            return Operator((grid,))
        source = Coefficient(Tabulated(self.source if moving else self.source(times[0])), grid, moving, (0,))
        return Operator((grid,), (Term(_ONE, (SparseFactor(self.matrix, moving),)),), (Term(_ONE, (source,)),))

    def source(self, t: float) -> np.ndarray:
        return np.pad(self._constant(t), (0, len(self.lifting.place) - len(self._probe)))

    def matrix(self, t: float) -> sp.coo_array:
        constant, whole = self._constant(t), self.lifting.rate(self.side, t, self._probe)
        if (
            self._known is None
            or (np.abs(whole - constant - self._known[0]) > _SAME * (np.abs(whole) + np.abs(constant))).any()
        ):
            self._known = whole - constant, self._fitted(t)
        varying, lowering = self._known[1], self._lowering
        places = tuple(np.concatenate(pair) for pair in zip(varying.coords, lowering.coords, strict=True))
        return sp.coo_array(
            (np.concatenate([varying.data, lowering.data * constant[self._driver]]), places), varying.shape
        )

    def _constant(self, t: float) -> np.ndarray:
        return self.lifting.rate(self.side, t, 0 * self._probe)

    def _fitted(self, t: float) -> sp.coo_array:
        found = polynomial.coefficients(partial(self.lifting.rate, self.side, t), self.lifting.unit, self._degree)
        if found is None:
            raise _no_polynomial()
        terms: list[list[tuple[Monomial, complex]]] = [[] for _ in self._probe]
        for m, coefficients in found.items():
            for k in np.flatnonzero(coefficients).tolist() if m else ():
                terms[k].append((m, coefficients[k]))
        return self.lifting.entries(terms)


def _multinomial(m: Monomial) -> int:
    return math.factorial(len(m)) // math.prod(map(math.factorial, Counter(m).values()))


def _no_polynomial() -> InputError:
    return InputError(
        "carleman needs a right side that is a polynomial in the unknowns, of a degree up to "
        f"{polynomial.MOST_DEGREE}; use plimex.solve, which takes any."
    )
