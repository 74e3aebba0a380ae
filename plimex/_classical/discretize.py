"""From a problem to its linear system: the times and the scheme, from the user's `steps`, `scheme` and `t_eval`."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._base import progress
from .._base.budget import ErrorBudget
from .._base.errors import InputError, PlimexError, StepWarning, warn
from .._operators import classical
from .._operators.assembled import largest
from .._operators.classical import Reference
from .._operators.scheme import TimeScheme
from .._operators.semidiscrete import Semidiscrete
from .._operators.system import LinearSystem, OtherGrids, is_large, require_history
from .._problems import constraints
from .._problems.base import Problem
from .._problems.ode import Recurrence
from . import adaptive, conditions, flat, pulses, singular, time_error
from .adaptive import ChosenSteps
from .direct import ContinuousSystem, NoSteps
from .marching import March, Stopped
from .newton import CONVERGED
from .radau import RADAU5
from .request import Request
from .stability import require_stable
from .stepping import march
from .tableaus import ARS222, ARS443, EULER, SDIRK4
from .time_error import TimeError

STEADY_TIMES = np.array([0.0, 1.0])  # with no mass, one implicit step of any length is the steady equation itself

_PDE_ACCURACY = 0.01  # of a PDE's automatic steps, by default: about the error of a modest grid
_ROUNDING = 1e-15  # of the solution, in each step of a linear march
_WITHOUT_CHECKS = "use a coarser grid, or give the steps and pass plimex.Options(check=False)"


@dataclass(frozen=True, eq=False)
class Discretization:
    """A problem's linear `system`, and the classical checks of it.

    Attributes:
        system: that of all steps. Of a nonlinear problem, only its times and its scheme are used.
        origin: how plimex chose the steps. It is empty if the user did.
        solved: whether classical solves took part in that choice.
        known: the steps' error, if the choice has found it or there is none.
        followed: the choice itself, for a nonlinear problem.
        work: what else classical code did to state the system.
    """

    problem: Problem
    system: LinearSystem
    origin: str = ""
    solved: bool = False
    known: TimeError | None = None
    followed: ChosenSteps | None = None
    work: str = ""

    def __str__(self) -> str:
        if self.system.continuous:
            return "direct, with no time steps"
        if self.problem._steady:
            return "steady, with no time steps"
        return f"{self.system.scheme.name}, {self.system.steps} step(s)" + (f", {self.origin}" if self.origin else "")

    def described(self) -> dict[str, Any]:
        """The problem and its scheme, as plain values."""
        method = "direct" if self.system.continuous else "imex"
        described = {"problem": repr(self.problem), "scheme": str(self), "method": method, "steps": self.system.steps}
        described |= {"features seen": self._seen} if self._seen else {}
        if deltas := self.problem._deltas.in_words(self.system.t, self.known and self.known.levels):
            described["deltas"] = deltas
        return described | ({"steady": True, "steps": 0} if self.problem._steady else {})

    @property
    def has_time(self) -> bool:
        return not self.problem._steady

    @property
    def solved_levels(self) -> slice:
        """The time levels that hold a solution. The first level of a steady problem is only a guess."""
        return slice(0 if self.has_time else 1, None)

    @property
    def posed_problem(self) -> Problem:
        """The problem with the equation of `system`, which differs where a singular one was shifted."""
        if self.system.equation is self.problem._equation:
            return self.problem
        shifted = copy(self.problem)
        shifted._equation = self.system.equation
        return shifted

    def at_times(self, t: np.ndarray) -> "Discretization":
        """With the times `t` in the place of those that plimex has chosen, as when a run resumes."""
        moved = replace(self, system=_system(self.problem, t, self.system.scheme), known=None)
        if self.followed is None:
            return moved
        return replace(moved, followed=self.followed._replace(t=t, y=moved.reference.y, error=moved.time_error))

    def explained(self, refusal: PlimexError) -> PlimexError:
        """`refusal`, with the steps if the user does not know them."""
        return type(refusal)(f"{refusal} plimex chose {self}.") if self.origin else refusal

    @cached_property
    def _seen(self) -> str:
        return pulses.unseen(self.problem)

    @property
    def stopped(self) -> str:
        """Why the chosen steps end before t_end, if they do."""
        return self.followed.stopped if self.followed else ""

    @cached_property
    def reference(self) -> Reference:
        """The scheme's classical solution."""
        with progress.stage("Solving classically", _WITHOUT_CHECKS):
            found = self._solved()
            if self.problem._steady and self.system.equation is self.problem._equation:
                guess, state = found.y
                return found._replace(y=np.array([guess, flat.polished(self.problem, state, _steady_state)]))
            return found

    def _solved(self) -> Reference:
        """A block system that can be held is solved as it stands. A march keeps no inner stages."""
        system = self.system
        if self.problem._nonlinear is not None:
            y, rounding = self.marched.history(), CONVERGED
        elif not system.continuous and is_large(system.equation, system.steps, system.scheme):
            y, rounding = classical.require_finite(self.solved_at(system.t).history()), _ROUNDING * system.steps
        else:
            return classical.solve(system)
        return Reference(y[:0], y, rounding * largest(y))

    @cached_property
    def marched(self) -> March:
        """The steps of a nonlinear problem, with any that Newton's method had to halve."""
        return self.solved_at(self.system.t)

    def solved_at(self, t: np.ndarray) -> March:
        """The same at other times. An equation that magnifies errors has had a tight local tolerance."""
        accuracy = min(CONVERGED, self.followed.local / 100 if self.followed else 1.0)
        return march(March(self.posed_problem, t), self.system.scheme, accuracy)

    @cached_property
    def time_error(self) -> TimeError:
        """The distance of the `reference` from the differential equation."""
        if self.known is not None:
            return self.known
        with progress.stage("Checking the time steps", _WITHOUT_CHECKS):
            return time_error.measure(self.problem, self.system.t, self.reference.y)


