"""Problems given by their matrices."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base import validate
from .._base.entry import public
from .._base.errors import InputError
from .._operators import qubits
from .._operators.factors import Coefficient, Line, SparseFactor, Tabulated, Term, Words
from .._operators.impulses import Impulses
from .._operators.layout import Layout
from .._operators.operator import Operator, Operators
from .._operators.semidiscrete import Semidiscrete, Start
from .base import Data, Problem, describe_span, span
from .conditions import formulas_in
from .constraints import DENSE_RANK, ConsistentStart
from .formulas import Formula
from .functions import COORDINATES, at, is_own, parameters, starts_with_space
from .impulses import checked_impulses, within_constraints
from .user_functions import UserFunction

_CHECKED_AT_ONCE = 2**15  # unknowns, beyond which an operation and operators become arrays only when a solve needs them


@public
class LinearODE(Problem):
    """The linear system `mass @ y' = (stiff @ y + stiff_source) / eps + nonstiff @ y + source`.

    Schemes treat the terms over `eps` implicitly and the others explicitly. Each of the four terms is a list, an
    array or a SciPy sparse matrix, real or complex, or a function of t that returns one. A matrix may also be a
    PennyLane operator. Above 15 wires, `resources` then counts from its Pauli words.

    Args:
        y0: The m initial values, or a PennyLane operation that prepares them, which the circuit then applies.
        t_end: The time at which the solution ends.
        stiff: The m × m matrix of the fast terms.
        nonstiff: The m × m matrix of the slow terms.
        stiff_source: The m entries of the fast source.
        source: The m entries of the slow source.
        eps: The small parameter that makes the system stiff.
        mass: A constant matrix, by default the identity. If it is singular, some equations are constraints, and
            every term is implicit. `y0` is then moved so that it meets them, with `mass @ y0` kept.
        impulses: Pairs `(t, jump)`. At each t, y gains the vector `jump`, and a solution holds the value after it.
        t_start: The time at which `y0` holds.

    Examples:
        >>> import plimex
        >>> plimex.LinearODE([1, 0], 2.0, stiff=[[-1, 1], [0, -2]], source=lambda t: [0, t], eps=1e-6)
        LinearODE(2 unknowns, t_end=2, eps=1e-06)
    """

    def __init__(
        self,
        y0: Data,
        t_end: float,
        *,
        stiff: Data = None,
        nonstiff: Data = None,
        stiff_source: Data = None,
        source: Data = None,
        eps: float = 1.0,
        mass: Data = None,
        impulses: Data = None,
        t_start: float = 0.0,
    ) -> None:
        self.t_start, self.t_end = span(t_start, t_end)
        vector = None if qubits.is_operator(y0) else initial_vector(y0)
        terms = [_first_value(term, self.t_start) if vector is None else term for term in (stiff, nonstiff)]
        wires = qubits.wire_order([y0, *terms, mass], None if vector is None else len(vector))
        start = qubits.start_of(y0, wires) if vector is None else None
        size = len(vector) if vector is not None else 2 ** len(wires)
        jumps = Impulses()
        if impulses is not None:
            given = initial_vector(start.state if start else vector)
            vector, jumps = checked_impulses(impulses, given, self.t_start, self.t_end)
            if start and not np.array_equal(vector, given):
                raise InputError("An impulse at t_start would change the state that y0 makes; pass y0 as a vector.")
        square, first = partial(_square, wires), vector if start is None else partial(_state, start)
        self.eps = validate.positive("eps", eps)
        if callable(mass):
            raise InputError("mass is a function, but it must be constant; pass a matrix, and move the rest to stiff.")
        matrix = None if mass is None else square("mass", mass, size)
        self._constrained = matrix is not None and is_singular(matrix)
        self._stiff = _Checked("stiff", stiff, size, square)
        self._nonstiff = _Checked("nonstiff", nonstiff, size, square)
        self._stiff_source = _Checked("stiff_source", stiff_source, size, _vector)
        self._source = _Checked("source", source, size, _vector)
        for term in (self._stiff, self._nonstiff):
            if qubits.is_operator(term.given):
                term.words = qubits.words_of(term.name, term.given, wires, size)
        if start is None or size <= _CHECKED_AT_ONCE:
            _ = start and start.state, [term.value for term in self._terms]
        fixed = [term.entry_count for term in (self._stiff, self._nonstiff)]
        entries = 2 * (size if matrix is None else max(size, matrix.nnz)) + sum(fixed)
        self._equation = Semidiscrete(
            self._split(first, size, matrix), Layout.grid({"state": size}), entries, start=start, impulses=jumps
        )
        if self._constrained:
            self._consistent = ConsistentStart(self._equation, None, self.t_start)
            if self._consistent.moved:  # from the state that any operation makes, too
                operators = self._split(self._consistent.y0, size, matrix)
                self._equation = replace(self._equation, operators=operators, start=None)
            self._equation = within_constraints(self._equation, None)

    def __repr__(self) -> str:
        return f"LinearODE({self._equation.size} unknowns, {describe_span(self)}, eps={self.eps:g})"

    @property
    def _terms(self) -> tuple["_Checked", ...]:
        return self._stiff, self._nonstiff, self._stiff_source, self._source

    def _split(self, y0: Data, size: int, mass: sp.coo_array | None) -> Operators:
        grid = (Line(size),)

        def operator(*parts: tuple[float, _Checked, _Checked]) -> Operator:
            terms = [Term(((0, 0, w),), (SparseFactor(a, a.in_time, a.words),)) for w, a, _ in parts if not a.absent]
            sources = [Term(((0, 0, w),), (b.entries(grid),)) for w, _, b in parts if not b.absent]
            return Operator((grid,), tuple(terms), tuple(sources))

        stiff, nonstiff = (1.0, self._stiff, self._stiff_source), (self.eps, self._nonstiff, self._source)
        inertia = () if mass is None else (SparseFactor(_Checked("mass", mass, size, validate.square)),)
        return Operators(
            Operator((grid,), (Term(((0, 0, self.eps),), inertia),)),
            operator(stiff, nonstiff) if self._constrained else operator(stiff),
            operator() if self._constrained else operator(nonstiff),
            (Coefficient(Tabulated(y0), grid, axes=(0,)),),
        )

    def _data(self, t: float) -> list[np.ndarray]:
        values, uneven = [term(t) for term in self._terms if term.in_time], 2 + np.cos(np.arange(len(self.y0)))
        return [value @ uneven if sp.issparse(value) else value for value in values]

    @property
    def _formulas(self) -> list[Formula]:
        return list(formulas_in([term.given for term in self._terms if term.in_time]))

    @property
    def _functions(self) -> list[UserFunction]:
        written = (term.given for term in self._terms if term.in_time and not any(formulas_in(term.given)))
        return [UserFunction(function, (0,), ((self.t_start, self.t_end),)) for function in written]


@public
class Recurrence(Problem):
    """Your own scheme, `P[k] y[k+1] = Q[k] y[k] + b[k]`, in which time counts the steps.

    A single matrix or vector serves every step. If all three are single, the `steps` of the solve gives their
    number, which is one by default.

    Args:
        y0: The m values of `y[0]`.
        P: The m × m matrices on the left, one for each step.
        Q: The m × m matrices on the right, one for each step.
        b: The vectors on the right, one for each step. They are zero by default.

    Examples:
        >>> import plimex
        >>> system = plimex.Recurrence([0, 0], P=[[[-0.5, 0], [0, -0.5]]], Q=[[[0, 0], [0, 0]]], b=[[2, 2]])
        >>> plimex.solve(system).y[-1].round(1)
        array([-4., -4.])
    """

    _euler_only = "a Recurrence is already a scheme; leave `scheme` and `method` out"

    def __init__(self, y0: Data, P: Data, Q: Data, b: Data = None) -> None:
        y0 = initial_vector(y0)
        size, grid = len(y0), (Line(len(y0)),)
        P, p_count = _per_step("P", P, size, 2, validate.square)
        Q, q_count = _per_step("Q", Q, size, 2, validate.square)
        b, b_count = _per_step("b", 0.0 if b is None else b, size, 1, _vector)
        counts = {name: n for name, n in zip("PQb", (p_count, q_count, b_count), strict=True) if n}
        if len(set(counts.values())) > 1:
            lengths = ", ".join(f"{name} has {n}" for name, n in counts.items())
            raise InputError(f"P, Q and b differ in length ({lengths}); give each one entry for each step.")
        self._paper_steps = max(counts.values(), default=None)
        self.t_end = float(self._paper_steps or 1)
        source = Coefficient(Tabulated(partial(_of_step, b, 1)), grid, in_time=True, axes=(0,))
        left = Term(((0, 0, -1.0),), (SparseFactor(partial(_of_step, P, 1), in_time=True),))
        right = Term(((0, 0, 1.0),), (SparseFactor(partial(_of_step, Q, 0), in_time=True),))
        operators = Operators(
            mass=Operator((grid,)),
            implicit=Operator((grid,), (left,), (Term(((0, 0, 1.0),), (source,)),)),
            explicit=Operator((grid,), (right,)),
            initial=(Coefficient(Tabulated(y0), grid, axes=(0,)),),
        )
        self._equation = Semidiscrete(operators, Layout.grid({"state": size}), size + P[0].nnz + Q[0].nnz)

    def __repr__(self) -> str:
        return f"Recurrence({len(self.y0)} unknowns)"

    def _data(self, t: float) -> list[np.ndarray]:
        return []


class _Checked:
    """A matrix or vector that is checked once if it is constant, and at each time if it is not."""

    def __init__(self, name: str, value: Data, size: int, check: Callable[[str, Data, int], Any]) -> None:
        self.name, self.size, self.check = name, size, check
        self.given, self.absent, self.in_time = value, value is None, callable(value)
        self.words: Words | None = None
        # x and z may name the independent variable of a source, but y can only be the unknown.
        if starts_with_space(value, COORDINATES if check is not _vector else ["y"]):
            raise InputError(
                f"{name} is a function of {parameters(value)[0]}, but a linear ODE's terms depend on the time alone; "
                "if that is what it means, name the parameter t."
            )
        if is_own(value) and len(parameters(value)) == 2:
            raise InputError(
                f"{name} is a function of ({', '.join(parameters(value))}), but a linear ODE's terms depend on the "
                "time alone; for a right side f(t, y), use plimex.ODE(f, y0, t_end)."
            )

    @cached_property
    def value(self) -> Any:
        if self.absent:
            return self.check(self.name, 0.0 if self.check is _vector else sp.coo_array((self.size,) * 2), self.size)
        return self.given if self.in_time else self.check(self.name, self.given, self.size)

    @property
    def entry_count(self) -> int:
        """Of a constant matrix. Pauli words that flip the same qubits share their entries."""
        if self.words is not None:
            return self.size * len({tuple(bit for bit, axis in word if axis != "Z") for word in self.words})
        return 0 if self.absent or self.in_time else self.value.nnz

    def entries(self, grid: tuple[Line]) -> Coefficient:
        """A vector as a function of the index."""
        return Coefficient(Tabulated(self if self.in_time else self.value), grid, self.in_time, (0,))

    def __call__(self, t: float) -> Any:
        if not self.in_time:
            return self.value
        name = at(self.name, t)
        return self.check(name, validate.call(name, self.value, t), self.size)


def _square(wires: tuple[Hashable, ...], name: str, value: Data, size: int) -> sp.coo_array:
    matrix = qubits.matrix_of(name, value, wires, size) if qubits.is_operator(value) else value
    return validate.square(name, matrix, size)


def _state(start: Start, t: float) -> np.ndarray:
    return initial_vector(start.state)


def _first_value(term: Data, t: float) -> Data:
    """A term, or a function's value at `t`, which shows an operator's wires. Any failure is reported later."""
    with suppress(InputError):
        return validate.call("", term, t) if callable(term) else term


def is_singular(mass: sp.coo_array) -> bool:
    matrix = sp.csr_array(mass)
    matrix.eliminate_zeros()
    if not np.diff(matrix.indptr).all() or sp.csgraph.structural_rank(matrix) < matrix.shape[0]:
        return True
    if matrix.shape[0] > DENSE_RANK or matrix.nnz == matrix.shape[0]:
        return False
    dense = matrix.toarray()
    return bool(np.linalg.matrix_rank(dense / np.abs(dense).max(axis=1, keepdims=True)) < len(dense))


def _vector(name: str, value: Data, size: int) -> np.ndarray:
    return validate.shaped(name, value, (size,))


def initial_vector(y0: Data) -> np.ndarray:
    values = validate.array("y0", y0)
    if values.size == 0 or values.size != max(values.shape, default=1):
        raise InputError(f"y0 has shape {values.shape}; pass a vector with at least one entry.")
    return values.ravel()


def _of_step(values: list[Any], lag: int, t: float) -> Any:
    """The entry for the step that starts `lag` before `t`."""
    return values[(round(t) - lag) % len(values)]


def _per_step(
    name: str, value: Data, size: int, rank: int, check: Callable[[str, Data, int], Any]
) -> tuple[list[Any], int | None]:
    """The checked entries of `value`, and their number if it is a sequence over the steps."""
    depth, first = 0, value
    while isinstance(first, list | tuple) and first:
        depth, first = depth + 1, first[0]
    depth += getattr(first, "ndim", 0)
    if sp.issparse(value) or depth == 0 or (depth <= rank and (size > 1 or len(value) <= 1)):
        return [check(name, value, size)], None
    if len(value) == 0:
        raise InputError(f"{name} is empty; give it one entry for each step.")
    return [check(f"{name}[{k}]", entry, size) for k, entry in enumerate(value)], len(value)
