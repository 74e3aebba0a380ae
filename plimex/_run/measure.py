"""A run that finds one number, with no tomography."""

import math
from collections.abc import Sequence

import numpy as np

from .._base.errors import PlimexError, warn
from .._circuits.whole import then
from .._methods.prepared import Prepared
from . import amplitude_estimation, estimation, quantities
from .checks import check_unseen
from .job import Job
from .quantities import Estimate, Probe, Sums
from .sampling import Experiment, Sampler, probabilities, sampling
from .shots import measured_bits
from .weighted_sum import SolutionNorms, WeightedSum

_FEW_COUNTS = 30  # below which a standard error from the counts is itself unsure
_ENOUGH_COUNTS = 400  # for about 5%


def run(
    job: Job,
    prepared: Prepared,
    kind: str,
    probes: Sequence[Probe],
    ladder: estimation.Ladder | None = None,
) -> Estimate:
    """From exact probabilities, by sampling, or by amplitude estimation, which follows any `ladder`."""
    if job.shots is None:
        exact = [
            probabilities(job.backend, circuit)[: 2 * prepared.block] for circuit in _circuits(job, prepared, probes)
        ]
        sums = quantities.summed(probes, exact, [math.inf] * len(probes))
    else:
        marks = [f"{np.abs(probe.worth + probe.norm) @ np.arange(1, 2 * prepared.block + 1):.6e}" for probe in probes]
        marks += [f"{sum(gate.angle for probe in probes for gate in probe.gates):.6f}"]
        amplify = "estimation" if job.options.amplify or ladder else False
        with sampling(job, prepared, {"quantity": [kind, *marks], "amplify": amplify}) as sampler:
            if amplify:
                sums = amplitude_estimation.run(job, sampler, prepared, probes, ladder)
            else:
                sums = _sampled(job, sampler, prepared, probes)
    check_unseen(prepared, math.sqrt(max(sums.squared, 0.0)) if kind == "observable" else None)
    return quantities.estimate(kind, sums)


def weighted_sum(job: Job, prepared: Prepared, estimate: WeightedSum, weights: np.ndarray) -> Estimate:
    """`weights` · u, to the `estimate`'s error."""
    job = job.with_shots(len(estimate.turns) * sum(estimate.ladder.shots))
    check_unseen(prepared, None)
    if prepared.empty:
        return Estimate(0.0, 0.0, 0.0)
    mark = f"{np.cos(np.arange(len(weights))) @ (weights.real + 2 * weights.imag):.6e}"
    described = {"quantity": ["weighted sum", mark, f"{estimate.error:.6e}"], "amplify": "estimation"}
    with sampling(job, prepared, described) as sampler:
        return amplitude_estimation.of_weighted_sum(job, sampler, prepared, estimate, weights)


def quadratic(
    job: Job,
    prepared: Prepared,
    kind: str,
    probes: Sequence[Probe],
    sizes: SolutionNorms,
    error: float,
) -> Estimate:
    """‖y‖ to the share `error` of itself, or an observable to that share of its norm."""
    sums = amplitude_estimation.sums_in(probes)
    of_y, of_u = (math.sqrt(prepared.chance(size)) for size in (sizes.of_y, sizes.most))
    # An error δ in an amplitude A changes A² by 2Aδ. A is that of y if one probability gives ‖y‖², or else at most u's.
    plain = kind != "observable" and sums == (2 if prepared.kept else 1)
    ladder = estimation.ladder(error * (of_y if plain else of_y**2 / of_u / 2) / math.sqrt(sums))
    return run(job.with_shots(sums * sum(ladder.shots)), prepared, kind, probes, ladder)


def _circuits(job: Job, prepared: Prepared, probes: Sequence[Probe]) -> list[Experiment]:
    circuit = prepared.circuit
    circuits = [
        Experiment(probe.label, then(circuit, "Probe", probe.gates), measured_bits(prepared)) for probe in probes
    ]
    job.require(circuits[-1].part, prepared, len(circuits))
    return circuits


def _sampled(job: Job, sampler: Sampler, prepared: Prepared, probes: Sequence[Probe]) -> Sums:
    sampler.collect(_circuits(job, prepared, probes), job.shots or 0)
    totals = [sampler.counts.shots(probe.label) for probe in probes]
    counts = [sampler.counts.histogram(probe.label, 2 * prepared.block) for probe in probes]
    sums, shots = quantities.summed(probes, [c / n for c, n in zip(counts, totals, strict=True)], totals), sum(totals)
    carried = sums.carried * shots
    needed = f"an error of 5% needs about {_ENOUGH_COUNTS * len(probes) * shots / max(carried, 1):,.0f} or more"
    needed += ", or far fewer with plimex.Options(amplify=True)"
    if not carried:
        raise PlimexError(f"None of the {shots:,} shots passed post-selection; {needed}.")
    if carried < _FEW_COUNTS * len(probes):
        warn(f"Too few shots passed post-selection ({carried:.0f} of {shots:,}) to trust the error; {needed}.")
    return sums
