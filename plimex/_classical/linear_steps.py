"""The steps of a linear problem, each by one direct solve."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from .._operators.scheme import TimeScheme
from .dynamics import Dynamics, Matrix, Side, remember
from .stage_solvers import Solver, stage_solver
from .stages import Step

_KEPT_FACTORS = 2  # chosen steps are halves of each other, so that neighbours mostly have one of two lengths
_KEPT_FOR_REPEATS = 16  # likewise, where steps are taken again and again in any order

_Map = Callable[[list[np.ndarray]], np.ndarray]  # from the results that a step reads to its own


class LinearStepper:
    """A `Stepper` that is exact up to rounding. Steps with the same matrix share its factors.

    One that `repeats` keeps every step ready to be taken again from another start. That costs memory for each.
    """

    def __init__(self, right: Dynamics, scheme: TimeScheme, repeats: bool = False) -> None:
        self.right, self.scheme, self.repeats = right, scheme, repeats
        self._solvers: dict[Hashable, tuple[Solver, dict[Side, list[Matrix]]]] = {}
        self._maps: dict[Hashable, _Map] = {}

    def step(self, times: Sequence[float], results: Sequence[np.ndarray], aside: bool = False) -> np.ndarray:
        times, impulses = tuple(times[-1 - self.scheme.reach :]), self.right.equation.impulses
        take = self._kept_map(times) if self.repeats else self._map(Step(self.right, self.scheme, times))
        return impulses.after(times[-1], take(self.right.as_read(times, results)))

    def accept(self, result: np.ndarray) -> None:
        """A direct solve has no use for the size of the solution."""

    def _kept_map(self, times: tuple[float, ...]) -> _Map:
        if times not in self._maps:
            step = Step(self.right, self.scheme, times)
            key = step.shape if self.right.autonomous else times
            if key not in self._maps:
                self._maps[key] = self._one_matrix(step) if self.right.dense else self._map(step)
            self._maps[times] = self._maps[key]
        return self._maps[times]

    def _map(self, step: Step) -> _Map:
        right, on_grid = self.right, self._forcing(step)
        is_real = not np.iscomplexobj(on_grid) and not np.iscomplexobj(right.mass)
        forcing, solve = right.to_modes(on_grid), self._solver(step)
        terms = [self._terms_of_result(step, k) for k in range(step.known)]

        def take(results: list[np.ndarray]) -> np.ndarray:
            known = forcing
            for result, its_terms in zip(map(right.to_modes, results), terms, strict=True):
                for weights, matrix in its_terms:
                    known = known - weights[:, None] * (matrix @ result)
            return right.from_modes(solve(known)[-1], is_real and not np.iscomplexobj(results[-1]))

        return take

    def _one_matrix(self, step: Step) -> _Map:
        """A step of few unknowns as one matrix, which is smaller and quicker than its factors."""
        columns = [
            -sum(weights[:, None, None] * matrix for weights, matrix in self._terms_of_result(step, k))
            for k in range(step.known)
        ]
        response = self._solver(step)(np.dstack([*columns, self._forcing(step)]))[-1]
        matrix, offset = response[:, :-1].copy(), response[:, -1].copy()
        return lambda results: matrix @ np.concatenate(results) + offset

    def _forcing(self, step: Step) -> np.ndarray:
        """What the sources give to the equation of each stage."""
        forcing = np.zeros((step.count, self.right.equation.size))
        for side in self.right.sides:
            if used := step.weights.used[side]:
                sources = [self.right.source(side, step.times_of[side][k], step.lag) for k in used]
                forcing = forcing - step.tau * step.weights.of[side][:, used] @ sources
        return forcing

    def _terms_of_result(self, step: Step, k: int) -> list[tuple[np.ndarray, Matrix]]:
        """The matrices that act on the earlier result `k`, each with its weights in the equations of the stages."""
        terms = [(step.weights.of["mass"][:, k], (self.right.modes or self.right).mass)]
        for side in self.right.sides:
            if k in step.weights.used[side]:
                terms.append((step.tau * step.weights.of[side][:, k], self._matrix(step, side, k)))
        return terms

    def _solver(self, step: Step) -> Solver:
        stages = range(step.known, step.known + step.count)
        matrices = {side: [self._matrix(step, side, k) for k in stages] for side in self.right.sides}
        key = step.shape, *(id(matrix) for of_side in matrices.values() for matrix in of_side)
        if key not in self._solvers:
            # The matrices are kept as well, so that no others take over their ids.
            entry = stage_solver(step, matrices), matrices
            remember(self._solvers, key, entry, _KEPT_FOR_REPEATS if self.repeats else _KEPT_FACTORS)
        return self._solvers[key][0]

    def _matrix(self, step: Step, side: Side, k: int) -> Matrix:
        """The data need not be defined at a time at which the scheme does not take them."""
        right = self.right.modes or self.right
        return right.matrix(side, step.times_of[side][k], step.lag) if k in step.weights.used[side] else right.zero
