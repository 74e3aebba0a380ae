"""One linear system H u = F as gates, for any method."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .._base.errors import InputError, PlimexError
from .._circuits import gates
from .._circuits.circuit import Circuit, Gates, register
from .._circuits.encodings import Encoding, Rotations, Work
from .._circuits.gates import Gate
from .._circuits.multiplexer import NotSmooth
from .._circuits.prepare import Amplitudes, Started, loading, loading_within
from .._operators.assembled import AssembledSystem
from .._operators.layout import Layout, qubits_for
from .._operators.matrices import Factored
from .._operators.paths import NoFormula
from .._operators.semidiscrete import Start
from .._operators.system import LinearSystem
from . import padding
from .bounds import SystemBounds, without_blur
from .from_formulas import Certain, FormulaGates
from .from_tables import Tables
from .order import LARGEST_TABLES
from .preconditioned import Formulas

NO_SHORT_CIRCUIT = (NoFormula, NotSmooth)  # what formulas raise where their gates would be as long as tables

_SIMULATED = 16  # qubits of a plan up to which a simulator can hold its work qubits too
_FEW_ENTRIES = 512  # up to which any encoding can be the cheapest, and all are quick to try


class WorkQubits(NamedTuple):
    """The `most` work qubits that a circuit may take. A `narrow` one is for a simulator, and takes no clean qubits."""

    most: float
    narrow: bool

    @classmethod
    def of(cls, asked: float | None, qubits: int, simulated: bool) -> "WorkQubits":
        """From `Options.work_qubits`, for a plan of so many `qubits` that may be known to be `simulated`."""
        return cls(asked or math.inf, not asked and (simulated or qubits <= _SIMULATED))

    def room(self, ancillas: int) -> float:
        """The clean qubits that are left beside so many `ancillas`."""
        return 0 if self.narrow else max(0, self.most - ancillas)

    def price(self, encoding: Encoding, first: int) -> float:
        """Of all queries, up to a factor: a simulator's time if `narrow`, or else the gates. Work starts at `first`."""
        with suppress(NotSmooth):
            counts = encoding.gate_counts(first, self.room(encoding.ancillas))
            return encoding.alpha * (counts.gates * 2.0**encoding.ancillas if self.narrow else counts.effort)
        return math.inf


