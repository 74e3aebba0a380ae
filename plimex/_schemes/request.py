"""The checked arguments of `schrodingerize`."""

import reprlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base import validate
from .._base.errors import InputError
from .._base.options import PRECONDITIONERS, Options
from .._linear.scheme import TimeScheme
from .._linear.system import LARGEST_BLOCK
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

    Once plimex has chosen the grid, `whole_tol` is the user's, and `tol` is what the grid leaves of it.
    """

    problem: Problem
    steps: int | str | np.ndarray | None = None
    tol: float = 1e-3
    scheme: TimeScheme | None = None
    method: str = "imex"
    precondition: str = "auto"
    options: Options = field(default_factory=Options)
    t_eval: np.ndarray | None = None
    whole_tol: float | None = None

    @classmethod
    def checked(
        cls, problem: Any, steps: Any, tol: Any, scheme: Any, method: Any, precondition: Any, options: Any, t_eval: Any
    ) -> "Request":
        problem, tol = checked(problem), validate.real("tol", tol)
        options = Options() if options is None else options
        scheme = None if scheme is None else resolve(scheme)
        validate.choice("method", method, ("imex", "direct"))
        validate.choice("precondition", precondition, PRECONDITIONERS)
        if not isinstance(options, Options):
            raise InputError(f"options is a {type(options).__name__}; pass a plimex.Options(...).")
        if not _LEAST_TOL <= tol < 1:
            raise InputError(f"tol={tol:g} is out of reach or meaningless; pass one from {_LEAST_TOL} to below 1.")
        if precondition == "spectral" and not problem._equation.basis:
            raise InputError("precondition='spectral' needs a PDE on a grid, with boundaries of its own; use 'auto'.")
        if problem._nonlinear or options._asks_for_rounds:
            _require_rounds(problem, method, precondition)
        if problem._steady:
            given = {"steps": None if _is_auto(steps) else steps, "t_eval": t_eval, "scheme": scheme}
            _require_timeless(given | {"method": None if method == "imex" else method})
            return cls(problem, None, tol, None, method, precondition, options)
        if method == "direct":
            cls(problem, steps, tol, scheme, method, precondition, options, t_eval)._require_direct()
            return cls(problem, None, tol, None, method, precondition, options)
        if problem._euler_only and scheme is not None and scheme is not EULER:
            raise InputError(f"scheme={scheme.name!r} does not apply: {problem._euler_only}.")
        steps, t_eval = _checked_steps(problem, steps, t_eval)
        return cls(problem, steps, tol, scheme, method, precondition, options, t_eval)

    @property
    def chooses_steps(self) -> bool:
        return self.method == "imex" and _is_auto(self.steps) and not isinstance(self.problem, Recurrence)

    @property
    def by_the_paper(self) -> bool:
        """Whether the steps follow the paper's rule: on request, and by default in the paper's own examples."""
        if self.steps is None:
            return self.problem._keeps_paper_steps and self.t_eval is None
        return isinstance(self.steps, str) and self.steps == "paper"

    @property
    def has_steps(self) -> bool:
        return self.method == "imex" and not self.problem._steady

    @property
    def from_equation(self) -> bool:
        """Whether `tol` is the distance from the differential equation, so that the steps take a share of it."""
        linear_pde = self.problem._equation.layout.fields and not self.problem._nonlinear
        return self.has_steps and self.chooses_steps and (self.steps is not None or not linear_pde)

    def _require_direct(self) -> None:
        scheme = None if self.scheme is None or self.scheme is EULER else self.scheme.name
        unused = {"steps": self.steps, "t_eval": self.t_eval, "scheme": scheme}
        unused |= {name: getattr(self.options, name) for name in ("t_evol", "bound", "flow")}
        for name, value in unused.items():
            if value is not None:
                raise InputError(f"{name}={value!r} has no use with method='direct', which takes no steps; drop it.")
        if isinstance(self.problem, Recurrence):
            raise InputError(f"method='direct' does not apply: {self.problem._euler_only}.")
        if self.precondition == "spectral" and not self.problem._equation.separable:
            raise InputError("With method='direct', precondition='spectral' needs constant coefficients; use 'auto'.")
        if self.precondition == "block" and self.problem._equation.size > LARGEST_BLOCK:
            raise InputError(f"With method='direct', precondition='block' takes {LARGEST_BLOCK} unknowns; use 'auto'.")


def _is_auto(steps: Any) -> bool:
    """Whether they are left to plimex."""
    return steps is None or (isinstance(steps, str) and steps == "auto")


def _require_rounds(problem: Problem, method: str, precondition: str) -> None:
    what = "a nonlinear problem" if problem._nonlinear else "refine or window"
    if method == "direct":
        raise InputError(f"method='direct' has no residual, which {what} needs for its rounds; use method='imex'.")
    if precondition == "circuit":
        raise InputError(f"precondition='circuit' loads formulas, but {what} loads residuals; use 'auto'.")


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
