"""The least and the greatest singular value of a matrix, by Lanczos' iteration on H†H. No system is solved."""

import math
import warnings

import numpy as np
import scipy.sparse as sp

from . import spectra
from .assembled import AssembledSystem
from .matrices import BlockMatrix, Factored, adjoint

_FIRST_STEPS, _GROWTH = 24, 1.5  # the steps at which the estimates are renewed
_SETTLED = 0.06  # the relative fall of σ², since the last renewal, below which it has converged
_DENSE_ROWS_CUBED_PER_STEP = 1e5  # LAPACK takes as long as rows³/this steps
_MOST_STEPS, _MOST_WORK = 150_000, 4e9  # steps, and steps × entries: either takes about ten seconds
_LEAST_STEPS = 2000  # that are allowed however large the matrix is
_SINGULAR = 1e-13  # of the norm
_DENSE_VECTORS = 300  # unknowns up to which LAPACK finds the slowest mode
_FEW_ROUNDS_FROM = 50_000  # unknowns from which a round of its search takes a tenth of a second
_ODDS = 1e3  # against a random start hiding the greatest value (Kuczyński and Woźniakowski, 1992)


class SingularValues:
    """An iteration that can be left and taken up again, so that a poor matrix is dropped early.

    With a `column`, the values are those of H with that as one more column.
    """

    def __init__(self, H: BlockMatrix, column: np.ndarray | None = None) -> None:
        self.H, self._adjoint, self._rows, self._column = H, adjoint(H), H.shape[0], column
        start = np.random.default_rng(0).standard_normal(self._rows)
        self._bound = math.inf if isinstance(H, Factored) else spectra.norm_bound(H.tocsr(), exact=False)
        if column is not None:
            start, self._bound = start + 0 * column, math.hypot(self._bound, spectra.norm(column))
        self._scale = spectra.norm(H @ start) / spectra.norm(start) or 1.0
        self._lanczos = spectra.Lanczos(self._gram, start.astype(np.result_type(H.dtype, start)))
        self._steps, self._least = 0, math.inf

    def advance(self) -> tuple[float, float, bool]:
        """σ_min, an upper bound on the norm, and whether σ_min is final.

        Until then it errs high. The final value is at most 5% low or 1% high, which the damped flow's
        margin from critical damping covers. It is 0 if it could not be found.
        """
        self._steps = max(_FIRST_STEPS, math.ceil(_GROWTH * self._steps))
        if self._rows**3 <= _DENSE_ROWS_CUBED_PER_STEP * self._steps:
            dense = self.H.tocsr().toarray()
            values = spectra.singular_values(dense if self._column is None else np.column_stack([dense, self._column]))
            return float(values[-1]) if values[-1] > _SINGULAR * values[0] else 0.0, float(values[0]), True
        exact = self._lanczos.run_to(self._steps)
        least, greatest = max(self._lanczos.ritz(0), 0.0), self._lanczos.ritz(-1)
        hidden = 0.0 if exact else (math.log(_ODDS * math.sqrt(self._rows)) / (2 * self._steps)) ** 2
        norm = min(self._scale * math.sqrt(greatest * (1 + hidden)), self._bound)
        fall, self._least = 0.0 if exact else self._least - least, least
        # A value far below the others grows by e^(2·steps/κ) from a share of 1/√rows, and must have had time to show.
        shown = exact or self._steps**2 * least >= greatest * (2 + math.log(self._rows) / 4) ** 2
        if shown and fall <= _SETTLED * least:
            return self._scale * math.sqrt(least - (0.0 if exact else max(fall, _SETTLED / 3 * least))), norm, True
        if self._steps > max(_LEAST_STEPS, min(_MOST_STEPS, _MOST_WORK / self.H.nnz)) or not least:
            return 0.0, norm, True
        return self._scale * math.sqrt(least), norm, False

    def _gram(self, vector: np.ndarray) -> np.ndarray:
        if self._column is not None:
            vector = vector / self._scale
            return (self.H @ (self._adjoint @ vector) + np.vdot(self._column, vector) * self._column) / self._scale
        return self._adjoint @ (self.H @ (vector / self._scale)) / self._scale


def least(H: BlockMatrix, column: np.ndarray | None = None) -> float:
    """The final σ_min of `SingularValues`."""
    iteration = SingularValues(H, column)
    while True:
        sigma, _, final = iteration.advance()
        if final:
            return sigma


def slowest(H: sp.csr_array, system: AssembledSystem, rng: np.random.Generator) -> np.ndarray:
    """A unit vector that H shrinks about as much as any. The search starts from one that is constant in time."""
    if H.shape[0] <= _DENSE_VECTORS:
        return np.linalg.svd(H.toarray())[2][-1].conj()
    guess = system.from_physical @ np.tile(1 + 0.1 * rng.standard_normal(system.size), system.stages)
    back, start = adjoint(H), guess[:, None].astype(np.result_type(H.dtype, guess))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a rough vector will do
        rounds = 20 if H.shape[0] > _FEW_ROUNDS_FROM else 150
        found = sp.linalg.lobpcg(lambda v: back @ (H @ v), start, largest=False, maxiter=rounds)[1]
    return found[:, 0] / spectra.norm(found)
