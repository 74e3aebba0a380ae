"""The expert's choices."""

import math
import os
from dataclasses import dataclass

from . import validate
from .entry import public
from .errors import InputError

PRECONDITIONERS = ("auto", "diagonal", "block", "spectral", "none", "dense", "circuit")
EVOLUTIONS = ("exact", "structured", "pauli", "qsp")


@public
@dataclass(frozen=True, kw_only=True)
class Options:
    """Choices that plimex otherwise makes from `tol`. None means automatic.

    The first eight, `by_mode` and `mitigate` belong to Schrödingerization. Another method refuses them.

    Attributes:
        flow: `"richardson"` (the paper's), `"damped"` or `"kernel"`. By default plimex chooses, and a printed plan says
            why. Without it, `K`, `t_evol`, `bound` and `p_qubits` mean the Richardson flow.
        profile: The initial wave in p: `"smooth"`, `"kinked"` (the paper's e^−|p|) or `"low-somma"`.
        embedding: How the source enters: `"state"` (F in the anchor), `"ones"` or `"chi"` (F in the Hamiltonian). The
            default is `"state"`; with shots it is `"ones"` where that needs fewer.
        K: The factor that divides the source's coupling and multiplies the anchor.
        t_evol: The length of the flow.
        bound: The bound that gives the Richardson flow its length: `"nilpotent"`, `"weighted"`, `"lognorm"` or
            `"weyl"`.
        p_qubits: The width of the p register.
        recovery: How the post-selected points in p are summed: `"least-squares"`, `"integral"` or `"point"`.
        check: Whether classical solves may sharpen `error_bound`, give `errors`, `time_error` and `space_error`, and
            give a method the solution's norm.
        by_mode: Whether to run one circuit for each Fourier mode, with no p register.
        amplify: Whether to raise the probability of post-selection by amplitude amplification.
        mitigate: Whether to correct the counts for the device's noise, by calibration circuits. It implies `by_mode`.
        counts_file: Where a run with shots keeps its raw counts, and resumes from.
        max_work: The floating-point operations above which a simulation is refused.
        work_qubits: The most qubits that `"qsp"` may add to the plan's own. `math.inf` gives the fewest gates.
        refine: Whether to correct the answer in rounds until `tol` holds, with `shots` for each. Nonlinear problems
            always take rounds.
        window: The most steps in one circuit, which implies `refine`. `math.inf` keeps a linear problem in one.
        max_rounds: The most rounds in all.

    Examples:
        >>> import plimex
        >>> paper = plimex.Options(profile="kinked", embedding="chi", bound="weyl")
        >>> plimex.schrodingerize(plimex.examples.telegraph(), options=paper).t_evol > 800
        True
    """

    flow: str | None = None
    check: bool = True
    profile: str = "smooth"
    embedding: str | None = None
    K: float | None = None
    t_evol: float | None = None
    bound: str | None = None
    p_qubits: int | None = None
    recovery: str = "least-squares"
    by_mode: bool = False
    amplify: bool = False
    mitigate: bool = False
    counts_file: str | os.PathLike[str] | None = None
    max_work: float = 1e14
    work_qubits: float | None = None
    refine: bool = False
    window: float | None = None
    max_rounds: int | None = None

    def __post_init__(self) -> None:
        validate.choice("profile", self.profile, ("smooth", "kinked", "low-somma"))
        validate.choice("recovery", self.recovery, ("least-squares", "integral", "point"))
        if self.flow is not None:
            validate.choice("flow", self.flow, ("richardson", "damped", "kernel"))
        if self.flow in ("damped", "kernel") and self.bound is not None:
            raise InputError(f"bound={self.bound!r} belongs to the Richardson flow; drop it, or use flow='richardson'.")
        if self.embedding is not None:
            validate.choice("embedding", self.embedding, ("state", "ones", "chi"))
        if self.flow == "kernel" and self.embedding not in (None, "state"):
            raise InputError(f"The kernel flow has no embedding={self.embedding!r}; drop it, or use flow='damped'.")
        if self.bound is not None:
            validate.choice("bound", self.bound, ("nilpotent", "weighted", "lognorm", "weyl"))
        for name in ("K", "t_evol"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, validate.positive(name, getattr(self, name)))
        if self.p_qubits is not None:
            object.__setattr__(self, "p_qubits", validate.integer("p_qubits", self.p_qubits, 2))
        for name in ("work_qubits", "window"):
            if (most := getattr(self, name)) is not None and not (isinstance(most, float) and most == math.inf):
                object.__setattr__(self, name, validate.integer(name, most))
        if self.max_rounds is not None:
            object.__setattr__(self, "max_rounds", validate.integer("max_rounds", self.max_rounds))
        if not (isinstance(self.max_work, float) and self.max_work == math.inf):
            validate.positive("max_work", self.max_work)
        for name in ("by_mode", "amplify", "check", "mitigate", "refine"):
            validate.flag(name, getattr(self, name))
        if not isinstance(self.counts_file, str | os.PathLike | None):
            raise InputError(f"counts_file={self.counts_file!r} is not a path; pass one, such as 'counts.json'.")
        if self.by_mode and self.amplify:
            raise InputError("by_mode has no p register, so there is no post-selection to amplify; choose one.")
        if self.mitigate and self.amplify:
            raise InputError(
                "mitigate runs short circuits mode by mode, with no post-selection to amplify; choose one."
            )

    @property
    def _asks_for_rounds(self) -> bool:
        return self.refine or (self.window or math.inf) < math.inf

    @property
    def _fixes_the_plan(self) -> bool:
        """Whether a number of the paper's plan is given, with no flow to say otherwise."""
        return self.flow is None and any([self.K, self.t_evol, self.bound, self.p_qubits])


@public
@dataclass(frozen=True)
class Trotter:
    """A product formula of your own, to pass as `evolution`.

    Attributes:
        gates: `"structured"` or `"pauli"`.
        order: 1, 2 or 4. None is 2, or 4 where that meets `tol` with clearly fewer gates.
        steps: The number of equal steps. With None it comes from `tol`.

    Examples:
        >>> import plimex
        >>> plimex.Trotter("structured", order=4, steps=20)
        Trotter(gates='structured', order=4, steps=20)
    """

    gates: str = "structured"
    order: int | None = None
    steps: int | None = None

    def __post_init__(self) -> None:
        validate.choice("gates", self.gates, ("structured", "pauli"))
        for name in ("order", "steps"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, validate.integer(name, getattr(self, name)))
        if (self.steps or 0) > 2**53:
            raise InputError("steps is more than can be counted; pass at most 2^53.")
        if self.order not in (None, 1, 2, 4):
            raise InputError(f"order={self.order} is not offered; use 1, 2 or 4.")


def evolution_of(evolution: str | Trotter) -> str | Trotter:
    """ "exact", "qsp", or a product formula as a `Trotter`."""
    if isinstance(evolution, Trotter):
        return evolution
    name = validate.choice("evolution", evolution, EVOLUTIONS)
    return name if name in ("exact", "qsp") else Trotter(name)
