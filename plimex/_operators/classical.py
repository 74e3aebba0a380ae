"""Sparse factors, and an assembled system solved with them: for `solve_classical`, for checks and for norms."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, expm_multiply, splu

from .._base import interruptible, progress
from .._base.errors import InputError
from .assembled import AssembledSystem, largest
from .coupling import Coupling
from .matrices import inverses_of, rescale, with_values
from .system import LinearSystem

_ROUNDING = float(np.finfo(float).eps)
_MANY_BLOCKS, _SMALL_BLOCK = 2**14, 8  # rows of a matrix, and of each block, for which the inverse is worth holding
_QUICK_FACTORS = 1500  # rows, up to which even factors that fill in take under a second
_FULL_ROW = 64  # times the entries of a typical row
_DENSE_EXPONENTIAL = 1500  # unknowns, up to which a dense exponential takes about a second
_MAX_STIFFNESS = 1e12  # of ‖H‖·t_end; the exponential's rounding error grows in proportion
_MAX_SPARSE_WORK = 1e9  # entries × ‖H‖·t_end, which takes about a minute


class Reference(NamedTuple):
    """The classical solution: all `stages`, `y` at every time, and about how far `rounding` has moved it."""

    stages: np.ndarray
    y: np.ndarray
    rounding: float

    def unknowns(self, system: AssembledSystem) -> np.ndarray:
        """The same as the u of a preconditioned system."""
        return system.unknowns(self.stages, self.y)


def solve(system: LinearSystem) -> Reference:
    """The solution of H u = F, or of y' = F − H y for a system with no time steps."""
    assembled = system.assembled
    pivot_sizes = Coupling(system.equation, *system.t[[0, -1]].tolist()).pivot_sizes
    if system.continuous:
        return _exponentiate(assembled, pivot_sizes)
    equation = system.equation
    if len(equation.layout.shapes[0]) < 3 or equation.size <= _QUICK_FACTORS or not equation.separable:
        return _substitute(assembled, pivot_sizes)
    assert equation.frozen is not None  # on the grid itself the factors would fill in
    modes = assembled.transformed(equation.basis, system.on(equation.frozen).assembled.H)
    found = _substitute(modes, pivot_sizes)
    return found._replace(stages=modes.on_grid(found.stages))


