"""An equation after discretisation in space, which is all that the later stages know of a problem."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from .._base import memory
from .basis import Basis
from .factors import shape_of
from .impulses import Impulses
from .layout import Layout
from .operator import Affine, Operators
from .symbols import Symbols

Part = Literal["mass", "implicit", "explicit"]
PARTS: tuple[Part, ...] = ("mass", "implicit", "explicit")

_BYTES_PER_ENTRY = 60  # at the peak of assembling one step
_SOLVED_WIRES = 24  # of a y0 whose solve, with its other registers, would take 2^33 amplitudes or more


@dataclass(frozen=True, eq=False)
class Start:
    """The user's `operation` that makes `state` from |0…0⟩ on `wires`, and the same as `basic` gates, up to `phase`.

    `simulate` gives those two, when they are first needed.
    """

    operation: Any
    wires: tuple[Hashable, ...]
    basic: tuple[Any, ...]
    simulate: Callable[[], tuple[np.ndarray, float]]

    @property
    def state(self) -> np.ndarray:
        return self._simulated[0]

    @property
    def phase(self) -> float:
        """On more wires than any simulator could solve for, the gates are taken to keep the operation's own."""
        return self._simulated[1] if len(self.wires) <= _SOLVED_WIRES else 0.0

    @cached_property
    def _simulated(self) -> tuple[np.ndarray, float]:
        return self.simulate()


@dataclass(frozen=True, eq=False)
class Semidiscrete:
    """mass · y' = implicit(t, y) + explicit(t, y). Making one allocates nothing of the grid's size.

    Attributes:
        entries: about how many matrix entries one step holds.
        basis: the sine, cosine or Fourier basis that the boundaries choose, if any.
        units: from the end and the length of a step to factors for its equations and its unknowns.
        start: the user's operation that makes y0, if any.
        impulses: the jumps of y after the start. The times of a scheme must include theirs.
    """

    operators: Operators
    layout: Layout
    entries: int
    basis: Basis | None = None
    units: Callable[[float, float], tuple[np.ndarray, np.ndarray]] | None = None
    start: Start | None = None
    impulses: Impulses = field(default_factory=Impulses)

    @property
    def size(self) -> int:
        """The length of y0, which need not exist yet."""
        return self.layout.size

    @cached_property
    def y0(self) -> np.ndarray:
        return np.concatenate([np.broadcast_to(f.values(), shape_of(f.grid)).ravel() for f in self._held.initial])

    @cached_property
    def mass(self) -> sp.coo_array:
        return self.affine("mass", 0.0).matrix().tocoo()

    def affine(self, part: Part, t: float, tau: float = 0.0) -> Affine:
        """The entries and the source of one part at the time `t`, for a step of length `tau`."""
        return getattr(self._held, part).affine(t, tau)

    def scaling(self, t: float, tau: float) -> tuple[np.ndarray, np.ndarray]:
        """Factors for the equations and the unknowns of the step that ends at `t`."""
        return self.units(t, tau) if self.units else (np.ones(self.size), np.ones(self.size))

    @cached_property
    def frozen(self) -> "Frozen | None":
        """The equation in its `basis`, if it has one."""
        return Frozen(self.operators, self.layout, self.entries, self.basis, self.units) if self.basis else None

    @property
    def separable(self) -> bool:
        """Whether each mode of the `basis` evolves by itself, as with constant coefficients."""
        return self.frozen is not None and self.frozen.exact

    @cached_property
    def _held(self) -> Operators:
        """The operators, once it is known that their entries fit in memory."""
        shape = self.layout.shapes[0]
        points = f"{shape[0]}^{len(shape)}" if len(set(shape)) == 1 < len(shape) else " × ".join(map(str, shape))
        memory.require(_BYTES_PER_ENTRY * self.entries, f"A grid of {points} points", "use a smaller n")
        return self.operators


class Frozen(Semidiscrete):
    """The matrices U A U† in the basis U, with each coefficient replaced by its mean over space.

    Terms that U does not diagonalise are left out, so only the fields of one mode are coupled. The sources and y0
    are zero.
    """

    @cached_property
    def exact(self) -> bool:
        """Whether nothing was frozen or left out."""
        return all(symbols.exact for symbols in self._symbols.values())

    @cached_property
    def y0(self) -> np.ndarray:
        return np.zeros(self._held.mass.starts[-1])

    def affine(self, part: Part, t: float, tau: float = 0.0) -> Affine:
        return self._symbols[part].affine(t, tau)

    def scaling(self, t: float, tau: float) -> tuple[np.ndarray, np.ndarray]:
        """The equation's, made constant in each field so that it commutes with the basis."""
        starts, sizes = self.operators.mass.starts[:-1], [*map(math.prod, self.layout.shapes)]
        rows, columns = (np.add.reduceat(factors**-2.0, starts) / sizes for factors in super().scaling(t, tau))
        return np.repeat(rows**-0.5, sizes), np.repeat(columns**-0.5, sizes)

    @cached_property
    def _symbols(self) -> dict[Part, Symbols]:
        assert self.basis is not None
        return {part: Symbols(getattr(self.operators, part), self.basis) for part in PARTS}
