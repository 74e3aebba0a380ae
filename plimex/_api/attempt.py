"""The rounds of one window: find the residual, solve for a correction on the device, add it, and repeat.

With the Jacobian as its matrix, that is Newton's method. A window starts from its initial value at all stages. So its
result is that value plus corrections that the device gave, and nothing else.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError, PlimexError
from .._classical.marching import Stopped
from .._classical.newton import ILL_CONDITIONED
from .._classical.sizes import Sizes
from .._classical.stages import Window
from .._classical.swing import swings_of
from .._operators import spectra
from .._operators.assembled import largest
from .._problems.base import Problem
from .corrections import Corrector, Increment, Solver

_SHRINKS = 0.9  # of the residual: a round that leaves more has not shrunk it
_SLOW = 6.0  # rounds to go, from which a new design pays for its search; one that saves shots always does
_DEVICE_SHARE = 3.0  # a contraction within this factor of the device's own is not the Jacobian's fault
_FASTEST = 1e-16  # contraction, which keeps its logarithm finite


class Patience(NamedTuple):
    """How long a window is tried. The fewer remedies are left if it fails, the longer that is.

    Attributes:
        designs: the most Jacobians that are planned for.
        halvings: the most of a correction that does not shrink the residual as it is.
        rounding: of the solution. A correction this small that gains nothing is put down to rounding.
    """

    designs: int
    halvings: int
    rounding: float


SEVERAL_STEPS = Patience(designs=4, halvings=0, rounding=1e-11)  # the window can still be shortened
ONE_STEP = Patience(designs=12, halvings=4, rounding=1e-11)  # the step can still be halved
STEADY = Patience(designs=60, halvings=9, rounding=ILL_CONDITIONED)


class Aim(NamedTuple):
    """What the rounds of one window must reach.

    Attributes:
        tol: the error that may be left, against the larger of the solution's norm and `size`.
        accuracy: the same against the size of each field or unknown.
        size: max ‖y‖ over the earlier windows.
        most_rounds: of the whole solve.
        steady: the problem, if the window is its steady state.
    """

    tol: float
    accuracy: float
    size: float
    most_rounds: float
    patience: Patience
    steady: Problem | None = None


class Outcome(NamedTuple):
    """What became of a window.

    Attributes:
        stages: None if the window failed, for the `cause` if that is known.
        error: bounds their distance from the scheme's own, if the window is linear.
        designs: how many were planned for it.
    """

    stages: np.ndarray | None
    stderr: np.ndarray | None = None
    error: float = math.inf
    designs: int = 0
    cause: str = ""


class Stalled(Stopped):
    """The rounds gain nothing more, or may not go on."""


class _Gain(NamedTuple):
    """What a correction did: the factor by which it shrank the residual, and about how many more would meet the aim."""

    rate: float
    rounds_to_go: float


class _Unplannable(Exception):
    """No circuit for this window, though a shorter window may have one."""


class Attempt:
    """The rounds of one `window`. `shares` holds how much of each correction was added."""

    def __init__(self, window: Window, aim: Aim, corrector: Corrector, sizes: Sizes) -> None:
        self.window, self.aim, self.corrector, self.sizes = window, aim, corrector, sizes
        self.linear = window.right.nonlinear is None
        self.stages = window.first_guess()
        self.residual = window.residual(self.stages)
        self.stderr: np.ndarray | None = None
        self.error = math.inf
        self.shares: list[float] = []
        self.designs = 0
        self.latest: Solver | None = None  # the last design that was planned here

    def outcome(self) -> Outcome:
        """The best answer so far."""
        return Outcome(self.stages, self.stderr, self.error, self.designs)

    def converge(self, earlier: Solver | None) -> Outcome:
        """Take rounds until the aim is met. An `earlier` window's design serves for as long as it does well."""
        if not np.isfinite(self.residual).all():
            if self.linear:
                raise InputError("The solution overflows double precision; shorten t_end or take more steps.")
            return Outcome(None, cause="the right side is NaN or infinite")
        if not self.residual.any():  # the solution is at rest
            return Outcome(self.stages, error=0.0)
        try:
            converged = self._refined(earlier or self._new_design()) if self.linear else self._by_newton(earlier)
        except _Unplannable as failure:
            return Outcome(None, cause=str(failure))
        return self.outcome() if converged else Outcome(None)

    def _refined(self, solver: Solver) -> bool:
        """A linear window has one matrix, so each correction is added whole."""
        while True:
            correction = self._correction(solver)
            gain = self._add(solver, correction, halvings=0)
            if gain is None and not self._is_rounding(correction):
                raise Stalled(f"Round {self.corrector.rounds} did not shrink the residual, for rounding; loosen tol.")
            if gain is None or gain.rounds_to_go <= 0:
                return True

    def _by_newton(self, solver: Solver | None) -> bool:
        """A Jacobian is kept while it shrinks the residual fast. The window fails if a fresh one gains nothing."""
        while True:
            is_fresh = solver is None
            solver = solver or self._new_design()
            correction = self._correction(solver)
            gain = self._add(solver, correction, self.aim.patience.halvings)
            if gain is None and is_fresh:
                return self._is_rounding(correction)
            if gain is not None and gain.rounds_to_go <= 0:
                return True
            if gain is None or self._is_stale(gain, correction):
                solver = None

    def _is_stale(self, gain: _Gain, correction: Increment) -> bool:
        """Whether a new Jacobian would repay its search."""
        worth_a_search = _SLOW if self.corrector.job.shots is None else 1.0
        is_slow = gain.rounds_to_go > worth_a_search and gain.rate > _DEVICE_SHARE * correction.left
        return is_slow or gain.rate >= _SHRINKS

    def _is_rounding(self, correction: Increment) -> bool:
        return largest(correction.stages) <= self.aim.patience.rounding * self._size(self.stages)

    def _new_design(self) -> Solver:
        """One for the Jacobian at the present stages, which the device takes."""
        patience, corrector = self.aim.patience, self.corrector
        if self.designs == patience.designs:
            raise _Unplannable
        self.designs += 1
        try:
            solver = corrector.plan(self.window, self.stages, self.residual)
        except PlimexError as refusal:
            if self.linear and patience is ONE_STEP:
                raise
            raise _Unplannable(str(refusal)) from None
        can_be_shortened = patience is SEVERAL_STEPS
        if can_be_shortened and corrector.job.wants_short_circuits and not solver.planned.goal.in_blocks:
            raise _Unplannable
        try:
            corrector.admit(solver)
        except PlimexError:
            if can_be_shortened:
                raise _Unplannable from None
            raise
        self.latest = solver
        return solver

    def _correction(self, solver: Solver) -> Increment:
        """One round on the device."""
        corrector, t = self.corrector, self.window.t
        where = f"between t={t[0]:.6g} and {t[-1]:.6g}"
        if corrector.rounds >= self.aim.most_rounds:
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

    def _add(self, solver: Solver, correction: Increment, halvings: int) -> _Gain | None:
        """Add the `correction`, or a half of it, or a quarter: the most that shrinks the residual. None if none does.

        The residual is judged in two ways: by its norm, and by its excess over what each field or unknown may keep.
        """
        allowed = self._allowed(self.stages + correction.stages)
        before = solver.preconditioned(self.residual)
        excess_before = self.sizes.excess(solver.in_units(before), allowed)
        # The next correction will be about as much larger than its residual as this one was.
        magnification = max(1.0, self.sizes.excess(correction.stages, allowed) / (excess_before or math.inf))
        for share in (0.5**halving for halving in range(halvings + 1)):
            stages = self.stages + share * correction.stages
            residual = self.window.residual(stages)
            with np.errstate(all="ignore"):
                after = solver.preconditioned(residual)
                excess_after = self.sizes.excess(solver.in_units(after), allowed)
            if not math.isfinite(excess_after):
                continue
            error = solver.bounds.greatest_error(after)
            over_the_aim = max(error / (self.aim.tol * self._size(stages) or math.inf), magnification * excess_after)
            rate = spectra.norm(after) / spectra.norm(before)
            if excess_before:
                rate = min(rate, excess_after / excess_before)
            if over_the_aim <= 1 or rate <= 1 - (1 - _SHRINKS) * share:
                self.stages, self.residual, self.stderr, self.error = stages, residual, correction.stderr, error
                self.shares[-1] = share
                to_go = math.log(over_the_aim) / -math.log(max(rate, _FASTEST)) if over_the_aim > 1 else 0.0
                return _Gain(rate, to_go)
        return None

    def _allowed(self, stages: np.ndarray) -> np.ndarray:
        """The error that each part may keep. The swing of a steady state is in space, and not from its first guess."""
        accuracy, steady = self.aim.accuracy, self.aim.steady
        allowed = self.sizes.allowed(self.window.results[-1], stages, accuracy)
        if steady is not None and self.corrector.job.shots is None and np.isfinite(stages).all():
            return np.minimum(allowed, accuracy * swings_of(steady, stages).above_rounding(accuracy).sizes)
        return allowed

    def _size(self, stages: np.ndarray) -> float:
        return max(self.aim.size, largest(self.window.results_in(stages)))
