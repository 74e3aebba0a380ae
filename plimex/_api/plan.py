"""A planned run: its circuit as PennyLane operations, its cost, and the ways to run it."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import printing, progress, validate
from .._base.entry import public
from .._base.errors import InputError, warn
from .._base.options import Trotter, evolution_of
from .._circuits import pauli, qasm, selection
from .._circuits.pieces import pieces_of
from .._costs import counting, totals
from .._costs.resources import Resources
from .._drivers import further, running, windowed
from .._drivers.planned import Planned
from .._files import output
from .._files.text import FilePath
from .._pennylane.operations import Hamiltonian, Operation, pauli_sum, placed
from .._planning.design import Design
from .._readout import amplitudes, checks, quantities
from .._readout.weighted_sum import SolutionNorms, WeightedSum
from .._readout.weights import Levels, levels, without_the_grid
from .._results.solution import Solution
from .._run import measure, state
from .._run import shots as sampled
from .._run.job import Job

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Wires = Iterable[Hashable] | None
EvolutionChoice = str | Trotter | None
When = str | int | float  # "history", "final", a time level, or its time

_LARGEST_WEIGHTS = 2**16  # unknowns, up to which the gates that load a table of weights are made within seconds
_ROUGHEST = 0.1  # standard error of what is left without an offset, beyond which shots tell nothing of it


@public
class Plan:
    """What `schrodingerize` returns. Print it to see every choice that was made.

    The methods that make operations take `wires`: any labels, in the order of `plan.wires`.

    >>> import pennylane as qml, plimex
    >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1)
    >>> @qml.qnode(qml.device("plimex.qubit", wires=plan.wires))
    ... def circuit():
    ...     plan.prepare()
    ...     qml.evolve(plan.hamiltonian(), plan.t_evol)
    ...     plan.finish()
    ...     return qml.state()
    >>> plan.reassemble(circuit()).y[-1].round(2)
    array([0.5])
    """

    def __init__(self, planned: Planned) -> None:
        self._planned, self._request = planned, planned.request

    @property
    def _design(self) -> Design:
        """With the arrays of the true grid."""
        return self._planned.design.on_grid

    @property
    def wires(self) -> list[int]:
        """0, 1, …, through the registers in their order."""
        return list(range(self._planned.design.qubits))

    @property
    def registers(self) -> dict[str, list[int]]:
        """The wires of "p", "flag", "time" and the problem's own registers, the most significant first."""
        wires = iter(self.wires)
        return {name: [next(wires) for _ in range(count)] for name, count in self._planned.design.registers.items()}

    @property
    def t_evol(self) -> float:
        """For how long H_schr acts."""
        return float(self._planned.design.flow.time)

    @property
    def p_diamond(self) -> float:
        """The p beyond which the wave is e^−p times the solution."""
        return float(self._planned.design.flow.p_diamond)

    def hamiltonian(self, wires: Wires = None) -> Hamiltonian:
        """H_schr = D_μ ⊗ H1 + I ⊗ H2, with its words in an order that suits a product formula."""
        generator = self._design.generator
        labels = validate.wires(wires, generator.qubits)
        return pauli_sum(pauli.words_of(generator, pieces_of(generator)), labels)

    def prepare(self, wires: Wires = None) -> Operation:
        """The initial state ψ(p) ⊗ z(0), then the QFT of the p register."""
        return placed(self._planned.compiler.preparation, wires)

    def evolve(self, evolution: EvolutionChoice = None, wires: Wires = None) -> Operation:
        """exp(−i·H_schr·t_evol). None is "exact" on plimex.qubit and "structured" elsewhere.

        "qsp" takes work wires after the plan's own. `resources(evolution).qubits` also counts the ancillas that
        the T count assumes: `wires` may list them last, and they stay idle.
        """
        circuit, formulas = self._planned.compiler.circuit(evolution), self._planned.design.formulas
        if evolution == "qsp" and formulas and formulas.stretched:
            warn("These gates are of the next grid with fast transforms, unlike prepare(); use plan.circuit('qsp').")
        return placed(circuit.parts[1], wires, circuit)

    def finish(self, wires: Wires = None) -> Operation:
        """The adjoint QFT of the p register."""
        design = self._planned.design
        return placed(self._planned.compiler.finish, validate.wires(wires, design.qubits)[: design.grid.qubits])

    def circuit(self, evolution: EvolutionChoice = None, wires: Wires = None, *, at: When = "history") -> Operation:
        """`prepare`, `evolve` and `finish` as one operation.

        With at="final" it is the deeper circuit that makes the last time step likelier, as `resources` counts it.
        Give `reassemble` the same `at`.
        """
        return placed(self._for(at).compiler.circuit(evolution), wires)

    def to_qasm(self, path: FilePath, evolution: EvolutionChoice = None, *, at: When = "history") -> None:
        """Write the circuit that `resources` counts as OpenQASM 3, in CNOTs and one-qubit gates. Wire k is q[k]."""
        target, planned = output.writable(path), self._for(at)
        choice = evolution_of(counting.default_evolution(planned.design) if evolution is None else evolution)
        circuit = planned.compiler.circuit(choice)
        registers = ", ".join(f"{name} {count}" for name, count in planned.design.registers.items() if count)
        comments = [f"plimex, evolution: {planned.compiler.evolution(choice)}", f"From q[0] on: {registers}, then work"]
        with progress.stage("Writing OpenQASM", "use a coarser grid or a looser tol"), output.replacing(target) as file:
            file.writelines(f"{line}\n".encode() for line in qasm.lines(circuit, comments))

    def solution_state(
        self,
        evolution: EvolutionChoice = None,
        wires: Wires = None,
        *,
        at: When = "final",
        device: Any = "plimex.qubit",
    ) -> Operation:
        """An operation that leaves y/‖y‖ on the problem's own registers, for a circuit that follows.

        With at="history" the state spans the time register too. It takes one more wire, which comes
        last. Amplification makes the state certain; a pilot run on the simulator `device` sets its rounds.
        """
        when, pilot = self._levels(at), Job.checked(device, None, None, None, None, self._request.options)
        planned = self._planned.unshifted
        if planned.design.registers != self._planned.design.registers:
            raise InputError(
                "This plan ran with offsets or units taken out, and y itself needs other wires; take the state from "
                "plimex.schrodingerize with the same arguments."
            )
        planned = planned.for_final if when.final else planned
        pilot.admit(planned.compiler, whole=True)
        design, circuit = planned.design.on_grid, planned.compiler.circuit(evolution)
        probability = state.chance(pilot, *selection.filtered(design, circuit, when.steps))
        checks.check_unseen(design, selection.size_of(design, when.steps, probability))
        running.time_error(planned)
        return placed(selection.solution_state(design, circuit, when.steps, probability), wires)

    def run(
        self,
        device: Any = "plimex.qubit",
        evolution: EvolutionChoice = None,
        shots: int | None = None,
        seed: int | None = None,
        *,
        executor: Any = None,
    ) -> Solution:
        """Run the plan; the arguments are those of `solve`.

        For shots, for a device too narrow for it, on a very large grid, or where an offset or a unit would hide a
        field, the plan is first made again to suit the run. `sol.plan` is the one that ran.
        """
        return self._run(Job.checked(device, evolution, shots, seed, executor, self._request.options))

    def reassemble(self, result: Any, *, at: When = "history") -> Solution:
        """The solution from the `qml.state()` of your own QNode, or from a run's counts or counts file.

        `at` is that of the `circuit` which made the state.
        """
        solution = self._signed(*running.reassemble(self._for(at), result))
        run = solution.counts["run"] if solution.counts else {}
        # Counts do not hold their circuits, which then differ from the plan's own.
        return replace(solution, _resources=None) if run.get("by_mode") or run.get("amplify") else solution

    def measure(
        self,
        quantity: Any,
        at: When = "final",
        device: Any = "plimex.qubit",
        evolution: EvolutionChoice = None,
        shots: int | None = None,
        seed: int | None = None,
        *,
        error: float | None = None,
    ) -> quantities.Estimate:
        """One number from the solution, with no tomography.

        `quantity` is weights c for Σ c·y, "norm" for ‖y‖, or a PennyLane observable O on the wires of `registers`
        for y†Oy / y†y. Weights are an array, a function of x, a field's name, or a mapping from names to those.
        `at` is "final", "history" for all times after 0, an index into the times, or one of those times.

        With `error` in the place of `shots`, amplitude estimation finds the sum within `error` · ‖c‖ · ‖y‖ in 95% of
        runs, by the circuits that `resources(error=)` counts.

        >>> import plimex
        >>> plan = plimex.schrodingerize(plimex.Heat(3, a=1, u0=1, t_end=0.1), "paper")
        >>> round(plan.measure([0.25, 0.25, 0.25]).value, 2)  # the total mass
        0.31
        """
        if error is not None:
            if shots is not None:
                raise InputError("error= sets the shots itself; pass either shots or error.")
            error, shots = validate.relative_error("error", error), 1  # until the design tells how many
        job = Job.checked(device, evolution, shots, seed, None, self._request.options)
        if job.by_mode:
            raise InputError(
                f"measure needs the p register, but {job.why_by_mode} runs mode by mode; drop that, or use plan.run "
                "and sum sol.y."
            )
        when, registers = self._levels(at), self._planned.design
        planned, chosen = running.prepared(self._planned, job, when.final, as_counted=error is not None)
        design = planned.design.on_grid
        if error is not None and quantities.is_weighted_sum(design, quantity):
            weights, real = quantities.on_unknowns(design, quantity, when)
            running.time_error(planned)
            return measure.weighted_sum(job, chosen, WeightedSum(design, _sizes(planned, when), error, real), weights)
        kind, probes = quantities.probes(design, quantity, when, self.wires[registers.qubits - registers.sign_qubit :])
        running.time_error(planned)
        if error is not None:
            return measure.quadratic(job, design, chosen, kind, probes, _sizes(planned, when), error)
        return measure.run(job, design, chosen, kind, probes)

    def shots_needed(self, error: float) -> int:
        """About the shots for which `run` has the standard error `error`, in the measure of `tol`.

        It heeds the options `by_mode`, `amplify` and `mitigate`, and assumes a perfect device.
        """
        options, error = self._request.options, validate.relative_error("error", error)
        rescaled = self._planned.rescaled
        planned = (options.mitigate and rescaled.for_hardware) or rescaled.for_shots
        error = min(error / planned.posed.gain, max(error, _ROUGHEST))
        return sampled.tomography_of(planned.design.on_grid, options, planned.known).shots_for(error)

    def resources(
        self,
        evolution: EvolutionChoice = None,
        *,
        at: When = "history",
        error: float | None = None,
        quantity: Any = None,
    ) -> Resources:
        """The cost of the circuit with `evolution`, by default "structured". Nothing is simulated.

        The totals are for `measure` with the same `quantity`, `at` and `error`: by default the plain sum of y over its
        history, to within tol. The default evolution is "qsp" for a large grid, and for a variable coefficient on a
        fine one, where a product formula would need dense blocks.
        """
        when, tol = self._levels(at), self._request.whole_tol or self._request.tol
        error = tol if error is None else validate.relative_error("error", error)
        planned = self._for(at)
        choice = evolution_of(counting.default_evolution(planned.design) if evolution is None else evolution)
        work = planned.classical_work(planned.compiler.evolution("qsp" if choice == "exact" else choice))
        design = planned.design
        if quantity is not None and not quantities.is_weighted_sum(design, quantity):
            raise InputError("resources counts a weighted sum; pass weights as the quantity, or leave it out.")
        weights, real = _weights(planned, quantity, when, choice)
        estimate = WeightedSum(design, _sizes(planned, when), error, real)
        return counting.count(planned.compiler, choice, estimate, weights, work)

    def plot(self, path: FilePath | None = None, *, state: Any = None) -> "Figure":
        """Draw the initial wave in p, p◇ and the post-selected range; with the `state` of a run, its wave too."""
        from .._results import plotting

        evolved = None if state is None else amplitudes.checked_state(self._design, state)
        with plotting.figure(path) as figure:
            plotting.draw_wave(figure, self._planned.design, evolved)
        return figure

    def __repr__(self) -> str:
        return printing.table("Plan", self._planned.described())

    def _repr_html_(self) -> str:
        return printing.html_table("Plan", self._planned.described())

    def _levels(self, at: When) -> Levels:
        return levels(at, self._planned.discretization.system.t)

    def _for(self, at: When) -> Planned:
        return self._planned.for_final if self._levels(at).final else self._planned

    def _run(self, job: Job, window: int | None = None) -> Solution:
        if window or self._request.options._asks_for_rounds:
            planned = self._planned.to_run
            return replace(windowed.solve(planned.request, planned.posed.assessment, job, window), plan=self)
        return further.offered(self._signed(*running.run(self._planned, job)), job)

    def _signed(self, solution: Solution, ran: Planned | None) -> Solution:
        if ran is None:
            return solution
        plan = self if ran is self._planned else Plan(ran)
        return replace(
            solution, plan=plan, _resources=partial(plan._as_run, solution.rounds, solution.settings.get("shots"))
        )

    def _as_run(self, runs: int, shots: int | None, evolution: EvolutionChoice) -> Resources:
        return totals.over_rounds([(self.resources(evolution), runs)], shots)


def _weights(planned: Planned, quantity: Any, when: Levels, choice: str | Trotter) -> tuple[Any, bool]:
    """Those of `quantity` as `counting.count` takes them, and whether their sum is real."""
    design, layout = planned.design, planned.discretization.system.equation.layout.of_y
    real = design.real or design.system.real
    if quantity is None and (design.formulas or choice == "exact"):
        return None, real
    if design.formulas and design.formulas.origin:
        entries, real_weights = without_the_grid(quantity, layout, design.system.steps, when)
        if layout.size > _LARGEST_WEIGHTS or choice == "exact":
            return entries, real and real_weights
    return quantities.on_unknowns(design.on_grid, np.ones(layout.size) if quantity is None else quantity, when)


def _sizes(planned: Planned, when: Levels) -> SolutionNorms:
    return counting.sizes(planned.design, None if planned.design.formulas else planned.reference, when)
