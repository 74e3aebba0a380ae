"""The argument `impulses` of `ODE` and `LinearODE`, checked."""

import reprlib
from collections.abc import Iterable, Mapping

import numpy as np

from .._base import validate
from .._base.errors import InputError
from .._operators.impulses import Impulses
from .base import Data

_SAME_TIME = 1e-14  # of the span: a listed time may differ from t_start or t_end by this much


def checked_impulses(given: Data, y0: np.ndarray, start: float, end: float) -> tuple[np.ndarray, Impulses]:
    """Read a list of pairs (t, jump). Jumps at one time add up.

    Returns:
        y0 with any jump at the start added to it, and the later impulses.
    """
    jumps: dict[float, np.ndarray] = {}
    for k, (time, jump) in enumerate(_pairs(given)):
        t = _time(f"the time of impulses[{k}]", time, start, end)
        vector = validate.array(f"the jump of impulses[{k}]", jump)
        if vector.size != len(y0) or vector.size != max(vector.shape, default=1):
            raise InputError(
                f"The jump of impulses[{k}] has shape {vector.shape}, but y0 has {len(y0)} entries; pass one entry "
                "for each unknown, with 0 for those that do not jump."
            )
        jumps[t] = jumps.get(t, 0.0) + vector.ravel()
    if any(np.iscomplexobj(jump) for jump in jumps.values()):
        y0 = y0.astype(complex)
    if start in jumps:
        y0 = y0 + jumps.pop(start)
    return y0, Impulses(tuple(sorted(jumps)), jumps.__getitem__)


def _pairs(given: Data) -> list[Data]:
    if given is None:
        return []
    items = given.items() if isinstance(given, Mapping) else given
    if isinstance(items, Iterable) and np.iterable(items) and not isinstance(items, str):
        pairs = list(items)
        if all(isinstance(pair, list | tuple | np.ndarray) and np.iterable(pair) and len(pair) == 2 for pair in pairs):
            return pairs
    raise InputError(
        f"impulses={reprlib.repr(given)} is not a list of pairs; pass each time with the vector that y gains then, "
        "as in [(8.0, [100, 0]), (16.0, [100, 0])]."
    )


def _time(name: str, value: Data, start: float, end: float) -> float:
    t = validate.real(name, value)
    for limit in (start, end):
        if abs(t - limit) <= _SAME_TIME * (end - start):
            return limit
    if not start < t < end:
        raise InputError(
            f"{name} is {t:g}, outside the span from {start:g} to {end:g}; leave it out, or widen the span."
        )
    return t