def discretize(request: Request) -> Discretization:
    """The steps and the linear system, once it is known that the problem's conditions can hold."""
    problem, found = request.problem, _discretized(request)
    if problem._levels:
        with progress.stage("Checking the integral conditions", "use a coarser grid"), suppress(Stopped):
            conditions.require_met(problem, _history(found), partial(_history_on, found.system))
    if problem._consistent and problem._consistent.moved:
        return replace(found, work=constraints.WORK)
    if problem._consistent and problem._equation.impulses:
        return replace(found, work="solved the constraints for consistent jumps")
    return found


def _history(found: Discretization) -> conditions.History:
    return found.system.t[found.solved_levels], found.reference.y[found.solved_levels]


def _history_on(system: LinearSystem, other: Problem) -> conditions.History:
    """With the steps of `system`, on another grid."""
    return _history(Discretization(other, _system(other, system.t, system.scheme)))


def _discretized(request: Request) -> Discretization:
    problem, steps = request.problem, request.steps
    assert not problem._auto_grid, "the grid is chosen first"
    if not request.stepped:
        if len(stops := pulses.scan(problem).stops) and not problem._equation.impulses:
            raise InputError(
                f"method='direct' needs constant coefficients, sources and boundary values, but they change near "
                f"t={stops[0]:.6g}; use method='imex'."
            )
        ends = np.array([problem.t_start, problem.t_end])
        return Discretization(problem, ContinuousSystem(problem._equation, ends, NoSteps()), known=TimeError(0.0))
    if problem._steady:
        return _steady(request)
    if isinstance(problem, Recurrence):  # it is its own equation
        count = steps if isinstance(steps, int) else problem._paper_steps or 1
        require_history(problem._equation, count, EULER)
        return Discretization(problem, _system(problem, np.arange(count + 1.0), EULER), known=TimeError(0.0))
    if request.by_the_paper:
        return replace(_discretized(_in_the_papers_steps(request)), origin="by the paper's rule")
    if isinstance(steps, int | np.ndarray):
        return _given(problem, steps, request.scheme or _default_scheme(problem))
    return _adaptive(request)


