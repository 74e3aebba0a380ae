"""From a plan to its solution: by a run, or from the state or the counts of an earlier one."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.budget import LEAST_CIRCUIT_SHARE, ROUNDING
from .._base.errors import InputError, PlimexError
from .._classical import advice
from .._classical.grids import box_of
from .._classical.report import Accuracy, Expectation
from .._classical.time_error import TimeError
from .._files import expectations
from .._files.counts import Counts
from .._methods.modes import SHORT, SHORT_WORK
from .._methods.prepared import Prepared
from .._operators.assembled import largest
from .._run import amplitudes, checks, driver, shots, stored
from .._run.answer import Answer
from .._run.job import Job
from . import building, lifted, resume
from .planned import Planned
from .solution import Solution, from_parts

_RUNS = 3  # at most, while the circuit's error against a swing is too large
_TIGHTER = 4.0  # times the excess of that error, as it falls less evenly than the plan's bound on it
_LEAST_TOL = 1e-12  # of a tightened plan, a little above rounding
_OF_A_SWING = 5e-3  # for the circuit, where a PDE's default steps aim at 1%


def run(planned: Planned, job: Job) -> tuple[Solution, Planned]:
    """The solution, and the plan that ran: for shots or a narrow device, another than `planned`."""
    planned, admitted = for_the_run(planned, job)
    steps = time_error(planned)  # before anything is paid for
    answers = [_executed(planned, job, admitted, steps)]
    while len(answers) < _RUNS and (excess := _excess(planned, job, answers[-1], admitted)) > 1:
        budget = planned.goal.budget
        tighter = planned.for_goal(budget=budget.tightened(min(_TIGHTER * excess, budget.solve / _LEAST_TOL)))
        try:
            tighter = tighter.for_job(job)
            its_circuit = _admitted(tighter, job)
            answers.append(_executed(tighter, job, its_circuit, steps))
        except PlimexError:  # the answer so far stands, with its error
            break
        planned, admitted = tighter, its_circuit
    settings = _settings_of_run(planned, job, admitted, answers[-1])
    if (runs := len(answers)) > 1:
        settings |= {"rounds": runs, "runs": f"{runs}, the last with a tighter design, for the smallest swing"}
    solution = _solution(planned, answers[-1], job.evolution_error(admitted), settings, steps)
    return replace(solution, _records=[answer.record for answer in answers if answer.record]), planned


def _excess(planned: Planned, job: Job, answer: Answer, admitted: Prepared) -> float:
    """The circuit's error against the swings or in norm, over its share of `tol`, where plimex made all the choices."""
    request = planned.request
    chosen = request.chooses_steps or request.whole_tol is not None
    designed = admitted.certified and job.leaves_the_steps and not request.options._fixes_the_plan
    if job.shots is not None or not (chosen and designed) or request.problem._keeps_paper_steps:
        return 0.0
    if not isinstance(expected := _expected(planned), Expectation):
        return 0.0
    y = planned.posed.history(admitted.system.history(answer.u))[expected.levels, : expected.scheme.shape[1]]
    share = request.tol if request.whole_tol else max(request.tol, _OF_A_SWING)
    if request.from_equation:  # what the steps have left
        share = max(request.tol - max(expected.causes["steps"].values()), LEAST_CIRCUIT_SHARE * request.tol)
    # The plan aims at the size of all stages, and a stiff step's inner ones may be far larger than its result.
    in_norm = largest(y - expected.scheme) / (expected.swings.norm(expected.scheme) or 1.0) / request.tol
    return max(expected.swings.above_rounding(share).worst(y - expected.scheme) / share, in_norm)


def _executed(planned: Planned, job: Job, admitted: Prepared, steps: TimeError | None) -> Answer:
    if job.shots is None:
        return driver.execute(job, admitted)
    written, box = planned.discretization.system.assembled, box_of(planned.discretization.problem)
    summary = stored.summary(written, _settings_of_run(planned, job, admitted), steps and steps.distance)
    summary |= expectations.table_of(_expected(planned), box, planned.posed.rescaling)
    summary |= lifted.table_of(planned.request.problem, written.t)
    return driver.execute(job, admitted, planned.known, summary)


def for_the_run(
    planned: Planned, job: Job, final: bool | None = None, as_counted: bool = False
) -> tuple[Planned, Prepared]:
    """The plan for `job`, and its circuit as the job has admitted it. A run that resumes keeps what it began with.

    Unless `final` is None, they are for one quantity, of the last time step or of all, from one whole circuit. A run
    `as_counted` keeps the plan whose resources were counted, even if another would suit its shots better.
    """
    whole = final is not None
    if found := resume.interrupted(planned, job, quantity=whole):
        planned, counts = found
        return planned, _admitted(planned, job, whole).resumed(counts)
    planned = planned.unshifted if whole else planned.rescaled
    planned = planned if as_counted else planned.for_job(job, whole)
    planned = planned.for_final if final else planned
    return planned, _admitted(planned, job, whole)


