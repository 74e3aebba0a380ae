"""The user's choice of time levels, and weights for a sum of y over them."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .._base import validate
from .._base.errors import InputError
from .._operators.factors import Line
from .._operators.layout import Field, Layout

_SAMPLED_POINTS = 2**16
_SAME_TIME = 1e-9  # of the span


class Levels(NamedTuple):
    """The time `steps` whose results are meant, and whether the plan that favours the last one serves them."""

    steps: slice
    final: bool


HISTORY, FINAL = Levels(slice(None), False), Levels(slice(-1, None), True)


def levels(at: Any, t: np.ndarray) -> Levels:
    """`at` is "history", "final", an index into the times `t`, or as a float one of those times."""
    if isinstance(at, bool) or not isinstance(at, Real):
        return FINAL if validate.choice("at", at, ("final", "history")) == "final" else HISTORY
    if isinstance(at, Integral):
        if not -len(t) <= int(at) < len(t):
            raise InputError(f"at={at} is no time level, as there are {len(t) - 1} steps; pass 1 to {len(t) - 1}.")
        level = int(at) % len(t)
    else:
        level = int(np.abs(t - validate.real("at", at)).argmin())
        if abs(t[level] - float(at)) > _SAME_TIME * (t[-1] - t[0]):
            raise InputError(
                f"at={at!r} is no time of a step; pass the nearest, {float(t[level])!r}, or plan with steps that end "
                "there."
            )
    if level == 0:
        raise InputError(f"at={at!r} is the initial time, whose y no circuit holds; use the initial data themselves.")
    return FINAL if level == len(t) - 1 else Levels(slice(level - 1, level), False)


def are_weights(quantity: Any, fields: Sequence[Field]) -> bool:
    """False for "norm". Any other word must name a field."""
    return not isinstance(quantity, str) or validate.choice("quantity", quantity, _words(fields)) != "norm"


def weights_of(quantity: Any, fields: Sequence[Field], size: int, steps: int, at: Levels) -> np.ndarray:
    """A row of `size` weights for each of the `steps`.

    `quantity` is one such row or, for the history, all of them; a field's name, for its plain sum; a function of the
    coordinates, if there is one field; or a mapping from names to functions, arrays or numbers.
    """
    return np.resize(_checked(_named(quantity, fields), fields, size, steps, at), (steps, size))


def without_the_grid(quantity: Any, layout: Layout, steps: int, at: Levels) -> tuple[int | None, bool]:
    """Check `quantity` on a grid that is not held. Return the entries of its table, and whether it is real.

    Functions and numbers have no table. They are checked on a sample of the points.
    """
    quantity, levels = _named(quantity, layout.fields), len(range(steps)[at.steps])
    if not isinstance(quantity, Mapping) or not all(callable(one) or np.isscalar(one) for one in quantity.values()):
        return layout.size * levels, not np.iscomplexobj(_checked(quantity, layout.fields, layout.size, steps, at))
    sampled, size = [], 0
    for field in layout.fields:
        most = _SAMPLED_POINTS ** (1 / len(field.lines))
        lines = tuple(line.points(most) if isinstance(line, Line) else line for line in field.lines)
        sampled.append(Field(field.name, size, lines))
        size += math.prod(map(len, lines))
    return None, not np.iscomplexobj(_by_field(quantity, sampled, size))


def _named(quantity: Any, fields: Sequence[Field]) -> Any:
    """A field's name, or a function, as a mapping."""
    if isinstance(quantity, str):
        return {quantity: 1.0}
    if not callable(quantity):
        return quantity
    if len(fields) != 1:
        names = " or ".join(f"{{{field.name!r}: function}}" for field in fields) or "an array of weights"
        raise InputError(f"quantity is a function, but the problem has {len(fields)} fields; pass {names}.")
    return {fields[0].name: quantity}


def _checked(quantity: Any, fields: Sequence[Field], size: int, steps: int, at: Levels) -> np.ndarray:
    weights = (
        _by_field(quantity, fields, size) if isinstance(quantity, Mapping) else validate.array("quantity", quantity)
    )
    if weights.size != size and (at != HISTORY or weights.shape[:1] != (steps,) or weights.size != size * steps):
        rows = f", or a row of those for each of the {steps} steps" if at == HISTORY else ""
        raise InputError(
            f"quantity has shape {weights.shape}; pass 'norm', a PennyLane observable, or {size} weights, one for "
            f"each unknown{rows}."
        )
    if not weights.any():
        raise InputError("quantity is zero everywhere; pass weights with at least one non-zero entry.")
    return weights


def _words(fields: Sequence[Field]) -> list[str]:
    return ["norm", *(field.name for field in fields)]


def _by_field(given: Mapping[Any, Any], fields: Sequence[Field], size: int) -> np.ndarray:
    weights, by_name = np.zeros(size, complex), {field.name: field for field in fields}
    if not by_name:
        raise InputError("quantity names a field, but this problem has none; pass an array of weights.")
    for name, value in given.items():
        field, label = by_name[validate.choice("quantity's field", name, by_name)], f"The weight of {name}"
        if callable(value):
            value = validate.call(label, value, *np.meshgrid(*field.axes, indexing="ij"))
        part = field.select(weights)
        part[...] = validate.shaped(label, value, part.shape)
    return weights if weights.imag.any() else weights.real
