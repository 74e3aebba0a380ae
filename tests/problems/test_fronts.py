"""By default a front stays within its bounds, and smooth advection keeps its second order."""

import numpy as np
import pytest

import plimex
from plimex import PDE, Options

pytestmark = pytest.mark.filterwarnings("ignore::plimex.GridWarning")


def inflow(n=64, **more):
    return PDE("dt(u) + dx(u) = 1e-4*lap(u)", n=n, t_end=0.5, initial=0, bc={"x-": "u = 1", "x+": "dx(u) = 0"}, **more)


@pytest.mark.slow
def test_a_front_stays_below_its_inflow_and_the_result_says_how():
    sol = plimex.solve(inflow())
    assert sol.y.min() > -1e-3 and sol.y.max() < 1 + 1e-3
    assert np.interp(0.5, sol.x, sol["u"][-1]) == pytest.approx(0.5, abs=0.03)
    assert "chose upwind differences" in sol.settings["classical work"]


@pytest.mark.slow
def test_a_chosen_grid_is_refined_until_the_upwind_front_meets_tol():
    front = {"t_end": 0.5, "initial": 0, "bc": {"x-": "u = 1", "x+": "dx(u) = 0"}}
    equation, tol = "dt(u) + dx(u) = 2e-3*lap(u)", 0.06
    central = plimex.solve_classical(PDE(equation, **front, advection="central"), tol=tol)
    assert central.errors["u"] < tol and central.y.max() > 1.05
    chosen = plimex.solve_classical(PDE(equation, **front), tol=tol)
    assert chosen.errors["u"] < tol and chosen.y.max() < 1 + 1e-3


def test_central_differences_stay_on_request():
    assert plimex.solve_classical(inflow(advection="central"), 32, "ars222").y.max() > 1.15


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equations", "more", "low", "high"),
    [
        ("dt(u) + 3e-3*dx(u) = 0", {"n": 48, "domain": (0, 4), "t_end": 300, "initial": "300 + (1 < x < 2)"}, 300, 301),
        ("dt(u) + dx(u) = 0", {"n": 32, "t_end": 0.2, "initial": 1.0 * (np.arange(32) // 8 == 1)}, 0, 1),
        ("dt(u) + dx(u) = 0", {"n": 64, "t_end": 0.5, "initial": "tanh((0.2 - x)/0.01)", "bc": {"x-": "u = 1"}}, -1, 1),
        ("dt(u) + dx(u^2/2) = 1e-3*lap(u)", {"n": 32, "t_end": 0.4, "initial": "sin(2*pi*x)"}, -1, 1),
        ("dt(u) + dx(u) + dy(u)/2 = 0", {"n": [16, 16], "t_end": 0.3, "initial": "(x < 0.5)*(y < 0.5)"}, 0, 1),
        (
            ["dt(u) + dx(v) = 0", "dt(v) + dx(u) = 0"],
            {"n": 32, "t_end": 0.2, "initial": {"u": "x < 0.5", "v": 0}},
            0,
            1,
        ),
        ("dx(u) = 1e-3*lap(u)", {"n": 31, "bc": {"x-": "u = 1", "x+": "u = 0"}}, 0, 1),
    ],
    ids=["on an offset", "an array", "steep", "a shock", "a square", "waves", "a steady layer"],
)
def test_so_do_other_fronts(equations, more, low, high):
    u = plimex.solve_classical(PDE(equations, **more))["u"]
    assert low - 1e-3 < u.min() and u.max() < high + 1e-3


@pytest.mark.parametrize(
    ("equation", "initial", "exact", "n"),
    [
        ("dt(u) + dx(u) = 0", "sin(2*pi*x)", lambda x: np.sin(2 * np.pi * (x - 0.25)), 8),
        ("dt(u) + dx(u) = 4*u", "sin(2*pi*x)", lambda x: np.e * np.sin(2 * np.pi * (x - 0.25)), 8),
        ("dt(u) + dx(u) = 0", "exp(-50*(x - 0.4)^2)", lambda x: np.exp(-50 * (x - 0.65) ** 2), 32),
    ],
)
def test_smooth_advection_is_of_second_order(equation, initial, exact, n):
    def error(n):
        sol = plimex.solve_classical(PDE(equation, n=n, t_end=0.25, initial=initial), 16, "sdirk4")
        return np.abs(sol["u"][-1] - exact(sol.x)).max()

    assert error(n) / error(2 * n) == pytest.approx(4, rel=0.15)


@pytest.mark.slow
def test_a_run_that_began_with_central_differences_resumes_with_them(tmp_path):
    problem = {"n": 7, "bc": {"x-": "u = 1", "x+": "u = 0"}}
    how = {"tol": 0.05, "shots": 50_000, "options": Options(counts_file=tmp_path / "counts.json")}
    first = plimex.solve(PDE("dx(u) = 0.03*lap(u)", advection="central", **problem), seed=0, **how)
    again = plimex.solve(PDE("dx(u) = 0.03*lap(u)", **problem), seed=0, **how)
    assert again.y == pytest.approx(first.y) and first.y.max() > 1.1


def test_it_is_a_key_of_a_problem_file(tmp_path):
    path = tmp_path / "layer.toml"
    text = 'equation = "pde"\nequations = ["dx(u) = 0.01*lap(u)"]\nn = 7\nbc = "u = 1 - x"\nadvection = "auto"\n'
    path.write_text(text)
    assert plimex.solve_classical(plimex.read_problem(path)[0]).y.max() < 1 + 1e-12
