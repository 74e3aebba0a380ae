"""Every system that the preconditioners of those releases could offer. The signature tells which of them ran."""

import bisect
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..._base import memory
from ..._base.errors import PlimexError
from ..._encodings.preconditioned import Preconditioned
from ..._operators.assembled import AssembledSystem
from ..._operators.matrices import Factored, inverses_of, rescale, rows_of
from ..._operators.scheme import step_lengths
from ..._operators.semidiscrete import Semidiscrete
from ..._operators.system import LinearSystem

_LARGEST_BLOCK = 64  # unknowns of one stage
_DENSE_UNASKED = 4e6  # unknowns² × steps, up to which "auto" could resort to "dense"
_BYTES_PER_ENTRY = 100  # of the inverted blocks
_SCALED = "scaled the matrix and the data by diagonal matrices"
_TRANSFORMED = "took fast transforms of the data and the answer"


def offered(linear: LinearSystem, precondition: str) -> Iterator[Preconditioned]:
    """The systems for the user's argument `precondition`."""
    kinds = [precondition]
    if precondition == "auto":
        affordable = linear.equation.size**2 * linear.steps <= _DENSE_UNASKED
        kinds = ["diagonal", "spectral", "block", *(["dense"] if affordable else [])]
    for kind in kinds:
        with suppress(PlimexError, ValueError):  # too large or singular, so that no release took this kind
            if linear.continuous:
                yield from _changes_of_unknowns(linear, kind)
            elif kind in _BY_KIND:
                yield from _BY_KIND[kind](linear)


def _unscaled(linear: LinearSystem) -> Iterator[Preconditioned]:
    plain = Preconditioned("none", _with_mixed_stages(linear), work=_SCALED if linear.equation.units else "")
    yield plain.scaled("", *_own_scaling(linear.equation, linear.assembled))


def _diagonal(linear: LinearSystem) -> Iterator[Preconditioned]:
    written, plain = linear.assembled, Preconditioned("diagonal", _with_mixed_stages(linear), work=_SCALED)
    own_rows, own_columns = _own_scaling(linear.equation, written)
    diagonal = own_rows * written.H.tocsr().diagonal() * own_columns
    if not written.bidiagonal:
        results = np.abs(diagonal[written.results])
        diagonal = _peaks_over_stages(written, diagonal)
        diagonal[written.results] = np.minimum(diagonal[written.results], 4 * results)
    peak = np.abs(diagonal).max() or 1.0
    diagonal = np.where(diagonal == 0, peak, diagonal)
    by_rows = plain.scaled("rows", own_rows / diagonal, own_columns)
    yield by_rows
    yield plain.scaled("uniform", own_rows / peak, own_columns)
    root = np.sqrt(np.abs(diagonal).reshape(-1, written.size).mean(axis=0))
    yield _in_units(by_rows, "symmetric", root.min() / root)
    for units in _balancings(rescale(written.H, own_rows / diagonal, own_columns), written.size):
        yield _in_units(by_rows, "balanced", units)


def _block(linear: LinearSystem) -> Iterator[Preconditioned]:
    """The blocks are the fields at one point of the grid, or else the unknowns that are coupled most strongly."""
    layout, choices = linear.equation.layout, [_strong_clusters(linear.assembled)]
    if 1 < len(layout.shapes) <= _LARGEST_BLOCK:
        points = layout.positions % 2 ** (layout.qubits - layout.registers[0][1])
        choices.insert(0, np.unique(points, return_inverse=True)[1])
    for clusters in choices:
        work = f"inverted blocks of {np.bincount(clusters).max()} unknown(s) in each step, and applied them to the data"
        with suppress(la.LinAlgError):
            inverted = Preconditioned("block", _inverted(linear.assembled, clusters), work=work)
            yield from _in_all_units(linear.equation, inverted)


