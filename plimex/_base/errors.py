"""How plimex refuses and warns."""

import sys
import warnings
from pathlib import Path
from types import FrameType
from typing import Any


class PlimexError(Exception):
    """A refusal, whose message names the cause and the remedy.

    One that an argument or a file caused is also a `ValueError`.

    Attributes:
        solution: The `Solution` so far, if a solve ended early, and otherwise `None`.

    Examples:
        >>> import plimex
        >>> try:
        ...     plimex.LinearODE([1.0], t_end=-1)
        ... except plimex.PlimexError as error:
        ...     print("t_end" in str(error), error.solution)
        True None
    """

    solution: Any = None


class InputError(PlimexError, ValueError):
    """A refusal that an argument or a file caused."""


class UnforeseenError(PlimexError):
    """A failure for which plimex has no refusal of its own. Its `__cause__` is the original exception."""


class PlimexWarning(UserWarning):
    """The answer may be less accurate, or the run less useful, than was asked for.

    Examples:
        >>> import warnings, plimex
        >>> with warnings.catch_warnings(action="ignore", category=plimex.PlimexWarning):
        ...     sol = plimex.solve(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), 8, options=plimex.Options(t_evol=0.5))
        >>> sol.error_bound > sol.settings["tol"]
        True
    """


class StepWarning(UserWarning):
    """The time steps do not resolve the equation, however well their scheme is solved.

    Examples:
        >>> import warnings, plimex
        >>> with warnings.catch_warnings(action="ignore", category=plimex.StepWarning):
        ...     sol = plimex.solve(plimex.LinearODE([1.0], 1.0, stiff=[[3.0]]), steps=1)
        >>> sol.time_error > 0.25
        True
    """


class GridWarning(UserWarning):
    """The grid does not resolve the equation, however well its scheme is solved.

    Examples:
        >>> import warnings, plimex
        >>> with warnings.catch_warnings(action="ignore", category=plimex.GridWarning):
        ...     sol = plimex.solve(plimex.PDE("lap(u) = sin(4*pi*x)", n=4, bc="u = 0"))
        >>> sol.errors["u"] > 0.1
        True
    """


def brief(error: BaseException) -> str:
    """Another library's error on one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:200].rstrip('.')}"


def warn(message: str, kind: type[Warning] = PlimexWarning) -> None:
    """Issue a warning that points at the user's own line."""
    package = Path(__file__).parents[1]
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and _is_ours(frame, package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, kind, stacklevel=level)


def _is_ours(frame: FrameType, package: Path) -> bool:
    """The decorators round the package's functions count too."""
    decorator = frame.f_globals.get("__name__") in ("contextlib", "functools")
    return decorator or Path(frame.f_code.co_filename).is_relative_to(package)


def cause_of(refusal: Exception) -> str:
    """A refusal's cause, without its remedy, to stand inside a sentence."""
    cause = str(refusal).split("; ")[0].rstrip(".")
    return cause[:1].lower() + cause[1:]
