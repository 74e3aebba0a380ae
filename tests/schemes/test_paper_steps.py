"""Heat and Telegraph take the default steps of any PDE, and the paper's on request."""

import numpy as np
import pytest

import plimex
from plimex._api.cli import main

ROD = plimex.Heat(7, a=1, u0=lambda x: np.sin(np.pi * x), t_end=0.1)


def line(grid):
    return plimex.Telegraph(8, a=1, eps=1e-3, u0=lambda x: np.sin(np.pi * x), t_end=0.1, grid=grid)


def test_the_default_is_within_a_percent_where_the_papers_rule_is_not():
    def error(sol):
        return np.abs(sol["u"][:, 3] - np.exp(-256 * np.sin(np.pi / 16) ** 2 * sol.t)).max()

    assert error(plimex.solve(ROD)) < 0.01 < error(plimex.solve(ROD, "paper"))


@pytest.mark.parametrize("grid", ["collocated", "staggered"])
def test_a_telegraph_is_within_a_percent_of_many_steps(grid):
    sol, fine = plimex.solve_classical(line(grid)), plimex.solve_classical(line(grid), 500)
    assert np.abs(sol["u"][-1] - fine["u"][-1]).max() < 0.01


@pytest.mark.parametrize(("problem", "count"), [(ROD, 13), (line("collocated"), 6), (plimex.examples.heat_2d(), 13)])
def test_the_papers_rule(problem, count):
    sol = plimex.solve_classical(problem, "paper")
    assert sol.t == pytest.approx(np.linspace(0, 0.1, count + 1))
    assert "by the paper's rule" in sol.settings["scheme"]


def test_the_rule_follows_the_true_grid_where_that_is_not_held():
    rod = plimex.Heat(2**16 - 1, a=1, u0=1, t_end=2.0**-31)
    assert "4 step(s), by the paper's rule" in str(plimex.schrodingerize(rod, "paper"))


def test_the_examples_keep_it_by_default():
    assert len(plimex.solve_classical(plimex.examples.heat_2d()).t) == 14


def test_it_is_a_setting_and_a_flag(tmp_path, capsys):
    path = tmp_path / "rod.toml"
    path.write_text('equation = "heat"\nn = 3\na = 1\nu0 = 1\nt_end = 0.1\n')
    assert main(["solve", str(path), "--steps", "paper", "--json"]) == 0
    assert "4 step(s), by the paper's rule" in capsys.readouterr().out
    path.write_text(path.read_text() + '[solve]\nsteps = "paper"\n')
    assert plimex.read_problem(path)[1] == {"steps": "paper"}


@pytest.mark.parametrize(
    ("problem", "more", "message"),
    [
        (plimex.LinearODE([1.0], 1, stiff=[[-1.0]]), {}, "for Heat and Telegraph alone"),
        (ROD, {"t_eval": [0.05]}, "leave `steps` out"),
        (plimex.PDE("lap(u) = 1", n=3, bc="u = 0"), {}, "no use for a steady problem"),
    ],
)
def test_it_is_refused_where_it_means_nothing(problem, more, message):
    with pytest.raises(plimex.PlimexError, match=message):
        plimex.solve(problem, "paper", **more)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::plimex.GridWarning")
def test_the_default_steps_meet_tol_where_their_inner_stages_are_large():
    data = {"a": lambda t: t / 2 + 0.25, "u0": lambda x: np.where(x < 0.5, 2.0, 1.0), "u_boundary": lambda t, x: 2 - x}
    assert plimex.solve(plimex.Telegraph(16, eps=1e-2, t_end=0.1, grid="staggered", **data)).error_bound < 1e-3
