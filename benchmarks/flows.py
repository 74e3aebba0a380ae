"""The figures of docs/performance.md on the flows and on fine grids, from one run on a quiet machine.

The sections `kernel`, `quantity` and `export` give those of docs/costs.md and docs/composition.md.

Usage: python benchmarks/flows.py [SECTION ...]
"""

import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pennylane.estimator as qre
from speed import LIGHTNING, error, peak, report, run_sections, telegraph, timed

import plimex
from plimex._methods.schrodinger import oscillators

PAPER, DAMPED = plimex.Options(flow="richardson", max_work=np.inf), plimex.Options(flow="damped")
KERNEL = plimex.Options(flow="kernel")


def rod(n, a=lambda x: 1 + x**2, **changes):
    return plimex.Heat(n, **{"a": a, "u0": 1.0, "t_end": 0.1, **changes})


def compare(problem, steps, target):
    """Both flows with diagonal scaling, and the damped one on the general kernel too."""
    plimex.solve(plimex.examples.telegraph(), options=PAPER)  # loads the kernel

    def solve(options):
        return timed(lambda: plimex.solve(problem, steps, precondition="diagonal", options=options))

    paper, damped = solve(PAPER), solve(DAMPED)
    special, oscillators.propagate = oscillators.propagate, lambda *_: None
    general = solve(DAMPED)
    oscillators.propagate = special
    for name, (seconds, sol) in {"Richardson": paper, "damped": damped, "damped, general kernel": general}.items():
        report(f"{name}, {len(sol.plan.wires)} qubits", f"{seconds:.2f} s, error {sol.error_bound:.1e}")
    report("ratio, and on the general kernel", f"{paper[0] / damped[0]:.0f}×, {paper[0] / general[0]:.1f}×", target)


def heat():
    """Heat with a = 1 + x², n = 63 and 16 steps."""
    compare(rod(63), 16, "50×")


def wave():
    """The telegraph equation with n = 64, on the paper's steps."""
    problem = telegraph(64)
    compare(problem, "paper", "4×")


def example():
    """The warm solve of the telegraph example, and its cost."""
    unchecked = replace(PAPER, check=False)
    paper, default = (
        timed(lambda o=o: plimex.solve(plimex.examples.telegraph(), options=o), 20) for o in (unchecked, None)
    )
    report("Richardson unchecked, default with its checks", f"{paper[0]:.3f} s, {default[0]:.3f} s")
    report("ratio", f"{default[0] / paper[0]:.2f}", "at most 2")
    for name, (_, sol) in {"Richardson": paper, "default": default}.items():
        queries, repetitions = sol.plan.resources("exact").queries, plimex.analysis.repetitions(sol.plan)
        report(f"{name}: queries × repetitions", f"{queries:,} × {repetitions} = {queries * repetitions:,}")


def slab(cells):
    return plimex.Transport(cells, eps=1e-6, t_end=0.1, inflow=(1.0, 0.0))


def growth(name, problems, target):
    times = []
    for problem in problems:
        seconds, sol = timed(lambda p=problem: plimex.solve(p, 16))
        times.append(seconds / (sol.y.shape[1] * np.log(sol.y.shape[1])))
        size = f"{name}, {sol.y.shape[1]:,} unknowns, {len(sol.plan.wires)} qubits"
        report(size, f"{seconds:.1f} s, {peak()}, error {sol.error_bound:.1e}", "" if times[1:] else target)
    report("time over n log n, the larger against the smaller", f"{times[1] / times[0]:.2f}", "at most 1")


def constant():
    """Heat with a = 1 and 16 steps."""
    growth("heat", [rod(n, a=1) for n in (1000, 10_000)], "5 s, 4 GB")


def variable():
    """Heat with a = 1 + x² and 16 steps."""
    growth("heat", [rod(n) for n in (1000, 10_000)], "60 s, 4 GB")


def square():
    """Heat with a = 1 on a square, in 16 steps."""
    growth("heat", [rod(n, a=1, dim=2) for n in (63, 200)], "60 s, 4 GB")


def transport():
    """Transport with 8 directions at ε = 1e-6, in 16 steps."""
    growth("transport", [slab(cells) for cells in (31, 310)], "60 s, 4 GB")


def gates():
    """heat_1d gate by gate at tol = 1e-2, with the default plan and with the paper's."""
    problem, seconds = plimex.examples.heat_1d(), []
    for name, options in {"default": None, "diagonal Richardson": PAPER}.items():
        took, sol = timed(lambda o=options: plimex.solve(problem, tol=1e-2, device=LIGHTNING, options=o))
        seconds.append(took)
        size = f"{name}, {len(sol.plan.wires)} qubits, {sol.plan.resources().gates:,} gates"
        report(size, f"{took:.0f} s, error {error(sol, plimex.solve_classical(problem)):.1e}")
    report("ratio", f"{seconds[1] / seconds[0]:.0f}×", "20×")


