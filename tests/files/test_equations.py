"""Typed equations and transport through problem files, the command, plots and stored solutions."""

import json

import numpy as np
import pytest
from as_a_user import bad_input, command

import plimex

PAIR = """equation = "pde"
equations = ["dt(y) + dx(t_1) = 0", "eps^2*dt(t_1) + D*dx(y) = -t_1"]
n = 3
t_start = 1
t_end = "1 + L/10"
domain = [0, "L"]
[parameters]
eps = 0.5
L = 2
D = "D.csv"
[initial]
y = "x/L"
t_1 = "flux.csv"
[bc]
x- = "y = t"
"x+" = ["y = 0"]
[solve]
steps = 2
"""


@pytest.fixture
def write(tmp_path):
    (tmp_path / "D.csv").write_text("D\n1\n2\n4\n")
    (tmp_path / "flux.csv").write_text("0;1.5\n1;2\n2;3\n3;-4\n")

    def write(text):
        (tmp_path / "p.toml").write_text(text)
        return tmp_path / "p.toml"

    return write


def assert_same(problem, expected):
    first, second = (plimex.solve_classical(p, 2) for p in (problem, expected))
    np.testing.assert_allclose(first.t, second.t)
    np.testing.assert_allclose(first.y, second.y, atol=1e-14)


def test_every_key_of_a_pde(write):
    expected = plimex.PDE(
        ["dt(u) + dx(v) = 0", "dt(v)/100 + D*dx(u) = -v"],
        n=3,
        t_start=1,
        t_end=1.2,
        domain=(0, 2),
        parameters={"D": [1, 2, 4]},
        initial={"u": lambda x: x / 2, "v": [1.5, 2, 3, -4]},
        bc={"x-": "u = t", "x+": "u = 0"},
    )
    assert_same(plimex.read_problem(write(PAIR), eps=0.1)[0], expected)


def test_every_key_of_transport(write):
    text = 'equation = "transport"\nn = 4\neps = 0.5\nt_start = 1\nt_end = 2\ndirections = 4\ndomain = [-1, "pi"]\n'
    text += 'scattering = "1 + x^2"\nabsorption = "eps"\nsource = "t*x"\nf0 = "x + v"\ninflow = ["v*t", 2]'
    data = {"scattering": lambda x: 1 + x**2, "source": lambda t, x: t * x, "f0": lambda x, v: x + v}
    data |= {"inflow": (lambda t, v: v * t, 2), "domain": (-1, np.pi), "t_start": 1, "t_end": 2}
    assert_same(plimex.read_problem(write(text))[0], plimex.Transport(4, eps=0.5, directions=4, absorption=0.5, **data))


@pytest.mark.parametrize("mass", ["[[2, 1], [0, 0]]", '"mass.csv"'])
def test_an_ode_takes_a_mass_and_a_start(write, tmp_path, mass):
    (tmp_path / "mass.csv").write_text("2,1\n0,0\n")
    text = (
        f'equation = "ode"\nt_start = -2\nt_end = -1\ny0 = [1, 1]\nmass = {mass}\nstiff = [[-1, "sqrt(-t)"], [1, -1]]'
    )
    expected = plimex.LinearODE(
        [1, 1], -1, t_start=-2, mass=[[2, 1], [0, 0]], stiff=lambda t: [[-1, (-t) ** 0.5], [1, -1]]
    )
    assert_same(plimex.read_problem(write(text))[0], expected)


def test_functions_are_tried_within_the_span_only(write):
    text = 'equation = "heat"\nn = 3\nt_start = 1\nt_end = 2\na = 1\nu0 = 1\nsource = "1/t"'
    expected = plimex.Heat(3, a=1, u0=1, t_start=1, t_end=2, source=lambda t, x: 1 / t)
    assert_same(plimex.read_problem(write(text))[0], expected)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("= -t_1", "= -t_1*w", r"p\.toml: equation 2 .* column 32, 'w': the name 'w' is unknown"),
        ('equation = "pde"', 'equation = "dt(u) = u"', 'write equation = "pde"'),
        ("eps = 0.5", "epsilon = 0.5", r"not among the \[parameters\]"),
        ('"flux.csv"', '"D.csv"', r"initial\.t_1: .*D\.csv: holds 3 × 1 numbers .* of 4"),
    ],
)
def test_a_refusal_names_the_file_and_the_place(write, old, new, cause):
    with bad_input(match=cause):
        plimex.read_problem(write(PAIR.replace(old, new)), eps=1)


@pytest.mark.slow
def test_the_command_prints_plots_and_stores_fields_of_any_name(write, tmp_path, capsys):
    path, stored, figure = write(PAIR), tmp_path / "s.npz", tmp_path / "s.png"
    assert command("solve", path, "--json", "--out", stored, "--plot", figure) == 0
    printed, sol = json.loads(capsys.readouterr().out), plimex.load(stored)
    expected = plimex.solve_classical(plimex.read_problem(path)[0], 2)
    assert sol.fields == ("y", "t_1")
    assert figure.stat().st_size
    np.testing.assert_allclose(sol.y, expected.y, atol=1e-2)
    np.testing.assert_array_equal(sol.grid("t_1"), expected.grid("t_1"))
    assert (printed["y"], printed["field y"], printed["t_1"]) == (
        sol.y.tolist(),
        sol["y"].tolist(),
        sol["t_1"].tolist(),
    )
    assert printed["grids"]["t_1"] == sol.grid("t_1").tolist()
