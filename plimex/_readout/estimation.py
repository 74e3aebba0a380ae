"""Amplitude estimation with no phase register: the likelihood of counts after growing numbers of rounds.

After r rounds of amplification an outcome of probability sin²θ has the probability sin²((2r + 1)θ). The deepest
circuit sets the error, which falls as 1/evolutions, and the others tell its periods apart (Suzuki et al.,
Quantum Inf. Process. 19, 75).
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import xlogy

# Each stage has twice the rounds of the last and 1/1.6 of its shots. Below 2, the deepest takes most evolutions.
_THINNING = 1.6
_LEAST_SHOTS = 40  # of a stage; with fewer, a wrong period is chosen in over one run in a thousand
_POINTS = 2048  # of the grid in θ
_NEGLIGIBLE = 30.0  # a fall in the log-likelihood
_ZOOMS = 3  # for each stage, which is enough for 2^53 shots


def schedule(shots: int, accuracy: float, most_rounds: float) -> tuple[list[int], np.ndarray]:
    """The rounds of each stage and its share of `shots`: as deep as these allow, or as `accuracy` in θ needs."""
    rounds = [0]
    while True:
        shares, deeper = _shares(len(rounds)), max(1, 2 * rounds[-1])
        error = 0.5 / math.sqrt(shots * shares @ (2 * np.array(rounds) + 1) ** 2)
        if error <= accuracy or deeper > most_rounds or shots * _shares(len(rounds) + 1)[-1] < _LEAST_SHOTS:
            return rounds, shares
        rounds.append(deeper)


def probability(rounds: Sequence[int], hits: Sequence[int], shots: Sequence[int]) -> tuple[float, float]:
    """The mean and the variance of sin²θ, given the stages' counts and an even prior in θ."""
    low, high = 0.0, math.pi / 2
    for stages in sorted([*range(1, len(rounds) + 1)] * _ZOOMS):
        angles = np.linspace(low, high, _POINTS)
        turned = np.outer(2 * np.array(rounds[:stages]) + 1, angles)
        good, every = np.array(hits[:stages])[:, None], np.array(shots[:stages])[:, None]
        score = (xlogy(good, np.sin(turned) ** 2) + xlogy(every - good, np.cos(turned) ** 2)).sum(axis=0)
        likely = np.flatnonzero(score >= score.max() - _NEGLIGIBLE)
        low, high = angles[max(likely[0] - 1, 0)], angles[min(likely[-1] + 1, _POINTS - 1)]
    weights, values = np.exp(score - score.max()), np.sin(angles) ** 2
    mean = np.average(values, weights=weights)
    return float(mean), float(np.average((values - mean) ** 2, weights=weights))


def _shares(stages: int) -> np.ndarray:
    shares = _THINNING ** -np.arange(stages)
    return shares / shares.sum()
