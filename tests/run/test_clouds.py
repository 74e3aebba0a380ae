"""Paid runs, through the real plugins over stand-ins for their clouds: nothing is lost, mixed or paid for twice."""

import json
import re
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import cases
import clouds
import numpy as np
import pennylane as qml
import pytest

import plimex
from plimex import Options
from plimex._run import plugins
from plimex._run.shares import Capacity, share, whole_counts

SHOTS = 6000
PROFILES = {
    "ibm": 'device = "qiskit.remote"\n[options]\nbackend = "ibm_fez"\noptimization_level = 0',
    "braket": 'device = "braket.aws.qubit"\n[options]\ndevice_arn = "arn:made-up"\n[limits]\nbatch = 2',
    "ionq": 'device = "ionq.qpu"\n[options]\nbackend = "forte-1"\n[limits]\nbatch = 4',
}


@pytest.fixture(autouse=True)
def _an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=PROFILES)
def cloud(request, monkeypatch):
    Path("machine.toml").write_text(PROFILES[request.param])
    return getattr(clouds, request.param)(monkeypatch)


def run(device="machine.toml", shots=SHOTS, **options):
    return plimex.solve(cases.scalar(), 1, 0.4, device, shots=shots, options=Options(by_mode=True, **options))


def kept(number=1):
    return json.loads(Path(f"plimex-counts-{number}.json").read_text())


@pytest.mark.slow
def test_an_interrupt_at_each_job_loses_nothing(cloud, capsys):
    sol, stops = None, 0
    while sol is None:
        cloud.stop = stops
        try:
            sol = run()
        except KeyboardInterrupt:
            assert kept()["pending"]["id"] == f"job-{stops}"
            assert f"job-{stops}; resume" in capsys.readouterr().err
            stops += 1
    assert stops == len(cloud.jobs) > 1
    assert 0.99 * SHOTS < cloud.shots == sol.settings["shots"] <= SHOTS
    assert {job["id"] for job in kept()["jobs"]} == set(cloud.jobs)
    assert abs(sol.y[-1, 0] + 1) < 0.4
    assert (plimex.load("plimex-counts-1.json").y == sol.y).all()
    assert sorted(path.name for path in Path().iterdir()) == ["machine.toml", "plimex-counts-1.json"]


def test_a_job_that_the_vendor_gave_up_is_reported_and_sent_again(cloud, capsys):
    cloud.stop, cloud.error = 1, ConnectionError("the line dropped")
    with pytest.raises(plimex.PlimexError, match=r"line dropped.*job-1; resume"):
        run()
    cloud.failed.add("job-1")
    sol = run()
    assert "could not be recovered: its id is job-1" in capsys.readouterr().err
    assert [job["id"] for job in sol.counts["lost"]] == ["job-1"]
    assert 0.99 * SHOTS < sol.settings["shots"] <= SHOTS < cloud.shots


@pytest.mark.slow
def test_a_job_whose_reply_is_lost_is_not_sent_again_unasked(cloud):
    cloud.unanswered = 1
    with pytest.raises(plimex.PlimexError, match=r"may have arrived.*set that to null"):
        run()
    with pytest.raises(plimex.PlimexError, match=r"Nothing was sent.*set \"pending\" to null"):
        run()
    assert list(cloud.jobs) == ["job-0", "job-1"]
    Path("plimex-counts-1.json").write_text(json.dumps(kept() | {"pending": None}))
    assert run().settings["shots"] < cloud.shots


@pytest.mark.slow
def test_a_job_whose_reply_is_lost_is_fetched_by_the_id_that_the_user_finds(cloud):
    cloud.unanswered = 0
    with pytest.raises(plimex.PlimexError, match='its id under "pending"'):
        run()
    table = kept()
    table["pending"]["id"] = "job-0"
    Path("plimex-counts-1.json").write_text(json.dumps(table))
    assert run().settings["shots"] == cloud.shots <= SHOTS


