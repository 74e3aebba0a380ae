"""Rotations whose angle is a function of other qubits: from a table, or from a few terms of a smooth function."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial import chebyshev

from . import gates
from .circuit import GateCounts
from .expansion import expand, walsh
from .gates import ALWAYS, Control, Gate
from .lowering import parity_walk

Parities = dict[int, float]  # Σ angle · (−1)^(the parity of the qubits in each mask)

_DEGREE = 12  # of the polynomial on one segment of a smooth function
_TABULATED = 32  # points up to which a segment is not worth a fit
_CHECKED = 4096  # points at which a fit over the whole register is checked; a half gets half as many
_MOST_SEGMENTS = 1024  # a jump takes one for each bit, so more than this is no smooth function
_MOST_EXPANDED = 2**15  # entries of a table; a longer one takes seconds, and its Walsh terms are few or none are
_ROUNDING = 1e-14  # the least error that a table in double precision can meet
_LEAST_FIT_ERROR = 1e-12  # and that a least-squares fit can


class NotSmooth(ValueError):
    """A function that no short sum of terms comes close to."""


def by_parities(kind: str, target: int, angles: Parities, control: Control = ALWAYS) -> list[Gate]:
    """RY or RZ by `angles` where `control` holds. Two half turns about another axis carry all the controls."""
    if not control[0] or not angles:
        return parity_walk(kind, target, angles)
    if list(angles) == [0]:
        return [Gate(kind, angles[0], target, *control)]
    half = parity_walk(kind, target, {parity: angle / 2 for parity, angle in angles.items()})
    turn = [Gate("RZ" if kind == "RY" else "RY", math.pi, target, *control)]
    return half + turn + gates.inverse(half) + gates.inverse(turn)


class Angles(Protocol):
    """An angle for each basis state of some qubits.

    An implementation guarantees that its gates leave those qubits as they are, and do nothing where the control fails.
    """

    def gates(self, kind: str, target: int, control: Control = ALWAYS) -> list[Gate]:
        """RY or RZ of `target` by the angles, where `control` holds."""


@dataclass(frozen=True, eq=False)
class AngleTable:
    """angles[k] within `error`, where `qubits` hold k, as Walsh terms or as terms under controls, whichever is cheaper.

    A NaN is an angle that does not matter. With `weights`, which sum to 1, the error is the weighted
    root mean square and not the largest.
    """

    qubits: Sequence[int]
    angles: np.ndarray
    error: float = 0.0
    weights: np.ndarray | None = None

    def gates(self, kind: str, target: int, control: Control = ALWAYS) -> list[Gate]:
        parities, expansions = self._terms
        ways = [by_parities(kind, target, parities, control)]
        for terms in expansions:
            ways.append([Gate(kind, angle, target, *gates.both(where, control)) for where, angle in terms])
        return min(ways, key=lambda sequence: GateCounts.of(sequence).effort) if expansions else ways[0]

    @cached_property
    def _terms(self) -> tuple[Parities, list[list[tuple[Control, float]]]]:
        """The Walsh terms, and the expansions in controlled terms that are no longer."""
        if np.isnan(self.angles).all():
            return {}, []
        error = max(self.error, _ROUNDING)
        noise = error / (4 * len(self.qubits) + 4)
        qubits, angles, weights = _essential(list(self.qubits), self.angles, self.weights, noise)
        parities = _placed(_walsh_terms(angles, 0.75 * error, weights), qubits)
        known, expansions = np.flatnonzero(~np.isnan(angles)), []
        if len(parities) < 2 or len(known) > _MOST_EXPANDED:
            return parities, []
        values, counts = np.unique(angles[known], return_counts=True)
        commonest = float(values[counts.argmax()]) if counts.max() > 1 else 0.0
        for base in {0.0, commonest}:
            terms = expand(known, angles[known] - base, range(len(qubits)), free=True, tolerance=0.75 * error)
            if len(terms.values) <= len(parities):
                own = [(gates.holding(qubits, bits, mask), angle) for mask, bits, angle in terms.items()]
                expansions.append([(ALWAYS, base), *own] if base else own)
        return parities, expansions


class PiecewiseAngles(NamedTuple):
    """Walsh terms for each of the `segments` of a register."""

    segments: Sequence[tuple[Control, Parities]]

    def gates(self, kind: str, target: int, control: Control = ALWAYS) -> list[Gate]:
        lists = (by_parities(kind, target, terms, gates.both(control, where)) for where, terms in self.segments)
        return [gate for sequence in lists for gate in sequence]


@dataclass(frozen=True, eq=False)
class SmoothAngles:
    """angle(k) within `error`, where `qubits` hold k < `count`. Only samples of `angle` are taken.

    The register is halved until a polynomial fits each segment, so a jump or a kink costs one segment
    for each bit. A feature that is narrower than 1/4096 of the register may go unseen.
    """

    qubits: Sequence[int]
    count: int
    angle: Callable[[np.ndarray], np.ndarray]
    error: float

    def gates(self, kind: str, target: int, control: Control = ALWAYS) -> list[Gate]:
        return self._fit.gates(kind, target, control)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A pickle holds the fit, as the function may be a user's lambda."""
        return PiecewiseAngles, tuple(self._fit)

    @cached_property
    def _fit(self) -> PiecewiseAngles:
        fits = _segments(self.angle, self.count, 0, len(self.qubits), 0, max(self.error, _LEAST_FIT_ERROR))
        segments = [
            (gates.holding(self.qubits, start, mask), _placed(terms, self.qubits))
            for start, mask, terms in islice(fits, _MOST_SEGMENTS + 1)
        ]
        if len(segments) > _MOST_SEGMENTS:
            raise NotSmooth
        return PiecewiseAngles(segments)


