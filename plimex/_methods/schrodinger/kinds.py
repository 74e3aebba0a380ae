"""Which flows the search tries."""

from ..._base.options import Options
from ..._operators.system import LinearSystem
from .damped import Damped
from .direct import Direct
from .flow import Bounds
from .kernel import Kernel
from .richardson import Richardson

BY_NAME: dict[str, type[Bounds]] = {flow.name: flow for flow in (Damped, Kernel, Richardson, Direct)}


def flows_for(system: LinearSystem, options: Options) -> list[type[Bounds]]:
    """The one that applies most widely first."""
    if system.continuous:
        return [Direct]
    if options.flow or options._fixes_the_plan:
        return [BY_NAME[options.flow or Richardson.name]]
    return [Damped, Richardson]


def rival_of(bounds: Bounds, options: Options) -> Kernel | None:
    """The flow that may beat that of `bounds` on the same system, if the options leave it a classical norm."""
    free = options.flow is None and options.embedding is None and options.check
    if free and type(bounds) is Damped and not bounds.preconditioned.formulas and bounds.system.F.any():
        return Kernel(bounds.preconditioned, bounds.budget, **bounds.numbers())
    return None


def is_the_papers(flow: type[Bounds]) -> bool:
    return flow is Richardson
