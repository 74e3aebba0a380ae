"""A run that finds every unknown from counts alone."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.options import Options
from .._circuits import gates
from .._circuits.circuit import Circuit, register
from .._circuits.evolution import Evolution
from .._circuits.prepare import anchor_loading, loading
from .._circuits.short import ShortCircuits
from .._circuits.whole import amplified, interference, mode_block, slice_mask, stages, then
from .._emulator.actions import act
from .._emulator.chebyshev import propagate
from .._files.counts import Counts
from .._linear import spectra
from .._planning.design import Design
from .._readout import mitigation, signs, stored
from .._readout.answer import Answer
from .._readout.decoder import Decoder, rounds_of
from .._readout.record import Record
from .._readout.signs import Setting, Tomography
from .job import Job
from .sampling import Experiment, Sampler, marginal, sampling

_LARGEST_DATA = 1e130  # whose square, times any number of shots, is still a double
SHORT = "exact blocks by multiplexed rotations"  # stored counts are known by this name


def run(job: Job, tomography: Tomography, evolution: Evolution, summary: Mapping[str, Any]) -> Answer:
    """`summary` is stored with the counts, so that they give a whole solution with no plan."""
    if tomography.by_mode:
        tomography = replace(tomography, begun=_begun(job, tomography.design))
    design, shots, settings = tomography.design, job.shots or 0, tomography.settings
    tomography.require_shots(shots)
    circuits, ideal = [], {}
    if tomography.by_mode:
        circuits = [_mode_circuit(tomography, evolution, setting) for setting in settings]
        job.require(circuits[-1].part, evolution, len(circuits))
    if tomography.mitigate:
        weight = sum(circuit.weight for circuit in circuits) * mitigation.SHARE / (1 - mitigation.SHARE)
        for number in range(mitigation.CIRCUITS):
            pair = _calibration(tomography, evolution, number, weight / mitigation.CIRCUITS / len(mitigation.TURNS))
            ideal[pair[0].label] = _ideal_signal(pair[0], tomography.block)
            # Spread through the run, so that they see the drift that the others see.
            position = number * (len(settings) // mitigation.CIRCUITS + len(pair))
            circuits[position:position] = pair
    decoder = Decoder.of(tomography, ideal)
    described = {"quantity": "solution", "by_mode": tomography.by_mode}
    described |= {"amplify": tomography.amplify} | ({"mitigate": True} if tomography.mitigate else {})
    with sampling(
        job, design, evolution, described, stored.table_of(decoder, design.layout.fields, summary)
    ) as sampler:
        if not tomography.by_mode:
            circuit, rounds, shots = _boosted(job, sampler, design, evolution, shots)
            circuits = [
                Experiment(s.label, _signed(design, circuit, s), measured_bits(design), evolutions=2 * rounds + 1)
                for s in settings
            ]
            job.require(circuits[-1].part, evolution, len(circuits))
        sampler.collect(circuits, shots)
    answer = from_counts(design, sampler.counts)
    record = Record(design, evolution, tomography.by_mode, answer.probability, partial(list, sampler.sent()))
    return replace(answer, record=record)


def tomography_of(design: Design, how: Options | Job, known: np.ndarray | None) -> Tomography:
    """The read-out that a job, or the options alone, ask for. The `known` unknowns give the solution's size."""
    if not design.empty and not 1 / _LARGEST_DATA < design.flow.norm < _LARGEST_DATA:
        raise InputError(
            f"The data are of the size {design.flow.norm:.0e}, so the variance of the shots is beyond double "
            "precision; use units that bring them nearer to 1."
        )
    wanted = design.goal.in_blocks and (isinstance(how, Options) or how.wants_short_circuits)
    short = ShortCircuits(design) if wanted else None
    return Tomography(design, how.by_mode or how.mitigate, design.goal.options.amplify, how.mitigate, short, known)


def from_counts(design: Design, counts: Counts) -> Answer:
    """The answer in the counts of a run of `design`. Without their read-out, it is made again."""
    if counts.readout is not None:
        return stored.decoded(counts, "counts")[0].answer(counts)
    by_mode, amplify = bool(counts.run.get("by_mode")), bool(counts.run.get("amplify"))
    return Decoder.of(Tomography(design, by_mode, amplify, begun=counts.labels), {}).answer(counts)


def _begun(job: Job, design: Design) -> frozenset[str]:
    """The labels of the circuits that the run which `job` resumes has sent."""
    if job.round is not None:
        return job.round.labels
    earlier = Counts.earlier(job.options.counts_file) if job.options.counts_file or job.backend.hardware else ()
    return next((counts.labels for counts in earlier if counts.belongs_to(design.signature)), frozenset())


