"""Which deltas of a typed equation leave its solution unbounded."""

from collections.abc import Sequence

from ..formulas import Formula
from ..functions import Given
from ..points import Points
from . import delta
from .frozen import Equations
from .kicks import Kick
from .lattice import Axis


def points_of(
    system: Equations, axes: Sequence[Axis], initial: Sequence[Given | Formula], kicks: Sequence[Kick]
) -> Points:
    start, end = system.box.span
    releases = {kick.time for kick in kicks if _hats(kick.formula)}
    if not system.box.steady and any(isinstance(value, Formula) and _hats(value) for value in initial):
        releases.add(start)
    inside = (formula for row in system.rows for monomial in row for formula in monomial.formulas())
    conditions = (condition for axis in axes for boundary in axis.boundaries for condition in boundary.conditions)
    on_boundary = (formula for condition in conditions for monomial in condition for formula in monomial.formulas())
    unbounded = any(map(_is_unbounded, inside)) or any(map(_hats, on_boundary))
    return Points(tuple(sorted(releases)), end, unbounded)


def _hats(formula: Formula) -> list[delta.Hat]:
    return [one for one in delta.deltas_in(formula.tree) if isinstance(one, delta.Hat)]


def _is_unbounded(source: Formula) -> bool:
    """A delta along one axis leaves only a kink, unless it is at the origin."""
    terms = (delta.deltas_in(term.tree) for term in delta.expanded(source.tree, source.where))
    products = ([one for one in term if isinstance(one, delta.Hat)] for term in terms)
    return any(len({hat.axis for hat in hats}) > 1 or any(hat.angle for hat in hats) for hats in products)
