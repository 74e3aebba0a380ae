"""method="direct": the flow is the differential equation y' = F − H y itself, from y0 to t_end."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._base.budget import ROUNDING
from ..._base.options import Options
from ..._operators import spectra
from .flow import AVERAGING, Flow
from .richardson import HARMLESS_GROWTH, Richardson

_EARLY_SHARE = 1 / 8  # of ‖F‖·t, which y keeps for as long as ‖H‖·t < 1
_GUESSED_SHARE = 0.01  # of the steady state's least size, taken for ‖y‖ where oscillation may cancel more


class Direct(Richardson):
    name = "direct"
    steady = False
    most_p_qubits = 60  # it is costed even where it could never run

    @property
    def start(self) -> np.ndarray:
        return self.system.from_physical @ self.system.in_basis(self.system.y0)

    def cost(self) -> float:
        """The logarithm of the repetitions that growth and the change of unknowns cause."""
        return self.system.span * self.growth_rate() + math.log(self.scaling_condition)

    def is_sound(self, stages: int) -> bool:
        return self.system.span * self.growth_rate() < HARMLESS_GROWTH

    @classmethod
    def with_growth(cls, estimates: Sequence[Self]) -> list[Self]:
        return []

    def sized(self, options: Options, for_shots: bool) -> Flow:
        flow = self.cheapest_embedding(self.system.span, options, for_shots)
        phases_kept = ROUNDING * flow.skew_norm * flow.time <= self.budget.solve  # no damping hides a rounded phase
        return replace(flow, bound="which is the span of time", certified=self._size_reached[1] and phases_kept)

    def greatest_error(self, residual: np.ndarray) -> float:
        return math.inf

    @property
    def solution_size(self) -> float:
        return self._size_reached[0]

    def wave_gain(self, flow: Flow, sensitivity: float) -> float:
        """With no residual, an unchecked error bound rests on the grid alone, undamped."""
        return sensitivity * AVERAGING

    def rounded_terms(self, flow: Flow) -> float:
        return 0.0

    @cached_property
    def _size_reached(self) -> tuple[float, bool]:
        """A size that max(‖y(0)‖, ‖y(T)‖) reaches, and whether that is proven."""
        system, time = self.system, self.system.span
        size, rate = spectra.norm(system.y0), self.spectrum.lambda_max + self.spectrum.skew_norm
        driven = spectra.norm(system.F) / spectra.norm_bound(system.from_physical)
        if rate * time < 1:
            return max(size, _EARLY_SHARE * driven * time), True
        # H y(T) = e^(−HT) H y(0) + (1 − e^(−HT)) F, and an undamped oscillation can cancel the last term.
        damping = -math.expm1(-max(self.spectrum.gap(), 0.0) * time)
        proven = max(size, damping * driven / rate / (1 + self.scaling_condition))
        guess = _GUESSED_SHARE * driven / rate
        return (proven, True) if proven > guess or not driven else (guess, False)
