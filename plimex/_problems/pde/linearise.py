"""Nonlinear terms as linear ones about the initial values, which is all that the checks and the grid's layout need."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..formulas import Formula
from .coefficients import Box, OnGrid
from .frozen import Equations
from .monomials import Integral, Monomial, Pointwise, Step

_STEP = 1e-3  # of the box, for the initial values' slopes: four nested differences still keep a few digits
_NODES = (np.arange(16) + 0.5) / 16  # of the box, for their integrals


@dataclass(frozen=True, eq=False)
class InitialState:
    """The initial values, as one function of (t, *points) for each field. They need be no more than roughly right."""

    box: Box
    fields: Sequence[Callable[..., np.ndarray]]

    def linear(self, system: Equations) -> Equations:
        return replace(system, rows=tuple(map(self.linearised, system.rows)))

    def linearised(self, monomials: Iterable[Monomial]) -> tuple[Monomial, ...]:
        return tuple(linear for monomial in monomials for linear in self._linearised(monomial))

    def _linearised(self, monomial: Monomial) -> Iterator[Monomial]:
        if (inner := monomial.inner) is None:
            yield monomial
            return
        moves = any("t" in formula.used for formula in monomial.formulas())
        used = frozenset(self.box.arguments if moves else self.box.coordinates)
        for k, (_, operand) in enumerate(inner.operands):
            slope = self.box.wrapped(_Slope(self, inner, k), monomial.place, used)
            for m in (m for m in self.linearised(operand) if not m.source):
                chain, weight = (*monomial.chain, slope, *m.chain), monomial.weight * m.weight
                yield replace(monomial, weight=weight, chain=chain, field=m.field, inner=None, linearised=True)

    def operands(self, inner: Pointwise, t: float, points: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [self.total(operand, t, points) for _, operand in inner.operands]

    def total(self, monomials: Iterable[Monomial], t: float, points: Sequence[np.ndarray]) -> np.ndarray:
        """The value of their sum."""
        return sum((m.weight * self._value(m, m.chain, t, points) for m in monomials), np.zeros(points[0].shape))

    def _value(self, m: Monomial, chain: Sequence[Step], t: float, points: Sequence[np.ndarray]) -> np.ndarray:
        if not chain:
            if m.inner:
                return m.inner.values(t, points, self.operands(m.inner, t, points))
            return np.asarray(1.0 if m.field is None else self.fields[m.field](self.box.span[0], *points))
        step, rest = chain[0], chain[1:]
        if isinstance(step, Formula):
            return step.unchecked(t, *points) * self._value(m, rest, t, points)
        k = step.axis if isinstance(step, Integral) else step
        (low, high), length = self.box.ends[k], self.box.length(k)

        def at(x: np.ndarray) -> np.ndarray:
            return self._value(m, rest, t, (*points[:k], x, *points[k + 1 :]))

        if isinstance(step, Integral):
            return np.mean([at(np.full(points[k].shape, low + length * s)) for s in _NODES], axis=0) * length
        after, before = (np.clip(points[k] + sign * _STEP * length, low, high) for sign in (1, -1))
        return (at(after) - at(before)) / (after - before)


@dataclass(frozen=True, eq=False)
class _Slope(OnGrid):
    start: InitialState
    inner: Pointwise
    operand: int

    def __call__(self, t: float, *points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            operands = self.start.operands(self.inner, t, points)
            slope = self.inner.slopes(t, points, operands)[self.operand]
        return np.broadcast_to(np.where(np.isfinite(slope), slope, 0.0), points[0].shape)
