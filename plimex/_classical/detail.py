"""The detail between the points of a grid, which interpolation misses however right the values at the points are."""

import numpy as np

from .._operators.frames import Framed
from .._problems.gridded import Gridded
from .grids import box_of
from .interpolation import on_grid

_SPREAD_LEVELS, _WORST_LEVELS = 8, 3  # time levels that are looked at: evenly spread, and where the grid errs most
_ABRUPT = 4.0  # times the differences two cells away: a difference that is so much larger is a jump


def levels_to_look_at(gap: np.ndarray) -> np.ndarray:
    """Among the time levels at which a grid errs by `gap`."""
    spread = np.linspace(0, len(gap) - 1, _SPREAD_LEVELS).round().astype(int)
    worst = np.argsort(np.abs(gap).max(axis=1))[-_WORST_LEVELS:]
    return np.unique([*spread, *worst, min(1, len(gap) - 1)])


def missed(
    coarse: Gridded, at_coarse: np.ndarray, fine: Gridded, at_fine: np.ndarray, t: np.ndarray, axis: int
) -> np.ndarray:
    """For each field, by how much the interpolation from a `coarse` grid misses the values on a `fine` one.

    Args:
        at_coarse, at_fine: one solution at the points of both grids, with a row for each of the times `t`.
        axis: one along which the grids differ.

    Returns:
        The root mean square over the fine grid, at the worst time.
    """
    box, found = box_of(coarse), []
    for k, field in enumerate(fine._equation.layout.fields):
        values, own = field.select(at_fine), coarse._equation.layout.fields[k]
        framed = coarse._framed(k, t, at_coarse)
        errors = np.abs(on_grid(framed.values, framed.axes, field.axes, box) - values)
        if t[0] == coarse.t_start and not coarse._steady:
            # No grid follows initial data where they jump or disagree with the boundary, so that is left out.
            start = Framed.bare(own, at_coarse[:1])
            unframed = np.abs(on_grid(start.values, start.axes, field.axes, box) - values[:1])
            errors[:1] = np.minimum(errors[:1], unframed)
            errors[0] *= ~_near_jumps(values[0], field.axes[axis], own.axes[axis], axis)
        unit = errors.max() or 1.0
        squares = (errors.reshape(len(t), -1) / unit) ** 2 * field.weights
        found.append(unit * np.sqrt(squares.mean(axis=1).max()))
    return np.array(found)


def _near_jumps(values: np.ndarray, points: np.ndarray, coarse: np.ndarray, axis: int) -> np.ndarray:
    """For each of `values`, which lie on `points`, whether they jump in that `coarse` cell or in the next."""
    lines = np.moveaxis(values, axis, 0)
    steps = np.abs(lines - np.roll(lines, 1, axis=0))
    nearby = np.maximum(np.roll(steps, 2, axis=0), np.roll(steps, -2, axis=0))
    cell = np.searchsorted(coarse, points)
    jumps = np.zeros((len(coarse) + 1, *lines.shape[1:]), bool)
    np.logical_or.at(jumps, cell, steps > _ABRUPT * nearby)
    jumps = jumps | np.roll(jumps, 1, axis=0) | np.roll(jumps, -1, axis=0)
    return np.moveaxis(jumps[cell], 0, axis)
