"""steps="auto": times, and a scheme, that keep the scheme's solution near the differential equation."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError, PlimexError
from .._operators.scheme import TimeScheme
from .._operators.system import LARGEST_BLOCK
from .._problems.base import Problem
from .dynamics import Side
from .flashes import Flashes
from .following import FROM_REST, LEAST_STEPS, Ended, LinearTrajectory
from .halving import Halving
from .marching import Stopped
from .pulses import Scan, scan, scan_along
from .refinement import TriedSteps, refined
from .swing import swings_of
from .tightening import Tightening
from .time_error import TimeError, compare, hidden, peak_beyond
from .trajectory import Trajectory, Unresolved

MOST_STEPS = 4096  # of a linear problem: the circuit's depth grows in proportion, and its emulation as the square

_MARGIN = 0.9  # of the accuracy; the rest covers the error of the trajectory
_LOOSEST, _TIGHTEST = 1e-3, 1e-13  # accuracies of that trajectory
_NEAR_ENOUGH = 1.8  # times the accuracy: steps that are this good against the swings are not chosen again
_FIELD_WEIGHT = 2.0  # on a field's error against its swing, which for a wave is two or three times its norm
_BEFORE_THE_END = 0.99  # of the way to a singularity, up to which the solution is still well-conditioned


class ChosenSteps(NamedTuple):
    """The times `t` of a `scheme`, its solution `y` there, and that solution's `error`.

    Attributes:
        local: the tolerance that each step of a nonlinear problem has needed.
        stopped: why a nonlinear solution ends before t_end, if it does.
    """

    scheme: TimeScheme
    t: np.ndarray
    y: np.ndarray
    error: TimeError
    local: float = 1.0
    stopped: str = ""

    @classmethod
    def of(cls, problem: Problem, trial: TriedSteps, wanted: np.ndarray) -> "ChosenSteps":
        error = compare(problem, trial.t, trial.y, trial.exact, wanted)
        return cls(trial.scheme, trial.t, trial.y, error, trial.local)


def choose(problem: Problem, schemes: Sequence[TimeScheme], accuracy: float, wanted: np.ndarray) -> ChosenSteps:
    """Choose the steps by solving the equation classically.

    Args:
        problem: a linear or a nonlinear problem.
        schemes: those that may be taken, by falling order. A nonlinear problem takes the first.
        accuracy: the error that the steps may leave, in norm and against the swings.
        wanted: times that must be among the chosen ones.

    Returns:
        The cheapest steps within `accuracy`. For a nonlinear problem that has none, the best that were found.

    Raises:
        InputError: if too many steps would be needed.
        Stopped: if a nonlinear solution ends at once.
    """
    found = scan(problem, wanted)
    if problem._nonlinear is None:
        return _of_linear(problem, schemes, accuracy, wanted, found)
    chosen = _of_nonlinear(problem, schemes[0], accuracy, wanted, found)
    again = scan_along(problem, wanted, chosen.y, found)
    return chosen if again is found else _of_nonlinear(problem, schemes[0], accuracy, wanted, again)


def inverts_whole_steps(problem: Problem) -> bool:
    """Whether a preconditioner can invert a step, so that the block system loses its inner stages."""
    equation = problem._equation
    return equation.separable if equation.basis else equation.size <= LARGEST_BLOCK


def _of_nonlinear(
    problem: Problem, scheme: TimeScheme, accuracy: float, wanted: np.ndarray, found: Scan
) -> ChosenSteps:
    """A solution that ends early gets steps up to just before its end."""
    flashes = Flashes.of(problem, found)
    jumps = [before for before, _ in found.switches]
    stops = np.concatenate([wanted, jumps, problem._equation.impulses.times, flashes.times])

    def up_to(end: float) -> ChosenSteps:
        rule = Tightening(problem, scheme, flashes, np.union1d(stops[stops < end], [end]), accuracy)
        trial, _ = refined(rule, wanted, accuracy, swing_weight=1.0)
        assert trial is not None
        return ChosenSteps.of(problem, trial, wanted)

    try:
        return up_to(problem.t_end)
    except Ended as early:
        end = problem.t_start + _BEFORE_THE_END * (early.time - problem.t_start)
        if end - problem.t_start > FROM_REST * abs(end):
            with suppress(Ended):
                return up_to(end)._replace(stopped=str(early))
        raise Stopped(str(early)) from None


def _of_linear(
    problem: Problem, schemes: Sequence[TimeScheme], accuracy: float, wanted: np.ndarray, found: Scan
) -> ChosenSteps:
    """The norm goes first, as it needs no knowledge of the swings. Where no steps meet those too, it decides alone."""
    closely = min(max(accuracy / 3, _TIGHTEST), _LOOSEST)
    trajectory = LinearTrajectory(problem, found, closely)
    trial = _cheapest(trajectory, schemes, accuracy, wanted, swing_weight=0.0)
    chosen = ChosenSteps.of(problem, trial, wanted)
    if chosen.error.exact is None:  # the solution is zero
        return chosen
    swings = swings_of(problem, chosen.error.exact)
    with suppress(Unresolved, PlimexError):
        if hidden(swings, trial.exact):
            trajectory = LinearTrajectory(problem, found, closely, swings)
            chosen = ChosenSteps.of(problem, trial._replace(exact=trajectory.through(trial.t)), wanted)
        if chosen.error.swing_error > _NEAR_ENOUGH * accuracy:
            trial = _cheapest(trajectory, schemes, accuracy, wanted, _FIELD_WEIGHT if swings.names else 1.0)
            chosen = ChosenSteps.of(problem, trial, wanted)
    return chosen


def _cheapest(
    trajectory: Trajectory, schemes: Sequence[TimeScheme], accuracy: float, wanted: np.ndarray, swing_weight: float
) -> TriedSteps:
    """The accurate steps that leave the fewest stages in the block system."""
    problem, best = trajectory.problem, None
    cause = f"over {MOST_STEPS:,} steps of {schemes[0].name} would be needed for an error of {accuracy:.2g}"
    try:
        if trajectory.scan.horizon < problem.t_end:
            raise Unresolved(trajectory.scan.horizon)
        for scheme in schemes:
            start = _first_times(trajectory, wanted, scheme)
            most_steps = MOST_STEPS + len(start) - 1
            if best is not None:
                most_steps = min(most_steps, _steps_as_costly(problem, scheme, best))
            trial, accurate = refined(
                Halving(trajectory, scheme, start, most_steps), wanted, _MARGIN * accuracy, swing_weight
            )
            if accurate:
                best = trial
            elif best is None:
                break  # the schemes come by falling order
    except Unresolved as stuck:
        cause = f"the solution changes too fast to be followed beyond t={stuck.time:.6g}"
    if best is None:
        raise InputError(f"steps='auto' found no steps, as {cause}{_advice(problem, schemes)}.")
    return best


def _steps_as_costly(problem: Problem, scheme: TimeScheme, other: TriedSteps) -> int:
    """The most steps of `scheme` that leave no more stages in the block system than those of the `other` trial."""
    steps = len(other.t) - 1
    return steps if inverts_whole_steps(problem) else other.scheme.stage_count(steps) // scheme.stage_count(1)


def _advice(problem: Problem, schemes: Sequence[TimeScheme]) -> str:
    cause, remedies = "", ["shorten t_end", "loosen tol", "or pass a number of steps"]
    if len(schemes) == 1 and not problem._euler_only:
        remedies.insert(0, "leave the scheme to plimex")
    if problem._equation.affine("explicit", problem.t_end).values.any() and not problem._euler_only:
        remedies.insert(0, "make fast explicit terms implicit")
    if getattr(problem, "_constrained", False):
        cause = ". The mass is singular, and constraints of an index above 1 turn a jump in the data into an impulse"
        remedies.insert(0, "let the sources rise smoothly from values that agree with y0")
    return f"{cause}; {', '.join(remedies)}"


def _first_times(trajectory: Trajectory, wanted: np.ndarray, scheme: TimeScheme) -> np.ndarray:
    """The ends, the wanted times and the data's jumps and highest pulse, with equal steps between them."""
    problem = trajectory.problem
    span = problem.t_end - problem.t_start
    longest = min(span / LEAST_STEPS, _MARGIN * problem._longest_step)
    if not span / longest < MOST_STEPS:
        raise InputError(problem._too_long(f"steps='auto', with at most {MOST_STEPS:,} steps,"))
    marks = [problem.t_start, problem.t_end, *wanted.tolist(), *problem._equation.impulses.times]
    for before, after in trajectory.scan.switches:
        if scheme.fully_implicit:
            marks.append(before)
        else:  # a two-step scheme cannot take the sliver between both sides
            marks += _sides(problem, before, after)[: 2 if scheme.reach == 1 else 1]
    parts = []
    for start, end in pairwise(sorted(set(marks))):
        steps = math.ceil((end - start) / longest * (1 - 1e-9))  # so that rounding adds none
        parts.append(np.linspace(start, end, steps + 1))
    times = np.unique(np.concatenate(parts))
    peak = peak_beyond(trajectory, trajectory.through(times), 1.0)
    return times if peak is None else np.union1d(times, [peak])


def _sides(problem: Problem, before: float, after: float) -> list[float]:
    """Implicit terms are taken at a step's end, and explicit ones at its start: each needs its side of a jump."""
    needs: dict[Side, float] = {"implicit": before, "explicit": after}
    return [time for side, time in needs.items() if _jumps(problem, side, before, after)]


def _jumps(problem: Problem, side: Side, before: float, after: float) -> bool:
    """Whether the source of one side, or what its matrix does to an arbitrary vector, differs between two times."""
    vector = np.cos(np.arange(problem._equation.size))
    affines = (problem._equation.affine(side, time) for time in (before, after))
    left, right = (np.concatenate([affine.source, affine.matrix() @ vector]) for affine in affines)
    return bool((np.abs(right - left) > 1e-6 * np.abs(left)).any())
