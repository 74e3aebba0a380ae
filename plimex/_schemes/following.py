"""A nonlinear equation, followed classically to choose time steps and to judge them.

Steps are chosen as an ODE solver does, by their local errors. The local tolerance is then tightened until the
whole solution is near that of Radau's scheme on halved steps.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._base.errors import InputError
from .._linear.scheme import TimeScheme
from .._problems.base import Problem
from . import newton
from .flashes import Flashes
from .marching import March, Stopped, why_stopped
from .newton import Newton
from .pulses import Scan, scan, scan_along
from .radau import RADAU5
from .sizes import Sizes, guessed_history
from .stages import Dynamics

MOST_STEPS = 20_000  # which take some minutes in rounds

_LEAST_STEPS = 8  # so that the solution shows its course, however well one long step would land
_SAFETY, _GROWTH, _SHRINKING = 0.85, 5.0, 0.1  # of the next step's length
_TWO_STEP_GROWTH = 2.0  # BDF2 is stable up to 1 + √2
_FIRST_TURN = 2.0  # |λ|h of the first step, for a mode that does not decay: a long step would damp it unseen
_FROM_REST = 1e-6  # of the span: a step this short may leave the state zero, from which no error is relative
# A run is stuck once a step is shorter than both of these shares:
_SHORTEST, _OF_THE_FIRST_CHANGE = 1e-30, 1e-12  # of the span, and of the time in which it first changes
_ITERATION_SHARE = 1e-2  # of the local tolerance, for Newton's method
_TIGHTEST = 1e-12  # local tolerance, below which rounding takes over
_MOST_GROWTH = 4.0  # of the number of steps from one pass to the next, as a large error foretells little
_AIM = 0.5  # of the accuracy, so that one more pass mostly suffices
_CHECK = 1e-5  # the local tolerance of the solution by which given steps are judged
_BEFORE_THE_END = 0.99  # of the way to a singularity, up to which the solution is still well-conditioned

Measure = Callable[
    [np.ndarray, np.ndarray, np.ndarray], float
]  # the error, from the times, a history and the exact one


class Followed(NamedTuple):
    """The times `t`, the scheme's solution `y`, and the equation's. `local` is the tolerance of each step.

    If the solution ends early, `stopped` says why.
    """

    t: np.ndarray
    y: np.ndarray
    exact: np.ndarray
    local: float
    stopped: str = ""


class _Stuck(Stopped):
    def __init__(self, message: str, time: float = 0.0) -> None:
        super().__init__(message)
        self.time = time


class _TooMany(InputError):
    pass


def choose(problem: Problem, scheme: TimeScheme, accuracy: float, wanted: np.ndarray, measure: Measure) -> Followed:
    """Steps whose error is within `accuracy`, or the best that were found. Their times include `wanted`."""
    first = scan(problem, wanted)
    best = _chosen(problem, scheme, accuracy, wanted, measure, first)
    again = scan_along(problem, wanted, best.y, first)
    return best if again is first else _chosen(problem, scheme, accuracy, wanted, measure, again)


def _chosen(
    problem: Problem, scheme: TimeScheme, accuracy: float, wanted: np.ndarray, measure: Measure, found: Scan
) -> Followed:
    flashes = Flashes.of(problem, found)
    edges = [*(before for before, _ in found.switches), *problem._equation.impulses.times]
    stops = np.union1d(np.union1d(wanted, edges), flashes.times)
    tightened = partial(_tightened, problem, scheme, accuracy, measure, stops, found.stops, flashes)
    try:
        return tightened(problem.t_end)
    except _Stuck as stuck:
        end = problem.t_start + _BEFORE_THE_END * (stuck.time - problem.t_start)
        if end - problem.t_start < _FROM_REST * abs(end) or end == problem.t_start:
            raise Stopped(str(stuck)) from None
        try:
            return tightened(end)._replace(stopped=str(stuck))
        except _Stuck:
            raise Stopped(str(stuck)) from None


def exact_at(problem: Problem, t: np.ndarray) -> np.ndarray:
    """The equation's solution at the times `t`. It raises `Stopped` if that ends before them."""
    times, y = through(problem, np.union1d(t, _middles(t)), _CHECK)
    return y[np.searchsorted(times, t)]


