"""From a request to its solution by rounds: what they aim at, their counts, and the checks of their answer."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import Any

import numpy as np

from .._base.budget import NEWTON_SHARE, ROUNDING, ErrorBudget
from .._base.errors import PlimexError, warn
from .._base.options import Trotter
from .._classical import advice
from .._classical.assessment import Assessment
from .._classical.grids import box_of
from .._classical.marching import March, Stopped
from .._classical.report import Accuracy
from .._classical.request import Request
from .._classical.stages import Dynamics, Window
from .._files import expectations
from .._files.counts import Counts
from .._files.json_arrays import marks
from .._operators.assembled import largest
from .._run import counting, sampling, stored, totals
from .._run.job import Job
from .._run.resources import Resources
from . import building, further, lifted, windows
from .corrections import Use
from .planned import asked
from .posed import Posed
from .rounds import Rounds, Rules, set_up
from .solution import Solution

_OF_A_STEP = 0.3  # of the local tolerance of chosen steps, which knows how much the equation magnifies
_ROUNDS_PER_WINDOW = 20  # the default limit with shots: enough for 1e-6 if each round only halves the error


def solve(request: Request, assessment: Assessment, job: Job, window: int | None = None) -> Solution:
    """If the solution ends early, `Stopped` carries it so far. `window` is plimex's own choice for a linear problem."""
    assessment = _as_it_began(request, assessment, job)
    discretization = assessment.discretization
    if discretization.stopped and job.backend.hardware:
        raise Stopped(f"{discretization.stopped} Nothing was sent to {job.backend.machine}.")
    checked = request.options.check and _checked(request, assessment, job)  # before anything is paid for
    rules = _rules(request, assessment, job, window)
    history = Posed(assessment).sizes if checked or discretization.solved else None
    with _counts(request, assessment, job, rules, checked) as counts:
        way = March(discretization.posed_problem, discretization.system.t)
        way.pseudo_steps = _pseudo_steps(assessment, request)
        rounds = set_up(request, job, way, discretization.system.scheme, rules, history, counts)
        if request.needs_newton and request.has_steps and (checked or discretization.followed):
            classical_y = discretization.followed.y if discretization.followed else discretization.reference.y
            rounds.expected = dict(zip(discretization.system.t.tolist(), classical_y, strict=True))
        stopped = Stopped(discretization.stopped) if discretization.stopped else None
        try:
            rounds.run()
        except Stopped as early:
            stopped, checked = early, False
        settings = _settings(request, assessment, job, rounds) | {"checked": checked}
        if stopped or rounds.missed:
            settings["stopped"] = str(stopped or rounds.missed)
        if counts is not None:
            stored.finish_rounds(counts, settings, rounds.way.t[-1])
    solution = _solution(request, assessment, rounds, settings, checked)
    if stopped:
        stopped.solution = solution
        raise stopped
    return further.offered(solution, job, request)


def _as_it_began(request: Request, assessment: Assessment, job: Job) -> Assessment:
    """A run that resumes keeps its steps, although another release or machine may choose slightly different ones."""
    discretization, path = assessment.discretization, request.options.counts_file
    if job.shots is None or not discretization.solved or (path is None and not job.backend.hardware):
        return assessment
    for counts in Counts.earlier(path):
        with suppress(KeyError, TypeError, ValueError, PlimexError):  # damaged, or of another problem
            readout = counts.readout or {}
            t = np.array(readout["t"], float)
            same_call = counts.run["tol"] == request.tol and discretization.origin in readout["settings"]["scheme"]
            has_wanted = request.t_eval is None or np.isin(request.t_eval, t).all()
            spans_it = discretization.stopped or t[-1] == discretization.system.t[-1]
            if same_call and has_wanted and spans_it and not np.array_equal(t, discretization.system.t):
                earlier = Assessment(discretization.at_times(t))
                if counts.belongs_to(_signature(earlier)):
                    return earlier
    return assessment


def _pseudo_steps(assessment: Assessment, request: Request) -> list[float]:
    """The lengths that led the classical check to a steady state. They spare the device the attempts that failed."""
    known = request.needs_newton and not request.has_steps and request.options.check
    return list(assessment.discretization.marched.pseudo_steps) if known else []


