"""The way into the package: whatever goes wrong inside leaves as a `PlimexError`, and no library speaks beside it."""

import inspect
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np

from . import memory, validate
from .errors import InputError, PlimexError, UnforeseenError, brief

_Public = TypeVar("_Public", bound=Callable[..., Any])

_INSIDE = ContextVar("inside", default=False)
_SPECIAL_METHODS = ("__init__", "__getitem__", "__contains__", "__repr__", "_repr_html_")


class _WrongCall(InputError, TypeError):
    """Arguments that do not fit the signature."""


def public(target: _Public) -> _Public:
    """Make a function an entry point; or, for a class, its constructor and its public methods and properties.

    Only the outermost call converts an exception. So the package's own handlers see each as it was raised, and never
    take a fault for a refusal.
    """
    if not inspect.isclass(target):
        return cast(_Public, _entry_point(target))
    for name, member in inspect.getmembers_static(target):
        if name.startswith("_") and name not in _SPECIAL_METHODS:
            continue
        if inspect.isfunction(member):
            setattr(target, name, _entry_point(member, target.__name__ if name == "__init__" else None))
        elif isinstance(member, property) and member.fget is not None:
            setattr(target, name, member.getter(_entry_point(member.fget)))
        elif isinstance(member, cached_property):
            own = cached_property(_entry_point(member.func))
            own.__set_name__(target, name)
            setattr(target, name, own)
    return target


def _entry_point(function: Callable[..., Any], name: str | None = None) -> Callable[..., Any]:
    name = name or function.__qualname__

    @wraps(function)
    def entered(*arguments: Any, **named: Any) -> Any:
        if _INSIDE.get():
            return function(*arguments, **named)
        token = _INSIDE.set(True)
        try:
            with memory.guarded(name), _quiet_libraries():
                return function(*arguments, **named)
        except (PlimexError, Warning):  # a warning is raised only if the user has asked for that
            raise
        except Exception as error:
            raise _wrong_call(name, function, arguments, named) or _unforeseen(name, error) from error
        finally:
            _INSIDE.reset(token)

    return entered


@contextmanager
def _quiet_libraries() -> Iterator[None]:
    """Overflow and singular matrices are for plimex to judge, which refuses or warns in its own words."""
    with np.errstate(all="ignore"):
        if threading.current_thread() is not threading.main_thread():  # all threads share the filters
            yield
            return
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"plimex\._")  # plimex's own point at the user's line
            warnings.filterwarnings("ignore", category=RuntimeWarning, module=r"(numpy|scipy|matplotlib)\.")
            yield


def _wrong_call(
    name: str, function: Callable[..., Any], arguments: tuple[Any, ...], named: dict[str, Any]
) -> PlimexError | None:
    signature = inspect.signature(function)
    try:
        signature.bind(*arguments, **named)
    except TypeError as error:
        known = [parameter for parameter in signature.parameters if parameter != "self"]
        unknown = [key for key in named if key not in known]
        cause = f"unknown argument {unknown[0]!r}{validate.suggestion(unknown[0], known)}" if unknown else error
        return _WrongCall(f"{name}: {cause}; it takes {', '.join(known) or 'no arguments'}.")
    return None


def _unforeseen(name: str, error: Exception) -> PlimexError:
    if isinstance(error, ArithmeticError | np.linalg.LinAlgError):
        remedy = "a number may be beyond double precision, so use units that bring the numbers nearer to 1"
    elif isinstance(error, OSError):
        remedy = "check the path, its permissions and the free space"
    else:
        remedy = "check the arguments against the reference"
    return UnforeseenError(
        f"{name} failed with {brief(error)}; {remedy}. plimex should have foreseen this, so please report it."
    )
