"""What a release stored opens whole in every later one. The files in data/released are never made again."""

import inspect
import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from cases import complex_pair, scalar

import plimex
from plimex._encodings import block, conditioned, dense, diagonal, spectral, user_start
from plimex._methods.schrodinger import damped, kernel, p_grid, profiles, richardson, search, sizing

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
    return script_of(original)["run"](original.name, counts_file)


def kinds():
    paths = sorted(RELEASED.glob("*/kinds/*.json"))
    return [pytest.param(path, id=f"{path.parents[1].name}/{path.stem}") for path in paths if path.stem != "expected"]


def script_of(original):
    return runpy.run_path(str(original.parent / "make.py"))


def planned_anew(*args, **kwargs):
    raise SystemExit("Today's planner was called.")  # which no handler of plimex catches


def break_the_planner(monkeypatch):
    """Make every step of today's search, sizing, tuning and preconditioning fail, under whatever name it is called."""
    parts = [search.search, search.search_in_blocks, p_grid.lay_out, profiles.profiles_within]
    for module in (sizing, block, dense, diagonal, spectral, user_start):
        functions = (function for _, function in inspect.getmembers(module, inspect.isfunction))
        parts += [function for function in functions if function.__module__ == module.__name__]
    parts += [damped.Damped.sized, kernel.Kernel.sized, richardson.Richardson.sized]
    parts += [conditioned.Conditioned.tuned, conditioned.Conditioned.for_last_step]
    for part in parts:
        monkeypatch.setattr(part, "__code__", planned_anew.__code__)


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
def test_the_call_that_wrote_a_finished_run_takes_it_up_and_adds_no_job(original, tmp_path, monkeypatch):
    path = shutil.copy(original, tmp_path)
    break_the_planner(monkeypatch)
    assert np.allclose(run_again(original, path).y[-1], final(original), rtol=0, atol=1e-9)
    assert jobs(path) == jobs(original)


@pytest.mark.parametrize("release", RESUMING, ids=lambda folder: folder.name)
def test_an_unfinished_run_resumes_and_keeps_its_jobs(release, tmp_path, monkeypatch):
    path, finished = shutil.copy(release / "unfinished.json", tmp_path), release / "modes.json"
    kept, whole = jobs(path), jobs(finished)
    kept[0]["id"] = "paid for"  # the same seed would give the same counts again, but not this mark
    Path(path).write_text(json.dumps(json.loads(Path(path).read_text()) | {"jobs": kept}))
    assert len(kept) < len(whole)
    break_the_planner(monkeypatch)

    sol = run_again(finished, path)

    assert jobs(path)[: len(kept)] == kept
    assert [job["label"] for job in jobs(path)] == [job["label"] for job in whole]
    assert sum(sum(job["counts"].values()) for job in jobs(path)) == sum(sum(job["counts"].values()) for job in whole)
    assert np.all(abs(sol.y[-1] - final(finished)) < 5 * plimex.load(finished).stderr[-1])
    np.testing.assert_allclose(plimex.load(path).y, sol.y, rtol=0, atol=1e-12)


def test_a_new_run_does_need_the_planner(monkeypatch):
    break_the_planner(monkeypatch)
    with pytest.raises(SystemExit, match="planner was called"):
        plimex.solve(scalar(), steps=2, shots=1000)


@pytest.mark.slow
@pytest.mark.parametrize("original", kinds())
def test_every_kind_of_run_is_taken_up_and_resumed_without_the_planner(original, tmp_path, monkeypatch):
    path, table = Path(shutil.copy(original, tmp_path)), json.loads(original.read_text())
    then = json.loads((original.parent / "expected.json").read_text())[original.stem]
    call = script_of(original)["call"](original.stem, path)
    break_the_planner(monkeypatch)

    def distance():
        result = call()
        value = result.value if original.stem.startswith("norm") else result.y[-1]
        return abs(value - np.array(then["real"]) - 1j * np.array(then["imag"]))

    assert np.all(distance() < 1e-9)
    assert jobs(path) == table["jobs"]

    # With one shot kept, the answer comes from the circuit that is made today. The second time, its design is
    # that which the first has stored in the present format.
    first = table["jobs"][0]
    kept = [first | {"counts": {min(first["counts"]): 1}}]
    for stopped in (table, json.loads(path.read_text())):
        path.write_text(json.dumps(stopped | {"jobs": kept, "finished": False}))
        assert np.all(distance() < 5 * np.array(then["stderr"]))
        assert jobs(path)[0] == kept[0]
        assert sum(sum(job["counts"].values()) for job in jobs(path)) == 10**6


