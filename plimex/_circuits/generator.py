"""H_schr = D_μ ⊗ H1 + I ⊗ H2 as sparse blocks on qubits."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._base import memory
from .._encodings import padding
from .._methods.schrodinger.flow import Flow
from .._operators import spectra

_BYTES_PER_ENTRY = 200  # of a projector, with its copies in A, H1 and H2


@dataclass(frozen=True, eq=False)
class Padded:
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


@dataclass(frozen=True, eq=False)
class Generator:
    """A = H1 + iH2 on the padded system register, and the modes μ that multiply H1.

    μ = `offset` + the sum of `weights` over the mode qubits that are 1. The spectrum of H1 lies in
    [`low`, `high`], and ‖H2‖ ≤ `skew_norm`. Qubits are numbered from 0: the mode qubits come first.
    """

    source: sp.csr_array | Padded
    low: float
    high: float
    skew_norm: float
    weights: tuple[float, ...]
    offset: float = 0.0

    @property
    def A(self) -> sp.csr_array:
        return self.source.tocsr()

    @property
    def dilation(self) -> Padded | None:
        """The source, if it is a flow that holds H as a dilation."""
        return self.source if isinstance(self.source, Padded) and self.source.flow.dilates else None

    @cached_property
    def sparse_part(self) -> "Generator":
        """Without the projector of a flow that has one."""
        source = self.source
        if isinstance(source, Padded) and source.flow.projects and source.whole:
            return replace(self, source=replace(source, whole=False))
        return self

    def times(self, columns: np.ndarray) -> np.ndarray:
        """A @ `columns`, with no matrix made of a projector."""
        result, source = self.sparse_part.A @ columns, self.source
        if self.sparse_part is not self and isinstance(source, Padded):
            flow, vector, unit = source.flow, source.pad(source.flow.source), source.pad(source.flow.direction)
            anchor, driven = (slice(k * source.block, (k + 1) * source.block) for k in (1, flow.driven_block))
            result = result.astype(np.result_type(result, vector))
            result[anchor] += np.outer(unit, vector.conj() @ columns[driven]) / flow.K
            result[driven] -= np.outer(vector, unit.conj() @ columns[anchor]) / flow.K
        return result

    @property
    def coupling_mask(self) -> int:
        """The bits in which the anchor differs from the block that it drives."""
        if isinstance(self.source, Padded):
            return (self.source.flow.driven_block ^ 1) * self.source.block
        return self.source.shape[0] // 2

    def block_bits(self, flags: int) -> list[int]:
        """The bits that the evolution can change, with the highest `flags` among them, from the highest down."""
        rows, columns = self.A.nonzero()
        flipped, qubits = int(np.bitwise_or.reduce(rows ^ columns, initial=0)), self.system_qubits
        return [bit for bit in reversed(range(qubits)) if flipped >> bit & 1 or bit >= qubits - flags]

    @property
    def system_qubits(self) -> int:
        return self.source.shape[0].bit_length() - 1

    @property
    def qubits(self) -> int:
        return len(self.weights) + self.system_qubits

    @property
    def mu(self) -> np.ndarray:
        mu = np.array([self.offset])
        for weight in self.weights:
            mu = np.add.outer(mu, [0.0, weight]).ravel()
        return mu

    @cached_property
    def H1(self) -> sp.csr_array:
        return spectra.hermitian(self.A)

    @cached_property
    def H2(self) -> sp.csr_array:
        return spectra.skew(self.A)
