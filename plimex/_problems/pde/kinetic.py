"""Fast collisions and exchanges that conserve something, which the least imbalance would swamp."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..._base.errors import warn
from ..._base.validate import refusal
from ..._operators.factors import Grid
from ..._operators.system import LARGEST_BLOCK
from .. import calculus
from ..formulas import BUILT_IN, Formula, product
from . import geometry
from .frozen import Equations, Samples
from .lattice import Axis
from .monomials import Integral, Monomial

_POINTS = 64  # at which coefficients are sampled
_NODES, _WEIGHTS = leggauss(16)
_PANELS = 64  # over the box, for an integral that is exact but for rounding
_FAR_TAIL = 1e-4  # of a gain, beyond the box: that of a normal distribution from four deviations on
_NEARLY_BALANCED = 0.5  # a gain this near to the loss cancels enough of it to magnify the error of a sum
_MOST_CORRECTION = 0.05  # a sum further from its integral shows a grid too coarse to be corrected
_MOST_DRIFT = 0.01  # of a conserved quantity, that rounding may cause in the whole span
_SINGULAR = 1e-14  # of a matrix whose rows have the size 1
_CROSSINGS = 10.0  # of the box, from which particles that collide within a cell diffuse rather than stream
_EPSILON = float(np.finfo(float).eps)


def velocity_axis(system: Equations) -> int | None:
    """The axis along which the fields collide, if the speed along another depends on it, as in y*dx(f)."""
    terms = [m for row in system.rows for m in row if m.field is not None]
    for k, name in enumerate(system.box.coordinates):
        streams = any(len(m.derivatives) == 1 and not m.order(k) and name in m.used for m in terms if not m.linearised)
        collides = any(Integral(k) in m.chain or m.order(k) == 2 for m in terms)
        if streams and collides and all(m.order(k) == len(m.derivatives) or len(m.derivatives) == 1 for m in terms):
            return k
    return None


def whole_axis(system: Equations, grids: Sequence[Grid]) -> int | None:
    """The velocity axis, if its points fit one block of a preconditioner and Fourier's modes suit the other axes."""
    if (k := velocity_axis(system)) is None or sum(grid[k].count for grid in grids) > LARGEST_BLOCK:
        return None
    return k if all(periodic for other, periodic in enumerate(system.box.periodic) if other != k) else None


def balanced(system: Equations, grid: Grid) -> Equations:
    """With each gain such as M*inty(f) scaled so that it makes up for as much of the loss −f on the grid as off it.

    A far tail of M that the box cuts off is taken to be inside, if M then integrates to 1. Any other loss is real.
    """
    rows = [tuple(m.times(_correction(m, field, system, grid)) for m in row) for field, row in enumerate(system.rows)]
    return replace(system, rows=tuple(rows))


