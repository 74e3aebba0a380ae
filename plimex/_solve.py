"""The entry points."""

from typing import Any

from . import _checks
from ._lift.planner import Request, preview
from ._options import Options, Trotter
from ._plan import Plan
from ._problems.base import Problem, checked
from ._run.backend import require_work
from ._run.job import Job
from ._schemes.tableaus import Scheme, resolve
from ._solution import Solution


def schrodingerize(
    problem: Problem,
    steps: int | None = None,
    tol: float = 1e-3,
    *,
    scheme: str | Scheme = "imex-euler",
    method: str = "imex",
    precondition: str = "diagonal",
    options: Options | None = None,
) -> Plan:
    """Plan the circuit for `problem`, without solving it. The arguments are those of `solve`.

    >>> import plimex
    >>> plan = plimex.schrodingerize(plimex.examples.telegraph())
    >>> {name: len(wires) for name, wires in plan.registers.items()}
    {'p': 8, 'flag': 1, 'time': 4, 'field': 1, 'x': 4}
    """
    return Plan(_request(problem, steps, tol, scheme, method, precondition, options))


def solve(
    problem: Problem,
    steps: int | None = None,
    tol: float = 1e-3,
    device: Any = "plimex.qubit",
    evolution: str | Trotter | None = None,
    shots: int | None = None,
    seed: int | None = None,
    *,
    scheme: str | Scheme = "imex-euler",
    method: str = "imex",
    precondition: str = "diagonal",
    executor: Any = None,
    options: Options | None = None,
) -> Solution:
    """Solve `problem` through a QNode, so that max_n ‖y_n − ref_n‖ ≤ tol · max_n ‖ref_n‖.

    Here ref is the classical solution of the same scheme. `n`, `steps` and `scheme` set the
    discretisation error, and `shots` the sampling error.

    Args:
        problem: a `LinearODE`, `Heat`, `Telegraph` or `Recurrence`.
        steps: the number of time steps; a PDE has a default.
        tol: the error allowed for the flow, the p grid and the evolution together.
        device: a PennyLane device, its name, or the path of a profile. The default is an emulator.
        evolution: "exact", "structured", "pauli", "qsp" or a `Trotter`; None is the best for the device.
        shots: their total over all circuits. With None the state vector is read.
        seed: makes the shots of a simulator repeatable.
        scheme: "imex-euler", "ars222", "ars443", "sbdf2" or a `Scheme`.
        method: "imex", or "direct" for constant coefficients with no time steps.
        precondition: "diagonal" keeps sparsity, "none" scales nothing, and "dense" does classical work.
        executor: a `concurrent.futures.Executor` or a Dask client, which shares out the Fourier modes.
        options: the expert's choices.

    >>> import plimex
    >>> decay = plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]], stiff_source=[-2.0], eps=1e-8)
    >>> plimex.solve(decay, steps=2).y.round(2).ravel()
    array([ 1., -2., -2.])
    """
    request = _request(problem, steps, tol, scheme, method, precondition, options)
    job = Job.checked(device, evolution, shots, seed, executor, request.options)
    qubits, p_qubits, work = preview(request)
    job.backend.require_width(qubits + (0 if job.by_mode or job.backend.emulator else p_qubits), at_least=True)
    if not job.backend.hardware:
        require_work(work, qubits + p_qubits, request.options.max_work)
    return Plan(request, for_shots=job.shots is not None)._run(job)


def _request(
    problem: Problem,
    steps: int | None,
    tol: float,
    scheme: str | Scheme,
    method: str,
    precondition: str,
    options: Options | None,
) -> Request:
    options = Options() if options is None else options
    return Request(checked(problem), steps, _checks.real("tol", tol), resolve(scheme), method, precondition, options)
