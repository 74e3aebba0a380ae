"""The ways to apply exp(−i·H_schr·T_evol). Each is worked out once, and then serves any set of modes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse as sp

from ..._base.errors import PlimexError
from ..._base.options import Trotter
from ..._circuits.bands import Bands, registers_of
from ..._circuits.circuit import Chain, Circuit, Gates, register
from ..._circuits.exact import Exact
from ..._circuits.gates import Gate
from ..._circuits.generator import Generator
from ..._circuits.pauli import PauliProduct
from ..._circuits.pieces import Piece, Projected, gathered, pieces_of
from ..._circuits.product import Schedule, Structured, sweeps
from ..._encodings.oracles import NO_SHORT_CIRCUIT
from .cheapest_encoding import cheapest_encoding, oracles_of, work_qubits_of
from .design import Design
from .frame import along_the_source, diagonalised
from .hamiltonian import HamiltonianEncoding
from .oscillators import Dilated
from .qsp import QSP, queries
from .stages import loading_error
from .steps import StepRule

_MOST_BANDS = 256  # a matrix with more has no structure that bands would show
_LEAST_ACCURACY = 1e-15  # of the polynomial of QSP, which is all that double precision gives


@dataclass(frozen=True, eq=False, kw_only=True)
class Evolution:
    """For the modes μ = `offset` + the sum of `weights` over the mode qubits that are 1.

    With a `loading`, gates make z(0) from the formulas of the user's data, and no table holds it. The gates in
    `frame` come before the evolution, and are undone after it.
    """

    name: str
    time: float
    weights: tuple[float, ...]
    offset: float = 0.0
    loading: Circuit | None = None
    frame: Sequence[Gate] = ()

    def __str__(self) -> str:
        return self.name

    @cached_property
    def circuit(self) -> Circuit:
        raise PlimexError(f"{self.name} is no evolution by itself.")

    @property
    def queries(self) -> int:
        """Calls to the block encoding, or passes over the pieces. No gate is made."""
        return 0

    def for_modes(self, offset: float, weights: tuple[float, ...] = ()) -> Self:
        return replace(self, offset=offset, weights=weights)

    def under_control(self) -> Self:
        """The evolution where one more qubit, just above the system register, is 1."""
        return self

    def _framed(self, circuit: Circuit, system_qubits: int) -> Circuit:
        if not self.frame:
            return circuit
        into = Gates("Frame", register(0, system_qubits), [(self.frame, 1)])
        return Chain("Evolve", [into, circuit, into.inverse()], circuit.bits)


@dataclass(frozen=True, eq=False, kw_only=True)
class ExactEvolution(Evolution):
    flow: Generator

    @property
    def generator(self) -> Generator:
        same = (self.flow.weights, self.flow.offset) == (self.weights, self.offset)
        return self.flow if same else replace(self.flow, weights=self.weights, offset=self.offset)

    @cached_property
    def circuit(self) -> Circuit:
        return Exact(self.generator, self.time)

    def under_control(self) -> Self:
        A = sp.csr_array(sp.block_diag([sp.csr_array(self.flow.A.shape), self.flow.A]))
        return replace(self, flow=replace(self.flow, source=A, low=min(self.flow.low, 0.0)))


@dataclass(frozen=True, eq=False, kw_only=True)
class ProductFormula(ExactEvolution):
    """Over the `pieces`, in the steps of the `schedule`."""

    pieces: Sequence[Piece]
    order: int
    schedule: Schedule

    def __str__(self) -> str:
        return f"{self.name}, {self.steps:,} steps of order {self.order}"

    @property
    def steps(self) -> int:
        return sum(count for _, count in self.schedule)

    @property
    def queries(self) -> int:
        return self.steps * len(sweeps(self.order))

    @cached_property
    def circuit(self) -> Circuit:
        kind = Structured if self.name == "structured" else PauliProduct
        product = kind(self.generator, self.pieces, self.order, self.schedule)
        return self._framed(product, self.flow.system_qubits)

    def under_control(self) -> Self:
        return replace(super().under_control(), pieces=[piece.under_control() for piece in self.pieces])


@dataclass(frozen=True, eq=False, kw_only=True)
class SignalProcessing(Evolution):
    """The polynomial is within `accuracy` of the exponential times 1 − `loss`."""

    encoding: HamiltonianEncoding
    system_qubits: int
    accuracy: float
    loss: float

    @property
    def qubits(self) -> int:
        return self.system_qubits + len(self.weights)

    @property
    def queries(self) -> int:
        alpha = self.encoding.schrodinger(self.qubits, self.weights, self.offset).alpha
        return queries(alpha * self.time, self.accuracy, self.loss)

    @cached_property
    def circuit(self) -> Circuit:
        circuit = QSP(self.encoding, self.qubits, (self.weights, self.offset), self.time, self.accuracy, self.loss)
        return self._framed(circuit, self.system_qubits)

    def under_control(self) -> Self:
        controlled = self.encoding.under_control(self.system_qubits)
        return replace(self, encoding=controlled, system_qubits=self.system_qubits + 1)


def choose_evolution(design: Design, choice: str | Trotter) -> Evolution:
    """The evolution that meets the design's `tol`. With a product formula's steps given, no small term is dropped."""
    if isinstance(choice, Trotter):
        return product_formula(design.on_grid, choice)
    if choice == "exact":
        generator = design.on_grid.generator
        return ExactEvolution(name=choice, time=design.flow.time, weights=generator.weights, flow=generator)
    return _from_formulas(design) if design.formulas else _signal_processing(design)


def product_formula(design: Design, choice: Trotter) -> ProductFormula:
    frame: Sequence[Gate] = ()
    if choice.gates == "pauli":
        pieces = [piece for group in gathered(pieces_of(design.generator)) for piece in group]
    else:
        error = 0.0 if choice.steps else _entry_error(design, design.budget.product.entries)
        design, turn = along_the_source(design, error * design.flow.K / 2)
        design, transform = diagonalised(design)
        frame, pieces = [*turn, *transform], _pieces(design, error)
    schedule: Schedule
    if choice.steps:
        order, schedule = choice.order or 2, ((design.flow.time / choice.steps, choice.steps),)
    else:
        order, schedule = StepRule(design, pieces).cheapest(choice.order)
    return ProductFormula(
        name=choice.gates,
        time=design.flow.time,
        weights=design.grid.mode_weights,
        flow=design.generator if choice.gates == "pauli" else design.generator.sparse_part,
        pieces=pieces,
        order=order,
        schedule=schedule,
        frame=frame,
    )


def _signal_processing(design: Design) -> SignalProcessing:
    shares = design.budget.qsp
    error = _entry_error(design, shares.entries)
    design, frame = along_the_source(design, error * design.flow.K / 2)
    return SignalProcessing(
        name="qsp",
        time=design.flow.time,
        weights=design.grid.mode_weights,
        encoding=cheapest_encoding(design, error),
        frame=frame,
        system_qubits=design.system_qubits,
        accuracy=max(shares.approximation * design.state_tol, _LEAST_ACCURACY),
        loss=shares.loss * design.tol,
    )


def _from_formulas(design: Design) -> SignalProcessing:
    """Where H or the data have no short circuit, tables serve for as long as they fit."""
    oracles = oracles_of(design)
    try:
        evolution = _signal_processing(design)
        work, room = range(design.qubits, max(evolution.circuit.bits) + 1), work_qubits_of(design).room(0)
        entry_error = _entry_error(design, design.budget.qsp.entries)
        return replace(evolution, loading=oracles.loading(loading_error(design), entry_error, work, room))
    except NO_SHORT_CIRCUIT as cause:
        oracles.without_formulas(cause, design.goal.precondition)  # which refuses tables that do not fit
        return _signal_processing(replace(design.on_grid, linear=design.linear))


def _entry_error(design: Design, share: float) -> float:
    """The change in H that spends this `share` of tol."""
    memory = design.bounds.memory(design.flow.time)
    return design.bounds.allowed_change(share * design.tol, memory, design.solution_size)


def _pieces(design: Design, error: float) -> list[Piece]:
    """The cheaper way to cut H_schr. The source's coupling has no `error`, as the large anchor multiplies it."""
    generator = design.generator.sparse_part
    ways = [way for way in (banded_pieces(generator), pieces_of(generator)) if way]
    ways = [[piece if piece.x & design.block else replace(piece, tolerance=error) for piece in way] for way in ways]
    if len(ways) < 2 or 2 * len(ways[0]) < len(ways[1]):
        pieces = ways[0] if ways else []
    else:
        pieces = min(ways, key=lambda way: Structured(generator, way, 2, ()).sweep_effort())
    # A symmetric step takes its last piece once, and all others twice.
    return [*pieces, _projector(design, error)] if design.flow.projects else pieces


