"""One number by amplitude estimation: each weighted sum over outcomes becomes the probability of marked states."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._base.budget import SHOTS_SHARE
from .._base.errors import PlimexError, warn
from .._circuits import gates
from .._circuits.circuit import Circuit
from .._circuits.expansion import expand
from .._circuits.gates import Gate
from .._circuits.whole import amplified, then
from .._methods.prepared import Prepared
from .._operators import spectra
from . import estimation
from .job import Job
from .quantities import Estimate, Probe, Sums
from .sampling import Experiment, Sampler
from .shots import measured_bits
from .weighted_sum import WeightedSum

_MOST_ROUNDS = 2**14  # beyond any device; the list of a longer circuit's parts would take seconds to make
_MOST_DENSE_ROUNDS = 16  # where each evolution is a dense exponential
_FEW_COUNTS = 10  # below which the likelihood is too lopsided for a standard error
_MOST_GATES = 2e6  # of a circuit on a device that runs gates, which then takes a minute to build


class _Sum(NamedTuple):
    """`unit` · Σ weights · probability adds to the value, in row 0, or to ‖y‖², in row 1. No weight is negative."""

    label: str
    probe: Probe
    row: int
    unit: complex
    weights: np.ndarray


def run(
    job: Job,
    sampler: Sampler,
    prepared: Prepared,
    probes: Sequence[Probe],
    ladder: estimation.Ladder | None = None,
) -> Sums:
    """Each sum takes the `ladder` or, without one, its share of the job's shots."""
    base, sums, shots = prepared.circuit, list(_split(probes)), job.shots or 0
    least_amplitude = math.sqrt(prepared.chance(prepared.solution_size / prepared.bounds.readout_gain))
    accuracy = SHOTS_SHARE * prepared.tol * least_amplitude
    if ladder:
        rounds, shares = ladder.rounds, np.array(ladder.shots)
        _require_depth(job, prepared, base, rounds[-1])
    else:
        most = _most_rounds(job, prepared, base)
        rounds, shares = estimation.schedule(max(shots // len(sums), 1), accuracy, most)
    spare = max(base.bits) + 1 if ladder or len(base.bits) < job.backend.width else None
    marked = [_marked(prepared, base, one, spare) for one in sums]
    circuits = [
        [
            Experiment(f"{one.label}, {number} round(s)", amplified(part, mask, number, mark), measured, share)
            for number, share in zip(rounds, shares, strict=True)
        ]
        for one, (part, mask, mark, measured, _) in zip(sums, marked, strict=True)
    ]
    job.require(max((own[-1].part for own in circuits), key=lambda part: len(part.bits)), prepared, len(sums))
    sampler.collect([circuit for own in circuits for circuit in own], shots)

    values, variances, chances, evolutions, hits = np.zeros(2, complex), np.zeros(2), np.zeros(2), 0, 0
    for one, (*_, weights), own in zip(sums, marked, circuits, strict=True):
        counts = np.array([sampler.counts.histogram(circuit.label, len(weights)) for circuit in own]) * (weights > 0)
        taken = [sampler.counts.shots(circuit.label) for circuit in own]
        chance, doubt = estimation.probability(rounds, counts.sum(axis=1), taken)
        # Amplification keeps the proportions among the marked outcomes.
        pooled = counts.sum(axis=0) if counts.any() else weights > 0
        mean = np.average(weights, weights=pooled)
        scatter = np.average((weights - mean) ** 2, weights=pooled) / pooled.sum()
        values[one.row] += one.unit * chance * mean
        variances[one.row] += doubt * mean**2 + chance**2 * scatter
        chances[one.row] += chance / len(probes)
        hits += int(counts.sum())
        evolutions += int(np.dot(taken, 2 * np.array(rounds) + 1))
    if hits < _FEW_COUNTS and not prepared.empty:
        warn(f"Too few shots passed post-selection ({hits} of {shots:,}) to trust the error; take ten times as many.")
    total = values[0] if any(np.iscomplexobj(probe.worth) for probe in probes) else values[0].real
    return Sums(total, values[1].real, variances[0], variances[1], 0.0, float(chances.max()), evolutions)


def of_weighted_sum(
    job: Job, sampler: Sampler, prepared: Prepared, estimate: WeightedSum, weights: np.ndarray
) -> Estimate:
    """`weights` · u, by the circuits that `resources` counts."""
    base, rounds = prepared.circuit, estimate.ladder.rounds
    _require_depth(job, prepared, base, rounds[-1])
    gathered = then(base, "Probe", estimate.gathering(weights))
    mask = prepared.success_mask(base) | 2 * prepared.block - 1
    measured, circuits = tuple(gates.set_bits(mask)), []
    for unit, turn in estimate.turns.items():
        part, stages_of = then(gathered, "Turn", turn), zip(*estimate.ladder, strict=True)
        circuits.append(
            [Experiment(f"× {unit}, {r} round(s)", amplified(part, mask, r), measured, n) for r, n in stages_of]
        )
    job.require(circuits[0][-1].part, prepared, len(circuits))
    sampler.collect([circuit for own in circuits for circuit in own], job.shots or 0)
    found, evolutions = [], 0
    for own in circuits:
        hits = [int(sampler.counts.histogram(circuit.label, 1)[0]) for circuit in own]
        taken = [sampler.counts.shots(circuit.label) for circuit in own]
        found.append(estimation.probability(rounds, hits, taken, power=1))
        evolutions += estimation.Ladder(rounds, taken).evolutions
    amplitudes, variances = np.transpose(found)
    value, stderr = estimate.value(amplitudes, np.sqrt(variances))
    size = spectra.norm(weights)
    return Estimate(np.asarray(size * value).item(), size * stderr, float(np.mean(amplitudes**2)), evolutions)


def sums_in(probes: Sequence[Probe]) -> int:
    """The probabilities that `run` must estimate."""
    return len(list(_split(probes)))


def _most_rounds(job: Job, prepared: Prepared, base: Circuit) -> float:
    if prepared.evolution_name != "exact":
        return min(_MOST_GATES / 2 / job.backend.gates(base), _MOST_ROUNDS)
    return _MOST_ROUNDS if job.backend.emulator else _MOST_DENSE_ROUNDS


def _require_depth(job: Job, prepared: Prepared, base: Circuit, rounds: int) -> None:
    """The emulator takes any number of rounds in the time of one."""
    most = _MOST_ROUNDS if job.backend.emulator else _most_rounds(job, prepared, base)
    if rounds > most:
        raise PlimexError(
            f"That error needs circuits of {rounds:,} rounds of amplification, and at most {math.floor(most):,} can be "
            f"built for {job.backend.name}; allow a larger error, or take the cost from plan.resources(error=...)."
        )


def _split(probes: Sequence[Probe]) -> Iterator[_Sum]:
    for probe in probes:
        for row, (name, weights) in enumerate([("value", probe.worth), ("norm", probe.norm)]):
            for unit in (1, -1, 1j, -1j):
                if (part := np.maximum((weights / unit).real, 0.0)).any():
                    yield _Sum(f"{probe.label}, {name} × {unit}", probe, row, unit, part)


def _marked(
    prepared: Prepared, base: Circuit, one: _Sum, spare: int | None
) -> tuple[Circuit, int, list[Gate] | None, tuple[int, ...], np.ndarray]:
    """The circuit, the mask or the gates that mark its states, the bits to measure, and each outcome's weight.

    Unequal weights go into the amplitude of the `spare` qubit. Without one, their mean is only sampled.
    """
    part, where = then(base, "Probe", one.probe.gates), np.flatnonzero(one.weights)
    bits = range(prepared.sign_qubit + 1)
    mask, peak = prepared.success_mask(base), one.weights.max()
    if spare is None or np.allclose(one.weights[where], peak, rtol=1e-12, atol=0):
        terms = expand(where, np.full(len(where), math.pi), bits).items()
        mark = [gate for under, value, angle in terms for gate in gates.phase(angle, under | mask, value)]
        return part, mask, mark, measured_bits(prepared), one.weights
    terms = expand(where, np.arcsin(np.sqrt(one.weights[where] / peak)), bits).items()
    weigh = [Gate("RY", math.pi, spare), *(Gate("RY", -2 * turn, spare, under, value) for under, value, turn in terms)]
    return then(part, "Weigh", weigh), mask | 1 << spare, None, (*prepared.success_bits, spare), np.array([peak])
