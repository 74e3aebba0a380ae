"""Ordinary nonlinear steady problems are solved with no first guess, classically and by rounds."""

import numpy as np
import pytest
from no_solvers import no_solvers

import plimex
from plimex import PDE, Options, PlimexError, PlimexWarning

SIGMA = 5.67e-8
DEBYE = (7.08e-10 * 0.0257 / (2 * 964850)) ** 0.5
SALT = "7.08e-10*lap(V) = 2*964850*sinh(V/0.0257)"
RADIATING = {"x-": "-dx(T) = 1000", "x+": "dx(T) + 5.67e-8*T^4 = 0"}


def ends(left, right):
    return {"x-": left, "x+": right}


# name: the equations, the other arguments, and the first field's value at a place
CASES = {
    "u u'": ("dx(u*dx(u)) = 0", {"n": 15, "bc": ends("u = 1", "u = 2")}, {"x": 0.25}, 1.75**0.5),
    "root": ("dx(sqrt(T)*dx(T)) = 0", {"bc": ends("T = 300", "T = 600")}, {"x": 0.5}, 462.5033),
    "radiation": ("lap(T) = 0", {"bc": RADIATING}, {"x": 1}, (1000 / SIGMA) ** 0.25),
    "a corona": (
        "dx(1e-11*T^2.5*dx(T)) = -1e-4",
        {"domain": (0, 1e7), "bc": ends("T = 1e6", "dx(T) = 0")},
        {"x": 1e7},
        2.75e21 ** (1 / 3.5),
    ),
    "no conductivity at the guess": (
        "dx(u*dx(u)) = -1",
        {"bc": ends("dx(u) = 0", "u*dx(u) + u = 0")},
        {"x": 0},
        2**0.5,
    ),
    "Bratu near its fold": ("lap(u) + 3.5*exp(u) = 0", {"bc": "u = 0"}, {"x": 0.5}, 1.085159),
    "Gouy and Chapman": (
        SALT,
        {"domain": (0, 3e-8), "bc": ends("V = 0.2", "V = 0")},
        {"x": DEBYE},
        4 * 0.0257 * np.arctanh(np.tanh(0.2 / 0.0257 / 4) / np.e),
    ),
    "Joule heat": (
        ["400*lap(T) + 1.8e10/T*dx(V)^2 = 0", "dx(1.8e10/T*dx(V)) = 0"],
        {"domain": (0, 0.01), "bc": ends(["V = 0", "T = 300"], ["V = 0.1", "T = 300"])},
        {"x": 0.005},
        450,
    ),
    "a plate": (
        "dx(T^2*dx(T)) + dy(T^2*dy(T)) = 0",
        {"domain": (0, 0.1), "bc": "T = (300^3 + 6e10*x*y)^(1/3)"},
        {"x": 0.05, "y": 0.05},
        1.77e8 ** (1 / 3),
    ),
    "a radiating plate": (
        "lap(T) = 0",
        {
            "n": [8, 4],
            "domain": (0, 0.1),
            "bc": ends("-20*dx(T) = 1e4", "20*dx(T) + 5.67e-8*T^4 = 0") | {"y": "dy(T) = 0"},
        },
        {"x": 0.1, "y": 0.05},
        (1e4 / SIGMA) ** 0.25,
    ),
    "Bratu in a square": (
        "lap(u) + 6*exp(u) = 0",
        {"domain": [(0, 1)] * 2, "bc": "u = 0"},
        {"x": 0.5, "y": 0.5},
        0.797109,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_it_finds_the_steady_state(name):
    equations, more, place, value = CASES[name]
    quantum = plimex.solve(PDE(equations, **more))
    for sol in (quantum, plimex.solve_classical(PDE(equations, **more))):
        assert sol.interp(sol.fields[0], **place) == pytest.approx(value, rel=1e-3)
    assert quantum.rounds > 1


def test_the_swing_is_resolved_however_far_the_first_guess_is():
    bc = ends("dx(T) = 0", "400*dx(T) + 5.67e-8*(T^4 - 293^4) = 0")
    sol = plimex.solve(PDE("400*lap(T) = -1e6", n=32, domain=(0, 0.01), bc=bc))
    exact = (1e4 / SIGMA + 293**4) ** 0.25 + 1250 * (1e-4 - sol.x**2)
    assert sol["T"][0] == pytest.approx(exact, abs=1e-3 * np.ptp(exact))


@pytest.mark.slow
def test_the_steps_in_pseudo_time_are_the_devices_own():
    problem = PDE("0.1*lap(T) + 1361 = 5.67e-8*T^4", n=4)
    with no_solvers():
        sol = plimex.solve(problem, precondition="diagonal", options=Options(check=False))
    assert "in pseudo-time" in sol.settings["windows"] and "by solving" not in sol.settings["classical work"]
    assert sol["T"][0] == pytest.approx((1361 / SIGMA) ** 0.25, rel=1e-3)
    assert "chose the steps in pseudo-time by solving" in plimex.solve(problem).settings["classical work"]


@pytest.mark.slow
def test_its_counts_hold_the_whole_way(tmp_path):
    options = Options(counts_file=tmp_path / "counts.json")
    sol = plimex.solve(PDE("lap(T) = 0", n=3, bc=RADIATING), tol=0.01, shots=10**6, seed=0, options=options)
    assert sol["T"][0] == pytest.approx((1000 / SIGMA) ** 0.25 + 1000 * (1 - sol.x), rel=0.02)
    assert plimex.load(tmp_path / "counts.json").y == pytest.approx(sol.y)


@pytest.mark.parametrize("solver", [plimex.solve, plimex.solve_classical])
def test_one_with_no_solution_is_refused_before_any_round(solver):
    with pytest.raises(PlimexError, match=r"^Newton's method found no steady state.*There may be none"):
        solver(PDE("lap(u) + 4*exp(u) = 0", n=7, bc="u = 0"))


def test_a_first_guess_that_is_the_trivial_solution_is_named():
    with pytest.warns(PlimexWarning, match="Zero is a steady state"):
        plimex.solve(PDE("lap(u) + 20*sin(u) = 0", n=7, bc="u = 0"))
