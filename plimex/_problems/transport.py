"""Radiative transfer in a slab, in the diffusive scaling.

With v > 0, the even part r = (f(v) + f(−v))/2 lives on n nodes and the odd part o = (f(v) − f(−v))/2 between
them. Each is stored as its moments in the polynomials that are orthonormal on the directions, so that
scattering is diagonal, the first moment of r is the density, and only neighbouring moments couple.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._base import validate
from .._base.entry import public
from .._base.errors import InputError
from .._operators.basis import Basis, Transform
from .._operators.factors import Coefficient, Factor, Line, Stencil, Term
from .._operators.operator import Operator, Operators
from . import calculus
from .base import Data, describe_span, interval, points_along, span
from .features import Cells
from .formulas import Formula
from .functions import Given, at, is_own, is_python, number_or_function, parameters, written_in
from .gridded import Gridded
from .means import CellMeans
from .ordinates import AT_BOUNDARY, Ordinates
from .user_functions import Ends, UserFunction

MAX_DIRECTIONS = 64  # the largest block that a preconditioner inverts
_CELL_SAMPLES = 16  # for the mean of a smooth function over a cell


@public
class Transport(Gridded):
    """Radiative transfer in a slab, for particles of the density f(t, x, v) with v in [−1, 1].

    The equation is `eps f_t + v f_x = scattering (rho − f)/eps − eps absorption f + eps source`, where rho is the
    mean of f over v. A solution has it as `sol["rho"]`, on the points `sol.grid("rho")`. As eps → 0 it solves
    `rho_t = (rho_x / (3 scattering))_x − absorption rho + source`, on any grid and with any steps.

    Args:
        n: The number of points of rho. With `"auto"`, a solve chooses it and may raise `directions`, and `tol` is
            the distance from the PDE.
        eps: The mean free path.
        t_end: The time at which the solution ends.
        directions: The number of values of v in Gauss's rule. It must be even, and at most 64.
        scattering: The rate of scattering, as a number or `f(x)`.
        absorption: The rate of absorption, as a number or `f(x)`.
        source: A number or `f(t, x)`.
        f0: The initial values, as a number or `f(x, v)`.
        inflow: What enters on the left (v > 0) and on the right (v < 0), each as a number or `f(t, v)`. It may also
            be `"periodic"`.
        domain: The ends of the slab.
        t_start: The time at which `f0` holds.

    Examples:
        >>> import plimex
        >>> slab = plimex.Transport(3, eps=1e-8, t_end=10, inflow=(1, 0))
        >>> plimex.solve_classical(slab, 8)["rho"][-1].round(3)
        array([0.75, 0.5 , 0.25])
    """

    n: int

    def __init__(
        self,
        n: int | str = "auto",
        *,
        eps: float,
        t_end: float,
        directions: int = 8,
        scattering: Data = 1.0,
        absorption: Data = 0.0,
        source: Data = 0.0,
        f0: Data = 0.0,
        inflow: Sequence[Data] | str = (0.0, 0.0),
        domain: Sequence[float] = (0, 1),
        t_start: float = 0.0,
    ) -> None:
        self.n, self.eps = points_along("n", self._points(n)), validate.positive("eps", eps)
        self.t_start, self.t_end = span(t_start, t_end)
        self.directions = validate.integer("directions", directions, 2)
        if self.directions % 2 or self.directions > MAX_DIRECTIONS:
            raise InputError(f"directions={directions} is not valid; pass an even number up to {MAX_DIRECTIONS}.")
        if not 1e-100 < self.eps < 1e100:
            raise InputError(f"eps={self.eps:g} is beyond double precision; keep it in [1e-100, 1e100].")
        periodic = isinstance(inflow, str) and bool(validate.choice("inflow", inflow, ["periodic"]))
        if not periodic and not (isinstance(inflow, list | tuple | np.ndarray) and len(inflow) == 2):
            raise InputError("inflow is not a pair; pass (left, right), each a number or f(t, v), or 'periodic'.")
        self._arguments = {"eps": eps, "t_end": t_end, "directions": directions, "scattering": scattering, "f0": f0}
        self._arguments |= {"absorption": absorption, "source": source, "inflow": inflow, "domain": domain}
        self._arguments |= {"t_start": t_start}
        self._ends, self._periodic = interval("domain", domain), periodic
        self._ordinates = Ordinates(self.directions // 2, halves=not periodic)
        self._entries = 8 * self.directions * self.n + self.directions**2

        gap, low, length = int(not periodic), self._ends[0], self._ends[1] - self._ends[0]
        nodes = Line(self.n, gap, self.n + gap, length, low)
        self._lines = nodes, replace(nodes, count=self.n + gap, offset=0.5)
        self._grids = tuple((line,) for line in self._lines for _ in range(self._ordinates.count))
        self._parts = range(self.directions // 2), range(self.directions // 2, self.directions)  # even, odd
        self._rates = [
            [self._cell_means(_material(name, value), line) for line in self._lines]
            for name, value in (("scattering", scattering), ("absorption", absorption))
        ]
        start = _of_direction("f0", f0, "x")
        self._unit = 1.0 if start.uses[1] else self._largest_anisotropy()
        heating = self._cell_means(Given("source", number_or_function("source", source, "x")), nodes)
        sources = [] if periodic else self._inflow(inflow)
        if heating != 0:
            values = heating if isinstance(heating, Coefficient) else Given("", heating).on((nodes,))
            sources.insert(0, Term(((0, 0, 1.0),), (values,)))
        operators = Operators(
            mass=Operator(self._grids, tuple(term for part in self._parts for term in _scaled(part, 1.0, 1.0))),
            implicit=Operator(self._grids, (*self._streaming(), *self._collisions()), tuple(sources)),
            explicit=Operator(self._grids),
            initial=self._initial(start),
        )
        ends = [("periodic", "periodic")] * 2 if periodic else [("zero", "zero"), ("even", "even")]
        even, odd = ((Transform(pair, line.count),) for pair, line in zip(ends, self._lines, strict=True))  # type: ignore[arg-type]
        self._given = self._python_functions()
        self._define(operators, ["rho"], ["x"], Basis((even,) * self._ordinates.count + (odd,) * self._ordinates.count))

    def __repr__(self) -> str:
        return (
            f"Transport({self._shown(self.n)}, directions={self.directions}, {describe_span(self)}, eps={self.eps:g})"
        )

    def _python_functions(self) -> list[UserFunction]:
        given, ends = self._arguments, ((self.t_start, self.t_end), self._ends)
        found = [Given("source", number_or_function("source", given["source"], "x"))]
        found += [_material(name, given[name]) for name in ("scattering", "absorption")]
        functions = written_in(found, ends) + _of_direction("f0", given["f0"], "x").written(1, ends)
        for value in () if self._periodic else given["inflow"]:
            functions += _of_direction("inflow", value, "t").written(0, ends)
        return functions

    def _cell_means(self, given: Given, line: Line) -> complex | Coefficient:
        """Means, not values at points: resistances add in series, so the flux across an interface is right."""
        if not callable(given.value):
            return given(0.0).item()
        return replace(given.on((line,)), function=_CellMean(self._means(given, line)))

    def _means(self, given: Given, line: Line) -> CellMeans:
        cells = Cells(*self._ends, line.spacing, self._periodic)
        return CellMeans(given.on((line,)), (cells,), (self.t_start, self.t_end), at_ends=True)

    def _largest_anisotropy(self) -> float:
        """About the largest ratio of the other moments to the density: the mean free path over the cell's width.

        After an isotropic start it is their unit. In a unit of 1, the planner's lower bound on a solution that
        the boundaries drive would fall with eps, and the cost rise as its logarithm.
        """
        scattering = self._rates[0][1]
        thinnest = scattering.samples().min() if isinstance(scattering, Coefficient) else scattering.real
        return self.eps / max(float(thinnest) * self._lines[1].spacing, self.eps)

    def _streaming(self) -> list[Term]:
        """−v ∂_x / eps. On a boundary r = inflow ∓ o, which ties each odd moment to the others there."""
        (nodes, faces), ordinates = self._lines, self._ordinates
        half, slope, back = ordinates.count, 1 / nodes.spacing, int(not self._periodic)
        gradient = Stencil(0, faces.count, nodes.count, ((-back, -slope), (1 - back, slope)), self._periodic)
        divergence = Stencil(0, nodes.count, faces.count, ((back - 1, -slope), (back, slope)), self._periodic)
        speeds, units = -ordinates.speeds / self.eps, np.where(np.arange(half), 1.0, self._unit)
        terms = [
            Term(_coupling(speeds / units, half, 0), (gradient,)),
            Term(_coupling((speeds * units).T, 0, half), (divergence,)),
        ]
        if self._periodic:
            return terms
        edges = tuple(e for k, w in enumerate(AT_BOUNDARY) for e in ((0, k, w * slope), (-1, -1 - k, w * slope)))
        escape = -(ordinates.odd * ordinates.v) @ ordinates.odd.T / self.eps
        return [*terms, Term(_coupling(escape, half, half), (Stencil(0, faces.count, faces.count, edges=edges),))]

    def _collisions(self) -> list[Term]:
        (even, odd), (scattering, absorption) = self._parts, self._rates
        terms = _scaled(even[1:], -(self.eps**-2), scattering[0]) + _scaled(odd, -(self.eps**-2), scattering[1])
        return terms + _scaled(even, -1.0, absorption[0]) + _scaled(odd, -1.0, absorption[1])

    def _inflow(self, inflow: Sequence[Data]) -> list[Term]:
        ordinates, faces, scattering, terms = self._ordinates, self._lines[1], self._rates[0][1], []
        for side, (name, value) in enumerate(zip(("inflow[0]", "inflow[1]"), inflow, strict=True)):
            sign, function = 1 - 2 * side, _of_direction(name, value, "t")
            place = faces.at([side * (faces.count - 1)])
            rate = scattering.function(0.0, place)[0] if isinstance(scattering, Coefficient) else scattering
            shift = ordinates.layer_shift(float(np.real(rate)) * faces.spacing / self.eps)
            moments = (ordinates.odd * ordinates.v * ordinates.roots) @ (np.eye(ordinates.count) + shift)
            put = Stencil(0, faces.count, 1, edges=((-side, 0, sign / faces.spacing / self.eps / self._unit),))
            boundary = (Line(1, origin=self._ends[side]),)
            for k, weights in enumerate(moments if callable(value) or function(0.0, 0.0) else ()):
                moment = partial(_inflow_moment, function, sign * ordinates.v, weights)
                terms.append(
                    Term(((ordinates.count + k, 0, 1.0),), (put, Coefficient(moment, boundary, function.uses[0])))
                )
        return terms

    def _initial(self, function: "_OfDirection") -> tuple[Coefficient, ...]:
        ordinates = self._ordinates
        if not function.uses[1]:  # isotropic: all is in the density
            weights = [np.eye(1, 2 * ordinates.count)[0]] + [np.zeros(2 * ordinates.count)] * (self.directions - 1)
        else:
            even, odd = ordinates.even * ordinates.roots / 2, ordinates.odd * ordinates.roots / 2
            weights = list(np.block([[even, even], [odd, -odd]]))
        v, axes = np.r_[ordinates.v, -ordinates.v], (0,) if function.uses[0] else ()
        beams = [self._means(function.along(speed), self._lines[0]) for speed in v.tolist()]
        return tuple(
            Coefficient(partial(_initial_moment, beams, row), grid, axes=axes if row.any() else ())
            for row, grid in zip(weights, self._grids, strict=True)
        )

    def _scaling(self, t: float, tau: float) -> tuple[np.ndarray, np.ndarray]:
        """The step's matrix becomes the identity plus a skew part, apart from the boundaries."""
        factors = 1 / np.sqrt(1 + tau * self._damping)
        units = np.where(np.arange(self._equation.size) < self.n, 1.0, self._unit)
        return factors * units, factors / units

    @cached_property
    def _damping(self) -> np.ndarray:
        return np.abs(Operator(self._grids, tuple(self._collisions())).matrix().diagonal())


