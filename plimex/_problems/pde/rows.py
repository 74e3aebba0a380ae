"""Which equation belongs to which field, and its normal form."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from ..._base.errors import InputError
from ..._base.validate import refusal
from .. import calculus
from ..formulas import Tree, variables
from .frozen import Samples
from .linearise import InitialState
from .monomials import Monomial, Operands, nonlinear
from .parser import Scope

Row = tuple[Monomial, ...]

_UNRELATED = 1e3  # the cost of giving a field a constraint that does not hold it, which is then refused
_RATE, _TERM = "the rate", "a term"  # names in a formula that no text can spell


def evolving(equations: Sequence[Sequence[Monomial]], scope: Scope, start: InitialState) -> tuple[Row, ...]:
    """Each field's equation, scaled so that its own rate has a positive coefficient that is constant in time."""
    equations = [*(_solved_for_rate(monomials, scope) for monomials in equations), *_definitions(scope)]
    choices = np.zeros((len(equations),) * 2)
    for number, monomials in enumerate(equations):
        for m in (m for m in monomials if m.rate):
            choices[m.field, number] = 1 + (m.field != number)
        if not choices[:, number].any():  # a constraint may belong to any field, but best to one that it holds
            choices[:, number] = _UNRELATED
            for m in sorted((m for m in start.linearised(monomials) if not m.source), key=_claim):
                choices[m.field, number] = 1 / _claim(m)
    rows = []
    for field, number in enumerate(_matched(choices, "its dt")):
        monomials = list(equations[number])
        if not any(m.rate for m in monomials):
            monomials.append(Monomial(monomials[0].place if monomials else "an equation", 0.0, field=field, rate=True))
        rates = [m for m in monomials if m.rate]
        own = min((m for m in rates if m.field == field), key=lambda m: len(m.derivatives))
        if moving := [m for m in rates if "t" in m.used]:
            if len(rates) > 1 or own.derivatives:
                raise refusal(moving[0].place, "has a coefficient that depends on t; divide the equation by it.")
            for c in own.coefficients:
                monomials = [m if m.rate else m.times(replace(c, tree=(np.divide, 1.0, c.tree))) for m in monomials]
            monomials = [replace(m, chain=()) if m.rate else m for m in monomials]
            own = replace(own, chain=())
        if not any(m.weight for m in rates):  # a constraint, which is to read as the limit of a fast decay
            held = [m for m in start.linearised(monomials) if m.field == field and not m.rate and not m.explicit]
            if not held:
                remedy = f"plimex solves constraints of index 1 only, so add a small term in dt({scope.fields[field]})"
                raise refusal(own.place, f"makes a constraint that does not hold {scope.fields[field]}; {remedy}.")
            own = max(held, key=lambda m: (m.local, len(m.derivatives)))
        rows.append(_damping(monomials, own, scope))
    return tuple(rows)


def steady(equations: Sequence[Sequence[Monomial]], scope: Scope, start: InitialState) -> tuple[Row, ...]:
    """Each field's equation, with the sign that it would have on the right of dt(field), and no explicit term."""
    choices = np.zeros((len(equations),) * 2)
    linear = [[m for m in start.linearised(monomials) if not m.source] for monomials in equations]
    for number, monomials in enumerate(linear):
        for m in sorted(monomials, key=_claim):
            choices[m.field, number] = 1 / _claim(m) + 1e-3 * (m.field != number)
    rows = []
    for field, number in enumerate(_matched(choices, "it")):
        own = _leading(equations[number], field, start)
        rows.append(_damping([replace(m, explicit=False) for m in equations[number]], own, scope))
    return tuple(rows)


def _claim(monomial: Monomial) -> float:
    """How much a term makes its equation that of its field: diffusion most, then decay, advection and integrals."""
    order = len(monomial.derivatives)
    if not monomial.local:
        return 0.25
    return 0.5 if order % 2 else 1.0 + order + (len(set(monomial.derivatives)) == 1)


