"""Counts of each kind of preconditioner and flow, written by plimex 0.2.0 at commit 4e3bb42. Do not regenerate them.

Run as `python make.py` in an empty folder. expected.json holds the values that a later release must find.
"""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pennylane as qml

import plimex

growing = plimex.LinearODE([1, 0.5], 1, nonstiff=[[3, 0.3], [0, 2]], source=[1, 2])
skewed = plimex.LinearODE([1, 0.5], 1, stiff=[[-1, 40], [0, -2]], source=[0, 1])
swinging = plimex.LinearODE([1, 0], 1, stiff=[[-0.1, 30], [-0.03, -0.1]])
from_gates = plimex.LinearODE(qml.RY(1.0, 0), 1, nonstiff=[[3, 0.3], [0, 2]])
heat = plimex.Heat(3, a=lambda t, x: 1 + 4 * x, u0=[1, 2, 1], t_end=0.05)
waves = plimex.PDE(
    ["dt(u) + dx(v) = x", "eps^2*dt(v) + dx(D*u) = -v"],
    n=3,
    t_end=0.1,
    initial={"u": "sin(pi*x)", "v": 0},
    bc={"x-": "u = 0", "x+": "v = 0"},
    parameters={"eps": 1e-2, "D": "1 + x/5"},
)
damped = {"flow": "damped"}
RUNS = {
    "weighted": (growing, {"steps": 2, "precondition": "diagonal"}, damped),
    "norm-idle": (swinging, {"steps": 6}, damped),
    "symmetric": (heat, {"steps": 1, "precondition": "spectral"}, damped),
    "from-the-left": (waves, {"steps": 1, "precondition": "spectral"}, damped),
    "dense": (skewed, {"steps": 2, "precondition": "dense"}, damped | {"embedding": "ones"}),
    "norm-from-gates": (from_gates, {"steps": 4}, damped),
    "direct": (plimex.Heat(3, a=1, u0=[1, 2, 1], t_end=0.05, source=30), {"method": "direct"}, {}),
}


def call(name, file):
    """The call that made a file, ready to be made again. That of a "norm" measures it at the final time."""
    problem, arguments, options = RUNS[name]
    arguments = {"tol": 0.1, **arguments, "options": plimex.Options(counts_file=file, **options)}
    if name.startswith("norm"):
        return partial(plimex.schrodingerize(problem, **arguments).measure, "norm", shots=10**6, seed=0)
    return partial(plimex.solve, problem, **arguments, shots=10**6, seed=0)


if __name__ == "__main__":
    expected = {}
    for name in RUNS:
        result = call(name, f"{name}.json")()
        value, stderr = (result.value, result.stderr) if name.startswith("norm") else (result.y[-1], result.stderr[-1])
        parts = {"real": np.real(value), "imag": np.imag(value), "stderr": stderr}
        expected[name] = {key: np.asarray(part).tolist() for key, part in parts.items()}
    Path("expected.json").write_text(json.dumps(expected) + "\n")
