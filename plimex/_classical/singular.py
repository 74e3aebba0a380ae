"""A steady equation that fixes its solution only up to a constant, as one whose solution has mean zero.

With w A = 0, the shifted equation A u − δ (volumes / w) u + f = 0 implies δ · mean(u) ∝ w f. So the mean is zero once
w f is, and the matrix keeps its sparsity and its structure. The shift moves the rest of the solution by δ over the
next singular value, which is kept far below the grid's own error and falls like it.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._base.errors import InputError, PlimexError
from .._operators.classical import row_sizes, sparse_lu
from .._operators.coupling import Coupling
from .._operators.factors import Coefficient, Tabulated, Term
from .._operators.matrices import rescale
from .._operators.semidiscrete import Semidiscrete
from .._problems.base import Problem
from .._problems.gridded import Gridded

WORK = "found the constant that the equation leaves free, and shifted the matrix and the source to make the mean zero"

_ROUNDING = float(np.finfo(float).eps)
_NULL = 1e-14  # a singular value below this, of a matrix with entries up to 1, is rounding
_ITERATIONS = 3  # of the inverse, which leave a null vector exact and the next singular value within a tenth or so
_FIRST_POINTS = 16  # along each axis of the grid that tells whether the equation is singular at all
_OF_THE_GRID = 0.01  # times the squared spacing: the shift's error, where that of the differences is about 1
_EVEN = 1e-7  # relative differences below this are the rounding of a null vector
_LEVEL = 1e-4  # likewise, within which one is constant in each field
SHRINKS = 0.6  # at least, from a grid to one twice as fine: a mismatch that does so is the grid's own
_RESONANCE_POINTS = ((63, 127, 255), (15, 31, 63), (5, 11, 19))  # in one, two and three dimensions
_ON_ORDER = 0.05  # so that a limit of over about a twentieth of the finest grid's error counts as no resonance
_MOST_ENTRIES = 10**6  # of a matrix that is factorised only to look for a resonance
_MOST_DOUBLED = 2**17  # unknowns of a finer grid that is factorised within a second or two


def may_be_singular(problem: Problem) -> bool:
    """By a coarse grid, so that a large one need not be held."""
    coarse = problem._coarse(_FIRST_POINTS)
    return coarse is None or _NullSpace(coarse._equation).count > 0


def regular(problem: Problem, checked: bool = True) -> Semidiscrete:
    """The problem's own equation, unless that is singular. If `checked`, data that allow no solution are refused."""
    if not may_be_singular(problem) or not (null := _NullSpace(problem._equation)).count:
        return problem._equation
    if checked and null.mismatch > _EVEN and not _is_the_grids(problem, null):
        raise InputError(
            f"The steady problem has no solution: nothing fixes the level of {null.names}, so its sources and boundary "
            f"fluxes must add up to zero, but {null.mismatch:.2g} of their size is left over. Balance them, give a "
            "value on one boundary, or add dt and follow the growth in time."
        )
    return null.removed()


def twice_as_fine(problem: Gridded) -> Gridded:
    """It is refused where arrays fix the grid. A mesh of given cells needs a multiple of their number."""
    lines = problem._equation.operators.mass.grids[0]
    return problem._replace(n=[2 * line.count + (not (line.mesh and line.mesh.cells)) for line in lines])


def require_no_resonance(problem: Problem) -> None:
    """Refuse an equation that is singular, although its grid's error keeps the matrix just short of that.

    Its least singular value then falls with that error, on grids that do not depend on the user's.
    """
    assert isinstance(problem, Gridded)
    dimension, least, spacings = len(problem._equation.layout.shapes[0]), [], []
    with suppress(_NoEvidence):
        for points in _RESONANCE_POINTS[dimension - 1]:
            equation = _on_grid(problem, points)
            least.append(_NullSpace(equation, scaled=False).least)
            spacings.append(equation.operators.mass.grids[0][0].spacing)
            if len(least) > 1 and not _falls_to_zero(least[-1] / least[-2], spacings[-1] / spacings[-2]):
                return
        raise _resonant()


class _NoEvidence(Exception):
    """The problem allows no other grid, or is singular on it exactly, which `regular` deals with."""


def _on_grid(problem: Gridded, points: int) -> Semidiscrete:
    try:
        equation = problem._replace(n=[points] * len(problem._equation.layout.shapes[0]))._equation
    except PlimexError:
        raise _NoEvidence from None
    if equation.entries > _MOST_ENTRIES or equation.operators.tabulated:
        raise _NoEvidence
    return equation


def _falls_to_zero(ratio: float, of_spacings: float) -> bool:
    """Whether it falls as the square of the spacing, or under upwinding as the spacing itself."""
    return any(abs(ratio / of_spacings**order - 1) < _ON_ORDER for order in (1, 2))


