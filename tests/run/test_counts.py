"""Raw counts: kept, resumed and reassembled."""

import json
import shutil
from pathlib import Path

import cases
import numpy as np
import pennylane as qml
import pytest

import plimex
from plimex import Options


class Flaky(qml.devices.DefaultQubit):
    """Fails once it has run `budget` circuits."""

    def __init__(self, budget):
        super().__init__(seed=0)
        self.budget, self.ran = budget, 0

    def execute(self, circuits, execution_config=None):
        if self.ran + len(circuits) > self.budget:
            raise ConnectionError("the queue closed")
        self.ran += len(circuits)
        return super().execute(circuits, execution_config)


def planned(path=None, problem=None, **options):
    return plimex.schrodingerize(problem or cases.scalar(), 2, 0.05, options=Options(counts_file=path, **options))


@pytest.mark.slow
def test_a_failed_run_keeps_its_circuits_and_resumes(tmp_path):
    path = tmp_path / "counts.json"
    plan, whole = planned(path, by_mode=True), Flaky(99)
    with pytest.raises(plimex.PlimexError, match=r"queue closed.*4 finished circuit"):
        plan.run(Flaky(4), shots=50_000, seed=1)
    assert len(json.loads(path.read_text())["jobs"]) == 4
    with pytest.raises(plimex.PlimexError, match="counts lack"):
        plan.reassemble(path)
    rest = Flaky(99)
    resumed = plan.run(rest, shots=50_000, seed=1)
    unbroken = planned(tmp_path / "other.json", by_mode=True).run(whole, shots=50_000, seed=1)
    assert rest.ran == whole.ran - 4
    assert (resumed.y == unbroken.y).all()


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"by_mode": True}, {"amplify": True}])
def test_counts_reassemble_on_a_new_plan(tmp_path, options):
    sol = planned(tmp_path / "counts.json", cases.complex_pair(), **options).run(shots=10**6, seed=0)
    sol.save(tmp_path / "sol.npz")
    for counts in (tmp_path / "counts.json", sol.counts, plimex.load(tmp_path / "sol.npz").counts):
        again = planned(problem=cases.complex_pair()).reassemble(counts)
        assert (again.y == sol.y).all()
        assert (again.stderr == sol.stderr).all()


def test_counts_of_another_run_are_neither_used_nor_overwritten(tmp_path):
    path = tmp_path / "counts.json"
    planned(path).run(shots=10**5)
    before, other = path.read_bytes(), plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]], stiff_source=[1.0], eps=1e-3)
    for attempt in (
        lambda: planned(path, other).run(shots=10**5),
        lambda: planned(path).measure("norm", shots=10**5),
        lambda: planned(problem=other).reassemble(path),
    ):
        with pytest.raises(plimex.PlimexError, match="another plan"):
            attempt()
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "spoil",
    [
        lambda t: t[:-9],
        lambda t: "[]",
        lambda t: "",
        lambda t: t.replace('"0', '"x'),
        lambda t: t.replace('"format": 3', '"format": 4'),
        lambda t: t.replace('"index": [0', '"index": [99'),
        lambda t: t.replace('"y0": [', '"y0": [0, '),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, spoil):
    path = tmp_path / "counts.json"
    planned(path).run(shots=10**5)
    path.write_text(spoil(path.read_text()))
    for read in (planned().reassemble, plimex.load):
        with pytest.raises(plimex.PlimexError, match="counts") as refusal:
            read(path)
        assert "\n" not in str(refusal.value)


