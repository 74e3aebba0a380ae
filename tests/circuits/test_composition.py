"""Our operations inside other people's QNodes."""

import pickle

import cases
import numpy as np
import pennylane as qml
import pytest
from cases import state_of
from sparse_state import block

import plimex
from plimex import Trotter
from plimex._methods.schrodinger.prepared import Schrodingerized
from plimex._run import selection

DEVICES = ["plimex.qubit", "lightning.qubit", "default.qubit"]
SHORT = Trotter("structured", 2, 2)


@pytest.fixture(scope="module")
def plan():
    return plimex.schrodingerize(cases.complex_pair(), 1, 0.3)


@pytest.mark.parametrize("device", DEVICES)
def test_any_labels_beside_other_wires(plan, device):
    labels = [f"q{k}" for k in reversed(plan.wires)]
    alone = state_of(lambda: plan.circuit(SHORT), plan.wires)
    beside = state_of(lambda: (qml.X("a"), plan.circuit(SHORT, wires=labels)), ["a", *labels, "b"], device)
    np.testing.assert_allclose(beside.reshape(2, -1, 2)[1, :, 0], alone, atol=1e-12)


@pytest.mark.parametrize(
    ("device", "evolution"),
    [
        *((d, e) for d in DEVICES for e in (SHORT, Trotter("pauli", 1, 1))),
        ("plimex.qubit", "exact"),
        *((d, None) for d in DEVICES[:2]),
    ],
)
def test_control_and_adjoint_keep_the_phase(plan, device, evolution):
    alone = state_of(lambda: plan.circuit(evolution), plan.wires, device)
    blank = np.eye(len(alone))[0]
    both = state_of(lambda: (qml.H("c"), qml.ctrl(plan.circuit(evolution), "c")), ["c", *plan.wires], device)
    np.testing.assert_allclose(both * 2**0.5, np.concatenate([blank, alone]), atol=1e-10)
    for lazy in (True, False):
        back = state_of(
            lambda z=lazy: (plan.circuit(evolution), qml.adjoint(plan.circuit(evolution), lazy=z)), plan.wires, device
        )
        np.testing.assert_allclose(back, blank, atol=1e-10)


def test_the_emulator_and_the_gates_agree_on_any_state(plan):
    def build():
        for wire in plan.wires:
            qml.Rot(0.3, wire + 0.5, 1.0, wire)
        plan.prepare()
        plan.finish()

    np.testing.assert_allclose(state_of(build, plan.wires), state_of(build, plan.wires, DEVICES[1]), atol=1e-12)


@pytest.mark.parametrize("evolution", [None, SHORT, Trotter("pauli", 2, 1), "exact", "qsp"])
def test_assert_valid(evolution):
    plan = plimex.schrodingerize(cases.scalar(), 1, 0.5, options=plimex.Options(t_evol=0.1, p_qubits=2))
    for operation in (plan.circuit(evolution), plan.evolve(evolution), plan.prepare(), plan.finish()):
        qml.ops.functions.assert_valid(operation, skip_capture=True)  # capture needs an older JAX


def test_operations_pickle_and_compare(plan):
    operation = plan.circuit()
    assert qml.equal(pickle.loads(pickle.dumps(operation)), operation)
    assert hash(operation) == hash(plan.circuit()) != hash(plan.circuit(SHORT))


@pytest.mark.parametrize("device", DEVICES)
def test_the_graph_decomposer_gives_the_same_state(plan, device):
    plain = state_of(lambda: plan.circuit(SHORT), plan.wires, device)
    qml.decomposition.enable_graph()
    try:
        np.testing.assert_allclose(state_of(lambda: plan.circuit(SHORT), plan.wires, device), plain, atol=1e-12)
        tape = qml.tape.QuantumScript([plan.circuit(SHORT)], [qml.state()])
        (basic,), _ = qml.transforms.decompose(tape, gate_set={"RX", "RY", "RZ", "CNOT", "GlobalPhase"})
    finally:
        qml.decomposition.disable_graph()
    np.testing.assert_allclose(qml.device("lightning.qubit", wires=plan.wires).execute(basic), plain, atol=1e-11)


