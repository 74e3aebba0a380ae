"""`sol.errors` and `sol.space_error` against exact solutions, and where they cannot be had."""

import json
import pickle

import numpy as np
import pytest
from numpy import cos, exp, pi, sin

import plimex
from plimex._api.cli import main
from plimex._classical import space


def mode(t, *points):
    return exp(-len(points) * pi**2 * t) * np.prod([sin(pi * x) for x in points], axis=0)


def heat(n, dim=1, **changes):
    return plimex.Heat(n, **{"a": 1, "u0": lambda *points: mode(0, *points), "t_end": 0.05, "dim": dim, **changes})


def grid_error(n, dim, t):
    """The sine is a mode of the differences too, with another rate."""
    rate = (2 * (n + 1) * sin(pi / (2 * n + 2))) ** 2
    return np.max(exp(-dim * rate * t) - exp(-dim * pi**2 * t))


@pytest.mark.parametrize(("n", "dim"), [(3, 1), (31, 1), (5, 2), (3, 3), (50, 2)])
def test_the_space_error_leaves_out_the_steps(n, dim):
    sol = plimex.solve_classical(heat(n, dim), 4)
    assert sol.space_error == pytest.approx(grid_error(n, dim, sol.t), rel=0.05)


def test_errors_hold_all_causes_with_their_signs():
    sol = plimex.solve(heat(7), 6, tol=0.05, shots=10**5, seed=0)
    truth = np.array([mode(t, sol.x) for t in sol.t])
    right = np.sqrt(np.mean((sol["u"] - truth) ** 2, axis=1)).max() / np.ptp(truth)
    assert sol.errors == {"u": pytest.approx(right, rel=0.01)}
    first, second = repr(sol).splitlines()[1:3]
    assert f"about {right:.1e} in u" in first
    assert all(cause in second for cause in ("grid", "steps", "circuit"))
    assert second.split()[:4] == ["caused", "by", "the", "shots"]  # the largest comes first


def test_the_worst_unknown_of_an_ode_counts():
    sol = plimex.solve_classical(plimex.LinearODE([1e6, 1e-3], 1.0, stiff=np.diag([-0.01, -5])), 10)
    right = abs(sol.y[:, 1] / 1e-3 - exp(-5 * sol.t)).max() / (1 - exp(-5))
    assert (sol.errors, sol.space_error) == ({"y": pytest.approx(right, rel=1e-3)}, None)


def test_a_field_that_stays_still_is_judged_by_its_size():
    equations, initial = ["dt(p) = -dx(v)", "dt(v) = -dx(p)"], {"p": 101325, "v": 0}
    sol = plimex.solve(plimex.PDE(equations, n=4, t_end=1, initial=initial, bc="v = 0"))
    assert max(sol.errors.values()) < 1e-3
    assert plimex.solve(heat(3, u0=0)).errors == {"u": 0}


def test_data_given_as_arrays_are_interpolated():
    x = np.arange(1, 16) / 16
    sol = plimex.solve_classical(heat(15, u0=sin(pi * x)), 4)
    assert sol.space_error == pytest.approx(grid_error(15, 1, sol.t), rel=0.05)
    x = np.arange(24) / 24
    typed, listed = (
        plimex.solve_classical(plimex.PDE("dt(u) = -c*dx(u)", n=24, t_end=1, initial={"u": u}, parameters={"c": c}))
        for u, c in (("sin(2*pi*x)", "1 + 0.2*cos(2*pi*x)"), (sin(2 * pi * x), 1 + 0.2 * cos(2 * pi * x)))
    )
    assert listed.space_error == pytest.approx(typed.space_error, rel=0.2)


def test_data_known_only_at_the_steps_leave_the_errors_unknown_with_the_reason():
    table = {0.0125 * k: 0.0 for k in range(5)}
    sol = plimex.solve(heat(7, source=lambda t, x: table[0.0125 * round(t / 0.0125, 9)] + 0 * x), 4)
    assert (sol.errors, sol.time_error) == (None, None)
    assert sol.space_error == pytest.approx(grid_error(7, 1, sol.t), rel=0.2)
    assert "unknown, as the check needs the data between the steps" in repr(sol)


def test_data_known_only_on_the_grid_are_no_refusal():
    values = np.array([1.0, 2.0, 1.0])
    sol = plimex.solve(heat(3, u0=lambda x: values), 2)
    assert (sol.errors, sol.space_error) == (None, None)
    assert "unknown, as a classical solve for the check failed: u0" in repr(sol)


def test_without_checks_no_other_grid_is_solved(monkeypatch):
    asked, estimate = [], space.estimate
    monkeypatch.setattr(space, "estimate", lambda *given: asked.append(1) or estimate(*given))
    sol = plimex.solve(heat(3), options=plimex.Options(check=False))
    assert (sol.errors, sol.space_error) == (None, None) and not asked
    plimex.solve(heat(3))
    assert asked


def test_files_and_pickles_keep_the_figures_and_the_box(tmp_path):
    rod = plimex.PDE("dt(T) = lap(T)", n=4, domain=(2, 4), t_end=0.1, initial="293 + sin(pi*x)")
    sol = plimex.solve(rod, 2, tol=0.01, shots=10**5, seed=1, options=plimex.Options(counts_file=tmp_path / "a.json"))
    sol.save(tmp_path / "a.npz")
    for other in (plimex.load(tmp_path / "a.npz"), plimex.load(tmp_path / "a.json"), pickle.loads(pickle.dumps(sol))):
        np.testing.assert_allclose([other.y, other.stderr], [sol.y, sol.stderr], rtol=1e-12)
        assert other.errors == pytest.approx(sol.errors)
        assert other.space_error == sol.space_error
        assert repr(other).splitlines()[:3] == repr(sol).splitlines()[:3]
        assert other.interp("T", x=4) == pytest.approx(sol["T"][-1, 0])
    assert sol.errors["T"] < 0.1


@pytest.mark.slow
def test_the_command_prints_them(capsys):
    assert main(["solve", "heat-1d", "--json"]) == 0
    printed, sol = json.loads(capsys.readouterr().out), plimex.solve(plimex.examples.heat_1d())
    assert (printed["errors"], printed["space_error"]) == (pytest.approx(sol.errors), pytest.approx(sol.space_error))


def test_interp_is_as_accurate_as_the_solution_up_to_the_boundaries():
    given = {"domain": (0, 2), "t_end": 0.5, "initial": "cos(pi*x/4)", "bc": {"x-": "dx(u) = 0", "x+": "u = 0"}}
    sol = plimex.solve_classical(plimex.PDE("dt(u) = lap(u)", n=12, **given), "auto")
    t, x = np.linspace(0, 0.5, 13), np.linspace(0, 2, 41)
    right = np.outer(exp(-((pi / 4) ** 2) * t), cos(pi * x / 4))
    assert abs(sol.interp("u", t=t, x=x) - right).max() < 2 * sol.errors["u"]
