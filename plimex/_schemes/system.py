"""All steps of a scheme as one block lower-triangular system, H u = F."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import scipy.sparse as sp

from .. import _checks, _memory
from .._errors import InputError
from .._problems.base import Affine, Problem
from .._problems.ode import Recurrence
from .tableaus import EULER, Multistep, Scheme, butcher

_BYTES_PER_ENTRY = 200  # at the peak of planning


@dataclass(frozen=True)
class System:
    """H u = F, and the way from u back to the physical solution.

    u is a row of *slots*, each the size of y. A *level* is the slots of one step: its stages, then
    its result. `level` gives each slot's level. Preconditioning changes the unknowns; `to_physical`
    and `from_physical` map between them and the slots in physical units. Where it has inverted
    matrices, `rounding` @ (|y|, 1) is how far each equation moves for a unit of relative error in the data.
    """

    H: sp.csr_array
    F: np.ndarray
    level: np.ndarray
    t: np.ndarray
    y0: np.ndarray
    to_physical: sp.csr_array
    from_physical: sp.csr_array
    rounding: np.ndarray | None = None

    @property
    def steps(self) -> int:
        return len(self.t) - 1

    @property
    def bidiagonal(self) -> bool:
        """Whether each level is one slot, so that the system reads P[n] y[n+1] = Q[n] y[n] + b[n]."""
        return len(self.level) == self.steps

    @cached_property
    def row_level(self) -> np.ndarray:
        return np.repeat(self.level, len(self.y0))

    @cached_property
    def starts(self) -> np.ndarray:
        """The first row of each level, then the number of rows."""
        return np.searchsorted(self.level, np.arange(self.steps + 1)) * len(self.y0)

    @cached_property
    def results(self) -> np.ndarray:
        """The rows of each level's last slot."""
        return np.add.outer(self.starts[1:], np.arange(-len(self.y0), 0)).ravel()

    @cached_property
    def readout(self) -> sp.csr_array:
        """The matrix that takes u to y at every time after the first."""
        return self.to_physical if self.bidiagonal else self.to_physical[self.results]

    def history(self, u: np.ndarray) -> np.ndarray:
        """y at every time, t = 0 included."""
        return np.vstack([self.y0, (self.readout @ u).reshape(self.steps, -1)])

    def level_norms(self, vector: np.ndarray) -> np.ndarray:
        return np.hypot.reduceat(np.abs(vector), self.starts[:-1])

    def scaled(self, rows: np.ndarray, columns: np.ndarray) -> "System":
        """The system for u / columns, with its equations multiplied by `rows`."""
        ones = np.ones(len(rows))
        return replace(
            self,
            H=rescale(self.H, rows, columns),
            F=rows * self.F,
            to_physical=rescale(self.to_physical, ones, columns),
            from_physical=rescale(self.from_physical, 1 / columns, ones),
        )


def rows_of(matrix: sp.csr_array) -> np.ndarray:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def with_values(matrix: sp.csr_array, values: np.ndarray) -> sp.csr_array:
    """A matrix that shares the pattern of `matrix`."""
    return sp.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def rescale(matrix: sp.csr_array, rows: np.ndarray, columns: np.ndarray) -> sp.csr_array:
    """diag(rows) · matrix · diag(columns)."""
    return with_values(matrix, matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices])


def mass_matrix(problem: Problem) -> sp.coo_array:
    return sp.coo_array(problem._mass if sp.issparse(problem._mass) else sp.diags_array(problem._mass))


def count_steps(problem: Problem, steps: int | None, scheme: Scheme | Multistep) -> tuple[int, int]:
    """The checked numbers of steps and of slots. Refuses a system that would not fit in memory."""
    if problem._euler_only and scheme != EULER:
        raise InputError(f"scheme={scheme.name!r} does not apply: {problem._euler_only}.")
    if steps is None:
        steps = problem._paper_steps or (1 if isinstance(problem, Recurrence) else None)
        if steps is None:
            raise InputError(
                "steps is missing: this problem has no default. Pass one, such as steps=32, or shorten t_end."
            )
    steps = _checks.integer("steps", steps)
    if isinstance(problem, Recurrence) and problem._paper_steps not in (None, steps):
        raise InputError(f"steps={steps}, but the Recurrence holds {problem._paper_steps} steps; leave `steps` out.")
    if (problem.t_end - problem.t_start) / steps >= problem._longest_step:
        raise InputError(problem._too_long(f"steps={steps}"))
    stages = len(butcher(scheme if isinstance(scheme, Scheme) else scheme.start)[0]) - 1
    slots = steps * stages if isinstance(scheme, Scheme) else steps - 1 + stages
    size = slots * (_BYTES_PER_ENTRY * problem._entries * stages + 2000)
    what = f"The block system of {steps} steps with {len(problem.y0)} unknowns each"
    _memory.require(size, what, "use fewer steps or a coarser grid")
    return steps, slots


