"""`measure(error=)`, and the figures of `resources` that count it."""

import math

import numpy as np
import pennylane as qml
import pytest
from cases import complex_pair, scalar, small_telegraph

import plimex
from plimex import Options
from plimex._circuits.circuit import GateCounts
from plimex._circuits.whole import Amplified
from plimex._run import estimation
from plimex._run.counting import _t_gates
from plimex._run.sampling import Sampler

DECAY = plimex.LinearODE([1.0, -2.0], 1.0, stiff=[[-1.0, 0.5], [0.0, -2.0]])


def planned(problem=DECAY, steps=2, tol=1e-3, **options):
    plan = plimex.schrodingerize(problem, steps, tol, options=Options(**options))
    return plan, plimex.solve_classical(problem, steps)


@pytest.mark.slow
@pytest.mark.parametrize("accuracy", [0.1, 0.01])
def test_a_ladder_keeps_its_error_in_about_95_of_100_runs(accuracy):
    rng, (rounds, shots) = np.random.default_rng(0), estimation.ladder(accuracy)
    errors = []
    for angle in rng.uniform(0.02, 0.6, 80):
        hits = rng.binomial(shots, np.sin((2 * np.array(rounds) + 1) * angle) ** 2)
        errors.append(abs(math.asin(estimation.probability(rounds, hits, shots, power=1)[0]) - angle))
    assert accuracy / 3 < np.quantile(errors, 0.9) < accuracy


def test_its_evolutions_go_as_one_over_the_error():
    assert all(8 < estimation.ladder(error).evolutions * error < 13 for error in (1e-2, 1e-4, 1e-9, 1e-30))


@pytest.mark.slow
@pytest.mark.parametrize("flow", ["kernel", "damped"])
def test_a_sum_keeps_its_error_over_many_seeds_and_spends_what_is_counted(flow):
    plan, reference = planned(scalar(), 1, 1e-2, flow=flow)  # weights along y are the hardest case
    found, y = [plan.measure([2.0], error=0.1, seed=seed) for seed in range(12)], reference.y[-1, 0]
    errors = np.array([one.value - 2 * y for one in found])
    assert np.sort(np.abs(errors))[-2] < 0.1 * 2 * abs(y)
    assert 0.4 < np.sqrt(np.mean((errors / [one.stderr for one in found]) ** 2)) < 2
    assert {one.evolutions for one in found} == {plan.resources("exact", at="final", error=0.1).circuits}


@pytest.mark.slow
@pytest.mark.parametrize("at", ["history", 1])
def test_a_complex_sum(at):
    plan, reference = planned(complex_pair(), flow="kernel")
    weights, y = np.array([1.0, -2j]), reference.y[1:] if at == "history" else reference.y[1:2]
    found = plan.measure(weights, at, error=0.05, seed=1)
    assert abs(found.value - (y @ weights).sum()) < 0.05 * np.linalg.norm(y) * math.sqrt(5 * len(y))
    assert found.evolutions == plan.resources("exact", at=at, error=0.05, quantity=weights).circuits


@pytest.mark.slow
@pytest.mark.parametrize("flow", ["kernel", "damped"])
def test_the_norm_and_an_observable(flow):
    plan, reference = planned(flow=flow)
    y = reference.y[-1]
    assert plan.measure("norm", error=0.05, seed=0).value == pytest.approx(np.linalg.norm(y), rel=0.05)
    lean = plan.measure(qml.Z(plan.wires[-1]), error=0.1, seed=0)
    assert lean.value == pytest.approx((y[0] ** 2 - y[1] ** 2) / (y @ y), abs=0.1)


def test_the_total_is_that_of_the_circuits_that_are_sent(monkeypatch):
    sent = []

    def collect(self, circuits, shots):
        sent.extend(circuits)
        assert shots == sum(circuit.weight for circuit in circuits)
        raise KeyboardInterrupt

    monkeypatch.setattr(Sampler, "collect", collect)
    plan, _ = planned(tol=0.1, flow="kernel")
    with pytest.raises(KeyboardInterrupt):
        plan.measure([1.0, 3.0], evolution="structured", error=0.3)
    cost, design = plan.resources(at="final", error=0.3, quantity=[1.0, 3.0]), plan._planned.for_final.prepared.design
    precision = 0.06 * design.state_tol / cost.rotations
    assert cost.total_t_gates == sum(
        one.weight * _t_gates(GateCounts.over(one.part.repeats), precision) for one in sent
    )
    assert cost.total_t_gates > cost.circuits * cost.t_gates


@pytest.mark.slow
@pytest.mark.parametrize("at", ["final", "history", 1])
@pytest.mark.parametrize("flow", ["kernel", "damped"])
def test_the_repetitions_are_those_of_the_solution_state(flow, at):
    plan, _ = planned(small_telegraph(), 3, flow=flow)
    part = plan.solution_state(at=at).part
    while not isinstance(part, Amplified):
        part = part.parts[0]
    assert plan.resources("exact", at=at).repetitions == 2 * part.rounds + 1


def test_the_final_circuit_is_the_one_that_is_counted():
    plan, reference = planned(steps=8, tol=1e-2)
    final, history = (plan.circuit("structured", at=at).part.gate_counts.cnots for at in ("final", "history"))
    assert final == plan.resources(at="final").two_qubit_gates > history
    state = qml.QNode(
        lambda: (plan.circuit(at="final"), qml.state())[1], qml.device("plimex.qubit", wires=plan.wires)
    )()
    assert np.abs(plan.reassemble(state, at="final").y - reference.y).max() < 1e-2


def test_weights_by_name_and_by_function_at_any_level():
    plan, reference = planned(small_telegraph(), 3, 1e-5)
    (x,), t = (reference.grid("u"),), reference.t
    assert plan.measure("u").value == pytest.approx(reference["u"][-1].sum(), rel=1e-4)
    expected = (reference["u"][2] * np.ravel(x) ** 2).sum() - 3 * reference["v"][2].sum()
    for at in (2, -2, float(t[2])):
        assert plan.measure({"u": lambda x: x**2, "v": -3}, at).value == pytest.approx(expected, rel=1e-4)
    rod, reference = planned(plimex.Heat(3, a=1.0, u0=lambda x, y: x, t_end=0.1, dim=2), 1, 1e-5)
    expected = (reference["u"][-1] * np.array([[0.25], [0.5], [0.75]])).sum()
    assert rod.measure(lambda x, y: x).value == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda plan: plan.measure("u", 0), "initial time"),
        (lambda plan: plan.measure("u", 9), "pass 1 to 3"),
        (lambda plan: plan.measure("u", 0.0123), "pass the nearest"),
        (lambda plan: plan.measure({"w": 1}), "'u', 'v'|'u' or 'v'"),
        (lambda plan: plan.measure(np.sin), "has 2 fields"),
        (lambda plan: plan.measure({"u": [1, 2, 3, 4, 5, 6, 7]}), "The weight of u has shape"),
        (lambda plan: plan.measure("u", shots=100, error=0.1), "either shots or error"),
        (lambda plan: plan.measure("u", error=1e-9), "allow a larger error"),
        (lambda plan: plan.resources(quantity="norm"), "counts a weighted sum"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(plimex.PlimexError, match=message):
        call(plimex.schrodingerize(small_telegraph(), 3))