def outline_of(request: Request) -> LinearSystem | None:
    """One step over the whole span, which shows the system's form. None if `discretize_unheld` cannot serve."""
    problem = request.problem
    if not request.stepped or problem._auto_grid or (problem._steady and singular.may_be_singular(problem)):
        return None
    ends = STEADY_TIMES if problem._steady else np.array([problem.t_start, problem.t_end])
    return LinearSystem(problem._equation, ends, EULER)


def discretize_unheld(request: Request, points: int) -> Discretization:
    """The same for a grid too large to hold. Steps that plimex chooses are chosen on `points` along each axis."""
    problem, coarse = request.problem, request.problem._coarse(points)
    if problem._steady:  # one that is singular has no formulas, and does not come here
        singular.require_no_resonance(problem)
        return Discretization(problem, _system(problem, STEADY_TIMES, EULER))
    if request.by_the_paper:
        require_history(problem._equation, problem._paper_steps or 1, request.scheme or EULER)
        return replace(discretize_unheld(_in_the_papers_steps(request), points), origin="by the paper's rule")
    if coarse is None and isinstance(request.steps, int | np.ndarray):  # operators on many wires
        return Discretization(problem, _system(problem, _times(problem, request.steps), request.scheme or EULER))
    if coarse is None:
        _ = problem._equation.start and problem._equation.start.state  # which says what to do if no memory holds it
        return discretize(request)
    if isinstance(request.steps, int | np.ndarray):  # first, as the coarse grid would ask for too few
        require_stable(problem, _times(problem, request.steps), request.scheme or EULER)
        chosen = _given(coarse, request.steps, request.scheme or EULER)
    else:
        chosen = _adaptive(replace(request, problem=coarse))
        require_stable(problem, chosen.system.t, chosen.system.scheme)
    return Discretization(
        problem, _system(problem, chosen.system.t, chosen.system.scheme), chosen.origin, chosen.solved
    )


def _steady(request: Request) -> Discretization:
    problem, system = request.problem, steady_system(request.problem)
    if problem._nonlinear is not None:
        found = Discretization(problem, system, known=TimeError(0.0))
        if request.options.check and not found.reference.y.any():  # which refuses at once if there is no steady state
            warn("Zero is a steady state, and it is the first guess. There may be others; pass a guess as initial.")
        return found
    shifted = system.equation is not problem._equation
    if not problem._equation.operators.implicit.sources:
        which = "solution of mean zero" if shifted else "only solution"
        warn(
            f"The steady problem has no source and no boundary data, so its {which} is zero. For the equilibrium of a "
            "conserved quantity, let nothing pass the boundaries, and add an equation such as 'integral(p) = 1'."
        )
    return Discretization(problem, system, known=TimeError(0.0), work=singular.WORK if shifted else "")


def _steady_state(problem: Problem) -> np.ndarray:
    """Of a problem that is not singular."""
    return Discretization(problem, _system(problem, STEADY_TIMES, EULER))._solved().y[1]


def steady_system(problem: Problem, checked: bool = True) -> LinearSystem:
    """Unless it is `checked`, a singular problem's data are made to allow a solution whatever they are."""
    system = _system(problem, STEADY_TIMES, EULER)
    if problem._nonlinear is not None:
        return system
    with progress.stage("Checking whether the problem is singular", "use a coarser grid"):
        equation = singular.regular(problem, checked)
        if checked and equation is problem._equation:
            singular.require_no_resonance(problem)
    return system if equation is problem._equation else system.on(equation)


def _system(problem: Problem, t: np.ndarray, scheme: TimeScheme) -> LinearSystem:
    return LinearSystem(problem._equation, t, scheme, OtherGrids(partial(_coarser, problem), partial(_finer, problem)))


