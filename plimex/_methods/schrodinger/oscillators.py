"""The exact evolution under the damped flow's H_schr, by the singular values of H.

In the singular basis of H each mode μ is a set of three-level systems, in which v couples to one combination
q = −iH u + b·anchor and nothing else moves. So all modes need only functions of HH†, and these share one
Chebyshev recurrence, or for a small matrix one decomposition. Under the kernel flow b has the rank one,
and the matrix G = [H, F/c] takes the place of H.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import scipy.fft

from ..._base import progress
from ..._base.memory import require
from ..._circuits.chebyshev_series import Diverged, degree
from ..._operators import spectra
from ..._operators.matrices import adjoint
from .padded import Padded

_MARGIN = 1.002  # on ‖H‖, which may come from Lanczos
_CHUNK_ENTRIES = 2**21  # of the Chebyshev vectors that one matrix product sums up
_KEPT_BYTES = 2**28  # of those vectors, for the next block of modes; as much as a decomposition may keep
# Times, in flops of a dense product: of a decomposition for each row cubed, and of a sparse product for each entry
# and for each call, as measured on the machine of docs/performance.md. They only choose the quicker route.
_PER_ROW_CUBED, _PER_ENTRY, _PER_CALL = 60.0, 30.0, 3e5
_MOST_DENSE_ROWS = 4096  # whose singular vectors take under 1 GB


class Dilated(Padded):
    """The matrix of a flow that holds H as a dilation."""

    def evolved(self, mu: np.ndarray, time: float, state: np.ndarray, accuracy: float) -> np.ndarray | None:
        return propagate(self, mu, time, state, accuracy)

    def work(self, time: float, modes: float) -> float | None:
        return min(_costs(self, time, modes)) if self.flow.embedding == "state" else None


def propagate(source: Padded, mu: np.ndarray, time: float, state: np.ndarray, accuracy: float) -> np.ndarray | None:
    """Row k is evolved under mode mu[k]. The result is None for a state that the general kernel evolves faster."""
    flow, blocks = source.flow, state.reshape(len(mu), 4, -1)
    live = np.flatnonzero(state.any(axis=1))
    u, anchor, v = (blocks[:, k][np.ix_(live, source.index)] for k in range(3))
    inside = sum(map(np.count_nonzero, (u, anchor, v))) == np.count_nonzero(state)
    if not len(live) or not inside or (flow.coupling != flow.coupling[0]).any():
        return None
    mu, before = mu[live], sum(np.linalg.norm(part, axis=1) ** 2 for part in (u, anchor, v))
    b = np.full((len(mu), 1), 1j / flow.K) if flow.projects else (flow.coupling[0] * (1j - mu) / 2)[:, None]

    def to_anchor(rows: np.ndarray) -> np.ndarray:
        return np.outer(rows @ flow.source.conj(), flow.direction) if flow.projects else rows

    drive = np.outer(anchor @ flow.direction.conj(), flow.source) if flow.projects else anchor
    dense, series = _costs(source, time, len(live))
    factors = None if u.any() or v.any() else _rank_one(drive, accuracy)
    if dense < series or (factors is None and dense < len(live) * series):
        left, values, right = _decomposition(source)
        h, g, stay = _response(source, values, mu[:, None], time)
        q, v = -1j * values * (u @ right.T) + b * (drive @ left.conj()), v @ left.conj()
        r = h * q + g * v
        u, v = u + (1j * values * r) @ right.conj(), (g * q + stay * v) @ left.T
        anchor = anchor + to_anchor(b.conj() * r @ left.T)
    elif factors is None:
        return None
    else:
        r, v = (b * factors[0][:, None] * part for part in _series(source, mu, time, factors[1], accuracy))
        back = adjoint(flow.H)
        u, anchor = 1j * np.array([back @ row for row in r]), anchor + b.conj() * to_anchor(r)
    after = sum(np.linalg.norm(part, axis=1) ** 2 for part in (u, anchor, v))
    if not np.allclose(after, before, rtol=1e-9 + 1e-13 * flow.skew_norm * abs(time), atol=0):
        raise Diverged
    result = np.zeros(blocks.shape, complex)
    for k, part in enumerate((u, anchor, v)):
        result[:, k][np.ix_(live, source.index)] = part
    return result.reshape(state.shape)


def _costs(source: Padded, time: float, modes: float) -> tuple[float, float]:
    """Those of the decomposition and of the series."""
    H = source.flow.H
    rows, terms = H.shape[0], float(degree(np.array([source.flow.skew_norm * abs(time) + 1]), 1e-14)[0])
    dense = _PER_ROW_CUBED * rows**3 * (3 if H.dtype.kind == "c" else 1) if rows <= _MOST_DENSE_ROWS else math.inf
    return dense, terms * (_PER_ENTRY * H.nnz + _PER_CALL + 2 * modes * rows)


def _rank_one(rows: np.ndarray, accuracy: float) -> tuple[np.ndarray, np.ndarray] | None:
    """`rows` as a column times a row, if it is that. The row is real where it can be."""
    sizes = np.linalg.norm(rows, axis=1)
    if not sizes.any():
        return None
    row = rows[sizes.argmax()] / sizes.max()
    row = row / np.sign(row[np.abs(row).argmax()])
    slack = max(accuracy, 1e-15 * math.sqrt(len(row)))
    row = row.real if spectra.norm(row.imag) <= slack else row
    column = rows @ row.conj()
    return (column, row) if (np.linalg.norm(rows - np.outer(column, row), axis=1) <= 4 * slack * sizes).all() else None


@lru_cache(1)  # a run mode by mode asks for it again and again
def _decomposition(source: Padded) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    flow, matrix = source.flow, source.flow.H.tocsr().toarray()
    if flow.projects:
        matrix = np.column_stack([matrix, flow.source / flow.K])
    left, values, right = spectra.svd(matrix)
    return left, values, right[:, : len(left)]


def _response(source: Padded, s: np.ndarray, mu: np.ndarray, time: float) -> tuple[np.ndarray, ...]:
    """h, g and w in q ↦ q + Ω²(h q + g v) and v ↦ g q + w v, where Ω² = s² + |b|², for the singular values `s`."""
    strength = 0.0 if source.flow.projects else abs(source.flow.coupling[0])  # a projector is part of `s`
    squared, half = s**2 + strength**2 * (1 + mu**2) / 4, mu * source.friction / 2
    rate = np.sqrt(squared + half**2)
    phase, cos, sinc = np.exp(-1j * half * time), np.cos(rate * time), np.sin(rate * time) / rate
    return (phase * (cos + 1j * half * sinc) - 1) / squared, -1j * phase * sinc, phase * (cos - 1j * half * sinc)


def _series(source: Padded, mu: np.ndarray, time: float, vector: np.ndarray, accuracy: float) -> list[np.ndarray]:
    """h and g of HH† on `vector`, for each mode."""
    scale = _MARGIN * source.flow.skew_norm
    terms = scipy.fft.next_fast_len(int(degree(np.array([scale * abs(time)]), accuracy / 10)[0]) // 2 + 2, real=True)
    sizes, place = np.unique(np.abs(mu), return_inverse=True)  # at −μ, h is the conjugate and g minus it
    require(32 * len(sizes) * (terms + 4 * len(vector)), "The exact evolution", "use fewer steps or a coarser grid")
    nodes, coefficients = (
        scale * np.cos(np.pi * (np.arange(terms) + 0.5) / (2 * terms)),
        np.empty((len(sizes), 4, terms)),
    )
    for k, size in enumerate(sizes):
        h, g, _ = _response(source, nodes, size, time)
        coefficients[k] = scipy.fft.dct([h.real, h.imag, g.real, g.imag]) / terms
    coefficients[:, :, 0] /= 2
    dtype = np.result_type(source.flow.H.dtype, source.flow.source, vector)
    total, first = np.zeros((4 * len(sizes), len(vector) * dtype.itemsize // 8)), 0
    with progress.bar(terms, "Evolving") as advance, np.errstate(over="ignore", invalid="ignore"):
        for chunk in _chebyshev_vectors(source, vector.astype(dtype), scale, terms, accuracy):
            total += coefficients.reshape(len(total), -1)[:, first : first + len(chunk)] @ chunk.view(float)
            first += len(chunk)
            advance(len(chunk))
    parts, sign = total.view(dtype).reshape(len(sizes), 4, -1), np.where(mu < 0, -1, 1)[:, None]
    return [parts[place, 0] + 1j * sign * parts[place, 1], sign * parts[place, 2] + 1j * parts[place, 3]]


@lru_cache(1)
def _kept(source: Padded, terms: int) -> list[list[np.ndarray]]:
    """Room for the chunks of the latest series. Every block of modes starts from the same vector."""
    return []


def _chebyshev_vectors(
    source: Padded, even: np.ndarray, scale: float, terms: int, accuracy: float
) -> Iterator[np.ndarray]:
    """T_2k(√(HH†)/scale) on a unit vector, in chunks. Alternating H† and H keeps small singular values accurate."""
    kept, chunks = _kept(source, terms), []
    for known in kept[:1]:
        if known[0].dtype == even.dtype and spectra.norm(known[0][0] - even) <= accuracy:
            yield from known
            return
    H, back, size = source.flow.H, adjoint(source.flow.H), max(16, _CHUNK_ENTRIES // len(even))
    odd, fits = back @ even / scale, terms * even.nbytes <= _KEPT_BYTES
    # G's last column, on its few entries, and the last entry of `odd` that goes with it.
    where = np.flatnonzero(source.flow.source)
    column = source.flow.source[where] / (source.flow.K * scale)
    last = np.vdot(column, even[where])
    for first in range(0, terms, size):
        chunk = np.empty((min(size, terms - first), len(even)), even.dtype)
        for row in chunk:
            row[:] = even
            even = 2 / scale * (H @ odd) - even
            if len(where):
                even[where] += 2 * last * column
                last = 2 * np.vdot(column, even[where]) - last
            odd = 2 / scale * (back @ even) - odd
        chunks += [chunk] * fits
        yield chunk
    kept[:] = [chunks] * fits
