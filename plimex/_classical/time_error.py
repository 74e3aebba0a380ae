"""The one estimate of the time error: how far a scheme's solution is from a `Trajectory` of the equation."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError
from .._operators.assembled import largest
from .._problems.base import Problem
from .following import follow
from .marching import Stopped
from .pulses import scan
from .swing import Swings, swings_of
from .trajectory import Trajectory, Unresolved

# Between a step of the trajectory and its halves, which are some 30 times better still:
_ACCURACY = 1e-3
_NONLINEAR_ACCURACY = 1e-5  # as such an equation may magnify the errors
_LEAST_TIMES = 32  # compared, where the solution is smooth enough to skip some
_MISSED_PEAK = 2.0  # times the largest result
_LEAST_PEAK = 1e-9  # of the solution; less may be rounding
_HIDDEN = 10.0  # the trajectory is some 30 times better than it is asked to be, which covers a magnification of this


class TimeError(NamedTuple):
    """How far a scheme's solution is from the differential equation.

    Attributes:
        distance: in the measure of `tol`. It is infinite if the solution changes too fast to be followed.
        missed_peak: the time of a pulse that rises and falls within a step, if there is one.
        unknown: why the distance is None, if it is.
        swing_error: the same distance against the swings.
        levels: the time levels at which both were found.
        exact: the equation's solution at those levels.
    """

    distance: float | None
    missed_peak: float | None = None
    unknown: str = ""
    swing_error: float = 0.0
    levels: np.ndarray | None = None
    exact: np.ndarray | None = None


def measure(problem: Problem, t: np.ndarray, history: np.ndarray) -> TimeError:
    """The error of `history`, which holds y at the times `t`.

    The scheme has taken the data at its own times. If they are not defined at others, the error is unknown.
    """
    try:
        trajectory, levels = _compared(problem, t, history)
        exact = trajectory.through(t[levels])
        missed_peak = peak_beyond(trajectory, exact, _MISSED_PEAK)
    except (Stopped, Unresolved):
        return TimeError(math.inf)
    except InputError as refusal:
        cause = re.split(r"; |\. It is called", str(refusal))[0]
        return TimeError(None, unknown=f"the check needs the data between the steps, but {cause}")
    return compare(problem, t, history, exact, levels=levels)._replace(missed_peak=missed_peak)


def compare(
    problem: Problem,
    t: np.ndarray,
    history: np.ndarray,
    exact: np.ndarray,
    wanted: Sequence[float] | np.ndarray = (),
    levels: np.ndarray | None = None,
) -> TimeError:
    """The error of `history` at the times `t`, where the equation's solution is known.

    Args:
        problem: the equation. Its deltas say which times are judged.
        t: the times of the scheme.
        history: the scheme's solution there.
        exact: the equation's solution at the `levels`.
        wanted: times that the user asked for, which are always judged.
        levels: the levels that are compared, by default all.
    """
    levels = np.arange(len(t)) if levels is None else levels
    judged = problem._deltas.judged(t, wanted)[levels]
    levels, exact = levels[judged], exact[judged]
    gap, swings = history[levels] - exact, swings_of(problem, exact)
    error, size = largest(gap), swings.norm(exact)
    if not size or math.isnan(error):
        return TimeError(math.inf if error else 0.0)
    return TimeError(error / size, swing_error=swings.worst(gap), levels=levels, exact=exact)


def exact_at(problem: Problem, t: np.ndarray) -> np.ndarray:
    """A nonlinear equation's solution at the times `t`. It raises `Stopped` if that ends before them."""
    return follow(problem, scan(problem), _NONLINEAR_ACCURACY, t).through(t)


def hidden(swings: Swings, history: np.ndarray) -> bool:
    """Whether an offset or a larger field hides a part of `history` from a trajectory that heeds only the norm."""
    return swings.magnification(swings.norm(history)) > _HIDDEN


def peak_beyond(trajectory: Trajectory, seen: np.ndarray, factor: float) -> float | None:
    """The time within the data's pulses at which ‖y‖ is largest, if it is above `factor` times that in `seen`.

    On top of an offset, it is the time at which y is furthest from y0, if that is far beyond all in `seen`.
    """
    if not len(stops := trajectory.scan.stops):
        return None
    values = trajectory.through(stops)
    for origin, beyond in ((0.0, factor), (seen[0], _MISSED_PEAK)):
        sizes = np.hypot.reduce(np.abs(values - origin), axis=1)
        if sizes.max() > max(beyond * largest(seen - origin), _LEAST_PEAK * largest(seen)):
            return float(stops[sizes.argmax()])
    return None


def _compared(problem: Problem, t: np.ndarray, history: np.ndarray) -> tuple[Trajectory, np.ndarray]:
    """A trajectory, and the levels at which it shows the error of `history`. It has been followed through them."""
    found = scan(problem)
    if problem._nonlinear is not None:
        return follow(problem, found, _NONLINEAR_ACCURACY, t), np.arange(len(t))
    judged = problem._deltas.judged(t)
    swings = swings_of(problem, history[judged])
    if hidden(swings, history):
        with suppress(Unresolved):  # the norm alone may still be followed
            trajectory = follow(problem, found, _ACCURACY, t[:1], swings)
            return trajectory, _telling_levels(trajectory, t, judged)
    trajectory = follow(problem, found, _ACCURACY, t[:1])
    return trajectory, _telling_levels(trajectory, t, judged)


def _telling_levels(trajectory: Trajectory, t: np.ndarray, judged: np.ndarray) -> np.ndarray:
    """All levels but those that one stride of the trajectory can pass over, as the solution is smooth there."""
    # A scheme errs most in the first steps after a kick.
    kicks = np.searchsorted(t, [t[0], *trajectory.scan.stops], side="right")
    needed = np.union1d(np.concatenate([kicks, kicks + 1]).clip(1, len(t) - 1), [len(t) - 1])
    needed = np.union1d(needed, np.flatnonzero(np.diff(judged)) + 1)
    levels = [0]
    trajectory.allow(len(t))
    while (last := levels[-1]) < len(t) - 1:
        reach = t[last] + min(trajectory.stride(t[last]), (t[-1] - t[0]) / _LEAST_TIMES)
        furthest = max(last + 1, int(np.searchsorted(t, reach, side="right")) - 1)
        levels.append(min(furthest, int(needed[needed > last][0])))
        trajectory.at(float(t[levels[-1]]))
    return np.array(levels)