def _placed(terms: Parities, qubits: Sequence[int]) -> Parities:
    """`terms` in the bits of an index, as terms in the `qubits` that hold it."""
    return {gates.scatter(mask, qubits): angle for mask, angle in terms.items()}


def _essential(
    qubits: list[int], angles: np.ndarray, weights: np.ndarray | None, noise: float
) -> tuple[list[int], np.ndarray, np.ndarray | None]:
    """The table without the qubits on which it does not depend."""
    for bit in reversed(range(len(qubits))):
        low, high = angles.reshape(-1, 2, 2**bit).transpose(1, 0, 2)
        if not (np.abs(low - high) > noise).any():
            angles = np.ravel(np.where(np.isnan(low), high, low))
            weights = None if weights is None else weights.reshape(-1, 2, 2**bit).sum(axis=1).ravel()
            del qubits[bit]
    return qubits, angles, weights


def _filled(angles: np.ndarray) -> np.ndarray:
    """Each free angle copied from the nearest entry in the binary tree, or continued along a straight line."""
    angles = angles.copy()
    if len(angles) >= 8:
        eights = angles.reshape(-1, 8)
        ends = np.isnan(eights[:, 7]) & ~np.isnan(eights[:, :7]).any(axis=1)
        eights[ends, 7] = eights[ends, :7] @ [1, -1, -1, 1, -1, 1, 1]  # no term in all three bits
    for bit in range(len(angles).bit_length() - 1):
        pairs = angles.reshape(-1, 2, 2**bit)
        pairs[...] = np.where(np.isnan(pairs), pairs[:, ::-1], pairs)
    return angles


def _walsh_terms(angles: np.ndarray, error: float, weights: np.ndarray | None = None) -> Parities:
    """The Walsh terms of a table, without as many of the smallest as `error` allows."""
    spectrum, known = walsh(_filled(angles)), ~np.isnan(angles)
    order = np.argsort(np.abs(spectrum))
    low = int(np.searchsorted(np.cumsum(np.abs(spectrum[order])), error, side="right"))
    high = len(order)
    while high - low > (len(order) - high) // 16:
        middle, dropped = (low + high + 1) // 2, np.zeros(len(order))
        dropped[order[:middle]] = spectrum[order[:middle]]
        miss = np.abs(len(order) * walsh(dropped))[known]
        size = miss.max() if weights is None else math.sqrt(weights[known] @ miss**2)
        low, high = (middle, high) if size <= error else (low, middle - 1)
    spectrum[order[:low]] = 0
    return {mask: float(spectrum[mask]) for mask in np.flatnonzero(spectrum).tolist()}


def _segments(
    angle: Callable[[np.ndarray], np.ndarray], count: int, start: int, bits: int, mask: int, error: float
) -> Iterator[tuple[int, int, Parities]]:
    """Fit the 2^`bits` points from `start`. Each segment is its start, the bits that select it, and its terms."""
    size = 2**bits
    used = min(size, count - start)
    if size <= _TABULATED:
        table = np.append(angle(start + np.arange(used)), np.full(size - used, np.nan))
        yield start, mask, _walsh_terms(table, error)
        return
    if used > 0.9 * size:  # a polynomial must not reach far beyond its data
        spread = np.linspace(0, 1, max(_CHECKED >> mask.bit_count(), 64))
        ends = 2.0 ** -np.arange(1, bits + 1)  # a function of the mode number varies fastest there
        points = np.unique(np.round((used - 1) * np.concatenate([spread, ends, 1 - ends])).astype(np.int64))
        values, basis = angle(start + points), chebyshev.chebvander((2 * points + 1) / size - 1, _DEGREE)
        series = np.linalg.lstsq(basis, values)[0]
        if np.abs(basis @ series - values).max() <= error / 4:
            yield start, mask, _polynomial_terms(series, bits, 0.75 * error)
            return
    half = size // 2
    for first in range(start, start + used, half):
        yield from _segments(angle, count, first, bits - 1, mask | half if used > half else mask, error)


@cache
def _halving() -> tuple[np.ndarray, np.ndarray]:
    """From the Chebyshev series of p(y) to those of (p((y − 1)/2) ± p((y + 1)/2)) / 2."""
    nodes = chebyshev.chebpts1(_DEGREE + 1)
    left, right = (chebyshev.chebfit(nodes, chebyshev.chebvander((nodes + s) / 2, _DEGREE), _DEGREE) for s in (-1, 1))
    return (left + right).T / 2, (left - right).T / 2


def _polynomial_terms(series: np.ndarray, bits: int, error: float) -> Parities:
    """The Walsh terms of a polynomial, one bit at a time from the highest, without the branches that are small."""
    even, odd = _halving()
    at_centre, least = chebyshev.chebvander(0.0, _DEGREE)[0], error / 8
    while True:
        rows, masks, dropped = series[None], np.zeros(1, np.int64), 0.0
        for bit in reversed(range(bits)):
            rows, masks = np.vstack([rows @ even, rows @ odd]), np.concatenate([masks, masks | 1 << bit])
            sizes = np.abs(rows).sum(axis=1)
            kept = sizes > least
            rows, masks, dropped = rows[kept], masks[kept], dropped + sizes[~kept].sum()
        if dropped <= error:
            return dict(zip(masks.tolist(), (rows @ at_centre).tolist(), strict=True))
        least *= max(0.1, min(0.7, error / dropped))
