"""What NumPy's functions other than ufuncs do to a `Watched` value. Any that is not listed here hides it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .watching import ARRAY_FUNCTIONS, FIXED, Watched, applied, derived, is_watched, plain, watched_in

_QUESTIONS = (np.shape, np.ndim, np.size, np.iscomplexobj, np.isrealobj, np.result_type)
_NEW_ARRAYS = (np.zeros_like, np.ones_like, np.empty_like, np.full_like)
_REARRANGEMENTS = (np.ravel, np.reshape, np.squeeze, np.copy, np.transpose, np.expand_dims, np.broadcast_to)
_COMBINATIONS = (
    *(np.sum, np.mean, np.min, np.max, np.amin, np.amax, np.prod, np.dot, np.outer, np.kron, np.einsum, np.trace),
    *(np.stack, np.hstack, np.vstack, np.column_stack, np.concatenate, np.append, np.block, np.diag, np.roll),
)


@dataclass(frozen=True)
class Table:
    """A `function` that was given by a table, as a step of a formula. It can turn only at the `turns`."""

    function: Callable[[Any], Any] = field(compare=False)
    turns: np.ndarray = field(compare=False)
    contents: bytes  # which tell it from other tables

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self.function(x))

    def state(self, x: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.turns, x, side="right")


def looked_up(function: Callable[..., Any], knots: Any, x: Any, *more: Any, **keywords: Any) -> Any:
    """function(x), for a function that interpolates between its values at the `knots`."""
    value = function(plain(x), *more, **keywords)
    if more or keywords or np.shape(value) != np.shape(x):  # a derivative, or a table with several columns
        applied(_table(function, knots), [x], value)
        return derived(x, value, linear=True)
    return applied(_table(function, knots), [x], value)


def _table(function: Callable[..., Any], knots: Any) -> Table:
    """A stretch on which the table only rises or only falls holds no pulse."""
    knots = np.unique(knots)
    values = np.real(function(knots)).reshape(-1, len(knots))
    rises = np.sign(np.diff(values))
    turning = np.r_[True, np.diff(rises).any(axis=0), True][: len(knots)]
    return Table(
        partial(_first_column, function, knots[0], knots[-1]), knots[turning], knots.tobytes() + values.tobytes()
    )


def _first_column(function: Callable[..., Any], low: float, high: float, x: np.ndarray) -> np.ndarray:
    values = np.asarray(function(x.clip(low, high).ravel()))
    return values.reshape(-1, x.size)[0].reshape(x.shape)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    if not is_watched(x) or any(True for _ in watched_in([xp, fp, left, right, period])):
        return derived([x, xp, fp], np.interp(*plain([x, xp, fp, left, right, period])), linear=False)
    function = partial(np.interp, xp=xp, fp=fp, left=left, right=right, period=period)
    if period is None:
        return looked_up(function, xp, x)
    return looked_up(function, np.mod(xp, period), x % period)


def _place_among(knots: Any, x: Any, value: Any) -> Any:
    if is_watched(knots):
        return derived(knots, value, linear=False)
    turns = np.sort(knots)
    return applied(Table(np.zeros_like, turns, turns.tobytes()), [x], value, stepwise=True)


def _searchsorted(a: Any, v: Any, *more: Any, **keywords: Any) -> Any:
    return _place_among(a, v, np.searchsorted(plain(a), plain(v), *more, **keywords))


def _digitize(x: Any, bins: Any, right: bool = False) -> Any:
    return _place_among(bins, x, np.digitize(plain(x), plain(bins), right))


def _where(condition: Any, *choices: Any) -> Any:
    condition = condition != 0 if is_watched(condition) else condition
    value = np.where(condition, *plain(choices))
    if any(type(choice) in (list, tuple) for choice in choices):
        return derived(choices, value, linear=True)
    return applied(np.where, [condition, *choices], value)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = np.where(condition, choice, default)
    return default


def _piecewise(x: Any, condlist: Any, funclist: Any, *more: Any, **keywords: Any) -> Any:
    conditions = condlist if isinstance(condlist, list | tuple) else [condlist]
    values = [piece(x, *more, **keywords) if callable(piece) else piece for piece in funclist]
    default = values.pop() if len(values) > len(conditions) else 0.0
    return _select(conditions[::-1], values[::-1], default)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, **limits: Any) -> Any:
    low, high = limits.get("min", a_min), limits.get("max", a_max)
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _round(a: Any, decimals: int = 0) -> Any:
    return np.rint(a * 10.0**decimals) / 10.0**decimals


def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return abs(a - b) <= atol + rtol * abs(b)


def _at_least_1d(a: Any) -> Any:
    return a.rearranged(np.atleast_1d)


def _plainly(function: Any, *arguments: Any, **keywords: Any) -> Any:
    return function(*plain(arguments), **plain(keywords))


def _new_array(function: Any, like: Watched, *arguments: Any, **keywords: Any) -> Any:
    value = _plainly(function, like, *arguments, **keywords)
    filled = derived([arguments, keywords], value, linear=True)
    return filled if is_watched(filled) else Watched(like.trace, value, FIXED)


def _rearranged(function: Any, a: Watched, *arguments: Any, **keywords: Any) -> Any:
    return a.rearranged(lambda value: function(value, *arguments, **keywords))


def _combined(function: Any, *arguments: Any, **keywords: Any) -> Any:
    return derived([arguments, keywords], _plainly(function, *arguments, **keywords), linear=True)


def _entry_by_entry(function: Any, a: Watched) -> Any:
    return applied(function, [a], function(a.value))


ARRAY_FUNCTIONS.update({function: partial(_plainly, function) for function in _QUESTIONS})
ARRAY_FUNCTIONS.update({function: partial(_new_array, function) for function in _NEW_ARRAYS})
ARRAY_FUNCTIONS.update({function: partial(_rearranged, function) for function in _REARRANGEMENTS})
ARRAY_FUNCTIONS.update({function: partial(_combined, function) for function in _COMBINATIONS})
ARRAY_FUNCTIONS.update({function: partial(_entry_by_entry, function) for function in (np.real, np.imag, np.sinc)})
ARRAY_FUNCTIONS.update({np.where: _where, np.select: _select, np.piecewise: _piecewise, np.clip: _clip})
ARRAY_FUNCTIONS.update({np.interp: _interp, np.searchsorted: _searchsorted, np.digitize: _digitize})
ARRAY_FUNCTIONS.update({np.round: _round, np.around: _round, np.isclose: _isclose, np.atleast_1d: _at_least_1d})
