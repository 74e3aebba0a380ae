"""The rule for the steps of a product formula.

Read-out evaluates the product at μ = −i, where it is a splitting of the flow z' = −A z. So the error
of the answer is that of this splitting, which is far below any commutator bound on the unitary. The
rule measures the defect of one step on a few probes, and magnifies each as the flow would.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._base import validate
from ..._circuits.generator import Generator
from ..._circuits.pieces import Piece, Projected
from ..._circuits.product import Schedule, factors, sweeps
from .design import Design

_RAMP_CUTOFF = 30.0  # a kinked profile goes on, but with too little weight to matter
_LARGE = 50_000  # unknowns from which one trial step, of order 2, must do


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
        there, turn = z[:, piece.partner], 1j if piece.axis == "Y" else 1.0
        if isinstance(piece, Projected):
            spans = [slice(first[0], first[0] + len(piece.vector)) for first in (piece.index, piece.partner)]
            here, there = (z[:, span] @ piece.vector.conj()[:, None] for span in spans)
            z[:, spans[0]] += ((same - 1) * here + cross / turn * there) * piece.vector
            z[:, spans[1]] += ((same - 1) * there + cross * turn * here) * piece.vector
            continue
        z[:, piece.index] = same * here + cross / turn * there
        z[:, piece.partner] = same * there + cross * turn * here
    return z


class StepRule:
    """The steps that keep a product over `pieces` within its share of the design's `tol`."""

    def __init__(self, design: Design, pieces: Sequence[Piece]) -> None:
        self.design, self.pieces, self.splitting = design, pieces, design.bounds.splitting(design.flow)
        self.rate, self.large = design.flow.high + design.flow.skew_norm, len(design.index) > _LARGE
        self.probes = np.array([np.concatenate(list(map(design.pad, blocks))) for blocks in self.splitting.probes])

    def cheapest(self, order: int | None) -> tuple[int, Schedule]:
        """The order and its schedule. Order 4 is taken only where it clearly saves gates."""
        orders = [order or 2] if order or self.large else [2, 4]
        schedules = [(order, self.schedule(order)) for order in orders]
        return min(schedules, key=lambda s: (len(sweeps(s[0])) + s[0] / 4) * sum(count for _, count in s[1]))

    def schedule(self, order: int) -> Schedule:
        """Equal steps or, where the flow forgets its fast modes, steps that shrink towards the end."""
        flow, cutoff = self.design.flow, self.design.grid.profile.cutoff
        if not any(piece.x for piece in self.pieces):
            return ((flow.time, 1),)
        longest = self.splitting.most_turn / max(min(cutoff, _RAMP_CUTOFF) * flow.high, 2 * self.rate)
        fine = self._step(order, min(longest, 1 / self.rate), longest, self.probes)
        early = self.splitting.longest_early_step(fine)
        if order != 2 or early < 2 * fine:
            return _equal(flow.time, fine)
        coarse, count = self._step(order, early, early, self.probes[:1]), math.ceil(2 / (fine * self.rate)) + 1
        graded, left, dt = [], flow.time, fine
        while dt < coarse and left > 2 * count * dt:
            graded.append((dt, count))
            left, dt = left - count * dt, 2 * dt
        return (*_equal(left, max(min(dt, coarse), fine)), *reversed(graded))

    def _step(self, order: int, guess: float, longest: float, probes: np.ndarray) -> float:
        """A step of at most `longest` whose estimated error on the `probes` is just within the share."""
        longest = min(longest, self.design.flow.time)
        dt = min(guess, longest)
        for _ in range(1 if self.large else 5):
            ratio = (self._share / max(self.splitting.error(self._defects(order, dt, probes)), 1e-300)) ** (1 / order)
            if 1 <= ratio < 1.03 or (ratio >= 1 and dt == longest):
                break
            dt = min(longest, 0.99 * ratio * dt)
        return dt

    @property
    def _share(self) -> float:
        return self.design.budget.product.approximation * self.design.tol

    def _defects(self, order: int, dt: float, probes: np.ndarray) -> np.ndarray:
        """What one step adds to each block of each probe, for a unit of time."""
        exact = _taylor(self.design.generator, dt, math.ceil(dt * self.rate / 2), probes)
        defects = (split_step(self.pieces, order, dt, probes) - exact) / dt
        return defects.reshape(len(probes), -1, self.design.block)[:, :, self.design.index]


def _equal(time: float, dt: float) -> Schedule:
    count = validate.ceil(time / dt)
    return ((time / count, count),)


def _taylor(generator: Generator, dt: float, parts: int, z: np.ndarray) -> np.ndarray:
    """exp(−A dt) on each row of `z`, for one step of a probe."""
    total = z.T
    for _ in range(parts):
        term, k = total, 0
        while np.abs(term).max() > 1e-17 * np.abs(total).max():
            k += 1
            term = generator.times(term) * (-dt / parts / k)
            total = total + term
    return total.T
