"""A nonlinear problem's steps, solved classically: for `solve_classical`, for checks, and for choosing steps."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.linalg import lapack

from .._base import progress
from .._base.errors import InputError
from .._linear import classical
from .._linear.scheme import TimeScheme
from . import pseudo_time
from .marching import March
from .pseudo_time import Phase
from .sizes import Sizes
from .stages import Dynamics, Step

CONVERGED = 1e-11  # the accuracy of a step that stands for the scheme's exact solution
ILL_CONDITIONED = 1e-6  # of the solution: a correction below this that gains nothing with a new Jacobian is rounding

_ITERATIONS = 10  # with one Jacobian
_SLOW = 0.02  # a contraction above which the next step takes a new Jacobian
_DAMPED_ITERATIONS = 12  # with new Jacobians each time
_LEAST_SHARE = 1e-3  # of a correction
_NOISE = 100.0  # times what is allowed: corrections this small that no longer shrink are rounding

Solver = Callable[[np.ndarray], np.ndarray]  # from the residual of a step's stages to their correction


class Newton:
    """Takes single steps to within `accuracy`. It keeps a Jacobian and its factors for as long as they converge."""

    def __init__(self, right: Dynamics, scheme: TimeScheme, sizes: Sizes, accuracy: float) -> None:
        self.right, self.scheme, self.sizes, self.accuracy = right, scheme, sizes, accuracy
        self._jacobians: list[Any] | None = None
        self._solvers: dict[tuple[str, int], Solver | None] = {}
        self.curve: tuple[list[float], np.ndarray] | None = None  # the times and values of the latest step

    def step(self, times: Sequence[float], results: Sequence[np.ndarray], persist: int = 0) -> np.ndarray | None:
        """The result at `times[-1]` after the earlier `results`, or None if the iteration fails.

        If it does, so many iterations of the damped method follow as `persist` says.
        """
        step, stages = Step(self.right, self.scheme, times), None
        constant = np.tile(results[-1], (step.count, 1))
        with np.errstate(all="ignore"):
            guess = constant if self.curve is None else self._predicted(step)
            if self._jacobians is not None:
                stages = self._simplified(step, results, guess)
            for start in [guess] if self.curve is None else [guess, constant]:
                if stages is None:
                    middle = (step.count - 1) // 2
                    self._jacobians = self.right.jacobians(step.times[step.known + middle], start[middle])
                    self._solvers = {}
                    stages = self._simplified(step, results, start)
            if stages is None:
                self._jacobians, stages = None, self._damped(step, results, constant, persist)
        if stages is None:
            return None
        if (jump := self.right.equation.impulses.at(times[-1])) is not None:
            self.curve = None  # which foretells nothing beyond an impulse
            return stages[-1] + jump
        self.curve = step.times[step.known - 1 :], np.vstack([results[-1], stages])
        return stages[-1]

    def _predicted(self, step: Step) -> np.ndarray:
        """By the polynomial through the stages of a collocation scheme, and otherwise by a line."""
        assert self.curve is not None
        times, values = self.curve
        if not (self.scheme.fully_implicit and len(times) == 4 and len(set(times)) == 4):
            times, values = [times[0], times[-1]], values[[0, -1]]
        rows = [
            [math.prod((t - other) / (node - other) for other in times if other != node) for node in times]
            for t in step.times[step.known :]
        ]
        return values[-1] + rows @ (values - values[-1])

    def _simplified(self, step: Step, results: Sequence[np.ndarray], stages: np.ndarray) -> np.ndarray | None:
        key = f"{step.tau:.9e}", id(step.weights)
        if key not in self._solvers:
            self._solvers = dict(list(self._solvers.items())[-1:]) | {key: _solver(step, [self._jacobians])}
        solve, last, allowed = self._solvers[key], math.inf, None
        for _ in range(_ITERATIONS if solve else 0):
            assert solve is not None
            change = solve(step.residual(results, stages))
            stages = stages + change
            if allowed is None:
                allowed = self.sizes.allowed(results[-1], stages, self.accuracy)
            size = self.sizes.excess(change, allowed)
            rate, first, last = size / last, last == math.inf, size
            if not rate < 1:
                return stages if size <= _NOISE else None
            if not size or (not first and size * rate / (1 - rate) <= 1):
                self._jacobians = None if rate > _SLOW and size > 1 else self._jacobians
                return stages
        return None

    def _damped(
        self, step: Step, results: Sequence[np.ndarray], stages: np.ndarray, iterations: int
    ) -> np.ndarray | None:
        """Each correction is shortened until the next one, by the same matrix, would be smaller (Deuflhard)."""
        for _ in range(iterations):
            pairs = zip(step.times[step.known :], stages, strict=True)
            if (solve := _solver(step, [self.right.jacobians(t, y) for t, y in pairs])) is None:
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


def march(way: March, scheme: TimeScheme, accuracy: float = CONVERGED, known: np.ndarray | None = None) -> March:
    """The `way`, or one like it, taken to its end. If that ends early, it raises `Stopped`.

    `known` is an earlier history, which tells the sizes of the unknowns.
    """
    sizes = Sizes(way.problem, known)
    history = np.array(_marched(way, scheme, accuracy, sizes).y)
    if known is not None or not sizes.needs_history(history):
        return way
    return _marched(March(way.problem, way.wanted, way.y[0]), scheme, accuracy, Sizes(way.problem, history))


def _marched(way: March, scheme: TimeScheme, accuracy: float, sizes: Sizes) -> March:
    if way.problem._steady:
        way.accept(pseudo_time.settle(way, partial(_towards_rest, scheme, sizes, accuracy))[None])
        return way
    newton = Newton(Dynamics(way.problem), scheme, sizes, accuracy)
    with progress.bar(len(way.ahead), "Time steps") as advance:
        while way.ahead:
            times = [*way.t[-2:], way.ahead[-1]]
            result = newton.step(times, way.y[-2:], Phase.DIRECT.value if way.steady else _DAMPED_ITERATIONS)
            if result is None:
                way.split()
                advance(-1)
            else:
                way.accept(result[None])
                sizes.see(result)
                advance(1)
    return way


def _towards_rest(
    scheme: TimeScheme, sizes: Sizes, accuracy: float, right: Dynamics, y: np.ndarray, phase: Phase
) -> np.ndarray | None:
    accuracy = pseudo_time.STEP_ACCURACY / _NOISE if phase is Phase.STEP else accuracy
    return Newton(right, scheme, sizes, accuracy).step([0.0, 1.0], [y], phase.value)


def _solver(step: Step, jacobians: Sequence[Any]) -> Solver | None:
    """For the step's matrix, with one list of `jacobians` for all stages or one for each. None if it is singular."""
    right, count, pivot_sizes = step.right, step.count, step.right.problem._coupling.pivot_sizes
    weights = {part: table[:, step.known :] for part, table in step.weights.of.items()}
    if right.dense:
        matrix = weights["mass"][:, None, :, None] * right.mass[:, None, :]
        for k, side in enumerate(right.sides):
            blocks = np.array([of_stage[k] for of_stage in jacobians]).transpose(1, 0, 2)
            matrix = matrix + step.tau * weights[side][:, None, :, None] * blocks
        return _dense_solver(matrix.reshape(count * len(right.mass), -1), pivot_sizes)
    try:
        if len(jacobians) == 1 and np.triu(weights["mass"], 1).any():
            return _decoupled(step, weights["mass"], sum(jacobians[0]))
        matrix = sp.kron(weights["mass"], right.mass)
        for k, side in enumerate(right.sides):
            blocks = sp.block_diag([jacobians[stage % len(jacobians)][k] for stage in range(count)])
            matrix = matrix + step.tau * sp.kron(weights[side], sp.eye_array(right.equation.size)) @ blocks
        stages = classical.factored_stages(sp.csr_array(matrix), right.equation.size, np.zeros(count), pivot_sizes)
        factored = list(stages)
    except (InputError, RuntimeError):
        return None
    kind = matrix.dtype
    return lambda r: classical.substitute(factored, r.ravel().astype(np.result_type(kind, r))).reshape(r.shape)


