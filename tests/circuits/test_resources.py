"""Predicted costs against the circuits that are built."""

import math
from collections import defaultdict

import cases
import numpy as np
import pennylane as qml
import pytest

import plimex
from plimex import Options, Trotter
from plimex._circuits.circuit import Chain
from plimex._circuits.lowering import lower
from plimex._run.operations import placed


@pytest.mark.slow
@pytest.mark.parametrize(
    "evolution", ["structured", "pauli", "qsp", Trotter("pauli", 1, 3), Trotter("structured", 4, 2)]
)
@pytest.mark.parametrize(
    ("problem", "steps"), [(cases.scalar(), 2), (cases.complex_pair(), 1), (plimex.Heat(3, a=9, u0=1, t_end=0.1), 1)]
)
def test_predicted_counts_are_those_of_the_built_circuit(problem, steps, evolution):
    plan = plimex.schrodingerize(problem, steps, 0.3)
    predicted, operation = plan.resources(evolution), plan.circuit(evolution)
    device = qml.device("lightning.qubit", wires=operation.wires)
    (tape,), _ = device.preprocess_transforms()([qml.tape.QuantumScript([operation], [qml.state()])])
    assert predicted.gates == len(tape.operations)
    assert predicted.qubits == sum(predicted.registers.values())
    assert predicted.qubits == len(operation.wires) + predicted.registers.get("ancilla", 0)
    lowered = {
        id(gates): sum(g.kind == "CNOT" for g in lower(gates))
        for gates, _ in {id(r[0]): r for r in operation.part.repeats}.values()
    }
    assert predicted.two_qubit_gates == sum(lowered[id(gates)] * times for gates, times in operation.part.repeats)
    assert predicted.t_gates > 10 * predicted.queries
    for name in ("gates", "two_qubit_gates", "t_gates", "depth"):
        assert getattr(predicted, name) == sum(stage[name] for stage in predicted.stages.values())


@pytest.mark.parametrize(("evolution", "work"), [("qsp", None), ("qsp", math.inf), (Trotter(steps=3), None)])
def test_the_counts_of_a_structured_circuit_are_found_by_unrolling_it(evolution, work):
    problem = plimex.Heat(7, a=lambda x: 1 + x, u0=np.sin, t_end=0.1)
    plan = plimex.schrodingerize(
        problem, 2, 0.3, precondition="spectral", options=Options(flow="damped", work_qubits=work)
    )
    predicted, runs, layer = plan.resources(evolution), plan.circuit(evolution).part.repeats, defaultdict(int)
    lowered = {
        id(gates): [gate for gate in lower(gates) if gate.mask] for gates, _ in {id(r[0]): r for r in runs}.values()
    }
    cnots = [gate for gates, times in runs for gate in lowered[id(gates)] * times]
    for gate in cnots:
        pair = gate.target, gate.mask.bit_length() - 1
        layer.update(dict.fromkeys(pair, 1 + max(layer[qubit] for qubit in pair)))
    assert (len(cnots), len(layer)) == (predicted.two_qubit_gates, predicted.qubits - predicted.registers["ancilla"])
    assert 0.7 * predicted.depth < max(layer.values()) <= predicted.depth


@pytest.mark.slow
@pytest.mark.parametrize(("evolution", "problem"), [(None, cases.complex_pair()), ("qsp", cases.scalar())])
def test_the_ancillas_may_be_listed_as_idle_wires(evolution, problem):
    plan = plimex.schrodingerize(problem, 1, 0.3)
    cost, narrow = plan.resources(evolution), plan.circuit(evolution)
    wires = range(cost.qubits)
    assert len(narrow.wires) < cost.qubits == len(plan.evolve(evolution, wires).wires)
    expected = cases.state_of(lambda: plan.circuit(evolution), narrow.wires)
    for device in ("plimex.qubit", "lightning.qubit"):
        state = qml.QNode(lambda: (plan.circuit(evolution, iter(wires)), qml.state())[1], qml.device(device, wires))()
        assert plan.reassemble(state).y == pytest.approx(plan.reassemble(expected).y, abs=0.1)
        assert np.linalg.norm(state[:: 2 ** cost.registers["ancilla"]]) == pytest.approx(1)
    with pytest.raises(plimex.PlimexError, match=f"pass {len(narrow.wires)} distinct"):
        plan.circuit(evolution, range(cost.qubits + 1))


def test_a_circuit_too_wide_to_simulate_lists_its_ancillas():
    plan = plimex.schrodingerize(plimex.examples.telegraph(), options=Options(work_qubits=math.inf))
    qsp = plan.evolve("qsp").part
    wide = Chain("Wide", [qsp], [*qsp.bits, *range(len(qsp.bits), 41)])
    assert len(placed(wide, None).wires) == 41 + qsp.gate_counts.ancillas > 41


def test_the_telegraph_example_is_cheap():
    """The first release took 5.3e9 and 1.6e8."""
    for evolution, tol, most in [("qsp", 1e-3, 5.3e7), ("structured", 1e-2, 1.6e7)]:
        cost = plimex.schrodingerize(plimex.examples.telegraph(), tol=tol).resources(evolution)
        assert cost.two_qubit_gates * math.ceil(cost.success_probability**-0.5) < most


