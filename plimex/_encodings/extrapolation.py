"""Bounds on a grid too large to hold, from the small systems that stand in for it."""

import math
from collections.abc import Sequence

import numpy as np

from .._base.budget import ErrorBudget
from .._base.errors import PlimexError
from .._operators import spectra
from .bounds import SomeBounds, best_of
from .preconditioned import Formulas, Preconditioned

_POWER_LAW = 0.85  # the ratio of successive changes above which a quantity grows for ever, and does not converge
_CONVERGED = 0.05  # a change of the logarithm in one doubling that is too small to be a power law


def to_the_true_grid(bounds: SomeBounds) -> SomeBounds:
    """The finest sample's bounds, with the true grid's σ_min and a budget that allows for its larger gains."""
    formulas = bounds.preconditioned.formulas
    assert formulas is not None
    coarser = [sample.preconditioned.weighted_like(bounds.preconditioned) for sample in formulas.samples[:-1]]
    samples = [*(settled(bounds, preconditioned, bounds.budget) for preconditioned in coarser), best_of([bounds])]
    if len(samples) == 1 and formulas.least_sigma is None:
        return bounds
    gains = [
        one.readout_gain * spectra.norm(one.system.F) / one.solution_size if one.solution_size else 1.0
        for one in samples
    ]
    numbers, sigmas = bounds.numbers(), [one.numbers()["sigma"] for one in samples]
    numbers["sigma"] = min(sigmas[-1], limit(formulas, sigmas)) if all(sigmas) else 0.0
    if formulas.least_sigma is not None:
        ones, weighted = np.ones(bounds.system.stages), bounds.preconditioned
        least = formulas.least_sigma(weighted.row_weights * ones, weighted.column_weights * ones)
        if not least:
            raise PlimexError(
                "The system is too large to hold, and its formulas leave open whether a step is singular, so σ_min has "
                "no bound; take shorter steps, or a smaller system."
            )
        numbers["sigma"] = min(numbers["sigma"], least)
    budget = bounds.budget.tightened(max(1.0, limit(formulas, gains) / gains[-1]))
    return type(bounds)(bounds.preconditioned, budget, **numbers)


def settled(like: SomeBounds, preconditioned: Preconditioned, budget: ErrorBudget) -> SomeBounds:
    """The final bounds of the same kind on another system."""
    return best_of([type(like)(preconditioned, budget)])


def limit(formulas: Formulas, values: Sequence[float]) -> float:
    """A positive quantity on the true grid, if its logarithm changes by a fixed ratio with each doubling."""
    if len(values) < 3 or not all(values):
        return values[-1]
    first, second = np.diff(np.log(values))
    ratio = abs(second / first) if first else 0.0
    if ratio > _POWER_LAW and abs(second) > _CONVERGED:
        return float(values[-1] * math.exp(second * formulas.doublings))
    ratio = min(ratio, _POWER_LAW if abs(second) > _CONVERGED else 0.5)
    return float(values[-1] * math.exp(second * ratio * (1 - ratio**formulas.doublings) / (1 - ratio)))
