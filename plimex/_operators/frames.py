"""A field together with the values that its boundary conditions give, for interpolation out to the boundaries."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .layout import Field

BoundaryData = Callable[..., np.ndarray]  # of t and one array for each coordinate


class Framed(NamedTuple):
    """`values`, of shape (times, *grid), on the points `axes`.

    At an end with a condition there is one point more than the field has. It lies on the boundary, or half a spacing
    outside where the condition gives a slope.
    """

    axes: tuple[np.ndarray, ...]
    values: np.ndarray

    @classmethod
    def bare(cls, field: Field, y: np.ndarray) -> "Framed":
        """The field's own values in `y`, which has a row for each time."""
        return cls(field.axes, field.select(y))

    def held(self, axis: int, t: np.ndarray, data: BoundaryData) -> "Framed":
        """With the values `data` on both ends of an `axis` of the unit cube."""
        return self._extended(axis, np.array([0.0, 1.0]), self._on_ends(axis, t, data))

    def sloped(self, axis: int, t: np.ndarray, data: BoundaryData) -> "Framed":
        """The same where `data` are the outward slopes, and the points are the centres of cells."""
        spacing = 1 / len(self.axes[axis])
        beyond = self.values.take([0, -1], axis + 1) + spacing * self._on_ends(axis, t, data)
        return self._extended(axis, np.array([-spacing / 2, 1 + spacing / 2]), beyond)

    def continued(self, axis: int) -> "Framed":
        """With the nearest values on both ends of an `axis` of the unit cube."""
        return self._extended(axis, np.array([0.0, 1.0]), self.values.take([0, -1], axis + 1))

    def _on_ends(self, axis: int, t: np.ndarray, data: BoundaryData) -> np.ndarray:
        lines = [np.array([0.0, 1.0]) if k == axis else points.clip(0, 1) for k, points in enumerate(self.axes)]
        mesh = np.meshgrid(*lines, indexing="ij")
        return np.array([np.broadcast_to(data(time, *mesh), mesh[0].shape) for time in t.tolist()])

    def _extended(self, axis: int, places: np.ndarray, values: np.ndarray) -> "Framed":
        points = np.concatenate([places[:1], self.axes[axis], places[1:]])
        low, high = np.split(values, 2, axis + 1)
        axes = (*self.axes[:axis], points, *self.axes[axis + 1 :])
        return Framed(axes, np.concatenate([low, self.values, high], axis + 1))
