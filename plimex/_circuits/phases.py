"""Angles for quantum signal processing: of any bounded even Chebyshev series, and of exp(−iτ cos t).

The exponential takes one query for each unit of τ.
A query that chooses between the walk and its inverse multiplies by z or 1/z, where z = e^(it). A
sequence of such queries makes only polynomials in z², and cos(τ cos t) and z sin(τ cos t) are such. So
it makes the 2 × 2 matrix of these on a second qubit, whose eigenvalue is the exponential. Berry,
Motlagh, Pantaleoni and Wiebe (arXiv:2401.10321) put that matrix on the choosing qubit itself. One more
qubit leaves room for a complement with no root in the disc, which keeps layer stripping stable.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.fft import fft, ifft, next_fast_len
from scipy.optimize import brentq
from scipy.special import jv

from .._base.errors import PlimexError

MAX_DEGREE = 100_000  # finding the angles takes degree² operations
_UNITARY = 1e-13  # the most by which a polynomial and its complement may miss the norm 1


def require_degree(n: int) -> int:
    if n > MAX_DEGREE:
        raise PlimexError(
            f"The circuit would need a polynomial of degree {n:,}, above the limit of {MAX_DEGREE:,}; "
            "plan.resources('qsp') gives its cost without building it."
        )
    return n


def half_degree(tau: float, accuracy: float) -> int:
    """The d for which Σ_{|k|≤d} (−i)^k J_k(τ) e^(ikθ) is within `accuracy`, by Kapteyn's inequality."""

    def excess(beyond: float) -> float:
        root = math.sqrt(beyond * (beyond + 2 * tau)) / (tau + beyond)
        rate = math.log1p((beyond + root * (tau + beyond)) / tau)  # the terms fall at least this fast
        exponent = root**3 / 3 + root**5 / 5 if root < 0.01 else rate - root
        return math.log(2 / -math.expm1(-rate) / accuracy) - (tau + beyond) * exponent

    return math.ceil(tau + brentq(excess, 1e-3 * tau ** (1 / 3), 2 * tau + 3 - 3 * math.log(accuracy)))


