"""A lower bound on σ_min of H = Σ weights ⊗ A, from the Pauli words of each operator A alone.

The operators need not be normal, and need not commute. So their eigenvalues say nothing, and the bounds rest on
their numerical ranges: the values of ⟨y, A y⟩ for unit y.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._operators.factors import Words

_PAULI = {"I": np.eye(2), "X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}
_LOCAL_QUBITS = 6  # up to which the words on the same qubits are added up as a matrix
_CROUZEIX = 1 + math.sqrt(2)  # ‖f(A)‖ is at most this times the largest ‖f‖ on A's numerical range
_PER_DECADE = 6  # samples along an edge, between which the norms change by about a percent
_BETWEEN_SAMPLES = 1.02
_NEAREST, _FURTHEST = 1e-2, 1e4  # frequencies, times the step, beyond which a step's matrix no longer changes


class Rectangle(NamedTuple):
    """It holds an operator's numerical range, and reaches `width` and `height` to either side of its `centre`."""

    centre: complex
    width: float
    height: float

    @classmethod
    def of(cls, words: Words) -> "Rectangle":
        low = high = np.array([words.get((), 0j).real, words.get((), 0j).imag])
        for qubits, local in _by_qubits(words).items():
            if len(qubits) > _LOCAL_QUBITS:
                reach = np.abs([[weight.real, weight.imag] for weight in local.values()]).sum(axis=0)
                low, high = low - reach, high + reach
                continue
            matrix = sum(weight * _matrix(dict(word), qubits) for word, weight in local.items())
            values = np.linalg.eigvalsh([(matrix + np.conj(matrix).T) / 2, (matrix - np.conj(matrix).T) / 2j])
            low, high = low + values[:, 0], high + values[:, -1]
        return cls(complex(*(low + high) / 2), *((high - low) / 2).tolist())

    @property
    def radius(self) -> float:
        """A bound on the norm of the operator less its centre."""
        return self.width + self.height


class Part(NamedTuple):
    """`weights` ⊗ an operator whose numerical range lies in `rectangle`."""

    weights: np.ndarray
    rectangle: Rectangle


def least_singular_value(summands: Sequence[tuple[np.ndarray, Words]], step_of: np.ndarray) -> float:
    """For the weights and the words of each summand. `step_of` is each stage's time step. 0 if none is found."""
    parts = [Part(weights, Rectangle.of(words)) for weights, words in _merged(summands)]
    constant = sum(part.rectangle.centre * part.weights for part in parts)
    varying = [part for part in parts if part.rectangle.radius]
    if not varying:
        return float(la.svdvals(constant)[-1])
    varying.sort(key=lambda part: part.rectangle.radius * np.abs(part.weights).max(), reverse=True)
    assert isinstance(constant, np.ndarray)
    return 1 / min([_block_by_block(constant, varying), *_by_spectral_sets(constant, varying, step_of)])


def _by_qubits(words: Words) -> dict[tuple[int, ...], Words]:
    """Each word goes with the first of the longest words whose qubits include its own."""
    groups: dict[tuple[int, ...], Words] = {}
    holding: dict[int, list[tuple[int, ...]]] = {}  # the small groups on each qubit
    for word in sorted(filter(None, words), key=len, reverse=True):
        own = tuple(qubit for qubit, _ in word)
        qubits = next((group for group in holding.get(own[0], []) if set(own) <= set(group)), own)
        if qubits not in groups and len(qubits) <= _LOCAL_QUBITS:
            for qubit in qubits:
                holding.setdefault(qubit, []).append(qubits)
        groups.setdefault(qubits, {})[word] = complex(words[word])
    return groups


def _matrix(axes: dict[int, str], qubits: tuple[int, ...]) -> np.ndarray:
    return reduce(np.kron, (_PAULI[axes.get(qubit, "I")] for qubit in qubits))


def _merged(summands: Sequence[tuple[np.ndarray, Words]]) -> list[tuple[np.ndarray, Words]]:
    """Operators that the scheme treats alike are one operator."""
    merged: list[tuple[np.ndarray, Words]] = []
    for weights, words in summands:
        for known, total in merged:
            ratio = np.vdot(known, weights) / np.vdot(known, known)
            if np.allclose(ratio * known, weights, rtol=0, atol=1e-13 * np.abs(weights).max()):
                total.update({word: total.get(word, 0) + ratio * weight for word, weight in words.items()})
                break
        else:
            merged += [(weights, dict(words))] if weights.any() else []
    return merged


