"""A planned run: its circuit as PennyLane operations, its cost, and the ways to run it."""

import os
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _checks, _classical, _summary
from ._circuits import pauli, selection, short
from ._circuits.circuits import Circuits
from ._circuits.evolution import Evolution
from ._circuits.pieces import pieces_of
from ._costs import outline, resources
from ._errors import InputError, PlimexError
from ._files.counts import Counts
from ._files.text import FilePath
from ._lift.description import describe
from ._lift.final import for_last_level
from ._lift.lift import Lift
from ._lift.planner import make_lift
from ._lift.request import Request
from ._options import Trotter, evolution_of
from ._pennylane.operations import Hamiltonian, Operation, pauli_sum, placed
from ._readout import amplitudes, checks, quantities, stored
from ._readout.answer import Answer
from ._run import measure, modes, state
from ._run import shots as sampled
from ._run.job import Job
from ._solution import Solution, from_parts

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
        self._request, self._sampled = request, for_shots
        self._outline = outline.Outline(request) if outline.applies(request) and not for_shots else None
        if not self._outline:
            self._lift = make_lift(request, for_shots)
        if for_shots:
            self._for_shots = self

    @cached_property
    def _lift(self) -> Lift:
        """A plan with an outline meets its grid only when gates or a run are asked for."""
        return make_lift(self._request)

    @cached_property
    def _circuits(self) -> Circuits:
        return Circuits(self._lift, self._request)

    @cached_property
    def _for_final(self) -> "Plan":
        """The plan that makes the last level likely, on the same wires."""
        plan = Plan.__new__(Plan)
        plan._request, plan._sampled, plan._outline = self._request, self._sampled, None
        plan._lift = for_last_level(self._request, self._lift, self._sampled)
        return plan

    @cached_property
    def _final_outline(self) -> outline.Outline:
        return outline.Outline(self._request, final=True)

    @property
    def _outlined(self) -> outline.Outline | None:
        """The outline, as long as it is all there is."""
        return None if "_lift" in vars(self) else self._outline

    @property
    def _laid_out(self) -> Lift | outline.Outline:
        """The lift or, if no machine could hold it, the outline."""
        if self._outline is None:
            return self._lift
        with suppress(PlimexError):
            return self._lift
        return self._outline

    @cached_property
    def _for_shots(self) -> "Plan":
        return Plan(self._request, for_shots=True)

    @cached_property
    def _short(self) -> short.ShortCircuits | None:
        return short.ShortCircuits.of(self._lift)

    @cached_property
    def _for_hardware(self) -> "Plan | None":
        """The plan whose circuits are short, if there is one."""
        for request in short.requests(self._request):
            with suppress(PlimexError):
                if (plan := Plan(request, for_shots=True))._short:
                    return plan
        return None

    @cached_property
    def _paper(self) -> "Plan":
        """The plan of the paper's method for the same steps."""
        paper = self._lift.dynamics.name != "damped" and self._request.precondition in ("none", "diagonal", "dense")
        return self if paper or self._request.fixed else Plan(self._request.as_paper())

    @property
    def wires(self) -> list[int]:
        """0, 1, …, through the registers in their order."""
        return list(range(self._laid_out.qubits))

    @property
    def registers(self) -> dict[str, list[int]]:
        """The wires of "p", "flag", "time" and the problem's own registers, the most significant first."""
        wires = iter(self.wires)
        return {name: [next(wires) for _ in range(count)] for name, count in self._laid_out.registers.items()}

    @property
    def t_evol(self) -> float:
        """For how long H_schr acts."""
        return float(self._laid_out.flow.time)

    @property
    def p_diamond(self) -> float:
        """The p beyond which the wave is e^−p times the solution."""
        return float(self._laid_out.flow.p_diamond)

    def hamiltonian(self, wires: Wires = None) -> Hamiltonian:
        """H_schr = D_μ ⊗ H1 + I ⊗ H2, with its words in an order that suits a product formula."""
        generator = self._lift.generator
        labels = _checks.wires(wires, generator.qubits)
        return pauli_sum(pauli.words_of(generator, pieces_of(generator)), labels)

    def prepare(self, wires: Wires = None) -> Operation:
        """The initial state ψ(p) ⊗ z(0), then the QFT of the p register."""
        return placed(self._circuits.preparation, wires)

    def evolve(self, evolution: Choice = None, wires: Wires = None) -> Operation:
        """exp(−i·H_schr·t_evol). None is "exact" on plimex.qubit and "structured" elsewhere.

        "qsp" takes work wires after the plan's own; `resources("qsp").qubits` counts all.
        """
        return placed(self._circuits.evolve(evolution), wires)

    def finish(self, wires: Wires = None) -> Operation:
        """The adjoint QFT of the p register."""
        labels = _checks.wires(wires, self._lift.qubits)
        return placed(self._circuits.finish, labels[: self._lift.grid.qubits])

    def circuit(self, evolution: Choice = None, wires: Wires = None) -> Operation:
        """`prepare`, `evolve` and `finish` as one operation."""
        return placed(self._circuits.circuit(evolution), wires)

    def solution_state(
        self, evolution: Choice = None, wires: Wires = None, *, at: str = "final", device: Any = "plimex.qubit"
    ) -> Operation:
        """An operation that leaves y/‖y‖ on the problem's own registers, for a circuit that follows.

        With at="history" the state spans the time register too. It takes one more wire, which comes
        last. Amplification makes the state certain; a pilot run on the simulator `device` sets its rounds.
        """
        plan = self._for_final if (final := _is_final(at)) else self
        lift, circuit = plan._lift, plan._circuits.circuit(evolution)
        pilot = Job.checked(device, None, None, None, None, self._request.options)
        pilot.admit(lift, plan._circuits.design, whole=True)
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
        return self._run(Job.checked(device, evolution, shots, seed, executor, self._request.options))

    def reassemble(self, result: Any) -> Solution:
        """The solution from the `qml.state()` of your own QNode, or from a run's counts or counts file."""
        if not isinstance(result, Mapping | str | os.PathLike):
            answer = amplitudes.from_state(self._lift, amplitudes.checked_state(self._lift, result))
            return self._solution(answer, None, {"device": "your own QNode"}, self._time_error())
        counts, where = Counts.read(result), "counts" if isinstance(result, Mapping) else result
        if counts.run.get("quantity") == "solution":
            if plan := self._plan_of(counts):
                how = plan._how(str(counts.run.get("evolution")), counts.run.get("by_mode"), counts.run.get("amplify"))
                return plan._solution(sampled.from_counts(plan._lift, counts), None, how, plan._time_error())
            if stored.same_problem(counts, self._request.stepping.written):  # another release planned it otherwise
                return from_parts(stored.solution_parts(counts, where))
        raise InputError(
            "The counts are of another plan or quantity; plan with the arguments of that run, or use plimex.load."
        )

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
            raise InputError(
                f"measure needs the p register, but {job.why_by_mode} runs mode by mode; drop that, or use plan.run "
                "and sum sol.y."
            )
        plan = self if job.shots is None else self._for_shots
        plan = plan._for_final if _is_final(at) else plan
        kind, probes = quantities.probes(
            plan._lift, quantity, _is_final(at), self.wires[self._lift.qubits - self._lift.sign_qubit :]
        )
        self._time_error()
        return measure.run(job, plan._lift, job.admit(plan._lift, plan._circuits.design, whole=True), kind, probes)

    def shots_needed(self, error: float) -> int:
        """About the shots for which `run` has the standard error `error`, in the measure of `tol`.

        It heeds the options `by_mode`, `amplify` and `mitigate`, and assumes a perfect device.
        """
        options, error = self._request.options, _checks.positive("error", error)
        hardware = self._for_hardware if options.mitigate else None
        plan = hardware or self._for_shots
        return sampled.tomography_of(plan._lift, self._request, options, plan._short if hardware else None).shots_for(
            error
        )

    def resources(
        self, evolution: Choice = None, *, at: str = "history", error: float | None = None
    ) -> resources.Resources:
        """The cost of the circuit with `evolution`, by default "structured". Nothing is simulated.

        The totals are for one weighted sum of y `at` the "final" time or over its "history", to within
        `error`, by default tol. A large grid is costed from its operators, by default with "qsp".
        """
        final, error = _is_final(at), self._request.tol if error is None else _checks.positive("error", error)
        choice = evolution_of(("qsp" if self._outline else "structured") if evolution is None else evolution)
        if self._outline and choice in ("qsp", "exact"):
            return (self._final_outline if final else self._outline).resources(choice == "exact", error)
        plan = self._for_final if final else self
        design = plan._circuits.design("qsp" if choice == "exact" else choice)
        return resources.of_plan(self._request, plan._lift, design, choice == "exact", final, error)

    def plot(self, path: FilePath | None = None, *, state: Any = None) -> "Figure":
        """Draw the initial wave in p, p◇ and the slice; with the `state` of a run, its wave too."""
        from . import _plotting

        evolved = None if state is None else amplitudes.checked_state(self._lift, state)
        lift = self._outlined.lift if self._outlined else self._lift
        with _plotting.figure(path) as figure:
            _plotting.draw_wave(figure, lift, evolved)
        return figure

    def __repr__(self) -> str:
        return _summary.table("Plan", self._described())

    def _repr_html_(self) -> str:
        return _summary.html_table("Plan", self._described())

    def _described(self) -> dict[str, str]:
        return self._outlined.described() if self._outlined else describe(self._request, self._lift)

    def _run(self, job: Job) -> Solution:
        plan, blocks = (self, None) if job.shots is None else self._for_job(job)
        lift = plan._lift
        if blocks:
            evolution = Evolution(sampled.SHORT, lift.generator, lift.flow.time)
        else:
            evolution = job.admit(lift, plan._circuits.design)
        how = plan._how(str(evolution), job.in_blocks(lift), job.options.amplify)
        how |= {"device": job.backend.name, "seed": job.seed}
        time_error = plan._time_error()  # before anything is paid for
        if lift.empty:  # nothing drives the flow, so there is no state to prepare
            zeros = np.zeros(len(lift.index))
            answer = Answer(zeros, 0.0, variance=None if job.shots is None else zeros)
        elif job.shots is not None:
            summary = stored.summary(plan._request.stepping.written, plan._settings() | how, time_error)
            answer = sampled.run(job, sampled.tomography_of(lift, plan._request, job, blocks), evolution, summary)
        else:
            answer = (modes if job.in_blocks(lift) else state).run(job, lift, evolution)
        return plan._solution(answer, job.evolution_error(evolution), how, time_error)

    def _for_job(self, job: Job) -> "tuple[Plan, short.ShortCircuits | None]":
        """The plan for a run with shots, and its short circuits if it takes them. A run that resumes keeps its own."""
        if job.options.counts_file is not None:
            with suppress(InputError):  # a file that is missing or foreign is dealt with when the run opens it
                counts = Counts.read(job.options.counts_file)
                if plan := self._plan_of(counts):
                    was_short = counts.run.get("evolution") == sampled.SHORT
                    return plan, plan._short if was_short and job.wants_short_circuits else None
        plan = self._for_hardware if job.wants_short_circuits else None
        return (plan, plan._short) if plan and plan._lift.system_qubits < job.backend.width else (self._for_shots, None)

    def _plan_of(self, counts: Counts) -> "Plan | None":
        """The plan for these arguments that ran `counts`. The first release's default was the paper's."""
        request = self._request
        by_mode = replace(request, options=replace(request.options, by_mode=True, amplify=False))
        for make in (
            lambda: self._for_shots,
            lambda: self._for_hardware,
            lambda: Plan(by_mode, for_shots=True),
            lambda: Plan(request.as_paper(steps=True), for_shots=True),
        ):
            with suppress(PlimexError):
                if (plan := make()) and counts.belongs_to(plan._lift.signature):
                    return plan
        return None

    def _how(self, evolution: str, by_mode: Any, amplified: Any) -> dict[str, Any]:
        how = {"evolution": evolution + (", mode by mode" if by_mode else ", amplified" if amplified else "")}
        work = "; ".join(
            filter(None, [self._lift.classical_work, "exponentiated each mode's block of the Hamiltonian"])
        )
        return how | (
            {"classical work": work, "qubits": self._lift.system_qubits + 1} if evolution == sampled.SHORT else {}
        )

    def _settings(self) -> dict[str, Any]:
        request, outlined = self._request, self._outlined
        lift, described = (outlined.lift, outlined.summary()) if outlined else (self._lift, request.described())
        settings = {**described, "tol": request.tol, "precondition": request.precondition}
        settings |= {"flow": lift.dynamics.name, "tol includes the steps": request.from_equation}
        settings |= {"qubits": (outlined or lift).qubits, "t_evol": lift.flow.time, "p_diamond": lift.flow.p_diamond}
        settings |= {"options": asdict(request.options) | {"counts_file": None}, "plan": self._described()}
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

    def _solution(
        self, answer: Answer, evolution_error: float | None, how: dict[str, Any], time_error: float | None
    ) -> Solution:
        lift, settings = self._lift, self._settings() | how | answer.described()
        error, settings["checked"] = self._error(answer, evolution_error, time_error)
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
