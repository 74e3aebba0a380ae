"""One weighted sum of y to a given error, by amplitude estimation. What is counted is what runs.

Gates gather the sum x into one amplitude, and the reference a into another. A rotation by ±φ of the sign qubit
leaves a·cos φ ± x·sin φ. φ is such that neither changes sign, so the ratio of the two gives x with its sign. It needs
neither the chance of post-selection nor what the circuit has kept of the reference.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from .._circuits import gates
from .._circuits.gates import Gate
from .._circuits.prepare import loading_where
from .._methods.prepared import Prepared
from .._operators import spectra
from . import estimation

_HEADROOM = 1.1  # over the most that |x| can be, as that comes from an estimated norm
_COMPLEX = 1.25  # the radius that holds 95% of a complex error, over that of one part


class SolutionNorms(NamedTuple):
    """Of the time levels that are asked for: bounds from above on ‖u‖, and from below on ‖y‖ over its largest unit.

    `likely` is the best guess of that ‖u‖, or a lower bound. `origin` names any classical work.
    """

    most: float
    of_y: float
    likely: float
    origin: str


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """For the error `error` · ‖weights‖ · ‖y‖ in 95% of runs, whatever the weights are. x is complex unless `real`."""

    prepared: Prepared
    sizes: SolutionNorms
    error: float
    real: bool

    @cached_property
    def ladder(self) -> estimation.Ladder:
        """That of each amplitude. Their errors reach x over sin φ at most."""
        amplitude = math.sqrt(self.prepared.chance(self.sizes.of_y))
        return estimation.ladder(self.error * amplitude * math.sin(self._tilt) / (1.0 if self.real else _COMPLEX))

    @property
    def evolutions(self) -> int:
        return len(self.turns) * self.ladder.evolutions

    @cached_property
    def turns(self) -> dict[complex, list[Gate]]:
        """For each unit, the gates that leave a·cos φ + unit·x·sin φ where the system register is 0."""
        flag, angle = self.prepared.sign_qubit, math.pi - 2 * self._tilt
        turns: dict[complex, list[Gate]] = {sign: [Gate("RY", -sign * angle, flag)] for sign in (1, -1)}
        return turns if self.real else turns | {1j * sign: [Gate("RX", sign * angle, flag)] for sign in (1, -1)}

    def gathering(self, weights: np.ndarray) -> list[Gate]:
        """The gates that gather `weights` · u and the reference, each at the index 0 of its block."""
        prepared, error = self.prepared.on_grid, self.prepared.loading_error
        of_weights = loading_where(weights.conj(), error, gates.on(prepared.sign_qubit, 0))
        return gates.inverse(of_weights + prepared.reference_gates(error))

    def value(self, amplitudes: np.ndarray, stderrs: np.ndarray) -> tuple[complex, float]:
        """x for weights of norm 1, and its standard error, from the amplitude after each of the `turns`."""
        units = np.array(list(self.turns))

        def misfit(guess: np.ndarray) -> np.ndarray:
            """Of the size of a·cos φ, and the parts of x over its bound."""
            return (guess[0] * np.abs(1 + units * complex(*guess[1:])) - amplitudes) / stderrs

        pairs = amplitudes.reshape(-1, 2)
        start = (pairs[:, 0] - pairs[:, 1]) / pairs.sum(axis=1) * [1, -1][: len(pairs)]
        fit = least_squares(misfit, [amplitudes.mean(), *start], x_scale=[amplitudes.mean(), *[1] * len(pairs)])
        variance = np.linalg.pinv(fit.jac.T @ fit.jac).diagonal()[1:].sum()
        ratio = fit.x[1] if self.real else complex(*fit.x[1:])
        return self._bound * ratio, self._bound * math.sqrt(variance)

    @property
    def _bound(self) -> float:
        return _HEADROOM * self.sizes.most

    @property
    def _tilt(self) -> float:
        """φ."""
        return math.atan2(spectra.norm(self.prepared.reference), self._bound)