def test_a_file_that_is_cut_short_says_so_wherever_it_ends(tmp_path):
    planned(tmp_path / "whole.json").run(shots=10**5)
    text = (tmp_path / "whole.json").read_text()
    for length in [0, 1, 5, *range(20, len(text), 199), len(text) - 1]:
        (tmp_path / "cut.json").write_text(text[:length])
        with pytest.raises(plimex.PlimexError, match=r"cut\.json: is cut short"):
            plimex.load(tmp_path / "cut.json")


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"mitigate": True}, {"amplify": True}])
@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (cases.complex_pair(), {"scheme": "ars222"}),
        (plimex.Heat(2, dim=2, a=1, u0=lambda x, y: x - y, t_end=0.1), {"precondition": "spectral"}),
        (plimex.Heat(3, a=1, u0=lambda x: x, t_end=0.1, bc="periodic"), {"precondition": "spectral"}),
    ],
)
def test_counts_open_with_no_plan(tmp_path, monkeypatch, problem, settings, options):
    monkeypatch.setenv("HOME", str(tmp_path))
    options = Options(counts_file="~/counts.json", **options)
    sol = plimex.solve(problem, 1, 0.05, shots=10**7, seed=0, options=options, **settings)
    monkeypatch.setattr("plimex._methods.schrodinger.search.search", None)
    loaded = plimex.load("~/counts.json")
    assert (tmp_path / "counts.json").exists()
    assert cases.error(loaded, plimex.solve_classical(problem, 1, settings.get("scheme"))) < 0.05
    np.testing.assert_equal([loaded.y, loaded.stderr, loaded.x], [sol.y, sol.stderr, sol.x])
    assert (repr(loaded), loaded.time_error) == (repr(sol), sol.time_error)
    loaded.save(tmp_path / "again.npz")


def test_format_2_opens_for_good():
    """The file is never made again. It holds a spectral basis and calibrations."""
    sol = plimex.load(Path(__file__).parents[1] / "data" / "counts-v2.json")
    np.testing.assert_allclose(sol["u"][-1], [0.007047558836990385, 0.09869456323274609], rtol=1e-9)
    np.testing.assert_allclose([*sol.x, *sol.stderr[-1]], [1 / 3, 2 / 3, 4.44e-4, 4.44e-4], rtol=1e-3)


def test_counts_of_a_release_that_planned_otherwise_reassemble():
    sol = planned(recovery="point").run(shots=10**6, seed=0)
    assert (planned().reassemble(sol.counts).y == sol.y).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (cases.complex_pair(), {"steps": 2, "scheme": "ars222", "device": "lightning.qubit"}),
        (plimex.Heat(3, a=lambda x: 1 + 9 * x, u0=1, t_end=0.1), {"steps": 2, "precondition": "spectral"}),
        (cases.stiff_pair(), {}),
    ],
)
def test_a_run_resumes_from_its_design_whatever_would_now_be_chosen(tmp_path, monkeypatch, problem, settings):
    path = tmp_path / "counts.json"

    def run():
        options = Options(by_mode=True, counts_file=path)
        return plimex.solve(problem, tol=0.3, shots=10**6, seed=0, options=options, **settings)

    whole, record = run(), json.loads(path.read_text())
    path.write_text(json.dumps(record | {"jobs": record["jobs"][:3], "finished": False}))
    monkeypatch.setattr("plimex._methods.schrodinger.search.search", None)
    monkeypatch.setattr("plimex._methods.schrodinger.steps._RAMP_CUTOFF", 1e-3)
    monkeypatch.setattr("plimex._methods.schrodinger.damped._DAMPING_RATIO", 0.8)
    monkeypatch.setattr("plimex._classical.adaptive.LEAST_STEPS", 11)
    resumed = run()
    assert resumed.counts["jobs"] == record["jobs"]
    np.testing.assert_allclose(resumed.y, whole.y, atol=1e-12)


def test_a_run_of_the_first_release_resumes_but_does_not_open_alone(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "data" / "released" / "0.1.0" / "counts.json", tmp_path)
    plan, stored = plimex.schrodingerize(cases.scalar(), 2, 0.03), json.loads(Path(path).read_text())
    with pytest.raises(plimex.PlimexError, match=r"plan\.reassemble"):
        plimex.load(path)
    wanted, run = plan.reassemble(path).y, stored["run"]
    sol = plimex.solve(
        cases.scalar(), 2, 0.03, run["device"], None, run["shots"], run["seed"], options=Options(counts_file=path)
    )
    assert sol.counts["jobs"] == stored["jobs"]
    np.testing.assert_allclose([sol.y, plimex.load(path).y], [wanted] * 2, atol=1e-12)
