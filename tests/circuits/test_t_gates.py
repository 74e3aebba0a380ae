"""T counts and their ancillas, against PennyLane's estimator on the unrolled circuit."""

import math
from collections import Counter
from functools import cache

import cases
import numpy as np
import pennylane as qml
import pennylane.estimator as qre
import pytest

import plimex
from plimex._circuits import gates
from plimex._circuits.circuit import GateCounts
from plimex._circuits.gates import Gate
from plimex._run.estimator import rotation_cost

CLIFFORD_T = {"T", "CNOT", "Hadamard", "S", "X", "Y", "Z"}
PAULIS = [qml.matrix(pauli(0)) for pauli in (qml.X, qml.Y, qml.Z)]


def parallel(a, b):
    return np.abs(a - np.vdot(b, a) / 2 * b).max() < 1e-13


def is_clifford(matrix):
    return all(any(parallel(matrix @ p @ matrix.conj().T, q) for q in PAULIS) for p in PAULIS)


@cache
def described(kind, angle, controls, clean):
    """What the gate is, told from its matrix: (name, controls), or None if it is a Clifford gate."""
    if kind in ("CNOT", "Hadamard"):
        return None
    matrix = getattr(qml, kind).compute_matrix(angle)
    if not controls:
        one_t = is_clifford(matrix @ getattr(qml, kind).compute_matrix(math.pi / 4))
        return None if is_clifford(matrix) else ("T" if one_t else kind, 0)
    if clean:
        return "write" if angle > 0 else "erase", controls
    if any(parallel(matrix, pauli) for pauli in PAULIS):
        return "X", controls
    if parallel(matrix, np.eye(2)):
        return ("X", controls - 1) if matrix[0, 0].real < 0 else None
    return kind, controls


def estimated(sequence, precision):
    """The T gates of `sequence`, and the most wires that the estimator allocates for one of its gates."""
    t_gates, ancillas = 0, 0
    for key, count in Counter(described(g.kind, g.angle, g.mask.bit_count(), g.clean) for g in sequence).items():
        if key is None or (key[0] in ("X", "write", "erase") and key[1] < 2):
            continue
        name, controls = key
        ladder = 0
        if name in ("write", "erase"):
            ladder, forward = controls - 2, qre.TemporaryAND()
            last = forward if name == "write" else qre.Adjoint(forward)
            operation = qre.Prod([*[forward] * ladder, last, *[qre.Adjoint(forward)] * ladder])
        elif name == "X":
            operation = qre.MultiControlledX(controls, 0)
        else:
            operation = qre.T() if name == "T" else getattr(qre, name)(precision=precision)
            operation = qre.Controlled(operation, controls, 0) if controls else operation
        found = qre.estimate(operation, gate_set=CLIFFORD_T)
        t_gates += count * found.gate_counts["T"]
        ancillas = max(ancillas, ladder + found.total_wires - found.algo_wires)
    return t_gates, ancillas


def synthesised(sequence):
    """The one-qubit rotations that the estimator makes of `sequence`."""
    kinds = ("RX", "RY", "RZ", "PhaseShift")
    total = 0
    for key, count in Counter(described(g.kind, g.angle, g.mask.bit_count(), g.clean) for g in sequence).items():
        if key and key[0] in kinds:
            rotation = getattr(qre, key[0])()
            found = qre.estimate(qre.Controlled(rotation, key[1], 0) if key[1] else rotation, CLIFFORD_T | {*kinds})
            total += count * sum(found.gate_counts[kind] for kind in kinds)
    return total


def unrolled(circuit):
    return [gate for sequence, times in circuit.repeats for gate in list(sequence) * times]


@pytest.mark.parametrize("controls", [0, 1, 2, 3, 6])
def test_each_kind_of_gate(controls):
    mask = 2 * (2**controls - 1)
    angles = [0.3, *(math.pi * k for k in (0, 1 / 8, 1 / 4, -1 / 2, 1, -1, 2, -2, 3, 4))]
    written = gates.conjunction((mask, mask), 0)
    rotations = [Gate(kind, angle, 0, mask, mask & 4) for kind in gates.ROTATIONS for angle in angles]
    for gate in [written, *gates.inverse([written]), *rotations]:
        counts = GateCounts.of([gate])
        t_gates = counts.t_gates + sum(n * rotation_cost(*key, 1e-6) for key, n in counts.rotations.items())
        assert (t_gates, counts.ancillas) == estimated([gate], 1e-6), gate
        assert counts.synthesised == synthesised([gate]), gate


def test_a_sign_about_zero_takes_no_rotation():
    assert GateCounts.of(gates.reflection(0b11111)).t_gates == 4 * 3 + 4 * 2
    assert not GateCounts.of(gates.reflection(0b11111)).rotations


@pytest.mark.parametrize(
    ("problem", "evolution", "work"),
    [
        (plimex.Heat(3, a=9, u0=1, t_end=0.1), "qsp", None),
        (plimex.Heat(3, a=lambda x: 9 + x, u0=np.sin, t_end=0.1), "qsp", math.inf),
        (cases.complex_pair(), "structured", None),
        (cases.complex_pair(), plimex.Trotter("pauli", 2, 2), None),
    ],
)
def test_a_whole_circuit(problem, evolution, work):
    tol, flow = 0.3, None if evolution == "qsp" else "richardson"
    plan = plimex.schrodingerize(problem, 2, tol, options=plimex.Options(flow=flow, work_qubits=work))
    cost, operation = plan.resources(evolution), plan.circuit(evolution)
    sequence = unrolled(operation.part)
    share = 0.15 if evolution == "qsp" else 0.06  # of tol, for synthesis
    t_gates, ancillas = estimated(sequence, share * tol / plan._design.sensitivity / synthesised(sequence))
    assert t_gates <= cost.t_gates <= 1.03 * t_gates  # the count prices an angle that happens to be 0, too
    assert cost.qubits == len(operation.wires) + ancillas
    assert cost.depth > cost.two_qubit_gates / len(operation.wires)
