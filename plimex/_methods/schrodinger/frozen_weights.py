"""The weights that those releases could give to the steps of a system, to make a run succeed more often.

They chose each from a short list. So nothing is tuned again: the whole list is tried against the marks of F and H.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._encodings.preconditioned import Preconditioned
from ..._operators.assembled import AssembledSystem
from ..._operators.matrices import rescale
from ..._operators.system import LinearSystem
from .frozen_signature import Signature, agree, mark, norm_bound, probe

_DAMPED_GROWTHS = (2.0, 4.0, 8.0, 12.0, 18.0, 26.0)
_RICHARDSON_BRACKETS = (0.0, 1.0, 2.5, 6.25, 15.625, 39.0625)  # each was bisected to a width of at most 0.2
_FIRST_STEP_FACTORS = np.geomspace(1e-2, 1, 100)[:95]  # up to 0.8


class _StageFactors(NamedTuple):
    """One factor for each stage, and what to call them."""

    detail: str
    factors: np.ndarray


def with_y0(linear: LinearSystem, candidate: Preconditioned) -> Preconditioned:
    """With a first stage whose equation is w = y0, for a circuit that applies the user's own operation for y0."""
    system, entries, identity = candidate.system, linear.entries(), sp.eye_array(linear.equation.size)

    def below_zeros(matrix: sp.csr_array) -> sp.csr_array:
        return sp.vstack([sp.csr_array((system.size, matrix.shape[1])), matrix], format="csr")

    longer = replace(
        system,
        H=sp.block_array([[identity, None], [-system.to_rows @ entries.start, system.H.tocsr()]], format="csr"),
        F=np.concatenate([system.y0, system.to_rows @ entries.forcing]),
        step_of=np.concatenate([[0], system.step_of]),
        to_physical=sp.block_diag([identity, system.to_physical], format="csr"),
        from_physical=sp.block_diag([identity, system.from_physical], format="csr"),
        to_rows=below_zeros(system.to_rows),
        rounding=None if system.rounding is None else below_zeros(system.rounding),
        holds_y0=True,
    )
    return replace(candidate, system=longer)


def fitting(plain: Preconditioned, damped: bool, stored: Signature) -> Iterator[Preconditioned]:
    """`plain` with each choice of weights that gives its F and its H the `stored` marks."""
    system = plain.system
    size, vector = system.size, probe(len(system.F))
    for growth, first in product(_growths(system, damped), _first_steps(system, damped)):
        rows, columns = first.factors / growth.factors, growth.factors.copy()
        if system.holds_y0:
            rows[0] = _weight_of_y0(system, rows)
            columns[0] = 1 / rows[0]
        if not agree(mark(np.repeat(rows, size) * system.F, vector), stored.of_F):
            continue
        for (units_detail, units), idle in product(_units(system, columns, damped), _idle_steps(system, damped)):
            image = system.H @ (units * np.repeat(columns * idle.factors, size) * vector)
            if agree(mark(np.repeat(rows, size) * image, vector), stored.of_H):
                detail = ", ".join(filter(None, [growth.detail, first.detail, units_detail, idle.detail]))
                yield plain.weighted(detail, rows, columns * idle.factors).scaled("", np.ones(len(units)), units)


def _growths(system: AssembledSystem, damped: bool) -> Iterator[_StageFactors]:
    """Units that rise along the steps, for a solution that grows."""
    yield _StageFactors("", np.ones(system.stages))
    if system.steps == 1:
        return
    if damped:
        totals, progress = list(_DAMPED_GROWTHS), ((system.t[1:] - system.t[1]) / system.span)[system.step_of]
    else:
        totals, progress = [], system.step_of / system.steps
        for low, high in pairwise(_RICHARDSON_BRACKETS):
            parts = 2 ** math.ceil(math.log2((high - low) / 0.2))
            totals += list(np.linspace(low, high, parts + 1)[1:])
    for total in totals:
        yield _StageFactors("weighted steps", np.exp(total * progress))


def _first_steps(system: AssembledSystem, damped: bool) -> Iterator[_StageFactors]:
    """Smaller rows for the first step, which holds y0."""
    yield _StageFactors("", np.ones(system.stages))
    for factor in _FIRST_STEP_FACTORS if damped else ():
        yield _StageFactors(f"first step × {factor:.2g}", np.where(system.step_of == 0, factor, 1.0))


def _idle_steps(system: AssembledSystem, damped: bool) -> Iterator[_StageFactors]:
    """Larger unknowns for the last step, for a quantity at the final time."""
    yield _StageFactors("", np.ones(system.stages))
    for gain in math.sqrt(system.steps) * 2.0 ** np.arange(-1, 4):
        if damped and system.steps > 1 and gain > 1:
            yield _StageFactors(
                f"{gain**2:.0f} idle steps", np.where(system.step_of == system.steps - 1, 1 / gain, 1.0)
            )


def _units(system: AssembledSystem, columns: np.ndarray, damped: bool) -> Iterator[tuple[str, np.ndarray]]:
    """One factor for each unknown: none, and those that undo its unit once the stages have the weights `columns`."""
    yield "", np.ones(len(system.F))
    if damped:
        units = abs(system.to_physical).max(axis=0).toarray().ravel() * np.repeat(columns, system.size)
        if system.holds_y0:
            units[: system.size] = 1
        yield "equal units", 1 / units


def _weight_of_y0(system: AssembledSystem, rows: np.ndarray) -> float:
    """The factor of the stage y0 that gives its block in H the norm 1, once the stages have the weights `rows`."""
    size = system.size
    block = system.H.tocsr()[size:, :size]
    return norm_bound(rescale(block, np.repeat(rows[1:], size), np.ones(size))) or 1.0
