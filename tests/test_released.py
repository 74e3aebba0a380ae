"""What release 0.1.0 stored opens whole. The files in data/released are never made again."""

import json
from pathlib import Path

import numpy as np
import pytest
from cases import scalar

import plimex

FOLDER = Path(__file__).parent / "data" / "released"
FINAL = json.loads((FOLDER / "expected.json").read_text())["y[-1]"]


def final(name):
    return np.array(FINAL[name]["real"]) + 1j * np.array(FINAL[name]["imag"])


@pytest.mark.parametrize("name", [name for name in FINAL if name.endswith(".npz")])
def test_solutions_open_and_survive_another_save(name, tmp_path):
    sol = plimex.load(FOLDER / name)
    sol.save(tmp_path / name)
    again = plimex.load(tmp_path / name)
    assert np.array_equal(again.y[-1], final(name))
    assert (again.settings, again.counts, again.fields, repr(again)) == (
        sol.settings,
        sol.counts,
        sol.fields,
        repr(sol),
    )


@pytest.mark.parametrize("name", ["ode.toml", "heat.toml"])
def test_problem_files_mean_the_same(name):
    problem, settings = plimex.read_problem(FOLDER / name)
    reference = plimex.solve_classical(problem, settings["steps"], settings.get("scheme", "imex-euler"))
    assert np.allclose(reference.y[-1], final(name), rtol=0, atol=1e-12)
    assert np.allclose(plimex.solve(problem, **settings).y[-1], final(name), rtol=0, atol=2e-3)


def test_the_profile_runs():
    sol = plimex.solve(scalar(), steps=2, tol=0.03, device=FOLDER / "profile.toml", seed=0)
    assert sol.settings["shots"] == 100_000
    assert abs(sol.y[-1, 0] + 1) < 0.1


def test_counts_reassemble_with_a_plan_of_the_same_arguments():
    sol = plimex.schrodingerize(scalar(), steps=2, tol=0.03).reassemble(FOLDER / "counts.json")
    assert np.allclose(sol.y[-1], final("ode-shots.npz"), rtol=0, atol=1e-9)
