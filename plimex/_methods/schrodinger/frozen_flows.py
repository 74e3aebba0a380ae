"""The flow and the grid in p that those releases gave a system.

The signature holds the flow's time, K and p◇, and the grid's length gives the damping. What follows from the system
and from `tol` is computed again, so that the signature of another problem or another `tol` does not agree.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ..._base.options import Options
from ..._encodings.preconditioned import Preconditioned
from ..._operators import singular, spectra
from ..._operators.assembled import largest
from ..._operators.layout import qubits_for
from ..._operators.matrices import Factored, rows_of
from ..._operators.system import LinearSystem
from ..goal import Goal
from .damped import Damped, DampedFlow
from .design import Design
from .direct import Direct
from .flow import Bounds, Flow
from .frozen_signature import Signature, norm_bound
from .p_grid import PGrid
from .profiles import WaveProfile
from .richardson import Richardson, RichardsonFlow

_DAMPING_PER_SIGMA = 1.9
_DAMPED_WIDTHS = (1.5, 2.0, 2.5, 3.0, 3.5)  # of the smooth profile; the other flows took the first
_MARGINS = {"smooth": 0.05, "low-somma": 0.05, "kinked": 0.5}  # from p◇ to the start of read-out
_SLICE_WIDTH = 4.0
_AVERAGING = 8.0
_ROUNDING = 4e-16


def designs(
    preconditioned: Preconditioned, damped: bool, stored: Signature, linear: LinearSystem, goal: Goal
) -> Iterator[Design]:
    """The few designs on this system that have the `stored` numbers, wherever the options do not fix others."""
    options, equation, basis = goal.options, linear.equation, linear.equation.basis
    frame = basis if basis and basis.real and len(basis.transforms) == 1 and equation.separable else None
    embeddings = [options.embedding] if options.embedding else ["state"] if damped else ["state", "ones"]
    for embedding in embeddings if preconditioned.system.F.any() else ["ones"]:
        if damped:
            found = _damped(preconditioned, embedding, stored, linear, goal)
        else:
            found = _undamped(preconditioned, embedding, stored, linear, goal)
        for bounds, flow, profile in found:
            grid = _grid(flow, profile, options)
            yield Design(
                goal=goal,
                bounds=bounds,
                flow=flow,
                grid=grid,
                layout=equation.layout,
                certified=flow.certified and grid.profile == profile,
                start=equation.start,
                frame=frame,
                linear=linear,
            )


def _undamped(
    preconditioned: Preconditioned, embedding: str, stored: Signature, linear: LinearSystem, goal: Goal
) -> Iterator[tuple[Bounds, Flow, WaveProfile]]:
    """The Richardson flow, or that of method="direct"."""
    bounds = (Direct if linear.continuous else Richardson)(preconditioned, goal.budget)
    system, shared = bounds.system, _shared_fields(bounds, embedding, stored, goal.options)
    H, strength = system.H.tocsr(), float(np.abs(shared["coupling"]).max())
    highest, skew_norm = norm_bound(spectra.hermitian(H)), norm_bound(spectra.skew(H))
    flow = RichardsonFlow(
        **shared, high=(highest + math.hypot(highest, strength)) / 2, skew_norm=skew_norm + strength / 2
    )
    if isinstance(bounds, Direct):
        size, proven = _size_reached(bounds, highest + skew_norm)
        flow = replace(
            flow,
            start=system.from_physical @ system.in_basis(system.y0),
            time=system.span,
            bound="which is the span of time",
            certified=proven and _ROUNDING * flow.skew_norm * system.span <= goal.budget.solve,
        )
        gain = _AVERAGING * _sensitivity(bounds, flow.norm, flow.p_diamond, size)
    else:
        gain = _felt(bounds, flow.p_diamond, _sensitivity(bounds, flow.norm, flow.p_diamond, _proven_size(bounds)))
    yield bounds, flow, _profile(gain, _DAMPED_WIDTHS[0], goal)


def _damped(
    preconditioned: Preconditioned, embedding: str, stored: Signature, linear: LinearSystem, goal: Goal
) -> Iterator[tuple[Bounds, Flow, WaveProfile]]:
    """One flow for each width of the profile, as the rest of the grid's length is the way that a wave travels."""
    system, iteration, final = preconditioned.system, singular.SingularValues(preconditioned.system.H), False
    while not final:
        sigma, norm, final = iteration.advance()
    bounds = Damped(preconditioned, goal.budget, sigma, norm)
    shared = _shared_fields(bounds, embedding, stored, goal.options)
    strength, p_diamond = float(np.abs(shared["coupling"]).max()), -shared["low"] * shared["time"]
    driven = largest((system.to_physical @ system.F).reshape(system.stages, -1))
    size = max(_proven_size(bounds), 0.1 * driven / norm)
    sensitivity = _sensitivity(bounds, spectra.norm(shared["anchor"]), p_diamond, size)
    gain = min(_felt(bounds, p_diamond, sensitivity), sensitivity)
    p_qubits = stored.qubits - DampedFlow.flags - qubits_for(system.stages) - linear.equation.layout.qubits
    for width in _DAMPED_WIDTHS:
        profile = _profile(gain, width, goal)
        travel = stored.spacing * 2**p_qubits - profile.width - stored.start - _SLICE_WIDTH
        if (damping := (travel - p_diamond) / shared["time"]) > 0:
            root = math.hypot(damping, strength)
            spectrum = {"low": -(strength**2) / 2 / (damping + root), "high": (damping + root) / 2}
            flow = DampedFlow(**shared | spectrum, skew_norm=math.hypot(norm, strength / 2), damping=damping)
            yield Damped(preconditioned, goal.budget, damping / _DAMPING_PER_SIGMA, norm), flow, profile


