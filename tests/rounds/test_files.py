"""Typed ODEs in problem files, and rounds from the command."""

import json

import numpy as np
import pytest
from as_a_user import command

import plimex

ROBERTSON = """
equation = "ode"
equations = ["dt(a) = -k*a + 1e4*b*c", "a + b + c = 1", "2*dt(c) = 6e7*b^2"]
t_end = 40
parameters = { k = 0.04 }
initial = { a = 1, b = 0, c = 0 }
"""


def written(tmp_path, text):
    (tmp_path / "problem.toml").write_text(text)
    return str(tmp_path / "problem.toml")


def one(equation, more=""):
    return f'equation = "ode"\nequations = ["{equation}"]\nt_end = 2\ninitial = {{ y = 1 }}\n{more}'


@pytest.mark.slow
def test_the_command_solves_a_typed_ode_with_a_constraint(tmp_path, capsys):
    assert command("solve", written(tmp_path, ROBERTSON), "--json", "--window", 6) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["y"][-1] == pytest.approx([0.7158271, 9.185535e-6, 0.2841637], rel=1e-3)
    assert (result["options"]["window"], result["rounds"] > 1) == (6, True)


def test_parameters_may_follow_the_time_and_eps_may_be_replaced(tmp_path):
    more = '[parameters]\neps = 1\nrate = "2*t"\n[solve]\nrefine = true\nmax_rounds = 99\n'
    problem, settings = plimex.read_problem(written(tmp_path, one("eps*dt(y) = -rate*y^2", more)), eps=0.5)
    sol = plimex.solve_classical(problem)
    assert np.abs(sol.y[:, 0] - 1 / (1 + 2 * sol.t**2)).max() < 1e-3
    assert settings["options"] == plimex.Options(refine=True, max_rounds=99)


def test_the_command_saves_the_solution_before_a_blow_up(tmp_path, capsys):
    assert command("solve", written(tmp_path, one("dt(y) = y^2")), "--out", tmp_path / "out.npz") == 2
    assert "blows up" in capsys.readouterr().err
    assert 0.9 < plimex.load(tmp_path / "out.npz").t[-1] < 1


@pytest.mark.parametrize(
    ("equation", "words"),
    [
        ("dt(y) + y = 0", "alone on the left"),
        ("dt(y)^2 = y", "alone on the left"),
        ("y = dt(y)", "alone on the left"),
        ("dt(dt(y)) = -y", "add an unknown"),
        ("dt(y) = z", "'z' is unknown"),
        ("dt(y)", "needs one"),
        ("y = 1", "No equation holds a dt"),
        ('dt(y) = 1", "dt(y) = 2', "one for each"),
    ],
)
def test_a_bad_equation_is_named(tmp_path, equation, words):
    with pytest.raises(ValueError, match=words):
        plimex.read_problem(written(tmp_path, one(equation)))
