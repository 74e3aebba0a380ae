"""An even polynomial of a matrix's singular values: as gates, and as the emulator applies it with none.

Both leave the polynomial of √(G†G) where a *signal qubit* starts and ends at 0, and the work qubits are then 0 too.
"""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Protocol

import numpy as np
from numpy.polynomial import chebyshev

from .._base import progress
from .._base.errors import PlimexError
from . import gates, phases
from .circuit import Circuit, Emulated, GateCounts
from .encodings import Encoding, Work, adjoint, joined
from .gates import ALWAYS, Control, Gate, Repeat

# The emulator's encoding has an alpha this much above the matrix's norm, so that √(1 − x²) is a short series.
IDEAL_MARGIN = 1.03
_NORM_MARGIN = 1.005  # on a norm that may come from Lanczos' iteration
_ROOT_TERMS = 150  # of that series, which then has 14 digits


class EvenPolynomial(Protocol):
    """An implementation guarantees that it stays within ±0.995 on [−1, 1], and that it pickles."""

    @property
    def degree(self) -> int:
        """It is even, and known without the `series`."""

    @property
    def series(self) -> np.ndarray:
        """The coefficients of Chebyshev's T_0, T_2, …, up to the degree."""


class Matrix(Protocol):
    """A square matrix G on qubits. An implementation guarantees that ‖G‖ ≤ `norm`, and that it pickles."""

    @property
    def norm(self) -> float: ...

    def forward(self, vector: np.ndarray) -> np.ndarray:
        """G times the vector."""

    def backward(self, vector: np.ndarray) -> np.ndarray:
        """G† times the vector."""


