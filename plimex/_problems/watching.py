"""A number or an array that watches what a Python function does to it, and so reads the function as a formula.

A `Watched` value behaves like the plain one, and also holds the formula that made it from the variable. Whenever a
step could make a jump or a peak, that formula is noted in the `Trace`. A comparison or a rounding gives a plain
result, so one call shows the function only as far as those stay the same.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .formulas import Tree

VARIABLE, CONSTANT = "the variable", "a constant"  # the leaves of a part's tree

_MOST_STEPS = 200  # in one part. A longer one is mostly a sum of many terms, each of which has been noted
_LARGEST_CONSTANT = 2**14  # entries of an array in a part, such as a list of dose times

# These cannot make a jump or a narrow peak of something that has none.
_LINEAR = {np.add, np.subtract, np.multiply, np.negative, np.positive, np.conjugate, np.matmul, np.real, np.imag}
_SMOOTH = {*_LINEAR, np.sin, np.cos, np.where}
_STEPWISE = {
    *(np.less, np.less_equal, np.greater, np.greater_equal, np.floor, np.ceil, np.trunc, np.rint, np.floor_divide),
    *(np.sign, np.signbit, np.heaviside),
}
# These hold at single points only, or on a stretch whose ends the operand has shown.
_TESTS = {np.equal, np.not_equal, np.isnan, np.isinf, np.isfinite, np.logical_and, np.logical_or, np.logical_not}
_QUESTIONS = ("shape", "ndim", "size", "dtype")
_REARRANGEMENTS = ("reshape", "ravel", "flatten", "squeeze", "copy", "transpose", "item")
_METHODS = ("sum", "mean", "min", "max", "dot", "clip", "round", "conj", "conjugate", "any", "all")


class Subformula(NamedTuple):
    """A formula of the variable. The `constants` are its leaves `CONSTANT`, from left to right.

    `noted` holds the noted parts inside it that are inside no other.
    """

    tree: Tree
    constants: tuple[Any, ...] = ()
    steps: int = 0
    noted: tuple["Subformula", ...] = ()


FIXED = Subformula(CONSTANT)  # of an array that does not depend on the variable yet, but may be given entries that do


@dataclass(eq=False)
class Trace:
    """What one call of a function has shown.

    Attributes:
        parts: those that may jump or peak, by their identities.
        branches: whether another value of the variable might show other parts.
        hidden: whether the function did something that could not be watched.
        steps: the number of watched operations.
    """

    parts: dict[int, Subformula] = field(default_factory=dict)
    branches: bool = False
    hidden: bool = False
    steps: int = 0
    over: bool = False  # a value that the function has kept is plain from then on

    def note(self, part: Subformula) -> Subformula:
        """Add `part` in the place of those inside it."""
        for inner in part.noted:
            self.parts.pop(id(inner), None)
        self.parts[id(part)] = part
        return part._replace(noted=(part,))


# How NumPy's functions act on watched values, where that is more than to hide them. `watched_arrays.py` fills it.
ARRAY_FUNCTIONS: dict[Any, Callable[..., Any]] = {}


def _operator(plainly: Callable[..., Any], function: Any, reflected: bool = False) -> Callable[..., Any]:
    def method(self: "Watched", *others: Any) -> Any:
        operands = (*others, self) if reflected else (self, *others)
        return applied(function, operands, plainly(*map(plain, operands)))

    return method


class Watched:
    """`value`, which is `part` of the variable. With no part it depends on the variable in a way that is not kept."""

    __slots__ = ("part", "trace", "value")
    __hash__ = None  # type: ignore[assignment]  # so that no cache of the function's keeps it

    def __init__(self, trace: Trace, value: Any, part: Subformula | None) -> None:
        self.trace, self.value, self.part = trace, value, part

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that a function which checks its argument's type is content."""
        return type(self.value)

    def escaped(self) -> Any:
        """The plain value, for a use that cannot be watched."""
        self.trace.hidden |= self.part is not FIXED
        return self.value

    def rearranged(self, change: Callable[[Any], Any]) -> Any:
        """change(self), for a `change` that only picks, moves or repeats entries."""
        value, part = change(self.value), self.part
        if self.trace.over or (part is FIXED and not np.ndim(value)):
            return value
        if part is not None and any(np.ndim(c) for c in part.constants):
            shape = np.shape(self.value)
            constants = tuple(change(np.broadcast_to(c, shape)) if np.ndim(c) else c for c in part.constants)
            part = part._replace(constants=constants, noted=())
        return Watched(self.trace, value, part)

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **keywords: Any) -> Any:
        if function is np.divmod:
            return np.floor_divide(*operands), np.mod(*operands)
        # An operand that is also the output is changed, so the formula needs a copy of it.
        before = [o if is_watched(o) else np.copy(o) for o in operands] if "out" in keywords else operands
        value = getattr(function, method)(*map(plain, operands), **plain(keywords))
        of_python = function.types[0].endswith("O")  # as np.frompyfunc makes
        if method != "__call__" or function.nout > 1 or "where" in keywords or of_python:
            return derived(operands, value, linear=function in _LINEAR)
        return applied(function, before, value)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function in ARRAY_FUNCTIONS and not self.trace.over:
            return ARRAY_FUNCTIONS[function](*arguments, **keywords)
        return derived([arguments, keywords], function(*plain(arguments), **plain(keywords)), linear=False)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in _QUESTIONS or self.part is FIXED:
            return getattr(self.value, name)
        if name == "T":
            return self.rearranged(np.transpose)
        if name in ("real", "imag"):
            return getattr(np, name)(self)
        if name in _METHODS:
            return lambda *arguments, **keywords: getattr(np, name)(self, *arguments, **keywords)
        if name in _REARRANGEMENTS:
            return lambda *arguments: self.rearranged(lambda value: getattr(np.asarray(value), name)(*arguments))
        if name == "astype":
            return self.converted
        return getattr(self.escaped(), name)

    def converted(self, kind: Any, **_: Any) -> Any:
        """As `ndarray.astype`."""
        if np.dtype(kind).kind in "iu":
            return np.asarray(np.trunc(self)).astype(kind)
        if np.dtype(kind).kind == "b":
            return np.asarray(np.not_equal(self, 0))
        return self.rearranged(lambda value: np.asarray(value).astype(kind))

    def __getitem__(self, key: Any) -> Any:
        return self.rearranged(operator.itemgetter(plain(key)))

    def __setitem__(self, key: Any, value: Any) -> None:
        self.value[plain(key)] = plain(value)
        if self.part is not FIXED or any(one.part is not FIXED for one in watched_in(value)):
            self.part = None

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator[Any]:
        return iter([self[k] for k in range(len(self))])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.escaped(), dtype, copy=copy or None)

    def __float__(self) -> float:
        return float(self.escaped())

    def __complex__(self) -> complex:
        return complex(self.escaped())

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __int__(self) -> int:
        return int(np.trunc(self))

    def __floor__(self) -> int:
        return int(np.floor(self))

    def __ceil__(self) -> int:
        return int(np.ceil(self))

    def __round__(self, digits: int | None = None) -> Any:
        np.rint(self * 10.0 ** (digits or 0))
        return round(self.value, digits)

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __repr__(self) -> str:
        return repr(self.value)

    def __format__(self, style: str) -> str:
        return format(self.value, style)

    __trunc__ = __int__
    __add__, __radd__ = _operator(operator.add, np.add), _operator(operator.add, np.add, True)
    __sub__, __rsub__ = _operator(operator.sub, np.subtract), _operator(operator.sub, np.subtract, True)
    __mul__, __rmul__ = _operator(operator.mul, np.multiply), _operator(operator.mul, np.multiply, True)
    __truediv__, __rtruediv__ = _operator(operator.truediv, np.divide), _operator(operator.truediv, np.divide, True)
    __pow__, __rpow__ = _operator(operator.pow, np.power), _operator(operator.pow, np.power, True)
    __mod__, __rmod__ = _operator(operator.mod, np.mod), _operator(operator.mod, np.mod, True)
    __matmul__, __rmatmul__ = _operator(operator.matmul, np.matmul), _operator(operator.matmul, np.matmul, True)
    __floordiv__ = _operator(operator.floordiv, np.floor_divide)
    __rfloordiv__ = _operator(operator.floordiv, np.floor_divide, True)
    __neg__, __pos__ = _operator(operator.neg, np.negative), _operator(operator.pos, np.positive)
    __abs__ = _operator(operator.abs, np.abs)
    __lt__, __le__ = _operator(operator.lt, np.less), _operator(operator.le, np.less_equal)
    __gt__, __ge__ = _operator(operator.gt, np.greater), _operator(operator.ge, np.greater_equal)
    __eq__, __ne__ = _operator(operator.eq, np.equal), _operator(operator.ne, np.not_equal)


