"""A request on its way down the pipeline: its linear system, and its method's circuit for one goal."""

import math
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base import progress
from .._base.budget import ErrorBudget
from .._base.errors import InputError, PlimexError, cause_of
from .._classical.assessment import Assessment
from .._classical.discretize import discretize_unheld, outline_of
from .._classical.fronts import assessed
from .._classical.request import Request
from .._encodings.as_gates import coarse_points
from .._methods import registry
from .._methods.goal import Goal
from .._methods.method import Equation, Method
from .._methods.prepared import Prepared
from .._operators.classical import Reference
from .._operators.layout import qubits_for
from .._run import driver
from .._run.job import Job
from .posed import Posed

_SCALING_COST = 3.0  # times the cost in the user's units, above which those are kept and the plan is tightened instead
_SCALING = "scaling the fields by their ranges"


class Planned:
    """The method plans when its circuit is first needed, and that never changes. Other goals have their own.

    `passed_over` holds the reason against each way to pose the problem that was considered for it.
    """

    def __init__(self, request: Request, posed: Posed, goal: Goal, prepared: Prepared | None = None) -> None:
        self.request, self.posed, self.goal, self._given = request, posed, goal, prepared
        self.discretization = posed.assessment.discretization
        self.passed_over: dict[str, str] = {}
        self._others: dict[Goal, Planned] = {}

    @classmethod
    def of(cls, request: Request, to_run: bool = False) -> "Planned":
        """A large grid is spared, unless the plan is made `to_run`, which holds the grid anyway."""
        if request.needs_newton:
            raise InputError(
                "A nonlinear problem takes rounds of circuits, so it has no one plan; use plimex.solve, or plan the "
                "linear problem plimex.carleman(problem, order)."
            )
        outline = None if to_run else outline_of(request)
        if outline and registry.named(request.method).spares_the_grid(outline, _goal(request)):
            unheld = discretize_unheld(request, coarse_points(request.problem._equation))
            return cls(request, Posed(Assessment(unheld)), replace(_goal(request), without_grid=True))
        request, assessment = assessed(request)
        return cls(request, Posed(assessment), _goal(request))

    @property
    def method(self) -> Method:
        return registry.named(self.request.method)

    @property
    def equation(self) -> Equation:
        return Equation(self.posed.system, lambda: self.reference, driver.emulated)

    @cached_property
    def prepared(self) -> Prepared:
        if self._given:
            return self._given
        if reason := self.method.why_not(self.equation, self.goal):
            raise InputError(f"method={self.method.name!r} does not apply. {reason}")
        try:
            with progress.stage("Planning", "use fewer steps or a coarser grid"):
                return self.method.plan(self.equation, self.goal)
        except PlimexError as refusal:
            raise self.discretization.explained(refusal) from None

    @property
    def least_qubits(self) -> int:
        """Of the sign qubit and the unknowns, in any circuit."""
        system = self.discretization.system
        return 1 + qubits_for(system.steps) + system.equation.layout.qubits

    @property
    def reference(self) -> Reference | None:
        """The classical solution, if the checks are on and it is within reach."""
        if self.request.options.check:
            with suppress(InputError):  # the matrix exponential of a huge, stiff system is out of reach
                return self.posed.reference
        return None

    @property
    def known(self) -> np.ndarray | None:
        """That solution as the unknowns of the circuit."""
        return self.reference and self.reference.unknowns(self.prepared.on_grid.system)

    def for_goal(self, **changes: Any) -> "Planned":
        goal = replace(self.goal, **changes)
        if goal != self.goal and goal not in self._others:
            self._others[goal] = Planned(self.request, self.posed, goal)
            self._others[goal].passed_over = self.passed_over
        return self._others.get(goal, self)

    def with_circuit(self, prepared: Prepared) -> "Planned":
        return Planned(self.request, self.posed, prepared.goal, prepared)

    @cached_property
    def to_run(self) -> "Planned":
        return Planned.of(self.request, to_run=True) if self.goal.without_grid else self

    @cached_property
    def rescaled(self) -> "Planned":
        """The plan for reading the whole solution, from which no offset or large field hides another."""
        planned, options = self.to_run, self.request.options
        as_given = self.request.precondition == "none" or options._fixes_the_plan or options.flow == "richardson"
        if planned.posed.rescaling or as_given:
            return planned
        try:
            posed = planned.posed.rescaled(may_solve=options.check or planned.discretization.solved)
        except PlimexError as refusal:  # the sizes may be out of reach, or the data known at the steps only
            planned.passed_over[_SCALING] = cause_of(refusal)
            return planned
        return planned._cheaper_of(posed) if posed.rescaling else planned

    def _cheaper_of(self, posed: Posed) -> "Planned":
        """The plan for the rescaled `posed`; or that without its units, if they are not needed and cost too much."""
        assert posed.rescaling is not None
        scaled = self._posing(posed)
        unscaled = self._posing(posed.without_units()) if posed.rescaling.can_do_without_units else ""
        if isinstance(scaled, Planned):
            if isinstance(unscaled, str) or scaled.prepared.effort <= _SCALING_COST * unscaled.prepared.effort:
                return scaled
            scaled = f"it would cost over {_SCALING_COST:g} times as much"
        chosen = unscaled if isinstance(unscaled, Planned) else self
        chosen.passed_over[_SCALING] = scaled
        return chosen

    def _posing(self, posed: Posed) -> "Planned | str":
        """The plan for `posed`, or the reason that it has none."""
        planned = Planned(self.request, posed, posed.goal(self.goal)) if posed.rescaling else self
        try:
            _ = planned.prepared
        except PlimexError as refusal:
            return cause_of(refusal)
        return planned

    @cached_property
    def unshifted(self) -> "Planned":
        """The plan whose states are those of y itself."""
        if not self.posed.rescaling:
            return self
        return Planned(self.request, Posed(self.posed.assessment), _goal(self.request))

    @cached_property
    def for_final(self) -> "Planned":
        """The plan that makes the last time step likely, on the same wires."""
        return self.with_circuit(self.method.for_last_step(self.prepared, self.equation))

    @property
    def for_shots(self) -> "Planned":
        return self.to_run.for_goal(shots=True)

    @cached_property
    def for_hardware(self) -> "Planned | None":
        """The plan whose circuits are short, if there is one."""
        planned = self.to_run
        short = self.method.plan_short(planned.equation, replace(planned.goal, shots=True, in_blocks=True))
        return None if short is None else planned.with_circuit(short)

    def for_job(self, job: Job, whole: bool = False) -> "Planned":
        """The cheapest plan that the job's device can hold, or else the narrowest. With `whole`, in one circuit."""
        width = job.backend.width
        hardware = self.for_hardware if job.wants_short_circuits and not whole else None
        if hardware and job.own_qubits(hardware.prepared) <= width:
            return hardware
        planned = self.to_run if job.shots is None else self.for_shots
        if not (job.backend.hardware or job.is_exact) and job.evolution_for(planned.prepared) == "qsp":
            planned = planned.for_goal(simulated=True)
        while width < math.inf and (excess := job.qubits(planned.prepared, whole) - width) > 0:
            modes = planned.prepared.modes if not whole and job.in_blocks(planned.prepared) else None
            own = modes.system_qubits + 1 if modes else planned.prepared.qubits
            narrower = planned.for_goal(most_qubits=own - excess, by_mode=modes is not None)
            if job.qubits(narrower.prepared, whole) >= job.qubits(planned.prepared, whole):
                break
            planned = narrower
        return planned

    def classical_work(self, loads_formulas: bool | None = None) -> list[str]:
        """All that classical code did before a circuit that `loads_formulas`, or tables. None stands for either."""
        work, chose_steps = [], self.discretization.solved
        if self.request.whole_tol:
            work.append(f"chose the grid{' and the steps' if chose_steps else ''} by solving the equation")
        elif chose_steps:
            work.append("chose the steps by solving the equation")
        work.append(self.discretization.work)
        if self.posed.rescaling:
            work.append(self.posed.rescaling.described())
        return list(filter(None, [*work, *self.prepared.classical_work(loads_formulas)]))

    def described(self, u: np.ndarray | None = None) -> dict[str, str]:
        """The plan in words. `u` is the answer, if there is one yet."""
        request, prepared, described = self.request, self.prepared, self.discretization.described()
        doubt = "" if prepared.certified else ", which these choices do not ensure"
        registers = ", ".join(f"{name} {count}" for name, count in prepared.registers.items() if count)
        passed_over = {**self.passed_over, **prepared.passed_over}
        rows = {
            "problem": described["problem"],
            "method": request.method,
            "scheme": described["scheme"],
            "tol": f"{request.whole_tol or request.tol:g} from {request.measured_from}{doubt}",
            "qubits": f"{prepared.qubits} ({registers})",
            **prepared.described(),
            "passed over": "; ".join(f"{what}, as {why}" for what, why in passed_over.items()),
            "classical work": "; ".join(self.classical_work()),
            "loaded state": self._head_start(u),
        }
        return {name: value for name, value in rows.items() if value}

    def settings(self, loads_formulas: bool | None, u: np.ndarray | None = None) -> dict[str, Any]:
        """The choices as plain values, for a solution to keep."""
        plan = self.described(u)
        settings = asked(self.request, self.posed.assessment) | {"qubits": self.prepared.qubits, "plan": plan}
        work = {"classical work": "; ".join(self.classical_work(loads_formulas))}
        work |= {"loaded state": plan.get("loaded state", "")}
        return settings | self.prepared.settings() | {name: value for name, value in work.items() if value}

    def _head_start(self, u: np.ndarray | None) -> str:
        if not self.prepared.bounds.preconditioned.work or self.goal.without_grid or self.prepared.empty:
            return ""
        if (u := self.known if u is None else u) is None:
            return "at an unknown distance from the answer, as the checks are off"
        distance = self.prepared.on_grid.head_start(u)
        shown = f"{distance:.0%}" if distance >= 0.1 else f"{distance:.1e}"
        done = ": preconditioning has done the work" if distance < self.request.tol else ""
        return f"{shown} from the answer before any evolution{done}"


def asked(request: Request, assessment: Assessment) -> dict[str, Any]:
    """The problem, its steps and the user's arguments, as a solution's settings."""
    return assessment.discretization.described() | {
        "method": request.method,
        "tol": request.whole_tol or request.tol,
        "precondition": request.precondition,
        "tol includes the grid": request.whole_tol is not None,
        "tol includes the steps": request.from_equation,
        "options": asdict(request.options) | {"counts_file": None},
    }


def _goal(request: Request) -> Goal:
    return Goal(ErrorBudget.of(request.tol, request.from_equation), request.options, request.precondition)
