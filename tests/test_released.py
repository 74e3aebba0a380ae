"""What a release stored opens whole in every later one. The files in data/released are never made again."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from cases import scalar

import plimex

RELEASED = Path(__file__).parent / "data" / "released"
FIRST = RELEASED / "0.1.0"
RESUMING = [RELEASED / "0.2.0", RELEASED / "0.3.0"]  # whose counts open without a plan, and whose runs resume


def expected(folder):
    return json.loads((folder / "expected.json").read_text())["y[-1]"]


def final(path):
    """The last state that the release itself found for a file."""
    parts = expected(path.parent)[path.name]
    return np.array(parts["real"]) + 1j * np.array(parts["imag"])


def samples(suffix, folders=(FIRST, *RESUMING)):
    paths = [folder / name for folder in folders for name in expected(folder) if name.endswith(suffix)]
    return [pytest.param(path, id=f"{path.parent.name}/{path.name}") for path in paths]


def jobs(path):
    return json.loads(Path(path).read_text())["jobs"]


def run_again(original, counts_file):
    """Repeat the call that wrote the counts file `original`. Loading the release's script writes nothing."""
    return runpy.run_path(str(original.parent / "make.py"))["run"](original.name, counts_file)


@pytest.mark.parametrize("path", samples(".npz"))
def test_solutions_open_and_survive_another_save(path, tmp_path):
    sol = plimex.load(path)
    sol.save(tmp_path / path.name)
    again = plimex.load(tmp_path / path.name)
    assert np.array_equal(again.y[-1], final(path))
    assert (again.settings, again.counts, repr(again)) == (sol.settings, sol.counts, repr(sol))
    assert again.fields == sol.fields
    with np.load(path) as old, np.load(tmp_path / path.name) as new:
        for name in old:
            if old[name].dtype.kind in "fc":
                np.testing.assert_array_equal(new[name], old[name], err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize("path", samples(".toml"))
def test_problem_files_mean_the_same(path):
    problem, settings = plimex.read_problem(path)
    reference = plimex.solve_classical(problem, settings.get("steps"), settings.get("scheme"))
    assert np.allclose(reference.y[-1], final(path), rtol=0, atol=1e-12)
    assert np.allclose(plimex.solve(problem, **settings).y[-1], final(path), rtol=0, atol=2e-3)


@pytest.mark.parametrize("path", samples(".json", RESUMING))
def test_counts_open_without_a_plan(path):
    sol = plimex.load(path)
    assert np.allclose(sol.y[-1], final(path), rtol=0, atol=1e-9)
    assert sol.counts["jobs"] == jobs(path)


@pytest.mark.parametrize("original", samples(".json", RESUMING))
def test_the_call_that_wrote_a_finished_run_takes_it_up_and_adds_no_job(original, tmp_path):
    path = shutil.copy(original, tmp_path)
    assert np.allclose(run_again(original, path).y[-1], final(original), rtol=0, atol=1e-9)
    assert jobs(path) == jobs(original)


@pytest.mark.parametrize("release", RESUMING, ids=lambda folder: folder.name)
def test_an_unfinished_run_resumes_and_keeps_its_jobs(release, tmp_path):
    path, finished = shutil.copy(release / "unfinished.json", tmp_path), release / "modes.json"
    kept, whole = jobs(path), jobs(finished)
    kept[0]["id"] = "paid for"  # the same seed would give the same counts again, but not this mark
    Path(path).write_text(json.dumps(json.loads(Path(path).read_text()) | {"jobs": kept}))
    assert len(kept) < len(whole)

    sol = run_again(finished, path)

    assert jobs(path)[: len(kept)] == kept
    assert [job["label"] for job in jobs(path)] == [job["label"] for job in whole]
    assert sum(sum(job["counts"].values()) for job in jobs(path)) == sum(sum(job["counts"].values()) for job in whole)
    assert np.all(abs(sol.y[-1] - final(finished)) < 5 * plimex.load(finished).stderr[-1])
    np.testing.assert_allclose(plimex.load(path).y, sol.y, rtol=0, atol=1e-12)


def test_the_profile_runs():
    sol = plimex.solve(scalar(), steps=2, tol=0.03, device=FIRST / "profile.toml", seed=0)
    assert sol.settings["shots"] == 100_000
    assert abs(sol.y[-1, 0] + 1) < 0.1


def test_counts_reassemble_with_a_plan_of_the_same_arguments():
    sol = plimex.schrodingerize(scalar(), steps=2, tol=0.03).reassemble(FIRST / "counts.json")
    assert np.allclose(sol.y[-1], final(FIRST / "ode-shots.npz"), rtol=0, atol=1e-9)


def exchange():
    return plimex.LinearODE([1.0, -0.5], 1.0, stiff=[[-1, 1], [1, -1]], source=[0.5, 0], eps=0.1)


@pytest.mark.parametrize(
    ("name", "problem", "settings", "final"),
    [
        ("by-mode", exchange(), {"steps": 2, "tol": 0.2, "options": plimex.Options(by_mode=True)}, 0.4948474524156888),
        (
            "amplified",
            exchange(),
            {"steps": 3, "scheme": "ars222", "options": plimex.Options(amplify=True)},
            0.5023712139959953,
        ),
        ("heat", plimex.Heat(3, a=100, u0=[1, 2, 1], t_end=0.01), {}, 0.1107865154538437),
        ("direct", plimex.Heat(3, a=1, u0=[1, 2, 1], t_end=0.05), {"method": "direct"}, 0.7357723073919397),
    ],
)
def test_counts_of_every_kind_reassemble_although_the_default_plan_has_changed(name, problem, settings, final):
    sol = plimex.schrodingerize(problem, **{"tol": 0.05, **settings}).reassemble(FIRST / f"counts-{name}.json")
    assert sol.y[-1, 0] == pytest.approx(final, abs=1e-9)
