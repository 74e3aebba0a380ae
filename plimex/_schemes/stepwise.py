"""A linear problem's steps, solved classically one at a time, where their block system is too large to hold."""

from collections.abc import Callable

import numpy as np

from .._base import progress
from .._base.errors import InputError
from .._linear import classical
from .._linear.assembled import largest
from .._linear.classical import Reference
from .._linear.system import LinearSystem
from .._operators.semidiscrete import PARTS
from .._problems.base import Problem
from .shifted import in_modes
from .stages import Dynamics, Window

_ROUNDING = 1e-15  # of the solution, in each step
_KEPT_FACTORS = 2  # chosen steps are halves of each other, so that neighbours mostly have one of two lengths


def solve(problem: Problem, system: LinearSystem, start: np.ndarray | None = None) -> Reference:
    """From `start`, which is y0 by default. It holds no stages."""
    dynamics, t, y = Dynamics(problem), system.t.tolist(), [problem.y0 if start is None else start]
    solvers: dict[bytes, Callable[[np.ndarray], np.ndarray]] = {}
    with progress.bar(system.steps, "Time steps") as advance:
        for step in range(1, len(t)):
            window = Window(dynamics, system.scheme, t[max(step - 2, 0) : step], y[-2:], t[step : step + 1])
            residual = window.residual(window.first_guess())
            if window.key not in solvers or not dynamics.constant:
                solvers = dict(list(solvers.items())[1 - _KEPT_FACTORS :])
                solvers[window.key] = _last_stage(window.system(None, residual), problem._coupling.pivot_sizes)
            y.append(y[-1] + solvers[window.key](residual))
            if not np.isfinite(y[-1]).all():
                raise InputError("The solution overflows double precision; shorten t_end or take more steps.")
            advance(1)
    history = np.array(y)
    return Reference(history[:0], history, _ROUNDING * system.steps * largest(history))


def _last_stage(step: LinearSystem, pivot_sizes: np.ndarray | None) -> Callable[[np.ndarray], np.ndarray]:
    """From a right-hand side of the `step` to its result, in the spectral basis where that spares the fill-in."""
    equation, size, modes = step.equation, step.equation.size, in_modes(step.equation)
    H, _, _, step_of = (step.on(modes) if modes else step).entries()
    factored = list(classical.factored_stages(H, size, np.full(len(step_of), step.t[-1]), pivot_sizes))
    real = not any(np.iscomplexobj(equation.affine(part, step.t[-1]).values) for part in PARTS)

    def solved(rhs: np.ndarray) -> np.ndarray:
        if modes is None or equation.basis is None:
            return classical.substitute(factored, rhs.astype(np.result_type(H.dtype, rhs)))[-size:]
        F = equation.basis.forward(rhs.reshape(-1, size)).ravel()
        result = equation.basis.inverse(classical.substitute(factored, F.astype(np.result_type(H.dtype, F)))[-size:])
        return result.real if real and not np.iscomplexobj(rhs) else result

    return solved
