"""A simulator that keeps only the non-zero amplitudes, and so holds many work qubits; and an encoding's block."""

import cmath
import math
import pickle

import numpy as np

from plimex._circuits import gates as basic
from plimex._circuits.emulator import rotate
from plimex._circuits.encodings import Work


def matrix_of(gate):
    cos, sin, root = math.cos(gate.angle / 2), math.sin(gate.angle / 2), math.sqrt(0.5)
    return {
        "RX": ((cos, -1j * sin), (-1j * sin, cos)),
        "RY": ((cos, -sin), (sin, cos)),
        "RZ": ((cos - 1j * sin, 0), (0, cos + 1j * sin)),
        "PhaseShift": ((1, 0), (0, cmath.exp(1j * gate.angle))),
        "Hadamard": ((root, root), (root, -root)),
        "CNOT": ((0, 1), (1, 0)),
    }[gate.kind]


def run(gates, state):
    """`state` maps basis states to amplitudes. A gate that calls itself clean must be so."""
    for gate in gates:
        bit, mask, bits = 1 << gate.target, gate.mask, gate.bits
        if gate.kind == "CNOT":
            state = {i ^ bit if i & mask else i: value for i, value in state.items()}
            continue
        assert not (gate.clean and gate.angle > 0 and any(i & bit for i in state))
        matrix, result = matrix_of(gate), {}
        for i, value in state.items():
            if i & mask != bits:
                result[i] = value
                continue
            for j, row in zip((i & ~bit, i | bit), matrix, strict=True):
                result[j] = result.get(j, 0) + row[bool(i & bit)] * value
        state = {i: value for i, value in result.items() if abs(value) > 1e-13}
        assert not (gate.clean and gate.angle < 0 and any(i & bit for i in state))
    return state


def block(gates, rows, columns=None):
    """The circuit's matrix between the basis states `rows` and `columns`."""
    images = [run(gates, {int(column): 1.0}) for column in (rows if columns is None else columns)]
    return np.array([[image.get(int(row), 0) for image in images] for row in rows], complex)


def gates_of(encoding, qubits, room=0, control=basic.ALWAYS):
    return [gate for part in encoding.build(Work(qubits, qubits + encoding.ancillas, room), control) for gate in part]


def image(encoding, vector, room=0, control=basic.ALWAYS):
    """alpha times the block's product with `vector`, after pickling. A Hermitian encoding must also undo itself."""
    encoding = pickle.loads(pickle.dumps(encoding))
    qubits = len(vector).bit_length() - 1
    sequence = gates_of(encoding, qubits, room, control)
    width = max(qubits + encoding.ancillas, basic.highest_bit([sequence]) + 1)
    assert width <= qubits + encoding.ancillas + room
    state, results = np.pad(vector + 0j, (0, 2**width - len(vector))).reshape([2] * width), []
    for _ in range(1 + encoding.hermitian):
        for gate in sequence:
            controls = [(width - 1 - bit, gate.bits >> bit & 1) for bit in basic.set_bits(gate.mask)]
            rotate(state, gate.kind, gate.angle, width - 1 - gate.target, controls)
        results.append(state.ravel()[: len(vector)].copy())
    if encoding.hermitian:
        np.testing.assert_allclose(results[1], vector, atol=1e-10)
    return encoding.alpha * results[0]
