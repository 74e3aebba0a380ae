"""Bounds for any method that inverts H: its extreme singular values, and the solution's norm where that is known."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._base.budget import ErrorBudget
from .._base.errors import PlimexError
from .._operators import singular, spectra
from .._operators.assembled import largest
from .block import SPREAD_POWER
from .bounds import SystemBounds, best_of
from .preconditioned import Preconditioned

NO_NORM, SOLVED = "the bound ‖F‖/σ_min", "a classical solve"  # two origins of the solution's norm

_LEAST_RESPONSE = 0.1  # of what a step's source alone would make of y; only its logarithm enters the cost
_SURE_SHARE = 0.9  # of a size that may come from a rough run

# Thresholds of the search.
_SOUND = 2.0  # κ for each stage, up to which little is left to gain: a conserved quantity alone gives 4/π
_POOR, _POOR_PER_STAGE = 500.0, 3.0  # κ beyond which the last resorts are tried
_GROWTHS = (2.0, 4.0, 8.0, 12.0, 18.0, 26.0)  # logarithms of the weight across all steps, for a solution that grows
_GROWTH_PENALTY = 1 / 3  # weights shorten any chain, at the last step's expense; with this they pay only for growth
_UNEQUAL_UNITS = 1.5  # the ratio from which equal units can halve the shots
_MOST_DOUBLINGS = 4  # of the last step's weight, which is 256 times the idle steps; the error allowed falls with it


class Conditioned(SystemBounds):
    """`sigma` comes down to σ_min(H) as it is refined, and is then a lower bound on it; 0 if it cannot be found.

    A method may be told more, from an `origin`: the `response` ‖u‖/‖F‖, the `size` max_n ‖y_n‖, and the `gap`, which
    is σ_min of [H, F/‖u‖]. Each is 0 where it is not known, and bounds that hold for any F then serve.
    """

    SINGULAR = "The block system is singular, or too ill-conditioned to find its least singular value"

    def __init__(
        self,
        preconditioned: Preconditioned,
        budget: ErrorBudget,
        sigma: float | None = None,
        norm: float = 0.0,
        response: float = 0.0,
        size: float = 0.0,
        origin: str = NO_NORM,
        gap: float = 0.0,
    ) -> None:
        super().__init__(preconditioned, budget)
        self.sigma, self.norm = sigma or 0.0, norm
        self._response, self._size, self.origin, self._bordered = response, size, origin, gap
        self._lanczos = singular.SingularValues(self.system.H) if sigma is None else None
        self.refine()

    def numbers(self) -> dict[str, Any]:
        best_of([self])
        known = {"response": self._response, "size": self._size, "origin": self.origin, "gap": self._bordered}
        return {"sigma": self.sigma, "norm": self.norm} | (known if self._response else {})

    def knowing(self, response: float, size: float, origin: str) -> Self:
        """With ‖u‖/‖F‖ and max_n ‖y_n‖, or 0 for either, as they are known from `origin`."""
        gap, F = 0.0, self.system.F
        if response and not self.preconditioned.formulas:  # whose system may only stand in for the true one
            gap = singular.least(self.system.H, F / spectra.norm(F) / response)
        best_of([self])
        return type(self)(self.preconditioned, self.budget, self.sigma, self.norm, response, size, origin, gap)

    def for_any_source(self) -> Self:
        return self.knowing(0.0, 0.0, NO_NORM)

    def require_invertible(self) -> None:
        """The caller adds the remedy to the refusal."""
        best_of([self])
        if not self.sigma:
            raise PlimexError(self.SINGULAR)

    @property
    def condition(self) -> float:
        return self.norm / self.sigma if self.sigma else math.inf

    @property
    def response(self) -> float:
        """‖u‖/‖F‖, or an upper bound on it."""
        return self._response or 1 / self.sigma

    def gap(self, K: float) -> float:
        """A lower bound on σ_min of [H, F / (K‖F‖)], which can only rise as K falls."""
        return max(self.sigma, self._bordered) if self._response >= K else self.sigma

    @cached_property
    def solution_size(self) -> float:
        """The proven bound is far too low if y0 is zero and some unknowns are scaled by ε, so F is a guide too."""
        if self._size:
            return _SURE_SHARE * self._size
        driven = (self.system.to_physical @ self.system.F).reshape(self.system.stages, -1)
        return max(self.proven_size, _LEAST_RESPONSE * largest(driven) / self.norm)

    @property
    def least_norm(self) -> float:
        return _SURE_SHARE * self._response * spectra.norm(self.system.F) or super().least_norm

    @property
    def error_gain(self) -> float:
        """How much a relative error of u can grow in the measure of `tol`, by the scales or by the size of F."""
        F, gain = self.system.F, self.scaling_condition * math.sqrt(self.system.stages)
        if F.any():
            gain = min(gain, self.readout_gain * (spectra.norm(F) / self.solution_size) * self.response)
        return max(gain, 1.0)

    def greatest_error(self, residual: np.ndarray) -> float:
        return self.readout_gain * spectra.norm(residual) / self.sigma

    def cost(self) -> float:
        """About the depth, with a penalty on the change of unknowns and on the weights of the steps."""
        spread = np.max(self.preconditioned.column_weights) ** _GROWTH_PENALTY * self.scaling_condition**SPREAD_POWER
        return float(self.preconditioned.penalty * self.condition * spread)

    def refine(self) -> bool:
        if self._lanczos is None:
            return False
        self.sigma, self.norm, final = self._lanczos.advance()
        if final:
            self._lanczos = None
        return True

    def is_sound(self, stages: int) -> bool:
        return self.is_within(_SOUND * (stages + 1))

    def is_poor(self, stages: int) -> bool:
        return self.condition > _POOR + _POOR_PER_STAGE * stages

    @classmethod
    def with_growth(cls, estimates: Sequence[Self]) -> list[Self]:
        weighted = []
        for kind in dict.fromkeys(bounds.preconditioned.kind for bounds in estimates):
            best = min((bounds for bounds in estimates if bounds.preconditioned.kind == kind), key=cls.cost)
            system = best.system
            progress = ((system.t[1:] - system.t[1]) / system.span)[system.step_of]
            for weights in np.exp(np.outer(_GROWTHS, progress)):
                weighted.append(cls(best.preconditioned.weighted("weighted steps", 1 / weights, weights), best.budget))
        return weighted

    def tuned(self, for_shots: bool) -> Self:
        return self._in_equal_units() if for_shots and not self.preconditioned.formulas else self

    def for_last_step(self) -> Self:
        """Idle steps that repeat the last one make it likelier, for a deeper circuit.

        Multiplying its unknowns by g = √(their number) does the same, and takes no more qubits. The depth and K go as
        1/σ_min, and the last step's amplitude as g.
        """
        system, best, gain = self.system, self, 1.0
        for g in math.sqrt(system.steps) * 2.0 ** np.arange(-1, _MOST_DOUBLINGS):
            if g > 1:
                columns = np.where(system.step_of == system.steps - 1, 1 / g, 1.0)
                idle = self._settled_on(self.preconditioned.weighted(f"{g**2:.0f} idle steps", 1.0, columns))
                if idle.sigma**2 * g <= best.sigma**2 * gain:
                    break
                best, gain = idle, g
        return best

    def is_within(self, condition: float) -> bool:
        return best_of([self], lambda _: self.condition > condition).condition <= condition

    def _settled_on(self, preconditioned: Preconditioned) -> Self:
        return best_of([type(self)(preconditioned, self.budget)])

    def _in_equal_units(self) -> Self:
        """Shots go as the square of the largest unit among the unknowns. Equal units often leave σ_min as it is."""
        units = abs(self.system.to_physical).max(axis=0).toarray().ravel()
        if units.max() < _UNEQUAL_UNITS * units.min():
            return self

        def effort(bounds: Conditioned) -> float:
            """Depth × shots, up to a factor that both share. It can only rise as σ_min is refined."""
            return bounds.condition * (bounds.readout_gain / bounds.sigma) ** 2 if bounds.sigma else math.inf

        even = type(self)(self.preconditioned.scaled("equal units", np.ones(len(units)), 1 / units), self.budget)
        return min(self, best_of([even], lambda _: effort(even) >= effort(self)), key=effort)
