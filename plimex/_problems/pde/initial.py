"""The initial values of a typed equation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._base import validate
from ..._base.errors import InputError
from ..._operators.factors import Coefficient, Grid, Line, Tabulated, shape_of
from ..._operators.semidiscrete import Semidiscrete
from ..constraints import ConsistentStart
from ..formulas import Formula
from ..functions import Given, initial_data, starts_with_space, time_first
from ..means import averaged
from . import arguments, interfaces
from .coefficients import Interpolated
from .frozen import Equations
from .linearise import InitialState
from .parser import Scope


def by_name(initial: Any, fields: Sequence[str]) -> dict[str, Any]:
    """The values that `initial` gives. A single field's needs no dictionary."""
    if initial is not None and len(fields) == 1 and not isinstance(initial, Mapping):
        initial = {fields[0]: initial}
    given = arguments.mapping("initial", {} if initial is None else initial, str(dict.fromkeys(fields, 0)))
    given = {name.replace(" ", ""): value for name, value in given.items()}
    for name in given:
        validate.choice("a key of initial", name, fields)
    return given


def start(values: Sequence[Any], scope: Scope) -> InitialState:
    """The `values` as functions, before the fields have their points."""
    return InitialState(scope.box, [partial(_roughly, scope, field, value) for field, value in enumerate(values)])


def _roughly(scope: Scope, field: int, value: Any, t: float, *points: np.ndarray) -> np.ndarray:
    label, box = _label(scope, field), scope.box
    if isinstance(value, str):
        value = scope.formula(label, value)
    if isinstance(value, Formula):
        return value.unchecked(t, *points)
    try:
        if callable(value):
            return _function(label, value, scope, scope.grid).function(t, *points)
    except InputError:  # it may have values on the grid only
        return np.zeros(())
    table = validate.array(label, value)
    if table.ndim != len(points) or min(table.shape) < 2:  # a wrong shape is refused once the right one is known
        return np.asarray(table.flat[0] if table.size else 0.0)
    pairs = zip(table.shape, scope.grid, strict=True)
    grid = tuple(Line(n, 0.5, n, line.length, line.origin, line.mesh) for n, line in pairs)
    return Interpolated(table, grid, box.periodic)(*points)


def on_grids(values: Sequence[Any], scope: Scope, system: Equations, grids: Sequence[Grid]) -> tuple[Coefficient, ...]:
    box = scope.box
    at_start, axes = replace(box, span=(box.span[0],) * 2), tuple(range(len(box.ends)))

    def data(field: int, grid: Grid) -> Coefficient:
        label, value = _label(scope, field), values[field]
        divisor = interfaces.initial_divisor(system, field, scope.grid)
        if isinstance(value, str):
            value = scope.formula(label, value)
        if isinstance(value, Formula):
            coefficient = Given(label, at_start.means(value, grid, divisor, axes, at_ends=True)).on(grid)
        else:
            how = {"divisor": divisor and Given(label, divisor).on(grid), "weighted": axes, "at_ends": True}
            coefficient = averaged(_function(label, value, scope, grid), box.cells(grid), at_start.span, **how)
        if coefficient.tabulated:
            return coefficient
        return replace(coefficient, function=partial(_at_start, coefficient.function, box.span[0]), in_time=False)

    return tuple(data(field, grid) for field, grid in enumerate(grids))


def made_consistent(start: ConsistentStart, timeless: Sequence[int]) -> Semidiscrete:
    """The equation with the values of `start`, which are found when they are first read."""
    equation, operators = start.equation, start.equation.operators
    # Implicit steps read the initial values through the mass alone, so there a circuit may go on loading the formulas.
    read = operators.explicit.terms or any(c in timeless for term in operators.mass.terms for _, c, _ in term.coupling)
    initial = []
    for field, given in enumerate(operators.initial):
        table, axes = Tabulated(partial(_of_field, start, field)), tuple(range(len(given.grid)))
        if read:
            initial.append(Coefficient(table, given.grid, axes=axes))
        elif field in timeless:
            initial.append(_Overruled(given.function, given.grid, axes=given.axes, table=table))
        else:
            initial.append(given)
    return replace(equation, operators=replace(operators, initial=tuple(initial)))


@dataclass(frozen=True, eq=False, kw_only=True)
class _Overruled(Coefficient):
    """A formula that no step reads. The values on the grid are those of the `table`."""

    table: Tabulated

    def values(self, t: float = 0.0, tau: float = 0.0) -> np.ndarray:
        return self.table(t)


def _of_field(start: ConsistentStart, field: int, t: float) -> np.ndarray:
    mass = start.equation.operators.mass
    return start.y0[mass.starts[field] : mass.starts[field + 1]].reshape(shape_of(mass.grids[field]))


def given(values: Sequence[Any], scope: Scope) -> list[Given | Formula]:
    """Those of the `values` that are functions or formulas."""
    found: list[Given | Formula] = []
    for field, value in enumerate(values):
        label = _label(scope, field)
        value = scope.formula(label, value) if isinstance(value, str) else value
        if isinstance(value, Formula):
            found.append(value)
        elif callable(value) and isinstance(function := _function(label, value, scope, scope.grid).function, Given):
            found.append(function)
    return found


def _label(scope: Scope, field: int) -> str:
    return f"initial[{scope.fields[field]!r}]"


def _function(label: str, value: Any, scope: Scope, grid: Grid) -> Coefficient:
    if starts_with_space(value):
        return Given(label, time_first(label, value, scope.box.coordinates)).on(grid)
    return initial_data(label, value, grid)


def _at_start(function: Callable[..., Any], start: float, t: float, *points: np.ndarray) -> np.ndarray:
    return function(start, *points)
