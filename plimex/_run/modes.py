"""A run that takes the modes in blocks, so that nothing holds the whole state."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base import memory, progress
from .._circuits.circuit import Circuit
from .._methods.modes import Modes
from .._methods.prepared import Prepared
from . import amplitudes, workers
from .answer import Answer
from .backend import Backend
from .job import Job
from .record import Record, Sent

_BLOCK_QUBITS = 22  # at most, for a block's circuit
_LANE_QUBITS = 4  # the emulator's kernel is at its best from 16 modes
_BYTES_PER_AMPLITUDE = 160  # of a block, with the evolution's temporaries; where memory is short, speed gives way
_BLOCKS_PER_WORKER = 4  # so that workers with unequal blocks finish together


@dataclass(frozen=True)
class ModeBlocks:
    """All that a worker needs. A block holds 2^`qubits` modes."""

    backend: Backend
    modes: Modes
    qubits: int

    def circuit(self, first: int) -> Circuit:
        """A plugin may lose the global phase, which differs between modes; a state at rest then tells it."""
        return self.modes.block(first, self.qubits, with_rest=not self.backend.native)

    def __call__(self, first: int, shares: np.ndarray) -> tuple[np.ndarray, bool]:
        """This block's part of the sum over the modes, and whether the device worked in single precision."""
        circuit, native = self.circuit(first), self.backend.native
        work_qubits = len(circuit.bits) - self.qubits - self.modes.system_qubits - (0 if native else 1)
        state = self.backend.state(circuit)[:: 2**work_qubits].reshape(len(shares), -1)
        height = len(shares) ** -0.5 if native else state[0, 0]
        return shares @ state[:, -(2**self.modes.system_qubits) :] / height, amplitudes.in_single_precision(state)


def run(job: Job, prepared: Prepared) -> Answer:
    modes = prepared.modes
    assert modes is not None
    folded = prepared.real and modes.mirrors
    shares = modes.shares(folded)
    blocks = ModeBlocks(job.backend, modes, _block_qubits(job, modes, int(np.count_nonzero(shares))))
    rows = shares.reshape(-1, 2**blocks.qubits)
    firsts = np.flatnonzero(rows.any(axis=1)) << blocks.qubits
    efforts = modes.efforts(firsts)
    longest_first = np.argsort(-efforts, kind="stable")
    tasks = [(first, rows[first >> blocks.qubits]) for first in firsts[longest_first].tolist()]
    job.require(blocks.circuit(tasks[0][0]), prepared, len(tasks))

    total, single_precision = np.zeros(2**modes.system_qubits, complex), False
    with progress.bar(efforts.sum(), "Modes") as advance:
        for number, (part, single) in workers.share_out(job.executor, blocks, tasks):
            total += part
            single_precision |= single
            advance(efforts[longest_first[number]])

    found = modes.norm * (total.real if folded else total)[: 2 * prepared.block].reshape(2, -1)
    answer = replace(amplitudes.from_blocks(prepared, found), single_precision=single_precision)
    if prepared.evolution_name == "exact" and not job.by_mode:  # the emulator's own way through a large state
        return answer
    sent = partial(_sent, modes, blocks.qubits, not job.backend.native, firsts.tolist())
    return replace(answer, record=Record.of(prepared, True, answer.probability, sent))


def _sent(modes: Modes, qubits: int, with_rest: bool, firsts: list[int]) -> list[Sent]:
    return [Sent(modes.block(first, qubits, with_rest)) for first in firsts]


def _block_qubits(job: Job, modes: Modes, count: int) -> int:
    """For so many modes that count."""
    if job.options.by_mode or job.backend.profile.by_mode:
        return 0
    fitting = int(math.log2(max(memory.capacity() // _BYTES_PER_AMPLITUDE, 1))) - modes.system_qubits
    least = max(min(_LANE_QUBITS, fitting), 0) if job.backend.emulator else 0
    shared_out = round(math.log2(count / _BLOCKS_PER_WORKER / workers.count(job.executor)))
    return min(max(min(_BLOCK_QUBITS - modes.system_qubits, shared_out), least), modes.qubits - 1)
