"""The entry points."""

from typing import Any

from .._base.entry import public
from .._base.options import Options, Trotter
from .._classical.fronts import assessed
from .._classical.tableaus import Scheme
from .._problems.base import Problem
from .._run.job import Job
from . import requests, windowed, windows
from .plan import Plan
from .planned import Planned
from .solution import Solution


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
    """Plan the circuit for a linear problem, without running it.

    Args:
        problem: As in `solve`, but linear.
        steps: As in `solve`.
        tol: As in `solve`.
        scheme: As in `solve`.
        method: As in `solve`.
        precondition: As in `solve`.
        options: As in `solve`.
        t_eval: As in `solve`.

    Returns:
        A plan, which gives the circuit as PennyLane operations, counts its gates, and runs it.

    Examples:
        >>> import plimex
        >>> plan = plimex.schrodingerize(plimex.examples.telegraph())
        >>> {name: len(wires) for name, wires in plan.registers.items()}
        {'p': 7, 'flag': 2, 'time': 4, 'field': 1, 'x': 4}
    """
    planned = Planned.of(requests.checked(problem, steps, tol, scheme, method, precondition, options, t_eval))
    if not planned.goal.without_grid:  # a run of such a plan needs another circuit, so this one can wait
        _ = planned.prepared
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
    """Solve a problem through a QNode.

    `tol` means max_n ‖y_n − ref_n‖ ≤ tol · max_n ‖ref_n‖ over the times. Where plimex chooses the grid, ref is the
    solution of the PDE. With your own grid and `steps="auto"` it is that grid's solution with no error in time. With
    your own steps it is the scheme's. The error of `shots` comes on top, and `sol.errors` estimates the whole.

    Args:
        problem: An `ODE`, `LinearODE`, `PDE`, `Transport`, `Heat`, `Telegraph` or `Recurrence`.
        steps: A number of equal time steps, the list of times, or `"auto"`, which is an ODE's default. A PDE's default
            is within 1% of the equation. `"paper"` is the paper's rule, for `Heat` and `Telegraph`.
        tol: The error that is allowed.
        device: A PennyLane device, its name, or the path of a profile. The default is an emulator.
        evolution: How the circuit is made of gates: `"structured"`, `"pauli"`, `"qsp"` or a `Trotter`; or `"exact"`,
            for the emulator. None is the method's best for the device.
        shots: Their total over all circuits, or over those of each round. With None the state vector is read.
        seed: Makes the shots of a simulator repeatable.
        scheme: `"imex-euler"`, `"ars222"`, `"ars443"`, `"sbdf2"`, `"sdirk4"`, `"radau5"` or a `Scheme`. The default is
            `"imex-euler"`, or the cheapest where plimex chooses the steps.
        method: The name of a quantum method. `"imex"` is the paper's, and the manual's page on choosing has the others.
        precondition: `"auto"`, `"none"`, `"diagonal"`, `"block"`, `"spectral"`, `"dense"` or `"circuit"`. The result
            names any classical work that it takes.
        executor: A `concurrent.futures.Executor` or a Dask client, which shares out the Fourier modes.
        options: The expert's choices.
        t_eval: Times that must be among the steps that plimex chooses.

    Returns:
        The solution at every time step, with its sign and scale, its error and its cost.

    Examples:
        >>> import plimex
        >>> decay = plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]], stiff_source=[-2.0], eps=1e-8)
        >>> plimex.solve(decay, steps=2).y.round(2).ravel()
        array([ 1., -2., -2.])
    """
    request = requests.checked(problem, steps, tol, scheme, method, precondition, options, t_eval)
    job = Job.checked(device, evolution, shots, seed, executor, request.options)
    if request.needs_newton:
        return windowed.solve(*assessed(request), job)
    planned = Planned.of(request, to_run=True)
    window = windows.of_linear(planned.request, planned.discretization.system, job)
    if window or request.options._asks_for_rounds:
        return Plan(planned)._run(job, window)
    job.backend.require_width(planned.least_qubits, at_least=True)
    if not (job.is_exact or job.backend.hardware):
        planned = planned.for_goal(simulated=True)
    return Plan(planned)._run(job)