def _coarser(problem: Problem, points: int) -> Semidiscrete | None:
    coarse = problem._coarse(points)
    return coarse._equation if coarse else None


def _finer(problem: Problem, more: Sequence[int]) -> Semidiscrete:
    return problem._refined(more)._equation


def _in_the_papers_steps(request: Request) -> Request:
    """The request with the number of steps that the paper's rule gives on its grid."""
    if request.problem._paper_steps is None:
        raise InputError("The paper's rule asks for over 1e18 steps on this grid; leave `steps` out.")
    return replace(request, steps=request.problem._paper_steps)


def _adaptive(request: Request) -> Discretization:
    problem, is_linear = request.problem, request.problem._nonlinear is None
    accuracy = ErrorBudget.of(request.tol, includes_steps=True).steps if request.from_equation else _PDE_ACCURACY
    wanted = np.zeros(0) if request.t_eval is None else request.t_eval
    with progress.stage("Choosing the steps", _WITHOUT_CHECKS):
        if request.scheme or problem._euler_only or not is_linear:
            schemes = [request.scheme or _default_scheme(problem)]
        else:
            schemes = [_highest(problem), ARS222, EULER]
        if is_linear:
            require_stable(problem, _times(problem, adaptive.MOST_STEPS), schemes[0])
        chosen = adaptive.choose(problem, schemes, accuracy, wanted)
    origin = f"chosen to be within {accuracy:.2g} of the equation"
    worst = max(chosen.error.distance or 0.0, chosen.error.swing_error)
    if not is_linear and worst > 2 * accuracy and not chosen.stopped:
        origin = "the best that plimex found"
        warn(
            f"tol={request.tol:g} is out of reach: the equation magnifies errors so much, as a chaotic one does, that "
            f"the best steps leave {f'{worst:.1e}' if worst < 1 else 'no digit'}; shorten t_end, or loosen tol.",
            StepWarning,
        )
    system, followed = _system(problem, chosen.t, chosen.scheme), None if is_linear else chosen
    return Discretization(problem, system, origin, solved=True, known=chosen.error, followed=followed)


def _default_scheme(problem: Problem) -> TimeScheme:
    """That of given steps, and of any steps of a nonlinear problem."""
    if problem._nonlinear is None or problem._euler_only:
        return EULER
    return ARS443 if problem._equation.operators.explicit.terms else RADAU5


def _highest(problem: Problem) -> TimeScheme:
    """SDIRK4 takes the fewest steps by far, but it has five stages and no explicit part."""
    implicit = not any(problem._equation.affine("explicit", t).values.any() for t in _times(problem, 3)[1:].tolist())
    return SDIRK4 if implicit and adaptive.inverts_whole_steps(problem) else ARS443


def _given(problem: Problem, steps: int | np.ndarray, scheme: TimeScheme) -> Discretization:
    if isinstance(steps, int):
        count, longest, named = steps, (problem.t_end - problem.t_start) / steps, f"steps={steps}"
    else:
        count, longest = len(steps) - 1, float(np.diff(steps).max())
        named = f"A step of {longest:.3g}"
    if longest >= problem._longest_step:
        raise InputError(problem._too_long(named))
    require_history(problem._equation, count, scheme)
    t = _times(problem, steps)
    if not np.diff(t).all():
        raise InputError(f"steps={steps} are too short to tell apart at t={problem.t_end:g}; shift t_start to 0.")
    require_stable(problem, t, scheme)
    return Discretization(problem, _system(problem, t, scheme))


def _times(problem: Problem, steps: int | np.ndarray) -> np.ndarray:
    """Those of the `steps`. An impulse between two of them splits that step."""
    t = np.linspace(problem.t_start, problem.t_end, steps + 1) if isinstance(steps, int) else steps
    impulses = problem._equation.impulses
    return impulses.among(impulses.snapped(t, problem.t_start, problem.t_end)) if impulses else t
