"""A request on its way down the pipeline: its linear system, a design for one goal, and that design's circuits."""

import math
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._accuracy.assessment import Assessment
from .._base.budget import ErrorBudget
from .._base.errors import InputError, PlimexError
from .._circuits import short
from .._circuits.compiler import Compiler
from .._circuits.evolution import Evolution
from .._flows.flow import Bounds
from .._flows.kernel import Kernel
from .._linear.classical import Reference
from .._linear.system import LinearSystem
from .._operators.layout import qubits_for
from .._planning import search, sizing
from .._planning.design import Design
from .._planning.goal import Goal
from .._precondition.as_gates import coarse_points
from .._run.job import Job
from .._schemes import singular
from .._schemes.discretize import STEADY_TIMES, discretize_unheld
from .._schemes.request import Request
from .._schemes.tableaus import EULER
from . import norms
from .fronts import assessed
from .posed import Posed

_SCALING_COST = (
    3.0  # times the cost in the user's units, above which those are kept and the design is tightened instead
)


class Planned:
    """The design is searched for when it is first needed, and never changes. Other goals have their own."""

    def __init__(self, request: Request, posed: Posed, goal: Goal, design: Design | None = None) -> None:
        self.request, self.posed, self.goal, self._given = request, posed, goal, design
        self.discretization = posed.assessment.discretization
        self._others: dict[Goal, Planned] = {}

    @classmethod
    def of(cls, request: Request, to_run: bool = False) -> "Planned":
        """A large grid is spared, unless the plan is made `to_run`, which holds the grid anyway."""
        if request.problem._nonlinear is not None:
            raise InputError(
                "A nonlinear problem takes rounds of circuits, so it has no one plan; use plimex.solve, or plan the "
                "linear problem plimex.carleman(problem, order)."
            )
        problem = request.problem
        ends = STEADY_TIMES if problem._steady else np.array([problem.t_start, problem.t_end])
        stepped = request.method == "imex" and not to_run and not problem._auto_grid
        stepped = stepped and not (problem._steady and singular.may_be_singular(problem))
        if stepped and search.spares_the_grid(LinearSystem(problem._equation, ends, EULER), _goal(request)):
            unheld = discretize_unheld(request, coarse_points(problem._equation))
            return cls(request, Posed(Assessment(unheld)), replace(_goal(request), without_grid=True))
        request, assessment = assessed(request)
        return cls(request, Posed(assessment), _goal(request))

    @cached_property
    def design(self) -> Design:
        try:
            return self._given or search.search(self.posed.system, self.goal, self._with_norm)
        except PlimexError as refusal:
            raise self.discretization.explained(refusal) from None

    @cached_property
    def compiler(self) -> Compiler:
        return Compiler(self.design)

    @property
    def least_qubits(self) -> int:
        """Of the system register, under any design."""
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
        """That solution as the unknowns of the design."""
        return self.reference and self.reference.unknowns(self.design.on_grid.system)

    def for_goal(self, **changes: Any) -> "Planned":
        goal = replace(self.goal, **changes)
        if goal != self.goal and goal not in self._others:
            self._others[goal] = Planned(self.request, self.posed, goal)
        return self._others.get(goal, self)

    def with_design(self, design: Design) -> "Planned":
        return Planned(self.request, self.posed, design.goal, design)

    @cached_property
    def to_run(self) -> "Planned":
        return Planned.of(self.request, to_run=True) if self.goal.without_grid else self

    @cached_property
    def rescaled(self) -> "Planned":
        """The plan for reading the whole solution, from which no offset or large field hides another."""
        planned, request = self.to_run, self.request
        options = request.options
        as_given = request.precondition == "none" or options._fixes_the_plan or options.flow == "richardson"
        if planned.posed.rescaling or as_given:
            return planned
        usable: list[Planned] = []
        with suppress(PlimexError):  # the sizes may be out of reach, or the data known at the steps only
            posed = planned.posed.rescaled(may_solve=options.check or planned.discretization.solved)
            if posed.rescaling is None:
                return planned
            for choice in [posed, posed.without_units()] if posed.rescaling.can_do_without_units else [posed]:
                with suppress(PlimexError):
                    usable.append(planned._posing(choice))
        if len(usable) == 2 and _cost(usable[0].design) > _SCALING_COST * _cost(usable[1].design):
            return usable[1]
        return usable[0] if usable else planned

    @cached_property
    def unshifted(self) -> "Planned":
        """The plan whose states are those of y itself."""
        return (
            Planned(self.request, Posed(self.posed.assessment), _goal(self.request)) if self.posed.rescaling else self
        )

    def _posing(self, posed: Posed) -> "Planned":
        """It is searched at once, so that a refusal shows."""
        planned = Planned(self.request, posed, posed.goal(self.goal)) if posed.rescaling else self
        _ = planned.design
        return planned

    @cached_property
    def for_final(self) -> "Planned":
        """The plan that makes the last time step likely, on the same wires."""
        return self.with_design(sizing.for_last_step(self.design, self._with_norm))

    @property
    def for_shots(self) -> "Planned":
        return self.to_run.for_goal(shots=True)

    @cached_property
    def for_hardware(self) -> "Planned | None":
        """The plan whose circuits are short, if there is one."""
        planned = self.to_run
        if not short.may_fit(planned.posed.system):
            return None
        goal = replace(planned.goal, shots=True, in_blocks=True)
        design = search.search_in_blocks(planned.posed.system, goal, short.BLOCK_QUBITS)
        return planned.with_design(design) if design and design.system_qubits <= short.MOST_QUBITS else None

    @property
    def paper(self) -> "Planned":
        """The plan of the paper's method for the same steps."""
        options, asked = self.request.options, self.request.precondition
        if self.request.method == "imex" and not options._fixes_the_plan:
            options = replace(options, flow="richardson")
        return self.to_run.unshifted.for_goal(options=options, precondition="diagonal" if asked == "auto" else asked)

    def for_job(self, job: Job, whole: bool = False) -> "Planned":
        """The cheapest plan that the job's device can hold, or else the narrowest. With `whole`, in one circuit."""
        hardware = self.for_hardware if job.wants_short_circuits and not whole else None
        if hardware and hardware.design.system_qubits < job.backend.width:
            return hardware
        planned = self.to_run if job.shots is None else self.for_shots
        if not job.backend.hardware and job.backend.evolution(job.evolution, 0) == "qsp":
            planned = planned.for_goal(few_work_qubits=True)
        while job.backend.width < math.inf and (excess := job.qubits(planned.compiler, whole) - job.backend.width) > 0:
            by_mode = job.in_blocks(planned.design) and not whole
            width = planned.design.system_qubits + 1 if by_mode else planned.design.qubits
            narrower = planned.for_goal(most_qubits=width - excess, by_mode=by_mode)
            if job.qubits(narrower.compiler, whole) >= job.qubits(planned.compiler, whole):
                break
            planned = narrower
        return planned

    def classical_work(self, evolution: Evolution | None = None) -> list[str]:
        """All that classical code did before the circuit, with this `evolution` or with any."""
        design, work = self.design, []
        if self.request.whole_tol:
            work.append(
                f"chose the grid{' and the steps' if self.discretization.solved else ''} by solving the equation"
            )
        elif self.discretization.solved:
            work.append("chose the steps by solving the equation")
        work.append(self.discretization.work)
        if self.posed.rescaling:
            work.append(self.posed.rescaling.described())
        if design.formulas and design.preconditioned.work and evolution is None:
            work.append(f"{design.preconditioned.work}, but for evolution='qsp', whose gates do that")
        elif not (evolution and evolution.loading):
            work.append(design.preconditioned.work)
        work.append(design.flow.classical_work)
        if design.start and not (design.formulas and design.formulas.origin and evolution):
            work.append("simulated y0's operation, to plan and to check")
        if design.formulas:
            work.append(design.formulas.origin)
            if points := " × ".join(f"{count:,}" for count in design.formulas.stretched):
                work.append(f"the gates of 'qsp' are those of {points} points, the next grid with fast transforms")
        return list(filter(None, work))

    def described(self, u: np.ndarray | None = None) -> dict[str, str]:
        """The plan in words. `u` is the answer, if there is one yet."""
        request, design, described = self.request, self.design, self.discretization.described()
        measure = "the differential equation" if request.from_equation or not request.has_steps else "the scheme"
        if request.problem._steady and not request.whole_tol:
            measure = "the grid's equations"
        if request.whole_tol:
            measure = "the PDE" if measure != "the scheme" else "the PDE, with the error of the steps on top"
        doubt = "" if design.certified else ", which these choices do not ensure"
        rows = {name: described[name] for name in ("problem", "scheme")}
        rows |= {"tol": f"{request.whole_tol or request.tol:g} from {measure}{doubt}", **design.described()}
        rows |= {"classical work": "; ".join(self.classical_work()), "loaded state": self._head_start(u)}
        return {name: value for name, value in rows.items() if value}

    def settings(self, evolution: Evolution | None, u: np.ndarray | None = None) -> dict[str, Any]:
        """The choices as plain values, for a solution to keep."""
        request, design, plan = self.request, self.design, self.described(u)
        settings = self.discretization.described() | {
            "tol": request.whole_tol or request.tol,
            "precondition": request.precondition,
        }
        settings |= {"tol includes the grid": request.whole_tol is not None}
        settings |= {"flow": design.bounds.name, "tol includes the steps": request.from_equation}
        settings |= {"qubits": design.qubits, "t_evol": design.flow.time, "p_diamond": design.flow.p_diamond}
        settings |= {"options": asdict(request.options) | {"counts_file": None}, "plan": plan}
        work = {"classical work": "; ".join(self.classical_work(evolution)), "loaded state": plan.get("loaded state")}
        return settings | {name: value for name, value in work.items() if value}

    def _with_norm(self, bounds: Bounds) -> Bounds:
        if not isinstance(bounds, Kernel) or self.goal.any_source:
            return bounds
        reference = None if bounds.preconditioned.formulas else self.reference
        return norms.with_norm(bounds, self.posed.system, self.goal, reference)

    def _head_start(self, u: np.ndarray | None) -> str:
        if not self.design.preconditioned.work or self.goal.without_grid or self.design.empty:
            return ""
        if (u := self.known if u is None else u) is None:
            return "at an unknown distance from the answer, as the checks are off"
        distance = self.design.on_grid.head_start(u)
        shown = f"{distance:.0%}" if distance >= 0.1 else f"{distance:.1e}"
        done = ": preconditioning has done the work" if distance < self.request.tol else ""
        return f"{shown} from the answer before any evolution{done}"


def _goal(request: Request) -> Goal:
    return Goal(ErrorBudget.of(request.tol, request.from_equation), request.options, request.precondition)


def _cost(design: Design) -> float:
    """Free of the unit of the unknowns."""
    return math.exp(sizing.log_cost(design) - math.log(design.solution_size) * (2 if design.goal.shots else 1))
