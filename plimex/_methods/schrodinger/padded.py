"""A flow's matrix on the qubits of the system register."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..._base import memory
from ..._circuits.generator import StructuredMatrix
from ..._encodings import padding
from .flow import Flow

_BYTES_PER_ENTRY = 200  # of a projector, with its copies in A, H1 and H2


@dataclass(frozen=True, eq=False)
class Padded(StructuredMatrix):
    """A flow on qubits, whose matrix is made only when asked for.

    `index` gives each unknown's place in a block, and `bits` the qubits of each of the block's registers.
    Unless it is `whole`, the matrix leaves out the flow's projector, which is dense.
    """

    flow: Flow
    index: np.ndarray
    bits: tuple[int, ...]
    whole: bool = True

    @property
    def block(self) -> int:
        return 2 ** sum(self.bits)

    @property
    def shape(self) -> tuple[int, int]:
        return (self.block << self.flow.flags,) * 2

    @cached_property
    def friction(self) -> float:
        """The largest entry on the diagonal of A without H."""
        return float(self.flow.flag_matrix.diagonal().max())

    def pad(self, vector: np.ndarray) -> np.ndarray:
        """A vector of the system as one block, with zeros in the padding."""
        return padding.vector(vector, self.index, self.block)

    def tocsr(self) -> sp.csr_array:
        return self._matrix

    @cached_property
    def sparse_part(self) -> "Padded":
        return replace(self, whole=False) if self.flow.projects and self.whole else self

    def times(self, columns: np.ndarray) -> np.ndarray:
        flow, result = self.flow, self.sparse_part.tocsr() @ columns
        if self.sparse_part is self:
            return result
        source, unit = self.pad(flow.source), self.pad(flow.direction)
        anchor, driven = (slice(k * self.block, (k + 1) * self.block) for k in (1, flow.driven_block))
        result = result.astype(np.result_type(result, source))
        result[anchor] += np.outer(unit, source.conj() @ columns[driven]) / flow.K
        result[driven] -= np.outer(source, unit.conj() @ columns[anchor]) / flow.K
        return result

    @property
    def coupling_mask(self) -> int:
        """The bits in which the anchor differs from the block that it drives."""
        return (self.flow.driven_block ^ 1) * self.block

    @cached_property
    def _matrix(self) -> sp.csr_array:
        flow, H = self.flow, padding.matrix(self.flow.H, self.index, self.bits)
        coupling = np.full(self.block, 1 / flow.K) if flow.embedding == "state" else self.pad(flow.coupling)
        sparse = flow.matrix(H, coupling)
        return sparse + self._projector() if flow.projects and self.whole else sparse

    def _projector(self) -> sp.csr_array:
        """The part of A that joins the anchor to the driven block."""
        flow, shape = self.flow, (2**self.flow.flags,) * 2
        column, row = sp.csr_array(self.pad(flow.source)[:, None]), sp.csr_array(self.pad(flow.direction).conj()[None])
        what = f"The projector on F's {column.nnz:,} entries as a matrix"
        memory.require(_BYTES_PER_ENTRY * column.nnz * row.nnz, what, "use plimex.Options(flow='damped')")
        inward = sp.kron(sp.csr_array(([1 / flow.K], ([flow.driven_block], [1])), shape=shape), column @ row, "csr")
        return sp.csr_array(inward.conj().T - inward)
