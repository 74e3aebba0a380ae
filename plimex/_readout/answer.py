"""The unknowns that a run found."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._lift.lift import Lift


@dataclass(frozen=True)
class Answer:
    """u, and the probability of the slice. Shots add the `variance` of each entry and the raw `counts`.

    `drift` is the relative change of the anchor, which should have stayed at rest.
    """

    u: np.ndarray
    probability: float
    drift: float = 0.0
    variance: np.ndarray | None = None
    counts: dict[str, Any] | None = None

    def stderr(self, lift: Lift) -> np.ndarray | None:
        return None if self.variance is None else lift.system.stderr(self.variance)
