"""What a time scheme must say of itself. The schemes are in `_classical`."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from .semidiscrete import Part

_EQUAL_STEPS = 1e-9  # steps that differ by less, relatively, differ by the rounding of their times


class StageTerm(NamedTuple):
    """`weight` times one `part` of the equation at `time`, applied to a `stage`. Stage −1 is y0."""

    weight: float
    part: Part
    time: float
    stage: int


class StageEquation(NamedTuple):
    """The `terms` whose sum is zero, for one stage of the `step` of length `tau`."""

    step: int
    tau: float
    terms: list[StageTerm]


class TimeScheme(Protocol):
    """A time scheme, as the equations of its stages. The block system and the classical marcher are built from these.

    An implementation must guarantee the following.

    - Stages are numbered from 0 through all steps, and the last stage of a step is its result.
    - An equation reads the stages of its own step, and the last `reach` results before it. Nothing else links steps.
    - The weights of the mass sum to zero in each equation, and do not change when all times are scaled or shifted.
      The other weights scale with the times. So one step of length 1 stands for all.
    - Each side takes a stage at one time only. That is exactly `t[n]` for an earlier result, and exactly `t[n + 1]`
      at the end of step n, since the data may jump there.
    - If a stage reads a later one, it does so through the mass alone. Every equation then takes both sides at its own
      stage only, with the weight −tau.
    - It is hashable and never changes, as its weights are cached.

    Attributes:
        name: what plans and solutions print, and stored counts hold.
        reach: how many earlier results a step reads, which is 1 or 2. The first step reads only y0.
        fully_implicit: whether it treats the explicit side as it does the implicit one.
    """

    name: str
    reach: int
    fully_implicit: bool

    def __hash__(self) -> int: ...

    def stage_count(self, steps: int) -> int:
        """The number of stages in the first `steps` steps."""

    def equations(self, t: np.ndarray) -> Iterator[StageEquation]:
        """The equation of each stage in order, for the steps between the rising times `t`."""

    def dissipative_mix(self, steps: int) -> tuple[sp.csr_array, sp.csr_array, sp.csr_array] | None:
        """Matrices L, R and R⁻¹ on the stages, for which L H R is dissipative if the equation is; None if H is."""

    def amplification(self, implicit: np.ndarray, explicit: np.ndarray) -> np.ndarray:
        """The matrices of one step of length 1 for y' = implicit · y + explicit · y, given as stacks.

        They must agree with `equations`, and be finite even on a pole. Those of a two-step scheme act on two results.
        """


def lag_of(scheme: TimeScheme, tau: float) -> float:
    """How much earlier a step of length `tau` takes lagged coefficients.

    The lag belongs to a split scheme. A fully implicit one stands for the differential equation, which has none.
    """
    return 0.0 if scheme.fully_implicit else tau


def step_lengths(t: np.ndarray) -> np.ndarray:
    """Equal steps are equal to the last bit, so that their blocks are too."""
    lengths = np.diff(t)
    equal = np.ptp(lengths) < _EQUAL_STEPS * lengths[0]
    return np.full(len(lengths), (t[-1] - t[0]) / len(lengths)) if equal else lengths
