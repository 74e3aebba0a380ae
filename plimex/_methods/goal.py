"""What a plan is made for."""

import math
from dataclasses import dataclass
from typing import Any

from .._base.budget import ErrorBudget
from .._base.options import Options

_SHAPING_OPTIONS = ("flow", "profile", "embedding", "K", "t_evol", "bound", "p_qubits", "recovery")


@dataclass(frozen=True)
class Goal:
    """What is wanted of a method, which returns its cheapest circuit for that.

    The error of an answer is max_n ‖y_n − ref_n‖ / max_n ‖ref_n‖ over the time levels, where ref is the exact solution
    of the system that the method was given.

    Attributes:
        budget: that error may be `budget.solve`, and the budget shares it out.
        options, precondition: the user's arguments of those names.
        shots: whether the answer is read from shots, which go as the square of the repetitions.
        by_mode: whether each circuit holds one mode, and so no register for the modes.
        in_blocks: whether the circuits must be the short ones of today's hardware.
        most_qubits: of one circuit. If nothing fits, the narrowest is returned.
        without_grid: whether to prefer a circuit that needs no array of the grid's size.
        any_source: whether the circuit is to serve other right-hand sides, and so may know nothing of this solution.
        simulated: whether a simulator will run the gates. It runs them once, and each work qubit doubles its time.
    """

    budget: ErrorBudget
    options: Options
    precondition: str = "auto"
    shots: bool = False
    by_mode: bool = False
    in_blocks: bool = False
    most_qubits: float = math.inf
    without_grid: bool = False
    any_source: bool = False
    simulated: bool = False

    @property
    def asked(self) -> dict[str, Any]:
        """The arguments that must be the same for a call to go on with a stored run."""
        options = {name: getattr(self.options, name) for name in _SHAPING_OPTIONS}
        return {"tol": self.budget.tol, "precondition": self.precondition, **options}
