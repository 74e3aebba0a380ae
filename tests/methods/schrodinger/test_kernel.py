"""The kernel flow, against dense linear algebra and the classical solution."""

import numpy as np
import pennylane as qml
import pytest
import scipy.linalg as la
from cases import complex_pair, scalar, small_telegraph, stable

import plimex
from plimex import Options
from plimex._api.sensitivity import Linearised
from plimex._methods.schrodinger import oscillators
from plimex._operators import classical
from plimex._run.job import Job

KERNEL, DAMPED = Options(flow="kernel"), Options(flow="damped")
ROD = plimex.Heat(3, a=lambda x: 1 + x**2, u0=lambda x: 293 + np.cos(5 * x), t_end=0.1)


def error(sol, problem, steps=None):
    reference = plimex.solve_classical(problem, steps).y
    return np.linalg.norm(sol.y - reference, axis=1).max() / np.linalg.norm(reference, axis=1).max()


@pytest.mark.parametrize("problem", [small_telegraph(), complex_pair()], ids=["real", "complex"])
def test_the_flow_tends_to_half_of_the_solution_and_half_of_the_anchor(problem):
    design = plimex.schrodingerize(problem, 3, options=KERNEL)._design
    A, u = design.generator.A.toarray(), la.solve(design.system.H.tocsr().toarray(), design.system.F)
    assert np.linalg.eigvalsh(A + A.conj().T).min() > -1e-14
    assert design.flow.p_diamond == 0
    z = (la.expm(-A * design.flow.time) @ design.initial * design.flow.norm).reshape(4, -1)
    assert np.linalg.norm(z[0] - design.pad(u) / 2) < 1e-3 * np.linalg.norm(u)
    assert np.linalg.norm(z[1]) == pytest.approx(np.linalg.norm(u) / 2, rel=1e-3)


@pytest.mark.parametrize("series", [False, True])
@pytest.mark.parametrize("problem", [small_telegraph(), complex_pair()], ids=["real", "complex"])
def test_the_emulator_agrees_with_a_dense_exponential(problem, series, monkeypatch):
    monkeypatch.setattr(oscillators, "_costs", lambda *_: (float(series), 0.5))
    design, mu = plimex.schrodingerize(problem, 3, options=KERNEL)._design, np.array([-1.3, 0.4])
    generator, start = design.generator, design.initial.astype(complex)
    if not series:  # which takes any state
        start = (
            np.concatenate(
                [design.pad(np.cos(k + np.arange(len(design.index)))) for k in range(3)]
                + [0 * design.pad(design.flow.start)]
            )
            + start
        )
    evolved = oscillators.propagate(design.padded, mu, 7.0, np.array([start, start]), 1e-14)
    expected = [la.expm(-7j * (m * generator.H1 + generator.H2).toarray()) @ start for m in mu]
    assert np.abs(evolved - expected).max() < 1e-11


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("tol", [1e-2, 1e-7])
def test_it_meets_tol_in_about_three_repetitions(seed, tol):
    sol = plimex.solve(stable(seed), 6, tol=tol, options=KERNEL)
    assert error(sol, stable(seed), 6) < tol
    assert sol.plan.p_diamond == 0
    assert 2.5 < sol.success_probability**-0.5 < 5


@pytest.mark.slow
@pytest.mark.parametrize("evolution", ["structured", "pauli", "qsp"])
def test_every_evolution_meets_tol(evolution):
    problem, steps = (complex_pair(), 1) if evolution != "structured" else (small_telegraph(), 3)
    sol = plimex.solve(problem, steps, tol=2e-2, device="lightning.qubit", evolution=evolution, options=KERNEL)
    assert error(sol, problem, steps) < 2e-2


@pytest.mark.slow
def test_gates_from_formulas_meet_tol():
    rod = plimex.Heat(3, a=1.0, u0=1.0, t_end=0.1)
    sol = plimex.solve(rod, 1, 0.1, "lightning.qubit", "qsp", precondition="circuit", options=KERNEL)
    assert error(sol, rod, 1) < 0.1


@pytest.mark.slow
def test_the_users_operation_is_the_loading_in_each_step():
    problem = plimex.LinearODE(qml.RY(2.5, 0), 1.0, stiff=[[-1.0, 0.5], [0.0, -2.0]])
    sol = plimex.solve(problem, 1, tol=2e-2, evolution="structured", options=KERNEL)
    assert error(sol, problem, 1) < 2e-2


@pytest.mark.parametrize("how", [{}, {"evolution": "structured"}, {"shots": 10**8, "seed": 0}], ids=str)
def test_complex_data_under_a_real_matrix(how):
    problem = plimex.LinearODE([1j, 0.5 - 1j], 1.0, stiff=[[-1.0, 0.5], [0.0, -2.0]])
    assert error(plimex.solve(problem, 2, 1e-2, options=KERNEL, **how), problem, 2) < 1e-2


def test_gates_that_are_simulated_are_not_lengthened_to_save_repetitions():
    flows = [plimex.solve(small_telegraph(), 3, 0.1, evolution=one).settings["flow"] for one in ("exact", "structured")]
    assert flows == ["kernel", "damped"]


def test_one_negative_unknown_keeps_its_sign():
    problem = plimex.LinearODE([-1.0], 1.0, stiff=[[-1.0]])
    assert plimex.solve(problem, 1, 2e-2, evolution="structured", options=KERNEL).y[-1] == pytest.approx(-0.5, abs=2e-2)


