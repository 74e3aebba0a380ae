"""A system's vectors and matrix on qubits, whose registers are mostly longer than their axes."""

import numpy as np
import scipy.sparse as sp

from .._operators.assembled import AssembledSystem
from .._operators.layout import Layout
from .._operators.matrices import BlockMatrix, rows_of


def index_of(system: AssembledSystem, layout: Layout) -> np.ndarray:
    """The basis state of the time register and the `layout`'s registers that holds each unknown."""
    assert system.size == layout.size, "this system stands in for a larger one; take it on its own grid"
    return np.add.outer(np.arange(system.stages) << layout.qubits, layout.positions).ravel()


def vector(values: np.ndarray, index: np.ndarray, length: int) -> np.ndarray:
    """With zeros in the padding."""
    padded = np.zeros(length, values.dtype)
    padded[index] = values
    return padded


def matrix(H: BlockMatrix, index: np.ndarray, bits: tuple[int, ...]) -> sp.csr_array:
    """On registers of so many `bits`. Only its diagonal goes on into the padding."""
    entries, length = H.tocsr(), 2 ** sum(bits)
    diagonal = vector(entries.diagonal(), index, length)
    continued = fill_padding(diagonal, vector(np.ones(len(index), bool), index, length), bits)
    placed = sp.csr_array((entries.data, (index[rows_of(entries)], index[entries.indices])), shape=(length, length))
    return placed + sp.diags_array(continued - diagonal, format="csr")


def fill_padding(values: np.ndarray, used: np.ndarray, bits: tuple[int, ...]) -> np.ndarray:
    """Continue a diagonal into the padding, axis by axis, so that it costs few gates.

    No amplitude ever reaches the padding, so its values are free. `bits` gives each axis's qubits.
    """
    shape = [2**width for width in bits]
    values, used = values.reshape(shape), used.reshape(shape)
    for axis in reversed(range(len(shape))):
        index = np.arange(shape[axis]).reshape([-1] + [1] * (len(shape) - axis - 1))
        source = np.maximum.accumulate(np.where(used, index, 0), axis=axis)
        values, used = np.take_along_axis(values, source, axis), np.take_along_axis(used, source, axis)
    return values.ravel()
