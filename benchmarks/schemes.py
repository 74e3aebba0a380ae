"""The figures of docs/schemes.md. Run `python benchmarks/schemes.py`; it takes about a minute."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import eigsh

import plimex

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from cases import dissipative, error
from problems.known import ORDERS, distance, fewest_steps, non_normal, relaxation, sine_mode, slope

MAX_WORK = 5e9


def scheme_error(solver, eps, steps, scheme, **settings):
    problem, exact = relaxation(eps)
    sol = solver(problem, steps, scheme=scheme, **settings)
    return distance(sol.y, exact(sol.t))


def orders():
    print("Fitted order: solve at eps = 1 | solve_classical at eps = 1e-10 | at the worst eps, with its error")
    few, many = (4, 8, 16), (16, 32, 64)
    for scheme in ORDERS:
        quantum = slope(few, [scheme_error(plimex.solve, 1.0, n, scheme, tol=1e-6) for n in few])
        errors = np.array(
            [[scheme_error(plimex.solve_classical, eps, n, scheme) for n in many] for eps in np.logspace(0, -10, 31)]
        )
        worst = errors.max(axis=0)
        print(f"  {scheme:11}{quantum:.2f} | {slope(many, errors[-1]):.2f} | {slope(many, worst):.2f}, {worst[1]:.1e}")


def action(plan):
    """‖H_schr‖·T_evol. The norm of μ H1 + H2 is convex in μ, so it peaks at an end of the grid."""
    generator, mu = plan._lift.generator, plan._lift.grid.mu
    blocks = [end * generator.H1 + generator.H2 for end in (mu.min(), mu.max())]
    start = np.random.default_rng(0).standard_normal(generator.A.shape[0])
    return plan.t_evol * max(abs(eigsh(block, 1, v0=start, tol=1e-3)[0][0]) for block in blocks)


def costs():
    for eps in (1.0, 1e-6):
        print(f"For a discretisation error of 1e-4 at eps = {eps:g}: steps, qubits, ‖H_schr‖·T_evol, saving")
        problem, exact = relaxation(eps)
        actions = []
        for scheme in ORDERS:
            steps = fewest_steps(problem, exact, scheme, 1e-4)
            plan = plimex.schrodingerize(problem, steps, tol=1e-4, scheme=scheme)
            actions.append(action(plan))
            print(f"  {scheme:11}{steps:6}{len(plan.wires):4}{actions[-1]:10.2g}{actions[0] / actions[-1]:6.0f}×")


def survey(name, runs):
    """How the runs end, and how far `error_bound` lies above the true error."""
    outcomes, ratios = Counter(), []
    for problem, steps, settings in runs:
        try:
            plan = plimex.schrodingerize(problem, steps, options=plimex.Options(max_work=MAX_WORK), **settings)
        except plimex.PlimexError:
            outcomes["refused by the planner"] += 1
            continue
        try:
            sol = plan.run()
        except plimex.PlimexError:
            outcomes[f"over max_work={MAX_WORK:g}"] += 1
            continue
        true = error(sol, plimex.solve_classical(problem, steps, settings.get("scheme", "imex-euler")))
        outcomes["met tol" if true <= 1e-3 else "MISSED tol"] += 1
        ratios.append(sol.error_bound / true)
    print(f"{name}: {dict(outcomes)}")
    print(f"  error_bound / error: least {min(ratios):.3g}, median {np.median(ratios):.3g}, most {max(ratios):.3g}")


def surveys():
    survey("Dissipative, imex-euler", [(*dissipative(seed), {}) for seed in range(60)])
    survey("Dissipative, ars222", [(*dissipative(seed), {"scheme": "ars222"}) for seed in range(60)])
    for precondition in ("diagonal", "dense"):
        runs = [(non_normal(seed), 8, {"precondition": precondition}) for seed in range(120)]
        survey(f"Non-normal, {precondition}", runs)


def grids():
    print("Telegraph sine mode, n = 16, eps = 1e-2: steps, distance of u from the PDE")
    for steps, settings in ((None, {"beta": 2}), (None, {"beta": 1}), (15, {"grid": "staggered"})):
        problem, exact = sine_mode(1e-2, **settings)
        sol = plimex.solve_classical(problem, steps)
        print(f"  {settings!s:22}{len(sol.t) - 1:3}{distance(sol['u'], exact(sol.t)):8.2%}")


if __name__ == "__main__":
    orders()
    costs()
    surveys()
    grids()
