"""A solve in rounds, window by window: each window is attempted, and is shortened if that fails."""

from dataclasses import dataclass

import numpy as np

from .._base import progress
from .._classical import pseudo_time, rescaling
from .._classical.marching import March, Stopped
from .._classical.pseudo_time import Phase
from .._classical.request import Request
from .._classical.sizes import Sizes
from .._classical.stages import Dynamics, Window
from .._files.counts import Counts
from .._operators.assembled import largest
from .._operators.scheme import TimeScheme
from .._run.job import Job
from .attempt import ONE_STEP, SEVERAL_STEPS, STEADY, Aim, Attempt, Outcome, Stalled
from .corrections import Corrector, Solver

# The error that one round may leave. A further digit takes a wider p register, or 100 times the shots, which
# cost more than another round.
_WITH_SHOTS, _FROM_THE_STATE = 0.05, 0.01
_FOR_SPECIES = 1e-4  # an ODE's traces must not drown in the error of its bulk, or Newton's method fails
_EASY = 2  # designs: after a window that needed no more, the next may be twice as long
_OTHER_ROOT = 0.01  # of an unknown's size: a window this far from the check has left the solution, if that is also
_SUDDEN = 30.0  # so many times as far as its start, and as tol
_KEPT_DESIGNS = 4  # for windows of the same steps that come later
_KEPT_UNKNOWNS = 2**18  # of one window, above which only the latest is kept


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
        if way.steady:
            self._settle()
        with progress.bar(len(way.ahead), "Rounds") as advance:
            while way.ahead:
                window = self._next_window(length)
                outcome, steps = self._attempt(window), len(window.steps)
                if outcome.stages is not None:
                    self._accept(window, outcome)
                    advance(steps)
                    if self._may_grow(outcome):
                        length = min(2 * length, self.rules.longest)
                elif steps > 1:
                    length = (steps + 1) // 2
                else:
                    way.split(outcome.cause)
                    advance(-1)

    def _next_window(self, length: int) -> Window:
        """It leaves two steps for the last window rather than one, which would give the circuit little to do."""
        way = self.way
        if length > 2 and len(way.ahead) == length + 1:
            length -= 1
        return Window(self.right, self.scheme, way.t, way.y, way.next(length))

    def _settle(self) -> None:
        """The one step of a nonlinear steady problem, after any steps in pseudo-time. Each is a window of rounds."""
        latest: list[tuple[Window, Outcome]] = []

        def attempt(right: Dynamics, y: np.ndarray, phase: Phase) -> np.ndarray | None:
            self._solvers.clear()
            window = Window(right, self.scheme, self.way.t, [y], self.way.ahead)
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

    def _may_grow(self, outcome: Outcome) -> bool:
        fixed = self.right.nonlinear is None or self.corrector.job.wants_short_circuits
        return outcome.designs <= _EASY and not fixed

    def _accept(self, window: Window, outcome: Outcome) -> None:
        assert outcome.stages is not None
        results = window.results_in(outcome.stages)
        self.way.accept(results)
        self.windows.append(len(results))
        self.error += outcome.error
        self.size = max(self.size, largest(results))
        for result in results:
            self.sizes.see(result)
        if self.corrector.job.shots is not None:  # what the window's start had is carried along as it is
            own = np.zeros(results.shape) if outcome.stderr is None else outcome.stderr[1:]
            self.stderr.extend(np.hypot(self.stderr[-1], own))

    def _attempt(self, window: Window, on_the_way: bool = False) -> Outcome:
        """The rounds of one window. The last window's best answer stands, even if its rounds stall."""
        attempt = Attempt(window, self._aim(window, on_the_way), self.corrector, self.sizes)
        first_round, outcome = self.corrector.rounds, Outcome(None)
        try:
            outcome = attempt.converge(self._earlier_design(window))
            if outcome.stages is not None and self._strays(window, outcome.stages):
                outcome = Outcome(None)
        except Stalled as stalled:
            is_last = not on_the_way and len(window.steps) == len(self.way.ahead)
            if not (is_last and any(attempt.shares)):
                raise
            self.missed, outcome = str(stalled), attempt.outcome()
        finally:
            self.corrector.settle(first_round, attempt.shares, outcome.stages is not None)
        if attempt.latest is not None:
            self._keep(window, attempt.latest)
        return outcome

    def _aim(self, window: Window, on_the_way: bool) -> Aim:
        """A window gets its steps' part of the errors. One that is only `on_the_way` to a steady state needs less."""
        way, rules = self.way, self.rules
        if on_the_way:
            return Aim(pseudo_time.STEP_ACCURACY, pseudo_time.STEP_ACCURACY, self.size, rules.most_rounds, ONE_STEP)
        part = len(window.steps) / (len(way.wanted) - 1 + way.added)
        return Aim(
            tol=part * rules.tol,
            accuracy=min(part * rules.of_parts, rules.of_window),
            size=self.size,
            most_rounds=rules.most_rounds,
            patience=STEADY if way.steady else ONE_STEP if len(window.steps) == 1 else SEVERAL_STEPS,
            steady=way.problem if way.steady else None,
        )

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

    def _earlier_design(self, window: Window) -> Solver | None:
        """The design of an earlier window with the same steps, where it may still serve."""
        return self._solvers.get(window.key) if self.right.constant or self.right.nonlinear else None

    def _keep(self, window: Window, solver: Solver) -> None:
        """A few small designs are kept if the matrix is constant, and otherwise only the latest."""
        keeps_several = self.right.constant and len(solver.system.F) <= _KEPT_UNKNOWNS
        recent = list(self._solvers.items())[1 - _KEPT_DESIGNS :] if keeps_several else []
        self._solvers = dict([*recent, (window.key, solver)])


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
    species = request.needs_newton and not request.problem._equation.layout.fields
    return _FOR_SPECIES if species and job.is_exact else _FROM_THE_STATE
