"""The figures of docs/performance.md on the two flows and on fine grids, from one run on a quiet machine.

Usage: python benchmarks/flows.py [SECTION ...]
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
from speed import LIGHTNING, error, peak, report, run_sections, telegraph, timed

import plimex
from plimex._emulator import oscillators

PAPER, DAMPED = plimex.Options(flow="richardson", max_work=np.inf), plimex.Options(flow="damped")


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
    compare(problem, problem._paper_steps, "4×")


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


if __name__ == "__main__":
    warnings.simplefilter("ignore", plimex.StepWarning)
    run_sections(__file__, [example, heat, wave, constant, variable, square, transport, gates], sys.argv[1:])
