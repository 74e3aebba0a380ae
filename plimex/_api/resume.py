"""The plan that stored counts belong to."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.errors import PlimexError
from .._classical import fronts
from .._classical.assessment import Assessment
from .._classical.discretize import discretize
from .._classical.request import Request
from .._classical.tableaus import NAMED
from .._files import expectations, legacy
from .._files.counts import Counts
from .._files.json_arrays import array
from .._methods import stored_systems
from .._methods.prepared import Prepared
from .._operators.system import LinearSystem
from .._problems.pde.pde import PDE
from .._run import stored
from .._run.job import Job
from .planned import Planned
from .posed import Posed

_ROUNDING = 1e-10  # of the terms of an equation, by which two machines may differ


def interrupted(planned: Planned, job: Job, quantity: bool) -> tuple[Planned, Counts] | None:
    """The earlier run of the solution, or of one `quantity`, that the job goes on with, and its counts."""
    if job.shots is None or (job.options.counts_file is None and not job.backend.hardware):
        return None
    for counts in Counts.earlier(job.options.counts_file):
        same_kind = (counts.run.get("quantity") != "solution") == quantity
        own = job.options.counts_file is not None or job.described().items() <= counts.run.items()
        if same_kind and own and (ran := that_ran(planned, counts)):
            return ran, counts
    return None


def that_ran(planned: Planned, counts: Counts) -> Planned | None:
    """None if `counts` are of another problem, or of other arguments."""
    planned = planned.to_run.unshifted
    for assessment in _assessments(planned, counts):
        system = assessment.discretization.system
        if not stored.may_be_of(counts, system.assembled):
            continue
        try:
            posed = Posed(assessment, expectations.rescaling_of(counts.readout, system.equation.size))
        except (KeyError, TypeError, ValueError):  # damaged: as if of another
            continue
        candidate = Planned(planned.request, posed, posed.goal(planned.goal))
        if counts.design is not None and not _was_asked(counts.design, candidate.goal.asked, posed.system):
            continue
        with suppress(*stored_systems.DAMAGE):  # as if it were of another run
            prepared = candidate.method.restored(counts, candidate.equation, replace(candidate.goal, shots=True))
            if (
                prepared
                and counts.belongs_to(prepared.signature)
                and (counts.readout or _solves(prepared, posed.system))
            ):
                return candidate.with_circuit(prepared)
    return None


def _was_asked(table: dict[str, Any], asked: dict[str, Any], linear: LinearSystem) -> bool:
    """Whether a stored design is for the arguments `asked`. It also lists those that the search itself has fixed."""
    stored = table.get("asked")
    if not isinstance(stored, dict):
        return False
    fixed = {}
    if linear.equation.start is not None and asked["embedding"] is None:
        fixed["embedding"] = stored.get("embedding")
    if table.get("in_blocks") and asked["precondition"] == "auto":
        fixed["precondition"] = stored.get("precondition")
    return stored == asked | fixed


def _solves(prepared: Prepared, linear: LinearSystem) -> bool:
    """Whether a stored design has the equations of `linear`. The counts of a quantity have no read-out to tell that.

    It has them if, for any stages, its residual is their own residual, preconditioned.
    """
    system, written = prepared.system, linear.assembled
    if system.to_rows.shape[1] != len(written.F):
        return False
    H = written.H.tocsr()
    for stages in (np.zeros(len(written.F)), np.cos(np.arange(len(written.F)))):
        found = system.H @ system.unknowns(stages, written.history(stages)) - system.F
        wanted = system.to_rows @ system.in_basis(H @ stages - written.F)
        terms = np.linalg.norm(abs(H) @ abs(stages) + abs(written.F)) * abs(system.to_rows).sum(axis=1)
        if (abs(found - wanted) > _ROUNDING * (terms + np.linalg.norm(system.F) + np.linalg.norm(found))).any():
            return False
    return True


def _assessments(planned: Planned, counts: Counts) -> Iterator[Assessment]:
    """Today's, and then those that plimex may have chosen for the same request when the counts were taken."""
    request = planned.request
    yield planned.posed.assessment
    others = [legacy.first_steps(request)] if counts.design is None else []
    if request.chooses_steps:
        with suppress(*stored_systems.DAMAGE):
            others += _with_stored_steps(request, counts)
    problem = request.problem
    if isinstance(problem, PDE) and fronts.WORK in planned.discretization.work:  # the run may have stayed central
        central = problem._replace(advection="central")
        others += [replace(other, problem=central) for other in (request, *others) if other]
    for other in filter(None, others):
        with suppress(PlimexError):
            yield Assessment(discretize(other))


def _with_stored_steps(request: Request, counts: Counts) -> list[Request]:
    """The request with the steps of the `counts`. Those of a quantity do not name their scheme, so each is offered."""
    if counts.readout is not None:
        scheme = request.scheme or NAMED[counts.readout["settings"]["scheme"].split(",")[0]]
        return [replace(request, steps=array(counts.readout["t"]), scheme=scheme)]
    plan = counts.design or {}
    # Release 0.3.0 stored no times for a quantity, only the step of each stage. Its steps were mostly equal.
    steps = array(plan["t"]) if "t" in plan else 1 + int(plan["system"]["step_of"][-1])
    schemes = [request.scheme] if request.scheme else NAMED.values()
    return [replace(request, steps=steps, scheme=scheme) for scheme in schemes]
