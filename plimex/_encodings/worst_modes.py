"""Finding the modes that a sample must not miss, such as a narrow band that grows."""

from collections.abc import Callable, Sequence

import numpy as np

Measure = Callable[[np.ndarray], np.ndarray]  # one number for each matrix of a stack


def climbed(score: Callable[[np.ndarray], np.ndarray], starts: np.ndarray, counts: Sequence[int]) -> np.ndarray:
    """From each of the `starts`, the mode that ever shorter moves along the axes reach while `score` rises.

    Modes have the shape (modes, axes), and wrap round at `counts`. `score` gives one number for each. The first move
    is a quarter of the way to the mode 0.
    """
    modes, steps = np.array(starts, np.int64), np.eye(len(counts), dtype=np.int64)
    moves = np.vstack([0 * steps[:1], steps, -steps])
    reach = np.minimum(modes, np.subtract(counts, modes)).max(axis=1) // 4 + 1
    while reach.any():
        near = (modes[:, None] + reach[:, None, None] * moves) % counts
        best = score(near.reshape(-1, len(counts))).reshape(len(modes), -1).argmax(axis=1)
        modes, reach = near[np.arange(len(modes)), best], reach * 2 // 3
    return modes


def _norms(matrices: np.ndarray) -> np.ndarray:
    return np.linalg.norm(matrices, 2, axis=(1, 2))


def _radii(matrices: np.ndarray) -> np.ndarray:
    return np.abs(np.linalg.eigvals(matrices)).max(axis=1)


def _volumes(matrices: np.ndarray) -> np.ndarray:
    return np.abs(np.linalg.det(matrices))


# How much a step's matrices magnify: in one step, in many, and on all fields together, so that none hides another.
MEASURES: tuple[Measure, ...] = (_norms, _radii, _volumes)
