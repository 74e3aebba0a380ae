"""Multiplexed gates and the short circuits made of them, against dense matrices."""

import cases
import numpy as np
import pytest
import scipy.linalg as la
from scipy.stats import unitary_group

import plimex
from plimex import Options
from plimex._circuits import multiplexed
from plimex._methods.schrodinger.short import ShortCircuits

STEP = plimex.Heat(4, a=1.0, u0=lambda x: 1.0 * (x < 0.5), t_end=0.05)


@pytest.mark.parametrize(("controls", "inner"), [(0, 1), (3, 1), (2, 2), (1, 3)])
def test_layers_apply_each_block_up_to_a_phase_for_each_outcome(controls, inner):
    blocks, qubits = [unitary_group.rvs(2**inner, random_state=k) for k in range(2**controls)], controls + inner
    table = np.reshape(blocks, [2] * controls + [1] * inner + [2**inner] * 2)
    gates = multiplexed.layer_gates(multiplexed.unitary_layers(table, range(controls, qubits)), range(qubits)[::-1], [])
    phases = cases.unitary(gates, qubits) @ la.block_diag(*blocks).conj().T
    np.testing.assert_allclose(np.abs(phases), np.eye(2**qubits), atol=1e-10)
    assert sum(gate.kind == "CNOT" for gate in gates) == (2**inner - 1) * (2 ** (qubits - 1) - 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "steps", "options"),
    [
        (STEP, 2, {}),
        (STEP, 1, {}),
        (STEP, 2, {"flow": "damped"}),
        (plimex.Heat(3, a=lambda t: 1 + t, u0=lambda x: x - 0.4, source=2.0, t_end=0.1), 3, {}),
        (plimex.Heat(4, a=1.0, u0=1.0, t_end=0.1), 2, {}),  # half of its modes have no data
        (plimex.Heat(4, a=1.0, u0=lambda x: x, t_end=0.1, bc="periodic"), 2, {}),
        (cases.complex_pair(), 2, {}),
        (cases.scalar(), 1, {}),
    ],
)
def test_short_circuits_meet_tol(problem, steps, options):
    sol = plimex.solve(problem, steps, 0.05, shots=10**12, seed=0, options=Options(mitigate=True, **options))
    assert "multiplexed" in sol.settings["evolution"]
    assert sol.settings["mitigation"] == "noise left 100% of the signal"
    assert "exponentiated" in sol.settings["classical work"]
    assert cases.error(sol, plimex.solve_classical(problem, steps)) < 0.05


def test_they_are_short_few_and_of_one_shape():
    plan = plimex.schrodingerize(STEP, 2, 0.05, options=Options(mitigate=True))
    short, sol = ShortCircuits(plan._planned.for_hardware.prepared.design), plan.run(shots=10**6, seed=0)
    blocks = [short.evolution(1.7), short.random_blocks(np.random.default_rng(0))]
    shapes = [[(g.kind, g.target, g.mask) for g in short.circuit(b, 0.3).repeats[0][0]] for b in blocks]
    assert shapes[0] == shapes[1]
    assert sum(kind == "CNOT" for kind, *_ in shapes[0]) == 40
    assert len({job["label"].split()[1] for job in sol.counts["jobs"] if job["label"].startswith("mode")}) <= 14


@pytest.mark.slow
def test_a_named_evolution_or_a_large_block_takes_the_general_circuits():
    options = Options(mitigate=True)
    for steps, evolution in ((1, "exact"), (9, None)):
        sol = plimex.solve(cases.scalar(), steps, 0.05, evolution=evolution, shots=10**9, seed=0, options=options)
        assert sol.settings["evolution"] == "exact, mode by mode"
        assert cases.error(sol, plimex.solve_classical(cases.scalar(), steps)) < 0.05
