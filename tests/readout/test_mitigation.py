"""Noise that is measured and undone, on devices whose noise is known."""

import copy
from functools import reduce

import cases
import numpy as np
import pytest

import plimex
from plimex import Options
from plimex._run import fakes
from plimex._run.device import PlimexQubit

PROBLEM = plimex.Heat(2, a=1.0, u0=lambda x: 1.0 * (x < 0.5), t_end=0.05)
REFERENCE = plimex.solve_classical(PROBLEM, 2)


class Noisy(PlimexQubit):
    """Keeps the share `kept` of the state, and misreads a 1 more often than a 0."""

    def __init__(self, kept):
        super().__init__(seed=None)
        self.kept, self.known = kept, {}

    def execute(self, circuits, execution_config=None):
        results = []
        for number, circuit in enumerate(circuits):
            if number not in self.known:  # every run sends the same circuits in one batch
                (self.known[number],) = super().execute([circuit.copy(shots=None)], execution_config)
            exact, shots = self.known[number], circuit.shots.total_shots
            misread = reduce(np.kron, [[[0.98, 0.07], [0.02, 0.93]]] * len(circuit.measurements[0].wires))
            results.append(
                self._rng.multinomial(shots, misread @ (self.kept * exact + (1 - self.kept) / len(exact))) / shots
            )
        return results


@pytest.mark.slow
@pytest.mark.parametrize("evolution", [None, "exact"])
def test_lost_signal_and_misread_bits_are_corrected(evolution):
    with pytest.warns(plimex.PlimexWarning, match="noise"):
        raw = plimex.solve(PROBLEM, 2, 0.02, Noisy(0.6), shots=10**9, seed=0, options=Options(by_mode=True))
    sol = plimex.solve(PROBLEM, 2, 0.02, Noisy(0.6), evolution, 10**9, 0, options=Options(mitigate=True))
    assert cases.error(sol, REFERENCE) < 0.02 < 0.2 < cases.error(raw, REFERENCE)
    assert "noise left 4" in repr(sol)


@pytest.mark.slow
def test_the_error_bars_include_the_correction():
    plan, device = plimex.schrodingerize(PROBLEM, 2, 0.1, options=Options(mitigate=True)), Noisy(0.6)
    runs = [plan.run(device, shots=10**5, seed=seed) for seed in range(10)]
    scatter = np.std([sol.y[1:] for sol in runs], axis=0, ddof=1)
    assert 0.55 < np.linalg.norm(scatter) / np.mean([np.linalg.norm(sol.stderr) for sol in runs]) < 1.2


def test_a_signal_that_is_gone_is_not_divided_by():
    with pytest.warns(plimex.PlimexWarning) as caught:
        sol = plimex.solve(PROBLEM, 2, 0.1, Noisy(0.01), shots=10**6, seed=0, options=Options(mitigate=True))
    assert "too little to correct" in str(caught.pop(plimex.PlimexWarning).message)
    assert np.abs(sol.y[1:]).max() < 0.1


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Options(mitigate=True, amplify=True), "choose one"),
        (lambda: Options(mitigate="yes"), "true or false"),
        (lambda: plimex.solve(PROBLEM, 2, options=Options(mitigate=True)), "pass shots="),
        (
            lambda: plimex.schrodingerize(PROBLEM, 2, options=Options(mitigate=True)).measure("norm", shots=99),
            "mitigate",
        ),
    ],
)
def test_what_cannot_be_mitigated_is_refused(attempt, message):
    with pytest.raises(plimex.PlimexError, match=message):
        attempt()


@pytest.mark.slow
def test_a_fake_back_end_has_the_same_noise_on_the_gates_in_use():
    provider = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    import qiskit

    circuit, backend = qiskit.QuantumCircuit(3), provider.FakeManilaV2()
    circuit.h(0), circuit.cx(0, 1), circuit.cx(0, 2), circuit.measure_all()
    compiled = qiskit.transpile(circuit, backend, seed_transpiler=0)
    with fakes.local_noise(backend, [compiled]):
        local = copy.deepcopy(backend).run(compiled, shots=3000, seed_simulator=1).result().get_counts()
    assert local == backend.run(compiled, shots=3000, seed_simulator=1).result().get_counts()
    assert len(local) > 2
