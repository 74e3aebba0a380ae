"""How far an answer is from the scheme, and the warnings that follow."""

import math

import numpy as np

from .._base.budget import ROUNDING
from .._base.errors import InputError, warn
from .._methods.prepared import Prepared
from .._operators import spectra
from .._operators.assembled import largest
from .._operators.classical import Reference
from .._operators.matrices import Factored
from .answer import Answer

_STAGE_MARGIN = 10.0  # a stage may err more than the results, which alone count for tol
_ROUNDING_MARGIN = 10.0  # rounding errors stay this far below their worst case
_SAMPLED_ROUNDING = 4.0  # the reference tells its rounding by one random sample, which may be this much too small
_OWN_CIRCUIT_MARGIN = 10.0  # the residual overstates the error of a product formula
_DRIFT_MARGIN = 10.0  # the anchor is held to tol only where it acts on the unknowns
_LEAST_DRIFT = 1e-6  # what a single-precision device leaves
_DIRECTION_MARGIN = 3.0  # a vector this much longer than its error points within 20° of the truth
_SIGMAS = 5.0  # standard errors, which chance exceeds less than once in a million


def checked_error(
    prepared: Prepared, answer: Answer, reference: Reference, tol: float, spent: float, designed: bool
) -> float:
    """The error in the measure of `tol`, by comparison with the classical solution. Warns if `tol` was missed.

    The time steps have `spent` some of `tol`. `designed` says that plimex chose the whole circuit.
    """
    if prepared.empty:
        return 0.0
    size, stderr = largest(reference.y) or prepared.solution_size, answer.stderr(prepared)
    error, rounding = (
        largest(prepared.system.history(answer.u) - reference.y) / size,
        reference.rounding / size + ROUNDING,
    )
    noise = 0.0 if stderr is None else (largest(stderr) + _SIGMAS * float(stderr.max())) / size
    if rounding > tol:
        warn(
            f"tol={tol:g} may have been missed: a step's matrix is ill-conditioned for double precision, so that "
            f"rounding alone moves the solution by about {rounding:.1e}; loosen tol."
        )
    elif not error + spent <= tol + noise:
        beyond = "" if stderr is None else ", beyond what the shots explain"
        warn(
            f"tol={tol:g} was missed: the error is {error + spent:.1e}{beyond}; {_remedy(prepared, answer, designed)}."
        )
    return error + _SAMPLED_ROUNDING * rounding


def bounded_error(prepared: Prepared, answer: Answer, evolution_error: float | None) -> float:
    """An upper bound on that error, with no classical solve. Warns where `tol` was, or may have been, missed.

    `evolution_error` is what the evolution adds to the error if it was designed to meet `tol`: known,
    or infinite for a product formula. It is None if the user chose the steps or ran the circuit.
    """
    if prepared.empty:
        return 0.0
    remedy = _remedy(prepared, answer, evolution_error is not None)
    if answer.drift > max(_DRIFT_MARGIN * prepared.tol, _LEAST_DRIFT):
        warn(
            f"tol={prepared.tol:g} is in doubt: the anchor should stay at rest, but moved by {answer.drift:.1e}; "
            f"{remedy}."
        )
    return (_by_residual if prepared.bounds.steady else _by_plan)(prepared, answer, evolution_error, remedy)


def check_unseen(prepared: Prepared, size: float | None) -> None:
    """Warn where a result that has no residual is in doubt. `size` is ‖y‖, if the result is normalised by it."""
    if not prepared.certified:
        warn(f"tol={prepared.tol:g} may have been missed, as the plan does not ensure it; plan.run checks the answer.")
    if size is None:
        return
    if prepared.empty:
        raise InputError("The solution is zero, so it has no normalised state; give the problem non-zero data.")
    if size < _DIRECTION_MARGIN * (allowed := prepared.tol * prepared.solution_size):
        warn(
            f"‖y‖ is only {size:.1e} here, and tol allows an error of {allowed:.1e} or more, so "
            "y/‖y‖ may be far off; tighten tol, or shorten t_end."
        )


