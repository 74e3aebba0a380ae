"""One pair of constant matrices that conditions a whole family of small matrices, such as one step's at many modes."""

import numpy as np
import scipy.linalg as la

_SWEEPS = 30  # after which the condition number moves by under a percent
_FLOOR = 1e-14  # of the largest eigenvalue of a Gram matrix: what rounding leaves of the least


def conditioners(
    family: np.ndarray, mixes_rows: np.ndarray, mixes_columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Real L and R that make Σ ‖L X R‖² + Σ ‖(L X R)⁻¹‖² least, over the matrices X of the `family`.

    The Boolean matrices say which rows L may mix, and which columns R may. R is upper triangular, so the last
    unknown stays a multiple of itself.
    """
    rows = 1 / np.abs(family).max(axis=(0, 2))
    left, right = np.diag(rows), np.eye(len(rows))
    inverses = np.linalg.inv(left @ family)
    family = left @ family
    for _ in range(_SWEEPS):
        step = _best_factor(family, inverses, mixes_rows)
        left, family, inverses = step @ left, step @ family, inverses @ la.inv(step)
        step = _best_factor(family.mT, inverses.mT, mixes_columns).T
        right, family, inverses = right @ step, family @ step, la.inv(step) @ inverses
    right = la.rq(right)[0]
    return left, right * np.sign(right.diagonal())


def _best_factor(family: np.ndarray, inverses: np.ndarray, mixes: np.ndarray) -> np.ndarray:
    """The best L alone. Its square is the geometric mean of (Σ X X†)⁻¹ and Σ X⁻†X⁻¹."""
    first, second = (np.einsum("kij,klj->il", X, X.conj()).real * mixes for X in (family, inverses.mT))
    root, inverse_root = _power(first, 0.5), _power(first, -0.5)
    return _power(inverse_root @ _power(root @ second @ root, 0.5) @ inverse_root, 0.5) * mixes


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values.clip(_FLOOR * values[-1]) ** exponent @ vectors.T
