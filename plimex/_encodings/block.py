"""precondition="block": inverting the small blocks in which unknowns are coupled most strongly.

A conserved quantity makes the stiff matrix singular, and then no diagonal scaling takes ε out of the condition number.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._operators import spectra
from .._operators.assembled import AssembledSystem
from .._operators.matrices import inverses_of, rescale, rows_of, with_values
from .._operators.semidiscrete import Semidiscrete
from .._operators.system import LARGEST_BLOCK, LinearSystem
from . import dense
from .diagonal import balancings, own_scaling
from .preconditioned import Preconditioned

# A change of unknowns with the condition number κ' costs as much as a factor κ'^this in depth. It adds log κ' to
# T_evol and to the p grid's modes, and at worst a factor κ' to the repetitions, but for smooth data almost none.
SPREAD_POWER = 1 / 6

_PENALTY = 1.5  # a query with dense blocks costs about so many more gates
_MOST_ENTRIES = 4e7  # of all inverses together, which then take seconds and about 2 GB
_CHUNK_ENTRIES = 2**20  # of the blocks that are inverted at once
_WORTH_BALANCING = 0.5  # factors that all lie above this change κ by less than the estimates resolve


def by_point(system: LinearSystem) -> Iterator[Preconditioned]:
    """The blocks are the fields at each point of the grid, if there are several."""
    layout = system.equation.layout
    if 1 < len(layout.shapes) <= LARGEST_BLOCK and not system.continuous:
        points = layout.positions % 2 ** (layout.qubits - layout.registers[0][1])
        yield from _candidates(system, np.unique(points, return_inverse=True)[1])


def by_strength(system: LinearSystem) -> Iterator[Preconditioned]:
    """The blocks are the unknowns that are coupled most strongly. A continuous system is one block."""
    if system.continuous:
        yield from dense.candidates(system, "block")
    else:
        yield from _candidates(system, strong_clusters(system.assembled))


def _candidates(system: LinearSystem, clusters: np.ndarray) -> Iterator[Preconditioned]:
    """`clusters` numbers the block of each unknown of one stage."""
    if result := inverted(system.assembled, clusters):
        work = f"inverted blocks of {np.bincount(clusters).max()} unknown(s) in each step, and applied them to the data"
        yield from in_good_units(system.equation, Preconditioned("block", result, work=work, penalty=_PENALTY))


def in_good_units(equation: Semidiscrete, candidate: Preconditioned) -> Iterator[Preconditioned]:
    """A system with identity blocks on its diagonal, in the problem's own units and in balanced ones."""
    own = own_scaling(equation, candidate.system).columns
    yield (candidate := candidate.scaled("", 1 / own, own))
    if (d := balanced(candidate.system.H.tocsr(), equation.size)) is not None:
        yield candidate.scaled("balanced", 1 / d, d)


