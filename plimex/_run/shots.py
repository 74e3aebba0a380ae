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
from .._circuits.emulator import act
from .._circuits.prepare import loading
from .._circuits.whole import amplified, interference, then
from .._files.counts import Counts
from .._methods.prepared import Prepared
from .._operators import spectra
from . import mitigation, signs, stored
from .answer import Answer
from .decoder import Decoder, rounds_of
from .job import Job
from .record import Record
from .sampling import Experiment, Sampler, marginal, sampling
from .signs import Setting, Tomography

_LARGEST_DATA = 1e130  # whose square, times any number of shots, is still a double


def run(job: Job, tomography: Tomography, summary: Mapping[str, Any]) -> Answer:
    """`summary` is stored with the counts, so that they give a whole solution with no plan."""
    prepared, shots = tomography.prepared, job.shots or 0
    if tomography.by_mode:
        tomography = replace(tomography, begun=_begun(job, prepared))
    tomography.require_shots(shots)
    circuits, ideal = _mode_circuits(job, tomography) if tomography.by_mode else ([], {})
    readout = stored.table_of(Decoder.of(tomography, ideal), prepared.oracles.layout.fields, summary)
    described = {"quantity": "solution", "by_mode": tomography.by_mode, "amplify": tomography.amplify}
    described |= {"mitigate": True} if tomography.mitigate else {}
    with sampling(job, prepared, described, readout) as sampler:
        if not tomography.by_mode:
            circuit, rounds, shots = _boosted(job, sampler, prepared, shots)
            for setting in tomography.settings:
                signed = _signed(prepared, circuit, setting)
                circuits.append(Experiment(setting.label, signed, measured_bits(prepared), evolutions=2 * rounds + 1))
            job.require(circuits[-1].part, prepared, len(circuits))
        sampler.collect(circuits, shots)
    answer = from_counts(prepared, sampler.counts)
    record = Record.of(prepared, tomography.by_mode, answer.probability, partial(list, sampler.sent()))
    return replace(answer, record=record)


def tomography_of(prepared: Prepared, how: Options | Job, known: np.ndarray | None) -> Tomography:
    """The read-out that a job, or the options alone, ask for. The `known` unknowns give the solution's size."""
    size = spectra.norm(prepared.reference)
    if not prepared.empty and not 1 / _LARGEST_DATA < size < _LARGEST_DATA:
        raise InputError(
            f"The data are of the size {size:.0e}, so the variance of the shots is beyond double "
            "precision; use units that bring them nearer to 1."
        )
    return Tomography(prepared, how.by_mode or how.mitigate, prepared.goal.options.amplify, how.mitigate, known)


def from_counts(prepared: Prepared, counts: Counts) -> Answer:
    """The answer in the counts of a run of this plan. Without their read-out, it is made again."""
    if counts.readout is not None:
        return stored.decoded(counts, "counts")[0].answer(counts)
    by_mode, amplify = bool(counts.run.get("by_mode")), bool(counts.run.get("amplify"))
    return Decoder.of(Tomography(prepared, by_mode, amplify, begun=counts.labels), {}).answer(counts)


def _begun(job: Job, prepared: Prepared) -> frozenset[str]:
    """The labels of the circuits that the run which `job` resumes has sent."""
    if job.round is not None:
        return job.round.labels
    earlier = Counts.earlier(job.options.counts_file) if job.options.counts_file or job.backend.hardware else ()
    return next((counts.labels for counts in earlier if counts.belongs_to(prepared.signature)), frozenset())


def measured_bits(prepared: Prepared) -> tuple[int, ...]:
    """The bits that are post-selected on 0, then the sign qubit and the index of an unknown."""
    return (*prepared.success_bits, *register(0, prepared.sign_qubit + 1))


def _boosted(job: Job, sampler: Sampler, prepared: Prepared, shots: int) -> tuple[Circuit, int, int]:
    """The circuit, amplified if the options say so; the rounds of that; and the shots that a pilot run leaves."""
    circuit = prepared.circuit
    if not job.options.amplify:
        return circuit, 0, shots
    job.require(circuit, prepared)
    pilot = math.ceil(signs.PILOT_SHARE * shots)
    sampler.collect([Experiment("pilot", circuit, tuple(prepared.success_bits))], pilot)
    rounds = rounds_of(sampler.counts)
    job.require_rounds(prepared, rounds)
    return amplified(circuit, prepared.success_mask(circuit), rounds), rounds, shots - pilot


def _signed(prepared: Prepared, circuit: Circuit, setting: Setting) -> Circuit:
    """Make the reference uniform, and interfere u with it."""
    reference, uniform, swap = prepared.oracles.pad(prepared.reference), signs.uniform(prepared), []
    if not np.allclose(reference / spectra.norm(reference), uniform, rtol=0, atol=1e-14):
        swap = gates.inverse(prepared.reference_gates(0.0)) + loading(uniform, *gates.on(prepared.sign_qubit))
    return then(circuit, "Signs", [*swap, *interference(prepared.sign_qubit, -setting.angle)])


def _mode_circuits(job: Job, tomography: Tomography) -> tuple[list[Experiment], dict[str, np.ndarray]]:
    """One for each setting, with any calibrations among them; and the ideal signal of each calibration."""
    modes, settings, measured = tomography.modes, tomography.settings, _mode_bits(tomography)
    circuits = [Experiment(s.label, modes.interfered(s.mode, s.angle), measured, abs(s.factor)) for s in settings]
    job.require(circuits[-1].part, tomography.prepared, len(circuits))
    ideal = {}
    if tomography.mitigate:
        weight = sum(circuit.weight for circuit in circuits) * mitigation.SHARE / (1 - mitigation.SHARE)
        for number in range(mitigation.CIRCUITS):
            pair = _calibration(tomography, number, weight / mitigation.CIRCUITS / len(mitigation.TURNS))
            ideal[pair[0].label] = _ideal_signal(pair[0], tomography.block)
            # Spread through the run, so that they see the drift that the others see.
            position = number * (len(settings) // mitigation.CIRCUITS + len(pair))
            circuits[position:position] = pair
    return circuits, ideal


def _mode_bits(tomography: Tomography) -> tuple[int, ...]:
    """Those of the system register that must be 0, the further qubit that gives the sign, and the index."""
    sign, index = tomography.modes.system_qubits, tomography.block.bit_length() - 1
    return (*register(index, sign - index), sign, *register(0, index))


def _calibration(tomography: Tomography, number: int, weight: float) -> list[Experiment]:
    """A circuit of the same shape as the others, with a random signal, and its negative."""
    like = tomography.settings[number * len(tomography.settings) // mitigation.CIRCUITS]
    parts = tomography.modes.calibrations(like.mode, list(mitigation.TURNS.values()), np.random.default_rng(number))
    return [
        Experiment(f"calibration {number}{suffix}", part, _mode_bits(tomography), weight)
        for suffix, part in zip(mitigation.TURNS, parts, strict=True)
    ]


def _ideal_signal(circuit: Experiment, block: int) -> np.ndarray:
    """What a perfect device would give for a calibration circuit, by simulating it."""
    bits = circuit.part.bits
    state = np.eye(1, 2 ** len(bits), dtype=complex).reshape([2] * len(bits))
    chances = np.abs(act(circuit.part, state, {bit: axis for axis, bit in enumerate(bits)})) ** 2
    plus, minus = marginal(circuit, chances)[: 2 * block].reshape(2, -1)
    return plus - minus
