"""The linear equations of one step's stages, factorised in the cheapest way that their coupling allows."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.linalg import lapack

from .._base.errors import InputError
from .._operators.classical import factorise, row_sizes, singular_step
from .dynamics import Matrix, Side
from .stages import Step

Solver = Callable[[np.ndarray], np.ndarray]  # from a residual with a row for each stage, to the stages' correction


class SingularStep(InputError):
    """The step sits on a pole of the scheme, or the equations do not fix every unknown."""


class _Blocks(NamedTuple):
    """Block (i, j) of the step's matrix holds weights[i, j] · matrices[j]."""

    weights: np.ndarray
    matrices: Sequence[Matrix]


def stage_solver(step: Step, jacobians: Mapping[Side, Sequence[Matrix]]) -> Solver:
    """Factorise the matrix of a step. If its dynamics have `modes`, the matrices and the vectors are in those.

    Args:
        step: the step, which gives the weights and the mass.
        jacobians: for each side, its matrix at each stage. Stages that share one object share its factors.

    Raises:
        SingularStep: if the matrix is singular.
    """
    right, own = step.right, slice(step.known, None)
    terms = [_Blocks(step.weights.of["mass"][:, own], [(right.modes or right).mass] * step.count)]
    terms += [_Blocks(step.tau * step.weights.of[side][:, own], matrices) for side, matrices in jacobians.items()]
    if right.dense:
        factorised = _dense
    elif not step.weights.coupled:
        factorised = _stage_by_stage
    elif all(matrix is matrices[0] for matrices in jacobians.values() for matrix in matrices):
        factorised = _in_eigenvectors
    else:
        factorised = _all_together
    try:
        return factorised(terms, right.problem._coupling.pivot_sizes)
    except RuntimeError as error:
        raise SingularStep(singular_step(step.times[-1])) from error


def _dense(terms: list[_Blocks], pivot_sizes: np.ndarray | None) -> Solver:
    """All stages of few unknowns at once. The solver also takes many residuals, along a third axis."""
    blocks = sum(weights[:, None, :, None] * np.array(matrices).transpose(1, 0, 2) for weights, matrices in terms)
    matrix = np.reshape(blocks, (-1, len(terms[0].weights) * len(terms[0].matrices[0])))
    peaks = row_sizes(matrix, pivot_sizes)[:, None]
    # SciPy's own wrappers take ten times as long as the work on a small matrix.
    is_complex = matrix.dtype.kind == "c"
    factor, substitute = (lapack.zgetrf, lapack.zgetrs) if is_complex else (lapack.dgetrf, lapack.dgetrs)
    factors, pivots, singular = factor(matrix / peaks)
    if singular:
        raise RuntimeError("The matrix is singular.")

    def solve(residual: np.ndarray) -> np.ndarray:
        return substitute(factors, pivots, residual.reshape(len(peaks), -1) / peaks)[0].reshape(residual.shape)

    return solve if is_complex else _for_complex_too(solve)


def _stage_by_stage(terms: list[_Blocks], pivot_sizes: np.ndarray | None) -> Solver:
    """Forward substitution, where no stage reads a later one."""
    factors: dict[tuple[tuple[float, int], ...], Solver] = {}
    solvers, feeds = [], []
    for k in range(len(terms[0].weights)):
        diagonal = [(weights[k, k], matrices[k]) for weights, matrices in terms if weights[k, k]]
        key = tuple((weight, id(matrix)) for weight, matrix in diagonal)
        if key not in factors:
            factors[key] = factorise(sum(weight * matrix for weight, matrix in diagonal), pivot_sizes)
        solvers.append(factors[key])
        below = [(weights[k + 1 :, k, None], matrices[k]) for weights, matrices in terms]
        feeds.append([(weights, matrix) for weights, matrix in below if weights.any()])
    dtype = np.result_type(*(matrix.dtype for term in terms for matrix in term.matrices))

    def solve(residual: np.ndarray) -> np.ndarray:
        stages = residual.astype(np.result_type(dtype, residual))
        for k, solver in enumerate(solvers):
            stages[k] = solver(stages[k])
            for weights, matrix in feeds[k]:
                stages[k + 1 :] -= weights * (matrix @ stages[k])
        return stages

    return solve


def _in_eigenvectors(terms: list[_Blocks], pivot_sizes: np.ndarray | None) -> Solver:
    """Coupled stages with one Jacobian, which fall apart in the eigenvectors of the weights of the mass."""
    slopes, mass = terms[0].weights, terms[0].matrices[0]
    stiffness = sum(weights[0, 0] * matrices[0] for weights, matrices in terms[1:])
    rates, vectors = la.eig(slopes)
    inverse = la.inv(vectors)
    is_real = not np.iscomplexobj(mass) and not np.iscomplexobj(stiffness)
    if is_real:  # then the two halves of a conjugate pair add up to twice the real part of one
        kept = rates.imag >= 0
        vectors = vectors * np.where(rates.imag > 0, 2, 1)
        rates, vectors, inverse = rates[kept], vectors[:, kept], inverse[kept]
    solvers = [factorise((rate if rate.imag else rate.real) * mass + stiffness, pivot_sizes) for rate in rates]

    def solve(residual: np.ndarray) -> np.ndarray:
        parts = []
        for rate, solver, part in zip(rates, solvers, inverse @ residual, strict=True):
            parts.append(solver(part.real if is_real and not rate.imag else part))
        stages = vectors @ parts
        return stages.real if is_real else stages

    return _for_complex_too(solve) if is_real else solve


def _all_together(terms: list[_Blocks], pivot_sizes: np.ndarray | None) -> Solver:
    """Coupled stages with a Jacobian each, as one sparse matrix."""
    one = sp.eye_array(terms[0].matrices[0].shape[0])
    solver = factorise(sum(sp.kron(weights, one) @ sp.block_diag(matrices) for weights, matrices in terms), pivot_sizes)
    return lambda residual: solver(residual.ravel()).reshape(residual.shape)


def _for_complex_too(solve: Solver) -> Solver:
    """A solver for real vectors, extended to complex ones."""
    return lambda r: solve(r.real) + 1j * solve(r.imag) if r.dtype.kind == "c" else solve(r)
