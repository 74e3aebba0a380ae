"""All steps of a scheme on an equation, as one linear system that keeps its structure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base import memory
from .._base.errors import InputError
from .assembled import AssembledSystem
from .scheme import TimeScheme, lag_of
from .semidiscrete import Part, Semidiscrete

LARGEST_BLOCK = 64  # unknowns that a preconditioner may invert: six qubits, on which any matrix is a modest circuit

_BYTES_PER_ENTRY = 200  # at the peak of planning
_BYTES_PER_STAGE = 2000  # for the small arrays that list its terms
_BYTES_PER_VALUE = 64  # of a history: the answer, the classical solutions that check it, and their differences
_LARGE = 2**32  # bytes, which not every laptop can spare


class Entries(NamedTuple):
    """H u = forcing + start @ y0, for any y0."""

    H: sp.csr_array
    forcing: np.ndarray
    start: sp.csr_array
    step_of: np.ndarray


class OtherGrids(NamedTuple):
    """The same equation on at most n points along each axis, if its data allow, and on so many more along each."""

    coarser: Callable[[int], Semidiscrete | None]
    finer: Callable[[Sequence[int]], Semidiscrete]


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """H u = F, where H is the sum over the equation's parts of (the scheme's weights) ⊗ (the part in space).

    It holds nothing of the grid's size until `assembled` is read. F comes from y0, the sources and the impulses,
    unless it is given as `rhs`. If it `keeps_stages`, the answer is to hold them all, as a nonlinear right side needs
    them.
    """

    equation: Semidiscrete
    t: np.ndarray
    scheme: TimeScheme
    grids: OtherGrids | None = None
    rhs: np.ndarray | None = None
    keeps_stages: bool = False

    continuous: ClassVar[bool] = False  # whether H and F are those of the differential equation, y' = F − H y

    @property
    def steps(self) -> int:
        return len(self.t) - 1

    def on(self, equation: Semidiscrete) -> "LinearSystem":
        """The same steps for another equation."""
        return type(self)(equation, self.t, self.scheme)

    def with_rhs(self, rhs: np.ndarray) -> "LinearSystem":
        """The same H from y0 = 0, for another right-hand side."""
        return replace(self, rhs=rhs)

    def weights(self, part: Part) -> tuple[sp.csr_array, np.ndarray]:
        """The time weights of one part, and the time at which each column takes it.

        There is a row for each stage, and a column for y0 and then for each stage.
        """
        equations = list(self.scheme.equations(self.t))
        weights, times = sp.lil_array((len(equations), len(equations) + 1)), np.full(len(equations) + 1, self.t[-1])
        for row, equation in enumerate(equations):
            for term in equation.terms:
                if term.part == part:
                    weights[row, term.stage + 1] += term.weight
                    times[term.stage + 1] = term.time
        return sp.csr_array(weights), times

    @cached_property
    def assembled(self) -> AssembledSystem:
        """The scheme's equations as they are written, in physical units."""
        require_memory(self.equation, self.steps, self.scheme)
        H, forcing, start, step_of = self.entries()
        with np.errstate(over="ignore", invalid="ignore"):
            F = _finite(forcing + start @ self.equation.y0)
        system = AssembledSystem.plain(H, F, step_of, self.t, self.equation.y0, self.scheme.reach)
        system = replace(system, keeps_stages=self.keeps_stages)
        return system if self.rhs is None else system.with_rhs(self.rhs)

    def entries(self) -> Entries:
        size, stages = self.equation.size, self.scheme.stage_count(self.steps)
        evaluated = lru_cache(16)(self.equation.affine)
        rows, columns, values, step_of = [], [], [], []
        forcing = np.zeros((stages, size), complex)
        with np.errstate(over="ignore", invalid="ignore"):
            for stage, (step, tau, terms) in enumerate(self.scheme.equations(self.t)):
                step_of.append(step)
                shifts, lag = self._shifts(step), lag_of(self.scheme, tau)
                for term in terms:
                    affine = evaluated("mass", 0.0) if term.part == "mass" else evaluated(term.part, term.time, lag)
                    forcing[stage] -= term.weight * affine.source
                    if term.stage in shifts:
                        forcing[stage] -= term.weight * (affine.matrix() @ shifts[term.stage])
                    rows.append(affine.rows + np.int64(stage * size))
                    columns.append(affine.columns + np.int64((term.stage + 1) * size))
                    values.append(term.weight * affine.values)
        places = np.concatenate(rows), np.concatenate(columns)
        whole = sp.csr_array((np.concatenate(values), places), shape=(stages * size, (stages + 1) * size))
        whole.eliminate_zeros()
        _finite(whole.data)
        forcing = _finite(forcing.ravel() if forcing.imag.any() else forcing.real.ravel())
        return Entries(whole[:, size:], forcing, -whole[:, :size], np.array(step_of))

    def _shifts(self, step: int) -> dict[int, np.ndarray]:
        """What the equations of a step add to some stages, so that they see no impulse between them.

        A result holds the value after an impulse, but its own step arrives at the value before it. A two-step
        scheme also reads the result before last, as if the impulse since then had been there already.
        """
        impulses, shifts = self.equation.impulses, {}
        if not impulses or self.rhs is not None:
            return {}
        if (at_end := impulses.at(float(self.t[step + 1]))) is not None:
            shifts[self.scheme.stage_count(step + 1) - 1] = -at_end
        if step and self.scheme.reach > 1 and (at_start := impulses.at(float(self.t[step]))) is not None:
            shifts[self.scheme.stage_count(step - 1) - 1 if step > 1 else -1] = at_start
        return shifts


def require_memory(equation: Semidiscrete, steps: int, scheme: TimeScheme) -> None:
    """Refuse a system whose planning would not fit in memory."""
    what = f"The block system of {steps} step(s) with {equation.size:,} unknowns each"
    memory.require(_bytes(equation, steps, scheme), what, "use fewer steps or a coarser grid")


def require_history(equation: Semidiscrete, steps: int, scheme: TimeScheme) -> None:
    """Refuse steps that would not fit in memory even if they were taken one at a time."""
    require_memory(equation, 1, scheme)
    size = steps * _BYTES_PER_VALUE * equation.size + scheme.stage_count(steps) * _BYTES_PER_STAGE
    what = f"A history of {steps} step(s) with {equation.size:,} unknowns each"
    memory.require(size, what, "use fewer steps or a coarser grid")


def is_large(equation: Semidiscrete, steps: int, scheme: TimeScheme) -> bool:
    """Whether the system is better not held whole."""
    return _bytes(equation, steps, scheme) > min(_LARGE, memory.capacity() / 2)


def _bytes(equation: Semidiscrete, steps: int, scheme: TimeScheme) -> int:
    return scheme.stage_count(steps) * (_BYTES_PER_ENTRY * equation.entries * scheme.stage_count(1) + _BYTES_PER_STAGE)


def _finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        raise InputError("The problem's coefficients overflow double precision; rescale its units.")
    return values
