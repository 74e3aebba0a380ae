"""What every preconditioner offers: systems with the same solution, and the classical work that each took."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._operators.assembled import AssembledSystem
from .._operators.layout import Layout
from .._operators.system import LinearSystem
from .diffusion_terms import Diffusion
from .mode_responses import Modal
from .octaves import Octaves
from .pauli_terms import PauliTerms

Terms = Diffusion | Modal | Octaves | PauliTerms  # the forms of H and F from which gates can be made


@dataclass(frozen=True, eq=False)
class Preconditioned:
    """A system with the same solution as the scheme's own.

    Attributes:
        kind: a value of `precondition`; `detail` tells this system from others of that kind.
        work: what classical code did to the data and the matrix, in words.
        penalty: a query costs more gates after some preconditioners, which must then save this factor in queries.
        rescalable: whether the search may scale it further.
        row_weights, column_weights: the factors that `weighted` has given each stage.
        formulas: how a circuit applies this preconditioner by itself, if it does.
    """

    kind: str
    system: AssembledSystem
    detail: str = ""
    work: str = ""
    penalty: float = 1.0
    rescalable: bool = True
    row_weights: np.ndarray | float = 1.0
    column_weights: np.ndarray | float = 1.0
    formulas: "Formulas | None" = None

    def __str__(self) -> str:
        return f"{self.kind} ({self.detail})" if self.detail else self.kind

    def scaled(self, detail: str, rows: np.ndarray, columns: np.ndarray) -> "Preconditioned":
        details = ", ".join(filter(None, [self.detail, detail]))
        return replace(self, system=self.system.scaled(rows, columns), detail=details)

    def weighted(self, detail: str, rows: np.ndarray | float, columns: np.ndarray | float) -> "Preconditioned":
        """`scaled`, with one factor for each stage."""
        ones = np.ones(self.system.stages)
        scaled = self.scaled(detail, *(np.repeat(factors * ones, self.system.size) for factors in (rows, columns)))
        return replace(scaled, row_weights=self.row_weights * rows, column_weights=self.column_weights * columns)

    def on_grid(self) -> "Preconditioned":
        """With the arrays of the true grid, if these only stand in for them, and with no formulas."""
        if self.formulas is None:
            return self
        true = self.formulas.on_grid().weighted_like(self) if self.formulas.origin else self
        return replace(true, formulas=None)

    def weighted_like(self, other: "Preconditioned") -> "Preconditioned":
        return replace(self.weighted("", other.row_weights, other.column_weights), detail=other.detail)


# A preconditioner yields the systems that it can make, the most promising first, or none if it does not apply.
# Of a continuous system, only a change of unknowns keeps the solution.
Preconditioner = Callable[[LinearSystem], Iterator[Preconditioned]]


class SmallSystem(NamedTuple):
    """A system that can be held, with its `terms` and a classical `solve`, which gives the u of any scaling of it."""

    preconditioned: Preconditioned
    terms: Terms
    solve: Callable[[AssembledSystem], np.ndarray]


@dataclass(frozen=True, eq=False)
class Formulas:
    """H and F as formulas, from which gates can be made for a grid of any size.

    Attributes:
        layout: the registers of those gates.
        samples: systems that stand in for the true one, from coarse to fine; the true one alone if it is small.
        on_grid: makes the true one as arrays.
        origin: where its bounds come from, in words, unless that is the true system.
        doublings: how often the last sample's grid must be doubled to reach the true one.
        stretched: the points of the grid whose gates these are, if the true one has no fast transforms.
        least_sigma: from the factors of each stage's rows and columns, a limit on σ_min that the samples do not show.
    """

    terms: Terms
    layout: Layout
    samples: list[SmallSystem]
    on_grid: Callable[[], Preconditioned]
    origin: str = ""
    doublings: float = 0.0
    stretched: tuple[int, ...] = ()
    least_sigma: Callable[[np.ndarray, np.ndarray], float] | None = None
