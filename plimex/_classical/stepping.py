"""The one classical marcher: any scheme through given times, for a linear or a nonlinear problem."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol

import numpy as np

from .._base import progress
from .._operators.scheme import TimeScheme
from . import pseudo_time
from .dynamics import Dynamics
from .linear_steps import LinearStepper
from .marching import March
from .newton import CONVERGED, Newton, towards_rest
from .sizes import Sizes

DAMPED_ITERATIONS = 12  # that a march spends on a step, with new Jacobians each time, before it halves that step


class Stepper(Protocol):
    """Solves the equations of one step of a scheme.

    An implementation must take steps in any order and from any start, and change none of its arguments. What it keeps
    from earlier steps may make it quicker, but must not move a result by more than the accuracy that it was given.
    """

    def step(self, times: Sequence[float], results: Sequence[np.ndarray], aside: bool = False) -> np.ndarray | None:
        """Take the step from `times[-2]` to `times[-1]`.

        Args:
            times: at least these two. A two-step scheme also reads the one before, unless this is its first step.
            results: y at the times before the last, the latest last.
            aside: whether the step only checks the one before it, so that the next should not be predicted from it.

        Returns:
            y at the last time, after any impulse there. It may overflow. None if an iteration has failed, so that a
            shorter step may succeed.

        Raises:
            SingularStep: if a direct solve meets a singular matrix.
        """

    def accept(self, result: np.ndarray) -> None:
        """Take note of a result that is part of the solution."""


def march(way: March, scheme: TimeScheme, accuracy: float = CONVERGED, known: np.ndarray | None = None) -> March:
    """Solve a scheme classically.

    Args:
        way: the problem, the times and the start.
        scheme: the time scheme.
        accuracy: that of Newton's method in each step of a nonlinear problem.
        known: an earlier history of that problem, which tells the sizes of its unknowns.

    Returns:
        The `way`, or one like it, taken to its end.

    Raises:
        Stopped: if a nonlinear solution ends early.
    """
    problem = way.problem
    if problem._nonlinear is None:
        return march_with(way, LinearStepper(Dynamics(problem), scheme))
    sizes = Sizes(problem, known)
    if way.steady:
        way.accept([pseudo_time.settle(way, partial(towards_rest, scheme, sizes, accuracy))])
    else:
        march_with(way, Newton(Dynamics(problem), scheme, sizes, accuracy, DAMPED_ITERATIONS))
    history = np.array(way.y)
    if known is None and sizes.needs_history(history):
        return march(March(problem, way.wanted, way.y[0]), scheme, accuracy, history)
    return way


def march_with(way: March, stepper: Stepper) -> March:
    """Take the `way` to its end. A step on which the `stepper` fails is halved."""
    with np.errstate(all="ignore"), progress.bar(len(way.ahead), "Time steps") as advance:
        while way.ahead:
            result = stepper.step([*way.t[-2:], way.ahead[-1]], way.y[-2:])
            if result is None:
                way.split()
                advance(-1)
            else:
                way.accept([result])
                stepper.accept(result)
                advance(1)
    return way
