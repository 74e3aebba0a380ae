"""The checked arguments of `schrodingerize`."""

import reprlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._base import validate
from .._base.errors import InputError
from .._base.options import PRECONDITIONERS, Options
from .._operators.scheme import TimeScheme
from .._operators.system import LARGEST_BLOCK
from .._problems.base import Problem, checked
from .._problems.heat import Heat
from .._problems.ode import Recurrence
from .._problems.telegraph import Telegraph
from .tableaus import EULER, resolve

_SAME_TIME = 1e-14  # of the span: a listed end may differ from t_start or t_end by this much
_LEAST_TOL = 1e-13  # a few hundred roundings


@dataclass(frozen=True, eq=False)
class Request:
    """`steps` is None, "auto", "paper", a number or the times. Nothing is computed yet.

    `stepped` says whether the `method` takes time steps. Once plimex has chosen the grid, `whole_tol` is the user's,
    and `tol` is what the grid leaves of it.
    """

    problem: Problem
    steps: int | str | np.ndarray | None = None
    tol: float = 1e-3
    scheme: TimeScheme | None = None
    method: str = "imex"
    precondition: str = "auto"
    options: Options = field(default_factory=Options)
    t_eval: np.ndarray | None = None
    stepped: bool = True
    whole_tol: float | None = None

    def checked(self) -> "Request":
        """From a request that holds the arguments as the user gave them, with `options` and `stepped` filled in."""
        problem, tol, steps, t_eval = checked(self.problem), validate.real("tol", self.tol), self.steps, self.t_eval
        given: Any = self.scheme
        scheme = None if given is None else resolve(given)
        precondition = validate.choice("precondition", self.precondition, PRECONDITIONERS)
        request = replace(self, problem=problem, tol=tol, scheme=scheme)
        if not _LEAST_TOL <= tol < 1:
            raise InputError(f"tol={tol:g} is out of reach or meaningless; pass one from {_LEAST_TOL} to below 1.")
        if precondition == "spectral" and not problem._equation.basis:
            raise InputError("precondition='spectral' needs a PDE on a grid, with boundaries of its own; use 'auto'.")
        if request.needs_newton or self.options._asks_for_rounds:
            request._require_rounds()
        if problem._steady:
            timed = {"steps": None if _is_auto(steps) else steps, "t_eval": t_eval, "scheme": scheme}
            _require_timeless(timed | {"method": None if self.stepped else self.method})
            return replace(request, steps=None)
        if not self.stepped:
            request._require_no_steps()
            return replace(request, scheme=None)
        if problem._euler_only and scheme is not None and scheme is not EULER:
            raise InputError(f"scheme={scheme.name!r} does not apply: {problem._euler_only}.")
        steps, t_eval = _checked_steps(problem, steps, t_eval)
        return replace(request, steps=steps, t_eval=t_eval)

    @property
    def needs_newton(self) -> bool:
        """Whether the equation is nonlinear, so that it has no one linear system."""
        return self.problem._nonlinear is not None

    @property
    def chooses_steps(self) -> bool:
        return self.stepped and _is_auto(self.steps) and not isinstance(self.problem, Recurrence)

    @property
    def by_the_paper(self) -> bool:
        """Whether the steps follow the paper's rule: on request, and by default in the paper's own examples."""
        if self.steps is None:
            return self.problem._keeps_paper_steps and self.t_eval is None
        return isinstance(self.steps, str) and self.steps == "paper"

    @property
    def has_steps(self) -> bool:
        return self.stepped and not self.problem._steady

    @property
    def from_equation(self) -> bool:
        """Whether `tol` is the distance from the differential equation, so that the steps take a share of it."""
        linear_pde = self.problem._equation.layout.fields and not self.needs_newton
        return self.has_steps and self.chooses_steps and (self.steps is not None or not linear_pde)

    @property
    def measured_from(self) -> str:
        """What `tol` is the distance from, in words."""
        from_the_scheme = self.has_steps and not self.from_equation
        if self.whole_tol:
            return "the PDE, with the error of the steps on top" if from_the_scheme else "the PDE"
        if self.problem._steady:
            return "the grid's equations"
        return "the scheme" if from_the_scheme else "the differential equation"

    def _require_no_steps(self) -> None:
        method, equation = f"method={self.method!r}", self.problem._equation
        scheme = None if self.scheme is None or self.scheme is EULER else self.scheme.name
        for name, value in {"steps": self.steps, "t_eval": self.t_eval, "scheme": scheme}.items():
            if value is not None:
                raise InputError(f"{name}={value!r} has no use with {method}, which takes no steps; drop it.")
        if isinstance(self.problem, Recurrence):
            raise InputError(f"{method} does not apply: {self.problem._euler_only}.")
        if self.precondition == "spectral" and not equation.separable:
            raise InputError(f"With {method}, precondition='spectral' needs constant coefficients; use 'auto'.")
        if self.precondition == "block" and equation.size > LARGEST_BLOCK:
            raise InputError(f"With {method}, precondition='block' takes {LARGEST_BLOCK} unknowns; use 'auto'.")

    def _require_rounds(self) -> None:
        what = "a nonlinear problem" if self.needs_newton else "refine or window"
        if not self.stepped:
            raise InputError(
                f"method={self.method!r} has no residual, which {what} needs for its rounds; use method='imex'."
            )
        if self.precondition == "circuit":
            raise InputError(f"precondition='circuit' loads formulas, but {what} loads residuals; use 'auto'.")


