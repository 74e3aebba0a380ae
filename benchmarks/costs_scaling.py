"""The T gates for one quantity against the number of unknowns, beside other methods; and the figure of it."""

import math
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import plimex

STEPS, TOL, ERROR, DIRECTIONS = 16, 1e-3, 1e-2, 8
WIDE = {"work_qubits": math.inf}
RECIPE = plimex.Options(profile="kinked", embedding="chi", bound="weyl", **WIDE)
LARGEST_RECIPE = 1000  # unknowns, beyond which its p register is refused or takes minutes to plan
MULTIGRID_SWEEPS = 10  # products with the step's matrix in one full multigrid solve: Brandt's textbook efficiency
STYLES = {
    'plimex, "imex"': {"color": "black", "marker": "o", "linewidth": 2},
    "paper's recipe": {"color": "tab:red", "marker": "^"},
    'plimex, "qsvt"': {"color": "tab:blue", "marker": "s", "fillstyle": "none"},
    "classical (flops)": {"color": "0.45", "linestyle": "-."},
}


def heat(n, dim):
    a = [lambda x: 2 + np.cos(np.pi * x), lambda x, y: 2 + np.cos(np.pi * x), lambda x, y, z: 2 + np.cos(np.pi * x)]
    return plimex.Heat(n, a=a[dim - 1], u0=1.0, t_end=0.1, dim=dim)


def transport(n):
    start = {"f0": lambda x: 1 + np.cos(2 * np.pi * x), "inflow": "periodic"}
    return plimex.Transport(n, eps=1e-6, t_end=0.1, directions=DIRECTIONS, **start)


def heat_flops(n, dim):
    """Thomas's algorithm in one dimension, and full multigrid in more."""
    return STEPS * n**dim * (8 if dim == 1 else MULTIGRID_SWEEPS * 2 * (2 * dim + 1))


def transport_flops(n):
    """One FFT of each moment there and back, and for each mode and step a complex tridiagonal solve over them."""
    return DIRECTIONS * n * (10 * math.log2(n) + STEPS * 4 * 8)


PANELS = {
    **{
        f"heat, {dim}D": [(heat(2**k - 1, dim), heat_flops(2**k - 1, dim)) for k in bits]
        for dim, bits in {
            1: (3, 5, 10, 20, 40),
            2: (2, 4, 10, 25),
            3: (2, 3, 7, 20),
        }.items()
    },
    "transport, 1D": [(transport(2**k), transport_flops(2**k)) for k in (2, 5, 14, 40)],
}


def by_reflection(problem, steps, tol, error, at="history", **choices):
    """The counts of method="qsvt" for the same problem and error."""
    plan = plimex.schrodingerize(problem, steps, tol, method="qsvt", **{"options": plimex.Options(**WIDE)} | choices)
    return plan.resources("qsp", at=at, error=error)


def recipe(problem, steps=STEPS, at="history"):
    try:
        plan = plimex.schrodingerize(problem, steps, TOL, precondition="none", options=RECIPE)
        return plan.resources("qsp", at=at, error=ERROR).total_t_gates
    except plimex.PlimexError:
        return None


def rows(path):
    """The table, and then the figure at `path`."""
    figure = Figure(figsize=(8.4, 6.2), layout="constrained")
    yield ["problem", "unknowns", "qubits", "queries", "T in one circuit", "circuits", *STYLES]
    for axes, (title, problems) in zip(figure.subplots(2, 2, sharey=True).flat, PANELS.items(), strict=True):
        curves = {name: [] for name in STYLES}
        for problem, flops in problems:
            plan = plimex.schrodingerize(problem, STEPS, TOL, options=plimex.Options(**WIDE))
            cost, size = plan.resources("qsp", error=ERROR), float(problem._equation.size)
            reflected = by_reflection(problem, STEPS, TOL, ERROR).total_t_gates
            totals = cost.total_t_gates, recipe(problem) if size < LARGEST_RECIPE else None, reflected, flops
            for name, total in zip(STYLES, totals, strict=True):
                curves[name] += [(size, float(total))] if total else []
            shown = [f"{float(total):.1e}" if total else "" for total in totals]
            yield [title, f"{size:.2g}", cost.qubits, cost.queries, f"{cost.t_gates:.1e}", cost.circuits, *shown]
        for name, points in curves.items():
            axes.loglog(*np.reshape(points, (-1, 2)).T, label=name, markersize=4, **STYLES[name])
        axes.set(title=title, xlabel="unknowns of one time step")
        axes.grid(color="0.92")
    figure.supylabel("T gates, or flops, for the history's sum to 1%")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=130)


