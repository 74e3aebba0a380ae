"""An operator in its spectral basis, with each coefficient frozen at its mean over space.

Along an axis whose transform is the identity nothing is frozen, and a term keeps its whole matrix.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from .basis import Basis, Transform
from .factors import SHORT_LINE, Coefficient, Stencil, Term, Total
from .operator import Affine, Operator

_ROUNDING = 1e-13  # of a product of a few short stencils and transforms, against its norm


class Symbols:
    """U A U† for the frozen terms of `operator`, without those that U does not diagonalise."""

    def __init__(self, operator: Operator, basis: Basis) -> None:
        self.operator, self.basis = operator, basis
        self._kept = {axis for axis, transform in enumerate(basis.transforms[0]) if transform.identity}

    @cached_property
    def exact(self) -> bool:
        """Whether nothing is frozen or left out."""
        varying = any(set(c.axes) - self._kept for term in self.operator.terms for c in term.coefficients)
        return not varying and self._whole

    @cached_property
    def _whole(self) -> bool:
        """Whether the basis diagonalises every stencil. Short lines with the same boundaries decide that."""
        chains = {
            (term.stencils(axis), *pair)
            for term in self.operator.terms
            for row, column, _ in term.coupling
            for axis, pair in enumerate(zip(self.basis.transforms[row], self.basis.transforms[column], strict=True))
            if axis not in self._kept
        }
        return all(diagonalised(*chain) for chain in chains)

    def affine(self, t: float, tau: float = 0.0) -> Affine:
        terms = self.operator.terms
        moves = any(c.in_time and self._keeps(c) for term in terms for c in term.coefficients)
        rows, columns, symbols = self._entries_at(t, tau) if moves else self._entries
        means = (math.prod(c.mean(t, tau) for c in term.coefficients if not self._keeps(c)) for term in terms)
        values = np.concatenate([np.zeros(0), *(mean * symbol for mean, symbol in zip(means, symbols, strict=True))])
        source = np.zeros(self.operator.starts[-1])
        if self._whole or not len(self._uniform[0]):
            return Affine(rows, columns, values, source)
        places, uniform = self._uniform
        # Nothing but a Robin boundary may act on a uniform field, so its mode takes the operator's true entries.
        kept = ~(np.isin(rows, places) & np.isin(columns, places))
        block = self.operator.apply(uniform, t, tau) @ uniform.T
        rows = np.append(rows[kept], np.tile(places, len(places)))
        columns = np.append(columns[kept], places.repeat(len(places)))
        return Affine(rows, columns, np.append(values[kept], block), source)

    @cached_property
    def _uniform(self) -> tuple[np.ndarray, np.ndarray]:
        """The modes that are constant in space: their places, and each as a vector of unknowns."""
        starts = self.operator.starts
        fields = [
            k for k, field in enumerate(self.basis.transforms) if not any(t.first_mode or t.identity for t in field)
        ]
        vectors = np.zeros((len(fields), starts[-1]))
        for vector, k in zip(vectors, fields, strict=True):
            vector[starts[k] : starts[k + 1]] = (starts[k + 1] - starts[k]) ** -0.5
        return np.array([starts[k] for k in fields], int), vectors

    @cached_property
    def _entries(self) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        return self._entries_at(0.0, 0.0)

    def _keeps(self, coefficient: Coefficient) -> bool:
        return bool(self._kept.intersection(coefficient.axes))

    def _entries_at(self, t: float, tau: float) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """The rows and columns of all terms, and the values of each without its frozen coefficients."""
        rows, columns, symbols = [np.zeros(0, int)], [np.zeros(0, int)], []
        shapes, starts, transforms = self.operator.shapes, self.operator.starts, self.basis.transforms
        for term in self.operator.terms:
            values = [np.zeros(0)]
            for row, column, weight in term.coupling:
                pairs = enumerate(zip(transforms[row], transforms[column], strict=True))
                parts = (
                    _in_points(term, axis, of.length, t, tau) if of.identity else along(term.stencils(axis), to, of)
                    for axis, (to, of) in pairs
                )
                to, of, factors = zip(*parts, strict=True)
                rows.append(starts[row] + _flat(to, shapes[row]))
                columns.append(starts[column] + _flat(of, shapes[column]))
                values.append(weight * reduce(np.kron, factors))
            symbols.append(np.concatenate(values))
        return np.concatenate(rows), np.concatenate(columns), symbols


def _in_points(term: Term, axis: int, length: int, t: float, tau: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Like `along`, for the factors that act along `axis`. Each coefficient has its mean over the other axes."""
    matrix = np.eye(length)
    for factor in reversed(term.factors):
        if isinstance(factor, Stencil) and factor.axis == axis:
            matrix = factor.matrix @ matrix
        elif isinstance(factor, Coefficient) and axis in factor.axes:
            values = np.moveaxis(factor.values(t, tau), axis, 0)
            matrix = values.reshape(len(values), -1).mean(axis=1, keepdims=True) * matrix
    rows, columns = np.nonzero(matrix)
    return rows, columns, matrix[rows, columns]


