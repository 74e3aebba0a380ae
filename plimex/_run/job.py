"""The checked arguments of one run, and the refusals that come before it."""

import copy
import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

from .._base import memory, validate
from .._base.errors import InputError, PlimexError
from .._base.options import Options, Trotter
from .._circuits.circuit import Circuit
from .._circuits.compiler import Compiler
from .._circuits.evolution import Evolution
from .._emulator import chebyshev
from .._files.counts import Counts
from .._planning.design import Design
from .backend import Backend, require_work

_BYTES_PER_MODE = 100  # for the p grid, which even a run in blocks holds whole
_WHOLE_QUBITS = 23  # above which the emulator takes the modes block by block
# An ill-conditioned system has a better remedy than waiting, so it gets only a share of max_work.
_ILL_CONDITIONED = 200  # λ_max·T_evol for each stage
_ILL_SHARE = 500  # so that it waits for seconds, not for an hour


@dataclass(frozen=True)
class Job:
    backend: Backend
    evolution: str | Trotter | None
    seed: int | None
    executor: Any
    options: Options
    round: Counts | None = None  # where this run keeps its counts, if it is one of several rounds

    @classmethod
    def checked(
        cls, device: Any, evolution: str | Trotter | None, shots: Any, seed: Any, executor: Any, options: Options
    ) -> "Job":
        backend = Backend(device, shots)
        seed = None if seed is None else validate.integer("seed", seed, 0)
        job, shots = cls(backend, evolution, seed, executor, options), backend.shots
        backend.evolution(evolution, 0)
        if shots is None and options.counts_file is not None:
            raise InputError("counts_file is given, but a run without shots has no counts; pass shots=.")
        if shots is None and options.mitigate:
            raise InputError("mitigate corrects counts, but a run without shots has none; pass shots=.")
        if job.by_mode and options.amplify:
            raise InputError(
                f"{job.why_by_mode} runs mode by mode, which leaves no post-selection to amplify; drop one of the two."
            )
        if executor is not None:
            if not (isinstance(executor, Executor) or hasattr(executor, "get_executor")):
                raise InputError(
                    f"executor is a {type(executor).__name__}; pass a concurrent.futures.Executor or a "
                    "dask.distributed.Client."
                )
            if shots is not None:
                raise InputError(
                    "An executor shares out state vectors, and shots go as one batch; drop one of the two."
                )
            if backend.given is not None:
                raise InputError("Each worker makes its own device; with executor=, pass a name or a profile.")
        return job

    def with_shots(self, shots: int) -> "Job":
        backend = copy.copy(self.backend)
        backend.shots = shots
        return replace(self, backend=backend)

    @property
    def shots(self) -> int | None:
        return self.backend.shots

    @property
    def mitigate(self) -> bool:
        return self.shots is not None and (self.options.mitigate or self.backend.profile.mitigate)

    @property
    def by_mode(self) -> bool:
        return bool(self.why_by_mode)

    @property
    def why_by_mode(self) -> str:
        """The argument that makes the run go mode by mode, if any."""
        options, profile = self.options, self.backend.profile
        causes = {"by_mode": options.by_mode, "mitigate": options.mitigate, "executor": self.executor is not None}
        return next(
            (name for name, on in (causes | {"the profile": profile.by_mode or self.mitigate}).items() if on), ""
        )

    @property
    def wants_short_circuits(self) -> bool:
        """Whether the run is one for hardware, or a rehearsal of it, with the evolution left to plimex."""
        free = self.evolution is None and self.backend.profile.evolution is None
        return free and self.shots is not None and (self.mitigate or (self.by_mode and not self.backend.native))

    def in_blocks(self, design: Design) -> bool:
        """Whether no circuit holds the whole p register."""
        large = self.backend.emulator and self.backend.given is None and design.qubits > _WHOLE_QUBITS
        return self.by_mode or (large and self.shots is None and not self.options.amplify)

    @property
    def leaves_the_steps(self) -> bool:
        """Whether plimex chooses the steps of any product formula."""
        return not (isinstance(self.evolution, Trotter) and self.evolution.steps)

    def described(self) -> dict[str, Any]:
        """Where and how the run goes, as its counts file keeps that."""
        where = {"device": self.backend.name, "machine": self.backend.machine, "hardware": self.backend.hardware}
        return where | {"shots": self.shots, "seed": self.seed}

    def qubits(self, compiler: Compiler, whole: bool = False) -> int:
        """Those of one circuit of this run, with the work qubits of its evolution."""
        design, own = compiler.design, self._own_qubits(compiler.design, whole)
        if self.backend.evolution(self.evolution, 0) != "qsp":
            return own
        return own + len(compiler.circuit("qsp").bits) - design.qubits

    def _own_qubits(self, design: Design, whole: bool) -> int:
        if whole or not self.in_blocks(design):
            return design.qubits
        has_sign_qubit = self.shots is not None or not self.backend.native
        return design.system_qubits + int(has_sign_qubit)

    def admit(self, compiler: Compiler, whole: bool = False) -> Evolution:
        """The evolution for this run, once it is clear that the device can hold it and finish it."""
        qubits = self._own_qubits(compiler.design, whole)
        choice = self.backend.evolution(self.evolution, qubits)
        self.backend.require_width(qubits)
        design = compiler.design.on_grid
        if not self.backend.hardware:
            work = _work(design) / self.backend.speed
            require_work(work, design.qubits, self.options.max_work)
            travel = design.flow.high * design.flow.time
            if travel > _ILL_CONDITIONED * design.system.stages and _ILL_SHARE * work > self.options.max_work:
                raise PlimexError(
                    f"The system is ill-conditioned: λ_max·T_evol is {travel:.3g}, so the p register needs "
                    f"{design.grid.qubits} qubits, and simulating it takes {work:.1e} operations; "
                    f"{_cheaper(design)}, or raise plimex.Options(max_work=...) to {1.5 * _ILL_SHARE * work:.0e} "
                    "or more."
                )
        size = _BYTES_PER_MODE << design.grid.qubits
        memory.require(size, f"The wave on {design.grid.qubits} p qubits", "use fewer p_qubits, or a looser tol")
        return compiler.evolution(choice)

    def require(self, part: Circuit, evolution: Evolution, circuits: int = 1) -> None:
        """Refuse `circuits` like `part` that the device cannot hold or finish."""
        self.backend.require_width(len(part.bits))
        if evolution.name != "exact":
            self.backend.require_gates(part, self.options.max_work, circuits)

    def require_rounds(self, design: Design, rounds: int) -> None:
        """Refuse an amplification that would take too long to simulate."""
        if not self.backend.hardware:
            work = (2 * rounds + 1) * _work(design) / self.backend.speed
            require_work(work, design.qubits, self.options.max_work)

    def evolution_error(self, evolution: Evolution) -> float | None:
        """What the error bound needs to know of the evolution."""
        if not self.leaves_the_steps:
            return None
        return 0.0 if evolution.name == "exact" else math.inf


def _work(design: Design) -> float:
    return chebyshev.work(design.generator, design.flow.time, design.grid.profile.cutoff, design.real)


def _cheaper(design: Design) -> str:
    if design.grid.profile.name == "kinked":
        return "use the smooth profile"
    if not design.bounds.steady:
        return "use method='imex'"
    return "leave the flow and precondition to plimex"