def _checked(request: Request, assessment: Assessment, job: Job) -> bool:
    """Warn of the grid and the steps. False if the classical solution ends early, as the device's then will."""
    try:
        _ = assessment.discretization.reference
    except Stopped as early:
        if job.backend.hardware:
            raise Stopped(f"{early} Nothing was sent to {job.backend.machine}.") from None
        return False
    if not assessment.discretization.stopped:
        advice.warn_if_far(assessment, request)
    return True


def _rules(request: Request, assessment: Assessment, job: Job, window: int | None) -> Rules:
    discretization, options = assessment.discretization, request.options
    tol, steps = ErrorBudget.of(request.tol, request.from_equation).solve, discretization.system.steps
    if request.needs_newton:
        first, longest = windows.of_nonlinear(discretization.system, options.window, job.shots is not None)
        of_parts = NEWTON_SHARE * tol if job.shots is None else tol
    else:
        first = longest = int(min(options.window or window or steps, steps))
        of_parts = tol if job.shots is None else math.inf  # shots are spent on tol alone
    if job.wants_short_circuits:
        first = longest = min(longest, windows.MOST_SHORT_STEPS)
    of_window, most = _OF_A_STEP * discretization.followed.local if discretization.followed else math.inf, math.inf
    if job.shots is not None:  # a window that fails is halved, and its rounds are lost
        most = _ROUNDS_PER_WINDOW * math.ceil(steps / first) * (2 if request.needs_newton else 1)
        most *= 1 + len(_pseudo_steps(assessment, request))
    return Rules(tol, of_parts, of_window, first, longest, options.max_rounds or most)


@contextmanager
def _counts(request: Request, assessment: Assessment, job: Job, rules: Rules, checked: bool) -> Iterator[Counts | None]:
    """Those of a run with shots, in their file if there is to be one. A paid run first says the most that it spends."""
    if job.shots is None:
        yield None
        return
    discretization, system = assessment.discretization, assessment.discretization.system
    run = {"quantity": "solution", "tol": request.tol, "scheme": system.scheme.name, "window": rules.longest}
    readout = stored.frame(system.t, system.equation.y0, system.equation.layout.fields)
    readout |= stored.described(
        _asked(request, assessment, job), discretization.time_error.distance if checked else None
    )
    readout |= lifted.table_of(request.problem, system.t)
    readout |= expectations.table_of(assessment.expectation if checked else Accuracy(), box_of(request.problem), None)
    counts, path = (
        Counts(_signature(assessment), job.described() | run, readout, rounds=[]),
        request.options.counts_file,
    )
    with counts.kept(path) if path is not None or job.backend.hardware else nullcontext():
        if job.backend.hardware:
            sampling.announce_rounds(job, counts, int(rules.most_rounds))
        yield counts


def _signature(assessment: Assessment) -> list[float]:
    """Numbers that tell this problem and its steps from others. Each round is compared again as it is resumed."""
    discretization = assessment.discretization
    t, y0 = discretization.system.t, discretization.problem.y0
    whole = Window(Dynamics(discretization.problem), discretization.system.scheme, t[:1].tolist(), [y0], t[1:].tolist())
    guess = whole.first_guess()
    nearby = guess + 1e-2 * (np.abs(y0).max() or 1.0) * np.cos(np.arange(guess.size)).reshape(guess.shape) ** 2
    return marks([np.nan_to_num(whole.residual(stages), posinf=0, neginf=0) for stages in (guess, nearby)] + [y0, t])


def _asked(request: Request, assessment: Assessment, job: Job) -> dict[str, Any]:
    settings = asked(request, assessment) | {"device": job.backend.name, "seed": job.seed}
    return settings | ({} if job.shots is None else {"machine": job.backend.machine})