def _remedy(prepared: Prepared, answer: Answer, designed: bool) -> str:
    if answer.variance is not None:
        return "noise on the device may be the cause"
    if not (designed and prepared.certified):
        return "leave the steps and options to plimex, and run all three stages"
    if answer.single_precision:
        return (
            "the device works in single precision, whose rounding no tighter tol removes, so give it complex128, "
            "correct the answer with plimex.Options(refine=True), or loosen tol"
        )
    return "tighten tol"


def _by_plan(prepared: Prepared, answer: Answer, evolution_error: float | None, remedy: str) -> float:
    if evolution_error is None or answer.variance is not None:
        return math.inf
    size = largest(prepared.system.history(answer.u))
    bound = _relative(
        (prepared.error_bound + evolution_error) * prepared.solution_size, size, spectra.norm(prepared.system.y0)
    )
    if not prepared.certified and evolution_error == 0 and bound > prepared.tol:
        warn(
            f"tol={prepared.tol:g} may have been missed: the plan and rounding allow an error of up to {bound:.1e}; "
            "leave the options to plimex, or use method='imex'."
        )
    return bound


def _by_residual(prepared: Prepared, answer: Answer, evolution_error: float | None, remedy: str) -> float:
    system, tol, history = prepared.system, prepared.tol, prepared.system.history(answer.u)
    size, stderr, staged = largest(history), answer.stderr(prepared), system.stages > system.steps
    residual, floor = (
        system.F - system.H @ answer.u,
        spectra.norm(system.y0) if staged else prepared.bounds.proven_size,
    )
    rounding = prepared.bounds.greatest_error(_rounding(prepared, answer.u, history))
    bound = _relative(prepared.bounds.greatest_error(residual) + rounding, size, floor)
    least = prepared.bounds.least_error(residual)
    with_stages = max(size, largest((system.to_physical @ answer.u).reshape(system.stages, -1)))
    allowed = tol * with_stages / (1 - tol) + (0.0 if stderr is None else _SIGMAS * largest(stderr))
    if least > allowed * (_STAGE_MARGIN if staged else 1):
        warn(
            f"tol={tol:g} was missed: the residual shows an error of at least {least / (with_stages + least):.1e}, "
            f"and at most {bound:.1e}; {remedy}."
        )
    elif stderr is None and bound > tol:
        doubt = f"tol={tol:g} may have been missed: the residual allows an error of up to {bound:.1e}"
        unplanned = evolution_error is None or answer.single_precision
        if not prepared.certified or (unplanned and bound > _OWN_CIRCUIT_MARGIN * tol):
            warn(f"{doubt}; {remedy}.")
        elif with_stages > 2 * size:
            warn(f"{doubt}, as the stages are much larger than the results; take more steps, or tighten tol.")
        elif system.rounding is not None and rounding > _ROUNDING_MARGIN * tol * size:
            warn(f"{doubt}, as a step's matrix is ill-conditioned for double precision; loosen tol.")
    return bound


def _relative(error: float, size: float, floor: float) -> float:
    """`error` over the least size that the true solution can have, if the answer has the size `size`."""
    least = max(floor, size - error)
    return error / least if least > 0 else math.inf


def _rounding(prepared: Prepared, u: np.ndarray, history: np.ndarray) -> np.ndarray:
    """How far each equation can be from the one that the classical solution satisfies."""
    system, moved = prepared.system, np.abs(ROUNDING * u)
    terms = np.abs(ROUNDING * system.F) + (
        prepared.bounds.norm * moved if isinstance(system.H, Factored) else abs(system.H.tocsr()) @ moved
    )
    if system.rounding is None:
        return terms
    return terms + system.rounding @ (ROUNDING * np.append(np.abs(history).max(axis=0), 1.0))