@dataclass(frozen=True)
class _CellMean:
    """`means` for a function that is rough, and the midpoint rule for one that is smooth."""

    means: CellMeans

    def __call__(self, t: float, x: np.ndarray) -> np.ndarray:
        if self.means.features:
            return self.means(t, x)
        low, high, width, periodic, _ = self.means.cells[0]
        points = x[..., None] + width * ((np.arange(_CELL_SAMPLES) + 0.5) / _CELL_SAMPLES - 0.5)
        if periodic:
            points = np.where(points < low, points + high - low, points)
        return self.means.coefficient.function(t, points.ravel()).reshape(points.shape).mean(axis=-1)


class _Material(Given):
    def __call__(self, t: float, *points: np.ndarray) -> np.ndarray:
        values = super().__call__(t, *points)
        if np.iscomplexobj(values) or (self.name == "scattering" and (values < 0).any()):
            raise InputError(f"{self.name} is {values.min():g}; keep it real, and scattering at least 0.")
        return values


def _material(name: str, value: Data) -> Given:
    if callable(value) and (len(parameters(value)) > 1 or (is_own(value) and parameters(value) == ["t"])):
        raise InputError(f"{name} is a function of ({', '.join(parameters(value))}); write it as a function of x.")
    return _Material(name, value if callable(value) else number_or_function(name, value, "x"), takes_time=False)