@pytest.mark.parametrize("resumed", [False, True])
def test_a_cancelled_job_ends_the_wait_and_nothing_more_is_sent(cloud, resumed):
    if resumed:
        cloud.stop = 1
        with pytest.raises(KeyboardInterrupt):
            run()
    cloud.cancel = 1
    with pytest.raises(plimex.PlimexError, match=r"job-1 .*cancell?ed.* resume with"):
        run()
    assert list(cloud.jobs) == ["job-0", "job-1"]
    assert {job["id"] for job in kept()["jobs"]} == {"job-0"}


@pytest.mark.slow
def test_a_job_that_is_rejected_is_not_taken_for_one_that_may_have_arrived(cloud, capsys):
    cloud.rejected = 1
    with pytest.raises(plimex.PlimexError, match=r"rejected a job with the status 403 .*no credit.* resume") as caught:
        run()
    assert "may have arrived" not in str(caught.value)
    assert kept()["pending"] is None
    sol = run()
    assert (sol.counts["lost"], sol.settings["shots"]) == ([], cloud.shots)
    assert "paid for" not in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_during_the_request_for_a_job_waits_for_its_id_unless_it_is_repeated(cloud, presses):
    cloud.on_arrival = lambda: [signal.raise_signal(signal.SIGINT) for _ in range(presses)]
    with pytest.raises(KeyboardInterrupt):
        run()
    assert (list(cloud.jobs), kept()["pending"]["id"]) == (["job-0"], "job-0" if presses == 1 else None)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.slow
@pytest.mark.parametrize("while_waiting", [True, False])
def test_braket_sends_again_only_the_circuits_of_a_program_set_that_failed(monkeypatch, while_waiting):
    Path("machine.toml").write_text(PROFILES["braket"].replace("batch = 2", "batch = 100"))
    cloud = clouds.braket(monkeypatch)
    cloud.partly, cloud.stop = 0, None if while_waiting else 0
    failure = pytest.raises(
        plimex.PlimexError, match=r"job-0, 1 of \d+ circuit\(s\) failed \(it did not compile.*resume"
    )
    with failure if while_waiting else pytest.raises(KeyboardInterrupt):
        run()
    assert list(cloud.jobs) == ["job-0"]

    sol = run()

    first, second = (job.payload for job in cloud.jobs.values())
    assert first.total_executables > second.total_executables == 1
    assert second.entries[0] == first.entries[0]
    assert sol.settings["shots"] == cloud.shots == first.total_shots
    assert [(job["id"], len(job["circuits"])) for job in sol.counts["lost"]] == [("job-0", 1)]
    assert abs(sol.y[-1, 0] + 1) < 0.4


def test_ionq_is_asked_ever_more_seldom_during_a_long_wait(monkeypatch):
    cloud, clock = clouds.ionq(monkeypatch), []
    Path("machine.toml").write_text(PROFILES["ionq"].replace("batch = 4", "batch = 100"))
    requests = pytest.importorskip("requests")
    finished, polls = requests.get, []

    def get(url, **named):
        if sum(clock) > 3600:
            return finished(url, **named)
        polls.append(url)
        return SimpleNamespace(status_code=200, json=lambda: {"id": "job-0", "status": "ready"})

    monkeypatch.setattr(requests, "get", get)
    monkeypatch.setattr(time, "sleep", clock.append)
    monkeypatch.setattr("pennylane_ionq.device.sleep", clock.append)
    assert run().settings["shots"] == cloud.shots
    assert 3600 < sum(clock) < 3620
    assert len(polls) < 400


