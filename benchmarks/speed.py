"""The figures of docs/performance.md on the emulator and on gates, from one run on a quiet machine.

Usage: python benchmarks/speed.py [--nwqlib PYTHON] [SECTION ...]

It needs plimex[bench]. PYTHON is the interpreter of an environment with nwqlib[aer]. Each section runs
in a process of its own, so that its peak memory is its own.
"""

import argparse
import json
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pennylane as qml
import scipy.sparse as sp
from scipy.sparse.linalg import expm_multiply

import plimex
from plimex._circuits import chebyshev
from plimex._circuits.pieces import cut

LIGHTNING = "lightning.qubit"
PAPER = plimex.Options(flow="richardson", check=False)


def timed(function, repeats=1):
    """The least time of `repeats` calls, and the last result."""
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        best = min(best, time.perf_counter() - start)
    return best, result


def error(sol, reference):
    return np.linalg.norm(sol.y - reference.y, axis=1).max() / np.linalg.norm(reference.y, axis=1).max()


def peak():
    return (
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2 ** (30 if sys.platform == 'darwin' else 20):.2f} GiB"
    )


def report(name, value, target=""):
    print(f"  {name:<58}{value}{f'   (target: {target})' if target else ''}", flush=True)


def telegraph(n, **changes):
    data = {"a": lambda t: 0.5 * t + 0.25, "u0": lambda x: np.where(x < 0.5, 2.0, 1.0), "t_end": 0.1}
    return plimex.Telegraph(n, eps=1e-6, u_boundary=lambda t, x: 2 - x, **{**data, **changes})


def kernel():
    """The general kernel, on the Richardson plan of the telegraph example at tol = 1e-3."""
    import qutip
    from threadpoolctl import threadpool_limits

    problem = plimex.examples.telegraph()
    plan, reference = plimex.schrodingerize(problem, options=PAPER), plimex.solve_classical(problem)
    generator, grid = plan._design.generator, plan._design.grid
    start = np.outer(grid.modes / grid.wave_norm, plan._design.initial)

    def missed(state):
        warnings.simplefilter("ignore", plimex.PlimexWarning)  # the error is measured here, not bounded
        return error(plan.reassemble(np.fft.fft(state.reshape(start.shape), axis=0, norm="ortho").ravel()), reference)

    seconds = {}
    for threads in (1, 2):
        seconds[threads], run = timed(lambda k=threads: chebyshev.run(generator, plan.t_evol, start, threads=k), 40)
    whole = timed(lambda: plimex.solve(problem), 20)[0]
    matrix = np.random.default_rng(0).standard_normal((3000, 3000))
    with threadpool_limits(2):
        dgemm = 2 * len(matrix) ** 3 / timed(lambda: matrix @ matrix, 4)[0]
    H = sp.kron(sp.diags_array(grid.mu), generator.H1) + sp.kron(sp.eye_array(len(start)), generator.H2)
    H = sp.csr_matrix(H)
    scipy_seconds, by_scipy = timed(lambda: expm_multiply(-1j * plan.t_evol * H, start.ravel()))
    for rtol in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8):  # the loosest that meets tol
        options = {"rtol": rtol, "atol": 1e-4 * rtol, "nsteps": 10**8, "normalize_output": True}
        arguments = qutip.Qobj(H), qutip.Qobj(start.reshape(-1, 1)), [0, plan.t_evol]
        qutip_seconds, result = timed(lambda a=arguments, o=options: qutip.sesolve(*a, options=o))
        by_qutip = result.states[-1].full()
        if missed(by_qutip) <= 1e-3:
            break
    peer = min(scipy_seconds, qutip_seconds)
    report(f"kernel, {len(plan.wires)} qubits, two threads", f"{seconds[2]:.4f} s, error {missed(run.state):.1e}")
    report("SciPy's expm_multiply", f"{scipy_seconds:.1f} s, error {missed(by_scipy):.1e}")
    report(f"QuTiP's sesolve, rtol = {rtol:g}", f"{qutip_seconds:.1f} s, error {missed(by_qutip):.1e}")
    report("kernel against SciPy", f"{scipy_seconds / seconds[2]:.0f}×", "100×")
    report("kernel against the faster peer", f"{peer / seconds[2]:.0f}×", "200×")
    report(f"share of the dgemm rate, {dgemm / 1e9:.0f} Gflop/s", f"{run.flops / seconds[2] / dgemm:.0%}", "35%")
    report("two threads against one", f"{seconds[1] / seconds[2]:.2f}×", "1.7×")
    report(f"warm solve(), {whole:.3f} s, against the faster peer", f"{peer / whole:.0f}×", "50×")


def evolve():
    """A plain qml.evolve of an 11-qubit Heisenberg chain in a field."""
    words = [pauli(k) @ pauli(k + 1) for k in range(10) for pauli in (qml.X, qml.Y, qml.Z)] + list(
        map(qml.X, range(11))
    )
    H = qml.Hamiltonian(np.random.default_rng(0).uniform(0.5, 1.5, len(words)), words)

    def circuit():
        qml.X(3)
        qml.evolve(H, 1.0)
        return qml.state()

    ours, state = timed(qml.QNode(circuit, qml.device("plimex.qubit", wires=11)), 5)
    theirs, other = timed(qml.QNode(circuit, qml.device("default.qubit", wires=11)))
    report(
        "plimex.qubit, default.qubit, largest difference",
        f"{ours:.4f} s, {theirs:.1f} s, {abs(state - other).max():.0e}",
    )
    report("ratio", f"{theirs / ours:.0f}×", "100×")


