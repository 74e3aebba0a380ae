"""Counting the circuit that would run, with nothing simulated or unrolled."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import progress
from .._base.errors import InputError
from .._base.options import Trotter, evolution_of
from .._circuits.circuit import T_PER_AND, Circuit, GateCounts
from .._circuits.whole import amplified
from .._encodings.bounds import SystemBounds
from .._encodings.extrapolation import limit
from .._methods.prepared import Prepared
from .._operators import spectra
from .._operators.classical import Reference
from . import selection
from .estimator import rotation_cost
from .record import Record, Sent
from .resources import Resources
from .weighted_sum import SolutionNorms, WeightedSum
from .weights import HISTORY, Levels

_LEAST_SHARE = 1e-100  # of the reference, which keeps the repetitions finite where a size underflows
_LEAST_CHANCE = 1e-300  # likewise
_BY_A_SOLVE = "the repetitions use the norm of a classical solution"
_FROM_A_TABLE = "the weights are taken to load from a full table of {:,} entries"
_LIKE_THE_DATA = "the weights are taken to load with as many gates as the data"


def as_counted(prepared: Prepared, evolution: str | Trotter | None) -> Prepared:
    """With the user's `evolution`, or else with the one that the method counts by default."""
    return prepared.using(evolution_of(prepared.counted_evolution if evolution is None else evolution))


def with_gates(prepared: Prepared) -> Prepared:
    """The plan whose queries and data count. "exact" has no gates, so those of "qsp" stand for it."""
    return prepared.using("qsp") if prepared.evolution == "exact" else prepared


def sizes(prepared: Prepared, reference: Reference | None, at: Levels) -> SolutionNorms:
    """From the norm of a classical solution or, without one, from bounds on it."""
    bounds, least = prepared.bounds, _LEAST_SHARE * spectra.norm(prepared.reference)
    if formulas := prepared.oracles.formulas:
        found = []
        for sample in formulas.samples:
            small = bounds.on(sample.preconditioned.weighted_like(bounds.preconditioned))
            found.append(_sizes(small, sample.solve(small.system), at, None))
        of_u, of_y = (limit(formulas, values) for values in zip(*found, strict=True))
    elif reference is not None and not prepared.empty:
        of_u, of_y = _sizes(bounds, reference.unknowns(prepared.system), at, prepared.oracles.layout.of_y.size)
    elif at != HISTORY:
        raise InputError("No bound gives the size of the final state; use at='history', or leave Options(check=) on.")
    else:
        return SolutionNorms(
            prepared.most_norm, prepared.least_norm / bounds.scaling_condition, prepared.least_norm, ""
        )
    unit, origin = spectra.norm(prepared.system.F) or 1.0, "" if formulas and formulas.origin else _BY_A_SOLVE
    of_u, of_y = max(unit * of_u, least), max(unit * of_y, least)
    return SolutionNorms(of_u, of_y, of_u if at == HISTORY else of_y, origin)


def count(prepared: Prepared, estimate: WeightedSum, weights: np.ndarray | int | None, work: list[str]) -> Resources:
    """The cost of a plan `as_counted`. `work` is the classical work before the circuit.

    The `weights` of the `estimate` are on the block u. On a grid that is not held they are the number of entries in
    their table, or None for a formula.
    """
    gates = with_gates(prepared)
    chance_of_y = min(1.0, prepared.chance(estimate.sizes.of_y))
    counted = _without_gates(prepared.evolution_in_words, prepared.registers, gates.queries, chance_of_y)
    if gates is prepared:
        with progress.stage("Counting the gates", "use evolution='qsp', or a coarser grid"):
            counted = _by_stage(counted, prepared, estimate, weights)
        if not isinstance(weights, np.ndarray):
            work = [*work, _LIKE_THE_DATA if weights is None else _FROM_A_TABLE.format(weights)]
    return replace(
        counted,
        success_probability=min(1.0, prepared.chance(estimate.sizes.likely)),
        data="from their formulas" if gates.loads_formulas else prepared.data,
        error=estimate.error,
        circuits=estimate.evolutions,
        estimated="; ".join(filter(None, [*work, estimate.sizes.origin])),
    )


def count_as_run(prepared: Prepared, probability: float) -> Resources:
    """For a circuit that has run, and passed post-selection with that `probability`."""
    size = max(math.sqrt(probability) * prepared.scale, _LEAST_SHARE * spectra.norm(prepared.reference))
    estimate = WeightedSum(prepared, SolutionNorms(size, size, size, ""), 1.0, prepared.real)
    return replace(count(prepared, estimate, None, []), estimated="")


