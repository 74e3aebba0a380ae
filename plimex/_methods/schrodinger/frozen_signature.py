"""The numbers by which a counts file of format 1 or 2 knows its design, and the norms that went into them."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._operators import spectra

_EXACT_NORM_ROWS = 160


class Signature(NamedTuple):
    """The "plan" of a counts file. Each `of_` field is the `mark` of one vector; for H, of H times the `probe`."""

    qubits: float
    time: float
    log_norm: float
    log_K: float
    start: float
    spacing: float
    slice_qubits: float
    wave_norm: float
    of_H: float
    of_F: float
    of_start: float
    of_anchor: float
    of_gains: float


def probe(length: int) -> np.ndarray:
    return np.cos(np.arange(length))


def mark(vector: np.ndarray, probe: np.ndarray) -> float:
    """One number that tells the direction of a vector from any other."""
    return float(probe @ (vector.real + 2 * vector.imag)) / (spectra.norm(vector) or 1.0)


def agree(first: float, second: float) -> bool:
    """Whether two numbers differ by no more than the rounding of two machines."""
    return math.isclose(first, second, rel_tol=1e-7, abs_tol=1e-9)


def norm_bound(matrix: sp.csr_array) -> float:
    """The bound that those releases took for the 2-norm: its exact value for a small matrix, or else √(‖·‖₁‖·‖∞)."""
    if max(matrix.shape) <= _EXACT_NORM_ROWS and matrix.nnz > matrix.shape[0]:
        return float(np.linalg.norm(matrix.toarray(), 2))
    rows, columns = spectra.line_sums(matrix)
    return math.sqrt(rows.max()) * math.sqrt(columns.max())
