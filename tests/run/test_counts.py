"""Raw counts: kept, resumed and reassembled."""

import json

import cases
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
        lambda t: t.replace('"format": 1', '"format": 2'),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, spoil):
    path = tmp_path / "counts.json"
    planned(path).run(shots=10**5)
    path.write_text(spoil(path.read_text()))
    with pytest.raises(plimex.PlimexError, match=r"counts\.json"):
        planned().reassemble(path)
