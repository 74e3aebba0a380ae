"""Lightning's GPU devices, over a stand-in that runs on the CPU, and a stand-in for the driver's tool."""

import gc
import subprocess
import weakref
from pathlib import Path
from types import SimpleNamespace

import cases
import pennylane as qml
import pytest

import plimex
from plimex._run import plugins
from plimex._run.backend import Backend

CARDS = "0, GPU-aaaa, H100, 1024\n1, GPU-bbbb, H100, 65536\n2, GPU-cccc, H100, 4096\n"  # with their free MiB


@pytest.fixture(autouse=True)
def machine(monkeypatch, tmp_path):
    """Its `cards` are what the driver lists, and `shots` those of each circuit that ran."""
    found, made, run = SimpleNamespace(cards=CARDS, shots=[]), qml.device, subprocess.run

    def device(name, wires, **options):
        if name == "lightning.tensor" and "seed" in options:
            raise TypeError("Unexpected argument: seed during initialization of the lightning.tensor device.")
        simulator = made("lightning.qubit", wires=wires)
        simulator.tracker = qml.Tracker(callback=lambda latest, **_: found.shots.append(latest.get("shots", 0)))
        simulator.tracker.active = True
        return simulator

    def tool(command, *arguments, **named):
        if command[0] != "nvidia-smi":
            return run(command, *arguments, **named)
        assert command[1] == "--query-gpu=index,uuid,name,memory.free"
        return SimpleNamespace(stdout=found.cards)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(qml, "device", device)
    monkeypatch.setattr(subprocess, "run", tool)
    monkeypatch.setattr(plugins, "require_installed", lambda name: None)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.delenv("CUDA_DEVICE_ORDER", raising=False)
    return found


def test_mpi_is_refused_from_a_profile_or_a_device():
    Path("machine.toml").write_text('device = "lightning.gpu"\n[options]\nmpi = true')
    device = qml.device("lightning.gpu", wires=9)
    device._mpi = True
    for given in ("machine.toml", device):
        with pytest.raises(plimex.PlimexError, match="share of the state"):
            plimex.solve(cases.scalar(), 1, 0.3, given)


@pytest.mark.parametrize(("visible", "widest"), [(None, 26), ("2,1", 28), ("1", 32), ("GPU-cc", 28)])
def test_the_state_must_fit_in_the_free_memory_of_the_card_in_use(monkeypatch, visible, widest):
    if visible:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    Backend("lightning.gpu", 100).require_width(widest)
    with pytest.raises(plimex.PlimexError, match=f"the GPU has {2 ** (widest - 26)} GiB free"):
        Backend("lightning.gpu", 100).require_width(widest + 1)


def test_unlike_cards_are_told_apart_only_if_cuda_numbers_them_as_the_driver_does(monkeypatch, machine):
    machine.cards = CARDS.replace("H100", "T4", 1)
    Backend("lightning.gpu", 100).require_width(32)
    monkeypatch.setenv("CUDA_DEVICE_ORDER", "PCI_BUS_ID")
    with pytest.raises(plimex.PlimexError, match="the GPU has 1 GiB free"):
        Backend("lightning.gpu", 100).require_width(27)


def test_a_runs_own_state_does_not_count_against_it(machine):
    backend = Backend("lightning.gpu", None)
    backend.device(3)[0].execute(qml.tape.QuantumScript([], [qml.state()]))
    machine.cards = "0, GPU-aaaa, H100, 0\n"
    backend.require_width(3)
    with pytest.raises(plimex.PlimexError, match="the GPU has"):
        backend.require_width(4)


def test_the_host_needs_no_room_for_the_cards_own_state(monkeypatch):
    monkeypatch.setattr("plimex._base.memory.capacity", lambda: 4 * 2**30)
    Backend("lightning.gpu", None).require_width(26)
    with pytest.raises(plimex.PlimexError, match=r"of memory, and .* 4 GiB"):
        Backend("lightning.qubit", None).require_width(26)
    monkeypatch.setattr("plimex._base.memory.capacity", lambda: 2**29)
    with pytest.raises(plimex.PlimexError, match=r"of memory, and .* 0\.5 GiB"):
        Backend("lightning.gpu", None).require_width(26)


def test_samples_and_frequencies_must_fit_on_the_host(monkeypatch, machine):
    plan = plimex.schrodingerize(cases.scalar(), 1, 0.3)
    monkeypatch.setattr("plimex._base.memory.capacity", lambda: 2**24)
    sol = plan.run("lightning.gpu", shots=200_000, seed=0)
    assert sol.settings["shots"] == sum(machine.shots) == 200_000
    assert 8 * sol.settings["qubits"] * max(machine.shots) < 2**24 / 4
    with pytest.raises(plimex.PlimexError, match="The frequencies of 1 circuit"):
        Backend("lightning.gpu", 100).require_histograms(20, 1)


def test_a_gpu_is_allowed_more_work_on_a_wide_state_but_not_on_a_narrow_one(monkeypatch):
    monkeypatch.setattr("plimex._base.memory.capacity", lambda: 2**40)
    wide, narrow = (SimpleNamespace(bits=range(n), gate_counts=SimpleNamespace(gates=10**5)) for n in (30, 10))
    Backend("lightning.gpu", None).require_gates(wide, 1e14)
    for name, circuit, most in (("lightning.qubit", wide, 1e14), ("lightning.gpu", narrow, 1e11)):
        with pytest.raises(plimex.PlimexError, match="above max_work"):
            Backend(name, None).require_gates(circuit, most)


def test_only_the_latest_width_keeps_its_state():
    backend = Backend("lightning.gpu", None)
    first = weakref.ref(backend.device(3)[0])
    assert backend.device(3)[0] is first()
    backend.device(4)
    gc.collect()
    assert first() is None


def test_the_tensor_device_can_be_made_by_name():
    assert plimex.solve(cases.scalar(), 1, 0.3, "lightning.tensor").y[-1, 0] == pytest.approx(-1, abs=0.3)
