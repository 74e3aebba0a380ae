"""Rewriting Runge–Kutta stages so that the block system is dissipative.

As written, every stage refers back to the step's start, and the Hermitian part of H is indefinite by
a margin that no step size reduces: p◇ would grow with the number of steps. For an A-stable tableau
(A, b) there is a symmetric R > 0 with R 1 = b and R A + AᵀR ≥ b bᵀ. Multiplying the stage equations
by R A⁻¹ turns the stiff term into R ⊗ L, and the rest into a sum that telescopes to ‖y‖²/2. A change
of the stages by the Cholesky factor of R then leaves I ⊗ L. Only stages are mixed, never unknowns,
so sparsity is kept, and the result of each step stays a plain stage.
"""

from functools import cache

import numpy as np
import scipy.linalg as la
from scipy.optimize import minimize


def stage_matrices(tableau: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrix that mixes a step's equations, and the one that maps its stages to the new unknowns."""
    return _stage_matrices(tuple(map(tuple, tableau.tolist())))


@cache
def _stage_matrices(rows: tuple[tuple[float, ...], ...]) -> tuple[np.ndarray, np.ndarray]:
    tableau, count = np.array(rows), len(rows) - 1
    solved = count if tableau[-1, -1] else count - 1  # without a last stage that only sums the others
    A, b = tableau[1 : solved + 1, 1 : solved + 1], tableau[-1, 1 : solved + 1]
    R = _energy(A, b) if solved and A.diagonal().all() and not tableau[:, 0].any() else None
    mix, basis = np.eye(count), np.eye(count)
    if R is None:  # differences of successive stages: right for the non-stiff limit at least
        return mix - np.eye(count, k=-1), basis
    factor = la.cholesky(R)
    if solved == count:
        factor = factor / factor[-1, -1]
    basis[:solved, :solved] = factor
    mix[:solved, :solved] = la.inv(factor).T @ R @ la.inv(A)
    mix[solved:, :solved] = -b @ la.inv(A)
    return mix, basis


def _energy(A: np.ndarray, b: np.ndarray) -> np.ndarray | None:
    """The R of the module's docstring that is furthest from singular, or None if there is none."""
    s, ones = len(b), np.ones(len(b))
    units = np.array([np.outer(u, v) + np.outer(v, u) for i, u in enumerate(np.eye(s)) for v in np.eye(s)[i:]])
    equations, values = (units @ ones).T, b
    free_directions = np.eye(s)
    if abs(b @ A @ ones - 0.5) < 1e-9:  # second order leaves no slack along the constant stages
        equations = np.vstack([equations, (units @ A @ ones).T])
        values = np.concatenate([b, b - A.T @ b])
        free_directions = la.null_space(ones[None])
    particular, null = la.pinv(equations) @ values, la.null_space(equations, rcond=1e-10)

    def candidate(x: np.ndarray) -> np.ndarray:
        return np.tensordot(particular + null @ x, units, 1)

    def margin(x: np.ndarray) -> float:
        R = candidate(x)
        slack = free_directions.T @ (R @ A + A.T @ R - np.outer(b, b)) @ free_directions
        return min(np.linalg.eigvalsh(R)[0], np.linalg.eigvalsh(slack).min(initial=np.inf) + 1e-12)

    x = np.zeros(null.shape[1])
    for _ in range(3 if len(x) else 0):  # the margin is concave but has edges, so restart the simplex
        simplex = x + 0.1 * np.vstack([np.zeros(len(x)), np.eye(len(x))])
        x = minimize(lambda v: -margin(v), x, method="Nelder-Mead", options={"initial_simplex": simplex}).x
    return candidate(x) if margin(x) > 0 and np.linalg.eigvalsh(candidate(x))[0] > 1e-9 else None
