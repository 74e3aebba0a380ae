"""Running circuits on a PennyLane device."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, TypeAlias

import numpy as np
import pennylane as qml

from .._circuits.circuit import Circuit
from .operations import Operator, Stage, unrolled

Tape: TypeAlias = qml.tape.QuantumScript


def as_device(given: Any) -> Any:
    """`given` with today's device interface, or None if it is no device."""
    if isinstance(given, qml.devices.Device):
        return given
    return qml.devices.LegacyDeviceFacade(given) if isinstance(given, qml.devices.LegacyDevice) else None


def operations(circuit: Circuit, wires: Sequence[Hashable], lowered: bool, padded: bool) -> list[Operator]:
    """`circuit` as CNOTs and one-qubit gates if `lowered`, or else whole, with an identity on each wire if `padded`."""
    with qml.QueuingManager.stop_recording():
        if lowered:
            return unrolled(circuit.repeats, dict(zip(circuit.bits, wires, strict=False)), lowered=True)
        return [*(map(qml.Identity, wires) if padded else ()), Stage(circuit, wires)]


def state(device: Any, applied: Sequence[Operator]) -> np.ndarray:
    """What a QNode returns for `qml.state()` after the operations `applied`."""

    def circuit() -> Any:
        for op in applied:
            qml.apply(op)
        return qml.state()

    return np.asarray(qml.set_shots(qml.QNode(circuit, device, diff_method=None), None)())


def measuring(applied: Sequence[Operator], wires: Sequence[Hashable], shots: int | None) -> Tape:
    with qml.QueuingManager.stop_recording():
        return Tape(applied, [qml.probs(wires=wires)], shots=shots)


def frequencies(device: Any, tapes: Sequence[Tape], shots: Sequence[int]) -> Sequence[np.ndarray]:
    """Repeat `tapes` as one batch."""
    sampled = [tape.copy(shots=number) for tape, number in zip(tapes, shots, strict=True)]
    return qml.execute(sampled, device, diff_method=None, cache=False)


@contextmanager
def uncaptured() -> Iterator[None]:
    """Program capture has no use in a run. `pause` alone would turn it on afterwards, even if it was off."""
    with qml.capture.pause() if qml.capture.enabled() else nullcontext():
        yield
