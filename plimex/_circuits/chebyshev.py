"""The exact evolution under D_μ ⊗ H1 + I ⊗ H2, mode by mode, doing only the work that the state needs."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base import validate
from .._base.errors import InputError, PlimexError
from .._base.memory import require
from .._operators import spectra
from .chebyshev_pattern import Pattern, arrange
from .chebyshev_series import LANES, Diverged, Series, angle, degree
from .generator import Generator, StructuredMatrix
from .threads import default_threads, share

ACCURACY = 1e-14  # of the series: about the rounding of its sum

_ROUNDING = float(np.finfo(float).eps)
_MAX_ANGLE = 1e13  # rounding then leaves the phases three digits


class Run(NamedTuple):
    """An evolved state, and 8 flops for each stored entry, mode and Chebyshev term that was computed."""

    state: np.ndarray
    flops: int


def propagate(generator: Generator, time: float, state: np.ndarray, accuracy: float = ACCURACY) -> np.ndarray:
    """Row k is exp(−i(μ_k H1 + H2) time) state[k], within `accuracy` of the row's norm, and rounding."""
    source, can_be_followed = generator.source, abs(time) * generator.skew_norm <= _MAX_ANGLE
    if isinstance(source, StructuredMatrix) and can_be_followed and np.isfinite(state).all():
        with suppress(Diverged):
            if (evolved := source.evolved(generator.mu, time, state, accuracy)) is not None:
                return evolved
    return run(generator, time, state, accuracy).state


def run(
    generator: Generator,
    time: float,
    state: np.ndarray,
    accuracy: float = ACCURACY,
    *,
    threads: int | None = None,
    mu: np.ndarray | None = None,
) -> Run:
    """`propagate` with a count of its work. `mu`, one for each row, replaces the generator's modes."""
    mu = generator.mu if mu is None else mu
    threads = default_threads() if threads is None else validate.integer("threads", threads)
    time, state = validate.real("time", time), np.ascontiguousarray(state, complex)
    if state.shape != (shape := (len(mu), generator.A.shape[0])):
        raise InputError(f"The state has the shape {state.shape}; pass one of {shape}, a row for each mode.")
    try:
        return _run(generator, mu, time, state, accuracy, threads)
    except Diverged:
        low, high = discs(generator.H1)
        proven = replace(generator, low=low, high=high, skew_norm=max(map(abs, discs(generator.H2))))
    try:
        return _run(proven, mu, time, state, accuracy, threads)
    except Diverged:
        raise PlimexError("The evolution did not keep the norm; check the matrix for huge entries.") from None


def work(generator: Generator, time: float, cutoff: float = math.inf, real: bool = False) -> float:
    """About the flops of `propagate` on the modes with |μ| ≤ `cutoff`, which are taken to be evenly spaced.

    `real` says that the modes ±μ are each other's conjugates. No array over the modes is made.
    """
    least = generator.offset + sum(min(weight, 0.0) for weight in generator.weights)
    most = generator.offset + sum(max(weight, 0.0) for weight in generator.weights)
    modes = 2.0 ** len(generator.weights)
    left, right = max(least, -cutoff), min(most, cutoff)
    if left > right or time == 0:
        return 0.0
    if real and left < 0 < right:
        left, right = 0.0, max(right, -left)
    if most > least:
        modes = 1 + (modes - 1) * (right - left) / (most - least)
    if isinstance(generator.source, StructuredMatrix) and (own := generator.source.work(time, modes)) is not None:
        return own
    sample = left + (right - left) * (np.arange(64) + 0.5) / 64
    entries = (abs(generator.A) + abs(generator.A.T)).nnz
    return 8 * entries * modes * float(degree(angle(generator, sample, time), ACCURACY).mean())


def discs(matrix: sp.csr_array) -> tuple[float, float]:
    """Gershgorin's bounds on the spectrum of a Hermitian matrix."""
    diagonal = matrix.diagonal().real
    radii = spectra.line_sums(matrix)[0] - np.abs(diagonal)
    return float((diagonal - radii).min()), float((diagonal + radii).max())


