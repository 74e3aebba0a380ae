import itertools
import re

import numpy as np
import pytest
import scipy.linalg as la
from cases import complex_pair, dissipative, error, scalar, small_telegraph
from problems.known import ORDERS

import plimex
from plimex import Options

PROFILES = {"smooth": 1e-7, "low-somma": 1e-4, "kinked": 1e-2}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The circuit meets tol")  # a tol of 0.3 is much of a swing
@pytest.mark.parametrize("seed", range(32))
def test_random_dissipative_problems_meet_tol_and_their_error_bound(seed):
    problem, steps = dissipative(seed, largest=3)
    scheme, tol = list(ORDERS)[seed % 4], [0.3, 1e-3, 1e-6, 1e-10][seed // 4 % 4]
    steps = steps if scheme == "imex-euler" else 2 + steps % 3
    sol = plimex.solve(problem, steps, tol, scheme=scheme)
    true = error(sol, plimex.solve_classical(problem, steps, scheme))
    assert true <= min(tol, sol.error_bound)
    assert sol.error_bound < 2 * true + 1e-13


@pytest.mark.parametrize(
    ("profile", "embedding", "recovery", "flow"),
    list(
        itertools.product(
            PROFILES, ["state", "ones", "chi"], ["least-squares", "integral", "point"], ["richardson", "damped"]
        )
    ),
)
def test_the_p_grid_keeps_within_its_share_of_tol(profile, embedding, recovery, flow):
    problem, tol = complex_pair(), PROFILES[profile]
    sol = plimex.solve(
        problem, 3, tol, options=Options(profile=profile, embedding=embedding, recovery=recovery, flow=flow)
    )
    design = sol.plan._design
    z = la.expm(-sol.plan.t_evol * design.generator.A.toarray()) @ design.initial * design.flow.norm
    exact = design.system.history(z[design.index])
    assert la.norm(sol.y - exact, axis=1).max() < design.budget.grid * tol * la.norm(exact, axis=1).max()
    assert error(sol, plimex.solve_classical(problem, 3)) < tol


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-150, 1e150])
@pytest.mark.parametrize("settings", [{"steps": 3}, {"steps": 3, "precondition": "dense"}, {"method": "direct"}])
def test_units_change_nothing(unit, settings):
    matrix, y0, source = np.array([[-1, 0.5], [0, -2]]), np.array([1.0, -1.0]), np.array([1.0, 2.0])
    plain = plimex.solve(plimex.LinearODE(y0, 1, stiff=matrix, source=source), **settings).y
    for problem, size in [
        (plimex.LinearODE(unit * y0, 1, stiff=matrix, source=unit * source), unit),
        (plimex.LinearODE(y0, unit, stiff=matrix / unit, source=source / unit), 1),
        (plimex.LinearODE(y0, 1, stiff=matrix * unit, source=source, eps=unit), 1),
    ]:
        np.testing.assert_allclose(plimex.solve(problem, **settings).y / size, plain, atol=1e-5)


def test_a_solution_that_collapses_at_once_raises_no_false_alarm():
    problem = plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]], eps=1e-8)
    assert error(plimex.solve(problem, 5, tol=1e-6), plimex.solve_classical(problem, 5)) < 1e-6


@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (plimex.Heat(3, a=1, u0=0, t_end=0.1), {}),
        (small_telegraph(u0=0), {}),
        (plimex.LinearODE([0, 0], 1, stiff=-np.eye(2)), {"steps": 2, "scheme": "sbdf2", "precondition": "dense"}),
        (plimex.LinearODE([0, 0], 1, stiff=[[50, 1], [0, 60]]), {"steps": 100}),
        (plimex.LinearODE([0], 1, stiff=[[50]]), {"method": "direct"}),
    ],
)
def test_all_zero_data_give_zeros(problem, settings):
    sol = plimex.solve(problem, **settings)
    assert len(sol.y) > 1 and not sol.y.any() and sol.error_bound == 0


def test_a_printed_plan_shows_every_choice():
    options = Options(profile="kinked", embedding="chi", K=40, bound="lognorm", recovery="integral")
    plan = plimex.schrodingerize(plimex.examples.telegraph(), options=options)
    for line in [
        "flow +richardson",
        r"scaling +diagonal \(rows\)",
        f"T_evol +{plan.t_evol:.4g}, from the lognorm bound",
        "embedding +chi .*K = 40",
        f"p◇ +{plan.p_diamond:.3g}",
        f"p grid +{2 ** len(plan.registers['p']):,} points",
        "profile +kinked",
        "recovery +integral",
    ]:
        assert re.search(line, str(plan)), line


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tol": 1e-16}, "out of reach"),
        ({"tol": 1e-13}, "out of reach in double precision.* loosen tol to"),
        ({"tol": 1}, "tol=1 is"),
        ({"tol": np.nan}, "not a finite"),
        ({"precondition": "Dense"}, "did you mean 'dense'"),
        ({"options": {"K": 1}}, "pass a plimex.Options"),
        ({"options": Options(K=1e-3)}, "raise K"),
        ({"options": Options(K=1e300)}, "lower K"),
        ({"options": Options(p_qubits=2000)}, "p_qubits=2000 is above"),
        ({"options": Options(bound="weyl"), "scheme": "ars222"}, "bound='weyl' does not apply"),
        ({"options": Options(profile="kinked", t_evol=1e4), "tol": 1e-10}, "use the smooth profile"),
    ],
)
def test_plans_that_cannot_work_are_refused(settings, message):
    with pytest.raises(plimex.PlimexError, match=message):
        plimex.schrodingerize(scalar(), 2, **settings)


def test_a_run_beyond_memory_is_refused_before_it_is_planned():
    with pytest.raises(plimex.PlimexError, match=r"GiB of memory.* fewer steps"):
        plimex.solve(plimex.Heat(200, a=1, u0=1, t_end=0.1, dim=2), 10**6)