def _admitted(planned: Planned, job: Job, whole: bool = False) -> Prepared:
    prepared = planned.prepared
    try:
        return job.admit(prepared, whole)
    except PlimexError as refusal:
        raise planned.discretization.explained(refusal) from None


def reassemble(planned: Planned, result: Any) -> tuple[Solution, Planned | None]:
    """The solution in a state or in counts, and the plan that they belong to, if it is one for these arguments."""
    if not isinstance(result, Mapping | str | os.PathLike):
        prepared = planned.prepared.on_grid
        answer = amplitudes.from_state(prepared, amplitudes.checked_state(prepared, result))
        settings = _settings(planned, None, {"device": "your own QNode"}, answer)
        return _solution(planned, answer, None, settings, time_error(planned)), planned
    counts, where = Counts.read(result), "counts" if isinstance(result, Mapping) else result
    if counts.rounds is not None:
        raise InputError("The counts are of several rounds, and so of no one plan; open them with plimex.load.")
    if counts.run.get("quantity") == "solution":
        if ran := resume.that_ran(planned, counts):
            answer, run = shots.from_counts(ran.prepared, counts), counts.run
            how = how_it_ran(ran, str(run.get("evolution")), run.get("by_mode"), run.get("amplify"))
            return _solution(ran, answer, None, _settings(ran, None, how, answer), time_error(ran)), ran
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
    if evolution == SHORT and (modes := planned.prepared.modes):
        work = "; ".join([*planned.classical_work(), SHORT_WORK])
        return {"evolution": f"{evolution}, mode by mode", "classical work": work, "qubits": modes.system_qubits + 1}
    if by_mode:
        return {"evolution": f"{evolution}, mode by mode"}
    return {"evolution": f"{evolution}, amplified" if amplified else evolution}


def _settings_of_run(planned: Planned, job: Job, admitted: Prepared, answer: Answer | None = None) -> dict[str, Any]:
    in_blocks = job.in_blocks(admitted)
    how = how_it_ran(planned, admitted.evolution_in_words, in_blocks, job.options.amplify)
    loads_formulas = admitted.loads_formulas and not in_blocks  # each mode's circuit loads a table
    return _settings(planned, loads_formulas, how | {"device": job.backend.name, "seed": job.seed}, answer)


def _settings(
    planned: Planned, loads_formulas: bool | None, how: dict[str, Any], answer: Answer | None = None
) -> dict[str, Any]:
    """The loaded state is compared with the classical solution or, with the checks off, with the answer."""
    settings = planned.settings(loads_formulas, answer.u if answer and planned.reference is None else None)
    return settings | how | (answer.described() if answer else {})


def _solution(
    planned: Planned, answer: Answer, evolution_error: float | None, settings: dict[str, Any], steps: TimeError | None
) -> Solution:
    prepared, request, posed = planned.prepared.on_grid, planned.request, planned.posed
    settings = settings | {"checked": planned.reference is not None}
    if steps and steps.unknown:
        settings["time error unknown"] = steps.unknown
    distance = steps and steps.distance
    error = _circuit_error(planned, answer, evolution_error, distance)
    z = prepared.system.history(answer.u)
    y, stderr = posed.history(z), posed.stderr(answer.stderr(prepared))
    accuracy = posed.assessment.accuracy(y, stderr) if request.options.check else Accuracy()
    if stderr is None and error <= request.tol:  # or else a warning has come, or the shots tell
        advice.warn_of_circuit(accuracy)
    return building.from_a_device(
        posed.assessment,
        y,
        settings,
        request.options.check,
        stderr=stderr,
        error_bound=_in_units_of_y(planned, z, error) if posed.rescaling else error,
        success_probability=answer.probability,
        counts=answer.counts,
        _time_error=distance,
        _accuracy=accuracy,
    )


def _circuit_error(planned: Planned, answer: Answer, evolution_error: float | None, of_steps: float | None) -> float:
    """The distance from the scheme's solution, by comparison or else as a bound. Warns where `tol` was missed."""
    prepared, request = planned.prepared.on_grid, planned.request
    if (reference := planned.reference) is None:
        return checks.bounded_error(prepared, answer, evolution_error)
    spent = of_steps if request.from_equation and of_steps and math.isfinite(of_steps) else 0.0
    return checks.checked_error(prepared, answer, reference, request.tol, spent, evolution_error is not None)


def _in_units_of_y(planned: Planned, z: np.ndarray, error: float) -> float:
    """The `error` of the rescaled unknowns `z`, as that of y."""
    posed, reference = planned.posed, planned.reference
    if reference is None:
        return posed.gain * error
    for_rounding = error - largest(z - reference.y) / (largest(reference.y) or 1.0) if error else 0.0
    right = posed.history(reference.y)
    return largest(posed.history(z) - right) / largest(right) + posed.gain * max(for_rounding, 0.0) + ROUNDING
