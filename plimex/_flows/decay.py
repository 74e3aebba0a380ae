"""How fast the Richardson flow u' = F − H u forgets its start, and what a residual says of an error."""

import math
from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.optimize import brentq
from scipy.special import gammaln

from .._errors import InputError
from .._schemes.system import System, rows_of, with_values
from . import spectra


def log_nilpotent_bound(p: float, q: float, levels: int, t: float) -> float:
    """The logarithm of e^(−pt) Σ_{k<levels} (qt)^k / k!."""
    if q * t == 0:
        return -p * t
    k = np.arange(levels)
    terms = k * math.log(q * t) - gammaln(k + 1)
    return float(terms.max() + np.log(np.exp(terms - terms.max()).sum()) - p * t)


def nilpotent_time(p: float, q: float, levels: int, log_gain: float) -> float:
    """The time from which the nilpotent bound stays below e^(−log_gain)."""

    def excess(time: float) -> float:
        return log_nilpotent_bound(1.0, q / p, levels, time) + log_gain

    late = log_gain + levels
    while excess(late) > 0:
        late *= 2
    return brentq(excess, 0.0, late, rtol=1e-10) / p


class Decay:
    """The spectral facts about a system from which T_evol, p◇ and the error bounds follow."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.minima = spectra.level_minima(system)
        self.p = float(self.minima.min())
        self._gaps: dict[float, float] = {}

    @cached_property
    def couplings(self) -> np.ndarray:
        return spectra.level_couplings(self.system)

    @cached_property
    def top(self) -> float:
        """An upper bound on the eigenvalues of H's Hermitian part."""
        return spectra.norm_bound(spectra.hermitian(self.system.H))

    @cached_property
    def spin(self) -> float:
        """An upper bound on the norm of H's anti-Hermitian part."""
        return spectra.norm_bound(spectra.skew(self.system.H))

    @cached_property
    def outward(self) -> np.ndarray:
        """For each level, how much an error in the unknowns can grow on the way to physical units."""
        system = self.system
        rows, columns = spectra.line_sums(system.readout)
        peaks = rows.reshape(system.steps, -1).max(axis=1), np.maximum.reduceat(columns, system.starts[:-1])
        return np.sqrt(peaks[0]) * np.sqrt(peaks[1])

    @cached_property
    def spread(self) -> float:
        """The condition number of the change of unknowns."""
        return float(self.outward.max() * spectra.norm_bound(self.system.from_physical))

    def gap(self, weight: float = 1.0) -> float:
        """A lower bound on the Hermitian part of H, once level n is weighted by `weight`^n."""
        if weight not in self._gaps:
            self._gaps[weight] = self._gap(weight)
        return self._gaps[weight]

    def _gap(self, weight: float) -> float:
        system, H = self.system, self.system.H
        slack = max(self.p, 0.0) / system.steps  # a gap this small barely matters over the whole flow
        if system.bidiagonal and len(system.F) > 64:
            beside = weight * self.couplings[1:] / 2
            bound = float(la.eigvalsh_tridiagonal(self.minima, beside, select="i", select_range=(0, 0))[0])
            if bound > -0.15 * slack:
                return bound
        distance = system.row_level[rows_of(H)] - system.row_level[H.indices]
        return spectra.lowest(spectra.hermitian(with_values(H, H.data * weight**distance)), 0.02 * slack)

    def times(self, accuracy: float) -> dict[str, float]:
        """For each bound that applies, when the flow is within `accuracy` of its limit in tol's measure."""
        system, levels = self.system, self.system.steps
        if self.p <= 0:
            return {}
        log_gain = math.log(self.spread / accuracy)
        stages = len(system.level) / levels
        times = {}
        if system.bidiagonal:
            q = float(self.couplings.max())
            times["nilpotent"] = nilpotent_time(self.p, q, levels, log_gain)
            if self.p > q:
                times["weyl"] = log_gain / (self.p - q)
        if self.gap() > 1e-13 * self.top:
            times["lognorm"] = (log_gain + math.log(levels * stages) / 2) / self.gap()
        weight = levels / (levels + log_gain + math.sqrt(2 * levels * log_gain))  # best for a plain chain
        while self.gap(weight) <= 0 and weight > 1e-12:
            weight /= 4
        if self.gap(weight) > 0:
            log_gain += math.log(stages / (1 - weight**2)) / 2 - (levels - 1) * math.log(weight)
            times["weighted"] = log_gain / self.gap(weight)
        return times

    def time(self, accuracy: float, bound: str | None) -> tuple[float, str]:
        """T_evol and the name of its bound: the one asked for, or the least."""
        times = self.times(accuracy)
        if bound is not None and bound not in times:
            raise InputError(
                f"bound={bound!r} does not apply to this system, as its gap is not positive or the scheme has "
                f"stages; use one of {', '.join(map(repr, times))}, or leave it out."
            )
        bound = bound or min(times, key=times.__getitem__)
        return times[bound], bound

    def greatest_error(self, residual: np.ndarray) -> float:
        """An upper bound on max_n ‖y_n − ref_n‖, from the residual F − H u."""
        system, levels = self.system, self.system.steps
        sizes = system.level_norms(residual)
        errors = np.full(levels, np.inf)
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            if system.bidiagonal:
                for n in range(levels):
                    carried = self.couplings[n] * errors[n - 1] if n else 0.0
                    errors[n] = (sizes[n] + carried) / self.minima[n]
            for weight in (1.0, 1 - 1 / (levels + 1), 1 - 3 / (levels + 3)):
                if self.gap(weight) > 0:  # H is triangular, so level n feels no later residual
                    weights = weight ** np.arange(levels)
                    errors = np.fmin(errors, np.hypot.accumulate(sizes * weights) / weights / self.gap(weight))
        return float((self.outward * errors).max()) if self.outward.any() else 0.0

    def least_error(self, residual: np.ndarray) -> float:
        """A lower bound on the largest error of a slot in physical units, from the residual F − H u."""
        system = self.system
        physical = sp.csr_array(abs(system.H @ system.from_physical))
        sums = spectra.line_sums(physical)[0]
        ratios = np.abs(residual) / sums
        shares = np.bincount(physical.indices, physical.data / sums[rows_of(physical)])
        slots_seen = np.bincount(system.level).max() + (1 if system.bidiagonal else 2)
        return float(max(ratios.max(), system.level_norms(ratios).max() / np.sqrt(shares.max() * slots_seen)))
