"""The same problem on other grids. A grid is set by its *counts*: the points along each axis, then any directions."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._operators.factors import Line
from .._operators.layout import Field
from .._problems.base import Problem
from .._problems.carleman import Carleman
from .._problems.gridded import Gridded
from .._problems.telegraph import Telegraph
from .._problems.transport import MAX_DIRECTIONS, Transport
from .interpolation import DEGREE, Interval, on_grid

Counts = tuple[int, ...]


def box_of(problem: Problem) -> tuple[Interval, ...]:
    """The ends of each axis; none for an ODE."""
    if isinstance(problem, Carleman):
        return box_of(problem.original)
    equation = problem._equation
    if not equation.layout.fields:
        return ()
    if isinstance(problem, Telegraph) or equation.basis is None:
        return (Interval(0.0, 1.0),)
    lines: Sequence[Line] = equation.operators.mass.grids[0]
    pairs = zip(lines, equation.basis.transforms[0], strict=True)
    return tuple(Interval(line.origin, line.origin + line.length, transform.periodic) for line, transform in pairs)


def counts_of(problem: Gridded) -> Counts:
    """`Heat` has one count for all its axes."""
    points = problem.n if isinstance(problem.n, tuple) else (problem.n,)
    return (*points, problem.directions) if isinstance(problem, Transport) else points


def counts_directions(problem: Gridded, k: int) -> bool:
    """Whether count `k` is that of the directions."""
    return isinstance(problem, Transport) and k == 1


def unknowns_at(problem: Gridded, counts: Counts) -> float:
    """About the length of y for these `counts`."""
    power = 1 if isinstance(problem.n, tuple) else len(box_of(problem))
    return problem._equation.size * (math.prod(counts) / math.prod(counts_of(problem))) ** power


def filling(problem: Gridded, k: int, least: float) -> int:
    """The first value of count `k` that fills a register, from `least` on. Between two boundaries it is 2^m − 1."""
    if counts_directions(problem, k):
        return min(2 ** math.ceil(math.log2(max(least, 2))), MAX_DIRECTIONS)
    line, interval = problem._equation.operators.mass.grids[0][k], box_of(problem)[k]
    spare = int((interval.high - interval.low) / line.spacing > line.count + 0.75)
    return 2 ** math.ceil(math.log2(least + spare)) - spare


def has_viscosity(problem: Problem) -> bool:
    """Whether the grid adds a term of its own, which fades only as a root of the spacing."""
    return isinstance(problem, Telegraph) and problem.grid == "collocated"


def without_viscosity(problem: Gridded) -> Gridded:
    """The same equation on a grid that adds no term to it."""
    return (
        regridded(problem, counts_of(problem), grid="staggered", v_boundary=0.0) if has_viscosity(problem) else problem
    )


def keywords(counts: Counts, problem: Gridded) -> dict[str, Any]:
    """The arguments that give `problem` these `counts`."""
    if isinstance(problem, Transport):
        return {"n": counts[0], "directions": counts[1]}
    return {"n": list(counts) if len(counts) > 1 else counts[0]}


def regridded(problem: Gridded, counts: Counts, **changes: Any) -> Gridded:
    """`problem` on another grid. Data that were given as arrays are interpolated."""
    changes = keywords(counts, problem) | changes
    fields, box, arguments = problem._equation.layout.fields, box_of(problem), problem._arguments
    tables = _tables(arguments, fields)
    if not tables:
        return problem._replace(**changes)
    # The new points are known only once the problem stands, so it is first made with the arrays' means.
    means = {place: values.mean() for place, (values, _) in tables.items()}
    new = problem._replace(**changes, **_with(arguments, means))._equation.layout.fields
    moved = {}
    for place, (values, k) in tables.items():
        if place[0] == "parameters":  # which must keep their sign
            ends = [target.clip(axis[0], axis[-1]) for target, axis in zip(new[k].axes, fields[k].axes, strict=True)]
            moved[place] = on_grid(values, fields[k].axes, ends, box, degree=1)
        else:
            moved[place] = on_grid(values, fields[k].axes, new[k].axes, box)
    return problem._replace(**changes, **_with(arguments, moved))


def with_n(problem: Problem, n: Any) -> Gridded:
    """`problem` with the user's `n`: "auto", one number for all axes, or a list."""
    if not isinstance(problem, Gridded):
        raise InputError(f"A {type(problem).__name__} has no grid; leave n out.")
    if isinstance(n, str):
        return problem._replace(n=n)
    counts, axes = counts_of(problem), len(problem.n) if isinstance(problem.n, tuple) else 1
    points = tuple(n) if np.ndim(n) else (n,)
    if len(points) not in (1, axes):
        raise InputError(f"n holds {len(points)} numbers, but this problem takes {axes} number(s) for a grid.")
    return regridded(problem, (*points * (axes // len(points)), *counts[axes:]))


def transferred(
    y: np.ndarray, source: Sequence[Field], target: Sequence[Field], box: Sequence[Interval], degree: int = DEGREE
) -> np.ndarray:
    """The fields in `y`, whose last axis runs over the unknowns, from the points of `source` to those of `target`."""
    pairs = zip(source, target, strict=True)
    parts = [on_grid(old.select(y), old.axes, new.axes, box, degree) for old, new in pairs]
    return np.concatenate([part.reshape(*y.shape[:-1], -1) for part in parts], axis=-1)


_Place = tuple[str, str | None]  # a keyword, and the key within it if it takes a dictionary


def _tables(arguments: Mapping[str, Any], fields: Sequence[Field]) -> dict[_Place, tuple[np.ndarray, int]]:
    """The arrays among the `arguments`, each with the number of the field on whose points it lies."""
    names, initial = [field.name for field in fields], arguments.get("initial")
    found: dict[_Place, tuple[Any, int]] = {
        (f"{name}0", None): (arguments.get(f"{name}0"), k) for k, name in enumerate(names)
    }
    found |= {("parameters", name): (value, 0) for name, value in arguments.get("parameters", {}).items()}
    if isinstance(initial, Mapping):
        found |= {("initial", name): (initial.get(name), k) for k, name in enumerate(names)}
    else:
        found["initial", None] = initial, 0
    arrays = {place: (np.asarray(value) * 1.0, k) for place, (value, k) in found.items() if np.size(value) > 1}
    return {place: (values.reshape([*map(len, fields[k].axes)]), k) for place, (values, k) in arrays.items()}


def _with(arguments: Mapping[str, Any], values: Mapping[_Place, Any]) -> dict[str, Any]:
    """The keywords that change when `values` are put in their places."""
    changes: dict[str, Any] = {}
    for (name, key), value in values.items():
        changes[name] = value if key is None else {**changes.get(name, arguments[name]), key: value}
    return changes
