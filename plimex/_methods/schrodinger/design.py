"""A design: all that the circuits and the read-out need to know of one solve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._base.budget import ROUNDING, ErrorBudget
from ..._base.options import Options
from ..._circuits.generator import Generator
from ..._encodings import padding
from ..._encodings.preconditioned import Formulas, Preconditioned
from ..._operators import spectra
from ..._operators.assembled import AssembledSystem
from ..._operators.basis import Basis
from ..._operators.layout import Layout, qubits_for
from ..._operators.semidiscrete import Start
from ..._operators.system import LinearSystem
from ..goal import Goal
from .flow import AVERAGING, Bounds, Flow
from .kernel import Kernel
from .oscillators import Dilated
from .p_grid import PGrid, lay_out
from .padded import Padded
from .profiles import profiles_within

_EMBEDDINGS = {"state": "F in the state", "ones": "F in the Hamiltonian, on ones", "chi": "F in the Hamiltonian, on χ"}


@dataclass(frozen=True, eq=False)
class Design:
    """A flow on a preconditioned system, and its grid in p. The qubits are p, flag, time, and those of the `layout`.

    If the preconditioner has `formulas`, the arrays here may be those of a small system that stands in for the true
    one. Code that needs the true arrays takes the design `on_grid`.

    Attributes:
        certified: False where the user's options, or a missing bound, leave the accuracy open.
        start: the user's operation that makes y0, a multiple of which is then one stage of z(0).
        frame: a real basis in which the equation's one field falls into modes, if there is one.
        linear: the system that it solves, whose operators some encodings use.
        passed_over: what else the search considered, each with the reason against it.
    """

    goal: Goal
    bounds: Bounds
    flow: Flow
    grid: PGrid
    layout: Layout
    certified: bool
    start: Start | None = None
    frame: Basis | None = None
    linear: LinearSystem | None = None
    passed_over: Mapping[str, str] = field(default_factory=dict)

    @property
    def preconditioned(self) -> Preconditioned:
        return self.bounds.preconditioned

    @property
    def system(self) -> AssembledSystem:
        return self.bounds.system

    @property
    def formulas(self) -> Formulas | None:
        return self.preconditioned.formulas

    @property
    def budget(self) -> ErrorBudget:
        return self.bounds.budget

    @property
    def tol(self) -> float:
        """The distance from the scheme's solution that the circuit may have."""
        return self.budget.solve

    @cached_property
    def on_grid(self) -> "Design":
        """The same numbers on the true grid's arrays. It holds none of the user's functions, and so always pickles."""
        bare = replace(self, linear=None) if self.linear else self
        return bare._on(self.preconditioned.on_grid(), same_data=True) if self.formulas else bare

    def with_rhs(self, rhs: np.ndarray) -> "Design":
        """The design for another right-hand side of the scheme's own equations, from y0 = 0. Nothing is searched.

        With F in the state, only the data that are loaded change. A flow that projects is sized anew, with no norm.
        """
        held = self.on_grid
        design = held._on(replace(held.preconditioned, system=held.system.with_rhs(rhs)))
        return replace(design, start=None, linear=self.linear and self.linear.with_rhs(rhs))

    def adjoint(self, F: np.ndarray) -> tuple["Design", np.ndarray]:
        """The design for H† u = `F` with this design's H, and the order of its unknowns."""
        held = self.on_grid
        system, order = held.system.adjoint(F)
        return replace(held._on(replace(held.preconditioned, system=system)), start=None, frame=None), order

    def _on(self, preconditioned: Preconditioned, same_data: bool = False) -> "Design":
        bounds, old, options = self.bounds.on(preconditioned), self.flow, self.goal.options
        if isinstance(bounds, Kernel) and not same_data:  # it was sized for the norm of its own solution
            bounds = bounds.for_any_source()
            flow = bounds.sized(options, self.goal.shots)
            ((grid, certified),) = p_grids(bounds, flow, options, (self.grid.profile.width,))
            return replace(self, bounds=bounds, flow=flow, grid=grid, certified=certified)
        embedding = options.embedding or "state" if self.empty else old.embedding
        # With F in the Hamiltonian, K must follow its size, and the waves in p move differently.
        same = embedding == old.embedding == "state"
        flow = replace(bounds.embed(old.time, embedding, old.K if same else None), bound=old.bound)
        if same:
            return replace(self, bounds=bounds, flow=flow)
        grid = lay_out(self.grid.profile, flow.p_diamond, flow.high * flow.time, options.p_qubits, options.recovery)
        return replace(self, bounds=bounds, flow=flow, grid=grid)

    @property
    def empty(self) -> bool:
        """Whether all data that reach the flow are zero, and so the answer."""
        return not (self.system.F.any() or self.flow.start.any())

    @property
    def real(self) -> bool:
        return self.flow.real

    @cached_property
    def registers(self) -> dict[str, int]:
        """The number of qubits in each register."""
        own = {"p": self.grid.qubits, "flag": self.flow.flags, "time": qubits_for(self.system.stages)}
        return own | dict(self.layout.registers)

    @property
    def qubits(self) -> int:
        return sum(self.registers.values())

    @property
    def system_qubits(self) -> int:
        """The flag qubits, which are the highest of them, and all after them."""
        return self.qubits - self.grid.qubits

    @property
    def sign_qubit(self) -> int:
        """The flag qubit that tells u from the anchor."""
        return self.system_qubits - self.flow.flags

    @property
    def block(self) -> int:
        """The number of amplitudes for one p and one value of the flag qubits."""
        return 2**self.sign_qubit

    @property
    def beyond_slice(self) -> range:
        """The bits of the p register that post-selection needs at 0."""
        return range(self.system_qubits + self.grid.slice_qubits, self.qubits)

    @cached_property
    def index(self) -> np.ndarray:
        """Where each unknown of the system sits in its block."""
        return padding.index_of(self.system, self.layout)

    @cached_property
    def initial(self) -> np.ndarray:
        """z(0) on the system register, normalised."""
        blocks = [self.pad(self.flow.start), self.pad(self.flow.anchor)]
        return np.pad(np.concatenate(blocks), (0, 2**self.system_qubits - 2 * self.block)) / self.flow.norm

    @cached_property
    def padded(self) -> Padded:
        kind = Dilated if self.flow.dilates else Padded
        return kind(self.flow, self.index, tuple(self.registers.values())[2:])

    @cached_property
    def generator(self) -> Generator:
        return Generator(self.padded, self.flow.low, self.flow.high, self.flow.skew_norm, self.grid.mode_weights)

    def pad(self, vector: np.ndarray) -> np.ndarray:
        return self.padded.pad(vector)

    @property
    def solution_size(self) -> float:
        """The max_n ‖y_n‖ to which errors are relative: at most the true one."""
        return solution_size(self.bounds, self.flow)

    @property
    def sensitivity(self) -> float:
        """How much an error in the unit state vector can grow, in the measure of `tol`."""
        return wave_sensitivity(self.bounds, self.flow, self.grid.start) * self.grid.profile.norm()

    @property
    def state_tol(self) -> float:
        """The error in the unit state vector that would spend all of `tol`."""
        return self.tol / self.sensitivity

    @property
    def grid_error(self) -> float:
        """An upper bound on what the profile's defect and rounding add, in the measure of `tol`."""
        flow, profile = self.flow, self.grid.profile
        rounding = ROUNDING * (10 + (flow.high + flow.skew_norm) * flow.time)
        return 2 * self.sensitivity * (profile.defect / profile.norm() + rounding)

    @property
    def signature(self) -> list[float]:
        """Numbers that tell this design from any other, and that differ only by rounding between machines."""
        flow, grid, probe = self.flow, self.grid, np.cos(np.arange(len(self.index)))
        vectors = (flow.H @ probe, self.system.F, flow.start, flow.anchor, self.bounds.readout_gains)
        marks = [probe[: len(v)] @ (v.real + 2 * v.imag) / (spectra.norm(v) or 1.0) for v in vectors]
        sizes = [self.qubits, flow.time, math.log(flow.norm), math.log(flow.K), grid.start, grid.spacing]
        return [float(number) for number in [*sizes, grid.slice_qubits, grid.wave_norm, *marks]]

    def described(self) -> dict[str, str]:
        """Every choice, in words."""
        flow, grid = self.flow, self.grid
        source = (
            "F in the state, and its projector in the Hamiltonian" if flow.projects else _EMBEDDINGS[flow.embedding]
        )
        return {
            "flow": ", ".join(filter(None, [self.bounds.name, flow.parameters])),
            "scaling": str(self.preconditioned),
            "T_evol": f"{flow.time:.4g}, {flow.bound}",
            "embedding": f"{flow.embedding} ({source}), K = {flow.K:.4g}",
            "p◇": f"{flow.p_diamond:.3g}",
            "p grid": f"{2**grid.qubits:,} points, {grid.spacing:.3g} apart, for |μ| ≤ {grid.profile.cutoff:.3g}",
            "profile": f"{grid.profile.name}, reaching {grid.profile.width:.3g} left of 0",
            "recovery": f"{grid.recovery}, over {2**grid.slice_qubits:,} point(s) from p = {grid.start:.3g}",
        }