def banded_pieces(generator: Generator) -> list[Piece] | None:
    """For a flow that holds H as a dilation, the same with one piece for each band of H, if those are few.

    A band joins each u to one v, so it is 1-sparse, where the XORs of a shift of k qubits make k pieces.
    """
    if not isinstance(padded := generator.source, Dilated):
        return None
    block, A = padded.block, generator.A
    bands = Bands.of(A[2 * block : 3 * block, :block], registers_of(padded.bits))
    if len(np.unique(bands.moves)) > _MOST_BANDS:
        return None
    pieces = [piece for piece in pieces_of(generator) if piece.modal or piece.x & block]
    for amounts in np.unique(bands.moves).tolist():
        here = bands.moves == amounts
        for axis, values in [("X", bands.values[here].imag), ("Y", -bands.values[here].real)]:
            if values.any():
                index, qubits = bands.columns[here][values != 0].astype(np.int64), generator.system_qubits
                pieces.append(
                    Piece(2 * block, axis, False, index, values[values != 0], qubits, 0.0, bands.move(amounts))
                )
    return pieces


def _projector(design: Design, error: float) -> Projected:
    """The part of H2 that turns the anchor into the driven block, along F alone."""
    flow, driven = design.flow, np.array([design.flow.driven_block * design.block])
    return Projected(
        design.generator.coupling_mask,
        "Y",
        False,
        driven,
        np.array([-1 / flow.K]),
        design.system_qubits,
        vector=design.pad(flow.direction),
        loading=oracles_of(design).rhs_gates(error * flow.K / 2),
    )