def _run(generator: Generator, mu: np.ndarray, time: float, state: np.ndarray, accuracy: float, threads: int) -> Run:
    live, occupied = _support(state)
    if time == 0 or not len(live):
        return Run(state.copy(), 0)
    pattern = arrange(generator.A, occupied)
    source, factor = _mirrors(pattern, mu, state, live, accuracy)
    rows = live[source[live] < 0]
    rows = rows[np.argsort(-np.abs(mu[rows]), kind="stable")]
    angles = angle(generator, mu[rows[::LANES]], time)
    if not angles[0] <= _MAX_ANGLE:
        raise PlimexError(
            f"The evolution turns phases by {angles[0]:.3g} radians, which double precision cannot follow; "
            "shorten the time or scale the Hamiltonian down."
        )
    threads = min(threads, len(angles))
    scratch = 7 * 16 * len(pattern.order) * (LANES if len(rows) > 1 else 1)
    require(2 * state.nbytes + threads * scratch, "The exact evolution", "use fewer qubits or threads")
    result = np.zeros(state.shape, complex)
    image = np.full(len(mu), -1)
    image[source[source >= 0]] = np.flatnonzero(source >= 0)

    def evolve(block: np.ndarray, series: Series, report: Callable[[float], None]) -> None:
        evolved = series.apply(state[block].take(pattern.order, axis=1), report)
        for row, values in zip(block, evolved, strict=True):
            result[row][pattern.order] = values
            if image[row] >= 0:
                result[image[row]][pattern.order] = factor[image[row]] * values.conj()

    centre, jobs, flops = (generator.low + generator.high) / 2, [], 0
    for n, (r, terms) in enumerate(zip(angles.tolist(), degree(angles, accuracy / 2), strict=True)):
        block = rows[n * LANES : (n + 1) * LANES]
        series = Series(pattern, centre, mu[block], time, r, int(terms), accuracy)
        jobs.append(partial(evolve, block, series))
        flops += series.flops
    share(jobs, threads, flops)
    return Run(result, flops)


def _support(state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows and the columns that are not all zero."""
    if not np.isfinite(state.view(float)).all():
        raise InputError("The state holds NaN or infinity; check the gates that prepare it.")
    filled = (state.view(float) != 0).view(np.uint16)
    return np.flatnonzero(filled.max(axis=1)), np.flatnonzero(filled.max(axis=0))


def _mirrors(
    pattern: Pattern, mu: np.ndarray, state: np.ndarray, live: np.ndarray, accuracy: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, a `source` row at −μ and a `factor` with row = factor · conj(source), or the source −1.

    A real A keeps that relation, so such a row need not be computed. No row is the source of two.
    """
    from .chebyshev_kernel import reflect  # importing Numba takes longer than a small run

    source, factor = np.full(len(mu), -1), np.zeros(len(mu), complex)
    slack = 8 * _ROUNDING * np.abs(mu).max()
    plus, minus = live[mu[live] > slack], live[mu[live] < -slack]
    if not (pattern.real and len(plus) and len(minus)):
        return source, factor
    plus, minus = plus[np.argsort(mu[plus], kind="stable")], minus[np.argsort(-mu[minus], kind="stable")]
    repeat = np.arange(len(minus)) - np.searchsorted(-mu[minus], -mu[minus])  # among rows of equal μ
    match = np.minimum(np.searchsorted(mu[plus], -mu[minus] - slack) + repeat, len(plus) - 1)
    close = np.flatnonzero(np.abs(mu[plus[match]] + mu[minus]) <= slack)
    close = close[np.unique(match[close], return_index=True)[1]]
    plus, minus = plus[match[close]], minus[close]
    frozen = state.view()
    frozen.flags.writeable = False  # Numba would compile once for each setting
    reflect(frozen, plus, minus, max(accuracy / 2, 4 * _ROUNDING), factor)
    source[minus] = np.where(factor[minus] != 0, plus, -1)
    return source, factor
