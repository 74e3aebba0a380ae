"""The equations of a scheme's steps as residuals, for a linear or a nonlinear problem alike."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._linear.scheme import StageEquation, TimeScheme
from .._linear.system import LARGEST_BLOCK, LinearSystem
from .._operators.semidiscrete import PARTS
from .._problems.base import Problem
from .._problems.nonlinear import Rates

Side = Literal["implicit", "explicit"]
_AT_THE_END = 1e-14  # of a step


class Dynamics:
    """The mass, the right side and its Jacobian, at one time and state. Matrices are dense for few unknowns."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.equation, self.nonlinear = problem, problem._equation, problem._nonlinear
        self.dense = self.equation.size <= LARGEST_BLOCK
        self.mass = self._held(self.equation.mass)
        self.sides: tuple[Side, ...] = ("implicit",) if isinstance(self.nonlinear, Rates) else ("implicit", "explicit")
        operators = self.equation.operators
        moving = any(term.in_time for term in (*operators.implicit.terms, *operators.explicit.terms))
        self.constant = not (self.nonlinear or moving)  # whether equal steps have the same matrix
        self._affine: dict[Side, tuple[sp.csr_array, np.ndarray]] = {}

    def __call__(self, side: Side, t: float, y: np.ndarray, tau: float) -> np.ndarray:
        if self.nonlinear:
            return self.nonlinear.right_side(side, t, y)
        if side not in self._affine or self.equation.operators.moving or not self.constant:
            affine = self.equation.affine(side, t, tau)
            known = self.constant and side in self._affine
            self._affine[side] = self._affine[side][0] if known else affine.matrix(), affine.source
        matrix, source = self._affine[side]
        return matrix @ y + source

    def jacobians(self, t: float, y: np.ndarray) -> list[Any]:
        """One for each of the `sides` of a nonlinear problem."""
        assert self.nonlinear is not None
        if isinstance(self.nonlinear, Rates):  # which spares the operators
            return [self._held(self.nonlinear.jacobian(t, y))]
        linear = self.nonlinear.linearised(y)
        return [self._held(linear.affine(side, t).matrix()) for side in self.sides]

    def _held(self, matrix: Any) -> Any:
        if not self.dense:
            return sp.csr_array(matrix)
        return matrix.toarray() if sp.issparse(matrix) else matrix


class Weights(NamedTuple):
    """A step of length 1. Each part has a row for each stage, and a column for each result that the step reads and
    then for each stage. `nodes` holds the columns' times, and `used` the columns that each part takes.
    """

    of: dict[str, np.ndarray]
    nodes: np.ndarray
    used: dict[str, list[int]]


@lru_cache(64)
def _weights(scheme: TimeScheme, ratio: float | None) -> Weights:
    """Of a first step, or of one that is `ratio` times as long as the step before."""
    t = np.array([0.0, 1.0] if ratio is None else [-1 / ratio, 0.0, 1.0])
    known, first = len(t) - 1, 0 if ratio is None else scheme.stage_count(1)
    equations = [equation for equation in scheme.equations(t) if equation.step == known - 1]
    of = {str(part): np.zeros((len(equations), known + len(equations))) for part in PARTS}
    nodes = np.append(t[:-1], np.ones(len(equations)))
    for row, equation in enumerate(equations):
        for term in equation.terms:
            column = max(term.stage - first + known, 0)
            of[term.part][row, column] += term.weight
            if term.part != "mass":
                nodes[column] = term.time
    return Weights(of, nodes, {part: np.flatnonzero(of[part].any(axis=0)).tolist() for part in of})


class Step:
    """From `times[-2]` to `times[-1]`. A two-step scheme also reads the result at the time before, if there is one."""

    def __init__(self, right: Dynamics, scheme: TimeScheme, times: Sequence[float]) -> None:
        self.right, self.known = right, min(scheme.reach, len(times) - 1)
        start, end = times[-2:]
        self.tau = end - start
        self.weights = _weights(scheme, self.tau / (start - times[-3]) if self.known > 1 else None)
        self.count = len(self.weights.nodes) - self.known
        inner = self.weights.nodes[self.known :].tolist()
        self.times = [
            *times[-1 - self.known : -1],
            *(end if c > 1 - _AT_THE_END else start + c * self.tau for c in inner),
        ]

    def residual(self, results: Sequence[np.ndarray], stages: np.ndarray) -> np.ndarray:
        """F − H u for the `stages` of this step, after the earlier `results`.

        The last stage is the value before any impulse at the step's end.
        """
        weights, right, known = self.weights, self.right, list(results[-self.known :])
        if self.known > 1:  # so that a two-step scheme sees no jump between the results that it reads
            known[0] = right.equation.impulses.after(self.times[1], known[0])
        values = np.concatenate([known, stages])
        # The weights of the mass sum to zero, so the step's start can be taken out before it adds to the rounding.
        residual = (right.mass @ (weights.of["mass"] @ (results[-1] - values)).T).T
        for side in right.sides:
            if used := weights.used[side]:
                rates = [right(side, self.times[k], values[k], self.tau) for k in used]
                residual = residual - self.tau * (weights.of[side][:, used] @ rates)
        return residual