def _block_by_block(constant: np.ndarray, parts: Sequence[Part]) -> float:
    """A bound on ‖H⁻¹‖ from the norms of H's blocks. It is sharp for Euler steps."""
    width = sum(abs(w.real) * r.width + abs(w.imag) * r.height for w, r in parts)
    height = sum(abs(w.real) * r.height + abs(w.imag) * r.width for w, r in parts)
    real, imag = abs(constant.real), abs(constant.imag)
    least = np.hypot((real - width).clip(0), (imag - height).clip(0)).diagonal()  # each range's distance from 0
    if not least.all():
        return math.inf
    norms = np.sqrt(real**2 + imag**2 + 2 * (real * width + imag * height) + (width + height) ** 2)
    np.fill_diagonal(norms, 0)
    return _series(norms / least[:, None], np.diag(1 / least))


def _by_spectral_sets(constant: np.ndarray, parts: Sequence[Part], step_of: np.ndarray) -> Iterator[float]:
    """Bounds on ‖H⁻¹‖ as a rational function of the largest operator, which the others perturb."""
    (weights, rectangle), *others = parts
    steps = (np.ix_(step_of == step, step_of == step) for step in np.unique(step_of))
    poles = np.concatenate([la.eigvals(constant[step], -weights[step]) for step in steps])
    for edge, factor in _edges(rectangle, poles[np.isfinite(poles)], 1 / np.abs(weights).max()):
        factor, whole, entries, perturbed = _BETWEEN_SAMPLES * factor, 0.0, np.zeros(1), np.zeros(1)
        for z in edge:
            inverse = np.linalg.inv(constant + z * weights)
            if others:
                entries = np.maximum(entries, abs(inverse))
                perturbed = np.maximum(perturbed, sum(abs(inverse @ w) * r.radius for w, r in others))
            else:
                whole = max(whole, la.norm(inverse, 2) if np.isfinite(inverse).all() else math.inf)
        yield _series(factor * perturbed, factor * entries) if others else factor * whole


def _edges(rectangle: Rectangle, poles: np.ndarray, rate: float) -> Iterator[tuple[np.ndarray, float]]:
    """Points round sets that hold the centred range and no pole, and by how much ‖f(A)‖ may exceed ‖f‖ on them.

    That factor is 1 for a normal operator, and for a half plane (von Neumann). Otherwise it is that of Crouzeix and
    Palencia (2017). Samples crowd near the poles, where ‖f‖ is largest.
    """
    _, width, height = rectangle
    furthest = max(_FURTHEST * rate, 2 * rectangle.radius)
    offsets = np.geomspace(_NEAREST * rate, furthest, round(_PER_DECADE * math.log10(furthest / _NEAREST / rate)))
    nearest = poles[np.abs(poles - width).argmin()] if len(poles) else complex(width)
    around = np.r_[0, offsets, -offsets]
    frequencies = np.r_[nearest.imag + around, poles.imag]
    if len(poles) and (poles.real > width).all():
        yield width + 1j * np.unique(frequencies), 1.0
    if not ((abs(poles.real) <= width) & (abs(poles.imag) <= height)).any():
        across = np.unique(np.clip(nearest.real + around, -width, width))
        upward = np.unique(np.clip(frequencies, -height, height))
        sides = [across + 1j * height, across - 1j * height, width + 1j * upward, -width + 1j * upward]
        yield np.unique(np.concatenate(sides)), _CROUZEIX if width and height else 1.0


def _series(ratios: np.ndarray, first: np.ndarray) -> float:
    """‖Σ ratios^k · first‖ for matrices with no negative entry; infinite if the series diverges."""
    total, power = first, ratios
    for _ in range(64):  # each pass doubles the number of terms
        total, power = total + power @ total, power @ power
        if not np.isfinite(total).all():
            break
        if power.max() < 1e-12:
            return float(la.norm(total, 2))
    return math.inf
