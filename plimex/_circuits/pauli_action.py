"""Sums of Pauli words as arrays of bit masks: their sparse matrices, and the form D ⊗ H1 + I ⊗ H2."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base.errors import InputError
from .._base.memory import require
from .expansion import walsh

ENTRY_BYTES = 160  # at the peak, while a matrix is arranged for the kernel

_ROUNDING = float(np.finfo(float).eps)
_PHASES = np.array([1, -1j, -1, 1j])


@dataclass(frozen=True)
class Words:
    """Σ coefficient · word. A word has X where only `x` has a bit, Z where only `z` has, and Y where both."""

    qubits: int
    x: np.ndarray
    z: np.ndarray
    coefficients: np.ndarray

    def matrix(self) -> sp.csr_array:
        """Words that share `x` fill the entries (i, i XOR x), and no others."""
        size = 2**self.qubits
        flips, group = np.unique(self.x, return_inverse=True)
        require(ENTRY_BYTES * size * len(flips), "The Hamiltonian's sparse matrix", "use fewer wires or terms")
        values = self.coefficients * _PHASES[np.bitwise_count(self.x & self.z) % 4]
        table = np.zeros((size, len(flips)), complex)
        np.add.at(table, (self.z, group), size * values)
        table = walsh(table if values.imag.any() else table.real)
        floor = 2 * _ROUNDING * np.bincount(group, np.abs(values), len(flips))  # what is left where words cancel
        rows, groups = np.nonzero(np.abs(table) > floor)
        pointers = np.searchsorted(rows, np.arange(size + 1))
        return sp.csr_array((table[rows, groups], rows ^ flips[groups], pointers), shape=(size, size))


@dataclass(frozen=True)
class Split:
    """D ⊗ H1 + I ⊗ H2, with D = diag(`mu`) on the qubits `axes`, and H1 and H2 on the others, in order."""

    axes: list[int]
    mu: np.ndarray
    H1: Words
    H2: Words


def read(sentences: Iterable[Any], wires: Sequence[Hashable]) -> Words:
    """The sum of PennyLane `PauliSentence`s. The first wire is the most significant bit."""
    qubits = len(wires)
    letters = {"X": 1 << qubits, "Y": (1 << qubits) + 1, "Z": 1}
    bit = {(wire, name): mask << n for n, wire in enumerate(reversed(wires)) for name, mask in letters.items()}
    masks: list[int] = []
    numbers: list[Any] = []
    for sentence in sentences:
        masks += [sum(map(bit.__getitem__, word.items())) for word in sentence]
        numbers += sentence.values()
    try:
        coefficients = np.fromiter(map(complex, numbers), complex)
    except TypeError:
        raise InputError("A coefficient of the Hamiltonian is not one number; evolve one at a time.") from None
    if not np.isfinite(coefficients).all():
        raise InputError("A coefficient of the Hamiltonian is NaN or infinite; pass finite ones.")
    x, z = np.divmod(np.array(masks, np.int64), 2**qubits)
    return Words(qubits, x, z, coefficients)


def split(words: Words) -> Split | None:
    """The form D ⊗ H1 + I ⊗ H2 with as many qubits in D as a greedy search finds. No word may repeat."""
    diagonal = int(np.bitwise_or.reduce(words.z) & ~np.bitwise_or.reduce(words.x))
    if not diagonal or words.coefficients.imag.any():
        return None
    if whole := _split_at(words, diagonal):
        return whole
    bits = [1 << n for n in range(words.qubits) if diagonal >> n & 1]
    seen, found = 0, []
    for seed in bits:
        if not seed & seen:
            mask = seed
            for bit in bits:
                if not bit & (mask | seen) and _split_at(words, mask | bit):
                    mask |= bit
            seen |= mask
            found.append(mask)
    return _split_at(words, max(found, key=int.bit_count))


def _split_at(words: Words, mask: int) -> Split | None:
    """The split with D on the qubits of `mask`, if all of D's words multiply one and the same H1."""
    axes = [axis for axis in range(words.qubits) if mask >> (words.qubits - 1 - axis) & 1]
    others = [axis for axis in range(words.qubits) if axis not in axes]
    x, z = (_select(bits, words.qubits, others) for bits in (words.x, words.z))
    inner, column = np.unique(x << len(others) | z, return_inverse=True)
    outer, row = np.unique(np.append(_select(words.z, words.qubits, axes), 0), return_inverse=True)
    if len(outer) * len(inner) > 8 * len(x) + 2**16:  # a product would fill most of the table
        return None
    table = np.zeros((len(outer), len(inner)))
    table[row[:-1], column] = words.coefficients.real
    rest, product = table[0], table[1:]
    i, j = np.unravel_index(np.abs(product).argmax(), product.shape)
    if not product[i, j]:
        return None
    d, h1 = product[:, j], product[i] / product[i, j]
    if np.abs(product - np.outer(d, h1)).sum() > 64 * _ROUNDING * np.abs(product).sum():
        return None
    # D's own multiple of the identity is hidden in the rest. Left there, it would widen every spectrum.
    offset = (rest * h1).sum() / (h1 * h1).sum()
    h2 = rest - offset * h1
    h2[np.abs(h2) <= 16 * _ROUNDING * np.abs(rest)] = 0
    unit = np.abs(h2).max() or 1.0  # H1 and H2 are of like size, so neither is lost in H1 + iH2
    spectrum = np.zeros(2 ** len(axes))
    spectrum[outer] = np.append(offset, d) / unit
    x, z = np.divmod(inner, 2 ** len(others))
    H1, H2 = (Words(len(others), x[h != 0], z[h != 0], h[h != 0]) for h in (unit * h1, h2))
    return Split(axes, len(spectrum) * walsh(spectrum), H1, H2)


def _select(masks: np.ndarray, qubits: int, axes: list[int]) -> np.ndarray:
    """The bits of `masks` on the qubits `axes`, pushed together."""
    selected = np.zeros_like(masks)
    for axis in axes:
        selected = selected << 1 | masks >> (qubits - 1 - axis) & 1
    return selected
