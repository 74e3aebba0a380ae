"""The block system H u = F as arrays, and the way from its unknowns back to physical units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .basis import Basis
from .matrices import BlockMatrix, Factored, adjoint, between, rescale, rows_of, with_values

_DENSE_BASIS = 2048  # unknowns up to which a basis is worth making as a matrix


@dataclass(frozen=True, eq=False)
class PhysicalMap:
    """From the unknowns u to y at the times `t`.

    `matrix` takes u to y at every time after the first, or to its coefficients in `basis`. The y of a `real`
    problem stays real in a complex basis.
    """

    t: np.ndarray
    y0: np.ndarray
    matrix: sp.csr_array
    basis: Basis | None = None
    real: bool = False

    def history(self, u: np.ndarray) -> np.ndarray:
        """y at every time, the first included."""
        y = (self.matrix @ u).reshape(len(self.t) - 1, -1)
        if self.basis is not None:
            y = self.basis.inverse(y)
        return np.vstack([self.y0, y.real if self.real else y])

    def stderr(self, variance: np.ndarray) -> np.ndarray:
        """The standard error of y at every time, if the unknowns have this `variance`; that of y0 is zero."""
        squares = with_values(self.matrix, np.abs(self.matrix.data) ** 2)
        of_y = (squares @ variance).reshape(len(self.t) - 1, -1)
        if self.basis is not None:
            if len(self.y0) <= _DENSE_BASIS:
                of_y = of_y @ np.abs(self.basis.matrix().toarray()) ** 2
            else:  # every mode is spread over all points
                of_y = np.broadcast_to(of_y.mean(axis=1, keepdims=True), of_y.shape)
            if self.real and not self.basis.real:  # only the real part is kept
                of_y = of_y / 2
        return np.vstack([np.zeros(len(self.y0)), np.sqrt(of_y)])


@dataclass(frozen=True, eq=False)
class AssembledSystem:
    """H u = F. u is a row of stages, each the size of y, and the last stage of a time step is its result.

    Attributes:
        step_of: the time step of each stage.
        to_physical, from_physical: between u, which preconditioning has changed, and the stages in physical
            units, or their coefficients in the spectral `basis`.
        to_rows: takes the scheme's own right-hand side, in that basis, to this F.
        real: whether y is real, although the basis may not be.
        rounding: where a preconditioner has inverted matrices, `rounding` @ (|y|, 1) is how far each equation
            moves for a unit of relative error in the data.
        results_only: whether a preconditioner has removed all other stages.
        reach: how many time steps back an equation reads.
        holds_y0: whether y0 itself is an unknown, ahead of the first step's stages.
        keeps_stages: whether preconditioners are to leave the inner stages in, where they can.
    """

    H: BlockMatrix
    F: np.ndarray
    step_of: np.ndarray
    t: np.ndarray
    y0: np.ndarray
    to_physical: sp.csr_array
    from_physical: sp.csr_array
    to_rows: sp.csr_array
    basis: Basis | None = None
    real: bool = False
    rounding: sp.csr_array | None = None
    results_only: bool = False
    reach: int = 1
    holds_y0: bool = False
    keeps_stages: bool = False

    @classmethod
    def plain(
        cls, H: BlockMatrix, F: np.ndarray, step_of: np.ndarray, t: np.ndarray, y0: np.ndarray, reach: int = 1
    ) -> "AssembledSystem":
        """A system whose unknowns are in physical units."""
        identity = sp.eye_array(len(F), format="csr")
        return cls(H, F if F.imag.any() else F.real, step_of, t, y0, identity, identity, identity, reach=reach)

    @property
    def size(self) -> int:
        """The unknowns of one stage."""
        return len(self.y0)

    @property
    def stages(self) -> int:
        return len(self.step_of)

    @property
    def steps(self) -> int:
        return len(self.t) - 1

    @property
    def span(self) -> float:
        return float(self.t[-1] - self.t[0])

    @property
    def bidiagonal(self) -> bool:
        """Whether the system reads P[n] y[n+1] = Q[n] y[n] + b[n]."""
        return self.stages == self.steps and self.reach == 1

    @cached_property
    def row_step(self) -> np.ndarray:
        return np.repeat(self.step_of, self.size)

    @cached_property
    def starts(self) -> np.ndarray:
        """The first row of each time step, then the number of rows."""
        return np.searchsorted(self.step_of, np.arange(self.steps + 1)) * self.size

    @cached_property
    def results(self) -> np.ndarray:
        """The rows of each time step's last stage."""
        return np.add.outer(self.starts[1:], np.arange(-self.size, 0)).ravel()

    @cached_property
    def physical(self) -> PhysicalMap:
        matrix = self.to_physical if self.bidiagonal else self.to_physical[self.results]
        return PhysicalMap(self.t, self.y0, matrix, self.basis, self.real)

    def history(self, u: np.ndarray) -> np.ndarray:
        """y at every time, the first included."""
        return self.physical.history(u)

    def in_basis(self, stages: np.ndarray) -> np.ndarray:
        """A row of stages on the grid, as their coefficients in the `basis`."""
        return stages if self.basis is None else self.basis.forward(stages.reshape(-1, self.size)).ravel()

    def on_grid(self, stages: np.ndarray) -> np.ndarray:
        """The inverse of `in_basis`."""
        return stages if self.basis is None else self.basis.inverse(stages.reshape(-1, self.size)).ravel()

    def unknowns(self, stages: np.ndarray, history: np.ndarray) -> np.ndarray:
        """The u that stands for these `stages` of the scheme, whose results after y0 are the `history`."""
        if self.results_only:
            stages = history[1:]
            if self.stages > self.steps + self.holds_y0:  # each step carries the previous result along
                stages = np.hstack([np.vstack([0 * self.y0, stages[:-1]]), stages])
        if self.holds_y0:
            stages = np.concatenate([self.y0, stages.ravel()])
        return self.from_physical @ self.in_basis(stages.ravel())

    def step_norms(self, vector: np.ndarray) -> np.ndarray:
        return np.hypot.reduceat(np.abs(vector), self.starts[:-1])

    def step_part(self, distance: int) -> sp.csr_array:
        """The entries of H that join each time step to the one `distance` before it."""
        H = self.H.tocsr()
        keep = self.row_step[rows_of(H)] - self.row_step[H.indices] == distance
        pointers = np.concatenate([[0], np.cumsum(keep)])[H.indptr].astype(H.indptr.dtype)
        return sp.csr_array((H.data[keep], H.indices[keep], pointers), shape=H.shape)

    def transformed(self, basis: Basis | None, H: BlockMatrix) -> "AssembledSystem":
        """A system as written, in the `basis` where its matrix is `H`."""
        real = all(part.dtype.kind != "c" for part in (self.H, self.F, self.y0))
        modes = replace(self, H=H, basis=basis, real=real)
        return replace(modes, F=modes.in_basis(self.F))

    def scaled(self, rows: np.ndarray, columns: np.ndarray) -> "AssembledSystem":
        """The system for u / columns, with its equations multiplied by `rows`."""
        ones, H = np.ones(len(rows)), self.H
        if isinstance(H, Factored):
            H = replace(H, left=rescale(H.left, rows, ones), right=rescale(H.right, ones, columns))
        else:
            H = rescale(H, rows, columns)
        return replace(
            self,
            H=H,
            F=rows * self.F,
            to_physical=rescale(self.to_physical, ones, columns),
            from_physical=rescale(self.from_physical, 1 / columns, ones),
            to_rows=rescale(self.to_rows, rows, np.ones(self.to_rows.shape[1])),
            rounding=None if self.rounding is None else sp.diags_array(np.abs(rows)) @ self.rounding,
        )

    def with_rhs(self, rhs: np.ndarray) -> "AssembledSystem":
        """The same H from y0 = 0, for the right-hand side `rhs` of the scheme's own equations."""
        F, real = self.to_rows @ self.in_basis(rhs), self.real and not rhs.imag.any()
        return replace(self, F=F if F.imag.any() else F.real, y0=np.zeros(self.size), real=real, rounding=None)

    def adjoint(self, F: np.ndarray) -> tuple["AssembledSystem", np.ndarray]:
        """H† u = `F` with time running backwards, which keeps it lower triangular, and the order of its unknowns."""
        order = np.arange(len(F)).reshape(self.stages, -1)[::-1].ravel()
        reverse = sp.eye_array(len(F), format="csr")[order]
        H, step_of = between(reverse, adjoint(self.H), reverse), self.step_of[-1] - self.step_of[::-1]
        return AssembledSystem.plain(H, F[order], step_of, self.t, np.zeros(self.size), self.reach), order


def largest(history: np.ndarray) -> float:
    """max_n ‖y_n‖."""
    return float(np.hypot.reduce(np.abs(history), axis=1).max())
