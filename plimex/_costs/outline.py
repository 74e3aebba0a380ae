"""The plan of a diffusion on a grid too large to hold.

Its circuit comes from the operators, at the true size. The few numbers that need a solve (σ_min and the
solution's norm) come from three coarse grids: the symmetric preconditioner makes them converge.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._circuits import gates
from .._circuits.encodings.algebra import Circuit, Work, joined, undone
from .._circuits.encodings.diffusion import Encoder
from .._circuits.encodings.hamiltonian import SIGNAL_QUBITS, Blocks
from .._circuits.encodings.sources import right_side
from .._circuits.evolution import entry_error, qsp_errors
from .._circuits.multiplexer import NotSmooth
from .._circuits.parts import Fourier, Tally
from .._circuits.prepare import loading_error, wave
from .._circuits.qsp import Signal
from .._errors import PlimexError
from .._flows import spectra
from .._flows.damped import Damped
from .._flows.flow import Flow
from .._lift.description import describe
from .._lift.final import idling
from .._lift.lift import Lift
from .._lift.request import Request
from .._lift.sizing import lift_system
from .._operators.paths import NoFormula
from .._precondition import choice, spectral
from .._precondition.candidate import Candidate
from .._precondition.diffusion import Diffusion
from .._schemes.stepping import Stepping
from .._schemes.tableaus import EULER
from . import resources
from .resources import Chances, Counted, Resources

_LARGE_GRID = 2**15  # unknowns of one level, above which planning on the grid itself takes over ten seconds
_COARSE_QUBITS = {1: 8, 2: 5, 3: 4}  # for each axis of the finest coarse grid, by dimension; two more are coarser
_POWER_LAW = 0.85  # the ratio of successive changes above which a quantity grows for ever, and does not converge
_CONVERGED = 0.05  # a change of the logarithm in one doubling that is too small to be a power law


class _Coarse(NamedTuple):
    """The problem on one coarse grid."""

    stepping: Stepping
    diffusion: Diffusion
    candidate: Candidate

    @classmethod
    def of(cls, stepping: Stepping) -> "_Coarse":
        problem, written = stepping.problem, stepping.written
        diffusion = Diffusion.of(problem, stepping.t, stepping.scheme)
        assert diffusion is not None and problem._spectral is not None
        return cls(
            stepping, diffusion, diffusion.candidate(spectral.transformed(problem._spectral, written, written), written)
        )

    def weighted(self, rows: np.ndarray, columns: np.ndarray) -> Candidate:
        return self.candidate.scaled("", *(np.repeat(w, self.stepping.problem._size) for w in (rows, columns)))


def applies(request: Request) -> bool:
    """Whether the grid is large, and the problem and the options are of the kind that has an outline."""
    problem, options = request.problem, request.options
    if problem._size <= _LARGE_GRID or request.method != "imex" or request.precondition not in ("auto", "spectral"):
        return False
    if request.fixed or options.flow == "richardson" or options.embedding not in (None, "state"):
        return False
    ends = np.array([problem.t_start, problem.t_end])
    return bool(problem._operators and not problem._operators.tabulated and Diffusion.of(problem, ends, EULER))


class Outline:
    """With `final`, the last level is weighted so that it is about as likely as the whole history."""

    def __init__(self, request: Request, final: bool = False) -> None:
        self.request, self.final, problem = request, final, request.problem
        top = _COARSE_QUBITS.get(len(problem._layout.shapes[0]), 2)
        self.sizes = [2**bits - 1 for bits in range(max(1, top - 2), top + 1)]
        problems = [problem._coarse(n) for n in self.sizes]
        assert problems[-1] is not None
        problems[-1]._paper_steps = None  # the rule would follow the coarse spacing
        self._finest = replace(request, problem=problems[-1])
        assert isinstance(self._finest.stepping, Stepping)
        self.stepping = self._finest.stepping
        self._grids = [_Coarse.of(replace(self.stepping, problem=p)) for p in problems[:-1] if p]
        self._grids.append(_Coarse.of(self.stepping))
        fine = Diffusion.of(problem, self.stepping.t, self.stepping.scheme)
        assert fine is not None
        self.diffusion = fine.with_fast_transforms()
        self._doublings = max(0.0, math.log2(max(t.length for t in fine.transforms) / self.sizes[-1]))

    @cached_property
    def _trial(self) -> choice.Trial:
        trial = choice.weighted_in_time(self._grids[-1].candidate)
        return idling(trial) if self.final else trial

    @cached_property
    def weights(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each slot's rows and columns."""
        weights = self._grids[-1].diffusion.slot_weights(self._trial.candidate.system.H)
        assert weights is not None
        return weights

    @cached_property
    def _dynamics(self) -> list[Damped]:
        coarser = [choice.leader([choice.Trial(grid.weighted(*self.weights))]) for grid in self._grids[:-1]]
        return [trial.damped for trial in (*coarser, self._trial)]

    @cached_property
    def lift(self) -> Lift:
        """The finest coarse plan, with the σ_min of the true grid and a tol that allows for its larger gains."""
        dynamics = self._dynamics
        if not all(one.sigma for one in dynamics):
            raise PlimexError("The block system is singular, or too ill-conditioned to plan; change the steps.")
        gains = [
            float(one.readout_gain.max()) * spectra.norm(one.system.F) / one.norm_lower_bound
            if one.norm_lower_bound
            else 1
            for one in dynamics
        ]
        tighter = replace(self._finest, tol=self._finest.tol / max(1.0, self._limit(gains) / gains[-1]))
        vars(tighter)["stepping"] = self.stepping
        damped = copy(dynamics[-1])
        damped.sigma = min(damped.sigma, self._limit([one.sigma for one in dynamics]))
        return lift_system(tighter, self._trial.candidate, damped, for_shots=False)

    @property
    def flow(self) -> Flow:
        return self.lift.flow

    @cached_property
    def encoder(self) -> Encoder:
        return Encoder(self.diffusion, *self.weights, entry_error(self.lift))

    @property
    def registers(self) -> dict[str, int]:
        own = {name: self.lift.registers[name] for name in ("p", "flag", "time")}
        return own | {
            name: axis.bits for (name, _), axis in zip(self.lift.layout.registers, self.encoder.axes, strict=True)
        }

    @property
    def qubits(self) -> int:
        return sum(self.registers.values())

    @cached_property
    def evolution(self) -> Signal:
        lift, first, most = self.lift, self.encoder.qubits, self.request.options.work_qubits or math.inf
        blocks = Blocks.of_damped(self.encoder.matrix(dilated=first + 1), first, lift.flow.damping, lift.flow.K)
        blocks = replace(blocks, budget=most - SIGNAL_QUBITS)
        return Signal(blocks, self.qubits, (lift.grid.mode_weights, 0.0), lift.flow.time, *qsp_errors(lift))

    def data(self, first: int) -> tuple[Circuit, int, float]:
        """Gates that load z(0) with work qubits from `first` up, how many flags must then be 0, and that amplitude.

        A round of amplification costs far less than the evolution, so the loading is amplified by itself.
        """
        shares = [self._share(grid) for grid in self._grids]
        share = min(1.0, self._limit(shares)) if all(shares) else 1.0
        column = right_side(self.encoder, loading_error(self.lift) * share)
        flags, room = 2**column.flags - 1 << first, self.request.options.work_qubits or math.inf
        load = joined(column.build(Work(first, first + column.flags, max(0, room - column.flags)), gates.ALWAYS))
        rounds = math.floor((math.pi / 2 / math.asin(share) - 1) / 2 + 0.25)
        again = [gates.reflection(flags), *undone(load), gates.reflection(flags | 2**self.encoder.qubits - 1), *load]
        anchor = [gates.Gate("RY", math.pi, self.encoder.qubits)]
        return [*load, *again * rounds, anchor], column.flags, abs(math.sin((2 * rounds + 1) * math.asin(share)))

    def resources(self, exact: bool, error: float) -> Resources:
        try:
            return self._resources(exact, error)
        except NoFormula as cause:
            raise PlimexError(f"A grid this large needs data from formulas, but {cause}; use a smaller n.") from None
        except NotSmooth:
            raise PlimexError(
                "A grid this large needs coefficients and data that are short sums of products of piecewise smooth "
                "functions, and in more than one dimension a few thousand work qubits; smooth the formulas, leave "
                "work_qubits out, or use a smaller n."
            ) from None

    def _resources(self, exact: bool, error: float) -> Resources:
        lift, evolution, registers, stages = self.lift, self.evolution, self.registers, {}
        # Each stage borrows the same clean qubits, but the loading's flags are its own until the end.
        loading, flags, amplitude = self.data(self.qubits)
        if not exact:
            widest = max(
                len(evolution.bits) + flags, gates.highest_bit({id(part): part for part in loading}.values()) + 1
            )
            registers["work"] = widest - self.qubits
            profile, data = wave(lift, self.qubits - lift.grid.qubits), Tally.over((part, 1) for part in loading)
            stages = resources.by_stage(profile, data, evolution, Fourier(profile.bits, adjoint=True))
        name, accuracy = "exact" if exact else "qsp", lift.tol / lift.sensitivity
        counted = Counted(name, registers, stages, evolution.queries, "from their formulas", accuracy)
        sizes = [self._sizes(grid, one) for grid, one in zip(self._grids, self._dynamics, strict=True)]
        unit = amplitude * spectra.norm(lift.system.F)
        of_slice, of_y = (lift.slice_probability(unit * self._limit(part)) for part in zip(*sizes, strict=True))
        return resources.summary(counted, Chances(of_y if self.final else of_slice, of_y, self.origin), error)

    @property
    def origin(self) -> str:
        text = f"σ_min and the solution's norm are extrapolated from solves with n = {', '.join(map(str, self.sizes))}"
        if max(self.diffusion.stretched) > 1:
            shape = " × ".join(f"{transform.length:,}" for transform in self.diffusion.transforms)
            text += f"; the gates are those of {shape} points, the next grid with fast transforms"
        return text

    def summary(self) -> dict[str, Any]:
        """The problem and its scheme, as plain values."""
        return self._finest.described() | {"problem": repr(self.request.problem)}

    def described(self) -> dict[str, str]:
        rows = describe(self._finest, self.lift)
        registers = ", ".join(f"{name} {count}" for name, count in self.registers.items() if count)
        work = "; ".join(filter(None, [self.lift.classical_work, self.origin]))
        return rows | {
            "problem": repr(self.request.problem),
            "qubits": f"{self.qubits} ({registers})",
            "classical work": work,
        }

    def _share(self, grid: _Coarse) -> float:
        """‖F‖ over the normalisation of its loading, with each register counted as if it were full."""
        size = spectra.norm(grid.weighted(*self.weights).system.F)
        return size / right_side(Encoder(grid.diffusion, *self.weights, 1e-3), 1e-3).alpha if size else 0.0

    def _sizes(self, grid: _Coarse, dynamics: Damped) -> tuple[float, float]:
        """‖u‖, and ‖y‖ over its largest scale, each over ‖F‖."""
        stepping, system = grid.stepping, dynamics.system
        u, y = system.unknowns(stepping.written, stepping.marched[0]), stepping.reference.y
        scaled = (
            spectra.norm(y[-1]) / dynamics.readout_gain[-1]
            if self.final
            else spectra.norm(y[1:]) / dynamics.readout_gain.max()
        )
        return spectra.norm(u) / (spectra.norm(system.F) or 1.0), scaled / (spectra.norm(system.F) or 1.0)

    def _limit(self, values: Sequence[float]) -> float:
        """A positive quantity on the true grid, if its logarithm changes by a fixed ratio with each doubling."""
        if len(values) < 3 or not all(values):
            return values[-1]
        first, second = np.diff(np.log(values))
        ratio = abs(second / first) if first else 0.0
        if ratio > _POWER_LAW and abs(second) > _CONVERGED:
            return float(values[-1] * math.exp(second * self._doublings))
        ratio = min(ratio, _POWER_LAW if abs(second) > _CONVERGED else 0.5)
        return float(values[-1] * math.exp(second * ratio * (1 - ratio**self._doublings) / (1 - ratio)))
