"""The one loop of the pipeline: over preconditioners and flows, best first, on bounds."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base import progress
from .._base.errors import InputError, PlimexError
from .._flows.flow import Bounds
from .._flows.kinds import flows_for, is_the_papers, rival_of
from .._linear.matrices import Factored
from .._linear.system import LinearSystem
from .._precondition import as_gates, order, user_start
from .._precondition.base import Preconditioned, Preconditioner
from .._precondition.bounds import best_of
from . import gate_estimate, sizing
from .design import Design
from .goal import Goal

LARGEST_TABLES = 2**17  # unknowns of one step, up to which data with no formula are counted within about a minute
_TIE = 1.08  # the estimates are no better than this, so a design must save as much for each further qubit
_HOPELESS_P_QUBITS = 20  # from which a costlier preconditioner is tried: no simulator would finish


class _Found(NamedTuple):
    """One flow's `designs`, its bounds on all that the preconditioners `offered`, and on the `best` of that."""

    designs: list[Design]
    offered: list[Bounds]
    best: Bounds | None


def search(system: LinearSystem, goal: Goal, inform: sizing.Informer = sizing.uninformed) -> Design:
    """The cheapest design that fits the `goal`, or else the narrowest. `inform` gives a flow the solution's norm."""
    with progress.stage("Planning", "use fewer steps or a coarser grid"):
        try:
            found, leader = _designs(system, goal)
            if found[0].flow.projects:  # only the winner is worth a norm
                found = sizing.as_they_are(system, inform(found[0].bounds), found[0].goal)
        except PlimexError as refusal:
            if isinstance(refusal, InputError) or goal.without_grid or _has_data(system):
                raise
            return _for_zero(system, goal)
        best = _best(found, goal)
        if leader and type(leader) is type(best.bounds) and inform is not sizing.uninformed:
            with suppress(PlimexError):
                return _rival(system, best, leader, inform) or best
    return best


def _rival(system: LinearSystem, best: Design, leader: Bounds, inform: sizing.Informer) -> Design | None:
    """A design that holds F, on the `leader`'s system, if it takes fewer gates than the `best` and no more qubits."""
    goal = best.goal
    as_given = goal.precondition == "none"  # which asks for no classical work, and so for no norm
    # Shots are for today's devices, where the depth of one circuit decides.
    if as_given or goal.shots or goal.any_source or best.start or not (bounds := rival_of(leader, goal.options)):
        return None
    if not gate_estimate.may_hold_the_source(best, int(np.count_nonzero(bounds.source))):
        return None
    found = sizing.designs(system, bounds.tuned(goal.shots), goal, inform)
    rival = next((design for design in found if design.qubits <= best.qubits), None)
    return rival if rival and rival.certified and gate_estimate.saves_gates(rival, best) else None


def _best(found: Sequence[Design], goal: Goal) -> Design:
    if fitting := [design for design in found if _width(design) <= goal.most_qubits]:
        # The designs of one system come with the best first.
        best_of_each = {id(design.bounds): design for design in reversed(fitting)}
        return min(best_of_each.values(), key=_price)
    return min(found, key=_width)


def search_in_blocks(system: LinearSystem, goal: Goal, most_qubits: int) -> Design | None:
    """A design whose flow falls into blocks of at most so many qubits, with as few flag qubits as will do."""
    if goal.precondition == "auto" and system.equation.separable:
        goal = replace(goal, precondition="spectral")
    for flow in reversed(flows_for(system, goal.options)):
        if flow.projects:  # its projector joins all blocks
            continue
        with suppress(PlimexError):
            design = _of_flow(system, goal, flow).designs[0]
            if len(design.on_grid.generator.block_bits(design.flow.flags)) <= most_qubits:
                return design
    return None


def spares_the_grid(system: LinearSystem, goal: Goal) -> bool:
    """Whether the grid is large, and the system and the options allow a design that does not hold it."""
    if system.equation.size <= as_gates.LARGE_GRID or goal.precondition not in ("auto", "spectral", "circuit"):
        return False
    return _allows_formulas(system, goal) and as_gates.applies(system)


def _allows_formulas(system: LinearSystem, goal: Goal) -> bool:
    return not is_the_papers(flows_for(system, goal.options)[0]) and goal.options.embedding in (None, "state")


def _designs(system: LinearSystem, goal: Goal) -> tuple[list[Design], Bounds | None]:
    """Those of all flows, and the first flow's bounds on its best system, before any tuning."""
    first, *others = flows_for(system, goal.options)
    if (goal.options.p_qubits or 0) > first.most_p_qubits:
        raise InputError(
            f"p_qubits={goal.options.p_qubits} is above the limit of {first.most_p_qubits}; lower it or leave it out."
        )
    if goal.precondition == "circuit" and not _allows_formulas(system, goal):
        raise InputError("precondition='circuit' needs the damped flow with F in the state; leave the options out.")
    if goal.without_grid or goal.precondition == "circuit":
        return _of_flow(system, goal, first).designs, None
    found, estimates, leader, refusal = list[Design](), list[Bounds](), None, None
    try:
        found, estimates, leader = _of_flow(system, goal, first)
    except PlimexError as error:
        refusal = error
    for flow in others:
        rivals = [one.preconditioned for one in estimates if _is_sparse(one) and one.is_near_identity()]
        for kind in dict.fromkeys(rival.kind for rival in rivals):
            with suppress(PlimexError):
                of_kind = [flow(rival, goal.budget) for rival in rivals if rival.kind == kind]
                found += _sized(system, goal, best_of(_with_growth(of_kind)))
        if not any(_width(design) <= goal.most_qubits for design in found):
            with suppress(PlimexError):
                found += _of_flow(system, goal, flow).designs
    if refusal and not found:
        raise refusal
    return found, leader


