"""The text of an equation as a sum of monomials. It is parsed, and never run."""

import ast
import re
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import takewhile
from typing import Any

import numpy as np

from ..._base import validate
from ..._base.validate import refusal
from ..._operators.factors import Grid, shape_of
from .. import calculus, formulas
from ..formulas import CONSTANTS, Formula, Reader, Tree, syntax
from ..functions import COORDINATES, Called
from . import delta, geometry, totals
from .coefficients import Box, Interpolated
from .derivatives import MAX_NODES, MAX_ORDER, derivative
from .monomials import Integral, Monomial, Step, nonlinear

DERIVATIVES = (*(f"d{name}" for name in COORDINATES), "lap")
INTEGRALS = tuple(f"int{name}" for name in COORDINATES)
TOTALS = ("integral", "mean")  # over the whole domain, or over the axes that follow their formula
OPERATORS = ("dt", *DERIVATIVES, *INTEGRALS, *TOTALS, "explicit")
_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")
_MOST_INTEGRALS = len(COORDINATES)  # round one field: each multiplies the entries of a matrix by n


@dataclass(frozen=True)
class Scope:
    """What the names in a text mean. Arrays among the `parameters` are on `grid`."""

    box: Box
    grid: Grid
    fields: tuple[str, ...]
    parameters: Mapping[str, Any]

    @cached_property
    def rates(self) -> dict[int, int]:
        """For each field u with a second time derivative, the field named dt(u)."""
        names = self.fields
        return {k: names.index(f"dt({name})") for k, name in enumerate(names) if f"dt({name})" in names}

    @cached_property
    def unknowns(self) -> frozenset[str]:
        """The fields, and the parameters whose formulas hold one."""
        words = {name: re.findall(r"\b[^\W\d]\w*", v) for name, v in self.parameters.items() if isinstance(v, str)}
        found = set(self.fields)
        while more := {name for name in words if name not in found and found.intersection(words[name])}:
            found |= more
        return frozenset(found)

    def equation(self, label: str, text: str) -> list[Monomial]:
        """The right side minus the left."""
        reader = _Expander(self, label, text)
        left, right = (reader.terms(side, 0) for side in sides(label, text))
        return [monomial for monomial in (*right, *(m.times(-1) for m in left)) if monomial.weight or monomial.rate]

    def formula(self, label: str, text: str) -> complex | Formula:
        reader = _Expander(self, label, text)
        formula = reader.formula(syntax(reader.where, text))
        if isinstance(formula, Formula) and delta.holds_instant(formula.tree):
            raise refusal(reader.where, "holds a delta in time, which has no value; put it into the equation.")
        return formula


def sides(label: str, text: Any) -> list[ast.expr]:
    """The syntax of both sides of an equation."""
    where = _quoted(label, text)
    if not isinstance(text, str):
        raise refusal(where, "is not text; write an equation in quotes, such as 'dt(u) = dx(dx(u))' or 'u = 0'.")
    signs = [found.start() for found in _EQUALS.finditer(text)]
    if len(signs) != 1 or not text[: signs[0]].strip() or not text[signs[0] + 1 :].strip():
        raise refusal(where, "is not one equation; write one = between two sides, and several equations as a list.")
    return [syntax(where, text[: signs[0]]), syntax(where, " " * (signs[0] + 1) + text[signs[0] + 1 :])]


def calls(roots: Sequence[ast.expr], name: str) -> list[ast.Call]:
    """The calls of `name`, from left to right."""
    nodes = (node for root in roots for node in ast.walk(root) if isinstance(node, ast.Call))
    return sorted((node for node in nodes if getattr(node.func, "id", "") == name), key=lambda node: node.col_offset)


def name_nodes(node: ast.expr) -> list[ast.Name]:
    """The names that are not called, from left to right."""
    called = {inner.func for inner in ast.walk(node) if isinstance(inner, ast.Call)}
    names = (inner for inner in ast.walk(node) if isinstance(inner, ast.Name) and inner not in called)
    return sorted(names, key=lambda name: name.col_offset)


def names_in(node: ast.expr) -> list[str]:
    return [name.id for name in name_nodes(node)]


def _quoted(label: str, text: Any) -> str:
    return f"{label} {text!r}" if isinstance(text, str) and len(text) <= 100 else f"{label} {reprlib.repr(text)}"


