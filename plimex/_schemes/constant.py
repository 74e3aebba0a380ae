"""A constant-coefficient problem as y' = F − H y, for Schrödingerization without time steps."""

import numpy as np
import scipy.sparse as sp

from .. import _memory
from .._errors import InputError
from .._problems.base import Problem
from .._problems.ode import Recurrence
from .system import System, rescale

_SAMPLES = 64


def constant_system(problem: Problem) -> System:
    """A system of one level, whose H and F are those of the differential equation itself."""
    if isinstance(problem, Recurrence):
        raise InputError(f"method='direct' does not apply: {problem._euler_only}.")
    _memory.require(400 * problem._entries, f"A system of {len(problem.y0)} unknowns", "use a coarser grid")
    H, F = _sample(problem, 0.0)
    # Multiples of the golden ratio, so that no periodic coefficient looks constant.
    for fraction in [1.0, *(np.arange(1, _SAMPLES) * (5**0.5 - 1) / 2 % 1)]:
        time = float(fraction * problem.t_end)
        later_H, later_F = _sample(problem, time)
        if abs(later_H - H).max() > 1e-13 * abs(H).max() or abs(later_F - F).max() > 1e-13 * abs(F).max():
            raise InputError(
                f"method='direct' needs constant coefficients, sources and boundary values, but those at "
                f"t={time:.6g} differ from those at t=0; use method='imex'."
            )
    identity = sp.eye_array(len(F), format="csr")
    return System(H, F, np.zeros(1, int), np.array([0.0, problem.t_end]), problem.y0, identity, identity)


def _sample(problem: Problem, t: float) -> tuple[sp.csr_array, np.ndarray]:
    implicit, explicit = problem._implicit(t, 0.0), problem._explicit(t)
    with np.errstate(over="ignore", invalid="ignore"):
        H = rescale(implicit.matrix() + explicit.matrix(), -1 / problem._mass, np.ones(len(problem.y0)))
        F = (implicit.source + explicit.source) / problem._mass
    if not (np.isfinite(H.data).all() and np.isfinite(F).all()):
        raise InputError("The problem's coefficients over eps overflow double precision; use method='imex'.")
    return H, F