@pytest.mark.slow
@pytest.mark.parametrize("change", ["tol", "data", "matrix", "K", "profile"])
@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_older_counts_are_not_taken_for_those_of_another_call(release, change, tmp_path):
    original = RELEASED / release / "kinds" / "weighted.json"
    path, (_, arguments, options) = shutil.copy(original, tmp_path), script_of(original)["RUNS"]["weighted"]
    size, rate = 1.001 if change == "data" else 1, 3.001 if change == "matrix" else 3
    problem = plimex.LinearODE([size, size / 2], 1, nonstiff=[[rate, 0.3], [0, 2]], source=[size, 2 * size])
    options = options | {"K": {"K": 6.0}, "profile": {"profile": "low-somma"}}.get(change, {})
    arguments = arguments | {"tol": 0.09 if change == "tol" else 0.1, "shots": 10**6, "seed": 0}
    with pytest.raises(plimex.PlimexError, match="another plan or run"):
        plimex.solve(problem, **arguments, options=plimex.Options(counts_file=path, **options))
    assert Path(path).read_bytes() == original.read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("method", [{"steps": 2}, {"method": "direct"}], ids=["imex", "direct"])
@pytest.mark.parametrize("change", [{"y0": [5.0]}, {"stiff": [[-1.001]]}, {"source": [0.1]}, {"t_end": 2}], ids=str)
def test_the_counts_of_a_quantity_are_not_taken_for_those_of_another_problem(method, change, tmp_path):
    def measure(**changes):
        problem = plimex.LinearODE(**{"y0": [1.0], "t_end": 1, "stiff": [[-1.0]]} | changes)
        options = plimex.Options(counts_file=tmp_path / "counts.json")
        return plimex.schrodingerize(problem, tol=0.05, options=options, **method).measure("norm", shots=10**5).value

    first = measure()
    with pytest.raises(plimex.PlimexError, match="another plan or run"):
        measure(**change)
    assert measure() == first


def test_a_stopped_round_resumes_without_the_planner(tmp_path, monkeypatch):
    original, path = RELEASED / "0.3.0" / "rounds.json", tmp_path / "rounds.json"
    table = json.loads(original.read_text())
    *finished, last = table["rounds"]
    kept = [last["jobs"][0] | {"counts": {min(last["jobs"][0]["counts"]): 1}}]
    stopped = [*finished, last | {"jobs": kept, "finished": False}]
    path.write_text(json.dumps(table | {"rounds": stopped, "finished": False}))
    break_the_planner(monkeypatch)

    sol = run_again(original, path)

    assert [one["jobs"] for one in sol.counts["rounds"][:-1]] == [one["jobs"] for one in finished]
    assert sol.counts["rounds"][-1]["jobs"][0] == kept[0]
    assert sol.counts["rounds"][-1]["finished"]
    assert np.all(abs(sol.y[-1] - final(original)) < 5 * plimex.load(original).stderr[-1])


@pytest.mark.slow
@pytest.mark.parametrize("tilt", [1e-13, -1e-13])
def test_a_run_keeps_its_modes_although_rounding_would_now_drop_their_mirror_images(tmp_path, monkeypatch, tilt):
    def run(tol):
        options = plimex.Options(by_mode=True, profile="kinked", counts_file=tmp_path / f"{tol}.json")
        return plimex.solve(complex_pair(), 1, tol, shots=10**6, seed=0, options=options)

    def tilt_shares(by):
        tilted = property(lambda grid: shares(grid) * (1 + by * np.sign(grid.mu)))
        monkeypatch.setattr(p_grid.PGrid, "mode_shares", tilted)

    def splits_a_pair(sol):
        """Whole pairs ±μ and the mode 0 would be an odd number."""
        return len({job["label"].split()[1] for job in sol.counts["jobs"]}) % 2 == 0

    shares = p_grid.PGrid.mode_shares.func
    tilt_shares(tilt)
    runs = ((tol, run(tol)) for tol in np.linspace(0.5, 0.3, 11).tolist())
    tol, first = next((tol, sol) for tol, sol in runs if splits_a_pair(sol))
    tilt_shares(-tilt)
    again = run(tol)
    assert again.counts["jobs"] == first.counts["jobs"]
    np.testing.assert_allclose(again.y, first.y, atol=1e-10)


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
def test_counts_of_the_first_release_reassemble_without_the_planner(name, problem, settings, final, monkeypatch):
    plan = plimex.schrodingerize(problem, **{"tol": 0.05, **settings})
    break_the_planner(monkeypatch)
    sol = plan.reassemble(FIRST / f"counts-{name}.json")
    assert sol.y[-1, 0] == pytest.approx(final, abs=1e-9)
