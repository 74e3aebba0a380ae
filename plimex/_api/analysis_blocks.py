"""The block system behind a plan, and the limit on dense work."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._base.entry import public
from .._base.errors import InputError, PlimexError
from .._methods.schrodinger.design import Design
from .plan import Plan
from .planned import Planned

DENSE_ROWS = 2000  # up to which a dense decomposition takes seconds


@public
def block_system(plan: Plan) -> tuple[sp.csr_array, np.ndarray]:
    """Give the linear system H u = F that holds all time steps, after the scaling of the paper's plan.

    With `method="direct"`, H and F are those of the differential equation y' = F − H y itself.

    Args:
        plan: A plan from `schrodingerize`.

    Returns:
        The sparse matrix H and the vector F, with the earliest step first.

    Examples:
        >>> import plimex
        >>> decay = plimex.LinearODE([3.0], 2.0, stiff=[[-1.0]])
        >>> H, F = plimex.analysis.block_system(plimex.schrodingerize(decay, 2, precondition="none"))
        >>> H.toarray().tolist(), F.tolist()
        ([[2.0, 0.0], [-1.0, 2.0]], [3.0, 0.0])
    """
    system = paper_design(plan).system
    return system.H.tocsr().copy(), system.F.copy()


def planned_of(plan: object) -> Planned:
    if not isinstance(plan, Plan):
        raise InputError(f"plan is a {type(plan).__name__}; pass the result of plimex.schrodingerize, or sol.plan.")
    return plan._planned


def design_of(plan: object) -> Design:
    return Plan(planned_of(plan))._design


def paper_design(plan: Plan) -> Design:
    """The paper's plan for the same problem and steps, which its estimates are about, or else the plan itself."""
    design = design_of(plan)
    try:
        return Plan(_for_the_paper(plan._planned))._design
    except PlimexError:
        return design


def _for_the_paper(planned: Planned) -> Planned:
    """The plan of the paper's method for the same steps."""
    options, asked = planned.request.options, planned.request.precondition
    if planned.request.stepped and not options._fixes_the_plan:
        options = replace(options, flow="richardson")
    return planned.to_run.unshifted.for_goal(options=options, precondition="diagonal" if asked == "auto" else asked)


def densified(H: sp.csr_array, what: str, remedy: str) -> np.ndarray:
    if H.shape[0] > DENSE_ROWS:
        raise InputError(
            f"{what} needs dense matrices, and H has {H.shape[0]:,} rows, above the limit of {DENSE_ROWS:,}; {remedy}."
        )
    return H.toarray()
