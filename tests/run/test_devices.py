"""One script on every local device, and the circuits that hardware would get. Nothing leaves this machine."""

import shutil
import subprocess
from pathlib import Path

import cases
import numpy as np
import pennylane as qml
import pytest
from cases import error

import plimex
from plimex import Options
from plimex._files.profile import profile_of
from plimex._run import execution, plugins
from plimex._run.backend import Backend

PROFILES = Path(__file__).parents[2] / "devices"
LOCAL = {
    "plimex.qubit": "plimex",
    "default.qubit": "pennylane",
    "lightning.qubit": "pennylane_lightning",
    "lightning.kokkos": "pennylane_lightning.lightning_kokkos_ops",
    "lightning.gpu": "pennylane_lightning.lightning_gpu_ops",
    "qiskit.aer": "pennylane_qiskit",
    "braket.local.qubit": "braket.pennylane_plugin",
    "cirq.simulator": "pennylane_cirq",
}
PROBLEM, REFERENCE = cases.scalar(), plimex.solve_classical(cases.scalar(), 2)


@pytest.fixture(params=LOCAL)
def name(request):
    if request.param == "lightning.gpu":
        tool = shutil.which("nvidia-smi")
        if not tool or subprocess.run([tool], capture_output=True).returncode:
            pytest.skip("no GPU")
    pytest.importorskip(LOCAL[request.param])
    return request.param


@pytest.mark.slow
def test_each_profile_solves_within_its_error_bars_and_repeats_with_a_seed(name):
    first, again = (plimex.solve(PROBLEM, 2, 0.02, PROFILES / f"{name}.toml", shots=20_000, seed=5) for _ in "ab")
    assert (np.abs(first.y - REFERENCE.y) <= 4 * first.stderr).all()
    assert first.stderr.max() < 0.05
    assert (first.y == again.y).all()
    assert first.settings["device"] == name


@pytest.mark.slow
@pytest.mark.parametrize("by_mode", [False, True])
def test_each_device_gives_the_same_state(name, by_mode):
    problem = cases.complex_pair()
    sol = plimex.solve(problem, 1, 0.2, name, "structured", options=Options(by_mode=by_mode))
    np.testing.assert_allclose(sol.y, plimex.solve(problem, 1, 0.2, evolution="structured").y, atol=1e-9)


@pytest.mark.slow
def test_each_device_runs_the_operation_in_a_users_qnode(name):
    plan = plimex.schrodingerize(PROBLEM, 2, 0.2)
    options = {"method": "statevector"} if name == "qiskit.aer" else {}
    node = qml.QNode(lambda: (plan.circuit(), qml.state())[1], qml.device(name, wires=plan.wires, **options))
    assert error(plan.reassemble(node()), REFERENCE) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["default.qubit", "qiskit.aer"])
def test_all_circuits_go_in_one_batch(name):
    pytest.importorskip(LOCAL[name])
    device = qml.device(name, wires=["a", "b", "c", "d"])
    with qml.Tracker(device) as tracker:
        sol = plimex.solve(PROBLEM, 2, 0.05, device, shots=60_000, seed=0, options=Options(by_mode=True))
    assert tracker.totals["batches"] == 1
    assert tracker.totals["executions"] > 5
    assert 59_000 < tracker.totals["shots"] == sol.settings["shots"] <= 60_000
    assert error(sol, REFERENCE) < 0.1


@pytest.mark.slow
def test_a_fake_ibm_back_end_solves_within_its_error_bars():
    pytest.importorskip("pennylane_qiskit")
    from qiskit.providers.fake_provider import GenericBackendV2

    device = qml.device("qiskit.remote", wires=8, backend=GenericBackendV2(8, noise_info=False, seed=0))
    first, again = (plimex.solve(PROBLEM, 2, 0.03, device, shots=20_000, seed=1) for _ in "ab")
    assert (np.abs(first.y - REFERENCE.y) <= 4 * first.stderr).all()
    assert (first.y == again.y).all()


