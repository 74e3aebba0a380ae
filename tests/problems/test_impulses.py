"""Jumps of the unknowns at given times, against exact solutions."""

import math
import pickle

import numpy as np
import pennylane as qml
import pytest
import scipy.linalg as la

import plimex

STIFF, NONSTIFF = np.array([[-3.0, 0.0], [3.0, -0.4]]), np.array([[0.0, 0.3], [-0.2, 0.0]])
DOSES = [(0.37, [2.0, 0.0]), (1.0, [1.0, -0.5]), (2.0, [0.0, 1.0])]


def dosed(**changes):
    return plimex.LinearODE([1.0, 0.0], 2.0, **{"stiff": STIFF, "nonstiff": NONSTIFF, "impulses": DOSES, **changes})


def exact(times):
    kicks = [(0.0, [1.0, 0.0]), *DOSES]
    return np.array([sum(la.expm((STIFF + NONSTIFF) * (t - s)) @ j for s, j in kicks if s <= t) for t in times])


def true_error(sol, right):
    """In the measure of `sol.errors`."""
    return (np.abs(sol.y - right) / np.ptp(right, axis=0)).max()


@pytest.mark.parametrize(
    ("scheme", "order"), [("imex-euler", 1), ("ars222", 2), ("ars443", 3), ("sbdf2", 1), ("sdirk4", 4), ("radau5", 5)]
)
def test_given_steps_are_split_at_an_impulse_and_keep_their_order(scheme, order):
    coarse, fine = (plimex.solve_classical(dosed(), steps, scheme) for steps in (20, 80))
    assert len(coarse.t) == 22
    assert 0.37 in coarse.t
    errors = [true_error(sol, exact(sol.t)) for sol in (coarse, fine)]
    assert errors[0] / errors[1] > 0.6 * 4**order
    if errors[0] > 1e-4:
        assert coarse.errors["y"] == pytest.approx(errors[0], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"t_eval": [0.1 + 0.27, 1.5]},
        {"options": plimex.Options(window=4)},
        {"options": plimex.Options(refine=True)},
    ],
)
def test_chosen_steps_hold_the_value_after_each_jump(settings):
    sol = plimex.solve(dosed(), **settings)
    assert {0.37, 1.0, 2.0} <= set(sol.t)
    assert np.diff(sol.t).min() > 1e-3
    assert (error := true_error(sol, exact(sol.t))) < 1e-3
    assert error / 2 < sol.errors["y"] < 2 * error


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["imex-euler", "ars222", "sbdf2"])
def test_one_circuit_and_windows_solve_the_same_steps(scheme):
    right = plimex.solve_classical(dosed(), 6, scheme).y
    for options in (None, plimex.Options(window=2)):
        np.testing.assert_allclose(plimex.solve(dosed(), 6, scheme=scheme, options=options).y, right, atol=3e-3)


def test_the_jump_is_in_the_right_hand_side_of_the_circuit():
    problem = plimex.LinearODE([0.0], 2.0, stiff=[[-1.0]], impulses=[(1.0, 3.0)])
    H, F = plimex.analysis.block_system(plimex.schrodingerize(problem, 2, precondition="none"))
    np.testing.assert_allclose(np.linalg.solve(H.toarray(), F), [3, 1.5])


