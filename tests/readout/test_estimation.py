"""Amplitude estimation: its estimator on binomial counts, and `plan.measure` against the state vector."""

import cases
import numpy as np
import pennylane as qml
import pytest

import plimex
from plimex import Options
from plimex._circuits import whole
from plimex._circuits.circuit import Chain
from plimex._run import estimation
from plimex._run.operations import placed


def trials(shots, seeds):
    """The evolutions, and each seed's error and standard error for a random angle."""
    rounds, shares = estimation.schedule(shots, 0.0, np.inf)
    taken, turns, rows = np.rint(shots * shares).astype(int), 2 * np.array(rounds) + 1, []
    for rng in map(np.random.default_rng, seeds):
        angle = rng.uniform(0.02, 0.5)
        mean, variance = estimation.probability(rounds, rng.binomial(taken, np.sin(turns * angle) ** 2), taken)
        rows.append(np.array([mean - np.sin(angle) ** 2, variance**0.5]) / np.sin(2 * angle))
    return taken @ turns, *np.transpose(rows)


@pytest.mark.slow
def test_the_error_falls_as_one_over_the_evolutions_and_the_intervals_cover_it():
    runs = [trials(shots, range(70 * k, 70 * k + 70)) for k, shots in enumerate((1000, 4000, 16000))]
    slope = np.polyfit(*np.log([(evolutions, np.median(np.abs(errors))) for evolutions, errors, _ in runs]).T, 1)[0]
    assert slope < -0.85
    assert 0.9 < np.mean([np.abs(errors) < 1.96 * stderrs for _, errors, stderrs in runs]) < 0.99


@pytest.mark.slow
@pytest.mark.parametrize("spare", [None, 0])
@pytest.mark.parametrize(
    ("problem", "quantity"),
    [(cases.complex_pair(), [1.0, -2j]), (cases.small_telegraph(n=2), "norm"), (cases.stiff_pair(), "observable")],
)
def test_each_quantity_converges_with_or_without_a_spare_wire(problem, quantity, spare):
    plan = plimex.schrodingerize(
        problem, 2, 1e-3, precondition="diagonal", options=Options(amplify=True, flow="richardson")
    )
    quantity = qml.X(plan.wires[-1]) - 2 * qml.Z(plan.wires[-1]) if quantity == "observable" else quantity
    device = qml.device("plimex.qubit", wires=None if spare is None else plan._planned.for_shots.prepared.design.qubits)
    found, exact = plan.measure(quantity, device=device, shots=10**5, seed=0), plan.measure(quantity)
    assert abs(found.value - exact.value) < 4 * found.stderr + 2e-3 * abs(exact.value)
    assert found.stderr < (0.005 if spare is None else 0.03) * abs(exact.value)
    assert type(found.value) is type(exact.value)


def test_it_needs_fewer_evolutions_than_sampling():
    plain, amplified = (
        plimex.schrodingerize(cases.stiff_pair(), 2, 1e-4, options=Options(amplify=a)) for a in (False, True)
    )
    estimated = amplified.measure("norm", shots=10**4, seed=0)
    sampled = plain.measure("norm", shots=estimated.evolutions, seed=0)
    assert sampled.evolutions == estimated.evolutions > 10**4
    assert estimated.stderr < sampled.stderr / 5


def test_too_few_shots_are_reported():
    with pytest.warns(plimex.PlimexWarning, match="Too few shots"):
        plimex.schrodingerize(cases.stiff_pair(), 2, options=Options(amplify=True)).measure("norm", shots=5, seed=0)


def test_it_runs_gate_by_gate():
    plan = plimex.schrodingerize(cases.scalar(), 1, 0.1, options=Options(amplify=True))
    found = plan.measure([1.0], device="lightning.qubit", shots=1000, seed=0)
    assert found.evolutions > 1000
    assert abs(found.value + 1) < 4 * found.stderr + 0.1


@pytest.mark.parametrize("rounds", [0, 1, 4])
def test_the_emulators_rounds_are_those_of_the_gates(rounds):
    plan = plimex.schrodingerize(cases.complex_pair(), 1, 0.3)
    prepared = plan._planned.prepared.using("exact")
    part = whole.amplified(prepared.circuit, prepared.success_mask(prepared.circuit) | prepared.block, rounds)
    at_once, in_turn = (cases.state_of(lambda p=p: placed(p, None), plan.wires) for p in (part, Chain("", part.parts)))
    np.testing.assert_allclose(at_once, in_turn, atol=1e-11)
