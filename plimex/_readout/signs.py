"""Signed or complex unknowns from counts, by interference with a known reference.

Every circuit ends with a Hadamard on a *sign qubit*, whose two branches hold the unknowns and a
uniform reference. For each unknown, the counts with that qubit 0 less those with it 1 are then linear
in the unknown. The measured qubits are some that must all be 0, the sign qubit, and the unknown's index.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._errors import PlimexError, warn
from .._flows import spectra
from .._lift.lift import Lift
from .._schemes.system import largest
from .answer import Answer

_DROPPED_SHARE = 0.1  # of tol, for modes too light to be worth a circuit
_FEW_COUNTS = 10  # for each unknown
_USELESS_ERROR = 0.25


@dataclass(frozen=True)
class Setting:
    """One circuit. It turns the unknowns by `angle`, and adds `factor` · (difference of frequencies) to u.

    `baseline` is the frequency of each unknown's index that the reference gives by itself. `mu` is the
    circuit's mode, if it has no p register.
    """

    label: str
    angle: float
    factor: complex
    baseline: float
    mu: float | None = None

    @property
    def noise(self) -> float:
        """The standard error of an unknown from one shot, if the unknown is small."""
        return abs(self.factor) * math.sqrt(self.baseline)


@dataclass(frozen=True)
class Histogram:
    """The shots of one circuit, and the counts of those that passed, by sign and unknown."""

    shots: int
    counts: np.ndarray


def reference(lift: Lift) -> np.ndarray:
    return lift.pad(np.full(len(lift.index), len(lift.index) ** -0.5))


def settings(lift: Lift, by_mode: bool) -> list[Setting]:
    quadratures = [("re", 0.0, 1.0)] + ([] if lift.real else [("im", -math.pi / 2, 1j)])
    entry, norm = len(lift.index) ** -0.5, lift.flow.norm
    if not by_mode:
        height = entry * spectra.norm(lift.flow.anchor)
        baseline = lift.slice_probability(height)
        return [Setting(name, angle, unit * height / baseline / 2, baseline) for name, angle, unit in quadratures]
    mu, shares = lift.grid.mu, lift.grid.folded_shares if lift.real else lift.grid.mode_shares
    by_weight = np.argsort(np.abs(shares), kind="stable")
    budget = _DROPPED_SHARE * lift.tol * lift.floor / (norm * lift.decay.outward.max())
    kept = np.sort(by_weight[np.cumsum(np.abs(shares[by_weight])) > budget])
    return [
        Setting(
            f"mode {k} {name}", angle + np.angle(shares[k]), unit * abs(shares[k]) * norm / entry, entry**2 / 2, mu[k]
        )
        for k in kept.tolist()
        for name, angle, unit in quadratures
    ]


def shots_for(lift: Lift, circuits: Sequence[Setting], error: float) -> int:
    """About the shots that give the standard error `error` in the measure of `tol`."""
    readout = lift.system.readout
    rows = spectra.line_sums(readout.multiply(readout.conj()).tocsr())[0]
    gain = rows.reshape(lift.system.steps, -1).sum(axis=1).max()
    # The unknowns add their own counts to the reference's. Their size is a guess, so allow twice it.
    own = 2 * lift.floor**2 / gain * len(lift.index) / spectra.norm(lift.flow.anchor) ** 2
    variance = gain * sum(setting.noise for setting in circuits) ** 2 * (1 + own)
    return _checks.ceil(max(variance / (error * lift.floor) ** 2, _least_shots(circuits, _FEW_COUNTS)))


def require_shots(lift: Lift, circuits: Sequence[Setting], shots: int) -> None:
    """Refuse, before anything runs, shots that would leave most unknowns with no count."""
    if shots < _least_shots(circuits, 1):
        landing = shots * len(lift.index) * circuits[0].baseline
        raise PlimexError(
            f"Too few shots: about {landing:.2g} of {shots:,} would land in the slice, for {len(lift.index)} unknowns "
            f"and {len(circuits)} circuit(s); {_advice(lift, circuits)}."
        )


def amplification(landed: float, shots: float, rounds: int) -> tuple[float, float]:
    """The factor by which `rounds` raised the slice's probability, and its relative standard error."""
    if not rounds:
        return 1.0, 0.0
    after = math.asin(math.sqrt(min(landed / shots, 1.0)))
    return (math.sin(after) / math.sin(after / (2 * rounds + 1))) ** 2, 1 / (after * math.sqrt(shots))


def from_histograms(
    lift: Lift, circuits: Sequence[Setting], histograms: Mapping[str, Histogram], rounds: int = 0
) -> Answer:
    """The estimate of u, after `rounds` of amplification of the slice with both flags."""
    shots = sum(histograms[setting.label].shots for setting in circuits)
    landed = sum(int(histograms[setting.label].counts.sum()) for setting in circuits)
    if not landed:
        raise PlimexError(f"None of the {shots:,} shots landed in the slice; {_advice(lift, circuits)}.")
    gain, doubt = amplification(landed, shots, rounds)
    u, variance = np.zeros(len(lift.index), float if lift.real else complex), np.zeros(len(lift.index))
    for setting in circuits:
        histogram = histograms[setting.label]
        plus, minus = histogram.counts[:, lift.index] / histogram.shots
        u += setting.factor * (plus - minus) / gain
        spread = np.maximum(plus + minus - (plus - minus) ** 2, gain * setting.baseline * (1 - setting.baseline) / 2)
        variance += abs(setting.factor / gain) ** 2 * spread / histogram.shots
    variance += np.abs(doubt * u) ** 2
    size = math.sqrt(max(spectra.norm(u) ** 2 - variance.sum(), 0.0))
    answer = Answer(u, landed / shots if rounds else lift.slice_probability(size), variance=variance)
    _warn_of_noise(lift, circuits, answer, shots, landed, gain, size)
    return answer


def _warn_of_noise(
    lift: Lift, circuits: Sequence[Setting], answer: Answer, shots: int, landed: int, gain: float, size: float
) -> None:
    stderr = answer.stderr(lift)
    assert stderr is not None
    scale = max(lift.floor, largest(lift.system.history(answer.u)) - 2 * largest(stderr))
    least = most = gain * shots * len(lift.index) * circuits[0].baseline
    if circuits[0].mu is None:
        least = most = least + gain * shots * lift.slice_probability(size)
    else:  # how much of a single mode's state passes is not known
        most = 2 * least
    if largest(stderr) > _USELESS_ERROR * scale or gain * shots < _least_shots(circuits, _FEW_COUNTS):
        warn(
            f"Too few shots landed in the slice ({landed:,} of {shots:,}), so the standard error is "
            f"{largest(stderr) / scale:.0%} of the solution; {_advice(lift, circuits)}."
        )
    elif max(landed - most, least - landed) > (0.2 + 3 * lift.tol) * least + 6 * math.sqrt(least):
        warn(
            f"{landed / shots:.2%} of the shots passed, where a perfect device would pass {least / shots:.2%}: "
            "noise has biased the answer beyond its standard errors; use a smaller problem or a better device."
        )


def _least_shots(circuits: Sequence[Setting], counts: int) -> float:
    return counts * len(circuits) / circuits[0].baseline


def _advice(lift: Lift, circuits: Sequence[Setting]) -> str:
    return f"an error of 5% needs about {shots_for(lift, circuits, 0.05):,} shots"
