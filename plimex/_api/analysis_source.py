"""Conditions on K, the factor that divides the source's coupling."""

import math

import scipy.linalg as la

from .._base import validate
from .._base.entry import public
from .._base.errors import InputError
from .._operators import spectra
from .analysis_blocks import densified, paper_design
from .plan import Plan

_REACH = 60.0  # of the search, in log K, to either side of the plan's own


@public
def paper_K(plan: Plan) -> float:
    """Give the paper's threshold for the weight K of the source.

    It is meant for a plan with F in the Hamiltonian. It does not make p◇ zero; `least_K` bounds p◇.

    Args:
        plan: A plan from `schrodingerize`.

    Returns:
        ‖diag(F)† v‖ / (√2 λ), where (λ, v) is the lowest eigenpair of (H + H†)/2.

    Examples:
        >>> import plimex
        >>> plan = plimex.schrodingerize(plimex.examples.telegraph(), precondition="none")
        >>> round(plimex.analysis.paper_K(plan), 1)
        3.0
    """
    system = paper_design(plan).system
    values, vectors = la.eigh(densified(spectra.hermitian(system.H.tocsr()), "paper_K", "use least_K"))
    if values[0] <= 0:
        raise InputError(f"paper_K needs (H + H†)/2 > 0, but it has the eigenvalue {values[0]:.3g}; use least_K.")
    lowest = vectors[:, values <= values[0] * (1 + 1e-9)]  # if λ is repeated, the worst v counts
    return float(la.norm(system.F[:, None] * lowest, 2) / (math.sqrt(2) * values[0]))


@public
def least_K(plan: Plan, p_diamond: float) -> float:
    """Find the least weight K of the source that keeps the threshold p◇ of the paper's plan low enough.

    Args:
        plan: A plan from `schrodingerize`.
        p_diamond: The most that p◇ may be.

    Returns:
        That K, to within 1%, as `Options(K=...)` takes it.

    Examples:
        >>> import plimex
        >>> K = plimex.analysis.least_K(plimex.schrodingerize(plimex.examples.telegraph()), 0.1)
        >>> round(plimex.schrodingerize(plimex.examples.telegraph(), options=plimex.Options(K=K)).p_diamond, 2)
        0.1
    """
    design, target = paper_design(plan), validate.positive("p_diamond", p_diamond)
    flow = design.flow

    def threshold(log_K: float) -> float:
        return design.bounds.embed(flow.time, flow.embedding, math.exp(log_K)).p_diamond

    low, high = math.log(flow.K) - _REACH, math.log(flow.K) + _REACH
    if (least := threshold(high)) > target:
        raise InputError(f"p_diamond={target:g} is out of reach, as H alone gives p◇ = {least:.3g}; ask for more.")
    if not design.system.F.any():
        return 0.0
    while high - low > 0.005:
        middle = (low + high) / 2
        low, high = (middle, high) if threshold(middle) > target else (low, middle)
    return math.exp(high)
