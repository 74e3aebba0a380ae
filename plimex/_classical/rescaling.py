"""The equation in the unknowns z = (y − offset) / unit, where an offset or a large field would hide the rest.

A circuit's error is relative to the norm of what it solves for, so 2 K on top of 293 K would get a hundredth of
the accuracy. Offsets come from the initial and boundary data. A classical solution gives only the swings, which
decide what is worth shifting, and the units, which are powers of two.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._operators.factors import Coefficient, SparseFactor, Tabulated, Term
from .._operators.matrices import rescale
from .._operators.operator import Operator, Operators
from .._operators.semidiscrete import Semidiscrete
from .._problems.base import Problem
from .swing import Swings, swings_of
from .tails import Tails

_LARGE_OFFSET = 5.0  # swings. A smaller one costs less than a digit, which the circuit mostly has to spare
_LARGE_RATIO = 30.0  # of two swings, likewise
_MOST_SHARED = 1e4  # times its own swing: the largest unit that an unknown takes from its neighbours
_CAN_BE_HIDDEN = 1e-6  # of the largest unit: a tighter design can make up for the loss of units down to this
_FOR_ROUNDS = 1e-5  # likewise, a round or two
_CANCELLED = 1e-13  # of the terms of a sum: what is left below this is rounding


@dataclass(frozen=True, eq=False)
class Rescaling:
    """y = offsets + units · z. Both have an entry for each unknown, and are constant within a field."""

    offsets: np.ndarray
    units: np.ndarray
    by_data: bool = False  # whether no classical solution took part

    @property
    def shifts(self) -> bool:
        return bool(self.offsets.any())

    @property
    def scales(self) -> bool:
        return bool((self.units != 1).any())

    @property
    def can_do_without_units(self) -> bool:
        return bool(_CAN_BE_HIDDEN <= self.units.min() < 1)

    def to_physical(self, z: np.ndarray) -> np.ndarray:
        return self.offsets + self.units * z

    def from_physical(self, y: np.ndarray) -> np.ndarray:
        return (y - self.offsets) / self.units

    def described(self) -> str:
        done = ["took out offsets"] if self.shifts else []
        done += ["scaled the unknowns"] if self.scales else []
        origin = "the sizes of the data" if self.by_data else "the swings of a classical solution"
        return f"{' and '.join(done)}, by {origin}"

    def applied(self, equation: Semidiscrete, t: np.ndarray) -> Semidiscrete:
        """The equation of z. A scheme's solution of it at the times `t` is its solution for y, shifted and scaled."""
        operators = (_on_fields if equation.layout.fields else _on_unknowns)(self, equation, t)
        return replace(equation, operators=operators, impulses=equation.impulses.in_units(self.units))


def needed(problem: Problem, equation: Semidiscrete, t: np.ndarray, history: np.ndarray) -> Rescaling | None:
    """The rescaling of the problem's `equation` that matters for a solution of about the sizes of `history`, if any."""
    if equation.start is not None:  # the user's own operation must prepare y0 itself
        return None
    swings = swings_of(problem, history)
    sizes = _shared(problem, swings)
    counts, rest = np.diff(swings.edges), equation.size - swings.edges[-1]
    means = np.add.reduceat(equation.y0[: swings.edges[-1]], swings.edges[:-1]) / counts
    offsets = np.where(np.abs(means) > _LARGE_OFFSET * sizes, means, 0.0)
    units = _units(equation, sizes)
    if equation.layout.fields and offsets.any():
        offsets = _at_rest(equation, t, offsets, swings)
    found = Rescaling(np.append(offsets.repeat(counts), np.zeros(rest)), np.append(units.repeat(counts), np.ones(rest)))
    return found if found.shifts or found.scales else None


def from_data(problem: Problem) -> Rescaling | None:
    """Units for a solve with no classical solution, where the data show fields of very different sizes."""
    sizes, equation = problem._coupling.pivot_sizes, problem._equation
    if sizes is None or equation.start is not None or (units := _units(equation, sizes)).min() >= _CAN_BE_HIDDEN:
        return None
    return Rescaling(np.zeros(equation.size), units, by_data=True)


def of_corrections(problem: Problem, history: np.ndarray | None) -> np.ndarray:
    """The units in which rounds find their corrections. A few more rounds make up for any that matter less."""
    equation = problem._equation
    if history is None:
        return guessed.units if (guessed := from_data(problem)) else np.ones(equation.size)
    swings = swings_of(problem, history)
    units = _units(equation, _shared(problem, swings))
    return units.repeat(np.diff(swings.edges)) if units.min() < _FOR_ROUNDS else np.ones(equation.size)


def _shared(problem: Problem, swings: Swings) -> np.ndarray:
    """The swings, made equal among the unknowns of an ODE that share a unit, so that their matrix stays symmetric."""
    if swings.names or len(swings.sizes) == 1:
        return swings.sizes
    groups = Tails(problem._coupling).shared_units()
    largest = np.zeros(groups.max() + 1)
    np.maximum.at(largest, groups, swings.sizes)
    return np.minimum(largest[groups], _MOST_SHARED * swings.sizes)


def _units(equation: Semidiscrete, sizes: np.ndarray) -> np.ndarray:
    if sizes.max() <= _LARGE_RATIO * sizes.min() or equation.units is not None:  # which would be in other units
        return np.ones(len(sizes))
    return 2.0 ** np.round(np.log2(sizes) - np.log2(sizes.max()))


