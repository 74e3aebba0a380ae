"""Initial values that meet the constraints, which are the equations that a singular mass leaves without a rate.

mass · y keeps its value, as it does over a very short step, and Newton's method moves the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._base.errors import InputError
from .._operators.classical import factorise
from .._operators.nonlinear import Nonlinear
from .._operators.semidiscrete import Semidiscrete

WORK = "solved the constraints for consistent initial values"
DENSE_RANK = 2000  # unknowns up to which an SVD tells whether the mass is singular

_MET = 1e-12  # of the size of a constraint's terms: a residual this small is rounding
_SINGULAR = 1e14  # a change whose terms exceed the residual by this factor came from a matrix that is singular
_MOST_ITERATIONS = 200  # an exponential that starts far too high loses one unit of its argument in each
_LEAST_SHARE = 1e-12  # of a correction

Solver = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class ConsistentStart:
    """For an `equation` that starts at the time `t`, and is the linearisation of any `nonlinear` one.

    Unless the mass is `mixed`, so that a sum of its rows may vanish, the constraints are its empty rows.
    """

    equation: Semidiscrete
    nonlinear: Nonlinear | None
    t: float
    mixed: bool = True

    @cached_property
    def y0(self) -> np.ndarray:
        """The given values, if they are consistent or the constraints have an index above 1."""
        given = self.equation.y0
        if not len(self._constraints[0]):
            return given
        with np.errstate(all="ignore"):
            found = self._newton(given)
            if found is None and self.nonlinear is not None:  # as at w = 0 in w³ = u, where the slope vanishes
                found = self._newton(given + np.where(self._massless, np.where(given == 0, 1.0, given / 10), 0.0))
        return given if found is None else found

    @property
    def moved(self) -> bool:
        return self.y0 is not self.equation.y0

    def _newton(self, y: np.ndarray) -> np.ndarray | None:
        """None if no correction can be found at the start."""
        for iteration in range(_MOST_ITERATIONS):
            residual, jacobian = self._residual(y), self._jacobian(y)
            size = abs(jacobian) @ np.abs(y) + np.abs(residual - jacobian @ y)
            if np.isfinite(residual).all() and (np.abs(residual) <= _MET * size).all():
                return y
            if (solve := self._solver(jacobian, residual)) is None:
                if iteration == 0:
                    return None
                break
            change = solve(residual)
            if self.nonlinear is None:
                return y + change
            share = 1.0
            while share >= _LEAST_SHARE and not _norm(solve(self._residual(y + share * change))) < _norm(change):
                share /= 2
            if share < _LEAST_SHARE:
                if _norm(change) <= _MET**0.5 * _norm(y[change != 0]):  # rounding hides any further gain
                    return y
                break
            y = y + share * change
        raise InputError(
            f"The constraints have no solution near the initial values at t={self.t:g}; give their unknowns nearer "
            "values, or check the constraints and the other initial values."
        )

    def _residual(self, y: np.ndarray) -> np.ndarray:
        if self.nonlinear is not None:
            right = self.nonlinear.right_side("implicit", self.t, y) + self.nonlinear.right_side("explicit", self.t, y)
        else:
            parts = self.equation.affine("implicit", self.t), self.equation.affine("explicit", self.t)
            right = sum(part.matrix() @ y + part.source for part in parts)
        return self._constraints[1] @ right

    def _jacobian(self, y: np.ndarray) -> sp.csr_array:
        linear = self.equation if self.nonlinear is None else self.nonlinear.linearised(y)
        matrix = linear.affine("implicit", self.t).matrix() + linear.affine("explicit", self.t).matrix()
        return sp.csr_array(self._constraints[1] @ matrix)

    def _solver(self, jacobian: sp.csr_array, residual: np.ndarray) -> Solver | None:
        """From a residual to the change that removes it and keeps mass · y. None if there is no such change."""
        rows, size = self._constraints[0], self.equation.size
        if self._massless.sum() == len(rows):  # then the other unknowns keep their values exactly
            moving, matrix = self._massless, jacobian[:, self._massless]
        else:
            others = self._mass[np.setdiff1d(np.arange(size), rows)]
            moving, matrix = np.ones(size, bool), sp.vstack([jacobian, others], format="csr")
        try:
            factors = factorise(matrix)
        except RuntimeError:
            return None

        def solve(right: np.ndarray) -> np.ndarray:
            change = np.zeros(size, np.result_type(right, matrix.dtype))
            change[moving] = -factors(np.pad(right, (0, matrix.shape[0] - len(right))).astype(change.dtype))
            return change

        terms = abs(jacobian) @ np.abs(solve(residual))
        return solve if _norm(terms) < _SINGULAR * _norm(residual) else None

    @cached_property
    def _mass(self) -> sp.csr_array:
        mass = sp.csr_array(self.equation.mass, copy=True)
        mass.eliminate_zeros()
        return mass

    @cached_property
    def _massless(self) -> np.ndarray:
        """Whether each unknown has no rate in any equation."""
        return np.bincount(self._mass.indices, minlength=self.equation.size) == 0

    @cached_property
    def _constraints(self) -> tuple[np.ndarray, sp.csr_array]:
        """The rows of the mass that depend on the others, and as many sums of equations that have no rate."""
        size, counts = self.equation.size, np.diff(self._mass.indptr)
        rows, filled = np.flatnonzero(counts == 0), np.flatnonzero(counts)
        sums = sp.eye_array(size, format="csr")[rows]
        if not self.mixed or size > DENSE_RANK or np.bincount(self._mass.indices).max(initial=0) < 2:
            return rows, sums
        dense = self._mass[filled].toarray()
        peaks = np.abs(dense).max(axis=1)
        null = la.null_space((dense / peaks[:, None]).conj().T).conj().T
        if not len(null):
            return rows, sums
        dependent = filled[la.qr(null, pivoting=True)[-1][: len(null)]]
        more = np.zeros((len(null), size), null.dtype)
        more[:, filled] = null / peaks
        return np.append(rows, dependent), sp.vstack([sums, sp.csr_array(more)], format="csr")


def _norm(values: np.ndarray) -> float:
    return float(np.abs(values).max(initial=0.0))