def is_watched(value: Any) -> bool:
    return type(value) is Watched


def plain(value: Any) -> Any:
    """`value` with each watched one in it, also in lists, replaced by its plain one."""
    if type(value) is Watched:
        return value.value
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    return {key: plain(item) for key, item in value.items()} if type(value) is dict else value


def watched_in(value: Any) -> Iterator[Watched]:
    if type(value) is Watched:
        yield value
    elif type(value) in (list, tuple, dict):
        for item in value.values() if type(value) is dict else value:
            yield from watched_in(item)


def derived(operands: Any, value: Any, linear: bool) -> Any:
    """`value`, which was made from the `operands` by a step that no formula keeps."""
    varying = [one for one in watched_in(operands) if one.part is not FIXED and not one.trace.over]
    if not varying:
        return value
    trace = varying[0].trace
    trace.hidden |= not linear
    return Watched(trace, value, None) if linear else value


def applied(function: Any, operands: Sequence[Any], value: Any, stepwise: bool = False) -> Any:
    """`value`, which is `function` of the `operands`, entry by entry. It is plain if the function is `stepwise`."""
    varying = [one for one in operands if type(one) is Watched and one.part is not FIXED and not one.trace.over]
    if not varying:
        return value
    trace = varying[0].trace
    trace.steps += 1
    if function in _TESTS:
        trace.branches = True
        return value
    smooth = function in _SMOOTH or (function is np.divide and not any(one is operands[1] for one in varying))
    part = None if function is np.matmul else _joined(function, operands)
    if part is None:
        return derived(varying, value, linear=smooth)
    if not smooth:
        part = trace.note(part)
    if stepwise or function in _STEPWISE:
        trace.branches = True
        return value
    return Watched(trace, value, part)


def _joined(function: Any, operands: Sequence[Any]) -> Subformula | None:
    """The part that is `function` of the `operands`, unless one of them has none or it would be too large."""
    parts = []
    for operand in operands:
        if type(operand) is Watched and operand.part is not FIXED and not operand.trace.over:
            part = operand.part
        else:
            part = _constant(plain(operand))
        if part is None:
            return None
        parts.append(part)
    steps = 1 + sum(part.steps for part in parts)
    if steps > _MOST_STEPS:
        return None
    constants = tuple(constant for part in parts for constant in part.constants)
    noted = tuple(inner for part in parts for inner in part.noted)
    return Subformula((function, *(part.tree for part in parts)), constants, steps, noted)


def _constant(value: Any) -> Subformula | None:
    if isinstance(value, int | float | complex):
        return Subformula(CONSTANT, (1.0 * value,))
    if not isinstance(value, np.ndarray | np.generic | list | tuple):
        return None
    values = np.asarray(value)
    if values.dtype.kind not in "biufc" or values.size > _LARGEST_CONSTANT:
        return None
    return Subformula(CONSTANT, (np.multiply(1.0, values.item() if values.size == 1 else values),))
