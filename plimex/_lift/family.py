"""One plan for a range of problems: a scaling, T_evol, K and a grid that do not move with the parameter."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._flows.decay import Decay
from .._flows.flow import FLOW_SHARE
from .._precondition import diagonal
from .._precondition.candidate import Candidate
from .._schemes.stages import dissipative_form
from .._schemes.stepping import Stepping
from .._schemes.system import System
from .lift import Lift
from .request import Request
from .sizing import lift_flow

_SAMPLES = 7
_MARGIN = 1.1  # for values between the samples


class Family:
    """The lifts of `request(θ)` for θ from `low` to `high`. They differ in H and its coupling alone."""

    def __init__(self, request: Callable[[float], Request], low: float, high: float) -> None:
        self.request, self.low, self.high = request, low, high
        self.samples = (np.geomspace if low > 0 else np.linspace)(low, high, _SAMPLES).tolist()
        centre = request(self.samples[_SAMPLES // 2])
        written = centre.stepping.written
        own = diagonal.own_scaling(centre.problem, written)
        scaling, self._centre = diagonal.best_scaling(written, _staged(centre), own, FLOW_SHARE * centre.tol)
        self._scaling, self._tol = scaling, centre.tol
        decays = [self._decay(value) for value in self.samples]
        time = _MARGIN * max(self._time(decay, value) for decay, value in zip(decays, self.samples, strict=True))
        start = np.zeros(len(self._centre.system.F))
        K = max(decay.embed(start, time, "ones", None).K for decay in decays)
        flows = [decay.embed(start, time, "ones", K) for decay in decays]
        least, most = min(flow.low for flow in flows), max(flow.high for flow in flows)
        pick = max(range(_SAMPLES), key=lambda k: not flows[k].real)  # a complex one, if there is any
        envelope = replace(flows[pick], low=_MARGIN * least - 0.02 / time, high=_MARGIN * most)
        self.middle = lift_flow(centre, Candidate("diagonal", decays[pick].system), decays[pick], envelope, False)

    def at(self, value: float) -> Lift:
        decay, flow = self._decay(value), self.middle.flow
        return replace(self.middle, decay=decay, flow=decay.embed(flow.start, flow.time, "ones", flow.K))

    def check(self, value: float) -> None:
        """Refuse a `value` for which the plan would miss its `tol`."""
        here, plan = self.at(value), self.middle
        fits = plan.flow.low <= here.flow.low and here.flow.high <= plan.flow.high and (here.real or not plan.real)
        if not fits or self._time(self._decay(value), value) > plan.flow.time:
            inside = self.low <= value <= self.high
            remedy = "narrow the bounds around it" if inside else "widen the bounds, or take smaller optimiser steps"
            raise InputError(f"θ={value:g} is beyond the plan made for bounds=({self.low:g}, {self.high:g}); {remedy}.")

    def _decay(self, value: float) -> Decay:
        request = self.request(value)
        system, centre = _staged(request), self._centre.system
        if (system.steps, len(system.y0)) != (centre.steps, len(centre.y0)):
            raise InputError(
                f"The steps or the unknowns change with θ, at θ={value:g}; pass steps=, and keep the grid."
            )
        return Decay(self._scaling.apply(system))

    def _time(self, decay: Decay, value: float) -> float:
        times = decay.times(FLOW_SHARE * self._tol)
        if not times:
            raise InputError(
                f"No one scaling makes the flow converge both at θ={value:g} and mid-range; narrow the bounds."
            )
        return min(times.values())


def _staged(request: Request) -> System:
    assert isinstance(request.stepping, Stepping)
    return dissipative_form(request.stepping.written, request.stepping.scheme)