@pytest.mark.slow
def test_ibms_limit_on_two_qubit_gates_is_held_after_routing_and_before_anything_is_sent(monkeypatch):
    cloud = clouds.ibm(monkeypatch, coupling_map=[[a + step, a + 1 - step] for a in range(5) for step in (0, 1)])

    heat = plimex.Heat(4, a=1.0, u0=[1, 1, 0, 0], t_end=0.05)

    def run_with(limit):
        Path("machine.toml").write_text(f"{PROFILES['ibm']}\n[limits]\ntwo_qubit_gates = {limit}")
        return plimex.solve(heat, 2, 0.4, "machine.toml", shots=SHOTS, options=Options(by_mode=True))

    def refused_count(limit, when):
        with pytest.raises(plimex.PlimexError, match=f"two-qubit gates{when}, and .* takes {limit}") as caught:
            run_with(limit)
        return re.search(r"has (\d+)", str(caught.value))[1]

    before = refused_count(1, "")
    after = refused_count(before, " after routing")
    assert not cloud.jobs
    run_with(after)
    assert int(before) < max(job.payload[0].num_nonlocal_gates() for job in cloud.jobs.values()) == int(after)


def test_ionq_still_asks_again_for_a_result_but_never_for_a_job(monkeypatch):
    cloud, requests = clouds.ionq(monkeypatch), pytest.importorskip("requests")
    device = qml.device("ionq.qpu", wires=4, max_retries=5, retry_delay=0)
    cloud.stop, cloud.error, cloud.unanswered = 0, requests.ConnectionError("the line dropped"), 1
    with pytest.raises(plimex.PlimexError, match="may have arrived"):
        run(device)
    assert list(cloud.jobs) == ["job-0", "job-1"]


def test_a_vendor_out_of_reach_gets_no_second_job(monkeypatch):
    Path("machine.toml").write_text(PROFILES["ibm"])
    cloud = clouds.ibm(monkeypatch)
    for _ in "ab":
        cloud.stop, cloud.error = 0, ConnectionError("no route")
        with pytest.raises(plimex.PlimexError, match="no route"):
            run()
    assert list(cloud.jobs) == ["job-0"]


def test_a_rehearsal_is_never_taken_for_the_hardware(monkeypatch):
    cloud = clouds.ibm(monkeypatch)
    Path("machine.toml").write_text(PROFILES["ibm"])
    Path("fake.toml").write_text(PROFILES["ibm"].replace("ibm_fez", "fake_manila"))
    run("fake.toml", counts_file="run.json")
    before, jobs = Path("run.json").read_bytes(), len(cloud.jobs)
    with pytest.raises(plimex.PlimexError, match="on fake_manila; name a new counts_file"):
        run(counts_file="run.json")
    assert (Path("run.json").read_bytes(), len(cloud.jobs)) == (before, jobs)
    assert run().settings["machine"] == kept()["run"]["machine"] == "ibm_fez"


class Waiting(qml.devices.DefaultQubit):
    """Hardware with no job ids. It calls `queue` before each job."""

    def __init__(self, queue):
        super().__init__(seed=None)
        self.queue = queue

    def execute(self, circuits, execution_config=None):
        self.queue()
        return super().execute(circuits, execution_config)


def on_plain_hardware(monkeypatch, queue):
    Path("machine.toml").write_text('device = "default.mixed"\nhardware = true\n[limits]\nbatch = 99')
    monkeypatch.setattr(plugins, "create", lambda *_: Waiting(queue))


def test_two_runs_that_wait_together_keep_their_own_files(monkeypatch):
    on_plain_hardware(monkeypatch, threading.Barrier(2, timeout=30).wait)
    with ThreadPoolExecutor(2) as pool:
        solutions = [future.result() for future in [pool.submit(run) for _ in "ab"]]
    assert solutions[0].y[-1] != solutions[1].y[-1]
    assert {plimex.load(f"plimex-counts-{k}.json").y[-1, 0] for k in (1, 2)} == {sol.y[-1, 0] for sol in solutions}


def test_a_file_exists_before_anything_is_sent_and_is_held_meanwhile(monkeypatch):
    def queue():
        assert json.loads(Path("run.json").read_text())["pending"]["circuits"]
        with pytest.raises(plimex.PlimexError, match="in use by another run"):
            run(counts_file="run.json")

    on_plain_hardware(monkeypatch, queue)
    assert run(counts_file="run.json").counts["finished"]


