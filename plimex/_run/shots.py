"""A run that finds every unknown from counts alone."""

import math
from dataclasses import replace

import numpy as np

from .._circuits import gates
from .._circuits.evolution import Evolution
from .._circuits.parts import Part, register
from .._circuits.prepare import loading
from .._circuits.whole import amplified, interference, mode_block, rounds_for, slice_mask, stages, then
from .._errors import InputError
from .._files.counts import Counts
from .._flows import spectra
from .._lift.lift import Lift
from .._readout import signs
from .._readout.answer import Answer
from .job import Job
from .sampling import Circuit, Sampler

_PILOT_SHARE = 0.1  # of the shots, which tell how many rounds of amplification to take
_PILOT_SIGMAS = 3.0


def run(job: Job, lift: Lift, evolution: Evolution, shots: int) -> Answer:
    settings = signs.settings(lift, job.by_mode)
    if not job.options.amplify:
        signs.require_shots(lift, settings, shots)
    described = {"quantity": "solution", "evolution": str(evolution), "by_mode": job.by_mode}
    sampler = Sampler(job.backend, lift, job.options, {**described, "amplify": job.options.amplify}, job.seed)
    if job.by_mode:
        circuits = [_mode_circuit(lift, evolution, setting) for setting in settings]
    else:
        circuit, shots = boosted(job, sampler, lift, evolution, shots)
        circuits = [Circuit(s.label, signed(lift, circuit, s), measured_bits(lift)) for s in settings]
    job.require(circuits[-1].part, evolution, len(circuits))
    sampler.collect(circuits, shots)
    return from_counts(lift, sampler.counts)


def from_counts(lift: Lift, counts: Counts) -> Answer:
    settings = signs.settings(lift, bool(counts.run.get("by_mode")))
    histograms = {
        s.label: signs.Histogram(counts.shots(s.label), counts.histogram(s.label, 2 * lift.block).reshape(2, -1))
        for s in settings
    }
    if missing := sum(not histogram.shots for histogram in histograms.values()):
        raise InputError(
            f"The counts lack {missing} of the {len(settings)} circuits; finish the run with "
            "plimex.Options(counts_file=...), which resumes it."
        )
    return replace(signs.from_histograms(lift, settings, histograms, rounds_of(lift, counts)), counts=counts.as_dict())


def measured_bits(lift: Lift) -> tuple[int, ...]:
    """The bits that are 0 in the slice, then the flags and the rest of the system register."""
    return (*reversed(lift.beyond_slice), *register(0, lift.system_qubits))


def boosted(job: Job, sampler: Sampler, lift: Lift, evolution: Evolution, shots: int) -> tuple[Part, int]:
    """The three stages, amplified if the options say so, and the shots that a pilot run leaves."""
    circuit = stages(lift, evolution.part())
    if not job.options.amplify:
        return circuit, shots
    job.require(circuit, evolution)
    pilot, upper = math.ceil(_PILOT_SHARE * shots), range(lift.sign_qubit + 1, lift.system_qubits)  # v is not read
    sampler.collect([Circuit("pilot", circuit, (*lift.beyond_slice, *upper))], pilot)
    rounds = rounds_of(lift, sampler.counts)
    job.require_rounds(lift, rounds)
    return amplified(circuit, slice_mask(lift, circuit) | gates.mask_of(upper), rounds), shots - pilot


def rounds_of(lift: Lift, counts: Counts) -> int:
    """The rounds that the pilot's counts allow. They err low, as an overshoot would go unnoticed."""
    if not counts.shots("pilot"):
        return 0
    landed = counts.histogram("pilot", 1)[0]
    return rounds_for(min(1.0, (math.sqrt(landed + 1) + _PILOT_SIGMAS / 2) ** 2 / counts.shots("pilot")))


def signed(lift: Lift, circuit: Part, setting: signs.Setting) -> Part:
    """The flag is the sign qubit, once its block, the known anchor, has been made uniform."""
    anchor, reference, swap = lift.pad(lift.flow.anchor), signs.reference(lift), []
    if not np.allclose(anchor / spectra.norm(anchor), reference, rtol=0, atol=1e-14):
        swap = gates.inverse(loading(anchor, lift.block, lift.block)) + loading(reference, lift.block, lift.block)
    ending = [*swap, *interference(lift.sign_qubit, -setting.angle)]
    return then(circuit, "Signs", ending)


def _mode_circuit(lift: Lift, evolution: Evolution, setting: signs.Setting) -> Circuit:
    """A further qubit is the sign qubit, and the flag must be 0."""
    reference, sign = np.append(signs.reference(lift), np.zeros(lift.flag_mask)), lift.system_qubits
    circuit = mode_block(lift, evolution.for_modes(float(setting.mu or 0.0)), reference)
    measured = (*register(lift.sign_qubit, lift.flow.flags), sign, *register(0, lift.sign_qubit))
    return Circuit(setting.label, then(circuit, "Signs", interference(sign, setting.angle)), measured, setting.noise)
