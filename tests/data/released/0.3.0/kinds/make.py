"""Counts of each kind of preconditioner and flow, written by plimex 0.3.0 at commit 4fd8a7b. Do not regenerate them.

Run as `python make.py` in an empty folder. expected.json holds the values that a later release must find.
"""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pennylane as qml

import plimex

swinging = plimex.LinearODE([1, 0], 1, stiff=[[-0.1, 30], [-0.03, -0.1]])
heat = plimex.Heat(3, a=lambda t, x: 1 + 4 * x, u0=[1, 2, 1], t_end=0.05)
from_gates = plimex.LinearODE(qml.RY(1.0, 0), 1, stiff=[[-2, 1], [0.5, -3]])
RUNS = {
    "short": (plimex.Heat(2, a=1, u0=[1, 2], t_end=0.05), {"steps": 1}, {"mitigate": True}),
    "from-gates": (from_gates, {"steps": 2}, {}),
    "norm-idle": (swinging, {"steps": 6}, {"flow": "damped"}),
    "symmetric": (heat, {"steps": 1, "precondition": "spectral"}, {}),
    "direct": (swinging, {"method": "direct"}, {}),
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
