"""Forty-odd problems whose costs are pinned in data/pinned-costs.json, as release 0.2.0 counted them."""

import math
from pathlib import Path

import numpy as np
from cases import complex_pair, dissipative, scalar, small_telegraph, stable, stiff_pair

import plimex
from plimex import Options

GALLERY = Path(__file__).parents[1] / "tutorials" / "problems"
FIGURES = ("queries", "two_qubit_gates", "t_gates")


def heat(n, **changes):
    return plimex.Heat(n, **{"a": lambda x: 1 + x**2, "u0": lambda x: np.sin(np.pi * x), "t_end": 0.1} | changes)


def waves(n):
    equations = ["dt(u) + dx(v) = 0", "eps^2*dt(v) + dx(u) = -v"]
    initial = {"u": "exp(-30*(x - 0.4)^2)", "v": 0}
    return plimex.PDE(equations, n=n, t_end=0.1, initial=initial, parameters={"eps": 1e-4})


def gallery(name):
    return plimex.read_problem(GALLERY / f"{name}.toml")[0]


def exchange():
    return plimex.LinearODE([1.0, 0.0], 1.0, stiff=[[-1, 2], [1, -2]], eps=1e-8)


# name: (a function that makes the problem, the arguments of schrodingerize, the evolution that is counted)
CASES = {
    "telegraph": (plimex.examples.telegraph, {}, "qsp"),
    "telegraph, structured": (plimex.examples.telegraph, {}, "structured"),
    "telegraph, the paper's flow": (plimex.examples.telegraph, {"options": Options(flow="richardson")}, "exact"),
    "heat_1d": (plimex.examples.heat_1d, {}, "exact"),
    "heat_2d": (plimex.examples.heat_2d, {}, "exact"),
    "scalar": (scalar, {"steps": 2}, "qsp"),
    "scalar, structured": (scalar, {"steps": 2}, "structured"),
    "stiff pair": (stiff_pair, {}, "qsp"),
    "stiff pair, ars222": (stiff_pair, {"steps": 4, "scheme": "ars222"}, "structured"),
    "stiff pair, sbdf2": (stiff_pair, {"steps": 6, "scheme": "sbdf2"}, "exact"),
    "stiff pair, dense": (stiff_pair, {"steps": 4, "precondition": "dense"}, "exact"),
    "complex pair": (complex_pair, {"steps": 3}, "qsp"),
    "complex pair, K": (complex_pair, {"steps": 3, "options": Options(K=30)}, "exact"),
    "exchange": (exchange, {"steps": 8}, "qsp"),
    "growth": (lambda: plimex.LinearODE([1.0, 1.0], 4.0, stiff=[[1, 1], [0, 0.5]]), {"steps": 40}, "exact"),
    "oscillator": (lambda: plimex.LinearODE([1.0, 0.0], 6.0, stiff=[[0, 1], [-1, 0]]), {"steps": 128}, "exact"),
    "direct heat": (lambda: heat(7, a=1.0), {"method": "direct"}, "exact"),
    "direct pair": (lambda: stiff_pair(0.1, stiff_source=[1, -1]), {"method": "direct"}, "qsp"),
    "small telegraph": (small_telegraph, {"steps": "paper"}, "structured"),
    "staggered telegraph": (lambda: small_telegraph(n=15, grid="staggered"), {"steps": 8}, "exact"),
    "heat, 3 points": (lambda: heat(3, a=1.0), {"steps": 2}, "qsp"),
    "heat, 15 points": (lambda: heat(15), {"steps": 16}, "qsp"),
    "heat, 63 points": (lambda: heat(63), {"steps": 8, "scheme": "ars222"}, "exact"),
    "heat, Neumann": (lambda: heat(32, bc="neumann", eps=1e-6), {"steps": 8}, "exact"),
    "heat, square": (lambda: heat(15, dim=2, a=1.0, u0=1.0), {"steps": 4}, "exact"),
    "heat, 65,535 points": (lambda: heat(2**16 - 1), {"steps": 4}, "qsp"),
    "heat, a billion points": (lambda: heat(2**30 - 1), {"steps": 4}, "qsp"),
    "waves, 64 points": (lambda: waves(64), {"steps": 8}, "exact"),
    "waves, a million points": (lambda: waves(2**20), {"steps": 4}, "qsp"),
    "transport": (lambda: plimex.Transport(15, eps=1e-3, t_end=0.1, inflow=(1, 0)), {"steps": 4}, "exact"),
    **{
        name: (lambda name=name: gallery(name), {"steps": 8}, "exact")
        for name in ("advection-diffusion", "damped-wave", "fokker-planck", "maxwell", "schrodinger")
    },
    **{
        f"dissipative {seed}": (lambda seed=seed: dissipative(seed)[0], {"steps": dissipative(seed)[1]}, "exact")
        for seed in range(6)
    },
    **{f"non-normal {seed}": (lambda seed=seed: stable(seed), {}, "exact") for seed in range(4)},
}


def measured(name):
    make, arguments, evolution = CASES[name]
    plan = plimex.schrodingerize(make(), **arguments)
    resources = plan.resources(evolution)
    registers = {key: count for key, count in resources.registers.items() if key not in ("work", "ancilla")}
    # That release's repetitions were those of the slice alone, and had no factor π/2.
    repetitions = math.ceil(resources.success_probability**-0.5)
    return {"registers": registers, "repetitions": repetitions} | {name: getattr(resources, name) for name in FIGURES}
