"""Where a formula may jump or peak, read from its parts rather than from samples of its value.

Each part has a *state*: whether a comparison holds, the sign of a sum, the period that a `mod` is in. A formula jumps
only where a state changes, and a narrow peak such as exp(−((x − a)/w)²) sits on such a change too. Closing in on the
change of an inner part uncovers those of the parts round it, however near they are. The formula may be typed, or
read from a Python function by `user_functions.py`.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from .formulas import Formula, Tree
from .watched_arrays import Table

MOST_CHANGES = 2**15  # of one formula; no run has as many time steps

_SPLIT = np.linspace(0, 1, 33)
_PIECES = 32  # of the range. Their first split gives 1,024 intervals, in each of which a part crosses zero at most once
_ROUNDS = 10  # of that split, from one piece down to the rounding of the whole range

_States = Mapping[Any, Callable[..., np.ndarray]]
_JUMPS: _States = {
    **{test: test for test in (np.less, np.less_equal, np.greater, np.greater_equal)},
    **{rounding: rounding for rounding in (np.floor, np.ceil, np.trunc, np.rint, np.floor_divide)},
    **{function: lambda a, *_: a > 0 for function in (np.sign, np.signbit, np.heaviside, np.atan2)},
    np.mod: np.floor_divide,
    np.fmod: lambda a, b: np.trunc(a / b),
    np.copysign: lambda _, b: b > 0,
}
_PEAKS: _States = {
    np.add: lambda a, b: a > -b,
    **{function: np.greater for function in (np.subtract, np.minimum, np.maximum, np.fmin, np.fmax)},  # noqa: C420
    **{function: lambda a, *_: a > 0 for function in (np.abs, np.fabs, np.square, np.power, np.multiply, np.divide)},
    **{function: lambda a, *_: a // (np.pi / 2) for function in (np.sin, np.cos)},
}
_OF_EACH_ENTRY = (np.where, np.real, np.imag, np.sinc)  # like ufuncs, though they are none


def changes(formula: Formula, name: str, ends: tuple[float, float], known: Mapping[str, float]) -> np.ndarray:
    """Rows (before, after) that enclose each change of state along the variable `name`, in order.

    Parts that use other variables than the `known` are left out.
    """
    return changes_within(formula.tree, name, ends, np.array([ends]), known)[0]


def changes_within(
    tree: Tree, name: str, ends: tuple[float, float], stretches: np.ndarray, known: Mapping[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """The same within each row (low, high) of `stretches`, which lie between the `ends`.

    Args:
        known: for each other variable a number, or an array with one entry for each stretch.

    Returns:
        The rows (before, after), and the number of the stretch that each is in. Beyond `MOST_CHANGES` only jumps
        count, and of those the first.
    """
    counts = np.ceil(_PIECES * np.diff(stretches)[:, 0] / (ends[1] - ends[0] or 1.0)).astype(int).clip(1, _PIECES)
    owner = np.arange(len(stretches)).repeat(counts)
    number = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    low, high = stretches[owner, :1], stretches[owner, 1:]
    shares = (number[:, None] + np.arange(2)) / counts[owner, None]
    pieces = np.where(shares < 1, low + (high - low) * shares, high)
    found = _closed_in(tree, name, pieces, owner, known, {**_JUMPS, **_PEAKS})
    return found if len(found[0]) < MOST_CHANGES else _closed_in(tree, name, pieces, owner, known, _JUMPS)


def formulas_in(value: Any) -> Iterator[Formula]:
    """The typed formulas among a problem's arguments."""
    if isinstance(value, Formula):
        yield value
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from formulas_in(item)
    elif hasattr(value, "formulas"):  # an array in a problem file, with formulas for some entries
        yield from formulas_in(value.formulas)


def _closed_in(
    tree: Tree, name: str, rows: np.ndarray, owner: np.ndarray, known: Mapping[str, Any], rules: _States
) -> tuple[np.ndarray, np.ndarray]:
    """Split the `rows` again and again, and keep the intervals over which a state changes."""
    for _ in range(_ROUNDS):
        points = rows[:, :1] + np.diff(rows) * _SPLIT
        points[:, -1] = rows[:, 1]
        given = {key: value[owner, None] if np.ndim(value) else value for key, value in known.items()}
        states: list[np.ndarray] = []
        with np.errstate(all="ignore"):
            _evaluate(tree, {**given, name: points}, rules, states)
            differs = np.zeros(points[:, 1:].shape, bool)
            for state in states:
                differs |= np.abs(np.diff(state.astype(float))) > 0
        row, column = (index[:MOST_CHANGES] for index in np.nonzero(differs))
        rows, owner = np.column_stack([points[row, column], points[row, column + 1]]), owner[row]
        if not len(rows):
            break
    return rows, owner


def _evaluate(tree: Tree, given: Mapping[str, Any], rules: _States, states: list[np.ndarray]) -> Any:
    """The value, or None if it is not known. Adds the state of each part that varies to `states`."""
    if not isinstance(tree, tuple):
        return given.get(tree) if isinstance(tree, str) else tree
    function, *branches = tree
    if not isinstance(function, np.ufunc | Table) and function not in _OF_EACH_ENTRY:
        for inner in formulas_in(function):
            _evaluate(inner.tree, given, rules, states)
        return None
    operands = [_evaluate(branch, given, rules, states) for branch in branches]
    if any(operand is None for operand in operands):
        return None
    real = [np.real(operand) for operand in operands]
    rule = function.state if isinstance(function, Table) else rules.get(function)
    if rule and np.shape(state := rule(*real))[-1:] == _SPLIT.shape:
        states.append(state)
    return 1.0 * function(*(real if function in _JUMPS else operands))
