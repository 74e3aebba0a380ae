"""A further short solve on the device of a run, for a time inside a step that does not resolve the solution."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._classical.dense import no_further
from .._classical.marching import March
from .._classical.radau import RADAU5
from .._classical.request import Request
from .._classical.shortcut import classically
from .._run.job import Job
from .dense import Live
from .rounds import Rules, set_up
from .solution import Solution

_WINDOW = 4  # steps in one circuit
_ROUNDS_PER_STEP = 20  # at most


def offered(solution: Solution, job: Job, request: Request) -> Solution:
    """`solution`, which may now solve further on the device of the `job` that made it, unless that is paid for."""
    if isinstance(live := solution._dense, Live):
        if job.backend.hardware:
            live.why_not = f"a further solve on {job.backend.machine} would be paid for"
        else:
            live.solve_further = _OnDevice(job, request)
    return solution


class _OnDevice:
    """A `Further` that goes through the QNode in rounds, from a level of the device's own answer."""

    def __init__(self, job: Job, request: Request) -> None:
        self._method = request.method if request.stepped else Request.method  # rounds need steps
        backend = copy.copy(job.backend)  # which holds no device's state
        options = replace(job.options, counts_file=None)
        self._job: Job | None = replace(job, backend=backend, executor=None, options=options, round=None)

    def __getstate__(self) -> dict[str, Any]:
        """A device object of the user's stays in its process."""
        return vars(self) | {"_job": self._job if self._job and self._job.backend.given is None else None}

    def __call__(self, way: March, accuracy: float) -> np.ndarray:
        if self._job is None:
            raise no_further(way.wanted[-1], "its device is in another process")
        rules = Rules(accuracy, accuracy, math.inf, _WINDOW, _WINDOW, _ROUNDS_PER_STEP * len(way.ahead))
        rounds = set_up(
            Request(way.problem, method=self._method), self._job, way, RADAU5, rules, history=classically(way)
        )
        rounds.run()
        if rounds.missed:
            raise no_further(way.wanted[-1], f"a further solve failed ({rounds.missed.split(';')[0]})")
        return way.history()
