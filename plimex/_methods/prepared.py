"""All that counting, running and read-out see of a method."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from .._base.budget import ErrorBudget
from .._base.errors import InputError
from .._base.options import Trotter
from .._circuits import gates
from .._circuits.circuit import Chain, Circuit, register
from .._circuits.gates import Gate
from .._circuits.prepare import loading_where
from .._encodings.bounds import SystemBounds
from .._encodings.oracles import Oracles
from .._files.counts import Counts
from .._files.json_arrays import marks
from .._operators import spectra
from .._operators.assembled import AssembledSystem
from . import stored_systems
from .goal import Goal
from .modes import SHORT, Modes


@dataclass(frozen=True, eq=False, kw_only=True)
class Prepared(ABC):
    """A method's circuit for one system. It never changes, and builds its gates only when they are asked for.

    Its qubits are the method's `own_registers`, and then those of the `oracles`, which hold the unknowns. The lowest
    own qubit is the *sign qubit*. Work qubits are higher bits than all these, and their wires come last.

    An implementation guarantees that `prepare`, `evolve` and `finish` take |0…0⟩ to a state whose part with all
    `success_bits` and work qubits at 0 is

        (|0⟩|u⟩ + |1⟩|reference⟩) / scale,

    within the goal's error. The reference is known, so it gives u its signs and phases. The work qubits must be 0
    wherever the success bits are, as shots do not read them. Own qubits that are neither the sign qubit nor success
    bits may hold any state that is a factor of this. The circuit must not depend on the solution, beyond a norm that
    `classical_work` names.

    Attributes:
        evolution: how the gates are made: one of `evolutions` or a `Trotter`, as `using` has set it. None is for
            users' own QNodes, and must work on any device.
        passed_over: what else the method considered, each with the reason against it.
    """

    goal: Goal
    oracles: Oracles
    evolution: str | Trotter | None = None
    passed_over: Mapping[str, str] = field(default_factory=dict)

    # What `evolution=` may be, with the default gates first. "exact" has no gates, and is the emulator's default.
    evolutions: ClassVar[tuple[str, ...]] = ("qsp",)

    # What every method must give.

    @property
    @abstractmethod
    def own_registers(self) -> dict[str, int]:
        """The number of qubits in each, the most significant first."""

    @property
    @abstractmethod
    def reference(self) -> np.ndarray:
        """A vector like u, and in its units, that is not zero."""

    @property
    @abstractmethod
    def scale(self) -> float:
        """The norm of u that would have the amplitude 1."""

    @cached_property
    @abstractmethod
    def prepare(self) -> Circuit:
        """The first stage, which loads the data."""

    @cached_property
    @abstractmethod
    def evolve(self) -> Circuit:
        """The second stage, which holds the queries, on all the qubits."""

    @cached_property
    @abstractmethod
    def finish(self) -> Circuit:
        """The third stage, which leads to the basis that is measured."""

    @property
    @abstractmethod
    def queries(self) -> int:
        """The calls to the block encoding in one circuit."""

    # What a method may change.

    @property
    def kept(self) -> float | None:
        """None if the `scale` is exact. Otherwise the circuit projects the reference on the line of (u, reference).

        The scale is then a guess, which expects that to keep this share of both. Read-out finds the true share.
        """
        return None

    @property
    def success_bits(self) -> Sequence[int]:
        """The own qubits that must be 0, the highest first."""
        return register(self.sign_qubit + 1, self.qubits - self.sign_qubit - 1)

    def passed(self, state: np.ndarray) -> np.ndarray:
        """The rows u and reference, in their units, that the amplitudes of the `qubits` stand for."""
        return self.scale * self.where_passed(state).reshape(2, self.block)

    def reference_gates(self, error: float) -> list[Gate]:
        """Gates that take |0…0⟩ to the reference as a unit vector, within `error`, where the sign qubit is 1."""
        return loading_where(self.oracles.pad(self.reference), error, gates.on(self.sign_qubit))

    @property
    def stages(self) -> Mapping[str, Sequence[Circuit]]:
        """All parts of the `circuit`, under the names by which they are counted. One name is "data"."""
        return {"data": [self.prepare], "evolution": [self.evolve], "read-out": [self.finish]}

    @property
    def loads_formulas(self) -> bool:
        """Whether these gates make the data from the user's formulas, and apply the preconditioner by themselves."""
        return False

    @property
    def data(self) -> str:
        """How the data are loaded, in words."""
        return f"loaded from a table of {np.count_nonzero(self.oracles.assembled().system.F):,} entries"

    def classical_work(self, loads_formulas: bool | None) -> list[str]:
        """All that was done for the circuit, in words. The argument is that of `Oracles.classical_work`."""
        return self.oracles.classical_work(loads_formulas)

    def described(self) -> dict[str, str]:
        """The method's choices, as rows of a printed plan."""
        return {"scaling": str(self.bounds.preconditioned)}

    def settings(self) -> dict[str, Any]:
        """Those of them that a solution keeps as plain values."""
        return {}

    @property
    def certified(self) -> bool:
        """False where the user's options, or a missing bound, leave the accuracy open."""
        return True

    @property
    def error_bound(self) -> float:
        """On what an exact evolution leaves, in the measure of `tol`. It serves where there is no residual."""
        return self.tol

    @property
    def solution_size(self) -> float:
        """The max_n ‖y_n‖ to which errors are relative: at most the true one."""
        return spectra.norm(self.reference) * self.bounds.readout_gain if self.empty else self.bounds.solution_size

    @property
    def most_norm(self) -> float:
        """An upper bound on ‖u‖."""
        return self.scale

    @property
    def state_tol(self) -> float:
        """The error in the unit state vector that would spend all of `tol`. That of the reference adds to u's."""
        gain = self.bounds.readout_gain * math.sqrt(2 / (self.kept or 1.0))
        return self.tol * (self.solution_size / self.scale) / gain

    @property
    def synthesis_error(self) -> float:
        """What turning all rotations into T gates may add to the unit state vector."""
        return self.budget.qsp.synthesis * self.state_tol

    @property
    def effort(self) -> float:
        """Of all circuits, to compare two plans of one method. It needs no gates, and is free of u's unit."""
        return (self.tol / self.state_tol) ** (2 if self.goal.shots else 1)

    @property
    def counted_evolution(self) -> str:
        """The one that `resources` counts by default."""
        return self.evolutions[0]

    @property
    def work_qubits(self) -> int:
        return len(self.circuit.bits) - self.qubits

    @property
    def flops(self) -> float:
        """About the floating-point operations of the "exact" evolution."""
        return 0.0

    def require_emulable(self, most_flops: float) -> None:
        """Refuse a plan that has a better remedy than waiting, where the user allows so many operations."""
        return

    @property
    def modes(self) -> Modes | None:
        """The circuit as a sum of shorter ones, if it is one."""
        return None

    @property
    def empty(self) -> bool:
        """Whether all data are zero, and so the answer."""
        return not (self.system.F.any() or (not self.bounds.steady and self.system.y0.any()))

    @property
    def real(self) -> bool:
        """Whether u and the reference are."""
        return all(part.dtype.kind != "c" for part in (self.system.H, self.system.F))

    @property
    def loaded(self) -> list[np.ndarray]:
        """The data as a reader could take them for the answer: F, and F without the weights of its rows."""
        preconditioned, F = self.bounds.preconditioned, self.system.F
        weights = preconditioned.row_weights * preconditioned.column_weights
        return [F, F / (np.repeat(weights, self.system.size) if np.ndim(weights) else 1.0)]

    @cached_property
    def on_grid(self) -> Self:
        """The same gates with the arrays of the true grid, which a run needs."""
        oracles = self.oracles.assembled()
        return self if oracles is self.oracles else replace(self, oracles=oracles)

    @property
    def bare(self) -> Self:
        """For a solution to keep: it holds none of the user's functions, and so always pickles."""
        return replace(self, oracles=self.oracles.bare())

    def with_rhs(self, rhs: np.ndarray) -> Self:
        """The circuit for another right-hand side of the scheme's own equations, from y0 = 0. Nothing is searched."""
        return replace(self, oracles=self.oracles.with_rhs(rhs))

    @property
    def signature(self) -> list[float]:
        """Numbers that tell this circuit's state from any other, and that differ only by rounding between machines."""
        probe = np.cos(np.arange(len(self.system.F)))
        return [self.qubits, math.log(self.scale), *marks([self.system.H @ probe, self.system.F, self.reference])]

    def stored(self) -> dict[str, Any]:
        """As JSON values, for `Method.restored`."""
        return stored_systems.table_of(self.bounds, self.oracles.layout)

    def resumed(self, counts: Counts) -> Self:
        """With any choices about the gates that the run of these `counts` began with."""
        return self

    # What follows from those.

    def using(self, evolution: str | Trotter | None) -> Self:
        """The same plan with the gates of that `evolution`."""
        if evolution == self.evolution:
            return self
        if evolution is not None and (name := name_of(evolution)) not in (*self.evolutions, SHORT):
            offered = " or ".join(map(repr, self.evolutions))
            raise InputError(f"This method has no evolution={name!r}; leave it out, or pass {offered}.")
        if evolution not in self._variants:
            self._variants[evolution] = replace(self, evolution=evolution)
        return self._variants[evolution]

    @cached_property
    def _variants(self) -> dict[str | Trotter | None, Self]:
        return {}

    @property
    def evolution_name(self) -> str:
        return self.evolutions[0] if self.evolution is None else name_of(self.evolution)

    @property
    def evolution_in_words(self) -> str:
        return self.evolution_name

    @cached_property
    def circuit(self) -> Circuit:
        parts = [self.prepare, self.evolve, self.finish]
        highest = max(bit for part in parts for bit in part.bits)
        return Chain(self.label, parts, self.bits(highest + 1 - self.qubits))

    @property
    def label(self) -> str:
        """Of the whole circuit, in a drawing."""
        return type(self).__name__

    def bits(self, work_qubits: int = 0) -> tuple[int, ...]:
        """In the order of the wires."""
        return (*register(0, self.qubits), *range(self.qubits, self.qubits + work_qubits))

    @cached_property
    def registers(self) -> dict[str, int]:
        return self.own_registers | self.oracles.registers

    @property
    def qubits(self) -> int:
        """Without the work qubits."""
        return sum(self.registers.values())

    @property
    def sign_qubit(self) -> int:
        return self.oracles.qubits

    @property
    def block(self) -> int:
        """The number of amplitudes for one value of the own registers."""
        return 2**self.sign_qubit

    @property
    def bounds(self) -> SystemBounds:
        return self.oracles.bounds

    @property
    def system(self) -> AssembledSystem:
        return self.oracles.system

    @property
    def budget(self) -> ErrorBudget:
        return self.bounds.budget

    @property
    def tol(self) -> float:
        """The distance from the system's exact solution that the circuit may have."""
        return self.budget.solve

    @property
    def least_norm(self) -> float:
        """The norm of u that read-out must resolve."""
        return spectra.norm(self.reference) if self.empty else self.bounds.least_norm

    @property
    def loading_error(self) -> float:
        """What preparing one state may add to the unit state vector."""
        return self.budget.loading * self.state_tol

    def chance(self, size: float) -> float:
        """The probability that post-selection keeps a part of u or of the reference whose norm is `size`."""
        return float((size / self.scale) ** 2)

    def success_mask(self, circuit: Circuit) -> int:
        """The bits of `circuit` that are post-selected on 0: the `success_bits`, and all work qubits."""
        return gates.mask_of([*self.success_bits, *(bit for bit in circuit.bits if bit >= self.qubits)])

    def where_passed(self, state: np.ndarray) -> np.ndarray:
        """A view of the amplitudes of the `qubits` whose success bits are 0. Its last two axes are the sign and u."""
        upper = register(self.sign_qubit + 1, self.qubits - self.sign_qubit - 1)
        chosen = tuple(0 if bit in self.success_bits else slice(None) for bit in upper)
        return state.reshape(*[2] * len(upper), 2, self.block)[chosen]

    def head_start(self, u: np.ndarray) -> float:
        """How far the loaded state is from the answer `u`, as the sine of their angle, at the best reading of it.

        Where this is small, preconditioning has done the work, and the evolution adds little.
        """
        units = [vector / spectra.norm(vector) for vector in self.loaded if vector.any()]
        u = u / (spectra.norm(u) or 1.0)
        return min((spectra.norm(u - np.vdot(unit, u) * unit) for unit in units), default=1.0)


def name_of(evolution: str | Trotter) -> str:
    return evolution.gates if isinstance(evolution, Trotter) else evolution