def through(problem: Problem, t: np.ndarray, local: float) -> tuple[np.ndarray, np.ndarray]:
    """Radau's steps within `local` that pass through the times `t`, and y at their ends. It may raise `Stopped`."""

    def followed(found: Scan) -> tuple[np.ndarray, np.ndarray]:
        stops = np.union1d(t, found.stops)
        try:
            return _adapted(problem, RADAU5, local, stops, Flashes.of(problem, found), float(t[-1]))
        except _TooMany as refusal:
            raise Stopped(str(refusal)) from None

    times, y = followed(first := scan(problem))
    again = scan_along(problem, (), y, first)
    return (times, y) if again is first else followed(again)


def _tightened(
    problem: Problem,
    scheme: TimeScheme,
    accuracy: float,
    measure: Measure,
    stops: np.ndarray,
    pulses: np.ndarray,
    flashes: Flashes,
    end: float,
) -> Followed:
    local, order, best, pulses = accuracy, order_of(scheme), None, pulses[pulses < end]
    while True:
        try:
            t, y = _adapted(problem, scheme, local, stops, flashes, end, best and best.y)
        except (_TooMany, _Stuck):
            if best is None:
                raise
            return best
        best = Followed(t, y, _finer(problem, t, pulses, local, y), local)
        error = measure(t, y, best.exact)
        if error <= accuracy or local <= _TIGHTEST:
            return best
        if len(missed := np.setdiff1d(pulses, stops)) and len(missed) > len(t) / _MOST_GROWTH:
            stops = np.union1d(stops, pulses)
            continue
        factor = max((_AIM * accuracy / error) ** (1 + 1 / order), _MOST_GROWTH ** -(order + 1))
        local, stops = max(local * factor, _TIGHTEST), np.union1d(stops, pulses)


def _finer(problem: Problem, t: np.ndarray, pulses: np.ndarray, local: float, y: np.ndarray) -> np.ndarray:
    """The solution at `t` from steps of half the length, or NaN if those fail."""
    times = np.union1d(np.union1d(t, _middles(t)), pulses)
    try:
        way = newton.march(March(problem, times), RADAU5, _ITERATION_SHARE * local / 10, y)
    except Stopped:
        return np.full(y.shape, np.nan)
    return way.history()[np.searchsorted(times, t)]


