"""The evolution under a Hamiltonian itself, with no gates."""

import numpy as np

from .chebyshev import propagate
from .circuit import Emulated, register
from .generator import Generator


class Exact(Emulated):
    """exp(−i·(D_μ ⊗ H1 + I ⊗ H2)·time), which only a simulator can apply."""

    def __init__(self, generator: Generator, time: float) -> None:
        super().__init__("Evolve", register(0, generator.qubits))
        self.generator, self.time = generator, time

    def applied(self, amplitudes: np.ndarray) -> np.ndarray:
        shape = (-1, 2**self.generator.system_qubits)
        evolved = [propagate(self.generator, self.time, column.reshape(shape)).ravel() for column in amplitudes.T]
        return evolved[0][:, None] if len(evolved) == 1 else np.transpose(evolved)

    def inverse(self) -> "Exact":
        return Exact(self.generator, -self.time)
