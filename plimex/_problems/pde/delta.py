"""delta(x − a) and delta(t − a) in a formula.

In space it is shared between the two nearest points, which keeps its total and its centre on any grid. In time it is
taken out of the equations again, and becomes an impulse (`kicks.py`).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..._base.validate import refusal
from ..._operators.factors import Grid, Line
from .. import calculus
from ..conditions import formulas_in
from ..formulas import Tree, product, variables
from .coefficients import Box, OnGrid
from .totals import unseen_angle

_SAME_PLACE = 1e-12  # of an axis or of the span: a delta this near to an end is on it
_NEAR_ORIGIN = 1e-20  # of the radius: where a factor such as 1/x² is taken, in the place of its limit


@dataclass(frozen=True, eq=False)
class Hat(OnGrid):
    """A delta along `axis` on points with the spacing of `line`, as a function of the coordinate and of its place.

    On a radius it weighs like the shell at its place. At the origin, where that would be nothing, it has the
    total 1 over the whole `angle`, which is 0 for any other place.
    """

    axis: int
    line: Line
    periodic: bool
    angle: float = 0.0

    def __call__(self, x: np.ndarray, place: np.ndarray) -> np.ndarray:
        line, count = self.line, self.line.divisions
        point, centre = self._index(x), self._index(np.real(place))
        if self.periodic:
            shares = np.maximum(1 - np.abs((point - centre + count / 2) % count - count / 2), 0)
        else:  # what would go to a point beyond a boundary goes to its mirror image
            shares = sum(np.maximum(1 - np.abs(point - image), 0) for image in (centre, -centre, 2 * count - centre))
            shares = shares * (np.abs(centre / count - 0.5) <= 0.5 + _SAME_PLACE)
        weight = 1 / self.angle if self.angle else np.real(place) ** line.power
        volumes = np.abs(line.volumes(x, periodic=True))
        return np.where(shares > _SAME_PLACE, weight * shares / volumes, 0.0)

    def _index(self, x: np.ndarray) -> np.ndarray:
        """The distance from the start of the axis, in spacings."""
        line = self.line
        if not line.mesh:
            return (x - line.origin) / line.spacing
        x = line.origin + (x - line.origin) % line.length if self.periodic else x
        counted = np.arange(len(line.half_steps)) / 2
        return np.interp(x, line.half_steps, counted) - np.interp(line.origin, line.half_steps, counted)


@dataclass(frozen=True)
class Instant:
    """A delta at the `time`, which is 0 wherever it is evaluated."""

    time: float

    def __call__(self, t: np.ndarray) -> np.ndarray:
        return 0 * t


class DeltaTerm(NamedTuple):
    """A `factor` with no delta in it, times `deltas`, each along another variable."""

    factor: Tree
    deltas: tuple[tuple, ...] = ()

    @property
    def tree(self) -> Tree:
        return product([self.factor, *self.deltas]) if self.deltas else self.factor


def read(operands: Sequence[Tree], box: Box, grid: Grid, place: str) -> Tree:
    """The tree of delta(operand). Of several variables in the operand, the first coordinate is the delta's own."""
    used = variables(operands[0]) if len(operands) == 1 else frozenset()
    name = next((name for name in (*box.coordinates, "t") if name in used), None)
    slope = _slope(operands[0], name) if name and used <= set(box.arguments) else None
    if name is None or slope is None:
        raise refusal(
            place,
            "delta takes one argument, a coordinate or t less its value there; write delta(x - 0.3), "
            "delta(x - 0.3)*delta(y - 0.5) or delta(t - 2), and a sum for several.",
        )
    where: Tree = (np.divide, calculus.substituted(operands[0], {name: 0.0}), -slope)
    if not variables(where):
        where = float(np.real(box.formula(place, where)(*box.operands(frozenset())))) + 0.0
    if name == "t":
        assert isinstance(where, float)
        return np.multiply, 1 / abs(slope), (Instant(_on_ends(where, box.span)), "t")
    axis, angle = box.coordinates.index(name), 0.0
    if isinstance(where, float):
        low, high = box.ends[axis]
        where = _on_ends(where, (low, high))
        if not (low <= where <= high or box.periodic[axis]):
            raise refusal(place, f"is at {name} = {where:g}, outside the domain; put it from {low:g} to {high:g}.")
        if grid[axis].power and where == 0:
            angle = unseen_angle(box) * (box.length(1) if _has_angle(box) else 1.0)
    return np.multiply, 1 / abs(slope), (Hat(axis, grid[axis], box.periodic[axis], angle), name, where)


def _slope(tree: Tree, name: str) -> float | None:
    """That by the variable `name`, if it is a real number other than 0."""
    inside = (part[0] for part in calculus.parts(tree) if isinstance(part, tuple) and name in variables(part))
    if not set(inside) <= {np.add, np.subtract, np.multiply, np.divide, np.negative, np.positive}:
        return None
    slope = calculus.derivative(tree, name)
    if variables(slope):
        return None
    value = complex(_number(slope))
    return value.real if value and not value.imag and math.isfinite(value.real) else None


