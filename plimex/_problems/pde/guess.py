"""The first guess of a field that has no initial value, from its boundary data. No equation in the box is solved."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from .coefficients import Box
from .frozen import Samples
from .lattice import Conditions
from .levels import Condition
from .linearise import InitialState

_ALONG_BOUNDARY = 16  # sample points
_SIZES = np.logspace(-40, 40, 161)  # between which a condition's root is looked for


def from_boundaries(box: Box, bc: Conditions, field: int) -> str | float:
    """A formula that runs straight between the mean values that the conditions give a uniform field, or else 0.

    Conditions on the value alone count first. Without any, those that also hold a slope give the surroundings' level.
    """
    for sloped in (False, True):
        lines = []
        for axis, name in enumerate(box.coordinates):
            ends = [_value(box, axis, side, bc.get((axis, side), ()), field, sloped) for side in (0, 1)]
            if known := [value for value in ends if value is not None]:
                slope = (known[-1] - known[0]) / box.length(axis)
                lines.append(f"{known[0]!r} + {slope!r}*({name} - {box.ends[axis][0]!r})")
        if lines:
            return f"({' + '.join(lines)})/{len(lines)}"
    return 0.0


def _value(box: Box, axis: int, side: int, conditions: Sequence[Condition], field: int, sloped: bool) -> float | None:
    """The uniform value of `field` that meets, in the mean, one of the `conditions` that holds no other field."""
    samples = Samples.of(box, frozenset(box.coordinates), _ALONG_BOUNDARY, {axis: box.ends[axis][side]})
    for condition in conditions:
        leaves = [leaf for m in condition for leaf in m.leaves()]
        plain = [leaf for leaf in leaves if not leaf.derivatives]
        if plain and all(leaf.field == field and leaf.local for leaf in leaves) and sloped == (plain != leaves):
            root = _root(box, condition, field, samples)
            if root is not None:
                return root
    return None


def _root(box: Box, condition: Condition, field: int, samples: Samples) -> float | None:
    """The nearest to zero, and a positive one first, as for T⁴ = 300⁴."""

    def residuals(values: np.ndarray) -> np.ndarray:
        uniform = InitialState(box, [lambda t, *points: values[:, None]] * (field + 1))
        points = [np.tile(along, (len(values), 1)) for along in samples.points]
        with np.errstate(all="ignore"):
            return uniform.total(condition, box.span[0], points).real.mean(axis=1)

    for direction in (1, -1):
        values = np.append(0.0, direction * _SIZES)
        signs = np.sign(residuals(values))
        if not signs.any():  # as in k(u)*dx(u) = 0, which says nothing of the value
            return None
        if signs[0] == 0:
            return 0.0
        if len(changes := np.flatnonzero(signs[:-1] * signs[1:] <= 0)):
            low, high = values[changes[0] : changes[0] + 2]
            return float(brentq(lambda value: residuals(np.array([value]))[0], low, high, xtol=1e-300, disp=False))
    return None
