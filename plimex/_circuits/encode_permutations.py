"""A sparse matrix with no bands, such as one of finite elements, as a short sum of permutations times diagonals.

There are about as many terms as a row has entries. So α stays near ‖H‖ on any mesh, where that of a sum over the XORs
of rows and columns grows with the unknowns. The gates follow the entries either way.
"""

import numpy as np
import scipy.sparse as sp

from . import gates
from .bands import Register
from .encode_bands import banded
from .encode_diagonals import table
from .encodings import Conjugated, Encoding, InOrder, Node, Rotations, Toggle, lcu, product


def by_permutations(H: sp.csr_array, time: Register, error: float) -> Encoding:
    """H on the `time` register and the qubits below it. All stages share each permutation of those qubits."""
    entries, size, stages = H.tocoo(), 2**time.start, 2**time.bits
    lags = (entries.row // size - entries.col // size) % stages
    terms = []
    for lag in np.unique(lags).tolist():
        rows, columns, values = (part[lags == lag] for part in (entries.row, entries.col, entries.data))
        pairs, pair_of = np.unique(rows.astype(np.int64) % size * size + columns % size, return_inverse=True)
        peaks = np.zeros(len(pairs))
        np.maximum.at(peaks, pair_of, np.abs(values))
        colours = _colours(pairs // size, pairs % size, peaks)
        shift = sp.csr_array(np.roll(np.eye(stages), lag, axis=0))
        for colour in range(colours.max() + 1):
            diagonal, here = np.zeros(H.shape[0], H.dtype), colours[pair_of] == colour
            diagonal[columns[here]] = values[here]
            moves = {pair % size: pair // size for pair in pairs[colours == colour].tolist()}
            terms.append((shift, moves, diagonal))
    return lcu(
        [
            product(
                banded(shift, [time], 0.0, masks=False),
                Encoding(1.0, 0, _permutation(moves, time.start)),
                table(diagonal, range(time.start + time.bits), error / len(terms)),
            )
            for shift, moves, diagonal in terms
        ]
    )


def _colours(rows: np.ndarray, columns: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """A colour for each entry that no other in its row or column has. The large entries share the first colours."""
    colours, in_row, in_column = np.zeros(len(rows), int), dict[int, int](), dict[int, int]()
    for entry in np.argsort(-sizes, kind="stable").tolist():
        row, column = int(rows[entry]), int(columns[entry])
        taken = in_row.get(row, 0) | in_column.get(column, 0)
        free = ~taken & taken + 1
        in_row[row], in_column[column] = in_row.get(row, 0) | free, in_column.get(column, 0) | free
        colours[entry] = gates.lowest_bit(free)
    return colours


def _permutation(moves: dict[int, int], qubits: int) -> Node:
    """Swaps of two basis states each, which take every key of `moves` to its value."""
    place, origin, swaps = {state: state for state in moves}, {state: state for state in moves}, []
    for state, target in moves.items():
        if (now := place[state]) == target:
            continue
        swaps.append(_swap(now, target, qubits))
        displaced = origin.get(target, target)
        place[state], origin[target], place[displaced], origin[now] = target, state, now, displaced
    return InOrder(swaps)


def _swap(first: int, second: int, qubits: int) -> Node:
    """After a ladder of CNOTs the two states differ in one qubit, which is flipped where all others match."""
    pivot = gates.lowest_bit(first ^ second)
    low, others = second if first >> pivot & 1 else first, 2**qubits - 1 ^ 1 << pivot
    return Conjugated(Rotations(gates.ladder(0, first ^ second)), Toggle(pivot, (others, low)))
