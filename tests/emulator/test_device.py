"""plimex.qubit as a PennyLane device."""

import numpy as np
import pennylane as qml
import pytest
import scipy.linalg as la
from cases import state_of

import plimex

H = qml.Hamiltonian([0.7, -0.4, 1.1, 0.3], [qml.X("a") @ qml.Y(1), qml.Z(1), qml.Y("a") @ qml.Z(0), qml.I(0)])
WIRES = [0, "a", 1, "c"]


def start():
    for k, wire in enumerate(WIRES):
        qml.Rot(0.2, 0.4 + k, 0.9, wire)


def test_ordinary_circuits_match_default_qubit():
    def circuit(x):
        start()
        qml.QFT(WIRES[:3])
        qml.cond(qml.measure("c"), qml.RX)(x, 0)
        return qml.expval(qml.X(0) @ qml.Z(1)), qml.probs(["a"]), qml.var(qml.Y(1))

    ours, theirs = (qml.QNode(circuit, qml.device(name))(0.3) for name in ("plimex.qubit", "default.qubit"))
    np.testing.assert_allclose(np.hstack(ours), np.hstack(theirs), atol=1e-13)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda op: op,
        qml.adjoint,
        lambda op: qml.ctrl(op, "c"),
        lambda op: qml.adjoint(qml.ctrl(op, "c", control_values=[0])),
        lambda op: qml.prod(op, qml.X("c")),
        lambda op: qml.pow(op, 2),
    ],
)
def test_a_plain_evolution_is_the_exponential(wrap):
    matrix = la.expm(-1.3j * qml.matrix(H, wire_order=WIRES[:3]))
    wanted = state_of(lambda: (start(), wrap(qml.QubitUnitary(matrix, WIRES[:3]))), WIRES, "default.qubit")
    np.testing.assert_allclose(state_of(lambda: (start(), wrap(qml.evolve(H, 1.3))), WIRES), wanted, atol=1e-12)


def test_a_wide_evolution_needs_no_dense_matrix():
    chain = qml.Hamiltonian([1.0] * 17, [qml.X(k) @ qml.X(k + 1) for k in range(17)])
    state = state_of(lambda: qml.evolve(chain, 0.2), 18)
    assert state[0] == pytest.approx(np.cos(0.2) ** 17)


def test_the_time_may_be_an_autograd_tensor():
    @qml.qnode(qml.device("plimex.qubit", wires=WIRES))
    def cost(time):
        start()
        qml.evolve(H, time)
        return qml.expval(qml.Z("a"))

    assert cost(qml.numpy.array(0.6)) == pytest.approx(cost(0.6))


def test_a_batch_of_states_is_evolved():
    def circuit(angles):
        qml.RX(angles, "a")
        qml.evolve(H, 0.5)
        return qml.state()

    node = qml.QNode(circuit, qml.device("plimex.qubit", wires=WIRES))
    np.testing.assert_allclose(node(np.array([0.1, 0.7])), [node(0.1), node(0.7)], atol=1e-13)


def test_frequencies_are_seeded_and_tracked():
    def frequencies():
        device = qml.device("plimex.qubit", wires=1, seed=3)
        with qml.Tracker(device) as tracker:
            result = qml.set_shots(qml.QNode(lambda: (qml.RY(1.0, 0), qml.probs())[1], device), 10**10)()
        assert tracker.totals["shots"] == 10**10
        return result

    assert frequencies()[0] == frequencies()[0] != np.cos(0.5) ** 2
    assert frequencies()[0] == pytest.approx(np.cos(0.5) ** 2, abs=1e-4)


def test_a_state_that_cannot_fit_is_refused():
    with pytest.raises(plimex.PlimexError, match="GiB"):
        state_of(lambda: [qml.H(wire) for wire in range(44)], 44)
    with pytest.raises(plimex.PlimexError, match="GiB"):
        state_of(lambda: qml.H(0), 44)