@dataclass(frozen=True, eq=False)
class Oracles:
    """A preconditioned system on the lowest `qubits`: the time register, and then those of the `layout`.

    It guarantees that each encoding is within the error that was asked for, in the spectral norm; that no amplitude
    moves between the unknowns and the padding; and that `classical_work` names all that was done before the gates.

    Attributes:
        bounds: what is known of the system. On a grid that is not held, their arrays only `stand_in` for the true ones.
        start: the user's operation that makes y0.
        linear: the equations as they were written, whose operators some encodings use.
        formulas: if there are any, the gates come from them, and apply the preconditioner by themselves.
    """

    bounds: SystemBounds
    layout: Layout
    start: Start | None = None
    linear: LinearSystem | None = None
    formulas: Formulas | None = None

    @classmethod
    def of(cls, bounds: SystemBounds, linear: LinearSystem) -> Self:
        formulas, equation = bounds.preconditioned.formulas, linear.equation
        return cls(bounds, formulas.layout if formulas else equation.layout, equation.start, linear, formulas)

    # The system as arrays.

    @property
    def system(self) -> AssembledSystem:
        return self.bounds.system

    @property
    def stand_in(self) -> bool:
        """Whether `system` is a small one in the place of a grid that is not held."""
        return bool((formulas := self.bounds.preconditioned.formulas) and formulas.origin)

    def assembled(self) -> Self:
        """The same gates with the arrays of the true grid, for the emulator and the read-out."""
        if (true := self.bounds.preconditioned.on_grid()) is self.bounds.preconditioned:
            return self
        return replace(self, bounds=self.bounds.on(true))

    def bare(self) -> Self:
        """From tables alone. It holds none of the user's functions, and so always pickles."""
        return replace(self.assembled(), linear=None, formulas=None)

    def with_rhs(self, rhs: np.ndarray) -> Self:
        """For another right-hand side of the scheme's own equations, from y0 = 0."""
        bounds = self.assembled().bounds
        other = bounds.on(replace(bounds.preconditioned, system=bounds.system.with_rhs(rhs))).for_any_source()
        return type(self)(other, self.layout, linear=self.linear and self.linear.with_rhs(rhs))

    # Its place on the qubits.

    @cached_property
    def registers(self) -> dict[str, int]:
        """The number of qubits in each, the most significant first."""
        return {"time": qubits_for(self.system.stages)} | dict(self.layout.registers)

    @property
    def qubits(self) -> int:
        return sum(self.registers.values())

    @cached_property
    def index(self) -> np.ndarray:
        """The basis state of each unknown."""
        return padding.index_of(self.system, self.layout)

    def pad(self, vector: np.ndarray) -> np.ndarray:
        """A vector of the unknowns as the amplitudes of the `qubits`."""
        return padding.vector(vector, self.index, 2**self.qubits)

    @cached_property
    def direction(self) -> np.ndarray:
        """F as a unit vector. Where F is zero, any will do."""
        F = self.system.F
        return without_blur(F) if F.any() else np.eye(1, len(F))[0]

    # Its gates.

    def encodings(self, error: float, dilated: int | None = None) -> Iterator[Encoding]:
        """The ways to encode H, or its dilation over the qubit `dilated`. Those with the most structure come first."""
        if self.formulas:
            return iter([FormulaGates(self.formulas, self.bounds.preconditioned).matrix(error, dilated)])
        return Tables(self.bounds, self.index, tuple(self.registers.values()), self.linear).encodings(error, dilated)

    @property
    def is_small(self) -> bool:
        """Whether all `encodings` are quick to try, and any may be the cheapest."""
        H = self.system.H
        return not self.formulas and H.shape[0] * (H.size if isinstance(H, Factored) else 4) <= _FEW_ENTRIES

    def matrix(self, error: float, work: WorkQubits) -> Encoding:
        """The cheapest encoding of H that fits the `work` qubits, or else the narrowest."""
        tried = []
        for encoding in self.encodings(error):
            tried.append(encoding)
            if encoding.ancillas <= work.most and not self.is_small:
                return encoding
        if fitting := [encoding for encoding in tried if encoding.ancillas <= work.most]:
            return min(fitting, key=lambda encoding: work.price(encoding, self.qubits))
        return min(tried, key=lambda encoding: encoding.ancillas)

    def rhs(self, error: float, certain: bool = False) -> Encoding:
        """F/‖F‖ within `error`, as the first column of an encoding. It cannot be controlled.

        From formulas its alpha is above 1, unless more gates make it `certain`.
        """
        if self.formulas:
            column, share = FormulaGates(self.formulas, self.bounds.preconditioned).column(error, error)
            return Certain(column, share, self.qubits).encoding if certain else (1 / (share * column.alpha)) * column
        return Encoding(1.0, 0, Rotations(self.rhs_gates(error)), error=error)

    def rhs_gates(self, error: float) -> list[Gate]:
        """Gates that take |0…0⟩ to F/‖F‖ within `error`, from a table."""
        vector = self.pad(self.direction)
        if self.start:
            return [gate for sequence, _ in Started(vector, self.start, 0, error).repeats for gate in sequence]
        return loading_within(vector, error) if error else loading(vector)

    def loading(self, error: float, entry_error: float, work: range, room: float) -> Circuit:
        """A circuit that takes |0…0⟩ to F/‖F‖ within `error`, and sets the next higher qubit to 1.

        Formulas take work qubits from `work.start` up, `room` of them if they can, and leave those of `work` clean.
        Their tables are cut off at `entry_error`.
        """
        if not self.formulas:
            vector = np.pad(self.pad(self.direction), (2**self.qubits, 0))
            if self.start:
                return Started(vector, self.start, 2**self.qubits, error)
            return Amplitudes("F", 0, self.qubits + 1, vector.copy, error)
        column, share = FormulaGates(self.formulas, self.bounds.preconditioned).column(entry_error, error)
        ancillas = range(work.start, work.start + 1 + column.ancillas)
        free = Work(ancillas.start, ancillas.stop, max(0, room - len(ancillas) - 1))
        lists = Certain(column, share, self.qubits).build(free, gates.ALWAYS)
        # On a large grid the share is only estimated, so one last qubit marks what still fails, for post-selection.
        marker = max(work.stop, ancillas.stop, gates.highest_bit(lists) + 1)
        flips = [Gate("RY", math.pi, self.qubits), Gate("RY", math.pi, marker)]
        flips.append(Gate("RY", -math.pi, marker, gates.mask_of(ancillas)))
        bits = [*register(0, self.qubits + 1), *range(work.start, marker + 1)]
        return Gates("F", bits, [(sequence, 1) for sequence in [*lists, flips]])

    def without_formulas(self, cause: Exception, asked: str) -> Self:
        """The oracles from tables, where the formulas have no short circuit for this `cause`; or a refusal.

        `asked` is the user's `precondition`.
        """
        if self.layout.size <= LARGEST_TABLES and asked != "circuit":
            return replace(self.assembled(), formulas=None)
        if isinstance(cause, NoFormula):
            raise PlimexError(f"This circuit needs data from formulas, but {cause}; use a smaller n.") from None
        raise PlimexError(
            "A grid this large needs coefficients and data that are short sums of products of piecewise smooth "
            "functions, and in more than one dimension a few thousand work qubits; smooth the formulas, leave "
            "work_qubits out, or use a smaller n."
        ) from None

    def require_width(self, needed: int, work: WorkQubits) -> None:
        """Refuse a circuit from tables that `needed` more work qubits than the user allows."""
        if needed > work.most and not self.formulas:
            raise InputError(f"work_qubits={work.most} is too few for 'qsp'; pass {needed} or more.")

    def classical_work(self, loads_formulas: bool | None) -> list[str]:
        """What was done before a circuit that `loads_formulas`, or that loads tables. None stands for either."""
        formulas, preconditioning, work = self.formulas, self.bounds.preconditioned.work, list[str]()
        if formulas and preconditioning and loads_formulas is None:
            work.append(f"{preconditioning}, but for evolution='qsp', whose gates do that")
        elif not loads_formulas:
            work.append(preconditioning)
        if self.start and not (formulas and formulas.origin and loads_formulas is not None):
            work.append("simulated y0's operation, to plan and to check")
        if formulas:
            work.append(formulas.origin)
            if points := " × ".join(f"{count:,}" for count in formulas.stretched):
                work.append(f"the gates of 'qsp' are those of {points} points, the next grid with fast transforms")
        return list(filter(None, work))
