"""The checked arguments of one run, and the refusals that come before it."""

import copy
import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

from .._base import validate
from .._base.errors import InputError
from .._base.options import Options, Trotter, evolution_of
from .._circuits.circuit import Circuit
from .._files.counts import Counts
from .._methods.modes import SHORT
from .._methods.prepared import Prepared
from .backend import Backend, require_work

_WHOLE_QUBITS = 23  # above which the emulator takes the modes block by block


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
        if job.is_exact:
            backend.require_exact(0)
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
        free = self._asked_evolution is None
        return free and self.shots is not None and (self.mitigate or (self.by_mode and not self.backend.native))

    def in_blocks(self, prepared: Prepared) -> bool:
        """Whether the run goes mode by mode: on request, or as the emulator's way through a large state."""
        if self.by_mode:
            return True
        large = self.backend.emulator and self.backend.given is None and prepared.qubits > _WHOLE_QUBITS
        return large and self.shots is None and not self.options.amplify and prepared.modes is not None

    @property
    def leaves_the_steps(self) -> bool:
        """Whether plimex chooses the steps of any product formula."""
        return not (isinstance(self.evolution, Trotter) and self.evolution.steps)

    def described(self) -> dict[str, Any]:
        """Where and how the run goes, as its counts file keeps that."""
        where = {"device": self.backend.name, "machine": self.backend.machine, "hardware": self.backend.hardware}
        return where | {"shots": self.shots, "seed": self.seed}

    @property
    def is_exact(self) -> bool:
        """Whether the evolution is applied with no gates, if the method can do that."""
        return self._asked_evolution == "exact" or (self._asked_evolution is None and self.backend.emulator)

    @property
    def _asked_evolution(self) -> str | Trotter | None:
        asked = self.backend.profile.evolution if self.evolution is None else self.evolution
        return None if asked is None else evolution_of(asked)

    def evolution_for(self, prepared: Prepared) -> str | Trotter:
        """The one that was asked for, or else the best of the method's for the device."""
        if self.is_exact and "exact" in prepared.evolutions:
            return "exact"
        return self._asked_evolution or evolution_of(prepared.evolutions[0])

    def qubits(self, prepared: Prepared, whole: bool = False) -> int:
        """Those of one circuit of this run, with the work qubits of its evolution."""
        return self.own_qubits(prepared, whole) + prepared.using(self.evolution_for(prepared)).work_qubits

    def own_qubits(self, prepared: Prepared, whole: bool = False) -> int:
        """Those of one circuit of this run, without its work qubits."""
        if whole or not self.in_blocks(prepared):
            return prepared.qubits
        if prepared.modes is None:
            raise InputError(
                f"{self.why_by_mode} runs mode by mode, and this method's circuit has no modes; drop that, or use "
                "method='imex'."
            )
        has_sign_qubit = self.shots is not None or not self.backend.native
        return prepared.modes.system_qubits + int(has_sign_qubit)

    def admit(self, prepared: Prepared, whole: bool = False) -> Prepared:
        """The plan on its grid, with this run's evolution, once it is clear that the device can hold and finish it.

        With `whole`, the run is one circuit even where it could go mode by mode.
        """
        if prepared.goal.in_blocks and self.wants_short_circuits:
            return prepared.on_grid.using(SHORT)
        chosen, qubits = prepared.using(self.evolution_for(prepared)), self.own_qubits(prepared, whole)
        if chosen.evolution == "exact":
            self.backend.require_exact(qubits)
        self.backend.require_width(qubits)
        self.require_rounds(prepared.on_grid, 0)
        most_flops = math.inf if self.backend.hardware else self.options.max_work * self.backend.speed
        prepared.on_grid.require_emulable(most_flops)
        return chosen.on_grid

    def require(self, part: Circuit, prepared: Prepared, circuits: int = 1) -> None:
        """Refuse `circuits` like `part` that the device cannot hold or finish."""
        self.backend.require_width(len(part.bits))
        if prepared.evolution_name != "exact":
            self.backend.require_gates(part, self.options.max_work, circuits)

    def require_rounds(self, prepared: Prepared, rounds: int) -> None:
        """Refuse a circuit that would take too long to simulate, with so many rounds of amplification."""
        if not self.backend.hardware:
            work = (2 * rounds + 1) * prepared.flops / self.backend.speed
            require_work(work, prepared.qubits, self.options.max_work)

    def evolution_error(self, prepared: Prepared) -> float | None:
        """What the error bound needs to know of the evolution."""
        if not self.leaves_the_steps:
            return None
        return 0.0 if prepared.evolution_name == "exact" else math.inf
