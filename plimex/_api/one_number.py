"""What a plan gives without tomography: one number, its cost, or the solution as a state."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.options import Trotter, evolution_of
from .._circuits.circuit import Circuit
from .._methods.prepared import Prepared
from .._run import checks, counting, measure, quantities, selection, state
from .._run.job import Job
from .._run.quantities import Estimate
from .._run.resources import Resources
from .._run.weighted_sum import SolutionNorms, WeightedSum
from .._run.weights import Levels, without_the_grid
from . import running
from .planned import Planned

_LARGEST_WEIGHTS = 2**16  # unknowns, up to which the gates that load a table of weights are made within seconds


def estimate(
    planned: Planned, job: Job, quantity: Any, when: Levels, error: float | None, wires: Sequence[Hashable]
) -> Estimate:
    """The `quantity`, to within `error` or else from the job's shots. An observable acts on the unknowns' `wires`."""
    if job.by_mode:
        raise InputError(
            f"measure needs the whole circuit, but {job.why_by_mode} runs mode by mode; drop that, or use plan.run "
            "and sum sol.y."
        )
    planned, prepared = running.for_the_run(planned, job, when.final, as_counted=error is not None)
    if error is not None and quantities.is_weighted_sum(prepared, quantity):
        weights, real = quantities.on_unknowns(prepared, quantity, when)
        running.time_error(planned)
        weighted_sum = WeightedSum(prepared, _sizes_on_grid(planned, when), error, real)
        return measure.weighted_sum(job, prepared, weighted_sum, weights)
    kind, probes = quantities.probes(prepared, quantity, when, wires)
    running.time_error(planned)
    if error is not None:
        return measure.quadratic(job, prepared, kind, probes, _sizes_on_grid(planned, when), error)
    return measure.run(job, prepared, kind, probes)


def cost(planned: Planned, evolution: str | Trotter | None, quantity: Any, when: Levels, error: float) -> Resources:
    """Of one circuit, and of all that `estimate` would run for that weighted sum."""
    counted = counting.as_counted(planned.prepared, evolution)
    if quantity is not None and not quantities.is_weighted_sum(counted, quantity):
        raise InputError("resources counts a weighted sum; pass weights as the quantity, or leave it out.")
    work = planned.classical_work(counting.with_gates(counted).loads_formulas)
    weights, real = _weights(planned, counted, quantity, when)
    return counting.count(counted, WeightedSum(planned.prepared, _sizes(planned, when), error, real), weights, work)


def solution_state(planned: Planned, evolution: str | Trotter | None, when: Levels, pilot: Job) -> Circuit:
    """The circuit that makes y/‖y‖ certain. A run of the `pilot` job sets its rounds of amplification."""
    if planned.unshifted.prepared.registers != planned.prepared.registers:
        raise InputError(
            "This plan ran with offsets or units taken out, and y itself needs other wires; take the state from "
            "plimex.schrodingerize with the same arguments."
        )
    planned = planned.unshifted.for_final if when.final else planned.unshifted
    admitted = pilot.admit(planned.prepared, whole=True)
    prepared = planned.prepared.using(evolution and evolution_of(evolution)).on_grid
    tried = admitted if evolution is None else prepared  # the default gates are within tol of the device's best
    probability = state.chance(pilot, *selection.filtered(tried, tried.circuit, when.steps))
    checks.check_unseen(prepared, selection.size_of(prepared, when.steps, probability))
    running.time_error(planned)
    return selection.solution_state(prepared, prepared.circuit, when.steps, probability)


def _weights(planned: Planned, counted: Prepared, quantity: Any, when: Levels) -> tuple[Any, bool]:
    """Those of `quantity` as `counting.count` takes them, and whether their sum is real."""
    layout, oracles = planned.discretization.system.equation.layout.of_y, counted.oracles
    real, has_gates = counted.real or counted.system.real, counted.evolution != "exact"
    if quantity is None and (oracles.formulas or not has_gates):
        return None, real
    if oracles.stand_in:
        entries, real_weights = without_the_grid(quantity, layout, counted.system.steps, when)
        if layout.size > _LARGEST_WEIGHTS or not has_gates:
            return entries, real and real_weights
    weights = np.ones(layout.size) if quantity is None else quantity
    return quantities.on_unknowns(planned.prepared.on_grid, weights, when)


def _sizes(planned: Planned, when: Levels) -> SolutionNorms:
    reference = None if planned.prepared.oracles.formulas else planned.reference
    return counting.sizes(planned.prepared, reference, when)


def _sizes_on_grid(planned: Planned, when: Levels) -> SolutionNorms:
    """The sizes that were counted, in the units of the true grid. Those of a system that stands in for it differ."""
    sizes, counted = _sizes(planned, when), planned.prepared
    factor = counted.on_grid.scale / counted.scale
    return SolutionNorms(factor * sizes.most, factor * sizes.of_y, factor * sizes.likely, sizes.origin)
