"""What a solve returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._accuracy.course import Course
from .._accuracy.dense import Dense, unchecked_course
from .._accuracy.interpolation import Interval
from .._accuracy.report import Accuracy
from .._base import printing, validate
from .._base.entry import public
from .._base.errors import InputError
from .._base.options import Trotter
from .._files import archive, counts
from .._files.text import FilePath
from .._operators.layout import Field
from . import sampling
from .summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._costs.resources import Resources
    from .._readout.record import Record


class _UnknownField(InputError, KeyError):
    __str__ = InputError.__str__


@public
@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The solution at every time level, in physical units. `solve`, `solve_classical` and `load` make it.

    Attributes:
        t: the times, (steps + 1,), from t_start. A steady problem has the one level t = 0.
        y: the unknowns, (steps + 1, unknowns). For a PDE, sol["u"] and sol["v"] are (steps + 1, *grid).
        stderr: with shots, the standard error of each entry of `y`; otherwise None.
        error_bound: an upper bound on the distance from the scheme's exact solution, in the measure of `tol`. With
            the checks on it is that distance itself, plus rounding. It is infinite where none is known.
        success_probability: the chance that one run of the circuit passes post-selection, on p > p◇ and flag 0.
        settings: how it was computed, as plain values.
        versions: those of the packages that computed it.
        counts: with shots, the raw counts, which `plan.reassemble` takes.
        plan: the `Plan` that ran; None for a classical or a loaded solution.

    >>> import plimex
    >>> sol = plimex.solve(plimex.Heat(3, a=1, u0=1, t_end=0.1))
    >>> sol.x, sol["u"][-1].round(2)
    (array([0.25, 0.5 , 0.75]), array([0.33, 0.47, 0.33]))
    """

    t: np.ndarray
    y: np.ndarray
    _fields: Sequence[Field]
    settings: Mapping[str, Any]
    stderr: np.ndarray | None = None
    error_bound: float = 0.0
    success_probability: float | None = None
    counts: Mapping[str, Any] | None = None
    versions: Mapping[str, str] = field(default_factory=archive.versions)
    plan: Any = None
    _classical: "Callable[[], Solution] | None" = None
    _time_error: float | Callable[[], float | None] | None = None
    _accuracy: Accuracy | Callable[[], Accuracy] = field(default_factory=Accuracy)
    _box: Sequence[Interval] = ()
    _dense: Dense = field(default_factory=Dense)
    _resources: "Callable[[str | Trotter | None], Resources] | None" = None
    _records: "Sequence[Record]" = ()

    @property
    def rounds(self) -> int:
        """The number of linear systems that were solved on the device."""
        return int(self.settings.get("rounds", self.settings.get("device") != "classical"))

    def resources(self, evolution: str | Trotter | None = None) -> "Resources":
        """The cost of the widest circuit that ran, and the totals over all circuits and rounds. Nothing is simulated.

        With an `evolution`, each round is counted as the plan's one circuit with that evolution instead. So is a
        round that the emulator ran with no gates, by default with "structured".
        """
        from .._costs import totals

        if evolution is None and totals.have_own_circuits(self._records):
            return totals.as_sent(self._records)
        if self._resources is None:
            raise InputError("Only a solution that has just run knows its circuits; call this on that of plimex.solve.")
        return self._resources(evolution)

    @property
    def circuits(self) -> list[Any] | None:
        """The PennyLane tapes that a run with shots sent, each with its shots; None for any other solution."""
        if self.stderr is None or not self._records:
            return None
        return [sent.tape() for record in self._records for sent in record.sent()]

    def __post_init__(self) -> None:
        """A steady problem is solved as one step, of which only the result is its solution."""
        if self.settings.get("steady") and len(self.t) == 2:
            vars(self).update(t=np.zeros(1), y=self.y[1:], stderr=None if self.stderr is None else self.stderr[1:])

    @cached_property
    def _judged(self) -> Accuracy:
        return self._dense.completed(self._accuracy() if callable(self._accuracy) else self._accuracy)

    def _course(self) -> Course:
        if self._dense.course is not None:
            return self._dense.course
        claimed = None if self.errors is None else max(*self.errors.values(), self.settings.get("tol", 0.0))
        return unchecked_course(self.t, self.y, self._fields, claimed)

    @property
    def errors(self) -> dict[str, float] | None:
        """For each field, about its distance from the differential equation, from all causes; None if not checked.

        It is the root mean square over the domain at the worst time, over the field's swing: its largest value less
        its least in the whole run. An ODE has the one field "y", whose worst unknown counts.
        """
        return self._judged.errors and dict(self._judged.errors)

    @property
    def space_error(self) -> float | None:
        """About the grid's distance from the PDE, in the measure of `tol`; None for an ODE, or if not checked."""
        return self._judged.space_error

    @cached_property
    def time_error(self) -> float | None:
        """About the scheme's distance from the differential equation, in the measure of `tol`; None if not checked."""
        return self._time_error() if callable(self._time_error) else self._time_error

    @property
    def fields(self) -> tuple[str, ...]:
        """The names that index a PDE's solution."""
        return tuple(field.name for field in self._fields)

    @property
    def x(self) -> np.ndarray | tuple[np.ndarray, ...] | None:
        """The grid of u: its points in one dimension, a tuple of axes in more, and None for an ODE."""
        return self.grid(self.fields[0]) if self.fields else None

    def grid(self, name: str) -> np.ndarray | tuple[np.ndarray, ...]:
        """The grid of one field. It differs from `x` for v on the staggered grid."""
        axes = self._field(name).axes
        return axes[0].copy() if len(axes) == 1 else tuple(axis.copy() for axis in axes)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._field(name).select(self.y)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self.fields

    def _field(self, name: str) -> Field:
        if name not in self:
            known = f"use {' or '.join(map(repr, self.fields))}, or sol.y" if self.fields else "use sol.y"
            raise _UnknownField(f"This solution has no field {name!r}; {known}.")
        return self._fields[self.fields.index(name)]

    def interp(self, name: str, *, t: Any = None, x: Any = None, y: Any = None, z: Any = None) -> Any:
        """A field at any times and places in the box, boundaries included. An ODE has the one field "y".

        Each of `t`, `x`, `y` and `z` is a number or a list. `t` defaults to the end, and a coordinate to the field's
        own points. The result has a dimension for each that is not a number, in that order.

        The values are as accurate as `errors` says. For a time inside a step that does not resolve the solution, that
        takes a further short solve on the same simulator. A stored solution, or one from a paid device, refuses it.

        >>> import plimex
        >>> sol = plimex.solve_classical(plimex.Heat(7, a=1, u0=0, boundary=lambda x: x, t_end=5))
        >>> sol.interp("u", x=[0.3, 1]).round(2)
        array([0.3, 1. ])
        """
        wanted = {"t": t, "x": x, "y": y, "z": z}
        levels = sampling.Stepped(self.t, self.y, self._fields, self._box, self._dense, self._course)
        if not self.fields and str(name) == "y":
            return sampling.interpolated(levels, None, wanted)
        return sampling.interpolated(levels, self.fields.index(self._field(name).name), wanted)

    def to_xarray(self) -> Any:
        """The fields as an `xarray.Dataset`, with their errors and the settings as attributes. It needs xarray."""
        attributes = {**self.settings, "time_error": self.time_error, "space_error": self.space_error}
        return sampling.dataset(self.t, self.y, self.stderr, self._fields, self.errors or {}, attributes)

    def plot(
        self, path: FilePath | None = None, *, classical: "bool | Solution" = False, kind: str = "auto"
    ) -> "Figure":
        """Draw the solution, and save the figure if there is a `path`.

        `kind` is "lines", "surface" or "map". The default is lines in time for an ODE, lines in x in
        one dimension and surfaces in more. A "map" shows space against time in one dimension. With
        `classical`, the classical solution of the same scheme, or the one given, is drawn too.
        """
        from . import plotting

        validate.choice("kind", kind, ("auto", "lines", "surface", "map"))
        reference = classical if isinstance(classical, Solution) else None
        if reference is None and validate.flag("classical", classical):
            if self._classical is None:
                raise InputError(
                    "A stored solution has no problem to solve; pass classical=plimex.solve_classical(...)."
                )
            reference = self._classical()
        if reference is not None and reference.y.shape != self.y.shape:
            raise InputError(f"classical has shape {reference.y.shape}; pass a solution of shape {self.y.shape}.")
        with plotting.figure(path) as figure:
            classical_y = None if reference is None else reference.y
            plotting.draw_solution(
                figure, plotting.History(self.t, self.y, self.stderr, self._fields), classical_y, kind
            )
        return figure

    def save(self, path: FilePath) -> None:
        """Write a .npz file that `plimex.load` and plain NumPy open. It appears whole or not at all."""
        parts = {"fields": self._fields, "time_error": self.time_error, "accuracy": self._judged, "box": self._box}
        archive.write(path, vars(self) | parts | {"dense": self._dense})

    def _summary(self) -> Summary:
        return Summary(
            self.t, self.y, self.stderr, self._fields, self.settings, self._judged, self.error_bound, self.time_error
        )

    def __repr__(self) -> str:
        summary = self._summary()
        return printing.table(summary.title, summary.rows())

    def _repr_html_(self) -> str:
        summary = self._summary()
        return printing.html_table(summary.title, summary.rows())


@public
def load(path: FilePath) -> Solution:
    """The solution that `Solution.save` wrote to `path`, or that in the counts file of a run, in any release."""
    if not counts.is_json(path):
        return from_parts(archive.read(path))
    from .._readout import stored

    return from_parts(stored.solution_parts(counts.Counts.read(path), path))


def from_parts(parts: dict[str, Any]) -> Solution:
    names = ("fields", "time_error", "accuracy", "box", "dense")
    hidden = {f"_{name}": parts.pop(name) for name in names if name in parts}
    return Solution(**hidden, **parts)
