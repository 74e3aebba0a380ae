"""What fixes the level of a field that its equation leaves free: "integral(p) = 1", or else a mean of zero.

The condition's residual is added to the field's equation at one point. The equation's other terms add up to zero over
the box, so that residual must vanish too, and both hold. The matrix gains one full row, and stays sparse.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..._base.validate import refusal
from .frozen import Equations, Samples
from .lattice import Conditions
from .monomials import Integral, Monomial
from .rows import matched

_POINTS = 64  # at which coefficients are sampled

Condition = Sequence[Monomial]


@dataclass(frozen=True)
class Level:
    """The `condition` is constant along the `axes`, and pulls `field` about as fast as its slowest wave decays.

    It is `typed` by the user, or plimex's own. The field is `free` if its equation plainly holds its slopes alone.
    """

    field: int
    axes: tuple[int, ...]
    condition: tuple[Monomial, ...]
    typed: bool
    free: bool


def find(linear: Equations, bc: Conditions, typed: Sequence[Condition], nonlinear: bool) -> list[Level]:
    """One for each `typed` condition, and a mean of zero for each other field that is free.

    A linear steady problem gets no such mean here, as `singular` has a way that keeps its modes apart.
    """
    box, timeless = linear.box, linear.timeless
    free = {field: axes for field in timeless if (axes := _free_axes(linear, bc, field))}
    levels = []
    for field, condition in zip(_fields_of(typed, timeless, free), typed, strict=True):
        levels.append(_level(linear, field, condition, True, field in free))
    if nonlinear or not box.steady:
        for field in sorted(free.keys() - {level.field for level in levels}):
            mean = Monomial(f"the mean of {linear.fields[field]}", 1.0, tuple(map(Integral, free[field])), field)
            levels.append(_level(linear, field, [mean], False, True))
    return levels


def _fields_of(typed: Sequence[Condition], timeless: Sequence[int], free: Mapping[int, object]) -> list[int]:
    """A different field for each condition, among those that it holds and whose equations have no rate."""
    costs = np.zeros((len(typed), 1 + max(timeless, default=0)))
    for number, condition in enumerate(typed):
        if nested := [m for m in condition if m.inner]:
            raise refusal(nested[0].place, "is nonlinear; state a linear condition, such as 'integral(p) = 1'.")
        for field in {m.field for m in condition}.intersection(timeless):
            costs[number, field] = 1 if field in free else 2
        if not costs[number].any():
            raise refusal(
                condition[0].place if condition else "an integral condition",
                "has no field to fix, as the initial values fix every field with a dt; leave it out, and scale the "
                "initial values instead, as in 'f/integral(f)'.",
            )
    return matched(costs, "Several integral conditions fix the same field; keep one for each.") if typed else []


def _level(linear: Equations, field: int, condition: Condition, typed: bool, free: bool) -> Level:
    box = linear.box
    axes = [k for k in range(len(box.ends)) if all(_is_constant(m, k, box.coordinates[k]) for m in condition)]
    derived = {k for row, column, m in linear.terms() if row == column == field for k in m.derivatives}
    if not axes or not derived <= set(axes):
        raise refusal(
            condition[0].place,
            "is not one number; integrate over the whole domain, with no coordinate outside, as in 'integral(p) = 1'.",
        )
    samples = Samples.of(box, frozenset(box.coordinates), _POINTS)
    values = sum(samples.values(m) for m in condition if m.field == field)
    response = complex(np.mean(values)) * math.prod(map(box.volume, axes))  # to a rise of the field by 1
    size = float(np.mean(np.abs(values))) * math.prod(map(box.volume, axes)) or 1.0
    weight = -_slowest_rate(linear, field, samples) / size * np.exp(-1j * np.angle(response))
    scaled = tuple(m.times(np.real_if_close(weight / abs(weight)).item() * abs(weight)) for m in condition)
    return Level(field, tuple(axes), scaled, typed, free)


def _is_constant(monomial: Monomial, axis: int, name: str) -> bool:
    for step in monomial.chain:
        if isinstance(step, Integral) and step.axis == axis:
            return True
        if isinstance(step, int) or (not isinstance(step, Integral) and name in step.used):
            return False
    return monomial.source


def _slowest_rate(linear: Equations, field: int, samples: Samples) -> float:
    """Roughly, from the field's own terms on a wave as long as the box."""
    rates = [
        float(np.mean(np.abs(samples.values(m)))) * math.prod(math.pi / linear.box.length(k) for k in m.derivatives)
        for row, column, m in linear.terms()
        if row == column == field
    ]
    return max(rates, default=0.0) or 1.0


def _free_axes(linear: Equations, bc: Conditions, field: int) -> tuple[int, ...]:
    """The axes along which a constant can be added to `field`, with no constraint or boundary to notice it."""
    axes = {k for m in linear.rows[field] if m.field == field for k in m.derivatives}
    at_boundaries = [condition for (k, _), conditions in bc.items() if k in axes for condition in conditions]
    holding = [m for terms in (*(linear.rows[row] for row in linear.timeless), *at_boundaries) for m in terms]
    sloped = all(m.chain and m.chain[-1] in axes for m in holding if m.field == field and m.weight)
    return tuple(sorted(axes)) if sloped and not _feeds_back(linear, field) else ()


def _feeds_back(linear: Equations, field: int) -> bool:
    """Whether the field's mean drives that of another, which its constraint holds. Then that constraint decides it."""
    links = [(column, row) for row, column, m in linear.terms() if m.weight and not m.chain and not m.rate]
    reached = {field}
    while more := {row for column, row in links if column in reached} - reached:
        reached |= more
    return any(column in reached and row == field for column, row in links)
