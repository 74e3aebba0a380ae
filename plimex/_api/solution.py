"""What a solve returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import printing, validate
from .._base.entry import public
from .._base.errors import InputError
from .._base.options import Trotter
from .._classical.course import Course
from .._classical.dense import Dense, unchecked_course
from .._classical.interpolation import Interval
from .._classical.report import Accuracy
from .._files import archive, counts
from .._files.text import FilePath
from .._operators.layout import Field
from . import values_anywhere
from .summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._run.record import Record
    from .._run.resources import Resources


class _UnknownField(InputError, KeyError):
    __str__ = InputError.__str__


@public
@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The solution at every time level, in physical units. `solve`, `solve_classical` and `load` make it.

    `sol["u"]` is a field of a PDE, with the shape `(steps + 1, *grid)`. Printing a solution shows its error, its
    grid, the device, the cost and any classical work.

    Attributes:
        t: The times, from `t_start` on, with the shape `(steps + 1,)`. A steady problem has the one time 0.
        y: All unknowns, with the shape `(steps + 1, unknowns)`.
        settings: How it was computed, as plain values.
        stderr: With shots, the standard error of each entry of `y`, and otherwise `None`.
        error_bound: An upper bound on the distance from the scheme's exact solution, in the measure of `tol`. With
            the checks on it is that distance itself, plus rounding. It is infinite where none is known.
        success_probability: The chance that one run of the circuit passes post-selection.
        counts: With shots, the raw counts, which `plan.reassemble` takes.
        versions: The versions of the packages that computed it.
        plan: The `Plan` that ran. It is `None` for a classical, a nonlinear or a loaded solution.

    Examples:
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
        """Count the qubits and gates of the circuits that ran. Nothing is simulated.

        Args:
            evolution: If given, each round is counted as the plan's one circuit with this evolution instead. So is a
                round that the emulator ran with no gates, by default with `"structured"`.

        Returns:
            The cost of the widest circuit, and the totals over all circuits and rounds.

        Examples:
            >>> import plimex
            >>> sol = plimex.solve(plimex.LinearODE([1.0], 0.1, stiff=[[-1.0]]), steps=1, tol=0.1)
            >>> sol.resources().rounds
            1
        """
        from .._run import totals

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
        """The estimated distance of each field from the differential equation, or `None` if it was not checked.

        It is the root mean square error over the domain at the worst time, divided by the field's range: its largest
        value less its least in the whole run. An ODE has the one field `"y"`, whose worst unknown counts.
        """
        return self._judged.errors and dict(self._judged.errors)

    @property
    def space_error(self) -> float | None:
        """The estimated error of the grid, in the measure of `tol`. It is `None` for an ODE, or if not checked."""
        return self._judged.space_error

    @cached_property
    def time_error(self) -> float | None:
        """The estimated error of the time steps, in the measure of `tol`. It is `None` if it was not checked."""
        return self._time_error() if callable(self._time_error) else self._time_error

    @property
    def fields(self) -> tuple[str, ...]:
        """The names that index a PDE's solution."""
        return tuple(field.name for field in self._fields)

    @property
    def x(self) -> np.ndarray | tuple[np.ndarray, ...] | None:
        """The grid of the first field: its points in one dimension, a tuple of axes in more, and `None` for an ODE."""
        return self.grid(self.fields[0]) if self.fields else None

    def grid(self, name: str) -> np.ndarray | tuple[np.ndarray, ...]:
        """Give the points of one field, which differ from `x` where the fields are staggered.

        Args:
            name: The field's name.

        Returns:
            Its points in one dimension, and a tuple of axes in more.

        Examples:
            >>> import plimex
            >>> sol = plimex.solve_classical(plimex.Heat(3, a=1, u0=1, t_end=0.1), steps=4)
            >>> sol.grid("u")
            array([0.25, 0.5 , 0.75])
        """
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
        """Evaluate a field at any times and places in the domain, boundaries included.

        The values are as accurate as `errors` says. For a time inside a step that does not resolve the solution, that
        takes a further short solve on the same simulator. A stored solution, or one from a paid device, refuses it.

        Args:
            name: The field's name. An ODE has the one field `"y"`.
            t: A time or a list of times, by default the end.
            x: A place or a list of places along the first axis, by default the field's own points.
            y: The same along the second axis.
            z: The same along the third axis.

        Returns:
            The values, with a dimension for each of `t`, `x`, `y` and `z` that is not a number, in that order.

        Examples:
            >>> import plimex
            >>> sol = plimex.solve_classical(plimex.Heat(7, a=1, u0=0, boundary=lambda x: x, t_end=5))
            >>> sol.interp("u", x=[0.3, 1]).round(2)
            array([0.3, 1. ])
        """
        wanted = {"t": t, "x": x, "y": y, "z": z}
        levels = values_anywhere.Stepped(self.t, self.y, self._fields, self._box, self._dense, self._course)
        if not self.fields and str(name) == "y":
            return values_anywhere.interpolated(levels, None, wanted)
        return values_anywhere.interpolated(levels, self.fields.index(self._field(name).name), wanted)

    def to_xarray(self) -> Any:
        """Convert the solution for xarray, which the extra `xarray` installs.

        Returns:
            An `xarray.Dataset` of the fields, with their errors and the settings as attributes.

        Examples:
            >>> import plimex
            >>> sol = plimex.solve_classical(plimex.Heat(3, a=1, u0=1, t_end=0.1), steps=4)
            >>> sol.to_xarray()["u"].dims
            ('t', 'x')
        """
        attributes = {**self.settings, "time_error": self.time_error, "space_error": self.space_error}
        return values_anywhere.dataset(self.t, self.y, self.stderr, self._fields, self.errors or {}, attributes)

    def plot(
        self, path: FilePath | None = None, *, classical: "bool | Solution" = False, kind: str = "auto"
    ) -> "Figure":
        """Draw the solution.

        Args:
            path: A file to which the figure is saved, in the format that its ending names.
            classical: `True` to draw the classical solution of the same scheme too, or another solution to draw.
            kind: `"lines"`, `"surface"` or `"map"`. The default is lines for an ODE and in one dimension, and surfaces
                in more. In one dimension a map shows space against time.

        Returns:
            The Matplotlib figure.

        Examples:
            >>> import plimex
            >>> sol = plimex.solve_classical(plimex.Heat(3, a=1, u0=1, t_end=0.1), steps=4)
            >>> sol.plot().axes[0].get_ylabel()
            '$u$'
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
        """Write a file that `plimex.load` and plain NumPy open. It appears whole or not at all.

        Args:
            path: The `.npz` file to write.

        Examples:
            >>> import numpy as np, plimex
            >>> plimex.solve_classical(plimex.Heat(3, a=1, u0=1, t_end=0.1), steps=4).save("rod.npz")
            >>> with np.load("rod.npz") as stored:
            ...     print(stored["u"].shape)
            (5, 3)
        """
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
    """Open a solution that any release of plimex stored.

    Args:
        path: A file that `Solution.save` wrote, or the counts file of a run with shots.

    Returns:
        The solution, which has no `plan`.

    Examples:
        >>> import plimex
        >>> sol = plimex.solve_classical(plimex.Heat(3, a=1, u0=1, t_end=0.1), steps=4)
        >>> sol.save("rod.npz")
        >>> plimex.load("rod.npz")["u"].shape
        (5, 3)
    """
    if not counts.is_json(path):
        return from_parts(archive.read(path))
    from .._run import stored

    return from_parts(stored.solution_parts(counts.Counts.read(path), path))


def from_parts(parts: dict[str, Any]) -> Solution:
    names = ("fields", "time_error", "accuracy", "box", "dense")
    hidden = {f"_{name}": parts.pop(name) for name in names if name in parts}
    return Solution(**hidden, **parts)