def _is_the_grids(problem: Problem, null: "_NullSpace") -> bool:
    """Whether the mismatch falls as the grid is refined. Arrays allow no other grid, and get a midpoint rule's."""
    assert isinstance(problem, Gridded)
    counts = null.equation.layout.shapes[0]
    with suppress(PlimexError):
        if 2 ** len(counts) * null.equation.size <= _MOST_DOUBLED:
            return _NullSpace(twice_as_fine(problem)._equation).mismatch <= SHRINKS * null.mismatch
        if (coarser := problem._coarse(min(counts) // 2)) is not None:
            return null.mismatch <= SHRINKS * _NullSpace(coarser._equation).mismatch
    return null.mismatch <= min(counts) ** -2.0


@dataclass(frozen=True, eq=False)
class _NullSpace:
    equation: Semidiscrete
    scaled: bool = True  # whether each row is scaled by itself, or all alike

    @cached_property
    def _units(self) -> np.ndarray:
        """Those of the unknowns, in which the right singular vectors are given."""
        sizes = Coupling(self.equation, 0.0, 0.0).pivot_sizes
        return np.ones(self.equation.size) if sizes is None else sizes

    @cached_property
    def _least(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """With the rows of A scaled to 1: the least singular values, their left and right vectors, and the scales."""
        matrix = self.equation.affine("implicit", 0.0).matrix()
        size, rng = matrix.shape[0], np.random.default_rng(0)
        scales = 1 / row_sizes(matrix, self._units)
        scales = scales if self.scaled else (scales * self._units).min() / self._units
        matrix = rescale(sp.csr_array(matrix), scales, self._units)
        nudge = sp.diags_array(2 * _ROUNDING * rng.uniform(1, 2, size))  # or else the factors may not exist
        factors = sparse_lu(matrix + nudge)
        right = rng.standard_normal((size, min(len(self.equation.layout.shapes) + 1, size))).astype(matrix.dtype)
        for _ in range(_ITERATIONS):
            left = la.qr(factors.value.solve(right, trans="H"), mode="economic")[0]
            right = la.qr(factors.value.solve(left), mode="economic")[0]
        return np.linalg.norm(matrix @ right, axis=0), left, right, scales

    @property
    def least(self) -> float:
        """The least singular value of the matrix as it is, if the rows are all scaled alike."""
        values, _, _, scales = self._least
        if values[0] < _NULL:
            raise _NoEvidence
        return float(values[0] / (scales[0] * self._units[0]))

    @property
    def count(self) -> int:
        return int((self._least[0] < _NULL).sum())

    @cached_property
    def _blocks(self) -> list[slice]:
        starts = self.equation.operators.mass.starts
        return [slice(start, stop) for start, stop in pairwise(starts)]

    def _sums(self, vectors: np.ndarray) -> np.ndarray:
        return np.array([vectors[block].sum(axis=0) for block in self._blocks])

    def _leading(self, vectors: np.ndarray) -> list[int]:
        """The fields whose sums tell the null `vectors` apart."""
        _, triangle, order = la.qr(self._sums(vectors).T, pivoting=True)
        if self.count > len(self._blocks) or abs(triangle[self.count - 1, self.count - 1]) < _EVEN:
            raise _resonant()
        return sorted(order[: self.count].tolist())

    @cached_property
    def _free(self) -> list[int]:
        vectors = self._least[2][:, : self.count]
        if any(
            np.abs(vectors[block] - vectors[block][0]).max() > _LEVEL * np.abs(vectors).max() for block in self._blocks
        ):
            raise _resonant()
        return self._leading(vectors)

    @property
    def names(self) -> str:
        return " and ".join(self.equation.layout.fields[k].name for k in self._free)

    @cached_property
    def _balances(self) -> list[tuple[int, np.ndarray]]:
        """For each free field an equation, and the w that adds up to 1 over that one and to 0 over the others."""
        _, left, _, scales = self._least
        rows, vectors = self._leading(left[:, : self.count]), scales[:, None] * left[:, : self.count].conj()
        return list(zip(rows, (vectors @ la.inv(self._sums(vectors)[rows])).T, strict=True))

    @cached_property
    def _source(self) -> np.ndarray:
        return self.equation.affine("implicit", 0.0).source

    @property
    def mismatch(self) -> float:
        """What is left of the data that must add up to zero, over their size."""
        if not self.count:
            return math.inf
        return max(abs(w @ self._source) / (np.abs(w) @ np.abs(self._source) or 1.0) for _, w in self._balances)

    def removed(self) -> Semidiscrete:
        implicit, (values, _, right, _) = self.equation.operators.implicit, self._least
        matrix, layout = implicit.matrix(0.0), self.equation.layout
        # Rounding moves the mean by about its own size over the shift, so neither may be the far smaller.
        share = max(_OF_THE_GRID / max(layout.shapes[0]) ** 2, math.sqrt(_ROUNDING / values[self.count]))
        units = self._units[list(implicit.starts[:-1])]
        shift = share * float(np.linalg.norm(matrix @ (self._units * right[:, self.count]) / self._units))
        terms, sources = list(implicit.terms), list(implicit.sources)
        for field, (row, w) in zip(self._free, self._balances, strict=True):
            own, grid = w[self._blocks[row]].reshape(layout.shapes[row]), implicit.grids[row]
            if grid != implicit.grids[field] or not (own.real > 0).all():
                raise _resonant()
            ratio = reduce(np.multiply.outer, [line.volumes(line.points(), True) for line in grid]) / own
            ratio = ratio / ratio.mean()
            even = np.abs(ratio - 1).max() < _EVEN
            factors = () if even else (Coefficient(Tabulated(ratio), grid, axes=tuple(range(len(grid)))),)
            sign = np.sign(matrix[self._blocks[row], self._blocks[field]].diagonal().real.sum()) or 1.0
            terms.append(Term(((row, field, sign * shift * units[row] / units[field]),), factors))
            constant = Coefficient(partial(_constant, np.real_if_close(w @ self._source).item()), grid)
            sources.append(Term(((row, 0, -1.0),), (constant,)))
        implicit = replace(implicit, terms=tuple(terms), sources=tuple(sources))
        return replace(self.equation, operators=replace(self.equation.operators, implicit=implicit))


def _constant(value: complex, t: float, *points: np.ndarray) -> Any:
    return value


def _resonant() -> InputError:
    return InputError(
        "The steady problem is singular, and leaves more than a constant free: it is at a resonance, it lacks a "
        "boundary value, or its grid is too fine for double precision. Move the coefficient off the resonance, give a "
        "value on one boundary, or use a smaller n. For the equilibrium of a conserved quantity, give its amount as "
        "one more equation, such as 'integral(p) = 1'."
    )
