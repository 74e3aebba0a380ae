"""A nonlinear equation as linear operators round functions that act point by point.

The values of each such function count as one more field, which later functions and the equations read through ordinary
terms. The chain rule puts a coefficient between those terms, so the Jacobian is made of the same factors.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal, Protocol

import numpy as np
import scipy.sparse as sp

from .factors import Coefficient, Grid, Tabulated, Term, shape_of
from .nonlinear import State
from .operator import Operator, Operators
from .semidiscrete import Semidiscrete

_REMEMBERED = 64  # times: Newton's method comes back to those of a window's stages in every round


class PointFunction(Protocol):
    """A function of t, the coordinates and some operands. Outside its domain it gives NaN.

    An implementation guarantees that each value depends on its own point alone, and that it never raises.
    """

    @property
    def in_time(self) -> bool: ...

    def values(self, t: float, points: Sequence[np.ndarray], operands: Sequence[np.ndarray]) -> np.ndarray: ...

    def slopes(self, t: float, points: Sequence[np.ndarray], operands: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The derivatives by each operand."""


@dataclass(frozen=True, eq=False)
class PointNode:
    """`function` on `grid`. Each of `operands` has its terms in the node's own row, and reads earlier rows only."""

    function: PointFunction
    grid: Grid
    operands: tuple[Operator, ...]

    @cached_property
    def points(self) -> list[np.ndarray]:
        return list(np.meshgrid(*(line.points() for line in self.grid), indexing="ij"))


class _Remembered:
    """function(t), which is kept for the last few times, or for all if it does not depend on t."""

    def __init__(self, function: Callable[[float], Any], in_time: bool) -> None:
        self.function, self.in_time = function, in_time
        self.known: dict[float, Any] = {}

    def __call__(self, t: float) -> Any:
        key = t if self.in_time else 0.0
        if (value := self.known.get(key)) is None:
            if len(self.known) >= _REMEMBERED:
                self.known = {}
            value = self.known[key] = self.function(t)
        return value


class _Rows:
    """The same `rows` of some operators, one below the other, as a map."""

    def __init__(self, operators: Sequence[Operator], rows: slice) -> None:
        self.operators, self.rows = operators, rows
        self.sources = [replace(operator, terms=()) for operator in operators]
        self.matrix = _Remembered(self._matrix, any(term.in_time for o in operators for term in o.terms))
        self.source = _Remembered(self._source, any(term.in_time for o in operators for term in o.sources))

    def __call__(self, t: float, z: np.ndarray) -> np.ndarray:
        return self.matrix(t) @ z + self.source(t)

    def _matrix(self, t: float) -> sp.csr_array:
        return sp.vstack([operator.matrix(t)[self.rows] for operator in self.operators], format="csr")

    def _source(self, t: float) -> np.ndarray:
        return np.concatenate([operator.affine(t).source[self.rows] for operator in self.sources])


