"""Steps, queries and repetitions."""

import math
from dataclasses import dataclass

import numpy as np

from .._api.plan import Plan
from .._base import validate
from .._base.entry import public
from .._base.errors import InputError
from .._linear import spectra
from .blocks import design_of


@public
def step_count(
    t_end: float,
    error: float,
    *,
    eps: float,
    dissipation: float,
    curvature: float,
    nonstiff_norm: float = 0.0,
    nonstiff_rate: float = 0.0,
) -> int:
    """Steps of IMEX Euler that keep ‖y_n − y(t_n)‖ ≤ `error` for y' = (L1 y + b1)/eps + L2 y + b2.

    At all times, (L1 + L1†)/2 ≤ −`dissipation`, ‖y''‖ ≤ `curvature`, ‖L2‖ ≤ `nonstiff_norm` and
    ‖(L2 y + b2)'‖ ≤ `nonstiff_rate`. For the paper's relative δ, pass error = δ·‖y(t_end)‖.

    >>> from plimex.analysis import step_count
    >>> [step_count(1.0, 1e-3, eps=eps, dissipation=1.0, curvature=4.0) for eps in (1.0, 1e-2, 1e-6)]
    [2000, 20, 1]
    """
    t_end, error = validate.positive("t_end", t_end), validate.positive("error", error)
    eps, dissipation = validate.positive("eps", eps), validate.positive("dissipation", dissipation)
    norms = {"curvature": curvature, "nonstiff_norm": nonstiff_norm, "nonstiff_rate": nonstiff_rate}
    for name, value in norms.items():
        if validate.real(name, value) < 0:
            raise InputError(f"{name}={value:g} bounds a norm, so it cannot be negative; pass a number from 0 on.")
    if (margin := dissipation - eps * nonstiff_norm) <= 0:
        raise InputError(
            f"The estimate needs dissipation > eps · nonstiff_norm = {eps * nonstiff_norm:g}, but it is "
            f"{dissipation:g}; compare solve_classical at two step counts instead."
        )
    steps = t_end * eps * (curvature / 2 + nonstiff_rate) / margin / error
    if not math.isfinite(steps):
        raise InputError(f"The steps for error={error:g} overflow double precision; allow a larger error.")
    return validate.ceil(steps)


@public
@dataclass(frozen=True)
class Complexity:
    """The cost of exp(−i·H_schr·T_evol) by Berry, Childs and Kothari, with every hidden constant set to 1.

    Attributes:
        sparsity: the most entries in a row of H_schr.
        max_norm: the largest modulus of an entry.
        chi: sparsity · max_norm · T_evol.
        queries: χ·ℓ / log ℓ calls to the sparse oracles, where ℓ = log(χ/δ).
        gates: queries · (qubits + ℓ^2.5) further two-qubit gates.
    """

    sparsity: int
    max_norm: float
    chi: float
    queries: float
    gates: float


@public
def complexity(plan: Plan, delta: float | None = None) -> Complexity:
    """Berry's counts for a simulation error `delta`, by default the plan's tol.

    They show how the cost scales; `plan.resources` counts a real circuit.

    >>> import plimex
    >>> plimex.analysis.complexity(plimex.schrodingerize(plimex.examples.heat_1d())).sparsity
    4
    """
    design = design_of(plan)
    delta = design.tol if delta is None else validate.positive("delta", delta)
    H1, H2, weights = design.generator.H1, design.generator.H2, design.grid.mode_weights
    sparsity = int(np.diff((abs(H1) + abs(H2)).indptr).max())
    ends = (weights[0], sum(weights[1:]))  # an entry's modulus is convex in μ
    max_norm = max(float(abs(mu * H1 + H2).max()) for mu in ends)
    chi = sparsity * max_norm * design.flow.time
    log = math.log(max(chi / delta, math.exp(math.e)))  # below that, ℓ / log ℓ would rise again
    queries = chi * log / math.log(log)
    return Complexity(sparsity, max_norm, chi, queries, queries * (design.qubits + log**2.5))


@public
def success_probability(plan: Plan, at: str = "history") -> float:
    """The chance that one run leaves the "history" of the solution, or its "final" value.

    The final value has a plan of its own, with idle steps. The chance depends on the solution's norm,
    which this finds by a classical solve. No circuit is simulated.

    >>> import plimex
    >>> plan = plimex.schrodingerize(plimex.examples.telegraph())
    >>> f"{plimex.analysis.success_probability(plan):.1e}", f"{plan.run().success_probability:.1e}"
    ('6.0e-02', '6.0e-02')
    """
    design, final = design_of(plan), validate.choice("at", at, ("history", "final")) == "final"
    if final:
        design = plan._planned.for_final.design.on_grid
    u = plan._planned.discretization.reference.unknowns(design.system)
    return design.slice_probability(spectra.norm(u[-len(design.system.y0) :] if final else u))


@public
def repetitions(plan: Plan, at: str = "history") -> int:
    """The paper's measure of amplification: 1/√`success_probability`, rounded up.

    `plan.resources` has the repetitions that a state in physical units takes.

    >>> import plimex
    >>> plan = plimex.schrodingerize(plimex.examples.telegraph())
    >>> plimex.analysis.repetitions(plan) < plimex.analysis.repetitions(plan, "final")
    True
    """
    if not (probability := success_probability(plan, at)):
        raise InputError(f"The solution is zero for at={at!r}, so no run succeeds; give the problem data or a source.")
    return math.ceil(probability**-0.5)