class SingularValueTransform(Circuit):
    """The `polynomial` of the singular values of an `encoding`'s block, in one query for each degree.

    The queries alternate between the encoding and its inverse. Between them the states whose ancillas are 0 get a
    phase, whose sign the `signal` qubit chooses, and the two choices are averaged. Only the phases need the control
    `where`, as the queries cancel without them. The `own` bits are followed by the `work` qubits.
    """

    def __init__(
        self,
        encoding: Encoding,
        polynomial: EvenPolynomial,
        own: Sequence[int],
        signal: int,
        work: Work,
        where: Control = ALWAYS,
    ) -> None:
        self.polynomial, self._signal, self._where = polynomial, signal, where
        self._in_block = gates.both(where, (gates.mask_of(range(work.ancilla, work.scratch)), 0))
        forward = joined(encoding.build(work, ALWAYS))
        self._queries = (forward, adjoint(forward))
        last = max(work.scratch - 1, gates.highest_bit(forward))
        super().__init__("Transform", [*own, *range(work.ancilla, last + 1)])

    @cached_property
    def repeats(self) -> Sequence[Repeat]:
        turns, overall = phases.of_even_series(self.polynomial.series)
        lists: list[Sequence[Gate]] = [[gates.hadamard(self._signal), self._phase(turns[0])]]
        for number, turn in enumerate(turns[1:].tolist()):
            lists += [*self._queries[number % 2], [self._phase(turn)]]
        return [(sequence, 1) for sequence in [*lists, self._end(overall)]]

    @cached_property
    def gate_counts(self) -> GateCounts:
        """Counted with stand-ins for the angles, as finding the true ones takes degree² operations."""
        degree = self.polynomial.degree
        queries = [(sequence, degree // 2) for query in self._queries for sequence in query]
        ends = [([gates.hadamard(self._signal), self._phase(0.1)], 1), (self._end(0.1), 1)]
        return GateCounts.over([*ends, *queries, ([self._phase(0.1)], degree)])

    def _phase(self, angle: float) -> Gate:
        return Gate("RZ", -2 * float(angle), self._signal, *self._in_block)

    def _end(self, angle: float) -> list[Gate]:
        return [Gate("RZ", -2 * angle, self._signal, *self._where), gates.hadamard(self._signal)]


class IdealTransform(Emulated):
    """The same transform of a `matrix` whose alpha is `IDEAL_MARGIN` times its norm, by products with the matrix.

    One work qubit, `side`, tells the matrix's columns from its rows, so that D = [[0, G†], [G, 0]] / alpha is
    Hermitian. The signal qubit then gets [[f, g†], [g, −f]], where f and g are functions of D with f² + |g|² = 1.
    That is its own inverse. The matrix is on the lowest `qubits`, and a `control` qubit must be 0.
    """

    def __init__(
        self, matrix: Matrix, polynomial: EvenPolynomial, qubits: int, signal: int, control: int, side: int
    ) -> None:
        super().__init__("Transform", [signal, control, *reversed(range(qubits)), side])
        self.matrix, self.polynomial = matrix, polynomial

    def applied(self, amplitudes: np.ndarray) -> np.ndarray:
        result = amplitudes.astype(complex).reshape(2, 2, -1, 2, amplitudes.shape[1])
        for column in range(amplitudes.shape[1]):
            zero, one = result[:, 0, :, :, column]
            (f_zero, real_zero, imag_zero), (f_one, real_one, imag_one) = self._functions(zero), self._functions(one)
            result[:, 0, :, :, column] = f_zero + real_one - 1j * imag_one, real_zero + 1j * imag_zero - f_one
        if not math.isclose(np.linalg.norm(result), np.linalg.norm(amplitudes), rel_tol=1e-7):
            raise PlimexError("The transform did not keep the norm; check the matrix for huge entries.")
        return result.reshape(amplitudes.shape)

    def inverse(self) -> "IdealTransform":
        return self

    def _functions(self, vector: np.ndarray) -> np.ndarray:
        """f, Re g and Im g of D, times a `vector` whose second axis is the side."""
        if not vector.any():
            return np.zeros((3, *vector.shape), complex)
        sums = self._summed(self._series, vector if vector.imag.any() else vector.real, IDEAL_MARGIN)
        sums[2] = self._summed(_root_series()[None], sums[2], _NORM_MARGIN)[0]
        return sums

    @cached_property
    def _series(self) -> np.ndarray:
        """Chebyshev's series of f, of Re g, and of Im g / √(1 − x²).

        g is the complement of f, a sum of e^(ikt) with x = cos t, and sin(kt) / sin t = 2 (T_1 + T_3 + … + T_(k−1)).
        """
        complement, half = phases.complement(self.polynomial.series), self.polynomial.degree // 2
        above, below = complement[half:], complement[half::-1]
        series = np.zeros((3, 2 * half + 1))
        series[0, ::2] = self.polynomial.series
        series[1, ::2] = above + below
        series[1, 0] /= 2
        series[2, 1::2] = 2 * np.cumsum((above - below)[:0:-1])[::-1]
        return series

    def _summed(self, series: np.ndarray, vector: np.ndarray, margin: float) -> np.ndarray:
        """Each of the `series` in the dilation over `margin` times its norm, times the `vector`."""
        alpha = margin * self.matrix.norm

        def product(term: np.ndarray) -> np.ndarray:
            columns, rows = term.T
            sides = [self.matrix.backward(rows) if rows.any() else rows]
            sides.append(self.matrix.forward(columns) if columns.any() else columns)
            return np.stack(sides, axis=1) / alpha

        previous, term = vector, product(vector)
        sums = np.multiply.outer(series[:, 0], previous).astype(term.dtype)
        with progress.bar(series.shape[1], self.label) as advance:
            for coefficients in series.T[1:]:
                for row in np.flatnonzero(coefficients):
                    sums[row] += coefficients[row] * term
                previous, term = term, 2 * product(term) - previous
                advance(1)
        return sums


@cache
def _root_series() -> np.ndarray:
    """That of √(1 − D²), in the dilation over `_NORM_MARGIN` times its norm."""
    nodes = chebyshev.chebpts1(_ROOT_TERMS)
    return chebyshev.chebfit(nodes, np.sqrt(1 - (nodes * _NORM_MARGIN / IDEAL_MARGIN) ** 2), _ROOT_TERMS - 1)
