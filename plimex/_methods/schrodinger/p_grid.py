"""The periodic grid in p, the wave on it, and the slice that read-out keeps."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._base.errors import InputError
from .profiles import WaveProfile

_LARGEST_WAVE = 24  # qubits; a longer wave is only ever costed
_SLICE_WIDTH = 4.0  # at most; the slice is over half this wide, and so holds 98% of the wave beyond p◇


@dataclass(frozen=True)
class PGrid:
    """2^`qubits` points, `spacing` apart. Index 0 lies at `start`, just right of p◇.

    So the slice is the first 2^`slice_qubits` points, and the wave's left end wraps round to the last
    indices. The arrays are made on demand, so that a plan too large to run can still be costed.
    """

    profile: WaveProfile
    qubits: int
    spacing: float
    start: float
    recovery: str

    @property
    def length(self) -> float:
        return self.spacing * 2**self.qubits

    @property
    def slice_qubits(self) -> int:
        if self.recovery == "point":
            return 0
        return min(max(math.floor(math.log2(_SLICE_WIDTH / self.spacing)), 0), self.qubits - 1)

    @property
    def mode_weights(self) -> tuple[float, ...]:
        """μ is the sum of these over the p qubits that are 1, most significant first."""
        unit = 2 * math.pi / self.length
        return tuple(unit * 2**bit * (-1 if bit == self.qubits - 1 else 1) for bit in reversed(range(self.qubits)))

    @cached_property
    def mu(self) -> np.ndarray:
        return 2 * np.pi * np.fft.fftfreq(2**self.qubits, self.spacing)

    @cached_property
    def p(self) -> np.ndarray:
        """The coordinate of each index."""
        p = self.start + self.spacing * np.arange(2**self.qubits)
        return np.where(p >= self.length - self.profile.width, p - self.length, p)

    @cached_property
    def modes(self) -> np.ndarray:
        """The QFT of `wave`. Modes whose weight is below the error budget are exactly zero."""
        if self.profile.name == "kinked":  # sampled, as in the paper
            modes = np.fft.ifft(np.exp(-np.abs(self.p)), norm="ortho")
        else:
            # Periodic images of e^−p add up to a constant factor, so the grid needs no room for a tail.
            factor = -math.expm1(-self.length) * 2 ** (self.qubits / 2) / self.length
            modes = factor * self.profile.spectrum(self.mu) * np.exp(-1j * self.mu * self.start)
            modes[np.abs(self.mu) > self.profile.cutoff] = 0
        half = len(modes) // 2
        modes[half] = 0  # the Nyquist mode has no mirror image
        modes[:half:-1] = modes[1:half].conj()  # to the last bit, so that half the modes need no work
        return modes

    @cached_property
    def wave(self) -> np.ndarray:
        return np.fft.fft(self.modes, norm="ortho").real

    @cached_property
    def wave_norm(self) -> float:
        if self.qubits > _LARGEST_WAVE:
            return self.profile.norm() / math.sqrt(self.spacing)
        return float(np.linalg.norm(self.wave))

    def unit_wave(self) -> np.ndarray:
        return self.wave / self.wave_norm

    @cached_property
    def decay(self) -> np.ndarray:
        """e^−p on the slice."""
        return np.exp(-self.start - self.spacing * np.arange(2**self.slice_qubits))

    @cached_property
    def weights(self) -> np.ndarray:
        """The recovery rule: z = Σ weights · w(p) over the slice."""
        shape = self.decay if self.recovery == "least-squares" else np.ones_like(self.decay)
        return shape / (shape @ self.decay)

    @cached_property
    def mode_shares(self) -> np.ndarray:
        """z(T) = Σ mode_shares · exp(−i(μ H1 + H2) T) z(0), which is preparation and recovery in one."""
        return self.modes * np.fft.fft(self.weights, len(self.modes), norm="ortho")

    @property
    def folded_shares(self) -> np.ndarray:
        """`mode_shares` on μ ≥ 0 alone, for a real flow: −μ adds the conjugate, so z(T) is the sum's real part."""
        return self.mode_shares * (1 + np.sign(self.mu))


def lay_out(profile: WaveProfile, p_diamond: float, travel: float, qubits: int | None, recovery: str) -> PGrid:
    """The shortest grid on which waves that move `travel` to the left do not wrap round into the slice.

    Left to itself it takes the fewest qubits that resolve the profile.
    """
    start = p_diamond + profile.margin
    length = profile.width + start + _SLICE_WIDTH + travel
    if not math.isfinite(length):
        raise InputError("The wave in p would travel beyond double precision; leave K and t_evol to plimex.")
    qubits = qubits or max(2, math.ceil(math.log2(length * profile.cutoff / math.pi)))
    spacing = length / 2**qubits
    resolved = replace(profile, cutoff=min(profile.cutoff, math.pi / spacing))
    return PGrid(resolved, qubits, spacing, start, recovery)
