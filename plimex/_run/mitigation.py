"""Undoing a device's noise, as far as circuits with known results can measure it.

The *signal* of a circuit is, for each index, its frequency with the sign qubit 0 less that with it 1. Noise
mostly shrinks the signal. Read-out errors and late faults also move some of it to the indices that differ in one
bit. So the model is a multiple of the identity plus a 2 × 2 matrix on each bit, fitted by least squares to
calibration circuits of the same shape as the real ones.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._base.errors import warn

CIRCUITS = 8  # known results: half as many doubled the error on fake Marrakesh (benchmarks/noise.py)
SHARE = 0.25  # of the shots, at which the fit and the counts add errors of about one size
TURNS = {"": 0.0, " negated": math.pi}  # each circuit also runs with its signal negated

_CROSSTALK = 0.1  # the prior size of the terms on each bit; on fake Heron devices they reach 0.09
_UNPROBED = 1e-8  # of the largest signal: what is smaller comes from rounding
_FAINTEST = 0.05  # of the signal; dividing by less would mostly magnify what the model leaves out
_SIGMAS = 4.0  # by which the signal must stand out from the shots' noise


def terms(block: int) -> int:
    """The model's number of parameters, for `block` indices."""
    return 1 + 3 * (block.bit_length() - 1)


@dataclass(frozen=True)
class Correction:
    """The inverse of the model, the covariance of its parameters, and the relative `misfit` that it leaves."""

    signal: float
    inverse: np.ndarray
    covariance: np.ndarray
    misfit: float

    @classmethod
    def fitted(cls, ideal: np.ndarray, seen: np.ndarray, variance: np.ndarray) -> "Correction | None":
        """From a row for each calibration: its `ideal` signal, and that `seen`, with its `variance`."""
        design = np.stack([term.ravel() for term in _terms(ideal)], axis=1)
        plain, _, rank, _ = np.linalg.lstsq(design, seen.ravel(), rcond=_UNPROBED)
        scatter = np.sum((seen.ravel() - design @ plain) ** 2) / (len(design) - rank)
        # The prior keeps at zero what the circuits do not probe, such as the bits of modes with no data.
        noise = max(math.sqrt(max(scatter, variance.mean())), _UNPROBED * np.abs(ideal).max())
        pseudo = np.linalg.pinv(np.vstack([design / noise, np.eye(design.shape[1])[1:] / _CROSSTALK]))
        values, covariance = pseudo[:, : len(design)] @ seen.ravel() / noise, pseudo @ pseudo.T
        model = np.tensordot(values, _terms(np.eye(ideal.shape[1])), 1).T
        if np.linalg.svdvals(model)[-1] < _FAINTEST or values[0] < _SIGMAS * math.sqrt(covariance[0, 0]):
            warn(
                f"The calibration circuits kept only {max(values[0], 0):.0%} of their signal, too little to correct "
                "for, so the answer is left as measured and is mostly noise; use a smaller problem or more shots."
            )
            return None
        misfit = math.sqrt(max(scatter - variance.mean(), 0.0) / np.mean(ideal**2)) / values[0]
        return cls(float(values[0]), np.linalg.inv(model), covariance, misfit)

    def applied(self, total: np.ndarray, variance: np.ndarray, power: float) -> tuple[np.ndarray, np.ndarray]:
        """A weighted sum of signals without the noise, and its variance with that of the correction.

        `power` is the sum of its terms' mean squares. The misfit counts twice: as if it were the same in all
        circuits, and as if it were independent.
        """
        corrected = self.inverse @ total
        slopes = np.array(_terms(corrected)) @ self.inverse.T
        fit = np.einsum("ax,ab,bx->x", slopes.conj(), self.covariance, slopes).real
        left_out = self.misfit**2 * (np.mean(np.abs(corrected) ** 2) + power / self.signal**2)
        return corrected, self.inverse**2 @ variance + fit + left_out


def _terms(signals: np.ndarray) -> list[np.ndarray]:
    """Each of the model's matrices applied to the last axis: the identity, then Z, X and ZX on each bit."""
    index, result = np.arange(signals.shape[-1]), [signals]
    for bit in range(len(index).bit_length() - 1):
        sign, flipped = 1 - 2 * (index >> bit & 1), signals[..., index ^ 1 << bit]
        result += [sign * signals, flipped, sign * flipped]
    return result
