"""steps="auto", lists of times, and the distance from the differential equation."""

import warnings

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from cases import dissipative, integrated, stable
from problems.known import distance

import plimex
from plimex import Heat, LinearODE, StepWarning


def pulses(t):
    return [200.0 * (t % 24 < 0.5)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_default_is_within_tol_of_the_equation(seed):
    problem = dissipative(seed, largest=3)[0] if seed < 6 else stable(seed)
    sol = plimex.solve(problem)
    assert distance(sol.y, integrated(problem, sol.t, 1e-7)) < 1e-3
    assert "chose the steps" in sol.settings["classical work"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::plimex.StepWarning")
@pytest.mark.parametrize("seed", range(12))
def test_time_error_is_within_a_factor_two(seed):
    problem, steps = dissipative(seed, largest=3)
    sol = plimex.solve_classical(problem, steps, ["imex-euler", "ars222", "sbdf2"][seed % 3])
    true = distance(sol.y, integrated(problem, sol.t, 1e-7))
    assert true / 2 - 1e-3 <= sol.time_error <= 2 * true + 1e-3


@pytest.mark.parametrize("scheme", ["imex-euler", "ars222", "ars443", "sbdf2", "sdirk4"])
def test_unequal_steps_keep_the_order(scheme):
    problem, errors = LinearODE([1.0, 0.5], 2, stiff=[[-1, 2], [0, -3]], nonstiff=[[0, 0], [1, 0]], t_start=1), []
    for count in (32, 64):
        t = np.sqrt(np.linspace(1, 4, count + 1))
        sol = plimex.solve_classical(problem, list(t), scheme)
        assert np.array_equal(sol.t, t)
        errors.append(la.norm(sol.y[-1] - la.expm(np.array([[-1, 2], [1, -3]])) @ problem.y0))
    assert np.log2(errors[0] / errors[1]) > {"imex-euler": 1, "ars443": 3, "sdirk4": 4}.get(scheme, 2) - 0.2


@pytest.mark.parametrize("part", ["source", "stiff_source"])
def test_a_daily_dose_is_found_or_warned_of(part):
    problem = LinearODE([0.0], 71, stiff=[[-0.1]], **{part: pulses})
    sol = plimex.solve(problem, t_eval=[0.5])
    assert sol.y[sol.t == 0.5, 0] == pytest.approx(97.54, abs=0.1)
    with pytest.warns(StepWarning):
        plimex.solve(problem, 16)


@pytest.mark.parametrize("start", [0.1234, 0.5, 0.9871])
@pytest.mark.parametrize("eps", [1, 1e-6])
def test_a_pulse_of_a_five_hundredth_of_the_span_is_noticed(start, eps):
    problem = LinearODE(
        [0.01], 1, stiff=[[-1.0]], stiff_source=lambda t: [500.0 * (start < t < start + 0.002)], eps=eps
    )
    with pytest.warns(StepWarning):
        plimex.solve(problem, 7)


def test_too_few_steps_warn_and_the_advice_works():
    growth = LinearODE([1.0], 1.0, stiff=[[3.0]])
    with pytest.warns(StepWarning, match="steps='auto'"):
        assert "the steps" in str(plimex.solve(growth, 1)).splitlines()[2]
    assert plimex.solve(growth, "auto").y[-1, 0] == pytest.approx(np.exp(3), rel=1e-3)
    assert not issubclass(StepWarning, plimex.PlimexWarning)


def test_schrodingers_equation_keeps_its_norm():
    x = np.linspace(0, 1, 10)[1:-1]
    problem = LinearODE(
        np.exp(-30 * (x - 0.5) ** 2), 0.05, stiff=81j * (np.eye(8, k=1) + np.eye(8, k=-1) - 2 * np.eye(8))
    )
    assert la.norm(plimex.solve(problem).y, axis=1) == pytest.approx(la.norm(problem.y0), rel=1e-3)


@pytest.mark.parametrize("a", [1000, 1, 0.001])
def test_the_unit_of_time_does_not_decide_a_pdes_answer(a):
    sol = plimex.solve(Heat(7, a=a, u0=lambda x: np.sin(np.pi * x), t_end=0.1 / a))
    assert sol["u"][-1, 3] == pytest.approx(np.exp(-25.6 * np.sin(np.pi / 16) ** 2), abs=0.005)


def test_a_fine_grid_gets_steps_of_its_own():
    sol = plimex.solve(Heat(101, a=1, u0=1, t_end=0.05))
    assert sol["u"][-1, 50] == pytest.approx(0.7723, abs=0.01) and len(sol.t) < 40


def test_a_mass_matrix_from_finite_elements():
    n = 5
    K, M = (
        sp.diags_array(band, offsets=[-1, 0, 1], shape=(n, n)).toarray()
        for band in ([-6.0, 12, -6], np.array([1, 4, 1]) / 36)
    )
    K, M = np.kron(K, M) + np.kron(M, K), np.kron(M, M)
    for settings in ({}, {"method": "direct"}):
        sol = plimex.solve(LinearODE(np.ones(n * n), 0.05, stiff=-K, mass=M), **settings)
        assert distance(sol.y, np.array([la.expm(-t * la.solve(M, K)) @ sol.y[0] for t in sol.t])) < 1e-3


def test_a_singular_mass_makes_a_constraint():
    problem = LinearODE(
        [1, 2], 3, nonstiff=[[-1, 0], [1, -1]], source=lambda t: [0, t - 1], mass=[[1, 0], [0, 0]], t_start=2
    )
    sol = plimex.solve(problem)
    assert distance(sol.y, np.column_stack([np.exp(2 - sol.t), np.exp(2 - sol.t) + sol.t - 1])) < 1e-3


@pytest.mark.parametrize(
    ("matrix", "t_end"), [([[9, 24], [-24, -51]], 1.2), ([[998, 1998], [-999, -1999]], 1), ([[3, 0], [1, -1]], 4)]
)
def test_textbook_systems_with_default_settings(matrix, t_end):
    sol = plimex.solve(LinearODE([1, 1], t_end, stiff=matrix))
    assert distance(sol.y, np.array([la.expm(t * np.array(matrix)) @ [1, 1] for t in sol.t])) < 1e-3


def test_time_error_is_stored(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sol = plimex.solve(LinearODE([1.0], 1.0, stiff=[[-1.0]]), 4)
    sol.save(tmp_path / "u.npz")
    assert plimex.load(tmp_path / "u.npz").time_error == sol.time_error == pytest.approx(0.8**4 - np.exp(-1), rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"steps": "Auto"}, "a list of times, 'auto' or 'paper'"),
        ({"steps": [0, 0.5]}, "must rise from t_start=0 to t_end=1"),
        ({"steps": [0, 0.6, 0.5, 1]}, "must rise"),
        ({"steps": [[0, 1]]}, "flat list"),
        ({"t_eval": [2]}, "from t_start=0 to t_end=1"),
        ({"steps": 4, "t_eval": [0.5]}, "leave `steps` out"),
        ({"t_eval": [0.5], "method": "direct"}, "no use with method='direct'"),
    ],
)
def test_bad_times_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        plimex.solve(LinearODE([1.0], 1.0, stiff=[[-1.0]]), **settings)


def test_sbdf2_resolves_an_initial_layer_with_steps_that_it_can_bear():
    problem = LinearODE([1.0, 0.0], 1, stiff=[[998, 1998], [-999, -1999]])
    sol = plimex.solve_classical(problem, "auto", "sbdf2")
    assert distance(sol.y, integrated(problem, sol.t, 1e-8)) < 5e-4
    steps = np.diff(sol.t)
    assert len(steps) < 300 and (steps[1:] / steps[:-1]).max() < 1 + 2**0.5


def test_chosen_steps_do_not_magnify_rounding_behind_smooth_data():
    """Ten steps are accurate here, but far beyond the CFL limit of the shortest waves."""
    drift = plimex.PDE("dt(u) + explicit(0.805*dx(u)) = 0.00054*lap(u)", n=128, t_end=0.6, initial="sin(2*pi*x)")
    sol = plimex.solve_classical(drift)
    assert np.abs(np.fft.rfft(sol.y[-1]))[8:].max() < 1e-5 * 64
