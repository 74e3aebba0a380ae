"""The block system of constant coefficients on several axes, and its right-hand side, at any size.

Gates write the mode's octave into a few ancillas. Each term is then a table over the octave, the stages and the
fields, times one function of the mode for each axis along which it differentiates.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from .._circuits import gates
from .._circuits.bands import Register
from .._circuits.encode_bands import banded
from .._circuits.encode_diagonals import diagonal, table, uniform
from .._circuits.encodings import (
    IDENTITY,
    Cached,
    Encoding,
    InOrder,
    Node,
    Renamed,
    Rotations,
    Toggle,
    conjugated,
    dilation,
    direct_sum,
    lcu,
    product,
)
from .._operators.layout import qubits_for
from .mode_gates import ToModes, ToPoints
from .mode_terms import FieldSource, Symbol
from .octave_differences import symbol_by_octave
from .octaves import Octaves
from .source_gates import column_of, ones, point

_MOST_LAG = 2  # time steps that any scheme reads back
_PEAK_SAMPLES = 33  # along each axis, from which the largest value of some data is taken


@dataclass(frozen=True)
class OctaveEncoder:
    """Encodes the system of `octaves` within `error`. `rows` and `columns` weigh each time step's stages alike.

    It numbers the qubits in its own way, so that its tables lie together: the fields, the stages, the mode's octave,
    and then the axes.
    """

    octaves: Octaves
    rows: np.ndarray
    columns: np.ndarray
    error: float

    @cached_property
    def registers(self) -> list[Register]:
        terms, registers = self.octaves.terms, list[Register]()
        counts = [terms.fields, len(self.rows), terms.top_octave + 1, *(axis.count for axis in terms.axes)]
        for count in counts:
            registers.append(Register(sum(register.bits for register in registers), qubits_for(count), count))
        return registers

    @property
    def qubits(self) -> int:
        fields, time, _, *axes = self.registers
        return sum(register.bits for register in (fields, time, *axes))

    def matrix(self, dilated: int | None = None) -> Encoding:
        """H, or its `dilation` over a qubit. The stages' weights are kept apart, so that equal steps share a table."""
        terms, sides = self.octaves.terms, self.octaves.sides
        step_of, summands = terms.step_of.repeat(terms.fields), []
        for lag in range(min(_MOST_LAG, terms.step_of[-1]) + 1):
            joins, parts = np.subtract.outer(step_of, step_of) == lag, []
            for symbols, matrix in terms.matrices.items():
                part = sp.csr_array(matrix[:, terms.fields :].multiply(joins))
                parts.append(self._term(symbols, [s.left @ part @ s.right for s in sides], self._entry_error))
            weights = self.rows * self.columns[np.searchsorted(terms.step_of, terms.step_of - lag)]
            summands.append(product(self._over_time(np.where(terms.step_of < lag, np.nan, weights)), lcu(parts)))
        whole = self._in_place(self._by_octave(lcu(summands)))
        return whole if dilated is None else dilation(whole, dilated)

    def right_side(self, error: float) -> Encoding:
        """F as the first column, within about the share `error` of alpha."""
        terms, columns = self.octaves.terms, []
        lefts = [sp.diags_array(self.rows.repeat(terms.fields)) @ side.left for side in self.octaves.sides]
        for start in terms.initial:
            if (values := self._on_modes(start, error)).alpha:
                only = sp.diags_array(-1.0 * (np.arange(terms.fields) == start.field))
                images = {symbols: matrix[:, : terms.fields] @ only for symbols, matrix in terms.matrices.items()}
                parts = [self._term(key, [left @ image for left in lefts], error) for key, image in images.items()]
                columns.append(product(self._by_octave(lcu(parts)), values))
        for source in terms.sources:
            only = sp.diags_array(np.tile(1.0 * (np.arange(terms.fields) == source.field), len(self.rows)))
            response = self._table([left @ only for left in lefts], error)
            columns.append(product(self._by_octave(response), self._on_modes(source, error)))
        return self._in_place(lcu(columns))

    @property
    def _entry_error(self) -> float:
        """As a share of a table's largest entry, which is about 1. Few of the tables are not empty."""
        return self.error / (2 * len(self.octaves.terms.matrices))

    def _term(self, symbols: Sequence[Symbol], matrices: Sequence[sp.sparray], error: float) -> Encoding:
        """The `symbols`, times one of the `matrices` on the stages and the fields in each octave."""
        _, _, octave, *axes = self.registers
        heights, factors = np.ones(octave.count), []
        for symbol in symbols:
            found = symbol_by_octave(symbol, self.octaves.terms.axes[symbol.axis], axes[symbol.axis])
            found += found[-1:] * (octave.count - len(found))
            heights = heights * [each.alpha for each in found]
            units = [replace(each, alpha=1.0) if each.alpha else IDENTITY for each in found]
            factors.append(direct_sum([(gates.holding(octave.qubits, k), unit) for k, unit in enumerate(units)]))
        return product(self._table([h * matrix for h, matrix in zip(heights, matrices, strict=True)], error), *factors)

    def _table(self, matrices: Sequence[sp.sparray], error: float) -> Encoding:
        """One of the `matrices` in each octave."""
        fields, time, octave, *_ = self.registers
        places = np.add.outer(np.arange(time.count) << time.start, np.arange(fields.count)).ravel()
        padding = sp.eye_array(2**octave.start, format="csc")[:, places]
        blocks = [padding @ matrix @ padding[:, : matrix.shape[1]].T for matrix in matrices]
        whole = sp.block_diag(blocks + blocks[-1:] * (2**octave.bits - len(blocks)), format="csr")
        whole.eliminate_zeros()
        if not whole.nnz:
            return 0 * IDENTITY
        return banded(whole, [octave, time, fields], error * abs(whole).max(), masks=True, most_bands=math.inf)

    def _over_time(self, values: np.ndarray) -> Encoding:
        time = self.registers[1]
        return table(np.pad(values, (0, 2**time.bits - time.count), constant_values=np.nan), time.qubits)

    def _by_octave(self, inner: Encoding) -> Encoding:
        """`inner` while the octave is written. It starts at the top, and falls for each zero that leads on all axes."""
        _, _, octave, *registers = self.registers
        axes = [(register, axis.periodic) for register, axis in zip(registers, self.octaves.terms.axes, strict=True)]
        folding = [gates.cnot(r.qubits[-1], qubit) for r, periodic in axes if periodic for qubit in r.qubits[:-1]]
        steps: list[Node] = [Toggle(octave.start + bit) for bit in gates.set_bits(octave.count - 1)]
        for k in range(octave.count - 1):
            zeros = gates.mask_of(q for r, periodic in axes for q in r.qubits[k : r.bits - (periodic and k > 0)])
            steps += [Toggle(octave.start + bit, (zeros, 0)) for bit in gates.set_bits(k ^ k + 1)]
        return conjugated(InOrder([Rotations(folding), *steps, Rotations(folding)]), inner)

    def _on_modes(self, source: FieldSource, error: float) -> Encoding:
        """The column of a source's values in its field and stages, transformed."""
        fields, time, _, *axes = self.registers
        terms, transforms = self.octaves.terms, self.octaves.terms.transforms[source.field]
        points = [axis._replace(count=transform.length) for axis, transform in zip(axes, transforms, strict=True)]
        varying = source.part(in_space=True)
        if any(coefficient.in_time for coefficient in varying.coefficients):
            weights = source.weights.copy()
            weights.resize((2**time.bits, weights.shape[1]))
            function = source._replace(weights=weights).in_stages
            over, stages = [time._replace(count=2**time.bits), *points], uniform(time)
        else:
            origin = [np.zeros(source.weights.shape[0])] * len(axes)
            in_time = source.part(in_space=False).in_stages(np.arange(len(origin[0])), *origin)
            function, over, stages = partial(_steady, varying), points, column_of(in_time, time)
        peak = np.abs(function(*np.meshgrid(*(r.samples(_PEAK_SAMPLES) for r in over), indexing="ij"))).max()
        if not peak * stages.alpha:
            return 0 * IDENTITY
        triples = zip(transforms, axes, terms.axes, strict=True)
        to_modes = [ToModes(ToPoints(t, r, -along.offset(t), error / len(axes))) for t, r, along in triples]
        on_points = diagonal(function, over, error * peak), stages, *map(ones, points), point(fields, source.field)
        return product(Encoding(1.0, 1, InOrder(to_modes)), *on_points)

    def _in_place(self, encoding: Encoding) -> Encoding:
        """On the plan's qubits, with the octave in ancillas."""
        fields, time, octave, *axes = self.registers
        space = sum(axis.bits for axis in axes)
        places: list[int | None] = [*range(space, space + fields.bits + time.bits), *[None] * octave.bits]
        for k, axis in enumerate(axes):
            start = sum(later.bits for later in axes[k + 1 :])
            places += range(start, start + axis.bits)
        node = Cached(Renamed(encoding.node, places))
        return replace(encoding, ancillas=encoding.ancillas + octave.bits, node=node)


def _steady(source: FieldSource, *points: np.ndarray) -> np.ndarray:
    return source.values(source.times[0], points)
