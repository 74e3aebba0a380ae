"""The unknowns of an ODE that are like the points of one field, whose far tails need no digits of their own.

An unknown is a *tail* if the equation would spread the others over it far beyond what it has reached. That does not
depend on the units, so an unknown that is merely small, or in a small unit, is never taken for one.
"""

from contextlib import suppress

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from .._operators.classical import factorise
from .._operators.coupling import Coupling
from .._operators.matrices import rows_of, with_values

MOST_SPECIES = 32  # unknowns that are linked; more are taken for a discretised field

_TAIL = 1e-2  # of the swing from which it stems: the least swing that a tail is judged by
_BEHIND = 2.0  # a tail has reached less than what the equation would spread over it, by this factor
_OFF_THE_POLES = np.exp(0.25j * np.pi)  # a step in this direction of time meets no real or imaginary eigenvalue
_NEIGHBOURS = 30  # the most in the stencil of a discretised field, each of which has that small a share
_ALIKE = 10.0  # two unknowns share a unit if each drives the other as strongly, within this factor


class Tails:
    """Those of the ODE whose `coupling` is given."""

    def __init__(self, coupling: Coupling) -> None:
        self._matrix = _within_fields(coupling.matrix)
        self._mass = coupling.equation.mass.tocsr()
        self._weights = sp.csr_array(abs(self._matrix) + abs(self._mass) / coupling.span)
        self._solve = None
        if self._weights.nnz > np.count_nonzero(self._weights.diagonal()):
            with suppress(RuntimeError):  # then no unknown is a tail
                shifted = self._mass - _OFF_THE_POLES * coupling.span * self._matrix
                self._solve = factorise(shifted, coupling.pivot_sizes)

    def raised(self, swings: np.ndarray) -> np.ndarray:
        """`swings`, with those of the tails raised to a share of the swing from which they stem."""
        if self._solve is None or not np.isfinite(swings).all():
            return swings
        tails = np.abs(self._solve(self._mass @ swings + 0j)) > _BEHIND * swings
        tails |= swings == 0
        if not tails.any() or tails.all():
            return swings
        return np.maximum(swings, _TAIL * self._passed_on(swings, tails))

    def shared_units(self) -> np.ndarray:
        """A label for each unknown, equal among those that drive each other strongly, and about equally so."""
        gains = _gains(self._weights)
        strong = gains.minimum(gains.T) > 1 / _NEIGHBOURS
        unlike = self._weights > _ALIKE * self._weights.T
        return connected_components(strong > (unlike + unlike.T))[1]

    def _passed_on(self, swings: np.ndarray, tails: np.ndarray) -> np.ndarray:
        """For each tail, the largest swing that reaches it through other tails, less what weak links lose."""
        size, gains = len(swings), _gains(self._weights)
        if self._weights.nnz <= _NEIGHBOURS * size:  # in a wave, neighbours meet only through a field in another unit
            gains = gains.maximum(_gains(self._weights @ self._weights))
        links = sp.coo_array(sp.diags_array(1.0 * tails) @ gains)
        links.eliminate_zeros()
        # These are shortest paths in the logarithms, from one more node that leads to every unknown with a swing.
        starts = np.flatnonzero(swings)
        losses = -np.log(np.minimum(_NEIGHBOURS * links.data, 1.0))
        lengths = np.concatenate([losses, np.log(swings.max()) - np.log(swings[starts])]) + 1e-12
        ends = np.concatenate([links.col, np.full(len(starts), size)]), np.concatenate([links.row, starts])
        graph = sp.csr_array((lengths, tuple(nodes.astype(np.int32) for nodes in ends)), shape=(size + 1, size + 1))
        return swings.max() * np.exp(-dijkstra(graph, indices=size)[:size])


def _within_fields(matrix: sp.csr_array) -> sp.csr_array:
    """`matrix` without the one-way links of a few species, such as a decay chain, each of which needs its digits."""
    pattern = sp.csr_array(matrix != 0)
    linked = connected_components(pattern, connection="weak")[1]
    mutual = connected_components(pattern, connection="strong")[1]
    rows = rows_of(matrix)
    kept = (np.bincount(linked)[linked[rows]] > MOST_SPECIES) | (mutual[rows] == mutual[matrix.indices])
    return with_values(matrix, matrix.data * kept)


def _gains(weights: sp.csr_array) -> sp.csr_array:
    """Each row over its diagonal entry. An equation that does not hold its own unknown has none."""
    diagonal = weights.diagonal()
    inverse = np.divide(1.0, diagonal, out=np.zeros(len(diagonal)), where=diagonal > 0)
    return sp.csr_array(sp.diags_array(inverse) @ weights)
