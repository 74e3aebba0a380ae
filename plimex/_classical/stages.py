"""The equations of a scheme's steps as residuals, for a linear or a nonlinear problem alike."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._operators.scheme import StageEquation, TimeScheme, lag_of
from .._operators.semidiscrete import PARTS, Part
from .._operators.system import LinearSystem
from .dynamics import SIDES, Dynamics, Side


class Weights(NamedTuple):
    """A step of length 1. Its columns are the results that it reads, and then its stages.

    Attributes:
        of: the weights of each part, with a row for the equation of each stage.
        used: the columns that each side takes.
        nodes: the time of each stage, as each side takes it. A user's two tableaus may differ in these.
        coupled: whether a stage reads a later one.
    """

    of: dict[Part, np.ndarray]
    used: dict[Side, list[int]]
    nodes: dict[Side, list[float]]
    coupled: bool


@lru_cache(64)
def _weights(scheme: TimeScheme, ratio: float | None) -> Weights:
    """Of a first step, or of one that is `ratio` times as long as the step before."""
    t = np.array([0.0, 1.0] if ratio is None else [-1 / ratio, 0.0, 1.0])
    known = len(t) - 1
    first_stage = 0 if ratio is None else scheme.stage_count(1)
    equations = [equation for equation in scheme.equations(t) if equation.step == known - 1]
    columns = range(known + len(equations))
    of = {part: np.zeros((len(equations), len(columns))) for part in PARTS}
    times: dict[Part, dict[int, float]] = {part: {} for part in PARTS}
    for row, equation in enumerate(equations):
        for term in equation.terms:
            column = max(term.stage - first_stage + known, 0)  # only y0 lies further back
            of[term.part][row, column] += term.weight
            times[term.part][column] = term.time
    either = dict.fromkeys(columns, 1.0) | times["explicit"] | times["implicit"]
    return Weights(
        of,
        used={side: sorted(times[side]) for side in SIDES},
        nodes={side: [times[side].get(column, either[column]) for column in columns[known:]] for side in SIDES},
        coupled=bool(np.triu(of["mass"][:, known:], 1).any()),
    )


class Step:
    """From `times[-2]` to `times[-1]`. A two-step scheme also reads the result at the time before, if there is one.

    Attributes:
        known, count: how many earlier results it reads, and how many stages it has.
        times_of: the time of each of those, as each side takes it. `times` are those of the implicit side.
        shape: equal for steps whose weights differ only by the rounding of their times.
    """

    def __init__(self, right: Dynamics, scheme: TimeScheme, times: Sequence[float]) -> None:
        start, end = times[-2:]
        self.right, self.tau, self.known = right, end - start, min(scheme.reach, len(times) - 1)
        self.lag = lag_of(scheme, self.tau)
        ratio = self.tau / (start - times[-3]) if self.known > 1 else None
        self.weights = _weights(scheme, ratio)
        self.shape = f"{self.tau:.11e}", f"{ratio or 0:.11e}"
        self.count = len(self.weights.of["mass"])
        self._ends = times[-1 - self.known :]
        self.times_of = {
            side: [*self._ends[:-1], *(end if node == 1 else start + node * self.tau for node in nodes)]
            for side, nodes in self.weights.nodes.items()
        }
        self.times = self.times_of["implicit"]

    def residual(self, results: Sequence[np.ndarray], stages: np.ndarray) -> np.ndarray:
        """F − H u for the `stages` of this step, after the earlier `results`.

        The last stage is the value before any impulse at the step's end.
        """
        weights, right = self.weights, self.right
        values = np.concatenate([right.as_read(self._ends, results), stages])
        # The weights of the mass sum to zero, so the step's start can be taken out before it adds to the rounding.
        residual = (right.mass @ (weights.of["mass"] @ (results[-1] - values)).T).T
        for side in right.sides:
            if used := weights.used[side]:
                rates = [right(side, self.times_of[side][k], values[k], self.lag) for k in used]
                residual = residual - self.tau * (weights.of[side][:, used] @ rates)
        return residual


class Window:
    """The steps to the `later` times, after the `results` at the `earlier` times.

    Attributes:
        t: the last of the earlier times, and then the later ones.
        key: equal for windows whose steps differ only by the rounding of their times.
        edges: where the stages of each step begin among all stages, and then their number.
    """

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
        self.right, self.results = right, list(results[-scheme.reach :])
        self.t = np.array([before[-1], *later])
        self.key = np.log(np.diff(times)).round(8).tobytes() + bytes([len(before)])
        self.scheme = scheme if len(before) == 1 else _UnderWay(scheme, before[0], scheme.name, scheme.reach)
        self.steps = [Step(right, scheme, times[max(end - 2, 0) : end + 1]) for end in range(len(before), len(times))]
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
        """The last stage of each step."""
        return stages[self.edges[1:] - 1]

    def residual(self, stages: np.ndarray) -> np.ndarray:
        """F − H u for all `stages`, as one vector."""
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
