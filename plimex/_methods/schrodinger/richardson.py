"""The paper's Richardson flow u' = F − H u. It converges if the Hermitian part of each step's block is positive."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.sparse as sp
from scipy.ndimage import uniform_filter1d
from scipy.optimize import minimize_scalar

from ..._base.budget import ErrorBudget
from ..._base.errors import InputError, PlimexError
from ..._base.options import Options
from ..._encodings.preconditioned import Preconditioned
from ..._operators import singular, spectra
from ..._operators.dissipation import Dissipation, nilpotent_time
from .flow import Bounds, Flow, Splitting, small_root, split_source

_MAX_GRADING = 256  # the most by which the steps of a product formula may differ in length

# Thresholds of the search.
HARMLESS_GROWTH = 0.3  # a share of p◇ that is not worth weighting away
_WELL_CONDITIONED = 4.0  # λ_max over the least eigenvalue of a step, below which no scaling gains much
_MAX_LOG_WEIGHT = 40.0  # beyond e^40, double precision cannot hold the first and last steps together
_TYPICAL_CUTOFF = 8.0  # the largest mode μ, by which the Hermitian part counts more towards the depth than the rest
_CONDITION_POWER = 1 / 4  # repetitions grow between not at all and as the root of the scaling's condition; halfway
_WORTH_MORE_GATES = 0.1  # F in the Hamiltonian must save a fifth of the shots
_LARGE_SYSTEM = 2**16  # unknowns, from which a wider profile's saving in emulation outweighs its repetitions


@dataclass(frozen=True, eq=False, kw_only=True)
class RichardsonFlow(Flow):
    """Its blocks are u and the anchor."""

    flags = 1
    driven_block = 0

    def matrix(self, H: sp.csr_array, coupling: np.ndarray) -> sp.csr_array:
        return homogeneous(H, coupling)

    def alpha(self, mu: float) -> float:
        """A sum of unitaries takes 1.35 times the norm for a diagonal H, and 2.35 once its other entries count."""
        off_diagonal = (self.skew_norm - float(np.abs(self.coupling).max()) / 2) / (self.high or 1.0)
        return (1.35 + min(1.0, 5 * off_diagonal)) * (mu * (self.high - self.low) / 2 + self.skew_norm)


def homogeneous(H: sp.csr_array, coupling: np.ndarray) -> sp.csr_array:
    """A = [[H, −diag(coupling)], [0, 0]]."""
    top = sp.hstack([H, sp.diags_array(-coupling, format="csr")], format="csr")
    pointers = np.concatenate([top.indptr, np.full(len(coupling), top.nnz, top.indptr.dtype)])
    return sp.csr_array((top.data, top.indices, pointers), shape=(top.shape[1],) * 2)


class Richardson(Bounds):
    name = "richardson"
    qubit_price = 1e3  # the depth is proportional to the largest mode, so the fewest qubits are the cheapest

    def __init__(self, preconditioned: Preconditioned, budget: ErrorBudget, spectrum: Dissipation | None = None):
        system = replace(preconditioned.system, H=preconditioned.system.H.tocsr())
        super().__init__(replace(preconditioned, system=system), budget)
        self.spectrum = spectrum or Dissipation(system)

    @property
    def start(self) -> np.ndarray:
        return np.zeros(len(self.system.F))

    def cost(self) -> float:
        """The logarithm of depth × repetitions, roughly."""
        if not (times := self.times()):
            return math.inf
        time = min(times.values())
        depth = time * (self.spectrum.lambda_max + self.spectrum.skew_norm / _TYPICAL_CUTOFF)
        # Weights shorten the flow at the last step's expense.
        spread = self.scaling_condition**_CONDITION_POWER * np.max(self.preconditioned.column_weights) ** 0.5
        return math.log(depth * spread) + time * self.growth_rate()

    def is_sound(self, stages: int) -> bool:
        return 0 < self.spectrum.lambda_max < _WELL_CONDITIONED * self.spectrum.p and self.spectrum.gap() >= 0

    @classmethod
    def with_growth(cls, estimates: Sequence[Self]) -> list[Self]:
        return [weighted for bounds in estimates if (weighted := bounds._without_growth())]

    def profile_widths(self, for_shots: bool) -> tuple[float, ...]:
        if for_shots:
            return (1.5,)  # shots go as ‖ψ‖², which is least near this width
        return (2.5, 3.0, 3.5, 5.0) if len(self.system.F) > _LARGE_SYSTEM else (2.5, 3.0, 3.5)

    def sized(self, options: Options, for_shots: bool) -> Flow:
        if not (times := self.times()):
            raise PlimexError(
                f"No bound shows that the Richardson flow converges: the Hermitian part of a step's matrix P "
                f"has the eigenvalue {self.spectrum.p:.3g}, which is not positive"
            )
        if options.bound is not None and options.bound not in times:
            raise InputError(
                f"bound={options.bound!r} does not apply to this system, as its gap is not positive or the scheme has "
                f"stages; use one of {', '.join(map(repr, times))}, or leave it out."
            )
        bound = options.bound or min(times, key=times.__getitem__)
        flow = self.cheapest_embedding(options.t_evol or times[bound], options, for_shots)
        origin = flow.bound if options.t_evol else f"from the {bound} bound"
        return replace(flow, bound=origin, certified=flow.time >= times[bound])

    def cheapest_embedding(self, time: float, options: Options, for_shots: bool) -> Flow:
        flow = self.embed(time, options.embedding or "state", options.K)
        if for_shots and options.embedding is None:
            ones = self.embed(time, "ones", options.K)
            return ones if _log_repetitions(ones) < _log_repetitions(flow) - _WORTH_MORE_GATES else flow
        return flow

    def embed(self, time: float, embedding: str, K: float | None) -> Flow:
        spectrum, start, gap = self.spectrum, self.start, self.spectrum.gap()
        embedding, data, pattern = split_source(self.system.F, start, time, embedding)
        peak = float(np.abs(data).max())

        def flow(K: float) -> Flow:
            strength = peak / K
            low = (gap - math.hypot(gap, strength)) / 2 if gap <= 0 else small_root(gap, strength)
            if embedding != "state" and strength:
                low = max(low, spectra.lowest(spectra.hermitian(homogeneous(spectrum.H, data / K)), 0.01 / time))
            return RichardsonFlow(
                H=spectrum.H,
                coupling=data / K,
                start=start,
                anchor=K * pattern,
                time=time,
                embedding=embedding,
                K=K,
                low=low,
                high=(spectrum.lambda_max + math.hypot(spectrum.lambda_max, strength)) / 2,
                skew_norm=spectrum.skew_norm + strength / 2,
            )

        if K is not None:
            return flow(K)
        least = 0.5 * spectra.norm(start) / spectra.norm(pattern)  # a weaker anchor is a poor reference
        if not peak:
            return flow(least or 1.0)
        # With every coupling at the peak, the best K lies within a factor 2 of this; weaker ones allow less.
        guess = math.log(peak) + math.log(time) - math.log(2 + 2 * math.sqrt(max(gap, 0.0) * time))
        reach = 1.0 if embedding == "state" else 1 + math.log(len(data)) / 2
        best = minimize_scalar(
            lambda log_K: _log_repetitions(flow(math.exp(log_K))),
            bounds=(guess - reach, guess + 2),
            options={"xatol": 0.1 if reach > 1 else 1e-3},
        )
        return flow(max(math.exp(best.x), least))

    def on(self, preconditioned: Preconditioned) -> Self:
        same = preconditioned.system.H is self.system.H
        return type(self)(preconditioned, self.budget, self.spectrum if same else None)

    def memory(self, time: float) -> float:
        return min(time, self.system.steps / self.spectrum.p) if self.spectrum.p > 0 else time

    def splitting(self, flow: Flow) -> Splitting:
        return _DecayingProbes(self, flow)

    def growth_rate(self) -> float:
        return max(0.0, -self.spectrum.gap())

    def rounded_terms(self, flow: Flow) -> float:
        return flow.high * flow.time

    def times(self) -> dict[str, float]:
        """For each bound that applies, when the flow is within its share of `tol` of its limit."""
        system, steps, spectrum = self.system, self.system.steps, self.spectrum
        if spectrum.p <= 0:
            return {}
        log_gain = math.log(self.scaling_condition / (self.budget.flow * self.budget.solve))
        stages = system.stages / steps
        times = {}
        if system.bidiagonal:
            q = float(spectrum.couplings.max())
            times["nilpotent"] = nilpotent_time(spectrum.p, q, steps, log_gain)
            if spectrum.p > q:
                times["weyl"] = log_gain / (spectrum.p - q)
        if spectrum.gap() > 1e-13 * spectrum.lambda_max:
            times["lognorm"] = (log_gain + math.log(steps * stages) / 2) / spectrum.gap()
        weight = steps / (steps + log_gain + math.sqrt(2 * steps * log_gain))  # best for a plain chain
        while spectrum.gap(weight) <= 0 and weight > 1e-12:
            weight /= 4
        if spectrum.gap(weight) > 0:
            log_gain += math.log(stages / (1 - weight**2)) / 2 - (steps - 1) * math.log(weight)
            times["weighted"] = log_gain / spectrum.gap(weight)
        return times

    def greatest_error(self, residual: np.ndarray) -> float:
        system, steps, spectrum = self.system, self.system.steps, self.spectrum
        sizes = system.step_norms(residual)
        errors = np.full(steps, np.inf)
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            if system.bidiagonal:
                for n in range(steps):
                    carried = spectrum.couplings[n] * errors[n - 1] if n else 0.0
                    errors[n] = (sizes[n] + carried) / spectrum.minima[n]
            for weight in (1.0, 1 - 1 / (steps + 1), 1 - 3 / (steps + 3)):
                if spectrum.gap(weight) > 0:  # H is triangular, so step n feels no later residual
                    weights = weight ** np.arange(steps)
                    errors = np.fmin(errors, np.hypot.accumulate(sizes * weights) / weights / spectrum.gap(weight))
        return float((self.readout_gains * errors).max()) if self.readout_gains.any() else 0.0

    def _without_growth(self) -> Self | None:
        """With the least weights of the time steps that make the system dissipative, if its growth matters."""
        system, gap, times = self.system, self.spectrum.gap, self.times()
        if not times or system.steps == 1 or min(times.values()) * self.growth_rate() <= HARMLESS_GROWTH:
            return None
        low, high = 0.0, 1.0  # bisect on the logarithm of the total weight
        while gap(math.exp(-high / system.steps)) < 0:
            low, high = high, 2.5 * high
            if high > _MAX_LOG_WEIGHT:
                return None
        while high - low > 0.2:
            middle = (low + high) / 2
            low, high = (middle, high) if gap(math.exp(-middle / system.steps)) < 0 else (low, middle)
        weights = np.exp(high / system.steps * system.step_of)
        return type(self)(self.preconditioned.weighted("weighted steps", 1 / weights, weights), self.budget)


def _log_repetitions(flow: Flow) -> float:
    """The logarithm of e^p◇ · ‖z(0)‖, to which the repetitions are proportional."""
    return flow.p_diamond + math.log(flow.norm)


class _DecayingProbes:
    """The probes are the slowest mode of H, a random vector and the source."""

    most_turn = 4.0

    def __init__(self, bounds: Richardson, flow: Flow) -> None:
        self.bounds, self.flow, self.H = bounds, flow, flow.H.tocsr()
        rng = np.random.default_rng(0)
        slow, rough = singular.slowest(self.H, bounds.system, rng), rng.standard_normal(len(flow.start))
        # How long the flow remembers any defect, and a smooth one. An oscillation averages those out.
        self.reach = 1 / max(bounds.spectrum.p, 1 / flow.time)
        self.memory = 1 / max(spectra.norm(self.H @ slow), 1 / flow.time) if bounds.steady else self.reach
        source, zero = spectra.norm(flow.coupling * flow.anchor), np.zeros_like(rough)
        anchor = flow.anchor / (source * self.reach) if source else zero
        self.probes = np.array([(slow, zero), (rough / spectra.norm(rough), zero), (zero, anchor)])

    def error(self, defects: np.ndarray) -> float:
        system, of_u = self.bounds.system, defects[:, 0]
        drift = self.flow.time * self.flow.coupling * defects[:, 1]  # the anchor's defect stays, and acts as a source
        window = min(system.stages, 4 * system.stages // system.steps)
        smooth = uniform_filter1d(of_u[0].reshape(system.stages, -1), window, axis=0, mode="constant")
        sizes = self.reach * (np.linalg.norm(of_u, axis=1) + np.linalg.norm(drift, axis=1))
        source = 2 * sizes[2:].sum()  # the unknowns' own defect adds as much again
        return math.hypot(self.memory * spectra.norm(smooth), sizes[:2].max(), source)

    def longest_early_step(self, last: float) -> float:
        """With a stiff diagonal, the fast modes remember only the last moments."""
        if not self.bounds.steady or self.H.dtype.kind == "c":
            return last
        diagonal, rate = self.H.diagonal(), self.flow.high + self.flow.skew_norm
        beside = spectra.norm_bound(self.H - sp.diags_array(diagonal, format="csr"))
        return last * rate / max(2 * np.abs(diagonal).min() + beside, rate / _MAX_GRADING)
