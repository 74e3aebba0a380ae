"""Bounds on the Hermitian part of a block system, step by step, and the decay of exp(−Ht) that they prove."""

import math
from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.optimize import brentq
from scipy.special import gammaln

from . import spectra
from .assembled import AssembledSystem
from .matrices import rows_of, with_values

_BATCHED_WORK = 3e7  # steps × rows³ up to which all steps go to LAPACK at once


class Dissipation:
    """`minima` are lower bounds on the Hermitian part of each time step's own block, and `p` is the least of them."""

    def __init__(self, system: AssembledSystem) -> None:
        self.system, self.H = system, system.H.tocsr()
        self.minima = _step_minima(system)
        self.p = float(self.minima.min())
        self._gaps: dict[float, float] = {}

    @cached_property
    def couplings(self) -> np.ndarray:
        """For each step of a bidiagonal system, an upper bound on ‖Q‖; the first is 0."""
        return _step_couplings(self.system)

    @cached_property
    def lambda_max(self) -> float:
        """An upper bound on the eigenvalues of H's Hermitian part."""
        return spectra.norm_bound(spectra.hermitian(self.H))

    @cached_property
    def skew_norm(self) -> float:
        """An upper bound on the norm of H's anti-Hermitian part."""
        return spectra.norm_bound(spectra.skew(self.H))

    def gap(self, weight: float = 1.0) -> float:
        """A lower bound on the Hermitian part of H, once step n is weighted by `weight`^n."""
        if weight not in self._gaps:
            self._gaps[weight] = self._gap(weight)
        return self._gaps[weight]

    def _gap(self, weight: float) -> float:
        system, H = self.system, self.H
        slack = max(self.p, 0.0) / system.steps  # a gap this small barely matters over the whole flow
        if system.bidiagonal and len(system.F) > 64:
            beside = weight * self.couplings[1:] / 2
            bound = float(la.eigvalsh_tridiagonal(self.minima, beside, select="i", select_range=(0, 0))[0])
            if bound > -0.15 * slack:
                return bound
        distance = system.row_step[rows_of(H)] - system.row_step[H.indices]
        return spectra.lowest(spectra.hermitian(with_values(H, H.data * weight**distance)), 0.02 * slack)


def log_nilpotent_bound(p: float, q: float, steps: int, t: float) -> float:
    """The logarithm of e^(−pt) Σ_{k<steps} (qt)^k / k!."""
    if q * t == 0:
        return -p * t
    k = np.arange(steps)
    terms = k * math.log(q * t) - gammaln(k + 1)
    return float(terms.max() + np.log(np.exp(terms - terms.max()).sum()) - p * t)


def nilpotent_time(p: float, q: float, steps: int, log_gain: float) -> float:
    """The time from which the nilpotent bound stays below e^(−log_gain)."""

    def excess(time: float) -> float:
        return log_nilpotent_bound(1.0, q / p, steps, time) + log_gain

    late = log_gain + steps
    while excess(late) > 0:
        late *= 2
    return brentq(excess, 0.0, late, rtol=1e-10) / p


def _step_minima(system: AssembledSystem) -> np.ndarray:
    blocks = spectra.hermitian(system.step_part(0))
    if not system.bidiagonal:
        return np.full(system.steps, spectra.lowest(blocks))
    size, diagonal = len(system.y0), blocks.diagonal().real
    discs = (diagonal + np.abs(diagonal) - spectra.line_sums(blocks)[0]).reshape(-1, size).min(axis=1)
    if (discs >= 0.98 * diagonal.reshape(-1, size).min(axis=1)).all():
        return discs
    if system.steps * size**3 <= _BATCHED_WORK or size <= 16:
        return np.linalg.eigvalsh(_stack(blocks, size))[:, 0]
    minima, mode = np.empty(system.steps), None
    for n, start in enumerate(system.starts[:-1]):
        block = blocks[start : start + size, start : start + size]
        if mode is not None:
            minima[n], upper = _collatz_wielandt(block, mode)
            if minima[n] >= 0.98 * upper:
                continue
        minima[n] = spectra.lowest(block)
        if n == 0 or mode is not None:
            mode = _positive_mode(block, minima[n])
    return minima


def _step_couplings(system: AssembledSystem) -> np.ndarray:
    shift, size = system.step_part(1), len(system.y0)
    if system.steps * size**3 <= _BATCHED_WORK or size <= 16:
        blocks = _stack(shift, size)
        scale = np.abs(blocks).max() or 1.0
        gram = (blocks / scale).conj().transpose(0, 2, 1) @ (blocks / scale)
        return scale * np.sqrt(np.linalg.eigvalsh(gram)[:, -1].clip(0))
    rows, columns = (np.sqrt(sums.reshape(-1, size).max(axis=1)) for sums in spectra.line_sums(shift))
    return rows * np.roll(columns, 1)


def _stack(matrix: sp.csr_array, size: int) -> np.ndarray:
    """The one block of each block row, as a dense array."""
    blocks = np.zeros((matrix.shape[0], size), matrix.dtype)
    blocks[rows_of(matrix), matrix.indices % size] = matrix.data
    return blocks.reshape(-1, size, size)


def _collatz_wielandt(block: sp.csr_array, mode: np.ndarray) -> tuple[float, float]:
    """Bounds on the least eigenvalue from any positive vector; they meet at a diffusion's slowest mode."""
    diagonal = block.diagonal().real
    comparison = diagonal + np.abs(diagonal) - (with_values(block, np.abs(block.data)) @ mode) / mode
    return comparison.min(), np.vdot(mode, block @ mode).real


def _positive_mode(block: sp.csr_array, least: float) -> np.ndarray | None:
    """The lowest eigenvector, if it is positive enough to bound the eigenvalues of similar blocks."""
    start = np.ones(block.shape[0])
    try:
        mode = np.abs(sp.linalg.eigsh(block, k=1, which="SA", v0=start, tol=1e-10, ncv=min(40, len(start)))[1][:, 0])
    except sp.linalg.ArpackError:
        return None
    return mode if mode.min() > 0 and _collatz_wielandt(block, mode)[0] >= 0.98 * least else None
