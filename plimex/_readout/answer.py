"""The unknowns that a run found, and what their residual says of them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError, warn
from .._flows import spectra
from .._lift.lift import ROUNDING, Lift
from .._schemes.system import System, with_values

_STAGE_MARGIN = 10.0  # a stage may err more than the results, which alone count for tol
_ROUNDING_MARGIN = 10.0  # rounding errors stay this far below their worst case
_OWN_CIRCUIT_MARGIN = 10.0  # the residual overstates the error of a product formula
_DIRECTION_MARGIN = 3.0
_SIGMAS = 5.0


@dataclass(frozen=True)
class Answer:
    """u, and the probability of the slice. Shots add the `variance` of each entry and the raw `counts`.

    `drift` is the relative change of the flag-1 block, which should have stayed at rest.
    """

    u: np.ndarray
    probability: float
    drift: float = 0.0
    variance: np.ndarray | None = None
    counts: dict[str, Any] | None = None

    def stderr(self, lift: Lift) -> np.ndarray | None:
        """The standard error of y at every time; that of y0 is zero."""
        if self.variance is None:
            return None
        readout = lift.system.readout
        variance = with_values(readout, np.abs(readout.data) ** 2) @ self.variance
        return np.vstack([np.zeros(len(lift.system.y0)), np.sqrt(variance).reshape(lift.system.steps, -1)])


def largest(history: np.ndarray) -> float:
    """max_n ‖y_n‖."""
    return float(np.hypot.reduce(np.abs(history), axis=1).max())


def judge(lift: Lift, answer: Answer, evolution_error: float | None) -> float:
    """An upper bound on the error in the measure of `tol`. Warns where `tol` was, or may have been, missed.

    `evolution_error` is what the evolution adds to the error if it was designed to meet `tol`: known,
    or infinite for a product formula. It is None if the user chose the steps or ran the circuit.
    """
    if lift.empty:
        return 0.0
    system, tol, history = lift.system, lift.tol, lift.system.history(answer.u)
    size, stderr = largest(history), answer.stderr(lift)
    designed = lift.certified and evolution_error is not None
    remedy = "tighten tol" if designed else "leave the steps and options to plimex, and run all three stages"
    if stderr is not None:
        remedy = "noise on the device may be the cause"
    if answer.drift > max(10 * tol, 1e-6):
        warn(
            f"tol={tol:g} is in doubt: the flag-1 block should stay at rest, but moved by {answer.drift:.1e}; {remedy}."
        )
    if lift.direct:
        if evolution_error is None or stderr is not None:
            return math.inf
        bound = _relative((lift.grid_error + evolution_error) * lift.floor, size, spectra.norm(system.y0))
        if not lift.certified and evolution_error == 0 and bound > tol:
            warn(
                f"tol={tol:g} may have been missed: the p grid and rounding allow an error of up to {bound:.1e}; "
                "leave p_qubits to plimex, or use method='imex'."
            )
        return bound

    residual, floor = system.F - system.H @ answer.u, lift.floor if system.bidiagonal else spectra.norm(system.y0)
    rounding = lift.decay.greatest_error(_rounding(system, answer.u, history))
    bound = _relative(lift.decay.greatest_error(residual) + rounding, size, floor)
    least = lift.decay.least_error(residual)
    with_stages = max(size, largest((system.to_physical @ answer.u).reshape(len(system.level), -1)))
    allowed = tol * with_stages / (1 - tol) + (0.0 if stderr is None else _SIGMAS * largest(stderr))
    if least > allowed * (1 if system.bidiagonal else _STAGE_MARGIN):
        warn(
            f"tol={tol:g} was missed: the residual shows an error of at least {least / (with_stages + least):.1e}, "
            f"and at most {bound:.1e}; {remedy}."
        )
    elif stderr is None and bound > tol:
        doubt = f"tol={tol:g} may have been missed: the residual allows an error of up to {bound:.1e}"
        if not lift.certified or (not designed and bound > _OWN_CIRCUIT_MARGIN * tol):
            warn(f"{doubt}; {remedy}.")
        elif with_stages > 2 * size:
            warn(f"{doubt}, as the stages are much larger than the results; take more steps, or tighten tol.")
        elif system.rounding is not None and rounding > _ROUNDING_MARGIN * tol * size:
            warn(f"{doubt}, as a step's matrix is ill-conditioned for double precision; loosen tol.")
    return bound


def judge_unchecked(lift: Lift, size: float | None) -> None:
    """Warn where a result that has no residual is in doubt. `size` is ‖y‖, if the result is normalised by it."""
    if not lift.certified:
        warn(f"tol={lift.tol:g} may have been missed, as the plan does not ensure it; plan.run checks the residual.")
    if size is None:
        return
    if lift.empty:
        raise InputError("The solution is zero, so it has no normalised state; give the problem non-zero data.")
    if size < _DIRECTION_MARGIN * lift.tol * lift.floor:
        warn(
            f"‖y‖ is only {size:.1e} here, and tol allows an error of {lift.tol * lift.floor:.1e} or more, so "
            "y/‖y‖ may be far off; tighten tol, or shorten t_end."
        )


def _relative(error: float, size: float, floor: float) -> float:
    """`error` over the least size that the true solution can have, if the answer has the size `size`."""
    least = max(floor, size - error)
    return error / least if least > 0 else math.inf


def _rounding(system: System, u: np.ndarray, history: np.ndarray) -> np.ndarray:
    """How far each equation can be from the one that the classical solution satisfies."""
    terms = np.abs(ROUNDING * system.F) + abs(system.H) @ np.abs(ROUNDING * u)
    if system.rounding is None:
        return terms
    return terms + system.rounding @ (ROUNDING * np.append(np.abs(history).max(axis=0), 1.0))
