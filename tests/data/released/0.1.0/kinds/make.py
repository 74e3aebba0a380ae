"""Counts of each kind of preconditioner and flow, written by plimex 0.1.0 at commit c6f3d47. Do not regenerate them.

Run as `python make.py` in an empty folder. expected.json holds the values that a later release must find.
"""

import json
from functools import partial
from pathlib import Path

import numpy as np

import plimex

growing = plimex.LinearODE([1, 0.5], 1, nonstiff=[[3, 0.3], [0, 2]], source=[1, 2])
skewed = plimex.LinearODE([1, 0.5], 1, stiff=[[-1, 40], [0, -2]], source=[0, 1])
swinging = plimex.LinearODE([1, 0], 1, stiff=[[-0.1, 30], [-0.03, -0.1]])
exchange = plimex.LinearODE([1, -0.5], 1, stiff=[[-1, 1], [1, -1]], source=[0.5, 0], eps=0.1)
telegraph = plimex.Telegraph(2, a=1, eps=0.1, u0=[1, 2], t_end=0.02)
RUNS = {
    "weighted": (growing, {"steps": 2}, {}),
    "norm-balanced": (skewed, {"steps": 2}, {}),
    "unscaled": (telegraph, {"steps": 1, "precondition": "none"}, {"recovery": "point"}),
    "dense": (swinging, {"steps": 2, "scheme": "sbdf2", "precondition": "dense"}, {"embedding": "chi"}),
    "given": (exchange, {"steps": 1}, {"K": 6.0, "profile": "kinked"}),
    "direct-balanced": (swinging, {"method": "direct"}, {}),
    "direct-dense": (skewed, {"method": "direct", "precondition": "dense"}, {"profile": "low-somma"}),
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
