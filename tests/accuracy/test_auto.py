"""n="auto": plimex chooses the grid, and tol is the distance from the PDE."""

import json
import re

import numpy as np
import pytest
from numpy import exp, pi, sin

import plimex
from plimex._api.cli import main
from plimex._classical import choice

pytestmark = pytest.mark.filterwarnings("error::plimex.GridWarning", "error::plimex.StepWarning")

DECAY = {"t_end": 0.05, "u0": lambda x: sin(2 * pi * x)}


def distance(sol, name, rate):
    truth = np.outer(exp(-rate * sol.t), sin(2 * pi * sol.x))
    return np.linalg.norm(sol[name] - truth, axis=1).max() / np.linalg.norm(truth[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "points"),
    [
        (plimex.Heat("auto", a=1, **DECAY), 31),
        (plimex.Telegraph("auto", a=1, eps=1e-6, v0=lambda x: -2 * pi * np.cos(2 * pi * x), **DECAY), 31),
        (plimex.PDE("dt(u) = lap(u)", t_end=0.05, initial="sin(2*pi*x)"), 32),
        (plimex.Transport("auto", eps=1e-6, t_end=0.05, scattering=1 / 3, f0=DECAY["u0"], directions=2), 31),
    ],
    ids=lambda value: type(value).__name__,
)
def test_tol_is_met_on_a_grid_that_fills_its_register(problem, points):
    sol = plimex.solve(problem, tol=4e-3)
    assert distance(sol, sol.fields[0], 4 * pi**2) < 4e-3
    assert max(sol.errors.values()) < 4e-3
    assert (len(sol.x), sol.settings["tol"]) == (points, 4e-3)
    assert "n='auto'" in repr(problem)
    assert "chose the grid" in sol.settings["classical work"]
    np.testing.assert_array_equal(plimex.solve_classical(problem, tol=4e-3).t, sol.t)


def test_each_axis_gets_the_points_that_it_needs():
    sheet = plimex.PDE("dt(u) = dx(dx(u)) + dy(dy(u))", t_end=0.01, initial="sin(4*pi*y)")
    assert plimex.solve_classical(sheet, tol=1e-2)["u"].shape[1:] == (8, 32)


@pytest.mark.slow
def test_given_steps_and_times_are_kept():
    problem = plimex.Heat("auto", a=1, **DECAY)
    assert len(plimex.solve(problem, 32, 1e-2, scheme="ars222").t) == 33
    assert 0.0123 in plimex.solve_classical(problem, tol=1e-2, t_eval=[0.0123]).t
    assert distance(plimex.solve(problem, tol=1e-2, method="direct"), "u", 4 * pi**2) < 1e-2


def test_a_tol_out_of_reach_names_one_that_can_be_had(monkeypatch):
    monkeypatch.setattr(choice, "_MOST_POINTS", (16,))
    problem = plimex.Heat("auto", a=1, **DECAY)
    with pytest.warns(plimex.GridWarning, match="out of reach.*n=15") as caught:
        sol = plimex.solve(problem, tol=1e-5)
    tol = float(re.search(r"pass tol=([\d.e-]+),", str(caught[0].message))[1])
    assert 1e-5 < distance(sol, "u", 4 * pi**2) < tol < 0.1
    assert distance(plimex.solve(problem, tol=tol), "u", 4 * pi**2) < tol


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: plimex.Heat("auto", a=1, u0=np.ones(7), t_end=1), "arrays, which fix the grid"),
        (lambda: plimex.PDE("dt(u) = a*u", t_end=1, initial=1, parameters={"a": [1, 2, 3]}), "arrays"),
        (lambda: plimex.Heat("fine", a=1, u0=1, t_end=1), "'auto'"),
        (lambda: plimex.parametrize(lambda a: plimex.Heat("auto", a=a, **DECAY), [(1, 2)], 2)(1.5), "a number as n"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(plimex.PlimexError, match=message):
        make()


@pytest.mark.parametrize(
    "text",
    [
        'equation = "heat"\nn = "auto"\na = 1\nu0 = "sin(2*pi*x)"\n',
        'equation = "pde"\nequations = "dt(u) = lap(u)"\nbc = "u = 0"\ninitial.u = "sin(2*pi*x)"\n',
    ],
)
def test_in_a_problem_file_and_the_command(text, tmp_path, capsys):
    (path := tmp_path / "rod.toml").write_text("t_end = 0.05\n" + text)
    assert main(["solve", str(path), "--tol", "4e-3", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (len(printed["x"]), printed["errors"]["u"] < 4e-3) == (31, True)
    assert main(["solve", str(path), "--n", "5", "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["x"]) == 5
