"""Nonlinear ODEs, against published values and closed forms."""

import math
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.integrate import solve_ivp

import plimex


def robertson(t, y):
    return [-0.04 * y[0] + 1e4 * y[1] * y[2], 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2, 3e7 * y[1] ** 2]


def conserved(t, y):
    return [robertson(t, y)[0], y.sum() - 1, 3e7 * y[1] ** 2]


def van_der_pol(t, y):
    return [y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]]


def logistic(t, y):
    return y * (1 - y)


def logistic_exact(t):
    return 1 / (1 + 9 * np.exp(-t))


LOGISTIC = plimex.ODE(logistic, [0.1], 5.0)


@pytest.mark.slow
def test_robertson_has_every_species_to_tol():
    sol = plimex.solve(plimex.ODE(robertson, [1, 0, 0], 40))
    assert sol.y[-1] == pytest.approx([0.7158271, 9.185535e-6, 0.2841637], rel=1e-3)
    assert sol.errors["y"] < 1e-3
    assert sol.rounds > 1


@pytest.mark.slow
def test_robertson_with_its_constraint_keeps_the_last_trace():
    sol = plimex.solve(plimex.ODE(conserved, [1, 0, 0], 1e11, mass=np.diag([1, 0, 1])))
    assert sol.y[-1, 0] == pytest.approx(2.08334e-8, rel=1e-3)


@pytest.mark.slow
def test_van_der_pol():
    sol = plimex.solve_classical(plimex.ODE(van_der_pol, [2, 0], 3000))  # benchmarks/nonlinear.py runs it in rounds
    assert sol.y[-1, 0] == pytest.approx(-1.510607, rel=1e-3)


@pytest.mark.parametrize(
    ("solve", "steps"),
    [
        (plimex.solve, None),
        (plimex.solve_classical, None),
        (plimex.solve_classical, 5),
        pytest.param(plimex.solve, 5, marks=pytest.mark.slow),
    ],
)
def test_a_blow_up_is_named_and_carries_the_solution_so_far(solve, steps):
    with pytest.raises(plimex.PlimexError, match=r"blows up near t=(0\.99|1)") as caught:
        solve(plimex.ODE(lambda t, y: y**2, [1], 2), steps)
    sol = caught.value.solution
    assert 0.79 < sol.t[-1] < 1
    assert sol.y[:, 0] == pytest.approx(1 / (1 - sol.t), rel=1e-2)


def test_leaving_the_domain_is_named():
    tank = plimex.ODE(lambda t, y: [-1 - math.sqrt(y[0])], [1], 2)
    with pytest.raises(plimex.PlimexError, match=r"cannot be continued beyond t=0\.61"):
        plimex.solve_classical(tank)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["imex-euler", "ars222", "ars443", "sbdf2", "sdirk4", "radau5"])
def test_every_scheme_is_solved_to_tol_across_windows(scheme):
    sol = plimex.solve(LOGISTIC, 10, 1e-6, scheme=scheme, options=plimex.Options(window=3))
    assert np.abs(sol.y - plimex.solve_classical(LOGISTIC, 10, scheme).y).max() < 1e-6
    true = np.abs(sol.y[:, 0] - logistic_exact(sol.t)).max() / logistic_exact(5)
    assert sol.time_error == pytest.approx(true, rel=0.2)


@pytest.mark.parametrize("scheme", ["imex-euler", "ars222", "sbdf2", "radau5"])
def test_the_classical_steps_of_a_linear_ode_are_those_of_its_matrix(scheme):
    A, t = np.array([[-3.0, 1], [0.5, -2]]), [0, 0.1, 0.3, 0.4, 0.7, 1]
    linear = plimex.LinearODE([1, -2], 1, stiff=A, stiff_source=lambda t: [np.sin(t), 0])
    general = plimex.ODE(lambda t, y: A @ y + [np.sin(t), 0], [1, -2], 1)
    assert np.allclose(*(plimex.solve_classical(problem, t, scheme).y for problem in (linear, general)), atol=1e-10)


@pytest.mark.parametrize(("scheme", "tol"), [(None, 1e-9), ("ars222", 1e-3), ("sbdf2", 1e-2)])
def test_chosen_steps_meet_tol_and_reach_t_eval(scheme, tol):
    sol = plimex.solve_classical(LOGISTIC, scheme=scheme, tol=tol, t_eval=[math.e])
    assert math.e in sol.t
    assert np.abs(sol.y[:, 0] - logistic_exact(sol.t)).max() < tol