@pytest.mark.slow
def test_the_noisy_fake_profile_warns_of_the_depth(tmp_path):
    pytest.importorskip("pennylane_qiskit")
    text = (PROFILES / "ibm-fake.toml").read_text().replace("fake_marrakesh", "fake_nairobi").replace("true", "false")
    (tmp_path / "old.toml").write_text(text)
    with pytest.warns(plimex.PlimexWarning) as caught:
        plimex.solve(PROBLEM, 1, 0.1, tmp_path / "old.toml", shots=500, seed=0)
    assert "far beyond what noise allows" in str(caught.pop(plimex.PlimexWarning).message)


def test_the_fake_profile_names_a_local_back_end():
    pytest.importorskip("pennylane_qiskit")
    backend = Backend(PROFILES / "ibm-fake.toml", None)
    assert not backend.hardware
    assert 1e-3 < plugins.two_qubit_error(backend.device(3)[0]) < 1e-2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("profile", "module", "gate_set"),
    [
        ("ibm", "pennylane_qiskit.qiskit_device", lambda m: m.QiskitDevice.operations),
        ("braket-iqm", "braket.pennylane_plugin.translation", lambda m: m._BRAKET_TO_PENNYLANE_OPERATIONS.values()),
        ("ionq", "pennylane_ionq.device", lambda m: {*m._qis_operation_map, "PhaseShift"}),  # RZ, up to a phase
    ],
)
def test_hardware_would_get_circuits_within_its_gates_and_limits(
    profile, module, gate_set, monkeypatch, tmp_path, capsys
):
    supported, sent = set(gate_set(pytest.importorskip(module))), []

    class StandIn(qml.devices.DefaultQubit):
        def execute(self, circuits, execution_config=None):
            sent.append(circuits)
            return super().execute(circuits, execution_config)

    monkeypatch.setattr(plugins, "create", lambda name, wires, options, sampled: StandIn(wires, seed=0))
    monkeypatch.chdir(tmp_path)
    limits, problem = profile_of(PROFILES / f"{profile}.toml").limits, cases.scalar()
    sol = plimex.solve(problem, 1, 0.1, PROFILES / f"{profile}.toml", shots=200_000)
    tapes = [tape for batch in sent for tape in batch]
    assert {op.name for tape in tapes for op in tape.operations} <= supported
    assert all(tape.shots.total_shots <= limits.shots and tape.num_wires <= (limits.qubits or 5) for tape in tapes)
    assert all(len(tape.operations) <= (limits.gates or 10**6) for tape in tapes)
    assert max(map(len, sent)) <= (limits.batch or 1)
    assert error(sol, plimex.solve_classical(problem, 1)) < 0.1
    notice = capsys.readouterr().err
    assert f"{len(tapes)} circuit(s)" in notice
    assert f"{sol.settings['shots']:,} shots" in notice
    assert "two-qubit gates" in notice
    assert (sol.plan.reassemble("plimex-counts-1.json").y == sol.y).all()


