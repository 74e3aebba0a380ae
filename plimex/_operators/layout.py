"""Where the unknowns of one time step sit: in the vector y, on the grid, and among the qubits."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from .factors import Line


class Field(NamedTuple):
    """A named range of unknowns on a grid, with the points along each axis."""

    name: str
    start: int
    lines: tuple[Line | np.ndarray, ...]

    @property
    def axes(self) -> tuple[np.ndarray, ...]:
        return tuple(line.points() if isinstance(line, Line) else line for line in self.lines)

    @property
    def weights(self) -> np.ndarray | float:
        """Each point's volume over their mean, as a flat array unless all are equal."""
        lines = [line for line in self.lines if isinstance(line, Line)]
        if not any(line.mesh or line.power for line in lines):
            return 1.0
        volumes = reduce(np.multiply.outer, [line.volumes(line.points(), periodic=True) for line in lines]).ravel()
        return volumes / volumes.mean()

    def select(self, history: np.ndarray) -> np.ndarray:
        """This field's part of an array whose last axis runs over the unknowns."""
        shape = tuple(line.count if isinstance(line, Line) else len(line) for line in self.lines)
        return history[..., self.start : self.start + math.prod(shape)].reshape(*history.shape[:-1], *shape)


@dataclass(frozen=True)
class Layout:
    """The unknowns come in blocks of the given `shapes`, one for each field, which a first register numbers.

    Each axis is padded to a power of two by itself, which keeps the tensor structure that the circuits exploit.
    `shifts` holds, field after field, the index at which it starts along each axis, from where it wraps round.
    If only the first unknowns are the user's y, as in Carleman's lifting, `shown` is the layout of those.
    """

    registers: tuple[tuple[str, int], ...]
    shapes: tuple[tuple[int, ...], ...]
    fields: tuple[Field, ...] = ()
    shifts: tuple[int, ...] = ()
    shown: "Layout | None" = None

    @classmethod
    def grid(cls, axes: dict[str, int]) -> "Layout":
        return cls(tuple((name, qubits_for(length)) for name, length in axes.items()), (tuple(axes.values()),))

    @cached_property
    def positions(self) -> np.ndarray:
        """Each unknown's index in the padded registers."""
        blocks = []
        for number, shape in enumerate(self.shapes):
            positions, shifts = np.array([number]), self.shifts[number * len(shape) :] or [0] * len(shape)
            for (_, bits), length, shift in zip(self.registers[-len(shape) :], shape, shifts, strict=False):
                positions = np.add.outer(positions << bits, (shift + np.arange(length)) % 2**bits).ravel()
            blocks.append(positions)
        return np.concatenate(blocks)

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return sum(map(math.prod, self.shapes))

    @property
    def of_y(self) -> "Layout":
        return self.shown or self

    @property
    def qubits(self) -> int:
        return sum(bits for _, bits in self.registers)


def qubits_for(length: int) -> int:
    return (length - 1).bit_length()
