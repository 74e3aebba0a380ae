"""Counts for outside estimators, the surface code, and OpenQASM 3."""

import numpy as np
import pennylane.estimator as qre
import pytest
from cases import complex_pair, scalar

import plimex
from plimex import Options
from plimex._run.physical import machine

CLIFFORD_T = {"T", "CNOT", "Hadamard", "S", "X", "Y", "Z"}


@pytest.mark.parametrize(
    ("qubits", "t_gates", "distance", "seconds", "least", "most"),
    [  # the distance and time of Microsoft's estimator, and the range of its two versions' and Qualtran's qubits
        (32, 9e6, 19, 68, 134_176, 310_482),
        (107, 1.7e8, 23, 1564, 340_865, 725_690),
        (6948, 2.8e8, 27, 3024, 20.2e6, 21.0e6),
    ],
)
def test_the_surface_code_agrees_with_outside_estimators(qubits, t_gates, distance, seconds, least, most):
    found = machine(qubits, int(t_gates), 1e-3, 400e-9, 0.01)
    assert (found.distance, round(found.seconds)) == (distance, seconds)
    assert least <= found.qubits <= most


def test_better_qubits_need_fewer_and_all_circuits_need_more():
    cost = plimex.schrodingerize(scalar(), 2).resources("qsp")
    poor, usual, good = (cost.physical(rate) for rate in (8e-3, 1e-3, 1e-5))
    assert poor.qubits > usual.qubits > good.qubits > 4 * cost.qubits
    assert usual.total_distance > usual.distance
    assert usual.total_seconds == pytest.approx(cost.total_t_gates * usual.total_distance * 1e-6)
    assert f"{usual.qubits:,} physical qubits" in repr(usual)


@pytest.mark.parametrize(
    ("evolution", "arguments", "message"),
    [
        ("exact", {}, "no gates"),
        ("qsp", {"error_rate": 0.01}, "threshold"),
        ("qsp", {"failure": 1}, "below 1"),
        ("qsp", {"cycle": -1}, "cycle"),
    ],
)
def test_refusals(evolution, arguments, message):
    with pytest.raises(plimex.PlimexError, match=message):
        plimex.schrodingerize(scalar(), 1).resources(evolution).physical(**arguments)


@pytest.mark.parametrize("evolution", ["structured", "qsp"])
def test_the_estimator_finds_the_same_toffolis_and_rotations(evolution):
    plan = plimex.schrodingerize(complex_pair(), 2, 0.1, options=Options(flow="kernel"))
    cost, kinds = plan.resources(evolution), ("RX", "RY", "RZ", "PhaseShift")
    gate_set = {*kinds, "Toffoli", *CLIFFORD_T}
    found = qre.estimate(lambda: plan.circuit(evolution), gate_set)()
    assert 0.95 * cost.toffolis <= found.gate_counts["Toffoli"] <= cost.toffolis  # some angles happen to be 0
    assert 0.95 * cost.rotations <= sum(found.gate_counts[kind] for kind in kinds) <= cost.rotations
    assert qre.estimate(lambda: plan.circuit(evolution), CLIFFORD_T)().total_wires == cost.qubits


@pytest.mark.slow
@pytest.mark.parametrize(("evolution", "at"), [("structured", "final"), ("qsp", "history")])
def test_aer_reproduces_the_solution_from_openqasm(tmp_path, evolution, at):
    qiskit, aer = pytest.importorskip("qiskit"), pytest.importorskip("qiskit_aer")
    problem = plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]], stiff_source=[-3.0])
    steps = 2 if at == "final" else 1
    plan = plimex.schrodingerize(problem, steps, 0.1, options=Options(flow="kernel"))
    plan.to_qasm(tmp_path / "plan.qasm", evolution, at=at)
    loaded = pytest.importorskip("qiskit_qasm3_import").parse((tmp_path / "plan.qasm").read_text())
    circuit = qiskit.transpile(loaded, basis_gates=["cx", "h", "rx", "ry", "rz", "p"], optimization_level=0)
    assert circuit.count_ops()["cx"] == plan.resources(evolution, at=at).two_qubit_gates
    assert len((tmp_path / "plan.qasm").read_text().splitlines()) < len(circuit) / 4
    circuit.save_statevector()
    state = aer.AerSimulator(max_parallel_threads=1).run(circuit).result().get_statevector().reverse_qargs().data
    assert np.abs(plan.reassemble(state, at=at).y - plimex.solve_classical(problem, steps).y).max() < 0.1


def test_the_exact_evolution_leaves_no_file(tmp_path):
    with pytest.raises(plimex.PlimexError, match="not made of gates"):
        plimex.schrodingerize(scalar(), 1).to_qasm(tmp_path / "plan.qasm", "exact")
    assert not list(tmp_path.iterdir())
