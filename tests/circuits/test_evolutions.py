"""The Hamiltonian against the Kronecker formula, and each evolution against its exponential."""

import cases
import numpy as np
import pennylane as qml
import pytest
import scipy.sparse as sp
from cases import error, schrodinger_matrix, state_of
from scipy.sparse.linalg import expm_multiply
from sparse_state import image

import plimex
from plimex import Options, Trotter
from plimex._circuits import phases
from plimex._circuits.product import Structured
from plimex._methods.schrodinger.evolution import banded_pieces
from plimex._run.operations import Stage

LIGHTNING = "lightning.qubit"


def short_plan(problem, steps=3, **options):
    """A plan that evolves so briefly that a few steps resolve every mode."""
    return plimex.schrodingerize(problem, steps, 0.1, options=Options(t_evol=0.4, p_qubits=3, **options))


def evolved(plan, evolution, device=LIGHTNING):
    """The result on a random state, and what it should be."""
    rng, size = np.random.default_rng(0), 2 ** len(plan.wires)
    start = rng.standard_normal(size) + 1j * rng.standard_normal(size)
    start /= np.linalg.norm(start)
    wires = plan.evolve(evolution).wires
    found = state_of(lambda: (qml.StatePrep(start, plan.wires), plan.evolve(evolution)), wires, device)
    return found.reshape(size, -1)[:, 0], expm_multiply(-1j * plan.t_evol * schrodinger_matrix(plan), start), start


@pytest.mark.slow
@pytest.mark.parametrize("embedding", ["state", "ones", "chi"])
@pytest.mark.parametrize("problem", [cases.stiff_pair(0.3), cases.complex_pair(), cases.dissipative(5)[0]])
def test_the_hamiltonian_is_the_kronecker_formula(problem, embedding):
    plan = short_plan(problem, embedding=embedding)
    H = plan.hamiltonian()
    assert isinstance(H, qml.Hamiltonian)
    assert np.asarray(H.coeffs).dtype == float
    assert abs(sp.csr_array(H.sparse_matrix(wire_order=plan.wires)) - schrodinger_matrix(plan)).max() < 1e-13


def test_tiny_coefficients_stay_in_the_hamiltonian():
    plan = short_plan(cases.stiff_pair(1e-11))
    assert 0 < np.abs(plan.hamiltonian().coeffs).min() < 1e-10


@pytest.mark.parametrize("device", ["plimex.qubit", "default.qubit"])
def test_exact_is_the_exponential(device):
    found, wanted, start = evolved(short_plan(cases.complex_pair()), "exact", device)
    assert np.linalg.norm(wanted - start) > 0.3
    np.testing.assert_allclose(found, wanted, atol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("gates", ["structured", "pauli"])
@pytest.mark.parametrize("order", [1, 2, 4])
def test_a_product_converges_at_its_order_with_the_global_phase(gates, order):
    plan = short_plan(cases.complex_pair(), steps=2, K=2.0)
    runs = [evolved(plan, Trotter(gates, order, steps)) for steps in (3, 6)]
    errors = [np.linalg.norm(found - wanted) for found, wanted, _ in runs]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)
    assert errors[1] < 0.03**order * 3


@pytest.mark.parametrize("evolution", [Trotter("structured", 2, 2), Trotter("pauli", 2, 2), "qsp"])
def test_every_simulator_applies_the_same_gates(evolution):
    plan = short_plan(cases.scalar(), steps=2)
    states = [evolved(plan, evolution, device)[0] for device in (LIGHTNING, "default.qubit", "plimex.qubit")]
    np.testing.assert_allclose(states[1:], [states[0]] * 2, atol=1e-11)


