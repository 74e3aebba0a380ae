"""What a solve returns."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _checks, _summary
from ._errors import InputError
from ._files import archive
from ._files.text import FilePath
from ._problems.base import Field

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ._plan import Plan


class _UnknownField(InputError, KeyError):
    __str__ = InputError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The solution at every time level, in physical units. `solve`, `solve_classical` and `load` make it.

    Attributes:
        t: the times, (steps + 1,), from 0.
        y: the unknowns, (steps + 1, unknowns). For a PDE, sol["u"] and sol["v"] are (steps + 1, *grid).
        stderr: with shots, the standard error of each entry of `y`; otherwise None.
        error_bound: an upper bound on the error in the measure of `tol`; infinite where none is known.
        success_probability: the chance that one run of the circuit lands in the slice with flag 0.
        settings: how it was computed, as plain values.
        versions: those of the packages that computed it.
        counts: with shots, the raw counts, which `plan.reassemble` takes.
        plan: the plan that ran; None for a classical or a loaded solution.

    >>> import plimex
    >>> sol = plimex.solve(plimex.Heat(3, a=1, u0=1, t_end=0.1))
    >>> sol.x, sol["u"][-1].round(2)
    (array([0.25, 0.5 , 0.75]), array([0.37, 0.51, 0.37]))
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
    plan: "Plan | None" = None
    _classical: "Callable[[], Solution] | None" = None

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
        return name in self.fields

    def _field(self, name: str) -> Field:
        if name not in self.fields:
            known = f"use {' or '.join(map(repr, self.fields))}, or sol.y" if self.fields else "use sol.y"
            raise _UnknownField(f"This solution has no field {name!r}; {known}.")
        return self._fields[self.fields.index(name)]

    def plot(
        self, path: FilePath | None = None, *, classical: "bool | Solution" = False, kind: str = "auto"
    ) -> "Figure":
        """Draw the solution, and save the figure if there is a `path`.

        `kind` is "lines", "surface" or "map". The default is lines in time for an ODE, lines in x in
        one dimension and surfaces in more. A "map" shows space against time in one dimension. With
        `classical`, the classical solution of the same scheme, or the one given, is drawn too.
        """
        from . import _plotting

        _checks.choice("kind", kind, ("auto", "lines", "surface", "map"))
        reference = classical if isinstance(classical, Solution) else None
        if reference is None and _checks.flag("classical", classical):
            if self._classical is None:
                raise InputError(
                    "A stored solution has no problem to solve; pass classical=plimex.solve_classical(...)."
                )
            reference = self._classical()
        if reference is not None and reference.y.shape != self.y.shape:
            raise InputError(f"classical has shape {reference.y.shape}; pass a solution of shape {self.y.shape}.")
        with _plotting.figure(path) as figure:
            _plotting.draw_solution(figure, self, reference, kind)
        return figure

    def save(self, path: FilePath) -> None:
        """Write a .npz file that `plimex.load` and plain NumPy open. It appears whole or not at all."""
        archive.write(path, {**vars(self), "fields": self._fields})

    def _rows(self) -> dict[str, str]:
        settings, shapes = self.settings, [f"{name} {self[name].shape}" for name in self.fields]
        rows = {"problem": settings.get("problem"), "scheme": settings.get("scheme")}
        rows["data"] = f"{', '.join(shapes or [f'y {self.y.shape}'])}, for t from 0 to {self.t[-1]:g}"
        rows["device"] = settings.get("device")
        if settings.get("device") != "classical":
            rows |= {name: settings.get(name) for name in ("evolution", "qubits", "classical work")}
            bound = f"at most {self.error_bound:.1e}" if math.isfinite(self.error_bound) else "no bound"
            rows["error"] = f"{bound}, for tol = {settings.get('tol')}"
            rows["success"] = f"{self.success_probability or 0:.2g}"
        if self.stderr is not None:
            rows["shots"] = f"{settings.get('shots', 0):,}, with standard errors up to {self.stderr.max():.2g}"
        return {name: str(value) for name, value in rows.items() if value}

    def __repr__(self) -> str:
        return _summary.table("Solution", self._rows())

    def _repr_html_(self) -> str:
        return _summary.html_table("Solution", self._rows())


def load(path: FilePath) -> Solution:
    """The solution that `Solution.save` wrote to `path`, in any release."""
    parts = archive.read(path)
    return Solution(_fields=parts.pop("fields"), **parts)
