"""Norms and extreme eigenvalues of sparse matrices. Nothing here solves a linear system."""

from collections.abc import Callable

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._base import interruptible
from .matrices import rows_of

_DENSE = 160  # rows up to which LAPACK is quicker than Lanczos
_QUICK_SVD = 500  # rows up to which a decomposition takes well under a second
_MAX_LANCZOS = 20_000  # iterations, after which the estimate so far is taken


def norm(vector: np.ndarray) -> float:
    """The 2-norm, safe from overflow and underflow."""
    return float(la.norm(vector, check_finite=False))


def singular_values(matrix: np.ndarray) -> np.ndarray:
    return interruptible.call(np.linalg.svdvals, matrix, long=len(matrix) > _QUICK_SVD).value


def svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The reduced decomposition. NumPy's, unlike SciPy's, lets another thread hear Ctrl-C."""
    try:
        return interruptible.call(np.linalg.svd, matrix, False, long=len(matrix) > _QUICK_SVD).value
    except la.LinAlgError:
        return la.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def hermitian(matrix: sp.csr_array) -> sp.csr_array:
    return sp.csr_array(0.5 * (matrix + matrix.conj().T))


def skew(matrix: sp.csr_array) -> sp.csr_array:
    """The Hermitian matrix S with matrix = hermitian(matrix) + iS."""
    return sp.csr_array(-0.5j * (matrix - matrix.conj().T))


def line_sums(matrix: sp.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The sums of absolute values along each row and each column."""
    size = np.abs(matrix.data)
    return np.bincount(rows_of(matrix), size, matrix.shape[0]), np.bincount(matrix.indices, size, matrix.shape[1])


def norm_bound(matrix: sp.csr_array, exact: bool = True) -> float:
    """An upper bound on the 2-norm: √(‖·‖₁‖·‖∞), or for a small matrix the `exact` value."""
    if exact and max(matrix.shape) <= _DENSE and matrix.nnz > matrix.shape[0]:
        return float(la.norm(matrix.toarray(), 2))
    rows, columns = line_sums(matrix)
    return float(np.sqrt(rows.max()) * np.sqrt(columns.max()))


def lowest(matrix: sp.csr_array, atol: float = 0.0) -> float:
    """The least eigenvalue of a Hermitian matrix, erring low by at most 2% or `atol`."""
    size = matrix.shape[0]
    if size <= _DENSE:
        return float(np.linalg.eigvalsh(matrix.toarray())[0])
    scale = norm_bound(matrix)
    if scale == 0:
        return 0.0
    lanczos = Lanczos((matrix / scale).dot, np.random.default_rng(0).standard_normal(size).astype(matrix.dtype))
    estimate, quiet, steps = np.inf, 0, 32
    while True:
        exact, ritz = lanczos.run_to(steps), lanczos.ritz(0)
        # A Ritz value errs high, by less than it moved while the steps doubled.
        moved = 0.0 if exact else max(estimate - ritz, 0.0)
        quiet = quiet + 1 if moved <= max(0.02 * abs(ritz), atol / scale, 1e-14) else 0
        if exact or quiet == 2 or steps > _MAX_LANCZOS:
            return float((ritz - moved) * scale)
        estimate, steps = ritz, 2 * steps


class Lanczos:
    """Lanczos' iteration on a Hermitian matrix whose norm is near 1, given by its `product` with a vector."""

    def __init__(self, product: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> None:
        self._product, self._vector, self._previous = product, start / norm(start), np.zeros_like(start)
        self._alphas: list[float] = []
        self._betas = [0.0]

    def run_to(self, steps: int) -> bool:
        """Whether the Ritz values have become exact."""
        while len(self._alphas) < steps:
            image = self._product(self._vector)
            self._alphas.append(np.vdot(self._vector, image).real)
            image -= self._alphas[-1] * self._vector + self._betas[-1] * self._previous
            self._betas.append(np.sqrt(np.vdot(image, image).real))
            if self._betas[-1] < 1e-14:
                return True
            self._previous, self._vector = self._vector, image / self._betas[-1]
        return False

    def ritz(self, place: int) -> float:
        place %= len(self._alphas)
        return float(la.eigvalsh_tridiagonal(self._alphas, self._betas[1:-1], "i", (place, place))[0])
