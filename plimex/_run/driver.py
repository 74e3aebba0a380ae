"""The one way to run a plan on a device, for a solve, a gradient or a correction alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._methods.prepared import Prepared
from . import checks, modes, shots, state
from .answer import Answer
from .job import Job


def execute(
    job: Job, prepared: Prepared, known: np.ndarray | None = None, summary: Mapping[str, Any] | None = None
) -> Answer:
    """The unknowns, from the device, for a plan that the job has admitted.

    Only a run with shots uses the rest. The `known` unknowns of a classical check give the size from which it
    advises on the shots, and the `summary` is stored with its counts.
    """
    if prepared.empty:  # there is no state to prepare
        zeros = np.zeros(len(prepared.oracles.index))
        return Answer(zeros, 0.0, variance=None if job.shots is None else zeros)
    if job.shots is not None:
        return shots.run(job, shots.tomography_of(prepared, job, known), summary or {})
    return (modes if job.in_blocks(prepared) else state).run(job, prepared)


def unknowns(job: Job, prepared: Prepared) -> np.ndarray:
    """Admit, execute, and check the residual, with no classical solve."""
    admitted = job.admit(prepared)
    answer = execute(job, admitted)
    checks.bounded_error(admitted, answer, job.evolution_error(admitted))
    return answer.u


def emulated(prepared: Prepared) -> np.ndarray:
    """The unknowns from the emulator, unchecked."""
    job = Job.checked("plimex.qubit", None, None, None, None, prepared.goal.options)
    return execute(job, job.admit(prepared)).u
