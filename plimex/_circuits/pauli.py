"""H_schr as Pauli words: those of its `qml.Hamiltonian`, and the product formula over them."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from .._base import memory
from . import gates
from .circuit import GateCounts
from .gates import Gate, Repeat
from .generator import Generator
from .pieces import Piece, gathered
from .product import Product, sweeps

Word = tuple[int, int, float]  # an X mask, a Z mask and a coefficient; Y is both
Group = tuple[int, np.ndarray, np.ndarray]  # words with one X mask

_BYTES_PER_WORD = 12_000  # as PennyLane holds them


def mode_words(generator: Generator) -> list[tuple[int, float]]:
    """D_μ as Z masks and coefficients, from (1 − Z)/2 for each mode qubit."""
    words = [(0, generator.offset + sum(generator.weights) / 2)]
    words += [(1 << generator.qubits - 1 - k, -weight / 2) for k, weight in enumerate(generator.weights)]
    return [word for word in words if word[1]]


def word_groups(generator: Generator, pieces: Sequence[Piece]) -> Iterator[Group]:
    """Every word of H_schr once, in groups that commute."""
    for group in gathered(pieces):
        masks, coefficients = [np.zeros(0, int)], [np.zeros(0)]
        for piece in group:
            z, values = piece.words()
            for mask, factor in mode_words(generator) if piece.modal else [(0, 1.0)]:
                masks.append(z | mask)
                coefficients.append(factor * values)
        z, where = np.unique(np.concatenate(masks), return_inverse=True)
        yield group[0].x, z, np.bincount(where, np.concatenate(coefficients))


def words_of(generator: Generator, pieces: Sequence[Piece]) -> list[Word]:
    words: list[Word] = []
    for x, z, coefficients in word_groups(generator, pieces):
        count = len(words) + len(z)
        what = f"A qml.Hamiltonian of {count:,} or more Pauli words"
        memory.require(_BYTES_PER_WORD * count, what, "use plan.evolve('exact') or plan.evolve('structured')")
        words += zip([x] * len(z), z.tolist(), coefficients.tolist(), strict=True)
    return words


class PauliProduct(Product):
    """One `qml.ApproxTimeEvolution` for each pass over the words."""

    @cached_property
    def words(self) -> list[Word]:
        """All words but the identity."""
        return [word for word in words_of(self.generator, self.pieces) if word[0] | word[1]]

    @cached_property
    def global_phase(self) -> list[Gate]:
        """The part of the identity word, which `qml.ApproxTimeEvolution` drops."""
        diagonal = word_groups(self.generator, [piece for piece in self.pieces if not piece.x])
        identity = sum(coefficients[z == 0].sum() for _, z, coefficients in diagonal)
        return gates.phase(-float(identity) * sum(dt * count for dt, count in self.schedule))

    def passes(self) -> Iterator[tuple[list[tuple[float, bool]], int]]:
        """For each entry of the schedule, the time and direction of a step's passes, and the steps."""
        for dt, count in self.schedule:
            yield [(share * dt, backwards) for share, backwards in sweeps(self.order)], count

    @cached_property
    def repeats(self) -> Sequence[Repeat]:
        words = self.words
        repeats: list[Repeat] = [(self.global_phase, 1)]
        for passes, count in self.passes():
            turns = [(x, z, 2 * time * c) for time, back in passes for x, z, c in words[:: -1 if back else 1]]
            repeats.append(([gate for turn in turns for gate in _rotation(*turn)], count))
        return repeats

    @cached_property
    def gate_counts(self) -> GateCounts:
        """Counted from the words' weights, without listing the words."""
        one_pass = GateCounts()
        for x, z, _ in word_groups(self.generator, self.pieces):
            weights = np.bitwise_count(z[z | x != 0] | x).astype(int)
            cnots = 2 * int((weights - 1).sum())
            # Lightning runs a word on one or two qubits as a MultiRZ between changes of basis.
            operations = len(weights) + 2 * x.bit_count() * int((weights <= 2).sum())
            one_pass += GateCounts(operations, cnots, depth=cnots, rotations={("RZ", 0): len(weights)})
        passes = len(sweeps(self.order)) * sum(count for _, count in self.schedule)
        return GateCounts.of(self.global_phase) + passes * one_pass


def _rotation(x: int, z: int, angle: float) -> list[Gate]:
    """exp(−i·angle/2 · word)."""
    target, *others = gates.set_bits(x | z)
    basis = [Gate("RX", math.pi / 2, b) if z >> b & 1 else gates.hadamard(b) for b in gates.set_bits(x)]
    before = basis + [gates.cnot(bit, target) for bit in others]
    return [*before, Gate("RZ", angle, target), *gates.inverse(before)]
