"""The heat equation on the unit cube, by second-order finite differences."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _checks, _memory
from .._errors import InputError
from .base import (
    Affine,
    Data,
    Field,
    Layout,
    Problem,
    at,
    describe_span,
    initial_data,
    moving_data,
    number_or_function,
    span,
    steps_of,
)
from .functions import parameters

_CONDITIONS = ("dirichlet", "neumann", "periodic")
MAX_DIMENSION = 30  # NumPy's limit on broadcast axes is 32


class Heat(Problem):
    """u_t = Σ_i ∂_i(a_i ∂_i u) / eps + source on the unit cube, with `n` unknowns along each axis.

    `a` is a number, a(t), a(x[, y, ...]) or a(t, x[, y, ...]), or a list with one of those for each axis. `u0` is a
    number, an array or f(x[, y, ...]); `boundary` and `source` are numbers or f(t, x[, y, ...]).
    `bc` is the kind of boundary, for all axes or as a list with one for each:

    ===========  ================  ==============================
    bc           grid, j = 1 … n   `boundary` is
    ===========  ================  ==============================
    "dirichlet"  j / (n + 1)       the value of u
    "neumann"    (j − ½) / n       the outward derivative of u
    "periodic"   (j − 1) / n       not used
    ===========  ================  ==============================

    Diffusion is implicit and the source explicit. The paper's rule for the steps is Δt ≤ h²/2.

    >>> import plimex
    >>> plimex.Heat(7, a=lambda t: 1 + t, u0=lambda x, y: x * y, t_end=0.1, dim=2)
    Heat(n=7, dim=2, t_end=0.1, eps=1)
    """

    def __init__(
        self,
        n: int,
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
        self.n, self.dim = _checks.integer("n", n), _checks.integer("dim", dim)
        (self.t_start, self.t_end), self.eps = span(t_start, t_end), _checks.positive("eps", eps)
        if self.dim > MAX_DIMENSION:
            raise InputError(f"dim={dim} is above the limit of {MAX_DIMENSION}; use fewer dimensions.")
        size = self.n**self.dim
        self._entries = (4 * self.dim + 2) * size
        _memory.require(60 * self._entries, f"A grid of {n}^{dim} points", "use a smaller n or dim")
        conditions = [_checks.choice("bc", kind, _CONDITIONS) for kind in _per_axis("bc", bc, self.dim)]
        names = list("xyz"[: self.dim]) if self.dim <= 3 else [f"x{i + 1}" for i in range(self.dim)]
        self._a = [_Coefficient(value, names) for value in _per_axis("a", a, self.dim)]
        self._boundary = number_or_function("boundary", boundary, names)
        self._source = number_or_function("source", 0.0 if source is None else source, names)
        if set(conditions) == {"periodic"} and self._boundary != 0:
            raise InputError("boundary is given, but a periodic problem has no boundary; leave it out.")
        grids = tuple(_grid(self.n, kind) for kind in conditions)
        self._points = np.meshgrid(*grids, indexing="ij")
        self._axes = [_Axis.build(grids, i, kind) for i, kind in enumerate(conditions)]
        self.y0 = initial_data("u0", u0, self._points)
        self._mass = np.full(size, self.eps)
        uniform = set(conditions) == {"dirichlet"} and not any(a.in_space for a in self._a)
        sine = tuple((name, self.n) for name in names) if uniform else ()
        self._layout = Layout.grid(dict.fromkeys(names, self.n), (Field("u", 0, grids),), sine)
        self._paper_steps = steps_of(2 * (self.t_end - self.t_start) / min(axis.h for axis in self._axes) ** 2)

    def __repr__(self) -> str:
        return f"Heat(n={self.n}, dim={self.dim}, {describe_span(self)}, eps={self.eps:g})"

    def _implicit(self, t: float, tau: float) -> Affine:
        rows, columns, values = [], [], []
        source = np.zeros(len(self.y0), complex)
        for axis, a in zip(self._axes, self._a, strict=True):
            rate = a(t, axis.faces) / axis.h**2
            rows += [axis.left, axis.right, axis.left, axis.right]
            columns += [axis.right, axis.left, axis.left, axis.right]
            values += [rate, rate, -rate, -rate]
            if axis.kind == "periodic":
                continue
            data = moving_data("boundary", self._boundary, t, axis.walls).ravel()
            if axis.kind == "neumann":
                np.add.at(source, axis.edge, a(t, axis.walls) * data / axis.h)
                continue
            rate = a(t, axis.edge_faces) / axis.h**2
            np.add.at(source, axis.edge, rate * data)
            rows.append(axis.edge)
            columns.append(axis.edge)
            values.append(-rate)
        forcing = source if source.imag.any() else source.real
        return Affine(np.concatenate(rows), np.concatenate(columns), np.concatenate(values), forcing)

    def _explicit(self, t: float) -> Affine:
        return Affine.constant(self.eps * moving_data("source", self._source, t, self._points).ravel())

    def _data(self, t: float) -> list[np.ndarray]:
        data = [a(t, axis.faces) for axis, a in zip(self._axes, self._a, strict=True) if callable(a.value)]
        if callable(self._boundary):
            data += [moving_data("boundary", self._boundary, t, a.walls) for a in self._axes if a.kind != "periodic"]
        return data + ([moving_data("source", self._source, t, self._points)] if callable(self._source) else [])


class _Axis(NamedTuple):
    """The fluxes along one axis: between the unknowns `left` and `right`, and at the two walls."""

    kind: str
    h: float
    left: np.ndarray
    right: np.ndarray
    faces: Sequence[np.ndarray]  # midway between `left` and `right`
    edge: np.ndarray  # the unknowns next to a wall
    walls: Sequence[np.ndarray]
    edge_faces: Sequence[np.ndarray]  # midway between `edge` and `walls`

    @classmethod
    def build(cls, grids: tuple[np.ndarray, ...], axis: int, kind: str) -> "_Axis":
        n = len(grids[axis])
        h = 1 / (n + 1) if kind == "dirichlet" else 1 / n
        index = np.arange(n ** len(grids)).reshape((n,) * len(grids))
        inner = np.arange(n if kind == "periodic" else n - 1)

        def unknowns(along: np.ndarray) -> np.ndarray:
            return index.take(along, axis).ravel()

        def points(along: np.ndarray) -> Sequence[np.ndarray]:
            return np.meshgrid(*grids[:axis], along, *grids[axis + 1 :], indexing="ij")

        return cls(
            kind,
            h,
            unknowns(inner),
            unknowns((inner + 1) % n),
            points(grids[axis][inner] + h / 2),
            unknowns(np.array([0, n - 1])),
            points(np.array([0.0, 1.0])),
            points(np.array([h / 2, 1 - h / 2])),
        )


class _Coefficient:
    """A diffusivity: a number, a(t) or a(t, x[, y, ...])."""

    def __init__(self, value: Data, coordinates: Sequence[str]) -> None:
        self.value = number_or_function("a", value, coordinates)
        self.in_space = callable(self.value) and len(parameters(self.value)) > 1
        if not callable(value):
            self(0.0, [np.zeros(1)] * len(coordinates))

    def __call__(self, t: float, points: Sequence[np.ndarray]) -> np.ndarray:
        name = at("a", t) if callable(self.value) else "a"
        if callable(self.value) and not self.in_space:
            values = np.full(points[0].size, _checks.shaped(name, _checks.call(name, self.value, t), (1,)))
        else:
            values = moving_data("a", self.value, t, points).ravel()
        if (values.real < 0).any():
            raise InputError(
                f"{name} is {values[values.real.argmin()]:g}; a negative diffusivity makes the heat "
                "equation ill-posed, so keep a ≥ 0."
            )
        return values


def _per_axis(name: str, value: Data, dim: int) -> list[Data]:
    if not isinstance(value, list | tuple) and np.ndim(value) == 0:
        return [value] * dim
    if len(value) != dim:
        raise InputError(f"{name} has {len(value)} entries, but dim={dim}; pass one, or one for each axis.")
    return list(value)


def _grid(n: int, kind: str) -> np.ndarray:
    j = np.arange(n)
    return {"dirichlet": (j + 1) / (n + 1), "neumann": (j + 0.5) / n, "periodic": j / n}[kind]
