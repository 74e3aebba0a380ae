"""From the bounds on one system to its designs: the flow's length and the grid in p, or a refusal."""

import math
from collections.abc import Callable

from ..._base.budget import ROUNDING
from ..._base.errors import InputError, PlimexError
from ..._encodings import dense, extrapolation
from ..._operators.system import LinearSystem
from ..goal import Goal
from .design import Design, p_grids, wave_sensitivity
from .flow import Bounds, Flow

_MAX_P_DIAMOND = 12.0  # a success probability below e^−24
_QSP_OVERHEAD = 30.0  # the queries that QSP takes beyond α·T_evol, for a short evolution and a usual tol

Informer = Callable[[Bounds], Bounds]  # tells a flow that projects the norm of the solution


def uninformed(bounds: Bounds) -> Bounds:
    return bounds


def designs(linear: LinearSystem, bounds: Bounds, goal: Goal, inform: Informer = uninformed) -> list[Design]:
    """One for each width of the wave in p, the best first."""
    if bounds.preconditioned.formulas:
        bounds = extrapolation.to_the_true_grid(bounds)
    return as_they_are(linear, inform(bounds), goal)


def as_they_are(linear: LinearSystem, bounds: Bounds, goal: Goal) -> list[Design]:
    """`designs`, for bounds that are final."""
    try:
        flow = bounds.sized(goal.options, goal.shots)
    except InputError:
        raise
    except PlimexError as cause:
        raise PlimexError(f"{cause}; {remedy(linear, goal)}.") from None
    _refuse_growth(linear, bounds, flow, goal)
    found = sorted(on_p_grids(linear, bounds, flow, goal), key=_rank)
    _refuse_width(linear, found[0])
    _refuse_rounding(bounds, flow, goal)
    return found


def on_p_grids(linear: LinearSystem, bounds: Bounds, flow: Flow, goal: Goal) -> list[Design]:
    equation = linear.equation
    formulas, basis = bounds.preconditioned.formulas, equation.basis
    frame = basis if basis and basis.real and len(basis.transforms) == 1 and equation.separable else None
    layout = formulas.layout if formulas else equation.layout
    return [
        Design(goal, bounds, flow, grid, layout, certified, equation.start, frame, linear)
        for grid, certified in p_grids(bounds, flow, goal.options, bounds.profile_widths(goal.shots))
    ]


def for_last_step(design: Design, inform: Informer = uninformed) -> Design:
    """`design` with the last time step made likelier, if that leaves its registers as they are."""
    options = design.goal.options
    if design.linear is None or design.empty or design.system.steps == 1 or options.t_evol or options.K:
        return design
    plain = design.bounds
    if design.formulas:  # whose bounds are those of the true grid already
        plain = extrapolation.settled(design.bounds, design.preconditioned, design.goal.budget)
    if (weighted := plain.for_last_step()) is plain:
        return design
    try:
        found = designs(design.linear, weighted, design.goal, inform)
    except PlimexError:  # tol is then out of reach in double precision
        return design
    return next((one for one in found if one.registers == design.registers), design)


def log_cost(design: Design) -> float:
    """Of the queries times the repetitions that amplification needs, or the shots, up to a factor that all share.

    That factor holds the unit of the unknowns, whose square may be beyond double precision.
    """
    flow, alpha = design.flow, design.flow.alpha(math.pi / design.grid.spacing)
    repetitions = math.log(design.sensitivity * math.sqrt(flow.kept)) + math.log(design.solution_size)
    return math.log(alpha * flow.time + _QSP_OVERHEAD) + repetitions * (2 if design.goal.shots else 1)


def remedy(linear: LinearSystem, goal: Goal) -> str:
    """What to change when a plan does not converge or is out of reach."""
    if linear.continuous:
        return "use method='imex'"
    if goal.options._fixes_the_plan:
        return "leave K, t_evol, bound and p_qubits to plimex"
    if goal.options.flow == "richardson":
        return "leave the flow to plimex"
    if goal.precondition != "auto":
        return "use precondition='auto'"
    if not dense.affordable(linear) and not goal.without_grid:
        return "use precondition='dense', which does classical work, or shorten t_end"
    return "change the steps, or shorten t_end"


def _rank(design: Design) -> tuple[bool, float]:
    return not design.certified, log_cost(design) + design.qubits * math.log(design.bounds.qubit_price)


def _refuse_growth(linear: LinearSystem, bounds: Bounds, flow: Flow, goal: Goal) -> None:
    if flow.p_diamond <= _MAX_P_DIAMOND:
        return
    if goal.options.K is not None and bounds.growth_rate() * flow.time < _MAX_P_DIAMOND / 2:
        cause = f"K={flow.K:g} couples the source too strongly; raise K or leave it out"
    else:
        eigenvalue = f"its Hermitian part has the eigenvalue {-bounds.growth_rate():.3g}"
        cause = f"the system is not dissipative: {eigenvalue}; {remedy(linear, goal)}"
    raise PlimexError(
        f"p◇ would be {flow.p_diamond:.3g}, so a run would succeed with a probability near e^(−2p◇), because {cause}."
    )


def _refuse_width(linear: LinearSystem, design: Design) -> None:
    flow, grid = design.flow, design.grid
    if grid.qubits > design.bounds.most_p_qubits:
        advice = "use the smooth profile" if grid.profile.name == "kinked" else remedy(linear, design.goal)
        raise PlimexError(
            f"The p register would need {grid.qubits} qubits, as λ_max·T_evol is {flow.high * flow.time:.3g} and the "
            f"largest mode {math.pi / grid.spacing:.3g}: the system is too ill-conditioned for this plan; {advice}."
        )


def _refuse_rounding(bounds: Bounds, flow: Flow, goal: Goal) -> None:
    budget, gain = bounds.budget, wave_sensitivity(bounds, flow, flow.p_diamond)
    shortfall = gain * ROUNDING * math.sqrt(1 + bounds.rounded_terms(flow)) / (budget.grid * budget.solve)
    if shortfall <= 1:
        return
    if (reachable := shortfall * goal.budget.tol) < 1e-2:
        advice = f"loosen tol to {2 * reachable:.0e}"
    else:
        advice = "lower K or leave it out" if goal.options.K else "shorten t_end, or solve it in several spans"
    raise InputError(
        f"tol={goal.budget.tol:g} is out of reach in double precision, as read-out magnifies the state's rounding "
        f"errors {gain:.1e} times through growth and scaling; {advice}."
    )
