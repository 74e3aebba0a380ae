"""Calling a user's function with a `Watched` value, so that it goes on watching inside NumPy, `math` and tables.

`math.sin`, `float` and `np.array` would turn it into a plain number. So what is called is a copy of the function, in
which those names stand for versions that watch. The user's own function and modules are never changed.
"""

import builtins
import math
import sysconfig
import types
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy import special

from .watched_arrays import looked_up
from .watching import FIXED, VARIABLE, Subformula, Trace, Watched, applied, derived, is_watched, plain

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_SAME_NAME = "sin cos tan sinh cosh tanh asin acos atan atan2 exp expm1 log log10 log1p log2 sqrt fabs fmod pow hypot"
_MATH = {name: getattr(np, name) for name in (*_SAME_NAME.split(), "copysign", "isnan", "isinf", "isfinite")}
_MATH |= {"erf": special.erf, "erfc": special.erfc}
_NEW_ARRAYS = ("zeros", "ones", "empty", "zeros_like", "ones_like", "empty_like")


def traced(function: Callable[..., Any], arguments: Sequence[Any], place: int) -> Trace:
    """What one call shows, with the argument at `place` watched. A function that fails has hidden the rest."""
    for copied in (True, False):
        trace = Trace()
        given = [np.copy(argument) if np.ndim(argument) else argument for argument in arguments]
        given[place] = Watched(trace, given[place], Subformula(VARIABLE))
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                (_Copier(trace).of_root(function) if copied else function)(*given)
            return trace
        except Exception:  # the calls that solve the problem report a fault of the function itself
            trace.hidden = True
        finally:
            trace.over = True
    return trace


class _Copier:
    """Makes the stand-ins for the objects that a function names."""

    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self._functions: dict[types.FunctionType, types.FunctionType] = {}

    def of_root(self, function: Any) -> Any:
        """The function that the user passed is copied even if it is in an installed package."""
        return self._function(function) if isinstance(function, types.FunctionType) else self.of(function)

    def of(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            looked_into = value in (math, np) or not _in_library(getattr(value, "__file__", None))
            return _Attributes(self, value) if looked_into else value
        if sp.issparse(value):
            return Watched(self.trace, value, FIXED)
        if not callable(value):
            return value
        if stand_in := self._of_library(value):
            return stand_in
        if isinstance(value, types.FunctionType):
            return value if _in_library(value.__code__.co_filename) else self._function(value)
        if isinstance(value, partial):
            return partial(self.of_root(value.func), *map(self.of_root, value.args), **value.keywords)
        if isinstance(value, np.vectorize):
            return partial(_entry_by_entry, self.of_root(value.pyfunc))
        if type(value).__module__.startswith("scipy.interpolate") and np.ndim(getattr(value, "x", 0)) == 1:
            return partial(looked_up, value, value.x)
        if isinstance(value, types.MethodType):
            return self._method(value.__func__, value.__self__) or value
        return value if isinstance(value, type) else self._method(type(value).__call__, value) or value

    def _method(self, function: Any, owner: Any) -> Any:
        if not isinstance(function, types.FunctionType) or _in_library(function.__code__.co_filename):
            return None
        return partial(self._function(function), _Attributes(self, owner))

    def _of_library(self, function: Any) -> Any:
        if function is float or function is np.float64:
            return _Float
        name = getattr(function, "__name__", None)
        if name in _MATH and function is getattr(math, name):
            return partial(_of_math, function, _MATH[name])
        if name in ("array", "asarray", "asanyarray") and function is getattr(np, name):
            return partial(self._array, function)
        if name in _NEW_ARRAYS and function is getattr(np, name):
            return partial(self._new_array, function)
        if function is np.vectorize:
            return lambda pyfunc, *_, **__: partial(_entry_by_entry, pyfunc)
        return _is_close if function is math.isclose else None

    def _new_array(self, function: Any, *arguments: Any, **keywords: Any) -> Watched:
        """It is watched, as it may be given entries that depend on the variable."""
        return Watched(self.trace, function(*plain(arguments), **keywords), FIXED)

    def _array(self, function: Any, value: Any, dtype: Any = None, **keywords: Any) -> Any:
        if not is_watched(value):
            return derived(value, function(plain(value), dtype, **keywords), linear=True)
        array = value.rearranged(partial(function, **keywords))
        return array if dtype is None or not is_watched(array) else array.converted(dtype)

    def _function(self, function: types.FunctionType) -> types.FunctionType:
        if function in self._functions:
            return self._functions[function]
        names: dict[str, Any] = {key: function.__globals__.get(key) for key in ("__name__", "__package__")}
        names["__builtins__"] = builtins
        cells = tuple(types.CellType() for _ in function.__closure__ or ())
        copy = self._functions[function] = types.FunctionType(function.__code__, names, closure=cells)
        known = {"float": float} | function.__globals__
        names.update({name: self.of(known[name]) for name in _names(function.__code__) if name in known})
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # the cell is still empty
                cell.cell_contents = self.of(original.cell_contents)
        copy.__defaults__ = tuple(map(self.of, function.__defaults__ or ()))
        copy.__kwdefaults__ = function.__kwdefaults__
        return copy


class _Attributes:
    """Stands in for a module, or for the `self` of a method."""

    def __init__(self, copier: _Copier, owner: Any) -> None:
        self.__copier, self.__owner = copier, owner

    def __getattr__(self, name: str) -> Any:
        return self.__copier.of(getattr(self.__owner, name))


class _AsFloat(type):
    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float)


class _Float(metaclass=_AsFloat):
    """Stands in for `float`, as a conversion, a type and a dtype."""

    dtype = np.dtype(float)

    def __new__(cls, value: Any = 0.0) -> Any:
        return value.rearranged(lambda one: np.asarray(one, float).item()) if is_watched(value) else float(value)


def _in_library(path: str | None) -> bool:
    return path is None or path.startswith(_LIBRARIES) or path.startswith("<frozen")


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _of_math(function: Any, ufunc: np.ufunc, *operands: Any) -> Any:
    value = function(*plain(operands))
    return applied(ufunc, operands, value) if len(operands) == ufunc.nin else derived(operands, value, linear=False)


def _is_close(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    return abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol)


def _entry_by_entry(function: Any, *operands: Any) -> Any:
    """np.vectorize, for the one point at which a function is watched."""
    if any(np.size(operand) != 1 for operand in operands):
        return np.vectorize(function)(*operands)
    result = function(*(np.ravel(operand)[0] for operand in operands))
    return np.broadcast_to(result, np.broadcast_shapes(*map(np.shape, operands)))
