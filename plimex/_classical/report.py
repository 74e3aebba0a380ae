"""An answer's distance from the equation, by field and by cause. All here is plain data, which files can hold."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from .swing import Swings


@dataclass(frozen=True)
class Accuracy:
    """What a solution says of its distance from the equation.

    Attributes:
        errors: for each field, from all causes, against its swing.
        causes: for "grid", "steps", "circuit", "shots" and "interpolation", the same from that cause alone.
        space_error: the grid's error in the measure of `tol`.
        unknown: why there are no `errors`.
    """

    errors: dict[str, float] | None = None
    causes: dict[str, dict[str, float]] = field(default_factory=dict)
    space_error: float | None = None
    unknown: str = "not checked"

    @property
    def worst(self) -> float:
        return max((self.errors or {}).values(), default=0.0)

    @property
    def limit(self) -> str:
        """The cause that adds most."""
        return max(self.causes, key=self.due_to)

    def due_to(self, cause: str) -> float:
        return max(self.causes[cause].values())

    def with_cause(self, cause: str, errors: dict[str, float]) -> "Accuracy":
        """With `errors` that occur at other times than these, if any is larger."""
        if self.errors is None or all(errors[name] <= error for name, error in self.errors.items()):
            return self
        larger = {name: max(error, errors[name]) for name, error in self.errors.items()}
        return replace(self, errors=larger, causes=self.causes | {cause: errors})

    def plain(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def read(cls, plain: Mapping[str, Any] | None) -> "Accuracy":
        """What `plain` returned, or None from a file of an earlier release. A damaged one raises."""
        if plain is None:
            return cls(unknown="not estimated by the release that stored it")
        errors = None if plain["errors"] is None else _numbers(plain["errors"])
        causes, space_error = read_causes(plain["causes"]), plain["space_error"]
        if errors is not None and not causes:
            raise ValueError("errors without a cause")
        return cls(errors, causes, None if space_error is None else float(space_error), str(plain["unknown"]))


@dataclass(frozen=True, eq=False)
class Expectation:
    """What classical solves expect of an answer at some of its time `levels`. It only judges an answer.

    Attributes:
        equation: the estimate of the differential equation's solution, (levels, unknowns of the fields).
        scheme: the solution of the scheme, likewise.
        causes: the errors of the "grid" and the "steps", as in `Accuracy`.
        detail: for each field, what its points miss of the solution between them, against its swing.
    """

    levels: np.ndarray
    equation: np.ndarray
    scheme: np.ndarray
    swings: Swings
    causes: dict[str, dict[str, float]]
    space_error: float | None
    detail: dict[str, float] = field(default_factory=dict)

    def judge(self, y: np.ndarray | None = None, stderr: np.ndarray | None = None) -> Accuracy:
        """The accuracy of the answer `y` of a circuit, or else of the scheme's own solution."""
        causes, answer = dict(self.causes), self.scheme
        if y is not None:
            answer = y[self.levels, : self.scheme.shape[1]]
            causes["circuit"] = self.swings.by_field(answer - self.scheme)
        if stderr is not None:
            shots = causes["shots"] = self.swings.by_field(stderr[self.levels])
            both = causes["circuit"]
            causes["circuit"] = {name: max(both[name] ** 2 - shots[name] ** 2, 0.0) ** 0.5 for name in both}
        errors = with_detail(self.swings.by_field(answer - self.equation), self.detail)
        return Accuracy(errors, causes, self.space_error, "")


def with_detail(at_points: Mapping[str, float], detail: Mapping[str, float]) -> dict[str, float]:
    """The errors of the fields anywhere, from those `at_points` and what the points miss."""
    return {name: math.hypot(error, detail.get(name, 0.0)) for name, error in at_points.items()}


def read_causes(plain: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    causes = {str(cause): _numbers(errors) for cause, errors in plain.items()}
    if not all(causes.values()):
        raise ValueError("a cause without a field")
    return causes


def _numbers(named: Mapping[str, Any]) -> dict[str, float]:
    return {str(name): float(value) for name, value in named.items()}