def matched(costs: np.ndarray, failure: str) -> list[int]:
    """A different column for each row, at the least total cost. A cost of 0 rules a pair out."""
    with suppress(ValueError):
        if len(costs) <= costs.shape[1]:
            return min_weight_full_bipartite_matching(sp.csr_array(costs))[1].tolist()
    raise InputError(failure)


def _matched(costs: np.ndarray, held: str) -> list[int]:
    """The number of each field's equation."""
    return matched(costs, f"The equations cannot be matched to the fields; give each field one that holds {held}.")


def _leading(monomials: Sequence[Monomial], field: int, start: InitialState) -> Monomial:
    """The term in `field` that tells the sign of a steady equation.

    Where it vanishes at the first guess, as that of dx(u*dx(u)) does at u = 0, it is taken at positive values.
    """
    positive = replace(start, fields=[lambda t, *points: np.ones(())] * len(start.fields))
    own, other = (max((m for m in s.linearised(monomials) if m.field == field), key=_claim) for s in (start, positive))
    return own if Samples.of(start.box, frozenset(), 1).values(own)[0] else other


def _damping(monomials: Sequence[Monomial], own: Monomial, scope: Scope) -> Row:
    """With the sign, or phase, at which the term `own` makes its field decay."""
    size = -complex(Samples.of(scope.box, frozenset(), 1).values(own)[0]) * (-1) ** (len(own.derivatives) // 2)
    phase = abs(size) / size if size else 1.0
    return tuple(m.times(phase if np.imag(phase) else np.real(phase)) for m in monomials)


def _definitions(scope: Scope) -> list[list[Monomial]]:
    """The equations that say that a field named dt(u) is the rate of u."""
    return [
        [Monomial(scope.fields[rate], 1.0, field=rate), Monomial(scope.fields[rate], -1.0, field=field, rate=True)]
        for field, rate in scope.rates.items()
    ]


def _solved_for_rate(monomials: Sequence[Monomial], scope: Scope) -> Sequence[Monomial]:
    """The equation divided by the coefficient of its rate, if that depends on the fields."""
    timed = [m for m in monomials if any(leaf.rate for leaf in m.leaves())]
    if not (nested := [m for m in timed if m.inner]):
        return monomials
    place, rates = nested[0].place, [leaf for m in timed for leaf in m.leaves() if leaf.rate]
    if len({m.field for m in rates}) > 1 or any(m.derivatives or not m.local for m in rates):
        remedy = "make the quantity under dt a field of its own, such as m for rho*v"
        raise refusal(place, f"gives a rate a coefficient that holds a field, beside other rates or dx; {remedy}.")
    tree, operands = _with_rate(timed)
    inertia, rest = calculus.derivative(tree, _RATE), calculus.substituted(tree, {_RATE: 0.0})
    if _RATE in variables(inertia):
        raise refusal(place, "is nonlinear in a time derivative; solve the equation for that derivative.")

    def divided(top: Tree, term: Operands = ()) -> Monomial:
        return nonlinear(place, (np.divide, top, inertia), scope.box.arguments, (*operands, *term))

    others = [
        replace(divided(_TERM, ((_TERM, (replace(m, explicit=False),)),)), place=m.place, explicit=m.explicit)
        for m in monomials
        if m not in timed
    ]
    return [Monomial(place, 1.0, field=rates[0].field, rate=True), divided(rest), *others]


def _with_rate(monomials: Sequence[Monomial]) -> tuple[Tree, Operands]:
    """The sum as one formula, in which _RATE stands for the rate."""
    total: Tree = 0.0
    operands: Operands = ()
    for m in monomials:
        value: Tree = _RATE if m.rate else 1.0
        if m.field is not None and not m.rate:
            value = f"operand {id(m)}"
            total, operands = (np.add, total, value), (*operands, (value, (m,)))
            continue
        if m.inner:
            value = m.inner.formula.tree
            for name, operand in m.inner.operands:
                if any(leaf.rate for inner in operand for leaf in inner.leaves()):
                    tree, more = _with_rate(operand)
                    value, operands = calculus.substituted(value, {name: tree}), (*operands, *more)
                else:
                    operands = (*operands, (name, operand))
        total = (np.add, total, (np.multiply, m.scale, value))
    return total, operands
