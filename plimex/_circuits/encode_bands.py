"""Assembled matrices: by their bands if they have few, and otherwise piece by piece."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from . import gates, transforms
from .arithmetic import add_constant
from .bands import Bands, Register
from .encode_diagonals import table, turned
from .encodings import IDENTITY, Encoding, GateLists, Rotations, Work, conjugated, lcu, pauli, plus_adjoint, product
from .expansion import Terms
from .gates import ALWAYS, Control, Gate
from .pieces import Piece

_MOST_BANDS = 128  # beyond, a matrix is about dense, and its pieces need no shifts
_MOST_MASKED = 32  # more bands are those of dense blocks, which have no boundaries
_MOST_TABLE_ENTRIES = 2**26  # over all bands, half a gigabyte


class Shift(NamedTuple):
    """|k⟩ becomes |k + amount⟩, round the whole register."""

    register: Register
    amount: int

    def build(self, work: Work, control: Control) -> GateLists:
        return [add_constant(self.register.qubits, self.amount, control, work.clean(self.register.bits))]


def shift(register: Register, amount: int) -> Encoding:
    return Encoding(1.0, 0, Shift(register, amount), hermitian=2 * amount % 2**register.bits == 0)


def flips(mask: int) -> Encoding:
    """|k⟩ becomes |k XOR mask⟩."""
    if not mask:
        return IDENTITY
    return conjugated(Rotations(gates.ladder(0, mask)), pauli("X", gates.lowest_bit(mask)))


class NotBanded(ValueError):
    """A matrix with too many bands to be worth its shifts."""


def banded(
    matrix: sp.csr_array, registers: Sequence[Register], error: float, masks: bool, most_bands: float = _MOST_BANDS
) -> Encoding:
    """A sum of shifts of the `registers`, each times a diagonal. The matrix's index runs over them alone.

    With `masks`, one more ancilla holds a band's zeros, such as those at a boundary. Its other values then
    need not depend on the position.
    """
    return _summed(Bands.of(matrix, registers), error, masks, most_bands)


def hermitian_banded(matrix: sp.csr_array, registers: Sequence[Register], error: float, masks: bool) -> Encoding:
    """A Hermitian matrix, from its diagonal and one of each two opposite bands."""
    bands = Bands.of(matrix, registers)
    share = np.where(bands.moves, (np.sign(bands.opposite - bands.moves) + 1) / 2, 0.0)  # ½ if its own opposite
    half = _summed(bands._replace(values=share * bands.values), error / 4, masks, _MOST_BANDS)
    return lcu([table(matrix.diagonal().real, bands.qubits, error / 2), plus_adjoint(half)])


def _summed(bands: Bands, error: float, masks: bool, most_bands: float) -> Encoding:
    moves, band_of = np.unique(bands.moves, return_inverse=True)
    peaks, size = np.zeros(len(moves)), 2 ** len(bands.qubits)
    np.maximum.at(peaks, band_of, np.abs(bands.values))
    order = np.argsort(peaks, kind="stable")
    kept = np.sort(order[np.cumsum(peaks[order]) > error / 2])
    if len(kept) > most_bands or len(kept) * size > _MOST_TABLE_ENTRIES:
        raise NotBanded
    terms = []
    for number in kept.tolist():
        values, move = np.zeros(size, bands.values.dtype), int(moves[number])
        values[bands.rows[band_of == number]] = bands.values[band_of == number]
        amounts = bands.move(move).parts()
        factors = _band_values(values, bands.qubits, error / 2 / len(kept), masks and len(kept) <= _MOST_MASKED)
        factors += [flips(move & bands.xor_mask), *(shift(register, amount) for register, amount in amounts if amount)]
        terms.append(product(*factors, apart=not move))
    result = lcu(terms)
    return replace(result, error=result.error + float(np.delete(peaks, kept).sum()))


def _band_values(values: np.ndarray, qubits: Sequence[int], error: float, masks: bool) -> list[Encoding]:
    """A band's values as one factor or, if that is cheaper, as the non-zero ones times a mask."""
    plain = [table(values, qubits, error)]
    if not masks or values.all():
        return plain
    masked = [table(np.where(values, values, np.nan), qubits, error), table((values != 0).astype(float), qubits)]
    return min(plain, masked, key=lambda factors: product(*factors).gate_counts(max(qubits) + 1, 0).effort)


def small_hermitian(matrix: np.ndarray, qubits: Sequence[int]) -> Encoding:
    """A dense Hermitian matrix on a few qubits, by its eigenvectors, so that alpha is its norm."""
    values, vectors = np.linalg.eigh(matrix)
    order = np.argsort(np.abs(vectors).argmax(axis=0), kind="stable")  # as near to the identity as it comes
    frame = transforms.dense(vectors[:, order].conj().T, qubits)
    return conjugated(Rotations(frame), table(values[order], qubits))


@dataclass(frozen=True, eq=False)
class _PieceAngles:
    """2 arccos of a piece's values over their peak, as π − 2 arcsin, which needs no term where they are zero."""

    piece: Piece

    @cached_property
    def _terms(self) -> Terms:
        piece = self.piece
        return piece.expansion(np.arcsin(piece.values / piece.peak), piece.tolerance / piece.peak)

    def gates(self, kind: str, target: int, control: Control = ALWAYS) -> list[Gate]:
        turns = [Gate(kind, -2 * angle, target, mask, bits) for mask, bits, angle in self._terms.items()]
        return gates.controlled([Gate(kind, math.pi, target), *turns], *control)


def of_piece(piece: Piece) -> Encoding:
    """A 1-sparse Hermitian matrix. The rotation of one ancilla gives it its values."""
    values = turned(piece.peak, _PieceAngles(piece), piece.tolerance)
    if not piece.x:
        return values
    paired = product(pauli(piece.axis, piece.pivot), values, apart=True)
    return conjugated(Rotations(gates.ladder(0, piece.x)), paired)
