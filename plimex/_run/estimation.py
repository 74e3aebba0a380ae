"""Amplitude estimation with no phase register: the likelihood of counts after growing numbers of rounds.

After r rounds of amplification an outcome of probability sin²θ has the probability sin²((2r + 1)θ). The deepest
circuit sets the error, which falls as 1/evolutions, and the others tell its periods apart (Suzuki et al.,
Quantum Inf. Process. 19, 75).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

# Each stage has twice the rounds of the last and 1/1.6 of its shots. Below 2, the deepest takes most evolutions.
_THINNING = 1.6
_LEAST_SHOTS = 40  # of a stage; with fewer, a wrong period is chosen in over one run in a thousand
_POINTS = 2048  # of the grid in θ
_NEGLIGIBLE = 30.0  # a fall in the log-likelihood
_ZOOMS = 3  # for each stage, which is enough for 2^53 shots

# For a given error. Of the ratios from 1.3 to 2, with 4 to 20 shots in the deepest stage, these took the fewest
# evolutions in simulated runs: about 10 over the error in θ that 95% of runs keep.
_RATIO, _DEEPEST_SHOTS, _MORE_SHOTS = 1.4, 6, 2
_FEW_STAGES = 4  # up to which the counts are too few for that bound, and so are doubled
_SIGMAS = 2.3  # that error, over the least standard error that such counts allow (Cramér and Rao)


class Ladder(NamedTuple):
    """The `rounds` and the `shots` of each stage, the shallowest first."""

    rounds: list[int]
    shots: list[int]

    @property
    def evolutions(self) -> int:
        return sum(shots * (2 * rounds + 1) for rounds, shots in zip(self.rounds, self.shots, strict=True))


def ladder(accuracy: float) -> Ladder:
    """The stages that find θ within `accuracy` in 95% of runs. Shallow ones are cheap, and so get more shots."""
    information = sum((_DEEPEST_SHOTS + _MORE_SHOTS * k) * _RATIO ** (-2 * k) for k in range(40))
    turns = _SIGMAS / 2 / accuracy  # the root of the sum of shots · (2r + 1)² that this takes
    rounds = [math.ceil((turns / math.sqrt(information) - 1) / 2)]
    while rounds[-1] > 0:
        rounds.append(min(rounds[-1] - 1, round(((2 * rounds[-1] + 1) / _RATIO - 1) / 2)))
    shots = [_DEEPEST_SHOTS + _MORE_SHOTS * k for k in range(len(rounds))]
    # A short ladder lacks the lower stages, and makes up for them in shots.
    lack = max(1.0, 1 / sum(n * ((2 * r + 1) / turns) ** 2 for r, n in zip(rounds, shots, strict=True)))
    lack *= 1 if len(rounds) > _FEW_STAGES else 2
    return Ladder(rounds[::-1], [round(lack * n) for n in reversed(shots)])


def schedule(shots: int, accuracy: float, most_rounds: float) -> tuple[list[int], np.ndarray]:
    """The rounds of each stage and its share of `shots`: as deep as these allow, or as `accuracy` in θ needs."""
    rounds = [0]
    while True:
        shares, deeper = _shares(len(rounds)), max(1, 2 * rounds[-1])
        error = 0.5 / math.sqrt(shots * shares @ (2 * np.array(rounds) + 1) ** 2)
        if error <= accuracy or deeper > most_rounds or shots * _shares(len(rounds) + 1)[-1] < _LEAST_SHOTS:
            return rounds, shares
        rounds.append(deeper)


def probability(
    rounds: Sequence[int], hits: Sequence[int], shots: Sequence[int], power: int = 2
) -> tuple[float, float]:
    """The mean and the variance of sin²θ, or of another `power`, given the stages' counts and an even prior in θ."""
    low, high = 0.0, math.pi / 2
    for stages in sorted([*range(1, len(rounds) + 1)] * _ZOOMS):
        angles = np.linspace(low, high, _POINTS)
        turned = np.outer(2 * np.array(rounds[:stages]) + 1, angles)
        good, every = np.array(hits[:stages])[:, None], np.array(shots[:stages])[:, None]
        score = (xlogy(good, np.sin(turned) ** 2) + xlogy(every - good, np.cos(turned) ** 2)).sum(axis=0)
        likely = np.flatnonzero(score >= score.max() - _NEGLIGIBLE)
        low, high = angles[max(likely[0] - 1, 0)], angles[min(likely[-1] + 1, _POINTS - 1)]
    weights, values = np.exp(score - score.max()), np.sin(angles) ** power
    mean = np.average(values, weights=weights)
    return float(mean), float(np.average((values - mean) ** 2, weights=weights))


def _shares(stages: int) -> np.ndarray:
    shares = _THINNING ** -np.arange(stages)
    return shares / shares.sum()
