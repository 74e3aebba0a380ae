"""NWQLib's LCHS on the 1D heat equation. `speed.py` runs this in NWQLib's own environment.

Usage: python nwqlib_peer.py POINTS. It prints the seconds and the solution as JSON.
"""

import json
import sys
import time

import numpy as np
from nwqlib import LinearDynamics, solve
from nwqlib.algorithms import LCHS

n = int(sys.argv[1])
x = np.arange(1, n + 1) / (n + 1)
A = (n + 1) ** 2 * (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1))
problem = LinearDynamics(A=A, initial_state=x * x * (1 - x), time=0.1)
method = LCHS(lchs_kernel="low_somma_f2", k_quadrature="symmetric_uniform_trapezoid")
solve(LinearDynamics(A=[[0.4, 0.1], [0.1, 0.3]], initial_state=[1, 0], time=0.1), method=method)  # warms up
start = time.perf_counter()
try:
    result = {"solution": np.real(solve(problem, method=method).solution).tolist()}
except Exception as error:  # its refusal is the result
    result = {"refusal": " ".join(str(error).split())[:160]}
print(json.dumps({"seconds": time.perf_counter() - start, **result}))
