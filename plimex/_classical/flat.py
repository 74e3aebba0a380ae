"""A steady state that is nearly uniform, solved again as its difference from that level.

A thin conductor that barely loses heat is such a state. Its matrix is nearly singular, so rounding moves the whole
level by more than the field varies, and by more on a finer grid. That would pass for the grid's error.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._base.errors import PlimexError
from .._problems.base import Problem
from .._problems.pde.pde import PDE
from .newton import ILL_CONDITIONED

_FLAT = 1e-3  # of its level: a field that varies by more is far above this rounding, on any grid


def polished(problem: Problem, y: np.ndarray, solve: Callable[[Problem], np.ndarray]) -> np.ndarray:
    """The steady state `y`, with the rounding taken out of its flat fields. `solve` gives that of another problem."""
    fields = problem._equation.layout.fields
    values = {field.name: field.select(y) for field in fields}
    levels = {name: float(v.real.mean()) for name, v in values.items() if _is_flat(v)}
    if not levels or not isinstance(problem, PDE):
        return y
    changes = {key: _about(levels, problem._arguments[key]) for key in ("equations", "bc", "parameters")}
    start = {name: v - levels.get(name, 0.0) for name, v in values.items()}
    try:
        differences = solve(problem._replace(**changes, initial=start))
    except PlimexError:  # such as a text that has grown too long
        return y
    offsets = np.concatenate([np.full(v.size, levels.get(name, 0.0)) for name, v in values.items()])
    better = differences + offsets
    moves = (np.abs(field.select(better - y)).max() / (np.abs(field.select(y)).max() or 1.0) for field in fields)
    return better if max(moves) <= ILL_CONDITIONED else y  # or else the two texts are not differenced alike


def _is_flat(values: np.ndarray) -> bool:
    return bool(np.abs(values - values.mean()).max() < _FLAT * abs(values.real.mean()))


def _about(levels: Mapping[str, float], given: Any) -> Any:
    """The texts in `given`, in which each name among `levels` now stands for its difference from that level."""
    if isinstance(given, Mapping):
        return {key: _about(levels, value) for key, value in given.items()}
    if isinstance(given, list | tuple):
        return [_about(levels, value) for value in given]
    if not isinstance(given, str):
        return given
    name = rf"(?<![\w.])({'|'.join(map(re.escape, levels))})\b(?!\s*\()"
    return re.sub(name, lambda found: f"({found[1]} + {levels[found[1]]!r})", given)
