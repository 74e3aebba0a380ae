"""The schemes by name, and the user's own as a pair of Butcher tableaus."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._base import validate
from .._base.entry import public
from .._base.errors import InputError
from .._operators.scheme import TimeScheme
from .radau import RADAU5
from .runge_kutta import RungeKutta
from .sbdf2 import Sbdf2


@public
@dataclass(frozen=True)
class Scheme:
    """Your own IMEX Runge–Kutta scheme, given as two Butcher tableaus with the same number of stages.

    Pass it as `scheme` to `solve`, `solve_classical` or `schrodingerize`. Each tableau takes a stage at the time that
    the sum of its row gives, as a share of the step.

    Args:
        implicit: The square tableau for the stiff terms. It must be lower triangular.
        explicit: The tableau of the same size for the other terms. It must be zero on and above its diagonal.
        implicit_weights: The weights of the stiff terms in the step's result, one for each stage. They must sum to 1,
            and are the last row of `implicit` by default.
        explicit_weights: The same for the other terms, by default the last row of `explicit`.
        name: What plans and solutions call the scheme.

    Examples:
        This is the implicit and explicit midpoint rule, which is of second order.

        >>> import plimex
        >>> midpoint = plimex.Scheme(
        ...     implicit=[[0, 0], [0, 0.5]], explicit=[[0, 0], [0.5, 0]],
        ...     implicit_weights=[0, 1], explicit_weights=[0, 1], name="midpoint",
        ... )
        >>> decay = plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]])
        >>> plimex.solve(decay, steps=8, scheme=midpoint).y[-1].round(2)
        array([0.37])
    """

    implicit: Any
    explicit: Any
    _: KW_ONLY
    implicit_weights: Any = None
    explicit_weights: Any = None
    name: str = "custom"

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"name is a {type(self.name).__name__}; pass a string.")
        stages = len(np.atleast_1d(validate.array("implicit", self.implicit)))
        for part, diagonal in (("implicit", 1), ("explicit", 0)):
            table = validate.array(part, getattr(self, part))
            if not stages or table.shape != (stages, stages) or np.iscomplexobj(table):
                raise InputError(f"{part} has shape {table.shape}; pass two real, square tableaus of one size.")
            if np.triu(table, diagonal).any():
                where = "above" if diagonal else "on or above"
                raise InputError(f"{part} has entries {where} its diagonal; they must be zero.")
            given = getattr(self, f"{part}_weights")
            weights = table[-1] if given is None else validate.shaped(f"{part}_weights", given, (stages,))
            if np.iscomplexobj(weights) or abs(weights.sum() - 1) > 1e-6:
                raise InputError(
                    f"{part}_weights sum to {weights.sum():g}, so the scheme does not converge; pass real "
                    "weights that sum to 1 (they default to the tableau's last row)."
                )
            object.__setattr__(self, part, tuple(map(tuple, table.tolist())))
            object.__setattr__(self, f"{part}_weights", tuple(weights.tolist()))


def _extended(scheme: Scheme) -> RungeKutta:
    """With the step's start as stage 0, and its result as the last stage."""
    tables = [np.array(scheme.implicit), np.array(scheme.explicit)]
    weights = [scheme.implicit_weights, scheme.explicit_weights]
    if (scheme.implicit[-1], scheme.explicit[-1]) != tuple(weights):
        tables = [np.pad(np.vstack([a, b]), ((0, 0), (0, 1))) for a, b in zip(tables, weights, strict=True)]
    if tables[0][0, 0]:
        tables = [np.pad(table, ((1, 0), (1, 0))) for table in tables]
    return RungeKutta(scheme.name, tables[0], tables[1])


# Ascher, Ruuth and Spiteri, Applied Numerical Mathematics 25 (1997): orders 1, 2 and 3.
_EULER = Scheme([[0, 0], [0, 1]], [[0, 0], [1, 0]], name="imex-euler")
EULER = _extended(_EULER)
_G = 1 - math.sqrt(0.5)
_D = 1 - 1 / (2 * _G)
ARS222 = RungeKutta(
    "ars222", np.array([[0, 0, 0], [0, _G, 0], [0, 1 - _G, _G]]), np.array([[0, 0, 0], [_G, 0, 0], [_D, 1 - _D, 0]])
)
ARS443 = RungeKutta(
    "ars443",
    np.array([[0, 0, 0, 0, 0], [0, 3, 0, 0, 0], [0, 1, 3, 0, 0], [0, -3, 3, 3, 0], [0, 9, -9, 3, 3]]) / 6,
    np.array([[0, 0, 0, 0, 0], [18, 0, 0, 0, 0], [22, 2, 0, 0, 0], [30, -30, 18, 0, 0], [9, 63, 27, -63, 0]]) / 36,
)

# Hairer and Wanner, Solving Ordinary Differential Equations II, table IV.6.5: L-stable, of order 4.
_SDIRK4 = np.pad(
    [
        [1 / 4, 0, 0, 0, 0],
        [1 / 2, 1 / 4, 0, 0, 0],
        [17 / 50, -1 / 25, 1 / 4, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, 1 / 4, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
    ],
    ((1, 0), (1, 0)),
)
SDIRK4 = RungeKutta("sdirk4", _SDIRK4, _SDIRK4)

_SCHEMES: tuple[TimeScheme, ...] = (EULER, ARS222, ARS443, SDIRK4, RADAU5, Sbdf2(ARS222))
NAMED = {scheme.name: scheme for scheme in _SCHEMES}


def resolve(scheme: str | Scheme) -> TimeScheme:
    if isinstance(scheme, Scheme):
        return EULER if scheme == _EULER else _extended(scheme)
    return NAMED[validate.choice("scheme", scheme, NAMED)]
