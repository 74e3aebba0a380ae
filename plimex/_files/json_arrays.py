"""Arrays and matrices as JSON values. A complex array is {"real", "imag"}."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._operators import spectra
from .._operators.matrices import BlockMatrix


def listed(values: np.ndarray) -> Any:
    return {"real": values.real.tolist(), "imag": values.imag.tolist()} if np.iscomplexobj(values) else values.tolist()


def array(values: Any) -> np.ndarray:
    """The inverse of `listed`."""
    result = array(values["real"]) + 1j * array(values["imag"]) if isinstance(values, dict) else np.array(values, float)
    if result.ndim != 1 or not np.isfinite(result).all():
        raise ValueError("not a list of numbers")
    return result


def listed_matrix(matrix: BlockMatrix) -> dict[str, Any]:
    entries = matrix.tocsr().tocoo()
    shape = [int(length) for length in matrix.shape]
    return {"shape": shape, "rows": listed(entries.row), "columns": listed(entries.col), "values": listed(entries.data)}


def matrix(table: Mapping[str, Any]) -> sp.csr_array:
    """The inverse of `listed_matrix`."""
    places = array(table["rows"]).astype(int), array(table["columns"]).astype(int)
    return sp.csr_array((array(table["values"]), places), shape=tuple(table["shape"]))


def marks(vectors: Sequence[np.ndarray]) -> list[float]:
    """Numbers that tell these `vectors` from others, and that differ only by rounding between machines."""
    sized = [(v, spectra.norm(v) or 1.0) for v in vectors]
    directions = [np.cos(np.arange(len(v))) @ (v.real + 2 * v.imag) / size for v, size in sized]
    return [float(len(vectors[0])), *map(float, directions), *(math.log(size) for _, size in sized)]
