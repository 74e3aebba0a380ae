"""A system of equations with its coefficients frozen at sample points, as small matrices on the fields."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._base.errors import InputError
from .coefficients import Box
from .monomials import Monomial

_TIMES = 9  # at which coefficients that move are sampled
_VANISHING_MASS = 1e-12  # stands in for 0, so that a constraint counts as the limit of a fast equation


@dataclass(frozen=True)
class Samples:
    """Each of `times` with each of the points. An array of samples has the time as its slower index."""

    times: np.ndarray
    points: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, box: Box, used: frozenset[str], most: int, fixed: dict[int, float] | None = None) -> "Samples":
        """About `most` points inside the box, along the axes that are `used` and not `fixed`."""
        fixed = fixed or {}
        free = [k for k, name in enumerate(box.coordinates) if name in used and k not in fixed]
        count = round(most ** (1 / max(len(free), 1)))
        lines = [
            [fixed[k]] if k in fixed else np.linspace(*ends, 2 * (count if k in free else 1) + 1)[1::2]
            for k, ends in enumerate(box.ends)
        ]
        times = np.linspace(*box.span, _TIMES if "t" in used else 1)
        return cls(times, tuple(axis.ravel() for axis in np.meshgrid(*lines, indexing="ij")))

    def __len__(self) -> int:
        return len(self.times) * len(self.points[0])

    def values(self, monomial: Monomial) -> np.ndarray:
        """A function may have values at the scheme's times only. Where it has none, the nearest time stands in."""
        found = {}
        for t in self.times.tolist():
            try:
                found[t] = monomial.frozen(t, self.points)
            except InputError:
                if not found and t == self.times[-1]:
                    raise
        return np.concatenate([found[min(found, key=lambda known: abs(known - t))] for t in self.times])

    def describe(self, index: int, box: Box, used: frozenset[str]) -> str:
        """Where a sample is, as far as that matters."""
        when, where = divmod(index, len(self.points[0]))
        place = zip(box.arguments, (self.times[when], *(axis[where] for axis in self.points)), strict=True)
        named = [f"{name} = {value:.3g}" for name, value in place if name in used]
        return f" at {', '.join(named)}" if named else ""


@dataclass(frozen=True)
class Equations:
    """One equation 0 = Σ monomials for each field: its right side minus its left, so that dt(u) has the weight −1."""

    box: Box
    fields: tuple[str, ...]
    rows: tuple[tuple[Monomial, ...], ...]

    def terms(self) -> Iterator[tuple[int, int, Monomial]]:
        """The row, the column and the monomial of each linear term that holds no integral."""
        pairs = ((row, m) for row, monomials in enumerate(self.rows) for m in monomials)
        return ((row, m.field, m) for row, m in pairs if m.field is not None and m.local)

    @property
    def timeless(self) -> list[int]:
        """The fields whose equations have no rate: those of the constraints, or all those of a steady problem."""
        return [field for field, row in enumerate(self.rows) if not any(m.rate and m.weight for m in row)]

    @property
    def used(self) -> frozenset[str]:
        """What the coefficients depend on."""
        return frozenset().union(*(monomial.used for _, _, monomial in self.terms()))

    def matrix(self, samples: Samples, factor: Callable[[int, Monomial], complex | np.ndarray]) -> np.ndarray:
        """Σ factor(row, monomial) · its coefficient, of shape (*factor's, samples, fields, fields)."""
        factors = [np.asarray(factor(row, monomial))[..., None] for row, _, monomial in self.terms()]
        shape = np.broadcast_shapes((len(samples),), *(f.shape for f in factors))
        matrix = np.zeros((*shape, len(self.fields), len(self.fields)), complex)
        for (row, column, monomial), f in zip(self.terms(), factors, strict=True):
            if f.any():
                matrix[..., row, column] += f * samples.values(monomial)
        return matrix

    def mass(self, samples: Samples, factor: Callable[[int, Monomial], complex | np.ndarray]) -> np.ndarray:
        """`matrix` of the rates, made invertible."""
        mass = -self.matrix(samples, lambda row, monomial: factor(row, monomial) if monomial.rate else 0.0)
        peaks = np.abs(mass).max(axis=-1, keepdims=True)
        singular = np.linalg.det(mass / np.where(peaks > 0, peaks, 1)) == 0
        lift = _VANISHING_MASS * np.where(peaks > 0, peaks, 1) * np.eye(len(self.fields))
        return mass + singular[..., None, None] * lift


def directions(dimension: int, values: Iterable[float]) -> np.ndarray:
    """Every vector with entries among `values`, one in each row."""
    return np.array(list(itertools.product(values, repeat=dimension)))