def _at_rest(equation: Semidiscrete, t: np.ndarray, offsets: np.ndarray, swings: Swings) -> np.ndarray:
    """The boundary's values in place of `offsets`, if they are as near and leave no source to be encoded."""
    implicit, explicit = equation.affine("implicit", t[-1]), equation.affine("explicit", t[-1])
    matrix, source = implicit.matrix() + explicit.matrix(), implicit.source + explicit.source
    shifted, index = np.flatnonzero(offsets), np.arange(equation.size)
    constants = np.array([(swings.edges[k] <= index) & (index < swings.edges[k + 1]) for k in shifted], float).T
    images, sizes = matrix @ constants, abs(matrix) @ constants
    images[np.abs(images) <= _CANCELLED * sizes] = 0
    weights = 1 / (sizes @ np.abs(offsets[shifted]) + np.abs(source)).clip(1e-300)
    left = weights * (images @ offsets[shifted] + source)
    change = np.linalg.lstsq(weights[:, None] * images, -left)[0]
    if np.abs(left + weights * (images @ change)).max() > _CANCELLED or (abs(change) > 2 * swings.sizes[shifted]).any():
        return offsets
    moved = offsets.astype(np.result_type(offsets, change))
    moved[shifted] += change
    return moved


def _on_fields(rescaling: Rescaling, equation: Semidiscrete, t: np.ndarray) -> Operators:
    """Each term keeps its factors, so that the preconditioners and the encodings see the same structure."""
    operators = equation.operators
    starts = list(operators.mass.starts[:-1])
    offsets, units = rescaling.offsets[starts].tolist(), rescaling.units[starts].tolist()

    def fed_by_offsets(operator: Operator) -> list[Term]:
        sources = []
        for term in operator.terms:
            coupling = tuple((row, 0, w * offsets[column]) for row, column, w in term.coupling if offsets[column])
            if coupling:
                ones = Coefficient(_one, operator.grids[term.coupling[0][1]])
                sources.append(Term(coupling, (*term.factors, ones)))
        return sources

    def rescaled(operator: Operator, sources: list[Term]) -> Operator:
        terms = (
            replace(term, coupling=tuple((i, j, w * units[j] / units[i]) for i, j, w in term.coupling))
            for term in operator.terms
        )
        sources = [] if _cancel(operator, sources, t) else [s for s in sources if not _cancel(operator, [s], t)]
        scaled = (replace(s, coupling=tuple((i, j, w / units[i]) for i, j, w in s.coupling)) for s in sources)
        return Operator(operator.grids, tuple(terms), tuple(scaled))

    implicit, explicit = (
        rescaled(part, [*part.sources, *fed_by_offsets(part)]) for part in (operators.implicit, operators.explicit)
    )
    initial = tuple(map(_initial, operators.initial, offsets, units))
    return Operators(rescaled(operators.mass, []), implicit, explicit, initial)


def _cancel(operator: Operator, sources: list[Term], t: np.ndarray) -> bool:
    """Whether `sources` are constant in time and add up to rounding, as the differences of a constant do."""
    if any(source.in_time for source in sources):
        return False
    total = np.abs(Operator(operator.grids, (), tuple(sources)).affine(t[-1]).source)
    sizes = np.zeros(len(operator.grids))
    for source in sources:
        size = np.prod([factor.norm_bound(t[-1], 0.0) for factor in source.factors])
        for row, _, weight in source.coupling:
            sizes[row] += abs(weight) * size
    return bool((np.maximum.reduceat(total, operator.starts[:-1]) <= 0.01 * _CANCELLED * sizes).all())


def _initial(data: Coefficient, offset: complex, unit: float) -> Coefficient:
    if data.tabulated:
        return replace(data, function=Tabulated((data.values() - offset) / unit))
    return replace(data, function=partial(_shifted, data.function, offset, unit))


def _shifted(function: Callable[..., Any], offset: complex, unit: float, t: float, *points: np.ndarray) -> np.ndarray:
    return (np.asarray(function(t, *points)) - offset) / unit


def _one(t: float, *points: np.ndarray) -> float:
    return 1.0


def _on_unknowns(rescaling: Rescaling, equation: Semidiscrete, t: np.ndarray) -> Operators:
    """An ODE's terms are matrices with no structure."""
    operators = equation.operators
    grid = operators.mass.grids[0]

    def rescaled(operator: Operator, with_source: bool) -> Operator:
        moves = any(term.in_time for term in operator.terms)
        terms = (Term(((0, 0, 1.0),), (SparseFactor(partial(_matrix, operator, rescaling.units), moves),)),)
        if not with_source or not (operator.sources or (operator.terms and rescaling.shifts)):
            return Operator(operator.grids, terms if operator.terms else ())
        moves = moves or any(source.in_time for source in operator.sources)
        source = partial(_source, operator, rescaling)
        values = Coefficient(Tabulated(source if moves else source(t[-1])), grid, moves, (0,))
        return Operator(operator.grids, terms if operator.terms else (), (Term(((0, 0, 1.0),), (values,)),))

    initial = Coefficient(Tabulated(rescaling.from_physical(equation.y0)), grid, axes=(0,))
    implicit, explicit = rescaled(operators.implicit, True), rescaled(operators.explicit, True)
    return Operators(rescaled(operators.mass, False), implicit, explicit, (initial,))


def _matrix(operator: Operator, units: np.ndarray, t: float) -> sp.coo_array:
    return sp.coo_array(rescale(operator.matrix(t), 1 / units, units))


def _source(operator: Operator, rescaling: Rescaling, t: float) -> np.ndarray:
    affine = operator.affine(t)
    matrix = affine.matrix()
    total, size = affine.source + matrix @ rescaling.offsets, abs(matrix) @ np.abs(rescaling.offsets)
    return np.where(np.abs(total) > 0.01 * _CANCELLED * size, total, 0.0) / rescaling.units
