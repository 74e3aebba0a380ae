"""The block system of constant coefficients on several axes, as a short sum with no array of the grid's size.

In the spectral basis H is Σ (a small matrix on the stages and the fields) × (a function of the mode along each axis).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._operators.basis import Transform
from .._operators.factors import Coefficient, Stencil
from .._operators.semidiscrete import PARTS, Semidiscrete
from .._operators.symbols import symbol_of
from .._operators.system import LinearSystem

_MOST_FIELDS = 8  # a term takes a table for each pair of them
_MOST_MODES = 2**52  # along one axis, up to which a double tells neighbouring modes apart


class ModeAxis(NamedTuple):
    """The modes 0 ≤ m < `count` along one axis. Row 0 of any transform there is the mode `first_mode` − `lowest`."""

    count: int  # type: ignore[assignment]
    lowest: float
    periodic: bool

    def offset(self, transform: Transform) -> int:
        return round(transform.first_mode - self.lowest)

    @property
    def step(self) -> float:
        """The angle from one mode to the next."""
        return (2 if self.periodic else 1) * math.pi / self.count

    def angles(self, modes: np.ndarray) -> np.ndarray:
        return self.step * (self.lowest + modes)

    def octaves(self, modes: np.ndarray) -> np.ndarray:
        """The binary digits of each mode. A periodic axis counts its upper half backwards, from −1."""
        backwards = self.periodic & (2 * modes >= self.count)
        return np.maximum(np.frexp(np.where(backwards, self.count - 1 - modes, modes))[1], backwards)

    @property
    def top_octave(self) -> int:
        return int(self.octaves(np.array([self.count // 2, self.count - 1])).max())


class Symbol(NamedTuple):
    """What a product of `stencils` along one axis does to each mode, on the way from one transform to another."""

    axis: int
    stencils: tuple[Stencil, ...]
    to: Transform
    of: Transform

    def at(self, along: ModeAxis, modes: np.ndarray) -> np.ndarray:
        rows, columns = modes - along.offset(self.to), modes - along.offset(self.of)
        symbol = symbol_of(self.stencils, self.to, self.of, columns)
        met = (rows >= 0) & (rows < self.to.length) & (columns >= 0) & (columns < self.of.length)
        return symbol if self.to == self.of else met * symbol


class FieldSource(NamedTuple):
    """Adds `weights` @ (the product of the `coefficients` at the `times`) to the stages of one field."""

    field: int
    weights: sp.csr_array
    coefficients: tuple[Coefficient, ...]
    times: np.ndarray

    def part(self, in_space: bool) -> "FieldSource":
        """With those of the coefficients that vary in space, or with the others."""
        return self._replace(coefficients=tuple(c for c in self.coefficients if bool(c.axes) == in_space))

    def values(self, time: float, points: Sequence[np.ndarray]) -> np.ndarray:
        """At these indices along each axis, which need not be whole."""
        found = (
            c.function(time, *(line.at(k) for line, k in zip(c.grid, points, strict=True))) for c in self.coefficients
        )
        return np.asarray(math.prod(found) * np.ones(np.shape(points[0])))

    def in_stages(self, stages: np.ndarray, *points: np.ndarray) -> np.ndarray:
        weights = self.weights.toarray()
        used = np.flatnonzero(weights[np.unique(stages)].any(axis=0))
        return sum((weights[stages, j] * self.values(self.times[j], points) for j in used), np.zeros(stages.shape))


@dataclass(frozen=True, eq=False)
class ModeTerms:
    """H is the sum of the `matrices`, each times the product of its symbols.

    A matrix has a row for each stage and field, and before as many columns it has one for each field of y0.
    """

    transforms: tuple[tuple[Transform, ...], ...]
    matrices: dict[tuple[Symbol, ...], sp.csr_array]
    sources: tuple[FieldSource, ...]
    initial: tuple[FieldSource, ...]
    step_of: np.ndarray
    t: np.ndarray

    @staticmethod
    def applies(equation: Semidiscrete) -> bool:
        """Boundary values must be zero, as they would reach the highest modes."""
        if equation.basis is None or not equation.separable or len(equation.basis.transforms) > _MOST_FIELDS:
            return False
        operators = [getattr(equation.operators, part) for part in PARTS]
        factors = [factor for operator in operators for source in operator.sources for factor in source.factors]
        lagged = any(c.lagged for operator in operators for c in operator.coefficients)
        if lagged or not all(isinstance(factor, Coefficient) for factor in factors):
            return False
        in_terms = (factor for operator in operators for term in operator.terms for factor in term.factors)
        if not all(isinstance(factor, Coefficient | Stencil) for factor in in_terms):
            return False
        for along in zip(*equation.basis.transforms, strict=True):
            width, lowest = along[0].width, min(transform.first_mode for transform in along)
            fit = all(t.width == width and t.first_mode - lowest + t.length <= width for t in along)
            if along[0].identity or not (fit and width == round(width) and width <= _MOST_MODES):
                return False
        return True

    @classmethod
    def of(cls, system: LinearSystem) -> "ModeTerms":
        operators, basis = system.equation.operators, system.equation.basis
        assert basis is not None
        fields, matrices, sources = len(basis.transforms), dict[tuple[Symbol, ...], sp.csr_array](), []
        for part in PARTS:
            weights, times = system.weights(part)
            for term in getattr(operators, part).terms:
                means = np.array([math.prod(c.mean(t, 0.0) for c in term.coefficients) for t in times])
                for row, column, weight in term.coupling:
                    pairs = enumerate(zip(basis.transforms[row], basis.transforms[column], strict=True))
                    along = [Symbol(axis, term.stencils(axis), to, of) for axis, (to, of) in pairs]
                    symbols = tuple(symbol for symbol in along if symbol.stencils or symbol.to != symbol.of)
                    entry = sp.coo_array(([weight], ([row], [column])), shape=(fields, fields))
                    matrices[symbols] = sp.csr_array(sp.kron(weights * means, entry) + matrices.get(symbols, 0))
            for term in getattr(operators, part).sources:
                sources += [FieldSource(row, -w * weights, term.coefficients, times) for row, _, w in term.coupling]
        once = sp.csr_array(np.ones((1, 1)))
        initial = tuple(FieldSource(k, once, (f,), system.t[:1]) for k, f in enumerate(operators.initial))
        step_of = np.array([equation.step for equation in system.scheme.equations(system.t)])
        return cls(basis.transforms, matrices, tuple(sources), initial, step_of, system.t)

    @property
    def fields(self) -> int:
        return len(self.transforms)

    @cached_property
    def axes(self) -> list[ModeAxis]:
        return [
            ModeAxis(round(along[0].width), min(transform.first_mode for transform in along), along[0].periodic)
            for along in zip(*self.transforms, strict=True)
        ]

    @property
    def top_octave(self) -> int:
        return max(axis.top_octave for axis in self.axes)

    def octaves(self, modes: np.ndarray) -> np.ndarray:
        """The highest along any axis, for `modes` of the shape (modes, axes)."""
        return np.max([axis.octaves(along) for axis, along in zip(self.axes, modes.T, strict=True)], axis=0)

    def factors(self, modes: np.ndarray) -> list[np.ndarray]:
        """Of each of the `matrices`, at these modes."""
        ones = np.ones(len(modes))
        return [
            math.prod((s.at(self.axes[s.axis], modes[:, s.axis]) for s in key), start=ones) for key in self.matrices
        ]

    def holds(self, modes: np.ndarray) -> np.ndarray:
        """Whether each field has each mode, (fields, modes)."""
        rows = [modes - list(map(ModeAxis.offset, self.axes, field)) for field in self.transforms]
        lengths = [[transform.length for transform in field] for field in self.transforms]
        return np.array([((row >= 0) & (row < length)).all(axis=1) for row, length in zip(rows, lengths, strict=True)])

    def matrix(self, modes: np.ndarray) -> sp.csr_array:
        """On these modes, which run fastest, with the columns of y0 first."""
        pairs = zip(self.matrices.values(), self.factors(modes), strict=True)
        return sp.csr_array(sum(sp.kron(matrix, sp.diags_array(factor), format="csr") for matrix, factor in pairs))

    def spectrum(self, field: int, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lowest modes and a field's share in each, from its `values` at the `coarse_points`."""
        numbers = []
        for k, (axis, fine) in enumerate(zip(self.axes, self.transforms[field], strict=True)):
            coarse = Transform(fine.ends, values.shape[k])
            values, rows = coarse.apply(values, k) * math.sqrt(fine.width / coarse.width), np.arange(coarse.length)
            signed = np.where(fine.periodic & (2 * rows > coarse.length), rows - coarse.length, rows)
            numbers.append((signed + axis.offset(fine)) % axis.count)
        return all_modes(numbers), values.ravel()

    def coarse_points(self, field: int, most: int) -> list[np.ndarray]:
        """The indices of a grid whose boundaries are at `most` so many spacings apart."""
        lines = []
        for axis, fine in zip(self.axes, self.transforms[field], strict=True):
            width = min(axis.count, most)
            lines.append((np.arange(fine.length - axis.count + width) + fine.gap) * axis.count / width - fine.gap)
        return list(np.meshgrid(*lines, indexing="ij"))


def all_modes(numbers: Sequence[np.ndarray]) -> np.ndarray:
    """Every choice of one of the `numbers` for each axis, (modes, axes), with the last axis fastest."""
    return np.stack(np.meshgrid(*numbers, indexing="ij"), axis=-1).reshape(-1, len(numbers))
