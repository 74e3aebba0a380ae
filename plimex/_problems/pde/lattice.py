"""Where the fields live. Along each axis two rows of points interleave, and a field's *parity* picks its row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._base.errors import InputError
from ..._operators.factors import Line
from ..._operators.mesh import Mesh
from .boundaries import Boundary, boundary_name, place
from .frozen import Equations
from .monomials import Monomial

Conditions = Mapping[tuple[int, int], Sequence[Sequence[Monomial]]]  # by axis and side

_REACH = 4  # half spacings: the furthest from its boundary that a condition reads


@dataclass(frozen=True)
class Axis:
    """Positions are counted in half spacings, from 0 at the first boundary to `width` at the second."""

    ends: tuple[float, float]
    width: int
    parities: tuple[int, ...]
    boundaries: tuple[Boundary, ...]  # none if it is periodic
    collocated: bool = False  # whether the boundaries ruled out the staggering that the equations ask for
    mesh: Mesh | None = None
    power: int = 0  # of the coordinate in a volume
    upwind: bool = False
    between: frozenset[int] = frozenset()  # the fields whose equations hold midway between their own points

    @property
    def spacing(self) -> float:
        return 2 * (self.ends[1] - self.ends[0]) / self.width

    @property
    def extrapolation(self) -> tuple[float, float]:
        """The weights of a field's last two unknowns in its next value. Upwinding stays within their bounds."""
        return (1.0, 0.0) if self.upwind else (2.0, -1.0)

    def extent(self, field: int) -> tuple[int, int]:
        """The positions of the field's first and last unknown."""
        parity = self.parities[field]
        if not self.boundaries:
            return parity, parity + self.width - 2
        first, last = (1 + (boundary.parity == parity) for boundary in self.boundaries)
        return first, self.width - last

    def row_parity(self, field: int) -> int:
        """That of the points at which the field's equation holds."""
        return self.parities[field] ^ (field in self.between)

    def row_extent(self, field: int) -> tuple[int, int]:
        """The positions of the first and last of those points."""
        parity = self.row_parity(field)
        return (parity, parity + self.width - 2) if field in self.between else self.extent(field)

    def line(self, first: int, last: int) -> Line:
        length = self.ends[1] - self.ends[0]
        return Line((last - first) // 2 + 1, first / 2, self.width / 2, length, self.ends[0], self.mesh, self.power)

    def distance(self, side: int, start: int, stop: int) -> float:
        """The change of the coordinate between two depths, in half spacings, inside the boundary at `side`."""
        if not self.mesh:
            return (stop - start) / 2 * (1 - 2 * side) * self.spacing
        return float(self._near[side][stop] - self._near[side][start])

    @cached_property
    def _near(self) -> list[dict[int, float]]:
        """The places at each depth inside each boundary."""
        depths, line = np.arange(-_REACH, _REACH + 1), self.line(0, 0)
        return [dict(zip(depths.tolist(), line.at(at / 2), strict=True)) for at in (depths, self.width - depths)]


def lay_out(system: Equations, axis: int, n: int, conditions: Conditions, upwind: bool = False) -> Axis:
    """The axis on which the first field has `n` unknowns. `system` and the `conditions` are linear."""
    upwind = upwind and any(m.derivatives == (axis,) and not m.rate for _, _, m in system.terms())
    box, between = system.box, frozenset() if upwind else _between(system, axis)
    staggered = _stagger(system, axis, upwind, between)
    line = box.line(axis, n, 0.0, n)
    periodic = Axis(box.ends[axis], 2 * n, staggered, (), mesh=line.mesh, power=line.power, upwind=upwind)
    if box.periodic[axis]:
        return replace(periodic, between=between)
    for parities in (staggered, (0,) * len(staggered)):
        first, second = (place(system, axis, side, conditions[axis, side], parities) for side in (0, 1))
        if first and second:
            width = 2 * n + sum(boundary.parity == parities[0] for boundary in (first, second))
            return replace(
                periodic, width=width, parities=parities, boundaries=(first, second), collocated=parities != staggered
            )
    raise InputError(
        f"The conditions at the boundary {boundary_name(system, axis, bool(first))!r} cannot be solved for the "
        "fields that need them; give each such field a condition of its own."
    )


def _between(system: Equations, axis: int) -> frozenset[int]:
    """The fields of constraints such as dx(E) = rho, on a periodic axis. At its own points, that slope would span two
    cells, and miss a wave that alternates from point to point.
    """
    if system.box.steady or not system.box.periodic[axis]:
        return frozenset()
    own = [(row, m.order(axis)) for row, column, m in system.terms() if row == column and m.weight]
    return frozenset(k for k in system.timeless if {order for row, order in own if row == k} == {1})


def _stagger(system: Equations, axis: int, upwind: bool, between: frozenset[int]) -> tuple[int, ...]:
    """Fields linked by an odd derivative get opposite parities. Where links clash, the higher derivative decides.

    Characteristics mix the fields at one point, so upwinding has them share their points.
    """
    if upwind:
        return (0,) * len(system.fields)
    group, parities = list(range(len(system.fields))), [0] * len(system.fields)
    for row, column, monomial in sorted(system.terms(), key=lambda term: (not term[2].rate, -term[2].order(axis))):
        kept, joined = sorted((group[row], group[column]))
        flip = (parities[row] + (row in between) + parities[column] + monomial.order(axis)) % 2
        for field in range(len(group)):
            if group[field] == joined != kept:
                group[field], parities[field] = kept, parities[field] ^ flip
    return tuple(parities)
