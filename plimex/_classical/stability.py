"""Whether a scheme's explicit part is stable at given steps, by von Neumann's analysis of the problem's waves."""

import math

import numpy as np

from .._base.errors import InputError
from .._operators.scheme import TimeScheme
from .._problems.base import Problem, Waves

_ALLOWED = math.log(2)  # a wave that ends twice as large as it should is wrong by all of itself
_LENGTHS = 8  # unequal steps are judged in this many groups
_MOST_STEPS = 2**30  # beyond which more steps are no remedy worth naming


def require_stable(problem: Problem, t: np.ndarray, scheme: TimeScheme) -> None:
    """Refuse the times `t` if explicit terms make some wave grow."""
    if (waves := problem._waves) is None:
        return
    span, lengths = t[-1] - t[0], np.sort(np.diff(t))
    true = span * np.linalg.eigvals(waves.implicit + waves.explicit).real.max(axis=-1)
    whole = Waves(waves.implicit + waves.explicit, 0 * waves.explicit, "")

    def excess(groups: list[tuple[float, int]]) -> float:
        """The logarithm of the growth beyond that of the equation, and of the scheme with every term implicit."""
        split, implicit = (sum(count * _growth(w, scheme, tau) for tau, count in groups) for w in (waves, whole))
        return float(np.max(split - np.maximum(np.maximum(true, implicit), 0)))

    equal = np.allclose(lengths, lengths[0], atol=0)
    parts = np.array_split(lengths, 1 if equal else min(_LENGTHS, len(lengths)))
    if (found := excess([(float(part.mean()), len(part)) for part in parts])) <= _ALLOWED:
        return
    low = high = len(lengths)
    while high < _MOST_STEPS and excess([(span / high, high)]) > _ALLOWED:
        low, high = high, 2 * high
    while high - low > 1 + high // 16:
        middle = (low + high) // 2
        low, high = (low, middle) if excess([(span / middle, middle)]) <= _ALLOWED else (middle, high)
    more = f"use {high:,} equal steps or more, or " if high < _MOST_STEPS else ""
    factor = f"{math.exp(found):.2g}" if found < 700 else "more than 1e300"
    raise InputError(
        f"{waves.place}: this explicit term is unstable with {len(lengths):,} step(s) of {scheme.name}, which "
        f"would amplify a wave by a factor {factor}; {more}take the term out of explicit(...)."
    )


def _growth(waves: Waves, scheme: TimeScheme, tau: float) -> np.ndarray:
    """The logarithm of each wave's factor in one step."""
    step = scheme.amplification(tau * waves.implicit, tau * waves.explicit)
    return np.log(np.maximum(np.abs(np.linalg.eigvals(np.nan_to_num(step))).max(axis=-1), 1e-300))
