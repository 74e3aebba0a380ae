"""A run that finds one number, with no tomography."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._circuits.evolution import Evolution
from .._circuits.parts import Part
from .._circuits.whole import stages, then
from .._errors import PlimexError, warn
from .._lift.lift import Lift
from .._readout import quantities, signs
from .._readout.checks import check_unseen
from .._readout.quantities import Estimate, Probe
from .job import Job
from .sampling import Circuit, Sampler, probabilities
from .shots import boosted, measured_bits, rounds_of

_FEW_COUNTS = 30
_ENOUGH_COUNTS = 400  # for about 5%


def run(job: Job, lift: Lift, evolution: Evolution, kind: str, probes: Sequence[Probe]) -> Estimate:
    size = 2 * lift.block
    circuit: Part
    if job.shots is None:
        circuit = stages(lift, evolution.part())
    else:
        marks = [f"{np.abs(probe.worth + probe.norm) @ np.arange(1, size + 1):.6e}" for probe in probes]
        marks += [f"{sum(gate.angle for probe in probes for gate in probe.gates):.6f}"]
        described = {"quantity": [kind, *marks], "evolution": str(evolution), "amplify": job.options.amplify}
        sampler = Sampler(job.backend, lift, job.options, described, job.seed)
        circuit, shots = boosted(job, sampler, lift, evolution, job.shots)
    circuits = [Circuit(probe.label, then(circuit, "Probe", probe.gates), measured_bits(lift)) for probe in probes]
    job.require(circuits[-1].part, evolution, len(circuits))
    if job.shots is None:
        exact = [probabilities(job.backend, circuit)[:size] for circuit in circuits]
        _judge(lift, kind, probes, exact)
        return quantities.estimate(kind, probes, exact, [math.inf] * len(probes))

    sampler.collect(circuits, shots)
    totals = [sampler.counts.shots(probe.label) for probe in probes]
    counts = [sampler.counts.histogram(probe.label, size) for probe in probes]
    frequencies = [c / n for c, n in zip(counts, totals, strict=True)]
    result = quantities.estimate(kind, probes, frequencies, totals)
    carried = result.success_probability * sum(totals)
    needed = f"an error of 5% needs about {_ENOUGH_COUNTS * len(probes) * sum(totals) / max(carried, 1):,.0f} or more"
    if not carried:
        raise PlimexError(f"None of the {sum(totals):,} shots landed in the slice; {needed}.")
    if carried < _FEW_COUNTS * len(probes):
        warn(f"Too few shots landed in the slice ({carried:.0f} of {sum(totals):,}) to trust the error; {needed}.")
    gain, doubt = signs.amplification(float(np.sum(counts)), sum(totals), rounds_of(lift, sampler.counts))
    _judge(lift, kind, probes, [f / gain for f in frequencies])
    power = {"functional": 1.0, "norm": 0.5, "observable": 0.0}[kind]
    value = result.value / gain**power
    return replace(result, value=value, stderr=math.hypot(result.stderr / gain**power, power * doubt * abs(value)))


def _judge(lift: Lift, kind: str, probes: Sequence[Probe], frequencies: Sequence[np.ndarray]) -> None:
    size = quantities.estimate("norm", probes, frequencies, [math.inf] * len(probes)).value
    check_unseen(lift, abs(size) if kind == "observable" else None)
