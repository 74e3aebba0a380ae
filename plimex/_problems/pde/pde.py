"""`PDE`: a system of equations, typed as on paper."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._base import validate
from ..._base.entry import public
from ..._base.errors import InputError
from ..._operators.composed import Composed
from ..._operators.factors import Stencil, Term, Total
from ..._operators.frames import Framed
from ..._operators.operator import Operators
from ..base import Data, LevelCondition, Problem, Waves, describe_span, span
from ..constraints import ConsistentStart
from ..formulas import Formula
from ..functions import written_in
from ..gridded import Gridded
from . import arguments, diagnosis, interfaces, kicks, kinetic, meshes, reading, upwind
from . import initial as initial_values
from .coefficients import Box
from .discretise import Discretisation
from .framing import Framing
from .levels import Level
from .parser import Scope, calls
from .points import points_of

_USUAL = ("cartesian", "None", "auto", "central")  # values that a repr leaves out
_BRIEF = reprlib.Repr()
_BRIEF.maxstring = 100


@public
class PDE(Gridded):
    """Partial differential equations, typed as on paper, on a domain of one to three dimensions.

    The fields are the names under `dt`. The operators are `dt`, `dx`, `dy`, `dz` and `lap`, the integrals `intx`,
    `inty` and `intz` over one axis, and `integral` and `mean` over the domain. Terms are implicit, except those in
    `explicit(...)`.

    An equation with no `dt` is a constraint, whose field needs no initial value. With no `dt` at all and no `t_end`
    the problem is steady, and its fields are the names under a derivative. One more equation, such as
    `"integral(p) = 1"`, fixes what the others leave free.

    Args:
        equations: A text such as `"dt(u) = dx(D*dx(u)) + u*(1 - u)"`, or a list with one for each field.
        n: The number of points of the first field, or a list with one number for each axis. With `"auto"`, a solve
            chooses it, and `tol` is the distance from the PDE. `sol.grid("u")` gives the points of `sol["u"]`.
        t_end: The time at which the solution ends. Leave it out for a steady problem.
        initial: A mapping from each field to a number, a formula, an array or a function. A single field needs no
            mapping. A field u with a second time derivative brings the field `"dt(u)"`.
        domain: The ends of the axis, or a list with one pair for each axis.
        bc: The boundary conditions: an equation, a list of equations or `"periodic"`. A mapping gives one of those
            to each boundary (`"x-"`, `"y+"`) or axis (`"y"`).
        parameters: A mapping from any other name in the text to a number, a formula, an array or a function.
        t_start: The time at which `initial` holds.
        geometry: `"cartesian"`, or one of `"polar"`, `"cylindrical"` and `"spherical"`, in which x is the radius.
        mesh: A mapping from an axis to a formula of s that takes [0, 1] onto itself, or to the edges of its cells.
        advection: `"central"` is of second order. `"upwind"` is of first order, but carries fronts and thin layers
            without oscillations. `"auto"` is central unless a solve finds that a front then leaves its bounds.

    Examples:
        >>> import plimex
        >>> pde = plimex.PDE(
        ...     "dt(u) = dx(D*dx(u))", n=7, t_end=2, initial={"u": 0}, parameters={"D": "1 + x"},
        ...     bc={"x-": "u = 1", "x+": "dx(u) = 0"},
        ... )
        >>> plimex.solve_classical(pde, 8)["u"][-1].round(1)
        array([1., 1., 1., 1., 1., 1., 1.])
    """

    n: tuple[int, ...]

    def __init__(
        self,
        equations: str | Sequence[str],
        *,
        n: int | Sequence[int] | str = "auto",
        t_end: float | None = None,
        initial: Mapping[str, Data] | Data = None,
        domain: Sequence[Any] = (0, 1),
        bc: str | Sequence[str] | Mapping[str, str | Sequence[str]] = "periodic",
        parameters: Mapping[str, Data] | None = None,
        t_start: float = 0.0,
        geometry: str = "cartesian",
        mesh: Mapping[str, Data] | None = None,
        advection: str = "auto",
    ) -> None:
        self._upwind = validate.choice("advection", advection, ("auto", "central", "upwind")) == "upwind"
        self._texts = arguments.labelled(equations)
        roots = arguments.syntax_of(self._texts)
        self._steady = t_end is None
        if self._steady and any(calls(both, "dt") for both in roots):
            raise InputError("t_end is missing; an equation with dt needs t_end and initial.")
        self.t_start, self.t_end = (0.0, 0.0) if self._steady else span(t_start, t_end)
        self.n, ends = arguments.box_of(roots, self._points(n, initial, parameters), domain, bc)
        box = Box(ends, (), (self.t_start, self.t_end), meshes.checked_geometry(geometry, ends))
        boundary_texts = arguments.boundary_texts(bc, box)
        box = replace(box, periodic=tuple(texts is None for texts in boundary_texts))
        parameters = arguments.checked_parameters(parameters, box.arguments)
        box = replace(box, meshes=meshes.checked(mesh, box, self.n, parameters))
        integrals = arguments.integral_conditions(self._texts, known := {*parameters, *box.arguments})
        of_fields = {label: text for label, text in self._texts.items() if label not in integrals}
        texts = reading.Texts(of_fields, integrals, boundary_texts)
        fields = (arguments.steady_fields_of if self._steady else arguments.fields_of)(of_fields, known)
        self._arguments = {"equations": list(self._texts.values()), "t_end": t_end, "domain": ends, "bc": bc}
        self._arguments |= {"initial": initial, "parameters": parameters, "t_start": t_start}
        self._arguments |= {"geometry": geometry, "mesh": mesh, "advection": advection}

        # Arrays and slopes need the grid, which depends on the boundaries, whose coefficients may hold arrays and
        # slopes. So the text is read twice, first on the centres of n cells.
        cells = tuple(box.line(k, count, 0.5, count) for k, count in enumerate(self.n))
        scope = Scope(box, cells, fields, parameters)
        values = reading.initial_values(initial, scope, texts)
        axes = reading.read(scope, texts, initial_values.start(values, scope), self.n, self._upwind).axes
        scope = replace(scope, grid=tuple(axis.line(*axis.extent(0)) for axis in axes))
        self._initial_state = initial_values.start(values, scope)
        self._system, self._linear, self._axes, levels, self._kicks = reading.read(
            scope, texts, self._initial_state, self.n, self._upwind
        )
        self._discretise(scope, values, levels)
        self._equation = kicks.with_impulses(self._equation, self._nonlinear, self._system, self._kicks)
        self._deltas = points_of(self._system, self._axes, initial_values.given(values, scope), self._kicks)
        self._advise()

    def __repr__(self) -> str:
        shown = [repr("; ".join(map(str.strip, self._texts.values())))]
        shown.append(self._shown(self.n[0] if len(self.n) == 1 else self.n))
        if not self._steady:
            shown.append(describe_span(self))
        given = ((key, self._arguments[key]) for key in ("geometry", "mesh", "advection"))
        shown += [f"{key}={_BRIEF.repr(value)}" for key, value in given if str(value) not in _USUAL]
        return f"PDE({', '.join(shown)})"

    def _discretise(self, scope: Scope, values: Sequence[Data], levels: Sequence[Level]) -> None:
        kinetic.require_above_rounding(self._linear, self._axes)
        system, axes = interfaces.with_means(kinetic.balanced(self._system, scope.grid), self._axes, scope.grid)
        self._differenced = upwind.upwinded(system, axes, scope.grid)
        self._may_wiggle = not self._upwind and any(len(m.derivatives) == 1 for _, _, m in self._linear.terms())
        discrete, self._framing = Discretisation(self._differenced, axes), Framing(self._differenced, axes)
        self._levels = [LevelCondition(level.field, discrete.of_level(level), level.free) for level in levels]
        operators = Operators(
            mass=discrete.operator(rate=True, explicit=False),
            implicit=discrete.operator(rate=False, explicit=False, levels=levels),
            explicit=discrete.operator(rate=False, explicit=True),
            initial=initial_values.on_grids(values, scope, self._system, discrete.grids),
        )
        self._tabulated = operators.tabulated
        composed = Composed(operators, discrete.nodes) if discrete.nodes else None
        if composed:
            operators = composed.jacobians(self._start, moves=False)
        elif self._steady:  # a linear problem needs no first guess
            zeros = initial_values.on_grids([0.0] * len(values), scope, self._system, discrete.grids)
            operators = replace(operators, initial=zeros)
        terms = (*operators.mass.terms, *operators.implicit.terms, *operators.explicit.terms)
        self._entries = math.prod(self.n) * sum(map(_entries_in_a_row, terms))
        basis = discrete.basis(kinetic.whole_axis(self._linear, discrete.grids))
        self._given = written_in(
            [*self._formulas, *initial_values.given(values, scope)], (scope.box.span, *scope.box.ends)
        )
        self._define(operators, scope.fields, scope.box.coordinates, basis)
        if composed:
            composed.equation, self._nonlinear = self._equation, composed
        if not self._steady and (constrained := self._system.timeless):
            self._consistent = ConsistentStart(self._equation, self._nonlinear, self.t_start, mixed=False)
            self._equation = initial_values.made_consistent(self._consistent, constrained)

    def _data(self, t: float) -> list[np.ndarray]:
        return self._nonlinear.data(t) if isinstance(self._nonlinear, Composed) else super()._data(t)

    def _with_boundary_values(self, field: int, t: np.ndarray, y: np.ndarray) -> Framed:
        return self._framing.framed(field, t, y)

    def _start(self, t: float) -> np.ndarray:
        return self.y0

    def _advise(self) -> None:
        diagnosis.check_staggering(self._linear, self._axes)
        kinetic.check_upwinding(self._linear, self._axes)

    @property
    def _may_upwind(self) -> bool:
        """Whether a solve may choose upwinding. Not where that would lose the diffusion limit of colliding streams."""
        if self._arguments["advection"] != "auto" or not self._may_wiggle:
            return False
        return kinetic.colliding_axis(self._linear, [replace(axis, upwind=True) for axis in self._axes]) is None

    @property
    def _formulas(self) -> list[Formula]:
        conditions = (c for axis in self._axes for boundary in axis.boundaries for c in boundary.conditions)
        return [c for monomials in (*self._system.rows, *conditions) for m in monomials for c in m.formulas()]

    @cached_property
    def _waves(self) -> Waves | None:  # type: ignore[override]
        if not self._equation.operators.explicit.terms:
            return None
        system = self._differenced if self._upwind else self._system
        return diagnosis.waves(self._initial_state.linear(system), self._axes)

    def _coarse(self, n: int) -> Problem | None:
        arrays = any(isinstance(value, np.ndarray) for value in self._arguments["parameters"].values())
        if arrays or self._tabulated:
            return None
        return self._replace(n=[min(count, max(n, arguments.LEAST_POINTS)) for count in self.n])

    def _replace(self, **changes: Any) -> "PDE":
        return _Unadvised(**{"n": self.n, **self._arguments, **changes})


class _Unadvised(PDE):
    def _advise(self) -> None:
        """The user did not choose this grid."""


def _entries_in_a_row(term: Term) -> int:
    stencils = (factor for factor in term.factors if isinstance(factor, Stencil))
    return math.prod(stencil.columns if isinstance(stencil, Total) and stencil.rows > 1 else 2 for stencil in stencils)