def words():
    """The Pauli coefficients of the telegraph example's H1."""
    plan = plimex.schrodingerize(plimex.examples.telegraph(), options=PAPER)
    H1 = plan._design.generator.H1
    ours = timed(lambda: [piece.words() for piece in cut(H1)], 5)[0]
    theirs = timed(lambda: qml.pauli_decompose(sp.csr_matrix(H1), pauli=True))[0]
    report("ours, qml.pauli_decompose", f"{ours:.4f} s, {theirs:.1f} s")
    report("ratio", f"{theirs / ours:.0f}×", "20×")
    seconds, H = timed(plan.hamiltonian)
    report(f"plan.hamiltonian(), {len(H.ops):,} words", f"{seconds:.1f} s")


def pauli():
    """The same product formula as Pauli rotations, on the telegraph example at tol = 1e-2."""
    plan = plimex.schrodingerize(plimex.examples.telegraph(), tol=1e-2)
    device = qml.device(LIGHTNING, wires=plan.wires)

    def seconds(evolution):
        return timed(qml.QNode(lambda: (plan.circuit(evolution), qml.state())[1], device, diff_method=None))[0]

    whole, steps = seconds("structured"), plan.resources("pauli").queries // 2
    one, three = (seconds(plimex.Trotter("pauli", 2, count)) for count in (1, 3))
    extrapolated = one + (three - one) / 2 * (steps - 1)
    report("structured, whole run", f"{whole:.1f} s, {plan.resources().gates:,} gates")
    report(
        f"pauli, {steps} steps, extrapolated from 1 and 3",
        f"{extrapolated:.0f} s, {plan.resources('pauli').gates:,} gates",
    )
    report("ratio", f"{extrapolated / whole:.0f}×", "50×")


def gate_level(problem, target=""):
    seconds, sol = timed(lambda: plimex.solve(problem, tol=1e-2, device=LIGHTNING))
    size = f"{len(sol.plan.wires)} qubits, {sol.plan.resources().gates:,} gates"
    report(size, f"{seconds:.0f} s, {peak()}, error {error(sol, plimex.solve_classical(problem)):.1e}", target)


def gates_telegraph():
    """The telegraph example gate by gate at tol = 1e-2, for ε = 1e-6 and 1e-2."""
    gate_level(plimex.examples.telegraph(), "30 s, 250,000 gates")
    gate_level(plimex.examples.telegraph(1e-2))


def gates_heat_2d():
    """heat_2d gate by gate at tol = 1e-2."""
    gate_level(plimex.examples.heat_2d(), "300 s, 4 GB")


def nwqlib():
    """1D heat with a = 1 up to t = 0.1, gate by gate, at no more than NWQLib's error against expm."""
    if not ARGUMENTS.nwqlib:
        return report("skipped", "pass --nwqlib PYTHON")
    plimex.solve(plimex.Heat(2, a=1, u0=1, t_end=0.1), None, 0.1, LIGHTNING, method="direct")  # warms up
    goal = 1e-3
    for n in (4, 8, 16):
        problem = plimex.Heat(n, a=1, u0=lambda x: x * x * (1 - x), t_end=0.1)
        exact = plimex.solve_classical(problem, method="direct")
        command = [ARGUMENTS.nwqlib, Path(__file__).with_name("nwqlib_peer.py"), str(n)]
        try:
            peer = json.loads(subprocess.run(command, capture_output=True, check=True, timeout=120).stdout)
        except subprocess.TimeoutExpired:
            peer = {"refusal": "not finished in 120 s"}
        if "solution" in peer:
            goal = np.linalg.norm(peer["solution"] - exact.y[-1]) / np.linalg.norm(exact.y[0])
        report(f"{n} points, NWQLib", peer.get("refusal") or f"{peer['seconds']:.1f} s, error {goal:.1e}")
        seconds, sol = timed(lambda p=problem, tol=goal: plimex.solve(p, None, tol, LIGHTNING, method="direct"))
        ratio = f", {peer['seconds'] / seconds:.0f}×" if "solution" in peer else ""
        report(f"{n} points, plimex", f"{seconds:.2f} s, error {error(sol, exact):.1e}{ratio}", ratio and "10×")


def start_up():
    """Fresh processes."""

    def seconds(*arguments):
        return timed(lambda: subprocess.run([sys.executable, *arguments], capture_output=True, check=True), 5)[0]

    clock = "; print(time.perf_counter())"
    script = f"import time{clock}; import pennylane{clock}; import plimex{clock}; plimex.solve{clock}"
    marks = [subprocess.check_output([sys.executable, "-c", script]).split() for _ in range(5)]
    alone, imported, loaded = np.diff(np.array(marks, float)).min(axis=0)
    report(f"import plimex, after import pennylane in {alone:.1f} s", f"adds {imported / alone:.2%}", "20%")
    report("with plimex.solve loaded", f"adds {(imported + loaded) / alone:.1%}")
    report("plimex --help", f"{seconds('-m', 'plimex', '--help'):.2f} s", "at once")
    report("plimex solve telegraph, kernel cached", f"{seconds('-m', 'plimex', 'solve', 'telegraph'):.1f} s")


def run_sections(script, sections, names, flags=()):
    """Run one section here, or several in processes of their own."""
    known = {section.__name__: section for section in sections}
    if len(names) == 1:
        print(known[names[0]].__doc__, flush=True)
        return known[names[0]]()
    for name in names or known:
        subprocess.run([sys.executable, script, name, *flags], check=True)


if __name__ == "__main__":
    SECTIONS = [kernel, evolve, words, pauli, gates_telegraph, gates_heat_2d, nwqlib, start_up]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(s.__name__ for s in SECTIONS))
    parser.add_argument("--nwqlib", default="", metavar="PYTHON")
    ARGUMENTS = parser.parse_args()
    run_sections(__file__, SECTIONS, ARGUMENTS.sections, ["--nwqlib", ARGUMENTS.nwqlib])
