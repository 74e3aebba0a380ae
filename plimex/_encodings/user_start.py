"""Systems for a circuit that applies the user's own operation for y0, and loads no amplitude of it."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._base.errors import InputError
from .._base.options import Options
from .._operators import spectra
from .._operators.system import LinearSystem
from .preconditioned import Preconditioned


def allows(system: LinearSystem, candidate: Preconditioned) -> bool:
    """A continuous system must start from a multiple of y0, as no change of unknowns can follow the operation."""
    if system.equation.start is None or not system.continuous:
        return True
    y0, start = candidate.system.y0, candidate.system.from_physical @ candidate.system.y0
    return bool(np.allclose(np.vdot(y0, start) * y0, start, rtol=0, atol=1e-12 * spectra.norm(start)))


def in_the_state(options: Options) -> Options:
    if options.embedding not in (None, "state"):
        raise InputError(
            f"embedding={options.embedding!r} puts y0 into the Hamiltonian, where its operation has no place; "
            "drop embedding, or pass y0 as a vector."
        )
    return replace(options, embedding="state")


def with_y0(linear: LinearSystem, candidate: Preconditioned) -> Preconditioned:
    """The same system with one more stage, whose equation is w = c·y0.

    F holds G·y0, for a matrix G of the scheme and the preconditioner, and the operation makes only y0 itself.
    So G moves into H. With c = ‖G‖ its block there has the norm 1.
    """
    if candidate.system.holds_y0:
        return candidate
    system, entries = candidate.system, linear.entries()
    G, identity = sp.csr_array(system.to_rows @ entries.start), sp.eye_array(system.size)
    c = spectra.norm_bound(G) or 1.0

    def below_zeros(matrix: sp.csr_array) -> sp.csr_array:
        return sp.vstack([sp.csr_array((system.size, matrix.shape[1])), matrix], format="csr")

    def extended(weights: np.ndarray | float) -> np.ndarray:
        return np.append(1.0, weights * np.ones(system.stages))

    longer = replace(
        system,
        H=sp.block_array([[identity, None], [-G / c, system.H.tocsr()]], format="csr"),
        F=np.concatenate([c * system.y0, system.to_rows @ entries.forcing]),
        step_of=np.concatenate([[0], system.step_of]),
        to_physical=sp.block_diag([identity / c, system.to_physical], format="csr"),
        from_physical=sp.block_diag([identity * c, system.from_physical], format="csr"),
        to_rows=below_zeros(system.to_rows),
        rounding=None if system.rounding is None else below_zeros(system.rounding),
        holds_y0=True,
    )
    rows, columns = extended(candidate.row_weights), extended(candidate.column_weights)
    return replace(candidate, system=longer, row_weights=rows, column_weights=columns)
