"""What a flow must offer: `Bounds` on one system, and from these a `Flow` of a definite length."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np
import scipy.sparse as sp

from ..._base.errors import InputError
from ..._base.options import Options
from ..._encodings.bounds import FELT_CONDITION, SystemBounds
from ..._operators import spectra
from ..._operators.matrices import BlockMatrix

AVERAGING = 8.0  # by how much a sum over the post-selected points damps a ripple at the p grid's cutoff


@dataclass(frozen=True, eq=False, kw_only=True)
class Flow(ABC):
    """z' = −A z for the time `time`, from u = `start`. The constant block `anchor` drives it through `coupling`.

    The flag qubits number the blocks of z: u is 0, and the anchor 1. An implementation guarantees that `low`, `high`
    and `skew_norm` are true bounds, and that after its time u and the anchor are `kept` times the answer and itself.

    Attributes:
        embedding: how F is split into the coupling and the anchor, between which `K` shifts the weight.
        low, high: bounds on the eigenvalues of A's Hermitian part.
        skew_norm: a bound on the norm of its other part.
        bound: where `time` comes from, in words.
        certified: False if the user's options, or a missing bound, leave the accuracy open.
        source: F as a unit vector, if the flow `projects`.
    """

    H: BlockMatrix
    coupling: np.ndarray
    start: np.ndarray
    anchor: np.ndarray
    time: float
    embedding: str
    K: float
    low: float
    high: float
    skew_norm: float
    bound: str = "as given"
    certified: bool = True
    source: np.ndarray = field(default_factory=lambda: np.zeros(0))

    flags: ClassVar[int]
    driven_block: ClassVar[int]  # the block to which the anchor is coupled
    # Whether H enters A only as H from block 0 to block 2 and as −H† back. Circuits and the emulator exploit that.
    dilates: ClassVar[bool] = False
    # Whether the anchor and the driven block drive each other, through |source⟩⟨direction| / K. The
    # Hamiltonian then holds F, and read-out must divide by what is left of the anchor.
    projects: ClassVar[bool] = False

    @abstractmethod
    def matrix(self, H: sp.csr_array, coupling: np.ndarray) -> sp.csr_array:
        """A, for this or a padded `H` and `coupling`, without any projector."""

    @cached_property
    def direction(self) -> np.ndarray:
        """The anchor as a unit vector."""
        return self.anchor / spectra.norm(self.anchor)

    @property
    def kept(self) -> float:
        """The factor that the anchor and the answer are expected to have at the end."""
        return 1.0

    @property
    def flag_matrix(self) -> sp.csr_array:
        """A without H, on the flag qubits alone, for the embedding "state"."""
        return self.matrix(sp.csr_array((1, 1)), np.array([1 / self.K]))

    @abstractmethod
    def alpha(self, mu: float) -> float:
        """About the normalisation of a block encoding of H_schr, for modes up to `mu`. H1's centre is a phase."""

    @property
    def parameters(self) -> str:
        """Its own numbers, in words."""
        return ""

    @property
    def classical_work(self) -> str:
        """What its numbers took beyond the bounds on H, in words."""
        return ""

    @property
    def numbers(self) -> dict[str, Any]:
        """Its fields that are no arrays, as plain values."""
        values = {one.name: getattr(self, one.name) for one in fields(self)}
        return {name: np.asarray(value).item() for name, value in values.items() if np.isscalar(value)}

    @property
    def p_diamond(self) -> float:
        """How far a wave can travel to the right."""
        return self.time * max(0.0, -self.low)

    @property
    def norm(self) -> float:
        """‖z(0)‖."""
        return math.hypot(spectra.norm(self.start), spectra.norm(self.anchor))

    @property
    def real(self) -> bool:
        """Whether the modes ±μ are each other's conjugates."""
        return all(part.dtype.kind != "c" for part in (self.H, self.coupling, self.start, self.anchor, self.source))


class Splitting(Protocol):
    """How a flow magnifies the defects of a product formula.

    An implementation guarantees that `error` is linear in the defects' size, and that the probes cover the states
    through which the flow passes, as the steps of the formula are chosen on them alone.
    """

    most_turn: float  # radians in one step, for the fastest mode; near 2π the steps resonate with it
    probes: np.ndarray  # states on which to measure them: (probes, blocks, unknowns)

    def error(self, defects: np.ndarray) -> float:
        """In the measure of `tol`, from what the formula adds in a unit of time to the first few probes."""

    def longest_early_step(self, last: float) -> float:
        """If the last steps must be `last` long, the longest that earlier ones may be for the first probe."""


class Bounds(SystemBounds):
    """What one kind of flow needs to know of one preconditioned system, and the flow that follows from that.

    An implementation guarantees that a `sized` flow meets its share of `tol`, or else is not `certified`.
    """

    name: ClassVar[str]
    projects: ClassVar[bool] = False  # as its flow does
    most_p_qubits: ClassVar[int] = 26  # a state beyond any memory
    qubit_price: ClassVar[float]  # the factor in cost that one more qubit of p must save

    def is_near_identity(self) -> bool:
        """Whether H is so well conditioned that another flow may be cheaper."""
        return False

    @abstractmethod
    def profile_widths(self, for_shots: bool) -> tuple[float, ...]:
        """Those of the smooth wave in p that are worth a try."""

    @abstractmethod
    def sized(self, options: Options, for_shots: bool) -> Flow:
        """The flow that meets its share of `tol`, as far as the `options` allow."""

    @abstractmethod
    def embed(self, time: float, embedding: str, K: float | None) -> Flow:
        """The flow with the source in its anchor or its coupling. Unless `K` is given, it minimises the repetitions."""

    @abstractmethod
    def memory(self, time: float) -> float:
        """How much a change of H by a matrix of norm 1 changes u, relatively, over a flow of this `time`."""

    @abstractmethod
    def splitting(self, flow: Flow) -> Splitting: ...

    def growth_rate(self) -> float:
        """How fast H alone can make the state grow, which adds to p◇."""
        return 0.0

    def wave_gain(self, flow: Flow, sensitivity: float) -> float:
        """How much the profile's defect grows on its way into the answer.

        `sensitivity` has all of z(0) reach the unknowns in the cut modes. Only about ‖u‖ is sure to
        reach them, and the geometric mean of the two keeps a wide margin.
        """
        return math.sqrt(sensitivity * math.exp(flow.p_diamond) * max(1.0, FELT_CONDITION * self.scaling_condition))

    @abstractmethod
    def rounded_terms(self, flow: Flow) -> float:
        """The terms of the evolution whose rounding errors add up, as a random walk."""


def split_source(F: np.ndarray, start: np.ndarray, time: float, embedding: str) -> tuple[str, np.ndarray, np.ndarray]:
    """The embedding that applies, and F as the product of the coupling and the anchor, for K = 1."""
    if not 8 * math.sqrt(len(F)) * (spectra.norm(F) * time + spectra.norm(start)) < math.inf:
        raise InputError(f"The data times T_evol = {time:.3g} overflow double precision; rescale their units.")
    if not F.any():  # no source: the anchor remains as the reference for phases and signs
        embedding = "ones"
    if embedding == "state":
        return embedding, np.ones(len(F)), F
    return embedding, F, np.ones(len(F)) if embedding == "ones" else (F != 0).astype(float)


def small_root(gap: float, strength: float) -> float:
    """The negative eigenvalue of [[gap, strength/2], [strength/2, 0]], free of cancellation."""
    return -strength / 2 * (strength / (gap + math.hypot(gap, strength)))
