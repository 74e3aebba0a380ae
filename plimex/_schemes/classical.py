"""The classical reference. Nothing on the quantum path imports this module."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import expm_multiply, splu

from .._errors import InputError
from .system import System

_DENSE_EXPONENTIAL = 1500
_MAX_STIFFNESS = 1e12  # of ‖H‖·t_end; the exponential's rounding error grows in proportion
_MAX_SPARSE_WORK = 1e9  # entries × ‖H‖·t_end


def march(system: System) -> np.ndarray:
    """y at every time, from one sparse solve for each step."""
    peaks = abs(system.H).max(axis=1).toarray().ravel()
    system = system.scaled(1 / np.where(peaks > 0, peaks, 1.0), np.ones(len(peaks)))
    u = np.zeros(len(system.F), np.result_type(system.H.dtype, system.F.dtype))
    for n, (start, stop) in enumerate(zip(system.starts, system.starts[1:], strict=False)):
        rows = system.H[start:stop]
        try:
            factors = splu(sp.csc_array(rows[:, start:stop], dtype=u.dtype))
        except RuntimeError as error:
            raise InputError(
                f"The matrix P of the step to t={system.t[n + 1]:g} is singular; change the number of steps "
                "or the matrix."
            ) from error
        u[start:stop] = factors.solve(system.F[start:stop] - rows @ u)
    return _finite(system.history(u))


def exponentiate(system: System) -> np.ndarray:
    """y at both ends of y' = F − H y, from the matrix exponential."""
    size, time = len(system.F), float(system.t[-1])
    small, stiffness = size <= _DENSE_EXPONENTIAL, float(abs(system.H).sum(axis=0).max()) * time
    if stiffness > (_MAX_STIFFNESS if small else _MAX_SPARSE_WORK / max(system.H.nnz, size)):
        raise InputError(
            f"The largest rate times t_end is {stiffness:.1e}, too stiff for the matrix exponential of {size} "
            "unknown(s); use method='imex'."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        driven = system.F * time
        unit = float(_finite(np.abs(driven).sum())) or 1.0  # keeps the units of y out of the matrix
        generator = sp.block_array([[-time * system.H, driven[:, None] / unit], [None, sp.csr_array((1, 1))]])
        start = np.append(system.y0, unit)
        end = la.expm(generator.toarray()) @ start if small else expm_multiply(generator.tocsr(), start)
    return _finite(system.history(end[:size]))


def _finite(history: np.ndarray) -> np.ndarray:
    if not np.isfinite(history).all():
        raise InputError("The solution overflows double precision; shorten t_end or take more steps.")
    return history
