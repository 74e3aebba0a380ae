"""The box, and the functions on it that a formula cannot spell: arrays, Python functions and cell means."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from ..._operators.factors import Coefficient, Grid, Line
from ..._operators.mesh import Mesh
from .. import calculus
from ..features import Cells, Features
from ..formulas import Formula, Tree, variables
from ..functions import COORDINATES, Given
from ..means import CellMeans

POWERS = {"cartesian": 0, "polar": 1, "cylindrical": 1, "spherical": 2}  # of x in a volume


class OnGrid:
    """A function in a formula's tree that varies on the grid's own scale, and so needs no means."""


@dataclass(frozen=True)
class Box:
    """The ends of each axis, and the time span, which is empty in a steady problem."""

    ends: tuple[tuple[float, float], ...]
    periodic: tuple[bool, ...]
    span: tuple[float, float]
    geometry: str = "cartesian"
    meshes: tuple[Mesh | None, ...] = (None,) * len(COORDINATES)
    _surveyed: list[tuple[object, dict[int, Features]]] = field(default_factory=list, init=False, compare=False)

    @property
    def coordinates(self) -> tuple[str, ...]:
        return COORDINATES[: len(self.ends)]

    @property
    def arguments(self) -> tuple[str, ...]:
        return ("t", *self.coordinates)

    def length(self, axis: int) -> float:
        return self.ends[axis][1] - self.ends[axis][0]

    def volume(self, axis: int) -> float:
        """The integral of 1 along `axis`, with the radius's weight but no factor for the angles."""
        (low, high), power = self.ends[axis], 1 + (0 if axis else POWERS[self.geometry])
        return (high**power - low**power) / power

    @property
    def steady(self) -> bool:
        return self.span[0] == self.span[1]

    def line(self, axis: int, count: int, offset: float, divisions: float) -> Line:
        power = 0 if axis else POWERS[self.geometry]
        return Line(count, offset, divisions, self.length(axis), self.ends[axis][0], self.meshes[axis], power)

    def evaluate(self, function: Callable[..., Any], t: float, *points: np.ndarray) -> np.ndarray:
        """function(t, *points). Outside the box it repeats along a periodic axis, and a parabola continues it else."""
        for axis, (x, ends) in enumerate(zip(points, self.ends, strict=True)):
            inside = np.clip(x, *ends)
            if np.any(beyond := x - inside) and self.periodic[axis]:
                x = np.where(beyond, ends[0] + (x - ends[0]) % self.length(axis), x)
                points = (*points[:axis], x, *points[axis + 1 :])
            elif np.any(beyond):
                moved = ((*points[:axis], inside - k * beyond, *points[axis + 1 :]) for k in range(3))
                boundary, near, far = (self.evaluate(function, t, *place) for place in moved)
                return 3 * (boundary - near) + far
        return np.asarray(function(t, *points))

    def coefficient(self, formula: Formula, grid: Grid) -> Coefficient:
        reach = ((line.at([0, line.count - 1]), ends) for line, ends in zip(grid, self.ends, strict=True))
        if any(np.any(np.clip(points, *ends) != points) for points, ends in reach):
            formula = self.wrapped(_Continued(self, formula), formula.where, formula.used)
        return _sampled(formula, grid)

    def formula(self, where: str, tree: Tree) -> Formula:
        return Formula(where, tree, self.arguments, variables(tree))

    def operands(self, used: frozenset[str]) -> tuple[Tree, ...]:
        """For a function of (t, *points) that depends on the `used` arguments only. The others stand at a corner."""
        corner = (self.span[0], *(low for low, _ in self.ends))
        return tuple(name if name in used else value for name, value in zip(self.arguments, corner, strict=True))

    def wrapped(self, function: Callable[..., Any], where: str, used: frozenset[str]) -> Formula:
        return Formula(where, (_Broadcast(function), *self.operands(used)), self.arguments, used)

    def cells(self, grid: Grid) -> tuple[Cells, ...]:
        axes = zip(self.ends, grid, self.periodic, strict=True)
        return tuple(_cells(*ends, line, wraps) for ends, line, wraps in axes)

    def rough(self, formula: Formula, grid: Grid, at_ends: bool = False) -> dict[int, Features]:
        """The features along each axis on which `formula` jumps or is narrower than a cell."""
        tree = calculus.rewritten(formula.tree, lambda part: 1.0 if _on_grid(part) else None)
        if not variables(tree) - {"t"}:
            return {}
        key = tree, grid, at_ends
        if (found := next((features for known, features in self._surveyed if known == key), None)) is None:
            coefficient = _sampled(self.formula(formula.where, tree), grid)
            self._surveyed.append((key, found := CellMeans(coefficient, self.cells(grid), self.span, at_ends).features))
        return found

    def means(
        self,
        formula: Formula,
        grid: Grid,
        divisor: Formula | None = None,
        weighted: tuple[int, ...] = (),
        at_ends: bool = False,
    ) -> Formula:
        """The `CellMeans` of `formula`, or `formula` itself if the grid resolves it."""
        if not self.rough(formula, grid, at_ends):
            return formula
        dividing = _sampled(divisor, grid) if divisor else None
        means = CellMeans(_sampled(formula, grid), self.cells(grid), self.span, at_ends, dividing, weighted)
        return self.wrapped(means, formula.where, formula.used | (divisor or formula).used)


def _cells(low: float, high: float, line: Line, periodic: bool) -> Cells:
    if high > low and line.mesh:
        return Cells(low, high, float((line.half_steps[2:] - line.half_steps[:-2]).max()), periodic, line)
    return Cells(low, high, line.spacing if high > low else 0.0, periodic)


def _sampled(formula: Formula, grid: Grid) -> Coefficient:
    return Given(formula.where, formula).on(grid)


def _on_grid(tree: Tree) -> bool:
    return isinstance(tree, tuple) and isinstance(tree[0], OnGrid)


@dataclass(frozen=True)
class _Broadcast:
    function: Callable[..., Any]

    def __call__(self, t: np.ndarray, *points: np.ndarray) -> np.ndarray:
        return self.function(float(t), *np.broadcast_arrays(*points))


@dataclass(frozen=True)
class _Continued:
    box: Box
    formula: Formula

    def __call__(self, t: float, *points: np.ndarray) -> np.ndarray:
        return self.box.evaluate(self.formula, t, *points)


class Interpolated(OnGrid):
    """An array on the points of `grid`, linear between them. A table of one sign keeps it up to the boundaries."""

    def __init__(self, values: np.ndarray, grid: Grid, periodic: Sequence[bool]) -> None:
        for axis, wraps in enumerate(periodic):
            near, far = (values.take(index, axis) for index in ([0, -1], [1, -2]))
            beyond = values.take([-1, 0], axis) if wraps else 2 * near - far
            if not wraps and np.isrealobj(values):
                beyond = np.where((near * far >= 0) & (beyond * near <= 0), 0.0, beyond)
            values = np.concatenate([beyond.take([0], axis), values, beyond.take([1], axis)], axis)
        axes = [line.at(np.arange(-1, line.count + 1)) for line in grid]
        self._interpolant = RegularGridInterpolator(axes, values, bounds_error=False, fill_value=None)

    def __call__(self, *points: np.ndarray) -> np.ndarray:
        return self._interpolant(np.stack(points, axis=-1)).reshape(points[0].shape)
