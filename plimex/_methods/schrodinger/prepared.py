"""A design as counting, running and read-out see it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ..._base import memory, progress
from ..._base.errors import PlimexError
from ..._base.options import Trotter
from ..._circuits import chebyshev
from ..._circuits.circuit import Chain, Circuit, Fourier, register
from ..._circuits.gates import Gate
from ..._circuits.whole import Automatic
from ..._files.counts import Counts
from ..._operators.matrices import Factored
from ..modes import SHORT, Modes
from ..prepared import Prepared
from . import frozen, sizing, stored
from .cheapest_encoding import oracles_of
from .design import Design
from .evolution import Evolution, ProductFormula, choose_evolution, product_formula
from .modes import FourierModes, ShortModes
from .stages import Preparation, anchor_loading, back_to_p, wave

_SMALL_BLOCK = 128  # unknowns of a stage, up to which dense blocks are counted within seconds
_BYTES_PER_MODE = 100  # for the p grid, which even a run in blocks holds whole
# An ill-conditioned system has a better remedy than waiting, so it gets only a share of max_work.
_ILL_CONDITIONED = 200  # λ_max·T_evol for each stage
_ILL_SHARE = 500  # so that it waits for seconds, not for an hour


@dataclass(frozen=True, eq=False, kw_only=True)
class Schrodingerized(Prepared):
    """The wave in p and z(0), their evolution under H_schr, and the way back to p. The anchor is the reference.

    `known` holds the evolutions that have been worked out, which all variants of one design share.
    """

    design: Design
    known: dict[str | Trotter, Evolution] = field(default_factory=dict)

    evolutions = ("structured", "exact", "pauli", "qsp")

    @classmethod
    def of(cls, design: Design, **more: Any) -> Self:
        return cls(goal=design.goal, oracles=oracles_of(design), passed_over=design.passed_over, design=design, **more)

    # The state.

    @property
    def own_registers(self) -> dict[str, int]:
        return {name: self.design.registers[name] for name in ("p", "flag")}

    @property
    def success_bits(self) -> Sequence[int]:
        """The upper bits of p, which leave the slice p > p◇, and the flags above the sign qubit."""
        return (*reversed(self.design.beyond_slice), *register(self.sign_qubit + 1, self.design.flow.flags - 1))

    @property
    def reference(self) -> np.ndarray:
        return self.design.flow.anchor

    @cached_property
    def scale(self) -> float:
        flow, grid = self.design.flow, self.design.grid
        return float(flow.norm / flow.kept * (grid.wave_norm / np.linalg.norm(grid.decay)))

    @property
    def kept(self) -> float | None:
        return self.design.flow.kept if self.design.flow.projects else None

    def passed(self, state: np.ndarray) -> np.ndarray:
        flow, grid = self.design.flow, self.design.grid
        slice_ = state.reshape(2**grid.qubits, -1)[: len(grid.weights), : 2 * self.block]
        return flow.norm / flow.kept * (grid.weights @ slice_ * grid.wave_norm).reshape(2, self.block)

    def reference_gates(self, error: float) -> list[Gate]:
        return anchor_loading(self.design) if self.design.start else super().reference_gates(error)

    @property
    def empty(self) -> bool:
        return self.design.empty

    @property
    def real(self) -> bool:
        return self.design.real

    @property
    def loaded(self) -> list[np.ndarray]:
        return super().loaded if self.bounds.steady else [self.design.flow.start]

    # The gates.

    @property
    def propagator(self) -> Evolution:
        """The way to apply exp(−i·H_schr·T_evol) that `evolution` names."""
        choice, design = self.evolution or "exact", self.design
        if choice == SHORT:
            return Evolution(name=SHORT, time=design.flow.time, weights=design.grid.mode_weights)
        if choice not in self.known:
            with progress.stage("Compiling", "use a coarser grid, fewer steps or evolution='exact'"):
                self.known[choice] = choose_evolution(design, choice)
        return self.known[choice]

    @cached_property
    def prepare(self) -> Chain:
        design = self.design
        if self.evolution is None or (loading := self.propagator.loading) is None:
            return Preparation(design.on_grid)
        profile = wave(design, design.system_qubits)
        bits = self.bits(max(loading.bits) + 1 - self.qubits)
        return Chain("Prepare", [profile, loading, Fourier(profile.bits)], bits)

    @cached_property
    def evolve(self) -> Circuit:
        if self.evolution is None:
            return Automatic(self.propagator.circuit, partial(_structured, self.design.on_grid))
        return self.propagator.circuit

    @cached_property
    def finish(self) -> Circuit:
        return back_to_p(self.design)

    @property
    def stages(self) -> Mapping[str, Sequence[Circuit]]:
        profile, data, fourier = self.prepare.parts
        return {"preparation": [profile, fourier], **super().stages, "data": [data]}

    @property
    def label(self) -> str:
        return "Schrödingerize"

    @property
    def queries(self) -> int:
        return self.propagator.queries

    @property
    def work_qubits(self) -> int:
        return super().work_qubits if self.evolution == "qsp" else 0

    @property
    def evolution_in_words(self) -> str:
        return "exact" if self.evolution == "exact" else str(self.propagator)  # which would need the grid

    @property
    def counted_evolution(self) -> str:
        """A product formula, unless it would need tables of a large grid, or large dense blocks."""
        H = self.design.flow.H
        return "qsp" if self.design.formulas or (isinstance(H, Factored) and H.size > _SMALL_BLOCK) else "structured"

    @property
    def loads_formulas(self) -> bool:
        return self.evolution == "qsp" and self.propagator.loading is not None

    @cached_property
    def modes(self) -> Modes:
        if self.evolution == SHORT:
            return ShortModes(self.design.on_grid)
        return FourierModes(self.design.on_grid, None if self.evolution is None else self.propagator)

    # Its errors and its cost.

    @property
    def certified(self) -> bool:
        return self.design.certified

    @property
    def error_bound(self) -> float:
        return self.design.grid_error

    @property
    def solution_size(self) -> float:
        return self.design.solution_size

    @property
    def most_norm(self) -> float:
        flow = self.design.flow
        return flow.norm * math.exp(flow.p_diamond) * math.sqrt(1 / flow.kept - 1 if flow.projects else 1)

    @property
    def state_tol(self) -> float:
        return self.design.state_tol

    @property
    def synthesis_error(self) -> float:
        return (self.budget.qsp if self.evolution == "qsp" else self.budget.product).synthesis * self.state_tol

    @property
    def effort(self) -> float:
        design = self.design
        return math.exp(sizing.log_cost(design) - math.log(design.solution_size) * (2 if design.goal.shots else 1))

    @property
    def flops(self) -> float:
        design = self.design.on_grid
        return chebyshev.work(design.generator, design.flow.time, design.grid.profile.cutoff, design.real)

    def require_emulable(self, most_flops: float) -> None:
        design = self.design.on_grid
        travel = design.flow.high * design.flow.time
        if travel > _ILL_CONDITIONED * design.system.stages and _ILL_SHARE * self.flops > most_flops:
            raise PlimexError(
                f"The system is ill-conditioned: λ_max·T_evol is {travel:.3g}, so the p register needs "
                f"{design.grid.qubits} qubits, and simulating it takes {self.flops:.1e} operations; "
                f"{_cheaper(design)}, or raise plimex.Options(max_work=...) to {1.5 * _ILL_SHARE * self.flops:.0e} "
                "or more."
            )
        size = _BYTES_PER_MODE << design.grid.qubits
        memory.require(size, f"The wave on {design.grid.qubits} p qubits", "use fewer p_qubits, or a looser tol")

    # In words.

    @property
    def data(self) -> str:
        flow = self.design.on_grid.flow
        if flow.projects:
            return f"from a table of {np.count_nonzero(flow.source):,} entries, which every query loads"
        return f"loaded from a table of {np.count_nonzero(flow.start) + np.count_nonzero(flow.anchor):,} entries"

    def classical_work(self, loads_formulas: bool | None) -> list[str]:
        return [*super().classical_work(loads_formulas), self.design.flow.classical_work]

    def described(self) -> dict[str, str]:
        return self.design.described()

    def settings(self) -> dict[str, Any]:
        flow = self.design.flow
        return {"flow": self.design.bounds.name, "t_evol": flow.time, "p_diamond": flow.p_diamond}

    # Other plans that follow from it.

    @cached_property
    def on_grid(self) -> Self:
        """The evolution is worked out first, as the design on the grid has neither formulas nor operators."""
        if self.design.on_grid is self.design:
            return self
        known = {self.evolution: self.propagator} if self.evolution else {}
        return self.of(self.design.on_grid, evolution=self.evolution, known=known)

    @property
    def bare(self) -> Self:
        return self.on_grid

    def with_rhs(self, rhs: np.ndarray) -> Self:
        """The evolutions are kept where the Hamiltonian is."""
        design = self.design.with_rhs(rhs)
        kept = self.known if design.grid is self.design.grid and not design.flow.projects else {}
        known = {choice: replace(one, loading=None) if one.loading else one for choice, one in kept.items()}
        return self.of(design, evolution=self.evolution, known=known)

    def adjoint(self, F: np.ndarray) -> tuple[Self, np.ndarray]:
        """The plan for H† u = `F`, and the order of its unknowns."""
        design, order = self.design.adjoint(F)
        return self.of(design), order

    @property
    def signature(self) -> list[float]:
        return self.design.on_grid.signature

    def stored(self) -> dict[str, Any]:
        table = stored.table_of(self.design.on_grid)
        if isinstance(formula := self.propagator, ProductFormula):
            table["product formula"] = {"order": formula.order, "schedule": list(map(list, formula.schedule))}
        return table

    def resumed(self, counts: Counts) -> Self:
        """With the steps of the product formula that the run began with, unless the user has given them."""
        choice, formula = self.evolution, self.propagator
        if not isinstance(choice, Trotter) or choice.steps or not isinstance(formula, ProductFormula):
            return self
        if counts.design is None:
            steps = frozen.product_formula(counts.run, formula.time, formula.steps)
        else:
            steps = counts.design.get("product formula")
        if not steps:
            return self
        begun = replace(formula, order=steps["order"], schedule=tuple(map(tuple, steps["schedule"])))
        return replace(self, known={choice: begun})


def _structured(design: Design) -> Circuit:
    return product_formula(design, Trotter()).circuit


def _cheaper(design: Design) -> str:
    if design.grid.profile.name == "kinked":
        return "use the smooth profile"
    if not design.bounds.steady:
        return "use method='imex'"
    return "leave the flow and precondition to plimex"
