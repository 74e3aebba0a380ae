"""The terms with delta(t − a), which become impulses: mass · jump = their factors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._base.errors import InputError
from ..._base.validate import refusal
from ..._operators import classical
from ..._operators.factors import Grid, shape_of
from ..._operators.impulses import Impulses
from ..._operators.nonlinear import Nonlinear
from ..._operators.semidiscrete import Semidiscrete
from ..formulas import Formula
from ..impulses import starting_from, within_constraints
from . import delta
from .coefficients import Box
from .delta import Hat, Instant
from .frozen import Equations
from .lattice import Conditions
from .monomials import Monomial


class Kick(NamedTuple):
    """`formula` times delta(t − time), in the equation of `field`."""

    time: float
    field: int
    formula: Formula


def taken_out(system: Equations, conditions: Conditions) -> tuple[Equations, list[Kick]]:
    """The equations without their deltas in time, and those of them that fall within the span."""
    for (axis, _), given in conditions.items():
        for formula in (f for condition in given for monomial in condition for f in monomial.formulas()):
            if any(isinstance(one, Instant) or one.axis == axis for one in delta.deltas_in(formula.tree)):
                remedy = "put a source on the boundary into the equation, as in delta(x - 1)*delta(t - 2)"
                raise refusal(formula.where, f"a boundary condition takes a delta along the boundary only; {remedy}.")
    rows, kicks, (start, end) = [], [], system.box.span
    for field, monomials in enumerate(system.rows):
        row = []
        for monomial in monomials:
            rest, found = _split(monomial, field, system.box)
            row += rest
            kicks += found
            if found and not any(m.rate and m.weight for m in monomials):
                remedy = "move it to an equation with dt"
                raise refusal(monomial.place, f"puts an impulse into a constraint, which cannot take it up; {remedy}.")
        rows.append(tuple(row))
    return replace(system, rows=tuple(rows)), [kick for kick in kicks if start <= kick.time <= end]


def _split(monomial: Monomial, field: int, box: Box) -> tuple[list[Monomial], list[Kick]]:
    """What is left of `monomial`, and its kicks."""
    place, found = monomial.place, [one for f in monomial.formulas() for one in delta.deltas_in(f.tree)]
    if not found:
        return [monomial], []
    for part in monomial.parts():  # which refuses a square of delta
        delta.expanded(part.scale, place)
        delta.expanded(part.inner.formula.tree if part.inner else 0.0, place)
    if not any(isinstance(one, Instant) for one in found):
        return [monomial], []
    if not monomial.source:
        raise refusal(
            place,
            "joins a delta in time with a field, whose value at its own jump is ambiguous; multiply delta(t - a) by "
            "known functions only, and give dt a coefficient that holds no field.",
        )
    rest, kicks = [], []
    for factor, deltas in delta.expanded(monomial.scale, place):
        if delta.holds_instant(factor):
            remedy = "move delta(t - a) out of it, as in delta(t - a)*dx(V)"
            raise refusal(place, f"has a delta in time under a derivative or an integral; {remedy}.")
        term = delta.DeltaTerm(factor, tuple(one for one in deltas if isinstance(one[0], Hat)))
        times = [one[0].time for one in deltas if isinstance(one[0], Instant)]
        kicks += [Kick(time, field, box.formula(place, term.tree)) for time in times]
        rest += [] if times else [term]
    return [replace(monomial, weight=1.0, chain=(box.formula(place, delta.total(rest)),))] if rest else [], kicks


def with_impulses(
    equation: Semidiscrete, nonlinear: Nonlinear | None, system: Equations, kicks: Sequence[Kick]
) -> Semidiscrete:
    """A kick at the start is added to the initial values. No jump is computed yet."""
    if not kicks:
        return equation
    times, start = tuple(sorted({kick.time for kick in kicks})), system.box.span[0]
    kicked = replace(equation, impulses=Impulses(times, _Jump(equation, tuple(kicks), system.box)))
    jumps = (within_constraints(kicked, nonlinear, mixed=False) if system.timeless else kicked).impulses
    if start in times:
        equation = starting_from(equation, partial(_after_the_first, equation, jumps))
    return replace(equation, impulses=Impulses(tuple(t for t in times if t > start), jumps.jump))


def _after_the_first(equation: Semidiscrete, jumps: Impulses) -> np.ndarray:
    return jumps.after(jumps.times[0], equation.y0)


@dataclass(frozen=True, eq=False)
class _Jump:
    """The jump at a time. It is 0 for the field of a constraint."""

    equation: Semidiscrete
    kicks: tuple[Kick, ...]
    box: Box

    def __call__(self, t: float) -> np.ndarray:
        grids = self.equation.operators.mass.grids
        pushes = np.concatenate([self._push(t, field, grid).ravel() for field, grid in enumerate(grids)])
        mass = sp.csr_array(self.equation.mass)
        matrix = mass + sp.diags_array(1.0 * (abs(mass).sum(axis=1) == 0))
        try:
            return classical.factorise(sp.csr_array(matrix, dtype=np.result_type(matrix.dtype, pushes)))(pushes)
        except RuntimeError:
            raise InputError(
                f"The equations do not fix the jump at t={t:g}, as their terms in dt are singular; give each field "
                "its own term in dt, or an equation with none."
            ) from None

    def _push(self, t: float, field: int, grid: Grid) -> np.ndarray:
        box, total = replace(self.box, span=(t, t)), np.zeros(shape_of(grid))
        for kick in self.kicks:
            if (kick.time, kick.field) == (t, field):
                total = total + box.coefficient(box.means(kick.formula, grid, at_ends=True), grid).values(t)
        return total