class Window:
    """The steps between the times `t`, after the `results` at the `earlier` times. The last of these is t[0]."""

    def __init__(
        self,
        right: Dynamics,
        scheme: TimeScheme,
        earlier: Sequence[float],
        results: Sequence[np.ndarray],
        later: Sequence[float],
    ) -> None:
        before = list(earlier[-scheme.reach :])
        times = before + list(later)
        self.right, self.t, self.results = right, np.array(times[len(before) - 1 :]), list(results[-scheme.reach :])
        # Equal for windows whose steps differ only by the rounding of their times.
        self.key = np.log(np.diff(times)).round(8).tobytes() + bytes([len(before)])
        self.scheme = scheme if len(before) == 1 else _UnderWay(scheme, before[0], scheme.name, scheme.reach)
        self.steps = [Step(right, scheme, times[max(k - 3, 0) : k]) for k in range(len(before) + 1, len(times) + 1)]
        self.edges = np.cumsum([0, *(step.count for step in self.steps)])

    def first_guess(self) -> np.ndarray:
        """The window's initial value, at every stage.

        A nonlinear right side is to be taken there too, so the result of a step starts with its impulse added.
        """
        stages = np.tile(self.results[-1], (self.edges[-1], 1))
        return self._at_results(self.right.equation.impulses.after, stages) if self.right.nonlinear else stages

    def _at_results(self, change: Callable[[float, np.ndarray], np.ndarray], stages: np.ndarray) -> np.ndarray:
        """`stages`, with each result y at a time t replaced by change(t, y), if there are impulses."""
        if not self.right.equation.impulses:
            return stages
        rows = list(stages)
        for time, last in zip(self.t[1:].tolist(), self.edges[1:].tolist(), strict=True):
            rows[last - 1] = change(time, rows[last - 1])
        return np.array(rows)

    def results_in(self, stages: np.ndarray) -> np.ndarray:
        return stages[self.edges[1:] - 1]

    def residual(self, stages: np.ndarray) -> np.ndarray:
        results, parts = list(self.results), []
        arrivals = self._at_results(self.right.equation.impulses.before, stages)
        with np.errstate(all="ignore"):
            for step, (first, last) in zip(self.steps, pairwise(self.edges.tolist()), strict=True):
                parts.append(step.residual(results, arrivals[first:last]))
                results.append(stages[last - 1])
        return np.concatenate(parts).ravel()

    def system(self, stages: np.ndarray | None, residual: np.ndarray) -> LinearSystem:
        """That of a correction: F is the `residual`, and H the Jacobian, at the `stages` if it depends on them."""
        if (nonlinear := self.right.nonlinear) is None:
            return LinearSystem(replace(self.right.equation, start=None), self.t, self.scheme, rhs=residual)
        assert stages is not None
        times = np.array([self.t[0], *(time for step in self.steps for time in step.times[step.known :])])
        states = np.vstack([self.results[-1], self._at_results(self.right.equation.impulses.before, stages)])
        equation = nonlinear.linearised(lambda t: states[np.abs(times - t).argmin()])
        return LinearSystem(equation, self.t, self.scheme, rhs=residual, keeps_stages=True)


@dataclass(eq=False)
class _UnderWay:
    """A two-step `scheme` that has taken a step from the time `before` already. It serves a correction only, which is
    zero at all earlier times.
    """

    scheme: TimeScheme
    before: float
    name: str
    reach: int
    fully_implicit: bool = False

    def stage_count(self, steps: int) -> int:
        return self.scheme.stage_count(steps + 1) - self.scheme.stage_count(1)

    def equations(self, t: np.ndarray) -> Iterator[StageEquation]:
        first = self.scheme.stage_count(1)
        for step, tau, terms in self.scheme.equations(np.append(self.before, t)):
            if step:
                kept = [term._replace(stage=term.stage - first) for term in terms if term.stage >= first]
                yield StageEquation(step - 1, tau, kept)

    def dissipative_mix(self, steps: int) -> None:
        return None

    def amplification(self, implicit: np.ndarray, explicit: np.ndarray) -> np.ndarray:
        return self.scheme.amplification(implicit, explicit)
