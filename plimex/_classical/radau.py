"""Radau IIA with three stages: L-stable, of order 5, and as good with a singular mass.

Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.5. The stage equations are multiplied by the
inverse of the Butcher matrix, so that each holds the right side at its own stage only.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from .._operators.scheme import StageEquation, StageTerm, step_lengths
from .runge_kutta import OFF_THE_POLE

_ROOT = 6**0.5
NODES = np.array([(4 - _ROOT) / 10, (4 + _ROOT) / 10, 1.0])
_WEIGHTS = np.array([(16 - _ROOT) / 36, (16 + _ROOT) / 36, 1 / 9])
# The inverse of the Butcher matrix: from the stages, less the step's start, to the slopes at the nodes.
SLOPES = np.array(
    [
        [2 + _ROOT / 2, (29 * _ROOT - 36) / 30, (-4 * _ROOT + 6) / 15],
        [(-29 * _ROOT - 36) / 30, 2 - _ROOT / 2, (4 * _ROOT + 6) / 15],
        [8 * _ROOT / 3 - 1, -8 * _ROOT / 3 - 1, 5.0],
    ]
)


@dataclass(eq=False)
class Radau:
    """Unlike those of the other schemes, the stages of a step are coupled both ways."""

    name: str = "radau5"
    reach: int = 1
    fully_implicit: bool = True

    def stage_count(self, steps: int) -> int:
        return len(NODES) * steps

    def equations(self, t: np.ndarray) -> Iterator[StageEquation]:
        rows, times = [[-row.sum(), *row] for row in SLOPES], t.tolist()
        for step, tau in enumerate(step_lengths(t).tolist()):
            last = self.stage_count(step) - 1
            for i, time in enumerate([*(times[step] + tau * NODES[:-1]).tolist(), times[step + 1]], 1):
                terms = [StageTerm(weight, "mass", 0.0, last + j) for j, weight in enumerate(rows[i - 1])]
                terms += [StageTerm(-tau, "implicit", time, last + i), StageTerm(-tau, "explicit", time, last + i)]
                yield StageEquation(step, tau, terms)

    def dissipative_mix(self, steps: int) -> tuple[sp.csr_array, sp.csr_array, sp.csr_array]:
        """The scheme is algebraically stable, so the R of `energy` is the diagonal of its weights."""
        roots = np.sqrt(_WEIGHTS / _WEIGHTS[-1])
        left, right, back = (sp.diags_array(np.tile(d, steps), format="csr") for d in (roots, 1 / roots, roots))
        return left / SLOPES.diagonal().mean(), right, back

    def amplification(self, implicit: np.ndarray, explicit: np.ndarray) -> np.ndarray:
        """Padé's approximation of the exponential, of degrees 2 and 3."""
        one, z = np.eye(implicit.shape[-1]), implicit + explicit
        square = z @ z
        below = OFF_THE_POLE * one - 3 / 5 * z + 3 / 20 * square - square @ z / 60
        return np.linalg.solve(below, one + 2 / 5 * z + square / 20)


RADAU5 = Radau()
