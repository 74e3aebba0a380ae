"""The heat equation on noisy fake IBM back ends, with and without mitigation.

Usage: python benchmarks/noise.py [SEED]. It needs plimex[qiskit], and no account: the back ends are local simulations.
"""

import sys
import warnings

import numpy as np
import pennylane as qml
from qiskit_ibm_runtime.fake_provider import FakeMarrakesh, FakeTorino

import plimex

SHOTS, STEPS, TOL = 500_000, 2, 0.05
SEED = int(sys.argv[1]) if sys.argv[1:] else 0
TARGETS = {("fake_marrakesh", 4): 0.10, ("fake_marrakesh", 8): 0.15}


def largest(levels):
    return np.linalg.norm(levels[1:], axis=1).max()


def noisy_run(problem, backend, options):
    """The solution, and the two-qubit gates of each circuit after Qiskit's compiler."""
    wires = 3 + (len(problem.y0) - 1).bit_length()
    device, gates = qml.device("qiskit.remote", wires=wires, backend=backend, optimization_level=2), []
    compile_circuits = device.compile_circuits

    def counted(circuits):
        compiled = compile_circuits(circuits)
        gates.extend(circuit.num_nonlocal_gates() for circuit in compiled)
        return compiled

    device.compile_circuits = counted
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", plimex.PlimexWarning)  # that noise has biased the unmitigated answer
        return plimex.solve(problem, STEPS, TOL, device, shots=SHOTS, seed=SEED, options=options), gates


print(f"Step data, {STEPS} steps, tol = {TOL}, {SHOTS:,} shots. Errors are relative to the largest level after t = 0.")
print("back end        points  circuits  CZ gates  no noise  unmitigated  mitigated  standard error  target")
for points in (4, 8):
    problem = plimex.Heat(points, a=1.0, u0=lambda x: 1.0 * (x < 0.5), t_end=0.05)
    exact, mitigate = plimex.solve_classical(problem, STEPS).y, plimex.Options(mitigate=True)
    ideal = plimex.solve(problem, STEPS, TOL, shots=10**12, seed=SEED, options=mitigate)
    for backend in (FakeMarrakesh(), FakeTorino()):
        raw = noisy_run(problem, backend, plimex.Options(by_mode=True))[0]
        sol, gates = noisy_run(problem, backend, mitigate)
        errors = [
            largest(levels) / largest(exact) for levels in (ideal.y - exact, raw.y - exact, sol.y - exact, sol.stderr)
        ]
        target = TARGETS.get((backend.name, points))
        verdict = "" if target is None else f"{target:.0%}, {'met' if errors[2] <= target else 'MISSED'}"
        figures = "".join(f"{error:{width}.1%}" for error, width in zip(errors, (10, 13, 11, 16), strict=True))
        print(f"{backend.name:16}{points:6}{len(gates):10}{max(gates):10}{figures}  {verdict}", flush=True)
