"""Angles for generalised quantum signal processing of exp(−iτ cos θ)."""

import math

import numpy as np
from scipy.fft import fft, ifft, next_fast_len
from scipy.optimize import brentq
from scipy.special import jv

from .._errors import PlimexError

MAX_DEGREE = 200_000  # finding the angles takes degree² operations


def half_degree(tau: float, accuracy: float) -> int:
    """The d for which Σ_{|k|≤d} (−i)^k J_k(τ) e^(ikθ) is within `accuracy`, by Kapteyn's inequality."""

    def excess(beyond: float) -> float:
        root = math.sqrt(beyond * (beyond + 2 * tau)) / (tau + beyond)
        rate = math.log1p((beyond + root * (tau + beyond)) / tau)  # the terms fall at least this fast
        exponent = root**3 / 3 + root**5 / 5 if root < 0.01 else rate - root
        return math.log(2 / -math.expm1(-rate) / accuracy) - (tau + beyond) * exponent

    return math.ceil(tau + brentq(excess, 1e-3 * tau ** (1 / 3), 2 * tau + 3 - 3 * math.log(accuracy)))


def angles(tau: float, accuracy: float, loss: float) -> tuple[np.ndarray, np.ndarray, float]:
    """θ, φ and γ such that, with z = e^(it) and R_k = diag(e^(iφ_k), 1) · RY(θ_k),

        e^(iγ) ⟨0| R_2d · diag(z, 1) ⋯ diag(z, 1) · R_0 |0⟩ = (1 − loss) · z^d · exp(−iτ cos t)

    to within `accuracy`. The result is checked against that formula before it is returned.
    """
    d = half_degree(tau, accuracy / 2)
    if 2 * d > MAX_DEGREE:
        raise PlimexError(
            f"evolution='qsp' would need a polynomial of degree {2 * d:,}, above the limit of {MAX_DEGREE:,}; "
            "plan.resources('qsp') gives its cost without building it."
        )
    k = np.abs(np.arange(-d, d + 1))
    P = (1 - loss) * np.array([1, -1j, -1, 1j])[k % 4] * jv(k, tau)
    theta, phi, gamma = _strip(P, _complement(P))
    t = np.random.default_rng(0).uniform(0, 2 * np.pi, 64)
    wanted = (1 - loss) * np.exp(1j * (d * t - tau * np.cos(t)))
    error = np.abs(response(theta, phi, gamma, np.exp(1j * t)) - wanted).max()
    if not error <= accuracy + 1e-14 * d:
        raise PlimexError(
            f"The QSP angles of degree {2 * d} are off by {error:.1e}, more than the {accuracy:.1e} that tol "
            "allows; loosen tol, or use another evolution."
        )
    return theta, phi, gamma


def response(theta: np.ndarray, phi: np.ndarray, gamma: float, z: np.ndarray) -> np.ndarray:
    """The polynomial that the angles make, at the points `z`."""
    upper, lower = 1 / z, np.zeros_like(z)
    for cos, sin, turn in zip(np.cos(theta / 2), np.sin(theta / 2), np.exp(1j * phi), strict=True):
        upper = z * upper
        upper, lower = turn * (cos * upper - sin * lower), sin * upper + cos * lower
    return np.exp(1j * gamma) * upper


def _complement(P: np.ndarray) -> np.ndarray:
    """The Q with |P|² + |Q|² = 1 on the unit circle and no root inside it, by Weiss's method."""
    size = next_fast_len(16 * len(P))
    cepstrum = ifft(np.log1p(-(np.abs(fft(P, size)) ** 2)))
    cepstrum[0] /= 2
    cepstrum[size // 2 :] = 0
    return ifft(np.exp(fft(cepstrum)))[: len(P)]


def _strip(P: np.ndarray, Q: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Undo the rotations from the last to the first; each lowers the degree by one."""
    theta, phi = np.zeros(len(P)), np.zeros(len(P))
    for k in range(len(P) - 1, 0, -1):
        theta[k], phi[k] = 2 * math.atan2(abs(P[0]), abs(Q[0])), np.angle(-P[0] * Q[0].conjugate())
        cos, sin, turn = math.cos(theta[k] / 2), math.sin(theta[k] / 2), np.exp(-1j * phi[k])
        P, Q = cos * turn * P[1:] + sin * Q[1:], cos * Q[:-1] - sin * turn * P[:-1]
    theta[0], phi[0] = 2 * math.atan2(abs(Q[0]), abs(P[0])), np.angle(P[0] * Q[0].conjugate())
    return theta, phi, float(np.angle(Q[0]))
