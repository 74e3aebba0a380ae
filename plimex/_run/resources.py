"""The cost of a run, as users get it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from .._base.entry import public
from .._base.errors import InputError
from .._base.printing import table
from .physical import Physical, physical


@public
@dataclass(frozen=True)
class Resources:
    """The cost of one circuit, how often it must run, and what one number from the solution then costs.

    `"exact"` has no gates, so its counts of gates are None, and its queries are those of `"qsp"`.

    Attributes:
        evolution: Its name, with the order and steps of a product formula.
        registers: The qubits in each register. `"ancilla"` holds the clean qubits that only the T count assumes.
        qubits: Their sum.
        gates: Operations as lightning.qubit runs them, where a multi-controlled rotation is one.
        two_qubit_gates: CNOTs once every gate is lowered, with no ancillas and full connectivity.
        t_gates: T gates by PennyLane's estimator, where the controls of a gate go through the ancillas.
        queries: Calls to the block encoding; for a product formula, passes over the pieces of the Hamiltonian.
        success_probability: The chance that one run passes post-selection. `estimated` says where it comes from.
        repetitions: The runs of the circuit or its inverse in which `plan.solution_state` makes y/‖y‖ certain.
        depth: Layers of CNOTs, at most.
        stages: `gates`, `two_qubit_gates`, `t_gates` and `depth` for each of `"data"`, `"evolution"` and `"read-out"`.
            Schrödingerization also has `"preparation"`, for the wave in p.
        data: How the data are loaded.
        error: That of one weighted sum of y, as a share of ‖weights‖·‖y‖, in 95% of runs.
        circuits: The runs of the circuit or its inverse in which `plan.measure(error=)` finds such a sum.
        total_t_gates: The T gates of all those, with the loading of the weights and the reflections between them.
        estimated: The classical work behind these figures.
        rounds: From `sol.resources`, those of the solve. All totals are then over the `circuits` that ran: one for
            each shot, or for each state vector that was read.
        total_queries: From `sol.resources`, the queries of all circuits.
        total_two_qubit_gates: From `sol.resources`, the CNOTs of all circuits.
        toffolis: The ANDs of one circuit, each of which `t_gates` counts as 4.
        rotations: Its one-qubit rotations by other angles than multiples of π/4, which `t_gates` synthesises.
        circuits_sent: From `sol.resources()`, the circuits that a device was given, however many shots each had.

    Examples:
        >>> import plimex
        >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=2)
        >>> cost = plan.resources("qsp")
        >>> cost.t_gates == sum(stage["t_gates"] for stage in cost.stages.values())
        True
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
    depth: int | None = None
    stages: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    data: str = ""
    error: float = math.nan
    circuits: int = 0
    total_t_gates: int | None = None
    estimated: str = ""
    rounds: int = 0
    total_queries: int | None = None
    total_two_qubit_gates: int | None = None
    toffolis: int | None = None
    rotations: int | None = None
    circuits_sent: int | None = None

    def physical(self, error_rate: float = 1e-3, cycle: float = 1e-6, failure: float = 0.01) -> Physical:
        """Estimate what these circuits take on a surface code.

        Args:
            error_rate: That of one physical gate.
            cycle: The seconds of one round of error correction.
            failure: The chance that is allowed for any logical error.

        Returns:
            The `qubits`, `distance` and `seconds` of one circuit, and as `total_…` those of all.

        Examples:
            >>> import plimex
            >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=2)
            >>> plan.resources("qsp").physical().distance
            17
        """
        if self.t_gates is None or self.total_t_gates is None:
            raise InputError("evolution='exact' has no gates to protect; use plan.resources('qsp') or 'structured'.")
        return physical(self.qubits, self.t_gates, self.total_t_gates, error_rate, cycle, failure)

    def __repr__(self) -> str:
        registers = ", ".join(f"{name} {count:,}" for name, count in self.registers.items())
        rows = {"evolution": self.evolution, "qubits": f"{self.qubits:,} ({registers})"}
        if self.gates is not None:
            rows["gates"] = f"{self.gates:,} in one circuit, where a multi-controlled rotation is one"
            rows["two-qubit gates"] = f"{self.two_qubit_gates:,} CNOTs, in at most {self.depth:,} layers"
            rows["T gates"] = f"{self.t_gates:,}"
            if self.toffolis is not None:
                rows["T gates"] += f", mostly for {self.toffolis:,} Toffolis and {self.rotations:,} rotations"
        for name, counts in self.stages.items():
            how = f", {self.data}" if name == "data" else ""
            rows[f"  {name}"] = f"{counts['two_qubit_gates']:,} CNOTs and {counts['t_gates']:,} T gates{how}"
        by_encoding = self.evolution.startswith(("qsp", "exact"))
        unit = "calls to the block encoding" if by_encoding else "passes over the pieces"
        if self.queries or not self.circuits_sent:
            rows["queries"] = f"{self.queries:,} {unit}"
        rows["repetitions"] = (
            f"{self.repetitions:,} with amplification (one run passes with {self.success_probability:.2g})"
        )
        total = "" if self.total_t_gates is None else f", or {float(self.total_t_gates):.2g} T gates,"
        if self.rounds:
            gates = "" if self.total_t_gates is None else f", and {float(self.total_t_gates):.2g} T gates"
            queries = f" with {self.total_queries:,} queries" if self.total_queries else ""
            runs = f"runs of {self.circuits_sent:,} circuit(s)" if self.circuits_sent else "circuits"
            rows["all rounds"] = f"{self.rounds:,}, in {self.circuits:,} {runs}{queries}{gates}"
        else:
            rows["one quantity"] = f"{self.circuits:,} circuits{total} to within {self.error:g}"
        return table("Resources", rows | ({"classical work": self.estimated} if self.estimated else {}))
