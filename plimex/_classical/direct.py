"""method="direct": a problem with constant coefficients as y' = F − H y, with no time steps."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._base import memory
from .._base.errors import InputError
from .._operators.assembled import AssembledSystem
from .._operators.scheme import StageEquation, StageTerm
from .._operators.system import LinearSystem

_SAMPLES = 64  # times at which the data must agree
_CONSTANT = 1e-13  # by how much they may differ, relatively, through rounding
_DENSE_MASS = 1024  # unknowns up to which a mass matrix is inverted within a second
_BYTES_PER_ENTRY = 400  # at the peak of planning


@dataclass(eq=False)
class NoSteps:
    """One stage, whose equation says that the right side vanishes at the first time."""

    name: str = "direct"
    reach: int = 1
    fully_implicit: bool = True

    def stage_count(self, steps: int) -> int:
        return 1

    def equations(self, t: np.ndarray) -> Iterator[StageEquation]:
        time = float(t[0])
        yield StageEquation(0, 0.0, [StageTerm(-1.0, "implicit", time, 0), StageTerm(-1.0, "explicit", time, 0)])

    def dissipative_mix(self, steps: int) -> None:
        return None

    def amplification(self, implicit: np.ndarray, explicit: np.ndarray) -> np.ndarray:
        return la.expm(implicit + explicit)


class ContinuousSystem(LinearSystem):
    """H and F are those of the differential equation itself, and `t` holds its two ends."""

    continuous = True

    @cached_property
    def assembled(self) -> AssembledSystem:
        what = f"A system of {self.equation.size} unknowns"
        memory.require(_BYTES_PER_ENTRY * self.equation.entries, what, "use a coarser grid")
        if self.equation.impulses:
            raise InputError("method='direct' takes no time steps, and so no impulses; use method='imex'.")
        start, end = self.t.tolist()
        H, F = self._at(start)
        # Multiples of the golden ratio, so that no periodic coefficient looks constant.
        for fraction in [1.0, *(np.arange(1, _SAMPLES) * (5**0.5 - 1) / 2 % 1)]:
            later_H, later_F = self._at(time := float(start + fraction * (end - start)))
            if abs(later_H - H).max() > _CONSTANT * abs(H).max() or abs(later_F - F).max() > _CONSTANT * abs(F).max():
                raise InputError(
                    f"method='direct' needs constant coefficients, sources and boundary values, but those at "
                    f"t={time:.6g} differ from those at t={start:g}; use method='imex'."
                )
        return AssembledSystem.plain(H, F, np.zeros(1, int), self.t, self.equation.y0)

    @cached_property
    def _inverse_mass(self) -> sp.csr_array:
        mass = self.equation.mass
        if (mass.row == mass.col).all() and mass.diagonal().all():
            with np.errstate(over="ignore"):
                return sp.diags_array(1 / mass.diagonal(), format="csr")
        if mass.shape[0] > _DENSE_MASS or np.linalg.matrix_rank(mass.toarray()) < mass.shape[0]:
            raise InputError(
                f"method='direct' inverts the mass matrix, which is singular or has over {_DENSE_MASS:,} rows; use "
                "method='imex'."
            )
        return sp.csr_array(la.inv(mass.toarray()))

    def _at(self, t: float) -> tuple[sp.csr_array, np.ndarray]:
        implicit, explicit = self.equation.affine("implicit", t), self.equation.affine("explicit", t)
        with np.errstate(over="ignore", invalid="ignore"):
            H = sp.csr_array(-self._inverse_mass @ (implicit.matrix() + explicit.matrix()))
            F = self._inverse_mass @ (implicit.source + explicit.source)
        if not (np.isfinite(H.data).all() and np.isfinite(F).all()):
            raise InputError("The problem's coefficients over eps overflow double precision; use method='imex'.")
        return H, F
