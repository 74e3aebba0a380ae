"""A block encoding of H_schr, its qubitized walk, and the evolution by signal processing."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._lift.generator import Generator
from .._problems.base import qubits_for
from . import gates, phases
from .gates import Gate, Run
from .parts import Part, Tally, register
from .pauli import mode_words
from .pieces import Piece
from .prepare import loading


class BlockEncoding:
    """A Hermitian unitary whose block, with all its work qubits 0, is H_schr / `alpha`.

    It is a linear combination of the pieces, with one qubit whose rotation gives a piece its values.
    The pieces of H1 also take D_μ, itself a combination of one Z for each p qubit. The work qubits
    are, from the lowest: that rotation's qubit, the number of a piece, whether it is of H1, and the
    number of a Z.
    """

    def __init__(self, generator: Generator, pieces: Sequence[Piece]) -> None:
        self.mode_words = mode_words(generator)
        self.top_mode = sum(abs(factor) for _, factor in self.mode_words)
        self.pieces = [piece for piece in pieces if self.top_mode or not piece.modal]
        self.alpha = sum(map(self._weight, self.pieces))
        self.value_bit = generator.qubits
        self.number_qubits = qubits_for(max(sum(p.modal == m for p in self.pieces) for m in (False, True)) or 1)
        self.modal_bit = self.value_bit + 1 + self.number_qubits
        self.work = 2 + self.number_qubits + qubits_for(len(self.mode_words) or 1)

    def _weight(self, piece: Piece) -> float:
        return piece.peak * (self.top_mode if piece.modal else 1.0)

    @cached_property
    def _labels(self) -> list[int]:
        """The value of the index register, the bit for H1 included, that selects each piece."""
        counters = {False: iter(range(len(self.pieces))), True: iter(range(len(self.pieces)))}
        return [next(counters[piece.modal]) | piece.modal << self.number_qubits for piece in self.pieces]

    @cached_property
    def prepare(self) -> list[Gate]:
        weights, modes = np.zeros(2 << self.number_qubits), np.zeros(2 ** (self.work - 2 - self.number_qubits))
        weights[self._labels] = [self._weight(piece) for piece in self.pieces]
        modes[: len(self.mode_words)] = [abs(factor) for _, factor in self.mode_words]
        of_modes = loading(np.sqrt(modes)) if len(modes) > 1 else []
        of_pieces = loading(np.sqrt(weights))
        return gates.shifted(of_pieces, self.value_bit + 1) + gates.shifted(of_modes, self.modal_bit + 1)

    @cached_property
    def select(self) -> list[Gate]:
        value_bit, first = self.value_bit, self.value_bit + 1
        index_mask, modal = (2 << self.number_qubits) - 1 << first, 1 << self.modal_bit
        # RY(−2 asin f) · X is a reflection with f in its corner.
        result, frame = [*gates.reflection(1 << value_bit, 1 << value_bit), Gate("RY", math.pi, value_bit)], 0
        for piece, label in zip(self.pieces, self._labels, strict=True):
            terms = piece.expansion(np.arcsin(piece.values / piece.peak), piece.tolerance / piece.peak)
            own = [Gate("RY", -2 * angle, value_bit, mask, bits) for mask, bits, angle in terms.items()]
            own = gates.controlled(own, index_mask, label << first)
            if piece.x:  # σ = i · Rσ(π)
                own.append(Gate(f"R{piece.axis}", math.pi, piece.pivot, index_mask, label << first))
                own += gates.phase(math.pi / 2, index_mask, label << first)
            result += gates.ladder(frame, piece.x) + own
            frame = piece.x
        result += gates.ladder(frame, 0)
        word_mask = (1 << self.value_bit + self.work) - modal
        for number, (z, factor) in enumerate(self.mode_words):
            chosen = modal | number << self.modal_bit + 1
            if z:
                result += gates.reflection(word_mask | z, chosen | (z if factor > 0 else 0))
            elif factor < 0:
                result += gates.reflection(word_mask, chosen)
        return result

    def walk(self, control: int, value: int) -> list[Gate]:
        """Where the qubit `control` is `value`, a unitary with eigenvalues e^(±iθ), cos θ = H_schr / alpha."""
        mask, bits = 1 << control, value << control
        work = (1 << self.work) - 1 << self.value_bit
        encoded = self.prepare + gates.controlled(self.select, mask, bits) + gates.inverse(self.prepare)
        return encoded + gates.reflection(work | mask, bits) + gates.reflection(mask, bits)


class Signal(Part):
    """(1 − `loss`) · exp(−i·H_schr·time) within `accuracy`, where the work qubits start and end at 0."""

    def __init__(
        self, generator: Generator, pieces: Sequence[Piece], time: float, accuracy: float, loss: float
    ) -> None:
        self.encoding = BlockEncoding(generator, pieces)
        self.signal = generator.qubits + self.encoding.work
        super().__init__("Evolve", [*register(0, generator.qubits), *range(generator.qubits, self.signal + 1)])
        self.tau, self.loss = max(self.encoding.alpha * time, 1e-9), loss
        self.accuracy = min(accuracy, loss / 8)
        self.queries = 2 * phases.half_degree(self.tau, self.accuracy / 2)

    @cached_property
    def _walks(self) -> tuple[list[Gate], list[Gate]]:
        """diag(z, 1), and diag(1, 1/z), which differs from it by the factor that cancels z^d."""
        return self.encoding.walk(self.signal, 0), gates.inverse(self.encoding.walk(self.signal, 1))

    def _turn(self, theta: float, phi: float) -> list[Gate]:
        """R_k of `phases.angles`, over e^(iφ/2)."""
        return [Gate("RY", theta, self.signal), Gate("RZ", -phi, self.signal)]

    @cached_property
    def runs(self) -> Sequence[Run]:
        theta, phi, gamma = phases.angles(self.tau, self.accuracy, self.loss)
        runs: list[Run] = [(gates.phase(gamma + math.fsum(phi) / 2, spare=self.signal), 1)]
        for k, turn in enumerate(zip(theta.tolist(), phi.tolist(), strict=True)):
            runs += [(self._walks[k % 2], 1)] if k else []
            runs.append((self._turn(*turn), 1))
        return runs

    @cached_property
    def tally(self) -> Tally:
        walks = [(walk, self.queries // 2) for walk in self._walks]
        return Tally.over([(gates.phase(1.0), 1), (self._turn(1.0, 1.0), self.queries + 1), *walks])
