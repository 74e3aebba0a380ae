"""Validators shared by every public entry point."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Callable, Collection, Hashable
from typing import Any, cast

import numpy as np
import scipy.sparse as sp

from .errors import InputError, PlimexError


def refusal(where: object, message: str) -> InputError:
    """An error of one line that starts with the place at fault."""
    return InputError(" ".join(f"{where}: {message}".splitlines()))


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """Return `value` if it is one of `allowed`; otherwise refuse, suggesting the nearest."""
    if isinstance(value, str) and value in allowed:
        return value
    listed = ", ".join(map(repr, allowed))
    raise InputError(f"{name}={reprlib.repr(value)} is unknown{suggestion(value, allowed)}; use one of {listed}.")


def suggestion(value: Any, allowed: Collection[str]) -> str:
    """A parenthesis that names the closest of `allowed`, or nothing if none is close."""
    spellings = {name.lower(): name for name in allowed}
    close = difflib.get_close_matches(str(value).lower(), spellings, n=1)
    return f" (did you mean {spellings[close[0]]!r}?)" if close else ""


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}={reprlib.repr(value)} is not valid; pass true or false, not in quotes.")
    return bool(value)


def real(name: str, value: Any) -> float:
    """A finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not -1.7e308 < cast(float, value) < 1.7e308:
        _require_untraced(name, value)
        raise InputError(f"{name}={reprlib.repr(value)} is not a finite real number; pass one.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """A finite real number above zero."""
    number = real(name, value)
    if number <= 0:
        raise InputError(f"{name}={number:g} must be positive; pass a number above 0.")
    return number


def relative_error(name: str, value: Any) -> float:
    """A share of a quantity, within a range that keeps the shots and the circuits for it countable."""
    number = positive(name, value)
    if not 1e-50 <= number <= 1e50:
        raise InputError(f"{name}={number:g} is out of range; pass a relative error, such as 0.01.")
    return number


def integer(name: str, value: Any, least: int = 1) -> int:
    """A whole number of at least `least`. A float such as 1e6 is accepted if it is whole."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < least:
        raise InputError(f"{name}={reprlib.repr(value)} is not valid; pass a whole number of at least {least}.")
    return int(value)


def array(name: str, value: Any) -> np.ndarray:
    """A private, finite float or complex copy of `value`; real if no entry has an imaginary part."""
    try:
        result = np.array(value.toarray() if sp.issparse(value) else value)
        if result.dtype == object and not any(item is None for item in result.flat):
            result = result.astype(complex)
    except (ValueError, TypeError, OverflowError, RuntimeError):  # the last is PyTorch's
        result = np.array(None)
    if result.dtype.kind not in "biufc":
        _require_untraced(name, value)
        raise InputError(
            f"{name} is {reprlib.repr(value)}, which is not numeric; pass numbers, in rows of equal length."
        )
    if np.ma.is_masked(value) or not np.isfinite(result).all():
        raise InputError(f"{name} holds NaN or infinity; every entry must be finite.")
    if result.dtype.kind == "c" and result.imag.any():
        return result.astype(complex, copy=False)
    return result.real.astype(float, copy=False)


def _require_untraced(name: str, value: Any, depth: int = 3) -> None:
    """Refuse a value that Autograd, JAX or PyTorch is following, also in the rows of a list of matrices."""
    kinds = {kind.__name__ for kind in type(value).__mro__}
    if kinds & {"Box", "Tracer"} or ("Tensor" in kinds and getattr(value, "requires_grad", False)):
        raise InputError(
            f"{name} is being differentiated or compiled, which cannot go through a solve; make the problem in a "
            "function of its parameters, and pass that to plimex.parametrize."
        )
    if depth and (isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object)):
        for item in value.flat if isinstance(value, np.ndarray) else value:
            _require_untraced(name, item, depth - 1)


def shaped(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """An array of `shape`, from one of that shape or from a number. A vector may be a row or a column."""
    result = array(name, value)
    if result.ndim == 0:
        return np.full(shape, result)
    if len(shape) == 1 and result.shape in ((*shape, 1), (1, *shape)):
        return result.ravel()
    if result.shape != shape:
        raise InputError(f"{name} has shape {result.shape}; pass a number or an array of shape {shape}.")
    return result


def square(name: str, value: Any, size: int) -> sp.coo_array:
    """A sparse `size` × `size` matrix. A bare number is accepted for one unknown."""
    if sp.issparse(value):
        given = sp.coo_array(value)
        matrix = sp.coo_array((array(name, given.data), given.coords), shape=given.shape, copy=True)
    else:
        matrix = array(name, value)
        if size == 1 and matrix.size == 1:
            matrix = matrix.reshape(1, 1)
    if matrix.shape != (size, size):
        raise InputError(f"{name} has shape {matrix.shape}, but y0 has {size} entries; pass a {size} × {size} matrix.")
    return sp.coo_array(matrix)


def wires(given: Any, count: int) -> list[Hashable]:
    """`count` distinct labels; None is 0, 1, …"""
    try:
        labels = list(range(count) if given is None else given.tolist() if hasattr(given, "tolist") else given)
        if len(labels) == len(set(labels)) == count:
            return labels
    except TypeError:
        pass
    raise InputError(f"wires={reprlib.repr(given)} does not fit; pass {count} distinct labels.")


def call(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's function, and turn its failure into a refusal that says where it happened."""
    try:
        with np.errstate(all="ignore"):  # NaN and infinity are reported by `array`, with the time
            return function(*arguments)
    except PlimexError:
        raise
    except Exception as error:
        raise InputError(
            f"{name} raised {type(error).__name__}: {error}. It is called with {len(arguments)} "
            "argument(s): the time as a number, where it applies, then each coordinate as an array."
        ) from error


def ceil(value: float) -> int:
    """Round up to at least 1, forgiving round-off just above a whole number."""
    return max(1, math.ceil(value * (1 - 1e-12)))