def test_a_job_with_no_id_waits_for_the_user_and_a_finished_run_is_not_reused(monkeypatch):
    errors = [KeyboardInterrupt()]

    def queue():
        if errors:
            raise errors.pop()

    on_plain_hardware(monkeypatch, queue)
    with pytest.raises(KeyboardInterrupt):
        run()
    with pytest.raises(plimex.PlimexError, match=r"gave no id for it\. Nothing was sent"):
        run()
    Path("plimex-counts-1.json").write_text(json.dumps(kept() | {"pending": None}))
    first = run()
    assert run().y[-1] != first.y[-1]
    assert kept(1)["finished"] and kept(2)["finished"]


@pytest.mark.slow
@pytest.mark.parametrize(("most", "tasks"), [(200_000, 1), (8000, 3)])
def test_braket_is_billed_for_the_fewest_tasks(monkeypatch, capsys, most, tasks):
    cloud = clouds.braket(monkeypatch, shots=most)
    sol = run("braket-iqm", 20_000)
    assert len(cloud.jobs) == tasks
    assert f"in {tasks} job(s) to arn:aws:braket" in capsys.readouterr().err
    assert not any(circuit.parameters for job in cloud.jobs.values() for circuit in job.payload.entries)
    assert abs(sol.y[-1, 0] + 1) < 0.4


@pytest.mark.parametrize("shots", [10**3, 10**5, 199_999, 200_001, 10**6, 3 * 10**6])
@pytest.mark.parametrize("circuits", [1, 7, 40, 130])
def test_jobs_are_as_few_as_the_limits_allow(shots, circuits):
    each, unit, size = share(shots, np.arange(1.0, circuits + 1), Capacity(20_000, 100, 200_000, equal=True))
    assert (unit <= 20_000, size <= 100, size * unit <= 200_000) == (True,) * 3
    assert 0.75 * shots < sum(each) <= shots
    assert sum(each) // unit == size * max(-(-shots // 200_000), -(-circuits // 100))


def test_rounded_frequencies_keep_the_number_of_shots():
    assert whole_counts([0.333, 0.333, 0.333], 100).tolist() == [34, 33, 33]


def test_ionqs_ideal_simulator_gives_real_samples_and_no_word_of_noise(monkeypatch):
    clouds.ionq(monkeypatch)
    first, again = (plimex.solve(cases.stiff_pair(), 2, 0.3, "ionq.simulator", shots=10**5) for _ in "ab")
    assert first.settings["machine"] == "ionq.simulator (ideal)"
    assert 0.2 < np.linalg.norm(first.y - again.y) / np.linalg.norm(first.stderr) < 4


def test_ionq_is_told_not_to_debias_and_a_missing_key_is_named(monkeypatch):
    cloud = clouds.ionq(monkeypatch)
    Path("machine.toml").write_text(PROFILES["ionq"])
    run()
    assert cloud.jobs["job-0"].payload["settings"] == {"error_mitigation": {"debiasing": False}}
    monkeypatch.delenv("IONQ_API_KEY")
    with pytest.raises(plimex.PlimexError, match="set IONQ_API_KEY"):
        run()
    assert not Path("plimex-counts-2.json").exists()


@pytest.mark.parametrize(("setting", "cause"), [("sharpen", "biased"), ("dry_run", "no result")])
def test_ionq_settings_that_cannot_be_right_are_refused(monkeypatch, setting, cause):
    cloud = clouds.ionq(monkeypatch)
    Path("machine.toml").write_text(f'device = "ionq.qpu"\n[options]\n{setting} = true')
    for device in ("machine.toml", qml.device("ionq.qpu", wires=2, **{setting: True})):
        with pytest.raises(plimex.PlimexError, match=cause):
            run(device)
    assert not cloud.jobs
