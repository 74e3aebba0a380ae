"""The kernel flow w' = G†v, v' = −G w − γ v, with G = [H, −F/c] and no source.

The kernel of G is the one vector (H⁻¹F, c), and w tends to its projection on that. So the anchor, w's last entry,
need not outweigh the answer, and A's Hermitian part is γ on v alone, which makes p◇ zero. On the qubits the anchor is
c = K·‖F‖ times a unit vector, which may be any.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse as sp

from ..._base.options import Options
from ..._encodings.bounds import without_blur
from ..._encodings.conditioned import NO_NORM, Conditioned
from ..._operators import spectra
from .damped import Damped, DampedFlow, SteadyProbes
from .flow import Flow, Splitting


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
        return "" if self.origin == NO_NORM else f"took the solution's norm from {self.origin}"


class Kernel(Damped):
    """σ_min(G) ≥ σ_min(H), so the bounds are those of the damped flow.

    K = ‖H⁻¹F‖/‖F‖ makes the answer likeliest, and keeps half of the anchor.
    """

    name = "kernel"
    qubit_price = 1.2  # a narrower wave is all that can still save repetitions
    projects = True

    @cached_property
    def source(self) -> np.ndarray:
        return without_blur(self.system.F)

    def profile_widths(self, for_shots: bool) -> tuple[float, ...]:
        return 1.0, 1.25, 1.5, 1.75, 2.0, 2.5, 3.0  # the wave's norm is most of the repetitions

    def tuned(self, for_shots: bool) -> Self:
        """The repetitions do not depend on ‖F‖, so a lighter first step would only lengthen the flow."""
        return Conditioned.tuned(self, for_shots)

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
            origin=self.origin,
        )

    def splitting(self, flow: Flow) -> Splitting:
        assert isinstance(flow, DampedFlow)
        return _KernelProbes(self.system, flow) if flow.projects else super().splitting(flow)

    def _gap(self, K: float | None) -> float:
        return self.gap(K or 0.0)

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
