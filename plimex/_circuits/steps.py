"""The rule for the steps of a product formula.

Read-out evaluates the product at μ = −i, where it is a splitting of the flow z' = −A z. So the error
of the answer is that of this splitting, which is far below any commutator bound on the unitary. The
rule measures the defect of one step on three probes (the slowest mode of H, a random vector and the
source), and magnifies each by the time for which the flow remembers it.
"""

import math
import warnings
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.ndimage import uniform_filter1d

from .. import _checks
from .._flows import spectra
from .._lift.lift import Lift
from .pieces import Piece
from .product import Schedule, factors

PRODUCT_SHARE = 0.45  # of tol

_MAX_TURN = 4.0  # radians in one step, for the fastest mode; near 2π the steps resonate with it
_RAMP_CUTOFF = 30.0  # a kinked profile goes on, but with too little weight to matter
_MAX_GRADING = 256
_DENSE = 300  # unknowns up to which LAPACK finds the slowest mode
_LARGE = 50_000  # unknowns from which one trial step must do


def split_step(pieces: Sequence[Piece], order: int, dt: float, z: np.ndarray) -> np.ndarray:
    """One step of the product formula at μ = −i, on each row of `z`."""
    z = z.astype(complex)
    for number, time in factors(len(pieces), order, dt):
        piece = pieces[number]
        angle, here = time * piece.values, z[:, piece.index]
        if not piece.x:
            z[:, piece.index] = np.exp(-angle if piece.modal else -1j * angle) * here
            continue
        same, cross = (np.cosh(angle), -np.sinh(angle)) if piece.modal else (np.cos(angle), -1j * np.sin(angle))
        there, turn = z[:, piece.index ^ piece.x], 1j if piece.axis == "Y" else 1.0
        z[:, piece.index] = same * here + cross / turn * there
        z[:, piece.index ^ piece.x] = same * there + cross * turn * here
    return z


class StepRule:
    """The steps that keep a product over `pieces` within its share of the lift's `tol`."""

    def __init__(self, lift: Lift, pieces: Sequence[Piece]) -> None:
        self.lift, self.pieces = lift, pieces
        flow, rng = lift.flow, np.random.default_rng(0)
        self.rate = flow.high + flow.spin
        self.large = len(lift.index) > _LARGE
        slow, rough = _slowest(lift, rng), rng.standard_normal(len(lift.index))
        # How long the flow remembers a smooth defect, and any other.
        self.memory = 1 / max(spectra.norm(flow.H @ slow), 1 / flow.time)
        self.reach = 1 / max(lift.decay.p, 1 / flow.time)
        if lift.direct:  # an oscillation averages out the defects that do not commute with it
            self.memory = self.reach
        source, zero = spectra.norm(flow.coupling * flow.anchor), np.zeros_like(rough)
        anchor = flow.anchor / (source * self.reach) if source else zero
        halves = [(slow, zero), (rough / spectra.norm(rough), zero), (zero, anchor)]
        self.probes = np.array([np.concatenate([lift.pad(u), lift.pad(v)]) for u, v in halves])

    def schedule(self, order: int) -> Schedule:
        time = self.lift.flow.time
        if not any(piece.x for piece in self.pieces):
            return ((time, 1),)
        flow, cutoff = self.lift.flow, self.lift.grid.profile.cutoff
        longest = _MAX_TURN / max(min(cutoff, _RAMP_CUTOFF) * flow.high, 2 * self.rate)
        fine = self._step(order, longest, slow_only=False)
        return self._graded(order, fine) or _equal(time, fine)

    def _graded(self, order: int, fine: float) -> Schedule | None:
        """Steps that shrink towards the end, for a stiff diagonal: a fast mode remembers only the last moments."""
        lift, H = self.lift, self.lift.flow.H
        diagonal = np.abs(H.diagonal())
        beside = spectra.norm_bound(H - sp.diags_array(H.diagonal(), format="csr"))
        limit = fine * self.rate / max(2 * diagonal.min() + beside, self.rate / _MAX_GRADING)
        if lift.direct or order != 2 or limit < 2 * fine or np.iscomplexobj(H.data):
            return None
        coarse, count = self._step(order, limit, slow_only=True), math.ceil(2 / (fine * self.rate)) + 1
        stages, left, dt = [], lift.flow.time, fine
        while dt < coarse and left > 2 * count * dt:
            stages.append((dt, count))
            left, dt = left - count * dt, 2 * dt
        return (*_equal(left, max(min(dt, coarse), fine)), *reversed(stages))

    def _step(self, order: int, longest: float, slow_only: bool) -> float:
        """A step of at most `longest` whose estimated error is just within the share."""
        share = PRODUCT_SHARE * self.lift.tol
        longest = min(longest, self.lift.flow.time)
        dt = longest if slow_only else min(longest, 1 / self.rate)
        for _ in range(1 if self.large else 5):
            ratio = (share / max(self._error(order, dt, slow_only), 1e-300)) ** (1 / order)
            if 1 <= ratio < 1.03 or (ratio >= 1 and dt == longest):
                break
            dt = min(longest, 0.99 * ratio * dt)
        return dt

    def _error(self, order: int, dt: float, slow_only: bool) -> float:
        lift, slots = self.lift, len(self.lift.system.level)
        probes = self.probes[:1] if slow_only else self.probes
        exact = _taylor(lift.generator.A, dt, math.ceil(dt * self.rate / 2), probes)
        both = (split_step(self.pieces, order, dt, probes) - exact) / dt
        # A defect of the anchor stays for good, and acts on the unknowns as a source.
        drift = lift.flow.time * lift.flow.coupling * both[:, lift.block + lift.index]
        defects = both[:, lift.index]
        window = min(slots, 4 * slots // lift.system.steps)
        smooth = uniform_filter1d(defects[0].reshape(slots, -1), window, axis=0, mode="constant")
        sizes = self.reach * (np.linalg.norm(defects, axis=1) + np.linalg.norm(drift, axis=1))
        source = 0.0 if slow_only else 2 * sizes[2]  # the unknowns' own defect adds as much again
        return math.hypot(self.memory * spectra.norm(smooth), sizes[:2].max(), source)


def _equal(time: float, dt: float) -> Schedule:
    count = _checks.ceil(time / dt)
    return ((time / count, count),)


def _taylor(A: sp.csr_array, dt: float, parts: int, z: np.ndarray) -> np.ndarray:
    """exp(−A dt) on each row of `z`, for one step of a probe."""
    total = z.T
    for _ in range(parts):
        term, k = total, 0
        while np.abs(term).max() > 1e-17 * np.abs(total).max():
            k += 1
            term = A @ term * (-dt / parts / k)
            total = total + term
    return total.T


def _slowest(lift: Lift, rng: np.random.Generator) -> np.ndarray:
    """A unit vector that H shrinks about as much as any."""
    H, system = lift.flow.H, lift.system
    if H.shape[0] <= _DENSE:
        return np.linalg.svd(H.toarray())[2][-1].conj()
    guess = system.from_physical @ np.tile(1 + 0.1 * rng.standard_normal(len(system.y0)), len(system.level))
    adjoint, start = H.conj().T.tocsr(), guess[:, None].astype(np.result_type(H.dtype, guess))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a rough vector will do
        rounds = 20 if H.shape[0] > _LARGE else 150
        found = sp.linalg.lobpcg(lambda v: adjoint @ (H @ v), start, largest=False, maxiter=rounds)[1]
    return found[:, 0] / spectra.norm(found)
