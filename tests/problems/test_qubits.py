"""PennyLane operations and operators as the data of a LinearODE."""

import cases
import numpy as np
import pennylane as qml
import pytest
import scipy.linalg as la

import plimex
from plimex import Options

H = 0.7 * qml.X(0) @ qml.Y(1) - 0.4 * qml.Z(1)
DAMPING = 0.5 * qml.Projector([1], 0) + 0.1 * qml.I(1)
A = qml.matrix(-1j * H - DAMPING, wire_order=[0, 1])
VECTOR = np.array([0.5, -0.5j, 0.1, 0.7])
ANSATZ = qml.prod(qml.CNOT([1, 0]), qml.RY(0.9, 1), qml.T(0), qml.H(0))


def state(operation):
    return cases.state_of(lambda: qml.apply(operation), 2, "default.qubit")


def test_the_equation_is_that_of_the_matrices():
    sol = plimex.solve(plimex.LinearODE(qml.StatePrep(VECTOR, [0, 1]), 1.0, stiff=-1j * H - DAMPING))
    np.testing.assert_allclose(sol.y[-1], la.expm(A) @ VECTOR, atol=1e-3)
    assert "y0's operation" in sol.settings["classical work"]


@pytest.mark.parametrize(
    ("y0", "stiff", "vector", "matrix"),
    [
        (qml.H(1), -qml.Z(0), [0.5**0.5, 0.5**0.5, 0, 0], -np.diag([1, 1, -1, -1])),
        ([1, 2, 3, 4], qml.X(1), [1, 2, 3, 4], np.kron(np.eye(2), [[0, 1], [1, 0]])),
        (qml.X("b"), lambda t: t * qml.Z("a"), [0, 0, 1, 0], 2 * np.diag([1, -1, 1, -1])),
        (qml.BasisState([1, 0], [1, 0]), qml.Hermitian(np.diag([1, 2.0]), 0), [0, 1, 0, 0], np.diag([1, 1, 2, 2])),
    ],
)
def test_wires_are_sorted_or_keep_their_order(y0, stiff, vector, matrix):
    problem = plimex.LinearODE(y0, 3.0, stiff=stiff)
    np.testing.assert_allclose(problem.y0, vector, atol=1e-15)
    np.testing.assert_allclose(problem._equation.affine("implicit", 2.0, 1.0).matrix().toarray(), matrix)


@pytest.mark.parametrize("y0", [ANSATZ, qml.StatePrep(VECTOR, [0, 1])])
@pytest.mark.parametrize(
    ("terms", "settings"),
    [
        ({}, {"steps": 1}),
        ({"source": [1, 0, -1, 0], "nonstiff": 0.3 * qml.X(1)}, {"steps": 2, "precondition": "block"}),
        ({}, {"steps": 1, "scheme": "ars222", "options": Options(flow="richardson")}),
        ({"source": [1, 0, -1, 0]}, {"method": "direct"}),
    ],
)
def test_the_operations_gates_prepare_the_state(y0, terms, settings):
    plan = plimex.schrodingerize(plimex.LinearODE(y0, 1.0, stiff=-1j * H - DAMPING, **terms), **settings)
    plain = plimex.LinearODE(state(y0), 1.0, stiff=A, **terms)
    classical = {key: value for key, value in settings.items() if key in ("steps", "scheme", "method")}
    assert cases.error(plan.run(), plimex.solve_classical(plain, **classical)) < 1e-3
    emulated, gates = (
        cases.state_of(plan.prepare, plan.wires, device) for device in ("plimex.qubit", "lightning.qubit")
    )
    np.testing.assert_allclose(gates, emulated, atol=1e-5)


def test_the_circuit_holds_the_operation_and_no_amplitude_of_it():
    def gates(angle):
        y0 = qml.StronglyEntanglingLayers(np.full((1, 2, 3), angle), [0, 1])
        plan = plimex.schrodingerize(plimex.LinearODE(y0, 1.0, stiff=-1j * H - DAMPING), 2)
        rest, operation = plan.prepare().decomposition()[1].decomposition()
        assert qml.equal(operation, y0.map_wires(dict(enumerate(plan.registers["state"]))))
        return rest.decomposition()

    assert gates(0.3) == gates(1.1)


@pytest.mark.slow
@pytest.mark.parametrize("options", [Options(), Options(by_mode=True), Options(mitigate=True)])
def test_shots_and_quantities_give_the_answer(options):
    problem = plimex.LinearODE(ANSATZ, 1.0, stiff=-1j * H - DAMPING, source=[1, 0, -1, 0])
    plan, reference = plimex.schrodingerize(problem, 2, 0.02, options=options), plimex.solve_classical(problem, 2)
    assert cases.error(plan.run(shots=10**9, seed=0), reference) < 0.02
    if options == Options():
        assert plan.measure([1, 2, 0, -1]).value == pytest.approx(reference.y[-1] @ [1, 2, 0, -1], abs=0.02)
        assert plimex.schrodingerize(
            problem, 7, options=Options(flow="damped")
        )._planned.for_final.prepared.design.start


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: plimex.LinearODE(qml.BitFlip(0.1, 0), 1.0), "does not prepare one state"),
        (lambda: plimex.LinearODE(qml.X(0) + qml.Z(0), 1.0), "does not prepare one state"),
        (lambda: plimex.LinearODE(qml.RY(np.array([0.1, 0.2]), 0), 1.0), "does not prepare one state"),
        (lambda: plimex.LinearODE([1, 2, 3], 1.0, stiff=H), "y0 has 3 entries"),
        (lambda: plimex.LinearODE([1, 2], 1.0, stiff=qml.BitFlip(0.1, 0)), "has no matrix"),
        (lambda: plimex.solve(plimex.LinearODE(qml.H(0), 1.0), 1, options=Options(embedding="ones")), "drop embedding"),
    ],
)
def test_what_is_no_state_or_matrix_is_refused(attempt, message):
    with pytest.raises(plimex.PlimexError, match=message):
        attempt()
