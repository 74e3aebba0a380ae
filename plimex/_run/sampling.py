"""Submitting circuits with shots, so that none is paid for twice."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._base import progress
from .._base.errors import InputError, PlimexError, warn
from .._circuits.circuit import Circuit
from .._circuits.lowering import lower
from .._files.counts import Counts
from .._methods.prepared import Prepared
from . import execution, plugins, tickets, vendors
from .backend import Backend
from .job import Job
from .record import Sent
from .shares import Capacity, share, whole_counts

_MOST_ROUTING = 100  # times as many gates, into which a compiler may turn a circuit
_TYPICAL_ERROR = 5e-3  # of a two-qubit gate, on hardware that states none
_HOPELESS_FAULTS = 1.0  # expected in one circuit


class Experiment(NamedTuple):
    """`measured` lists bits, the most significant first. Shots are shared in proportion to `weight`.

    `evolutions` is how often the circuit holds the evolution or its inverse.
    """

    label: str
    part: Circuit
    measured: tuple[int, ...]
    weight: float = 1.0
    evolutions: int = 1


Batch = Sequence[tuple[Experiment, int]]  # circuits, each with its shots


@contextmanager
def sampling(
    job: Job, prepared: Prepared, run: dict[str, Any], readout: dict[str, Any] | None = None
) -> Iterator["Sampler"]:
    """The submissions of one run, with its counts file. `run` describes it, and is stored with `readout`."""
    backend, path = job.backend, job.options.counts_file
    described = job.described() | {"evolution": prepared.evolution_in_words} | run
    plan = {"asked": prepared.goal.asked, "t": prepared.system.t.tolist()} | prepared.stored()
    counts = Counts(prepared.signature, described, readout, plan)
    if job.round is not None:
        counts = job.round.begun(counts)
    with counts.kept(path) if job.round is None and (path is not None or backend.hardware) else nullcontext():
        try:
            yield Sampler(backend, counts, job.seed)
        except KeyboardInterrupt:
            if counts.path and counts.started:
                progress.say(_progress_of(counts))
            raise
        if not counts.finished:
            counts.finished = True
            counts.save()


def announce_rounds(job: Job, counts: Counts, most: int) -> None:
    """Say the most that a paid run in rounds may spend."""
    done, shots = sum(one.finished for one in counts.rounds or ()), job.shots or 0
    left = max(most - done, 0)
    progress.say(
        f"up to {left:,} {'more ' if done else ''}round(s) of {shots:,} shots go to {job.backend.machine}, at most "
        f"{left * shots:,} shots in all; plimex.Options(max_rounds=...) sets the limit. Counts go to {counts.path}."
    )


class Sampler:
    def __init__(self, backend: Backend, counts: Counts, seed: int | None) -> None:
        self.backend, self.counts, self.seed = backend, counts, seed
        self._circuits: dict[str, Sent] = {}

    def sent(self) -> list[Sent]:
        """Each circuit that gave counts, also before the run was resumed, with its shots."""
        return [self._circuits[job["label"]]._replace(shots=sum(job["counts"].values())) for job in self.counts.jobs]

    def collect(self, circuits: Sequence[Experiment], shots: int) -> None:
        """Repeat `circuits` with `shots` in all, but for those that the counts already hold."""
        backend, counts, labelled = self.backend, self.counts, {circuit.label: circuit for circuit in circuits}
        wires = backend.wires(max(len(circuit.part.bits) for circuit in circuits))
        for label, part, measured, _, evolutions in circuits:
            self._circuits[label] = backend.sent(part, wires)._replace(measured=measured, evolutions=evolutions)
        if counts.finished:
            return
        if not backend.native:
            self._require_limits(self._size(_deepest(circuits).part), "")
        device, _ = backend.device(len(wires))
        tape = lru_cache(1)(lambda circuit: self._circuits[circuit.label].tape())  # a circuit's copies are neighbours
        if counts.pending and all(label in labelled for label, _ in counts.pending["circuits"]):
            self._recover(device, [(labelled[label], n) for label, n in counts.pending["circuits"]], tape)
        shares, most, size = share(
            shots, np.array([circuit.weight for circuit in circuits]), self._capacity(device, len(wires), shots)
        )
        copies = []
        for circuit, wanted in zip(circuits, shares, strict=True):
            whole, rest = divmod(max(wanted - counts.shots(circuit.label), 0), most)
            copies += [(circuit, most)] * whole + ([(circuit, rest)] if rest else [])
        batches = _batches(copies, size, equal=not backend.native)
        backend.require_histograms(max(len(c.measured) for c in circuits), max(map(len, batches), default=0))
        if batches and not backend.native:
            self._require_limits_when_compiled(device, _deepest(circuits), tape)
            self._announce(device, batches)
        with progress.bar(len(copies), "Circuits") as advance:
            for batch in batches:
                if failure := self._submit(device, batch, tape, None):
                    raise PlimexError(f"In {failure}. {_progress_of(counts)}")
                advance(len(batch))

    def _capacity(self, device: Any, qubits: int, shots: int) -> Capacity:
        backend, limits = self.backend, self.backend.limits
        # PennyLane returns a batch whole or not at all, so kept counts go in batches that a device finishes whole.
        batch = limits.batch or (1 if self.counts.path else None)
        circuits, total = vendors.job_limits(backend.name, device) or (batch, None)
        most = limits.shots or (shots if backend.emulator or backend.hardware else backend.shots_in_memory(qubits))
        circuits = circuits and min(circuits, limits.batch or circuits)
        return Capacity(most, circuits, total, equal=not backend.native and circuits != 1)

    @property
    def _limits(self) -> dict[str, int]:
        limits = {"two-qubit gates": self.backend.limits.two_qubit_gates, "gates": self.backend.limits.gates}
        return {name: limit for name, limit in limits.items() if limit}

    def _size(self, part: Circuit) -> dict[str, int]:
        size = {"two-qubit gates": part.gate_counts.cnots}
        if "gates" in self._limits:
            size["gates"] = sum(len(lower(gates)) * repeats for gates, repeats in part.repeats)
        return size

    def _require_limits(self, size: dict[str, int], when: str) -> None:
        for name, limit in self._limits.items():
            if size[name] > limit:
                raise InputError(
                    f"A circuit has {size[name]:,} {name}{when}, and {self.backend.name} takes {limit:,}; "
                    f"{self._shorter}."
                )

    def _require_limits_when_compiled(self, device: Any, circuit: Experiment, tape: Any) -> None:
        """Routing adds gates. A circuit that is near a limit is compiled before any is paid for."""
        size = self._size(circuit.part)
        near = any(_MOST_ROUTING * size[name] > limit for name, limit in self._limits.items())
        if near and vendors.compiles_here(self.backend.name):
            with self.backend.running():
                compiled = vendors.compiled_size(device, tape(circuit).copy(shots=1))
            self._require_limits(compiled, " after routing")

    def _announce(self, device: Any, batches: Sequence[Batch]) -> None:
        """Say what hardware will be sent, and warn where noise will drown it."""
        backend, copies = self.backend, [copy for batch in batches for copy in batch]
        deepest = _deepest([circuit for circuit, _ in copies]).part
        cnots = deepest.gate_counts.cnots
        if backend.hardware:
            progress.say(
                f"sending {len(copies):,} circuit(s) in {len(batches):,} job(s) to {backend.machine}, on "
                f"{len(deepest.bits)} qubits with up to {cnots:,} two-qubit gates each before routing, and "
                f"{sum(n for _, n in copies):,} shots in all. Counts go to {self.counts.path}."
            )
        error = backend.limits.two_qubit_error or plugins.two_qubit_error(device)
        error = error or (_TYPICAL_ERROR if backend.hardware and not backend.exact else 0.0)
        if cnots * error > _HOPELESS_FAULTS:
            warn(
                f"The depth is far beyond what noise allows: {cnots:,} two-qubit gates at an error of {error:.1e} "
                f"make {cnots * error:.1f} faults in each shot, so expect noise; {self._shorter}."
            )

    @property
    def _shorter(self) -> str:
        if self.counts.run.get("by_mode"):
            return "use fewer steps or a coarser grid"
        return "use fewer steps, a looser tol, or plimex.Options(by_mode=True)"

    def _recover(self, device: Any, batch: Batch, tape: Any) -> None:
        """Fetch the job that was in flight when an earlier run stopped, or say that it is lost."""
        counts, pending = self.counts, self.counts.pending
        assert pending is not None
        job = f"job of {len(batch)} circuit(s) and {sum(n for _, n in batch):,} shots"
        if self.backend.hardware and not pending["id"]:
            raise PlimexError(
                f"A {job} may have reached the vendor, which gave no id for it. Nothing was sent, so that it is not "
                f'paid for twice. Look for it in your account, and put its id under "pending" in {counts.path}; or, if '
                'it is not there, set "pending" to null.'
            )
        if self.backend.hardware:
            try:
                if failure := self._submit(device, batch, tape, pending["id"]):
                    progress.say(f"in {failure}. Only those are sent again.")
                return
            except tickets.JobFailed as failure:
                cause = f"its id is {pending['id']}, and {failure}"
            counts.lost.append(pending | {"cause": cause})
            progress.say(f"a {job} could not be recovered: {cause}. It may have been paid for, and is sent again.")
        counts.pending = None
        counts.save()

    def _submit(self, device: Any, batch: Batch, tape: Any, earlier: str | None) -> str:
        """Repeat `batch` as one job, or fetch the `earlier` job that ran it. Return what failed, if a part did."""
        backend, counts = self.backend, self.counts
        tapes = [tape(circuit) for circuit, _ in batch]
        rng = np.random.default_rng(None if self.seed is None else [self.seed, len(counts.jobs)])
        seeding: Any = nullcontext(True)
        if self.seed is not None and not backend.hardware:
            seeding = plugins.seeded(device, int(rng.integers(2**30)))

        def keep(job_id: str | None) -> None:
            counts.pending = {"circuits": [[circuit.label, shots] for circuit, shots in batch], "id": job_id}
            counts.save()

        ticket = tickets.Ticket(earlier, keep, sent=earlier is not None)
        try:
            keep(earlier)
            with seeding as repeatable, backend.running(), vendors.tracking(device, ticket):
                results = execution.frequencies(device, tapes, [shots for _, shots in batch])
        except BaseException as error:
            if not ticket.sent:
                counts.pending = None
                counts.save()
            if isinstance(error, PlimexError) and counts.path and counts.started:
                gone = ' If the vendor no longer has that job, set "pending" to null in the file.' if earlier else ""
                raise PlimexError(f"{error} {_progress_of(counts)}{gone}") from error
            raise
        frequencies = [_in_order(circuit, result) for (circuit, _), result in zip(batch, results, strict=True)]
        count = (lambda p, shots: rng.multinomial(shots, p / p.sum())) if backend.exact else whole_counts
        delivered = ticket.delivered or [shots for _, shots in batch]
        found = [count(p, shots) if shots else None for p, shots in zip(frequencies, delivered, strict=True)]
        counts.settle(found, ticket.failure)
        if not repeatable:
            warn(f"seed={self.seed} has no effect, as plimex cannot seed {backend.name}; seed the device itself.")
        failed = delivered.count(0)
        return f"the job {ticket.id}, {failed} of {len(batch)} circuit(s) failed ({ticket.failure})" if failed else ""


def probabilities(backend: Backend, circuit: Experiment) -> np.ndarray:
    """The exact probability of each outcome, from the state vector."""
    return marginal(circuit, np.abs(backend.state(circuit.part)) ** 2)


def marginal(circuit: Experiment, chances: np.ndarray) -> np.ndarray:
    """The probability of each outcome, from those of all the circuit's basis states."""
    bits = circuit.part.bits
    unmeasured = tuple(k for k, bit in enumerate(bits) if bit not in circuit.measured)
    return _in_order(circuit, chances.reshape([2] * len(bits)).sum(unmeasured))


def _in_order(circuit: Experiment, result: Any) -> np.ndarray:
    as_returned = [bit for bit in circuit.part.bits if bit in circuit.measured]
    tensor = np.reshape(result, [2] * len(as_returned))
    return tensor.transpose([as_returned.index(bit) for bit in circuit.measured]).ravel()


def _batches(copies: Batch, size: int, equal: bool) -> list[Batch]:
    batches: list[list[tuple[Experiment, int]]] = []
    for copy in copies:
        if not batches or len(batches[-1]) == size or (equal and batches[-1][0][1] != copy[1]):
            batches.append([])
        batches[-1].append(copy)
    return list(batches)


def _deepest(circuits: Sequence[Experiment]) -> Experiment:
    return max(circuits, key=lambda circuit: circuit.part.gate_counts.cnots)


def _progress_of(counts: Counts) -> str:
    job = (
        f", with the id of the job in flight, {counts.pending['id']}" if counts.pending and counts.pending["id"] else ""
    )
    return (
        f"The {counts.circuits} finished circuit(s) are in {counts.path}{job}; resume with the same call, or with "
        f"plimex.Options(counts_file={str(counts.path)!r})."
    )
