"""The damped flow, and the choice between it and the paper's."""

import numpy as np
import pennylane as qml
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from cases import complex_pair, dissipative, error, scalar, small_telegraph, stiff_pair

import plimex
from plimex import Options, examples
from plimex._operators import singular

DAMPED, PAPER = Options(flow="damped"), Options(flow="richardson")


def settled(H):
    search = singular.SingularValues(sp.csr_array(H))
    while not (found := search.advance())[2]:
        pass
    return found[:2]


@pytest.mark.slow
@pytest.mark.parametrize("least", [0.5, 0.03, 1e-4])
def test_lanczos_brackets_the_singular_values_even_if_the_least_stands_alone(least, monkeypatch):
    monkeypatch.setattr(singular, "_DENSE_ROWS_CUBED_PER_STEP", 0)
    values = np.append(np.linspace(0.5, 2, 999), least)
    sigma, norm = settled(sp.diags_array(values * np.exp(1j * np.arange(1000))))
    assert 0.95 * least <= sigma <= 1.01 * least
    assert 2 <= norm <= 2.1


def test_lanczos_on_a_chain_of_levels():
    H = sp.eye_array(700) - sp.eye_array(700, k=-1)
    assert 0.95 <= settled(H)[0] / la.svdvals(H.toarray())[-1] <= 1 + 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_the_damped_flow_comes_to_rest_within_its_share_of_tol(seed):
    problem, steps = dissipative(seed, largest=3)
    design = plimex.schrodingerize(problem, steps, options=DAMPED)._design
    z = la.expm(-design.flow.time * design.generator.A.toarray()) @ design.initial * design.flow.norm
    reference = plimex.solve_classical(problem, steps).y
    assert (
        la.norm(design.system.history(z[design.index]) - reference, axis=1).max()
        < 3e-4 * la.norm(reference, axis=1).max()
    )


@pytest.mark.slow
@pytest.mark.parametrize("problem", [stiff_pair(0.1), complex_pair()])
@pytest.mark.parametrize(
    ("evolution", "device", "options"),
    [
        ("structured", "lightning.qubit", {}),
        ("structured", "lightning.qubit", {"by_mode": True}),
        ("pauli", "lightning.qubit", {}),
        ("qsp", "lightning.qubit", {}),
        ("exact", "plimex.qubit", {"amplify": True}),
        ("exact", "plimex.qubit", {"by_mode": True}),
        ("exact", "default.qubit", {}),
    ],
)
def test_the_damped_flow_runs_in_every_way(problem, evolution, device, options):
    sol = plimex.solve(problem, 2, 0.03, device, evolution, options=Options(flow="damped", **options))
    assert sol.settings["flow"] == "damped"
    assert error(sol, plimex.solve_classical(problem, 2)) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"by_mode": True}, {"amplify": True}, {"embedding": "ones"}])
@pytest.mark.parametrize("problem", [stiff_pair(0.1), complex_pair()])
def test_shots_read_the_damped_flow_within_their_standard_errors(problem, options):
    sol = plimex.solve(problem, 2, 0.01, shots=3 * 10**6, seed=0, options=Options(flow="damped", **options))
    assert (np.abs(sol.y - plimex.solve_classical(problem, 2).y) <= 4 * sol.stderr + 0.01).all()
    assert sol.stderr.max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("example", [examples.telegraph, examples.heat_2d])
def test_the_papers_examples_stay_on_the_papers_method(example):
    sol = plimex.solve(example(), options=PAPER)
    assert (sol.settings["flow"], sol.settings["steps"]) == (
        "richardson",
        {"telegraph": 15, "heat_2d": 13}[example.__name__],
    )
    assert len(sol.plan.registers["flag"]) == 1 and "diagonal" in str(sol.plan)
    assert error(sol, plimex.solve_classical(example())) < 1e-3


