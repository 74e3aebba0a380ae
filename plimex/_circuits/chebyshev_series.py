"""The Chebyshev series of exp(−i(μH1 + H2)t) on one block of modes.

With X the matrix moved and scaled to the spectrum [−1, 1], and r the angle that this takes out,
exp(−irX) v = b_0 + b_2, where b_k = J_k(r) v − 2iX b_{k+1} + b_{k+2} (Clenshaw). The Bessel numbers
come from J_{k−1} = (2k/r) J_k − J_{k+1} (Miller), which runs the same way, so no list of them is kept.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .chebyshev_pattern import Pattern
from .generator import Generator

LANES = 8  # modes that share a vector: two AVX2 registers of doubles

_MARGIN = 1.002  # on the width of the spectrum, whose ends may come from Lanczos
_LEAST_ANGLE = 1e-30  # keeps Miller's recurrence from overflowing
_CALL_ENTRIES = 2**24  # entries times steps in one call of the kernel, which Ctrl-C cannot stop
_MOST_STEPS = 2**16  # in one call, which bounds the table of Bessel values
_TILED_ROWS = 2**14  # in the tiles that are in use at once


class Diverged(ArithmeticError):
    """The series changed a norm, so the spectrum is not within its stated bounds."""


def angle(generator: Generator, mu: np.ndarray, time: float) -> np.ndarray:
    """|time| times half the width of each mode's spectrum."""
    radius = np.abs(mu) * (generator.high - generator.low) / 2 + generator.skew_norm
    return np.maximum(_MARGIN * abs(time) * radius, _LEAST_ANGLE)


def degree(angles: np.ndarray, accuracy: float) -> np.ndarray:
    """How many products with the matrix reach `accuracy`, by Kapteyn's bound on J_n(angle)."""
    digits = math.log(4 / min(max(accuracy, 1e-17), 0.1))
    r = np.minimum(angles, 1e12)  # beyond this the excess of n over r is lost in rounding
    n = r + digits + np.cbrt(r * digits**2)
    for _ in range(5):  # Newton's method on a convex function, so it errs high
        n = (digits + np.sqrt((n - r) * (n + r))) / np.arccosh(n / r)
    return np.ceil(n + (angles - r))


@dataclass(frozen=True)
class Series:
    """The series of `degree` that serves every mode in `mu`, each centred on its own spectrum."""

    pattern: Pattern
    centre: float
    mu: np.ndarray
    time: float
    angle: float
    degree: int
    accuracy: float

    @property
    def flops(self) -> int:
        return 8 * self.pattern.entries * len(self.mu) * self.degree

    def apply(self, rows: np.ndarray, report: Callable[[float], None]) -> np.ndarray:
        """Evolve `rows`, one for each mode and none zero. `report` hears of the flops as they are done."""
        count, size = rows.shape
        width = 1 if count == 1 else LANES
        start, newer, older = (_aligned((size, 2, width)) for _ in range(3))
        peaks = np.ldexp(0.5, np.frexp(np.abs(rows.view(float)).max(axis=1))[1])  # powers of two divide exactly
        start[:, 0, :count], start[:, 1, :count] = rows.real.T / peaks, rows.imag.T / peaks
        total = self._recur(start, newer, older, report)
        before, after = (np.sqrt(np.einsum("ipl,ipl->l", part, part))[:count] for part in (start, total))
        if not (abs(after / before - 1) <= 2 * self.accuracy + 2e-15 * (self.degree + size)).all():
            raise Diverged
        result = np.empty((count, size), complex)
        result.real, result.imag = total[:, 0, :count].T, total[:, 1, :count].T
        result *= (peaks * np.exp(-1j * self.centre * self.time * self.mu))[:, None]
        return result

    def _recur(
        self, start: np.ndarray, newer: np.ndarray, older: np.ndarray, report: Callable[[float], None]
    ) -> np.ndarray:
        from .chebyshev_kernel import advance, miller  # importing Numba takes longer than a small run

        pattern, scale = self.pattern, 2 * self.time / self.angle
        matrix = (pattern.pointers, pattern.columns, pattern.values, pattern.diagonal - self.centre)
        modes = (*self.mu.tolist(), *[0.0] * (start.shape[2] - len(self.mu)))
        tiles = -(-len(start) // pattern.tile)
        budget = max(1, _CALL_ENTRIES * tiles // (pattern.entries + len(start)))  # in steps of one tile
        depth = min(budget, _MOST_STEPS) if tiles == 1 else max(1, _TILED_ROWS // pattern.tile)
        newer[:] = start
        norm = 0.0 if self.degree % 2 else 2.0  # J_0 + 2 J_2 + 2 J_4 + … is 1
        top, latest = self.degree - 1, np.array([0.0, 1.0])
        while top >= 0:
            bessel = np.empty(max(1, min(depth, top)))  # J_0 comes alone
            miller(self.angle, top, latest, bessel)
            norm += (2 if top else 1) * bessel[top % 2 :: 2].sum()
            if top == 0:
                older *= 2  # the last step then gives b_0 + b_2
            fronts, stride = tiles + len(bessel) - 1, max(1, budget // min(tiles, len(bessel)))
            for first in range(0, fronts, stride):
                last = min(first + stride, fronts)
                advance(matrix, pattern.tile, scale, modes, bessel, start, newer, older, (first, last))
                report(self.flops * len(bessel) / self.degree * (last - first) / fronts)
            if len(bessel) % 2:
                newer, older = older, newer
            top -= len(bessel)
        newer /= norm
        return newer


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros that start at a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    buffer = np.zeros(size + 8)
    skip = -buffer.ctypes.data % 64 // 8
    return buffer[skip : skip + size].reshape(shape)
