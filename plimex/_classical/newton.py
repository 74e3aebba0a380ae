"""Newton's method for the stages of one step. It shares no loop with the rounds, so that it can check them."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._operators.scheme import TimeScheme
from .dynamics import Dynamics, Matrix, Side, remember
from .pseudo_time import STEP_ACCURACY, Phase
from .sizes import Tolerance
from .stage_solvers import SingularStep, Solver, stage_solver
from .stages import Step

CONVERGED = 1e-11  # the accuracy of a step that stands for the scheme's exact solution
ILL_CONDITIONED = 1e-6  # of the solution: a correction below this that gains nothing with a new Jacobian is rounding

_ITERATIONS = 10  # with one Jacobian
_SLOW = 0.02  # a contraction above which the next step takes a new Jacobian
_LEAST_SHARE = 1e-3  # of a correction
_NOISE = 100.0  # times what is allowed: corrections this small that no longer shrink are rounding
_KEPT_FACTORS = 2  # of one Jacobian: for a step and for its halves


class _Curve(NamedTuple):
    """The start and the stages of a step, from which those of a nearby step are predicted."""

    times: list[float]
    values: np.ndarray

    def at(self, times: Sequence[float]) -> np.ndarray:
        """The polynomial through the values."""
        rows = [
            [math.prod((t - other) / (node - other) for other in self.times if other != node) for node in self.times]
            for t in times
        ]
        return self.values[-1] + rows @ (self.values - self.values[-1])


class Newton:
    """A `Stepper` that iterates to within `accuracy`. It keeps a Jacobian and its factors while they converge.

    Where even a new Jacobian fails, up to `damped_iterations` of the damped method follow.
    """

    def __init__(
        self, right: Dynamics, scheme: TimeScheme, sizes: Tolerance, accuracy: float, damped_iterations: int = 0
    ) -> None:
        self.right, self.scheme, self.sizes, self.accuracy = right, scheme, sizes, accuracy
        self.damped_iterations = damped_iterations
        self._jacobians: dict[Side, Matrix] | None = None
        self._solvers: dict[Hashable, Solver | None] = {}
        self._curve: _Curve | None = None

    def step(self, times: Sequence[float], results: Sequence[np.ndarray], aside: bool = False) -> np.ndarray | None:
        step = Step(self.right, self.scheme, times)
        with np.errstate(all="ignore"):
            stages = self._stages(step, results)
        if stages is None:
            return None
        if (jump := self.right.equation.impulses.at(times[-1])) is not None:
            self._curve = None  # which foretells nothing beyond an impulse
            return stages[-1] + jump
        if not aside:
            self._curve = _curve_of(step, results[-1], stages)
        return stages[-1]

    def accept(self, result: np.ndarray) -> None:
        self.sizes.see(result)

    def _stages(self, step: Step, results: Sequence[np.ndarray]) -> np.ndarray | None:
        """Try the kept Jacobian, then a new one at each first guess, and then the damped method."""
        times, constant = step.times[step.known - 1 :], np.tile(results[-1], (step.count, 1))
        guesses = [constant]
        if self._curve is not None and self._curve.times[0] <= times[0] <= self._curve.times[-1]:
            guesses.insert(0, self._curve.at(times[1:]))
        if self._jacobians is not None and (stages := self._simplified(step, results, guesses[0])) is not None:
            return stages
        middle = (step.count - 1) // 2
        for guess in guesses:
            self._jacobians, self._solvers = self.right.jacobians(times[1 + middle], guess[middle]), {}
            if (stages := self._simplified(step, results, guess)) is not None:
                return stages
        self._jacobians = None
        return self._damped(step, results, constant)

    def _simplified(self, step: Step, results: Sequence[np.ndarray], stages: np.ndarray) -> np.ndarray | None:
        """Iterate from `stages`, with the kept Jacobian at all of them."""
        assert self._jacobians is not None
        if step.shape not in self._solvers:
            remember(self._solvers, step.shape, _solver(step, [self._jacobians] * step.count), _KEPT_FACTORS)
        if (solve := self._solvers[step.shape]) is None:
            return None
        last = math.inf
        for iteration in range(_ITERATIONS):
            change = solve(step.residual(results, stages))
            stages = stages + change
            if not iteration:
                allowed = self.sizes.allowed(results[-1], stages, self.accuracy)
            size = self.sizes.excess(change, allowed)
            rate, last = size / last, size
            if not rate < 1:
                return stages if size <= _NOISE else None
            still_to_come = size * rate / (1 - rate)
            if not size or (iteration and still_to_come <= 1):
                if rate > _SLOW and size > 1:
                    self._jacobians = None
                return stages
        return None

    def _damped(self, step: Step, results: Sequence[np.ndarray], stages: np.ndarray) -> np.ndarray | None:
        """Each correction is shortened until the next one, by the same matrix, would be smaller (Deuflhard)."""
        for _ in range(self.damped_iterations):
            points = zip(step.times[step.known :], stages, strict=True)
            if (solve := _solver(step, [self.right.jacobians(t, y) for t, y in points])) is None:
                return None
            change, share = solve(step.residual(results, stages)), 1.0
            allowed = self.sizes.allowed(results[-1], stages + change, self.accuracy)
            if (size := self.sizes.excess(change, allowed)) <= _NOISE:
                return stages + change
            allowed = np.where(self.sizes.idle(stages + change), np.inf, allowed)  # nothing tells their units yet
            while not self.sizes.excess(solve(step.residual(results, stages + share * change)), allowed) < size:
                if size * self.accuracy <= ILL_CONDITIONED:
                    return stages
                if (share := share / 2) < _LEAST_SHARE:
                    return None
            stages = stages + share * change
        return None


def towards_rest(
    scheme: TimeScheme, sizes: Tolerance, accuracy: float, right: Dynamics, y: np.ndarray, phase: Phase
) -> np.ndarray | None:
    """With its first three arguments bound, the classical `Attempt` on the way to a steady state."""
    if phase is Phase.STEP:
        accuracy = STEP_ACCURACY / _NOISE
    return Newton(right, scheme, sizes, accuracy, phase.value).step([0.0, 1.0], [y])


def _curve_of(step: Step, start: np.ndarray, stages: np.ndarray) -> _Curve:
    """The polynomial of a collocation scheme, and for any other a line."""
    times = step.times[step.known - 1 :]
    if step.weights.coupled and len(set(times)) == len(times):
        return _Curve(times, np.vstack([start, stages]))
    return _Curve([times[0], times[-1]], np.array([start, stages[-1]]))


def _solver(step: Step, jacobians: Sequence[Mapping[Side, Matrix]]) -> Solver | None:
    """For vectors on the grid, from the `jacobians` of each stage. None if the step's matrix is singular."""
    right = step.right
    try:
        solve = stage_solver(step, {side: [of_stage[side] for of_stage in jacobians] for side in right.sides})
    except SingularStep:
        return None
    if right.modes is None:
        return solve
    return lambda residual: right.from_modes(solve(right.to_modes(residual)), not np.iscomplexobj(residual))