def _is_auto(steps: Any) -> bool:
    """Whether they are left to plimex."""
    return steps is None or (isinstance(steps, str) and steps == "auto")


def _require_timeless(given: dict[str, Any]) -> None:
    for name, value in given.items():
        if value is not None:
            raise InputError(f"{name} has no use for a steady problem, which has no time; drop it.")


def _checked_steps(problem: Problem, steps: Any, t_eval: Any) -> tuple[Any, np.ndarray | None]:
    if isinstance(steps, str):
        if steps not in ("auto", "paper"):
            raise InputError(
                f"steps={reprlib.repr(steps)} is not valid; pass a whole number, a list of times, 'auto' or 'paper'."
            )
        if steps == "paper" and not isinstance(problem, Heat | Telegraph):
            raise InputError(
                "steps='paper' is a rule for Heat and Telegraph alone; leave `steps` out, or pass a number."
            )
    elif steps is not None:
        listed = isinstance(steps, list | tuple | range) or np.ndim(steps) > 0
        steps = _listed(problem, steps) if listed else validate.integer("steps", steps)
    if isinstance(problem, Recurrence):
        if t_eval is not None or not isinstance(steps, int | None):
            raise InputError("A Recurrence has no times of its own to choose; leave `steps` and `t_eval` out.")
        if steps and problem._paper_steps not in (None, steps):
            raise InputError(
                f"steps={steps}, but the Recurrence holds {problem._paper_steps} steps; leave `steps` out."
            )
    if t_eval is None:
        return steps, None
    if not _is_auto(steps):
        raise InputError("t_eval asks plimex to place the steps; leave `steps` out, or list all times as `steps`.")
    wanted = _within(problem, "t_eval", t_eval)
    return steps, np.unique(problem._equation.impulses.snapped(wanted, problem.t_start, problem.t_end))


def _listed(problem: Problem, steps: Any) -> np.ndarray:
    t = _within(problem, "steps", steps)
    if len(t) < 2 or (t[0], t[-1]) != (problem.t_start, problem.t_end) or (np.diff(t) <= 0).any():
        raise InputError(
            f"steps={reprlib.repr(steps)} must rise from t_start={problem.t_start:g} to t_end={problem.t_end:g}; list "
            "both ends and each time once, or pass only the times that you need as t_eval."
        )
    return t


def _within(problem: Problem, name: str, times: Any) -> np.ndarray:
    t = np.atleast_1d(validate.array(name, times))
    if t.ndim == 1 and not np.iscomplexobj(t):
        for end in (problem.t_start, problem.t_end):
            distances = np.abs(t - end)
            if len(t) and distances.min() <= _SAME_TIME * (problem.t_end - problem.t_start):
                t[distances.argmin()] = end
        if ((problem.t_start <= t) & (t <= problem.t_end)).all():
            return t
    raise InputError(
        f"{name}={reprlib.repr(times)} is not valid; pass a flat list of times from t_start={problem.t_start:g} to "
        f"t_end={problem.t_end:g}."
    )
