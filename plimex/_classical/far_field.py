"""The measure by which a grid is chosen for a point source in two or three dimensions.

The solution is unbounded there, so its norm and its swing say more of the grid than of the equation, and the error in
the few cells round the source falls too slowly for any grid.
"""

from itertools import pairwise

import numpy as np

from .swing import Swings

_LEFT_OUT = 0.05  # of the points: those with the largest errors, which lie round the sources
_OVERALL = 0.1  # the weight of the mean absolute error, which decides if the whole solution lies among those points


def error(swings: Swings, gap: np.ndarray, history: np.ndarray) -> float:
    """That of the worst field, away from the sources. `gap` and `history` have a row for each time."""
    found, weights = [], np.broadcast_to(swings.weights, swings.edges[-1])
    for (start, stop), swing in zip(pairwise(swings.edges.tolist()), swings.sizes, strict=True):
        errors, values, volumes = np.abs(gap[:, start:stop]), history[:, start:stop], weights[start:stop]
        worst = errors.max(axis=0)
        far = worst <= np.quantile(worst, 1 - _LEFT_OUT)
        if max(np.ptp(values.real), np.ptp(values.imag)) < swing / 2:  # the field is only an offset, or rounding
            found.append(worst.max() / swing)
            continue
        bulk = np.average(np.abs(values - np.median(values.real)), axis=1, weights=volumes).max()
        far_swing = max(np.ptp(values[:, far].real), np.ptp(values[:, far].imag), bulk)
        found.append(np.sqrt(np.average((errors[:, far] / far_swing) ** 2, axis=1, weights=volumes[far]).max()))
        found.append(_OVERALL * np.average(errors, axis=1, weights=volumes).max() / bulk)
    return float(max(found))
