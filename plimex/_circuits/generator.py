"""A Hamiltonian of the form D_μ ⊗ H1 + I ⊗ H2, as sparse blocks on qubits."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._operators import spectra


class StructuredMatrix(ABC):
    """A matrix A that knows more than its entries. An implementation guarantees that its answers agree with them."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]: ...

    @abstractmethod
    def tocsr(self) -> sp.csr_array: ...

    @property
    @abstractmethod
    def sparse_part(self) -> "StructuredMatrix":
        """Without any part of low rank, which would be dense."""

    @abstractmethod
    def times(self, columns: np.ndarray) -> np.ndarray:
        """A @ `columns`, with no matrix made of that part."""

    @property
    @abstractmethod
    def coupling_mask(self) -> int:
        """As a `Generator` gives it."""

    def evolved(self, mu: np.ndarray, time: float, state: np.ndarray, accuracy: float) -> np.ndarray | None:
        """The rows of `state` after the evolution of their modes, if it has a quicker way than the general one."""
        return None

    def work(self, time: float, modes: float) -> float | None:
        """About the flops of that way, if it applies to the usual start."""
        return None


@dataclass(frozen=True, eq=False)
class Generator:
    """A = H1 + iH2 on the padded system register, and the modes μ that multiply H1.

    μ = `offset` + the sum of `weights` over the mode qubits that are 1. The spectrum of H1 lies in
    [`low`, `high`], and ‖H2‖ ≤ `skew_norm`. Qubits are numbered from 0: the mode qubits come first.
    """

    source: sp.csr_array | StructuredMatrix
    low: float
    high: float
    skew_norm: float
    weights: tuple[float, ...]
    offset: float = 0.0

    @property
    def A(self) -> sp.csr_array:
        return self.source.tocsr()

    @cached_property
    def sparse_part(self) -> "Generator":
        """Without any dense part that the source holds apart."""
        source = self.source.sparse_part if isinstance(self.source, StructuredMatrix) else self.source
        return self if source is self.source else replace(self, source=source)

    def times(self, columns: np.ndarray) -> np.ndarray:
        """A @ `columns`."""
        return self.source.times(columns) if isinstance(self.source, StructuredMatrix) else self.source @ columns

    @property
    def coupling_mask(self) -> int:
        """The bits that A's weakest coupling changes, whose pieces a product formula keeps together."""
        return self.source.coupling_mask if isinstance(self.source, StructuredMatrix) else self.source.shape[0] // 2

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
