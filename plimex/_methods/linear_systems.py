"""For methods that solve H u = F: the best-conditioned form of the system, and the norm of its solution."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from .._base.budget import ErrorBudget
from .._base.errors import PlimexError
from .._base.options import Options
from .._encodings import order, ranking
from .._encodings.conditioned import SOLVED, Conditioned
from .._encodings.extrapolation import limit
from .._operators import spectra
from .._operators.assembled import largest
from .goal import Goal
from .method import Equation
from .prepared import Prepared

Known = TypeVar("Known", bound=Conditioned)

_ROUGH_TOL = 0.05  # the repetitions are least at the true norm, and 0.1% more this far from it
_ROUGH_WORK = 1e11  # floating-point operations, which take some seconds


def best_system(equation: Equation, goal: Goal) -> tuple[Conditioned, dict[str, str]]:
    """The bounds on the best preconditioned system, and the reason against each other preconditioner that was tried."""
    system = equation.system
    tiers = order.tiers(system, goal.precondition)
    ranked = ranking.Ranking(system, Conditioned, goal.budget)
    for bounds in ranked.leaders(order.without_the_grid(system, tiers) if goal.without_grid else tiers):
        if bounds.sigma:
            return ranking.finished(system, bounds, goal.shots), ranked.passed_over(bounds)
    if not ranked.offered:
        raise ranking.inapplicable(goal.precondition)
    remedy = "change the steps, or shorten t_end" if goal.precondition == "auto" else "use precondition='auto'"
    raise PlimexError(f"{Conditioned.SINGULAR}; {remedy}.")


def with_norm(bounds: Known, equation: Equation, goal: Goal, rough: Callable[[Known, Goal], Prepared]) -> Known:
    """`bounds` that know the solution's norm: from the small systems of their formulas, or from a classical solution.

    With the checks off it comes from a run on the emulator. `rough` plans that run, which must need no norm.
    """
    system = bounds.system
    if goal.any_source or not system.F.any():
        return bounds
    if formulas := bounds.preconditioned.formulas:
        systems = [sample.preconditioned.weighted_like(bounds.preconditioned).system for sample in formulas.samples]
        pairs = zip(formulas.samples, systems, strict=True)
        response = limit(formulas, [_response(small.F, sample.solve(small)) for sample, small in pairs])
        return bounds.knowing(response, 0.0, "solves of smaller systems" if formulas.origin else SOLVED)
    if (reference := equation.solution()) is not None:
        u, origin = reference.unknowns(system), SOLVED
    else:
        options = Options(max_work=min(goal.options.max_work, _ROUGH_WORK))
        loose = replace(goal, budget=ErrorBudget.of(_ROUGH_TOL), options=options, shots=False)
        try:
            prepared = rough(type(bounds)(bounds.preconditioned, loose.budget, **bounds.numbers()), loose)
            u, origin = equation.emulated(prepared), "a rough run on plimex.qubit"
        except PlimexError:  # too large to emulate, so the plan keeps its bound, and says so
            return bounds
    response = _response(system.F, u)
    return bounds.knowing(response, largest(system.history(u)), origin) if 0 < response < math.inf else bounds


def _response(F: np.ndarray, u: np.ndarray) -> float:
    return spectra.norm(u) / (spectra.norm(F) or 1.0)
