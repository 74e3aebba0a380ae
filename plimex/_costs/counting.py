"""Counting the circuit that would run, with nothing simulated or unrolled."""

import math
from dataclasses import replace

import numpy as np

from .._base import progress
from .._base.errors import InputError
from .._base.options import Trotter
from .._circuits import selection
from .._circuits.circuit import T_PER_AND, Chain, GateCounts
from .._circuits.compiler import Compiler
from .._circuits.whole import amplified, slice_mask
from .._flows.flow import Bounds
from .._linear import spectra
from .._linear.classical import Reference
from .._linear.matrices import Factored
from .._pennylane.estimator import rotation_cost
from .._planning.design import Design
from .._planning.extrapolation import limit
from .._readout.record import Record, Sent
from .._readout.weighted_sum import SolutionNorms, WeightedSum
from .._readout.weights import HISTORY, Levels
from .resources import Resources

_SMALL_BLOCK = 128  # unknowns of a stage, up to which dense blocks are counted within seconds
_LEAST_SHARE = 1e-100  # of z(0), which keeps the repetitions finite where a size underflows
_BY_A_SOLVE = "the repetitions use the norm of a classical solution"
_FROM_A_TABLE = "the weights are taken to load from a full table of {:,} entries"
_LIKE_THE_DATA = "the weights are taken to load with as many gates as the data"


def default_evolution(design: Design) -> str:
    """A product formula, unless it would need tables of a large grid, or large dense blocks."""
    H = design.flow.H
    return "qsp" if design.formulas or (isinstance(H, Factored) and H.size > _SMALL_BLOCK) else "structured"


def sizes(design: Design, reference: Reference | None, at: Levels) -> SolutionNorms:
    """From the norm of a classical solution or, without one, from bounds on it."""
    flow, least = design.flow, _LEAST_SHARE * design.flow.norm
    if formulas := design.formulas:
        samples = [
            design.bounds.on(one.preconditioned.weighted_like(design.preconditioned)) for one in formulas.samples
        ]
        pairs = zip(samples, formulas.samples, strict=True)
        found = [_sizes(bounds, sample.solve(bounds.system), at, None) for bounds, sample in pairs]
        of_u, of_y = (limit(formulas, values) for values in zip(*found, strict=True))
    elif reference is not None and not design.empty:
        of_u, of_y = _sizes(design.bounds, reference.unknowns(design.system), at, design.layout.of_y.size)
    elif at != HISTORY:
        raise InputError("No bound gives the size of the final state; use at='history', or leave Options(check=) on.")
    else:
        most = flow.norm * math.exp(flow.p_diamond) * math.sqrt(1 / flow.kept - 1 if flow.projects else 1)
        return SolutionNorms(most, design.least_norm / design.bounds.scaling_condition, design.least_norm, "")
    unit, origin = spectra.norm(design.system.F) or 1.0, "" if formulas and formulas.origin else _BY_A_SOLVE
    of_u, of_y = max(unit * of_u, least), max(unit * of_y, least)
    return SolutionNorms(of_u, of_y, of_u if at == HISTORY else of_y, origin)


def count(
    compiler: Compiler, choice: str | Trotter, estimate: WeightedSum, weights: np.ndarray | int | None, work: list[str]
) -> Resources:
    """ "exact" has no gates, and the queries of "qsp". `work` is the classical work before the circuit.

    The `weights` of the `estimate` are on the block u. On a grid that is not held they are the number of entries in
    their table, or None for a formula.
    """
    design, evolution = compiler.design, compiler.evolution("qsp" if choice == "exact" else choice)
    registers, stages, whole, total = dict(design.registers), dict[str, dict[str, int]](), None, None
    if choice != "exact":
        with progress.stage("Counting the gates", "use evolution='qsp', or a coarser grid"):
            circuit = compiler.circuit(choice)
            whole = circuit.gate_counts
            precision = _precision(design, choice, whole)
            stages = _by_stage(circuit, precision)
            registers |= {"work": len(circuit.bits) - design.qubits, "ancilla": whole.ancillas}
            total = _t_gates(_estimation(circuit, estimate, weights), precision)
        if not isinstance(weights, np.ndarray):
            work = [*work, _LIKE_THE_DATA if weights is None else _FROM_A_TABLE.format(weights)]
    totals = {name: sum(stage[name] for stage in stages.values()) for name in next(iter(stages.values()), {})}
    of_y = min(1.0, design.slice_probability(estimate.sizes.of_y))
    return Resources(
        evolution="exact" if choice == "exact" else str(evolution),
        registers={name: qubits for name, qubits in registers.items() if qubits},
        qubits=sum(registers.values()),
        gates=totals.get("gates"),
        two_qubit_gates=totals.get("two_qubit_gates"),
        t_gates=totals.get("t_gates"),
        queries=evolution.queries,
        success_probability=min(1.0, design.slice_probability(estimate.sizes.likely)),
        repetitions=2 * selection.rounds_to_certainty(of_y) + 1,
        depth=totals.get("depth"),
        stages=stages,
        data="from their formulas" if evolution.loading else _from_a_table(design.on_grid),
        error=estimate.error,
        circuits=estimate.evolutions,
        total_t_gates=total,
        estimated="; ".join(filter(None, [*work, estimate.sizes.origin])),
        toffolis=None if whole is None else _toffolis(whole),
        rotations=None if whole is None else whole.synthesised,
    )


