"""A planned run: its circuit as PennyLane operations, its cost, and the ways to run it."""

import os
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pennylane as qml

from . import _checks, _classical, _summary
from ._circuits import pauli, resources, selection
from ._circuits.catalogue import Catalogue
from ._circuits.pieces import pieces_of
from ._errors import InputError, PlimexError
from ._files.counts import Counts
from ._files.text import FilePath
from ._lift.description import describe
from ._lift.planner import make_lift
from ._lift.request import Request
from ._options import Trotter, evolution_of
from ._pennylane.operations import placed
from ._readout import amplitudes, checks, quantities, signs
from ._readout.answer import Answer
from ._run import measure, modes, state
from ._run import shots as sampled
from ._run.job import Job
from ._solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Wires = Iterable[Hashable] | None
Choice = str | Trotter | None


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

    def __init__(self, request: Request, for_shots: bool = False) -> None:
        self._request, self._lift = request, make_lift(request, for_shots)
        self._catalogue = Catalogue(self._lift)
        if for_shots:
            self._for_shots = self

    @cached_property
    def _for_shots(self) -> "Plan":
        return Plan(self._request, for_shots=True)

    @cached_property
    def _paper(self) -> "Plan":
        """The plan of the paper's method for the same steps."""
        paper = self._lift.decay.name != "damped" and self._request.precondition in ("none", "diagonal", "dense")
        return self if paper or self._request.fixed else Plan(self._request.as_paper())

    @property
    def wires(self) -> list[int]:
        """0, 1, …, through the registers in their order."""
        return list(range(self._lift.qubits))

    @property
    def registers(self) -> dict[str, list[int]]:
        """The wires of "p", "flag", "time" and the problem's own registers, the most significant first."""
        wires = iter(self.wires)
        return {name: [next(wires) for _ in range(count)] for name, count in self._lift.registers.items()}

    @property
    def t_evol(self) -> float:
        """For how long H_schr acts."""
        return float(self._lift.flow.time)

    @property
    def p_diamond(self) -> float:
        """The p beyond which the wave is e^−p times the solution."""
        return float(self._lift.flow.p_diamond)

    def hamiltonian(self, wires: Wires = None) -> qml.Hamiltonian:
        """H_schr = D_μ ⊗ H1 + I ⊗ H2, with its words in an order that suits a product formula."""
        generator = self._lift.generator
        labels = _checks.wires(wires, generator.qubits)
        return pauli.hamiltonian(pauli.words_of(generator, pieces_of(generator)), labels)

    def prepare(self, wires: Wires = None) -> qml.operation.Operation:
        """The initial state ψ(p) ⊗ z(0), then the QFT of the p register."""
        return placed(self._catalogue.preparation, wires)

    def evolve(self, evolution: Choice = None, wires: Wires = None) -> qml.operation.Operation:
        """exp(−i·H_schr·t_evol). None is "exact" on plimex.qubit and "structured" elsewhere.

        "qsp" takes work wires after the plan's own; `resources("qsp").qubits` counts all.
        """
        return placed(self._catalogue.evolve(evolution), wires)

    def finish(self, wires: Wires = None) -> qml.operation.Operation:
        """The adjoint QFT of the p register."""
        labels = _checks.wires(wires, self._lift.qubits)
        return placed(self._catalogue.finish, labels[: self._lift.grid.qubits])

    def circuit(self, evolution: Choice = None, wires: Wires = None) -> qml.operation.Operation:
        """`prepare`, `evolve` and `finish` as one operation."""
        return placed(self._catalogue.circuit(evolution), wires)

    def solution_state(
        self, evolution: Choice = None, wires: Wires = None, *, at: str = "final", device: Any = "plimex.qubit"
    ) -> qml.operation.Operation:
        """An operation that leaves y/‖y‖ on the problem's own registers, for a circuit that follows.

        With at="history" the state spans the time register too. It takes one more wire, which comes
        last. Amplification makes the state certain; a pilot run on the simulator `device` sets its rounds.
        """
        final, lift, circuit = _is_final(at), self._lift, self._catalogue.circuit(evolution)
        pilot = Job.checked(device, None, None, None, None, self._request.options)
        pilot.admit(lift, self._catalogue.design, whole=True)
        probability = state.chance(pilot, *selection.filtered(lift, circuit, final))
        checks.check_unseen(lift, selection.size_of(lift, final, probability))
        self._time_error()
        return placed(selection.solution_state(lift, circuit, final, probability), wires)

    def run(
        self,
        device: Any = "plimex.qubit",
        evolution: Choice = None,
        shots: int | None = None,
        seed: int | None = None,
        *,
        executor: Any = None,
    ) -> Solution:
        """Run the plan; the arguments are those of `solve`.

        With shots it is first made again, with the profile and embedding that need the fewest.
        """
        job = Job.checked(device, evolution, shots, seed, executor, self._request.options)
        return (self if job.shots is None else self._for_shots)._run(job)

    def reassemble(self, result: Any) -> Solution:
        """The solution from the `qml.state()` of your own QNode, or from a run's counts or counts file."""
        if not isinstance(result, Mapping | str | os.PathLike):
            answer = amplitudes.from_state(self._lift, amplitudes.checked_state(self._lift, result))
            return self._solution(answer, None, {"device": "your own QNode"})
        counts, plan = Counts.read(result), self._for_shots
        if not counts.belongs_to(plan._lift.signature):
            with suppress(PlimexError):  # counts of the first release, whose default plan was the paper's
                plan = Plan(self._request.as_paper(steps=True), for_shots=True)
        if not counts.belongs_to(plan._lift.signature) or counts.run.get("quantity") != "solution":
            raise InputError("The counts are of another plan or quantity; plan with the arguments of that run.")
        how = {name: str(counts.run.get(name)) for name in ("device", "evolution")}
        return plan._solution(sampled.from_counts(plan._lift, counts), None, how)

    def measure(
        self,
        quantity: Any,
        at: str = "final",
        device: Any = "plimex.qubit",
        evolution: Choice = None,
        shots: int | None = None,
        seed: int | None = None,
    ) -> quantities.Estimate:
        """One number from the solution, with no tomography.

        `quantity` is an array of weights c for Σ c·y, "norm" for ‖y‖, or a PennyLane observable O on
        the wires of `registers` for y†Oy / y†y. `at` is "final", or "history" for all times after 0.

        >>> import plimex
        >>> plan = plimex.schrodingerize(plimex.Heat(3, a=1, u0=1, t_end=0.1))
        >>> round(plan.measure([0.25, 0.25, 0.25]).value, 2)  # the total mass
        0.31
        """
        job = Job.checked(device, evolution, shots, seed, None, self._request.options)
        if job.by_mode:
            raise InputError("measure needs the p register; drop by_mode, or use plan.run and sum sol.y.")
        plan = self if job.shots is None else self._for_shots
        kind, probes = quantities.probes(
            plan._lift, quantity, _is_final(at), self.wires[self._lift.qubits - self._lift.sign_qubit :]
        )
        self._time_error()
        return measure.run(job, plan._lift, job.admit(plan._lift, plan._catalogue.design, whole=True), kind, probes)

    def shots_needed(self, error: float) -> int:
        """About the shots for which `run` has the standard error `error`, in the measure of `tol`."""
        lift = self._for_shots._lift
        settings = signs.settings(lift, self._request.options.by_mode)
        return signs.shots_for(lift, settings, _checks.positive("error", error))

    def resources(self, evolution: Choice = None) -> resources.Resources:
        """The cost of the circuit with `evolution`, by default "structured". Nothing is simulated."""
        choice = evolution_of("structured" if evolution is None else evolution)
        return resources.count(self._lift, self._catalogue.design(choice))

    def plot(self, path: FilePath | None = None, *, state: Any = None) -> "Figure":
        """Draw the initial wave in p, p◇ and the slice; with the `state` of a run, its wave too."""
        from . import _plotting

        evolved = None if state is None else amplitudes.checked_state(self._lift, state)
        with _plotting.figure(path) as figure:
            _plotting.draw_wave(figure, self._lift, evolved)
        return figure

    def __repr__(self) -> str:
        return _summary.table("Plan", describe(self._request, self._lift))

    def _repr_html_(self) -> str:
        return _summary.html_table("Plan", describe(self._request, self._lift))

    def _run(self, job: Job) -> Solution:
        lift = self._lift
        evolution = job.admit(lift, self._catalogue.design)
        if lift.empty:  # nothing drives the flow, so there is no state to prepare
            zeros = np.zeros(len(lift.index))
            answer = Answer(zeros, 0.0, variance=None if job.shots is None else zeros)
        elif job.shots is not None:
            answer = sampled.run(job, lift, evolution, job.shots)
        else:
            answer = (modes if job.in_blocks(lift) else state).run(job, lift, evolution)
        way = ", mode by mode" if job.in_blocks(lift) else ", amplified" if job.options.amplify else ""
        how = {"device": job.backend.name, "evolution": f"{evolution}{way}", "seed": job.seed}
        return self._solution(answer, job.evolution_error(evolution), how)

    def _settings(self) -> dict[str, Any]:
        lift, request = self._lift, self._request
        settings = {**request.described(), "tol": request.tol, "precondition": request.precondition}
        settings |= {"flow": lift.decay.name, "tol includes the steps": request.from_equation}
        settings |= {"qubits": lift.qubits, "t_evol": self.t_evol, "p_diamond": self.p_diamond}
        settings |= {"options": asdict(request.options) | {"counts_file": None}, "plan": describe(request, lift)}
        return settings | ({"classical work": lift.classical_work} if lift.classical_work else {})

    def _time_error(self) -> float | None:
        """The scheme's distance from the equation, if checks are on. Warns where it is large."""
        if not self._request.options.check:
            return None
        checks.check_steps(self._request.stepping.time_error, self._request.from_equation)
        return self._request.stepping.time_error.distance

    def _error(self, answer: Answer, evolution_error: float | None, time_error: float | None) -> tuple[float, bool]:
        """The bound on the answer's error, and whether a classical solve gave it."""
        request = self._request
        if time_error is not None:
            with suppress(InputError):  # the matrix exponential of a huge, stiff system is out of reach
                spent = time_error if request.from_equation else 0.0
                reference, designed = request.stepping.reference, evolution_error is not None
                return checks.checked_error(self._lift, answer, reference, request.tol, spent, designed), True
        return checks.bounded_error(self._lift, answer, evolution_error), False

    def _solution(self, answer: Answer, evolution_error: float | None, how: dict[str, Any]) -> Solution:
        lift, settings = self._lift, self._settings() | how
        time_error = self._time_error()
        error, settings["checked"] = self._error(answer, evolution_error, time_error)
        if answer.counts:
            settings["shots"] = sum(sum(job["counts"].values()) for job in answer.counts["jobs"])
        return Solution(
            t=lift.system.t.copy(),
            y=lift.system.history(answer.u),
            _fields=lift.layout.fields,
            settings=settings,
            stderr=answer.stderr(lift),
            error_bound=error,
            _time_error=time_error,
            success_probability=answer.probability,
            counts=answer.counts,
            plan=self,
            _classical=partial(_classical.reference, self._request),
        )


def _is_final(at: str) -> bool:
    return _checks.choice("at", at, ("final", "history")) == "final"
