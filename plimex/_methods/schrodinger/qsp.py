"""The evolution by signal processing of the qubitized walk of a block encoding."""

import math
from collections.abc import Sequence
from functools import cached_property

from ..._circuits import gates, phases
from ..._circuits.circuit import Circuit, GateCounts, register
from ..._circuits.encodings import GateLists, Work, adjoint, joined
from ..._circuits.gates import ALWAYS, Gate, Repeat, on
from ..._circuits.lowering import parity_walk
from .hamiltonian import SIGNAL_QUBITS, HamiltonianEncoding

_LEAST_TAU = 1e-9  # the bound on the degree divides by tau


def queries(tau: float, accuracy: float, loss: float) -> int:
    """The calls to the block encoding that QSP needs for exp(−iHt), where `tau` = α·t.

    One comes before the polynomial and one after it; each of the others chooses between the walk and its inverse.
    """
    return phases.degree(max(tau, _LEAST_TAU), min(accuracy, loss / 8)) + 2


class QSP(Circuit):
    """(1 − `loss`) · exp(−i·H_schr·time) within `accuracy`, where the work qubits start and end at 0.

    The mode qubits, which add `weights` to `offset`, are the highest of the `qubits`. The work qubits
    follow: the signal qubits, the encoding's ancillas, and its clean qubits.
    """

    def __init__(
        self,
        blocks: HamiltonianEncoding,
        qubits: int,
        modes: tuple[Sequence[float], float],
        time: float,
        accuracy: float,
        loss: float,
    ) -> None:
        encoding = blocks.schrodinger(qubits, *modes)
        self.alpha, self.loss = encoding.alpha, loss
        self.tau = max(encoding.alpha * time, _LEAST_TAU)
        self.accuracy = min(accuracy, loss / 8)
        self.queries = queries(self.tau, accuracy, loss)
        self._choice, self._pair = qubits, qubits + 1  # the signal qubits
        self._centre = blocks.centre_phase(qubits, *modes, time)
        work = Work(qubits + SIGNAL_QUBITS, qubits + SIGNAL_QUBITS + encoding.ancillas, blocks.room(encoding))
        self._ancillas = gates.mask_of(range(work.ancilla, work.scratch))
        # Minus the walk where the choosing qubit is 0, and minus its inverse where it is 1. Each RZ is a
        # reflection under one of these controls, but for a factor ±i that its neighbour cancels.
        reflect = [Gate("RZ", math.pi, self._choice, self._ancillas)]
        self._walk = joined([reflect, *encoding.build(work, ALWAYS), reflect])
        # Minus the walk where the second signal qubit is 1, which gives the sine its factor z.
        reflect = gates.reflection(*gates.both((self._ancillas, 0), on(self._pair)))
        self._controlled_walk = joined([*encoding.build(work, on(self._pair)), reflect])
        last = max(work.scratch - 1, gates.highest_bit([*self._walk, *self._controlled_walk]))
        super().__init__("Evolve", [*register(0, qubits), *range(qubits, last + 1)])

    def _rotation(self, a: float, b: float, c: float, d: float) -> list[Gate]:
        """One rotation of `phases`: RY of each signal qubit, by one of two angles as the other qubit is 0 or 1."""
        first = parity_walk("RY", self._choice, {0: (a + b) / 2, 1 << self._pair: (a - b) / 2})
        return first + parity_walk("RY", self._pair, {0: (c + d) / 2, 1 << self._choice: (c - d) / 2})

    def _ends(self, start: float) -> tuple[GateLists, GateLists]:
        """The gates before the polynomial, with its angle `start`, and those after it."""
        eigenstate = [Gate("RX", math.pi / 2, self._pair)]
        factor = gates.phase(math.pi / 2, self._ancillas, 0, self._pair)
        ready = [Gate("RY", start, self._pair), Gate("RY", math.pi, self._choice), *factor]
        before = [self._centre + eigenstate, *self._controlled_walk, ready]
        return before, [gates.inverse(factor), *adjoint(self._controlled_walk), gates.inverse(eigenstate)]

    @cached_property
    def repeats(self) -> Sequence[Repeat]:
        angles, start = phases.angles(self.tau, self.accuracy, self.loss)
        circuit, after = self._ends(start)
        for k, four in enumerate(angles.tolist()):
            circuit += [*(self._walk if k else ()), self._rotation(*four)]
        return [(sequence, 1) for sequence in circuit + after]

    @cached_property
    def gate_counts(self) -> GateCounts:
        """Counted with stand-ins for the angles, as finding the true ones takes degree² operations."""
        ends = [(sequence, 1) for end in self._ends(1.0) for sequence in end]
        walks = [(sequence, self.queries - 2) for sequence in self._walk]
        return GateCounts.over([*ends, *walks, (self._rotation(0.1, 0.3, 0.1, 0.3), self.queries - 1)])
