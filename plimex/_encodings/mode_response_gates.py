"""The block system of constant coefficients on a line, and its right-hand side, at any size.

Each entry of a step's small matrix G is a smooth function of the mode's logarithm, and so a rotation with a few
terms for each bit.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from .._circuits.bands import Register
from .._circuits.encode_bands import banded, flips
from .._circuits.encode_diagonals import Function, diagonal, envelope, graded, near_ends, table, uniform
from .._circuits.encodings import (
    IDENTITY,
    Encoding,
    InOrder,
    Toggle,
    conjugated,
    dilation,
    direct_sum,
    lcu,
    pauli,
    product,
)
from .._circuits.gates import holding, set_bits
from .._operators.layout import qubits_for
from .mode_gates import ToModes, ToPoints
from .mode_responses import DataTerm, Input, Modal
from .source_gates import column_of, ones, point


@dataclass(frozen=True)
class ModalEncoder:
    """Encodes the block system of `modal` within `error`.

    `rows` and `columns` weigh each time step, and each field is counted in its entry of `units`.
    """

    modal: Modal
    rows: np.ndarray
    columns: np.ndarray
    units: np.ndarray
    error: float

    @cached_property
    def modes(self) -> Register:
        return Register(0, qubits_for(self.modal.count), self.modal.count)

    @cached_property
    def fields(self) -> Register:
        return Register(self.modes.bits, qubits_for(len(self.units)), len(self.units))

    @cached_property
    def time(self) -> Register:
        return Register(self.fields.start + self.fields.bits, qubits_for(len(self.rows)), len(self.rows))

    @property
    def qubits(self) -> int:
        return self.time.start + self.time.bits

    def matrix(self, dilated: int | None = None) -> Encoding:
        """H, or its `dilation` over a qubit."""
        size, lags = 2**self.time.bits, [lag for lag in self.modal.lags if lag < len(self.rows)]
        own = np.pad(self.rows * self.columns, (0, size - len(self.rows)), constant_values=np.nan)
        terms = [table(own, self.time.qubits, self.error / 4)]
        for lag in lags:
            weights = np.pad(-self.rows[lag:] * self.columns[:-lag], (0, size - len(self.rows)))
            shift = banded(sp.diags_array(weights, offsets=-lag, format="csr"), [self.time], 0.0, masks=False)
            error = self.error / (2 * len(lags) * shift.alpha)
            terms.append(product(self._response(("y", lag), None, error), shift))
        return lcu(terms) if dilated is None else dilation(lcu(terms), dilated)

    def right_side(self, error: float) -> Encoding:
        """F as the first column, within about the share `error` of alpha."""
        data = self.modal.data
        return lcu([self._in_space(d, error) if d.point is None else self._at_boundary(d, error) for d in data])

    def _response(self, key: Input, field: int | None, error: float, factor: Function = np.ones_like) -> Encoding:
        """Each time step's response to an input on all fields, or on one, times `factor` of the mode.

        Steps with the same matrices share their gates.
        """
        steps, kinds = np.unique(self.modal.alike, return_inverse=True)
        blocks = [self._block(step, key, field, error, factor) for step in steps.tolist()]
        bits = qubits_for(len(steps))
        if not bits:
            return blocks[0]
        label = [  # writes each time step's kind into ancillas
            Toggle(bit, holding(self.time.qubits, step), on_ancillas=True)
            for step, kind in enumerate(kinds.tolist())
            for bit in set_bits(kind)
        ]
        branches = [(holding(range(bits), kind), block) for kind, block in enumerate(blocks)]
        return conjugated(InOrder(label), direct_sum(branches, by_ancillas=bits), bits)

    def _block(self, step: int, key: Input, field: int | None, error: float, factor: Function) -> Encoding:
        """A sum over the bands of the field register, in each of which a field takes from one other."""
        size = 2**self.fields.bits

        def entry(row: int, column: int, modes: np.ndarray) -> np.ndarray:
            matrices = self.modal.responses(step, modes).get(key)
            scale = (1.0 if field is not None else self.units[column]) / self.units[row]
            return np.zeros(len(modes)) if matrices is None else scale * factor(modes) * matrices[:, row, column]

        def encoded(row: int, column: int) -> Encoding:
            if max(row, column) >= self.fields.count or field not in (None, column):
                return 0 * IDENTITY
            return graded(partial(entry, row, column), self.modes, error / size)

        terms = []
        for band in range(size):
            entries = [(holding(self.fields.qubits, row), encoded(row, row ^ band)) for row in range(size)]
            terms.append(product(direct_sum(entries), flips(band << self.fields.start)))
        return lcu(terms)

    def _in_space(self, given: DataTerm, error: float) -> Encoding:
        """A source term or y0: its values on the grid, their transform, and then the step's response."""
        modal, weights = self.modal, self.rows * given.weights
        transform = modal.transforms[given.field]
        points = self.modes._replace(count=transform.length)
        if any(coefficient.in_time for coefficient in given.coefficients):

            def function(step: np.ndarray, k: np.ndarray) -> np.ndarray:
                known = np.minimum(step, len(weights) - 1)
                return np.asarray((step == known) * weights[known] * modal.values(given, known, k))

            over, steps = [self.time._replace(count=2**self.time.bits), points], uniform(self.time)
        else:
            function = partial(modal.values, given, np.array(0))
            over, steps = [points], column_of(weights, self.time)
        peak = np.abs(function(*np.meshgrid(*(register.samples(257) for register in over), indexing="ij"))).max()
        if not peak * steps.alpha:
            return 0 * IDENTITY
        to_modes = ToModes(ToPoints(transform, self.modes, -modal.offset(given.field), error))
        size = self._largest(given, near_ends(self.modes)).max()
        on_points = diagonal(function, over, error * peak), steps, ones(points), point(self.fields, given.field)
        response = self._response(given.input, given.field, error * size)
        return product(response, Encoding(1.0, 1, to_modes), *on_points)

    def _at_boundary(self, given: DataTerm, error: float) -> Encoding:
        """A boundary value reaches every mode. The state starts with about the right amplitude in each octave."""
        modal, modes = self.modal, np.union1d(near_ends(self.modes), 2 ** np.arange(self.modes.bits + 1) - 1)
        heights = np.zeros(self.modes.bits + 1)
        np.maximum.at(
            heights, np.frexp(modes)[1], self._largest(given, modes) * abs(modal.boundary_spectrum(given, modes))
        )
        if not heights.any():
            return 0 * IDENTITY
        heights = heights.clip(error * heights.max() / math.sqrt(modal.count))

        def factor(modes: np.ndarray) -> np.ndarray:
            return modal.boundary_spectrum(given, modes) / heights[np.frexp(modes)[1]]

        assert given.point is not None
        signs = (-1) ** modal.offset(given.field) * pauli("Z", 0) if given.point < 0 else IDENTITY  # of the far end
        start = column_of(self.rows * given.weights, self.time), point(self.fields, given.field)
        response = self._response(given.input, given.field, error, factor)
        return product(response, signs, envelope(heights, self.modes), *start)

    def _largest(self, given: DataTerm, modes: np.ndarray) -> np.ndarray:
        """For each mode, the largest response of any field at any time step."""
        found = (self.modal.responses(step, modes).get(given.input) for step in np.unique(self.modal.alike).tolist())
        return np.max([abs(one[:, :, given.field] / self.units) for one in found if one is not None], axis=(0, 2))
