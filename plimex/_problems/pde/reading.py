"""From the texts to the equations, and to axes that suit their boundary conditions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..._base.errors import InputError
from ..._base.validate import refusal
from .. import calculus
from . import diagnosis, guess, initial, levels, rows
from .boundaries import boundary_name, is_origin
from .frozen import Equations
from .kicks import Kick, taken_out
from .lattice import Axis, Conditions, lay_out
from .levels import Condition
from .linearise import InitialState
from .monomials import Monomial
from .parser import Scope

BoundaryTexts = Sequence[tuple[list[str], list[str]] | None]


class Reading(NamedTuple):
    system: Equations
    linear: Equations  # the same, linearised about the initial values
    axes: list[Axis]
    levels: list[levels.Level]
    kicks: Sequence[Kick] = ()


class Texts(NamedTuple):
    """The fields' `equations` and the `integrals` that fix their levels, by their labels; and the boundaries'."""

    equations: Mapping[str, str]
    integrals: Mapping[str, str]
    bc: BoundaryTexts

    def conditions(self, scope: Scope) -> dict[tuple[int, int], list[Condition]]:
        """Those typed for each axis and side."""
        return {
            (axis, side): [scope.equation(f"bc[{scope.box.coordinates[axis] + '-+'[side]!r}]", text) for text in given]
            for axis, boundaries in enumerate(self.bc)
            for side, given in enumerate(boundaries or ())
        }


def initial_values(given: Any, scope: Scope, texts: Texts) -> list[Any]:
    """A value for each field. One whose equation has no rate needs none, and then takes a first guess."""
    bare = given is not None and not isinstance(given, Mapping) and not scope.box.steady
    values = initial.by_name({scope.fields[0]: given} if bare else given, scope.fields)
    if missing := [field for field, name in enumerate(scope.fields) if name not in values]:
        monomials = [m for label, text in texts.equations.items() for m in scope.equation(label, text)]
        moving = {*scope.rates, *(leaf.field for m in monomials for leaf in m.leaves() if leaf.rate and leaf.weight)}
        if needed := [scope.fields[field] for field in missing if field in moving]:
            initial.by_name(given, scope.fields)  # several fields with a rate need a dictionary
            raise InputError(f"initial has no value for {', '.join(needed)}; add one for each field, such as 0.")
        conditions = texts.conditions(scope)
        nonlinear = _is_nonlinear([monomials], conditions)
        for field in missing:
            values[scope.fields[field]] = guess.from_boundaries(scope.box, conditions, field) if nonlinear else 0.0
    return [values[name] for name in scope.fields]


def read(scope: Scope, texts: Texts, start: InitialState, counts: Sequence[int], upwind: bool = False) -> Reading:
    """`counts` are the first field's points."""
    box, equations = scope.box, [scope.equation(label, text) for label, text in texts.equations.items()]
    system = Equations(box, scope.fields, (rows.steady if box.steady else rows.evolving)(equations, scope, start))
    typed = texts.conditions(scope)
    system, kicked = taken_out(system, typed)
    _require_supported(system)
    linear = start.linear(system)
    if not box.steady or len(system.fields) == 1:
        diagnosis.require_well_posed(linear)
    conditions = {key: _completed(given, linear, scope, *key) for key, given in typed.items()}
    integrals = [scope.equation(label, text) for label, text in texts.integrals.items()]
    try:
        return _laid_out(system, start, conditions, integrals, counts, upwind)._replace(kicks=kicked)
    except InputError as error:
        # An equation of first order with no rate may run either way.
        either = [k for k in linear.timeless if all(len(m.derivatives) < 2 for m in linear.rows[k])]
        if not either:
            raise
        reverse = tuple(tuple(m.times(-1 if k in either else 1) for m in row) for k, row in enumerate(system.rows))
        try:
            reading = _laid_out(replace(system, rows=reverse), start, conditions, integrals, counts, upwind)
            return reading._replace(kicks=kicked)
        except InputError:
            raise error from None


def _is_nonlinear(equations: Sequence[Condition], conditions: Conditions) -> bool:
    sums = (*equations, *(condition for given in conditions.values() for condition in given))
    return any(m.inner for monomials in sums for m in monomials)


