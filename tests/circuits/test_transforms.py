"""`plan.circuit()` under PennyLane's transforms, interfaces and compilers."""

import cases
import numpy as np
import pennylane as qml
import pytest

import plimex

SHORT = plimex.Trotter("structured", 2, 1)


@pytest.fixture(scope="module")
def plan():
    return plimex.schrodingerize(cases.scalar(), 1, 0.5, options=plimex.Options(p_qubits=3))


def turned(plan, device, evolution=SHORT, **settings):
    @qml.qnode(qml.device(device, wires=len(plan.wires)), **settings)
    def cost(angle):
        qml.RY(angle, plan.wires[-1])
        plan.circuit(evolution)
        return qml.expval(qml.Z(plan.wires[-1]))

    return cost


@pytest.mark.parametrize(
    ("device", "method"),
    [
        ("plimex.qubit", "deferred"),
        ("plimex.qubit", "tree-traversal"),
        ("plimex.qubit", None),
        ("lightning.qubit", None),
    ],
)
def test_the_circuit_can_depend_on_a_measurement(plan, device, method):
    @qml.qnode(qml.device(device, wires=len(plan.wires) + 2), mcm_method=method)
    def circuit():
        qml.RY(1.0, len(plan.wires))
        qml.cond(qml.measure(len(plan.wires)), plan.circuit)(SHORT)
        return qml.probs(plan.wires)

    ran = np.abs(cases.state_of(lambda: plan.circuit(SHORT), plan.wires)) ** 2
    np.testing.assert_allclose(circuit(), np.sin(0.5) ** 2 * ran + np.cos(0.5) ** 2 * np.eye(len(ran))[0], atol=1e-12)


def test_noise_reaches_the_gates_inside(plan):
    model = qml.NoiseModel({qml.noise.op_in([qml.RY, qml.Hadamard]): qml.noise.partial_wires(qml.BitFlip, 0.1)})

    @qml.qnode(qml.device("default.mixed", wires=plan.wires))
    def purity():
        plan.circuit(SHORT)
        return qml.purity(plan.wires)

    assert purity() == pytest.approx(1)
    assert qml.add_noise(purity, model)() < 0.7


def test_specs_and_draw_use_one_name(plan):
    node = turned(plan, "lightning.qubit")
    names = set(qml.specs(node, level="top")(0.3)["resources"].gate_types) - {"RY"}
    assert names == {"Schrödingerize"}
    assert "Schrödingerize" in qml.draw(node)(0.3)


@pytest.mark.parametrize("device", ["plimex.qubit", "lightning.qubit"])
def test_jax_compiles_and_differentiates_around_it(plan, device):
    jax, cost = pytest.importorskip("jax"), turned(plan, device)
    value, slope = jax.jit(jax.value_and_grad(cost))(0.3)
    np.testing.assert_allclose([value, slope], [cost(0.3), qml.grad(cost)(qml.numpy.array(0.3))], atol=1e-5)


@pytest.mark.parametrize("device", ["plimex.qubit", "lightning.qubit"])
def test_torch_differentiates_around_it(plan, device):
    torch, cost = pytest.importorskip("torch"), turned(plan, device)
    angle = torch.tensor(0.3, dtype=torch.float64, requires_grad=True)
    cost(angle).backward()
    assert angle.grad.item() == pytest.approx(qml.grad(cost)(qml.numpy.array(0.3)), abs=1e-6)


@pytest.mark.parametrize("evolution", [SHORT, None])
def test_catalyst_compiles_it(plan, evolution):
    pytest.importorskip("catalyst")
    cost = turned(plan, "lightning.qubit", evolution)
    assert qml.qjit(cost)(0.3) == pytest.approx(cost(0.3), abs=1e-9)


def test_program_capture_leaves_a_solve_alone_and_records_the_circuit(plan):
    pytest.importorskip("catalyst")  # capture needs the release of JAX that Catalyst installs
    wanted = plan.run().y, turned(plan, "lightning.qubit")(0.3)
    qml.capture.enable()
    try:
        np.testing.assert_allclose(plan.run().y, wanted[0], atol=1e-12)
        assert qml.qjit(turned(plan, "lightning.qubit"))(0.3) == pytest.approx(wanted[1], abs=1e-5)
    finally:
        qml.capture.disable()
