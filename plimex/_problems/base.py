"""What every problem gives the schemes: mass · y' = implicit(t, y) + explicit(t, y)."""

import math
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base import validate
from .._base.errors import InputError
from .._operators.coupling import Coupling
from .._operators.nonlinear import Nonlinear
from .._operators.operator import Operator
from .._operators.semidiscrete import Semidiscrete
from .constraints import ConsistentStart
from .formulas import Formula
from .points import Points
from .user_functions import UserFunction

Data = Any  # a number, an array, a sparse matrix, or a function that returns one

_MAX_AXIS_QUBITS = 128  # so that a few powers of the spacing stay within double precision


class Waves(NamedTuple):
    """y' = (implicit + explicit) y for sample waves on the grid, as two stacks of matrices on the fields."""

    implicit: np.ndarray
    explicit: np.ndarray
    place: str  # of the explicit terms in the user's text


class LevelCondition(NamedTuple):
    """What fixes the level of a `field`. The `operator` gives its residual, which is part of the field's equation.

    If the field is `free`, that equation holds its slopes alone.
    """

    field: int
    operator: Operator
    free: bool


class Problem(ABC):
    """An initial-value problem, split into the parts that a scheme treats differently.

    An implementation guarantees that its constructor refuses bad input and sets `t_end` and `_equation`, that it makes
    nothing of a large grid's size until that is asked for, and that the equation never changes afterwards.
    """

    t_start: float = 0.0
    t_end: float
    _equation: Semidiscrete  # what discretisation hands on
    _nonlinear: Nonlinear | None = None  # if the equation is; `_equation` is then its linearisation about y0
    _steady: bool = False  # whether it has no time: then there is no mass, and t_start = t_end = 0
    _consistent: ConsistentStart | None = None  # where y0 comes from, if there are constraints
    _levels: Sequence[LevelCondition] = ()
    _deltas: Points = Points()  # where deltas leave its solution unbounded
    # The rest only guides the choice of steps.
    _auto_grid: bool = False  # whether n is "auto", so that this grid is only the first to be tried
    _one_circuit: bool = False  # whether its purpose forbids windows
    _euler_only: str = ""  # why no other scheme applies, if that is so
    _paper_steps: int | None = None  # by the paper's rule, where it has one for this equation
    _keeps_paper_steps: bool = False  # whether those are its default, as in the paper's examples
    _waves: Waves | None = None  # where explicit terms may be unstable

    @property
    def y0(self) -> np.ndarray:
        """The initial values of all unknowns, as one vector in the order of `Solution.y`."""
        return self._equation.y0

    @cached_property
    def _coupling(self) -> Coupling:
        return Coupling(self._equation, self.t_start, self.t_end)

    def _coarse(self, n: int) -> "Problem | None":
        """The same problem on at most `n` points along each axis, if it has a grid and its data are not arrays."""
        return None

    def _refined(self, more: Sequence[int]) -> "Problem":
        """The same problem with `more` points along each axis, if it has a grid."""
        return self

    @abstractmethod
    def _data(self, t: float) -> list[np.ndarray]:
        """What the user's functions of time give at `t`, by the quickest way. Checks scan these for pulses."""

    @property
    def _formulas(self) -> list[Formula]:
        """Its typed formulas, whose conditions tell when the data jump."""
        return []

    @property
    def _functions(self) -> list[UserFunction]:
        """Its Python functions, likewise."""
        return []

    def _functions_at(self, states: np.ndarray) -> list[UserFunction]:
        """Those that take y too, as functions of the time at each of the `states`."""
        return []

    @property
    def _impulses(self) -> tuple[tuple[float, np.ndarray], ...]:
        """Each time after the start at which y jumps, with the vector that it gains. They are the `_equation`'s."""
        impulses = self._equation.impulses
        return tuple((t, impulses.after(t, np.zeros(self._equation.size))) for t in impulses.times)

    @property
    def _longest_step(self) -> float:
        """The CFL limit, which every step must stay below."""
        return math.inf

    def _too_long(self, steps: str) -> str:
        """Why `steps` are refused for passing `_longest_step`."""
        return f"{steps} breaks the CFL condition Δt < {self._longest_step:.3g}; take shorter steps."


def checked(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem is a {type(problem).__name__}; pass an ODE, LinearODE, PDE, Heat, Telegraph, Transport or "
            "Recurrence, such as plimex.examples.telegraph()."
        )
    return problem


def span(t_start: Data, t_end: Data) -> tuple[float, float]:
    """The checked ends of the time span."""
    start = validate.real("t_start", t_start)
    end = validate.real("t_end", t_end) if start else validate.positive("t_end", t_end)
    if not 0 < end - start < math.inf:
        raise InputError(f"t_end={end:g} is not after t_start={start:g}; pass a later t_end.")
    return start, end


def interval(name: str, pair: Data) -> tuple[float, float]:
    """The checked ends of an axis."""
    if not (isinstance(pair, list | tuple | np.ndarray) and np.iterable(pair) and len(pair) == 2):
        raise InputError(f"{name} holds {reprlib.repr(pair)}, which is not a pair; pass one such as (0, 1).")
    low, high = (validate.real(name, end) for end in pair)
    if not 1e-100 < high - low < 1e100:
        raise InputError(f"{name} runs from {low:g} to {high:g}; put the lower end first, 1e-100 to 1e100 apart.")
    return low, high


def describe_span(problem: Problem) -> str:
    return (f"t_start={problem.t_start:g}, " if problem.t_start else "") + f"t_end={problem.t_end:g}"


def steps_of(count: float) -> int | None:
    """`count` rounded up, unless it is beyond any run."""
    return validate.ceil(count) if count < 1e18 else None


def points_along(name: str, n: Data, least: int = 1) -> int:
    """A checked number of points."""
    count = validate.integer(name, n, least)
    if count > 2**_MAX_AXIS_QUBITS:
        raise InputError(f"{name} is above the limit of 2^{_MAX_AXIS_QUBITS} points along an axis; use fewer.")
    return count
