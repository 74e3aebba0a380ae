"""Values between the points of a grid and out to its boundaries.

The interpolation is essentially non-oscillatory: each polynomial grows towards the side on which the data are
smoother. So it is of high order where they are smooth, and does not ring at a kink, a front or an initial layer.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

DEGREE = 5  # well above the order of any grid or scheme
_DEGREE_OUTSIDE = 3  # beyond the outermost point, higher terms count only while they shrink: noise makes them grow
_BIAS = 2.0  # the centred stencil is the most accurate, so it is left only for one this much smoother


class Interval(NamedTuple):
    """One axis of a problem's box."""

    low: float
    high: float
    periodic: bool = False

    @classmethod
    def read(cls, box: Sequence[Sequence[float]]) -> tuple["Interval", ...]:
        """A box that went through JSON."""
        return tuple(cls(float(low), float(high), bool(periodic)) for low, high, periodic in box)


def on_grid(
    values: np.ndarray,
    axes: Sequence[np.ndarray],
    targets: Sequence[np.ndarray],
    box: Sequence[Interval],
    degree: int = DEGREE,
) -> np.ndarray:
    """`values`, whose last dimensions lie on the points `axes`, on the product of the points `targets`."""
    for k, (points, wanted, interval) in enumerate(zip(axes, targets, box, strict=True)):
        period = interval.high - interval.low if interval.periodic else None
        values = along(values, k - len(axes), points, wanted, period, degree)
    return values


def along(
    values: np.ndarray,
    axis: int,
    points: np.ndarray,
    targets: np.ndarray,
    period: float | None = None,
    degree: int = DEGREE,
) -> np.ndarray:
    """`values`, which lie on the rising `points` along `axis`, at `targets`. They repeat after `period`, if given."""
    if np.array_equal(points, targets):
        return values
    nearest = np.searchsorted(points, targets).clip(0, len(points) - 1)
    if np.array_equal(points[nearest], targets):
        return values.take(nearest, axis)
    if np.iscomplexobj(values):
        real, imaginary = (along(part, axis, points, targets, period, degree) for part in (values.real, values.imag))
        return real + 1j * imaginary
    moved = np.moveaxis(values, axis, 0)
    lines = moved.reshape(len(points), -1)
    if period is not None:
        turns, index = np.divmod(np.arange(-degree, len(points) + degree + 1), len(points))
        targets = points[0] + (targets - points[0]) % period
        lines, points = lines[index], points[index] + period * turns
    unit = np.ptp(points) or 1.0  # keeps the divided differences within double precision
    result = _newton(lines, (points - points[0]) / unit, (targets - points[0]) / unit, min(degree, len(points) - 1))
    return np.moveaxis(result.reshape(len(targets), *moved.shape[1:]), 0, axis)


def _newton(lines: np.ndarray, points: np.ndarray, targets: np.ndarray, degree: int) -> np.ndarray:
    """Newton's form of the polynomials. Each column of `lines` has its own stencil at each target."""
    count, column = len(points), np.arange(lines.shape[1])
    cell = (np.searchsorted(points, targets, side="right") - 1).clip(0, count - 1)[:, None]
    outside = ((targets < points[0]) | (targets > points[-1]))[:, None]
    first = np.broadcast_to(cell, (len(targets), len(column)))  # of the stencil's points
    differences, result, product = lines, lines[first, column], targets[:, None] - points[first]
    sizes: list[np.ndarray] = []  # of the last two terms
    for order in range(1, degree + 1):
        differences = np.diff(differences, axis=0) / (points[order:] - points[:-order])[:, None]
        last = count - 1 - order  # the last place at which a stencil of this order can begin
        left = np.abs(differences[(first - 1).clip(0, last), column])
        right = np.abs(differences[first.clip(0, last), column])
        off_centre = first > cell - order // 2
        leftwards = np.where(off_centre, left <= _BIAS * right, _BIAS * left < right) & (order > 1) & (first > 0)
        leftwards |= first > last
        added = np.where(leftwards, first - 1, first + order)
        first = first - leftwards
        term = differences[first, column] * product
        if order > _DEGREE_OUTSIDE:
            term = np.where(outside & (np.abs(term) > np.maximum(*sizes[-2:])), 0.0, term)
        result, sizes = result + term, [*sizes[-1:], np.abs(term)]
        product = product * (targets[:, None] - points[added])
    return result
