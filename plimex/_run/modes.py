"""A run that takes the Fourier modes in blocks, so that nothing holds the whole state."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base import memory, progress
from .._circuits.circuit import Circuit
from .._circuits.evolution import Evolution
from .._circuits.whole import mode_block
from .._planning.design import Design
from .._readout import amplitudes
from .._readout.answer import Answer
from .._readout.record import Record, Sent
from . import workers
from .backend import Backend
from .job import Job

_BLOCK_QUBITS = 22  # at most, for a block's circuit
_LANE_QUBITS = 4  # the emulator's kernel is at its best from 16 modes
_BYTES_PER_AMPLITUDE = 160  # of a block, with the evolution's temporaries; where memory is short, speed gives way
_BLOCKS_PER_WORKER = 4  # so that workers with unequal blocks finish together


@dataclass(frozen=True)
class ModeBlocks:
    """All that a worker needs. Block k holds the modes from k · 2^`qubits` on."""

    backend: Backend
    design: Design
    evolution: Evolution
    qubits: int

    def circuit(self, start: int) -> Circuit:
        return _circuit(self.design, self.evolution, self.qubits, self.backend.native, start)

    def __call__(self, start: int, shares: np.ndarray) -> tuple[np.ndarray, bool]:
        """This block's share of z(T)/‖z(0)‖, and whether the device worked in single precision."""
        circuit, size = self.circuit(start), 2**self.design.system_qubits
        work = 2 ** (len(circuit.bits) - self.qubits - self.design.system_qubits - (not self.backend.native))
        state = self.backend.state(circuit)[::work].reshape(len(shares), -1)
        height = len(shares) ** -0.5 if self.backend.native else state[0, 0]
        return shares @ state[:, -size:] / height, amplitudes.in_single_precision(state)


def run(job: Job, design: Design, evolution: Evolution) -> Answer:
    # A product formula on real data keeps z(−μ) = conj z(μ) too, but QSP's small errors do not.
    mirrored = design.real and evolution.name != "qsp"
    shares = design.grid.folded_shares if mirrored else design.grid.mode_shares
    blocks = ModeBlocks(job.backend, design, evolution, _block_qubits(job, design, int(np.count_nonzero(shares))))
    rows = shares.reshape(-1, 2**blocks.qubits)
    starts = np.flatnonzero(rows.any(axis=1)) << blocks.qubits
    costs = 1 + np.abs(design.grid.mu[starts]) if evolution.name in ("exact", "qsp") else np.ones(len(starts))
    by_cost = np.argsort(-costs, kind="stable")
    tasks = [(start, rows[start >> blocks.qubits]) for start in starts[by_cost].tolist()]
    job.require(blocks.circuit(tasks[0][0]), evolution, len(tasks))
    z = np.zeros(2**design.system_qubits, complex)
    single_precision = False
    with progress.bar(costs.sum(), "Modes") as advance:
        for number, (share, single) in workers.share_out(job.executor, blocks, tasks):
            z += share
            single_precision |= single
            advance(costs[by_cost[number]])
    answer = replace(amplitudes.from_flow(design, z.real if mirrored else z), single_precision=single_precision)
    if evolution.name == "exact" and not job.by_mode:  # the emulator's own way through a large state
        return answer
    sent = partial(_sent, design, evolution, blocks.qubits, job.backend.native, starts.tolist())
    return replace(answer, record=Record(design, evolution, True, answer.probability, sent))


def _circuit(design: Design, evolution: Evolution, qubits: int, native: bool, start: int) -> Circuit:
    grid = design.grid
    weights = grid.mode_weights[len(grid.mode_weights) - qubits :]
    # A plugin may lose the global phase, which differs between modes; a state at rest then tells it.
    reference = None if native else np.eye(1, 2**design.system_qubits)[0]
    return mode_block(design, evolution.for_modes(float(grid.mu[start]), weights), reference)


def _sent(design: Design, evolution: Evolution, qubits: int, native: bool, starts: list[int]) -> list[Sent]:
    return [Sent(_circuit(design, evolution, qubits, native, start)) for start in starts]


def _block_qubits(job: Job, design: Design, modes: int) -> int:
    if job.options.by_mode or job.backend.profile.by_mode:
        return 0
    fitting = int(math.log2(max(memory.capacity() // _BYTES_PER_AMPLITUDE, 1))) - design.system_qubits
    least = max(min(_LANE_QUBITS, fitting), 0) if job.backend.emulator else 0
    qubits = min(
        _BLOCK_QUBITS - design.system_qubits, round(math.log2(modes / _BLOCKS_PER_WORKER / workers.count(job.executor)))
    )
    return min(max(qubits, least), design.grid.qubits - 1)
