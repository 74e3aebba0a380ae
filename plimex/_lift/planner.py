"""Choosing the scaling, T_evol, K and the p grid from `tol`."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import _checks
from .._errors import InputError, PlimexError
from .._flows import spectra
from .._flows.decay import Decay, nilpotent_time
from .._flows.flow import Flow, embed
from .._options import Options
from .._precondition import dense
from .._precondition.diagonal import Scaling, balancings, best_scaling, own_scaling
from .._problems.base import Problem, qubits_for
from .._schemes.constant import constant_system
from .._schemes.stages import dissipative_form
from .._schemes.system import System, assemble, count_steps
from .._schemes.tableaus import EULER, Multistep, Scheme
from .grid import Grid, lay_out
from .lift import ROUNDING, Lift, sensitivity
from .profiles import AVERAGING, designs

# Shares of `tol`. What is left covers the error of a gate-level evolution.
FLOW_SHARE = 0.3
GRID_SHARE = 0.2

_MAX_P_DIAMOND = 12.0  # a success probability below e^−24
_MAX_P_QUBITS = {False: 26, True: 60}  # a direct plan is costed even where it could never run
_LARGE_SYSTEM = 2**16  # unknowns
_PREVIEWED_ENTRIES = 500_000
_WORTH_MORE_GATES = 0.1  # F in the Hamiltonian must save a fifth of the shots


@dataclass(frozen=True)
class Request:
    """The checked arguments of `schrodingerize`."""

    problem: Problem
    steps: int | None = None
    tol: float = 1e-3
    scheme: Scheme | Multistep = EULER
    method: str = "imex"
    precondition: str = "diagonal"
    options: Options = field(default_factory=Options)

    def __post_init__(self) -> None:
        _checks.choice("method", self.method, ("imex", "direct"))
        _checks.choice("precondition", self.precondition, ("diagonal", "none", "dense"))
        if not isinstance(self.options, Options):
            raise InputError(f"options is a {type(self.options).__name__}; pass a plimex.Options(...).")
        if not 1e-13 <= self.tol < 1:
            raise InputError(f"tol={self.tol:g} is out of reach or meaningless; pass one from 1e-13 to below 1.")
        if (qubits := self.options.p_qubits or 0) > (most := _MAX_P_QUBITS[self.direct]):
            raise InputError(f"p_qubits={qubits} is above the limit of {most}; lower it or leave it out.")
        if self.direct:
            unused = {"steps": self.steps, "t_evol": self.options.t_evol, "bound": self.options.bound}
            unused["scheme"] = None if self.scheme == EULER else self.scheme.name
            for name, value in unused.items():
                if value is not None:
                    raise InputError(
                        f"{name}={value!r} has no use with method='direct', which takes no steps; drop it."
                    )

    @property
    def direct(self) -> bool:
        return self.method == "direct"

    def described(self, steps: int) -> dict[str, Any]:
        """The problem and its scheme, as plain values."""
        scheme = "direct, with no time steps" if self.direct else f"{self.scheme.name}, {steps} step(s)"
        return {"problem": repr(self.problem), "scheme": scheme, "method": self.method, "steps": steps}

    def written(self) -> System:
        """The equations as first written, in physical units."""
        return constant_system(self.problem) if self.direct else assemble(self.problem, self.steps, self.scheme)

    @cached_property
    def preconditioned(self) -> tuple[Scaling | None, Decay]:
        written = self.written()
        if self.direct:
            return _similar(self, written)
        if self.precondition == "dense":
            return None, Decay(dense.contractive_form(written))
        system = dissipative_form(written, self.scheme)
        own = own_scaling(self.problem, written, written.t[1])
        if self.precondition == "none":
            return own, Decay(own.apply(system))
        return best_scaling(written, system, own, FLOW_SHARE * self.tol)

    @property
    def remedy(self) -> str:
        other = "use method='imex'" if self.direct else "take more steps"
        if self.precondition == "dense":
            return f"shorten t_end, loosen tol, or {other}"
        return f"use precondition='dense', which does classical work, or {other}"


def make_lift(request: Request, for_shots: bool = False) -> Lift:
    """Plan a run. Only norms and extreme eigenvalues enter; the problem is not solved."""
    scaling, decay = request.preconditioned
    system = decay.system
    try:
        return _lift_system(request, scaling, decay, for_shots)
    except PlimexError as refusal:
        if isinstance(refusal, InputError) or system.F.any() or system.y0.any():
            raise
    # All-zero data give zeros whatever the matrix, so any flow that converges will do.
    H = sp.eye_array(len(system.F), format="csr") / (system.t[-1] if request.direct else 1.0)
    return _lift_system(request, scaling, Decay(replace(system, H=H)), for_shots)


def _lift_system(request: Request, scaling: Scaling | None, decay: Decay, for_shots: bool) -> Lift:
    options, tol, system = request.options, request.tol, decay.system
    if request.direct:
        time, bound, start = float(system.t[-1]), "t_end", system.from_physical @ system.y0
        certified = True
    else:
        if not decay.times(FLOW_SHARE * tol):
            raise PlimexError(
                f"No bound shows that the Richardson flow converges: the Hermitian part of a step's matrix P "
                f"has the eigenvalue {decay.p:.3g}, which is not positive; {request.remedy}."
            )
        needed, bound = decay.time(FLOW_SHARE * tol, options.bound)
        time, start = options.t_evol or needed, np.zeros(len(system.F))
        certified = time >= needed
        bound = bound if options.t_evol is None else "given"
    flow = embed(decay, start, time, options.embedding or "state", options.K)
    if for_shots and options.embedding is None:
        ones = embed(decay, start, time, "ones", options.K)
        flow = ones if ones.log_cost < flow.log_cost - _WORTH_MORE_GATES else flow
    return lift_flow(request, scaling, decay, flow, bound, certified, for_shots)


def lift_flow(
    request: Request, scaling: Scaling | None, decay: Decay, flow: Flow, bound: str, certified: bool, for_shots: bool
) -> Lift:
    """Give a flow its p grid, or refuse it."""
    options, tol, system, time = request.options, request.tol, decay.system, flow.time
    if request.direct:
        floor, certified = _direct_floor(decay)
    else:
        floor = max(spectra.norm(system.y0), decay.least_error(system.F))
    if not (system.F.any() or flow.start.any()):
        floor = flow.norm * float(decay.outward.max())
    _refuse_growth(request, flow, decay)

    gain = sensitivity(decay, flow, floor, flow.p_diamond)
    grid, resolved = _grid(request, flow, gain, decay.spread, for_shots)
    if grid.qubits > _MAX_P_QUBITS[request.direct]:
        remedy = "use the smooth profile" if options.profile == "kinked" else request.remedy
        raise PlimexError(
            f"The p register would need {grid.qubits} qubits, as λ_max·T_evol is {flow.high * time:.3g} and the "
            f"largest mode {math.pi / grid.spacing:.3g}: the system is too ill-conditioned for this plan; {remedy}."
        )
    # Rounding adds up like a random walk over the terms of the evolution.
    reachable = gain * ROUNDING * math.sqrt(1 + (0 if request.direct else flow.high * time)) / GRID_SHARE
    if tol < reachable:
        remedy = "lower K or leave it out" if options.K else "shorten t_end, or solve it in several spans"
        remedy = f"loosen tol to {2 * reachable:.0e}" if reachable < 1e-2 else remedy
        raise InputError(
            f"tol={tol:g} is out of reach in double precision, as read-out magnifies the state's rounding errors "
            f"{gain:.1e} times through growth and scaling; {remedy}."
        )
    if request.direct and ROUNDING * flow.spin * time > tol:  # no damping hides a rounded phase
        certified = False
    certified = certified and resolved
    return Lift(decay, flow, grid, request.problem._layout, tol, floor, request.direct, bound, scaling, certified)


def _grid(request: Request, flow: Flow, gain: float, spread: float, for_shots: bool) -> tuple[Grid, bool]:
    """The grid with the fewest qubits, and whether it resolves the profile as `tol` needs."""
    options = request.options
    if request.direct:
        gain *= AVERAGING  # it has no residual, so its error bound rests on the grid alone, undamped
    else:
        # `gain` has all of z(0) reach the flag-0 block of the cut modes. Only about ‖u‖ does, which
        # read-out then magnifies by `sure`. The geometric mean of the two keeps a wide margin.
        sure = math.exp(flow.p_diamond) * max(1.0, spread / 10)
        gain = math.sqrt(gain * sure)
    gain = max(gain, 1.0)  # however small u is beside y0, the flag-1 block must come back as the reference
    if options.recovery == "point":
        gain *= AVERAGING  # no sum damps the ripple
    grids, accuracy = [], max(GRID_SHARE * request.tol / gain, ROUNDING)
    for profile in designs(options.profile, accuracy, for_shots, len(flow.start) > _LARGE_SYSTEM):
        grid = lay_out(profile, flow.p_diamond, flow.high * flow.time, options.p_qubits, options.recovery)
        grids.append((grid, grid.profile == profile))
    return min(grids, key=lambda entry: (entry[0].qubits, -entry[1]))


def _refuse_growth(request: Request, flow: Flow, decay: Decay) -> None:
    if flow.p_diamond <= _MAX_P_DIAMOND:
        return
    if request.options.K is not None and -decay.gap() * flow.time < _MAX_P_DIAMOND / 2:
        cause, remedy = f"K={flow.K:g} couples the source too strongly", "raise K or leave it out"
    else:
        cause = f"the system is not dissipative: its Hermitian part has the eigenvalue {decay.gap():.3g}"
        remedy = request.remedy
    raise PlimexError(
        f"p◇ would be {flow.p_diamond:.3g}, so a run would succeed with a probability near e^(−2p◇), because "
        f"{cause}; {remedy}."
    )


def _similar(request: Request, written: System) -> tuple[Scaling | None, Decay]:
    """Precondition a differential equation, for which only a change of basis keeps the solution."""
    own = own_scaling(request.problem, written, 0.0).columns
    best = Scaling("none", 1 / own, own)
    decay, time = Decay(best.apply(written)), written.t[-1]

    def cost(trial: Decay) -> float:
        return time * max(0.0, -trial.gap()) + math.log(trial.spread)

    if request.precondition == "none" or -decay.gap() * time < 0.3:
        return best, decay
    if request.precondition == "dense":
        return None, Decay(dense.lyapunov_form(decay.system))
    for d in balancings(decay.system.H * time, len(own)):
        scaling = Scaling("balanced", 1 / (own * d), own * d)
        if cost(trial := Decay(scaling.apply(written))) < cost(decay):
            best, decay = scaling, trial
    return best, decay


def _direct_floor(decay: Decay) -> tuple[float, bool]:
    """A size that max(‖y(0)‖, ‖y(T)‖) reaches, and whether that is proven."""
    system, time = decay.system, decay.system.t[-1]
    size, rate = spectra.norm(system.y0), decay.top + decay.spin
    driven = spectra.norm(system.F) / spectra.norm_bound(system.from_physical)
    if rate * time < 1:
        return max(size, driven * time / 8), True
    # H y(T) = e^(−HT) H y(0) + (1 − e^(−HT)) F, and an undamped oscillation can cancel the last term.
    damping = -math.expm1(-max(decay.gap(), 0.0) * time)
    proven = max(size, damping * driven / rate / (1 + decay.spread))
    return (proven, True) if proven > 0.01 * driven / rate or not driven else (0.01 * driven / rate, False)


def preview(request: Request) -> tuple[int, int, float]:
    """The system's qubits, and a low guess of the p qubits and of the work to emulate them.

    Planning a huge problem takes long itself, so this judges from the first steps alone.
    """
    problem = request.problem
    if request.direct:
        return problem._layout.qubits + 1, 2, 0.0
    steps, slots = count_steps(problem, request.steps, request.scheme)
    qubits, entries = problem._layout.qubits + qubits_for(slots) + 1, slots * problem._entries
    overruled = request.precondition == "dense" or request.options.t_evol or request.options.p_qubits
    if overruled or entries + 100 * slots < _PREVIEWED_ENTRIES:
        return qubits, 2, 0.0
    start = assemble(problem, steps, EULER, first=min(steps, 2))
    own = own_scaling(problem, start, start.t[1]).apply(start)
    start = own.scaled(1 / np.where(own.H.diagonal() == 0, 1, own.H.diagonal()), np.ones(len(own.F)))
    size = len(problem.y0)
    p = spectra.lowest_from_above(spectra.hermitian(start.H[:size, :size]))
    if not p > 0:
        return qubits, 2, 0.0
    q = min(float(spectra.level_couplings(start).max()), p)
    travel = spectra.norm_bound(spectra.hermitian(start.H)) * nilpotent_time(p, q, steps, 1 - math.log(request.tol))
    return qubits, qubits_for(math.ceil(travel / 2)), 4 * entries * travel**2