def _shared_fields(bounds: Bounds, embedding: str, stored: Signature, options: Options) -> dict:
    """Those that every flow has. The file does not tell whether a time that the user gave was long enough."""
    F, time, K = bounds.system.F, options.t_evol or stored.time, options.K or math.exp(stored.log_K)
    ones = np.ones(len(F))
    coupling, anchor = {"state": (ones, F), "ones": (F, ones), "chi": (F, ones * (F != 0))}[embedding]
    return {
        "H": bounds.system.H,
        "coupling": coupling / K,
        "start": np.zeros(len(F)),
        "anchor": K * anchor,
        "time": time,
        "embedding": embedding,
        "K": K,
        "low": (_MARGINS[options.profile] - stored.start) / time,
        "bound": "as given" if options.t_evol else "as in the stored run",
        "certified": not options.t_evol,
    }


def _proven_size(bounds: Bounds) -> float:
    """A lower bound on the size of the solution, from y0 and from F."""
    system = bounds.system
    if isinstance(system.H, Factored):
        scale = bounds.norm * norm_bound(system.from_physical) * math.sqrt(system.stages)
        return max(spectra.norm(system.y0), spectra.norm(system.F) / scale)
    physical = abs(system.H.tocsr() @ system.from_physical).tocsr()
    sums = spectra.line_sums(physical)[0]
    ratios = np.abs(system.F) / sums
    share = np.bincount(physical.indices, physical.data / sums[rows_of(physical)]).max()
    stages_seen = np.bincount(system.step_of).max() + (1 if system.bidiagonal else 2)
    of_a_step = system.step_norms(ratios).max() / math.sqrt(share * stages_seen)
    return float(max(spectra.norm(system.y0), ratios.max(), of_a_step))


def _size_reached(bounds: Direct, rate: float) -> tuple[float, bool]:
    """The same for method="direct", if ‖H‖ is at most `rate`, and whether that size is proven."""
    system = bounds.system
    size, driven = spectra.norm(system.y0), spectra.norm(system.F) / norm_bound(system.from_physical)
    if rate * system.span < 1:
        return max(size, driven * system.span / 8), True
    settled = -math.expm1(-max(bounds.spectrum.gap(), 0.0) * system.span)
    proven, guess = max(size, settled * driven / rate / (1 + _condition(bounds))), 0.01 * driven / rate
    return max(proven, guess), proven > guess or not driven


def _condition(bounds: Bounds) -> float:
    """Of the change of unknowns."""
    return bounds.readout_gain * norm_bound(bounds.system.from_physical)


def _sensitivity(bounds: Bounds, norm: float, p_diamond: float, size: float) -> float:
    """How much an error in the wave can grow, if the flow starts with this `norm` and the solution has this `size`."""
    return math.sqrt(2) * math.exp(p_diamond) * bounds.readout_gain * norm / size


def _felt(bounds: Bounds, p_diamond: float, sensitivity: float) -> float:
    """How much of that growth a flow with a steady state was taken to feel."""
    return math.sqrt(sensitivity * math.exp(p_diamond) * max(1.0, 0.1 * _condition(bounds)))


def _profile(gain: float, width: float, goal: Goal) -> WaveProfile:
    """The wave whose defect, magnified by `gain`, is within the grid's share of `tol`."""
    name, gain = goal.options.profile, max(gain, 1.0) * (_AVERAGING if goal.options.recovery == "point" else 1)
    accuracy, margin = max(goal.budget.grid * goal.budget.solve / gain, _ROUNDING), _MARGINS[name]
    if name == "kinked":
        accuracy = min(accuracy, 0.01)
        return WaveProfile(name, -math.log(accuracy), 0.6 / math.sqrt(accuracy), margin)
    if name == "low-somma":
        digits = -math.log(min(accuracy, 0.3))
        return WaveProfile(name, digits + 2, 2 * (1 + digits), margin)
    digits = -math.log(min(_AVERAGING * accuracy, 0.3))

    def excess(cutoff: float) -> float:
        return math.log(2 * WaveProfile(name, width, cutoff, margin).norm(beyond=cutoff)) + digits

    return WaveProfile(name, width, brentq(excess, 0.5, 4 * (digits + 5) / width, rtol=1e-4), margin)


def _grid(flow: Flow, profile: WaveProfile, options: Options) -> PGrid:
    start = flow.p_diamond + profile.margin
    length = profile.width + start + _SLICE_WIDTH + flow.high * flow.time
    qubits = options.p_qubits or max(2, math.ceil(math.log2(length * profile.cutoff / math.pi)))
    spacing = length / 2**qubits
    resolved = replace(profile, cutoff=min(profile.cutoff, math.pi / spacing))
    return PGrid(resolved, qubits, spacing, start, options.recovery)
