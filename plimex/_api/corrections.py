"""One round: a window's residual goes down the pipeline as a right-hand side, and comes back as a correction."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base.budget import ErrorBudget
from .._base.validate import refusal
from .._classical.assessment import Assessment
from .._classical.discretize import Discretization
from .._classical.request import Request
from .._classical.rescaling import Rescaling
from .._classical.stages import Window
from .._files.counts import Counts
from .._files.json_arrays import array
from .._methods import registry, stored_systems
from .._methods.goal import Goal
from .._methods.prepared import Prepared
from .._operators import classical, spectra
from .._operators.assembled import AssembledSystem
from .._run import driver, stored
from .._run.job import Job
from .._run.record import Record
from . import running
from .planned import Planned
from .posed import Posed

_SAME_DATA = 1e-3  # relatively, for a stored round: the last residuals are mostly rounding, which machines do not share


class Increment(NamedTuple):
    """What to add to a window's `stages`, and the standard error of its results if there were shots.

    `left` is the share of the linear system's residual that the device's answer leaves.
    """

    stages: np.ndarray
    stderr: np.ndarray | None
    left: float


@dataclass
class Use:
    """How often one design ran. `planned` makes it again, so that a long run need not hold them all."""

    planned: Callable[[], Planned]
    rounds: int = 0
    probability: float = 1.0
    head_start: float = 1.0
    described: dict[str, Any] = field(default_factory=dict)


class Solver:
    """One design, which serves every residual whose window has about its matrix. It works in the given `units`."""

    def __init__(self, planned: Planned, use: Use, units: np.ndarray) -> None:
        self.planned, self.use, self.units = planned, use, units
        self.system, self.bounds = planned.prepared.on_grid.system, planned.prepared.on_grid.bounds

    def preconditioned(self, residual: np.ndarray) -> np.ndarray:
        """The F of this design. Its size measures a `residual` in the units of the unknowns."""
        return self.system.to_rows @ self.system.in_basis(_divided(residual, self.units))

    def in_units(self, u: np.ndarray) -> np.ndarray:
        """As rows of physical values."""
        system = self.system
        return self.units * system.on_grid(system.to_physical @ u).reshape(-1, system.size)


class Corrector:
    """Plans and runs the rounds of one solve, each to within `tol` of its correction, and keeps their `counts`.

    The device finds each correction in the `units` of the unknowns, so that a small one has its share of the digits.
    """

    def __init__(self, request: Request, job: Job, tol: float, counts: Counts | None, units: np.ndarray) -> None:
        options = replace(request.options, check=False, counts_file=None)
        self.request, self.job, self.counts = replace(request, options=options), job, counts
        goal = Goal(ErrorBudget.of(tol), options, request.precondition, any_source=True)
        self.goal = registry.named(request.method).for_rounds(goal, job.wants_short_circuits)
        self.uses: list[Use] = []
        self.records: list[Record] = []
        self.rounds = 0
        earlier = self._stored()
        self.units = units if earlier is None else stored.units_of(earlier, len(units))

    def plan(self, window: Window, stages: np.ndarray, residual: np.ndarray) -> Solver:
        """A design for the Jacobian at `stages`. A run that resumes keeps the one that it had."""
        again = partial(self._planned, window, stages if window.right.nonlinear else None, residual, self._stored())
        return Solver(again(), Use(again), self.units)

    def admit(self, solver: Solver) -> None:
        """Refuse a design that the device cannot hold or finish."""
        self.job.admit(solver.planned.prepared)

    def correct(self, solver: Solver, window: Window, residual: np.ndarray) -> Increment:
        use, planned, job = solver.use, solver.planned, self.job
        scaled = _divided(residual, self.units)
        admitted = job.admit(planned.prepared.with_rhs(scaled) if use.rounds else planned.prepared)
        if self.counts is not None:
            job = replace(job, seed=_seed(job.seed, self.rounds), round=self._round(window, solver, residual))
        answer = driver.execute(job, admitted, summary=stored.described({}, None))
        self.rounds, use.rounds, system = self.rounds + 1, use.rounds + 1, admitted.system
        self.records += filter(None, [answer.record])
        if use.rounds == 1:
            self.uses.append(use)
            use.head_start, use.probability = admitted.head_start(answer.u), answer.probability
            use.described = _described(planned, job, admitted, self._loses_stages(solver, window))
        left = spectra.norm(system.F - system.H @ answer.u) / (spectra.norm(system.F) or 1.0)
        stages = self._stages(solver, window, system, answer.u, scaled)
        if _real(planned) and not np.iscomplexobj(residual):
            stages = stages.real
        stderr = answer.stderr(admitted)
        return Increment(stages, None if stderr is None else self.units * stderr, left)

    def settle(self, first: int, shares: list[float], kept: bool) -> None:
        """Note what was added of each correction from round `first` on, and whether their window was `kept`."""
        if self.counts is not None and self.counts.rounds is not None:
            for counts, share in zip(self.counts.rounds[first:], shares, strict=False):
                counts.correction |= {"share": share, "kept": kept}
            if self.rounds == len(self.counts.rounds):  # the earlier ones are in the file already
                self.counts.save()

    def _planned(
        self, window: Window, stages: np.ndarray | None, residual: np.ndarray, earlier: Counts | None
    ) -> Planned:
        system = window.system(stages, _divided(residual, self.units))
        if (self.units != 1).any():
            system = replace(system, equation=Rescaling(0 * self.units, self.units).applied(system.equation, system.t))
        planned = Planned(self.request, Posed(Assessment(Discretization(self.request.problem, system))), self.goal)
        if earlier is not None and earlier.design is not None:
            with suppress(*stored_systems.DAMAGE):  # then it is of another run
                if prepared := planned.method.restored(earlier, planned.equation, replace(self.goal, shots=True)):
                    return planned.with_circuit(prepared)
        return planned.for_job(self.job)

    def _stored(self) -> Counts | None:
        rounds = (self.counts and self.counts.rounds) or []
        return rounds[self.rounds] if self.rounds < len(rounds) else None

    def _round(self, window: Window, solver: Solver, residual: np.ndarray) -> Counts:
        """The counts of the next round: those that an earlier run left, or new ones."""
        assert self.counts is not None
        if (earlier := self._stored()) is None:
            units = {"units": self.units.tolist()} if (self.units != 1).any() else {}
            return self.counts.add_round({"t": window.t.tolist(), "share": 0.0, "kept": False, **units})
        with suppress(KeyError, TypeError, ValueError):
            loaded, F = array((earlier.design or {})["system"]["F"]), solver.preconditioned(residual)
            same_times = np.allclose(earlier.correction["t"], window.t, rtol=1e-9, atol=0)
            if same_times and spectra.norm(loaded - F) <= _SAME_DATA * spectra.norm(F):
                return earlier
        raise refusal(self.counts.path, f"holds another run from round {self.rounds + 1} on; name a new counts_file.")

    @staticmethod
    def _loses_stages(solver: Solver, window: Window) -> bool:
        """Whether the right side needs inner stages that the preconditioner has taken out of the circuit."""
        staged = window.edges[-1] > len(window.steps)
        return bool(window.right.nonlinear and staged and solver.system.results_only)

    def _stages(
        self, solver: Solver, window: Window, system: AssembledSystem, u: np.ndarray, rhs: np.ndarray
    ) -> np.ndarray:
        if not system.results_only:
            return solver.in_units(u)
        results = system.history(u)[1:]
        if self._loses_stages(solver, window):
            written = solver.planned.discretization.system.assembled.with_rhs(rhs)
            return solver.units * classical.with_inner_stages(written, results).reshape(-1, system.size)
        stages = np.zeros((window.edges[-1], system.size), results.dtype)  # a linear design is blind to the others
        stages[window.edges[1:] - 1] = solver.units * results
        return stages


def _divided(residual: np.ndarray, units: np.ndarray) -> np.ndarray:
    """The residual of the equations for y / `units`."""
    return (residual.reshape(-1, len(units)) / units).ravel()


def _real(planned: Planned) -> bool:
    return planned.discretization.system.assembled.H.dtype.kind != "c"


def _seed(seed: int | None, round_: int) -> int | None:
    """Each round has its own, or all would share their noise."""
    return None if seed is None else int(np.random.SeedSequence([seed, round_]).generate_state(1)[0])


def _described(planned: Planned, job: Job, admitted: Prepared, loses_stages: bool) -> dict[str, Any]:
    """Of the method's settings only the words hold for all rounds."""
    described: dict[str, Any] = {"qubits": admitted.qubits, "classical work": admitted.bounds.preconditioned.work}
    described |= {name: value for name, value in admitted.settings().items() if isinstance(value, str)}
    described |= running.how_it_ran(planned, admitted.evolution_in_words, job.in_blocks(admitted), job.options.amplify)
    if loses_stages:
        described["classical work"] += "; found each step's inner stages from the results that the device gave"
    return described
