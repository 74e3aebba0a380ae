"""The classical reference as a `Solution`. No quantum run calls it."""

from typing import Any

from ._lift.planner import Request
from ._problems.base import Problem, checked
from ._schemes import classical
from ._schemes.tableaus import Scheme, resolve
from ._solution import Solution


def solve_classical(
    problem: Problem, steps: int | None = None, scheme: str | Scheme = "imex-euler", *, method: str = "imex"
) -> Solution:
    """Step the scheme with sparse solves. `tol` measures the distance of `solve` from this solution.

    With method="direct" it is the matrix exponential's solution, at t = 0 and t_end.

    >>> import plimex
    >>> plimex.solve_classical(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1).y[-1]
    array([0.5])
    """
    return reference(Request(checked(problem), steps, scheme=resolve(scheme), method=method))


def reference(request: Request) -> Solution:
    system = request.written()
    y = classical.exponentiate(system) if request.direct else classical.march(system)
    settings: dict[str, Any] = {**request.described(system.steps), "device": "classical"}
    return Solution(system.t, y, request.problem._layout.fields, settings)