def _dense_solver(matrix: np.ndarray, pivot_sizes: np.ndarray | None) -> Solver | None:
    peaks = classical.row_sizes(matrix, pivot_sizes)
    # SciPy's own wrappers take ten times as long as the work on a small matrix.
    factor, solve = (lapack.zgetrf, lapack.zgetrs) if matrix.dtype.kind == "c" else (lapack.dgetrf, lapack.dgetrs)
    factors, pivots, singular = factor(matrix / peaks[:, None])
    if singular:
        return None

    def solved(r: np.ndarray) -> np.ndarray:
        if r.dtype.kind == "c" != factors.dtype.kind:
            return solved(r.real) + 1j * solved(r.imag)
        return solve(factors, pivots, r.ravel() / peaks)[0].reshape(r.shape)

    return solved


def _decoupled(step: Step, slopes: np.ndarray, jacobian: sp.csr_array) -> Solver:
    """Radau's stages, in the eigenvectors of their `slopes`. A real matrix needs one of each conjugate pair."""
    (rates, modes), mass = la.eig(slopes), step.right.mass
    to_modes, real = la.inv(modes), jacobian.dtype.kind != "c" and mass.dtype.kind != "c"
    solvers: list[Solver] = []
    for rate in rates:
        if real and rate.imag < 0:  # LAPACK lists it just after its conjugate
            solvers.append(partial(_conjugated, solvers[-1]))
        else:
            matrix = (rate if rate.imag else rate.real) * mass - step.tau * jacobian
            solvers.append(classical.factorise(matrix, step.right.problem._coupling.pivot_sizes))

    def solved(r: np.ndarray) -> np.ndarray:
        change = modes @ [solve(part) for solve, part in zip(solvers, to_modes @ r, strict=True)]
        return change.real if real and r.dtype.kind != "c" else change

    return solved


def _conjugated(solve: Solver, r: np.ndarray) -> np.ndarray:
    return solve(r.conj()).conj()
