"""The multiscale telegraph equation on the unit interval."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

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
from .functions import starts_with_space

_WALLS = (np.array([0.0, 1.0]),)


class Telegraph(Problem):
    """u_t + v_x = 0 and eps² v_t + a(t) u_x = −v, with `n` interior points.

    `a` is a number or a(t). `u0` and `v0` are numbers, arrays or f(x); the boundary values are
    numbers or f(t, x), asked for at x = 0 and 1.

    grid="collocated" is the paper's IMEX scheme. It adds the artificial viscosity h^(1/beta)/2, and
    needs a > eps² and the CFL condition Δt < h^(2 − 1/beta). grid="staggered" puts v on the n + 1
    half nodes and is fully implicit: it has no viscosity and no CFL limit, needs no boundary values
    for v, and takes the higher-order schemes. The paper's rule for the steps is Δt ≤ h^(2 − 1/beta)/2.

    >>> import plimex
    >>> plimex.Telegraph(16, a=0.25, eps=1e-6, u0=lambda x: x * (1 - x), t_end=0.1)
    Telegraph(n=16, grid='collocated', t_end=0.1, eps=1e-06)
    """

    def __init__(
        self,
        n: int,
        *,
        a: Data,
        eps: float,
        u0: Data,
        t_end: float,
        v0: Data = 0.0,
        u_boundary: Data = 0.0,
        v_boundary: Data = 0.0,
        beta: float = 2.0,
        grid: str = "collocated",
        t_start: float = 0.0,
    ) -> None:
        self.n = n = _checks.integer("n", n)
        (self.t_start, self.t_end), self.eps = span(t_start, t_end), _checks.positive("eps", eps)
        self.beta = _checks.real("beta", beta)
        self.grid = _checks.choice("grid", grid, ("collocated", "staggered"))
        if self.beta < 1:
            raise InputError(f"beta={self.beta:g} is below 1; pass beta ≥ 1.")
        if not 1e-150 < self.eps < 1e150:
            raise InputError(f"eps={self.eps:g} has no square in double precision; keep it in [1e-150, 1e150].")
        self._entries = 20 * n
        _memory.require(60 * self._entries, f"A grid of {n} points", "use a smaller n")
        if starts_with_space(a):
            raise InputError("a is a function of space, but Telegraph takes a number or a(t); use plimex.PDE for a(x).")
        self._a = a if callable(a) else _checks.real("a", a)
        self._u_boundary = number_or_function("u_boundary", u_boundary, "x")
        self._v_boundary = number_or_function("v_boundary", v_boundary, "x")
        self._staggered = self.grid == "staggered"
        if self._staggered and self._v_boundary != 0:
            raise InputError("v_boundary is given, but the staggered grid uses none; leave it out.")
        self._stiffness(self.t_start, 0.0)

        self._h = h = 1 / (n + 1)
        self._crossings = (self.t_end - self.t_start) / h ** (2 - 1 / self.beta)
        self._paper_steps = steps_of(2 * self._crossings)
        x = np.arange(1, n + 1) * h
        x_v = (np.arange(n + 1) + 0.5) * h if self._staggered else x
        self.y0 = np.concatenate([initial_data("u0", u0, [x]), initial_data("v0", v0, [x_v])])
        self._mass = np.concatenate([np.ones(n), np.full(len(x_v), self.eps**2)])
        layout = Layout.grid({"field": 2, "x": len(x_v)}, (Field("u", 0, (x,)), Field("v", n, (x_v,))))
        self._layout = replace(layout, positions=np.delete(layout.positions, np.s_[n : len(x_v)]))

        # u_x where v lives is gradient @ u, plus wall values; v_x uses minus its transpose.
        offsets, self._span = ((-1, 0), h) if self._staggered else ((-1, 1), 2 * h)
        self._gradient = sp.coo_array(
            (sp.eye_array(len(x_v), n, k=offsets[1]) - sp.eye_array(len(x_v), n, k=offsets[0])) / self._span
        )
        if not self._staggered:
            self._euler_only = "the collocated grid is a first-order scheme itself; use grid='staggered'"
            self._viscosity = h ** (1 / self.beta) / 2 / h**2
            smooth = self._viscosity * (sp.eye_array(n, k=-1) - 2 * sp.eye_array(n) + sp.eye_array(n, k=1))
            blocks = [[smooth, None], [-(self.eps**2) * self._gradient, self.eps**2 * smooth]]
            self._transport = sp.block_array(blocks, format="coo")

    def __repr__(self) -> str:
        return f"Telegraph(n={self.n}, grid={self.grid!r}, {describe_span(self)}, eps={self.eps:g})"

    def _stiffness(self, t: float, tau: float) -> float:
        """The factor of u_x that is implicit in the step to `t`. The paper takes it from the step's start."""
        if not self._staggered:
            t = max(t - tau, self.t_start)
        name, a = "a", self._a
        if callable(a):
            name = at("a", t)
            a = _checks.real(name, _checks.call(name, a, t))
        if self._staggered:
            return _checks.positive(name, a)
        if a <= self.eps**2:
            raise InputError(
                f"{name} is {a:g}, but the collocated scheme needs a > eps² = {self.eps**2:g}; "
                "lower eps, raise a, or use grid='staggered', which needs only a > 0."
            )
        return a - self.eps**2

    def _implicit(self, t: float, tau: float) -> Affine:
        n, g, a = self.n, self._gradient, self._stiffness(t, tau)
        v = np.arange(n, len(self.y0))
        u_walls, v_walls = self._walls(t)
        source = [_at_ends(v_walls * [1, -1], n), a * _at_ends(u_walls * [1, -1], len(v))]
        return Affine(
            np.concatenate([g.col, n + g.row, v]),
            np.concatenate([n + g.row, g.col, v]),
            np.concatenate([g.data, -a * g.data, -np.ones(len(v))]),
            np.concatenate(source) / self._span,
        )

    def _explicit(self, t: float) -> Affine:
        if self._staggered:
            return Affine.constant(np.zeros(len(self.y0)))
        u_walls, v_walls = self._walls(t)
        v_ends = self.eps**2 * (self._viscosity * v_walls + u_walls * [1, -1] / self._span)
        source = np.concatenate([_at_ends(self._viscosity * u_walls, self.n), _at_ends(v_ends, self.n)])
        return Affine.of(self._transport, source)

    def _walls(self, t: float) -> tuple[np.ndarray, np.ndarray]:
        u = moving_data("u_boundary", self._u_boundary, t, _WALLS)
        return u, moving_data("v_boundary", self._v_boundary, t, _WALLS)

    def _scaling(self, t: float, tau: float) -> tuple[np.ndarray, np.ndarray]:
        """The paper's rescaling: the step's matrix becomes the identity plus a skew part."""
        a, inertia = self._stiffness(t, tau), self.eps**2 + tau
        rows, columns = super()._scaling(t, tau)
        rows[self.n :], columns[self.n :] = 1 / np.sqrt(a * inertia), np.sqrt(a / inertia)
        return rows, columns

    def _data(self, t: float) -> list[np.ndarray]:
        given = {"u_boundary": self._u_boundary, "v_boundary": self._v_boundary}
        data = [moving_data(name, value, t, _WALLS) for name, value in given.items() if callable(value)]
        return data + ([np.array(self._stiffness(t, 0.0))] if callable(self._a) else [])

    @property
    def _longest_step(self) -> float:
        return math.inf if self._staggered else self._h ** (2 - 1 / self.beta)

    def _too_long(self, steps: str) -> str:
        least = f"use at least {int(self._crossings) + 1} steps" if self._paper_steps else "shorten t_end"
        return (
            f"{steps} breaks the CFL condition Δt < h^(2 − 1/beta) of the collocated grid; {least}, "
            "or grid='staggered', which has no such limit."
        )


def _at_ends(values: np.ndarray, length: int) -> np.ndarray:
    """A vector that holds `values` in its first and last entries."""
    result = np.zeros(length, values.dtype)
    result[0] += values[0]
    result[-1] += values[1]
    return result
