"""The way to a nonlinear steady state, where Newton's method does not reach it from the first guess.

The equation is given an inertia, and takes ever longer implicit steps in that pseudo-time, until Newton's method
takes over. The classical solver and the rounds share this way, and each brings its own solver for one step.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from itertools import pairwise
from typing import Literal

import numpy as np

from .._operators.factors import Term
from .._operators.nonlinear import Nonlinear, State
from .._operators.operator import Operator
from .._operators.semidiscrete import Semidiscrete
from .._problems.base import Problem
from .dynamics import Dynamics
from .marching import March, Stopped

STEP_ACCURACY = 1e-2  # of a step in pseudo-time, which need only lead the right way

_GROWTH = 10.0  # of the next step, after one that succeeds
_SHRINKING = 30.0  # after one that fails
_MOST_STEPS = 40  # which pass over as many decades, in whatever units
_MOST_FAILURES = 12  # a solution that runs away makes every other step fail


class Phase(Enum):
    """What is tried. The value is the most Jacobians that a classical solver spends on it."""

    DIRECT = 60  # Newton's method from the first guess; an exponential loses one unit of its argument with each
    STEP = 8  # one step in pseudo-time
    FINISH = 12  # Newton's method after such a step


# From the equation of a step of length 1, and its start, to its result. None if that was not found.
Attempt = Callable[[Dynamics, np.ndarray, Phase], np.ndarray | None]


def settle(way: March, attempt: Attempt) -> np.ndarray:
    """The steady state. Any `way.pseudo_steps` are taken first, and afterwards it holds those that were taken.

    Raises:
        Stopped: if none is found.
    """
    problem, planned, y = way.problem, way.pseudo_steps, way.y[-1]
    steady, way.pseudo_steps = Dynamics(problem), []
    if not planned and (found := attempt(steady, y, Phase.DIRECT)) is not None:
        return found
    inertia, failures = list(_inertia(steady, y)), 0
    # With this inertia a cell settles in about 1, and the box in the square of its points.
    length = planned.pop(0) if planned else float(max(problem._equation.layout.shapes[0]))
    while len(way.pseudo_steps) < _MOST_STEPS and failures < _MOST_FAILURES:
        result = attempt(_Relaxing(problem, [value / length for value in inertia]), y, Phase.STEP)
        if result is None:
            length, failures, planned = length / _SHRINKING, failures + 1, []
            continue
        y = result
        way.pseudo_steps.append(length)
        if not planned and (found := attempt(steady, y, Phase.FINISH)) is not None:
            return found
        length = planned.pop(0) if planned else length * _GROWTH
    raise Stopped(
        "Newton's method found no steady state, from the first guess or after steps in pseudo-time. There may be "
        "none; pass a nearer guess as initial, or add dt and follow the equation in time."
    )


def _inertia(steady: Dynamics, y: np.ndarray) -> Iterator[float]:
    """For each field, the typical size of its own terms in its equation. It makes the steps free of all units."""
    with np.errstate(all="ignore"):
        jacobian = abs(steady.jacobians(0.0, y)["implicit"])  # a steady equation has no explicit term
    for start, stop in pairwise(steady.equation.operators.mass.starts):
        rows = np.nan_to_num(jacobian[start:stop, start:stop].sum(axis=1), posinf=0.0)
        yield float(np.median(rows) or rows.max() or 1.0)


class _Relaxing(Dynamics):
    """A steady equation with the `inertia` of each field as its mass."""

    def __init__(self, problem: Problem, inertia: list[float]) -> None:
        super().__init__(problem)
        assert problem._nonlinear is not None
        terms = tuple(Term(((field, field, value),)) for field, value in enumerate(inertia))
        mass = Operator(self.equation.operators.mass.grids, terms)
        self.mass, self.nonlinear = self._held(mass.matrix()), _WithMass(problem._nonlinear, mass)


@dataclass(frozen=True, eq=False)
class _WithMass:
    """The `Nonlinear` equation `steady`, with another mass."""

    steady: Nonlinear
    mass: Operator

    def right_side(self, part: Literal["implicit", "explicit"], t: float, y: np.ndarray) -> np.ndarray:
        return self.steady.right_side(part, t, y)

    def linearised(self, state: State) -> Semidiscrete:
        linear = self.steady.linearised(state)
        return replace(linear, operators=replace(linear.operators, mass=self.mass))