def count_as_run(compiler: Compiler, choice: str | Trotter, probability: float) -> Resources:
    """For a circuit that has run, and was in the slice with that `probability`."""
    design = compiler.design
    size = max(math.sqrt(probability / design.slice_probability(1.0)), _LEAST_SHARE * design.flow.norm)
    estimate = WeightedSum(design, SolutionNorms(size, size, size, ""), 1.0, design.real)
    return replace(count(compiler, choice, estimate, None, []), estimated="")


def count_sent(record: Record, sent: Sent) -> Resources:
    """One circuit as it ran, and so with no ancillas. It has no totals."""
    design, evolution, qubits = record.design, record.evolution, len(sent.circuit.bits)
    registers = {name: count for name, count in design.registers.items() if not (record.in_blocks and name == "p")}
    registers["work"] = qubits - sum(registers.values())
    queries = evolution.queries
    if evolution.name == "exact" and not record.in_blocks:
        queries = Compiler(design).evolution("qsp").queries
    chance = min(1.0, max(record.probability, _LEAST_SHARE))
    counted = Resources(
        evolution=f"{evolution}, mode by mode" if record.in_blocks else str(evolution),
        registers={name: count for name, count in registers.items() if count},
        qubits=qubits,
        gates=None,
        two_qubit_gates=None,
        t_gates=None,
        queries=sent.evolutions * queries,
        success_probability=record.probability,
        repetitions=2 * selection.rounds_to_certainty(chance) + 1,
    )
    if evolution.name == "exact":
        return counted
    whole = sent.circuit.gate_counts
    return replace(
        counted,
        gates=whole.gates,
        two_qubit_gates=whole.cnots,
        t_gates=_t_gates(whole, _precision(design, evolution.name, whole)),
        depth=whole.depth,
        toffolis=_toffolis(whole),
        rotations=whole.synthesised,
    )


def _precision(design: Design, choice: str | Trotter, whole: GateCounts) -> float:
    """To which each rotation of a circuit is synthesised."""
    share = (design.budget.qsp if choice == "qsp" else design.budget.product).synthesis
    return share * design.state_tol / (whole.synthesised or 1)


def _estimation(circuit: Chain, estimate: WeightedSum, weights: np.ndarray | int | None) -> GateCounts:
    """All shots of all circuits of the `estimate`."""
    design, preparation = estimate.design, circuit.parts[0]
    assert isinstance(preparation, Chain)
    if weights is None:  # once for the weights, and once for the anchor
        gathering = 2 * preparation.parts[1].gate_counts
    elif isinstance(weights, int):
        gathering = preparation.parts[1].gate_counts + GateCounts.of_table(weights)
    else:
        gathering = GateCounts.of(estimate.gathering(weights))
    mark, _, reflect, _ = amplified(circuit, slice_mask(design, circuit) | 2**design.system_qubits - 1, 1).parts[1:]
    ladder, total = estimate.ladder, GateCounts()
    for turn in estimate.turns.values():
        total += ladder.evolutions * (circuit.gate_counts + gathering + GateCounts.of(turn))
        total += (ladder.evolutions - sum(ladder.shots)) // 2 * (mark.gate_counts + reflect.gate_counts)
    return total


def _sizes(bounds: Bounds, u: np.ndarray, at: Levels, shown: int | None) -> tuple[float, float]:
    """At those levels, ‖u‖, and ‖y‖ over its largest scale, each over ‖F‖. y is the first `shown` unknowns, or all."""
    system, unit = bounds.system, spectra.norm(bounds.system.F) or 1.0
    y = (system.physical.matrix @ u).reshape(system.steps, -1)[at.steps, :shown]
    of_y = spectra.norm(y.ravel()) / bounds.readout_gains[at.steps].max()
    return spectra.norm(system.step_norms(u)[at.steps]) / unit, of_y / unit


def _by_stage(circuit: Chain, precision: float) -> dict[str, dict[str, int]]:
    preparation, evolution, readout = circuit.parts
    assert isinstance(preparation, Chain)
    wave, data, fourier = (part.gate_counts for part in preparation.parts)
    stages = {"preparation": wave + fourier, "data": data, "evolution": evolution.gate_counts}
    return {
        name: {"gates": c.gates, "two_qubit_gates": c.cnots, "t_gates": _t_gates(c, precision), "depth": c.depth}
        for name, c in (stages | {"read-out": readout.gate_counts}).items()
    }


def _t_gates(counts: GateCounts, precision: float) -> int:
    return counts.t_gates + sum(n * rotation_cost(*key, precision) for key, n in counts.rotations.items())


def _toffolis(counts: GateCounts) -> int:
    """With those that the estimator takes for a rotation's controls, which is what synthesis leaves of its cost."""
    of_controls = _t_gates(GateCounts(rotations=counts.rotations), 0.1) - counts.synthesised * rotation_cost(
        "RZ", 0, 0.1
    )
    return counts.toffolis + of_controls // T_PER_AND


def _from_a_table(design: Design) -> str:
    if design.flow.projects:
        return f"from a table of {np.count_nonzero(design.flow.source):,} entries, which every query loads"
    return (
        f"loaded from a table of {np.count_nonzero(design.flow.start) + np.count_nonzero(design.flow.anchor):,} entries"
    )
