"""The meshes that n="auto" tries where a solution has a thin layer."""

import math
from typing import NamedTuple

import numpy as np

from .._problems.gridded import Gridded
from .._problems.pde.pde import PDE
from . import grids

WIDTHS = (3e-2, 3e-3, 3e-4, 3e-5, 3e-6)  # of the layers that the maps resolve, as parts of the axis

_NEAR = 0.1  # of the points: a layer bends the solution this near to its centre, and hardly elsewhere
_ELSEWHERE = 0.3  # of the sharpest bend, which no bend outside a layer reaches


class Layer(NamedTuple):
    """One that stays put along the `axis`. Its `centre` is a part of that axis, or None if it is at both ends."""

    axis: int
    centre: float | None

    @classmethod
    def find(cls, problem: Gridded, axis: int, history: np.ndarray) -> "Layer | None":
        """The layer in `history`, if it has one and the axis may be graded."""
        if not isinstance(problem, PDE) or grids.box_of(problem)[axis].periodic:
            return None
        given = problem._arguments["mesh"] or {}
        if not isinstance(given, dict) or "xyz"[axis] in given:
            return None
        places, bends = _bends(problem, axis, history)
        if not len(sharp := places[bends > _ELSEWHERE * bends.max()]):
            return None
        centre = _centre(places, bends)
        if min(centre, 1 - centre) < _NEAR:
            centre = float(round(centre))
        if (np.abs(sharp - centre) < _NEAR).all():
            return cls(axis, centre)
        return cls(axis, None) if (np.minimum(sharp, 1 - sharp) < _NEAR).all() else None

    def located(self, graded: Gridded, history: np.ndarray) -> "Layer":
        """The same layer, where the `history` on a mesh that was `graded` towards it shows it more closely."""
        if self.centre in (None, 0.0, 1.0):
            return self
        return self._replace(centre=_centre(*_bends(graded, self.axis, history)))

    def mesh(self, problem: Gridded, width: float) -> dict[str, object]:
        """The value of `mesh` that resolves this layer if it has the given `width`."""
        if self.centre is None:
            rate = math.log(2 / width)
            formula = f"0.5 + tanh({rate:.4g}*(s - 0.5))/tanh({rate:.4g}/2)/2"
        else:
            before, after = math.asinh(self.centre / width), math.asinh((1 - self.centre) / width)
            formula = f"{self.centre:.12g} + {width:g}*sinh({before + after:.12g}*s - {before:.12g})"
        return {**(problem._arguments["mesh"] or {}), "xyz"[self.axis]: formula}


def _bends(problem: Gridded, axis: int, history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inner points of the first field as parts of the axis, and its largest second difference at each."""
    field, (low, high, _) = problem._equation.layout.fields[0], grids.box_of(problem)[axis]
    bends = np.abs(np.diff(np.moveaxis(field.select(history), axis + 1, 0), 2, axis=0))
    return (field.axes[axis][1:-1] - low) / (high - low), bends.reshape(len(bends), -1).max(axis=1)


def _centre(places: np.ndarray, bends: np.ndarray) -> float:
    """Round the sharpest bend. A jump bends the solution on both its sides."""
    near = slice(max(int(bends.argmax()) - 1, 0), int(bends.argmax()) + 2)
    return float(np.average(places[near], weights=bends[near] + 1e-300))