def test_drawing_and_specs(plan):
    @qml.qnode(qml.device("lightning.qubit", wires=plan.wires))
    def circuit():
        plan.prepare()
        plan.evolve(SHORT)
        plan.finish()
        return qml.state()

    first = qml.draw(circuit)().splitlines()[0]
    assert [box in first for box in ("Prepare", "Evolve", "QFT†")] == [True] * 3
    assert len(first) < 60
    assert qml.specs(circuit, level="top")()["resources"].num_gates == 3
    assert qml.specs(circuit, level="device")()["resources"].num_gates == plan.resources(SHORT).gates


@pytest.mark.parametrize("evolution", [SHORT, Trotter("pauli", 1, 1), None])
def test_qiskit_loads_the_openqasm(evolution):
    qiskit = pytest.importorskip("qiskit")
    plan = plimex.schrodingerize(cases.scalar(), 2, 0.3)

    @qml.qnode(qml.device("lightning.qubit", wires=plan.wires))
    def circuit():
        plan.circuit(evolution)
        return qml.state()

    loaded = qiskit.QuantumCircuit.from_qasm_str(qml.to_openqasm(circuit, wires=plan.wires, measure_all=False)())
    state = qiskit.quantum_info.Statevector(loaded.remove_final_measurements(inplace=False)).reverse_qargs()
    assert abs(np.vdot(state.data, circuit())) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("device", DEVICES)
def test_gates_around_the_circuit_stay_differentiable(plan, device):
    @qml.qnode(qml.device(device, wires=plan.wires))
    def cost(angle):
        qml.RY(angle, plan.wires[-1])
        plan.circuit(SHORT)
        return qml.expval(qml.Z(plan.wires[-1]))

    wanted = (cost(0.3 + np.pi / 2) - cost(0.3 - np.pi / 2)) / 2
    assert abs(wanted) > 1e-3
    assert qml.grad(cost)(qml.numpy.array(0.3)) == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize(
    ("problem", "steps", "at"),
    [
        (cases.small_telegraph(n=2), 2, "final"),
        (cases.complex_pair(), 2, "final"),
        (cases.stiff_pair(), 4, "history"),
        (plimex.Heat(4, a=lambda x: 1 + x, u0=lambda x: x - 0.3, t_end=0.02, bc="neumann"), 2, "history"),
        (plimex.Heat(2, a=1, u0=lambda x, y: x - y * y, t_end=0.02, dim=2, bc=["dirichlet", "periodic"]), 2, "final"),
    ],
)
def test_the_solution_state_is_certain_and_physical(problem, steps, at):
    plan = plimex.schrodingerize(
        problem, steps, 1e-3, precondition="spectral" if type(problem) is plimex.Heat else "auto"
    )
    operation, y = plan.solution_state(at=at), plimex.solve_classical(problem, steps).y
    wanted = (y[-1] if at == "final" else y[1:].ravel()) / np.linalg.norm(y[-1] if at == "final" else y[1:])
    wires = plan.wires[-(len(wanted).bit_length() - 1) :]

    @qml.qnode(qml.device("plimex.qubit", wires=operation.wires))
    def circuit():
        qml.apply(operation)
        return qml.density_matrix(wires)

    np.testing.assert_allclose(circuit(), np.outer(wanted, wanted.conj()), atol=5e-3)


def test_each_field_returns_from_its_own_basis():
    problem = plimex.Telegraph(3, a=1, eps=0.1, u0=lambda x: x, v0=np.cos, t_end=0.1, grid="staggered")
    design = plimex.schrodingerize(problem, 1, precondition="spectral")._design
    found = block(selection.to_points(Schrodingerized.of(design), [design.layout.qubits]), design.layout.positions)
    np.testing.assert_allclose(found, design.system.basis.matrix().toarray().conj().T, atol=1e-12)


def test_wrong_wires_are_refused(plan):
    for wires in ([0, 1], [0] * len(plan.wires), 5):
        with pytest.raises(plimex.PlimexError, match="distinct labels"):
            plan.circuit(wires=wires)