@dataclass(frozen=True)
class _OfDirection:
    """A number or a function as f(t or x, v). `places` picks its arguments from those two."""

    name: str
    value: Data
    places: tuple[int, ...]

    @property
    def uses(self) -> tuple[bool, bool]:
        given = Given(self.name, self.value)
        first, second = (k in self.places and given.reads(self.places.index(k)) for k in range(2))
        return first, second

    def along(self, v: float) -> Given:
        """As a function of x, for one direction. A formula stays one, so that its conditions can be read."""
        if isinstance(self.value, Formula):
            tree = calculus.rewritten(self.value.tree, lambda part: v if part == "v" else None)
            return Given(self.name, Formula(self.value.where, tree, ("x",), self.value.used - {"v"}), takes_time=False)
        return Given(self.name, partial(_in_direction, self.value, self.places, v), takes_time=False)

    def written(self, first: int, ends: tuple[Ends, ...]) -> list[UserFunction]:
        """Itself, if it is a Python function, with its first variable at the place `first` and v as a second axis."""
        places = tuple((first, 2)[k] for k in self.places)
        return [UserFunction(self.value, places, (*ends, (-1.0, 1.0)))] if is_python(self.value) else []

    def __call__(self, first: Any, v: Any) -> np.ndarray:
        shape = np.broadcast_shapes(np.shape(first), np.shape(v)) or (1,)
        name = at(self.name, first) if isinstance(first, float) and self.uses[0] else self.name
        arguments = (np.copy(a) if np.ndim(a) else a for a in ((first, v)[k] for k in self.places))
        return validate.shaped(name, validate.call(name, self.value, *arguments) if self.places else self.value, shape)


