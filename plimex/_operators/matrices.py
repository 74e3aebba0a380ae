"""The forms that H takes, a sparse matrix or a product around a fast transform, and helpers for sparse matrices."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._base import memory
from .basis import Basis

_BYTES_PER_ENTRY = 120  # at the peak of multiplying out
_SINGULAR = 1e15  # the condition number of an equilibrated block from which its inverse has no right digit
_CANCELLED = 1e-14  # of the largest entry: what is left of an exact zero


class BlockMatrix(Protocol):
    """What any form of H offers. SciPy's sparse arrays are one such form.

    An implementation must never change once it is made, and its product with a vector must agree with that of
    `tocsr()` up to rounding. `dtype` is complex if a product with a real vector can be. `nnz` says what a product
    costs, as the entries of a sparse matrix that takes as long. Only `tocsr` may need much memory, so it must refuse
    what does not fit, and callers must not change its result.
    """

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def dtype(self) -> np.dtype: ...

    @property
    def nnz(self) -> int: ...

    def __matmul__(self, vector: np.ndarray) -> np.ndarray: ...

    def tocsr(self) -> sp.csr_array: ...


@dataclass(frozen=True, eq=False)
class Factored:
    """left · U middle U† · right, where the unitary U is `basis` on each stage of `size` unknowns."""

    left: sp.csr_array
    middle: sp.csr_array
    right: sp.csr_array
    basis: Basis
    size: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.middle.shape

    @property
    def dtype(self) -> np.dtype:
        of_basis = float if self.basis.real else complex
        return np.result_type(self.left.dtype, self.middle.dtype, self.right.dtype, of_basis)

    @property
    def nnz(self) -> int:
        """The entries of a sparse matrix whose product with a vector takes as long."""
        transforms = 2 * self.shape[0] * math.ceil(math.log2(2 * self.size))
        return self.left.nnz + self.middle.nnz + self.right.nnz + transforms

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        points = self.basis.inverse((self.right @ vector).reshape(-1, self.size))
        return self.left @ self.basis.forward((self.middle @ points.ravel()).reshape(-1, self.size)).ravel()

    def tocsr(self) -> sp.csr_array:
        return self._multiplied

    @cached_property
    def _multiplied(self) -> sp.csr_array:
        stages = self.shape[0] // self.size
        what = f"The matrix of {stages} stages of {self.size:,} unknowns in the spectral basis"
        memory.require(_BYTES_PER_ENTRY * 2 * stages * self.size**2, what, "use a coarser grid, or evolution='exact'")
        entries = self.middle.tocoo()
        blocks = np.full((stages, stages), None)
        for pair in np.unique(entries.row.astype(np.int64) // self.size * stages + entries.col // self.size).tolist():
            rows, columns = (slice(k * self.size, (k + 1) * self.size) for k in divmod(pair, stages))
            halfway = self.basis.forward(self.middle[rows, columns].toarray().conj()).conj()
            blocks[divmod(pair, stages)] = sp.csr_array(self.basis.forward(halfway.T).T)
        return without_noise(sp.csr_array(self.left @ sp.block_array(blocks, format="csr") @ self.right))


def adjoint(matrix: BlockMatrix) -> BlockMatrix:
    if isinstance(matrix, Factored):
        return replace(matrix, left=adjoint(matrix.right), middle=adjoint(matrix.middle), right=adjoint(matrix.left))
    return sp.csr_array(matrix.tocsr().conj().T)


def between(left: sp.csr_array, matrix: BlockMatrix, right: sp.csr_array) -> BlockMatrix:
    """left · matrix · right, in the form that `matrix` has."""
    if isinstance(matrix, Factored):
        return replace(matrix, left=sp.csr_array(left @ matrix.left), right=sp.csr_array(matrix.right @ right))
    return sp.csr_array(left @ matrix.tocsr() @ right)


def rescale(matrix: BlockMatrix, rows: np.ndarray, columns: np.ndarray) -> sp.csr_array:
    """diag(rows) · matrix · diag(columns)."""
    sparse = matrix.tocsr()
    return with_values(sparse, sparse.data * np.repeat(rows, np.diff(sparse.indptr)) * columns[sparse.indices])


def rows_of(matrix: sp.csr_array) -> np.ndarray:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def with_values(matrix: sp.csr_array, values: np.ndarray) -> sp.csr_array:
    """A matrix that shares the pattern of `matrix`."""
    return sp.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def without_noise(matrix: sp.csr_array) -> sp.csr_array:
    """`matrix`, once the zeros that a change of basis has blurred are taken out of it."""
    matrix.data[np.abs(matrix.data) < _CANCELLED * np.abs(matrix.data).max(initial=0.0)] = 0
    matrix.eliminate_zeros()
    return matrix


def inverses_of(blocks: np.ndarray, wanted: np.ndarray) -> np.ndarray | None:
    """The `wanted` rows of the inverse of each of a stack of dense blocks, or None if one is singular."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", la.LinAlgWarning)
        rows = np.abs(blocks).max(axis=2, keepdims=True)
        columns = np.abs(blocks / rows).max(axis=1, keepdims=True)
        even = blocks / rows / columns
        try:
            inverses = 1 / even if blocks.shape[1] == 1 else la.inv(even)[:, wanted]
        except (la.LinAlgError, ValueError):
            return None
        return inverses / rows.mT / columns.mT[:, wanted] if np.abs(inverses).max() < _SINGULAR else None
