"""The kernel flow w' = G†v, v' = −G w − γ v, with G = [H, −F/c] and no source.

The kernel of G is the one vector (H⁻¹F, c), and w tends to its projection on that. So the anchor, w's last entry,
need not outweigh the answer, and A's Hermitian part is γ on v alone, which makes p◇ zero. On the qubits the anchor is
c = K·‖F‖ times a unit vector, which may be any.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from .._base.budget import ErrorBudget
from .._base.options import Options
from .._linear import singular, spectra
from .._precondition.base import Preconditioned
from .damped import Damped, DampedFlow, SteadyProbes
from .flow import ROUNDING, Flow, Splitting

_NO_NORM = "the bound ‖F‖/σ_min"
_SURE_SHARE = 0.9  # of a size that may come from a rough run


@dataclass(frozen=True, eq=False, kw_only=True)
class KernelFlow(DampedFlow):
    """`response` is ‖H⁻¹F‖/‖F‖ or an upper bound on it, and `origin` says which, in words."""

    response: float
    origin: str

    projects = True

    def matrix(self, H: sp.csr_array, coupling: np.ndarray) -> sp.csr_array:
        return super().matrix(H, 0 * coupling)

    @property
    def kept(self) -> float:
        return _kept(self.response, self.K)

    @property
    def parameters(self) -> str:
        return f"{super().parameters}, c = {self.norm:.3g}, from {self.origin}"

    @property
    def classical_work(self) -> str:
        return "" if self.origin == _NO_NORM else f"took the solution's norm from {self.origin}"


class Kernel(Damped):
    """σ_min(G) ≥ σ_min(H), so the bounds are those of the damped flow.

    K = ‖H⁻¹F‖/‖F‖ makes the answer likeliest, and keeps half of the anchor. That ratio is the `response`, `size`
    is max_n ‖y_n‖, and `gap` is σ_min(G) for that K. Where they are not known from an `origin` they are 0, and bounds
    that hold for any F serve.
    """

    name = "kernel"
    qubit_price = 1.2  # a narrower wave is all that can still save repetitions
    projects = True

    def __init__(
        self,
        preconditioned: Preconditioned,
        budget: ErrorBudget,
        sigma: float | None = None,
        norm: float = 0.0,
        response: float = 0.0,
        size: float = 0.0,
        origin: str = _NO_NORM,
        gap: float = 0.0,
    ) -> None:
        super().__init__(preconditioned, budget, sigma, norm)
        self._response, self._size, self._origin, self._least = response, size, origin, gap

    def numbers(self) -> dict[str, Any]:
        known = {"response": self._response, "size": self._size, "origin": self._origin, "gap": self._least}
        return super().numbers() | known

    def knowing(self, response: float, size: float, origin: str) -> Self:
        gap, F = 0.0, self.system.F
        if response and not self.preconditioned.formulas:  # whose system may only stand in for the true one
            gap = singular.least(self.system.H, F / spectra.norm(F) / response)
        numbers: dict[str, Any] = self.numbers()
        numbers |= {"response": response, "size": size, "origin": origin, "gap": gap}
        return type(self)(self.preconditioned, self.budget, **numbers)

    def for_any_source(self) -> Self:
        return self.knowing(0.0, 0.0, _NO_NORM)

    @cached_property
    def source(self) -> np.ndarray:
        """F as a unit vector, with the zeros that a fast transform has blurred."""
        unit = self.system.F / spectra.norm(self.system.F)
        return np.where(np.abs(unit) > ROUNDING, unit, 0)

    @property
    def response(self) -> float:
        return self._response or super().response

    @cached_property
    def solution_size(self) -> float:
        return _SURE_SHARE * self._size or super().solution_size

    @property
    def least_norm(self) -> float:
        return _SURE_SHARE * self._response * spectra.norm(self.system.F) or super().least_norm

    def profile_widths(self, for_shots: bool) -> tuple[float, ...]:
        return 1.0, 1.25, 1.5, 1.75, 2.0, 2.5, 3.0  # the wave's norm is most of the repetitions

    def tuned(self, for_shots: bool) -> Self:
        """The repetitions do not depend on ‖F‖, so a lighter first step would only lengthen the flow."""
        return self._in_equal_units() if for_shots and not self.preconditioned.formulas else self

    def embed(self, time: float, embedding: str, K: float | None) -> Flow:
        if not self.system.F.any():  # there is no kernel to find
            return super().embed(time, embedding, K)
        damped = super().embed(time, "state", K or self.response)
        assert isinstance(damped, DampedFlow)
        shared = {name: getattr(damped, name) for name in ("H", "coupling", "start", "embedding", "K")}
        # A basis state keeps the Hamiltonian sparse. Where gates make F, they make the anchor too, with no controls.
        size, from_gates = spectra.norm(damped.anchor), self.system.holds_y0 or self.preconditioned.kind == "circuit"
        return KernelFlow(
            **shared,
            anchor=damped.anchor if from_gates else size * np.eye(1, len(damped.anchor))[0],
            source=self.source,
            time=time,
            low=0.0,
            high=damped.damping,
            skew_norm=math.hypot(self.norm, 1 / damped.K),
            damping=damped.damping,
            response=self.response,
            origin=self._origin,
        )

    def splitting(self, flow: Flow) -> Splitting:
        assert isinstance(flow, DampedFlow)
        return _KernelProbes(self.system, flow) if flow.projects else super().splitting(flow)

    def _gap(self, K: float | None) -> float:
        """σ_min(G) can only rise as K falls."""
        return max(self.sigma, self._least) if (K or 0.0) <= self._response else self.sigma

    def _distance(self, options: Options) -> float:
        """Read-out divides by the anchor, of which only a share is kept."""
        return super()._distance(options) / _kept(self.response, options.K or self.response)


def _kept(response: float, K: float) -> float:
    return 1 / (1 + (response / K) ** 2)


class _KernelProbes(SteadyProbes):
    """A defect of the anchor is no source here: it changes the scale of the state, which read-out divides out."""

    def _anchor_of(self, shape: np.ndarray) -> np.ndarray:
        return self.flow.direction

    def _from_anchor(self, defect: np.ndarray) -> np.ndarray:
        return 0 * defect