def _of_direction(name: str, value: Data, first: str) -> _OfDirection:
    """Parameters named as in (`first`, v) may come in any order, or alone."""
    if not callable(value):
        return _OfDirection(name, number_or_function(name, value, ()), ())
    known, names = [first, "v"], parameters(value)
    if is_own(value) and names and set(names) <= set(known):
        return _OfDirection(name, value, tuple(map(known.index, names)))
    if len(names) == 1 or names[1:] == [first]:
        raise InputError(f"{name} is a function of ({', '.join(names)}); write it as a function of ({first}, v).")
    return _OfDirection(name, value, (0, 1))


def _inflow_moment(inflow: _OfDirection, v: np.ndarray, weights: np.ndarray, t: float, x: np.ndarray) -> np.ndarray:
    return weights @ inflow(float(t), v)


def _in_direction(value: Data, places: tuple[int, ...], v: float, x: np.ndarray) -> Any:
    arguments = x, np.full(x.shape, v)
    return value(*(arguments[k] for k in places)) if places else value


def _initial_moment(beams: Sequence[CellMeans], weights: np.ndarray, t: float, x: np.ndarray) -> np.ndarray:
    return sum((w * beam(t, x) for w, beam in zip(weights, beams, strict=True) if w), np.zeros(x.shape))


def _coupling(matrix: np.ndarray, row: int, column: int) -> tuple[tuple[int, int, complex], ...]:
    return tuple((row + i, column + j, float(value)) for (i, j), value in np.ndenumerate(matrix) if value)


def _scaled(fields: Sequence[int], weight: float, rate: complex | Coefficient) -> list[Term]:
    """weight · rate on each of `fields`, unless that is nothing."""
    factors: tuple[Factor, ...] = (rate,) if isinstance(rate, Coefficient) else ()
    size = weight if isinstance(rate, Coefficient) else weight * rate
    return [Term(tuple((k, k, size) for k in fields), factors)] if fields and size else []
