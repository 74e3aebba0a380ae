"""The flow u' = F − H u made homogeneous with one flag qubit: z' = −A z, z = (u, anchor)."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.optimize import minimize_scalar

from .._errors import InputError
from . import spectra
from .decay import Decay


@dataclass(frozen=True)
class Flow:
    """u' = coupling · anchor − H u from u = `start`, for the time `time`, with a constant anchor.

    The eigenvalues of A's Hermitian part lie in [`low`, `high`], and `spin` bounds its other part.
    """

    H: sp.csr_array
    coupling: np.ndarray
    start: np.ndarray
    anchor: np.ndarray
    time: float
    embedding: str
    K: float
    low: float
    high: float
    spin: float

    @property
    def p_diamond(self) -> float:
        """How far a wave can travel to the right."""
        return self.time * max(0.0, -self.low)

    @property
    def norm(self) -> float:
        return math.hypot(spectra.norm(self.start), spectra.norm(self.anchor))

    @property
    def real(self) -> bool:
        """Whether the modes ±μ are each other's conjugates."""
        return not any(map(np.iscomplexobj, (self.H.data, self.coupling, self.start, self.anchor)))

    @property
    def log_cost(self) -> float:
        """The logarithm of e^p◇ · ‖z(0)‖, to which the repetitions are proportional."""
        return self.p_diamond + math.log(self.norm)


def homogeneous(H: sp.csr_array, coupling: np.ndarray) -> sp.csr_array:
    """A = [[H, −diag(coupling)], [0, 0]]."""
    top = sp.hstack([H, sp.diags_array(-coupling, format="csr")], format="csr")
    pointers = np.concatenate([top.indptr, np.full(len(coupling), top.nnz, top.indptr.dtype)])
    return sp.csr_array((top.data, top.indices, pointers), shape=(top.shape[1],) * 2)


def embed(decay: Decay, start: np.ndarray, time: float, embedding: str, K: float | None) -> Flow:
    """The homogeneous flow. Unless `K` is given, it minimises the repetitions."""
    H, F, gap = decay.system.H, decay.system.F, decay.gap()
    if not F.any():  # no source: the flag-1 block remains as the reference for phases and signs
        embedding = "ones"
    if embedding == "state":
        data, pattern = np.ones(len(F)), F
    else:
        data, pattern = F, np.ones(len(F)) if embedding == "ones" else (F != 0).astype(float)
    peak = float(np.abs(data).max())
    if not 8 * math.sqrt(len(F)) * (spectra.norm(F) * time + spectra.norm(start)) < math.inf:
        raise InputError(f"The data times T_evol = {time:.3g} overflow double precision; rescale their units.")

    def flow(K: float) -> Flow:
        strength = peak / K
        low = (gap - math.hypot(gap, strength)) / 2 if gap <= 0 else _small_root(gap, strength)
        if embedding != "state" and strength:
            low = max(low, spectra.lowest(spectra.hermitian(homogeneous(H, data / K)), 0.01 / time))
        high = (decay.top + math.hypot(decay.top, strength)) / 2
        return Flow(H, data / K, start, K * pattern, time, embedding, K, low, high, decay.spin + strength / 2)

    def log_cost(log_K: float) -> float:
        return flow(math.exp(log_K)).log_cost

    if K is not None:
        return flow(K)
    least = 0.5 * spectra.norm(start) / spectra.norm(pattern)  # a weaker anchor is a poor reference
    if not peak:
        return flow(least or 1.0)
    # With every coupling at the peak, the best K lies within a factor 2 of this; weaker ones allow less.
    guess = math.log(peak) + math.log(time) - math.log(2 + 2 * math.sqrt(max(gap, 0.0) * time))
    reach = 1.0 if embedding == "state" else 1 + math.log(len(F)) / 2
    best = minimize_scalar(log_cost, bounds=(guess - reach, guess + 2), options={"xatol": 0.1 if reach > 1 else 1e-3})
    return flow(max(math.exp(best.x), least))


def _small_root(gap: float, strength: float) -> float:
    """The negative eigenvalue of [[gap, strength/2], [strength/2, 0]], free of cancellation."""
    return -strength / 2 * (strength / (gap + math.hypot(gap, strength)))
