"""The heat equation on the unit cube, by second-order finite differences."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base import validate
from .._base.entry import public
from .._base.errors import InputError
from .._operators.basis import Basis, End, Transform
from .._operators.factors import Factor, Grid, Line, Stencil, Term
from .._operators.frames import Framed
from .._operators.operator import Operator, Operators
from .base import Data, describe_span, points_along, span, steps_of
from .features import Cells
from .functions import Given, initial_data, number_or_function, parameters, written_in
from .gridded import Gridded
from .means import averaged

_CONDITIONS: dict[str, End] = {"dirichlet": "zero", "neumann": "even", "periodic": "periodic"}
MAX_DIMENSION = 30  # NumPy's limit on broadcast axes is 32


@public
class Heat(Gridded):
    """The heat equation `u_t = Σ_i ∂_i(a_i ∂_i u) / eps + source` on the unit cube.

    Diffusion is implicit and the source is explicit. `steps="paper"` takes the paper's rule, Δt ≤ h²/2. The points
    are those of a `PDE` with the same kind of boundary, and `sol.x` gives them.

    Args:
        n: The number of points along each axis. With `"auto"`, a solve chooses it, and `tol` is the distance from
            the PDE.
        a: The diffusivity: a number, `a(t)`, `a(x, y, ...)` or `a(t, x, y, ...)`, or a list with one of those for
            each axis.
        u0: The initial values: a number, an array or `f(x, y, ...)`.
        t_end: The time at which the solution ends.
        dim: The number of dimensions in space.
        eps: The small parameter that makes the equation stiff.
        boundary: A number or `f(t, x, y, ...)`. It is the value of u on a Dirichlet boundary, and the outward
            derivative of u on a Neumann boundary.
        source: A number or `f(t, x, y, ...)`.
        bc: `"dirichlet"`, `"neumann"` or `"periodic"`, or a list with one of those for each axis.
        t_start: The time at which `u0` holds.

    Examples:
        >>> import plimex
        >>> plimex.Heat(7, a=lambda t: 1 + t, u0=lambda x, y: x * y, t_end=0.1, dim=2)
        Heat(n=7, dim=2, t_end=0.1, eps=1)
    """

    n: int

    def __init__(
        self,
        n: int | str = "auto",
        *,
        a: Data,
        u0: Data,
        t_end: float,
        dim: int = 1,
        eps: float = 1.0,
        boundary: Data = 0.0,
        source: Data = None,
        bc: str | Sequence[str] = "dirichlet",
        t_start: float = 0.0,
    ) -> None:
        self.n, self.dim = points_along("n", self._points(n, u0)), validate.integer("dim", dim)
        (self.t_start, self.t_end), self.eps = span(t_start, t_end), validate.positive("eps", eps)
        if self.dim > MAX_DIMENSION:
            raise InputError(f"dim={dim} is above the limit of {MAX_DIMENSION}; use fewer dimensions.")
        self._arguments = {"a": a, "u0": u0, "t_end": t_end, "dim": dim, "eps": eps, "boundary": boundary}
        self._arguments |= {"source": source, "bc": bc, "t_start": t_start}
        self._entries = (4 * self.dim + 2) * self.n**self.dim
        conditions = [validate.choice("bc", kind, _CONDITIONS) for kind in _per_axis("bc", bc, self.dim)]
        names = list("xyz"[: self.dim]) if self.dim <= 3 else [f"x{i + 1}" for i in range(self.dim)]
        diffusivities = [_diffusivity(value, names) for value in _per_axis("a", a, self.dim)]
        boundaries = Given("boundary", number_or_function("boundary", boundary, names))
        heating = Given("source", number_or_function("source", 0.0 if source is None else source, names))
        if set(conditions) == {"periodic"} and boundaries.value != 0:
            raise InputError("boundary is given, but a periodic problem has no boundary; leave it out.")

        transforms = tuple(Transform((_CONDITIONS[kind],) * 2, self.n) for kind in conditions)
        grid = tuple(Line(self.n, transform.gap, transform.width) for transform in transforms)
        cells = [Cells(0.0, 1.0, line.spacing, kind == "periodic") for line, kind in zip(grid, conditions, strict=True)]
        times = self.t_start, self.t_end
        fluxes = [
            _diffusion(grid, k, conditions[k], diffusivities[k], boundaries, cells, times) for k in range(self.dim)
        ]
        heat = averaged(heating.on(grid), cells, times, at_ends=True)
        sources = (Term(((0, 0, self.eps),), (heat,)),) if heating.value != 0 else ()
        operators = Operators(
            mass=Operator((grid,), (Term(((0, 0, self.eps),)),)),
            implicit=Operator((grid,), tuple(term for term, _ in fluxes), tuple(t for _, ts in fluxes for t in ts)),
            explicit=Operator((grid,), (), sources),
            initial=(averaged(initial_data("u0", u0, grid), cells, times, at_ends=True),),
        )
        given = [*diffusivities, boundaries, heating, Given("u0", u0, takes_time=False)]
        self._given = written_in(given, (times, *[(0.0, 1.0)] * self.dim))
        self._conditions, self._boundaries = conditions, boundaries
        self._define(operators, ["u"], names, Basis((transforms,)))
        self._paper_steps = steps_of(2 * (self.t_end - self.t_start) / min(line.spacing for line in grid) ** 2)

    def __repr__(self) -> str:
        return f"Heat({self._shown(self.n)}, dim={self.dim}, {describe_span(self)}, eps={self.eps:g})"

    def _with_boundary_values(self, field: int, t: np.ndarray, y: np.ndarray) -> Framed:
        framed = super()._with_boundary_values(field, t, y)
        for axis, kind in enumerate(self._conditions):
            if kind != "periodic":
                framed = (framed.held if kind == "dirichlet" else framed.sloped)(axis, t, self._boundaries)
        return framed


def _diffusion(
    grid: Grid, axis: int, kind: str, a: Given, boundaries: Given, cells: list[Cells], times: tuple[float, float]
) -> tuple[Term, list[Term]]:
    """−Gᵀ a G along one axis, where G takes differences at the faces; and the source from its boundaries."""
    line, periodic = grid[axis], kind == "periodic"
    n, h = line.count, line.spacing
    before = int(kind == "dirichlet")  # faces before the first point; there is no flux through a Neumann boundary
    count = n if periodic else n - 1 + 2 * before
    faces = replace(line, count=count, offset=line.offset - before, origin=h / 2)
    gradient = Stencil(axis, count, n, ((-before, -1 / h), (1 - before, 1 / h)), periodic)
    divergence = Stencil(axis, n, count, ((before - 1, -1 / h), (before, 1 / h)), periodic)

    def diffusivity(points: Line) -> tuple[Factor, ...]:
        """Where it jumps, its mean is harmonic along the flux and plain across it."""
        sampled = a.on((*grid[:axis], points, *grid[axis + 1 :]))
        return (averaged(sampled, cells, times, divisor=sampled, weighted=(axis,)),) if callable(a.value) else ()

    coupling, inner = ((0, 0, 1.0 if callable(a.value) else a.value),), diffusivity(faces)
    term = Term(coupling, (divergence, *inner, gradient))
    if periodic or boundaries.value == 0:
        return term, []
    on_faces = [*cells[:axis], Cells(0.0, 1.0, 0.0), *cells[axis + 1 :]]
    data = averaged(boundaries.on((*grid[:axis], Line(2), *grid[axis + 1 :])), on_faces, times, at_ends=True)
    if kind == "dirichlet":
        slopes = Stencil(axis, count, 2, edges=((0, 0, -1 / h), (-1, -1, 1 / h)))
        return term, [Term(coupling, (divergence, *inner, slopes, data))]
    inflow = Stencil(axis, n, 2, edges=((0, 0, 1 / h), (-1, -1, 1 / h)))
    return term, [Term(coupling, (inflow, *diffusivity(Line(2)), data))]


class _Diffusivity(Given):
    def __call__(self, t: float, *points: np.ndarray) -> np.ndarray:
        values = super().__call__(t, *points)
        if (values.real < 0).any():
            raise InputError(
                f"{self.label(t)} is {values.flat[values.real.argmin()]:g}; a negative diffusivity makes the heat "
                "equation ill-posed, so keep a ≥ 0."
            )
        return values


def _diffusivity(value: Data, coordinates: Sequence[str]) -> Given:
    """From a number, a(t) or a(t, x[, y, ...])."""
    value = number_or_function("a", value, coordinates)
    a = _Diffusivity("a", value, takes_space=callable(value) and len(parameters(value)) > 1)
    if not callable(value):
        a(0.0)
    return a


def _per_axis(name: str, value: Data, dim: int) -> list[Data]:
    if not isinstance(value, list | tuple) and np.ndim(value) == 0:
        return [value] * dim
    if len(value) != dim:
        raise InputError(f"{name} has {len(value)} entries, but dim={dim}; pass one, or one for each axis.")
    return list(value)