def p_grids(bounds: Bounds, flow: Flow, options: Options, widths: tuple[float, ...]) -> list[tuple[PGrid, bool]]:
    """A grid for each of the `widths` of the wave in p, and whether the flow on it is sure to meet `tol`."""
    # However small u is, the anchor must come back as the reference.
    gain = max(bounds.wave_gain(flow, wave_sensitivity(bounds, flow, flow.p_diamond)), 1.0)
    if options.recovery == "point":
        gain *= AVERAGING  # no sum damps the ripple
    accuracy, found = max(bounds.budget.grid * bounds.budget.solve / gain, ROUNDING), []
    for profile in profiles_within(options.profile, accuracy, widths):
        grid = lay_out(profile, flow.p_diamond, flow.high * flow.time, options.p_qubits, options.recovery)
        found.append((grid, flow.certified and grid.profile == profile))
    return found


def solution_size(bounds: Bounds, flow: Flow) -> float:
    """Where the answer is zero, the size of the anchor serves."""
    return bounds.solution_size if bounds.system.F.any() or flow.start.any() else flow.norm * bounds.readout_gain


def wave_sensitivity(bounds: Bounds, flow: Flow, start: float) -> float:
    """How much an L² error in the wave can grow, in the measure of `tol`, if read-out begins at p = `start`."""
    gain = math.exp(start) * bounds.readout_gain / flow.kept**1.5  # the error of the anchor adds to that of u
    return math.sqrt(2) * gain * (flow.norm / solution_size(bounds, flow))
