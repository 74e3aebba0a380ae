"""From counts to the unknowns. A decoder is plain data, so a counts file can hold it and needs no plan."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._base.errors import InputError, PlimexError, warn
from .._files.counts import Counts
from .._operators import spectra
from .._operators.assembled import PhysicalMap, largest
from . import signs
from .answer import Answer
from .mitigation import TURNS, Correction

_USELESS_ERROR = 0.25  # of the solution, from which it misleads even in a plot
_PASSING_MARGIN = 0.2  # the relative change in the shots that pass which shows noise, beyond tol and chance
_TOL_MARGIN, _SIGMAS = 3.0, 6.0  # those two: tol holds for each level, and the check runs on every solve


@dataclass(frozen=True)
class Decoder:
    """u = Σ factor · (frequency of 0·index − that of 1·index), over the circuits that `factors` names.

    Attributes:
        physical: the way from u to y.
        index: each unknown's place among the `block` outcomes for one value of the sign qubit.
        baseline: the frequency of each index that the reference gives by itself.
        slice_share: the probability of post-selection, for each unit of ‖u‖².
        floor: a lower bound on max_n ‖y_n‖.
        advised: the shots for an error of 5%, with the options of this run.
        calibrations: the ideal signal of each calibration circuit, if the run corrects for noise.
        scale: unless it is 0, the run must find its own scale, and the `factors` expect this figure for it. That is
            the anchor, which follows the block u in a run `by_mode`, and else the frequency of the shots that pass.
    """

    physical: PhysicalMap
    factors: Mapping[str, complex]
    index: np.ndarray
    block: int
    baseline: float
    by_mode: bool
    slice_share: float
    floor: float
    tol: float
    advised: int
    calibrations: Mapping[str, np.ndarray]
    scale: float = 0.0

    @classmethod
    def of(cls, tomography: signs.Tomography, calibrations: Mapping[str, np.ndarray]) -> "Decoder":
        prepared = tomography.prepared
        return cls(
            physical=prepared.system.physical,
            factors={setting.label: setting.factor for setting in tomography.settings},
            index=prepared.oracles.index,
            block=tomography.block,
            baseline=tomography.baseline,
            by_mode=tomography.by_mode,
            slice_share=prepared.chance(1.0),
            floor=prepared.solution_size,
            tol=prepared.tol,
            advised=tomography.shots_for(signs.ADVISED_ERROR),
            calibrations=calibrations,
            scale=tomography.scale,
        )

    def answer(self, counts: Counts) -> Answer:
        labels = [*self.factors, *(name + suffix for name in self.calibrations for suffix in TURNS)]
        if missing := sum(not counts.shots(label) for label in labels):
            raise InputError(
                f"The counts lack {missing} of the {len(labels)} circuits; finish the run with "
                "plimex.Options(counts_file=...), which resumes it."
            )
        shots = sum(map(counts.shots, self.factors))
        landed = sum(int(counts.histogram(label, 2 * self.block).sum()) for label in self.factors)
        if not landed:
            raise PlimexError(f"None of the {shots:,} shots passed post-selection; {signs.advice(self.advised)}.")
        rounds = rounds_of(counts)
        gain, doubt = amplification(landed, shots, rounds)
        kept = 1.0  # what the flow has kept of the anchor, over what the plan expects
        if self.scale and not self.by_mode:
            kept = landed / shots / gain / self.scale
            gain, doubt = gain * kept**2, math.hypot(doubt, landed**-0.5)
        total, variance, power = np.zeros(self.block), np.zeros(self.block), 0.0
        for label, factor in self.factors.items():
            signal, noise = self._signal(counts, label, gain)
            total, variance = total + factor * signal / gain, variance + abs(factor / gain) ** 2 * noise
            power += abs(factor) ** 2 * np.mean(signal**2)
        if correction := self._correction(counts):
            total, variance = correction.applied(total, variance, power)
        if self.scale and self.by_mode:
            if not (anchor := total[self.block // 2]):
                raise PlimexError(f"None of the {shots:,} shots shows the scale; {signs.advice(self.advised)}.")
            doubt, kept = math.sqrt(variance[self.block // 2]) / abs(anchor), abs(anchor) / self.scale
            total, variance = total * (self.scale / anchor), variance / kept**2
        u, variance = total[self.index], (variance + np.abs(doubt * total) ** 2)[self.index]
        size = math.sqrt(max(spectra.norm(u) ** 2 - variance.sum(), 0.0))
        probability = landed / shots if rounds else self.slice_share * (kept * size) ** 2
        answer = Answer(u, probability, 0.0, variance, counts.as_dict(), correction.signal if correction else None)
        if not counts.correction:  # a round's residual tells what the noise has done, and the next round mends it
            self._warn_of_noise(answer, gain * shots, landed, size)
        return answer

    def _signal(self, counts: Counts, label: str, gain: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """The difference of the frequencies for each index, and its variance, which no lack of counts makes zero."""
        shots = counts.shots(label)
        plus, minus = counts.histogram(label, 2 * self.block).reshape(2, -1) / shots
        least = gain * self.baseline * (1 - self.baseline) / 2
        return plus - minus, np.maximum(plus + minus - (plus - minus) ** 2, least) / shots

    def _correction(self, counts: Counts) -> Correction | None:
        if not self.calibrations:
            return None
        plain, negated = (np.array([self._signal(counts, name + end) for name in self.calibrations]) for end in TURNS)
        seen, variance = (plain[:, 0] - negated[:, 0]) / 2, (plain[:, 1] + negated[:, 1]) / 4
        return Correction.fitted(np.array(list(self.calibrations.values())), seen, variance)

    def _warn_of_noise(self, answer: Answer, shots: float, landed: int, size: float) -> None:
        """`shots` are as many as would do the same with no amplification."""
        assert answer.variance is not None
        error = largest(self.physical.stderr(answer.variance))
        scale = max(self.floor, largest(self.physical.history(answer.u)) - 2 * error)
        entries = len(self.index) + bool(self.scale and self.by_mode)  # of the reference
        least = shots * entries * self.baseline + (0 if self.by_mode else shots * self.slice_share * size**2)
        most = 2 * least if self.by_mode else least  # how much of a single mode's state passes is not known
        margin = (_PASSING_MARGIN + _TOL_MARGIN * self.tol) * least + _SIGMAS * math.sqrt(least)
        if error > _USELESS_ERROR * scale or shots * self.baseline < signs.FEW_COUNTS * len(self.factors):
            perfect = " on a perfect device" if self.calibrations else ""
            warn(
                f"Too few shots: the standard error is {error / scale:.0%} of the solution; "
                f"{signs.advice(self.advised)}{perfect}."
            )
        elif not self.calibrations and max(landed - most, least - landed) > margin:
            warn(
                f"{landed:,} shots passed, where a perfect device would pass about {least:,.0f}: noise has biased the "
                "answer beyond its standard errors; use plimex.Options(mitigate=True), or a smaller problem."
            )


def rounds_of(counts: Counts) -> int:
    """The rounds of amplification that the pilot's counts allow."""
    return signs.rounds_after(counts.histogram("pilot", 1)[0], counts.shots("pilot"))


def amplification(landed: float, shots: float, rounds: int) -> tuple[float, float]:
    """The factor by which `rounds` raised the chance of post-selection, and its relative standard error."""
    if not rounds:
        return 1.0, 0.0
    after = math.asin(math.sqrt(min(landed / shots, 1.0)))
    return (math.sin(after) / math.sin(after / (2 * rounds + 1))) ** 2, 1 / (after * math.sqrt(shots))
