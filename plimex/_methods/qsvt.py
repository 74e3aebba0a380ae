"""method="qsvt": the IMEX system H u = F, solved by Dalzell's reflection (arXiv:2406.12086).

The matrix G = [H, −F/c] has one vector in its kernel, (u, c). The circuit starts from (0, 1), and reflects that about
the kernel by a polynomial of G's singular values. With c = ‖u‖ the result is u/‖u‖, after κ ln(2√2/δ) queries.

The reflection leaves nothing to tell signs by, so a *test* qubit keeps a branch in which the start stays at rest. If
‖u‖ is only estimated, the two branches are added instead. That projects on the kernel, and shows the scale.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.budget import ROUNDING
from .._base.errors import InputError
from .._circuits import gates
from .._circuits.circuit import Chain, Circuit, Gates
from .._circuits.encodings import Encoding, Work
from .._circuits.gates import Gate, on
from .._circuits.qsvt import IDEAL_MARGIN, IdealTransform, SingularValueTransform
from .._encodings import extrapolation, order
from .._encodings.conditioned import NO_NORM, SOLVED, Conditioned
from .._encodings.oracles import NO_SHORT_CIRCUIT, Oracles, WorkQubits
from .._files.counts import Counts
from .._operators import spectra
from .._operators.system import LinearSystem
from . import kernels, stored_systems
from .goal import Goal
from .kernels import Bordered, Mirror
from .linear_systems import best_system, with_norm
from .method import Equation, Method
from .prepared import Prepared

_PEAK = 0.99  # of the polynomial, which must stay below 1 for its angles to be found
_SURE_GAP = 0.99  # of σ_min as it was found, which may be 1% high
_WIDEST_GAP = 0.9  # of alpha; a system of one unknown would have all of it


class QSVTMethod(Method):
    name = "qsvt"

    def plan(self, equation: Equation, goal: Goal) -> Prepared:
        bounds, passed_over = best_system(equation, goal)
        return replace(_planned(bounds, equation, goal), passed_over=passed_over)

    def spares_the_grid(self, system: LinearSystem, goal: Goal) -> bool:
        return order.spares_the_grid(system, goal.precondition)

    def for_last_step(self, prepared: Prepared, equation: Equation) -> Prepared:
        assert isinstance(prepared, Reflection)
        if prepared.empty or prepared.system.steps == 1:
            return prepared
        plain = prepared.bounds
        if prepared.oracles.formulas:  # whose bounds are those of the true grid already
            plain = extrapolation.settled(plain, plain.preconditioned, prepared.goal.budget)
        if (weighted := plain.for_last_step()) is plain:
            return prepared
        return replace(_planned(weighted, equation, prepared.goal), passed_over=prepared.passed_over)

    def restored(self, counts: Counts, equation: Equation, goal: Goal) -> Prepared | None:
        if (table := counts.design) is None:
            return None
        bounds, linear = stored_systems.bounds_of(table, equation.system, Conditioned), equation.system
        oracles = Oracles(bounds, stored_systems.layout_of(table, linear), linear.equation.start, linear)
        return Reflection(goal=goal, oracles=oracles, ripple=table["ripple"])


def _planned(bounds: Conditioned, equation: Equation, goal: Goal) -> "Reflection":
    """An error of `ripple` in the filter is one of twice that in u, relatively."""

    def reflection(known: Conditioned, its_goal: Goal) -> Reflection:
        budget = known.budget
        share = budget.flow + budget.grid + budget.qsp.approximation  # all that there is for the method's own errors
        ripple = share * budget.solve / known.error_gain / 2
        if ripple < ROUNDING * known.condition:
            raise InputError(
                f"tol={goal.budget.tol:g} is out of reach in double precision, with a condition number of "
                f"{known.condition:.1e} and errors that grow {known.error_gain:.1e} times on their way to y; loosen "
                "tol, or shorten t_end."
            )
        return Reflection(goal=its_goal, oracles=Oracles.of(known, equation.system), ripple=ripple)

    if bounds.preconditioned.formulas:
        bounds = extrapolation.to_the_true_grid(bounds)
    return reflection(with_norm(bounds, equation, goal, reflection), goal)


@dataclass(frozen=True, eq=False, kw_only=True)
class Reflection(Prepared):
    """The start is F/‖F‖ where the flag is 1, and c times that is the reference."""

    ripple: float

    evolutions = ("qsp", "exact")

    # The state.

    @property
    def bounds(self) -> Conditioned:
        assert isinstance(self.oracles.bounds, Conditioned)
        return self.oracles.bounds

    @property
    def own_registers(self) -> dict[str, int]:
        return {"signal": 1, "test": 1, "flag": 1}

    @property
    def c(self) -> float:
        """‖u‖, or its estimate, or a bound on it."""
        return self.bounds.response * spectra.norm(self.system.F) or 1.0

    @cached_property
    def reference(self) -> np.ndarray:
        return self.c * self.oracles.direction

    @property
    def kept(self) -> float | None:
        return None if self.bounds.origin == SOLVED else 0.5

    @property
    def scale(self) -> float:
        """Each branch of the test has the amplitude peak / √(1 + peak²). A projection keeps 1/√2 of that."""
        return self.c * math.hypot(1, self._peak) / self._peak * (math.sqrt(2) if self.kept else 1)

    def passed(self, state: np.ndarray) -> np.ndarray:
        """A state vector also shows what the reflection has left of the start, and so needs no norm for its scale."""
        blocks = super().passed(state)
        if self.kept:
            return blocks
        at_rest, reflected = state.reshape(2, 2, 2, -1)[0, :, 1] @ self.oracles.pad(self.oracles.direction).conj()
        blocks[0] *= at_rest / (at_rest + reflected) if at_rest else 1.0
        return blocks

    def reference_gates(self, error: float) -> list[Gate]:
        if self.oracles.start:
            return gates.only_where(self.oracles.rhs_gates(error), on(self.sign_qubit))
        return super().reference_gates(error)

    # The gates.

    @cached_property
    def prepare(self) -> Circuit:
        test = self.sign_qubit + 1
        branches = Gates("Test", [test], [([Gate("RY", 2 * math.atan(self._peak), test)], 1)])
        return Chain("Prepare", [self._gates[1], branches])

    @cached_property
    def evolve(self) -> SingularValueTransform | IdealTransform:
        return self._gates[0]

    @cached_property
    def finish(self) -> Circuit:
        """Bring the start that stayed at rest beside u, or else add the two branches."""
        flag, test = self.sign_qubit, self.sign_qubit + 1
        return Gates("Compare", [test, flag], [([gates.hadamard(test) if self.kept else gates.cnot(flag, test)], 1)])

    @property
    def queries(self) -> int:
        return self.evolve.polynomial.degree

    @property
    def loads_formulas(self) -> bool:
        return self._gates[2]

    @cached_property
    def _gates(self) -> tuple[SingularValueTransform | IdealTransform, Circuit, bool]:
        """The transform, the loading of the start, and whether both come from formulas."""
        if self.evolution == "exact":
            tables = self.oracles.bare()
            return self._ideal(tables), tables.loading(self.loading_error, 0.0, range(0), 0), False
        try:
            return self._from(self.oracles)
        except NO_SHORT_CIRCUIT as cause:
            return self._from(self.oracles.without_formulas(cause, self.goal.precondition))

    def _from(self, oracles: Oracles) -> tuple[SingularValueTransform, Circuit, bool]:
        work = WorkQubits.of(self.goal.options.work_qubits, self.qubits, self.goal.simulated)
        error = self.bounds.allowed_change(self.budget.qsp.entries * self.tol, 1 / self._gap, self.solution_size)
        encoding, gap = self._encoding(oracles, error, work)
        oracles.require_width(encoding.ancillas, work)
        free = Work(self.qubits, self.qubits + encoding.ancillas, work.room(encoding.ancillas))
        mirror, signal, test = self._mirror(gap / encoding.alpha), self.sign_qubit + 2, self.sign_qubit + 1
        transform = SingularValueTransform(encoding, mirror, self.bits(), signal, free, on(test, 0))
        used = range(self.qubits, max(transform.bits) + 1)
        return transform, oracles.loading(self.loading_error, error, used, work.room(0)), oracles.formulas is not None

    def _encoding(self, oracles: Oracles, error: float, work: WorkQubits) -> tuple[Encoding, float]:
        """The best encoding of a matrix with that kernel, and the gap above its kernel."""
        H = oracles.matrix((1 - self.budget.source) * error, work._replace(most=work.most - 1))
        of_source, coupling, flag = self.budget.source * error / self._norm / 2, self._coupling, self.sign_qubit
        source = oracles.rhs(of_source)
        bordered = kernels.bordered(H, source, coupling, flag)
        if not oracles.formulas:  # the two matrices take about the same gates in a query
            projected = kernels.projected(H, oracles.rhs_gates(of_source), coupling, flag)
            ways = [(bordered, self._gap), (projected, max(self.bounds.sigma, self._gap / math.sqrt(2)))]
            return min(ways, key=lambda way: way[0].alpha / way[1])
        if coupling * source.alpha**2 > H.alpha:  # the loading of F sets alpha, so amplifying that may pay
            amplified = kernels.bordered(H, oracles.rhs(of_source, certain=True), coupling, flag)
            bordered = min(bordered, amplified, key=lambda encoding: work.price(encoding, self.qubits))
        return bordered, self._gap

    def _ideal(self, tables: Oracles) -> IdealTransform:
        matrix = Bordered(tables.system.H, tables.index, tables.direction, self._coupling, self._norm)
        flag = self.sign_qubit
        return IdealTransform(matrix, self._ideal_mirror, flag + 1, signal=flag + 2, control=flag + 1, side=flag + 3)

    def _mirror(self, gap: float) -> Mirror:
        return Mirror(min(_SURE_GAP * gap, _WIDEST_GAP), self.ripple, self._peak)

    @property
    def _ideal_mirror(self) -> Mirror:
        return self._mirror(self._gap / (IDEAL_MARGIN * self._norm))

    @property
    def _peak(self) -> float:
        return _PEAK / (1 + 2 * self.ripple)

    @property
    def _coupling(self) -> float:
        """‖F‖/c."""
        return 0.0 if self.empty else 1 / self.bounds.response

    @property
    def _norm(self) -> float:
        """An upper bound on ‖G‖."""
        return math.hypot(self.bounds.norm, self._coupling)

    @property
    def _gap(self) -> float:
        """A lower bound on G's singular values, but for that of its kernel."""
        return self.bounds.gap(self.bounds.response)

    # Its cost, and its words.

    @property
    def most_norm(self) -> float:
        return self.c

    @property
    def effort(self) -> float:
        return self._ideal_mirror.degree * super().effort

    @property
    def flops(self) -> float:
        return 8.0 * self.system.H.nnz * self._ideal_mirror.degree

    def classical_work(self, loads_formulas: bool | None) -> list[str]:
        origin = self.bounds.origin
        norm = "" if origin == NO_NORM else f"took the solution's norm from {origin}"
        return [*super().classical_work(loads_formulas), norm]

    def described(self) -> dict[str, str]:
        kind = "the projection on the kernel, as ‖u‖ is not known" if self.kept else "the reflection about the kernel"
        return super().described() | {
            "circuit": f"{kind}, with c = {self.c:.3g} from {self.bounds.origin}",
            "polynomial": f"within {self.ripple:.1e} above σ = {self._gap:.3g}, with κ = {self._norm / self._gap:.3g}",
        }

    def stored(self) -> dict[str, Any]:
        return super().stored() | {"ripple": self.ripple}