def measured_bits(design: Design) -> tuple[int, ...]:
    """The bits that are post-selected on 0, then the flags and the rest of the system register."""
    return (*reversed(design.beyond_slice), *register(0, design.system_qubits))


def _boosted(job: Job, sampler: Sampler, design: Design, evolution: Evolution, shots: int) -> tuple[Circuit, int, int]:
    """The three stages, amplified if the options say so, the rounds of that, and the shots that a pilot run leaves."""
    circuit = stages(design, evolution)
    if not job.options.amplify:
        return circuit, 0, shots
    job.require(circuit, evolution)
    pilot, upper = (
        math.ceil(signs.PILOT_SHARE * shots),
        range(design.sign_qubit + 1, design.system_qubits),
    )  # v is not read
    sampler.collect([Experiment("pilot", circuit, (*design.beyond_slice, *upper))], pilot)
    rounds = rounds_of(sampler.counts)
    job.require_rounds(design, rounds)
    return amplified(circuit, slice_mask(design, circuit) | gates.mask_of(upper), rounds), rounds, shots - pilot


def _signed(design: Design, circuit: Circuit, setting: Setting) -> Circuit:
    """The lower flag is the sign qubit, once its block, the known anchor, has been made uniform."""
    anchor, reference, swap = design.pad(design.flow.anchor), signs.reference(design), []
    if not np.allclose(anchor / spectra.norm(anchor), reference, rtol=0, atol=1e-14):
        swap = gates.inverse(anchor_loading(design)) + loading(reference, design.block, design.block)
    return then(circuit, "Signs", [*swap, *interference(design.sign_qubit, -setting.angle)])


def _mode_circuit(tomography: Tomography, evolution: Evolution, setting: Setting, start: Any = None) -> Experiment:
    """A further qubit is the sign qubit, and the flags must be 0. `start` takes the place of z(0)."""
    design, short, mu = tomography.design, tomography.short, setting.mu or 0.0
    if short:
        part = short.circuit(short.evolution(mu), setting.angle)
    else:
        block = mode_block(design, evolution.for_modes(mu), tomography.reference, start)
        gather = gates.inverse(anchor_loading(design)) if tomography.reads_anchor else []
        part = then(block, "Signs", gather + interference(design.system_qubits, setting.angle))
    return Experiment(setting.label, part, _mode_bits(tomography), abs(setting.factor))


def _mode_bits(tomography: Tomography) -> tuple[int, ...]:
    """The flags that must be 0, the sign qubit, and the index."""
    sign, index = tomography.design.system_qubits, tomography.block.bit_length() - 1
    return (*register(index, sign - index), sign, *register(0, index))


def _calibration(tomography: Tomography, evolution: Evolution, number: int, weight: float) -> list[Experiment]:
    """A circuit of the same shape as the others, on random blocks or random data, and its negative."""
    design, short, rng = tomography.design, tomography.short, np.random.default_rng(number)
    turns = {f"calibration {number}{suffix}": turn for suffix, turn in mitigation.TURNS.items()}
    if short:
        blocks = short.random_blocks(rng)
        return [
            Experiment(label, short.circuit(blocks, turn), _mode_bits(tomography), weight)
            for label, turn in turns.items()
        ]
    # The start that this mode takes to random signs in the block u, which gives the strongest signal.
    mu, target = (
        tomography.settings[number * len(tomography.settings) // mitigation.CIRCUITS].mu,
        rng.choice([-1, 1], design.block),
    )
    state = np.pad(target / math.sqrt(design.block), (0, design.flag_mask)).astype(complex)
    if tomography.reads_anchor:
        state[design.block : 2 * design.block] = rng.choice([-1, 1]) * design.pad(design.flow.direction)
        state /= math.sqrt(2)
    start = propagate(replace(design.generator, offset=mu or 0.0, weights=()), -evolution.time, state[None])[0]
    settings = [Setting(label, turn, weight, mu) for label, turn in turns.items()]
    return [_mode_circuit(tomography, evolution, setting, start) for setting in settings]


def _ideal_signal(circuit: Experiment, block: int) -> np.ndarray:
    """What a perfect device would give for a calibration circuit, by simulating it."""
    bits = circuit.part.bits
    state = np.eye(1, 2 ** len(bits), dtype=complex).reshape([2] * len(bits))
    chances = np.abs(act(circuit.part, state, {bit: axis for axis, bit in enumerate(bits)})) ** 2
    plus, minus = marginal(circuit, chances)[: 2 * block].reshape(2, -1)
    return plus - minus
