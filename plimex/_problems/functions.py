"""A user's functions of time and space, whose parameter names say which is which."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._base import validate
from .._base.errors import InputError
from .._operators.factors import Coefficient, Grid, Tabulated, shape_of
from . import calculus
from .conditions import formulas_in
from .formulas import Formula
from .user_functions import Ends, UserFunction

COORDINATES = ("x", "y", "z")


@dataclass(frozen=True)
class _Reordered:
    """`function` as f(t, x[, y, ...]). It gets the arguments at `places`."""

    function: Callable[..., Any]
    places: tuple[int, ...]

    def __call__(self, t: float, x: Any, *others: Any) -> Any:
        arguments = (t, x, *others)
        return self.function(*(arguments[place] for place in self.places))


@dataclass(frozen=True, eq=False)
class Given:
    """A user's number or function as f(t, *coordinates), whose values are checked.

    The function gets the time if `takes_time`, then the coordinates if `takes_space`.
    """

    name: str
    value: Any
    takes_time: bool = True
    takes_space: bool = True

    def __call__(self, t: float, *points: np.ndarray) -> np.ndarray:
        if not callable(self.value):
            return np.asarray(self.value)
        name = self.label(t)
        space = [axis.copy() for axis in points if self.takes_space]
        values = validate.call(name, self.value, *([t, *space] if self.takes_time else space))
        if self.takes_space:
            return validate.shaped(name, values, points[0].shape)
        return validate.shaped(name, values, (1,))[0]

    def label(self, t: float) -> str:
        return at(self.name, t) if self.in_time else self.name

    @cached_property
    def in_time(self) -> bool:
        return callable(self.value) and self.takes_time and self.reads(0)

    def on(self, grid: Grid) -> Coefficient:
        spatial = callable(self.value) and self.takes_space
        axes = tuple(k for k in range(len(grid)) if spatial and self.reads(k + self.takes_time))
        return Coefficient(self, grid, self.in_time, axes)

    def reads(self, place: int) -> bool:
        """Whether the function may use its argument at `place`. A formula knows which names it holds."""
        if isinstance(self.value, _Reordered):
            return place in self.value.places and Given("", self.value.function).reads(self.value.places.index(place))
        return not isinstance(self.value, Formula) or self.value.arguments[place] in self.value.used


@dataclass(frozen=True)
class Called:
    """A Python function of `arguments`, whose values are checked."""

    name: str
    function: Callable[..., Any]
    arguments: tuple[str, ...]

    @classmethod
    def of(cls, name: str, function: Callable[..., Any], known: tuple[str, ...]) -> "Called":
        """The names of its parameters tell time from space. One with as many as `known` takes them in that order."""
        names = parameters(function)
        if is_own(function) and names and set(names) <= set(known):
            return cls(name, function, tuple(names))
        meant = ["t" if name == "time" else name for name in map(str.lower, names)]
        if len(names) == len(known) and all(a == b or a not in known for a, b in zip(meant, known, strict=True)):
            return cls(name, function, known)
        raise InputError(
            f"{name} is a function whose parameters do not tell time from space; name them after "
            f"{' and '.join(known)}, as in lambda x: f(x) or lambda {', '.join(known)}: ..."
        )

    def __call__(self, *values: np.ndarray) -> np.ndarray:
        given = {k: float(v) if k == "t" else np.array(v) for k, v in zip(self.arguments, values, strict=True)}
        name = at(self.name, float(given["t"])) if "t" in given else self.name
        result, shape = validate.call(name, self.function, *given.values()), max(map(np.shape, values), key=len)
        return validate.shaped(name, result, shape or (1,)).reshape(shape)


def is_python(value: Any) -> bool:
    """Whether it is a function that is no typed formula."""
    return callable(value) and not isinstance(value, Formula)


def written_in(data: Iterable[Given | Formula], ends: tuple[Ends, ...]) -> list[UserFunction]:
    """The Python functions that the `data` are or call. `ends` holds the range of the time and then of each axis."""
    found: dict[object, UserFunction] = {}
    for one in data:
        for function, places in _calls(one, len(ends) - 1):
            found[id(function), places] = UserFunction(function, places, ends)
    return list(found.values())


def _calls(data: Given | Formula, axes: int) -> Iterator[tuple[Callable[..., Any], tuple[int, ...]]]:
    """Each Python function with the places of its variables, as in `UserFunction`."""
    if isinstance(data, Formula):
        for function in (part[0] for part in calculus.parts(data.tree) if isinstance(part, tuple)):
            if isinstance(function, Called):
                yield function.function, tuple(map(("t", *COORDINATES).index, function.arguments))
            for inner in formulas_in(function):
                yield from _calls(inner, axes)
        return
    value, places = data.value, [0] * data.takes_time + [*range(1, axes + 1)] * data.takes_space
    if isinstance(value, _Reordered):
        places = [places[place] for place in value.places]
        value = value.function
    if isinstance(value, Formula):
        yield from _calls(value, axes)
    elif callable(value):
        yield value, tuple(places)


def at(name: str, t: float) -> str:
    """How a message names a function's value at one time."""
    return f"{name} at t={t:.6g}"


def initial_data(name: str, value: Any, grid: Grid) -> Coefficient:
    """From a number, an array or f(x[, y, ...])."""
    if callable(value):
        return Given(name, value, takes_time=False).on(grid)
    values = validate.array(name, value)
    if values.ndim == 0:
        return Given(name, values.item()).on(grid)
    return Coefficient(Tabulated(validate.shaped(name, values, shape_of(grid))), grid, axes=tuple(range(len(grid))))


def number_or_function(name: str, value: Any, coordinates: Sequence[str]) -> complex | Callable[..., Any]:
    if callable(value):
        return time_first(name, value, coordinates)
    number = validate.array(name, value)
    if number.ndim:
        raise InputError(f"{name} has shape {number.shape}; pass a number or a function.")
    return number.item()


def parameters(function: Callable[..., Any]) -> list[str]:
    """The names of the positional parameters that have no default."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [p.name for p in found if p.default is p.empty and p.kind < p.KEYWORD_ONLY]


def is_own(function: Any) -> bool:
    """Whether the user named the parameters, in a `def` or `lambda`. np.cos and SciPy's interpolants call theirs x."""
    inner = function.func if isinstance(function, partial) else function
    written = inspect.isroutine(inner) and not inspect.isbuiltin(inner)
    return written and (inner.__module__ or "").partition(".")[0] not in ("numpy", "scipy")


def starts_with_space(function: Any, coordinates: Sequence[str] = COORDINATES) -> bool:
    """Whether the user named the first parameter as a coordinate."""
    return is_own(function) and any(name in coordinates for name in parameters(function)[:1])


def time_first(name: str, function: Any, coordinates: Sequence[str]) -> Any:
    """`function` as f(t, *coordinates), if it was written like f(x) or f(x, t); otherwise as it is."""
    if not starts_with_space(function):
        return function
    known, given = ["t", *coordinates], parameters(function)
    if not set(given) <= set(known):
        raise InputError(
            f"{name} is a function of ({', '.join(given)}), but here it can depend on {' and '.join(known)} only; "
            f"write it as a function of ({', '.join(known)})."
        )
    return _Reordered(function, tuple(map(known.index, given)))
