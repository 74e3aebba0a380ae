"""The search for a design: over preconditioners and flows, best first, on bounds."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._base.errors import InputError, PlimexError, cause_of
from ..._encodings import order, ranking, user_start
from ..._encodings.bounds import best_of
from ..._encodings.preconditioned import Preconditioned, Preconditioner
from ..._encodings.ranking import Ranking
from ..._operators.matrices import Factored
from ..._operators.system import LinearSystem
from ..goal import Goal
from . import gate_estimate, sizing
from .design import Design
from .flow import Bounds
from .kinds import flows_for, is_the_papers, rival_of

_TIE = 1.08  # the estimates are no better than this, so a design must save as much for each further qubit
_HOPELESS_P_QUBITS = 20  # from which a costlier preconditioner is tried: no simulator would finish
_KERNEL = "the kernel flow"


class _Found(NamedTuple):
    """One flow's `designs`, the `ranking` of the systems that were offered, and its bounds on the `best` of those."""

    designs: list[Design]
    ranking: Ranking[Bounds]
    best: Bounds | None


def search(system: LinearSystem, goal: Goal, inform: sizing.Informer = sizing.uninformed) -> Design:
    """The cheapest design that fits the `goal`, or else the narrowest. `inform` gives a flow the solution's norm."""
    try:
        return _Contest(system, goal, inform).best()
    except PlimexError as refusal:
        if isinstance(refusal, InputError) or goal.without_grid or _has_data(system):
            raise
        return _for_zero(system, goal)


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


def allows_formulas(system: LinearSystem, goal: Goal) -> bool:
    """Whether the options leave a flow whose gates can be made from formulas."""
    return not is_the_papers(flows_for(system, goal.options)[0]) and goal.options.embedding in (None, "state")


class _Contest:
    """One search among the flows. `passed_over` holds the reason against each flow that it has considered."""

    def __init__(self, system: LinearSystem, goal: Goal, inform: sizing.Informer) -> None:
        self.system, self.goal, self.inform = system, goal, inform
        self.first, *self.others = flows_for(system, goal.options)
        self.passed_over: dict[str, str] = {}

    def best(self) -> Design:
        self._require_possible()
        designs, found = self._of_all_flows()
        if designs[0].flow.projects:  # only the winner is worth a norm
            designs = sizing.as_they_are(self.system, self.inform(designs[0].bounds), designs[0].goal)
        best = _cheapest(designs, self.goal)
        for other in designs:
            too_wide = _width(other) > self.goal.most_qubits
            self.passed_over[_name(other.bounds)] = "it is too wide" if too_wide else "it would take more queries"
        if found and found.best and type(found.best) is type(best.bounds):
            best = self._rival(best, found.best) or best
        self.passed_over.pop(_name(best.bounds), None)
        systems = found.ranking.passed_over(best.bounds) if found else {}
        return replace(best, passed_over=self.passed_over | systems)

    def _require_possible(self) -> None:
        goal, most = self.goal, self.first.most_p_qubits
        if (goal.options.p_qubits or 0) > most:
            raise InputError(
                f"p_qubits={goal.options.p_qubits} is above the limit of {most}; lower it or leave it out."
            )
        if goal.precondition == "circuit" and not allows_formulas(self.system, goal):
            raise InputError("precondition='circuit' needs the damped flow with F in the state; leave the options out.")

    def _of_all_flows(self) -> tuple[list[Design], _Found | None]:
        """The designs of all flows, and what was found for the first flow."""
        found, refusal = None, None
        try:
            found = _of_flow(self.system, self.goal, self.first)
        except PlimexError as error:
            refusal, self.passed_over[_name(self.first)] = error, cause_of(error)
        designs = list(found.designs) if found else []
        from_formulas = self.goal.without_grid or self.goal.precondition == "circuit"
        for flow in [] if from_formulas else self.others:
            self.passed_over[_name(flow)] = "the system is too far from the identity for it"
            designs += self._on_good_systems(flow, found.ranking.offered if found else [])
            if not any(_width(design) <= self.goal.most_qubits for design in designs):
                try:
                    designs += _of_flow(self.system, self.goal, flow).designs
                except PlimexError as error:
                    self.passed_over[_name(flow)] = cause_of(error)
        if refusal and not designs:
            raise refusal
        return designs, found

    def _on_good_systems(self, flow: type[Bounds], offered: Sequence[Bounds]) -> list[Design]:
        """The designs of another `flow` on those of the `offered` systems that are near the identity."""
        good = [one.preconditioned for one in offered if _is_sparse(one) and one.is_near_identity()]
        designs: list[Design] = []
        for kind in dict.fromkeys(system.kind for system in good):
            try:
                of_kind = [flow(system, self.goal.budget) for system in good if system.kind == kind]
                designs += _sized(self.system, self.goal, best_of(ranking.with_growth(of_kind)))
            except PlimexError as error:
                self.passed_over[_name(flow)] = cause_of(error)
        return designs

    def _rival(self, best: Design, leader: Bounds) -> Design | None:
        """The kernel flow on the `leader`'s system, if it takes fewer gates than the `best` and no more qubits."""
        goal = best.goal
        if self.inform is sizing.uninformed or not (bounds := rival_of(leader, goal.options)):
            return None
        if reason := _against_the_kernel(best, int(np.count_nonzero(bounds.source))):
            self.passed_over[_KERNEL] = reason
            return None
        try:
            designs = sizing.designs(self.system, bounds.tuned(goal.shots), goal, self.inform)
        except PlimexError as error:
            self.passed_over[_KERNEL] = cause_of(error)
            return None
        rival = next((design for design in designs if design.qubits <= best.qubits and design.certified), None)
        if rival is None or not gate_estimate.saves_gates(rival, best):
            self.passed_over[_KERNEL] = "it would not halve the gates" if rival else "it would take more qubits"
            return None
        self.passed_over[_name(best.bounds)] = "it would take over twice the gates"
        return rival


