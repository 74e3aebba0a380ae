"""A nonlinear equation after discretisation in space: what Newton's method needs of it."""

from collections.abc import Callable
from typing import Literal, Protocol

import numpy as np

from .semidiscrete import Semidiscrete

State = np.ndarray | Callable[[float], np.ndarray]  # one vector y for all times, or y(t)


class Nonlinear(Protocol):
    """mass · y' = implicit(t, y) + explicit(t, y), with a constant mass, which may be singular or zero.

    A problem that has one also has a `Semidiscrete`, its linearisation about y0, which gives the layout, the mass
    and y0. An implementation guarantees that `right_side` is exact and depends on its arguments alone.
    """

    def right_side(self, part: Literal["implicit", "explicit"], t: float, y: np.ndarray) -> np.ndarray:
        """One part, with its sources and boundary values. Outside its domain it holds NaN, and does not raise."""

    def linearised(self, state: State) -> Semidiscrete:
        """The equation whose parts are the Jacobians at (t, `state`), as operators, with the same layout and basis.

        Its sources and y0 are not used. Its entries may be approximate: the residual alone decides what Newton's
        method converges to. That is why stages that share a time can share a state.
        """
