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
from .._circuits.whole import rounds_for
from .._methods.modes import Modes
from .._methods.prepared import Prepared
from .._operators import spectra
from .._operators.assembled import largest
from . import mitigation

PILOT_SHARE = 0.1  # of the shots, which tell how many rounds of amplification to take
ADVISED_ERROR = 0.05  # for which messages give the shots
FEW_COUNTS = 10  # for each unknown, below which the standard errors are themselves unsure

_PILOT_SIGMAS = 3.0  # by which the pilot's probability is overstated, as an overshoot would go unnoticed


@dataclass(frozen=True)
class Setting:
    """One circuit. It turns the unknowns by `angle`, and adds `factor` · (difference of frequencies) to u.

    `mode` is the number of the circuit's mode, if it holds one alone.
    """

    label: str
    angle: float
    factor: complex
    mode: int = 0


@dataclass(frozen=True, eq=False)
class Tomography:
    """How a run with shots reads all unknowns of a plan.

    Attributes:
        known: their value, if a classical check gave it.
        begun: the labels of the circuits that an earlier run has sent. Their modes are never dropped, as rounding
            alone decides which of the equally heavy modes ±μ is.
    """

    prepared: Prepared
    by_mode: bool = False
    amplify: bool = False
    mitigate: bool = False
    known: np.ndarray | None = None
    begun: frozenset[str] = frozenset()

    @property
    def modes(self) -> Modes:
        assert self.prepared.modes is not None
        return self.prepared.modes

    @property
    def reads_reference(self) -> bool:
        """Whether the reference is one more unknown, which follows the block u. One mode has no other scale."""
        return self.by_mode and self.prepared.kept is not None

    @property
    def block(self) -> int:
        """The outcomes for one value of the sign qubit."""
        return self.prepared.block * (2 if self.reads_reference else 1)

    @property
    def scale(self) -> float:
        """If the plan only guesses the scale, the figure from which the decoder takes it, as the plan expects it.

        That is the reference's size or, for a whole circuit, the frequency of the shots that pass.
        """
        prepared, size = self.prepared, spectra.norm(self.prepared.reference)
        if prepared.kept is None:
            return 0.0
        return size if self.by_mode else prepared.chance(size) / prepared.kept

    @cached_property
    def baseline(self) -> float:
        """The frequency of each unknown's index that the uniform vector gives by itself."""
        return self._entry**2 / 2 if self.by_mode else self.prepared.chance(self._height)

    @cached_property
    def settings(self) -> list[Setting]:
        quadratures = [("re", 0.0, 1.0)] + ([] if self.prepared.real else [("im", -math.pi / 2, 1j)])
        if not self.by_mode:
            return [Setting(name, angle, unit * self._height / self.baseline / 2) for name, angle, unit in quadratures]
        if self.mitigate:  # noise that favours one value of the sign qubit cancels between a circuit and its negative
            quadratures = [
                (name + suffix, angle + turn, unit * math.cos(turn) / 2)
                for name, angle, unit in quadratures
                for suffix, turn in mitigation.TURNS.items()
            ]
        shares, norm = self.modes.shares(folded=self.prepared.real), self.modes.norm
        return [
            Setting(f"mode {k} {name}", angle + np.angle(shares[k]), unit * abs(shares[k]) * norm / self._entry, k)
            for k in self._worth_a_circuit(shares)
            for name, angle, unit in quadratures
        ]

    def _worth_a_circuit(self, shares: np.ndarray) -> list[int]:
        """The numbers of all modes but the lightest, which together stay within their share of `tol`."""
        prepared, modes = self.prepared, self.modes
        begun = {label.split()[1] for label in self.begun if label.startswith("mode ")}
        weights = np.where([str(k) in begun for k in range(len(shares))], np.inf, np.abs(shares))
        by_weight = np.argsort(weights, kind="stable")
        allowed = modes.droppable * prepared.tol * prepared.solution_size / (modes.norm * prepared.bounds.readout_gain)
        return np.sort(by_weight[np.cumsum(weights[by_weight]) > allowed]).tolist()

    def shots_for(self, error: float) -> int:
        """About the shots that give the standard error `error`, in the measure of `tol`, on a perfect device."""
        prepared, unknowns = self.prepared, np.ones(len(self.prepared.oracles.index))
        size = prepared.solution_size
        # The unknowns add their own counts to the reference's. Where their size is a guess, allow twice it.
        if self.known is None:
            own = 2 * (size / largest(prepared.system.physical.stderr(unknowns)) / self._height) ** 2 * unknowns
        else:
            size = largest(prepared.system.history(self.known)) or size
            own = np.abs(self.known / self._height) ** 2
        if self.by_mode:  # one mode's amplitudes are not known, but all together they weigh at most as the reference
            own = 0.5 * unknowns
        noise = sum(abs(setting.factor) for setting in self.settings) * math.sqrt(self.baseline)
        variance = (noise * largest(prepared.system.physical.stderr(1 + own)) / size) ** 2
        shots = max(variance / error**2, self.least_shots(FEW_COUNTS))
        if self.mitigate:
            calibrating = mitigation.terms(prepared.block) / error**2 / mitigation.SHARE
            return validate.ceil(shots / (1 - mitigation.SHARE) + calibrating)
        return validate.ceil(self._amplified(shots, error) if self.amplify else shots)

    def least_shots(self, counts: int) -> float:
        """Those that give each unknown `counts` in each circuit, with no amplification."""
        return counts * len(self.settings) / self.baseline

    def require_shots(self, shots: int) -> None:
        """Refuse, before anything runs, shots that would leave most unknowns with no count."""
        unknowns = len(self.prepared.oracles.index)
        if shots < (unknowns if self.amplify else self.least_shots(1)):
            raise PlimexError(
                f"Too few shots: {shots:,} would leave most of the {unknowns:,} unknowns with no count in "
                f"{len(self.settings)} circuit(s); {advice(self.shots_for(ADVISED_ERROR))}."
            )

    @property
    def _entry(self) -> float:
        """The uniform unit vector's amplitude for each unknown."""
        return self.modes.entry if self.by_mode else len(self.prepared.oracles.index) ** -0.5

    @cached_property
    def _height(self) -> float:
        """The same in the units of u, where the reference has been made uniform."""
        return self._entry * spectra.norm(self.prepared.reference)

    def _amplified(self, plain: float, error: float) -> float:
        """The shots that do as well as `plain` ones, with the rounds that their own pilot would allow."""
        prepared, size = self.prepared, self.prepared.least_norm if self.known is None else spectra.norm(self.known)
        probability = min(prepared.chance(math.hypot(size, spectra.norm(prepared.reference))), 1.0)

        def needed(shots: float) -> float:
            pilot = PILOT_SHARE * shots
            turns = 2 * rounds_after(probability * pilot, pilot) + 1
            after = turns * math.asin(math.sqrt(probability))
            doubt = 0.0 if turns == 1 else 1 / (after * error) ** 2
            return (plain * probability / math.sin(after) ** 2 + doubt) / (1 - PILOT_SHARE)

        least = plain * probability
        return next(shots for k in range(10**4) if needed(shots := least * 1.05**k) <= shots)


def uniform(prepared: Prepared) -> np.ndarray:
    return prepared.oracles.pad(np.full(len(prepared.oracles.index), len(prepared.oracles.index) ** -0.5))


def rounds_after(landed: float, pilot: float) -> int:
    """The rounds of amplification, when `landed` of the `pilot` shots passed post-selection. They err low."""
    return rounds_for(min(1.0, (math.sqrt(landed + 1) + _PILOT_SIGMAS / 2) ** 2 / pilot)) if pilot else 0


def advice(shots: int) -> str:
    return f"an error of {ADVISED_ERROR:.0%} needs about {shots:,} shots"