class _Expander(Reader):
    functions = (*OPERATORS, "delta", *Reader.functions)

    def __init__(self, scope: Scope, label: str, text: str, parent: "_Expander | None" = None) -> None:
        super().__init__(_quoted(label, text), scope.box.arguments, {**CONSTANTS, "i": 1j})
        self.scope, self.label, self.text = scope, label, text
        self.open: tuple[str, ...] = (*(parent.open if parent else ()), label)
        self.root: _Expander = parent.root if parent else self
        self.nodes = 0
        self.operands: dict[str, tuple[Monomial, ...]] | None = None  # of the nonlinear formula that is being read

    def place(self, node: ast.expr) -> str:
        if not hasattr(node, "col_offset") or (part := self._part(node)) == self.text.strip():
            return self.where
        return f"{self.where}, {_quoted(f'column {node.col_offset + 1},', part)}"

    def formula_of(self, tree: Tree, place: str) -> complex | Formula:
        return super().formula_of(delta.sifted(tree, self.scope.box, place), place)

    def _part(self, node: ast.expr) -> str:
        return self.text[node.col_offset : node.end_col_offset]

    def terms(self, node: ast.expr, depth: int) -> list[Monomial]:
        self.check_depth(depth)
        self._count()
        place = self.place(node)
        if self._known(node):
            return [Monomial(place, 1.0).times(self.formula(node, depth))]

        def scaled(inner: ast.expr, factor: complex | Formula) -> list[Monomial]:
            return [monomial.times(factor) for monomial in self.terms(inner, depth + 1)]

        def product(inner: ast.expr, factor: ast.expr) -> list[Monomial]:
            return [replace(monomial, place=place) for monomial in scaled(inner, self.formula(factor, depth + 1))]

        match node:
            case ast.Name(name) if name in self.scope.parameters:
                reader, root = self._text_of(name)
                return reader.terms(root, depth + 1)
            case ast.Name(name):
                return [Monomial(place, 1.0, field=self.scope.fields.index(name))]
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                return scaled(operand, -1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
                return scaled(left, 1) + scaled(right, -1 if isinstance(sign, ast.Sub) else 1)
            case ast.BinOp(left, ast.Mult(), right) if self._known(left) or self._known(right):
                return product(right, left) if self._known(left) else product(left, right)
            case ast.BinOp(left, ast.Div(), right) if self._known(right):
                return product(left, ast.copy_location(ast.BinOp(ast.Constant(1), ast.Div(), right), node))
            case ast.Call(ast.Name(name)) if name in TOTALS:
                return self.terms(totals.written_out(node, self.scope.box, place), depth + 1)
            case ast.Call(ast.Name(name), operands, keywords) if name in OPERATORS:
                if len(operands) != 1 or keywords:
                    raise refusal(place, f"{name} takes one argument; nest it for more, as in dx(dx(u)).")
                inner = self.terms(operands[0], depth + 1)
                return [result for m in inner for result in self._apply(name, replace(m, place=place), node)]
            case ast.Call(ast.Name("where"), [condition, chosen, otherwise], []) if self._known(condition):
                holds = self.tree(condition, depth + 1)
                branches = (holds, chosen), ((np.logical_not, holds), otherwise)
                return [self._only(m, test, place) for test, inner in branches for m in self.terms(inner, depth + 1)]
            case ast.Call(ast.Name(name) as function) if name not in self.functions:
                raise self._not_an_operator(function)
        return [self._nonlinear(node, depth)]

    def _nonlinear(self, node: ast.expr, depth: int) -> Monomial:
        """Known factors stay outside, where they take their means over the cells."""
        place, outer = self.place(node), self.root.operands
        self.root.operands = operands = dict[str, tuple[Monomial, ...]]()
        known, tree = list[complex | Formula](), list[Tree]()
        for factor, divides in _factors(node):
            value = self.tree(factor, depth + 1)
            value = (np.divide, 1.0, value) if divides else value
            if self._known(factor):
                known.append(self.formula_of(value, self.place(factor)))
            else:
                tree.append(value)
        self.root.operands = outer
        if any(part.explicit for operand in operands.values() for m in operand for part in m.parts()):
            raise refusal(place, "has explicit(...) inside a nonlinear term; put it round the whole term.")
        monomial = nonlinear(place, formulas.product(tree), self.arguments, tuple(operands.items()))
        return reduce(Monomial.times, known, monomial)

    def _only(self, monomial: Monomial, condition: Tree, place: str) -> Monomial:
        """`monomial` where the condition holds, and 0 elsewhere. There its outer coefficients need not be finite."""
        outer = list(takewhile(lambda step: isinstance(step, Formula), monomial.chain))
        tree = (np.where, condition, formulas.product(c.tree for c in monomial.coefficients[: len(outer)]), 0.0)
        return replace(monomial, chain=monomial.chain[len(outer) :]).times(self.formula_of(tree, place))

    def _known(self, node: ast.expr) -> bool:
        """Whether it is a known function of time and space."""
        return not (
            self.scope.unknowns.intersection(names_in(node)) or calls([node], "dt") or calls([node], "explicit")
        )

    def _apply(self, name: str, monomial: Monomial, node: ast.expr) -> list[Monomial]:
        place, leaves = monomial.place, list(monomial.leaves())
        if (name == "explicit" and any(m.rate for m in leaves)) or (name == "dt" and monomial.explicit):
            raise refusal(place, "a time derivative cannot be explicit; move dt(...) out of explicit(...).")
        if name == "explicit":
            return [replace(monomial, explicit=True)]
        if name == "dt":
            return self._rate(monomial)
        results = []
        for steps in self._steps(name, node):
            if monomial.source:
                tree = self._through(steps, formulas.product(c.tree for c in monomial.coefficients), place)
                results.append(replace(monomial, chain=()).times(self.formula_of(tree, place)))
            else:
                results.append(replace(monomial, chain=(*steps, *monomial.chain)))
        for leaf in (leaf for result in results for leaf in result.leaves()):
            self._count()
            if len(leaf.derivatives) > MAX_ORDER:
                remedy = "add a field for the inner derivatives, as in 'w = lap(u)'"
                raise refusal(place, f"is a derivative above the limit of order {MAX_ORDER}; {remedy}.")
            if sum(isinstance(step, Integral) for step in leaf.chain) > _MOST_INTEGRALS:
                raise refusal(place, f"nests more than {_MOST_INTEGRALS} integrals; add a field for the inner ones.")
        return results

    def _rate(self, monomial: Monomial) -> list[Monomial]:
        """dt of `monomial`."""
        place, inner = monomial.place, monomial.inner
        if "t" in monomial.used or (inner and inner.in_time):
            raise refusal(place, "differentiates a coefficient in time; write out the product rule.")
        if monomial.rate:
            raise refusal(place, "is a second time derivative that a parameter hides; write dt(dt(...)) out.")
        if monomial.field in self.scope.rates:
            return [replace(monomial, field=self.scope.rates[monomial.field])]
        if inner is None:
            return [] if monomial.source else [replace(monomial, rate=True)]
        results = []
        for (name, operand), slope in zip(inner.operands, inner.derivatives, strict=True):  # the chain rule
            self._count(sum(1 for _ in calculus.parts(slope.tree)))
            rate = f"dt({name})", tuple(result for m in operand for result in self._rate(m))
            term = nonlinear(place, (np.multiply, slope.tree, rate[0]), self.arguments, (*inner.operands, rate))
            results.append(replace(monomial, inner=term.inner))
        return results

    def _steps(self, name: str, node: ast.expr) -> list[tuple[Step, ...]]:
        """The chains whose sum is the operator `name`."""
        if name == "lap":
            return geometry.laplacian(self.scope.box, self.scope.grid, self.place(node))
        if (axis := COORDINATES.index(name[-1])) >= len(self.scope.grid):
            raise refusal(self.place(node), f"there is no axis {name[-1]}; give domain and n one entry for each axis.")
        return [(Integral(axis) if name in INTEGRALS else axis,)]

    def _through(self, steps: Sequence[Step], tree: Tree, place: str) -> Tree:
        """`steps` applied to a known function."""
        for step in reversed(steps):
            if isinstance(step, Formula):
                tree = (np.multiply, step.tree, tree) if tree else 0.0
            elif isinstance(step, Integral):
                self._count(MAX_NODES // 16)
                tree = geometry.integral(tree, step.axis, self.scope.box, self.scope.grid, place)
            else:
                tree = derivative(tree, step, self.scope.box, self.scope.grid, place)
        return tree

    def _count(self, nodes: int = 1) -> None:
        self.root.nodes += nodes
        if self.root.nodes > MAX_NODES:
            raise refusal(self.root.where, f"expands beyond the limit of {MAX_NODES:,} operations; simplify it.")

    def tree(self, node: ast.expr, depth: int) -> Tree:
        self._count()
        operands = self.root.operands
        match node:
            case ast.Name(name) if operands is not None and name in self.scope.fields:
                operands[name] = tuple(self.terms(node, depth))
                return name
            case ast.Call(ast.Name("delta"), given, keywords):
                trees = [] if keywords else [self.tree(operand, depth + 1) for operand in given]
                return delta.read(trees, self.scope.box, self.scope.grid, self.place(node))
            case ast.Call(ast.Name(name)) if name in TOTALS:
                return self.tree(totals.written_out(node, self.scope.box, self.place(node)), depth + 1)
            case ast.Call(ast.Name(name)) if operands is not None and name in OPERATORS and not self._known(node):
                operands[text := ast.unparse(node)] = tuple(self.terms(node, depth))
                return text
            case ast.Call(ast.Name(name), [operand], []) if name in (*DERIVATIVES, *INTEGRALS):
                inner = self.tree(operand, depth + 1)
                parts = [self._through(steps, inner, self.place(node)) for steps in self._steps(name, node)]
                return reduce(lambda total, part: (np.add, total, part), parts)
            case ast.Call(ast.Name(name)) if name in OPERATORS:
                remedy = "give an operator one argument, and keep dt and explicit to a field's equation"
                raise refusal(self.place(node), f"{name} takes one argument, or cannot stand here; {remedy}.")
            case ast.Call(ast.Name(name) as function) if name not in self.functions:
                raise self._not_an_operator(function)
        return super().tree(node, depth)

    def name(self, node: ast.Name, depth: int) -> Tree:
        name, scope = node.id, self.scope
        if name in scope.fields:
            raise refusal(self.place(node), f"{name} is an unknown field; use known functions only.")
        if name in scope.parameters:
            return self._parameter(name, depth)
        if name == "t" and scope.box.steady:
            raise refusal(self.place(node), "a steady problem has no time; add a term in dt, and t_end, or remove t.")
        if name in self.arguments or name in self.constants:
            return super().name(node, depth)
        known = [*scope.fields, *scope.parameters, *self.arguments, *self.constants]
        stem, _, letters = name.rpartition("_")
        hint = validate.suggestion(name, known)
        if stem and letters and set(letters) <= {"t", *COORDINATES} and stem in scope.fields:
            remedy = f"write {_nested(letters, stem)}"
        elif name in COORDINATES:
            remedy = f"for an axis {name}, give domain one pair for each axis"
        else:
            remedy = f"use {', '.join(known)}, or add it to parameters, or give it an equation with dt({name})"
        raise refusal(self.place(node), f"the name {name!r} is unknown{hint}; {remedy}.")

    def _not_an_operator(self, node: ast.Name) -> Exception:
        name = node.id
        if name in self.scope.fields or name in self.scope.parameters:
            return refusal(self.place(node), f"{name} is not called; write it alone, and a product with *.")
        if re.fullmatch("d[txyz]{2,4}", name):
            return refusal(self.place(node), f"{name!r} is not an operator; write {_nested(name[1:], 'u')}.")
        meant = {"ln": "log", "laplace": "lap", "laplacian": "lap", "grad": "dx", "div": "dx", "diff": "dx"}
        meant |= dict.fromkeys(("int", "integrate", "sum"), "integral") | {"average": "mean", "avg": "mean"}
        hint = validate.suggestion(meant.get(name.lower(), name), self.functions)
        return refusal(self.place(node), f"{name!r} is not a function{hint}; use {', '.join(self.functions)}.")

    def _text_of(self, name: str) -> tuple["_Expander", ast.expr]:
        """The reader and the syntax of a parameter's formula."""
        label, text = f"parameter {name}", self.scope.parameters[name]
        if label in self.open:
            raise refusal(self.where, f"{name} is defined by itself; give it a value that does not use it.")
        reader = _Expander(self.scope, label, text, self)
        return reader, syntax(reader.where, text)

    def _parameter(self, name: str, depth: int) -> Tree:
        label, value, scope = f"parameter {name}", self.scope.parameters[name], self.scope
        if isinstance(value, str):
            reader, root = self._text_of(name)
            return reader.tree(root, depth + 1)
        if callable(value):
            function = Called.of(label, value, self.arguments)
            return (function, *function.arguments)
        if np.ndim(value) == 0:
            return value
        table = Interpolated(validate.shaped(label, value, shape_of(scope.grid)), scope.grid, scope.box.periodic)
        return (table, *scope.box.coordinates)


def _factors(node: ast.expr, divides: bool = False) -> Iterator[tuple[ast.expr, bool]]:
    """The factors of a product, each with whether it is a divisor."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div) and not divides:
        yield from _factors(node.left)
        yield from _factors(node.right, isinstance(node.op, ast.Div))
    else:
        yield node, divides


def _nested(letters: str, field: str) -> str:
    return "".join(f"d{letter}(" for letter in letters) + field + ")" * len(letters)
