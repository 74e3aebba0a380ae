"""The meshes that n="auto" tries where a solution has thin layers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._problems.gridded import Gridded
from .._problems.pde.pde import PDE
from . import grids

WIDTHS = (3e-2, 3e-3, 3e-4, 3e-5, 3e-6)  # of the layers that the maps resolve, as parts of the axis

# A layer bends the solution by at least:
_OF_THE_SHARPEST = 0.05  # of the sharpest bend, and
_OF_THE_MEDIAN = 5.0  # times the median one
_APART = 2  # points without such a bend, which separate two layers
_MOST_LAYERS = 8  # more would leave each too few points
_BISECTIONS = 60  # which invert a map to rounding


@dataclass(frozen=True)
class Towards:
    """A mesh whose spacing grows in proportion to the distance from the `centres`, beyond a `width` round each."""

    centres: tuple[float, ...]
    width: float

    def __call__(self, s: np.ndarray) -> np.ndarray:
        first, last = self._stretched(np.array([0.0, 1.0]))
        low, high = np.zeros(s.shape), np.ones(s.shape)
        for _ in range(_BISECTIONS):
            middle = low / 2 + high / 2
            below = self._stretched(middle) < first + (last - first) * s
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return low / 2 + high / 2

    def __repr__(self) -> str:
        return f"<graded to {', '.join(f'{centre:.3g}' for centre in self.centres)}>"

    def _stretched(self, x: np.ndarray) -> np.ndarray:
        return np.arcsinh((x[..., None] - self.centres) / self.width).sum(axis=-1)


class Layers(NamedTuple):
    """Those that stay put along an `axis`, with their `centres` as parts of it."""

    axis: int
    centres: tuple[float, ...]

    @classmethod
    def find(cls, problem: Gridded, axis: int, history: np.ndarray) -> "Layers | None":
        """The layers in `history`, if it has a few and the axis may be graded."""
        if not isinstance(problem, PDE) or grids.box_of(problem)[axis].periodic:
            return None
        given = problem._arguments["mesh"] or {}
        if not isinstance(given, dict) or "xyz"[axis] in given:
            return None
        places, bends = _bends(problem, axis, history)
        sharp = np.flatnonzero(bends > max(_OF_THE_SHARPEST * bends.max(), _OF_THE_MEDIAN * np.median(bends)))
        groups = np.split(sharp, np.flatnonzero(np.diff(sharp) > _APART) + 1)
        if not len(sharp) or len(groups) > _MOST_LAYERS:
            return None
        peaks = [int(group[bends[group].argmax()]) for group in groups]
        ends = {0: 0.0, len(bends) - 1: 1.0}
        return cls(axis, tuple(ends.get(peak, _centre(places, bends, peak)) for peak in peaks))

    def located(self, graded: Gridded, history: np.ndarray) -> "Layers":
        """The same layers, where the `history` on a mesh that was `graded` towards them shows them more closely."""
        places, bends = _bends(graded, self.axis, history)
        nearest, centres = np.abs(places[:, None] - self.centres).argmin(axis=1), list(self.centres)
        for k, centre in enumerate(self.centres):
            if 0 < centre < 1 and (own := bends * (nearest == k)).any():
                centres[k] = _centre(places, bends, int(own.argmax()))
        return self._replace(centres=tuple(centres))

    def mesh(self, problem: Gridded, width: float) -> dict[str, object]:
        """The value of `mesh` that resolves these layers if they have the given `width`."""
        return {**(problem._arguments["mesh"] or {}), "xyz"[self.axis]: Towards(self.centres, width)}


def _bends(problem: Gridded, axis: int, history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inner points of the first field as parts of the axis, and its largest second difference at each."""
    field, (low, high, _) = problem._equation.layout.fields[0], grids.box_of(problem)[axis]
    bends = np.abs(np.diff(np.moveaxis(field.select(history), axis + 1, 0), 2, axis=0))
    return (field.axes[axis][1:-1] - low) / (high - low), bends.reshape(len(bends), -1).max(axis=1)


def _centre(places: np.ndarray, bends: np.ndarray, peak: int) -> float:
    """Round the sharpest bend of a layer. A jump bends the solution on both its sides."""
    near = slice(max(peak - 1, 0), peak + 2)
    return float(np.average(places[near], weights=bends[near]))