def telegraph():
    yield [
        "evolution",
        "tol",
        "work qubits",
        "qubits",
        "queries",
        "CNOTs",
        "T gates",
        "repetitions",
        "CNOTs × repetitions",
    ]
    for evolution, tol, work in [("structured", 1e-2, None), ("qsp", 1e-3, None)]:
        plan = plimex.schrodingerize(plimex.examples.telegraph(), tol=tol, options=plimex.Options(work_qubits=work))
        cost = plan.resources(evolution)
        counts = (f"{count:.1e}" for count in (cost.two_qubit_gates, cost.t_gates))
        product = f"{cost.two_qubit_gates * cost.repetitions:.1e}"
        yield [evolution, tol, work or "default", cost.qubits, cost.queries, *counts, cost.repetitions, product]


def command():
    """`plimex estimate` and `plimex solve` on a cube of 2^20 − 1 points a side, each in a process of its own."""
    yield ["command", "exit code", "seconds", "CPU seconds", "peak GB so far"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cube.toml"
        path.write_text(f'equation = "heat"\nn = {2**20 - 1}\ndim = 3\na = "2 + cos(pi*x)"\nu0 = 1\nt_end = 0.1\n')
        for name in ("solve", "estimate"):
            start, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
            done = subprocess.run([sys.executable, "-m", "plimex", name, path, "--steps", "16"], capture_output=True)
            seconds, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
            cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
            yield [name, done.returncode, f"{seconds:.1f}", f"{cpu:.1f}", f"{after.ru_maxrss / 1e6:.2f}"]


def reflection():
    """method="qsvt" beside the default, and beside Dalzell's κ ln(2√2/δ) with δ = tol and κ = alpha / σ_min of H."""
    yield ["problem", "queries × repetitions", "of imex", "T gates for the state", "of imex", "over the formula"]
    exchange = plimex.LinearODE([1.0, 0.0], 1.0, stiff=[[-1, 2], [1, -2]], eps=1e-8)
    oscillator = plimex.LinearODE([1.0, 0.0], 6.0, stiff=[[0, 1], [-1, 0]])
    problems = {
        "telegraph example": (plimex.examples.telegraph(), None),
        "heat_1d example": (plimex.examples.heat_1d(), None),
        "heat, 15 points, 16 steps": (heat(15, 1), 16),
        "exchange, 8 steps": (exchange, 8),
        "oscillator, 128 steps": (oscillator, 128),
        "transport, 32 cells, 16 steps": (transport(32), 16),
        "heat, 2^30 - 1 points, 16 steps": (heat(2**30 - 1, 1), 16),
    }
    for name, (problem, steps) in problems.items():
        plans = [
            plimex.schrodingerize(problem, steps, TOL, method=method, options=plimex.Options(**WIDE))
            for method in ("qsvt", "imex")
        ]
        costs, oracles = [plan.resources("qsp") for plan in plans], plans[0]._planned.prepared.oracles
        kappa = next(oracles.encodings(TOL / 100)).alpha / oracles.bounds.sigma
        yield [
            name,
            *(f"{cost.queries:,} × {cost.repetitions}" for cost in costs),
            *(f"{float(cost.t_gates * cost.repetitions):.1e}" for cost in costs),
            f"{costs[0].queries / (kappa * math.log(2 * math.sqrt(2) / TOL)):.2f}",
        ]
