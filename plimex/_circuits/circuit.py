"""A circuit as a tree, whose nodes each device can run in its own best way; and the counts of its gates."""

import math
import uuid
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import FrozenInstanceError, dataclass, field, replace
from functools import cached_property

import numpy as np

from .._base.errors import InputError
from . import gates
from .gates import Gate, Repeat
from .lowering import cnots_and_depth

T_PER_AND = 4  # Gidney, Quantum 2, 74 (2018)
_T_PER_TURN = 45  # to synthesise a rotation within 1e-9 by repeat-until-success circuits
_EXACT = 1e-13  # the distance from a multiple of π/4, in that unit, that is put down to rounding


@dataclass(frozen=True)
class GateCounts:
    """What a circuit costs. `a + b` is one circuit after another, and `n * a` repeats one.

    Attributes:
        gates: operations, where a multi-controlled rotation is one.
        cnots: CNOTs once every gate is lowered, which takes no further qubits.
        depth: layers of those CNOTs, at most.
        t_gates: the T gates that do not depend on a precision: those of ANDs, and of rotations by π/4.
        rotations: the rotations that must be synthesised, by kind and number of controls. PennyLane's
            estimator prices them.
        ancillas: the most clean qubits, beyond the circuit's own, that the T count assumes at one time.
        toffolis: the ANDs among the `t_gates`.
    """

    gates: int = 0
    cnots: int = 0
    depth: int = 0
    t_gates: int = 0
    rotations: Mapping[tuple[str, int], int] = field(default_factory=dict)
    ancillas: int = 0
    toffolis: int = 0

    @classmethod
    def of_table(cls, entries: int) -> "GateCounts":
        """Loading so many real amplitudes that follow no pattern."""
        rotations = entries - 1
        return cls(rotations, rotations - 1, depth=rotations - 1, rotations={("RY", 0): rotations})

    def __add__(self, other: "GateCounts") -> "GateCounts":
        return GateCounts(
            gates=self.gates + other.gates,
            cnots=self.cnots + other.cnots,
            depth=self.depth + other.depth,
            t_gates=self.t_gates + other.t_gates,
            rotations=Counter(self.rotations) + Counter(other.rotations),
            ancillas=max(self.ancillas, other.ancillas),
            toffolis=self.toffolis + other.toffolis,
        )

    def __mul__(self, times: int) -> "GateCounts":
        return GateCounts(
            gates=times * self.gates,
            cnots=times * self.cnots,
            depth=times * self.depth,
            t_gates=times * self.t_gates,
            rotations={key: times * count for key, count in self.rotations.items()},
            ancillas=self.ancillas if times else 0,
            toffolis=times * self.toffolis,
        )

    __rmul__ = __mul__

    @classmethod
    def of(cls, sequence: Sequence[Gate]) -> "GateCounts":
        """The counts of one gate list."""
        t_gates = toffolis = ancillas = 0
        rotations = Counter[tuple[str, int]]()
        for gate in sequence:
            if gate.kind not in gates.ROTATIONS:
                continue
            controls, quarters = gate.mask.bit_count(), gate.angle / (math.pi / 4)
            whole = round(quarters)
            if abs(quarters - whole) > _EXACT or (controls and whole % 4):
                rotations[gate.kind, controls] += 1
            elif not controls:
                t_gates += whole % 2
            elif gate.clean:  # a ladder of ANDs that ends on the target, where a measurement erases it for free
                toffolis += max(0, controls - 1 if gate.angle > 0 else controls - 2)
                ancillas = max(ancillas, controls - 2)
            elif (pauli_controls := _pauli_controls(gate.kind, whole // 4, controls)) > 1:
                toffolis += pauli_controls - 1
                ancillas = max(ancillas, pauli_controls)  # as the estimator's multi-controlled X takes
        for kind, controls in rotations:
            if controls > 1:  # as the estimator decomposes them
                ancillas = max(ancillas, controls + 1 if kind == "PhaseShift" else controls)
        cnots, depth = cnots_and_depth(sequence)
        return cls(len(sequence), cnots, depth, t_gates + T_PER_AND * toffolis, rotations, ancillas, toffolis)

    @classmethod
    def over(cls, repeats: Iterable[Repeat]) -> "GateCounts":
        """The counts of gate lists that repeat. A list that recurs is counted once."""
        lists, order = gates.distinct(repeats)
        times = Counter[int]()
        for number, count in order:
            times[number] += count
        return sum((times[number] * cls.of(sequence) for number, sequence in enumerate(lists)), cls())

    @property
    def synthesised(self) -> int:
        """The one-qubit rotations that share the error of synthesis. Under controls, one becomes two or three."""
        controlled = {"PhaseShift": 3, "RX": 2, "RY": 2, "RZ": 2}
        return sum(count * (controlled[kind] if controls else 1) for (kind, controls), count in self.rotations.items())

    @property
    def effort(self) -> float:
        """One figure by which to choose among circuits: about the CNOTs plus the T gates."""
        total = self.cnots + self.t_gates
        for (_, controls), count in self.rotations.items():
            total += count * (2 * _T_PER_TURN + T_PER_AND * (controls - 1) if controls else _T_PER_TURN)
        return total


def _pauli_controls(kind: str, half_turns: int, controls: int) -> int:
    """The controls of the Pauli gate that a rotation by `half_turns` · π is, up to Clifford gates."""
    if half_turns % 2:
        return controls
    return controls - 1 if kind != "PhaseShift" and half_turns % 4 else 0  # a full turn is −1: a Z on one control


class Circuit(ABC):
    """A unitary on the qubits `bits`, which are listed in the order of their wires.

    An implementation guarantees that its gates touch no other bits and keep the global phase, that `gate_counts` are
    those of its gates, and that it never changes and pickles with its children. Its copies are equal to it. Circuits
    that were built apart are not, as comparing their matrices would cost as much as building them.
    """

    def __init__(self, label: str, bits: Iterable[int]) -> None:
        self.label, self.bits, self._token = label, tuple(bits), uuid.uuid4().hex

    def __setattr__(self, name: str, value: object) -> None:
        if name in vars(self):
            raise FrozenInstanceError(f"cannot assign to {name!r} of a circuit")
        super().__setattr__(name, value)

    def __deepcopy__(self, memo: object) -> "Circuit":
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Circuit) and self._token == other._token

    def __hash__(self) -> int:
        return hash(self._token)

    def __repr__(self) -> str:
        return f"{self.label}<{self._token[:12]}>"

    @property
    @abstractmethod
    def repeats(self) -> Sequence[Repeat]:
        """The gate lists in order, each with the number of times that it acts."""

    @cached_property
    def gate_counts(self) -> GateCounts:
        return GateCounts.over(self.repeats)

    def inverse(self) -> "Circuit":
        return Inverse(self)


def register(start: int, count: int) -> tuple[int, ...]:
    """The bits of `count` qubits from bit `start` up, most significant first."""
    return tuple(reversed(range(start, start + count)))


class Inverse(Circuit):
    """The adjoint of `child`. It has the same counts, so its gates are made only to be run."""

    def __init__(self, child: Circuit) -> None:
        super().__init__(f"{child.label}†", child.bits)
        self.child = child

    @cached_property
    def repeats(self) -> Sequence[Repeat]:
        lists, order = gates.distinct(reversed(self.child.repeats))
        inverses = [gates.inverse(sequence) for sequence in lists]
        return [(inverses[number], count) for number, count in order]

    @cached_property
    def gate_counts(self) -> GateCounts:
        return self.child.gate_counts


class Gates(Circuit):
    """Gate lists, and how often each repeats."""

    def __init__(self, label: str, bits: Iterable[int], repeats: Sequence[Repeat]) -> None:
        super().__init__(label, bits)
        self._repeats = tuple(repeats)

    @property
    def repeats(self) -> Sequence[Repeat]:
        return self._repeats


class Chain(Circuit):
    """Other circuits, one after another. Without `bits`, the qubits are those of the widest, then any others."""

    def __init__(self, label: str, parts: Sequence[Circuit], bits: Iterable[int] | None = None) -> None:
        if bits is None:
            widest = max(parts, key=lambda child: len(child.bits))
            bits = dict.fromkeys(bit for child in (widest, *parts) for bit in child.bits)
        super().__init__(label, bits)
        self.parts = tuple(parts)

    @property
    def repeats(self) -> Sequence[Repeat]:
        return [repeat for child in self.parts for repeat in child.repeats]

    @cached_property
    def gate_counts(self) -> GateCounts:
        return sum((times * child.gate_counts for child, times in Counter(self.parts).items()), GateCounts())

    def inverse(self) -> "Chain":
        inverses = {child: child.inverse() for child in set(self.parts)}
        return Chain(f"{self.label}†", [inverses[child] for child in reversed(self.parts)], self.bits)


class Fourier(Circuit):
    """`qml.QFT`, or its adjoint."""

    def __init__(self, bits: Iterable[int], adjoint: bool = False) -> None:
        super().__init__("QFT†" if adjoint else "QFT", bits)
        self.adjoint = adjoint

    @cached_property
    def repeats(self) -> Sequence[Repeat]:
        sequence = gates.fourier(self.bits[::-1]) + gates.reversal(self.bits)
        return [(gates.inverse(sequence) if self.adjoint else sequence, 1)]

    @cached_property
    def gate_counts(self) -> GateCounts:
        counts, swaps = GateCounts.over(self.repeats), len(self.bits) // 2
        return replace(counts, gates=counts.gates - 2 * swaps)  # a device runs a swap's three CNOTs as one gate

    def inverse(self) -> "Fourier":
        return Fourier(self.bits, not self.adjoint)


class Emulated(Circuit):
    """A unitary that has no gates, and that says what it does to a state vector. Only the emulator can run it.

    An implementation guarantees that `applied` is one unitary on every input, so that it can be controlled and undone.
    """

    @abstractmethod
    def applied(self, amplitudes: np.ndarray) -> np.ndarray:
        """The unitary times `amplitudes`, whose rows run over the basis states of the `bits`."""

    @abstractmethod
    def inverse(self) -> "Emulated": ...

    @property
    def repeats(self) -> Sequence[Repeat]:
        raise InputError("evolution='exact' is not made of gates; leave the evolution out, or name one that has gates.")