def _number(tree: Tree) -> np.ndarray:
    with np.errstate(all="ignore"):
        return tree[0](*map(_number, tree[1:])) if isinstance(tree, tuple) else np.asarray(tree)


def _on_ends(value: float, ends: tuple[float, float]) -> float:
    return next((end for end in ends if abs(value - end) <= _SAME_PLACE * (ends[1] - ends[0])), value)


def _has_angle(box: Box) -> bool:
    return box.geometry == "polar" and len(box.ends) > 1


def deltas_in(tree: Tree) -> Iterator[Hat | Instant]:
    """Those under a derivative or an integral too."""
    for function in (part[0] for part in calculus.parts(tree) if isinstance(part, tuple)):
        if isinstance(function, Hat | Instant):
            yield function
        for inner in formulas_in(function):
            yield from deltas_in(inner.tree)


def holds_instant(tree: Tree) -> bool:
    return any(isinstance(one, Instant) for one in deltas_in(tree))


def sifted(tree: Tree, box: Box, place: str) -> Tree:
    """`tree` with the factors of each delta taken at its place, where they need be neither smooth nor finite nearby."""
    if not _holds_delta(tree):
        return tree
    return total(_sifted(term, box, place) for term in expanded(tree, place))


def total(terms: "Iterator[DeltaTerm] | Sequence[DeltaTerm]") -> Tree:
    trees = [term.tree for term in terms]
    return reduce(lambda left, right: (np.add, left, right), trees) if trees else 0.0


def expanded(tree: Tree, place: str) -> list[DeltaTerm]:
    """`tree` as a sum. It must be linear in the deltas along each variable."""
    if not isinstance(tree, tuple) or not _holds_delta(tree):
        return [DeltaTerm(tree)]
    function, *operands = tree
    if isinstance(function, Hat | Instant):
        return [DeltaTerm(1.0, (tree,))]
    first, *others = (expanded(operand, place) for operand in operands)
    if function is np.multiply:
        products = [DeltaTerm((np.multiply, a.factor, b.factor), a.deltas + b.deltas) for a in first for b in others[0]]
        if all(len({delta[1] for delta in one.deltas}) == len(one.deltas) for one in products):
            return products
    elif function in (np.positive, np.negative) or (function is np.divide and not _holds_delta(operands[1])):
        return [term._replace(factor=(function, term.factor, *operands[1:])) for term in first]
    elif function in (np.add, np.subtract):
        return first + [term._replace(factor=(function, 0.0, term.factor)) for term in others[0]]
    elif function is np.where and not _holds_delta(operands[0]):
        chosen = [term._replace(factor=(np.where, operands[0], term.factor, 0.0)) for term in others[0]]
        return chosen + [term._replace(factor=(np.where, operands[0], 0.0, term.factor)) for term in others[1]]
    raise refusal(
        place,
        "takes a power or a function of delta, which has no meaning; multiply it only by others along other axes.",
    )


def _holds_delta(tree: Tree) -> bool:
    return any(isinstance(part, tuple) and isinstance(part[0], Hat | Instant) for part in calculus.parts(tree))


def _sifted(term: DeltaTerm, box: Box, place: str) -> DeltaTerm:
    factor, deltas = term
    origin = next((delta[0] for delta in deltas if isinstance(delta[0], Hat) and delta[0].angle), None)
    for function, name, *where in deltas:
        if isinstance(function, Hat) and function is not origin:
            factor = _at(factor, name, where[0])
    if origin is None:
        return DeltaTerm(factor, deltas)
    angle = origin.angle
    if _has_angle(box) and any(delta[1] == "y" for delta in deltas):  # the origin is the same point at every angle
        deltas, angle = tuple(delta for delta in deltas if delta[1] != "y"), 1.0
    middle = [np.array([low / 2 + high / 2]) for low, high in box.ends[1:]]
    with np.errstate(all="ignore"):
        finite = np.isfinite(box.formula(place, factor).unchecked(np.mean(box.span), np.zeros(1), *middle)).all()
    if finite:
        return DeltaTerm(_at(factor, "x", 0.0), deltas)
    near = _NEAR_ORIGIN * box.length(0)  # the factor divides by the shell's area, as in delta(x)/(4*pi*x^2)
    return DeltaTerm((np.multiply, angle * near**origin.line.power, _at(factor, "x", near)), deltas)


def _at(tree: Tree, name: str, where: Tree) -> Tree:
    """With `name` held at `where`. A Python function in `tree` still gets an array."""
    return calculus.substituted(tree, {name: (np.add, (np.multiply, 0.0, name), where)})
