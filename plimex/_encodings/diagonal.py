"""precondition="diagonal" and "none": scalings of rows and unknowns, which keep the block system sparse."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._operators.assembled import AssembledSystem
from .._operators.matrices import rescale, rows_of
from .._operators.scheme import step_lengths
from .._operators.semidiscrete import Semidiscrete
from .._operators.system import LinearSystem
from .preconditioned import Preconditioned

_WORK = "scaled the matrix and the data by diagonal matrices"
_BALANCING_PENALTIES = (1e-1, 1e-2, 1e-3, 1e-5, 1e-8, 1e-12)  # each allows scales about 1/penalty apart
_SUM_WEIGHT = 4.0  # the most by which the row of a result that sums the stages is shrunk
_ALIKE = 0.2  # scalings whose factors differ by less change κ by less than its estimate resolves
_CANCELLED = 1e-14  # of the terms of a sum: what is left of an exact zero


class Scaling(NamedTuple):
    """Factors for the equations and for the unknowns, and what to call them."""

    name: str
    rows: np.ndarray
    columns: np.ndarray


def unscaled(system: LinearSystem) -> Iterator[Preconditioned]:
    """With no scaling but the one that comes with the problem."""
    assembled, work = system.assembled, _WORK if system.equation.units else ""
    if system.continuous:
        yield next(
            similarities(system.equation, Preconditioned("none", assembled, work=work, rescalable=False), "none")
        )
    else:
        plain = Preconditioned("none", _dissipative_form(system), work=work, rescalable=False)
        yield plain.scaled(*own_scaling(system.equation, assembled))


def candidates(system: LinearSystem) -> Iterator[Preconditioned]:
    assembled, seen = system.assembled, list[Scaling]()
    if system.continuous:
        yield from similarities(system.equation, Preconditioned("none", assembled), "diagonal")
        return
    plain = Preconditioned("diagonal", _dissipative_form(system), work=_WORK)
    for scaling in _scalings(assembled, own_scaling(system.equation, assembled)):
        if not any(_alike(scaling, other) for other in seen):
            seen.append(scaling)
            yield plain.scaled(*scaling)


def similarities(equation: Semidiscrete, continuous: Preconditioned, kind: str) -> Iterator[Preconditioned]:
    """A continuous system in the problem's own units, and then in balanced ones, which are of this `kind`."""
    own = equation.scaling(float(continuous.system.t[-1]), 0.0)[1]
    yield (plain := continuous.scaled("", 1 / own, own))
    for d in balancings(plain.system.H.tocsr() * plain.system.span, len(own)):
        yield replace(plain, kind=kind, work=plain.work or _WORK).scaled("balanced", 1 / d, d)


def own_scaling(equation: Semidiscrete, system: AssembledSystem) -> Scaling:
    """The scaling that comes with the problem, such as the paper's for the telegraph equation."""
    factors = [equation.scaling(t, tau) for t, tau in zip(system.t[1:], step_lengths(system.t), strict=True)]
    rows, columns = np.array(factors).transpose(1, 0, 2)
    return Scaling("", rows[system.step_of].ravel(), columns[system.step_of].ravel())


def balancings(matrix: sp.csr_array, size: int) -> Iterator[np.ndarray]:
    """Scalings d of `size` unknowns that shrink the off-diagonal part of d⁻¹ · matrix · d.

    This is Osborne's iteration with a penalty on d and 1/d, without which it diverges on a triangular
    matrix. A larger matrix is first folded to `size` × `size`.
    """
    rows, columns = rows_of(matrix) % size, matrix.indices % size
    off = rows != columns
    squares = np.abs(matrix.data[off]) ** 2 * size / matrix.shape[0]
    folded = sp.csr_array((squares, (rows[off], columns[off])), shape=(size, size))
    if not (folded.nnz and np.isfinite(squares).all()):
        return
    transposed, x = folded.T.tocsr(), np.ones(size)
    for penalty in _BALANCING_PENALTIES:
        for _ in range(100):
            x = np.sqrt(x * np.sqrt((folded @ x + penalty**2) / (transposed @ (1 / x) + penalty**2)))
        yield np.sqrt(x / x.max())
        if penalty <= 1e-5 and (folded @ x / x).max() < 0.01:
            return


def _dissipative_form(system: LinearSystem) -> AssembledSystem:
    """With the stages mixed so that the Hermitian part is positive wherever the problem is dissipative."""
    assembled, mix = system.assembled, system.scheme.dissipative_mix(system.steps)
    if mix is None:
        return assembled
    left, right, back = (sp.kron(stages, sp.eye_array(assembled.size), format="csr") for stages in mix)
    H = assembled.H.tocsr()
    mixed = left @ H @ right
    mixed = sp.csr_array(mixed.multiply(abs(mixed) > _CANCELLED * (abs(left) @ abs(H) @ abs(right))))
    return replace(assembled, H=mixed, F=left @ assembled.F, to_physical=right, from_physical=back, to_rows=left)


def _scalings(assembled: AssembledSystem, own: Scaling) -> Iterator[Scaling]:
    size, stages = assembled.size, assembled.stages
    diagonal = own.rows * assembled.H.tocsr().diagonal() * own.columns
    if not assembled.bidiagonal:  # all stages of a step share one positive factor, which keeps their balance
        results = np.abs(diagonal[assembled.results])
        peaks = np.maximum.reduceat(np.abs(diagonal).reshape(stages, size), assembled.starts[:-1] // size)
        diagonal = peaks[assembled.step_of].ravel()
        # A result that only sums the stages has no stiff term, and their factor would leave it near zero.
        diagonal[assembled.results] = np.minimum(diagonal[assembled.results], _SUM_WEIGHT * results)
    peak = np.abs(diagonal).max() or 1.0
    diagonal = np.where(diagonal == 0, peak, diagonal)
    rows = own.rows / diagonal
    yield Scaling("rows", rows, own.columns)
    yield Scaling("uniform", own.rows / peak, own.columns)
    root = np.sqrt(np.abs(diagonal).reshape(stages, size).mean(axis=0))
    symmetric = np.tile(root.min() / root, stages)
    yield Scaling("rows, symmetric", rows / symmetric, own.columns * symmetric)
    for d in balancings(rescale(assembled.H, rows, own.columns), size):
        yield Scaling("rows, balanced", rows / np.tile(d, stages), own.columns * np.tile(d, stages))


def _alike(first: Scaling, second: Scaling) -> bool:
    ratios = (first.rows / second.rows, first.columns / second.columns)
    return all(np.abs(ratio / ratio[0] - 1).max() < _ALIKE for ratio in ratios) and ratios[0][0].real > 0