@pytest.mark.slow
def test_a_step_that_newton_cannot_take_is_halved_and_the_times_stay():
    gompertz = plimex.ODE(lambda t, y: -5 * y * np.log(y), [1e-3], 3)
    sol = plimex.solve(gompertz, 1)
    assert sol.t.tolist() == [0, 3]
    assert "halved" in sol.settings["windows"]
    assert sol.y[-1, 0] == pytest.approx(1, abs=1e-3)


def test_a_short_dose_and_a_small_seed_are_not_stepped_over():
    dosed = plimex.ODE(lambda t, y: -y / (1 + y) + 100 * (7 < t < 7.05), [0], 10)
    after = solve_ivp(dosed._rates.fun, (6.9, 10), [0], max_step=1e-2, rtol=1e-8).y[0, -1]
    assert plimex.solve_classical(dosed).y[-1, 0] == pytest.approx(after, rel=1e-3)
    seeded = plimex.solve_classical(plimex.ODE(lambda t, y: [1e4 * y[0] * (1 - y[0]), 1], [1e-20, 1], 100))
    assert seeded.y[-1, 0] == pytest.approx(1, abs=1e-3)


def test_a_small_change_on_an_offset_is_resolved():
    sol = plimex.solve(plimex.ODE(lambda t, T: -((T - 293) ** 2) * 10, [293.1], 5))
    assert np.abs(sol.y[:, 0] - 293 - 0.1 / (1 + sol.t)).max() < 1e-3 * 0.1


def test_complex_unknowns():
    sol = plimex.solve(plimex.ODE(lambda t, y: 1j * y**2, [1], 2))
    assert np.abs(sol.y[:, 0] - 1 / (1 - 1j * sol.t)).max() < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("jac", [lambda t, y: [[1 - 2 * y[0]]], lambda t, y: sp.csr_array([1 - 2 * y]), [[0.0]]])
def test_the_jacobian_changes_the_rounds_but_not_the_answer(jac):
    sol = plimex.solve(plimex.ODE(logistic, [0.1], 5.0, jac=jac), 20)
    assert np.abs(sol.y[:, 0] - logistic_exact(sol.t)).max() < 1e-3


@pytest.mark.slow
def test_a_large_sparse_system():
    size = 80
    D = sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(size, size)) * 30
    fun, y0 = (lambda t, y: D @ y - y**3), np.sin(np.linspace(0, 3, size)) * 2
    right = solve_ivp(fun, (0, 1), y0, "BDF", rtol=1e-8, atol=1e-10).y[:, -1]
    for scheme in ("radau5", "sdirk4"):
        assert np.abs(plimex.solve_classical(plimex.ODE(fun, y0, 1), scheme=scheme).y[-1] - right).max() < 1e-3


def test_a_state_at_rest_needs_no_round():
    sol = plimex.solve(plimex.ODE(logistic, [1.0], 5.0))
    assert (sol.rounds, set(sol.y.ravel())) == (0, {1.0})


def test_a_solution_is_stored_and_a_problem_pickles(tmp_path):
    sol = plimex.solve(pickle.loads(pickle.dumps(LOGISTIC)))
    sol.save(tmp_path / "sol.npz")
    again = plimex.load(tmp_path / "sol.npz")
    assert (again.rounds, again.errors, repr(again)) == (sol.rounds, sol.errors, repr(sol))
    assert sol.plot(classical=True).axes


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: plimex.ODE([1], logistic, 1), "not a function"),
        (lambda: plimex.ODE(logistic, [1], (0, 1)), "t_start"),
        (lambda: plimex.ODE(lambda y, t: y, [1], 1), "odeint"),
        (lambda: plimex.ODE(lambda t, y, k: y, [1], 1), "lambda"),
        (lambda: plimex.ODE(lambda t, y: [1, 2, 3], [1, 2], 1), "y0 has 2"),
        (lambda: plimex.ODE(lambda t, y: None, [1], 1), "not numeric"),
        (lambda: plimex.ODE(lambda t, y: 1 / y, [0], 1), "NaN or infinity"),
        (lambda: plimex.ODE(logistic, [1, 2], 1, jac=lambda t, y: [1, 2]), "jac gives the shape"),
        (lambda: plimex.LinearODE([1], 1, source=logistic), r"plimex\.ODE"),
        (lambda: plimex.schrodingerize(LOGISTIC), r"plimex\.solve.*carleman"),
        (lambda: plimex.solve(LOGISTIC, method="direct"), "imex"),
        (lambda: plimex.Options(window=0), "window"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@pytest.mark.slow
def test_a_start_far_shorter_than_the_span_is_no_blow_up():
    sol = plimex.solve(plimex.ODE(lambda t, y: 1e50 / y, [1e6], 1))
    assert sol.y[-1, 0] == pytest.approx(1.41421e25, rel=1e-3)