def _against_the_kernel(best: Design, entries: int) -> str:
    """Why the kernel flow, which loads the `entries` of F in each query, is not worth sizing."""
    goal = best.goal
    if goal.precondition == "none":
        return "it needs a classical norm, which precondition='none' rules out"
    if goal.shots:
        return "its circuit is deeper, which counts most where there are shots"
    if goal.any_source:
        return "its Hamiltonian holds F, and this one is to serve other right-hand sides"
    if goal.simulated:
        return "it saves repetitions, and a simulator runs the gates once"
    if best.start:
        return "it would apply y0's operation in each query"
    if not gate_estimate.may_hold_the_source(best, entries):
        return "F has too many entries to go into the Hamiltonian"
    return ""


def _cheapest(found: Sequence[Design], goal: Goal) -> Design:
    if fitting := [design for design in found if _width(design) <= goal.most_qubits]:
        # The designs of one system come with the best first.
        best_of_each = {id(design.bounds): design for design in reversed(fitting)}
        return min(best_of_each.values(), key=_price)
    return min(found, key=_width)


def _of_flow(system: LinearSystem, goal: Goal, flow: type[Bounds]) -> _Found:
    ranked, hopeless, refusals = Ranking(system, flow, goal.budget), list[Design](), list[PlimexError]()
    for best in ranked.leaders(_tiers(system, goal, flow)):
        try:
            found = _sized(system, goal, best)
        except PlimexError as refusal:
            refusals.append(refusal)
            continue
        if found[0].grid.qubits < _HOPELESS_P_QUBITS:
            return _Found(found, ranked, best)
        hopeless += found
    if hopeless:
        return _Found([min(hopeless, key=_width)], ranked, None)
    raise refusals[0] if refusals else ranking.inapplicable(goal.precondition)


def _tiers(system: LinearSystem, goal: Goal, flow: type[Bounds]) -> list[list[Preconditioner]]:
    fixed = goal.options._fixes_the_plan
    tiers = order.tiers(system, goal.precondition, is_the_papers(flow) or fixed)
    if goal.without_grid:
        return order.without_the_grid(system, tiers)
    return tiers[:1] if fixed else tiers


def _sized(system: LinearSystem, goal: Goal, bounds: Bounds) -> list[Design]:
    if system.equation.start and not system.continuous:
        goal = replace(goal, options=user_start.in_the_state(goal.options))
    return sizing.designs(system, ranking.finished(system, bounds, goal.shots), goal)


def _name(flow: Bounds | type[Bounds]) -> str:
    return f"the {flow.name} flow".replace("richardson", "Richardson")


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