def _settings(request: Request, assessment: Assessment, job: Job, rounds: Rounds) -> dict[str, Any]:
    uses, nonlinear, count = rounds.corrector.uses, request.needs_newton, rounds.corrector.rounds
    settings = _asked(request, assessment, job) | max(
        (u.described for u in uses), key=lambda d: d["qubits"], default={}
    )
    work = ["chose the grid by solving the equation"] if request.whole_tol else []
    work += ["chose the steps by solving the equation"] if assessment.discretization.solved else []
    work += ["chose the steps in pseudo-time by solving the equation"] if _pseudo_steps(assessment, request) else []
    work += [assessment.discretization.work] if assessment.discretization.work else []
    if (rounds.corrector.units != 1).any():
        work.append("scaled the unknowns by their sizes")
    work.append(f"evaluated the residual{' and the Jacobian' if nonlinear else ''}, and added up the corrections")
    work += dict.fromkeys(use.described["classical work"] for use in uses if use.described["classical work"])
    settings |= {"rounds": count, "designs": len(uses), "classical work": "; ".join(work)}
    settings["windows"] = _windows_in_words(request, rounds)
    if distances := sorted(use.head_start for use in uses):
        least, middle = distances[0], distances[len(distances) // 2]
        done = sum(distance < rounds.corrector.goal.budget.tol for distance in distances)
        settings["loaded state"] = (
            f"{middle:.1e} from its correction before any evolution (the median over the designs; at least {least:.1e})"
            + (f": preconditioning has done the work in {done} of {len(distances)}" if done else "")
        )
    return settings | ({} if job.shots is None else {"shots": count * job.shots})


def _windows_in_words(request: Request, rounds: Rounds) -> str:
    words = f"{len(rounds.windows)} of up to {max(rounds.windows, default=0)} step(s), each read out whole"
    if rounds.way.pseudo_steps:
        words += f"; {len(rounds.way.pseudo_steps)} step(s) in pseudo-time led to the steady state"
    if rounds.way.added:
        words += f"; {rounds.way.added} step(s) were halved for Newton's method"
    if not (request.needs_newton or request.options.window or request.options.refine):
        words += "; one circuit would be too large or slow, but Options(window=math.inf) asks for it"
    return words


def _solution(
    request: Request, assessment: Assessment, rounds: Rounds, settings: dict[str, Any], checked: bool
) -> Solution:
    discretization, way, corrector = assessment.discretization, rounds.way, rounds.corrector
    levels, y = way.levels(), way.history()
    stderr = None if corrector.job.shots is None else np.array(rounds.stderr)[levels]
    distance, accuracy = None, Accuracy()
    error = math.inf  # the bounds of several windows do not add up to one, and Newton's method has estimates only
    if not request.needs_newton and len(rounds.windows) == 1 and rounds.size > rounds.error:
        error = rounds.error / (rounds.size - rounds.error) + ROUNDING
    if checked:
        distance, accuracy = discretization.time_error.distance, assessment.accuracy(y, stderr)
        error = _checked_error(request, assessment, way, y)
        settings |= {"time error unknown": discretization.time_error.unknown} if distance is None else {}
    if rounds.missed:
        by = f", with an error of up to {error:.1e}" if error < 1 else ""
        warn(f"tol={request.tol:g} was missed{by}. {rounds.missed}")
    elif checked and error > rounds.rules.tol and error + (distance or 0.0) * request.from_equation > request.tol:
        warn(
            f"tol={request.tol:g} was missed: the error is {error:.1e}, as rounding or the equation has magnified the "
            "errors of the windows; tighten tol, or shorten t_end."
        )
    return building.from_a_device(
        assessment,
        y,
        settings,
        checked,
        stderr=stderr,
        error_bound=error,
        success_probability=min((use.probability for use in corrector.uses), default=None),
        counts=None if corrector.counts is None else corrector.counts.as_dict(),
        _time_error=distance,
        _accuracy=accuracy,
        _records=corrector.records,
        _resources=partial(_resources, corrector.uses, corrector.job.shots),
    )


def _checked_error(request: Request, assessment: Assessment, way: March, y: np.ndarray) -> float:
    """The distance from the classical solution of the same steps, with any that were halved."""
    discretization = assessment.discretization
    reference, rounding = discretization.reference.y, discretization.reference.rounding
    if request.needs_newton and way.t != discretization.marched.t:
        try:
            reference = discretization.solved_at(np.array(way.t)).history()[way.levels()]
        except Stopped:
            return math.inf
    return (largest(y - reference) + rounding) / (largest(reference) or 1.0) + ROUNDING


def _resources(uses: list[Use], shots: int | None, evolution: str | Trotter | None) -> Resources:
    counted = []
    for use in uses:
        prepared = counting.as_counted(use.planned().prepared, evolution)
        counted.append((counting.count_as_run(prepared, use.probability), use.rounds))
    return totals.over_rounds(counted, shots)