@pytest.mark.slow
@pytest.mark.parametrize("solve", [plimex.solve, plimex.solve_classical])
@pytest.mark.parametrize("settings", [{}, {"steps": 40, "scheme": "radau5"}])
def test_a_nonlinear_equation_is_never_taken_outside_its_domain(solve, settings):
    """y' = −y^1.5, so y^(−1/2) grows at the rate 1/2."""
    sol = solve(plimex.ODE(lambda t, y: -(y**1.5), [0.01], 2.0, impulses=[(0.73, [4.0])]), **settings)
    after = (10 + 0.73 / 2) ** -2 + 4
    right = np.where(sol.t < 0.73, (10 + sol.t / 2) ** -2, (after**-0.5 + (sol.t - 0.73) / 2) ** -2.0)[:, None]
    assert 0.73 in sol.t
    assert true_error(sol, right) < min(1e-3, 3 * sol.errors["y"] + 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("doses", [[0], [0, 8, 16, 22]])
def test_saturated_elimination_never_crosses_its_pole(doses):
    """A long window has a second solution, which falls on below zero. From 10, y + 0.1 ln(y/10) = 10 − 2t."""
    problem = plimex.ODE(lambda t, y: -2 * y / (0.1 + y), [0.0], 24, impulses=[(time, [10]) for time in doses])
    sol = plimex.solve(problem, t_eval=[2])
    assert sol.y[sol.t == 2, 0] == pytest.approx(6.0503, abs=5e-3)
    assert sol.y.min() > -1e-3
    assert sol.y[-1, 0] == pytest.approx(6.0503 * (22 in doses), abs=5e-3)


@pytest.mark.parametrize("mass", [np.diag([1, 0]), np.array([[1, 0], [1, 0]])])
def test_the_unknown_of_a_constraint_jumps_along(mass):
    """y' = −y, and z = 2y."""
    stiff = np.array([[-1, 0], [2, -1]]) - mass[1, 0] * np.array([[0, 0], [1, 0]])
    given = {"y0": [0, 0], "t_end": 1, "mass": mass, "impulses": [(0.5, [1, 0])]}
    for problem in (plimex.LinearODE(stiff=stiff, **given), plimex.ODE(lambda t, y: stiff @ y, **given)):
        sol = plimex.solve_classical(problem)
        np.testing.assert_allclose(sol.y, np.outer(np.exp(0.5 - sol.t) * (sol.t >= 0.5), [1, 2]), atol=1e-3)


def test_a_jump_that_a_nonlinear_constraint_makes_depend_on_the_state_is_refused():
    with pytest.raises(plimex.PlimexError, match="nonlinear constraint"):
        plimex.ODE(lambda t, y: [-y[0], y[0] ** 2 - y[1]], [0, 0], 1, mass=np.diag([1, 0]), impulses=[(0.5, [1, 0])])
    with pytest.raises(plimex.PlimexError, match="nonlinear constraint"):
        plimex.solve(plimex.PDE(["dt(u) = -u + delta(t - 0.5)", "w = u^2"], n=3, t_end=1, initial={"u": 0}))


def test_the_two_step_scheme_is_the_same_for_both_classes():
    general = plimex.ODE(lambda t, y: STIFF @ y, [1.0, 0.0], 2.0, impulses=DOSES)
    first, second = (plimex.solve_classical(problem, 10, "sbdf2").y for problem in (general, dosed(nonstiff=None)))
    np.testing.assert_allclose(first, second, atol=1e-9)


@pytest.mark.slow
def test_units_a_mass_and_a_complex_jump():
    jumps = [(0.5, [1e12, 0]), (0.5, [0, 2j])]
    problem = plimex.LinearODE([1e12, 1], 1, stiff=-np.eye(2), mass=np.diag([2, 0.5]), impulses=jumps)
    right = [1e12 * (math.exp(-0.5) + math.exp(-0.25)), math.exp(-2) + 2j * math.exp(-1)]
    np.testing.assert_allclose(plimex.solve(pickle.loads(pickle.dumps(problem))).y[-1], right, rtol=5e-3)


def test_an_impulse_at_the_start_is_added_to_the_initial_value():
    problem = plimex.LinearODE([1.0], 3.0, stiff=[[-1.0]], t_start=2, impulses=[(2, [1.0])])
    sol = plimex.solve_classical(problem)
    np.testing.assert_allclose(sol.y[:, 0], 2 * np.exp(2 - sol.t), atol=2e-3)


@pytest.mark.slow
def test_an_operation_as_the_start():
    problem = plimex.LinearODE(qml.X(0), 1.0, stiff=-np.eye(2), impulses=[(0.5, [1, 0])])
    np.testing.assert_allclose(plimex.solve(problem).y[-1], np.exp([-0.5, -1]), atol=2e-3)


@pytest.mark.parametrize(
    "equation", ["y0 = [0]\nstiff = [[-0.1]]", 'equations = "dt(a) = -0.1*a"\ninitial = { a = 0 }']
)
def test_impulses_in_a_problem_file(equation, tmp_path):
    path = tmp_path / "doses.toml"
    path.write_text(f'equation = "ode"\nt_end = 24\n{equation}\nimpulses = [[8, [100]], ["2*8", [100]]]\n')
    sol = plimex.solve_classical(plimex.read_problem(path)[0])
    assert sol.y[sol.t == 16, 0] == pytest.approx(100 + 100 * math.exp(-0.8), rel=1e-3)


@pytest.mark.parametrize(
    ("impulses", "message"),
    [
        ((1.0, [1, 0]), "not a list of pairs"),
        (5, "not a list of pairs"),
        ([(1.0, 1.0)], "y0 has 2 entries"),
        ([(3.0, [1, 0])], "outside the span"),
        ([([1, 0], 1.0)], "time of impulses"),
        ([(1.0, [math.nan, 0])], "NaN"),
    ],
)
def test_bad_impulses_are_refused(impulses, message):
    with pytest.raises(plimex.PlimexError, match=message):
        dosed(impulses=impulses)


def test_what_cannot_take_impulses_says_so():
    with pytest.raises(plimex.PlimexError, match="no impulses"):
        plimex.solve_classical(dosed(), method="direct")
    with pytest.raises(plimex.PlimexError, match="no impulses"):
        plimex.carleman(plimex.ODE(lambda t, y: -(y**2), [1.0], 1.0, impulses=[(0.5, [1.0])]), 2)
    with pytest.raises(plimex.PlimexError, match="y0 as a vector"):
        plimex.LinearODE(qml.X(0), 1.0, impulses=[(0, [1, 0])])
