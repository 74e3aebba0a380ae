"""How far a scheme's solution is from the differential equation."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError
from .._linear.assembled import largest
from .._problems.base import Problem
from . import following
from .marching import Stopped
from .swing import Swings, swings_of
from .trajectory import Trajectory, Unresolved

_ACCURACY = 1e-3  # between a step and its halves, which are some 30 times better still
_LEAST_TIMES = 32  # compared, where the solution is smooth enough to skip some
_MISSED_PEAK = 2.0  # times the largest result
_LEAST_PEAK = 1e-9  # of the solution; less may be rounding
_HIDDEN = 10.0  # the trajectory is some 30 times better than it is asked to be, which covers a magnification of this


class TimeError(NamedTuple):
    """`distance` is in the measure of `tol`, and infinite if the solution changes too fast to be followed.

    `missed_peak` is the time of a pulse that rises and falls within a step, if there is one. Where the distance
    is None, `unknown` says why. `swing_error` is the same distance against the swings. Both were found at the time
    `levels`, where the equation's solution is `exact`.
    """

    distance: float | None
    missed_peak: float | None = None
    unknown: str = ""
    swing_error: float = 0.0
    levels: np.ndarray | None = None
    exact: np.ndarray | None = None


def measure(problem: Problem, t: np.ndarray, history: np.ndarray) -> TimeError:
    """The scheme has taken the data at its own times. They need not be defined at any others."""
    try:
        if problem._nonlinear is not None:
            return of_all_levels(problem, t, history, following.exact_at(problem, t))
        return _measured(problem, t, history)
    except Stopped:
        return TimeError(math.inf)
    except InputError as refusal:
        cause = re.split(r"; |\. It is called", str(refusal))[0]
        return TimeError(None, unknown=f"the check needs the data between the steps, but {cause}")


def between(problem: Problem, levels: np.ndarray, history: np.ndarray, exact: np.ndarray) -> TimeError:
    """The error of `history`, which holds y at the time `levels`, where the equation's solution is `exact`."""
    gap, swings = history - exact, swings_of(problem, exact)
    error, size = largest(gap), swings.norm(exact)
    if not size:
        return TimeError(math.inf if error else 0.0)
    return TimeError(error / size, swing_error=swings.worst(gap), levels=levels, exact=exact)


def of_all_levels(
    problem: Problem, t: np.ndarray, history: np.ndarray, exact: np.ndarray, wanted: Sequence[float] | np.ndarray = ()
) -> TimeError:
    """The same at all the times `t` that are judged. `exact` holds NaN if the equation could not be followed."""
    levels = np.flatnonzero(problem._deltas.judged(t, wanted))
    return between(problem, levels, history[levels], exact[levels]) if np.isfinite(exact).all() else TimeError(math.inf)


def in_both_measures(
    problem: Problem, wanted: np.ndarray, t: np.ndarray, history: np.ndarray, exact: np.ndarray
) -> float:
    """The larger of the errors in norm and against the swings."""
    found = of_all_levels(problem, t, history, exact, wanted)
    return max(found.distance or 0.0, found.swing_error)


def hidden(swings: Swings, history: np.ndarray) -> bool:
    """Whether an offset or a larger field hides a part of `history` from a trajectory that heeds only the norm."""
    return swings.magnification(swings.norm(history)) > _HIDDEN


def _measured(problem: Problem, t: np.ndarray, history: np.ndarray) -> TimeError:
    judged = problem._deltas.judged(t)
    swings = swings_of(problem, history[judged])
    for heeded in [swings, None] if hidden(swings, history) else [None]:
        with suppress(Unresolved):
            trajectory = Trajectory(problem, _ACCURACY, swings=heeded)
            levels = _compared(trajectory, t, judged)
            exact = np.array([trajectory.at(time) for time in t[levels]])
            counted = judged[levels]
            found = between(problem, levels[counted], history[levels[counted]], exact[counted])
            return found._replace(missed_peak=peak_beyond(trajectory, exact, _MISSED_PEAK))
    return TimeError(math.inf)


def _compared(trajectory: Trajectory, t: np.ndarray, judged: np.ndarray) -> np.ndarray:
    """The levels that show the error. The trajectory is followed through them."""
    compared = [0]
    trajectory.allow(len(t))
    # A scheme errs most in the first steps after a kick.
    kicks = np.searchsorted(t, [t[0], *trajectory.scan.stops], side="right")
    needed = np.union1d(np.concatenate([kicks, kicks + 1]).clip(1, len(t) - 1), [len(t) - 1])
    needed = np.union1d(needed, np.flatnonzero(np.diff(judged)) + 1)
    while (last := compared[-1]) < len(t) - 1:
        reach = t[last] + min(trajectory.stride(t[last]), (t[-1] - t[0]) / _LEAST_TIMES)
        furthest = max(last + 1, int(np.searchsorted(t, reach, side="right")) - 1)
        compared.append(min(furthest, int(needed[needed > last][0])))
        trajectory.at(t[compared[-1]])
    return np.array(compared)


def peak_beyond(trajectory: Trajectory, seen: np.ndarray, factor: float) -> float | None:
    """The time within the data's pulses at which ‖y‖ is largest, if it is above `factor` times that in `seen`.

    On top of an offset, it is the time at which y is furthest from y0, if that is far beyond all in `seen`.
    """
    if not (stops := trajectory.scan.stops.tolist()):
        return None
    values = np.array([trajectory.at(time) for time in stops])
    for origin, beyond in ((0.0, factor), (seen[0], _MISSED_PEAK)):
        sizes = np.hypot.reduce(np.abs(values - origin), axis=1)
        if sizes.max() > max(beyond * largest(seen - origin), _LEAST_PEAK * largest(seen)):
            return stops[int(sizes.argmax())]
    return None
