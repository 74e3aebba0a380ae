"""Monomials as products of two-point differences, means and coefficients.

A derivative takes a field from one row of points to the other. Where that does not end on the points of
its equation, the field is first averaged on to the other row. So each flux is formed once, between two
points, and what leaves one cell enters the next.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.validate import refusal
from ..._operators.basis import Basis, End, Transform
from ..._operators.composed import PointFunction, PointNode
from ..._operators.factors import Factor, Grid, Line, Stencil, Term, Total
from ..._operators.operator import Operator
from ..formulas import Formula, Tree
from ..functions import Given
from . import geometry
from .closure import Closure, Closures, Root, Weight, is_data
from .frozen import Equations
from .lattice import Axis
from .levels import Level
from .monomials import Integral, Monomial

Extents = tuple[tuple[int, int], ...]  # the first and last position along each axis


class _Contribution(NamedTuple):
    """weight · factors · field, or a source. The nodes are numbered after the fields, and count as such."""

    weight: complex
    factors: tuple[Factor, ...]
    field: int | None

    def then(self, *factors: Factor, weight: complex = 1.0) -> "_Contribution":
        return _Contribution(weight * self.weight, (*factors, *self.factors), self.field)


class Discretisation:
    """The operators read the fields and the `nodes`, which are the nonlinear parts that they have met."""

    def __init__(self, system: Equations, axes: Sequence[Axis]) -> None:
        self.system, self.box, self.axes = system, system.box, axes
        self.closures = [[Closures(self.box, boundary, axis) for boundary in axis.boundaries] for axis in axes]
        self.grids = tuple(self._grid(self._extents(field)) for field in range(len(system.fields)))
        self.nodes: list[PointNode] = []
        self._numbers: dict[object, int] = {}  # of the nodes
        self._open: frozenset[int] = frozenset()  # the axes along which the conditions are not to be used

    def operator(self, rate: bool, explicit: bool, levels: Sequence[Level] = ()) -> Operator:
        """The mass, or the implicit or explicit part of the right side, with the conditions of any `levels`."""
        pieces = [
            (row, piece.then(weight=-1) if rate else piece)
            for row, monomials in enumerate(self.system.rows)
            for m in monomials
            if (m.rate, m.explicit) == (rate, explicit) and m.weight
            for piece in self._pieces(self._row_extents(row), m)
        ]
        return self._sum([*pieces, *(piece for level in levels for piece in self._level(level))])

    def of_level(self, level: Level) -> Operator:
        return self._sum(self._level(level))

    def _level(self, level: Level) -> list[tuple[int, _Contribution]]:
        """Its condition, in the field's equation at the middle point. It weighs as much as it would at all points."""
        extents, picks = self._row_extents(level.field), []
        for k in level.axes:
            count = self.grids[level.field][k].count
            picks.append(Stencil(k, count, 1, edges=((count // 2, 0, float(count)),)))
            extents = _with(extents, k, (extents[k][0] + count // 2 * 2,) * 2)
        pieces = (piece for m in level.condition for piece in self._pieces(extents, m))
        return [(level.field, piece.then(*picks)) for piece in pieces]

    def basis(self, whole: int | None) -> Basis:
        """The axis `whole` keeps its points."""
        return Basis(
            tuple(
                tuple(Transform(self._ends(field, k), line.count, k == whole) for k, line in enumerate(grid))
                for field, grid in enumerate(self.grids)
            )
        )

    def _sum(self, pieces: Sequence[tuple[int, _Contribution]]) -> Operator:
        found: dict[bool, list[Term]] = {True: [], False: []}
        for row, (weight, factors, field) in pieces:
            weight = complex(weight)
            term = Term(((row, field or 0, weight if weight.imag else weight.real),), _joined(factors))
            found[field is None].append(term)
        return Operator(self.grids, _gathered(found[False]), tuple(found[True]))

    def _extents(self, field: int) -> Extents:
        return tuple(axis.extent(field) for axis in self.axes)

    def _row_extents(self, field: int) -> Extents:
        return tuple(axis.row_extent(field) for axis in self.axes)

    def _grid(self, extents: Extents) -> Grid:
        return tuple(axis.line(*extent) for axis, extent in zip(self.axes, extents, strict=True))

    def _pieces(self, extents: Extents, monomial: Monomial) -> list[_Contribution]:
        """The monomial on `extents`. Its factors are built from the outermost to the innermost."""
        if monomial.source:
            return [self._source(monomial, self._grid(extents))]
        factors: list[Factor] = []
        for step in monomial.chain:
            if isinstance(step, Formula):
                factors.append(self.box.coefficient(step, self._grid(extents)))
            elif isinstance(step, Integral):
                extents = self._integral(step.axis, next(monomial.leaves()).field or 0, extents, factors)
            else:
                extents = self._two_point(step, extents, factors, mean=False)
        if inner := monomial.inner:
            if (key := (inner, extents, self._open)) not in self._numbers:
                sums = [[piece for m in operand for piece in self._pieces(extents, m)] for _, operand in inner.operands]
                self._add_node(key, inner, self._grid(extents), sums)
            return [_Contribution(monomial.weight, tuple(factors), self._numbers[key])]
        field = monomial.field or 0
        for k, own in enumerate(self._extents(field)):
            if (extents[k][0] - own[0]) % 2:
                extents = self._two_point(k, extents, factors, mean=True)
        return [piece.then(*factors, weight=monomial.weight) for piece in self._extended(field, extents)]

    def _two_point(self, k: int, extents: Extents, factors: list[Factor], mean: bool) -> Extents:
        """Add a difference or a mean that ends on `extents` to the `factors`, and give the extents that it reads."""
        axis, (first, last) = self.axes[k], extents[k]
        line = axis.line(first, last)
        if axis.mesh and not mean:
            stretch = (np.divide, axis.spacing, (geometry.Width(line), self.box.coordinates[k]))
            factors.append(self._of_cells(stretch, extents))
        weights = (0.5, 0.5) if mean else (-1 / axis.spacing, 1 / axis.spacing)
        back = int(not axis.boundaries and first == 0)
        band = ((-back, weights[0]), (1 - back, weights[1]))
        factors.append(Stencil(k, line.count, line.count + bool(axis.boundaries), band, not axis.boundaries))
        return _with(extents, k, (first - 1, last + 1) if axis.boundaries else (1 - first, last + 1 - 2 * first))

    def _integral(self, k: int, field: int, extents: Extents, factors: list[Factor]) -> Extents:
        """The same for an integral, over the cells round the points of `field` and its values on the boundaries."""
        axis, rows = self.axes[k], self._grid(extents)[k].count
        line = geometry.closed(self.grids[field][k], not axis.boundaries)
        extents = _with(extents, k, (round(2 * line.offset), round(2 * line.offset) + 2 * (line.count - 1)))
        volumes = (geometry.Volume(line, not axis.boundaries), self.box.coordinates[k])
        factors += [Total(k, rows, line.count), self._of_cells(volumes, extents)]
        return extents

    def _of_cells(self, tree: Tree, extents: Extents) -> Factor:
        """A measure of the cells as a coefficient. Unlike the user's functions, it has values outside the box."""
        return Given("the mesh", self.box.formula("the mesh", tree)).on(self._grid(extents))

    def _add_node(
        self, key: object, function: PointFunction, grid: Grid, sums: Sequence[Sequence[_Contribution]]
    ) -> None:
        self._numbers[key] = row = len(self.grids) + len(self.nodes)
        self.nodes.append(PointNode(function, grid, tuple(self._sum([(row, p) for p in one]) for one in sums)))

    def _source(self, monomial: Monomial, grid: Grid) -> _Contribution:
        formulas = monomial.coefficients or [self._formula(1.0)]
        return _Contribution(monomial.weight, tuple(self.box.coefficient(formula, grid) for formula in formulas), None)

    def _formula(self, value: complex | Formula) -> Formula:
        return value if isinstance(value, Formula) else Formula("a weight", value, self.box.arguments, frozenset())

    def _extended(self, field: int, extents: Extents) -> list[_Contribution]:
        """The field on `extents`, which may reach beyond its unknowns. The boundaries give those values."""
        own = self._extents(field)
        k = next((k for k in range(len(own)) if own[k] != extents[k]), None)
        if k is None:
            return [_Contribution(1.0, (), field)]
        count = self._grid(extents)[k].count
        edges: dict[tuple[int, Formula | None], list[tuple[int, int, float]]] = {(field, None): []}
        pieces = []
        for side, closures in enumerate(self.closures[k]):
            layers = abs(own[k][side] - extents[k][side]) // 2
            for layer in range(layers):
                row = layer - layers if side else layers - 1 - layer
                neighbours, others = self._beyond(closures, field, layer, extents)
                for other, depth, weight in neighbours:
                    column = -1 - depth if side else depth
                    if isinstance(weight, Formula) or np.imag(weight):  # a stencil holds real numbers only
                        edges.setdefault((other, self._formula(weight)), []).append((row, column, 1.0))
                    else:
                        edges.setdefault((other, None), []).append((row, column, float(np.real(weight))))
                pieces += [piece.then(Stencil(k, count, 1, edges=((row, 0, 1.0),))) for piece in others]
        for (other, varying), entries in edges.items():
            inner = self._beside(field, other, k, extents)
            band = (((extents[k][0] - own[k][0]) // 2, 1.0),) if (other, varying) == (field, None) else ()
            stencil = Stencil(k, count, self.grids[other][k].count, band, edges=tuple(entries))
            weights = () if varying is None else (self.box.coefficient(varying, self._grid(inner)),)
            pieces += [piece.then(stencil, *weights) for piece in self._extended(other, inner)]
        return pieces

    def _beside(self, field: int, other: int, k: int, extents: Extents) -> Extents:
        """The `extents` of `field`, with the unknowns of `other` along the axis `k`."""
        if any(axis.parities[other] != axis.parities[field] for axis in self.axes if axis is not self.axes[k]):
            names = f"{self.system.fields[field]} and {self.system.fields[other]}"
            raise refusal("bc", f"links {names}, whose points differ along the boundary; give each its own condition.")
        return _with(extents, k, self.axes[k].extent(other))

    def _beyond(
        self, closures: Closures, field: int, layer: int, extents: Extents
    ) -> tuple[list[tuple[int, int, Weight]], list[_Contribution]]:
        """A value beyond the unknowns: its weights on those nearby, and the rest as pieces on the boundary."""
        closure = closures.of.get((field, layer))
        if closure is None or closures.boundary.axis in self._open:
            return closures.extrapolated(field, layer), []
        if not closure.nonlinear:
            data = closure.data(field, layer)
            return closure.neighbours(field, layer), [p for m in data for p in self._on_boundary(closure, m, extents)]
        k, side = closure.boundary.axis, closure.boundary.side
        if (key := (closure, field, layer, _with(extents, k, None), self._open)) not in self._numbers:
            sums = []
            for other in closure.fields:
                values = self._extended(other, self._beside(field, other, k, extents))
                for column in (-1, -2) if side else (0, 1):
                    pick = Stencil(k, 1, self.grids[other][k].count, edges=((0, column, 1.0),))
                    sums.append([piece.then(pick) for piece in values])
            for condition in closure.conditions:
                sums.append([p for m in condition if is_data(m) for p in self._on_boundary(closure, m, extents)])
            self._add_node(key, Root(closure, closure.solved.index((field, layer))), self._face(closure, extents), sums)
        return [], [_Contribution(1.0, (), self._numbers[key])]

    def _face(self, closure: Closure, extents: Extents) -> Grid:
        line = Line(1, origin=closure.axis.ends[closure.boundary.side])
        return _with(self._grid(extents), closure.boundary.axis, line)

    def _on_boundary(self, closure: Closure, monomial: Monomial, extents: Extents) -> list[_Contribution]:
        """A source or an integral in a condition. The fields in it are extrapolated to the boundaries."""
        if monomial.source:
            return [self._source(monomial, self._face(closure, extents))]
        k, side, width = closure.boundary.axis, closure.boundary.side, closure.axis.width
        extents = _with(extents, k, (width % 2, width) if side else (0, width - width % 2))
        pick = Stencil(k, 1, self._grid(extents)[k].count, edges=((0, -side, 1.0),))
        outer, self._open = self._open, self._open | {k}
        pieces = self._pieces(extents, monomial)
        self._open = outer
        return [piece.then(pick) for piece in pieces]

    def _ends(self, field: int, k: int) -> tuple[End, End]:
        first, second = [self._end(field, k, closures) for closures in self.closures[k]] or ["periodic", "periodic"]
        return first, second

    def _end(self, field: int, k: int, closures: Closures) -> End:
        """The kind of end, among those of the sine and cosine transforms, that is most like this boundary."""
        parities, boundary = self.axes[k].parities, closures.boundary
        if parities[field] == boundary.parity:
            return "zero"
        alike = [other for other in boundary.solved if parities[other] == parities[field]]
        if not alike:
            return "even"
        field = field if field in alike else alike[0]
        closure = closures.of[field, 0]
        if closure.nonlinear:
            sloped = any(leaf.derivatives for c in closure.conditions for m in c for leaf in m.leaves())
            return "even" if sloped else "odd"
        weight = sum(
            self.box.coefficient(w, self.grids[field]).mean(self.box.span[0], 0.0) if isinstance(w, Formula) else w
            for other, _, w in closure.neighbours(field, 0)
            if other == field
        )
        # The boundary is u' = αu with αh = 2(1 − weight)/(1 + weight). Taking it for Neumann's is off by a factor
        # of about αL, and for Dirichlet's by 1/(αh).
        return "even" if 4 * abs(1 - weight) ** 2 * self.grids[field][k].count < abs(1 + weight) ** 2 else "odd"


def averaged(axes: Sequence[Axis], k: int, row: int, monomial: Monomial) -> bool:
    """Whether the monomial's derivatives along axis `k` end between the points of its equation."""
    return bool((axes[k].row_parity(row) + axes[k].parities[monomial.field or 0] + monomial.order(k)) % 2)


def _with(items: tuple, index: int, item: object) -> tuple:
    return (*items[:index], item, *items[index + 1 :])


def _joined(factors: Sequence[Factor]) -> tuple[Factor, ...]:
    """With the stencil that adds the boundaries' values folded into the difference or mean that reads them."""
    result: list[Factor] = []
    for factor in factors:
        match result[-1:], factor:
            case [Stencil(axis, band=(_, _), edges=(), periodic=False) as outer], Stencil(band=() | (_,)) if (
                factor.axis == axis and not isinstance(factor, Total)
            ):
                band = tuple((offset + shift, weight) for shift, _ in factor.band for offset, weight in outer.band)
                edges = tuple(
                    (row - offset + (row < 0), column, value * weight)
                    for row, column, value in factor.edges
                    for offset, weight in outer.band
                    if (row - offset + (row < 0) < 0) == (row < 0)
                )
                result[-1] = replace(factor, rows=outer.rows, band=band, edges=edges)
            case _:
                result.append(factor)
    return tuple(result)


def _gathered(terms: Sequence[Term]) -> tuple[Term, ...]:
    """With the weights of terms that differ in nothing else added up."""
    weights: dict[tuple[int, int, tuple[Factor, ...]], complex] = {}
    for term in terms:
        (row, column, weight), factors = term.coupling[0], term.factors
        weights[row, column, factors] = weights.get((row, column, factors), 0) + weight
    return tuple(
        Term(((row, column, weight),), factors) for (row, column, factors), weight in weights.items() if weight
    )
