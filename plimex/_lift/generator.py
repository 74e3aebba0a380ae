"""H_schr = D_μ ⊗ H1 + I ⊗ H2 as sparse blocks on qubits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._flows import spectra


@dataclass(frozen=True, eq=False)
class Generator:
    """A = H1 + iH2 on the padded system register, and the modes μ that multiply H1.

    μ = `offset` + the sum of `weights` over the mode qubits that are 1. The spectrum of H1 lies in
    [`low`, `high`], and ‖H2‖ ≤ `spin`. Qubits are numbered from 0: the mode qubits come first.
    """

    A: sp.csr_array
    low: float
    high: float
    spin: float
    weights: tuple[float, ...]
    offset: float = 0.0

    @property
    def system_qubits(self) -> int:
        return self.A.shape[0].bit_length() - 1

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


def fill_padding(values: np.ndarray, used: np.ndarray, bits: list[int]) -> np.ndarray:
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
