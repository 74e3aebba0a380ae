"""The arguments of `PDE`, checked and in one form each."""

import ast
import keyword
import math
import reprlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._base import validate
from ..._base.errors import InputError
from ..base import interval, points_along
from ..functions import COORDINATES
from .boundaries import is_origin
from .coefficients import Box
from .parser import DERIVATIVES, INTEGRALS, OPERATORS, TOTALS, calls, name_nodes, names_in, sides

MAX_FIELDS = 64  # the largest block that a preconditioner inverts
LEAST_POINTS = 3  # a boundary reads two unknowns of each field, and a staggered field may have one fewer than n

_CIRCLE = 1e-3  # an angle this near to 2π, such as 6.28, is a full circle
_CONSTANTS = ("e", "i")
_SEQUENCES = (list, tuple, np.ndarray)


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def mapping(name: str, value: Any, example: str) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise InputError(f"{name}={reprlib.repr(value)} is not a dictionary of names; pass one such as {example}.")
    return dict(value)


def labelled(equations: Any) -> dict[str, str]:
    """The texts, by the name that messages give them."""
    texts = listed(equations)
    if not 0 < len(texts) <= MAX_FIELDS:
        raise InputError(f"equations has {len(texts)} entries; pass from 1 to {MAX_FIELDS}, one for each field.")
    return {f"equation {k}" if len(texts) > 1 else "equation": text for k, text in enumerate(texts, 1)}


def syntax_of(equations: Mapping[str, str]) -> list[list[ast.expr]]:
    return [sides(label, text) for label, text in equations.items()]


