"""From a plan to its solution: by a run, or from the state or the counts of an earlier one."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from .._accuracy import advice
from .._accuracy.grids import box_of
from .._accuracy.report import Accuracy, Expectation
from .._base.budget import ROUNDING
from .._base.errors import InputError, PlimexError
from .._circuits.compiler import Compiler
from .._circuits.evolution import Evolution, ProductFormula
from .._files import expectations
from .._files.counts import Counts
from .._linear.assembled import largest
from .._readout import amplitudes, checks, stored
from .._readout.answer import Answer
from .._results.solution import Solution, from_parts
from .._run import driver, shots
from .._run.job import Job
from .._schemes.time_error import TimeError
from . import classical, dense, lifted, resume
from .planned import Planned

_RUNS = 3  # at most, while the circuit's error against a swing is too large
_TIGHTER = 4.0  # times the excess of that error, as it falls less evenly than the design's bound on it
_LEAST_TOL = 1e-12  # of a tightened design, a little above rounding
_LEAST_SHARE = 0.1  # of tol, for the circuit, however much the steps have taken
_DEFAULT_SHARE = 5e-3  # of a swing, for the circuit, where a PDE's default steps aim at 1%


def run(planned: Planned, job: Job) -> tuple[Solution, Planned]:
    """The solution, and the plan that ran: for shots or a narrow device, another than `planned`."""
    planned, evolution = prepared(planned, job)
    steps = time_error(planned)  # before anything is paid for
    answer, evolution, how = _executed(planned, job, evolution, steps)
    records = [answer.record]
    for runs in range(2, _RUNS + 1):
        if (excess := _excess(planned, job, answer, evolution)) <= 1:
            break
        budget = planned.goal.budget
        with suppress(PlimexError):  # the answer so far stands, with its error
            tighter = planned.for_goal(budget=budget.tightened(min(_TIGHTER * excess, budget.solve / _LEAST_TOL)))
            tighter, its_evolution = _admitted(tighter.for_job(job), job)
            answer, evolution, how = _executed(tighter, job, its_evolution, steps)
            records.append(answer.record)
            planned, how = (
                tighter,
                how | {"rounds": runs, "runs": f"{runs}, the last with a tighter design, for the smallest swing"},
            )
    solution = _solution(planned, answer, evolution, job.evolution_error(evolution), how, steps)
    return replace(solution, _records=list(filter(None, records))), planned


def _excess(planned: Planned, job: Job, answer: Answer, evolution: Evolution) -> float:
    """The circuit's error against the swings or in norm, over its share of `tol`, where plimex made all the choices."""
    request, design = planned.request, planned.design.on_grid
    chosen = request.chooses_steps or request.whole_tol is not None
    designed = design.certified and job.evolution_error(evolution) is not None and not request.options._fixes_the_plan
    if job.shots is not None or not (chosen and designed) or request.problem._keeps_paper_steps:
        return 0.0
    if not isinstance(expected := _expected(planned), Expectation):
        return 0.0
    y = planned.posed.history(design.system.history(answer.u))[expected.levels, : expected.scheme.shape[1]]
    share = request.tol if request.whole_tol else max(request.tol, _DEFAULT_SHARE)
    if request.from_equation:  # what the steps have left
        share = max(request.tol - max(expected.causes["steps"].values()), _LEAST_SHARE * request.tol)
    # The design aims at the size of all stages, and a stiff step's inner ones may be far larger than its result.
    in_norm = largest(y - expected.scheme) / (expected.swings.norm(expected.scheme) or 1.0) / request.tol
    return max(expected.swings.above_rounding(share).worst(y - expected.scheme) / share, in_norm)


def _executed(
    planned: Planned, job: Job, evolution: Evolution, steps: TimeError | None
) -> tuple[Answer, Evolution, dict[str, Any]]:
    design = planned.design.on_grid
    how = how_it_ran(planned, str(evolution), job.in_blocks(design), job.options.amplify)
    how |= {"device": job.backend.name, "seed": job.seed}
    known, summary = None, None
    if evolution.loading and job.in_blocks(design):  # each mode's circuit loads a table
        evolution = replace(evolution, loading=None)
    if job.shots is not None:
        written, settings = planned.discretization.system.assembled, _settings(planned, evolution, how)
        known, summary = planned.known, stored.summary(written, settings, steps and steps.distance)
        box = box_of(planned.discretization.problem)
        summary |= expectations.table_of(_expected(planned), box, planned.posed.rescaling)
        summary |= lifted.table_of(planned.request.problem, written.t)
    return driver.execute(job, design, evolution, known, summary), evolution, how


def prepared(
    planned: Planned, job: Job, final: bool | None = None, as_counted: bool = False
) -> tuple[Planned, Evolution]:
    """The plan and the evolution for `job`. A run that resumes keeps those that it began with.

    Unless `final` is None, they are for one quantity, of the last time step or of all, from one whole circuit. A run
    `as_counted` keeps the plan whose resources were counted, even if another would suit its shots better.
    """
    whole, counts = final is not None, None
    if found := resume.interrupted(planned, job, quantity=whole):
        planned, counts = found
    else:
        planned = planned.unshifted if whole else planned.rescaled
        planned = planned if as_counted else planned.for_job(job, whole)
        planned = planned.for_final if final else planned
    planned, evolution = _admitted(planned, job, whole)
    if counts and isinstance(evolution, ProductFormula) and job.leaves_the_steps:
        evolution = resume.with_its_steps(evolution, counts)
    return planned, evolution


