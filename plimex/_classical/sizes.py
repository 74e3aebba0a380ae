"""The size by which a march judges an error in each unknown, from what it has seen of the solution so far."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.linalg as la

from .._operators.layout import Field
from .._problems.base import Problem
from .swing import Swings, edges_of, swings_of
from .tails import MOST_SPECIES

_TRACE = 1e-9  # of its peak, down to which a species keeps digits of its own: a trace can set off a reaction
_TAIL = 1e-2  # of the largest unknown, the least size in a discretised field
_OFFSET = 1e-3  # of its size, the least change by which an unknown on top of an offset is judged
_ROUNDING = 1e-14  # of its peak: some tens of roundings
_BORROWED = 0.1  # of the size that stands in for the peak of a part, while that is still near zero
# Parts whose sizes differ by more than this would hide each other, if one stood in for another:
_APART = 1e6
_APART_IN_A_FIELD = 1e4  # the same in a large ODE, where more is borrowed


class Tolerance(Protocol):
    """How Newton's method and a trajectory judge an error in y.

    An implementation must allow every part an error above zero, in the units of y. `excess` must be a norm of the gap,
    and no finite number if the gap is not finite. Only `see` may change what it allows.
    """

    def see(self, y: np.ndarray) -> None:
        """Take in an accepted result."""

    def allowed(self, start: np.ndarray, values: np.ndarray, accuracy: float) -> np.ndarray:
        """The error that each part may have in the rows `values`, which follow the result `start`."""

    def idle(self, values: np.ndarray) -> np.ndarray:
        """For each part, whether it is zero in the rows `values` and has been so far, so that it has no size."""

    def excess(self, gap: np.ndarray, allowed: np.ndarray) -> float:
        """The worst ratio of `gap`, which has one row or several, to what is `allowed`."""


@dataclass
class Norms:
    """A `Tolerance` with two parts: the norm against the largest ‖y‖ so far, and the worst against any `swings`."""

    size: float
    swings: Swings | None = None

    def see(self, y: np.ndarray) -> None:
        self.size = max(self.size, _norm(y))

    def allowed(self, start: np.ndarray, values: np.ndarray, accuracy: float) -> np.ndarray:
        return accuracy * np.array([max(self.size, _norm(values)) or 1.0, 1.0])

    def idle(self, values: np.ndarray) -> np.ndarray:
        return np.zeros(2, bool)

    def excess(self, gap: np.ndarray, allowed: np.ndarray) -> float:
        in_norm = float(_norm(gap) / allowed[0])
        return max(in_norm, self.swings.worst(gap) / allowed[1]) if self.swings else in_norm


class Sizes:
    """The `Tolerance` of a nonlinear problem, and of the rounds.

    A field is judged by its swing so far, and an unknown of a small ODE by the less of that and its present size.

    A part that starts from zero has no size yet, and borrows that of the largest. That will not do if they are in
    very different units, which only a solution can show. So a march that began with no `history` asks
    `needs_history` at its end, and then starts again with it.
    """

    def __init__(self, problem: Problem, history: np.ndarray | None = None) -> None:
        equation = problem._equation
        self.problem, self.y0, fields = problem, equation.y0, equation.layout.fields
        self._species = not fields and equation.size <= MOST_SPECIES
        self._starts = _starts(fields, equation.size) if fields else None
        self._counts = np.diff(np.append(() if self._starts is None else self._starts, equation.size)).astype(int)
        self.peak = self._by_part(np.abs(self.y0))
        self._from_zero = (self.peak == 0).astype(float)
        self._moved = np.zeros(len(self.peak))
        if self._starts is not None:
            self._moved = self._by_part(np.abs(self.y0 - np.repeat(self.y0[self._starts], self._counts)))
        self._own = None if history is None else self._sizes_far_apart(history)

    def needs_history(self, history: np.ndarray) -> bool:
        """Whether a march that gave `history` by these sizes may have neglected some part."""
        return self._own is None and self._sizes_far_apart(history) is not None

    def see(self, y: np.ndarray) -> None:
        self.peak = np.maximum(self.peak, self._by_part(np.abs(y)))
        self._moved = np.maximum(self._moved, self._by_part(np.abs(y - self.y0)))

    def allowed(self, start: np.ndarray, values: np.ndarray, accuracy: float) -> np.ndarray:
        now = self._by_part(np.maximum(np.abs(values).max(axis=0), np.abs(start)))
        moved = np.maximum(self._moved, self._by_part(np.abs(values - self.y0).max(axis=0)))
        peak = np.maximum(self.peak, now)
        stand_in, spilled = self._own or (peak.max(), 0.0)
        tail = (_BORROWED if self._own else _TAIL) * stand_in
        if not self._species:
            now = peak if self._starts is not None else np.maximum(peak, tail)
        peak = np.maximum(peak, _BORROWED * stand_in * self._from_zero)
        size = np.maximum(np.minimum(moved, now), _OFFSET * now)
        return accuracy * size + (accuracy * _TRACE + _ROUNDING) * peak + spilled + 1e-300

    def idle(self, values: np.ndarray) -> np.ndarray:
        return (self.peak == 0) & (self._by_part(np.abs(values).max(axis=0)) == 0)

    def excess(self, gap: np.ndarray, allowed: np.ndarray) -> float:
        """A field counts by its root mean square."""
        if self._starts is None:
            return float((np.abs(gap) / allowed).max())
        squares = np.add.reduceat(np.abs(gap / np.repeat(allowed, self._counts)) ** 2, self._starts, axis=-1)
        return float(np.sqrt((squares / self._counts).max()))

    def _sizes_far_apart(self, history: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The size of each part in `history` and the rounding that others spill on it, if the sizes differ widely."""
        in_a_field = not self._species and self._starts is None
        if len(self.peak) == 1 or not (in_a_field or self._from_zero.any()):
            return None
        peaks, apart = self._by_part(np.abs(history).max(axis=0)), _APART_IN_A_FIELD if in_a_field else _APART
        if not peaks.max() > apart * peaks.min() or not np.isfinite(peaks).all():
            return None
        swings = swings_of(self.problem, history)
        sizes = np.maximum(swings.sizes, swings.peaks)
        if len(sizes) != len(peaks) or sizes.max() <= apart * sizes.min():
            return None
        return sizes, swings.spilled

    def _by_part(self, values: np.ndarray) -> np.ndarray:
        return values if self._starts is None else np.maximum.reduceat(values, self._starts)


def guessed_history(problem: Problem) -> np.ndarray | None:
    """What the data suggest of the sizes, as a history, if they are far apart.

    A march that has failed may have done so for a part that it neglected, and then has no history of its own.
    """
    coupling = problem._coupling
    if coupling.pivot_sizes is None or coupling.pivot_sizes.min() * _APART > 1:
        return None
    return np.array([problem.y0, problem.y0 + np.repeat(coupling.typical, np.diff(coupling.edges))])


def _norm(values: np.ndarray) -> float:
    return float(la.norm(values.ravel(), check_finite=False))


def _starts(fields: tuple[Field, ...], size: int) -> np.ndarray:
    """Of the fields, and of any unknowns after them."""
    edges = edges_of(fields, size)
    return edges[edges < size]
