"""The entry points."""

from typing import Any

from .._base.entry import public
from .._base.options import Options, Trotter
from .._drivers import windowed, windows
from .._drivers.fronts import assessed
from .._drivers.planned import Planned
from .._problems.base import Problem
from .._results.solution import Solution
from .._run.job import Job
from .._schemes.request import Request
from .._schemes.tableaus import Scheme
from .plan import Plan


@public
def schrodingerize(
    problem: Problem,
    steps: Any = None,
    tol: float = 1e-3,
    *,
    scheme: str | Scheme | None = None,
    method: str = "imex",
    precondition: str = "auto",
    options: Options | None = None,
    t_eval: Any = None,
) -> Plan:
    """Plan the circuit for `problem`, without running it. The arguments are those of `solve`.

    >>> import plimex
    >>> plan = plimex.schrodingerize(plimex.examples.telegraph())
    >>> {name: len(wires) for name, wires in plan.registers.items()}
    {'p': 7, 'flag': 2, 'time': 4, 'field': 1, 'x': 4}
    """
    planned = Planned.of(Request.checked(problem, steps, tol, scheme, method, precondition, options, t_eval))
    if not planned.goal.without_grid:  # a run of such a plan needs another design, so this one can wait
        _ = planned.design
    return Plan(planned)


@public
def solve(
    problem: Problem,
    steps: Any = None,
    tol: float = 1e-3,
    device: Any = "plimex.qubit",
    evolution: str | Trotter | None = None,
    shots: int | None = None,
    seed: int | None = None,
    *,
    scheme: str | Scheme | None = None,
    method: str = "imex",
    precondition: str = "auto",
    executor: Any = None,
    options: Options | None = None,
    t_eval: Any = None,
) -> Solution:
    """Solve `problem` through a QNode, so that max_n ‖y_n − ref_n‖ ≤ tol · max_n ‖ref_n‖.

    With steps="auto", ref is the solution of the differential equation in time. Otherwise it is the classical
    solution of the same scheme, and `sol.time_error` tells how far that is from the equation. The grid's
    error comes on top, unless n is "auto", for which ref is the solution of the PDE; so does the sampling error of
    `shots`. `sol.errors` estimates the whole.

    Args:
        problem: an `ODE`, `LinearODE`, `PDE`, `Transport`, `Heat`, `Telegraph` or `Recurrence`.
        steps: a number of equal time steps, the list of times, or "auto", which is an ODE's default.
            A PDE's default is within 1% of the equation. "paper" is the paper's rule, for `Heat` and `Telegraph`.
        tol: the error allowed for the flow, the p grid and the evolution together.
        device: a PennyLane device, its name, or the path of a profile. The default is an emulator.
        evolution: "exact", "structured", "pauli", "qsp" or a `Trotter`; None is the best for the device.
        shots: their total over all circuits, or over those of each round. With None the state vector is read.
        seed: makes the shots of a simulator repeatable.
        scheme: "imex-euler", "ars222", "ars443", "sbdf2", "sdirk4", "radau5" or a `Scheme`. The default is
            "imex-euler", or the cheapest where plimex chooses the steps.
        method: "imex", or "direct" for constant coefficients with no time steps.
        precondition: "auto", "none", "diagonal", "block", "spectral", "dense" or "circuit". The result names any
            classical work that it takes.
        executor: a `concurrent.futures.Executor` or a Dask client, which shares out the Fourier modes.
        options: the expert's choices.
        t_eval: times that must be among the steps that plimex chooses.

    >>> import plimex
    >>> decay = plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]], stiff_source=[-2.0], eps=1e-8)
    >>> plimex.solve(decay, steps=2).y.round(2).ravel()
    array([ 1., -2., -2.])
    """
    request = Request.checked(problem, steps, tol, scheme, method, precondition, options, t_eval)
    job = Job.checked(device, evolution, shots, seed, executor, request.options)
    if request.problem._nonlinear is not None:
        return windowed.solve(*assessed(request), job)
    planned = Planned.of(request, to_run=True)
    window = windows.of_linear(planned.request, planned.discretization.system, job)
    if window or request.options._asks_for_rounds:
        return Plan(planned)._run(job, window)
    job.backend.require_width(planned.least_qubits, at_least=True)
    if job.backend.evolution(evolution, 0) != "exact":  # a simulator runs the gates once, so no repetition repays F
        planned = planned.for_goal(any_source=True)
    return Plan(planned)._run(job)