def _spectral(linear: LinearSystem) -> Iterator[Preconditioned]:
    """Each mode's block is inverted. If the coefficients vary, it is that of the equation with constant ones."""
    if (equation := linear.equation.frozen) is None:
        return
    written, constant = linear.assembled, linear.on(equation).assembled
    modes, clusters = written.transformed(linear.equation.basis, constant.H), _strong_clusters(constant)
    width = np.bincount(clusters).max()
    done = f"inverted blocks of {width} unknowns for each mode" if width > 1 else "divided by one number for each mode"
    work = f"{_TRANSFORMED}, and {done} and step, in the matrix and the data"
    exact = _in_all_units(equation, Preconditioned("spectral", _inverted(modes, clusters), "exact", work))
    if equation.exact:
        yield from exact
        return
    assert modes.basis is not None
    inverse = _inverse_of_blocks(constant.H.tocsr(), _block_of_rows(constant, clusters))
    H = Factored(inverse, written.H.tocsr(), modes.to_physical, modes.basis, modes.size)
    left = Preconditioned("spectral", replace(modes, H=H, F=inverse @ modes.F, to_rows=inverse), "", work)
    peaks = _peaks_over_stages(constant, constant.H.tocsr().diagonal())
    roots = np.sqrt(np.where(peaks, peaks, peaks.max()))
    yield left.scaled("symmetric", roots, 1 / roots)
    for one in exact:
        units = one.system.physical.matrix @ np.ones(len(one.system.F))
        units = units.reshape(-1, modes.size)[constant.step_of].ravel()
        yield left.scaled("from the left" + one.detail.removeprefix("exact"), 1 / units, units)


