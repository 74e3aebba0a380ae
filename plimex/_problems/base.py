"""What every problem gives the schemes: mass · y' = implicit(t, y) + explicit(t, y)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .. import _checks
from .._errors import InputError
from .functions import time_first

Data = Any  # a number, an array, a sparse matrix, or a function that returns one


class Affine(NamedTuple):
    """The map y ↦ M y + source, with M as coordinate lists. Repeated coordinates add."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    source: np.ndarray

    @classmethod
    def of(cls, matrix: sp.coo_array, source: np.ndarray, factor: float = 1.0) -> "Affine":
        return cls(matrix.row, matrix.col, factor * matrix.data, factor * source)

    @classmethod
    def constant(cls, source: np.ndarray) -> "Affine":
        return cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0), source)

    def matrix(self) -> sp.csr_array:
        size = len(self.source)
        return sp.csr_array((self.values, (self.rows, self.columns)), shape=(size, size))


class Field(NamedTuple):
    """A named run of unknowns on a grid; `axes` holds the coordinates along each axis."""

    name: str
    start: int
    axes: tuple[np.ndarray, ...]

    def select(self, history: np.ndarray) -> np.ndarray:
        """This field's part of an array whose last axis runs over the unknowns."""
        shape = tuple(len(axis) for axis in self.axes)
        return history[..., self.start : self.start + math.prod(shape)].reshape(*history.shape[:-1], *shape)


@dataclass(frozen=True)
class Layout:
    """Where the unknowns of one time level sit among the qubits.

    Each axis is padded to a power of two by itself, which keeps the tensor structure that the
    circuits exploit. `positions` gives each unknown's index in the padded registers. `sine` names
    the registers, with their lengths, along which a sine transform may diagonalise the problem.
    """

    registers: tuple[tuple[str, int], ...]
    positions: np.ndarray
    fields: tuple[Field, ...] = ()
    sine: tuple[tuple[str, int], ...] = ()

    @classmethod
    def grid(
        cls, axes: dict[str, int], fields: tuple[Field, ...] = (), sine: tuple[tuple[str, int], ...] = ()
    ) -> "Layout":
        registers = tuple((name, qubits_for(length)) for name, length in axes.items())
        positions = np.zeros(1, int)
        for (_, bits), length in zip(registers, axes.values(), strict=True):
            positions = np.add.outer(positions << bits, np.arange(length)).ravel()
        return cls(registers, positions, fields, sine)

    @property
    def qubits(self) -> int:
        return sum(bits for _, bits in self.registers)


class Problem(ABC):
    """A linear initial-value problem, split into the parts that a scheme treats differently."""

    y0: np.ndarray
    t_start: float = 0.0
    t_end: float
    _mass: np.ndarray | sp.coo_array  # its diagonal, or the matrix
    _layout: Layout
    _entries: int  # about how many matrix entries one step holds
    _euler_only: str = ""  # why no other scheme applies, if that is so
    _paper_steps: int | None = None  # by the paper's rule, where it has one for this equation
    _keeps_paper_steps: bool = False  # even where they are far from the equation

    @abstractmethod
    def _implicit(self, t: float, tau: float) -> Affine:
        """The stiff part at time `t`, for steps of length `tau`."""

    @abstractmethod
    def _explicit(self, t: float) -> Affine:
        """The non-stiff part at time `t`."""

    @abstractmethod
    def _data(self, t: float) -> list[np.ndarray]:
        """What the user's functions of time give at `t`, by the quickest way. Checks scan these for pulses."""

    @property
    def _longest_step(self) -> float:
        """The CFL limit, which every step must stay below."""
        return math.inf

    def _too_long(self, steps: str) -> str:
        """Why `steps` are refused for passing `_longest_step`."""
        return f"{steps} breaks the CFL condition Δt < {self._longest_step:.3g}; take shorter steps."

    def _scaling(self, t: float, tau: float) -> tuple[np.ndarray, np.ndarray]:
        """Factors for the equations and the unknowns of the step that ends at `t`."""
        return np.ones(len(self.y0)), np.ones(len(self.y0))


def checked(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem is a {type(problem).__name__}; pass a LinearODE, Heat, Telegraph or Recurrence, "
            "such as plimex.examples.telegraph()."
        )
    return problem


def qubits_for(length: int) -> int:
    return (length - 1).bit_length()


def span(t_start: Data, t_end: Data) -> tuple[float, float]:
    """The checked ends of the time span."""
    start = _checks.real("t_start", t_start)
    end = _checks.real("t_end", t_end) if start else _checks.positive("t_end", t_end)
    if not 0 < end - start < math.inf:
        raise InputError(f"t_end={end:g} is not after t_start={start:g}; pass a later t_end.")
    return start, end


def describe_span(problem: Problem) -> str:
    return (f"t_start={problem.t_start:g}, " if problem.t_start else "") + f"t_end={problem.t_end:g}"


def steps_of(count: float) -> int | None:
    """`count` rounded up, unless it is beyond any run."""
    return _checks.ceil(count) if count < 1e18 else None


def at(name: str, t: float) -> str:
    """How a message names a function's value at one time."""
    return f"{name} at t={t:.6g}"


def initial_data(name: str, value: Data, points: Sequence[np.ndarray]) -> np.ndarray:
    """Values on the grid `points`, from a number, an array or f(x[, y, ...])."""
    if callable(value):
        value = _checks.call(name, value, *(axis.copy() for axis in points))
    return _checks.shaped(name, value, points[0].shape).ravel()


def moving_data(name: str, value: Data, t: float, points: Sequence[np.ndarray]) -> np.ndarray:
    """Values on `points` at time `t`, from a checked number or f(t, x[, y, ...])."""
    if callable(value):
        name = at(name, t)
        value = _checks.call(name, value, t, *(axis.copy() for axis in points))
    return _checks.shaped(name, value, points[0].shape)


def number_or_function(name: str, value: Data, coordinates: Sequence[str]) -> complex | Callable[..., Data]:
    if callable(value):
        return time_first(name, value, coordinates)
    number = _checks.array(name, value)
    if number.ndim:
        raise InputError(f"{name} has shape {number.shape}; pass a number or a function.")
    return number.item()