def test_pauli_is_made_of_approx_time_evolution():
    names = {op.name for op in short_plan(cases.scalar()).evolve("pauli").decomposition()}
    assert names == {"ApproxTimeEvolution", "PhaseShift", "RZ"}


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("gates", ["structured", "pauli"])
def test_the_step_rule_meets_tol(gates, order):
    problem, tol = cases.stiff_pair(), 0.05 if order == 1 else 1e-2
    sol = plimex.solve(problem, 2, tol, LIGHTNING, Trotter(gates, order))
    assert error(sol, plimex.solve_classical(problem, 2)) < tol


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "steps", "settings"),
    [
        *((*cases.dissipative(seed, largest=3), {}) for seed in (1, 2, 4, 5)),
        (cases.complex_pair(), 3, {}),
        (cases.scalar(), 1, {"tol": 1e-4}),
        (cases.stiff_pair(0.1), 2, {"scheme": "ars222"}),
        (plimex.LinearODE([1.0], 1.0, stiff=[[1.0]]), 8, {}),
        (plimex.LinearODE([1.0], 1.0, stiff=[[-0.01]]), 32, {}),
        (plimex.LinearODE([1.0, 0.0], 2.0, stiff=[[-1, 3], [-2, -5]], source=[1, 1]), None, {"method": "direct"}),
        (plimex.Heat(5, a=1, u0=lambda x: x, t_end=0.1, bc="neumann"), 3, {}),
    ],
)
def test_structured_meets_tol(problem, steps, settings):
    settings = {"tol": 2e-2, **settings}
    reference = plimex.solve_classical(problem, steps, **{k: v for k, v in settings.items() if k != "tol"})
    assert error(plimex.solve(problem, steps, device=LIGHTNING, **settings), reference) < settings["tol"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "steps"),
    [
        (plimex.Heat(6, a=lambda t: 30 / (1 + t), u0=lambda x: np.sign(x - 0.4), t_end=0.1, boundary=1.0), 3),
        (plimex.Heat(3, a=[20, 5], u0=lambda x, y: x - y * y, t_end=0.1, dim=2, source=lambda t, x, y: 9 * x), 2),
    ],
)
def test_heat_runs_in_the_sine_basis(problem, steps):
    plan = plimex.schrodingerize(problem, steps, 1e-2)
    assert "spectral (exact" in str(plan)
    framed = plimex.schrodingerize(problem, steps, 1e-2, precondition="diagonal", options=Options(flow="richardson"))
    assert [op.label() for op in framed.evolve("structured").decomposition()] == ["Frame", "Evolve", "Frame†"]
    assert error(framed.run(LIGHTNING), plimex.solve_classical(problem, steps)) < 1e-2
    assert error(plan.run(LIGHTNING), plimex.solve_classical(problem, steps)) < 1e-2


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        plimex.Heat(6, a=lambda t, x: 1 + t * x, u0=np.sin, t_end=0.02),
        plimex.Heat(8, a=lambda t: 1 + 1j * t, u0=np.sin, t_end=0.01, bc="periodic"),
        cases.small_telegraph(),
    ],
)
def test_a_product_over_bands_converges_to_the_exponential(problem):
    options = Options(flow="damped", t_evol=0.8, p_qubits=2, K=2.0)
    plan = plimex.schrodingerize(problem, 4, 0.1, precondition="diagonal", options=options)
    generator, rng = plan._design.generator, np.random.default_rng(0)
    start, errors = rng.standard_normal(2**generator.qubits), []
    start /= np.linalg.norm(start)
    wanted = expm_multiply(-0.8j * schrodinger_matrix(plan), start)
    for steps in (4, 8):
        part = Structured(generator, banded_pieces(generator), 2, ((0.8 / steps, steps),))
        found = state_of(lambda part=part: (qml.StatePrep(start, plan.wires), Stage(part, plan.wires)), plan.wires)
        errors.append(np.linalg.norm(found - wanted))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)


@pytest.mark.slow
def test_the_telegraph_example_runs_gate_by_gate():
    problem = plimex.examples.telegraph()
    sol = plimex.solve(problem, tol=1e-2, device=LIGHTNING)
    assert sol.plan.resources("structured").gates <= 250_000
    assert error(sol, plimex.solve_classical(problem)) < 1e-2


