"""Solving (rate · mass − h · A) x = b, as every implicit stage of a classical check does."""

from collections.abc import Callable

import numpy as np

from .._linear.classical import factorise
from .._operators.semidiscrete import Semidiscrete
from .._problems.base import Problem

_LEAST_FOR_MODES = 500  # unknowns, below which the transforms cost more than they save


def in_modes(equation: Semidiscrete) -> Semidiscrete | None:
    """The equation's matrices in its basis, if they are exact there and sparse factors on the grid would fill in."""
    large = len(equation.layout.shapes[0]) > 1 and equation.size > _LEAST_FOR_MODES
    return equation.frozen if large and equation.separable else None


def shifted_solver(problem: Problem, rate: complex, h: float, t: float) -> Callable[[np.ndarray], np.ndarray]:
    """A is the implicit and the explicit matrix at `t`. A singular system raises RuntimeError."""
    equation = problem._equation
    solved = in_modes(equation) or equation
    matrix = solved.affine("implicit", t).matrix() + solved.affine("explicit", t).matrix()
    solver, basis = factorise(rate * solved.mass.tocsr() - h * matrix, problem._coupling.pivot_sizes), equation.basis
    if solved is equation or basis is None:
        return solver
    parts = (equation.affine(part, t).values for part in ("mass", "implicit", "explicit"))
    real = not np.iscomplexobj(rate) and not any(map(np.iscomplexobj, parts))

    def in_basis(vector: np.ndarray) -> np.ndarray:
        result = basis.inverse(solver(basis.forward(vector)))
        return result.real if real and not np.iscomplexobj(vector) else result

    return in_basis
