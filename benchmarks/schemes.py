"""The figures of docs/schemes.md. Run `python benchmarks/schemes.py [SECTION ...]`; it takes a few minutes."""

import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import plimex

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from cases import dissipative, error, integrated
from problems.known import ORDERS, distance, fewest_steps, non_normal, relaxation, sine_mode, slope

SCHEMES = [*ORDERS, "sdirk4", "radau5"]


def scheme_error(solver, eps, steps, scheme, **settings):
    problem, exact = relaxation(eps)
    sol = solver(problem, steps, scheme=scheme, **settings)
    return distance(sol.y, exact(sol.t))


def orders():
    print("Fitted order: solve at eps = 1 | solve_classical at eps = 1e-10 | at the worst eps, with its error")
    few, many = (4, 8, 16), (16, 32, 64)
    for scheme in SCHEMES:
        quantum = slope(few, [scheme_error(plimex.solve, 1.0, n, scheme, tol=1e-6) for n in few])
        errors = np.array(
            [[scheme_error(plimex.solve_classical, eps, n, scheme) for n in many] for eps in np.logspace(0, -10, 31)]
        )
        worst = errors.max(axis=0)
        print(f"  {scheme:11}{quantum:.2f} | {slope(many, errors[-1]):.2f} | {slope(many, worst):.2f}, {worst[1]:.1e}")


def action(plan):
    """A bound on ‖H_schr‖·T_evol."""
    design = plan._design
    return plan.t_evol * (design.grid.profile.cutoff * design.flow.high + design.flow.skew_norm)


def costs():
    for eps in (1.0, 1e-6):
        print(f"For a discretisation error of 1e-4 at eps = {eps:g}: steps, qubits, ‖H_schr‖·T_evol, saving")
        problem, exact = relaxation(eps)
        actions = []
        for scheme in SCHEMES:
            steps = fewest_steps(problem, exact, scheme, 1e-4)
            plan = plimex.schrodingerize(problem, steps, tol=1e-4, scheme=scheme)
            actions.append(action(plan))
            print(f"  {scheme:11}{steps:6}{len(plan.wires):4}{actions[-1]:10.2g}{actions[0] / actions[-1]:6.0f}×")


def survey(name, runs):
    """How the runs end, and how far the unchecked `error_bound` lies above the true error."""
    outcomes, kinds, ratios = Counter(), Counter(), []
    for problem, steps, settings in runs:
        try:
            sol = plimex.solve(problem, steps, options=plimex.Options(check=False), **settings)
        except plimex.PlimexError:
            outcomes["refused"] += 1
            continue
        true = error(sol, plimex.solve_classical(problem, steps, settings.get("scheme")))
        outcomes["met tol" if true <= 1e-3 else "MISSED tol"] += 1
        kinds[sol.plan._design.preconditioned.kind] += 1
        ratios.append(sol.error_bound / true)
    print(f"{name}: {dict(outcomes)}, by {dict(kinds)}")
    print(f"  unchecked bound / error: least {min(ratios):.3g}, median {np.median(ratios):.3g}, most {max(ratios):.3g}")


def surveys():
    survey("Dissipative, imex-euler", [(*dissipative(seed), {}) for seed in range(60)])
    survey("Dissipative, ars222", [(*dissipative(seed), {"scheme": "ars222"}) for seed in range(60)])
    survey("Non-normal", [(non_normal(seed), 8, {}) for seed in range(120)])


def automatic():
    problems = [dissipative(seed)[0] for seed in range(40)]
    solutions = list(map(plimex.solve, problems))
    errors = [distance(sol.y, integrated(problem, sol.t)) for problem, sol in zip(problems, solutions, strict=True)]
    steps = [len(sol.t) - 1 for sol in solutions]
    print(f"steps='auto', {len(problems)} problems: worst error {max(errors):.1e}")
    print(f"  steps: median {np.median(steps):.0f}, most {max(steps)}")
    ratios = []
    for seed in range(60):
        problem, count = dissipative(seed)
        sol = plimex.solve_classical(problem, count, list(ORDERS)[seed % 4])
        if (true := distance(sol.y, integrated(problem, sol.t, 1e-6))) > 0.01:
            ratios.append(sol.time_error / true)
    print(f"time_error / truth, {len(ratios)} runs above 1%: from {min(ratios):.2f} to {max(ratios):.2f}")


def depths():
    def queries(problem, steps):
        return plimex.schrodingerize(problem, steps).resources("qsp").queries

    print("Queries of the default plan at tol = 1e-3")
    exchange = [plimex.LinearODE([1, 0], 1, stiff=[[-1, 1], [1, -1]], eps=eps) for eps in (1e-2, 1e-6, 1e-10)]
    print("  A ⇌ B, 8 steps, eps = 1e-2, 1e-6, 1e-10:", [queries(problem, 8) for problem in exchange])
    for walls in ({}, {"bc": "neumann", "eps": 1e-6}):
        rods = [plimex.Heat(n, a=lambda t, x: 1 + t + x**2, u0=lambda x: x, t_end=0.1, **walls) for n in (15, 63, 511)]
        print(f"  heat with a(t, x), 16 steps, {walls}, n = 15, 63, 511:", [queries(problem, 16) for problem in rods])
    slabs = [plimex.Transport(15, eps=eps, t_end=0.1, inflow=(1.0, 0.0)) for eps in (1e-3, 1e-5, 1e-8)]
    print("  transport, 16 steps, eps = 1e-3, 1e-5, 1e-8:", [queries(problem, 16) for problem in slabs])


def grids():
    print("Telegraph sine mode, n = 16, eps = 1e-2: steps, distance of u from the PDE")
    for steps, settings in (("paper", {"beta": 2}), ("paper", {"beta": 1}), (15, {"grid": "staggered"})):
        problem, exact = sine_mode(1e-2, **settings)
        sol = plimex.solve_classical(problem, steps)
        print(f"  {settings!s:22}{len(sol.t) - 1:3}{distance(sol['u'], exact(sol.t)):8.2%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", plimex.StepWarning)
    for section in (orders, costs, automatic, surveys, depths, grids):
        if section.__name__ in sys.argv or not sys.argv[1:]:
            section()
