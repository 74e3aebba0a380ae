"""Stored solutions."""

import json
import zipfile
from pathlib import Path

import cases
import numpy as np
import pytest

import plimex

VERSION_1 = Path(__file__).parents[1] / "data" / "solution-v1.npz"


@pytest.mark.parametrize(
    "make",
    [
        lambda: plimex.solve(cases.small_telegraph(grid="staggered"), 2),
        lambda: plimex.solve(cases.complex_pair(), 2, shots=10**6, seed=np.int64(1)),
        lambda: plimex.solve(plimex.Heat(2, a=1, u0=lambda x, y: x - y * y, t_end=0.1, dim=2), np.int64(1)),
        lambda: plimex.solve(plimex.LinearODE([1.0], 1.0, stiff=[[-1]]), None, 0.1, "lightning.qubit", method="direct"),
        lambda: plimex.solve_classical(cases.stiff_pair(), 3),
    ],
)
def test_a_solution_comes_back_whole(make, tmp_path):
    sol, path = make(), tmp_path / "sol.npz"
    sol.save(path)
    back = plimex.load(str(path))
    for name in (
        "t",
        "y",
        "x",
        "stderr",
        "error_bound",
        "success_probability",
        "settings",
        "versions",
        "counts",
        "fields",
    ):
        np.testing.assert_equal(getattr(back, name), getattr(sol, name))
    for name in sol.fields:
        np.testing.assert_equal((back[name], back.grid(name)), (sol[name], sol.grid(name)))
    assert repr(back) == repr(sol)
    with np.load(path, allow_pickle=False) as plain:
        assert all(plain[key].dtype != object for key in plain)
        assert json.loads(str(plain["versions"]))["plimex"] == plimex.__version__
    assert [file.name for file in tmp_path.iterdir()] == ["sol.npz"]


def test_version_1_opens(tmp_path):
    sol = plimex.load(VERSION_1)
    reference = plimex.solve_classical(cases.small_telegraph(n=3, grid="staggered"), 2)
    assert (sol["u"].shape, sol["v"].shape, sol.settings["shots"], sol.settings["tol"]) == ((3, 3), (3, 4), 10**8, 1e-3)
    np.testing.assert_allclose(sol.grid("v"), [0.125, 0.375, 0.625, 0.875])
    assert (np.abs(sol.y - reference.y) <= 5 * sol.stderr + 1e-15).all()
    assert 0 < cases.error(sol, reference) <= sol.error_bound < 0.1
    assert sol.versions["plimex"] == "0.1.0"
    assert sum(sol.counts["jobs"][0]["counts"].values()) == 10**8
    assert len(sol.plot(tmp_path / "old.png", classical=reference).axes) == 2


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    sol, path = plimex.solve_classical(cases.scalar(), 1), tmp_path / "sol.npz"
    path.write_bytes(b"earlier")

    def fill_the_disk(file, **_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez_compressed", fill_the_disk)
    with pytest.raises(plimex.PlimexError, match="No space"):
        sol.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


@pytest.mark.parametrize("name", ["absent/sol.npz", "sol.txt", ".", None])
def test_a_bad_path_is_refused(name, tmp_path):
    with pytest.raises(plimex.PlimexError, match=r"folder|\.npz|not a path"):
        plimex.solve_classical(cases.scalar(), 1).save(name and tmp_path / name)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 2}, "upgrade plimex"),
        ({"t": np.zeros(9)}, "damaged"),
        ({"u": np.zeros((3, 3))}, "damaged"),
        ({"settings": "{"}, "damaged"),
        ({"y": np.array([print], object)}, "damaged"),
    ],
)
def test_a_changed_file_is_refused(changes, message, tmp_path):
    with np.load(VERSION_1) as stored:
        np.savez(tmp_path / "changed.npz", **{**stored, **changes})
    with pytest.raises(plimex.PlimexError, match=message):
        plimex.load(tmp_path / "changed.npz")


def test_other_and_damaged_files_are_refused_or_read_rightly(tmp_path):
    path, data, rng = tmp_path / "other.npz", VERSION_1.read_bytes(), np.random.default_rng(0)
    with zipfile.ZipFile(path, "w") as other:
        other.writestr("notes.txt", "no arrays")
    spoilt = [path.read_bytes(), b"", data[:500]]
    spoilt += [data[:k] + bytes([data[k] ^ 0xFF]) + data[k + 1 :] for k in rng.integers(len(data), size=150)]
    refused, right = 0, plimex.load(VERSION_1)
    for content in spoilt:
        path.write_bytes(content)
        try:
            sol = plimex.load(path)
        except plimex.PlimexError:
            refused += 1
            continue
        np.testing.assert_equal((sol.y, sol.stderr, sol.error_bound), (right.y, right.stderr, right.error_bound))
    assert 100 < refused < len(spoilt) - 10  # the rest have lost only a byte that no reader needs
