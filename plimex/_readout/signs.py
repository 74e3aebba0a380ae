"""Signed or complex unknowns from counts, by interference with a known reference: the circuits and their shots.

Every circuit ends with a Hadamard on a *sign qubit*, whose two branches hold the unknowns and a uniform
reference. For each unknown, the counts with that qubit 0 less those with it 1 are then linear in the unknown.
The measured qubits are some that must all be 0, the sign qubit, and the unknown's index.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base import validate
from .._base.errors import PlimexError
from .._circuits.short import ShortCircuits
from .._circuits.whole import rounds_for
from .._linear import spectra
from .._linear.assembled import largest
from .._planning.design import Design
from . import mitigation

PILOT_SHARE = 0.1  # of the shots, which tell how many rounds of amplification to take
ADVISED_ERROR = 0.05  # for which messages give the shots
FEW_COUNTS = 10  # for each unknown, below which the standard errors are themselves unsure

_PILOT_SIGMAS = 3.0  # by which the pilot's probability is overstated, as an overshoot would go unnoticed


@dataclass(frozen=True)
class Setting:
    """One circuit. It turns the unknowns by `angle`, and adds `factor` · (difference of frequencies) to u.

    `mu` is the circuit's mode, if it has no p register.
    """

    label: str
    angle: float
    factor: complex
    mu: float | None = None


@dataclass(frozen=True, eq=False)
class Tomography:
    """How a run with shots reads all unknowns of `design`.

    Attributes:
        known: their value, if a classical check gave it.
        begun: the labels of the circuits that an earlier run has sent. Their modes are never dropped, as rounding
            alone decides which of the equally heavy modes ±μ is.
    """

    design: Design
    by_mode: bool = False
    amplify: bool = False
    mitigate: bool = False
    short: ShortCircuits | None = None
    known: np.ndarray | None = None
    begun: frozenset[str] = frozenset()

    @property
    def reads_anchor(self) -> bool:
        """Whether the anchor is one more unknown, which follows the block u. One mode has no other scale."""
        return self.by_mode and self.design.flow.projects

    @property
    def block(self) -> int:
        """The outcomes for one value of the sign qubit."""
        return self.design.block * (2 if self.reads_anchor else 1)

    @property
    def scale(self) -> float:
        """If the flow projects, the figure from which the decoder takes the scale, as the plan expects it.

        That is the anchor's size or, for a whole circuit, the frequency of the shots that pass.
        """
        flow = self.design.flow
        if not flow.projects:
            return 0.0
        return flow.norm if self.by_mode else self.design.slice_probability(flow.norm) / flow.kept

    @cached_property
    def reference(self) -> np.ndarray:
        """The state of the system register with which one mode interferes."""
        design = self.design
        anchor = design.flow.direction if self.reads_anchor else np.zeros(len(design.index))
        blocks = np.concatenate([design.pad(np.ones(len(design.index))), design.pad(anchor)])
        return self._entry * np.pad(blocks, (0, 2**design.system_qubits - len(blocks)))

    @cached_property
    def baseline(self) -> float:
        """The frequency of each unknown's index that the reference gives by itself."""
        return self._entry**2 / 2 if self.by_mode else self.design.slice_probability(self._height)

    @cached_property
    def settings(self) -> list[Setting]:
        design, quadratures = self.design, [("re", 0.0, 1.0)] + ([] if self.design.real else [("im", -math.pi / 2, 1j)])
        if not self.by_mode:
            return [Setting(name, angle, unit * self._height / self.baseline / 2) for name, angle, unit in quadratures]
        if self.mitigate:  # noise that favours one value of the sign qubit cancels between a circuit and its negative
            quadratures = [
                (name + suffix, angle + turn, unit * math.cos(turn) / 2)
                for name, angle, unit in quadratures
                for suffix, turn in mitigation.TURNS.items()
            ]
        shares = design.grid.folded_shares if design.real else design.grid.mode_shares
        norm = design.flow.norm / design.flow.kept
        begun = {label.split()[1] for label in self.begun if label.startswith("mode ")}
        weights = np.where([str(k) in begun for k in range(len(shares))], np.inf, np.abs(shares))
        by_weight = np.argsort(weights, kind="stable")
        share = (design.budget.short if self.short else design.budget.product).modes
        budget = share * design.tol * design.solution_size / (norm * design.bounds.readout_gain)
        return [
            Setting(f"mode {k} {name}", angle + np.angle(shares[k]), unit * abs(shares[k]) * norm / self._entry, mu)
            for k in np.sort(by_weight[np.cumsum(weights[by_weight]) > budget]).tolist()
            for mu in [float(design.grid.mu[k])]
            for name, angle, unit in quadratures
        ]

    def shots_for(self, error: float) -> int:
        """About the shots that give the standard error `error`, in the measure of `tol`, on a perfect device."""
        design, unknowns = self.design, np.ones(len(self.design.index))
        size = (
            design.solution_size
            if self.known is None
            else largest(design.system.history(self.known)) or design.solution_size
        )
        # The unknowns add their own counts to the reference's. Where their size is a guess, allow twice it.
        own = (
            2 * (size / largest(design.system.physical.stderr(unknowns))) ** 2 * unknowns
            if self.known is None
            else self.known**2
        )
        own = np.abs(own) / self._height**2
        if self.by_mode:  # one mode's amplitudes are not known, but all together they weigh at most as the reference
            own = 0.5 * unknowns
        noise = sum(abs(setting.factor) for setting in self.settings) * math.sqrt(self.baseline)
        variance = (noise * largest(design.system.physical.stderr(1 + own)) / size) ** 2
        shots = max(variance / error**2, self.least_shots(FEW_COUNTS))
        if self.mitigate:
            calibrating = mitigation.terms(design.block) / error**2 / mitigation.SHARE
            return validate.ceil(shots / (1 - mitigation.SHARE) + calibrating)
        return validate.ceil(self._amplified(shots, error) if self.amplify else shots)

    def least_shots(self, counts: int) -> float:
        """Those that give each unknown `counts` in each circuit, with no amplification."""
        return counts * len(self.settings) / self.baseline

    def require_shots(self, shots: int) -> None:
        """Refuse, before anything runs, shots that would leave most unknowns with no count."""
        unknowns = len(self.design.index)
        if shots < (unknowns if self.amplify else self.least_shots(1)):
            raise PlimexError(
                f"Too few shots: {shots:,} would leave most of the {unknowns:,} unknowns with no count in "
                f"{len(self.settings)} circuit(s); {advice(self.shots_for(ADVISED_ERROR))}."
            )

    @property
    def _entry(self) -> float:
        """The reference's amplitude for each unknown, as a unit vector."""
        return self.short.entry if self.short else (len(self.design.index) + self.reads_anchor) ** -0.5

    @cached_property
    def _height(self) -> float:
        """The same in the units of u, where the anchor is the reference."""
        return self._entry * spectra.norm(self.design.flow.anchor)

    def _amplified(self, plain: float, error: float) -> float:
        """The shots that do as well as `plain` ones, with the rounds that their own pilot would allow."""
        design, size = self.design, self.design.least_norm if self.known is None else spectra.norm(self.known)
        probability = min(design.slice_probability(math.hypot(size, spectra.norm(design.flow.anchor))), 1.0)

        def needed(shots: float) -> float:
            pilot = PILOT_SHARE * shots
            turns = 2 * rounds_after(probability * pilot, pilot) + 1
            after = turns * math.asin(math.sqrt(probability))
            doubt = 0.0 if turns == 1 else 1 / (after * error) ** 2
            return (plain * probability / math.sin(after) ** 2 + doubt) / (1 - PILOT_SHARE)

        least = plain * probability
        return next(shots for k in range(10**4) if needed(shots := least * 1.05**k) <= shots)


def reference(design: Design) -> np.ndarray:
    return design.pad(np.full(len(design.index), len(design.index) ** -0.5))


def rounds_after(landed: float, pilot: float) -> int:
    """The rounds of amplification, when `landed` of the `pilot` shots passed post-selection. They err low."""
    return rounds_for(min(1.0, (math.sqrt(landed + 1) + _PILOT_SIGMAS / 2) ** 2 / pilot)) if pilot else 0


def advice(shots: int) -> str:
    return f"an error of {ADVISED_ERROR:.0%} needs about {shots:,} shots"
