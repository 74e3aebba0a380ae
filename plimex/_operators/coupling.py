"""How strongly the parts of y drive each other. A *part* is a field of a PDE, or one unknown of an ODE.

Two parts may be in different units, so their sizes cannot be compared as numbers. They can be compared through the
equation, which says how large one part makes another. All that is found here changes with the units as y does.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._base.errors import InputError
from .semidiscrete import Semidiscrete

_LINKS = 8  # the longest chain of parts along which a size is passed on
_EPSILON = float(np.finfo(float).eps)
_NUDGE = 1e-12  # of a time and a state: far above their rounding, and too little for any smooth function to bend
_NOISY_TIMES = (0.171, 0.537, 0.883)  # of the span, at which a right side shows its rounding
_FAR_APART = 1e4  # sizes that differ by less leave the pivots of a linear solve as they are


class Coupling:
    """The parts of `equation` between the times `start` and `end`.

    Args:
        others: further linearisations of a nonlinear equation, whose couplings count too.
    """

    def __init__(self, equation: Semidiscrete, start: float, end: float, others: Sequence[Semidiscrete] = ()) -> None:
        self.equation, self._equations = equation, (equation, *others)
        self._times = start, end
        self.span = (end - start) or 1.0  # a steady problem has no mass, so that any span will do
        starts = [field.start for field in equation.layout.fields] or range(equation.size)
        self.edges = np.append(starts, equation.size)  # unknowns of no named field count with the last that has a name

    @cached_property
    def matrix(self) -> sp.csr_array:
        """The matrix of the right side. Each entry is the largest in modulus among the samples."""
        size = self.equation.size
        largest = sp.csr_array((size, size))
        for sample, _ in self._samples:
            larger = abs(sample) > abs(largest)
            largest = largest - largest.multiply(larger) + sample.multiply(larger)
        return sp.csr_array(largest)

    @cached_property
    def gains(self) -> sp.csr_array:
        """Entry (i, j) is about the size to which part j can drive another part i, if its own size is 1."""
        links, rates = self._links, self._rates
        # A part that drives its driver back has no longer to grow than one turn of their oscillation.
        per_rate = sp.diags_array(_inverse(rates)) @ links
        round_trips = per_rate.multiply(per_rate.T).max(axis=1).toarray().ravel()
        return sp.csr_array(sp.diags_array(1 / np.sqrt(np.maximum(round_trips, 1.0))) @ per_rate)

    @cached_property
    def typical(self) -> np.ndarray:
        """A rough size for each part, from the data alone, with no solve. It is 0 for a part that nothing drives."""
        sources = np.max([np.abs(source) for _, source in self._samples] or [0 * self.equation.y0.real], axis=0)
        sizes = np.maximum(self._largest(np.abs(self.equation.y0)), self._largest(sources) * _inverse(self._rates))
        for _ in range(_LINKS):
            sizes = np.maximum(sizes, self.driven(sizes))
        return sizes

    @cached_property
    def pivot_sizes(self) -> np.ndarray | None:
        """Rough sizes of the unknowns by which a linear solve should choose its pivots, or None if all are alike.

        Without them it may take a small unknown from the equation of a large one, whose rounding then swamps it.
        """
        if len(self.edges) == 2 or not self.typical.any():
            return None
        sizes = self.with_idle_parts(self.typical)
        if not _FAR_APART * sizes.min() < sizes.max() < np.inf:
            return None
        return np.repeat(np.maximum(sizes / sizes.max(), 1e-150), np.diff(self.edges))

    def driven(self, sizes: np.ndarray) -> np.ndarray:
        """How large the other parts can make each part, if they have these `sizes`."""
        if len(sizes) == 1:
            return np.zeros(1)
        return _row_maxima(self.gains, sizes)

    def cancelled(self, right_side: Callable[[float, np.ndarray], np.ndarray], states: np.ndarray) -> np.ndarray:
        """How large each part would get from terms that cancel inside `right_side`, to judge by their rounding.

        No matrix shows such terms. `states` holds values of y, the earliest first.
        """
        noise = np.broadcast_to(rounding_of(right_side, *self._times, states), self.equation.size)
        return self._largest(noise) * _inverse(self._rates) / _EPSILON

    @cached_property
    def cancelled_in_sources(self) -> np.ndarray:
        """`cancelled`, for a linear equation."""
        parts = (self.equation.operators.implicit, self.equation.operators.explicit)
        sources = [replace(part, terms=()) for part in parts if any(source.in_time for source in part.sources)]
        if not sources:
            return np.zeros(len(self.edges) - 1)
        return self.cancelled(lambda t, _: np.sum([s.affine(t).source for s in sources], axis=0), np.zeros(1))

    def with_idle_parts(self, sizes: np.ndarray) -> np.ndarray:
        """`sizes`, with each 0 replaced by the most that such a part could be without changing the others."""
        if sizes.all() or not sizes.any():
            return sizes if sizes.any() else np.ones(len(sizes))
        for _ in range(_LINKS):
            harmless = _inverse(_row_maxima(sp.csr_array(self.gains.T), _inverse(sizes)))
            sizes = np.where(sizes > 0, sizes, harmless)
        return np.where(sizes > 0, sizes, sizes.max())

    @cached_property
    def _samples(self) -> list[tuple[sp.csr_array, np.ndarray]]:
        """The matrix and the source, as the first and the last step take them, and in between."""
        (start, end), samples = self._times, []
        middle = start + 0.382 * (end - start)
        for equation in self._equations:
            times = [(end, start), (middle, middle)] if _moves(equation) else [(end, start)]
            for implicit_time, explicit_time in times:
                with suppress(InputError):  # the data may be defined at the scheme's own times only
                    implicit = equation.affine("implicit", implicit_time)
                    explicit = equation.affine("explicit", explicit_time)
                    samples.append((implicit.matrix() + explicit.matrix(), implicit.source + explicit.source))
        return samples

    @cached_property
    def _blocks(self) -> tuple[sp.csr_array, sp.csr_array]:
        """For each two parts, the size of their block of the matrix on the roughest field and on a constant one."""
        if not self.equation.layout.fields:
            return abs(self.matrix), abs(self.matrix)
        counts = np.diff(self.edges)
        members = sp.csr_array(np.repeat(np.eye(len(counts)), counts, axis=0))
        on_rough, on_constant = (abs(self.matrix) @ members).toarray(), np.abs((self.matrix @ members).toarray())
        rows = np.split(np.arange(self.edges[-1]), self.edges[1:-1])
        rough = [on_rough[part].max(axis=0) for part in rows]
        constant = [np.median(on_constant[part], axis=0) for part in rows]  # which leaves the boundaries out
        return sp.csr_array(np.array(rough)), sp.csr_array(np.array(constant))

    @cached_property
    def points(self) -> int:
        """Along the longest axis of a PDE."""
        return max(map(max, self.equation.layout.shapes)) if self.equation.layout.fields else 1

    @cached_property
    def _links(self) -> sp.csr_array:
        """The blocks between different parts. A solve on a grid leaves a smooth error that grows with the points."""
        rough, constant = self._blocks
        links = rough.maximum(self.points * constant)
        return sp.csr_array(links - sp.diags_array(links.diagonal()))

    @cached_property
    def _rates(self) -> np.ndarray:
        """For each part, its mass times the rate at which its slowest mode settles, or at which the run ends."""
        rough, constant = self._blocks
        inertia = self._largest(np.abs(self.equation.mass.diagonal()))
        return inertia / self.span + np.maximum(constant.diagonal(), rough.diagonal() / self.points**2)

    def _largest(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values, self.edges[:-1])


def rounding_of(
    function: Callable[[float, np.ndarray], np.ndarray], start: float, end: float, states: np.ndarray
) -> np.ndarray:
    """The noise in each entry of function(t, y), between `start` and `end` and among the `states`."""
    noise = np.zeros(())
    for share in _NOISY_TIMES:
        t, y = start + share * (end - start), states[int(share * len(states))]
        with suppress(InputError), np.errstate(all="ignore"):
            values = [function(t + k * _NUDGE * (end - start), y * (1 + k * _NUDGE)) for k in (1, 1, 2, 3, 4, 5)]
            if np.array_equal(values[0], values[1]):  # random numbers are no rounding
                noise = np.fmax(noise, np.abs(np.diff(values[1:], 3, axis=0)).max(axis=0) / 4)
    return noise


def _moves(equation: Semidiscrete) -> bool:
    parts = (equation.operators.implicit, equation.operators.explicit)
    return any(term.in_time for part in parts for term in (*part.terms, *part.sources))


def _inverse(values: np.ndarray) -> np.ndarray:
    """1 / `values`, with 0 for those that have none."""
    return np.divide(1.0, values, out=np.zeros(len(values)), where=values > 1e-300)


def _row_maxima(matrix: sp.csr_array, sizes: np.ndarray) -> np.ndarray:
    """The largest matrix[i, j] · sizes[j] in each row i."""
    maxima, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    with np.errstate(over="ignore"):
        maxima[filled] = np.maximum.reduceat(matrix.data * sizes[matrix.indices], matrix.indptr[:-1][filled])
    return maxima
