"""The initial wave ψ(p): e^−p for p ≥ 0, and some way down to zero on the left."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from .flow import AVERAGING


@dataclass(frozen=True)
class WaveProfile:
    """A wave that is negligible left of −`width`, and needs the Fourier modes up to `cutoff`.

    Read-out starts `margin` to the right of p◇.
    """

    name: str
    width: float
    cutoff: float
    margin: float

    def spectrum(self, mu: np.ndarray) -> np.ndarray:
        """∫ ψ(p) e^(iμp) dp."""
        s = 1 - 1j * mu
        if self.name == "smooth":
            # e^−p times a ramp from 0 to 1 on [−width, 0], whose slope is a Kaiser window.
            beta, half = self.cutoff * self.width / 2, s * self.width / 2
            root = np.sqrt(beta**2 + half**2)
            window = (np.exp(root - beta) - np.exp(-root - beta)) / root * beta / -math.expm1(-2 * beta)
            return np.exp(half) * window / s
        lorentzian = 2 / (1 + mu**2)
        if self.name == "kinked":
            return lorentzian
        # Low and Somma's kernel with c = 1 and γ² = cutoff / 2.
        return lorentzian * np.exp(s - (1 + mu**2) / (2 * self.cutoff))

    def norm(self, beyond: float = 0.0) -> float:
        """The L² norm of the part of ψ in the modes |μ| > `beyond`."""
        mu = beyond + np.concatenate([[0], np.geomspace(1e-3, 1e3 * (1 + beyond), 160)])
        return math.sqrt(np.trapezoid(np.abs(self.spectrum(mu)) ** 2, mu) / math.pi)

    @property
    def defect(self) -> float:
        """The L² distance of the wave on the grid from e^−p: cut modes, a left tail that wraps, and blur."""
        if self.name == "low-somma":
            return self.norm(self.cutoff) + math.exp(2 - self.width) / 2 + math.exp(-self.cutoff / 2) / 2
        return self.norm(self.cutoff) + (math.exp(-self.width) if self.name == "kinked" else 0.0)


def profiles_within(name: str, accuracy: float, widths: tuple[float, ...]) -> list[WaveProfile]:
    """Profiles that recovery finds within `accuracy` of e^−p. The smooth one comes in all `widths`."""
    if name == "kinked":
        # The ripple of a truncated kink falls as 1/(μ² · distance), so the slice keeps its distance.
        accuracy = min(accuracy, 0.01)
        return [WaveProfile(name, -math.log(accuracy), 0.6 / math.sqrt(accuracy), 0.5)]
    if name == "low-somma":  # its errors are smooth in p, so no sum damps them
        digits = -math.log(min(accuracy, 0.3))
        return [WaveProfile(name, digits + 2, 2 * (1 + digits), 0.05)]
    digits = -math.log(min(AVERAGING * accuracy, 0.3))

    def excess(cutoff: float, width: float) -> float:
        return math.log(2 * WaveProfile(name, width, cutoff, 0.05).norm(beyond=cutoff)) + digits

    return [WaveProfile(name, w, brentq(excess, 0.5, 4 * (digits + 5) / w, (w,), rtol=1e-4), 0.05) for w in widths]