@pytest.mark.parametrize("option", [{"K": 40}, {"t_evol": 40}, {"bound": "lognorm"}, {"p_qubits": 9}])
def test_an_option_that_fixes_a_number_keeps_the_papers_plan(option):
    plain, named = (
        plimex.schrodingerize(examples.telegraph(), options=Options(**option, flow=flow))
        for flow in (None, "richardson")
    )
    assert str(plain) == str(named)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_default_is_the_cheapest_flow(seed):
    problem, steps = dissipative(seed)

    def cost(flow):
        counted = plimex.schrodingerize(problem, steps, options=Options(flow=flow)).resources("exact")
        return counted.queries / counted.success_probability**0.5

    assert cost(None) <= 1.15 * min(cost("richardson"), cost("damped"))


@pytest.mark.slow
@pytest.mark.parametrize("by_mode", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_a_device_made_for_the_papers_plan_gets_one_that_fits(seed, by_mode):
    problem, steps = dissipative(seed) if seed > 1 else [(scalar(), 2), (small_telegraph(), None)][seed]
    paper = plimex.schrodingerize(problem, steps, options=PAPER)
    width = len(paper.wires) - (len(paper.registers["p"]) if by_mode else 0)
    sol = plimex.solve(problem, steps, device=qml.device("plimex.qubit", wires=width), options=Options(by_mode=by_mode))
    assert error(sol, plimex.solve_classical(problem, steps)) < 1e-3


def test_a_profiles_limit_gets_the_cheapest_plan_that_fits(tmp_path):
    plan = plimex.schrodingerize(small_telegraph(), "paper")
    (path := tmp_path / "narrow.toml").write_text('format = 1\ndevice = "plimex.qubit"\n[limits]\nqubits = 13\n')
    assert (len(plan.wires), len(plan.run(path).plan.wires), len(plan.run().plan.wires)) == (14, 13, 14)


@pytest.mark.slow
@pytest.mark.parametrize("n", [7, 31, 127])
def test_the_damped_p_register_does_not_grow_with_the_grid(n):
    plan = plimex.schrodingerize(plimex.Heat(n, a=1, u0=1, t_end=0.1), 16, precondition="diagonal", options=DAMPED)
    assert len(plan.registers["p"]) <= 8


def test_the_default_plan_of_the_telegraph_example_costs_far_less_than_the_papers():
    plans = [plimex.schrodingerize(examples.telegraph(), options=options) for options in (None, PAPER)]
    default, paper = (plan.resources("exact").queries * plimex.analysis.repetitions(plan) for plan in plans)
    assert default <= paper / 2.5


def exchange(species):
    rates = np.random.default_rng(species).uniform(0.5, 2, (species, species))
    return rates - np.diag(rates.sum(axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("species", [2, 5])
def test_a_conserved_quantity_does_not_bring_eps_back(species):
    rates, queries = exchange(species), []
    for eps in (1e-2, 1e-6, 1e-10):
        sol = plimex.solve(plimex.LinearODE(np.eye(species)[0], 1, stiff=rates, eps=eps), 8)
        balance = la.null_space(rates)[:, 0]
        assert sol.y[-1] == pytest.approx(balance / balance.sum(), abs=1e-3)
        queries.append(sol.plan.resources("exact").queries)
    assert max(queries) <= 2 * min(queries)


def test_species_that_diffuse_and_exchange_have_one_cost():
    n, times = 40, []
    diffusion = sp.kron(np.diag([0.002, 0.001]), sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n)) * n**2)
    for eps in (1e-2, 1e-6):
        stiff = sp.kron([[-1, 1], [1, -1]], sp.eye_array(n)) + eps * diffusion
        sol = plimex.solve(plimex.LinearODE(np.repeat([1.0, 0], n), 1, stiff=stiff, eps=eps), 8)
        assert "blocks of 2" in sol.settings["classical work"]
        times.append(sol.plan.t_evol)
    assert max(times) <= 2 * min(times)
