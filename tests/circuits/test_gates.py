"""Expansions, lowering and state preparation, against dense matrices."""

import numpy as np
import pytest
import scipy.linalg as la
from cases import unitary
from hypothesis import given
from hypothesis import strategies as st

from plimex._circuits import gates
from plimex._circuits.circuit import Fourier
from plimex._circuits.emulator import rotate
from plimex._circuits.expansion import expand, walsh
from plimex._circuits.gates import Gate
from plimex._circuits.lowering import cnots_and_depth, lower
from plimex._circuits.prepare import loading

seeds = st.integers(0, 10**6)


def evaluate(terms, size):
    return np.array([terms.values[i & terms.masks == terms.bits].sum() for i in range(size)])


def applied(sequence, state):
    qubits = len(state).bit_length() - 1
    tensor = state.astype(complex).reshape([2] * qubits)
    for gate in sequence:
        controls = [(qubits - 1 - bit, gate.bits >> bit & 1) for bit in gates.set_bits(gate.mask)]
        rotate(tensor, gate.kind, gate.angle, qubits - 1 - gate.target, controls)
    return tensor.ravel()


def random_gates(rng, qubits, count, density=0.6):
    result = []
    while len(result) < count:
        kind, target = str(rng.choice(gates.ROTATIONS)), int(rng.integers(qubits))
        for _ in range(rng.integers(1, 4)):
            mask = gates.mask_of(b for b in range(qubits) if b != target and rng.random() < density)
            result.append(Gate(kind, rng.uniform(-3, 3), target, mask, mask & int(rng.integers(2**qubits))))
        result += [gates.hadamard(target), gates.cnot(target, (target + 1) % qubits)][: rng.integers(3)]
    return result


@pytest.mark.slow
@given(seeds, st.booleans())
def test_an_expansion_reproduces_its_function(seed, free):
    rng = np.random.default_rng(seed)
    bits = int(rng.integers(1, 7))
    index = np.flatnonzero(rng.random(2**bits) < rng.uniform(0.2, 1))
    values = rng.choice([0.0, 1.0, 1.0, -2.5, rng.standard_normal()], len(index))
    found, wanted = evaluate(expand(index, values, range(bits), free=free), 2**bits), np.zeros(2**bits)
    wanted[index] = values
    np.testing.assert_allclose(*((found[index], values) if free else (found, wanted)), atol=1e-12)


def test_structure_needs_few_terms():
    index = np.arange(64)
    assert len(expand(index[:63], np.ones(63), range(6)).values) == 2
    assert len(expand(index[:52], np.ones(52), range(6), free=True).values) == 1
    assert len(expand(index, 1 + 0.1 * index, range(6)).values) == 7
    smooth = np.sqrt(1 + index / 400)
    short = expand(index, smooth, range(6), tolerance=1e-4)
    assert len(short.values) < 24
    assert 0 < np.abs(evaluate(short, 64) - smooth).max() < 2e-4


def test_walsh_is_the_hadamard_transform():
    values = np.random.default_rng(0).standard_normal(16)
    np.testing.assert_allclose(la.hadamard(16) @ walsh(values), values, atol=1e-14)


@given(seeds)
def test_gates_act_as_pennylane_says(seed):
    rng = np.random.default_rng(seed)
    sequence, state = random_gates(rng, 3, 6), rng.standard_normal(8)
    np.testing.assert_allclose(applied(sequence, state), unitary(sequence, 3) @ state, atol=1e-12)


@given(seeds, st.integers(2, 11))
def test_lowering_keeps_the_unitary_and_meets_its_count(seed, qubits):
    rng = np.random.default_rng(seed)
    sequence, state = random_gates(rng, qubits, 5, rng.uniform(0.3, 1)), rng.standard_normal(2**qubits)
    basic = lower(sequence)
    assert all(gate.kind == "CNOT" or not gate.mask for gate in basic)
    assert sum(gate.kind == "CNOT" for gate in basic) == cnots_and_depth(sequence)[0]
    np.testing.assert_allclose(applied(basic, state), applied(sequence, state), atol=1e-11)


def test_many_controls_cost_about_their_square():
    assert cnots_and_depth([Gate("RY", 1.0, 0, 2**17 - 2, 2)])[0] == 16**2


@pytest.mark.parametrize(("mask", "bits"), [(0, 0), (5, 0), (5, 4), (7, 7)])
def test_a_phase_falls_on_the_chosen_states(mask, bits):
    wanted = np.where(np.arange(8) & mask == bits, np.exp(0.7j), 1)
    np.testing.assert_allclose(unitary(gates.phase(0.7, mask, bits), 3), np.diag(wanted), atol=1e-14)


@given(seeds, st.booleans())
def test_loading_prepares_any_vector_with_its_phase(seed, is_complex):
    rng = np.random.default_rng(seed)
    size = 2 ** rng.integers(1, 7)
    vector = (rng.standard_normal(size) + is_complex * 1j * rng.standard_normal(size)) * (rng.random(size) < 0.6)
    vector[rng.integers(size)] = -1
    vector = vector if is_complex else vector.real
    np.testing.assert_allclose(applied(loading(vector), np.eye(size)[0]), vector / la.norm(vector), atol=1e-12)


@pytest.mark.parametrize("adjoint", [False, True])
def test_the_fourier_gates_are_the_qft(adjoint):
    transform = (np.fft.fft if adjoint else np.fft.ifft)(np.eye(8), norm="ortho")
    np.testing.assert_allclose(unitary(Fourier((2, 1, 0), adjoint).repeats[0][0], 3), transform, atol=1e-14)
