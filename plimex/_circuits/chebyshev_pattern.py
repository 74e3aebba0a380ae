"""H1 and H2 on one sparsity pattern, cut down and ordered for the kernel."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from .._operators.matrices import rows_of, with_values

_CACHED_ROWS = 8192  # up to which a block of modes stays in the processor's cache without tiling
_LEAST_TILE = 256  # rows; smaller tiles are all overhead


@dataclass(frozen=True)
class Pattern:
    """The system indices `order`, as rows in CSR form that reach no further than the next `tile` of rows.

    `values` holds H1 and −iH2 side by side, both real if A is; the diagonal of H1 is kept apart.
    `entries` counts the places where H1 or H2 is not zero.
    """

    order: np.ndarray
    pointers: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    diagonal: np.ndarray
    tile: int
    entries: int

    @property
    def real(self) -> bool:
        return not np.iscomplexobj(self.values)


def arrange(A: sp.csr_array, occupied: np.ndarray) -> Pattern:
    """The pattern of A = H1 + iH2 on the indices that amplitude can reach from the `occupied` ones."""
    A = sp.csr_array(A, copy=True)
    A.sum_duplicates()
    A.eliminate_zeros()
    data = np.concatenate([[0.0], A.data if A.data.imag.any() else A.data.real])
    # The real part of `links` says where in `data` A_ij is, and the imaginary part where A_ji is.
    places = with_values(A, np.arange(1.0, len(data)))
    links = sp.csr_array(places + 1j * places.T)
    order, tile = _ordering(with_values(links, np.ones(links.nnz)), occupied)
    position = np.zeros(A.shape[0], np.uint32)
    position[order] = np.arange(len(order))
    links = links[order]
    rows, columns = rows_of(links), position[links.indices]
    forward, backward = data[links.data.real.astype(np.intp)], data[links.data.imag.astype(np.intp)].conj()
    values = np.stack([backward + forward, backward - forward], axis=1) / 2
    on_diagonal = rows == columns
    values[on_diagonal, 0] = 0
    keep = np.flatnonzero(~on_diagonal | (values[:, 1] != 0))
    pointers = np.searchsorted(keep, links.indptr).astype(np.uint64)
    diagonal = A.diagonal().real[order].astype(float)
    return Pattern(order, pointers, columns[keep], values.take(keep, axis=0), diagonal, tile, links.nnz)


def _ordering(graph: sp.csr_array, occupied: np.ndarray) -> tuple[np.ndarray, int]:
    """The reachable indices in tiles as wide as the band. Rows of equal length are neighbours in a tile.

    That lets the processor predict where the loop over a row ends.
    """
    labels = connected_components(graph, connection="strong")[1]
    reached = np.isin(labels, labels[occupied])
    order = np.flatnonzero(reached)
    tile = len(order)
    if tile > _CACHED_ROWS:
        graph_reached = graph[order][:, order]
        banded = reverse_cuthill_mckee(graph_reached, symmetric_mode=True)
        position = np.argsort(banded)
        band = np.abs(position[rows_of(graph_reached)] - position[graph_reached.indices]).max(initial=0)
        order, tile = order[banded], max(int(band), _LEAST_TILE)
    return order[np.lexsort((np.diff(graph.indptr)[order], np.arange(len(order)) // tile))], tile