def assemble(problem: Problem, steps: int | None, scheme: Scheme | Multistep, first: int | None = None) -> System:
    """The scheme's equations as they are written, in physical units: of all steps, or of the `first` few."""
    steps, slots = count_steps(problem, steps, scheme)
    t = np.linspace(problem.t_start, steps if isinstance(problem, Recurrence) else problem.t_end, steps + 1)
    if first:
        t, slots = t[: first + 1], slots * first // steps
    tau, size = t[1] - t[0], len(problem.y0)
    mass = Affine.of(mass_matrix(problem), np.zeros(size))
    parts: dict[str, Callable[[float], Affine]] = {
        "mass": lambda time: mass,
        "implicit": lru_cache(8)(lambda time: problem._implicit(time, tau)),
        "explicit": lru_cache(8)(problem._explicit),
    }
    rows, columns, values, level = [], [], [], []
    forcing = np.zeros((slots, size), complex)
    with np.errstate(over="ignore", invalid="ignore"):
        for slot, (step, terms) in enumerate(_equations(scheme, t)):
            level.append(step)
            for weight, part, time, other in terms:
                term = parts[part](float(time))
                forcing[slot] -= weight * term.source
                if other < 0:
                    np.subtract.at(forcing[slot], term.rows, weight * term.values * problem.y0[term.columns])
                else:
                    rows.append(term.rows + np.int64(slot * size))
                    columns.append(term.columns + np.int64(other * size))
                    values.append(weight * term.values)
    shape = (slots * size, slots * size)
    H = sp.csr_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), shape=shape)
    H.eliminate_zeros()
    if not (np.isfinite(H.data).all() and np.isfinite(forcing).all()):
        raise InputError("The problem's coefficients overflow double precision; rescale its units.")
    F = forcing.ravel() if forcing.imag.any() else forcing.real.ravel()
    identity = sp.eye_array(shape[0], format="csr")
    return System(H, F, np.array(level), t, problem.y0, identity, identity)


_Term = tuple[float, str, float, int]  # weight, part of the problem, time, slot (−1 is y0)


def _equations(scheme: Scheme | Multistep, t: np.ndarray) -> Iterator[tuple[int, list[_Term]]]:
    """For each slot, its level and the terms whose sum is zero."""
    tau = t[1] - t[0]
    implicit, explicit = butcher(scheme if isinstance(scheme, Scheme) else scheme.start)
    tables = [("implicit", implicit, implicit.sum(1)), ("explicit", explicit, explicit.sum(1))]
    results = [-1]
    for n in range(len(t) - 1):
        last = results[-1]
        if isinstance(scheme, Multistep) and n:
            slots = [last + 1, *results[: -len(scheme.mass) : -1]]
            weights = [("mass", 1.0, scheme.mass), ("implicit", -tau, scheme.implicit)]
            weights.append(("explicit", -tau, scheme.explicit))
            yield (n, [(f * w, part, t[n + 1 - j], slots[j]) for part, f, ws in weights for j, w in enumerate(ws) if w])
            results.append(last + 1)
            continue
        for i in range(1, len(implicit)):
            terms: list[_Term] = [(1.0, "mass", 0.0, last + i), (-1.0, "mass", 0.0, last)]
            for part, table, c in tables:
                for j in np.flatnonzero(table[i]).tolist():
                    time = t[n + 1] if abs(c[j] - 1) < 1e-14 else t[n] + c[j] * tau
                    terms.append((-tau * table[i, j], part, time, last + j))
            yield n, terms
        results.append(last + len(implicit) - 1)
