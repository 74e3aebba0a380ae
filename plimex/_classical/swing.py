"""The measure of `sol.errors`: each field's error against its swing, which no offset or unit changes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._operators.assembled import largest
from .._operators.coupling import Coupling
from .._operators.layout import Field
from .._problems.base import Problem
from .tails import Tails

_STILL = 1e-10  # of its size: a part that moves by less is judged by its size instead
_NOISE = 1e-14  # likewise, times the square of the points along an axis: the rounding of solves on so fine a grid
_RESOLVED = 1e-13  # of its size: the least error that is asked of a part
# Where the terms that feed a part cancel, their rounding is left. As shares of what they would make of it otherwise:
_ONLY_ROUNDING = 1e-13  # a part that stays below this is zero, and is judged by those terms
_SPILLED = 1e-15  # the least error that is asked of any part
_LINKS = 4  # of a chain of parts that pass such rounding on


@dataclass(frozen=True, eq=False)
class Swings:
    """Part k of y is y[edges[k]:edges[k + 1]], and swings by sizes[k], up to peaks[k] in modulus.

    A part is a field, or an unknown of an ODE.
    """

    edges: np.ndarray
    sizes: np.ndarray
    peaks: np.ndarray
    names: tuple[str, ...]  # none for an ODE
    weights: np.ndarray | float = 1.0  # of each unknown in its part's mean: the cells' volumes
    driven: np.ndarray | float = 0.0  # how large the other parts could make each, at worst

    def errors(self, gap: np.ndarray) -> np.ndarray:
        """The root mean square of `gap` in each part, over its swing. The last axis runs over y, then over parts."""
        counts = np.diff(self.edges)
        with np.errstate(over="ignore"):
            squares = (np.abs(gap[..., : self.edges[-1]]) / np.repeat(self.sizes, counts)) ** 2
            return np.sqrt(np.add.reduceat(squares * self.weights, self.edges[:-1], axis=-1) / counts)

    @property
    def spilled(self) -> np.ndarray:
        """The rounding that the other parts leave in each."""
        return np.broadcast_to(_SPILLED * self.driven, self.sizes.shape)

    def on(self, fields: Sequence[Field]) -> "Swings":
        """The same for these `fields`, which lie on another grid."""
        last = fields[-1]
        edges = edges_of(fields, last.start + math.prod(map(len, last.axes)))
        return replace(self, edges=edges, weights=_weights(fields))

    def above_rounding(self, accuracy: float) -> "Swings":
        """With each swing large enough for double precision to resolve `accuracy` of it."""
        least = np.maximum(_RESOLVED * self.peaks, self.spilled)
        return replace(self, sizes=np.maximum(self.sizes, least / accuracy))

    def norm(self, history: np.ndarray) -> float:
        """max ‖y‖, against which `tol` counts. A part that is only rounding counts at the size that it is judged by."""
        zero = (self.peaks > 0) & (self.peaks <= _ONLY_ROUNDING * self.driven)
        return max(largest(history), float(np.hypot.reduce(zero * self.sizes * np.sqrt(np.diff(self.edges)))))

    def magnification(self, norm: float) -> float:
        """The most by which an error against the swings can exceed the same against `norm`."""
        return float((norm / self.sizes / np.sqrt(np.diff(self.edges))).max() * np.sqrt(np.max(self.weights)))

    def by_field(self, gap: np.ndarray) -> dict[str, float]:
        """Each field's error at the worst time. An ODE has the one field "y", whose worst unknown counts."""
        return self.named(self.errors(gap))

    def named(self, errors: np.ndarray) -> dict[str, float]:
        """The same from the `errors` of the parts at several times."""
        worst = errors.max(axis=0).tolist()
        return dict(zip(self.names, worst, strict=True)) if self.names else {"y": max(worst)}

    def worst(self, gap: np.ndarray) -> float:
        """The largest error of any part at any time."""
        return float(self.errors(gap).max())


def swings_of(problem: Problem, history: np.ndarray) -> Swings:
    """The swings of `history`, which holds y, or its named fields, at some times."""
    fields = problem._equation.layout.fields
    edges = edges_of(fields, history.shape[1])
    values = history[:, : edges[-1]]
    peaks = np.maximum.reduceat(np.abs(values).max(axis=0), edges[:-1])
    swings = np.maximum(_ranges(values.real, edges), _ranges(values.imag, edges))
    points = max((len(axis) for field in fields for axis in field.axes), default=1)
    swings = np.where(swings > max(_STILL, _NOISE * points**2) * peaks, swings, peaks)
    names = tuple(field.name for field in fields)
    if len(peaks) == 1 or not np.isfinite(peaks).all():
        return Swings(edges, np.where(swings > 0, swings, 1.0), peaks, names, _weights(fields))

    coupling, cancelled = _along(problem, history)
    driven = _driven(coupling, peaks, cancelled)
    if not fields:
        swings = Tails(coupling).raised(swings)
    is_tail = swings > 2 * peaks  # which has a swing that is not its own already
    swings = np.where(is_tail | (peaks > _ONLY_ROUNDING * driven), swings, driven / coupling.points)
    return Swings(edges, coupling.with_idle_parts(swings), peaks, names, _weights(fields), driven)


def edges_of(fields: Sequence[Field], size: int) -> np.ndarray:
    """Where each part begins in y, then where the last ends. Unknowns of no named field come later."""
    if not fields:
        return np.arange(size + 1)
    last = fields[-1]
    return np.array([*(field.start for field in fields), last.start + last.select(np.empty(size)).size])


def _along(problem: Problem, history: np.ndarray) -> tuple[Coupling, np.ndarray]:
    """The coupling on the way of `history`, and the size of what cancels there. A nonlinear one changes as it goes."""
    nonlinear = problem._nonlinear
    if nonlinear is None:
        return problem._coupling, problem._coupling.cancelled_in_sources

    def right_side(t: float, y: np.ndarray) -> np.ndarray:
        return nonlinear.right_side("implicit", t, y) + nonlinear.right_side("explicit", t, y)

    later = [nonlinear.linearised(history[level]) for level in {len(history) // 2, len(history) - 1}]
    coupling = Coupling(problem._equation, problem.t_start, problem.t_end, later)
    return coupling, coupling.cancelled(right_side, history)


def _driven(coupling: Coupling, peaks: np.ndarray, cancelled: np.ndarray) -> np.ndarray:
    """How large the others could make each part. A part that is only rounding passes on the size of its cause."""
    causes = peaks
    for _ in range(_LINKS):
        driven = np.maximum(coupling.driven(causes), cancelled)
        causes = np.where((peaks > 0) & (peaks <= _ONLY_ROUNDING * driven), driven, peaks)
    return driven


def _weights(fields: Sequence[Field]) -> np.ndarray | float:
    weights = [field.weights for field in fields]
    return np.concatenate(weights) if any(map(np.ndim, weights)) else 1.0


def _ranges(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.maximum.reduceat(values.max(axis=0), edges[:-1]) - np.minimum.reduceat(values.min(axis=0), edges[:-1])
