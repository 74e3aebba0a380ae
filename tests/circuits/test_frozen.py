"""Circuits and encodings are data: they pickle whole, and give the same gates afterwards."""

import copy
import math
import pickle
from dataclasses import FrozenInstanceError

import cases
import numpy as np
import pytest
from sparse_state import gates_of

import plimex
from plimex._circuits import gates
from plimex._circuits.bands import Register
from plimex._circuits.circuit import GateCounts
from plimex._circuits.encode_diagonals import diagonal, graded
from plimex._circuits.encodings import dilation
from plimex._methods.schrodinger.hamiltonian import HamiltonianEncoding
from plimex._methods.schrodinger.qsp import QSP


def pickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("built", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        lambda: diagonal(lambda k: np.exp(1j * k), [Register(0, 3, 7)], 1e-3),
        lambda: diagonal(lambda k: 2 + np.cos(np.pi * k / 2**20), [Register(0, 20, 2**20)], 1e-3),
        lambda: diagonal(lambda j, k: 1 + j * np.exp(k / 2**20), [Register(20, 2, 3), Register(0, 20, 2**20)], 1e-2),
        lambda: graded(lambda k: 1 / (1 + k / 100), Register(0, 12, 2**12), 1e-2),
    ],
)
def test_an_encoding_of_a_lambda_keeps_its_gates(make, built):
    encoding = make()
    if built:
        gates_of(encoding, 24)
    restored = pickled(encoding)
    for room, control in [(0, gates.ALWAYS), (math.inf, gates.on(23))]:
        assert gates_of(restored, 24, room, control) == gates_of(encoding, 24, room, control) != []


def test_qsp_from_a_pickled_encoding_is_the_same_circuit():
    H = diagonal(lambda k: 1 + (k / 2**30) ** 2, [Register(0, 30, 2**30 - 1)], 1e-2)
    flow = plimex.schrodingerize(cases.scalar(), 1, options=plimex.Options(flow="damped"))._design.flow
    blocks = HamiltonianEncoding.of_dilation(dilation(H, 31), 30, flow.flag_matrix)
    original, restored = (QSP(each, 34, ((-2.0, 1.0), 0.0), 1.0, 1e-2, 1e-2) for each in (blocks, pickled(blocks)))
    assert restored.repeats == original.repeats == pickled(original).repeats
    assert restored.gate_counts == original.gate_counts


@pytest.mark.parametrize("evolution", [None, "structured", "pauli", "qsp"])
def test_a_circuit_and_its_inverse_survive_pickling_and_copying(evolution):
    plan = plimex.schrodingerize(plimex.Heat(3, a=lambda x: 9 + x, u0=lambda x: x, t_end=0.1), 1, 0.3)
    forward = plan.circuit(evolution).part
    for circuit in (forward, forward.inverse()):
        restored = pickled(circuit)
        assert restored == circuit == copy.deepcopy(circuit) != plan.evolve(evolution).part
        assert restored.repeats == circuit.repeats
        assert len(gates.distinct(restored.repeats)[0]) == len(gates.distinct(circuit.repeats)[0])
    with pytest.raises(FrozenInstanceError):
        forward.bits = ()


@pytest.mark.parametrize("evolution", ["structured", "qsp"])
def test_an_inverse_has_the_counts_of_its_own_gates(evolution):
    options = plimex.Options(flow="richardson", work_qubits=math.inf)
    inverse = plimex.schrodingerize(cases.complex_pair(), 2, 0.3, options=options).evolve(evolution).part.inverse()
    predicted, found = inverse.gate_counts, GateCounts.over(inverse.repeats)
    assert (predicted.gates, predicted.cnots, predicted.ancillas) == (found.gates, found.cnots, found.ancillas)
    assert predicted.effort == pytest.approx(found.effort, rel=0.01)
