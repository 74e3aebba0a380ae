"""Mixing the stages of each time step, so that a Runge–Kutta tableau's own condition number leaves the system.

A stiff mode sees the tableau A alone, and that of "sdirk4" has a condition number near a thousand. Mixing a step's
equations and its stages by two constant matrices removes most of that. The step's result stays a plain stage.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._operators.system import LinearSystem
from .conditioning import conditioners

_RATES = np.r_[0.0, np.geomspace(0.03, 300, 9)]  # of decay, times the step: from a steady mode to a stiff one
_MEMORY = 0.97  # a chain of some thirty steps acts like one step whose start is ± this times its own result


class StageMix(NamedTuple):
    """Matrices on all stages, block diagonal by time step. H becomes `left` · H · `right`."""

    left: sp.csr_array
    right: sp.csr_array
    right_inverse: sp.csr_array

    @classmethod
    def none(cls, stages: int) -> "StageMix":
        return cls(*[sp.eye_array(stages, format="csr")] * 3)

    @classmethod
    def of(cls, system: LinearSystem) -> "StageMix":
        """Time steps with fewer stages than the first, as in a multistep scheme, are left as they are."""
        scheme, first = system.scheme, LinearSystem(system.equation, system.t[:2], system.scheme)
        counts = np.diff([0, *(scheme.stage_count(step + 1) for step in range(system.steps))])
        mass, stiff = (first.weights(part)[0].toarray() for part in ("mass", "implicit"))
        stiff = stiff / (np.abs(stiff.diagonal(1)).max() or 1.0)
        steps = [(mass + rate * stiff) / (1 + rate) for rate in _RATES]
        result, anywhere = np.eye(counts[0])[-1], np.ones((counts[0],) * 2, bool)
        family = [step[:, 1:] + sign * _MEMORY * np.outer(step[:, 0], result) for step in steps for sign in (1, -1)]
        left, right = conditioners(np.array(family), anywhere, anywhere)
        blocks = left * right[-1, -1], right / right[-1, -1], np.linalg.inv(right) * right[-1, -1]
        over_steps = ([block if count == counts[0] else np.eye(count) for count in counts] for block in blocks)
        return cls(*(sp.block_diag(list(map(sp.coo_array, each)), format="csr") for each in over_steps))