def _dense(linear: LinearSystem) -> Iterator[Preconditioned]:
    """Each step is inverted whole, to u_n = G_n u_{n−1} + f_n: as it is, and in bases that make every ‖G_n‖ ≤ 1."""
    system, size, steps = linear.assembled, linear.equation.size, linear.steps
    memory.require(16 * _BYTES_PER_ENTRY * steps * size**2, "The inverted steps", "use a smaller problem")
    last, older, sources, responses = zip(*(_inverted_step(system, n) for n in range(steps)), strict=True)
    G = list(last)
    if any(block.any() for block in older):  # a two-step scheme carries the previous result along
        G = [np.block([[np.zeros((size, size)), np.eye(size)], list(row)]) for row in zip(older, last, strict=True)]
    width = len(G[0])
    plain, contractive = [np.eye(width)] * steps, [np.eye(width)] * steps
    for n in reversed(range(steps - 1)):
        contractive[n] = np.linalg.qr(np.vstack([np.eye(width), contractive[n + 1] @ G[n + 1]])).R
    for bases in (plain, contractive):
        inverses = [la.solve_triangular(basis, np.eye(width)) for basis in bases]
        below = _block_diagonal([bases[n] @ G[n] @ inverses[n - 1] for n in range(steps)])
        of_results = _block_diagonal([basis[:, -size:] for basis in bases])
        to_rows = of_results @ _block_diagonal(list(responses))
        dense = replace(
            system,
            H=sp.csr_array(sp.eye_array(steps * width) - below @ sp.eye_array(steps * width, k=-width)),
            F=of_results @ np.concatenate(sources),
            step_of=np.repeat(np.arange(steps), width // size),
            to_physical=_block_diagonal(inverses),
            from_physical=_block_diagonal(bases),
            to_rows=to_rows,
            rounding=abs(to_rows) @ _sizes_of_terms(system),
            results_only=True,
            reach=1,
        )
        yield Preconditioned("dense", dense, work="inverted each step's whole matrix, and applied that to the data")


def _inverted_step(system: AssembledSystem, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """How the result of step n follows from the last result, from the one before, from F, and from any other F."""
    size, (start, stop) = system.size, system.starts[n : n + 2]
    rows = system.H.tocsr()[start:stop]
    ends = [system.starts[n - back] if n > back else None for back in (0, 1)]
    earlier = [-rows[:, end - size : end].toarray() if end else np.zeros((stop - start, size)) for end in ends]
    block = rows[:, start:stop].toarray()
    peaks = np.abs(block).max(axis=1, keepdims=True).clip(1e-300)
    factors = la.lu_factor(block / peaks)
    result = la.lu_solve(factors, np.column_stack([*earlier, system.F[start:stop]]) / peaks)[-size:]
    response = la.lu_solve(factors, np.eye(stop - start)[:, -size:], trans=1).T / peaks.T
    return result[:, :size], result[:, size:-1], result[:, -1], response


_BY_KIND: dict[str, Callable[[LinearSystem], Iterator[Preconditioned]]] = {
    "none": _unscaled,
    "diagonal": _diagonal,
    "block": _block,
    "spectral": _spectral,
    "dense": _dense,
}


def _changes_of_unknowns(linear: LinearSystem, kind: str) -> Iterator[Preconditioned]:
    """The systems of method="direct", whose solution nothing else keeps."""
    equation, plain = linear.equation, Preconditioned("none", linear.assembled)
    if kind == "spectral":
        if equation.frozen is None:
            return
        modes = linear.assembled.transformed(equation.basis, linear.on(equation.frozen).assembled.H)
        equation, plain = equation.frozen, Preconditioned(kind, modes, work=_TRANSFORMED)
    plain = _in_units(plain, "", equation.scaling(float(linear.t[-1]), 0.0)[1])
    yield plain
    if kind in ("diagonal", "spectral"):
        for units in _balancings(plain.system.H.tocsr() * plain.system.span, equation.size):
            yield _in_units(replace(plain, kind=kind, work=plain.work or _SCALED), "balanced", units)
    elif kind in ("block", "dense"):
        yield Preconditioned(kind, _in_lyapunov_basis(plain.system), work="found a basis in which the system decays")


def _in_lyapunov_basis(system: AssembledSystem) -> AssembledSystem:
    size = system.size
    memory.require(2 * _BYTES_PER_ENTRY * size**2, "A dense basis", "use a smaller problem")
    H = system.H.tocsr().toarray()
    shifted = H + (0.5 / system.span - min(0.0, la.eigvals(H).real.min())) * np.eye(size)
    energy = la.solve_continuous_lyapunov(shifted.conj().T, np.eye(size))
    values, vectors = la.eigh((energy + energy.conj().T) / 2)
    roots = np.sqrt(values.clip(1e-24 * values[-1]) / values[-1])
    basis, inverse = roots[:, None] * vectors.conj().T, vectors / roots
    return replace(
        system,
        H=sp.csr_array(basis @ H @ inverse),
        F=basis @ system.F,
        to_physical=sp.csr_array(system.to_physical @ inverse),
        from_physical=sp.csr_array(basis @ system.from_physical),
        to_rows=sp.csr_array(basis @ system.to_rows),
    )


def _with_mixed_stages(linear: LinearSystem) -> AssembledSystem:
    written, mix = linear.assembled, linear.scheme.dissipative_mix(linear.steps)
    if mix is None:
        return written
    left, right, back = (sp.kron(stages, sp.eye_array(written.size), format="csr") for stages in mix)
    H = written.H.tocsr()
    mixed = left @ H @ right
    mixed = sp.csr_array(mixed.multiply(abs(mixed) > 1e-14 * (abs(left) @ abs(H) @ abs(right))))
    return replace(written, H=mixed, F=left @ written.F, to_physical=right, from_physical=back, to_rows=left)


def _own_scaling(equation: Semidiscrete, system: AssembledSystem) -> tuple[np.ndarray, np.ndarray]:
    """The factors of the rows and of the columns that come with the problem."""
    factors = [equation.scaling(t, tau) for t, tau in zip(system.t[1:], step_lengths(system.t), strict=True)]
    rows, columns = np.array(factors).transpose(1, 0, 2)
    return rows[system.step_of].ravel(), columns[system.step_of].ravel()


def _peaks_over_stages(system: AssembledSystem, values: np.ndarray) -> np.ndarray:
    """For each row, the largest size among the `values` of its unknown in the stages of its step."""
    peaks = np.maximum.reduceat(np.abs(values).reshape(-1, system.size), system.starts[:-1] // system.size)
    return peaks[system.step_of].ravel()


def _in_units(candidate: Preconditioned, detail: str, units: np.ndarray) -> Preconditioned:
    """The similar system whose unknowns have these `units` in every stage."""
    columns = np.tile(units, candidate.system.stages)
    return candidate.scaled(detail, 1 / columns, columns)


def _in_all_units(equation: Semidiscrete, candidate: Preconditioned) -> Iterator[Preconditioned]:
    """In the problem's own units, and then in each of the balanced ones."""
    own = _own_scaling(equation, candidate.system)[1]
    candidate = candidate.scaled("", 1 / own, own)
    yield candidate
    for units in _balancings(candidate.system.H.tocsr(), equation.size):
        yield _in_units(candidate, "balanced", units)


def _balancings(matrix: sp.csr_array, size: int) -> Iterator[np.ndarray]:
    """Osborne's iteration on the matrix folded to `size` × `size`, with ever smaller penalties on unequal units."""
    rows, columns = rows_of(matrix) % size, matrix.indices % size
    off = rows != columns
    squares = np.abs(matrix.data[off]) ** 2 * size / matrix.shape[0]
    folded = sp.csr_array((squares, (rows[off], columns[off])), shape=(size, size))
    if not (folded.nnz and np.isfinite(squares).all()):
        return
    transposed, x = folded.T.tocsr(), np.ones(size)
    for penalty in (1e-1, 1e-2, 1e-3, 1e-5, 1e-8, 1e-12):
        for _ in range(100):
            x = np.sqrt(x * np.sqrt((folded @ x + penalty**2) / (transposed @ (1 / x) + penalty**2)))
        yield np.sqrt(x / x.max())


def _strong_clusters(system: AssembledSystem) -> np.ndarray:
    """The number of each unknown's connected set, once enough weak links are cut for every set to fit a block."""
    size, own = system.size, abs(system.step_part(0))
    links = sp.csr_array((own.data, (rows_of(own) % size, own.indices % size)), shape=(size, size)).tocoo()
    peaks = np.sqrt(links.max(axis=1).toarray().ravel().clip(1e-300))
    strength = links.data / peaks[links.row] / peaks[links.col]

    def clusters(least: float) -> np.ndarray:
        kept = strength >= least
        graph = sp.csr_array((strength[kept], (links.row[kept], links.col[kept])), shape=links.shape)
        return connected_components(graph, directed=False)[1]

    limits = [*np.unique(strength), np.inf]
    first = bisect.bisect_left(limits, True, key=lambda least: np.bincount(clusters(least)).max() <= _LARGEST_BLOCK)
    return clusters(limits[first])


def _inverted(system: AssembledSystem, clusters: np.ndarray) -> AssembledSystem:
    """`system` times the inverse of its blocks. If these are whole steps, the inner stages drop out."""
    H, block = system.H.tocsr(), _block_of_rows(system, clusters)
    rows = rows_of(H)
    rest = sp.csr_array((np.where(block[rows] == block[H.indices], 0, H.data), (rows, H.indices)), shape=H.shape)
    rest.eliminate_zeros()
    kept, sizes = np.arange(len(system.F)), _sizes_of_terms(system)
    if (system.row_step[rows_of(rest)] > system.row_step[rest.indices]).all():
        kept, system = system.results, replace(system, step_of=np.arange(system.steps), results_only=True)
    left, identity = _inverse_of_blocks(H, block)[kept], sp.eye_array(len(kept), format="csr")
    return replace(
        system,
        H=sp.csr_array(identity + left @ rest[:, kept]),
        F=left @ system.F,
        to_physical=identity,
        from_physical=identity,
        to_rows=left,
        rounding=abs(left) @ sizes if system.basis is None else None,
    )


def _sizes_of_terms(system: AssembledSystem) -> sp.csr_array:
    """The matrix that takes (|y|, 1) to the size of each equation's terms."""
    H = system.H.tocsr()
    sizes = sp.csr_array((np.abs(H.data), (rows_of(H), H.indices % system.size)), shape=(H.shape[0], system.size))
    return sp.hstack([sizes, sp.csr_array(np.abs(system.F)[:, None])], format="csr")


def _block_of_rows(system: AssembledSystem, clusters: np.ndarray) -> np.ndarray:
    """A block is one cluster in all stages of a step."""
    return system.row_step * (clusters.max() + 1) + np.tile(clusters, system.stages)


def _inverse_of_blocks(H: sp.csr_array, block: np.ndarray) -> sp.csr_array:
    order, widths = np.argsort(block, kind="stable"), np.bincount(block)
    memory.require(_BYTES_PER_ENTRY * int(widths @ widths), "The inverted blocks", "use a smaller problem")
    inverse = sp.csr_array(H.shape, dtype=H.dtype)
    for width in np.unique(widths):
        members = order[widths[block[order]] == width].reshape(-1, width)
        places = np.repeat(members, width, axis=1).ravel(), np.tile(members, width).ravel()
        if (values := inverses_of(H[places].reshape(-1, width, width), np.arange(width))) is None:
            raise la.LinAlgError("a block is singular")
        inverse += sp.csr_array((values.ravel(), places), shape=H.shape)
    return inverse


def _block_diagonal(blocks: list[np.ndarray]) -> sp.csr_array:
    return sp.block_diag([sp.coo_array(block) for block in blocks], format="csr")