def degree(tau: float, accuracy: float) -> int:
    """The degree of the cosine's polynomial that reaches `accuracy`. It is even, and the sine's is one less."""
    return 2 * (half_degree(tau, accuracy / 2) // 2 + 1)


def angles(tau: float, accuracy: float, loss: float) -> tuple[np.ndarray, float]:
    """Four angles for each rotation, and one angle to start with, for which `response` is within `accuracy` of

        (1 − loss) · [[c, −s/z], [z s, c]],      c = cos(τ cos t),  s = sin(τ cos t).

    The result is checked against that formula before it is returned.
    """
    n = require_degree(degree(tau, accuracy))
    orders = np.abs(np.arange(-n, n + 1, 2) - [[0], [1]])
    P, Q = (1 - loss) * (orders <= n) * (-1.0) ** (orders // 2) * jv(orders, tau)
    rest = _outer([P, Q], 16)
    turns, start = _strip(np.array([[P, -Q[::-1]], [Q, P], [rest, 0 * rest], [0 * rest, rest]]))
    z = np.exp(1j * np.random.default_rng(0).uniform(0, 2 * np.pi, 64))
    c, s = np.cos(tau * z.real), np.sin(tau * z.real)
    miss = response(turns, start, z) - (1 - loss) * np.array([[c, -s / z], [z * s, c]])
    if not (error := np.abs(miss).max()) <= accuracy + 1e-14 * n:
        raise PlimexError(
            f"The QSP angles of degree {n} are off by {error:.1e}, more than the {accuracy:.1e} that tol "
            "allows; loosen tol, or use another evolution."
        )
    return turns, start


def complement(series: np.ndarray) -> np.ndarray:
    """For f = Σ series_k T_2k, the real g_j with f(cos t)² + |Σ g_j e^(ijt)|² = 1, for j = −n, 2 − n, …, n.

    The closer f comes to ±1, the finer a grid this needs.
    """
    f = _in_powers(series)
    for oversampling in (32, 128, 512, 2048):
        g = _outer([f], oversampling)
        if np.abs(np.abs(fft(f, 2 * len(f))) ** 2 + np.abs(fft(g, 2 * len(f))) ** 2 - 1).max() < _UNITARY:
            return g[::-1]
    raise PlimexError("The polynomial comes too close to ±1 for its angles to be found; scale it down.")


def of_even_series(series: np.ndarray) -> tuple[np.ndarray, float]:
    """The angles that make Σ series_k T_2k(x) of any block encoding, and one overall angle.

    With R = [[x, s], [s, −x]] and s = √(1 − x²), take diag(e^(i·angle), 1) for each angle in turn, with R between
    them, and then the overall phase. The real part of that product has the polynomial above 0 in its first column.
    """
    f, g = _in_powers(series), complement(series)
    turns = np.zeros(len(f))
    for k in range(len(turns)):  # undo the last rotation of [g, if], which lowers the degree of both by one
        turns[k] = math.atan2(f[-1], g[-1])
        cos, sin = math.cos(turns[k]), math.sin(turns[k])
        g, f = (cos * g + sin * f)[1:], (cos * f - sin * g)[:-1]
    # Those rotations are about the axis between which x is the cosine of a turn, and R is a reflection instead.
    turns -= math.pi / 2
    turns[[0, -1]] += math.pi / 4
    overall = (len(turns) - 1) * math.pi / 2 - turns.sum()
    turns *= 2
    turns[-1] -= math.pi / 2  # which makes the imaginary part of the corner real
    return turns, math.remainder(overall, 2 * math.pi)


def _in_powers(series: np.ndarray) -> np.ndarray:
    """Σ series_k T_2k(cos t), as the coefficients of e^(ijt) for j = −n, 2 − n, …, n."""
    return np.concatenate([series[:0:-1] / 2, series[:1], series[1:] / 2])


def response(turns: np.ndarray, start: float, z: np.ndarray) -> np.ndarray:
    """⟨0| R_n · diag(z, 1/z) ⋯ diag(z, 1/z) · R_0 |1⟩ · RY(start) over the choosing qubit, at the points `z`."""
    state = np.zeros((4, 2, len(z)), complex)
    state[2:] = _rotation(np.array([0, 0, start, 0]))[:2, :2, None] * z
    for turn in turns:
        state = np.tensordot(_rotation(turn), np.concatenate([state[:2] * z, state[2:] / z]), 1)
    return state[:2]


def _rotation(turn: np.ndarray) -> np.ndarray:
    """RY of the choosing qubit by turn[r], where the other holds r; then of the other by turn[2 + s]."""
    (a, b, c, d), (A, B, C, D) = np.cos(turn / 2), np.sin(turn / 2)
    first = np.array([[a, 0, -A, 0], [0, b, 0, -B], [A, 0, a, 0], [0, B, 0, b]])
    return np.array([[c, -C, 0, 0], [C, c, 0, 0], [0, 0, d, -D], [0, 0, D, d]]) @ first


def _outer(parts: Sequence[np.ndarray], oversampling: int) -> np.ndarray:
    """The R with Σ |part|² + |R|² = 1 on the unit circle and no root inside it, by Weiss's method."""
    size = next_fast_len(oversampling * len(parts[0]))
    cepstrum = ifft(np.log1p(-sum(np.abs(fft(part, size)) ** 2 for part in parts)))
    cepstrum[0] /= 2
    cepstrum[size // 2 :] = 0
    return ifft(np.exp(fft(cepstrum)))[: len(parts[0])].real


def _strip(series: np.ndarray) -> tuple[np.ndarray, float]:
    """Undo the rotations of a 4 × 2 isometry from the last to the first; each lowers its degree by one."""
    turns = np.zeros((series.shape[-1], 4))
    for k in reversed(range(len(turns))):
        left, slopes, right = np.linalg.svd(np.linalg.solve(series[2:, :, 0].T, series[:2, :, 0].T).T)
        slopes[1] *= np.sign(np.linalg.det(left) * np.linalg.det(right))  # so that both are rotations
        turns[k] = 2 * np.array([*-np.arctan(slopes), math.atan2(*left[::-1, 0]), math.atan2(*right[0, ::-1])])
        series = np.tensordot(_rotation(turns[k]).T, series, 1)
        series = np.concatenate([series[:2, :, 1:], series[2:, :, :-1]]) if k else series
    return turns, 2 * math.atan2(series[3, 0, 0], series[2, 0, 0])