def _admitted(planned: Planned, job: Job, whole: bool = False) -> tuple[Planned, Evolution]:
    compiler = planned.compiler
    try:
        return planned, evolution_for(job, compiler, whole)
    except PlimexError as refusal:
        raise planned.discretization.explained(refusal) from None


def evolution_for(job: Job, compiler: Compiler, whole: bool = False) -> Evolution:
    """That of the short circuits, if the design is for those, or else the one that the job admits."""
    design = compiler.design
    if design.goal.in_blocks and job.wants_short_circuits:
        return Evolution(name=shots.SHORT, time=design.flow.time, weights=design.grid.mode_weights)
    return job.admit(compiler, whole)


def reassemble(planned: Planned, result: Any) -> tuple[Solution, Planned | None]:
    """The solution in a state or in counts, and the plan that they belong to, if it is one for these arguments."""
    if not isinstance(result, Mapping | str | os.PathLike):
        design = planned.design.on_grid
        answer = amplitudes.from_state(design, amplitudes.checked_state(design, result))
        return _solution(planned, answer, None, None, {"device": "your own QNode"}, time_error(planned)), planned
    counts, where = Counts.read(result), "counts" if isinstance(result, Mapping) else result
    if counts.rounds is not None:
        raise InputError("The counts are of several rounds, and so of no one plan; open them with plimex.load.")
    if counts.run.get("quantity") == "solution":
        if ran := resume.that_ran(planned, counts):
            how = how_it_ran(
                ran, str(counts.run.get("evolution")), counts.run.get("by_mode"), counts.run.get("amplify")
            )
            return _solution(ran, shots.from_counts(ran.design, counts), None, None, how, time_error(ran)), ran
        if counts.readout and stored.may_be_of(counts, planned.to_run.discretization.system.assembled):
            return from_parts(stored.solution_parts(counts, where)), None
    raise InputError(
        "The counts are of another plan or quantity; plan with the arguments of that run, or use plimex.load."
    )


def time_error(planned: Planned) -> TimeError | None:
    """The scheme's distance from the equation, if checks are on. Warns where it or the grid's is large."""
    if not planned.request.options.check:
        return None
    advice.warn_if_far(planned.posed.assessment, planned.request)
    return planned.discretization.time_error


def _expected(planned: Planned) -> Expectation | Accuracy:
    return planned.posed.assessment.expectation if planned.request.options.check else Accuracy()


def how_it_ran(planned: Planned, evolution: str, by_mode: Any, amplified: Any) -> dict[str, Any]:
    if evolution == shots.SHORT:
        work = "; ".join([*planned.classical_work(), "exponentiated each mode's block of the Hamiltonian"])
        qubits = planned.design.system_qubits + 1
        return {"evolution": f"{evolution}, mode by mode", "classical work": work, "qubits": qubits}
    if by_mode:
        return {"evolution": f"{evolution}, mode by mode"}
    return {"evolution": f"{evolution}, amplified" if amplified else evolution}


def _settings(
    planned: Planned, evolution: Evolution | None, how: dict[str, Any], answer: Answer | None = None
) -> dict[str, Any]:
    """The loaded state is compared with the classical solution or, with the checks off, with the answer."""
    settings = planned.settings(evolution, answer.u if answer and planned.reference is None else None)
    return settings | how | (answer.described() if answer else {})


def _solution(
    planned: Planned,
    answer: Answer,
    evolution: Evolution | None,
    evolution_error: float | None,
    how: dict[str, Any],
    steps: TimeError | None,
) -> Solution:
    design, request, reference = planned.design.on_grid, planned.request, planned.reference
    settings, distance = _settings(planned, evolution, how, answer), steps and steps.distance
    settings["checked"] = reference is not None
    if steps and steps.unknown:
        settings["time error unknown"] = steps.unknown
    if reference is None:
        error = checks.bounded_error(design, answer, evolution_error)
    else:
        spent = distance if request.from_equation and distance and math.isfinite(distance) else 0.0
        error = checks.checked_error(design, answer, reference, request.tol, spent, evolution_error is not None)
    posed, expected, z = planned.posed, _expected(planned), design.system.history(answer.u)
    y, stderr = posed.history(z), posed.stderr(answer.stderr(design))
    accuracy = expected.judge(y, stderr) if isinstance(expected, Expectation) else expected
    if stderr is None and error <= request.tol:  # or else a warning has come, or the shots tell
        advice.warn_of_circuit(accuracy)
    if posed.rescaling and reference is not None:  # the distance itself, and the allowance for rounding in z and in y
        allowance = error - largest(z - reference.y) / (largest(reference.y) or 1.0) if error else 0.0
        right = posed.history(reference.y)
        error = largest(y - right) / largest(right) + posed.gain * max(allowance, 0.0) + ROUNDING
    elif posed.rescaling:
        error *= posed.gain
    solution = Solution(
        t=design.system.t.copy(),
        y=y,
        _fields=design.layout.fields,
        settings=settings,
        stderr=stderr,
        error_bound=error,
        _time_error=distance,
        success_probability=answer.probability,
        counts=answer.counts,
        _classical=partial(classical.solution_of, posed.assessment),
        _accuracy=accuracy,
        _box=box_of(planned.discretization.problem),
        _dense=dense.Live(posed.assessment, y, request.whole_tol or request.tol, request.options.check),
    )
    return lifted.shown(request.problem, solution)
