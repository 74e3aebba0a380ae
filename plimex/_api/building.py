"""The one place where an answer, from a device or from classical steps, becomes a `Solution`."""

from functools import partial
from typing import Any

import numpy as np

from .._classical.assessment import Assessment
from .._classical.dense import Dense
from .._classical.discretize import Discretization
from .._classical.grids import box_of
from .._classical.request import Request
from . import dense, lifted
from .solution import Solution


def solution(
    assessment: Assessment,
    y: np.ndarray,
    settings: dict[str, Any],
    tol: float,
    checked: bool,
    further: dense.Further | None = None,
    **known: Any,
) -> Solution:
    """The answer `y` at the first time levels, which are all of them unless the solve ended early.

    `checked` says whether classical solves may judge it, and `further` solves between its steps. `known` holds any
    further fields of a `Solution`.
    """
    discretization = assessment.discretization
    problem, t = discretization.problem, discretization.system.t
    between = dense.Live(assessment, y, tol, checked, further) if len(y) == len(t) else Dense()
    fields = discretization.system.equation.layout.fields
    whole = Solution(t[: len(y)].copy(), y, fields, settings, _box=box_of(problem), _dense=between, **known)
    return lifted.shown(problem, whole)


def from_a_device(
    assessment: Assessment, y: np.ndarray, settings: dict[str, Any], checked: bool, **known: Any
) -> Solution:
    """A `solution` that can give the classical one beside it."""
    beside = partial(classical, assessment)
    return solution(assessment, y, settings, settings["tol"], checked, _classical=beside, **known)


def classical(assessment: Assessment, tol: float = Request.tol) -> Solution:
    """The scheme's own solution, by classical steps. Its errors are estimated when they are first read."""
    discretization = assessment.discretization
    return solution(
        assessment,
        discretization.reference.y.copy(),
        classical_settings(discretization),
        tol,
        checked=True,
        further=dense.by_classical_steps,
        _time_error=partial(_time_error, discretization),
        _accuracy=assessment.accuracy,
    )


def classical_settings(discretization: Discretization) -> dict[str, Any]:
    return discretization.described() | {"device": "classical"}


def _time_error(discretization: Discretization) -> float | None:
    return discretization.time_error.distance
