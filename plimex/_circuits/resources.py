"""What a run costs, with nothing simulated or unrolled."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import pennylane.estimator as qre

from .._lift.lift import Lift
from .._summary import table
from .evolution import Evolution, design
from .parts import Tally
from .product import sweeps
from .qsp import Signal
from .whole import stages

_SYNTHESIS_SHARE = 0.1  # of tol, for turning all rotations into T gates
_CLIFFORD_T = {"T", "CNOT", "Hadamard", "S", "X", "Y", "Z"}


@dataclass(frozen=True)
class Resources:
    """The cost of one circuit, and how often it must run.

    Attributes:
        evolution: its name, with the order and steps of a product formula.
        registers: the qubits in each register.
        qubits: their sum.
        gates: operations as lightning.qubit runs them, where a multi-controlled rotation is one.
        two_qubit_gates: CNOTs once every gate is lowered, with no ancillas and full connectivity.
        t_gates: T gates by PennyLane's estimator, which borrows an ancilla for each control.
        queries: calls to the block encoding of H_schr; for a product formula, passes over its pieces.
        success_probability: a lower estimate of the chance that one run lands in the slice.
        repetitions: the circuits that amplitude amplification needs, 1/√success_probability.

    "exact" has no gates, so its three gate counts are None and its queries are those of "qsp".
    """

    evolution: str
    registers: Mapping[str, int]
    qubits: int
    gates: int | None
    two_qubit_gates: int | None
    t_gates: int | None
    queries: int
    success_probability: float
    repetitions: int

    def __repr__(self) -> str:
        registers = ", ".join(f"{name} {count}" for name, count in self.registers.items())
        counts = {"gates": self.gates, "two-qubit gates": self.two_qubit_gates, "T gates": self.t_gates}
        rows = {"evolution": self.evolution, "qubits": f"{self.qubits} ({registers})"}
        rows |= {name: f"{count:,}" for name, count in counts.items() if count is not None}
        rows["queries"] = f"{self.queries:,}"
        rows["repetitions"] = f"{self.repetitions:,} with amplification ({self.success_probability:.2g} each)"
        return table("Resources", rows)


def count(lift: Lift, evolution: Evolution) -> Resources:
    registers = {name: qubits for name, qubits in lift.registers.items() if qubits}
    part = (design(lift, "qsp") if evolution.name == "exact" else evolution).part()
    queries = part.queries if isinstance(part, Signal) else evolution.steps * len(sweeps(evolution.order))
    gates: tuple[int | None, int | None, int | None] = (None, None, None)
    if evolution.name != "exact":
        registers |= {"work": len(part.bits) - lift.qubits} if len(part.bits) > lift.qubits else {}
        tally = stages(lift, part).tally
        gates = (tally["gates"], tally["cnots"], _t_gates(tally, _SYNTHESIS_SHARE * lift.tol / lift.sensitivity))
    probability = min(1.0, max(lift.slice_probability(lift.least_size), 1e-300))
    repetitions = math.ceil(probability**-0.5)
    return Resources(str(evolution), registers, sum(registers.values()), *gates, queries, probability, repetitions)


def _t_gates(tally: Tally, error: float) -> int:
    rotations = {key: number for key, number in tally.items() if isinstance(key, tuple)}
    total, precision = tally["t"], error / (2 * sum(rotations.values()))
    for (kind, controls), number in rotations.items():
        rotation = getattr(qre, kind)(precision=precision)
        gate = qre.Controlled(rotation, num_ctrl_wires=controls, num_zero_ctrl=0) if controls else rotation
        total += number * qre.estimate(gate, gate_set=_CLIFFORD_T).gate_counts["T"]
    return total
