"""H1 and H2 cut into 1-sparse pieces, by the XOR of each entry's row and column."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._operators.matrices import rows_of
from . import gates
from .bands import Move, effort
from .expansion import Terms, expand, walsh
from .gates import Gate, lowest_bit
from .generator import Generator


@dataclass(frozen=True, eq=False)
class Piece:
    """Σ values[k] · σ on the pair of states index[k] and index[k] XOR `x`, where σ is X or Y by `axis`.

    The lowest bit of `x` is the pivot, and is 0 in `index`. With x = 0 the piece is diagonal and its
    axis is "I". A `modal` piece belongs to H1, so μ multiplies it. Gates may err by `tolerance`.
    With a `move`, the second state of each pair is moved as well.
    """

    x: int
    axis: str
    modal: bool
    index: np.ndarray
    values: np.ndarray
    qubits: int
    tolerance: float = 0.0
    move: Move = Move()  # noqa: RUF009

    @cached_property
    def partner(self) -> np.ndarray:
        return self.move.apply(self.index ^ self.x)

    @property
    def pivot(self) -> int:
        return lowest_bit(self.x)

    @property
    def peak(self) -> float:
        return float(np.abs(self.values).max())

    @cached_property
    def terms(self) -> Terms:
        return self.expansion(self.values, self.tolerance)

    @cached_property
    def turns(self) -> list[Gate]:
        """Rotations of the pivot by `values`, for a piece with an axis. Those about that axis scale with the time.

        At a boundary, where a shift would wrap round, half turns about Z can make the two halves of the
        rotation cancel. The values then need not depend on the position.
        """

        def rotations(kind: str, terms: Terms) -> list[Gate]:
            return [Gate(kind, value, self.pivot, mask, at) for mask, at, value in terms.items()]

        plain = rotations(f"R{self.axis}", self.terms)
        along = [qubit for register, amount in self.move.parts()[1:] if amount for qubit in register.qubits]
        if not along:
            return plain
        mask, top = gates.mask_of(along), self.pivot - 1  # the flag below the pivot is 0 in u and in v
        values, inside = np.zeros(2**top), np.zeros(2**top, bool)
        values[self.index % 2**top], inside[self.index & mask] = self.values, True
        every, above = np.arange(2**top), (2**self.qubits - 2**top ^ 1 << self.pivot, int(self.index[0]) >> top << top)
        kept, ends = np.flatnonzero(inside[every & mask]), np.flatnonzero(~inside & (every & ~mask == 0))
        terms = expand(kept, values[kept] / 2, range(top), free=True, tolerance=self.tolerance / 2)
        half = gates.controlled(rotations(f"R{self.axis}", terms), *above)
        reverse = rotations("RZ", expand(ends, np.full(len(ends), np.pi), along))
        return min(plain, half + reverse + half + gates.inverse(reverse), key=effort)

    def expansion(self, values: np.ndarray, tolerance: float) -> Terms:
        """`values`, one for each pair, as a function of every qubit but the pivot."""
        bits = [bit for bit in range(self.qubits) if bit != self.pivot]
        return expand(self.index, values, bits, tolerance=tolerance)

    def words(self) -> tuple[np.ndarray, np.ndarray]:
        """The Z masks and coefficients of the piece's Pauli words. All have the X mask `x`, and commute."""
        column = np.zeros(2**self.qubits)
        column[self.index] = self.values
        column[self.index ^ self.x] = -self.values if self.axis == "Y" else self.values
        spectrum = walsh(column)
        z = np.flatnonzero(np.abs(spectrum) > 1e-15 * self.peak)
        return z, np.where(np.bitwise_count(z & self.x) & 2, -spectrum[z], spectrum[z])

    def under_control(self) -> "Piece":
        """The piece that acts only where one more qubit, above the others, is 1."""
        return replace(self, index=self.index | 1 << self.qubits, qubits=self.qubits + 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Projected(Piece):
    """A piece of one pair of states, in each of which the lowest qubits hold `vector` and not 0.

    The gates of `loading` make that vector from |0…0⟩. They cancel where the piece does not act, so need no control.
    """

    vector: np.ndarray
    loading: Sequence[Gate]


def cut(matrix: sp.csr_array, modal: bool = False) -> list[Piece]:
    """The pieces whose sum is the Hermitian `matrix`."""
    rows = rows_of(matrix).astype(np.int64)
    x = rows ^ matrix.indices
    kept = np.flatnonzero(rows & x & -x == 0)
    kept = kept[np.argsort(x[kept], kind="stable")]
    masks, starts = np.unique(x[kept], return_index=True)
    pieces = []
    for mask, group in zip(masks.tolist(), np.split(kept, starts[1:]), strict=False):
        entries = matrix.data[group]
        for axis, values in [("X", entries.real), ("Y", -entries.imag)] if mask else [("I", entries.real)]:
            if values.any():
                where, qubits = values != 0, matrix.shape[0].bit_length() - 1
                pieces.append(Piece(mask, axis, modal, rows[group][where], values[where], qubits))
    return pieces


def pieces_of(generator: Generator) -> list[Piece]:
    """The pieces of H1, the diagonal first, and then those of H2. Neighbours share most of their ladder.

    With H1 and H2 apart, the errors of a product formula cancel between the time levels. Interleaved,
    they add up over all levels. The two halves of the source's coupling meet in the middle, which
    keeps the anchor at rest.
    """
    pieces, flag = cut(generator.H1, modal=True) + cut(generator.H2), generator.coupling_mask
    return sorted(pieces, key=lambda p: (not p.modal, (p.x == flag) == p.modal, p.pivot, p.x))


def gathered(pieces: Sequence[Piece]) -> list[list[Piece]]:
    """Pieces that share their Pauli words, as a complex H1 and H2 do, at the place of the first."""
    alike: dict[tuple[int, str], list[Piece]] = {}
    for piece in pieces:
        alike.setdefault((piece.x, piece.axis), []).append(piece)
    return list(alike.values())
