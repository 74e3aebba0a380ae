"""The solution's norm, for a flow that needs it. A wrong one costs repetitions, and leaves the answer right."""

import math
from dataclasses import replace

import numpy as np

from .._base.budget import ErrorBudget
from .._base.errors import PlimexError
from .._base.options import Options
from .._circuits.compiler import Compiler
from .._flows.flow import Bounds
from .._flows.kernel import Kernel
from .._linear import spectra
from .._linear.assembled import largest
from .._linear.classical import Reference
from .._linear.system import LinearSystem
from .._planning import sizing
from .._planning.extrapolation import limit
from .._planning.goal import Goal
from .._run import driver
from .._run.job import Job

_ROUGH_TOL = 0.05  # the repetitions are least at the true norm, and 0.1% more this far from it
_ROUGH_WORK = 1e11  # floating-point operations, which take some seconds


def with_norm(bounds: Kernel, linear: LinearSystem, goal: Goal, reference: Reference | None) -> Kernel:
    """From the small systems of its formulas, from a classical solution, or else from a rough run."""
    system = bounds.system
    if formulas := bounds.preconditioned.formulas:
        systems = [sample.preconditioned.weighted_like(bounds.preconditioned).system for sample in formulas.samples]
        pairs = zip(formulas.samples, systems, strict=True)
        response = limit(formulas, [_response(small.F, sample.solve(small)) for sample, small in pairs])
        return bounds.knowing(response, 0.0, "solves of smaller systems" if formulas.origin else "a classical solve")
    if reference is not None:
        u, origin = reference.unknowns(system), "a classical solve"
    else:
        try:
            u, origin = _rough_run(bounds, linear, goal), "a rough run on plimex.qubit"
        except PlimexError:  # too large to emulate, so the plan keeps its bound, and says so
            return bounds
    response = _response(system.F, u)
    return bounds.knowing(response, largest(system.history(u)), origin) if 0 < response < math.inf else bounds


def _response(F: np.ndarray, u: np.ndarray) -> float:
    return spectra.norm(u) / (spectra.norm(F) or 1.0)


def _rough_run(bounds: Bounds, linear: LinearSystem, goal: Goal) -> np.ndarray:
    """The unknowns from the same flow at a loose tol, with the K that needs no norm."""
    options = Options(flow=bounds.name, max_work=min(goal.options.max_work, _ROUGH_WORK))
    goal = replace(goal, budget=ErrorBudget.of(_ROUGH_TOL), options=options, shots=False)
    design = sizing.as_they_are(linear, type(bounds)(bounds.preconditioned, goal.budget, **bounds.numbers()), goal)[0]
    job = Job.checked("plimex.qubit", None, None, None, None, options)
    return driver.execute(job, design, job.admit(Compiler(design))).u
