"""How the cost moves with the scheme, the grid, the boundaries and the length of a spin chain."""

import numpy as np
import pennylane as qml

import plimex

DAMPED = plimex.Options(flow="damped")  # whose queries are to H alone


def schemes():
    names = ["imex-euler", "sbdf2", "ars222", "ars443", "sdirk4", "radau5"]
    yield ["queries, 8 steps", *names]
    for n in (63, 2**30 - 1):
        rod = plimex.Heat(n, a=lambda x: 2 + np.cos(np.pi * x), u0=1.0, t_end=0.1)
        yield [n, *(plimex.schrodingerize(rod, 8, scheme=s, options=DAMPED).resources("exact").queries for s in names)]


def absorbing(n):
    ends, start = {"x-": "u + v = 0", "x+": "u - v = 0"}, {"u": "exp(-50*(x - 0.5)^2)", "v": 0}
    return plimex.PDE(["dt(u) + dx(v) = 0", "dt(v) + dx(u) = 0"], n=n, t_end=0.5, initial=start, bc=ends)


def inflow(n):
    return plimex.PDE("dt(u) + dx(u) = 0", n=n, t_end=0.5, initial="exp(-50*(x - 0.3)^2)", bc={"x-": "u = 0"})


def fokker_planck(n):
    closed, start = {"x": "dx(p) + x*p = 0"}, "exp(-(x - 1)^2/0.6)"
    return plimex.PDE("dt(p) = dx(dx(p) + x*p)", n=n, domain=(-4, 4), t_end=1, bc=closed, initial=start)


def transport(n):
    return plimex.Transport(n, eps=1e-3, t_end=0.1, inflow=(1, 0))


def boundaries():
    yield ["problem", "n", "preconditioner", "κ", "α / ‖H‖", "queries"]
    for problem in (absorbing, inflow, fokker_planck, transport):
        for n in (15, 63) if problem is transport else (15, 255):
            planned = plimex.schrodingerize(problem(n), 8, options=DAMPED)._planned
            bounds, evolution = planned.prepared.design.bounds, planned.prepared.using("qsp").propagator
            figures = f"{bounds.condition:.0f}", f"{evolution.encoding.H2.alpha / bounds.norm:.1f}", evolution.queries
            yield [problem.__name__, n, bounds.preconditioned, *figures]


def acoustics(n, axes, inertia=1, friction=0):
    equations = ["dt(p) + " + " + ".join(f"d{x}(u{x})" for x in axes) + " = 0"]
    equations += [f"{inertia}*dt(u{x}) + d{x}(p) = -{friction}*u{x}" for x in axes]
    start = {"p": "*".join(f"sin(2*pi*{x})" for x in axes)} | {f"u{x}": 0 for x in axes}
    return plimex.PDE(equations, n=n, t_end=0.1, initial=start)


def drift(n, axes):
    equation = "dt(u) = lap(u)/10 - " + " - ".join(f"d{x}(u)" for x in axes)
    return plimex.PDE(equation, n=n, t_end=0.1, initial="*".join(f"sin(2*pi*{x})" for x in axes))


def chain(length):
    bonds = qml.sum(*(qml.Z(k) @ qml.Z(k + 1) for k in range(length - 1)), *(0.5 * qml.X(k) for k in range(length)))
    damping = qml.sum(*(0.1 * (qml.Z(k) - qml.I(k)) for k in range(length)))
    return plimex.LinearODE(qml.prod(*map(qml.Hadamard, range(length))), 0.2, stiff=-1j * bonds + damping)


def structured():
    problems = {
        "waves, 2D": [acoustics(2**k, "xy") for k in (10, 20)],
        "waves, 3D": [acoustics(2**20, "xyz")],
        "relaxation, 2D": [acoustics(2**20, "xy", 1e-8, 1)],
        "advection–diffusion, 3D": [drift(2**k, "xyz") for k in (10, 20)],
        "damped Ising chain": [chain(length) for length in (16, 32, 64)],
    }
    yield ["problem, 8 steps", "log₂ unknowns", "qubits", "queries", "T in a query", "T in one circuit"]
    for name, sizes in problems.items():
        for problem in sizes:
            cost = plimex.schrodingerize(problem, 8, options=DAMPED).resources("qsp")
            gates = f"{cost.t_gates / cost.queries:.1e}", f"{cost.t_gates:.1e}"
            yield [name, problem._equation.layout.qubits, cost.qubits, cost.queries, *gates]
