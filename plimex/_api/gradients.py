"""The solution as a differentiable function of a problem's parameters."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base import validate
from .._base.entry import public
from .._base.errors import InputError
from .._base.options import Options, Trotter
from .._classical.advice import warn_if_far
from .._classical.tableaus import Scheme
from .._methods.schrodinger.prepared import Schrodingerized
from .._operators import spectra
from .._operators.assembled import AssembledSystem
from .._problems.base import Problem, checked
from .._problems.ode import Recurrence
from .._run import derivatives
from .._run.job import Job
from . import requests
from .planned import Planned
from .sensitivity import Linearised

_SHIFT = 1e-5  # of a parameter's size, for the differences of H and F: about the cube root of the rounding error
_LEAST_SIZE = 1e-3  # of its range, for a parameter near zero
_RUNAWAY = 2.0  # the relative change of H, beyond the bounds, that is taken for a diverging optimiser
_KEPT = 64  # solutions that wait for their derivative; a larger batch under vmap is solved again


@public
def parametrize(
    family: Callable[[Any], Problem],
    bounds: Any,
    steps: Any = None,
    tol: float = 1e-5,
    device: Any = "plimex.qubit",
    evolution: str | Trotter | None = None,
    *,
    scheme: str | Scheme = "imex-euler",
) -> Callable[[Any], Any]:
    """Make the solution a function of some parameters, which Autograd, JAX and PyTorch can differentiate.

    The values come from the state of a QNode. A gradient takes one more run of it, on the adjoint system, however
    many parameters there are.

    Args:
        family: A function from the parameters θ, as plain numbers, to a linear problem.
        bounds: `(low, high)` if θ is a number, or a list of such pairs if it is a vector.
        steps: A number of equal time steps, or the list of times. `Heat` and `Telegraph` default to `"paper"`.
        tol: The error allowed in each solve, as in `solve`.
        device: A simulator without shots, as `solve` takes it.
        evolution: How the circuit is made of gates, as in `solve`.
        scheme: The time scheme, as in `solve`.

    Returns:
        A function from θ to the solution of `family(θ)` at the times after the first, with the shape
            `(steps, unknowns)`.

    Examples:
        >>> import pennylane as qml, plimex
        >>> decay = lambda p: plimex.LinearODE([p[1]], 1.0, stiff=[[-p[0]]])
        >>> model = plimex.parametrize(decay, [(0.5, 2.0), (0.0, 3.0)], steps=1)
        >>> qml.grad(lambda p: model(p)[-1, 0])(qml.numpy.array([1.0, 1.0])).round(3)  # of p[1] / (1 + p[0])
        array([-0.25,  0.5 ])
    """
    if not callable(family):
        raise InputError("family is not a function; pass one that takes the parameters and returns a problem.")
    job = Job.checked(device, evolution, None, None, None, Options())
    if job.shots is not None:
        raise InputError("parametrize reads the state vector; use a device without shots.")
    model = _Family(family, bounds, steps, tol, scheme, job)
    differentiable = derivatives.Differentiable(model)

    @public
    def solution(value: Any) -> Any:
        parts = differentiable(derivatives.vector("θ", value, len(model.low)))
        return parts[0] + 1j * parts[1] if model.complex else parts[0]

    return solution


@dataclass
class _Point:
    """A solution, and what its derivatives have needed so far."""

    solution: Linearised
    residuals: np.ndarray | None = None  # ∂F − ∂H·u, for each parameter
    adjoints: int = 0
    jacobian: list[np.ndarray] = field(default_factory=list)


class _Family:
    """θ ↦ y, with its real part and any imaginary part stacked."""

    def __init__(self, family: Callable[[Any], Problem], bounds: Any, steps: Any, tol: Any, scheme: Any, job: Job):
        self.family, self.steps, self.tol, self.scheme, self.job = family, steps, tol, scheme, job
        limits = validate.array("bounds", bounds)
        if limits.dtype.kind == "c" or not limits.size or (limits.shape[1:] != (2,) and limits.size != 2):
            raise InputError(f"bounds={bounds!r} is not valid; pass (low, high), or one such pair for each parameter.")
        self.low, self.high = limits.reshape(-1, 2).T
        if not (self.low < self.high).all():
            raise InputError(f"bounds={bounds!r} is empty; pass (low, high) with low < high.")
        self.scalar = len(self.low) == 1
        if limits.shape == (1, 2):  # one parameter, which the family may take as a number or as a vector
            try:
                family(float(self.low[0]))
            except (TypeError, IndexError):
                self.scalar = False
        plans = [self._planned(self.low + share * (self.high - self.low)) for share in (0.5, 0.0, 1.0)]
        systems = [planned.discretization.system.assembled for planned in plans]
        self.complex = any(part.dtype.kind == "c" for system in systems for part in (system.H, system.F))
        self.shape: tuple[int, ...] = (1 + self.complex, systems[0].steps, len(systems[0].y0))
        for system in systems:
            self._require_alike(system)
        warn_if_far(plans[0].posed.assessment, plans[0].request)
        self._points: OrderedDict[bytes, _Point] = OrderedDict()

    @public
    def value(self, point: np.ndarray) -> np.ndarray:
        self._points.pop(point.tobytes(), None)  # the family may have changed since
        return self._stacked(self._at(point).solution.y)

    @public
    def jvp(self, point: np.ndarray, tangent: np.ndarray) -> np.ndarray:
        return self._stacked(self._at(point).solution.tangent(tangent @ self._residuals(point)))

    @public
    def vjp(self, point: np.ndarray, cotangent: np.ndarray) -> np.ndarray:
        here = self._at(point)
        # A caller that asks again and again wants the whole Jacobian, which takes one solve for each parameter.
        if not here.jacobian and here.adjoints + 1 >= len(point):
            here.jacobian = [self.jvp(point, direction) for direction in np.eye(len(point))]
        if here.jacobian:
            return np.array([np.vdot(cotangent, column) for column in here.jacobian])
        here.adjoints += 1
        weights = cotangent[0] + 1j * cotangent[1] if self.complex else cotangent[0]
        return (self._residuals(point) @ here.solution.adjoint(weights).conj()).real

    def _at(self, point: np.ndarray) -> _Point:
        if (found := self._points.get(point.tobytes())) is None:
            planned = self._planned(validate.array("θ", point))
            self._require_alike(written := planned.discretization.system.assembled)
            self._require_near(point, written)
            prepared = planned.for_goal(any_source=True).for_job(self.job).prepared
            assert isinstance(prepared, Schrodingerized)
            found = self._points[point.tobytes()] = _Point(Linearised(written, prepared, self.job))
            while len(self._points) > _KEPT:
                self._points.popitem(last=False)
        return found

    def _residuals(self, point: np.ndarray) -> np.ndarray:
        """Differences of the equations, not of solutions. At a bound they are one-sided, and still of order 2."""
        here = self._at(point)
        if here.residuals is None:
            shifts, rows = _SHIFT * np.maximum(np.abs(point), _LEAST_SIZE * (self.high - self.low)), []
            for k, shift in enumerate(shifts):
                side = int(point[k] - shift < self.low[k]) - int(point[k] + shift > self.high[k])
                stencil = {0: -1.5 * side, side: 2.0 * side, 2 * side: -0.5 * side} if side else {1: 0.5, -1: -0.5}
                nearby = {j: self._planned(point + j * shift * np.eye(1, len(point), k)[0]) for j in stencil}
                rows.append(
                    sum(
                        w / shift * here.solution.residual(nearby[j].discretization.system.assembled)
                        for j, w in stencil.items()
                    )
                )
            here.residuals = np.array(rows)
        return here.residuals

    def _planned(self, point: np.ndarray) -> Planned:
        problem = checked(self.family(float(point[0]) if self.scalar else point.copy()))
        if problem._auto_grid:
            raise InputError("An automatic grid would move with θ; pass a number as n, such as that of one solve.")
        steps = (
            self.steps if self.steps is not None or isinstance(problem, Recurrence) else problem._paper_steps or "auto"
        )
        if isinstance(steps, str) and steps == "auto":
            raise InputError(
                "Automatic steps would move with θ; pass steps= as a number, or as the times sol.t of one solve."
            )
        return Planned.of(
            requests.checked(problem, steps, self.tol, self.scheme, "imex", "auto", None, None), to_run=True
        )

    def _require_alike(self, system: AssembledSystem) -> None:
        if (system.steps, len(system.y0)) != self.shape[1:]:
            raise InputError("The steps or the unknowns change with θ; pass steps=, and keep the grid.")
        if not self.complex and "c" in (system.H.dtype.kind, system.F.dtype.kind):
            raise InputError("The problem is complex at this θ, but real at the bounds and between them; move those.")

    def _require_near(self, point: np.ndarray, system: AssembledSystem) -> None:
        if (point != (nearest := point.clip(self.low, self.high))).any():
            H = self._planned(nearest).discretization.system.assembled.H.tocsr()
            if spectra.norm((system.H.tocsr() - H).data) > _RUNAWAY * spectra.norm(H.data):
                raise InputError(
                    f"θ={point.round(6).tolist()} is far beyond the bounds; widen the bounds, or take smaller "
                    "optimiser steps."
                )

    def _stacked(self, y: np.ndarray) -> np.ndarray:
        return np.array([y.real, y.imag][: self.shape[0]])
