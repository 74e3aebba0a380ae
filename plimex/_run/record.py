"""What a device was given, kept so that it can be counted and drawn afterwards."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from .._circuits.circuit import Circuit
from .._methods.prepared import Prepared
from . import execution
from .operations import Operator


class Sent(NamedTuple):
    """One circuit as it went to a device.

    Attributes:
        evolutions: how often it holds the evolution or its inverse.
        shots: None if its state vector was read.
        measured: the bits that the shots read.
        wires, lowered, padded: as `execution.operations` takes them.
    """

    circuit: Circuit
    evolutions: int = 1
    shots: int | None = None
    measured: tuple[int, ...] = ()
    wires: Sequence[Hashable] = ()
    lowered: bool = False
    padded: bool = False

    def operations(self) -> list[Operator]:
        return execution.operations(self.circuit, self.wires[: len(self.circuit.bits)], self.lowered, self.padded)

    def tape(self) -> execution.Tape:
        """With its wires measured in the device's order, which is all that every plugin honours."""
        measured = [wire for bit, wire in zip(self.circuit.bits, self.wires, strict=False) if bit in self.measured]
        return execution.measuring(self.operations(), measured, self.shots)


class Record(NamedTuple):
    """One run of a plan.

    Attributes:
        queries: those of one circuit.
        in_blocks: whether it went mode by mode, so that no circuit held the register of the modes.
        sent: lists its circuits.
    """

    prepared: Prepared
    queries: int
    in_blocks: bool
    probability: float
    sent: Callable[[], list[Sent]]

    @classmethod
    def of(cls, prepared: Prepared, in_blocks: bool, probability: float, sent: Callable[[], list[Sent]]) -> "Record":
        return cls(prepared.bare, prepared.queries, in_blocks, probability, sent)
