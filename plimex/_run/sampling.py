"""Sharing shots among circuits, and submitting them."""

import math
import sys
from collections.abc import Hashable, Sequence
from contextlib import nullcontext
from functools import lru_cache, partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

from .. import _progress
from .._circuits.lowering import lower
from .._circuits.parts import Part
from .._errors import InputError, PlimexError, warn
from .._files.counts import Counts
from .._lift.lift import Lift
from .._options import Options
from .._pennylane import plugins
from .backend import Backend

_SHOTS_IN_MEMORY = 4_000_000  # a simulator lists every sample of a circuit
_JOBS_PER_CIRCUIT = 3  # on average, where equal jobs must approximate unequal shares
_TYPICAL_ERROR = 5e-3  # of a two-qubit gate, on hardware that states none
_HOPELESS_FAULTS = 1.0  # expected in one circuit


class Circuit(NamedTuple):
    """`measured` lists bits, the most significant first. Shots are shared in proportion to `weight`."""

    label: str
    part: Part
    measured: tuple[int, ...]
    weight: float = 1.0


class Sampler:
    """The submissions of one run. `run` describes it, and is stored with its counts."""

    def __init__(self, backend: Backend, lift: Lift, options: Options, run: dict[str, Any], seed: int | None) -> None:
        self.backend, self.seed = backend, seed
        run, path = {"device": backend.name, "shots": backend.shots, "seed": seed, **run}, options.counts_file
        if path is None and backend.hardware:
            path = next(name for n in count(1) if not (name := Path(f"plimex-counts-{n}.json")).exists())
        self.counts = Counts(lift.signature, run) if path is None else Counts.resume(lift.signature, run, path)

    def collect(self, circuits: Sequence[Circuit], shots: int) -> None:
        """Run `circuits` with `shots` in all, but for those that the counts already hold."""
        backend, jobs = self.backend, self._jobs(circuits, shots)
        if not jobs:
            return
        if not backend.native:
            self._review(circuits, jobs)
        # PennyLane returns a batch whole or not at all, so kept counts go in batches that a device finishes whole.
        size = backend.limits.batch or (1 if self.counts.path or backend.name == "qiskit.remote" else len(jobs))
        device, wires = backend.device(max(len(circuit.part.bits) for circuit in circuits))
        tape = lru_cache(1)(partial(_tape, backend, wires))  # a circuit's jobs are neighbours
        with _progress.bar(len(jobs), "Circuits") as bar:
            for start in range(0, len(jobs), size):
                batch = jobs[start : start + size]
                self._submit(device, batch, [tape(circuit).copy(shots=n) for circuit, n in batch])
                bar.update(len(batch))

    def _jobs(self, circuits: Sequence[Circuit], shots: int) -> list[tuple[Circuit, int]]:
        backend, weights = self.backend, np.array([circuit.weight for circuit in circuits])
        if shots < len(circuits):
            raise InputError(f"shots={shots} cannot cover the {len(circuits)} circuits; pass far more.")
        most = backend.limits.shots or (shots if backend.emulator or backend.hardware else _SHOTS_IN_MEMORY)
        unit = 1
        if not backend.native:  # plugins batch only circuits with equal shots
            number = len(circuits) * (1 if np.allclose(weights, weights[0], atol=0) else _JOBS_PER_CIRCUIT)
            most = unit = shots // min(shots, number * math.ceil(shots / most / number))
        jobs = []
        for circuit, units in zip(circuits, _apportion(shots // unit, weights), strict=True):
            whole, rest = divmod(max(units * unit - self.counts.shots(circuit.label), 0), most)
            jobs += [(circuit, most)] * whole + ([(circuit, rest)] if rest else [])
        return jobs

    def _review(self, circuits: Sequence[Circuit], jobs: Sequence[tuple[Circuit, int]]) -> None:
        """Hold the circuits against the device's limits and noise, and say what hardware will be sent."""
        backend, limits = self.backend, self.backend.limits
        deepest = max((circuit.part for circuit in circuits), key=lambda part: part.tally["cnots"])
        cnots, remedy = deepest.tally["cnots"], "use fewer steps, a looser tol, or plimex.Options(by_mode=True)"
        sizes = [("two-qubit gates", cnots, limits.two_qubit_gates)]
        if limits.gates:
            sizes.append(("gates", sum(len(lower(gates)) * repeats for gates, repeats in deepest.runs), limits.gates))
        for name, size, limit in sizes:
            if limit and size > limit:
                raise InputError(f"A circuit has {size:,} {name}, and {backend.name} takes {limit:,}; {remedy}.")
        if backend.hardware:
            print(
                f"plimex: sending {len(jobs):,} circuit(s) to {backend.name}, on {len(deepest.bits)} qubits with up to "
                f"{cnots:,} two-qubit gates each before routing, and {sum(n for _, n in jobs):,} shots in all. "
                f"Counts go to {self.counts.path}.",
                file=sys.stderr,
            )
        error = limits.two_qubit_error or plugins.two_qubit_error(backend.device(len(deepest.bits))[0])
        error = error or (_TYPICAL_ERROR if backend.hardware else 0.0)
        if cnots * error > _HOPELESS_FAULTS:
            warn(
                f"The depth is far beyond what noise allows: {cnots:,} two-qubit gates at an error of {error:.1e} "
                f"make {cnots * error:.1f} faults in each shot, so expect noise; {remedy}."
            )

    def _submit(
        self, device: Any, batch: Sequence[tuple[Circuit, int]], tapes: Sequence[qml.tape.QuantumScript]
    ) -> None:
        backend, counts = self.backend, self.counts
        seeding: Any = nullcontext(True)
        if self.seed is not None and not backend.hardware:
            seeding = plugins.seeded(device, int(np.random.default_rng([self.seed, len(counts.jobs)]).integers(2**30)))
        try:
            with seeding as repeatable, backend.running():
                results = qml.execute(tapes, device, diff_method=None, cache=False)
        except PlimexError as error:
            if counts.path and counts.jobs:
                raise PlimexError(
                    f"{error} The {len(counts.jobs)} finished circuit(s) are in {counts.path}; resume with "
                    f"plimex.Options(counts_file={str(counts.path)!r})."
                ) from error
            raise
        for (circuit, shots), frequencies in zip(batch, results, strict=True):
            counts.add(circuit.label, np.rint(_in_order(circuit, frequencies) * shots))
        counts.save()
        if not repeatable:
            warn(f"seed={self.seed} has no effect, as plimex cannot seed {backend.name}; seed the device itself.")


def probabilities(backend: Backend, circuit: Circuit) -> np.ndarray:
    """The exact probability of each outcome, from the state vector."""
    bits = circuit.part.bits
    tensor = (np.abs(backend.state(circuit.part)) ** 2).reshape([2] * len(bits))
    return _in_order(circuit, tensor.sum(tuple(k for k, bit in enumerate(bits) if bit not in circuit.measured)))


def _tape(backend: Backend, wires: Sequence[Hashable], circuit: Circuit) -> qml.tape.QuantumScript:
    """The circuit with its wires measured in the device's order, which is all that every plugin honours."""
    wires = wires[: len(circuit.part.bits)]
    measured = [wire for bit, wire in zip(circuit.part.bits, wires, strict=True) if bit in circuit.measured]
    with qml.QueuingManager.stop_recording():
        return qml.tape.QuantumScript(backend.operations(circuit.part, wires), [qml.probs(wires=measured)])


def _in_order(circuit: Circuit, result: Any) -> np.ndarray:
    as_returned = [bit for bit in circuit.part.bits if bit in circuit.measured]
    tensor = np.reshape(result, [2] * len(as_returned))
    return tensor.transpose([as_returned.index(bit) for bit in circuit.measured]).ravel()


def _apportion(total: int, weights: np.ndarray) -> list[int]:
    """Whole numbers of at least 1 that sum to `total`, otherwise in proportion to `weights`."""
    edges = np.rint(np.cumsum(weights) / weights.sum() * (total - len(weights))).astype(int)
    return (1 + np.diff(edges, prepend=0)).tolist()
