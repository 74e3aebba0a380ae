"""Steps, queries and repetitions."""

import math
from dataclasses import dataclass

import numpy as np

from .._base import validate
from .._base.entry import public
from .._base.errors import InputError
from .._operators import spectra
from .analysis_blocks import design_of, planned_of
from .plan import Plan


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
    """Estimate the steps that IMEX Euler needs for `y' = (L1 y + b1)/eps + L2 y + b2`.

    Each of the bounds that you give must hold at all times.

    Args:
        t_end: The length of the span of time.
        error: The distance ‖y_n − y(t_n)‖ that is allowed. For the paper's relative δ, pass δ·‖y(t_end)‖.
        eps: The small parameter.
        dissipation: A positive number λ for which (L1 + L1†)/2 ≤ −λ.
        curvature: An upper bound on ‖y''‖.
        nonstiff_norm: An upper bound on ‖L2‖.
        nonstiff_rate: An upper bound on ‖(L2 y + b2)'‖.

    Returns:
        A number of equal steps that keeps the error within `error`.

    Examples:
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
    """The cost of the evolution by the lemma of Berry, Childs and Kothari, with every hidden constant set to 1.

    Attributes:
        sparsity: The most entries in a row of the Hamiltonian H_schr.
        max_norm: The largest modulus of an entry.
        chi: The product χ = sparsity · max_norm · T_evol.
        queries: The calls to the sparse oracles, χ·ℓ / log ℓ, where ℓ = log(χ/δ).
        gates: The further two-qubit gates, queries · (qubits + ℓ^2.5).

    Examples:
        >>> import plimex
        >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=2)
        >>> cost = plimex.analysis.complexity(plan)
        >>> cost.chi < cost.queries < cost.gates
        True
    """

    sparsity: int
    max_norm: float
    chi: float
    queries: float
    gates: float


@public
def complexity(plan: Plan, delta: float | None = None) -> Complexity:
    """Estimate the queries and gates of a plan by Berry's lemma, as the paper does.

    These figures show how the cost scales. `plan.resources` counts a real circuit.

    Args:
        plan: A plan from `schrodingerize`.
        delta: The error δ allowed in the evolution, by default the plan's `tol`.

    Returns:
        The counts, and the quantities from which they come.

    Examples:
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
    """Find the chance that one run of the circuit passes post-selection.

    The chance depends on the solution's norm, which this finds by a classical solve. No circuit is simulated.

    Args:
        plan: A plan from `schrodingerize`.
        at: `"history"` for the solution at any step, or `"final"` for that at the last. The final value has a plan of
            its own, with idle steps.

    Returns:
        The probability.

    Examples:
        >>> import plimex
        >>> plan = plimex.schrodingerize(plimex.examples.telegraph())
        >>> f"{plimex.analysis.success_probability(plan):.1e}", f"{plan.run().success_probability:.1e}"
        ('6.0e-02', '6.0e-02')
    """
    planned, final = planned_of(plan), validate.choice("at", at, ("history", "final")) == "final"
    prepared = (planned.for_final if final else planned).prepared.on_grid
    u = planned.discretization.reference.unknowns(prepared.system)
    return prepared.chance(spectra.norm(u[-prepared.system.size :] if final else u))


@public
def repetitions(plan: Plan, at: str = "history") -> int:
    """Give the paper's measure of amplitude amplification, which leaves out every constant.

    It is lower than `Resources.repetitions`, which counts the runs of a real amplification and undoes the scaling.

    Args:
        plan: A plan from `schrodingerize`.
        at: `"history"` for the solution at any step, or `"final"` for that at the last.

    Returns:
        1/√`success_probability`, rounded up.

    Examples:
        >>> import plimex
        >>> plan = plimex.schrodingerize(plimex.examples.telegraph())
        >>> plimex.analysis.repetitions(plan) < plimex.analysis.repetitions(plan, "final")
        True
    """
    if not (probability := success_probability(plan, at)):
        raise InputError(f"The solution is zero for at={at!r}, so no run succeeds; give the problem data or a source.")
    return math.ceil(probability**-0.5)
