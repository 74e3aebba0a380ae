"""A problem's mass, right side and Jacobian at one time and state, in the forms that a classical step needs."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._operators.operator import Affine
from .._operators.semidiscrete import Semidiscrete
from .._operators.system import LARGEST_BLOCK
from .._problems.base import Problem
from .._problems.nonlinear import Rates

Side = Literal["implicit", "explicit"]
SIDES: tuple[Side, ...] = ("implicit", "explicit")
Matrix: TypeAlias = np.ndarray | sp.csr_array

_LEAST_FOR_MODES = 500  # unknowns, below which the transforms cost more than they save
_KEPT_TIMES = 12  # evaluations of a linear equation, which cover both sides at every stage of a step


class Dynamics:
    """The terms of `problem`, or those of another `equation` for the same unknowns.

    Attributes:
        dense: whether matrices are NumPy arrays, as they are for few unknowns.
        sides: those of the two sides that may hold anything.
        constant: whether the equation is linear, with matrices that do not depend on the time.
        autonomous: whether its sources do not either.
    """

    def __init__(self, problem: Problem, equation: Semidiscrete | None = None) -> None:
        self.problem, self.nonlinear = problem, problem._nonlinear
        self.equation = equation or problem._equation
        self.dense = self.equation.size <= LARGEST_BLOCK
        self.mass = self._held(self.equation.mass)

        operators = self.equation.operators
        if self.nonlinear:
            has_explicit = not isinstance(self.nonlinear, Rates)
        else:
            has_explicit = bool(operators.explicit.terms or operators.explicit.sources)
        self.sides = SIDES if has_explicit else SIDES[:1]

        terms = (*operators.implicit.terms, *operators.explicit.terms)
        sources = (*operators.implicit.sources, *operators.explicit.sources)
        self.constant = not self.nonlinear and not any(term.in_time for term in terms)
        self.autonomous = self.constant and not any(source.in_time for source in sources)
        self._evaluated: dict[tuple[Side, float, float], tuple[Matrix, np.ndarray]] = {}
        self._latest: dict[Side, tuple[Affine, Matrix]] = {}

    def __call__(self, side: Side, t: float, y: np.ndarray, lag: float = 0.0) -> np.ndarray:
        """One side at (t, y). Lagged coefficients are taken earlier by `lag`."""
        if self.nonlinear:
            return self.nonlinear.right_side(side, t, y)
        matrix, source = self._affine(side, t, lag)
        return matrix @ y + source

    def matrix(self, side: Side, t: float, lag: float = 0.0) -> Matrix:
        """That of a linear equation. It is the same object for as long as its entries do not change."""
        if self.constant and side in self._latest:
            return self._latest[side][1]
        return self._affine(side, t, lag)[0]

    def source(self, side: Side, t: float, lag: float = 0.0) -> np.ndarray:
        """That of a linear equation. It is complex if the matrix is."""
        return self._affine(side, t, lag)[1]

    def jacobians(self, t: float, y: np.ndarray) -> dict[Side, Matrix]:
        """That of each side, in the `modes` if there are any."""
        if self.nonlinear is None:
            return {side: (self.modes or self).matrix(side, t) for side in self.sides}
        if isinstance(self.nonlinear, Rates):  # which spares the operators
            return {"implicit": self._held(self.nonlinear.jacobian(t, y))}
        linear = self.nonlinear.linearised(y)
        return {side: self._matrix_of(linear.affine(side, t)) for side in self.sides}

    def as_read(self, times: Sequence[float], results: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The `results` at all `times` of a step but its end. A two-step scheme is to see no impulse between them."""
        if len(times) == 2:
            return [results[-1]]
        return [self.equation.impulses.after(times[1], results[-2]), results[-1]]

    @cached_property
    def zero(self) -> Matrix:
        """The matrix of a side that a stage does not take."""
        return self._held(sp.csr_array(self.mass.shape))

    @cached_property
    def modes(self) -> "Dynamics | None":
        """The matrices in the spectral basis, if they are exact there and sparse factors on the grid would fill in."""
        equation = self.equation
        large = len(equation.layout.shapes[0]) > 1 and equation.size > _LEAST_FOR_MODES
        if self.nonlinear is None and large and equation.separable:
            return Dynamics(self.problem, equation.frozen)
        return None

    def to_modes(self, values: np.ndarray) -> np.ndarray:
        """Rows of `values` on the grid, in the `modes` if there are any."""
        basis = self.modes and self.equation.basis
        return basis.forward(values) if basis else values

    def from_modes(self, values: np.ndarray, real: bool) -> np.ndarray:
        """The inverse of `to_modes`. A complex basis leaves an imaginary rounding in values that are `real`."""
        basis = self.modes and self.equation.basis
        if not basis:
            return values
        return basis.inverse(values).real if real else basis.inverse(values)

    def _affine(self, side: Side, t: float, lag: float) -> tuple[Matrix, np.ndarray]:
        key = (side, 0.0, 0.0) if self.autonomous else (side, t, lag)
        if key not in self._evaluated:
            affine = self.equation.affine(side, t, lag)
            if side not in self._latest or not (self.constant or _same_matrix(affine, self._latest[side][0])):
                self._latest[side] = affine, self._matrix_of(affine)
            source = affine.source.astype(np.result_type(affine.source, affine.values), copy=False)
            remember(self._evaluated, key, (self._latest[side][1], source), _KEPT_TIMES)
        return self._evaluated[key]

    def _matrix_of(self, affine: Affine) -> Matrix:
        if not self.dense:
            return affine.matrix()
        matrix = np.zeros(self.mass.shape, affine.values.dtype)
        np.add.at(matrix, (affine.rows, affine.columns), affine.values)
        return matrix

    def _held(self, matrix: Any) -> Matrix:
        if not self.dense:
            return sp.csr_array(matrix)
        return matrix.toarray() if sp.issparse(matrix) else matrix


def remember(cache: dict[Any, Any], key: Any, value: Any, most: int) -> None:
    """Add an entry to `cache`, and drop the oldest if there are then more than `most`."""
    cache[key] = value
    if len(cache) > most:
        del cache[next(iter(cache))]


def _same_matrix(one: Affine, other: Affine) -> bool:
    pairs = (one.values, other.values), (one.rows, other.rows), (one.columns, other.columns)
    return all(mine is theirs or np.array_equal(mine, theirs) for mine, theirs in pairs)
