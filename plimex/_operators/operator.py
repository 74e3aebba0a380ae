"""A sum of terms on a few fields, and its readings: entries, action and norm."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .assembly import Assembly
from .factors import Coefficient, Grid, Term, shape_of


class Affine(NamedTuple):
    """The map y ↦ M y + source, with M as coordinate lists. Repeated coordinates add."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    source: np.ndarray

    @classmethod
    def of(cls, matrix: sp.coo_array, source: np.ndarray, factor: float = 1.0) -> "Affine":
        return cls(matrix.row, matrix.col, factor * matrix.data, factor * source)

    def matrix(self) -> sp.csr_array:
        size = len(self.source)
        return sp.csr_array((self.values, (self.rows, self.columns)), shape=(size, size))


@dataclass(frozen=True, eq=False)
class Operator:
    """y ↦ Σ terms · y + Σ sources. y holds one field after another, each on its grid, with the last axis fastest.

    Each reading takes the time t, and the step tau for lagged coefficients.
    """

    grids: tuple[Grid, ...]
    terms: tuple[Term, ...] = ()
    sources: tuple[Term, ...] = ()

    @cached_property
    def shapes(self) -> tuple[tuple[int, ...], ...]:
        return tuple(map(shape_of, self.grids))

    @cached_property
    def starts(self) -> tuple[int, ...]:
        """Where each field begins in y, then the length of y."""
        return tuple(sum(map(math.prod, self.shapes[:k])) for k in range(len(self.grids) + 1))

    @property
    def coefficients(self) -> tuple[Coefficient, ...]:
        return tuple(dict.fromkeys(c for term in (*self.terms, *self.sources) for c in term.coefficients))

    def affine(self, t: float, tau: float = 0.0) -> Affine:
        known: dict[Coefficient, np.ndarray] = {}
        terms, sources = self._assemblies
        rows, _, values = sources.entries(t, tau, known)
        source = np.zeros(self.starts[-1], values.dtype)
        if len(rows):
            np.add.at(source, rows, values)
        return Affine(*terms.entries(t, tau, known), source)

    def matrix(self, t: float = 0.0, tau: float = 0.0) -> sp.csr_array:
        rows, columns, values = self._assemblies[0].entries(t, tau, {})
        return sp.csr_array((values, (rows, columns)), shape=(self.starts[-1],) * 2)

    def apply(self, y: np.ndarray, t: float = 0.0, tau: float = 0.0) -> np.ndarray:
        """The terms' action along the last axis of `y`, with no assembled matrix."""
        batch = y.reshape(-1, self.starts[-1])
        parts = [np.zeros((len(batch), *shape)) for shape in self.shapes]
        for term in self.terms:
            for column in {column for _, column, _ in term.coupling}:
                block = batch[:, self.starts[column] : self.starts[column + 1]].reshape(-1, *self.shapes[column])
                for factor in reversed(term.factors):
                    block = factor.apply(block, t, tau)
                for row, _, weight in (entry for entry in term.coupling if entry[1] == column):
                    parts[row] = parts[row] + weight * block
        return np.hstack([part.reshape(len(batch), -1) for part in parts]).reshape(y.shape)

    def norm_bound(self, t: float = 0.0, tau: float = 0.0) -> float:
        """A bound on the terms' 2-norm, at any size. On very large grids it rests on samples of the coefficients."""
        blocks = np.zeros((len(self.grids),) * 2)
        for term in self.terms:
            size = math.prod(factor.norm_bound(t, tau) for factor in term.factors)
            for row, column, weight in term.coupling:
                blocks[row, column] += abs(weight) * size
        return float(np.linalg.norm(blocks, 2)) if np.isfinite(blocks).all() else math.inf

    @cached_property
    def _assemblies(self) -> tuple[Assembly, Assembly]:
        return Assembly(self.terms, self.shapes), Assembly(self.sources, self.shapes, sources=True)


@dataclass(frozen=True, eq=False)
class Operators:
    """mass · y' = implicit(t, y) + explicit(t, y), from `initial`, which holds one function for each field."""

    mass: Operator
    implicit: Operator
    explicit: Operator
    initial: tuple[Coefficient, ...]

    @cached_property
    def moving(self) -> tuple[Coefficient, ...]:
        """The coefficients and sources that depend on t."""
        return tuple(c for c in dict.fromkeys(self.implicit.coefficients + self.explicit.coefficients) if c.in_time)

    @property
    def tabulated(self) -> bool:
        """Whether any data were given point by point."""
        parts = (self.mass, self.implicit, self.explicit)
        return any(c.tabulated for c in (*self.initial, *(c for part in parts for c in part.coefficients)))