class Composed:
    """The `Nonlinear` equation whose `operators` read the fields, and after them the values of the `nodes`."""

    equation: Semidiscrete  # the linearisation about y0, which the problem sets

    def __init__(self, operators: Operators, nodes: Sequence[PointNode]) -> None:
        self.operators, self.fields = operators, operators.mass.grids
        self.nodes = dict(enumerate(nodes, len(self.fields)))
        grids = (*self.fields, *(node.grid for node in nodes))
        self.starts = Operator(grids).starts
        parts = {"implicit": operators.implicit, "explicit": operators.explicit}
        size = self.starts[len(self.fields)]
        self._parts = {name: _Rows([replace(part, grids=grids)], slice(size)) for name, part in parts.items()}
        self._needed = {name: sorted(self._read_by(part)) for name, part in parts.items()}
        self._operands = {
            row: _Rows([replace(operand, grids=grids) for operand in node.operands], slice(*self.starts[row : row + 2]))
            for row, node in self.nodes.items()
        }

    def right_side(self, part: Literal["implicit", "explicit"], t: float, y: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._parts[part](t, self._evaluated(self._needed[part], t, y)[0])

    def linearised(self, state: State) -> Semidiscrete:
        return replace(self.equation, operators=self.jacobians(state, callable(state)))

    def node_values(self, row: int, t: float, y: np.ndarray) -> np.ndarray:
        """Those of one node, on its grid."""
        needed = sorted({row}.union(*map(self._read_by, self.nodes[row].operands)))
        with np.errstate(all="ignore"):
            z = self._evaluated(needed, t, y)[0]
        return z[self.starts[row] : self.starts[row + 1]].reshape(shape_of(self.nodes[row].grid))

    def data(self, t: float) -> list[np.ndarray]:
        """What depends on t by itself, at `t`: coefficients, sources, and functions of fixed operands."""
        with np.errstate(all="ignore"):
            values = [function(t, points, operands) for function, points, operands in self._timed]
        return [*(c.values(t) for c in self._moving), *(np.nan_to_num(v, posinf=0.0, neginf=0.0) for v in values)]

    @cached_property
    def _moving(self) -> list[Coefficient]:
        inner = (c for node in self.nodes.values() for operand in node.operands for c in operand.coefficients)
        return [*self.operators.moving, *(c for c in inner if c.in_time)]

    @cached_property
    def _timed(self) -> list[tuple[Callable[..., np.ndarray], list[np.ndarray], list[np.ndarray]]]:
        """The operands are 1, as y0 may be 0 and hide a factor such as pulse(t) · u²."""
        timed = (node for node in self.nodes.values() if node.function.in_time)
        return [(n.function.values, n.points, [np.ones(shape_of(n.grid))] * len(n.operands)) for n in timed]

    def jacobians(self, state: State, moves: bool) -> Operators:
        """Nothing is evaluated yet. Unless it `moves`, `state` is the same at all times."""
        in_time = moves or any(map(self._in_time, self.nodes))
        slopes = _Remembered(partial(self._slopes, state), in_time)
        inner: dict[int, list[Term]] = {}

        def expanded(terms: Sequence[Term]) -> Iterator[Term]:
            for term in terms:
                ((row, column, weight),) = term.coupling
                if column not in inner:
                    yield term
                for other in inner.get(column, ()):
                    ((_, field, factor),) = other.coupling
                    yield Term(((row, field, weight * factor),), (*term.factors, *other.factors))

        for row, node in self.nodes.items():
            found = []
            for k, operand in enumerate(node.operands):
                values = Tabulated(partial(_picked, slopes, row, k))
                slope = Coefficient(values, node.grid, moves or self._in_time(row), tuple(range(len(node.grid))))
                found += [replace(term, factors=(slope, *term.factors)) for term in expanded(operand.terms)]
            inner[row] = found
        implicit, explicit = (
            Operator(self.fields, tuple(expanded(part.terms)), part.sources)
            for part in (self.operators.implicit, self.operators.explicit)
        )
        return replace(self.operators, implicit=implicit, explicit=explicit)

    def _read_by(self, operator: Operator) -> set[int]:
        """The rows of the nodes that `operator` depends on."""
        direct = {column for term in operator.terms for _, column, _ in term.coupling if column in self.nodes}
        return direct.union(*(self._read_by(operand) for row in direct for operand in self.nodes[row].operands))

    def _in_time(self, row: int) -> bool:
        rows = {row}.union(*map(self._read_by, self.nodes[row].operands))
        maps = (self._operands[k] for k in rows)
        return any(self.nodes[k].function.in_time for k in rows) or any(
            found.matrix.in_time or found.source.in_time for found in maps
        )

    def _evaluated(self, rows: Sequence[int], t: float, y: np.ndarray) -> tuple[np.ndarray, dict[int, list[Any]]]:
        """`y` with the values of the nodes in `rows` after it, and their operands."""
        z, operands = np.zeros(self.starts[-1], np.result_type(y, float)), {}
        z[: len(y)] = y
        for row in rows:
            node = self.nodes[row]
            operands[row] = list(self._operands[row](t, z).reshape(-1, *shape_of(node.grid)))
            values = node.function.values(t, node.points, operands[row])
            z = z.astype(np.result_type(z, values), copy=False)
            z[self.starts[row] : self.starts[row + 1]] = values.ravel()
        return z, operands

    def _slopes(self, state: State, t: float) -> dict[int, list[np.ndarray]]:
        """A slope that is not finite, like that of √u at 0, is left out of the Jacobian."""
        with np.errstate(all="ignore"):
            operands = self._evaluated(list(self.nodes), t, state(t) if callable(state) else state)[1]
            found = {row: node.function.slopes(t, node.points, operands[row]) for row, node in self.nodes.items()}
        return {row: [np.where(np.isfinite(slope), slope, 0.0) for slope in slopes] for row, slopes in found.items()}


def _picked(slopes: _Remembered, row: int, operand: int, t: float) -> np.ndarray:
    return slopes(t)[row][operand]
