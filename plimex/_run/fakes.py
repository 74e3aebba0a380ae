"""IBM's fake back ends, made quick enough to rehearse a run of many jobs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any


@contextmanager
def local_noise(backend: Any, circuits: Sequence[Any]) -> Iterator[None]:
    """Let a fake `backend` know the errors of only those gates that the compiled `circuits` use.

    Each job runs on a copy, which otherwise builds the noise of every gate anew: ten seconds for a Heron device.
    """
    whole = getattr(backend, "_props_dict", None)
    if not whole or getattr(backend, "sim", True) is not None:
        yield
        return
    placed = {
        (step.name, *(circuit.find_bit(qubit).index for qubit in step.qubits))
        for circuit in circuits
        for step in circuit.data
    }
    backend._props_dict = whole | {
        "gates": [gate for gate in whole["gates"] if (gate["gate"], *gate["qubits"]) in placed]
    }
    try:
        yield
    finally:
        backend._props_dict = whole
