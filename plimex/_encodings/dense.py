"""precondition="dense": classical work on the matrices that makes any system dissipative."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._base import memory
from .._base.errors import InputError
from .._operators.assembled import AssembledSystem
from .._operators.system import LinearSystem
from . import diagonal
from .preconditioned import Preconditioned

_PENALTY = 4.0  # a query with a dense matrix costs about so many more gates
_AFFORDABLE = 4e6  # unknowns² × steps, up to which "auto" may resort to it: 500 unknowns at 16 steps, in seconds


class _InvertedStep(NamedTuple):
    """The result of a step is `last` @ y_{n−1} + `older` @ y_{n−2} + `source`."""

    last: np.ndarray
    older: np.ndarray
    source: np.ndarray
    response: np.ndarray  # of the result to a change in each equation
    terms: np.ndarray  # terms @ (|y|, 1) is the size of each equation's terms


def affordable(system: LinearSystem) -> bool:
    return system.equation.size**2 * system.steps <= _AFFORDABLE


def candidates(system: LinearSystem, kind: str = "dense") -> Iterator[Preconditioned]:
    if system.continuous:
        yield (plain := next(diagonal.candidates(system)))
        yield Preconditioned(kind, _lyapunov_form(plain.system), work="found a basis in which the system decays")
    else:
        work = "inverted each step's whole matrix, and applied that to the data"
        yield Preconditioned(kind, _contractive_form(system.assembled), work=work, penalty=_PENALTY)


def _contractive_form(system: AssembledSystem) -> AssembledSystem:
    """An equivalent system u_n = G_n u_{n−1} + f_n with every ‖G_n‖ ≤ 1.

    Each step's own block is inverted, which also removes its stages. The basis of step n then
    measures a vector by all that it becomes in later steps, which absorbs transient growth. The
    steps are never chained on the data, so the solution stays unknown.
    """
    size, steps = system.size, system.steps
    width = int(np.diff(system.starts).max())
    needed = steps * size * (1600 * size + 32 * width) + 96 * width**2
    memory.require(needed, f"Dense preconditioning of {size} unknowns", "use precondition='block', or fewer steps")
    maps = [_one_step(system, n) for n in range(steps)]
    reach = 2 if any(step.older.any() for step in maps) else 1
    zero, one = np.zeros((size, size)), np.eye(size)
    if reach == 1:
        G, f = [step.last for step in maps], [step.source for step in maps]
    else:  # a two-step scheme carries the previous result along
        G = [np.block([[zero, one], [step.older, step.last]]) for step in maps]
        f = [np.concatenate([np.zeros(size), step.source]) for step in maps]

    bases = [np.eye(reach * size)] * steps
    if max(la.norm(block, 2) for block in G) > 1:
        for n in range(steps - 2, -1, -1):
            bases[n] = np.linalg.qr(np.vstack([bases[-1], bases[n + 1] @ G[n + 1]])).R
            if not np.abs(bases[n]).max() < 1e100:
                raise InputError(
                    "The scheme grows by more than 1e100 over these steps, so it is unstable; take more steps, "
                    "shorten t_end, or move the fast terms from `nonstiff` to `stiff`."
                )
    inverses = [la.solve_triangular(basis, bases[-1]) for basis in bases]
    total = steps * reach * size
    below = block_diagonal([bases[n] @ G[n] @ inverses[n - 1] for n in range(steps)])
    H = sp.eye_array(total) - below @ sp.eye_array(total, k=-reach * size)
    responses = [basis[:, -size:] @ step.response for basis, step in zip(bases, maps, strict=True)]
    rounding = [np.abs(response) @ step.terms for response, step in zip(responses, maps, strict=True)]
    return replace(
        system,
        H=sp.csr_array(H),
        F=np.concatenate([basis @ source for basis, source in zip(bases, f, strict=True)]),
        step_of=np.repeat(np.arange(steps), reach),
        to_physical=block_diagonal(inverses),
        from_physical=block_diagonal(bases),
        to_rows=block_diagonal(responses),
        rounding=sp.csr_array(np.vstack(rounding)),
        results_only=True,
        reach=1,
    )


def _lyapunov_form(system: AssembledSystem) -> AssembledSystem:
    """y' = F − H y in a basis where it grows no faster than its eigenvalues and 1/t_end allow."""
    size = system.size
    memory.require(
        200 * size**2, f"precondition='dense' with {size} unknowns", "use method='imex' and precondition='auto'"
    )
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


def _one_step(system: AssembledSystem, n: int) -> _InvertedStep:
    size, (start, stop) = system.size, system.starts[n : n + 2]
    rows = system.H.tocsr()[start:stop]
    ends = [system.starts[n - back] if n > back else None for back in (0, 1)]
    earlier = [-rows[:, end - size : end].toarray() if end else np.zeros((stop - start, size)) for end in ends]
    block = rows[:, start:stop].toarray()
    peaks = np.abs(block).max(axis=1, keepdims=True).clip(1e-300)
    columns = np.abs(block / peaks).max(axis=0).clip(1e-300)
    if np.linalg.cond(block / peaks / columns) > 1e14:
        raise InputError(
            f"The matrix P of the step to t={system.t[n + 1]:g} is singular to working precision; change the "
            "number of steps or the matrix."
        )
    factors = la.lu_factor(block / peaks)
    result = la.lu_solve(factors, np.column_stack([*earlier, system.F[start:stop]]) / peaks)[-size:]
    response = la.lu_solve(factors, np.eye(stop - start)[:, -size:], trans=1).T / peaks.T
    terms = np.abs(np.hstack([block, *earlier])).reshape(stop - start, -1, size).sum(axis=1)
    terms = np.column_stack([terms, np.abs(system.F[start:stop])])
    return _InvertedStep(result[:, :size], result[:, size:-1], result[:, -1], response, terms)


def block_diagonal(blocks: list[np.ndarray]) -> sp.csr_array:
    return sp.block_diag([sp.coo_array(block) for block in blocks], format="csr")
