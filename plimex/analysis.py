"""Convergence tables, and the paper's estimates for your own problem: steps, evolution time, K, queries, repetitions.

>>> import plimex
>>> plan = plimex.schrodingerize(plimex.examples.telegraph(), precondition="none")
>>> [round(plimex.analysis.evolution_time(plan, 1e-3, bound)) for bound in ("weyl", "lognorm", "nilpotent")]
[868, 256, 30]
"""

from ._api.analysis_blocks import block_system
from ._api.analysis_bounds import decay_bound, evolution_time
from ._api.analysis_convergence import Convergence, convergence
from ._api.analysis_costs import Complexity, complexity, repetitions, step_count, success_probability
from ._api.analysis_source import least_K, paper_K

__all__ = [
    "Complexity",
    "Convergence",
    "block_system",
    "complexity",
    "convergence",
    "decay_bound",
    "evolution_time",
    "least_K",
    "paper_K",
    "repetitions",
    "step_count",
    "success_probability",
]
