"""A problem on a grid, given by its operators. Making one allocates nothing of the grid's size."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._operators.basis import Basis
from .._operators.frames import Framed
from .._operators.layout import Field, Layout, qubits_for
from .._operators.operator import Operators
from .._operators.semidiscrete import Semidiscrete
from .base import Problem
from .conditions import formulas_in
from .formulas import Formula
from .user_functions import UserFunction

_EAGER_UNKNOWNS = 2**20  # up to here y0 takes milliseconds, so its faults are reported at once
FIRST_POINTS = 7  # along each axis, for n="auto": fewer would show nothing of the solution


class Gridded(Problem):
    """A PDE on a grid. An implementation guarantees that `_arguments` make the same problem again, with any n."""

    n: int | tuple[int, ...]
    _arguments: dict[str, Any]
    _given: list[UserFunction]  # its Python functions
    _may_wiggle: bool = False  # whether it takes central differences of first derivatives that could be upwind
    _entries: int  # about how many matrix entries one step holds
    _scaling: Callable[[float, float], tuple[np.ndarray, np.ndarray]] | None = None  # `Semidiscrete.units`

    @abstractmethod
    def __init__(self, *, n: Any, **arguments: Any) -> None: ...

    def _points(self, n: Any, *data: Any) -> Any:
        """`n`, or the first to try if it is "auto". Then none of the `data`, or of their values, may be an array."""
        if not isinstance(n, str):
            return n
        if n != "auto":
            raise InputError(f"n={n[:20]!r} is not valid; pass a whole number or 'auto'.")
        values = [value for item in data for value in (item.values() if isinstance(item, Mapping) else [item])]
        if any(isinstance(value, list | tuple) or np.ndim(value) for value in values):
            raise InputError("Some data are arrays, which fix the grid; pass their size as n, or pass functions.")
        self._auto_grid = True
        return FIRST_POINTS

    def _shown(self, n: Any) -> str:
        return "n='auto'" if self._auto_grid else f"n={n}"

    def _define(self, operators: Operators, names: Sequence[str], axes: Sequence[str], basis: Basis | None) -> None:
        """Take the operators, the names of the first few fields and of the axes, and the spectral basis."""
        mass = operators.mass
        registers = [("field", qubits_for(len(mass.grids)))] if len(mass.grids) > 1 else []
        registers += [(name, qubits_for(max(shape[k] for shape in mass.shapes))) for k, name in enumerate(axes)]
        fields = tuple(Field(name, mass.starts[k], mass.grids[k]) for k, name in enumerate(names))
        layout = Layout(tuple(registers), mass.shapes, fields)
        self._equation = Semidiscrete(operators, layout, self._entries, basis, self._scaling)
        if layout.size <= _EAGER_UNKNOWNS:
            _ = self.y0

    def _framed(self, field: int, t: np.ndarray, y: np.ndarray) -> Framed:
        """One field of `y`, which has a row for each of the times `t`, with what its boundary conditions give."""
        with suppress(InputError):  # the data may be defined only where and when the scheme takes them
            if np.isfinite((framed := self._with_boundary_values(field, t, y)).values).all():
                return framed
        return Framed.bare(self._equation.layout.fields[field], y)

    def _with_boundary_values(self, field: int, t: np.ndarray, y: np.ndarray) -> Framed:
        return Framed.bare(self._equation.layout.fields[field], y)

    def _data(self, t: float) -> list[np.ndarray]:
        _ = self.y0  # which refuses a grid beyond memory
        return [coefficient.values(t) for coefficient in self._equation.operators.moving]

    @property
    def _formulas(self) -> list[Formula]:
        return list(formulas_in(self._arguments))

    @property
    def _functions(self) -> list[UserFunction]:
        return self._given

    def _replace(self, **changes: Any) -> "Gridded":
        """The same problem with other keywords, such as n or t_end."""
        return type(self)(**{"n": "auto" if self._auto_grid else self.n, **self._arguments, **changes})

    def _coarse(self, n: int) -> Problem | None:
        if self._equation.operators.tabulated:
            return None
        return self._replace(
            n=tuple(min(count, n) for count in self.n) if isinstance(self.n, tuple) else min(self.n, n)
        )

    def _refined(self, more: Sequence[int]) -> Problem:
        pairs = zip(self.n if isinstance(self.n, tuple) else [self.n] * len(more), more, strict=True)
        counts = tuple(count + extra for count, extra in pairs)
        return self._replace(n=counts if len(counts) > 1 else counts[0]) if any(more) else self
