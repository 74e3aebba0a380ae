"""What PennyLane's resource estimator charges for a gate, and a circuit as it takes one."""

from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cache
from typing import Any

import pennylane.estimator as qre

from .._circuits.circuit import Circuit, GateCounts
from .._circuits.gates import Gate, distinct

_CLIFFORD_T = {"T", "CNOT", "Hadamard", "S", "X", "Y", "Z"}


@cache
def rotation_cost(kind: str, controls: int, precision: float) -> int:
    """The T gates of a rotation under `controls`, synthesised within `precision`."""
    rotation = getattr(qre, kind)(precision=precision)
    gate = qre.Controlled(rotation, num_ctrl_wires=controls, num_zero_ctrl=0) if controls else rotation
    return int(qre.estimate(gate, gate_set=_CLIFFORD_T).gate_counts["T"])


def resource_operator(circuit: Circuit, wires: Sequence[Hashable]) -> Any:
    """Each kind of gate in `circuit` with its number. Rotations take the precision that the estimator is given."""
    lists, order = distinct(circuit.repeats)
    times, shapes, kinds = Counter[int](), Counter[Gate](), Counter[tuple[str, int, int]]()
    for number, count in order:
        times[number] += count
    for number, sequence in enumerate(lists):
        for gate in sequence:  # where it acts makes no difference, so the controls move next to the target
            mask, ones = (2 * (2 ** bits.bit_count() - 1) for bits in (gate.mask, gate.bits))
            shapes[gate._replace(target=0, mask=mask, bits=ones)] += times[number]
    for gate, count in shapes.items():
        name, controls, each = _kind_of(gate)
        kinds[name, controls, min(controls, (gate.mask ^ gate.bits).bit_count())] += each * count
    factors = [(_operator(*kind), count) for kind, count in kinds.items() if count]
    return qre.Prod(factors or [qre.Identity()], wires=wires)


def _kind_of(gate: Gate) -> tuple[str, int, int]:
    """The estimator's name for `gate`, its controls, and how many of that it takes. Cliffords are told only roughly."""
    counts, controls = GateCounts.of([gate]), gate.mask.bit_count()
    if counts.rotations:
        return gate.kind, controls, 1
    if counts.toffolis:
        return ("TemporaryAND", 0, counts.toffolis) if gate.clean else ("MultiControlledX", counts.toffolis + 1, 1)
    if counts.t_gates:
        return "T", 0, 1
    if controls:
        return "CNOT", 0, 1
    return "Hadamard" if gate.kind == "Hadamard" else "S", 0, 1


def _operator(name: str, controls: int, zeros: int) -> Any:
    if name == "MultiControlledX":
        return qre.MultiControlledX(controls, zeros)
    return qre.Controlled(getattr(qre, name)(), controls, zeros) if controls else getattr(qre, name)()