def _correction(gain: Monomial, field: int, system: Equations, grid: Grid) -> float:
    box, steps = system.box, [step for step in gain.chain if not isinstance(step, Formula)]
    losses = [m for m in system.rows[field] if m.field == field and not m.rate and m.chain == m.coefficients]
    if gain.field != field or len(steps) != 1 or not isinstance(steps[0], Integral) or not losses:
        return 1.0
    k, centre = steps[0].axis, Samples.of(box, frozenset(), 1)
    loss = max(losses, key=lambda m: abs(centre.values(m)[0]))
    ratio = box.formula(gain.place, (np.divide, gain.scale, product([-1.0, loss.scale])))
    if grid[k].power or any(part[0] not in BUILT_IN for part in calculus.parts(ratio.tree) if isinstance(part, tuple)):
        return 1.0

    def integral(x: np.ndarray, weights: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            values = ratio.unchecked(box.span[0], *(x if j == k else p for j, p in enumerate(centre.points)))
        return math.fsum(np.nan_to_num(values.real * weights, nan=1.0, posinf=1.0, neginf=1.0).clip(-1e100, 1e100))

    def exact(beyond: int) -> float:
        """Over the box, and so many of its lengths to either side."""
        panels, width = np.arange(-beyond * _PANELS, (1 + beyond) * _PANELS), box.length(k) / _PANELS
        x = box.ends[k][0] + width * np.add.outer(panels, (_NODES + 1) / 2).ravel()
        return integral(x, np.tile(_WEIGHTS * width / 2, len(panels)))

    line = geometry.closed(grid[k], box.periodic[k])
    on_grid = integral(line.points(), line.volumes(line.points(), box.periodic[k]))
    inside, whole = exact(0), exact(2)
    if box.rough(ratio, grid):  # it will take its means over the cells, and those add up to its integral
        on_grid = inside
    true = min(inside, whole, key=lambda value: abs(value - 1)) if abs(inside - 1) < _FAR_TAIL else inside
    mendable = abs(true - 1) < _NEARLY_BALANCED and abs(on_grid - true) < _MOST_CORRECTION
    return true / on_grid if mendable else 1.0


def require_above_rounding(system: Equations, axes: Sequence[Axis]) -> None:
    """Refuse exchanges so fast that the rounding of their rates alone changes what they conserve."""
    box, k = system.box, velocity_axis(system)
    if box.steady or (k is None and len(system.fields) == 1):
        return
    samples = Samples.of(box, system.used, _POINTS)
    masses = np.abs(np.diagonal(system.mass(samples, lambda _, m: not m.derivatives), axis1=-2, axis2=-1))
    if k is None:
        rates = system.matrix(samples, lambda _, m: not m.derivatives and not m.rate)
    else:
        across = 4 / axes[k].spacing ** 2
        rates = system.matrix(samples, lambda _, m: 0 if m.rate else {(): 1, (k, k): -across}.get(m.derivatives, 0))
    moves = np.array([any(m.rate and m.weight for m in row) for row in system.rows])
    speeds = np.abs(np.diagonal(rates, axis1=-2, axis2=-1)) / masses * moves
    drift = speeds * (box.span[1] - box.span[0]) * _EPSILON
    sample, field = np.unravel_index(drift.argmax(), drift.shape)
    if not (fast := np.flatnonzero(drift[sample] > _MOST_DRIFT)).size:
        return
    block = rates[sample][np.ix_(fast, fast)]
    block = block / np.abs(block).max(axis=1, keepdims=True)
    if k is not None or np.linalg.svd(block, compute_uv=False)[-1] < _SINGULAR:
        terms = (m for row, column, m in system.terms() if row == column == field and not m.rate)
        culprit = max(terms, key=lambda m: (m.order(k or 0) == len(m.derivatives), abs(samples.values(m)[sample])))
        moments = ", or write the equations in moments, one of which is conserved" if k is None else ""
        raise refusal(
            culprit.place,
            f"acts at the rate {speeds[sample, field]:.3g}, at which rounding alone spoils what it conserves; keep the "
            f"rate below {speeds[sample, field] * _MOST_DRIFT / drift.max() / 2:.1g}, where the solution is at its "
            f"limit already{moments}.",
        )


def check_upwinding(system: Equations, axes: Sequence[Axis]) -> None:
    """Warn where opposite streams collide within a cell, as the viscosity of each then exceeds their diffusion."""
    if (k := colliding_axis(system, axes)) is not None:
        warn(
            f"Streams along {system.box.coordinates[k]} collide within a cell, where advection='upwind' adds more "
            "diffusion than they have; use advection='central', or write them as a density and a flux."
        )


def colliding_axis(system: Equations, axes: Sequence[Axis]) -> int | None:
    """An upwind axis along which opposite streams collide within a cell."""
    if not any(axis.upwind for axis in axes):
        return None
    box, velocity = system.box, velocity_axis(system)
    samples = Samples.of(box, system.used, _POINTS)
    for k in (k for k, axis in enumerate(axes) if axis.upwind and k != velocity):
        mass = system.mass(samples, lambda _, m: not m.derivatives)

        def rates(*derivatives: int, mass: np.ndarray = mass) -> np.ndarray:
            terms = system.matrix(samples, lambda _, m: m.derivatives == derivatives and not m.rate)
            return np.linalg.solve(mass, terms).real

        speeds, exchange = np.diagonal(rates(k), axis1=-2, axis2=-1), rates()
        if velocity is None:
            collisions = (np.abs(exchange) * (speeds[:, :, None] * speeds[:, None, :] < 0)).max()
        else:
            collisions = max(
                np.abs(exchange).max(), np.abs(rates(velocity, velocity)).max() / box.length(velocity) ** 2
            )
        fastest, span = np.abs(speeds).mean(axis=0).max(), box.span[1] - box.span[0]
        if collisions * axes[k].spacing > fastest > 0 and (box.steady or fastest * span > _CROSSINGS * box.length(k)):
            return k
    return None
