"""The default plan for the telegraph example, against the paper's recipe and against its own neighbours."""

import math
import warnings
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from costs_models import of_plan
from scipy.optimize import brentq

import plimex
from plimex._methods.schrodinger import design
from plimex._methods.schrodinger.p_grid import lay_out

TOL = 1e-3
PROBLEM = plimex.examples.telegraph()


def error_of(plan):
    """The error of a run, in the measure of tol."""
    with warnings.catch_warnings(action="ignore", category=plimex.PlimexWarning):  # a miss is a result here
        y, reference = plan.run().y, plimex.solve_classical(PROBLEM).y
    return np.linalg.norm(y - reference, axis=1).max() / np.linalg.norm(reference, axis=1).max()


def plan_with(precondition="auto", **options):
    return plimex.schrodingerize(PROBLEM, tol=TOL, precondition=precondition, options=plimex.Options(**options))


def against_recipe(widest):
    """Rows that widen the recipe's p register until a run meets tol. One wider than `widest` is only costed."""
    default = plan_with()
    base = of_plan(default, "history").total

    def row(name, plan, error):
        cost, shown = of_plan(plan, "history"), "not run" if error is None else f"{error:.1e}"
        numbers = f"{cost.queries:,}", f"{cost.repetitions:.0f}", f"{cost.total:.2e}", f"{cost.total / base:.0f}"
        return [name, f"{plan.t_evol:.0f}", cost.width, shown, *numbers]

    yield ["plan", "T_evol", "p qubits", "error", "queries", "repetitions", "product", "ratio"]
    yield row("default", default, error_of(default))
    bare = plimex.analysis.evolution_time(plan_with("none", flow="richardson"), TOL, "weyl")
    for name, time in (("recipe, Weyl for tol", {"bound": "weyl"}), ("recipe, Weyl for δ", {"t_evol": bare})):
        for qubits in range(12, widest + 2):
            plan = plan_with("none", profile="kinked", embedding="chi", p_qubits=qubits, **time)
            error = error_of(plan) if qubits <= widest else None
            yield row(name, plan, error)
            if error is None or error <= TOL:
                break


def with_width(profile, width):
    """The default plan with a profile of another width, whose cutoff leaves out as much as that of `profile`."""
    tail = profile.norm(beyond=profile.cutoff)
    cutoff = brentq(lambda mu: math.log(replace(profile, width=width, cutoff=mu).norm(beyond=mu) / tail), 0.5, 100)
    with patch.object(design, "profiles_within", return_value=[replace(profile, width=width, cutoff=cutoff)]):
        return plan_with()


def tight_grid(profile, *arguments):
    """The usual number of points, spread until the largest mode is the cutoff."""
    return replace(lay_out(profile, *arguments), spacing=math.pi / profile.cutoff)


def neighbours():
    """Rows that change one choice of the default plan."""
    default = plan_with()
    base, profile, K = of_plan(default, "history").total, default._design.grid.profile, default._design.flow.K
    plans = {f"default: width {profile.width:g}, K = {K:.3g}": default}
    plans |= {f"K × {factor:g}": plan_with(K=factor * K, flow="damped") for factor in (0.5, 0.7, 1.4, 2)}
    plans |= {f"embedding {name}": plan_with(embedding=name, flow="damped") for name in ("ones", "chi")}
    plans |= {f"width {width:g}": with_width(profile, width) for width in (1.5, 2, 2.5, 3.5, 4)}
    with patch.object(design, "lay_out", tight_grid):
        plans |= {f"width {width:g}, tight grid": with_width(profile, width) for width in (1.5, 2, 2.5, 3, 4)}
    yield ["change", "p qubits", "error", "queries", "repetitions", "product / default"]
    for name, plan in plans.items():
        cost = of_plan(plan, "history")
        numbers = f"{cost.queries:,}", f"{cost.repetitions:.0f}", f"{cost.total / base:.2f}"
        yield [name, cost.width, f"{error_of(plan):.0e}", *numbers]