@pytest.mark.slow
def test_the_hamiltonian_runs_in_the_users_own_qnode():
    plan = plimex.schrodingerize(complex_pair(), 2, options=KERNEL)

    @qml.qnode(qml.device("plimex.qubit", wires=plan.wires))
    def circuit():
        plan.prepare(), qml.evolve(plan.hamiltonian(), plan.t_evol), plan.finish()
        return qml.state()

    assert error(plan.reassemble(np.exp(2j) * circuit()), complex_pair(), 2) < 1e-3


@pytest.mark.parametrize("factor", [0.2, 5.0])
def test_a_wrong_norm_costs_only_repetitions(factor):
    best = plimex.solve(ROD, 4, options=KERNEL)
    options = Options(flow="kernel", K=factor * best.plan._design.flow.K)
    sol = plimex.solve(ROD, 4, options=options)
    assert error(sol, ROD, 4) < 1e-3
    assert sol.success_probability < best.success_probability / 3
    assert sol.plan.measure([1, -2, 3]).value == pytest.approx(sol.y[-1] @ [1, -2, 3], rel=2e-3)
    assert sol.plan.measure("norm").value == pytest.approx(np.linalg.norm(sol.y[-1]), rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"by_mode": True}, {"amplify": True}, {"K": 0.7}, {"check": False}], ids=str)
def test_shots_find_the_scale_and_their_own_error(more):
    problem, options = complex_pair(), Options(flow="kernel", **more)
    sol = plimex.solve(problem, 2, shots=10**7, seed=3, options=options)
    deviations = np.abs(sol.y - plimex.solve_classical(problem, 2).y)[1:]
    assert (deviations < 4 * sol.stderr[1:]).all()
    assert sol.stderr.max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("by_mode", [False, True])
def test_its_counts_load_and_resume(tmp_path, by_mode):
    options = Options(flow="kernel", by_mode=by_mode, counts_file=tmp_path / "counts.json")
    first = plimex.solve(scalar(), 2, shots=10**6, seed=1, options=options)
    assert np.array_equal(plimex.load(tmp_path / "counts.json").y, first.y)
    assert np.array_equal(plimex.solve(scalar(), 2, shots=10**6, seed=1, options=options).y, first.y)


def test_without_the_checks_a_rough_run_gives_the_norm(monkeypatch):
    checked = plimex.solve(ROD, 4, options=KERNEL)
    assert "norm from a classical solve" in checked.settings["classical work"]
    monkeypatch.setattr(classical, "_substitute", None)
    sol = plimex.solve(ROD, 4, options=Options(flow="kernel", check=False))
    assert "norm from a rough run" in sol.settings["classical work"]
    assert pytest.approx(checked.plan._design.flow.K, rel=0.05) == sol.plan._design.flow.K
    assert np.abs(sol.y - checked.y).max() < 1e-3 * np.abs(checked.y).max()


def test_other_right_hand_sides_and_the_adjoint_need_no_norm():
    planned = plimex.schrodingerize(small_telegraph(), 3, options=KERNEL)._planned
    written, job = planned.discretization.system.assembled, Job.checked("plimex.qubit", None, None, None, None, KERNEL)
    solution, rhs = Linearised(written, planned.prepared, job), np.cos(3.0 * np.arange(len(written.F)))
    expected = la.solve(written.H.toarray(), rhs)
    assert np.linalg.norm(solution.tangent(rhs).ravel() - expected) < 1e-3 * np.linalg.norm(expected)
    expected = la.solve(written.H.toarray().T, rhs)
    assert np.linalg.norm(solution.adjoint(rhs) - expected) < 1e-3 * np.linalg.norm(expected)
    assert not solution.tangent(0 * rhs).any()


def test_it_corrects_in_rounds():
    sol = plimex.solve(ROD, 4, tol=1e-9, options=Options(flow="kernel", refine=True, window=2))
    assert sol.rounds > 1
    assert sol.settings["flow"] == "kernel"
    assert error(sol, ROD, 4) < 1e-9


@pytest.mark.slow
def test_the_search_takes_it_only_where_it_saves_gates():
    for problem, winner in [(small_telegraph(), "kernel"), (plimex.examples.heat_1d(), "damped")]:
        plans = {
            flow: plimex.schrodingerize(problem, options=Options(flow=flow)) for flow in (None, "kernel", "damped")
        }
        costs = {flow: plans[flow].resources("structured") for flow in ("kernel", "damped")}
        assert min(costs, key=lambda flow: costs[flow].t_gates * costs[flow].repetitions) == winner
        assert plans[None]._design.bounds.name == winner


def test_zero_data_give_zeros():
    assert not plimex.solve(plimex.LinearODE([0.0], 1.0, stiff=[[-1.0]]), 2, options=KERNEL).y.any()


def test_it_has_no_other_embedding():
    with pytest.raises(plimex.PlimexError, match="no embedding='chi'"):
        Options(flow="kernel", embedding="chi")


@pytest.mark.slow
def test_the_telegraph_example_takes_far_fewer_queries_in_all():
    damped, kernel = (
        plimex.schrodingerize(plimex.examples.telegraph(), options=options).resources("exact")
        for options in (DAMPED, KERNEL)
    )
    assert 4 * kernel.queries * kernel.success_probability**-0.5 < damped.queries * damped.success_probability**-0.5
