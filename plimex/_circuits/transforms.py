"""The sine, cosine and Fourier transforms of `_operators.basis` as gates.

Where the walls are a power of two of spacings apart, a transform is one QFT: a spare qubit continues
the data past the wall as an odd or even function, and folds the modes back afterwards. Any other
length takes a rotation for each pair of points.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._operators.basis import Transform
from . import gates
from .arithmetic import add_constant
from .gates import Gate, on


def is_fast(transform: Transform, qubits: int) -> bool:
    return qubits > 0 and transform.width == 2**qubits


def fast(
    transform: Transform, qubits: Sequence[int], spare: int, scratch: Sequence[int] = (), error: float = 0.0
) -> list[Gate]:
    """The transform on `qubits`, lowest first. The qubit `spare` is 0 before and, but for the padding, after."""
    if transform.periodic:
        return gates.inverse(gates.fourier(qubits, error) + gates.reversal(qubits))
    even, wide, turn = transform.even[0], [*qubits, spare], math.pi / transform.width
    a, b = transform.gap % 1, transform.first_mode % 1

    def signed_phase(angle: float) -> list[Gate]:
        return gates.linear_phase(qubits, angle) + gates.linear_phase([spare], -angle * transform.width)

    # exp(i · turn · (j + a)(k + b)) for signed j and k. On odd data it is i times the sine.
    constant = turn * a * b - (0 if even else math.pi / 2)
    return [
        *_unfold(qubits, spare, transform.gap, even, scratch, transform.length),
        *signed_phase(turn * b),
        *gates.fourier(wide, error),
        *gates.reversal(wide),
        *signed_phase(turn * a),
        *(gates.phase(constant, spare=spare) if constant else ()),
        *gates.inverse(_unfold(qubits, spare, transform.first_mode, even, scratch, transform.length)),
    ]


def _unfold(
    qubits: Sequence[int], sign: int, first: float, even: bool, scratch: Sequence[int], used: int
) -> list[Gate]:
    """|j⟩ becomes |y⟩ ± |−y⟩ over √2 with y = first + j, held as its floor in two's complement."""
    everywhere, turn = gates.mask_of(qubits), math.pi / 2 if even else -math.pi / 2
    sequence = [Gate("RY", turn, sign)]
    if first == 0:  # y = 0 is its own mirror image
        sequence += [Gate("RY", -turn, sign, everywhere, 0), *add_constant(qubits, -1, on(sign), scratch)]
    elif first == 1:
        if used == 2 ** len(qubits):  # and so is the last mode
            sequence.append(Gate("RY", turn, sign, everywhere, everywhere))
        sequence += add_constant(qubits, 1, on(sign, 0), scratch)
    return sequence + [gates.cnot(sign, qubit) for qubit in qubits]


def dense(matrix: np.ndarray, qubits: Sequence[int]) -> list[Gate]:
    """A unitary `matrix`, padded with the identity, as rotations between neighbours in the Gray code."""
    size = 2 ** len(qubits)
    rest = np.eye(size, dtype=matrix.dtype)
    rest[: len(matrix), : len(matrix)] = matrix.conj().T
    gray, result = [k ^ k >> 1 for k in range(size)], list[Gate]()

    def where(state: int, mask: int = size - 1) -> tuple[int, int]:
        return tuple(gates.mask_of(qubits[bit] for bit in gates.set_bits(bits)) for bits in (mask, mask & state))  # type: ignore[return-value]

    def align(state: int, angle: float) -> None:
        if abs(angle) > 1e-14:
            rest[state] *= np.exp(1j * angle) if np.iscomplexobj(rest) else -1
            result.extend(gates.phase(angle, *where(state)))

    for position, column in enumerate(gray):
        for k in range(size - 1, position, -1):
            kept, cleared = gray[k - 1], gray[k]
            if abs(rest[cleared, column]) < 1e-15:
                continue
            for state in (kept, cleared) if np.iscomplexobj(rest) else ():
                align(state, -math.remainder(np.angle(rest[state, column]), math.pi))
            angle = math.atan2(rest[cleared, column].real, rest[kept, column].real)
            cos, sin = math.cos(angle), math.sin(angle)
            rest[[kept, cleared]] = np.array([[cos, sin], [-sin, cos]]) @ rest[[kept, cleared]]
            target, turn = qubits[gates.lowest_bit(kept ^ cleared)], 2 * angle if kept > cleared else -2 * angle
            result.append(Gate("RY", turn, target, *where(kept, size - 1 ^ kept ^ cleared)))
        align(column, -float(np.angle(rest[column, column])))
    return result


def gates_of(
    transform: Transform, qubits: Sequence[int], spare: int | None, scratch: Sequence[int] = (), error: float = 0.0
) -> list[Gate]:
    """The transform by a QFT if it can be, and otherwise, or with no `spare` qubit, by rotations."""
    if is_fast(transform, len(qubits)) and (transform.periodic or spare is not None):
        return fast(transform, qubits, spare or 0, scratch, error)
    return dense(transform.matrix(), qubits)
