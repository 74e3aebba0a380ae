"""A Carleman lifting against its nonlinear equation."""

from contextlib import suppress

import numpy as np

from .._base.errors import warn
from .._operators.assembled import largest
from .._problems.carleman import Carleman
from .._problems.gridded import Gridded
from . import probe, space
from .report import Accuracy, Expectation
from .swing import swings_of
from .time_error import exact_at

_CONVERGES = 0.9  # of the error of the order below
_LEAST_STEPS = 32  # of the solve of that order
_REMEDY = "shorten t_end, or pass the nonlinear problem itself to plimex.solve"


def expectation(
    lifted: Carleman, t: np.ndarray, levels: np.ndarray, scheme: np.ndarray, own: np.ndarray
) -> Expectation:
    """At the `levels` of the times `t`, from the `scheme`'s solution there and the lifted equation's `own`."""
    problem, size = lifted.original, len(lifted.original.y0)
    scheme, own, exact = scheme[:, :size], own[:, :size], exact_at(problem, t[levels])
    gap = space.by_probe(problem, t[levels], exact).gap if isinstance(problem, Gridded) else None
    expected = exact if gap is None else exact + gap
    swings = swings_of(problem, expected)
    causes = {} if gap is None else {"grid": swings.by_field(gap)}
    causes |= {"truncation": swings.by_field(own - exact), "steps": swings.by_field(scheme - own)}
    space_error = None if gap is None else largest(gap) / (largest(expected) or 1.0)
    return Expectation(levels, expected, scheme, swings, causes, space_error)


def warn_if_far(lifted: Carleman, t: np.ndarray, expected: Expectation | Accuracy, tol: float) -> None:
    """Warn where the truncation misleads, or is no better than that of the order below."""
    if not isinstance(expected, Expectation):
        warn(f"The truncation's error is {expected.unknown}. The lifting may not converge; {_REMEDY}.")
        return
    error = max(expected.causes["truncation"].values())
    leaves = f"order {lifted.order} leaves {error:.1%} of the swing"
    if error > tol and lifted.order > 1:
        with suppress(*space.FAILURES):
            times, lower = t[expected.levels], Carleman(lifted.original, lifted.order - 1)
            y = probe.of_problem(lower, times, max(_LEAST_STEPS // len(times), 1))[:, : len(lifted.original.y0)]
            before = expected.swings.worst(y - exact_at(lifted.original, times))
            if not error < _CONVERGES * before:
                warn(f"Carleman's truncation does not converge: {leaves}, and the order below {before:.1%}; {_REMEDY}.")
                return
    if error > space.FAR_IN_SWING:
        warn(f"Carleman's truncation has not converged: {leaves}; raise the order, {_REMEDY}.")
