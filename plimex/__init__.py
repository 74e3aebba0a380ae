"""Stiff, multiscale ODEs and PDEs on PennyLane, by the quantum IMEX method.

>>> import plimex
>>> sol = plimex.solve(plimex.examples.telegraph())
>>> sol["u"].shape
(16, 16)

The names in ``__all__`` are the public interface. Each loads on first use, so that importing the
package costs nothing and changes no global state.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import analysis, examples
    from ._api.classical import solve_classical
    from ._api.gradients import parametrize
    from ._api.plan import Plan
    from ._api.problem_file import read_problem
    from ._api.solution import Solution, load
    from ._api.solve import schrodingerize, solve
    from ._base.errors import GridWarning, PlimexError, PlimexWarning, StepWarning
    from ._base.options import Options, Trotter
    from ._classical.tableaus import Scheme
    from ._problems.carleman import carleman
    from ._problems.heat import Heat
    from ._problems.nonlinear import ODE
    from ._problems.ode import LinearODE, Recurrence
    from ._problems.pde.pde import PDE
    from ._problems.telegraph import Telegraph
    from ._problems.transport import Transport
    from ._run.quantities import Estimate
    from ._run.resources import Resources

__version__ = "0.3.0"

__all__ = [
    "ODE",
    "PDE",
    "Estimate",
    "GridWarning",
    "Heat",
    "LinearODE",
    "Options",
    "Plan",
    "PlimexError",
    "PlimexWarning",
    "Recurrence",
    "Resources",
    "Scheme",
    "Solution",
    "StepWarning",
    "Telegraph",
    "Transport",
    "Trotter",
    "analysis",
    "carleman",
    "examples",
    "load",
    "parametrize",
    "read_problem",
    "schrodingerize",
    "solve",
    "solve_classical",
]

_HOMES = {
    "._run.resources": ("Resources",),
    "._api.classical": ("solve_classical",),
    "._base.errors": ("GridWarning", "PlimexError", "PlimexWarning", "StepWarning"),
    "._api.problem_file": ("read_problem",),
    "._api.gradients": ("parametrize",),
    "._base.options": ("Options", "Trotter"),
    "._api.plan": ("Plan",),
    "._problems.carleman": ("carleman",),
    "._problems.heat": ("Heat",),
    "._problems.nonlinear": ("ODE",),
    "._problems.ode": ("LinearODE", "Recurrence"),
    "._problems.pde.pde": ("PDE",),
    "._problems.telegraph": ("Telegraph",),
    "._problems.transport": ("Transport",),
    "._run.quantities": ("Estimate",),
    "._classical.tableaus": ("Scheme",),
    "._api.solution": ("Solution", "load"),
    "._api.solve": ("schrodingerize", "solve"),
}


def __getattr__(name: str) -> object:
    if name in ("analysis", "examples"):
        return _import_module(f".{name}", __name__)
    for module, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(module, __name__), name)
    raise AttributeError(f"module 'plimex' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
