"""The compiled inner loop: steps of Clenshaw's recurrence on one block of modes.

Numba compiles it on first use, for a real or a complex matrix and for the number of lanes.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from .lanes import load, minus, pack, plus, splat, store, times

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
    rates: tuple[float, ...],
    bessel: np.ndarray,
    start: np.ndarray,
    newer: np.ndarray,
    older: np.ndarray,
    fronts: tuple[int, int],
) -> None:
    """For each c in `bessel`: older += c·start − i(rates·H1 + scale·H2) newer, and the two swap roles.

    `matrix` and `tile` are those of a `Pattern`. The vectors have the shape (rows, re and im, lanes).
    Front f takes step s on tile f − s, so that a tile passes through many steps while it is in the
    cache. This call runs range(*fronts); there are tiles + steps − 1 fronts in all.
    """
    pointers, columns, values, diagonal = matrix
    size = len(diagonal)
    tiles = (size + tile - 1) // tile
    rate = pack(rates)
    spin, zero = splat(scale, rate), splat(0.0, rate)
    for front in range(fronts[0], fronts[1]):
        for step in range(max(0, front - tiles + 1), min(len(bessel), front + 1)):
            x, y = (older, newer) if step & 1 else (newer, older)
            c = splat(bessel[step], rate)
            first = (front - step) * tile
            # Unsigned indices spare Numba's test for negative ones.
            for row in range(np.uint64(first), np.uint64(min(first + tile, size))):
                d = splat(diagonal[row], rate)
                # h = H1 x and k = −i H2 x, in this row
                h_re, h_im = times(d, load(x, row, _RE, rate)), times(d, load(x, row, _IM, rate))
                k_re = k_im = zero
                for entry in range(pointers[row], pointers[row + np.uint64(1)]):
                    x_re, x_im = load(x, columns[entry], _RE, rate), load(x, columns[entry], _IM, rate)
                    h, k = values[entry, 0], values[entry, 1]
                    a, b = splat(h.real, rate), splat(k.real, rate)
                    h_re, h_im = plus(h_re, a, x_re), plus(h_im, a, x_im)
                    k_re, k_im = plus(k_re, b, x_re), plus(k_im, b, x_im)
                    if h.imag != 0 or k.imag != 0:  # compiled away for a real matrix
                        a, b = splat(h.imag, rate), splat(k.imag, rate)
                        h_re, h_im = minus(h_re, a, x_im), plus(h_im, a, x_re)
                        k_re, k_im = minus(k_re, b, x_im), plus(k_im, b, x_re)
                y_re = plus(load(y, row, _RE, rate), c, load(start, row, _RE, rate))
                y_im = plus(load(y, row, _IM, rate), c, load(start, row, _IM, rate))
                store(y, row, _RE, plus(plus(y_re, spin, k_re), rate, h_im))
                store(y, row, _IM, minus(plus(y_im, spin, k_im), rate, h_re))