@pytest.mark.slow
def test_work_qubits_buy_gates():
    def cost(work):
        return plimex.schrodingerize(plimex.examples.telegraph(), options=Options(work_qubits=work)).resources("qsp")

    narrow, wide = cost(12), cost(None)
    assert narrow.qubits - narrow.registers["ancilla"] <= 30 < wide.qubits - wide.registers["ancilla"]
    assert wide.t_gates < narrow.t_gates / 2
    with pytest.raises(plimex.PlimexError, match=r"pass (\d+) or more") as refusal:
        cost(2)
    assert cost(least := int(str(refusal.value).split()[-3])).registers["work"] == least


def test_idle_levels_make_the_final_state_about_as_likely_as_the_history():
    problem = plimex.LinearODE([1.0, 0.5], 1.0, stiff=[[-1, 1], [1, -1]], eps=1e-3)
    plan = plimex.schrodingerize(problem, 64, 1e-2, options=Options(flow="damped"))
    history, final = plan.resources("exact"), plan.resources("exact", at="final")
    assert final.repetitions <= 2.1 * history.repetitions
    estimate = plan.measure("norm")
    assert estimate.value == pytest.approx(0.75 * 2**0.5, rel=1e-2)
    assert estimate.success_probability == pytest.approx(final.success_probability, rel=0.05)


def test_the_two_qubit_gates_are_those_that_a_plugin_gets():
    plan = plimex.schrodingerize(cases.scalar(), 2, 0.1)
    device = qml.device("reference.qubit", wires=plan.wires)
    with qml.Tracker(device) as tracker:
        plan.run(device)
    assert tracker.history["resources"][0].gate_sizes[2] == plan.resources().two_qubit_gates


@pytest.mark.slow
def test_imex_queries_ignore_stiffness_while_direct_ones_grow_with_it():
    def queries(eps, **settings):
        problem = cases.stiff_pair(eps, stiff_source=[1.0, -1.0])
        return plimex.schrodingerize(problem, **settings).resources("qsp").queries

    imex = [queries(eps, steps=4) for eps in (1e-3, 1e-5, 1e-8)]
    assert max(imex) < 1.1 * min(imex)
    assert 0.4e5 < queries(1e-8, method="direct") / queries(1e-3, method="direct") < 2.5e5


def test_queries_grow_with_alpha_t_plus_a_little():
    plan = plimex.schrodingerize(cases.stiff_pair(), 4)
    part = plan.evolve("qsp").part
    assert 1 < plan.resources("qsp").queries / (part.alpha * plan.t_evol) < 1.4


def test_exact_has_queries_but_no_gates():
    plan = plimex.schrodingerize(cases.stiff_pair(), 4)
    cost = plan.resources("exact")
    assert (cost.gates, cost.qubits, cost.queries) == (None, len(plan.wires), plan.resources("qsp").queries)
    assert "gates" not in repr(cost)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_the_repetitions_are_enough(seed):
    plan = plimex.schrodingerize(*cases.dissipative(seed), 1e-2)
    assert plan.resources("exact").success_probability == pytest.approx(plan.run().success_probability, rel=0.05)
    unchecked = plimex.schrodingerize(*cases.dissipative(seed), 1e-2, options=Options(check=False)).resources("exact")
    assert unchecked.success_probability <= plan.resources("exact").success_probability
    assert "classical solution" not in unchecked.estimated


@pytest.mark.slow
def test_a_plan_too_large_to_run_is_costed():
    paper = Options(profile="kinked", embedding="chi", bound="weyl")
    cost = plimex.schrodingerize(plimex.examples.telegraph(), options=paper).resources("qsp")
    assert cost.registers["p"] > 16
    assert cost.queries > 5 * 10**5


@pytest.mark.slow
@pytest.mark.parametrize("n", [65_535, 2**18 - 1])
def test_the_quantity_is_checked_and_counted_on_a_grid_that_is_not_held(n):
    plan = plimex.schrodingerize(plimex.Heat(n, a=1.0, u0=1.0, t_end=0.1), 1)

    def cost(quantity):
        return plan.resources("qsp", error=0.01, quantity=quantity)

    for wrong, cause in [(np.ones(3), f"or {n} weights"), ("w", "is unknown"), (lambda x: 1 / 0, "ZeroDivision")]:
        with pytest.raises(plimex.PlimexError, match=cause):
            cost(wrong)
    plain, rough = cost("u"), cost(np.random.default_rng(0).random(n))
    assert rough.circuits == plain.circuits
    assert rough.total_t_gates > 1.05 * plain.total_t_gates
    assert plan.resources("exact", error=0.01, quantity=lambda x: 1j * x).circuits > 2 * plain.circuits


@pytest.mark.slow
def test_heat_in_four_dimensions_is_counted():
    cost = plimex.schrodingerize(plimex.Heat(15, a=1.0, u0=1.0, t_end=0.01, dim=4), 2).resources()
    assert sum(list(cost.registers.values())[3:7]) == 16
    assert cost.total_t_gates > cost.t_gates > cost.queries > 0