def test_a_circuit_beyond_a_limit_is_refused_before_a_device_is_made(monkeypatch, tmp_path):
    monkeypatch.setattr(plugins, "create", None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.toml").write_text('device = "default.mixed"\nhardware = true\n[limits]\ngates = 50')
    with pytest.raises(plimex.PlimexError, match="takes 50"):
        plimex.solve(PROBLEM, 2, 0.1, "small.toml", shots=10_000)
    with pytest.raises(plimex.PlimexError, match="pass shots="):
        plimex.solve(PROBLEM, 2, 0.1, "small.toml")


@pytest.mark.parametrize(
    ("name", "remedy"),
    [("lightning.gpu", "NVIDIA GPU"), ("ionq.qpu", "IONQ_API_KEY"), ("braket.aws.qubit", "aws configure")],
)
def test_a_missing_gpu_or_account_gets_one_line(name, remedy, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("no driver\nor no account")

    monkeypatch.setattr(qml, "device", fail)
    with pytest.raises(plimex.PlimexError, match=remedy) as refusal:
        plugins.create(name, 3, {}, True)
    assert "\n" not in str(refusal.value)


def test_a_missing_plugin_names_its_extra(monkeypatch):
    monkeypatch.setattr(plugins, "entry_points", lambda group: [])
    monkeypatch.setattr(qml, "plugin_devices", {})
    with pytest.raises(plimex.PlimexError, match=r"pip install 'plimex\[cirq\]'"):
        plimex.solve(PROBLEM, 2, device="cirq.simulator")


@pytest.mark.parametrize("wires", [None, list("abcdefghijk")])
@pytest.mark.parametrize("name", ["plimex.qubit", "default.qubit", "lightning.qubit"])
def test_a_device_object_may_have_any_wires(name, wires):
    assert error(plimex.solve(PROBLEM, 2, 0.05, qml.device(name, wires=wires)), REFERENCE) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"device": qml.device("lightning.qubit", wires=5)}, "has 5 wires"),
        ({"device": "lightning.qubit", "evolution": "exact"}, "structured"),
        ({"device": "default.qubit", "evolution": "exact"}, "dense matrix"),
        ({"device": "lightening.qubit"}, "did you mean 'lightning.qubit'"),
        ({"device": 3}, "device is a int"),
        ({"device": "absent.toml"}, "cannot be read"),
        ({"evolution": "structure"}, "did you mean"),
        ({"shots": 0}, "shots=0"),
        ({"shots": 1.5}, "shots=1.5"),
        ({"seed": -1}, "seed=-1"),
        ({"executor": "dask"}, "executor is a str"),
        ({"options": Options(counts_file="counts.json")}, "shots="),
        ({"options": Options(max_work=1e6)}, "max_work"),
        ({"device": "lightning.qubit", "tol": 1e-9, "evolution": plimex.Trotter(order=1)}, "gates"),
    ],
)
def test_a_run_that_cannot_work_is_refused(settings, message):
    with pytest.raises(plimex.PlimexError, match=message):
        plimex.solve(plimex.examples.telegraph(), **settings)


@pytest.mark.parametrize("device", ["plimex.qubit", "lightning.qubit"])
def test_a_huge_run_is_refused_with_its_size_before_planning(device, monkeypatch):
    monkeypatch.setattr("plimex._methods.schrodinger.search.search", None)
    with pytest.raises(plimex.PlimexError, match="GiB"):
        plimex.solve(plimex.Heat(255, a=1, u0=1, t_end=0.1, dim=3), 4096, device=device)


def test_a_p_grid_that_cannot_fit_is_refused_even_in_blocks(monkeypatch):
    monkeypatch.setattr("plimex._base.memory.capacity", lambda: 2**30)
    with pytest.raises(plimex.PlimexError, match=r"26 p qubits needs about 7\.81 GiB"):
        plimex.solve(PROBLEM, 2, options=Options(p_qubits=26))


def test_a_device_that_cannot_be_seeded_says_so():
    class Opaque(qml.devices.Device):
        def execute(self, circuits, execution_config=None):
            return qml.device("lightning.qubit").execute(circuits)

    with pytest.warns(plimex.PlimexWarning, match="seed=1 has no effect"):
        plimex.solve(PROBLEM, 2, 0.1, Opaque(), shots=50_000, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"check": False}])
def test_a_device_in_single_precision_is_named_as_the_cause_and_rounds_mend_it(options):
    ode = plimex.LinearODE([1.0, -1.0], 1.0, stiff=[[-2, 1], [0.5, -3]])
    single = qml.device("lightning.qubit", c_dtype=np.complex64)
    with pytest.warns(plimex.PlimexWarning, match=r"works in single precision.*complex128.*refine=True") as caught:
        plimex.solve(ode, 1, 1e-8, single, "qsp", options=plimex.Options(**options))
    assert not [warning for warning in caught if "tighten" in str(warning.message)]
    if not options:
        refined = plimex.solve(ode, 1, 1e-8, single, "qsp", options=plimex.Options(refine=True))
        np.testing.assert_allclose(refined.y, plimex.solve_classical(ode, 1).y, rtol=0, atol=2e-8)


def test_single_precision_is_noticed_mode_by_mode_and_in_a_wider_type(monkeypatch):
    state = execution.state
    monkeypatch.setattr(execution, "state", lambda *given: state(*given).astype(np.complex64).astype(complex))
    with pytest.warns(plimex.PlimexWarning, match="works in single precision"):
        plimex.solve(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), 2, 1e-10, options=plimex.Options(by_mode=True))