def box_of(
    roots: Sequence[Sequence[ast.expr]], n: Any, domain: Any, bc: Any
) -> tuple[tuple[int, ...], tuple[Any, ...]]:
    """The points and the ends of each axis. Where neither is a list, the highest axis that is named decides."""
    nested = isinstance(domain, _SEQUENCES) and np.iterable(domain) and any(isinstance(p, _SEQUENCES) for p in domain)
    ends = [interval("domain", pair) for pair in (domain if nested else [domain])]
    several = isinstance(n, _SEQUENCES) and np.iterable(n)
    counts = [points_along("n", count, LEAST_POINTS) for count in (n if several else [n])]
    if nested and several and len(ends) != len(counts):
        raise InputError(f"n has {len(counts)} entries and domain {len(ends)}; give both one for each axis.")
    keys = {str(key)[:1] for key in bc} if isinstance(bc, Mapping) else set()
    keys |= {name[-1] for name in (*DERIVATIVES, *INTEGRALS) if any(calls(both, name) for both in roots)}
    named = [k for k, name in enumerate(COORDINATES) if name in keys]
    dimension = 1 + max(named, default=0)
    if nested or several:
        dimension = len(ends) if nested else len(counts)
    if not 0 < dimension <= len(COORDINATES):
        raise InputError(f"domain and n give {dimension} axes; a PDE has one, two or three.")
    return tuple(counts * (dimension // len(counts))), tuple(ends * (dimension // len(ends)))


def checked_parameters(parameters: Any, arguments: Sequence[str]) -> dict[str, Any]:
    """Each value as text, a function, a number or an array."""
    given = mapping("parameters", {} if parameters is None else parameters, "{'D': 0.1}")
    for name, value in given.items():
        reserved = name in (*arguments, *OPERATORS) and name not in (*INTEGRALS, *TOTALS)  # which older files may use
        reserved = reserved or (keyword.iskeyword(name) and name != "lambda")
        if reserved or not name.isidentifier():
            raise InputError(f"{name!r} cannot name a parameter: it is no name, or has a meaning already; rename it.")
        if not (isinstance(value, str) or callable(value)):
            values = validate.array(f"parameter {name}", value)
            given[name] = values if values.ndim else values.item()
    value = given.pop("π", math.pi)
    if not (isinstance(value, float) and math.isclose(value, math.pi)):
        raise InputError("'π' cannot name a parameter: it is the constant pi; rename it, or leave it out.")
    return {name.replace("π", "pi"): value for name, value in given.items()}  # as the parser spells them


def integral_conditions(equations: Mapping[str, str], known: set[str]) -> dict[str, str]:
    """The equations whose unknown names all stand under an integral, such as "integral(p) = 1"."""

    def is_condition(both: Sequence[ast.expr]) -> bool:
        integrals = [call for name in (*INTEGRALS, *TOTALS) for call in calls(both, name)]
        under = {node for call in integrals for node in ast.walk(call)}
        names = [node for root in both for node in name_nodes(root) if node.id not in (*known, "pi", *_CONSTANTS)]
        return bool(names) and under.issuperset(names) and not calls(both, "dt")

    found = {label: text for label, text in equations.items() if is_condition(sides(label, text))}
    if len(found) == len(equations):
        raise InputError("The equations hold integrals alone; add one for each field, such as 'lap(u) = -1'.")
    return found


def fields_of(equations: Mapping[str, str], known: set[str]) -> tuple[str, ...]:
    """The names under dt that mean nothing else, then the fields of the constraints, and then dt(u) for each u that is
    under dt twice.
    """
    roots, fields = syntax_of(equations), dict[str, None]()
    constraints = []
    for both in roots:
        found = [name for call in calls(both[:1], "dt") + calls(both[1:], "dt") for name in _unknown(call, known)]
        fields |= dict.fromkeys(found)
        if not found:
            constraints.append(both)
    if not fields:
        label, text = next(iter(equations.items()))
        raise InputError(
            f"{label} {reprlib.repr(text)} has no time derivative of a field; write it like 'dt(u) = dx(dx(u))', "
            "where u is neither a parameter nor a coordinate. For a steady problem, leave out every dt and t_end."
        )
    if constraints:
        fields = _with_other_names(fields, constraints, known, len(equations))
        fields = _with_other_names(fields, roots, known, len(equations))
    _require_one_each(equations, fields, "dt, and the unknown names in the constraints" if constraints else "dt")
    orders = dict.fromkeys(fields, 1)
    for name, order in _time_orders([root for both in roots for root in both]):
        if name in orders:
            orders[name] = max(orders[name], order)
    rates = ["dt(" * k + name + ")" * k for name, order in orders.items() for k in range(1, order)]
    if len(fields) + len(rates) > MAX_FIELDS:
        raise InputError(f"With their higher time derivatives, the fields are more than {MAX_FIELDS}; use fewer.")
    return (*fields, *rates)


def steady_fields_of(equations: Mapping[str, str], known: set[str]) -> tuple[str, ...]:
    fields = _with_other_names({}, syntax_of(equations), known, len(equations))
    _require_one_each(equations, fields, "a derivative")
    return tuple(fields)


def _with_other_names(
    fields: dict[str, None], roots: Sequence[Sequence[ast.expr]], known: set[str], count: int
) -> dict[str, None]:
    """Fill `fields` up to `count`: with the unknown names under a derivative, and if those are too few, the others."""
    names = [name for both in roots for root in both for name in names_in(root) if name not in (*known, "pi")]
    under = {name for both in roots for d in DERIVATIVES for call in calls(both, d) for name in names_in(call)}
    plain = set(names) - set(_CONSTANTS)
    for group in (under & plain, plain, under, set(names)):
        if len(fields) < count:
            fields = fields | dict.fromkeys(name for name in names if name in group)
    return fields


def _unknown(call: ast.Call, known: set[str]) -> list[str]:
    """e and i are constants beside another name, and fields alone."""
    names = [name for name in names_in(call) if name not in (*known, "pi")]
    return [name for name in names if name not in _CONSTANTS] or names


def _time_orders(roots: Sequence[ast.AST]) -> Iterator[tuple[str, int]]:
    """Each name, with the number of times that dt acts on it."""
    waiting = [(root, 0) for root in roots]
    while waiting:
        node, order = waiting.pop()
        if isinstance(node, ast.Name):
            yield node.id, order
        order += isinstance(node, ast.Call) and getattr(node.func, "id", "") == "dt"
        waiting += [(child, order) for child in ast.iter_child_nodes(node)]


def _require_one_each(equations: Mapping[str, str], fields: Collection[str], operator: str) -> None:
    if len(fields) != len(equations):
        raise InputError(
            f"There are {len(equations)} equation(s) for the {len(fields)} field(s) {', '.join(fields)}, which are the "
            f"names under {operator}; give each field one equation, and put known names in parameters."
        )


def boundary_texts(bc: Any, box: Box) -> list[tuple[list[str], list[str]] | None]:
    """For each axis the conditions at its two boundaries, or None if it is periodic.

    The origin and the cut through a full circle are no boundaries, and take only conditions that name them.
    """
    coordinates = box.coordinates
    keys = [name + side for name in coordinates for side in ("", "-", "+")]
    if isinstance(bc, str) and "=" not in bc and not _periodic(bc):
        raise InputError(f"bc={reprlib.repr(bc)} is unknown; use 'periodic', or equations such as {{'x': 'u = 0'}}.")
    everywhere = isinstance(bc, str | list | tuple)
    given = mapping("bc", dict.fromkeys(coordinates, bc) if everywhere else bc, "{'x': 'u = 0'}")
    for key in given:
        validate.choice("a key of bc", key, keys)
    angle = box.length(1) if box.geometry == "polar" and "y" in coordinates else 0.0
    if math.isclose(angle, 2 * math.pi, rel_tol=_CIRCLE) and (everywhere or not {"y", "y-", "y+"} & set(given)):
        given["y"] = "periodic"
    if box.geometry != "cartesian" and any(_periodic(given.get(key)) for key in keys[:3]):
        raise InputError("The radius x cannot be periodic; give the outer boundary a condition: bc={'x+': 'u = 0'}.")
    if is_origin(box, 0, 0) and "x" in given and "x+" not in given:
        given["x+"] = given.pop("x")
    result: list[tuple[list[str], list[str]] | None] = []
    for name in coordinates:
        if name in given and (name + "-" in given or name + "+" in given):
            raise InputError(
                f"bc has surplus conditions: for the axis {name!r} and for one of its boundaries; keep one kind."
            )
        first, second = (given.get(name + side, given.get(name, [])) for side in "-+")
        if _periodic(first) != _periodic(second):
            raise InputError(
                f"bc makes only one boundary along {name} periodic; write {{{name!r}: 'periodic'}} for both."
            )
        result.append(None if _periodic(first) else (listed(first), listed(second)))
    return result


def _periodic(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() == "periodic"