def balanced(H: sp.csr_array, size: int) -> np.ndarray | None:
    """The best units for each stage's `size` unknowns, over all of H's rows, if any differ much from the present."""
    ways = [np.tile(d, H.shape[0] // size) for d in balancings(H, size) if d.min() < _WORTH_BALANCING]
    return min(ways, key=partial(cost_in_units, H), default=None)


def cost_in_units(H: sp.csr_array, d: np.ndarray) -> float:
    """About the root of the cost in the units `d`, as κ goes about as ‖H‖²."""
    return float(spectra.norm_bound(rescale(H, 1 / d, d)) / d.min() ** (SPREAD_POWER / 2))


def strong_clusters(system: AssembledSystem) -> np.ndarray:
    """The connected sets of unknowns, without as many of the weakest links as keep each within the largest block."""
    size, own = system.size, abs(system.step_part(0))
    links = sp.csr_array((own.data, (rows_of(own) % size, own.indices % size)), shape=(size, size))
    peaks = np.sqrt(links.max(axis=1).toarray().ravel().clip(1e-300))
    strength = links.data / peaks[rows_of(links)] / peaks[links.indices]
    limits, low = np.append(np.unique(strength), np.inf), 0

    def components(limit: float) -> np.ndarray:
        kept = strength >= limit
        graph = sp.csr_array((np.ones(kept.sum()), (rows_of(links)[kept], links.indices[kept])), shape=links.shape)
        return connected_components(graph, directed=False)[1]

    high = len(limits) - 1
    while low < high:
        middle = (low + high) // 2 if high < len(limits) - 1 or low else 0
        fits = np.bincount(components(limits[middle])).max() <= LARGEST_BLOCK
        low, high = (low, middle) if fits else (middle + 1, high)
    return components(limits[high])


def inverted(system: AssembledSystem, clusters: np.ndarray) -> AssembledSystem | None:
    """`system` times the inverse of its blocks. If these are whole steps, the stages drop out too."""
    H, size, block = system.H.tocsr(), system.size, _blocks(system, clusters)
    rest = with_values(H, np.where(block[rows_of(H)] == block[H.indices], 0, H.data)).copy()
    rest.eliminate_zeros()
    whole_steps = (system.row_step[rows_of(rest)] > system.row_step[rest.indices]).all()
    whole_steps = whole_steps and not system.keeps_stages
    kept = system.results if whole_steps else np.arange(len(system.F))
    if (left := inverse_blocks(system, clusters, kept)) is None:
        return None
    if whole_steps:
        system = replace(system, step_of=np.arange(system.steps), results_only=True)
    identity = sp.eye_array(len(kept), format="csr")
    sizes = sp.csr_array((np.abs(H.data), (rows_of(H), H.indices % size)), shape=(H.shape[0], size))
    rounding = abs(left) @ sp.hstack([sizes, sp.csr_array(np.abs(system.F)[:, None])], format="csr")
    return replace(
        system,
        H=sp.csr_array(identity + left @ rest[:, kept]),
        F=left @ system.F,
        to_physical=identity,
        from_physical=identity,
        to_rows=left,
        rounding=rounding if system.basis is None else None,
    )


def inverse_blocks(system: AssembledSystem, clusters: np.ndarray, kept: np.ndarray) -> sp.csr_array | None:
    """The rows `kept` of the inverse of H's blocks. It is None if a block is singular, or if they are too many."""
    H, block = system.H.tocsr(), _blocks(system, clusters)
    order, counts = np.argsort(block, kind="stable"), np.bincount(block)
    if counts[block[kept]].sum() > _MOST_ENTRIES:
        return None
    target, place, parts = np.full(len(block), -1), np.zeros(len(block), int), []
    target[kept] = np.arange(len(kept))
    for width in np.unique(counts).tolist():
        alike = order[counts[block[order]] == width].reshape(-1, width)
        place[alike] = np.arange(width)
        for members in np.array_split(alike, min(len(alike), 1 + alike.size * width // _CHUNK_ENTRIES)):
            entries, stack = H[members.ravel()].tocoo(), np.zeros((members.size, width), H.dtype)
            inside = block[members.ravel()[entries.row]] == block[entries.col]
            stack[entries.row[inside], place[entries.col[inside]]] = entries.data[inside]
            wanted = np.flatnonzero((target[members] >= 0).any(axis=0))
            if (values := inverses_of(stack.reshape(-1, width, width), wanted)) is None:
                return None
            rows = target[members[:, wanted]]
            where = np.nonzero(values * (rows >= 0)[:, :, None])
            parts.append((values[where], rows[where[:2]], members[where[::2]]))
    data, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sp.csr_array((data, (rows, columns)), shape=(len(kept), len(block)))


def _blocks(system: AssembledSystem, clusters: np.ndarray) -> np.ndarray:
    """The block of each row: a cluster in all stages of a step."""
    return system.row_step * (clusters.max() + 1) + np.tile(clusters, system.stages)
