"""A planned run: its circuit as PennyLane operations, its cost, and the ways to run it."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from .._base import printing, progress, validate
from .._base.entry import public
from .._base.errors import InputError, warn
from .._base.options import Trotter, evolution_of
from .._circuits import pauli, qasm
from .._circuits.circuit import Circuit
from .._circuits.pieces import pieces_of
from .._files import output
from .._files.text import FilePath
from .._methods.modes import SHORT
from .._methods.prepared import Prepared
from .._methods.schrodinger.design import Design
from .._methods.schrodinger.prepared import Schrodingerized
from .._run import amplitudes, counting, totals
from .._run import shots as sampled
from .._run.job import Job
from .._run.operations import Hamiltonian, Operation, pauli_sum, placed
from .._run.quantities import Estimate
from .._run.resources import Resources
from .._run.weights import Levels, levels
from . import further, one_number, running, windowed
from .planned import Planned
from .solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Wires = Iterable[Hashable] | None
EvolutionChoice = str | Trotter | None
When = str | int | float  # "history", "final", a time level, or its time

_ROUGHEST = 0.1  # standard error of what is left without an offset, beyond which shots tell nothing of it


@public
class Plan:
    """A circuit that has been planned and not yet run. Print it to see each choice, and what was passed over.

    `hamiltonian`, `t_evol`, `p_diamond` and `plot` belong to the methods that Schrödingerize.

    Args:
        planned: Private. A plan comes from `schrodingerize`, or from `sol.plan`.

    Examples:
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
    def wires(self) -> list[int]:
        """The wires of `circuit()`: 0, 1, …, through the `registers` in their order."""
        prepared = self._planned.prepared
        return list(range(prepared.qubits + prepared.work_qubits))

    @property
    def registers(self) -> dict[str, list[int]]:
        """The wires of the method's own registers, of "time" and of the problem's, the most significant first."""
        prepared, wires = self._planned.prepared, iter(self.wires)
        counts = prepared.registers | ({"work": prepared.work_qubits} if prepared.work_qubits else {})
        return {name: [next(wires) for _ in range(count)] for name, count in counts.items()}

    @property
    def t_evol(self) -> float:
        """For how long the Hamiltonian acts."""
        return float(self._schrodingerized.design.flow.time)

    @property
    def p_diamond(self) -> float:
        """The p beyond which the wave is e^−p times the solution."""
        return float(self._schrodingerized.design.flow.p_diamond)

    def hamiltonian(self, wires: Wires = None) -> Hamiltonian:
        """Build the Hamiltonian H_schr = D_μ ⊗ H1 + I ⊗ H2.

        Args:
            wires: Any labels, in the order of `plan.wires`.

        Returns:
            A sum of Pauli words, in an order that suits a product formula.

        Examples:
            >>> import plimex
            >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1)
            >>> set(plan.hamiltonian().wires) <= set(plan.wires)
            True
        """
        generator = self._design.generator
        return pauli_sum(pauli.words_of(generator, pieces_of(generator)), validate.wires(wires, generator.qubits))

    def prepare(self, wires: Wires = None) -> Operation:
        """Build the first stage, which loads the data. For Schrödingerization it is ψ(p) ⊗ z(0), and the QFT of p.

        Args:
            wires: Any labels, in the order of `plan.wires`.

        Returns:
            One operation, which expects all wires at 0.

        Examples:
            >>> import plimex
            >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1)
            >>> plan.prepare().label()
            'Prepare'
        """
        return self._on_wires(self._planned.prepared.prepare, wires)

    def evolve(self, evolution: EvolutionChoice = None, wires: Wires = None) -> Operation:
        """Build the second stage, which holds the queries. For Schrödingerization it is exp(−i·H_schr·t_evol).

        Args:
            evolution: As in `solve`. For Schrödingerization, None is `"exact"` on plimex.qubit and `"structured"`
                elsewhere, and `"qsp"` takes work wires after the plan's own.
            wires: Any labels, in the order of `plan.wires`. `resources(evolution).qubits` also counts the ancillas
                that the T count assumes. You may list those last, and they stay idle.

        Returns:
            One operation.

        Examples:
            >>> import plimex
            >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1)
            >>> plan.evolve("structured").wires.tolist() == plan.wires
            True
        """
        prepared, formulas = self._using(evolution), self._planned.prepared.oracles.formulas
        if formulas and formulas.stretched and prepared.loads_formulas != self._planned.prepared.loads_formulas:
            warn("These gates are of the next grid with fast transforms, unlike prepare(); use plan.circuit('qsp').")
        return placed(prepared.evolve, wires, prepared.circuit)

    def finish(self, wires: Wires = None) -> Operation:
        """Build the third stage, after which the state is read. For Schrödingerization it is the adjoint QFT of p.

        Args:
            wires: Any labels, in the order of `plan.wires`.

        Returns:
            One operation, on those of the wires that it changes.

        Examples:
            >>> import plimex
            >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1)
            >>> plan.finish().wires.tolist() == plan.registers["p"]
            True
        """
        return self._on_wires(self._planned.prepared.finish, wires)

    def circuit(self, evolution: EvolutionChoice = None, wires: Wires = None, *, at: When = "history") -> Operation:
        """Build `prepare`, `evolve` and `finish` as one operation.

        Args:
            evolution: As in `evolve`.
            wires: As in `evolve`.
            at: With `"final"` it is the deeper circuit that makes the last time step likelier, as `resources` counts
                it. Give `reassemble` the same value.

        Returns:
            One operation, which `qml.ctrl` and `qml.adjoint` accept.

        Examples:
            >>> import plimex
            >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1)
            >>> plan.circuit().label()
            'Schrödingerize'
        """
        return placed(self._using(evolution, at).circuit, wires)

    def to_qasm(self, path: FilePath, evolution: EvolutionChoice = None, *, at: When = "history") -> None:
        """Write the circuit that `resources` counts as OpenQASM 3, in CNOTs and one-qubit gates. Wire k is q[k].

        Args:
            path: The file to write.
            evolution: As in `resources`.
            at: As in `circuit`.

        Examples:
            >>> import pathlib, tempfile, plimex
            >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     plan.to_qasm(path := pathlib.Path(folder, "decay.qasm"), plimex.Trotter(steps=1))
            ...     print("OPENQASM 3" in path.read_text())
            True
        """
        target, prepared = output.writable(path), counting.as_counted(self._for(at).prepared, evolution)
        registers = ", ".join(f"{name} {count}" for name, count in prepared.registers.items() if count)
        comments = [f"plimex, evolution: {prepared.evolution_in_words}", f"From q[0] on: {registers}, then work"]
        with progress.stage("Writing OpenQASM", "use a coarser grid or a looser tol"), output.replacing(target) as file:
            file.writelines(f"{line}\n".encode() for line in qasm.lines(prepared.circuit, comments))

    def solution_state(
        self,
        evolution: EvolutionChoice = None,
        wires: Wires = None,
        *,
        at: When = "final",
        device: Any = "plimex.qubit",
    ) -> Operation:
        """Build an operation that leaves y/‖y‖ on the problem's own registers, for a circuit that follows.

        Args:
            evolution: As in `evolve`.
            wires: As in `evolve`, with one more wire, which comes last.
            at: The time, as in `measure`. With `"history"` the state spans the time register too.
            device: The simulator for a pilot run, which sets the rounds of amplification that make the state certain.

        Returns:
            One operation, which leaves all other wires at 0.

        Examples:
            >>> import plimex
            >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1)
            >>> len(plan.solution_state().wires) - len(plan.wires)
            1
        """
        pilot = Job.checked(device, None, None, None, None, self._request.options)
        return placed(one_number.solution_state(self._planned, evolution, self._levels(at), pilot), wires)

    def run(
        self,
        device: Any = "plimex.qubit",
        evolution: EvolutionChoice = None,
        shots: int | None = None,
        seed: int | None = None,
        *,
        executor: Any = None,
    ) -> Solution:
        """Run the plan on a device.

        The plan is first made again to suit the run if there are shots, if the device is too narrow for it, if the
        grid is very large, or if an offset or a unit would hide a field.

        Args:
            device: As in `solve`.
            evolution: As in `solve`.
            shots: As in `solve`.
            seed: As in `solve`.
            executor: As in `solve`.

        Returns:
            The solution. Its `plan` is the one that ran.

        Examples:
            >>> import plimex
            >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1)
            >>> plan.run().y[-1].round(2)
            array([0.5])
        """
        return self._run(Job.checked(device, evolution, shots, seed, executor, self._request.options))

    def reassemble(self, result: Any, *, at: When = "history") -> Solution:
        """Turn what your own QNode, or an earlier run, has returned into a solution.

        Args:
            result: The `qml.state()` after this plan's circuit, or the counts of a run, or the path of its counts file.
            at: That of the `circuit` which made the state.

        Returns:
            The solution, checked as that of `run` is.

        Examples:
            >>> import pennylane as qml, plimex
            >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1)
            >>> def circuit():
            ...     plan.circuit()
            ...     return qml.state()
            >>> state = qml.QNode(circuit, qml.device("plimex.qubit", wires=plan.wires))()
            >>> plan.reassemble(state).y[-1].round(2)
            array([0.5])
        """
        solution = self._with_its_plan(*running.reassemble(self._for(at), result))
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
    ) -> Estimate:
        """Find one number from the solution, with no tomography.

        Args:
            quantity: Weights c for the sum Σ c·y, `"norm"` for ‖y‖, or a PennyLane observable O on the wires of
                `registers` for y†Oy / y†y. Weights are an array, a function of x, a field's name, or a mapping from
                names to those.
            at: `"final"`, `"history"` for all times after the first, an index into the times, or one of those times.
            device: As in `solve`.
            evolution: As in `solve`.
            shots: Their total. With neither these nor `error`, exact probabilities are read.
            seed: As in `solve`.
            error: In the place of `shots`. Amplitude estimation then finds the sum within `error` · ‖c‖ · ‖y‖ in 95% of
                runs, by the circuits that `resources(error=)` counts.

        Returns:
            The value with its standard error.

        Examples:
            >>> import plimex
            >>> plan = plimex.schrodingerize(plimex.Heat(3, a=1, u0=1, t_end=0.1), "paper")
            >>> round(plan.measure([0.25, 0.25, 0.25]).value, 2)  # the total mass
            0.31
        """
        if error is not None:
            if shots is not None:
                raise InputError("error= sets the shots itself; pass either shots or error.")
            error, shots = validate.relative_error("error", error), 1  # until the plan tells how many
        job = Job.checked(device, evolution, shots, seed, None, self._request.options)
        when, prepared = self._levels(at), self._planned.prepared
        of_unknowns = range(prepared.qubits - prepared.sign_qubit, prepared.qubits)
        return one_number.estimate(self._planned, job, quantity, when, error, list(of_unknowns))

    def shots_needed(self, error: float) -> int:
        """Estimate how many shots `run` needs on a device without noise.

        It heeds the options `by_mode`, `amplify` and `mitigate`.

        Args:
            error: The standard error that is wanted, relative to the solution's norm, as `tol` is.

        Returns:
            The total of the shots over all circuits.

        Examples:
            >>> import plimex
            >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1)
            >>> round(plan.shots_needed(0.01) / plan.shots_needed(0.02))
            4
        """
        options, error = self._request.options, validate.relative_error("error", error)
        rescaled = self._planned.rescaled
        planned = (options.mitigate and rescaled.for_hardware) or rescaled.for_shots
        error = min(error / planned.posed.gain, max(error, _ROUGHEST))
        prepared = planned.prepared.on_grid.using(SHORT if planned.goal.in_blocks else None)
        return sampled.tomography_of(prepared, options, planned.known).shots_for(error)

    def resources(
        self,
        evolution: EvolutionChoice = None,
        *,
        at: When = "history",
        error: float | None = None,
        quantity: Any = None,
    ) -> Resources:
        """Count the qubits and gates of the circuit, and of one number from it. Nothing is simulated.

        Args:
            evolution: The one to count. Schrödingerization takes `"structured"` by default, but `"qsp"` for a large
                grid, and for a variable coefficient on a fine one, where a product formula would need dense blocks.
            at: As in `measure`, whose circuits the totals count.
            error: As in `measure`. The default is `tol`.
            quantity: Weights, as in `measure`. The default is the plain sum of y.

        Returns:
            The cost of one circuit, how often it must run, and the totals.

        Examples:
            >>> import plimex
            >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1)
            >>> plan.resources("qsp").queries < 200
            True
        """
        when, tol = self._levels(at), self._request.whole_tol or self._request.tol
        error = tol if error is None else validate.relative_error("error", error)
        return one_number.cost(self._for(at), evolution, quantity, when, error)

    def plot(self, path: FilePath | None = None, *, state: Any = None) -> "Figure":
        """Draw the initial wave in p, p◇ and the range that is post-selected.

        Args:
            path: A file to save the figure in.
            state: The `qml.state()` of a run, whose wave is then drawn too.

        Returns:
            The Matplotlib figure.

        Examples:
            >>> import plimex
            >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1)
            >>> plan.plot().axes[0].get_xlabel()
            '$p$'
        """
        from . import plotting

        prepared = self._schrodingerized
        evolved = None if state is None else amplitudes.checked_state(prepared, state)
        with plotting.figure(path) as figure:
            plotting.draw_wave(figure, prepared.design, evolved)
        return figure

    def __repr__(self) -> str:
        return printing.table("Plan", self._planned.described())

    def _repr_html_(self) -> str:
        return printing.html_table("Plan", self._planned.described())

    @property
    def _schrodingerized(self) -> Schrodingerized:
        if not isinstance(prepared := self._planned.prepared, Schrodingerized):
            raise InputError(
                f"method={self._request.method!r} has no Hamiltonian and no wave in p; use plan.circuit(), or plan "
                "with method='imex'."
            )
        return prepared

    @property
    def _design(self) -> Design:
        """With the arrays of the true grid."""
        return self._schrodingerized.design.on_grid

    def _levels(self, at: When) -> Levels:
        return levels(at, self._planned.discretization.system.t)

    def _for(self, at: When) -> Planned:
        return self._planned.for_final if self._levels(at).final else self._planned

    def _using(self, evolution: EvolutionChoice, at: When = "history") -> Prepared:
        return self._for(at).prepared.using(None if evolution is None else evolution_of(evolution))

    def _on_wires(self, stage: Circuit, wires: Wires) -> Operation:
        """One `stage` of the default circuit, on its own among the `wires` of the whole."""
        bits = self._planned.prepared.bits(self._planned.prepared.work_qubits)
        wire_of = dict(zip(bits, validate.wires(wires, len(bits)), strict=True))
        return placed(stage, [wire_of[bit] for bit in stage.bits])

    def _run(self, job: Job, window: int | None = None) -> Solution:
        if window or self._request.options._asks_for_rounds:
            planned = self._planned.to_run
            return replace(windowed.solve(planned.request, planned.posed.assessment, job, window), plan=self)
        return further.offered(self._with_its_plan(*running.run(self._planned, job)), job, self._request)

    def _with_its_plan(self, solution: Solution, ran: Planned | None) -> Solution:
        if ran is None:
            return solution
        plan = self if ran is self._planned else Plan(ran)
        resources = partial(plan._as_run, solution.rounds, solution.settings.get("shots"))
        return replace(solution, plan=plan, _resources=resources)

    def _as_run(self, runs: int, shots: int | None, evolution: EvolutionChoice) -> Resources:
        return totals.over_rounds([(self.resources(evolution), runs)], shots)
