"""Stand-ins for the clouds of IBM, Braket and IonQ, beneath the real plugins. They run in this process."""

import io
import json
import socketserver
import threading
from collections import Counter
from contextlib import contextmanager
from functools import partial
from http.server import BaseHTTPRequestHandler
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest


class Cloud:
    """Keeps each job that it is sent, and meets it with the mishaps that a test asks for.

    Waiting for the job numbered `stop` raises `error`, once. The job numbered `cancel` is cancelled while it is
    waited for. The job numbered `unanswered` arrives, but the reply with its id does not. The request numbered
    `rejected` is turned down. The job numbered `partly` fails for its first circuit alone. `on_arrival` is called as
    each job arrives.
    """

    def __init__(self):
        self.jobs, self.shots, self.failed = {}, 0, set()
        self.stop, self.error, self.rng = None, KeyboardInterrupt, np.random.default_rng(0)
        self.cancel = self.unanswered = self.rejected = self.partly = None
        self.on_arrival = lambda: None

    def rejects(self):
        if self.rejected != len(self.jobs):
            return False
        self.rejected = None
        return True

    def accept(self, payload, result, shots):
        self.jobs[name := f"job-{len(self.jobs)}"] = SimpleNamespace(payload=payload, result=result)
        self.shots += shots
        self.on_arrival()
        return name

    def wait(self, name):
        if name == f"job-{self.stop}":
            self.stop = None
            raise self.error
        if name == f"job-{self.cancel}":
            self.failed.add(name)
        return None if name in self.failed else self.jobs[name].result

    def answers(self, name):
        return name != f"job-{self.unanswered}"


