"""What a design is made for."""

import math
from dataclasses import dataclass

from .._base.budget import ErrorBudget
from .._base.options import Options


@dataclass(frozen=True)
class Goal:
    """The search returns the cheapest design for it.

    Attributes:
        precondition: the user's argument of that name.
        shots: whether the answer is read from shots, which go as the square of the repetitions.
        by_mode: whether each circuit holds one mode, and so no p register.
        in_blocks: whether the flow must fall into small blocks, as the short circuits of hardware need.
        most_qubits: of one circuit. If no design fits, the narrowest is returned.
        without_grid: whether to prefer a design that needs no array of the grid's size.
        any_source: whether the Hamiltonian should not hold F, as it is to serve other right-hand sides or to be
            simulated gate by gate.
        few_work_qubits: whether a simulator will run the gates, so that each work qubit doubles their time.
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
    few_work_qubits: bool = False