def count_sent(record: Record, sent: Sent) -> Resources:
    """One circuit as it ran, and so with no ancillas. It has no totals."""
    prepared, registers, evolution = (
        record.prepared,
        dict(record.prepared.registers),
        record.prepared.evolution_in_words,
    )
    is_exact, queries = prepared.evolution == "exact", record.queries
    if record.in_blocks:
        del registers[next(iter(registers))]  # that of the modes
        evolution += ", mode by mode"
    elif is_exact:
        queries = with_gates(prepared).queries
    registers["work"] = len(sent.circuit.bits) - sum(registers.values())
    counted = _without_gates(evolution, registers, sent.evolutions * queries, record.probability)
    if is_exact:
        return counted
    whole = sent.circuit.gate_counts
    return replace(
        counted,
        **_figures(whole, _precision(prepared, whole)),
        toffolis=_toffolis(whole),
        rotations=whole.synthesised,
    )


def _without_gates(evolution: str, registers: dict[str, int], queries: int, probability: float) -> Resources:
    """The repetitions are those that make the `probability` certain."""
    return Resources(
        evolution=evolution,
        registers={name: qubits for name, qubits in registers.items() if qubits},
        qubits=sum(registers.values()),
        gates=None,
        two_qubit_gates=None,
        t_gates=None,
        queries=queries,
        success_probability=probability,
        repetitions=2 * selection.rounds_to_certainty(min(1.0, max(probability, _LEAST_CHANCE))) + 1,
    )


def _by_stage(
    counted: Resources, prepared: Prepared, estimate: WeightedSum, weights: np.ndarray | int | None
) -> Resources:
    """With the gates of each stage, of one whole circuit, and of all circuits of the `estimate`."""
    whole = prepared.circuit.gate_counts
    precision = _precision(prepared, whole)
    stages = {name: _figures(_together(parts), precision) for name, parts in prepared.stages.items()}
    totals: dict[str, Any] = {name: sum(stage[name] for stage in stages.values()) for name in stages["data"]}
    more = {"work": len(prepared.circuit.bits) - prepared.qubits, "ancilla": whole.ancillas}
    return replace(
        counted,
        **totals,
        registers={**counted.registers, **{name: qubits for name, qubits in more.items() if qubits}},
        qubits=counted.qubits + sum(more.values()),
        stages=stages,
        total_t_gates=_t_gates(_estimation(prepared, estimate, weights), precision),
        toffolis=_toffolis(whole),
        rotations=whole.synthesised,
    )


def _together(parts: Sequence[Circuit]) -> GateCounts:
    return sum((part.gate_counts for part in parts), GateCounts())


def _figures(counts: GateCounts, precision: float) -> dict[str, Any]:
    """Under the names that `Resources` gives them."""
    t_gates = _t_gates(counts, precision)
    return {"gates": counts.gates, "two_qubit_gates": counts.cnots, "t_gates": t_gates, "depth": counts.depth}


def _precision(prepared: Prepared, whole: GateCounts) -> float:
    """To which each rotation of a circuit is synthesised."""
    return prepared.synthesis_error / (whole.synthesised or 1)


def _estimation(prepared: Prepared, estimate: WeightedSum, weights: np.ndarray | int | None) -> GateCounts:
    """All shots of all circuits of the `estimate`."""
    circuit, data = prepared.circuit, _together(prepared.stages["data"])
    if weights is None:  # once for the weights, and once for the reference
        gathering = 2 * data
    elif isinstance(weights, int):
        gathering = data + GateCounts.of_table(weights)
    else:
        gathering = GateCounts.of(estimate.gathering(weights))
    mark, _, reflect, _ = amplified(circuit, prepared.success_mask(circuit) | 2 * prepared.block - 1, 1).parts[1:]
    ladder, total = estimate.ladder, GateCounts()
    for turn in estimate.turns.values():
        total += ladder.evolutions * (circuit.gate_counts + gathering + GateCounts.of(turn))
        total += (ladder.evolutions - sum(ladder.shots)) // 2 * (mark.gate_counts + reflect.gate_counts)
    return total


def _sizes(bounds: SystemBounds, u: np.ndarray, at: Levels, shown: int | None) -> tuple[float, float]:
    """At those levels, ‖u‖, and ‖y‖ over its largest scale, each over ‖F‖. y is the first `shown` unknowns, or all."""
    system, unit = bounds.system, spectra.norm(bounds.system.F) or 1.0
    y = (system.physical.matrix @ u).reshape(system.steps, -1)[at.steps, :shown]
    of_y = spectra.norm(y.ravel()) / bounds.readout_gains[at.steps].max()
    return spectra.norm(system.step_norms(u)[at.steps]) / unit, of_y / unit


def _t_gates(counts: GateCounts, precision: float) -> int:
    return counts.t_gates + sum(n * rotation_cost(*key, precision) for key, n in counts.rotations.items())


def _toffolis(counts: GateCounts) -> int:
    """With those that the estimator takes for a rotation's controls, which is what synthesis leaves of its cost."""
    any_precision = 0.1
    synthesis = counts.synthesised * rotation_cost("RZ", 0, any_precision)
    of_controls = _t_gates(GateCounts(rotations=counts.rotations), any_precision) - synthesis
    return counts.toffolis + of_controls // T_PER_AND