@contextmanager
def gateway(accept, cloud):
    """A server on loopback. It passes each POST to `accept`, and replies with the job's id or a gateway timeout."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            name = "no credit" if (rejected := cloud.rejects()) else accept()
            self.send_response(403 if rejected else 200 if cloud.answers(name) else 504)
            self.end_headers()
            self.wfile.write(name.encode())

        def log_message(self, *_):
            pass

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


def ibm(monkeypatch, coupling_map=None):
    module, cloud = pytest.importorskip("pennylane_qiskit.qiskit_device"), Cloud()
    import qiskit_ibm_runtime
    from qiskit.primitives import StatevectorSampler
    from qiskit.providers.fake_provider import GenericBackendV2
    from qiskit_ibm_runtime.api.session import RetrySession

    def job(name):
        def result():
            if (found := cloud.wait(name)) is None:
                raise qiskit_ibm_runtime.RuntimeInvalidStateError(f"{name} was cancelled")
            return found

        status = "ERROR" if name in cloud.failed else "DONE"
        return SimpleNamespace(job_id=lambda: name, status=lambda: status, result=result)

    class Sampler:
        def __init__(self, mode):
            self.options = {}

        def run(self, circuits, shots):
            result = StatevectorSampler(seed=cloud.rng).run(circuits, shots=shots).result()
            accept = partial(cloud.accept, circuits, result, shots)
            if cloud.unanswered is None and cloud.rejected is None:
                return job(accept())
            with gateway(accept, cloud) as url, RetrySession(url) as session:  # IBM's own client, with its retries
                return job(session.post("/jobs").text)

    def backend(name):
        made = GenericBackendV2(6, coupling_map=coupling_map, noise_info=False, seed=0)
        made.name, made._service = name, SimpleNamespace(job=job)
        return made

    monkeypatch.setattr(module, "Sampler", Sampler)
    monkeypatch.setattr(qiskit_ibm_runtime, "QiskitRuntimeService", lambda: SimpleNamespace(backend=backend))
    return cloud


def braket(monkeypatch, circuits=100, shots=200_000):
    module, cloud = pytest.importorskip("braket.pennylane_plugin.braket_device"), Cloud()
    import braket.aws
    from botocore.exceptions import ClientError
    from braket.devices import LocalSimulator
    from braket.task_result import ProgramSetExecutableFailure

    local = LocalSimulator()

    def task(name, *_, **__):
        def state():
            return "CANCELLED" if name in cloud.failed else "FAILED" if name == f"job-{cloud.partly}" else "COMPLETED"

        return SimpleNamespace(id=name, state=state, result=lambda: cloud.wait(name))

    class Device:
        DEFAULT_SHOTS_QPU, name, type = 1000, "Garnet", braket.aws.AwsDeviceType.QPU

        def __init__(self, arn, aws_session):
            self.arn, self.properties = arn, local.properties.copy(deep=True)
            self.aws_session = SimpleNamespace(add_braket_user_agent=lambda _: None)
            limits = self.properties.action["braket.ir.openqasm.program_set"]
            limits.maximumExecutables, limits.maximumTotalShots = circuits, shots

        def run(self, program, **settings):
            if program.total_executables > circuits or program.total_shots > shots:
                raise ValueError("the program set is beyond the device's limits")
            if cloud.rejects():
                reply = {"Error": {"Message": "no credit"}, "ResponseMetadata": {"HTTPStatusCode": 403}}
                raise ClientError(reply, "CreateQuantumTask")
            result = local.run(program, shots=settings["shots"]).result()
            result.task_metadata.createdAt = result.task_metadata.endedAt = "2026-01-01T00:00:00.000Z"
            billed = program.total_shots
            if cloud.partly == len(cloud.jobs):
                why = {"failureReason": "it did not compile", "retryable": True, "category": "COMPILATION"}
                result[0].entries[0] = ProgramSetExecutableFailure(inputsIndex=0, failureMetadata=why)
                billed -= program.shots_per_executable
            if not cloud.answers(name := cloud.accept(program, result, billed)):
                raise TimeoutError("no reply")
            return task(name)

    monkeypatch.setattr(module, "AwsDevice", Device)
    monkeypatch.setattr(braket.aws, "AwsQuantumTask", task)
    return cloud


def ionq(monkeypatch):
    module, cloud = pytest.importorskip("pennylane_ionq.api_client"), Cloud()
    gates = {"rx": qml.RX, "ry": qml.RY, "rz": qml.RZ, "h": qml.H, "cnot": qml.CNOT}
    polls = Counter()

    def reply(table):
        return SimpleNamespace(status_code=200, json=lambda: table)

    def probabilities(job, circuit):
        operations = [
            gates[g["gate"]](
                *[g[key] for key in ("rotation",) if key in g], [g[k] for k in ("control", "target") if k in g]
            )
            for g in circuit["circuit"]
        ]
        wires = range(job["input"]["qubits"])[::-1]
        exact = qml.device("default.qubit").execute(qml.tape.QuantumScript(operations, [qml.probs(wires)]))
        ideal = job["backend"] == "simulator"
        seen = exact if ideal else cloud.rng.multinomial(job["shots"], exact / exact.sum()) / job["shots"]
        return {str(outcome): value for outcome, value in enumerate(seen.tolist()) if value}

    def post(url, data, **_):
        if cloud.rejects():
            refusal = module.requests.Response()
            refusal.status_code, refusal.raw = 403, io.BytesIO(b"no credit")
            refusal.request = SimpleNamespace(method="POST")
            return refusal
        job = json.loads(data)
        results = [probabilities(job, circuit) for circuit in job["input"].get("circuits", [job["input"]])]
        result = dict(enumerate(results)) if "circuits" in job["input"] else results[0]
        if not cloud.answers(name := cloud.accept(job, result, job["shots"] * len(results))):
            raise module.requests.ReadTimeout("no reply")
        return reply({"id": name, "status": "submitted"})

    def get(url, **_):
        name = next(part for part in url.split("/") if part.startswith("job-"))
        polls[name] += 1
        assert polls[name] < 50, "the wait does not end"
        if name == f"job-{cloud.cancel}" and polls[name] < 3:
            return reply({"id": name, "status": "ready"})
        if (result := cloud.wait(name)) is None:
            return reply({"id": name, "status": "canceled"})
        link = {"probabilities": {"url": f"/v0.4/jobs/{name}/results/probabilities"}}
        return reply(result if url.endswith("probabilities") else {"id": name, "status": "completed", "results": link})

    monkeypatch.setattr(module.requests, "post", post)
    monkeypatch.setattr(module.requests, "get", get)
    monkeypatch.delenv("PENNYLANE_IONQ_API_KEY", raising=False)
    monkeypatch.setenv("IONQ_API_KEY", "made up for the tests")
    return cloud
