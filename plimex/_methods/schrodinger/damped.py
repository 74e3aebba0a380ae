"""The damped flow u' = H†v, v' = F − H u − γ v, which comes to rest at u = H⁻¹F for any invertible H.

Each singular value s of H is an oscillator of frequency √(s² − γ²/4) that decays at the rate γ/2.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.sparse as sp

from ..._base.options import Options
from ..._encodings.conditioned import Conditioned
from ..._operators import singular, spectra
from ..._operators.assembled import AssembledSystem, largest
from .flow import Bounds, Flow, Splitting, small_root, split_source

_DAMPING_RATIO = 0.95  # of the slowest oscillator: just short of critical, where its envelope would have no bound
_OVERSHOOT = 1 / math.sqrt(1 - _DAMPING_RATIO**2)  # of that envelope
_ENCODING_OVERHEAD = 1.45  # of a sum of unitaries over ‖H‖: 1.2 to 2.1 on random systems
_ROUNDS_PER_CONDITION = 6.0  # times ‖H‖/γ, in which the response to a defect is found to a few percent
_WORTH_RESCALING = 0.8  # a larger factor for the first step's rows changes the cost by a few percent
_NEAR_IDENTITY = 30.0  # κ up to which the Richardson flow can be the cheaper


@dataclass(frozen=True, eq=False, kw_only=True)
class DampedFlow(Flow):
    """Its blocks are u, the anchor, v, and one that is unused."""

    damping: float

    flags = 2
    driven_block = 2
    dilates = True

    def matrix(self, H: sp.csr_array, coupling: np.ndarray) -> sp.csr_array:
        """The unused block is damped too, so that one flag qubit carries γ."""
        friction = self.damping * sp.eye_array(len(coupling))
        rows = [
            [None, None, -H.conj().T, None],
            [None, sp.csr_array(H.shape), None, None],
            [H, sp.diags_array(-coupling), friction, None],
            [None, None, None, friction],
        ]
        return sp.csr_array(sp.block_array(rows, format="csr"))

    def alpha(self, mu: float) -> float:
        return mu * (self.high - self.low) / 2 + _ENCODING_OVERHEAD * self.skew_norm

    @property
    def parameters(self) -> str:
        return f"γ = {self.damping:.3g}"


class Damped(Conditioned, Bounds):
    """The damping and the length of the flow follow from σ_min(H)."""

    name = "damped"
    qubit_price = 1.5  # the profile's width barely changes the depth, so a qubit more can pay

    def is_near_identity(self) -> bool:
        return self.is_within(_NEAR_IDENTITY)

    def tuned(self, for_shots: bool) -> Self:
        lighter = self._with_lighter_start(2.0 if for_shots else 1.0) if self.preconditioned.rescalable else self
        return Conditioned.tuned(lighter, for_shots)

    def profile_widths(self, for_shots: bool) -> tuple[float, ...]:
        return 1.5, 2.0, 2.5, 3.0, 3.5  # μ hardly adds to the depth here, so a narrow profile is nearly free

    def sized(self, options: Options, for_shots: bool) -> Flow:
        self.require_invertible()
        accuracy = self.budget.flow * self.budget.solve
        needed = math.log(_OVERSHOOT * self._distance(options) / accuracy) / (_DAMPING_RATIO * self._gap(options.K))
        flow = self.embed(options.t_evol or needed, options.embedding or "state", options.K)
        bound = flow.bound if options.t_evol else f"from σ_min = {self.sigma:.3g}, with κ = {self.condition:.3g}"
        return replace(flow, bound=bound, certified=flow.time >= needed)

    def embed(self, time: float, embedding: str, K: float | None) -> Flow:
        start = np.zeros(len(self.system.F))
        embedding, data, pattern = split_source(self.system.F, start, time, embedding)
        peak, damping = float(np.abs(data).max()), 2 * _DAMPING_RATIO * self._gap(K)
        # p◇ is about time · (peak/K)² / 4γ, and K·e^p◇ is least at p◇ = 1/2.
        K = K or peak * math.sqrt(time / 2) / math.sqrt(damping) or 1.0
        strength = peak / K
        return DampedFlow(
            H=self.system.H,
            coupling=data / K,
            start=start,
            anchor=K * pattern,
            time=time,
            embedding=embedding,
            K=K,
            low=small_root(damping, strength),
            high=(damping + math.hypot(damping, strength)) / 2,
            skew_norm=math.hypot(self.norm, strength / 2),
            damping=damping,
        )

    def memory(self, time: float) -> float:
        return 1 / self.sigma

    def splitting(self, flow: Flow) -> Splitting:
        assert isinstance(flow, DampedFlow)
        return SteadyProbes(self.system, flow)

    def wave_gain(self, flow: Flow, sensitivity: float) -> float:
        return min(super().wave_gain(flow, sensitivity), sensitivity)

    def rounded_terms(self, flow: Flow) -> float:
        return flow.skew_norm * flow.time

    def _with_lighter_start(self, power: float) -> Self:
        """Shrink the first step's rows, which hold y0. That lowers ‖F‖, and so the repetitions, faster than σ_min.

        A run costs depth × repetitions^`power`. For a chain of N steps and a factor f, 1/σ_min² grows by about the
        share (2/N)(1/f² − 1).
        """
        system = self.system
        if not self.sigma or not system.F.any():
            return self
        share = (spectra.norm(system.F[: system.starts[1]]) / spectra.norm(system.F)) ** 2
        factors, length = np.geomspace(1e-2, 1, 100), min(system.stages, self.condition)
        costs = (1 + 2 / length * (factors**-2 - 1)) ** (1 + power) * (1 - share + share * factors**2) ** power
        if (factor := float(factors[costs.argmin()])) > _WORTH_RESCALING:
            return self
        rows = np.where(system.step_of == 0, factor, 1.0)
        lighter = self._settled_on(self.preconditioned.weighted(f"first step × {factor:.2g}", rows, 1.0))
        rise, fall = lighter.condition / self.condition, math.sqrt(1 - share + share * factor**2)
        return lighter if rise ** (1 + power) * fall**power < 1 else self

    def _gap(self, K: float | None) -> float:
        """The frequency of the slowest oscillator, without its damping."""
        return self.sigma

    def _distance(self, options: Options) -> float:
        """The flow starts ‖u‖ from its limit, which is this much in the measure of `tol`."""
        return self.error_gain


class SteadyProbes:
    """The probes are steady states, which a defect moves by H⁻¹ times itself.

    They stand for the solution's shape: constant in time from the data, the slowest mode of H, and random.
    """

    most_turn = 3.0  # at 4, loose plans of small random systems miss tol, and their anchor drifts by as much

    def __init__(self, system: AssembledSystem, flow: DampedFlow) -> None:
        self.system, self.flow, self.H = system, flow, flow.H.tocsr()
        rng = np.random.default_rng(0)
        data = (system.to_physical @ system.F).reshape(system.stages, -1)
        steady = system.from_physical @ np.tile(data[np.abs(data).sum(axis=1).argmax()], system.stages)
        shapes = [
            steady,
            singular.slowest(self.H, system, rng),
            system.from_physical @ rng.standard_normal(len(steady)),
        ]
        self.shapes = [shape / spectra.norm(shape) for shape in shapes if shape.any()]
        self.probes = np.array([[shape, self._anchor_of(shape), 0 * shape, 0 * shape] for shape in self.shapes])

    def error(self, defects: np.ndarray) -> float:
        flow, errors = self.flow, []
        for shape, (of_u, of_anchor, of_v, _) in zip(self.shapes, defects, strict=False):
            # v must balance the defects of u.
            push = of_v + self._from_anchor(of_anchor) + flow.damping * self._response(self.H.conj().T, of_u)
            shift, size = (largest(self.system.history(u)[1:]) for u in (self._response(self.H, push), shape))
            errors.append(shift / size if size else 0.0)
        return max(errors)

    def longest_early_step(self, last: float) -> float:
        return last

    def _from_anchor(self, defect: np.ndarray) -> np.ndarray:
        """The anchor keeps its defects for good, and they act as a source."""
        return self.flow.time * self.flow.coupling * defect

    def _anchor_of(self, shape: np.ndarray) -> np.ndarray:
        if self.flow.embedding == "state":
            return self.H @ shape / self.flow.coupling
        # The anchor is then the same for every solution.
        return self.flow.anchor * spectra.norm(self.H @ shape) / (spectra.norm(self.system.F) or 1.0)

    def _response(self, H: sp.sparray, defect: np.ndarray) -> np.ndarray:
        """About H⁻¹ times a probe's defect."""
        rounds = math.ceil(_ROUNDS_PER_CONDITION * self.flow.skew_norm / self.flow.damping) + 1
        return sp.linalg.lsqr(H, defect, atol=0, btol=1e-3, conlim=0, iter_lim=rounds)[0]