@pytest.mark.slow
def test_a_small_telegraph_problem_runs_as_pauli_rotations_and_by_hand():
    problem = cases.small_telegraph()
    plan, reference = plimex.schrodingerize(problem, 4, 1e-2), plimex.solve_classical(problem, 4)
    assert error(plan.run(LIGHTNING, "pauli"), reference) < 1e-2
    state = state_of(lambda: (plan.prepare(), qml.evolve(plan.hamiltonian(), plan.t_evol), plan.finish()), plan.wires)
    assert error(plan.reassemble(state), reference) < 1e-2


def test_too_few_steps_are_reported():
    with pytest.warns(plimex.PlimexWarning, match="tol=0.001"):
        plimex.solve(cases.stiff_pair(), 2, device=LIGHTNING, evolution=Trotter(steps=6))


@pytest.mark.slow
@pytest.mark.parametrize(("tau", "accuracy"), [(0.01, 1e-4), (30.0, 1e-10), (1500.0, 1e-7)])
def test_qsp_angles_give_the_exponential(tau, accuracy):
    turns, start = phases.angles(tau, accuracy, 1e-3)
    assert tau <= len(turns) - 1 <= tau + 10 * tau ** (1 / 3) + np.log(1 / accuracy)
    for t in (0.0, 0.4, 2.0):
        z, (zero, one) = np.exp(1j * t), (np.diag([1, 0]), np.diag([0, 1]))
        vector = np.kron([0, 1], qml.RY.compute_matrix(start) @ [1, 1j * z]) * z
        for a, b, c, d in (map(qml.RY.compute_matrix, turn) for turn in turns):
            vector = (np.kron(a, zero) + np.kron(b, one)) @ (vector * [z, z, 1 / z, 1 / z])
            vector = (np.kron(zero, c) + np.kron(one, d)) @ vector
        assert np.abs(vector[:2] - 0.999 * np.exp(-1j * tau * z.real) * np.array([1, 1j * z])).max() < 2 * accuracy


def test_wrong_qsp_angles_are_refused(monkeypatch):
    monkeypatch.setattr(phases, "_outer", lambda parts, oversampling: np.full(len(parts[0]), 0.01))
    with pytest.raises(plimex.PlimexError, match="angles"):
        phases.angles(20.0, 1e-6, 1e-3)


def test_qsp_is_the_exponential_with_its_phase():
    found, wanted, _ = evolved(short_plan(cases.complex_pair(), steps=1), "qsp")
    assert np.linalg.norm(found - 0.998 * wanted) < 3e-4


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["imex-euler", "ars222"])
def test_heat_with_a_variable_coefficient_meets_tol_by_qsp_from_its_operators(monkeypatch, scheme):
    monkeypatch.setattr("plimex._encodings.oracles._FEW_ENTRIES", 0)
    problem, steps = plimex.Heat(3, a=lambda x: 2 + np.cos(np.pi * x), u0=lambda x: x - 0.3, t_end=0.05), 1
    settings = {"scheme": scheme, "precondition": "spectral", "options": Options(flow="damped")}
    plan = plimex.schrodingerize(problem, steps + (scheme == "imex-euler"), 0.05, **settings)
    blocks = plan._planned.prepared.using("qsp").propagator.encoding
    vector = plan._design.pad(np.random.default_rng(0).standard_normal(len(plan._design.index)))
    found = image(blocks.H2, np.r_[vector, np.zeros(3 * len(vector))])[2 * len(vector) + plan._design.index]
    np.testing.assert_allclose(found, -1j * (plan._design.flow.H @ vector[plan._design.index]), atol=1e-3)
    if scheme == "imex-euler":
        assert error(plan.run(LIGHTNING, "qsp"), plimex.solve_classical(problem, 2)) < 0.05


@pytest.mark.slow
def test_qsp_meets_tol_on_lightning():
    problem = cases.stiff_pair()
    assert error(plimex.solve(problem, 2, 1e-3, LIGHTNING, "qsp"), plimex.solve_classical(problem, 2)) < 1e-3
