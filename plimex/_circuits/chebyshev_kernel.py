"""The compiled loops, chief among them the steps of Clenshaw's recurrence on one block of modes.

Numba compiles each on first use; `advance` for a real or a complex matrix and for the number of lanes.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from .chebyshev_lanes import load, minus, pack, plus, splat, store, times

_RE, _IM = 0, 1


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(function, nogil=True, cache=True)
    except RuntimeError:  # no folder for the cache is writable
        return numba.njit(function, nogil=True)


@_compiled
def advance(
    matrix: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    tile: int,
    scale: float,
    modes: tuple[float, ...],
    bessel: np.ndarray,
    start: np.ndarray,
    newer: np.ndarray,
    older: np.ndarray,
    fronts: tuple[int, int],
) -> None:
    """For each c in `bessel`: older += c·start − i·scale·(μH1 + H2) newer, and the two swap roles.

    `matrix` and `tile` are those of a `Pattern`. The vectors have the shape (rows, re and im, lanes).
    Front f takes step s on tile f − s, so that a tile passes through many steps while it is in the
    cache. This call runs range(*fronts); there are tiles + steps − 1 fronts in all.
    """
    pointers, columns, values, diagonal = matrix
    size = len(diagonal)
    tiles = (size + tile - 1) // tile
    mu = pack(modes)
    s, zero = splat(scale, mu), splat(0.0, mu)
    for front in range(fronts[0], fronts[1]):
        for step in range(max(0, front - tiles + 1), min(len(bessel), front + 1)):
            x, y = (older, newer) if step & 1 else (newer, older)
            c = splat(bessel[step], mu)
            first = (front - step) * tile
            # Unsigned indices spare Numba's test for negative ones.
            for row in range(np.uint64(first), np.uint64(min(first + tile, size))):
                # −i(μH1 + H2)x = k − iμh in this row, with k in two parts so that no sum waits for another
                d = splat(diagonal[row], mu)
                h_re, h_im = times(d, load(x, row, _RE, mu)), times(d, load(x, row, _IM, mu))
                k_re = k_im = more_re = more_im = zero
                for entry in range(pointers[row], pointers[row + np.uint64(1)]):
                    x_re, x_im = load(x, columns[entry], _RE, mu), load(x, columns[entry], _IM, mu)
                    h, k = values[entry, 0], values[entry, 1]
                    if isinstance(h, complex):  # decided while compiling
                        a = plus(splat(k.real, mu), mu, splat(h.imag, mu))
                        b = minus(splat(k.imag, mu), mu, splat(h.real, mu))
                        k_re, k_im = plus(k_re, a, x_re), plus(k_im, a, x_im)
                        more_re, more_im = minus(more_re, b, x_im), plus(more_im, b, x_re)
                    else:
                        a, b = splat(h, mu), splat(k, mu)
                        h_re, h_im = plus(h_re, a, x_re), plus(h_im, a, x_im)
                        k_re, k_im = plus(k_re, b, x_re), plus(k_im, b, x_im)
                y_re = plus(load(y, row, _RE, mu), c, load(start, row, _RE, mu))
                y_im = plus(load(y, row, _IM, mu), c, load(start, row, _IM, mu))
                if isinstance(values.dtype.type(0), complex):
                    y_re, y_im = plus(y_re, s, more_re), plus(y_im, s, more_im)
                store(y, row, _RE, plus(y_re, s, plus(k_re, mu, h_im)))
                store(y, row, _IM, plus(y_im, s, minus(k_im, mu, h_re)))


@_compiled
def miller(angle: float, top: int, latest: np.ndarray, bessel: np.ndarray) -> None:
    """Fill `bessel` with J_top(angle), J_{top−1}(angle), …, from and into the two `latest` before them."""
    above, current = latest[0], latest[1]
    for n in range(len(bessel)):
        above, current = current, 2 * (top + 1 - n) / angle * current - above
        bessel[n] = current
    latest[0], latest[1] = above, current


@_compiled
def reflect(state: np.ndarray, sources: np.ndarray, images: np.ndarray, tol: float, factors: np.ndarray) -> None:
    """Note c in `factors` for each image row that is c · conj(its source row), within `tol` of its norm."""
    for pair in range(len(sources)):
        a, b = state[sources[pair]], state[images[pair]]
        peak, at = 0.0, 0
        for n in range(len(b)):
            if abs(b[n].real) + abs(b[n].imag) > peak:
                peak, at = abs(b[n].real) + abs(b[n].imag), n
        if a[at] == 0:
            continue
        factor, unit, miss, size = b[at] / a[at].conjugate(), 1 / peak, 0.0, 0.0
        for n in range(len(b)):
            error = b[n] - factor * a[n].conjugate()
            miss += (unit * error.real) ** 2 + (unit * error.imag) ** 2
            size += (unit * b[n].real) ** 2 + (unit * b[n].imag) ** 2
        if miss < tol * tol * size:  # false after an overflow
            factors[images[pair]] = factor
