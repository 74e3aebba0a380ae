"""The unknowns that a run found, and what their residual says of them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import warn
from .._lift import spectra
from .._lift.lift import Lift
from .._schemes.system import with_values

_STAGE_MARGIN = 10.0  # a stage may err more than the results, which alone count for tol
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
    system, tol, size = lift.system, lift.tol, largest(lift.system.history(answer.u))
    stderr = answer.stderr(lift)
    allowed = tol * size / (1 - tol) + (0.0 if stderr is None else _SIGMAS * largest(stderr))
    designed = lift.certified and evolution_error is not None
    remedy = "tighten tol" if designed else "leave the steps and options to plimex, and run all three stages"
    if stderr is not None:
        remedy = "noise on the device may be the cause"
    if answer.drift > max(10 * tol, 1e-6):
        warn(
            f"tol={tol:g} is in doubt: the flag-1 block should stay at rest, but moved by {answer.drift:.1e}; {remedy}."
        )
    if lift.direct:
        return math.inf if evolution_error is None or stderr is not None else lift.grid_error + evolution_error

    residual = system.F - system.H @ answer.u
    most, least = lift.decay.greatest_error(residual), lift.decay.least_error(residual)
    bound = most / max(spectra.norm(system.y0), lift.floor, size - most)
    if least > allowed * (1 if system.bidiagonal else _STAGE_MARGIN):
        warn(
            f"tol={tol:g} was missed: the residual shows an error of at least {least / (size + least):.1e}, "
            f"and at most {bound:.1e}; {remedy}."
        )
    elif not designed and stderr is None and bound > _STAGE_MARGIN * tol:
        warn(f"tol={tol:g} may have been missed: the residual allows an error of up to {bound:.1e}; {remedy}.")
    return bound
