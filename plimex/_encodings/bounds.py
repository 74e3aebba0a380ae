"""What a method needs to know of a preconditioned system: how good it is, and how far its errors can grow."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import scipy.sparse as sp

from .._base.budget import ROUNDING, ErrorBudget
from .._operators import spectra
from .._operators.matrices import Factored, rows_of
from .preconditioned import Preconditioned

# Of a change of unknowns with the condition number κ, read-out magnifies errors by about κ/10 (benchmarks/schemes.py).
FELT_CONDITION = 0.1


class SystemBounds(ABC):
    """Bounds on one preconditioned system H u = F. Finding them solves no system.

    An implementation guarantees that `cost` never falls as the bounds are refined, so that a poor system can be
    dropped early, and that `greatest_error` is a true upper bound, or infinite.
    """

    steady: ClassVar[bool] = True  # whether the answer solves H u = F, and so has a residual

    def __init__(self, preconditioned: Preconditioned, budget: ErrorBudget) -> None:
        self.preconditioned, self.system, self.budget = preconditioned, preconditioned.system, budget

    @abstractmethod
    def cost(self) -> float:
        """A figure by which to rank systems."""

    def refine(self) -> bool:
        """Work a little on the bounds, and say whether any work was left."""
        return False

    @abstractmethod
    def is_sound(self, stages: int) -> bool:
        """Whether no other preconditioner can gain much, if the shortest system on offer has so many stages."""

    def is_poor(self, stages: int) -> bool:
        """Whether the preconditioners of last resort are worth their classical work."""
        return False

    @classmethod
    def with_growth(cls, estimates: Sequence[Self]) -> list[Self]:
        """Further systems, whose time steps are weighted for a solution that grows."""
        return []

    def tuned(self, for_shots: bool) -> Self:
        """The same, with any small changes that make runs succeed more often."""
        return self

    def for_last_step(self) -> Self:
        """The same, with weights that make the last time step likelier."""
        return self

    def for_any_source(self) -> Self:
        """Without what it knows of the solution."""
        return self

    def numbers(self) -> dict[str, Any]:
        """What was found of H, as keywords of the constructor."""
        return {}

    def on(self, preconditioned: Preconditioned) -> Self:
        """The bounds for a system whose H has the same singular values, without finding them again."""
        return type(self)(preconditioned, self.budget, **self.numbers())

    @abstractmethod
    def greatest_error(self, residual: np.ndarray) -> float:
        """An upper bound on max_n ‖y_n − ref_n‖, from the residual F − H u."""

    def least_error(self, residual: np.ndarray) -> float:
        """A lower bound on the largest error of a stage in physical units, from the residual F − H u."""
        system = self.system
        if isinstance(system.H, Factored):
            scale = self.norm * spectra.norm_bound(system.from_physical) * math.sqrt(system.stages)
            return spectra.norm(residual) / scale
        physical = sp.csr_array(abs(system.H.tocsr() @ system.from_physical))
        sums = spectra.line_sums(physical)[0]
        ratios = np.abs(residual) / sums
        shares = np.bincount(physical.indices, physical.data / sums[rows_of(physical)])
        stages_seen = np.bincount(system.step_of).max() + (1 if system.bidiagonal else 2)
        return float(max(ratios.max(), system.step_norms(ratios).max() / np.sqrt(shares.max() * stages_seen)))

    @cached_property
    def norm(self) -> float:
        """An upper bound on ‖H‖."""
        return spectra.norm_bound(self.system.H.tocsr())

    @cached_property
    def readout_gains(self) -> np.ndarray:
        """For each time step, how much an error in the unknowns can grow on the way to physical units."""
        system = self.system
        rows, columns = spectra.line_sums(system.physical.matrix)
        row_peaks = rows.reshape(system.steps, -1).max(axis=1)
        return np.sqrt(row_peaks) * np.sqrt(np.maximum.reduceat(columns, system.starts[:-1]))

    @property
    def readout_gain(self) -> float:
        return float(self.readout_gains.max())

    @cached_property
    def scaling_condition(self) -> float:
        """The condition number of the change of unknowns."""
        return self.readout_gain * spectra.norm_bound(self.system.from_physical)

    @cached_property
    def proven_size(self) -> float:
        """A lower bound on max_n ‖y_n‖, in which a scheme's stages count too."""
        return max(spectra.norm(self.system.y0), self.least_error(self.system.F))

    @property
    def solution_size(self) -> float:
        """The max_n ‖y_n‖ that the plan is made for."""
        return self.proven_size

    @property
    def least_norm(self) -> float:
        """A lower bound on ‖u‖. Nothing bounds a final state from below, so for that it is the size of the data."""
        return spectra.norm(self.system.F) / self.norm if self.steady else self.solution_size / self.readout_gain

    def allowed_change(self, error: float, memory: float, size: float) -> float:
        """The change of H that moves the answer by `error`, in the measure of `tol`.

        `memory` is the relative change of u for a change of H of norm 1, and `size` is max_n ‖y_n‖. On the way to y
        the error grows by the spread of the scales or by the size of F, whichever is less.
        """
        by_size = self.readout_gain * spectra.norm(self.system.F) * memory / size
        gain = FELT_CONDITION * min(self.scaling_condition, by_size or math.inf)
        return error / memory / max(1.0, gain)


SomeBounds = TypeVar("SomeBounds", bound=SystemBounds)


def best_of(estimates: Sequence[SomeBounds], give_up: Callable[[SomeBounds], bool] = lambda _: False) -> SomeBounds:
    """The cheapest. Only the one in the lead is refined, until it is final or `give_up` holds for it."""
    while True:
        best = min(estimates, key=lambda bounds: bounds.cost())
        if give_up(best) or not best.refine():
            return best


def without_blur(F: np.ndarray) -> np.ndarray:
    """`F` as a unit vector, with the zeros that a fast transform has blurred."""
    unit = F / spectra.norm(F)
    return np.where(np.abs(unit) > ROUNDING, unit, 0)
