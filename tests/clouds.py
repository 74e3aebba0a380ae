"""Stand-ins for the clouds of IBM, Braket and IonQ, beneath the real plugins. They run in this process."""

import json
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest


class Cloud:
    """Keeps each job that it is sent. Waiting for the job numbered `stop` raises `error`, once."""

    def __init__(self):
        self.jobs, self.shots, self.failed = {}, 0, set()
        self.stop, self.error, self.rng = None, KeyboardInterrupt, np.random.default_rng(0)

    def accept(self, payload, result, shots):
        self.jobs[name := f"job-{len(self.jobs)}"] = SimpleNamespace(payload=payload, result=result)
        self.shots += shots
        return name

    def wait(self, name):
        if name == f"job-{self.stop}":
            self.stop = None
            raise self.error
        return self.jobs[name].result


def ibm(monkeypatch):
    module, cloud = pytest.importorskip("pennylane_qiskit.qiskit_device"), Cloud()
    import qiskit_ibm_runtime
    from qiskit.primitives import StatevectorSampler
    from qiskit.providers.fake_provider import GenericBackendV2

    def job(name):
        status = "ERROR" if name in cloud.failed else "DONE"
        return SimpleNamespace(job_id=lambda: name, status=lambda: status, result=lambda: cloud.wait(name))

    class Sampler:
        def __init__(self, mode):
            self.options = {}

        def run(self, circuits, shots):
            result = StatevectorSampler(seed=cloud.rng).run(circuits, shots=shots).result()
            return job(cloud.accept(circuits, result, shots))

    def backend(name):
        made = GenericBackendV2(6, noise_info=False, seed=0)
        made.name, made._service = name, SimpleNamespace(job=job)
        return made

    monkeypatch.setattr(module, "Sampler", Sampler)
    monkeypatch.setattr(qiskit_ibm_runtime, "QiskitRuntimeService", lambda: SimpleNamespace(backend=backend))
    return cloud


def braket(monkeypatch, circuits=100, shots=200_000):
    module, cloud = pytest.importorskip("braket.pennylane_plugin.braket_device"), Cloud()
    import braket.aws
    from braket.devices import LocalSimulator

    local = LocalSimulator()

    def task(name, *_, **__):
        state = "FAILED" if name in cloud.failed else "COMPLETED"
        return SimpleNamespace(id=name, state=lambda: state, result=lambda: cloud.wait(name))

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
            result = local.run(program, shots=settings["shots"]).result()
            result.task_metadata.createdAt = result.task_metadata.endedAt = "2026-01-01T00:00:00.000Z"
            return task(cloud.accept(program, result, program.total_shots))

    monkeypatch.setattr(module, "AwsDevice", Device)
    monkeypatch.setattr(braket.aws, "AwsQuantumTask", task)
    return cloud


def ionq(monkeypatch):
    module, cloud = pytest.importorskip("pennylane_ionq.api_client"), Cloud()
    gates = {"rx": qml.RX, "ry": qml.RY, "rz": qml.RZ, "h": qml.H, "cnot": qml.CNOT}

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
        job = json.loads(data)
        results = [probabilities(job, circuit) for circuit in job["input"].get("circuits", [job["input"]])]
        result = dict(enumerate(results)) if "circuits" in job["input"] else results[0]
        return reply({"id": cloud.accept(job, result, job["shots"] * len(results)), "status": "submitted"})

    def get(url, **_):
        name = next(part for part in url.split("/") if part.startswith("job-"))
        if name in cloud.failed:
            return reply({"id": name, "status": "canceled"})
        result, link = cloud.wait(name), {"probabilities": {"url": f"/v0.4/jobs/{name}/results/probabilities"}}
        return reply(result if url.endswith("probabilities") else {"id": name, "status": "completed", "results": link})

    monkeypatch.setattr(module.requests, "post", post)
    monkeypatch.setattr(module.requests, "get", get)
    monkeypatch.delenv("PENNYLANE_IONQ_API_KEY", raising=False)
    monkeypatch.setenv("IONQ_API_KEY", "made up for the tests")
    return cloud
