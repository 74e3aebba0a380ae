"""One way to apply exp(−i·H_schr·T_evol), worked out once and then used for any set of modes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import scipy.sparse as sp

from .._lift.generator import Generator
from .._lift.lift import Lift
from .._options import Trotter
from .parts import Exact, Part
from .pauli import PauliProduct
from .pieces import Piece, gathered, pieces_of
from .product import Schedule, Structured, sweeps
from .qsp import Signal
from .steps import StepRule, step_rule

# Shares of tol, beside those of the flow, the grid and the product formula.
_ENTRY_SHARE = 0.1  # for terms too small to be worth a gate
_QSP_SHARE = 0.2
_QSP_LOSS = 0.02  # signal processing needs a polynomial strictly below 1


@dataclass(frozen=True)
class Evolution:
    """`name` is one of the four evolutions."""

    name: str
    generator: Generator
    time: float
    pieces: Sequence[Piece] = ()
    order: int = 0
    schedule: Schedule = ()
    accuracy: float = 0.0
    loss: float = 0.0

    @property
    def steps(self) -> int:
        return sum(count for _, count in self.schedule)

    @property
    def finest(self) -> float:
        """The shortest step."""
        return min(dt for dt, _ in self.schedule)

    def __str__(self) -> str:
        return f"{self.name}, {self.steps:,} steps of order {self.order}" if self.schedule else self.name

    def part(self) -> Part:
        if self.name == "exact":
            return Exact(self.generator, self.time)
        if self.name == "qsp":
            return Signal(self.generator, self.pieces, self.time, self.accuracy, self.loss)
        kind = Structured if self.name == "structured" else PauliProduct
        return kind(self.generator, self.pieces, self.order, self.schedule)

    def for_modes(self, offset: float, weights: tuple[float, ...] = ()) -> "Evolution":
        """The same steps for other modes μ."""
        return replace(self, generator=replace(self.generator, offset=offset, weights=weights))

    def under_control(self) -> "Evolution":
        """The evolution where one more qubit, just above the system register, is 1."""
        generator = self.generator
        A = sp.csr_array(sp.block_diag([sp.csr_array(generator.A.shape), generator.A]))
        wider = replace(generator, source=A, low=min(generator.low, 0.0))
        return replace(self, generator=wider, pieces=[piece.under_control() for piece in self.pieces])


def design(lift: Lift, choice: str | Trotter) -> Evolution:
    """The evolution that meets the lift's `tol`. With the steps given, no small term is dropped."""
    if choice == "exact":
        return Evolution("exact", lift.generator, lift.flow.time)
    if not isinstance(choice, Trotter):
        loss = _QSP_LOSS * lift.tol
        accuracy = max(_QSP_SHARE * lift.tol / lift.sensitivity, 1e-15)
        return Evolution("qsp", lift.generator, lift.flow.time, _pieces(lift), accuracy=accuracy, loss=loss)
    if choice.gates == "pauli":
        pieces = [piece for group in gathered(pieces_of(lift.generator)) for piece in group]
    else:
        pieces = _pieces(lift) if choice.steps is None else pieces_of(lift.generator)
    if choice.steps is None:
        order, schedule = _cheapest(step_rule(lift, pieces), choice.order)
    else:
        order, schedule = choice.order or 2, ((lift.flow.time / choice.steps, choice.steps),)
    return Evolution(choice.gates, lift.generator, lift.flow.time, pieces, order, schedule)


def _cheapest(rule: StepRule, order: int | None) -> tuple[int, Schedule]:
    orders = [order] if order else [2] if rule.large else [2, 4]
    schedules = [(order, rule.schedule(order)) for order in orders]
    return min(schedules, key=lambda s: (len(sweeps(s[0])) + s[0] / 4) * sum(count for _, count in s[1]))


def _pieces(lift: Lift) -> list[Piece]:
    """The pieces, with room to drop terms. The source's coupling keeps all, as the large anchor multiplies it."""
    pieces = pieces_of(lift.generator)
    memory = lift.decay.memory(lift.flow.time)
    tolerance = _ENTRY_SHARE * lift.tol / memory / max(1.0, lift.decay.spread / 10)
    return [piece if piece.x & lift.block else replace(piece, tolerance=tolerance) for piece in pieces]
