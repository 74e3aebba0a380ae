"""Device profiles."""

from pathlib import Path

import cases
import pytest

import plimex
from plimex._files.profile import DeviceProfile, Limits, profile_of

ROOT = Path(__file__).parents[2]


def test_version_1_opens():
    assert profile_of(ROOT / "tests" / "data" / "profile-v1.toml") == DeviceProfile(
        "ionq.qpu", True, "pauli", 5000, True, {"backend": "forte-1"}, Limits(36, 10_000, 5000, 2000, 20, 0.004)
    )


@pytest.mark.parametrize("path", sorted((ROOT / "devices").glob("*.toml")), ids=lambda path: path.stem)
def test_every_profile_is_read_and_listed_in_the_manual(path):
    assert profile_of(path).hardware == (path.stem in ("ibm", "braket-iqm", "ionq"))
    assert path.name in (ROOT / "docs" / "devices.md").read_text(encoding="utf-8")


def test_a_profile_gives_defaults_that_arguments_override(tmp_path):
    path = tmp_path / "mine.toml"
    text = 'Device = "Default.Qubit"\r\nSHOTS = "1e5"\r\nevolution = "pauli"\r\n[Options]\r\nSeed = 1\r\n'
    path.write_text(text, encoding="utf-16")
    first, again = (plimex.solve(cases.scalar(), 1, 0.2, path) for _ in "ab")
    assert (first.settings["shots"], first.settings["evolution"][:5]) == (100_000, "pauli")
    assert (first.y == again.y).all()
    other = plimex.solve(cases.scalar(), 1, 0.2, str(path), "structured", 50_000).settings
    assert (other["shots"], other["evolution"][:10]) == (50_000, "structured")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "device is missing"),
        ('device = "ionq.qpu"\n[options]\napi_key = "x"', "secret"),
        ('device = "qiskit.remote"\nToken = "x"', "secret"),
        ('device = "default.qubit"\nshot = 5', "did you mean 'shots'"),
        ('device = "default.qubit"\nformat = 2', "upgrade"),
        ('device = "default.qubit"\nhardware = "no"', "true or false"),
        ('device = "default.qubit"\n[limits]\nqubits = 0', "qubits=0"),
        ('device = "default.qubit"\n[options]\nshots = 5', "move it above"),
        ('device = "default.qubit"\n[options]\nwires = 5', "plimex sets the wires"),
        ('device = "default.qubit"\n[options]\ncolour = 5', "check its options"),
        ('device = "default.qubit"\n[limits]\nqubits = 3', "has 3 wires"),
    ],
)
def test_a_bad_profile_is_refused(text, message, tmp_path):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(plimex.PlimexError, match=message):
        plimex.solve(cases.scalar(), 1, 0.2, tmp_path / "bad.toml")


def test_the_profiles_can_be_named_without_a_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fake = profile_of(ROOT / "devices" / "ibm-fake.toml")
    assert [profile_of(name) for name in ("ibm-fake", "ibm-fake.toml", "devices/ibm-fake.toml")] == [fake] * 3
    assert profile_of("ibm").hardware
    assert (profile_of("qiskit.aer").shots, profile_of("qiskit.aer.toml").shots) == (None, 100_000)
    with pytest.raises(plimex.PlimexError, match="pass 'ibm'"):
        profile_of("ibm.toml")
    with pytest.raises(plimex.PlimexError, match="did you mean 'ibm-fake'"):
        plimex.solve(cases.scalar(), 1, device="ibm_fake")


def test_your_own_file_comes_first_and_may_be_at_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "ibm-fake.toml").write_text('device = "default.qubit"')
    assert profile_of("ibm-fake.toml") == profile_of("~/ibm-fake.toml") == DeviceProfile("default.qubit")
