"""The paper's examples, with the data that it leaves out filled in."""

from typing import TypeVar as _TypeVar

import numpy as _np

from ._base.entry import public as _public
from ._problems.heat import Heat as _Heat
from ._problems.telegraph import Telegraph as _Telegraph

__all__ = ["heat_1d", "heat_2d", "telegraph"]

_Example = _TypeVar("_Example", _Heat, _Telegraph)


@_public
def heat_1d(eps: float = 1.0) -> _Heat:
    """Make the paper's heat equation, `u_t = 100/(1 + t) u_xx / eps`, on 15 points.

    u starts at 1 and tends to the boundary values 1 − x.

    Args:
        eps: The small parameter that makes the equation stiff.

    Returns:
        The problem, whose default steps are those of the paper.

    Examples:
        >>> import plimex
        >>> plimex.examples.heat_1d()
        Heat(n=15, dim=1, t_end=0.1, eps=1)
    """
    return _printed(_Heat(15, a=_diffusivity, u0=1.0, t_end=0.1, eps=eps, boundary=_heat_boundary))


@_public
def heat_2d(eps: float = 1.0) -> _Heat:
    """Make the equation of `heat_1d` on a square of 7 × 7 points.

    Args:
        eps: The small parameter that makes the equation stiff.

    Returns:
        The problem, whose default steps are those of the paper.

    Examples:
        >>> import plimex
        >>> plimex.examples.heat_2d()
        Heat(n=7, dim=2, t_end=0.1, eps=1)
    """
    return _printed(_Heat(7, a=_diffusivity, u0=1.0, t_end=0.1, dim=2, eps=eps, boundary=_heat_boundary))


@_public
def telegraph(eps: float = 1e-6) -> _Telegraph:
    """Make the paper's telegraph equation, with a = t/2 + 1/4, on 16 points.

    u starts as a step from 2 to 1.

    Args:
        eps: The small parameter that makes the equation stiff.

    Returns:
        The problem, whose default steps are those of the paper.

    Examples:
        >>> import plimex
        >>> plimex.examples.telegraph()
        Telegraph(n=16, grid='collocated', t_end=0.1, eps=1e-06)
    """
    return _printed(_Telegraph(16, a=_speed, eps=eps, u0=_step, t_end=0.1, u_boundary=_telegraph_boundary))


def _printed(problem: _Example) -> _Example:
    """The problem with the paper's steps as its default."""
    problem._keeps_paper_steps = True
    return problem


# Named functions, so that the examples and their solutions can be sent between processes.


def _diffusivity(t: float) -> float:
    return 100 / (1 + t)


def _heat_boundary(t: float, x: _np.ndarray, *_: _np.ndarray) -> _np.ndarray:
    return 1 - x


def _speed(t: float) -> float:
    return 0.5 * t + 0.25


def _step(x: _np.ndarray) -> _np.ndarray:
    return _np.where(x < 0.5, 2.0, 1.0)


def _telegraph_boundary(t: float, x: _np.ndarray) -> _np.ndarray:
    return 2 - x
