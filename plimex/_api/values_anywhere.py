"""A solution at other times and places, and as labelled arrays."""

import json
import math
import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base import memory, validate
from .._base.errors import InputError, PlimexError
from .._classical.course import Course
from .._classical.dense import Dense, Snapshots
from .._classical.interpolation import Interval, along
from .._operators.frames import Framed
from .._operators.layout import Field

_SLACK = 1e-12  # of an interval, by which rounding may put a point beyond its end
_ROUNDINGS = 4  # a time this near to a level means that level, as 0.3 does 0.1 + 0.2
_BYTES_PER_VALUE = 120  # of the result, while it is interpolated


def axis_names(dimension: int) -> list[str]:
    return list("xyz"[:dimension]) if dimension <= 3 else [f"x{k + 1}" for k in range(dimension)]


class Stepped(NamedTuple):
    """A solution `y` at the times `t`. Its `course` takes a classical solve, so it is asked for only if need be."""

    t: np.ndarray
    y: np.ndarray
    fields: Sequence[Field]
    box: Sequence[Interval]
    dense: Dense
    course: Callable[[], Course]


def interpolated(levels: Stepped, k: int | None, wanted: Mapping[str, Any]) -> Any:
    """Field `k`, or all of an ODE's y, at the `wanted` t, x, y and z.

    A list keeps its dimension, and a number drops it.
    """
    axes = () if k is None else levels.fields[k].axes
    for name in "xyz"[len(axes) :]:
        if wanted[name] is not None:
            known = ", ".join(["t", *"xyz"[: len(axes)]])
            raise InputError(f"This solution has no axis {name}; pass only {known}.")
    times = _checked("t", levels.t[-1] if wanted["t"] is None else wanted["t"], Interval(levels.t[0], levels.t[-1]))
    box, places = levels.box or [_guessed(points) for points in axes], list(axes)
    for axis, name in enumerate("xyz"[: len(axes)]):
        if wanted[name] is not None:
            places[axis] = _checked(name, wanted[name], box[axis])
    memory.require(_BYTES_PER_VALUE * math.prod(map(np.size, [times, *places])), "interp", "ask for fewer points")
    found = np.empty((times.size, *([targets.size for targets in places] or levels.y.shape[1:])), levels.y.dtype)
    for chosen, snapshots in _snapshots(levels, np.atleast_1d(times)):
        values = snapshots.rows if k is None else _in_space(snapshots.framed(k), places, box)
        found = found.astype(np.result_type(found, values), copy=False)
        found[chosen] = values
    dropped = tuple(axis for axis, targets in enumerate([times, *places]) if not targets.ndim)
    return found.squeeze(dropped)[()]


def _snapshots(levels: Stepped, times: np.ndarray) -> Iterator[tuple[np.ndarray, Snapshots]]:
    """The solution at `times` in groups that share a grid, each with its places among them."""
    t, rims = levels.t, levels.dense.rims
    memory.require(_BYTES_PER_VALUE * levels.y.shape[1] * len(times), "interp", "ask for fewer times")
    nearest = np.searchsorted(t[:-1] / 2 + t[1:] / 2, times)
    nearest = np.where(np.isin(times, t), np.searchsorted(t, times), nearest)  # two levels may be a rounding apart
    times = np.where(np.abs(t[nearest] - times) <= _ROUNDINGS * np.spacing(np.abs(times)), t[nearest], times)
    if np.array_equal(times, t[nearest]):
        yield np.arange(len(times)), Snapshots(levels.fields, rims, rims.after(levels.y)[nearest])
        return
    course = levels.course()
    unresolved = course.unresolved(t, times)
    if unresolved.any():
        yield from zip(np.flatnonzero(unresolved)[:, None], levels.dense.further(times[unresolved]), strict=True)
    if not unresolved.all():
        rows = course.at(t, rims.after(levels.y), times[~unresolved])
        yield np.flatnonzero(~unresolved), Snapshots(levels.fields, rims, rows)


def _in_space(framed: Framed, places: Sequence[np.ndarray], box: Sequence[Interval]) -> np.ndarray:
    values = framed.values
    for axis, (points, targets, interval) in enumerate(zip(framed.axes, places, box, strict=True), 1):
        memory.require(_BYTES_PER_VALUE * values.size // len(points) * targets.size, "interp", "ask for fewer points")
        period = interval.high - interval.low if interval.periodic else None
        values = along(values, axis, points, np.atleast_1d(targets), period)
    return values


def _guessed(points: np.ndarray) -> Interval:
    """Files of earlier releases hold no box. Its ends are at most a spacing from the points."""
    spacing = points[1] - points[0] if len(points) > 1 else np.inf
    return Interval(points[0] - spacing, points[-1] + spacing)


def _checked(name: str, value: Any, interval: Interval) -> np.ndarray:
    points, slack = validate.array(name, value), _SLACK * (interval.high - interval.low)
    if points.ndim > 1 or np.iscomplexobj(points) or not points.size:
        raise InputError(
            f"{name}={reprlib.repr(value)} is not valid; pass a real number or a flat list of them. Several lists give "
            "all their combinations."
        )
    outside = points[(points < interval.low - slack) | (points > interval.high + slack)]
    if outside.size:
        raise InputError(
            f"{name}={outside[0]:g} is outside the solution; pass values from {interval.low:g} to {interval.high:g}."
        )
    return points.clip(interval.low, interval.high)


def dataset(
    t: np.ndarray,
    y: np.ndarray,
    stderr: np.ndarray | None,
    fields: Sequence[Field],
    errors: Mapping[str, float],
    attributes: Mapping[str, Any],
) -> Any:
    """An xarray Dataset. A field whose points differ from the first field's has a coordinate of its own, as x_v."""
    try:
        import xarray
    except ImportError:
        raise PlimexError("to_xarray needs xarray; install it with: pip install 'plimex[xarray]'") from None
    coordinates: dict[str, np.ndarray] = {"t": t.copy()}
    variables = {}
    for field in fields or [Field("y", 0, (np.arange(y.shape[1]),))]:
        dimensions = ["t"]
        for axis, points in zip(axis_names(len(field.axes)) if fields else ["unknown"], field.axes, strict=True):
            name = axis if np.array_equal(coordinates.get(axis, points), points) else f"{axis}_{field.name}"
            coordinates[name] = points.copy()
            dimensions.append(name)
        own = {"error": errors[field.name]} if field.name in errors else {}
        variables[field.name] = (dimensions, field.select(y).copy(), own)
        if stderr is not None:
            variables[f"{field.name}_stderr"] = (dimensions, field.select(stderr).copy(), {})
    given = {name: value for name, value in attributes.items() if value is not None}
    plain = {name: v if isinstance(v, str | float) else json.dumps(v) for name, v in given.items()}  # as netCDF takes
    return xarray.Dataset(variables, coordinates, plain)
