"""The fields of a typed equation with the values that their boundary conditions give."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._operators.composed import Composed
from ..._operators.frames import Framed
from ..._operators.operator import Operator, Operators
from .closure import Closures
from .discretise import Discretisation, Extents


class _Copy:
    """The function of a node that only collects its operand."""

    in_time = False

    def values(self, t: float, points: Sequence[np.ndarray], operands: Sequence[np.ndarray]) -> np.ndarray:
        return operands[0]

    def slopes(self, t: float, points: Sequence[np.ndarray], operands: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [np.ones(operands[0].shape)]


class Framing(Discretisation):
    """Each field, with the next value beyond its unknowns at every end that has a condition for it."""

    def framed(self, field: int, t: np.ndarray, y: np.ndarray) -> Framed:
        """`y` has a row for each of the times `t`."""
        composed, rows = self._composed
        values = np.array([composed.node_values(rows[field], *level) for level in zip(t.tolist(), y, strict=True)])
        axes = [line.points() for line in self._grid(self._reach(field))]
        for k, axis in enumerate(self.axes):
            along = np.moveaxis(values, k + 1, 0)  # a view
            for side, closures in enumerate(self.closures[k]):
                outer, inner = (-1, -2) if side else (0, 1)
                if self._straddles(field, closures):
                    axes[k][outer], along[outer] = axis.ends[side], (along[outer] + along[inner]) / 2
        return Framed(tuple(axes), values)

    @cached_property
    def _composed(self) -> tuple[Composed, list[int]]:
        """The nodes that give the framed fields, with any that nonlinear conditions need, and the row of each field."""
        for field in range(len(self.grids)):
            reach = self._reach(field)
            self._add_node(field, _Copy(), self._grid(reach), [self._extended(field, reach)])
        nothing = Operator(self.grids)
        rows = [self._numbers[field] for field in range(len(self.grids))]
        return Composed(Operators(nothing, nothing, nothing, ()), self.nodes), rows

    def _reach(self, field: int) -> Extents:
        reach = []
        for (first, last), both in zip(self._extents(field), self.closures, strict=True):
            before, after = [(field, 0) in closures.of for closures in both] or [False, False]
            reach.append((first - 2 * before, last + 2 * after))
        return tuple(reach)

    def _straddles(self, field: int, closures: Closures) -> bool:
        """Whether the condition gives the value on a boundary that lies halfway between two points."""
        closure = closures.of.get((field, 0))
        if closure is None or closures.axis.parities[field] == closures.boundary.parity:
            return False
        leaves = [leaf for condition in closure.conditions for monomial in condition for leaf in monomial.leaves()]
        return not any(leaf.derivatives for leaf in leaves)
