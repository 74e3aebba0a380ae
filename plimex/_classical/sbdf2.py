"""The semi-implicit backward differentiation formula of order 2, on steps of any lengths."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._operators.scheme import StageEquation, StageTerm, step_lengths
from .._operators.semidiscrete import PARTS
from .energy import stage_matrices
from .runge_kutta import OFF_THE_POLE, RungeKutta

# Its energy starts at (5/4)‖y_1‖², which the first step must supply; that gives ‖y_1‖²/2 unweighted.
_START_WEIGHT = 3.0


@dataclass(eq=False)
class Sbdf2:
    """The first step is taken by `start`."""

    start: RungeKutta
    name: str = "sbdf2"
    reach: int = 2
    fully_implicit: bool = False

    def stage_count(self, steps: int) -> int:
        return self.start.stage_count(1) + steps - 1

    def equations(self, t: np.ndarray) -> Iterator[StageEquation]:
        lengths, times = step_lengths(t).tolist(), t.tolist()
        yield from self.start.of_step(0, times[0], times[1], lengths[0])
        results = [-1, *(self.stage_count(step + 1) - 1 for step in range(len(lengths)))]
        for step, tau in enumerate(lengths[1:], 1):
            terms = [
                StageTerm(factor * weight, part, times[step + 1 - back], results[step + 1 - back])
                for part, factor, weights in zip(PARTS, (1, -tau, -tau), _weights(tau / lengths[step - 1]), strict=True)
                for back, weight in enumerate(weights)
                if weight
            ]
            yield StageEquation(step, tau, terms)

    def dissipative_mix(self, steps: int) -> tuple[sp.csr_array, sp.csr_array, sp.csr_array]:
        mix, basis = stage_matrices(self.start.implicit)
        blocks = _START_WEIGHT * mix, la.inv(basis), basis
        left, right, back = (sp.block_diag([block, sp.eye_array(steps - 1)], format="csr") for block in blocks)
        return left, right, back

    def amplification(self, implicit: np.ndarray, explicit: np.ndarray) -> np.ndarray:
        (a, b, c), one = _weights(1.0), np.eye(implicit.shape[-1])
        earlier = np.concatenate([b[j] * implicit + c[j] * explicit - a[j] * one for j in (1, 2)], axis=-1)
        top = np.linalg.solve(a[0] * OFF_THE_POLE * one - b[0] * implicit, earlier)
        return np.concatenate([top, np.broadcast_to(np.hstack([one, 0 * one]), top.shape)], axis=-2)


def _weights(ratio: float) -> tuple[tuple[float, ...], ...]:
    """a, b and c in Σ_j a[j] y_{n+1−j} = Δt Σ_j (b[j] f + c[j] g)(y_{n+1−j}), for Δt = `ratio` × the last step."""
    mass = ((1 + 2 * ratio) / (1 + ratio), -1 - ratio, ratio**2 / (1 + ratio))
    return mass, (1.0, 0.0, 0.0), (0.0, 1 + ratio, -ratio)
