"""IMEX Runge–Kutta schemes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._operators.scheme import StageEquation, StageTerm, step_lengths
from .._operators.semidiscrete import Part
from .energy import stage_matrices

_AT_THE_END = 1e-14  # a stage this close to the end of its step, relatively, is taken at the end itself
OFF_THE_POLE = 1 + 1e-13  # keeps a stage's matrix regular where a wave sits exactly on a pole of the scheme


@dataclass(eq=False)
class RungeKutta:
    """Two Butcher tableaus, extended so that stage 0 is the step's start and the last stage its result."""

    name: str
    implicit: np.ndarray
    explicit: np.ndarray
    reach: int = 1

    def __post_init__(self) -> None:
        self.fully_implicit = np.array_equal(self.implicit, self.explicit)

    def stage_count(self, steps: int) -> int:
        return steps * (len(self.implicit) - 1)

    def equations(self, t: np.ndarray) -> Iterator[StageEquation]:
        for step, tau in enumerate(step_lengths(t).tolist()):
            yield from self.of_step(step, float(t[step]), float(t[step + 1]), tau)

    def of_step(self, step: int, start: float, end: float, tau: float) -> Iterator[StageEquation]:
        last = self.stage_count(step) - 1
        tableaus: dict[Part, np.ndarray] = {"implicit": self.implicit, "explicit": self.explicit}
        for i in range(1, len(self.implicit)):
            terms = [StageTerm(1.0, "mass", 0.0, last + i), StageTerm(-1.0, "mass", 0.0, last)]
            for part, tableau in tableaus.items():
                for j in np.flatnonzero(tableau[i]).tolist():
                    node = float(tableau[j].sum())
                    time = end if abs(node - 1) < _AT_THE_END else start + node * tau
                    terms.append(StageTerm(-tau * tableau[i, j], part, time, last + j))
            yield StageEquation(step, tau, terms)

    def dissipative_mix(self, steps: int) -> tuple[sp.csr_array, sp.csr_array, sp.csr_array] | None:
        if self.stage_count(1) == 1:
            return None
        mix, basis = stage_matrices(self.implicit)
        inverse = la.inv(basis)
        blocks = mix / (mix @ inverse).diagonal().mean(), inverse, basis
        left, right, back = (sp.kron(sp.eye_array(steps), block, format="csr") for block in blocks)
        return left, right, back

    def amplification(self, implicit: np.ndarray, explicit: np.ndarray) -> np.ndarray:
        one = np.eye(implicit.shape[-1])
        stages = [one + 0 * implicit]
        for i in range(1, len(self.implicit)):
            rates = [self.implicit[i, j] * implicit + self.explicit[i, j] * explicit for j in range(i + 1)]
            known = sum((rates[j] @ stages[j] for j in range(i)), stages[0])
            stages.append(np.linalg.solve(OFF_THE_POLE * one - rates[i], known))
        return stages[-1]
