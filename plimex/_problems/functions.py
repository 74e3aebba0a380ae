"""A user's functions of time and space, whose parameter names say which is which."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from .._errors import InputError

COORDINATES = ("x", "y", "z")


@dataclass(frozen=True)
class _Reordered:
    """`function` as f(t, x[, y, ...]). It gets the arguments at `places`."""

    function: Callable[..., Any]
    places: tuple[int, ...]

    def __call__(self, t: float, x: Any, *others: Any) -> Any:
        arguments = (t, x, *others)
        return self.function(*(arguments[place] for place in self.places))


def parameters(function: Callable[..., Any]) -> list[str]:
    """The names of the positional parameters that have no default."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [p.name for p in found if p.default is p.empty and p.kind < p.KEYWORD_ONLY]


def starts_with_space(function: Any, coordinates: Sequence[str] = COORDINATES) -> bool:
    """Whether the user named the first parameter as a coordinate.

    np.cos and SciPy's interpolants call theirs x too, so only the names in a `def` or `lambda` count.
    """
    inner = function.func if isinstance(function, partial) else function
    own = inspect.isroutine(inner) and not inspect.isbuiltin(inner)
    own = own and (inner.__module__ or "").partition(".")[0] not in ("numpy", "scipy")
    return own and any(name in coordinates for name in parameters(function)[:1])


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