def along(stencils: Sequence[Stencil], to: Transform, of: Transform) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A product of stencils between two transforms along one axis: rows, columns, and the value in each."""
    if any(isinstance(s, Total) and s.rows == 1 for s in stencils) and not (to.first_mode or of.first_mode):
        # A sum that goes to one point, as a level's condition does. It is all that holds the uniform mode.
        image = reduce(lambda values, stencil: stencil.matrix @ values, reversed(stencils), np.ones(of.length))
        return np.zeros(1, int), np.zeros(1, int), np.array([image.sum() / math.sqrt(to.length * of.length)])
    shift = round(of.first_mode - to.first_mode)
    columns = np.arange(max(0, -shift), min(of.length, to.length - shift))
    symbol = symbol_of(stencils, to, of, columns)
    kept = symbol != 0
    return columns[kept] + shift, columns[kept], symbol[kept]


def symbol_of(stencils: Sequence[Stencil], to: Transform, of: Transform, columns: np.ndarray) -> np.ndarray:
    """The factor by which the product takes these modes of `of` to those of `to` with as many waves."""
    same, flipped = to.even == of.even, all(a != b for a, b in zip(to.even, of.even, strict=True))
    if not (same or flipped) or not all(stencil.band for stencil in stencils):
        return np.zeros(len(columns))
    angles = of.angles(columns)
    symbol = reduce(np.multiply, (s.symbol(angles) for s in stencils), np.exp(1j * (of.gap - to.gap) * angles))
    size = _ROUNDING * np.abs(symbol)
    if not of.periodic and same:  # the real part keeps a sine a sine
        symbol = symbol.real
    elif not of.periodic:  # and the imaginary part turns it into a cosine, or back
        symbol = -symbol.imag if of.even[0] else symbol.imag
    elif (np.abs(symbol.imag) <= size).all():
        symbol = symbol.real
    return np.where(np.abs(symbol) > size, symbol, 0.0)


def diagonalised(stencils: Sequence[Stencil], to: Transform, of: Transform) -> bool:
    cut = max(0, of.length - SHORT_LINE)
    stencils = [stencil.shortened(cut) for stencil in stencils]
    to, of = replace(to, length=to.length - cut), replace(of, length=of.length - cut)
    product = reduce(np.matmul, (stencil.matrix.toarray() for stencil in stencils), to.matrix())
    difference = product @ of.matrix().conj().T
    rows, columns, values = along(stencils, to, of)
    difference[rows, columns] -= values
    return bool(np.abs(difference).max() <= _ROUNDING * math.prod(stencil.norm_bound() for stencil in stencils))


def _flat(indices: Sequence[np.ndarray], shape: Sequence[int]) -> np.ndarray:
    flat = np.zeros(1, int)
    for index, length in zip(indices, shape, strict=True):
        flat = np.add.outer(flat * length, index).ravel()
    return flat
