"""What a solution knows of its values between its levels and out to its boundaries. A file can hold it all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError
from .._operators.frames import Framed
from .._operators.layout import Field
from .course import UNRESOLVED, Course
from .interpolation import DEGREE
from .report import Accuracy
from .swing import edges_of

_LAST_TERM = 2.0  # times the error that is claimed: a polynomial whose last term is larger does not keep the claim


@dataclass(frozen=True, eq=False)
class Rims:
    """The values that the boundary conditions add to each field.

    Attributes:
        axes: by the name of a field, its points together with those added.
        values: the added values of those fields side by side, with a row for each time level.
    """

    axes: Mapping[str, tuple[np.ndarray, ...]] = field(default_factory=dict)
    values: np.ndarray | None = None

    def after(self, y: np.ndarray) -> np.ndarray:
        """*Rows*: y at each level, and then its rims."""
        return y if self.values is None else np.hstack([y, self.values])


class Snapshots(NamedTuple):
    """A solution at some times, as `rows` of its `fields` and their `rims`."""

    fields: Sequence[Field]
    rims: Rims
    rows: np.ndarray

    def framed(self, k: int) -> Framed:
        """Field `k`, with its rim."""
        wanted, axes, rows = self.fields[k], self.rims.axes, self.rows
        if self.rims.values is None or wanted.name not in axes:
            return Framed.bare(wanted, rows)
        start = rows.shape[1] - self.rims.values.shape[1]
        start += sum(int(is_rim(axes.get(other.name, other.axes), other).sum()) for other in self.fields[:k])
        rim = is_rim(axes[wanted.name], wanted)
        values = np.empty((len(rows), *rim.shape), rows.dtype)
        values[:, rim] = rows[:, start : start + rim.sum()]
        values[:, ~rim] = wanted.select(rows).reshape(len(rows), -1)
        return Framed(axes[wanted.name], values)


def is_rim(axes: Sequence[np.ndarray], own: Field) -> np.ndarray:
    """For each point of the grid `axes`, whether it is none of the field's `own`."""
    inner = [np.isin(points, its) for points, its in zip(axes, own.axes, strict=True)]
    return ~np.logical_and.reduce(np.meshgrid(*inner, indexing="ij"))


class Dense:
    """That of a stored solution. One that has just run can do more, and has a subclass.

    Its `course` is one of rows, as `Rims.after` makes them. It is None unless a classical solve has checked it.
    """

    def __init__(self, rims: Rims | None = None, course: Course | None = None) -> None:
        self.rims, self._course = rims or Rims(), course

    @property
    def course(self) -> Course | None:
        return self._course

    def completed(self, accuracy: Accuracy) -> Accuracy:
        """The `accuracy` at the levels, with what the values between them add."""
        return accuracy

    def further(self, times: np.ndarray) -> list[Snapshots]:
        """The solution at each of `times`, which lie inside unresolved steps."""
        raise no_further(times[0], "a stored solution cannot be solved further")


def no_further(time: float, why: str) -> InputError:
    return InputError(
        f"The steps do not resolve the solution near t={time:g}, and {why}; solve again with that time in t_eval, or "
        "among your own steps."
    )


def unchecked_course(t: np.ndarray, y: np.ndarray, fields: Sequence[Field], claimed: float | None) -> Course:
    """A course from the levels alone. Where the solution has `claimed` an error, the polynomials must bear it out."""
    degrees = np.full(len(t) - 1, DEGREE)
    if claimed is None or not len(degrees):
        return Course(degrees)
    middles, lower = t[:-1] / 2 + t[1:] / 2, np.minimum(degrees, len(degrees)) - 1
    last_term = Course(degrees).at(t, y, middles) - Course(lower).at(t, y, middles)
    edges = edges_of(fields, y.shape[1]) if fields else np.array([0, y.shape[1]])
    for start, stop in pairwise(edges):
        swing = np.ptp(y[:, start:stop].real) + np.ptp(y[:, start:stop].imag)
        errors = np.sqrt(np.mean(np.abs(last_term[:, start:stop] / (swing or 1.0)) ** 2, axis=1))
        degrees[errors > _LAST_TERM * claimed] = UNRESOLVED
    return Course(degrees)