def kernel():
    """The damped flow against the kernel flow at tol = 1e-3: what the state of the history costs, and the default."""
    waves = ["dt(u) + dx(v) = 0", "eps^2*dt(v) + dx(u) = -v"], {"u": "exp(-30*(x - 0.4)^2)", "v": 0}
    problems = {
        "telegraph example": (plimex.examples.telegraph(), None),
        "heat_1d example": (plimex.examples.heat_1d(), None),
        "heat, a = 1 + x², 15 points, 16 steps": (rod(15), 16),
        "A ⇌ B, ε = 1e-8, 8 steps": (plimex.LinearODE([1.0, 0.0], 1.0, stiff=[[-1, 2], [1, -2]], eps=1e-8), 8),
        "oscillator, 128 steps": (plimex.LinearODE([1.0, 0.0], 6.0, stiff=[[0, 1], [-1, 0]]), 128),
        "growth, 40 steps": (plimex.LinearODE([1.0, 1.0], 4.0, stiff=[[1, 1], [0, 0.5]]), 40),
        "relaxation, 64 points, 8 steps": (
            plimex.PDE(waves[0], n=64, t_end=0.1, initial=waves[1], parameters={"eps": 1e-4}),
            8,
        ),
        "transport, 15 cells, 4 steps": (slab(15), 4),
        "heat, 2³⁰ − 1 points, 4 steps": (rod(2**30 - 1), 4),
    }
    gains = []
    for name, (problem, steps) in problems.items():
        default, *plans = (plimex.schrodingerize(problem, steps, options=o) for o in (None, DAMPED, KERNEL))
        old, new = (plan.resources("qsp") for plan in plans)
        gains.append(gain(old, new, "queries"))
        row = [f"{cost.queries:,} × {cost.repetitions}" for cost in (old, new)]
        row += [f"{gain(old, new, figure):.1f}" for figure in ("queries", "t_gates", "two_qubit_gates")]
        if old.data != "from their formulas":
            row.append(f"{gain(*(plan.resources('structured') for plan in plans), 't_gates'):.1f}")
        report(
            name,
            " | ".join([*row, f"{new.success_probability**-0.5:.1f}", default._planned.prepared.design.bounds.name]),
        )
    report("median gain in queries × repetitions", f"{np.median(gains):.1f}", "2")


def gain(old, new, figure):
    return getattr(old, figure) * old.repetitions / (getattr(new, figure) * new.repetitions)


def quantity(seeds=100):
    """measure(error=) for the sum of a heat solution at its end, which lies nearly along the solution."""
    problem = rod(3, a=1)
    y = plimex.solve_classical(problem, 2).y[-1]
    plan = plimex.schrodingerize(problem, 2, options=KERNEL)
    for asked in (0.1, 0.01):
        found = [plan.measure("u", error=asked, seed=seed) for seed in range(seeds)]
        errors = np.abs([one.value - y.sum() for one in found]) / (np.sqrt(len(y)) * np.linalg.norm(y))
        spent, counted = {one.evolutions for one in found}, plan.resources("exact", at="final", error=asked).circuits
        kept = f"{np.mean(errors <= asked):.0%} within it, at worst {errors.max():.2g}"
        report(f"error={asked}", f"{kept}; {spent} evolutions, and {counted} counted", "95%")


def export():
    """The telegraph example with "qsp" in PennyLane's estimator and as OpenQASM 3."""
    plan = plimex.schrodingerize(plimex.examples.telegraph())
    cost = plan.resources("qsp")
    seconds, found = timed(qre.estimate(lambda: plan.circuit("qsp")))
    report("plimex", f"{cost.t_gates:,} T gates with {cost.toffolis:,} Toffolis and {cost.rotations:,} rotations")
    report("the estimator", f"{found.gate_counts['T']:,} T gates, {found.gate_counts['Toffoli']:,} Toffolis")
    report("its time", f"{seconds:.1f} s", "seconds")
    with tempfile.TemporaryDirectory() as folder:
        plan.to_qasm(path := Path(folder) / "plan.qasm", "qsp")
        report("OpenQASM", f"{len(path.read_text().splitlines()):,} lines for {cost.two_qubit_gates:,} CNOTs")
    print(cost, cost.physical(), sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", plimex.StepWarning)
    warnings.simplefilter("ignore", plimex.GridWarning)
    sections = [example, heat, wave, constant, variable, square, transport, gates, kernel, quantity, export]
    run_sections(__file__, sections, sys.argv[1:])
