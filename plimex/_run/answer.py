"""The unknowns that a run found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._methods.prepared import Prepared

if TYPE_CHECKING:
    from .record import Record


@dataclass(frozen=True)
class Answer:
    """u, and the probability of post-selection. Shots add the `variance` of each entry and the raw `counts`.

    `drift` is the relative change of the reference, which should have stayed at rest. `signal` is the share of
    the signal that noise left, if that was corrected. `single_precision` is that of the state that was read.
    `record` holds the circuits, unless the emulator just applied the plan's own, with no gates and no shots.
    """

    u: np.ndarray
    probability: float
    drift: float = 0.0
    variance: np.ndarray | None = None
    counts: dict[str, Any] | None = None
    signal: float | None = None
    single_precision: bool = False
    record: "Record | None" = None

    def described(self) -> dict[str, Any]:
        """What its counts add to a solution's settings."""
        if self.counts is None:
            return {}
        run, shots = self.counts["run"], sum(sum(job["counts"].values()) for job in self.counts["jobs"])
        how = {name: run[name] for name in ("device", "machine", "seed") if name in run} | {"shots": shots}
        return how | ({} if self.signal is None else {"mitigation": f"noise left {self.signal:.0%} of the signal"})

    def stderr(self, prepared: Prepared) -> np.ndarray | None:
        return None if self.variance is None else prepared.system.physical.stderr(self.variance)