def _of_flow(system: LinearSystem, goal: Goal, flow: type[Bounds]) -> _Found:
    tiers = _tiers(system, goal, flow)
    offered, contenders, hopeless = list[Bounds](), list[Bounds](), list[Design]()
    refusals: list[PlimexError] = []
    for tier in tiers:
        added = list(estimates_of(system, goal, flow, tier, offered))
        offered += added
        contenders += _with_growth(added) if tier is tiers[0] else added
        if not contenders:
            continue
        stages, last = _fewest_stages(offered), tier is tiers[-1]
        best = best_of(contenders, lambda bounds: not last and bounds.is_poor(stages))  # noqa: B023
        if best.is_poor(stages) and not last:
            continue
        try:
            found = _sized(system, goal, best)
        except PlimexError as refusal:
            refusals.append(refusal)
        else:
            if found[0].grid.qubits < _HOPELESS_P_QUBITS:
                return _Found(found, offered, best)
            hopeless += found
        contenders = []
    if hopeless:
        return _Found([min(hopeless, key=_width)], offered, None)
    raise refusals[0] if refusals else _inapplicable(goal)


def _tiers(system: LinearSystem, goal: Goal, flow: type[Bounds]) -> list[list[Preconditioner]]:
    fixed = goal.options._fixes_the_plan
    tiers = order.tiers(system, goal.precondition, is_the_papers(flow) or fixed)
    if goal.without_grid:
        return [order.BY_NAME["circuit"], *(tiers if system.equation.size <= LARGEST_TABLES else [])]
    return tiers[:1] if fixed else tiers


def estimates_of(
    system: LinearSystem, goal: Goal, flow: type[Bounds], tier: Sequence[Preconditioner], earlier: Sequence[Bounds]
) -> Iterator[Bounds]:
    """Each preconditioner's first system, and more of them until one is sound."""
    made = list(earlier)
    for preconditioner in tier:
        if made[len(earlier) :] and _fewest_stages(made) < system.scheme.stage_count(system.steps):
            return  # none can match a system that has lost its stages
        for candidate in preconditioner(system):
            if user_start.allows(system, candidate):
                made.append(flow(candidate, goal.budget))
                yield made[-1]
                if _any_sound(made):
                    break


def _with_growth(estimates: list[Bounds]) -> list[Bounds]:
    """With weighted copies of them, unless one is sound as it is."""
    if not estimates or not estimates[0].preconditioned.rescalable or _any_sound(estimates):
        return estimates
    return estimates + type(estimates[0]).with_growth(estimates)


def _sized(system: LinearSystem, goal: Goal, bounds: Bounds) -> list[Design]:
    bounds = bounds.tuned(goal.shots)
    if system.equation.start and not system.continuous:
        goal = replace(goal, options=user_start.in_the_state(goal.options))
        bounds = type(bounds)(user_start.with_y0(system, bounds.preconditioned), goal.budget)
    return sizing.designs(system, bounds, goal)


def _any_sound(estimates: Sequence[Bounds]) -> bool:
    stages = _fewest_stages(estimates)
    return any(bounds.is_sound(stages) for bounds in estimates)


def _fewest_stages(estimates: Sequence[Bounds]) -> int:
    return min(bounds.system.stages for bounds in estimates)


def _is_sparse(bounds: Bounds) -> bool:
    return not isinstance(bounds.system.H, Factored)


def _price(design: Design) -> float:
    return sizing.log_cost(design) + math.log(design.preconditioned.penalty * _TIE**design.qubits)


def _width(design: Design) -> int:
    """Of one circuit. That of one mode has a sign qubit in the place of the p register."""
    return design.system_qubits + 1 if design.goal.by_mode else design.qubits


def _has_data(system: LinearSystem) -> bool:
    return bool(system.assembled.F.any() or np.any(system.assembled.y0))


def _for_zero(system: LinearSystem, goal: Goal) -> Design:
    """All-zero data give zeros whatever the matrix, so any flow that converges will do."""
    written = system.assembled
    identity = sp.eye_array(len(written.F), format="csr") / (written.span if system.continuous else 1.0)
    blank = Preconditioned("none", replace(written, H=identity))
    return sizing.designs(system, flows_for(system, goal.options)[-1](blank, goal.budget), goal)[0]


def _inapplicable(goal: Goal) -> PlimexError:
    return PlimexError(
        f"precondition={goal.precondition!r} does not apply, as a block of a step's matrix is singular or the "
        "blocks are too many; use precondition='auto'."
    )
