"""Five upper bounds on ‖exp(−Ht)‖₂, and the evolution times that they give."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._base import validate
from .._base.entry import public
from .._base.errors import InputError
from .._encodings.dense import block_diagonal
from .._operators import spectra
from .._operators.assembled import AssembledSystem
from .._operators.dissipation import Dissipation, log_nilpotent_bound, nilpotent_time
from .._problems.base import Data, Problem
from .analysis_blocks import DENSE_ROWS, densified, paper_design
from .plan import Plan
from .solution import Solution

_DEFECTIVE = 1e7  # rounding splits a Jordan block into eigenvectors whose condition number is near 1e8


class _Envelope(NamedTuple):
    """factor · e^(−pt) · Σ_{k<terms} (qt)^k / k!, the form of every bound."""

    p: float
    q: float = 0.0
    terms: int = 1
    factor: float = 1.0


@public
def decay_bound(system: Plan | Data, t: float, bound: str = "nilpotent") -> float:
    """Bound how much of the initial error the paper's flow u' = F − H u leaves after the time `t`.

    Args:
        system: A plan, or a square matrix H, which counts as one step.
        t: The time for which the flow runs.
        bound: `"weyl"`, `"lognorm"` or `"nilpotent"`, or for up to 2,000 rows `"jordan"` or `"schur"`.

    Returns:
        An upper bound on ‖exp(−Ht)‖₂.

    Examples:
        >>> from plimex.analysis import decay_bound
        >>> [round(decay_bound([[1, 4], [0, 2]], 5.0, bound), 3) for bound in ("lognorm", "jordan", "schur")]
        [16.573, 0.055, 0.141]
    """
    if (t := validate.real("t", t)) < 0:
        raise InputError(f"t={t:g} is negative; pass a time from 0 on.")
    p, q, terms, factor = _envelope(system, bound)
    with np.errstate(over="ignore"):
        return float(factor * np.exp(log_nilpotent_bound(p, q, terms, t)))


@public
def evolution_time(system: Plan | Data, delta: float, bound: str = "nilpotent") -> float:
    """Find how long the paper's flow must run to come within `delta` of its steady state.

    Args:
        system: A plan, or a square matrix H, which counts as one step.
        delta: The share of the initial error that may be left.
        bound: `"weyl"`, `"lognorm"` or `"nilpotent"`, or for up to 2,000 rows `"jordan"` or `"schur"`.

    Returns:
        The time T_evol from which `decay_bound` stays below `delta`. It is infinite if that bound does not decay.

    Examples:
        >>> from plimex.analysis import evolution_time
        >>> [round(evolution_time([[1, 4], [0, 2]], 1e-3, bound), 1) for bound in ("lognorm", "jordan", "schur")]
        [inf, 9.0, 10.7]
    """
    if not 0 < (delta := validate.real("delta", delta)) < 1:
        raise InputError(f"delta={delta:g} is not a factor of decay; pass a number between 0 and 1.")
    p, q, terms, factor = _envelope(system, bound)
    return nilpotent_time(p, q, terms, math.log(factor) - math.log(delta)) if p > 0 else math.inf


def _envelope(system: Plan | Data, bound: str) -> _Envelope:
    rule = _RULES[validate.choice("bound", bound, _RULES)]
    planned = isinstance(system, Plan | Problem | Solution)
    return rule(Dissipation(paper_design(cast(Plan, system)).system if planned else _one_step(system)))


def _one_step(matrix: Data) -> AssembledSystem:
    shape = matrix.shape if sp.issparse(matrix) else validate.array("system", matrix).shape
    if len(shape) != 2 or not shape[0] == shape[1] > 0:
        raise InputError(f"system has the shape {shape}; pass a plan or a square matrix.")
    H, zeros = sp.csr_array(validate.square("system", matrix, shape[0])), np.zeros(shape[0])
    return AssembledSystem.plain(H, zeros, np.zeros(1, int), np.arange(2.0), zeros)


def _nilpotent(spectrum: Dissipation) -> _Envelope:
    if not spectrum.system.bidiagonal:
        raise InputError(
            "The Weyl and nilpotent bounds need steps P y[n+1] = Q y[n] + b, but this scheme has stages; "
            "use bound='lognorm' or 'schur'."
        )
    return _Envelope(spectrum.p, float(spectrum.couplings.max()), spectrum.system.steps)


def _weyl(spectrum: Dissipation) -> _Envelope:
    chain = _nilpotent(spectrum)
    return _Envelope(chain.p - chain.q)


def _lognorm(spectrum: Dissipation) -> _Envelope:
    H = spectrum.H
    return _Envelope(
        spectrum.gap() if H.shape[0] > DENSE_ROWS else la.eigvalsh(spectra.hermitian(H).toarray())[0].item()
    )


def _schur(spectrum: Dissipation) -> _Envelope:
    H, forms = _step_forms(spectrum.system, "schur")
    return _Envelope(*_split(H, [unitary for _, unitary in forms]), terms=len(H))


def _jordan(spectrum: Dissipation) -> _Envelope:
    """Each step is diagonalised by itself. Equal steps chain into Jordan blocks, which the sum covers."""
    H, forms = _step_forms(spectrum.system, "jordan")
    bases = []
    for triangle, unitary in forms:
        # Rounding noise above a repeated eigenvalue would tilt its eigenvectors together.
        noise = np.triu(np.abs(triangle) < 1e-14 * la.norm(triangle), 1)
        bases.append(unitary @ la.eig(np.where(noise, 0, triangle))[1])
    singular = np.concatenate([la.svdvals(basis) for basis in bases])
    if singular.max() > _DEFECTIVE * singular.min():
        raise InputError(
            "bound='jordan' does not apply: a step's matrix is defective or nearly so, and rounding hides its "
            "Jordan form; use bound='schur'."
        )
    return _Envelope(*_split(H, bases), spectrum.system.steps, float(singular.max() / singular.min()))


def _step_forms(system: AssembledSystem, bound: str) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
    """H, and the Schur form of each diagonal block. The eigenvalues of H as a whole are ill-conditioned."""
    H = densified(system.H.tocsr(), f"bound={bound!r}", "use bound='nilpotent' or 'lognorm'")
    return H, [la.schur(H[a:b, a:b], output="complex") for a, b in pairwise(system.starts)]


def _split(H: np.ndarray, bases: list[np.ndarray]) -> tuple[float, float]:
    """In the block-diagonal basis, the least real part of H's diagonal and the norm of the rest."""
    basis, inverse = block_diagonal(bases), block_diagonal([la.inv(b) for b in bases])
    similar = inverse @ H @ basis
    return float(similar.diagonal().real.min()), float(la.norm(similar - np.diag(similar.diagonal()), 2))


_RULES: dict[str, Callable[[Dissipation], _Envelope]] = {
    "weyl": _weyl,
    "lognorm": _lognorm,
    "nilpotent": _nilpotent,
    "jordan": _jordan,
    "schur": _schur,
}
