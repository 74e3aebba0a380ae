"""The smallest useful problem on a noisy fake IBM back end, whole and mode by mode.

Usage: python benchmarks/noise.py. It needs plimex[qiskit], and no account: the back end is a local simulation.
"""

import warnings

import numpy as np
import pennylane as qml
from pennylane_qiskit.converter import circuit_to_qiskit
from qiskit import transpile
from qiskit_ibm_runtime.fake_provider import FakeKolkataV2

import plimex

SHOTS = 100_000

# One stiff step that changes sign: y' = −(y + 1)/ε from y = 1.
problem = plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]], stiff_source=[-1.0], eps=1e-3)
exact, backend = plimex.solve_classical(problem, 1).y[-1, 0], FakeKolkataV2()
print(f"y(1) = {exact:.3f}, {SHOTS:,} shots, on {backend.name}")
for by_mode, tol in ((False, 0.2), (True, 0.05)):  # a looser tol keeps the whole circuit shallow
    plan = plimex.schrodingerize(problem, 1, tol, options=plimex.Options(by_mode=by_mode))
    ideal = plan.run("lightning.qubit", shots=10**7, seed=0)
    wires = 2 if by_mode else len(ideal.plan.wires)
    device = qml.device("qiskit.remote", wires=wires, backend=backend, optimization_level=2)
    sent, execute = [], device.execute
    device.execute = lambda tapes, *rest, run=execute, sent=sent, **named: (
        sent.extend(tapes),
        run(tapes, *rest, **named),
    )[1]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", plimex.PlimexWarning)
        sol = plan.run(device, shots=SHOTS, seed=0)
    deepest = max(sent, key=lambda tape: sum(op.name == "CNOT" for op in tape.operations))
    routed = transpile(circuit_to_qiskit(deepest, wires), backend, optimization_level=2, seed_transpiler=0)
    print("mode by mode" if by_mode else "whole", f"at tol = {tol}")
    print(f"  {len(sent)} circuit(s) on {wires} qubits")
    print(f"  {sum(op.name == 'CNOT' for op in deepest.operations)} CNOTs, {routed.num_nonlocal_gates()} once compiled")
    print(f"  y(1) = {sol.y[-1, 0]:.3f} ± {sol.stderr[-1, 0]:.3f}, error {abs(sol.y[-1, 0] - exact):.1%}")
    print(f"  error without noise {np.abs(ideal.y[-1, 0] - exact):.1%}")
    print(
        *(f"  warned: {str(w.message)[:60]}…\n" for w in caught if w.category is plimex.PlimexWarning), end="", sep=""
    )
