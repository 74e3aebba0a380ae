"""How plimex refuses and warns."""

import sys
import warnings
from pathlib import Path
from types import FrameType
from typing import Any


class PlimexError(Exception):
    """A refusal. The message names the cause and the remedy. If a solve ended early, `solution` holds it so far."""

    solution: Any = None


class InputError(PlimexError, ValueError):
    """A refusal that an argument or a file caused."""


class UnforeseenError(PlimexError):
    """A failure for which plimex has no refusal of its own. Its `__cause__` is the original exception."""


class PlimexWarning(UserWarning):
    """An answer that may be less accurate, or a run that may be less useful, than was asked for."""


class StepWarning(UserWarning):
    """The time steps do not resolve the equation, however well their scheme is solved."""


class GridWarning(UserWarning):
    """The grid does not resolve the equation, however well its scheme is solved."""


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
