"""The loop of rounds over windows: find the residual, solve for a correction on the device, add it, and repeat.

With the Jacobian as its matrix, the same loop is Newton's method. Every window starts from its initial value at
all stages. So the answer is y0 plus corrections that the device gave, and nothing else.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base import progress
from .._base.errors import InputError, PlimexError
from .._classical import pseudo_time, rescaling
from .._classical.marching import March, Stopped
from .._classical.newton import ILL_CONDITIONED
from .._classical.pseudo_time import Phase
from .._classical.request import Request
from .._classical.sizes import Sizes
from .._classical.stages import Dynamics, Window
from .._classical.swing import swings_of
from .._files.counts import Counts
from .._operators import spectra
from .._operators.assembled import largest
from .._operators.scheme import TimeScheme
from .._run.job import Job
from .corrections import Corrector, Increment, Solver

# The error that one round may leave. A further digit takes a wider p register, or 100 times the shots, which
# cost more than another round.
_WITH_SHOTS, _FROM_THE_STATE = 0.05, 0.01
_FOR_SPECIES = 1e-4  # an ODE's traces must not drown in the error of its bulk, or Newton's method fails
_SHRINKS = 0.9  # of the residual: a round that leaves more has not shrunk it
_SLOW = 6.0  # rounds to go, from which a new design pays for its search; one that saves shots always does
_DEVICE_SHARE = 3.0  # a contraction within this factor of the device's own is not the Jacobian's fault
_MOST_DESIGNS = {"window": 4, "step": 12, "steady": 60}  # the fewer remedies are left, the longer it is worth trying
_LEAST_SHARE = {"window": 1.0, "step": 1 / 16, "steady": 1e-3}  # of a correction, likewise
_EASY = 2  # designs: after a window that needed no more, the next may be twice as long
_OTHER_ROOT = 0.01  # of an unknown's size: a window this far from the check has left the solution, if that is also
_SUDDEN = 30.0  # so many times as far as its start, and as tol
_KEPT_DESIGNS = 4  # for windows of the same steps that come later
_KEPT_UNKNOWNS = 2**18  # of one window, above which only the latest is kept
_AT_ROUNDING = 1e-11  # of the solution: a correction this small that gains nothing is rounding


@dataclass(frozen=True)
class Rules:
    """What the rounds aim at, and what they may spend.

    Attributes:
        tol: the error of all windows together, in the measure of `tol`.
        of_parts: that of all windows against the size of each field or unknown, and `of_window` the most of one.
        first, longest: the steps of the first window, and of any.
    """

    tol: float
    of_parts: float
    of_window: float
    first: int
    longest: int
    most_rounds: float


class Outcome(NamedTuple):
    """A window's `stages`, if they are of use. `error` bounds their distance from the scheme's, if it is linear."""

    stages: np.ndarray | None
    stderr: np.ndarray | None = None
    error: float = math.inf
    designs: int = 0
    cause: str = ""


class Stalled(Stopped):
    """The rounds gain nothing more, or may not go on."""


class Rounds:
    """One solve along a `way`, which holds the results so far when `run` ends or raises."""

    def __init__(self, way: March, scheme: TimeScheme, corrector: Corrector, rules: Rules, sizes: Sizes) -> None:
        problem = way.problem
        self.way, self.scheme, self.corrector, self.rules, self.sizes = way, scheme, corrector, rules, sizes
        self.right = Dynamics(problem)
        self.windows: list[int] = []  # the steps of each
        self.stderr = [np.zeros(problem._equation.size)]
        self.error, self.size = 0.0, largest(problem.y0[None])  # the sum of the windows' bounds, and max ‖y‖
        self.missed = ""  # why the last window ended early, if it did
        self.expected: dict[float, np.ndarray] = {}  # a classical solution by its times, which only checks the windows
        self._solvers: dict[bytes, Solver] = {}

    def run(self) -> None:
        way, length = self.way, self.rules.first
        if way.problem._steady and self.right.nonlinear:
            self._settle()
        with progress.bar(len(way.ahead), "Rounds") as advance:
            while way.ahead:
                # A last window of one step would leave the circuit little to do.
                steps = length - 1 if len(way.ahead) == length + 1 > 3 else length
                window = Window(self.right, self.scheme, way.t, way.y, way.next(steps))
                outcome, steps = self._attempt(window), len(window.steps)
                if outcome.stages is not None:
                    self._accept(window, outcome)
                    advance(steps)
                    length = min(2 * length, self.rules.longest) if self._grows(outcome) else length
                elif steps > 1:
                    length = (steps + 1) // 2
                else:
                    way.split(outcome.cause)
                    advance(-1)

    def _settle(self) -> None:
        """The one step of a nonlinear steady problem, after any steps in pseudo-time. Each is a window of rounds."""
        latest: list[tuple[Window, Outcome]] = []

        def attempt(right: Dynamics, y: np.ndarray, phase: Phase) -> np.ndarray | None:
            window, self._solvers = Window(right, self.scheme, self.way.t, [y], self.way.ahead), {}
            outcome = self._attempt(window, on_the_way=phase is Phase.STEP)
            latest[:] = [(window, outcome)]
            return None if outcome.stages is None else outcome.stages[-1]

        try:
            pseudo_time.settle(self.way, attempt)
        except Stopped as failure:
            if latest and (cause := latest[0][1].cause) and not isinstance(failure, Stalled):
                raise Stopped(f"{failure} The last attempt met this: {cause}") from None
            raise
        self._accept(*latest[0])

    def _grows(self, outcome: Outcome) -> bool:
        fixed = self.right.nonlinear is None or self.corrector.job.wants_short_circuits
        return outcome.designs <= _EASY and not fixed

    def _accept(self, window: Window, outcome: Outcome) -> None:
        assert outcome.stages is not None
        results = window.results_in(outcome.stages)
        self.way.accept(results)
        self.windows.append(len(results))
        self.error, self.size = self.error + outcome.error, max(self.size, largest(results))
        for result in results:
            self.sizes.see(result)
        if self.corrector.job.shots is not None:  # what the window's start had is carried along as it is
            self.stderr.extend(
                np.hypot(self.stderr[-1], 0 * results.real if outcome.stderr is None else outcome.stderr[1:])
            )

    def _attempt(self, window: Window, on_the_way: bool = False) -> Outcome:
        """The rounds of one window. The last window's best answer stands, even if its rounds stall.

        A window that is only `on_the_way` to a steady state needs few digits.
        """
        attempt, first, outcome = _Attempt(self, window), self.corrector.rounds, Outcome(None)
        if on_the_way:
            attempt.tol, attempt.accuracy, attempt.kind = pseudo_time.STEP_ACCURACY, pseudo_time.STEP_ACCURACY, "step"
        try:
            outcome = attempt.converge()
            if outcome.stages is not None and self._strays(window, outcome.stages):
                outcome = Outcome(None)
        except Stalled as stalled:
            if on_the_way or len(window.steps) < len(self.way.ahead) or not any(attempt.shares):
                raise
            self.missed, outcome = str(stalled), attempt.outcome()
        finally:
            self.corrector.settle(first, attempt.shares, outcome.stages is not None)
        return outcome

    def _strays(self, window: Window, stages: np.ndarray) -> bool:
        """Whether Newton's method has found another root of the steps' equations, as it may in a long window."""
        times = window.t.tolist()
        if len(window.steps) == 1 or not all(time in self.expected for time in times):
            return False
        start, *later = (self.expected[time] for time in times)
        sizes = self.sizes.allowed(start, np.array(later), 1.0)
        before = self.sizes.excess(window.results[-1] - start, sizes)
        after = self.sizes.excess(window.results_in(stages) - later, sizes)
        return after > max(_OTHER_ROOT, _SUDDEN * before, _SUDDEN * self.rules.tol)

    def kept(self, window: Window) -> Solver | None:
        """The design of an earlier window with the same steps, where it may still serve."""
        return self._solvers.get(window.key) if self.right.constant or self.right.nonlinear else None

    def keep(self, window: Window, solver: Solver) -> None:
        several = self.right.constant and len(solver.system.F) <= _KEPT_UNKNOWNS
        self._solvers = dict(list(self._solvers.items())[1 - _KEPT_DESIGNS :] if several else []) | {window.key: solver}


def set_up(
    request: Request,
    job: Job,
    way: March,
    scheme: TimeScheme,
    rules: Rules,
    history: np.ndarray | None,
    counts: Counts | None = None,
) -> Rounds:
    """The rounds along `way`. Of the classical `history`, if there is one, they use the sizes of the fields alone."""
    problem = way.problem
    units = rescaling.of_corrections(problem, history)
    corrector = Corrector(request, job, _round_tol(request, job), counts, units)
    return Rounds(way, scheme, corrector, rules, Sizes(problem, history))


def _round_tol(request: Request, job: Job) -> float:
    if job.shots is not None:
        return _WITH_SHOTS
    species = request.problem._nonlinear is not None and not request.problem._equation.layout.fields
    return _FOR_SPECIES if species and job.is_exact else _FROM_THE_STATE


class _Attempt:
    """The rounds of one window. `shares` holds how much of each correction was added."""

    def __init__(self, rounds: Rounds, window: Window) -> None:
        self.rounds, self.window, self.corrector = rounds, window, rounds.corrector
        self.linear = rounds.right.nonlinear is None
        self.kind = "steady" if rounds.way.steady else "step" if len(window.steps) == 1 else "window"
        part = len(window.steps) / (len(rounds.way.wanted) - 1 + rounds.way.added)
        self.tol, self.accuracy = part * rounds.rules.tol, min(part * rounds.rules.of_parts, rounds.rules.of_window)
        self.stages = window.first_guess()
        self.residual = window.residual(self.stages)
        self.stderr: np.ndarray | None = None
        self.shares: list[float] = []
        self.designs, self.error = 0, math.inf

    def outcome(self) -> Outcome:
        return Outcome(self.stages, self.stderr, self.error, self.designs)

    def converge(self) -> Outcome:
        if not np.isfinite(self.residual).all():
            if self.linear:
                raise InputError("The solution overflows double precision; shorten t_end or take more steps.")
            return Outcome(None, cause="the right side is NaN or infinite")
        if not self.residual.any():  # the solution is at rest
            return Outcome(self.stages, error=0.0)
        solver = self.rounds.kept(self.window)
        current = self.linear  # whether the design's matrix is the Jacobian at the present stages
        while True:
            if solver is None:
                if self.designs == _MOST_DESIGNS[self.kind]:
                    return Outcome(None)
                if isinstance(found := self._planned(), Outcome):
                    return found
                solver, current = found, True
            correction = self._correction(solver)
            remaining, rate = self._add(solver, correction)
            if remaining <= 0:
                return self.outcome()
            if not self.shares[-1]:
                rounding = ILL_CONDITIONED if self.kind == "steady" else _AT_ROUNDING
                if current and largest(correction.stages) <= rounding * self._size(self.stages):
                    return self.outcome()
                if self.linear:
                    raise Stalled(
                        f"Round {self.corrector.rounds} did not shrink the residual, for rounding; loosen tol."
                    )
                if current:
                    return Outcome(None)
            patience = _SLOW if self.corrector.job.shots is None else 1.0
            slow = remaining > patience and rate > _DEVICE_SHARE * correction.left
            if not self.linear:
                solver, current = None if slow or rate >= _SHRINKS else solver, False

    def _planned(self) -> Solver | Outcome:
        """A design that the device takes, or else the reason to try a shorter window."""
        self.designs, job = self.designs + 1, self.corrector.job
        try:
            solver = self.corrector.plan(self.window, self.stages, self.residual)
        except PlimexError as refusal:
            if self.linear and self.kind == "step":
                raise
            return Outcome(None, cause=str(refusal))
        if self.kind == "window" and job.wants_short_circuits and not solver.planned.goal.in_blocks:
            return Outcome(None)
        try:
            self.corrector.admit(solver)
        except PlimexError:
            if self.kind != "window":
                raise
            return Outcome(None)
        self.rounds.keep(self.window, solver)
        return solver

    def _correction(self, solver: Solver) -> Increment:
        corrector, t = self.corrector, self.window.t
        where = f"between t={t[0]:.6g} and {t[-1]:.6g}"
        if corrector.rounds >= self.rounds.rules.most_rounds:
            raise Stalled(
                f"The rounds reached their limit of {corrector.rounds} before tol held {where}; raise "
                "plimex.Options(max_rounds=...), or loosen tol."
            )
        correction = corrector.correct(solver, self.window, self.residual)
        self.shares.append(0.0)
        if not correction.left < _SHRINKS:
            remedy = "check the device, and leave the evolution and the options to plimex"
            if corrector.job.shots is not None:
                remedy = "use more shots, a shorter window, or against noise plimex.Options(mitigate=True)"
            raise Stalled(
                f"Round {corrector.rounds} did not shrink the residual {where}: the device's correction left "
                f"{correction.left:.0%} of it; {remedy}."
            )
        return correction

    def _add(self, solver: Solver, correction: Increment) -> tuple[float, float]:
        """Add as much of `correction` as shrinks the residual. Return about the rounds that remain, and the rate."""
        sizes, change = self.rounds.sizes, correction.stages
        allowed = self._allowed(self.stages + change)
        before = solver.preconditioned(self.residual)
        weighed = sizes.excess(solver.in_units(before), allowed)
        # The next correction will be about as much larger than its residual as this one was.
        gain, share = max(1.0, sizes.excess(change, allowed) / (weighed or math.inf)), 1.0
        while share >= (1.0 if self.linear else _LEAST_SHARE[self.kind]):
            stages = self.stages + share * change
            residual = self.window.residual(stages)
            with np.errstate(all="ignore"):
                after = solver.preconditioned(residual)
                now = sizes.excess(solver.in_units(after), allowed)
            if math.isfinite(now):
                error = solver.bounds.greatest_error(after)
                excess = max(error / (self.tol * self._size(stages) or math.inf), gain * now)
                rate = min(spectra.norm(after) / spectra.norm(before), now / weighed if weighed else math.inf)
                if excess <= 1 or rate <= 1 - (1 - _SHRINKS) * share:
                    self.stages, self.residual, self.stderr, self.error = stages, residual, correction.stderr, error
                    self.shares[-1] = share
                    return (math.log(excess) / -math.log(max(rate, 1e-16)) if excess > 1 else 0.0), rate
            share /= 2
        return math.inf, math.inf

    def _allowed(self, stages: np.ndarray) -> np.ndarray:
        """The error that each part may keep. The swing of a steady state is in space, and not from its first guess."""
        problem = self.rounds.way.problem
        allowed = self.rounds.sizes.allowed(self.window.results[-1], stages, self.accuracy)
        if self.kind == "steady" and problem._steady and self.corrector.job.shots is None and np.isfinite(stages).all():
            swings = swings_of(problem, stages).above_rounding(self.accuracy)
            return np.minimum(allowed, self.accuracy * swings.sizes)
        return allowed

    def _size(self, stages: np.ndarray) -> float:
        return max(self.rounds.size, largest(self.window.results_in(stages)))
