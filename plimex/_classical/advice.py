"""The warnings for a grid or steps that do not resolve the equation, each with a remedy that was tried."""

import math
from contextlib import suppress
from dataclasses import replace

from .._base.errors import GridWarning, StepWarning, warn
from .._problems.carleman import Carleman
from .._problems.gridded import Gridded
from . import choice, grids, truncation
from .assessment import Assessment
from .discretize import discretize
from .report import Accuracy, Expectation
from .request import Request
from .space import FAILURES, FAR_IN_NORM, FAR_IN_SWING
from .tableaus import EULER
from .time_error import TimeError

_AIM = 0.4 * FAR_IN_SWING  # of a remedy, so that grid and steps together stay below the threshold
_MOST_REMEDY_STEPS = 512  # more are not tried, and plimex would choose far fewer of a higher order
_REMEDY_WORK = 2**18  # unknowns × steps of a trial
_STEP_TRIALS = 2


def warn_if_far(assessment: Assessment, request: Request) -> None:
    """Warn of each cause that is large by itself, or of the larger where only their sum is."""
    accuracy, problem = assessment.accuracy(), assessment.discretization.problem
    blamed: set[str] = set()
    if accuracy.worst > FAR_IN_SWING and not problem._keeps_paper_steps:  # the paper's examples are as it prints them
        blamed = {accuracy.limit, *(cause for cause in accuracy.causes if accuracy.due_to(cause) > FAR_IN_SWING)}
    far_in_norm = (accuracy.space_error or 0.0) > FAR_IN_NORM and not problem._keeps_paper_steps
    if isinstance(problem, Gridded) and request.whole_tol is None and ("grid" in blamed or far_in_norm):
        distance = _distance(accuracy, "grid" in blamed, accuracy.space_error or 0.0)
        viscosity = ", as the collocated grid adds a viscosity" if grids.has_viscosity(problem) else ""
        remedy = _finer_grid(assessment, problem, request)
        remedy += ", or advection='upwind' if it wiggles" if problem._may_wiggle else ""
        warn(f"The grid leaves {distance}{viscosity}; {remedy}.", GridWarning)
    if isinstance(problem, Carleman):
        truncation.warn_if_far(problem, assessment.discretization.system.t, assessment.expectation, request.tol)
        if "grid" in blamed or far_in_norm:
            warn(f"The grid leaves {accuracy.due_to('grid'):.0%} of the swing; use a larger n.", GridWarning)
    found = assessment.discretization.time_error
    if found.missed_peak is not None:
        cause = f"pass over a pulse near t={found.missed_peak:.6g}, where the solution is far larger than at any step"
    elif found.distance == math.inf:
        cause = "do not resolve the equation, whose solution changes too fast to be followed"
    elif "steps" in blamed or (found.distance or 0.0) > FAR_IN_NORM:
        cause = f"leave {_distance(accuracy, 'steps' in blamed, found.distance or 0.0)}"
    else:
        return
    warn(f"The time steps {cause}; {_more_steps(assessment, request)}.", StepWarning)


def warn_of_circuit(accuracy: Accuracy) -> None:
    """Warn where an answer that meets `tol` still misleads, as an offset or a larger field hides its error."""
    if accuracy.worst > FAR_IN_SWING and accuracy.due_to("circuit") > FAR_IN_SWING:
        warn(f"The circuit meets tol, but leaves {_distance(accuracy, True, 0.0)}; tighten tol.")


def _distance(accuracy: Accuracy, by_swing: bool, in_norm: float) -> str:
    if not by_swing or accuracy.errors is None:
        return f"the answer about {in_norm:.0%} from the differential equation"
    name = max(accuracy.errors, key=accuracy.errors.__getitem__)
    return f"{name} about {accuracy.worst:.0%} of its swing from the differential equation"


def _finer_grid(assessment: Assessment, problem: Gridded, request: Request) -> str:
    t, viscous = assessment.discretization.system.t[assessment.compared[0]], grids.has_viscosity(problem)
    try:
        found = None if viscous else assessment.grid_error
        counts, tried = choice.remedy(grids.without_viscosity(problem), t, found, _AIM)
    except FAILURES:
        return "use a larger n"
    # The remedy was tried at these times. On a finer grid plimex would step nearer to a jump at the start.
    tried = tried and not (request.chooses_steps and _worst_at_first_step(assessment))
    words = choice.in_words(counts, problem)
    if not viscous:
        return f"use {words}" if tried else f"use {words} at least"
    unused = ", and no v_boundary" if problem._arguments["v_boundary"] != 0 else ""
    return f"use grid='staggered' with {words}{'' if tried else ' at least'}{unused}"


def _worst_at_first_step(assessment: Assessment) -> bool:
    expected, found = assessment.expectation, assessment.grid_error
    if found is None or not isinstance(expected, Expectation):
        return False
    return int(expected.swings.errors(found.gap).max(axis=1).argmax()) == 1


def _more_steps(assessment: Assessment, request: Request) -> str:
    if request.from_equation:
        return "use steps='auto' with a tighter tol"
    with suppress(*FAILURES):
        if steps := _enough_steps(assessment, request):
            return f"use steps={steps}, or steps='auto'"
    return "use steps='auto'"


def _enough_steps(assessment: Assessment, request: Request) -> int | None:
    """A number of equal steps of the same scheme that will do, if a few quick trials find one."""
    discretization = assessment.discretization
    scheme, steps, size = discretization.system.scheme, discretization.system.steps, discretization.system.equation.size
    error = _step_error(assessment.discretization.time_error)
    for _ in range(_STEP_TRIALS if request.t_eval is None and error < math.inf else 0):
        steps = math.ceil(steps * max(1.25 * (error / _AIM) ** (1.0 if scheme is EULER else 0.5), 1.5))
        if steps > min(_MOST_REMEDY_STEPS, _REMEDY_WORK / size):
            break
        error = _step_error(discretize(replace(request, steps=steps)).time_error)
        if error <= 1.25 * _AIM:
            return steps
    return None


def _step_error(found: TimeError) -> float:
    """In the stricter of the two measures, on the scale of the swing."""
    if found.distance is None or found.missed_peak is not None:
        return math.inf
    return max(found.swing_error, found.distance * FAR_IN_SWING / FAR_IN_NORM)