def row_sizes(matrix: Any, sizes: np.ndarray | None) -> np.ndarray:
    """The largest term in each row of a dense or sparse `matrix`, by which the row is divided before a solve.

    `sizes` are the `Coupling.pivot_sizes` of one stage, and the matrix may hold several.
    """
    terms = abs(matrix) if sizes is None else abs(matrix) * np.tile(sizes, matrix.shape[1] // len(sizes))
    peaks = terms.max(axis=1)
    if sp.issparse(terms):
        # A full row among sparse ones is made small, so that it is the last pivot and does not fill the others.
        counts = np.diff(sp.csr_array(terms).indptr)
        is_full = counts > _FULL_ROW * np.median(counts)
        peaks = peaks.toarray().ravel() * np.where(is_full, counts, 1)
    return np.where(peaks > 1e-300, peaks, 1.0)


def factorise(matrix: sp.sparray, sizes: np.ndarray | None = None) -> Callable[[np.ndarray], np.ndarray]:
    """A solver for real or complex vectors, with `sizes` as in `row_sizes`. A singular matrix raises RuntimeError."""
    matrix = sp.csr_array(matrix)
    if (inverse := _by_small_blocks(matrix, sizes)) is not None:
        return inverse.dot
    peaks = row_sizes(matrix, sizes)
    factors = sparse_lu(rescale(matrix, 1 / peaks, np.ones(len(peaks))))

    def solved(vector: np.ndarray) -> np.ndarray:
        solve, vector = factors.value.solve, vector / peaks
        if np.iscomplexobj(vector) and not np.iscomplexobj(matrix.data):
            return solve(vector.real) + 1j * solve(vector.imag)
        return solve(vector)

    return solved


def sparse_lu(matrix: sp.sparray) -> interruptible.Held[SuperLU]:
    """SuperLU's factors. It prints nothing, and Ctrl-C is heard. A singular matrix raises RuntimeError."""
    try:
        return interruptible.call(splu, sp.csc_array(matrix), long=matrix.shape[0] > _QUICK_FACTORS)
    except (RuntimeError, SystemError) as error:
        if "singular" in str(error):
            raise
        raise MemoryError(str(error)) from error  # SuperLU has several ways to say so


def _by_small_blocks(matrix: sp.csr_array, sizes: np.ndarray | None) -> sp.csr_array | None:
    """The inverse of a large matrix that falls into small, regular blocks, as in a spectral basis; otherwise None.

    SuperLU would reserve a hundred times the memory for it.
    """
    if matrix.shape[0] < _MANY_BLOCKS or np.diff(matrix.indptr).max() > _SMALL_BLOCK:
        return None
    labels = connected_components(with_values(matrix, np.ones(matrix.nnz, bool)), directed=False)[1]
    if (counts := np.bincount(labels)).max() > _SMALL_BLOCK:
        return None
    # Unknown i has the place `place[i]` in the block `labels[i]`. `members` is the way back, with −1 for no unknown.
    order, width = np.argsort(labels, kind="stable"), int(counts.max())
    place = np.empty_like(order)
    place[order] = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
    members = np.full((len(counts), width), -1, np.int32)
    members[labels, place] = np.arange(len(labels))

    entries = matrix.tocoo()
    blocks = (np.eye(width) * (members < 0)[:, None]).astype(matrix.dtype)  # a smaller block is filled up
    units = np.ones(len(labels)) if sizes is None else np.tile(sizes, len(labels) // len(sizes))
    np.add.at(blocks, (labels[entries.row], place[entries.row], place[entries.col]), entries.data * units[entries.col])
    if (inverses := inverses_of(blocks, np.arange(width))) is None:
        return None

    block, row, column = np.nonzero((inverses != 0) & (members >= 0)[:, None])
    rows, columns = members[block, row], members[block, column]
    return sp.csr_array((units[rows] * inverses[block, row, column], (rows, columns)), matrix.shape)


def with_inner_stages(system: AssembledSystem, results: np.ndarray) -> np.ndarray:
    """All stages of a system as written, from its `results`. This undoes a preconditioner that removed the others."""
    stages = np.zeros(len(system.F), np.result_type(results, system.F, system.H.dtype))
    stages[system.results] = results.ravel()
    if len(inner := np.setdiff1d(np.arange(len(stages)), system.results)):
        rows = system.H.tocsr()[inner]
        stages[inner] = factorise(rows[:, inner])(system.F[inner] - rows @ stages)
    return stages


def singular_step(end: float) -> str:
    """The refusal of the step to the time `end`."""
    return f"The matrix P of the step to t={end:g} is singular; change the number of steps or the matrix."


def _substitute(system: AssembledSystem, pivot_sizes: np.ndarray | None) -> Reference:
    """Forward substitution in the very H that the circuit gets.

    The rounding is how far the results move when each equation is rounded once more.
    """
    u, moved = np.zeros((2, len(system.F)), np.result_type(system.H.dtype, system.F.dtype))
    noise = _ROUNDING * np.random.default_rng(0).uniform(-1, 1, len(u))
    sizes = np.zeros(len(u))
    with np.errstate(over="ignore", invalid="ignore"), progress.bar(system.stages, "Time steps") as advance:
        for place, rows, solver in _diagonal_blocks(system, pivot_sizes):
            u[place] = solver(system.F[place] - rows @ u)
            sizes[place] = np.abs(u[place])
            terms = with_values(rows, np.abs(rows.data)) @ sizes
            moved[place] = solver(noise[place] * terms - rows @ moved)
            advance(rows.shape[0] // system.size)
    rounding = largest(moved[system.results].reshape(system.steps, -1))
    return Reference(require_finite(u), system.history(u), rounding)


def _diagonal_blocks(
    system: AssembledSystem, pivot_sizes: np.ndarray | None
) -> Iterator[tuple[slice, sp.csr_array, Callable[[np.ndarray], np.ndarray]]]:
    """For each block of H, its place in u, its rows of H, and a solver. Equal neighbours share their factors."""
    H, place, known = system.H.tocsr(), slice(0, 0), b""
    while place.stop < H.shape[0]:
        place = _coupled(H, place.stop, system.size)
        rows = H[place]
        block = rows[:, place]
        if (key := block.data.tobytes() + block.indices.tobytes() + block.indptr.tobytes()) != known:
            try:
                known, solver = key, factorise(block, pivot_sizes)
            except RuntimeError as error:
                step = system.step_of[place.start // system.size]
                raise InputError(singular_step(system.t[step + 1])) from error
        yield place, rows, solver


def _coupled(H: sp.csr_array, start: int, size: int) -> slice:
    """The fewest whole stages from the row `start` on that read no later stage."""
    stop = start + size
    while (furthest := int(H.indices[H.indptr[start] : H.indptr[stop]].max(initial=0))) >= stop:
        stop = (furthest // size + 1) * size
    return slice(start, stop)


def _exponentiate(system: AssembledSystem, sizes: np.ndarray | None) -> Reference:
    """y' = F − H y, by the matrix exponential, in the units `sizes`."""
    units = np.ones(system.size) if sizes is None else sizes
    H, size, time = rescale(system.H, 1 / units, units), system.size, system.span
    small = size <= _DENSE_EXPONENTIAL
    stiffness = float(abs(H).sum(axis=0).max()) * time
    if stiffness > (_MAX_STIFFNESS if small else _MAX_SPARSE_WORK / max(H.nnz, size)):
        raise InputError(
            f"The largest rate times t_end is {stiffness:.1e}, too stiff for the matrix exponential of {size} "
            "unknown(s); use method='imex'."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        driven = system.F / units * time
        unit = float(require_finite(np.abs(driven).sum())) or 1.0  # keeps the units of y out of the matrix
        generator = sp.block_array([[-time * H, driven[:, None] / unit], [None, sp.csr_array((1, 1))]])
        start = np.append(system.y0 / units, unit)
        end = la.expm(generator.toarray()) @ start if small else expm_multiply(generator.tocsr(), start)
        end = units * end[:size]
    return Reference(require_finite(end), system.history(end), _ROUNDING * stiffness * float(la.norm(end)))


def require_finite(values: np.ndarray) -> np.ndarray:
    """`values`, unless the solution that they are part of has overflowed."""
    if not np.isfinite(values).all():
        raise InputError("The solution overflows double precision; shorten t_end or take more steps.")
    return values
