"""Sparse evolution under PennyLane operators, against the exponential of PennyLane's own matrix."""

import numpy as np
import pennylane as qml
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from pennylane import I, X, Y, Z

from plimex import PlimexError
from plimex._base import memory
from plimex._circuits import chebyshev
from plimex._run import hamiltonian
from plimex._run.hamiltonian import evolve


def gaussian(shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def hermitian(size):
    return gaussian((size, size)) + gaussian((size, size)).conj().T


def random_words(wires, count, seed=0):
    rng = np.random.default_rng(seed)
    letters = rng.choice(list("IXYZ"), (count, len(wires)))
    ops = [qml.pauli.PauliWord(dict(zip(wires, row, strict=True))).operation(wires) for row in letters]
    return qml.Hamiltonian(rng.normal(size=count), ops)


def schrodingerized(D, A, extra=()):
    """D ⊗ H1 + I ⊗ H2 on the system wires 0, 1 and 2, with its terms, and so its wires, shuffled."""
    H1, H2 = (qml.pauli_decompose(H, pauli=True) for H in ((A + A.conj().T) / 2, (A - A.conj().T) / 2j))
    sentence = sum((op.pauli_rep for op in extra), D.pauli_rep @ H1 + H2)
    terms = [complex(value).real * word.operation() for word, value in sentence.items()]
    return qml.sum(*(terms[n] for n in np.random.default_rng(3).permutation(len(terms))))


def check(H, time, columns=1, state=None):
    state = gaussian((2 ** len(H.wires), columns)) if state is None else state
    expected = la.expm(-1j * time * qml.matrix(H, wire_order=H.wires)) @ state
    state.flags.writeable = False
    np.testing.assert_allclose(evolve(H, time, state), expected, rtol=0, atol=2e-13 * (10 + abs(time) * 10))


@pytest.fixture
def runs(monkeypatch):
    """The generator and the flops of each series that is run."""
    seen = []

    def recording(generator, *arguments, **keywords):
        result = chebyshev.run(generator, *arguments, **keywords)
        seen.append((generator, result.flops))
        return result

    monkeypatch.setattr(hamiltonian, "run", recording)
    monkeypatch.setattr(hamiltonian, "_BLOCK_WORK", 0)
    return seen


OPERATORS = {
    "one word": Y("a"),
    "identity": 2.5 * I(0),
    "zero": qml.Hamiltonian([0.0, 0.0], [X(1) @ Z(2), Y(0)]),
    "diagonal": Z(2) @ Z(0) - 0.3 * Z(1) + 4 * I(0),
    "idle wire": qml.Hamiltonian([1.0, 0.4, 7.0], [X(3) @ Y("b"), Z(3), I(0)]),
    "repeated words": qml.Hamiltonian([1.0, 0.5, -0.2], [X(0) @ Z(1), Y(0), Z(1) @ X(0)]),
    "cancelling phases": 1j * (X(0) @ Y(0)) + X(0) @ X(1),
    "autograd": qml.Hamiltonian(qml.numpy.array([0.3, -1.0]), [X(1) @ Y(0), Z(1)]),
    "random": random_words([4, "x", 0, 2, 1], 40),
    "hermitian": qml.Hermitian(hermitian(8), [2, 0, 1]),
    "sparse": qml.SparseHamiltonian(sp.csr_matrix(hermitian(8) * (abs(hermitian(8)) > 2)), [1, 2, 0]),
    "mixed sum": Z(0) @ Y(3) + 0.5 * qml.Hermitian(hermitian(4), [1, 0]) + qml.Projector([1], 2),
    "mixed combination": qml.Hamiltonian([0.7, -2], [X(2), qml.Hermitian(hermitian(4), [0, 2]) @ Y(1)]),
    "with adjoint": X(1) + qml.RX(0.3, 0) @ qml.CNOT([0, 1]) + qml.adjoint(qml.RX(0.3, 0) @ qml.CNOT([0, 1])),
}


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize(("time", "columns"), [(0.8, 1), (-1.7, 11), (0.0, 2)])
def test_matches_expm(name, time, columns):
    check(OPERATORS[name], time, columns)


def test_a_long_time_takes_tighter_bounds_than_the_discs(runs):
    H = random_words(range(8), 30)
    check(H, 200.0)
    assert runs[0][0].high < 0.7 * chebyshev.discs(runs[0][0].H1)[1]


FOURIER = 2 * Z("p") - Z("q") - 0.5 * Z("r") - 0.5 * I("p")


@pytest.mark.parametrize(
    ("D", "extra", "system_qubits"),
    [
        (FOURIER, (), 3),
        (Z("p") @ Z("q") + 0.3 * Z("r"), (), 3),
        (1e8 * Z("p") - 1e8 * Z("p") + 1e-9 * Z("q"), (), 3),
        (FOURIER, (Z("s") @ X(1), Z("t") @ Y(2)), 5),
        (FOURIER, (1e-9 * Z("r") @ X(1),), 4),
        (FOURIER, (X("p"), Y("q"), X("r")), 6),
    ],
)
@pytest.mark.parametrize("real", [True, False])
def test_modes_are_found_where_there_are_any(runs, D, extra, system_qubits, real):
    A = gaussian((8, 8))
    check(schrodingerized(D, A.real if real else A, extra), 0.9, columns=3)
    assert runs[0][0].system_qubits == system_qubits


def test_a_real_flow_computes_half_the_modes(runs):
    H = schrodingerized(0.37 * FOURIER, gaussian((8, 8)).real)
    mu = np.fft.fftfreq(8)
    state = np.outer(np.exp(2j * mu) * (mu != -0.5), gaussian(8).real).reshape([2] * 6)
    state = state.transpose([["p", "q", "r", 0, 1, 2].index(wire) for wire in H.wires]).reshape(-1, 1)
    check(H, 2.0, state=state)
    check(H, 2.0, state=state * gaussian((64, 1)))
    assert 7 * runs[0][1] == 4 * runs[1][1]


def test_many_wires_need_no_dense_matrix():
    H = qml.sum(*(X(wire) for wire in range(15)), qml.Hermitian(np.array([[0, 1], [1, 0]]), 15))
    flips = np.bitwise_count(np.arange(2**16)).astype(int)
    expected = np.cos(0.3) ** (16 - flips) * (-1j * np.sin(0.3)) ** flips
    np.testing.assert_allclose(evolve(H, 0.3, np.eye(2**16, 1))[:, 0], expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("H", "time", "message"),
    [
        (X(0) + 1e-9j * Z(1), 1.0, "not Hermitian"),
        (1j * Z(0) @ Z(1), 1.0, "not Hermitian"),
        (X(0) @ Y(0) + Z(1), 1.0, "not Hermitian"),
        (qml.RX(0.3, 0) + Z(1), 1.0, "not Hermitian"),
        (qml.SparseHamiltonian(sp.csr_matrix(np.eye(4, k=1)), [0, 1]), 1.0, "not Hermitian"),
        (np.nan * X(0) + Z(1), 1.0, "NaN"),
        (qml.SparseHamiltonian(sp.csr_matrix(np.diag([np.inf, 0, 0, 1])), [0, 1]), 1.0, "NaN"),
        (qml.s_prod(np.array([1.0, 2.0]), X(0) @ X(1)), 1.0, "one at a time"),
        (X(0) @ X(1), 1j, "time"),
        (X(0), 1.0, "shape"),
    ],
)
def test_refusals(H, time, message):
    with pytest.raises(PlimexError, match=message):
        evolve(H, time, gaussian((4, 1)))


@pytest.mark.parametrize("name", ["random", "hermitian"])
def test_a_matrix_that_cannot_fit_is_refused(monkeypatch, name):
    monkeypatch.setattr(memory, "capacity", lambda: 4000)
    with pytest.raises(PlimexError, match="sparse matrix needs"):
        check(OPERATORS[name], 1.0)