def _laid_out(
    system: Equations,
    start: InitialState,
    conditions: Conditions,
    integrals: Sequence[Condition],
    counts: Sequence[int],
    upwind: bool,
) -> Reading:
    linear, axes = start.linear(system), []
    linear_conditions = {key: [*map(start.linearised, given)] for key, given in conditions.items()}
    for k, count in enumerate(counts):
        axis = lay_out(linear, k, count, linear_conditions, upwind)
        boundaries = (replace(b, conditions=tuple(map(tuple, conditions[k, b.side]))) for b in axis.boundaries)
        axes.append(replace(axis, boundaries=tuple(boundaries)))
    found = levels.find(linear, linear_conditions, integrals, _is_nonlinear(system.rows, conditions))
    return Reading(system, linear, axes, found)


def _require_supported(system: Equations) -> None:
    leaves = [leaf for row in system.rows for monomial in row for leaf in monomial.leaves()]
    for axis in (k for k, periodic in enumerate(system.box.periodic) if not periodic):
        fourth = {m.field for m in leaves if m.order(axis) == 4}
        for m in leaves:
            if m.rate and m.order(axis):
                raise refusal(m.place, "mixes dt with a derivative across a boundary; that needs a periodic axis.")
            if m.order(axis) == 3 and m.field not in fourth:
                remedy = "make the axis periodic, or add a fourth derivative"
                raise refusal(m.place, f"is of third order across a boundary; {remedy}.")
    if integrated := [m for m in leaves if m.rate and not m.local]:
        raise refusal(integrated[0].place, "integrates a time derivative; put the equation's right side in its place.")


def _completed(typed: Sequence[Condition], linear: Equations, scope: Scope, axis: int, side: int) -> list[Condition]:
    """The conditions at one boundary, with those that go without saying."""
    if any(leaf.rate for condition in typed for m in condition if m.inner for leaf in m.leaves()):
        name = boundary_name(linear, axis, side)
        raise InputError(f"bc[{name!r}] holds dt, which cannot stand in a boundary condition; leave it out.")
    conditions = [[m for m in condition if not _vanishes(m, typed, axis)] for condition in typed]
    orders = [max((m.order(axis) for _, c, m in linear.terms() if c == k), default=0) for k in range(len(scope.fields))]
    named = {leaf.field for condition in conditions for m in condition for leaf in m.leaves()}
    found: list[Condition] = list(conditions)
    for field in (k for k, order in enumerate(orders) if order > 1 and k not in named):
        if is_origin(scope.box, axis, side):
            found += _regular(field, orders[field], scope)
        for own in (own for own, rate in scope.rates.items() if rate == field and own in named):
            found += list(_differentiated(conditions, own, scope))[: orders[field] // 2]
    return found


def _vanishes(monomial: Monomial, conditions: Sequence[Condition], axis: int) -> bool:
    """Whether it is a derivative along the boundary of what a condition holds at 0, as in lap(u) = 0 beside u = 0."""
    if monomial.order(axis) == len(monomial.derivatives) or monomial.field is None or not monomial.local:
        return False
    held = [c[0] for c in conditions if len(c) == 1 and c[0].field == monomial.field and not c[0].coefficients]
    steps = [step for step in monomial.chain if isinstance(step, int)]
    plain = list(monomial.chain[-len(steps) :]) == steps
    return any(m.chain == (axis,) * monomial.order(axis) and (plain or not m.chain) for m in held)


def _regular(field: int, order: int, scope: Scope) -> list[Condition]:
    """At the origin a field is even in the radius. One that varies with the angle has no flux there anyway."""
    if scope.box.geometry == "polar" and len(scope.grid) > 1 and order == 2:
        return []
    return [[Monomial("the origin", 1.0, (0,) * k, field)] for k in range(1, order, 2)]


def _differentiated(conditions: Sequence[Condition], field: int, scope: Scope) -> Iterator[Condition]:
    """The time derivatives of the linear conditions on `field` alone, those of the lowest order first."""
    for condition in sorted(conditions, key=lambda c: max((len(m.derivatives) for m in c), default=0)):
        terms = [m for m in condition if not m.source]
        if terms and all(m.field == field and "t" not in m.used for m in terms):
            sources = (m for m in condition if m.source and "t" in m.used)
            slopes = [scope.box.formula(m.place, calculus.derivative(m.scale, "t")) for m in sources]
            yield [replace(m, field=scope.rates[field]) for m in terms] + [Monomial(s.where, 1, (s,)) for s in slopes]