def _adapted(
    problem: Problem,
    scheme: TimeScheme,
    local: float,
    stops: np.ndarray,
    flashes: Flashes,
    end: float,
    known: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Times up to `end` that include the `stops`, and the scheme's solution, each step within `local`.

    `known` is an earlier history, which tells the sizes of the unknowns.
    """
    right, sizes, span = Dynamics(problem), Sizes(problem, known), end - problem.t_start
    stepper = Newton(right, scheme, sizes, _ITERATION_SHARE * local)
    judge = stepper if scheme is RADAU5 else Newton(right, RADAU5, sizes, _ITERATION_SHARE * local)
    t, y, ahead = (
        [problem.t_start],
        [problem.y0],
        [end, *stops[(problem.t_start < stops) & (stops < end)][::-1].tolist()],
    )
    longest = min(span / _LEAST_STEPS, _SAFETY * problem._longest_step)
    h, power, growth = min(longest, _first_step(right, problem, t[0], y[0])), -1 / (order_of(scheme) + 1), _GROWTH
    shortest = min(_SHORTEST * span, _OF_THE_FIRST_CHANGE * _first_change(right, problem))
    while ahead:
        if len(t) > MOST_STEPS + len(stops):
            raise _TooMany(
                f"steps='auto' found no steps, as {MOST_STEPS:,} steps of {scheme.name} reach only t={t[-1]:.6g}; "
                "shorten t_end, loosen tol, make fast explicit terms implicit, or pass a number of steps."
            )
        if scheme.reach > 1 and len(t) > 1:
            h = min(h, _TWO_STEP_GROWTH * (t[-1] - t[-2]))
        left = ahead[-1] - t[-1]
        time = ahead[-1] if left <= 1.05 * h else t[-1] + min(h, left / 2)
        result, error = _tried(stepper, judge, [*t[-2:], time], y[-2:], local, flashes.slack(t[-1], time))
        taken = time - t[-1]
        if result is not None and (error <= 1 or (taken <= _FROM_REST * span and not sizes.peak.any())):
            t.append(time)
            y.append(result)
            sizes.see(result)
            factor, growth = min(growth, _SAFETY * max(error, 1e-30) ** power), _GROWTH
            h = min(max(max(factor, _SHRINKING) * taken, h if time == ahead[-1] and factor > 1 else 0.0), longest)
            if problem._equation.impulses.at(time) is not None:
                h = min(h, _first_step(right, problem, time, result))
            ahead = ahead[:-1] if time == ahead[-1] else ahead
        else:
            h, growth = taken * max(_SHRINKING, _SAFETY * error**power if error < math.inf else 0.25), 1.0
        if ahead and h < max(16 * math.ulp(t[-1]), shortest):
            if known is None and (guessed := guessed_history(problem)) is not None:
                return _adapted(problem, scheme, local, stops, flashes, end, guessed)
            raise _Stuck(why_stopped(t, y, "the steps shrink to nothing there"), t[-1])
    history = np.array(y)
    if known is None and sizes.needs_history(history):
        return _adapted(problem, scheme, local, stops, flashes, end, history)
    return np.array(t), history


def _tried(
    stepper: Newton, judge: Newton, times: list[float], y: list[np.ndarray], local: float, slack: np.ndarray | float
) -> tuple[np.ndarray | None, float]:
    """One step's result, and its error as a multiple of what is allowed. Radau's scheme is judged by its halves.

    The error is judged as if the result had moved by `slack` more.
    """
    before, (start, end) = stepper.curve, times[-2:]
    if (result := stepper.step(times, y)) is None:
        return None, math.inf
    curve, better = stepper.curve, y[-1]
    middle = start / 2 + end / 2
    for ends in [(start, middle), (middle, end)] if judge is stepper and start < middle < end else [(start, end)]:
        found, stepper.curve = judge.step(ends, [better]), curve
        if found is None:
            stepper.curve = before
            return None, math.inf
        better = found
    sizes = stepper.sizes
    return result, sizes.excess(result - better, sizes.allowed(y[-1], np.array([better, better + slack]), local))


def _first_step(right: Dynamics, problem: Problem, t: float, y: np.ndarray) -> float:
    if not right.dense:
        return math.inf
    jacobian, mass = sum(right.jacobians(t, y)), right.mass
    with np.errstate(all="ignore"):
        if (sizes := problem._coupling.pivot_sizes) is not None:
            jacobian, mass = (matrix * sizes / sizes[:, None] for matrix in (jacobian, mass))
        rates = la.eigvals(jacobian, mass)
    rates = rates[np.isfinite(rates)]
    fastest = np.abs(rates[rates.real > -0.1 * np.abs(rates)]).max(initial=0.0)
    return max(_FIRST_TURN / fastest, 1e-12 * (problem.t_end - problem.t_start)) if fastest else math.inf


def _first_change(right: Dynamics, problem: Problem) -> float:
    """The least time in which an unknown that is not zero would change by its own size, at its first rate."""
    with np.errstate(all="ignore"):
        rates = sum(right(side, problem.t_start, problem.y0, 0.0) for side in right.sides)
        times = np.abs(right.mass @ problem.y0) / np.abs(rates)
    return float(times[times > 0].min(initial=math.inf))


def _middles(t: np.ndarray) -> np.ndarray:
    return t[:-1] / 2 + t[1:] / 2


@lru_cache(16)
def order_of(scheme: TimeScheme) -> int:
    """From the error of one step on y' = z y, with a quarter of z explicit."""
    z = np.array([-0.1, -0.05])
    steps = scheme.amplification(0.75 * z[:, None, None], 0.25 * z[:, None, None])
    errors = np.abs(np.abs(np.linalg.eigvals(steps)).max(axis=1) - np.exp(z))
    return min(max(round(math.log2(errors[0] / max(errors[1], 1e-300))) - 1, 1), 5)
