"""A circuit that is a weighted sum of shorter ones, which can be run one at a time."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from .._circuits.circuit import Circuit

# The evolution of the short circuits for hardware. Stored counts are known by this name.
SHORT = "exact blocks by multiplexed rotations"
SHORT_WORK = "exponentiated each mode's block of the Hamiltonian"


class Modes(ABC):
    """Mode k leaves a unit vector z_k on the lowest `system_qubits`, which hold the sign qubit and the unknowns.

    An implementation guarantees that `norm` · Σ share_k z_k begins with u and then the reference, as one whole
    circuit would give them; and that it pickles, as workers in other processes are given it.

    Attributes:
        qubits: of the register that numbers the modes, which is the first of the whole circuit.
        norm: see above.
        mirrors: whether these gates give the mode −μ exactly the conjugate of μ's state, if the data are real.
        entry: the amplitude for each unknown of the uniform vector with which `interfered` compares a mode.
        droppable: the share of `tol` that may go to leaving light modes out.
    """

    qubits: int
    system_qubits: int
    norm: float
    mirrors: bool
    entry: float
    droppable: float

    @abstractmethod
    def shares(self, folded: bool) -> np.ndarray:
        """Those of all modes. If they are `folded`, only half of them count, and the real part of the sum is taken."""

    @abstractmethod
    def efforts(self, numbers: np.ndarray) -> np.ndarray:
        """How long those modes take to simulate, up to a common factor."""

    @abstractmethod
    def block(self, first: int, qubits: int, with_rest: bool) -> Circuit:
        """The 2^`qubits` modes from number `first` on, in equal superposition on the highest qubits.

        `with_rest`, one more qubit above the system register is 1 for those, and 0 for a state |0…0⟩ that stays at
        rest. It tells any global phase that a device adds.
        """

    @abstractmethod
    def interfered(self, number: int, angle: float) -> Circuit:
        """One mode, turned by `angle`, and mixed with the uniform vector by one more qubit above the system's."""

    @abstractmethod
    def calibrations(self, number: int, angles: Sequence[float], rng: np.random.Generator) -> list[Circuit]:
        """Circuits of the shape of `interfered`, one for each angle, that leave the same strong random signal."""
