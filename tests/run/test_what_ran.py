"""`sol.resources()` and `sol.circuits`, against the tapes that the device itself saw."""

import json
import pickle
from pathlib import Path

import cases
import numpy as np
import pennylane as qml
import pytest

import plimex
from plimex import Options

HEAT = plimex.Heat(2, a=1.0, u0=[1.0, 0.5], t_end=0.05)


class Watched(qml.devices.DefaultQubit):
    """It notes what it is given. Under another name it gets CNOTs and one-qubit gates, as a plugin does."""

    def __init__(self, name, wires=None):
        super().__init__(wires=wires, seed=0)
        self.short_name, self.seen = name, []

    def execute(self, circuits, execution_config=None):
        self.seen += circuits
        return super().execute(circuits, execution_config)


def cnots(tape):
    return sum(len(operation.wires) == 2 for operation in tape.operations)


@pytest.mark.slow
def test_a_run_as_on_hardware_counts_its_short_circuits(tmp_path):
    """With the settings of the profile "ibm-fake", whose simulation of noise takes far longer."""
    options = Options(mitigate=True, counts_file=tmp_path / "run.json")  # so that each circuit is a job, as on IBM
    sol = plimex.solve(HEAT, 2, 0.05, Watched("plugin"), shots=20_000, seed=0, options=options)
    cost = sol.resources()
    assert cost.qubits == sol.settings["qubits"] == max(len(tape.wires) for tape in sol.circuits) == 4
    assert cost.circuits_sent == len(sol.circuits) == len(sol.counts["jobs"]) == 42
    assert cost.two_qubit_gates == max(map(cnots, sol.circuits))
    assert f"{sol.settings['shots']:,} runs of 42 circuit(s)" in repr(cost)


@pytest.mark.slow
@pytest.mark.parametrize("options", [Options(by_mode=True), Options(by_mode=True, refine=True)])
def test_the_tapes_and_the_totals_are_those_that_the_device_saw(options):
    device = Watched("plugin", wires=list("abcdef"))
    sol = plimex.solve(HEAT, 2, 0.01 if options.refine else 0.1, device, shots=50_000, options=options)
    cost, tapes = sol.resources(), sol.circuits
    assert (sol.rounds > 1) == options.refine
    assert cost.circuits_sent == len(tapes) == len(device.seen)
    for tape, seen in zip(tapes, device.seen, strict=True):
        qml.assert_equal(tape, seen, check_trainability=False)
    assert cost.circuits == sum(tape.shots.total_shots for tape in device.seen)
    assert cost.total_two_qubit_gates == sum(tape.shots.total_shots * cnots(tape) for tape in device.seen)
    assert tapes[0].draw().count("┤") == cost.qubits


def test_a_state_run_counts_the_evolution_that_it_took_and_every_mode():
    plan = plimex.schrodingerize(cases.scalar(), 1, 0.3)
    whole = plan.run("lightning.qubit", "qsp")
    planned = whole.plan.resources("qsp")
    assert (whole.resources().gates, whole.resources().queries) == (planned.gates, planned.queries)
    assert whole.circuits is None

    with qml.Tracker(device := qml.device("lightning.qubit")) as tracker:
        by_mode = plimex.solve(cases.scalar(), 1, 0.3, device, options=Options(by_mode=True)).resources()
    assert by_mode.circuits == tracker.totals["executions"] > 1
    assert "p" not in by_mode.registers


def test_amplified_circuits_count_every_evolution_in_them():
    sol = plimex.solve(cases.scalar(), 2, 0.05, shots=10**4, seed=0, options=Options(amplify=True))
    pilot, amplified = sol.circuits
    cost, once = sol.resources(), sol.plan.resources("exact").queries
    assert (pilot.shots.total_shots, amplified.shots.total_shots, cost.gates) == (1000, 9000, None)
    assert cost.queries % (2 * once) == once < cost.queries
    assert cost.total_queries == 1000 * once + 9000 * cost.queries


def test_a_resumed_run_holds_its_earlier_circuits_and_stored_counts_claim_none(tmp_path):
    options = Options(by_mode=True, counts_file=tmp_path / "run.json")
    plan = plimex.schrodingerize(cases.scalar(), 1, 0.3, options=options)
    first = plan.run(shots=10**4, seed=0)
    table = json.loads(Path(options.counts_file).read_text())
    Path(options.counts_file).write_text(json.dumps(table | {"jobs": table["jobs"][:2], "finished": False}))
    resumed = pickle.loads(pickle.dumps(plan.run(shots=10**4, seed=0)))
    np.testing.assert_equal(*([tape.shots.total_shots for tape in sol.circuits] for sol in (first, resumed)))
    for stored in (plimex.load(options.counts_file), plan.reassemble(options.counts_file)):
        assert stored.circuits is None
        with pytest.raises(plimex.PlimexError, match="just run"):
            stored.resources()
