"""Queries against the grid for each kind of typed equation, and against eps for the kinetic ones.

Usage: python benchmarks/equations.py [part of a name ...]. It plans, and runs nothing. Each problem in time takes
8 steps of IMEX Euler, and tol is 1e-3. A query is a call to the block encoding.
"""

import sys

import numpy as np

import plimex

POINTS = (16, 32, 64)  # along x; one fewer between two boundaries that hold the value
PINNED, CLAMPED = ["u = 0", "dx(dx(u)) = 0"], ["u = 0", "dx(u) = 0"]
HEAT = {"equations": "dt(u) = lap(u)", "t_end": 0.1, "initial": "1 - x^2", "bc": "u = 0"}
BENT = {"t_end": 0.1, "initial": {"u": "(x*(1 - x))^2", "dt(u)": 0}}
BEAM = {"equations": "dt(dt(u)) + lap(lap(u)) = 0", **BENT}
UPWIND = {"t_end": 0.25, "advection": "upwind"}
STEP = {
    "equations": ["dt(u) + dx(v) = 0", "eps^2*dt(v) + dx(u) = -v"],
    "initial": {"u": "x < 0.5", "v": 0},
    "parameters": {"eps": 1e-6},
    **UPWIND,
}
KINETIC = {
    "domain": [(0, 2 * np.pi), (-5, 5)],
    "t_end": 0.5,
    "initial": "M*(1 + cos(x)/2)",
    "parameters": {"eps": 1e-3, "M": "exp(-y^2/2)/sqrt(2*pi)"},
}
BGK = {"equations": "eps^2*dt(f) + eps*y*dx(f) = M*inty(f) - f", "bc": {"x": "periodic"}, **KINETIC}
FOKKER_PLANCK = BGK | {
    "equations": "eps^2*dt(f) + eps*y*dx(f) = dy(y*f + dy(f))",
    "bc": {"x": "periodic", "y": "y*f + dy(f) = 0"},
}
PROBLEMS = {
    "heat, for comparison": HEAT,
    "Poisson": {"equations": "lap(u) = -1", "bc": "u = 0"},
    "string": {"equations": "dt(dt(u)) = lap(u)", "bc": "u = 0", **BENT},
    "pinned beam": BEAM | {"bc": PINNED},
    "clamped beam": BEAM | {"bc": CLAMPED},
    "heat in a disc": HEAT | {"geometry": "polar"},
    "heat in a ball": HEAT | {"geometry": "spherical"},
    "heat on the mesh s(1 + s)/2": HEAT | {"mesh": "s*(1 + s)/2"},
    "heat on the mesh 1 − (1 − s)³": HEAT | {"mesh": "1 - (1 - s)^3"},
    "upwind advection, periodic": {"equations": "dt(u) + dx(u) = 0", "initial": "x < 0.5", **UPWIND},
    "upwind layer, D = 0.001": {"equations": "dt(u) + dx(u) = lap(u)/1000 + 1", "initial": 0, "bc": "u = 0", **UPWIND},
    "upwind relaxation, periodic": STEP,
    "upwind relaxation, between boundaries": STEP | {"bc": "v = 0"},
    "heat with intx(u) as a source": HEAT | {"equations": "dt(u) = lap(u) + intx(u)"},
    "heat with u = intx(u) on the boundary": HEAT | {"bc": {"x-": "u = intx(u)", "x+": "u = 0"}},
    "BGK": BGK,
    "kinetic Fokker–Planck": FOKKER_PLANCK,
}
VELOCITIES = 16


def queries(settings, points):
    n = points - (settings.get("bc") in ("u = 0", PINNED, CLAMPED) and "geometry" not in settings)
    problem = plimex.PDE(n=[n, VELOCITIES] if "domain" in settings else n, **settings)
    plan = plimex.schrodingerize(problem, 8 if problem.t_end else None, options=plimex.Options(check=False))
    return f"{plan.resources('exact').queries:,} {plan._design.preconditioned.kind}"


def row(name, cells):
    if any(part in name for part in sys.argv[1:] or [""]):
        print("|", " | ".join([name, *cells]), "|", flush=True)


print("| Problem |", " | ".join(f"n = {points}" for points in POINTS), "|")
for name, settings in PROBLEMS.items():
    row(name, (queries(settings, points) for points in POINTS))

EPS = (1, 1e-2, 1e-6)
print(f"\n| On 16 × {VELOCITIES} points |", " | ".join(f"eps = {eps:g}" for eps in EPS), "|")
for name in ("BGK", "kinetic Fokker–Planck"):
    row(name, (queries(PROBLEMS[name] | {"parameters": KINETIC["parameters"] | {"eps": eps}}, 16) for eps in EPS))
