"""What PennyLane's resource estimator charges for a gate."""

from functools import cache

import pennylane.estimator as qre

_CLIFFORD_T = {"T", "CNOT", "Hadamard", "S", "X", "Y", "Z"}


@cache
def rotation_cost(kind: str, controls: int, precision: float) -> int:
    """The T gates of a rotation under `controls`, synthesised within `precision`."""
    rotation = getattr(qre, kind)(precision=precision)
    gate = qre.Controlled(rotation, num_ctrl_wires=controls, num_zero_ctrl=0) if controls else rotation
    return int(qre.estimate(gate, gate_set=_CLIFFORD_T).gate_counts["T"])
