"""Gates as plain tuples, so that a circuit can be built, counted and inverted without PennyLane.

A qubit is named by its bit in the index of a basis state: bit 0 is the last wire.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Gate(NamedTuple):
    """`kind` on the qubit `target`, in the basis states whose bits under `mask` equal `bits`.

    The kinds are the rotations RX, RY, RZ and PhaseShift, with any controls, and Hadamard and CNOT.
    """

    kind: str
    angle: float
    target: int
    mask: int = 0
    bits: int = 0


Run = tuple[Sequence[Gate], int]  # gates, and how often they repeat

ROTATIONS = ("RX", "RY", "RZ", "PhaseShift")


def set_bits(mask: int) -> list[int]:
    """The positions of the ones in `mask`, lowest first."""
    return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]


def lowest_bit(mask: int) -> int:
    return (mask & -mask).bit_length() - 1


def mask_of(bits: Iterable[int]) -> int:
    return sum(1 << bit for bit in bits)


def hadamard(target: int) -> Gate:
    return Gate("Hadamard", 0.0, target)


def cnot(control: int, target: int) -> Gate:
    return Gate("CNOT", 0.0, target, 1 << control, 1 << control)


def phase(angle: float, mask: int = 0, bits: int = 0, spare: int = 0) -> list[Gate]:
    """e^(i·angle) on the basis states whose bits under `mask` equal `bits`.

    A global phase is two gates on the qubit `spare`. Unlike `qml.GlobalPhase`, they survive every
    plugin and OpenQASM.
    """
    if bits:
        target = 1 << lowest_bit(bits)
        return [Gate("PhaseShift", angle, lowest_bit(bits), mask ^ target, bits ^ target)]
    if not mask:
        return [Gate("PhaseShift", 2 * angle, spare), Gate("RZ", -2 * angle, spare)]
    rest = mask & mask - 1
    return [Gate("PhaseShift", angle, lowest_bit(mask), rest), Gate("RZ", -2 * angle, lowest_bit(mask), rest)]


def reflection(mask: int, bits: int = 0) -> list[Gate]:
    """A change of sign on the basis states whose bits under `mask` equal `bits`."""
    return phase(math.pi, mask, bits)


def ladder(old: int, new: int) -> list[Gate]:
    """CNOTs that go from the frame of the XOR mask `old` to that of `new`; 0 is the plain frame.

    In the frame of x, the states i and i XOR x differ in the lowest bit of x alone.
    """
    if old and new and lowest_bit(old) == lowest_bit(new):
        return [cnot(lowest_bit(new), bit) for bit in set_bits(old ^ new)]
    return [cnot(lowest_bit(x), bit) for x in (old, new) for bit in set_bits(x)[1:]]


def inverse(gates: Sequence[Gate]) -> list[Gate]:
    return [gate._replace(angle=-gate.angle) for gate in reversed(gates)]


def controlled(gates: Iterable[Gate], mask: int, bits: int) -> list[Gate]:
    """`gates` under further controls. Their CNOTs and Hadamards must cancel once the rotations are gone."""
    return [Gate(g.kind, g.angle, g.target, g.mask | mask, g.bits | bits) if g.kind in ROTATIONS else g for g in gates]


def shifted(gates: Iterable[Gate], by: int) -> list[Gate]:
    """`gates` on the qubits `by` bits higher."""
    return [Gate(g.kind, g.angle, g.target + by, g.mask << by, g.bits << by) for g in gates]
