"""The multiscale telegraph equation on the unit interval."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._base import validate
from .._base.entry import public
from .._base.errors import InputError
from .._operators.basis import Basis, Transform
from .._operators.factors import Coefficient, Line, Stencil, Term
from .._operators.frames import Framed
from .._operators.operator import Operator, Operators
from .base import Data, describe_span, points_along, span, steps_of
from .features import Cells
from .functions import Given, at, initial_data, number_or_function, starts_with_space, written_in
from .gridded import Gridded
from .means import averaged

_U, _V = 0, 1


@public
class Telegraph(Gridded):
    """The telegraph equation, `u_t + v_x = 0` and `eps² v_t + a(t) u_x = −v`, on the unit interval.

    The collocated grid is the paper's IMEX scheme. It adds the artificial viscosity h^(1/beta)/2, and needs a > eps²
    and the CFL condition Δt < h^(2 − 1/beta). `steps="paper"` takes steps of up to half that length.

    The staggered grid puts v on the n + 1 points midway between those of u, and is fully implicit. It has no
    viscosity and no CFL limit, needs no boundary values for v, and takes the schemes of higher order.

    Args:
        n: The number of interior points. With `"auto"`, a solve chooses it, and `tol` is the distance from the PDE.
        a: The diffusivity of the limit eps → 0, as a number or `a(t)`.
        eps: The small parameter that makes the equation stiff.
        u0: The initial values of u: a number, an array or `f(x)`.
        t_end: The time at which the solution ends.
        v0: The initial values of v, in the same forms.
        u_boundary: The values of u at x = 0 and 1, as a number or `f(t, x)`.
        v_boundary: Those of v, which only the collocated grid takes.
        beta: The exponent that sets the viscosity of the collocated grid.
        grid: `"collocated"` or `"staggered"`. The default is staggered if `n` is `"auto"` and there is no
            `v_boundary`, and otherwise collocated.
        t_start: The time at which `u0` and `v0` hold.

    Examples:
        >>> import plimex
        >>> plimex.Telegraph(16, a=0.25, eps=1e-6, u0=lambda x: x * (1 - x), t_end=0.1)
        Telegraph(n=16, grid='collocated', t_end=0.1, eps=1e-06)
    """

    n: int

    def __init__(
        self,
        n: int | str = "auto",
        *,
        a: Data,
        eps: float,
        u0: Data,
        t_end: float,
        v0: Data = 0.0,
        u_boundary: Data = 0.0,
        v_boundary: Data = 0.0,
        beta: float = 2.0,
        grid: str | None = None,
        t_start: float = 0.0,
    ) -> None:
        self.n = n = points_along("n", self._points(n, u0, v0))
        (self.t_start, self.t_end), self.eps = span(t_start, t_end), validate.positive("eps", eps)
        self.beta = validate.real("beta", beta)
        if grid is None:
            grid = "staggered" if self._auto_grid and np.isscalar(v_boundary) and v_boundary == 0 else "collocated"
        self.grid = validate.choice("grid", grid, ("collocated", "staggered"))
        if self.beta < 1:
            raise InputError(f"beta={self.beta:g} is below 1; pass beta ≥ 1.")
        if not 1e-150 < self.eps < 1e150:
            raise InputError(f"eps={self.eps:g} has no square in double precision; keep it in [1e-150, 1e150].")
        self._entries = 20 * n
        self._arguments = {"a": a, "eps": eps, "u0": u0, "t_end": t_end, "v0": v0, "u_boundary": u_boundary}
        self._arguments |= {"v_boundary": v_boundary, "beta": beta, "grid": grid, "t_start": t_start}
        if starts_with_space(a):
            raise InputError("a is a function of space, but Telegraph takes a number or a(t); use plimex.PDE for a(x).")
        self._staggered = self.grid == "staggered"
        a = a if callable(a) else validate.real("a", a)
        self._stiffness = _Stiffness(a, None if self._staggered else self.eps**2, self.t_start)
        given = {"u_boundary": u_boundary, "v_boundary": v_boundary}
        boundaries = [Given(name, number_or_function(name, value, "x")) for name, value in given.items()]
        if self._staggered and boundaries[_V].value != 0:
            raise InputError("v_boundary is given, but the staggered grid uses none; leave it out.")
        self._stiffness(self.t_start)
        starts = [Given(name, value, takes_time=False) for name, value in (("u0", u0), ("v0", v0))]
        data = [Given("a", a, takes_space=False), *boundaries, *starts]
        self._given = written_in(data, ((self.t_start, self.t_end), (0.0, 1.0)))

        self._u_boundary = boundaries[_U]
        self._h = 1 / (n + 1)
        self._crossings = (self.t_end - self.t_start) / self._h ** (2 - 1 / self.beta)
        self._paper_steps = steps_of(2 * self._crossings)
        basis = Basis(((Transform(("zero", "zero"), n),), (Transform(("even", "even"), n + 1),)))
        self._define(self._discretise(u0, v0, boundaries), ["u", "v"], ["x"], basis if self._staggered else None)
        if not self._staggered:
            self._euler_only = "the collocated grid is a first-order scheme itself; use grid='staggered'"

    def __repr__(self) -> str:
        return f"Telegraph({self._shown(self.n)}, grid={self.grid!r}, {describe_span(self)}, eps={self.eps:g})"

    def _with_boundary_values(self, field: int, t: np.ndarray, y: np.ndarray) -> Framed:
        """The equation has a condition for u alone.

        `v_boundary` only closes the collocated differences. That leaves an error of its own in the outermost values of
        v, which extrapolation would magnify.
        """
        framed = super()._with_boundary_values(field, t, y)
        if field == _U:
            return framed.held(0, t, self._u_boundary)
        return framed if self._staggered else framed.continued(0)

    def _discretise(self, u0: Data, v0: Data, boundaries: list[Given]) -> Operators:
        n, h, inertia, staggered = self.n, self._h, self.eps**2, self._staggered
        x = Line(n, 1, length=h)
        grids = ((x,), (Line(n + 1, 0.5, length=h) if staggered else x,))
        m, reach, slope = grids[_V][0].count, int(not staggered), 1 / h if staggered else 1 / (2 * h)
        # u_x where v lives, v_x where u lives, and what the values on the boundaries add to them.
        gradient = Stencil(0, m, n, ((-1, -slope), (reach, slope)))
        divergence = Stencil(0, n, m, ((-reach, -slope), (1, slope)))
        slopes = Stencil(0, m, 2, edges=((0, 0, -slope), (-1, -1, slope)))
        data = {field: boundary.on((Line(2),)) for field, boundary in enumerate(boundaries) if boundary.value != 0}
        moving = callable(self._stiffness.a)
        a = (Coefficient(self._stiffness, grids[_V], in_time=True, lagged=not staggered),) if moving else ()
        pull = ((_V, _U, -1.0 if moving else -self._stiffness(self.t_start)),)

        def operator(*parts: tuple[Term, Stencil | None]) -> Operator:
            """Each term, and the same with the given last stencil on its field's boundary values."""
            fed = [(term, stencil, data[field]) for term, stencil in parts if (field := term.coupling[0][1]) in data]
            sources = (replace(term, factors=(*term.factors[:-1], stencil, g)) for term, stencil, g in fed if stencil)
            return Operator(grids, tuple(term for term, _ in parts), tuple(sources))

        implicit = operator(
            (Term(((_U, _V, -1.0),), (divergence,)), slopes),
            (Term(pull, (*a, gradient)), slopes),
            (Term(((_V, _V, -1.0),)), None),
        )
        explicit = operator()
        if not staggered:
            viscosity = h ** (1 / self.beta) / 2 / h**2
            smooth = Stencil(0, n, n, ((-1, viscosity), (0, -2 * viscosity), (1, viscosity)))
            ends = Stencil(0, n, 2, edges=((0, 0, viscosity), (-1, -1, viscosity)))
            explicit = operator(
                (Term(((_U, _U, 1.0),), (smooth,)), ends),
                (Term(((_V, _U, -inertia),), (gradient,)), slopes),
                (Term(((_V, _V, inertia),), (smooth,)), ends),
            )
        mass = Operator(grids, (Term(((_U, _U, 1.0),)), Term(((_V, _V, inertia),))))
        initial = initial_data("u0", u0, grids[_U]), initial_data("v0", v0, grids[_V])
        means = (averaged(values, [Cells(0.0, 1.0, h)], (self.t_start, self.t_end), at_ends=True) for values in initial)
        return Operators(mass, implicit, explicit, tuple(means))

    def _scaling(self, t: float, tau: float) -> tuple[np.ndarray, np.ndarray]:
        """The paper's rescaling: the step's matrix becomes the identity plus a skew part."""
        a, inertia = self._stiffness(t if self._staggered else t - tau), self.eps**2 + tau
        rows, columns = np.ones((2, self._equation.size))
        rows[self.n :], columns[self.n :] = 1 / np.sqrt(a * inertia), np.sqrt(a / inertia)
        return rows, columns

    @property
    def _longest_step(self) -> float:
        return math.inf if self._staggered else self._h ** (2 - 1 / self.beta)

    def _too_long(self, steps: str) -> str:
        least = f"use at least {int(self._crossings) + 1} steps" if self._paper_steps else "shorten t_end"
        return (
            f"{steps} breaks the CFL condition Δt < h^(2 − 1/beta) of the collocated grid; {least}, "
            "or grid='staggered', which has no such limit."
        )


@dataclass(frozen=True)
class _Stiffness:
    """The implicit factor of u_x: a(t), less the `explicit` part that the collocated grid splits off."""

    a: Data
    explicit: float | None
    t_start: float

    def __call__(self, t: float, *points: np.ndarray) -> float:
        name, a = "a", self.a
        if callable(a):
            t = max(t, self.t_start)
            name = at("a", t)
            a = validate.real(name, validate.call(name, a, t))
        if self.explicit is None:
            return validate.positive(name, a)
        if a <= self.explicit:
            raise InputError(
                f"{name} is {a:g}, but the collocated scheme needs a > eps² = {self.explicit:g}; "
                "lower eps, raise a, or use grid='staggered', which needs only a > 0."
            )
        return a - self.explicit
