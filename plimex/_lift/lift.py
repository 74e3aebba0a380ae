"""A problem lifted to a Hamiltonian one: all that the circuits and the read-out need to know."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._flows import spectra
from .._flows.decay import Decay
from .._flows.flow import Flow, homogeneous
from .._precondition.diagonal import Scaling
from .._problems.base import Layout, qubits_for
from .._schemes.system import System, rows_of
from .generator import Generator, fill_padding
from .grid import Grid

ROUNDING = 4e-16


@dataclass(frozen=True)
class Lift:
    """The qubits are, in order: p, flag, time, and the problem's own registers.

    `floor` is a lower bound on max_n ‖y_n‖, in which a scheme's stages count too. `certified` is False
    where the user's options, or a missing bound, leave the accuracy open. `scaling` is None after dense
    preconditioning.
    """

    decay: Decay
    flow: Flow
    grid: Grid
    layout: Layout
    tol: float
    floor: float
    direct: bool
    bound: str
    scaling: Scaling | None
    certified: bool

    @property
    def system(self) -> System:
        return self.decay.system

    @property
    def empty(self) -> bool:
        """Whether all data that reach the flow are zero, and so the answer."""
        return not (self.system.F.any() or self.flow.start.any())

    @cached_property
    def registers(self) -> dict[str, int]:
        """The number of qubits in each register."""
        time = qubits_for(len(self.system.level))
        return {"p": self.grid.qubits, "flag": 1, "time": time, **dict(self.layout.registers)}

    @property
    def qubits(self) -> int:
        return sum(self.registers.values())

    @property
    def block(self) -> int:
        """The number of amplitudes for one p and one value of the flag."""
        return 2 ** (self.system_qubits - 1)

    @property
    def system_qubits(self) -> int:
        """The flag, which is the highest of them, and all qubits after it."""
        return self.qubits - self.grid.qubits

    @property
    def beyond_slice(self) -> range:
        """The bits of the p register that are all 0 in the slice."""
        return range(self.system_qubits + self.grid.slice_qubits, self.qubits)

    @cached_property
    def index(self) -> np.ndarray:
        """Where each unknown of the system sits in its block."""
        return np.add.outer(np.arange(len(self.system.level)) << self.layout.qubits, self.layout.positions).ravel()

    @property
    def sensitivity(self) -> float:
        """How much an error in the unit state vector can grow, in the measure of `tol`."""
        return sensitivity(self.decay, self.flow, self.floor, self.grid.start) * self.grid.profile.norm()

    @property
    def grid_error(self) -> float:
        """An upper bound on what the profile's defect and rounding add, in the measure of `tol`."""
        flow, profile = self.flow, self.grid.profile
        rounding = ROUNDING * (10 + (flow.high + flow.spin) * flow.time)
        return 2 * self.sensitivity * (profile.defect / profile.norm() + rounding)

    @property
    def least_size(self) -> float:
        """The norm that read-out must resolve: a lower bound on ‖u‖, or with no steps the size of the data."""
        if self.direct or self.empty:
            return self.floor / float(self.decay.outward.max())
        return spectra.norm(self.system.F) / spectra.norm_bound(self.system.H)

    @property
    def signature(self) -> list[float]:
        """Numbers that tell this lift from any other, and that differ only by rounding between machines."""
        flow, probe = self.flow, np.cos(np.arange(len(self.index)))
        vectors = (flow.H @ probe, self.system.F, flow.start, flow.anchor, self.decay.outward)
        marks = [probe[: len(v)] @ (v.real + 2 * v.imag) / (spectra.norm(v) or 1.0) for v in vectors]
        sizes = [self.qubits, flow.time, math.log(flow.norm), math.log(flow.K), self.grid.start, self.grid.spacing]
        return [float(number) for number in [*sizes, self.grid.slice_qubits, self.grid.wave_norm, *marks]]

    @cached_property
    def initial(self) -> np.ndarray:
        """z(0) on the system register, normalised."""
        return np.concatenate([self.pad(self.flow.start), self.pad(self.flow.anchor)]) / self.flow.norm

    @cached_property
    def generator(self) -> Generator:
        flow, index = self.flow, self.index
        diagonal = flow.H.diagonal()
        padding = self.continued(self.pad(diagonal)) - self.pad(diagonal)
        entries = (flow.H.data, (index[rows_of(flow.H)], index[flow.H.indices]))
        H = sp.csr_array(entries, shape=(self.block,) * 2) + sp.diags_array(padding, format="csr")
        coupling = np.full(self.block, 1 / flow.K) if flow.embedding == "state" else self.pad(flow.coupling)
        return Generator(homogeneous(H, coupling), flow.low, flow.high, flow.spin, self.grid.mode_weights)

    def pad(self, vector: np.ndarray) -> np.ndarray:
        """A vector of the system as one block, with zeros in the padding."""
        block = np.zeros(self.block, vector.dtype)
        block[self.index] = vector
        return block

    def continued(self, block: np.ndarray) -> np.ndarray:
        """`block` with its padding filled from the neighbouring entries."""
        return fill_padding(block, self.pad(np.ones(len(self.index), bool)), list(self.registers.values())[2:])

    @property
    def real(self) -> bool:
        return self.flow.real

    def slice_probability(self, size: float) -> float:
        """The probability of landing in the slice, in a part of z whose norm is `size`."""
        share = np.linalg.norm(self.grid.decay) / self.grid.wave_norm
        return float((share * size / self.flow.norm) ** 2)


def sensitivity(decay: Decay, flow: Flow, floor: float, start: float) -> float:
    """How much an L² error in the wave can grow, in the measure of `tol`, on a slice from `start`."""
    return math.sqrt(2) * math.exp(start) * float(decay.outward.max()) * (flow.norm / floor)
