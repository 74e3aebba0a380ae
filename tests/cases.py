"""Problems and measures that many tests share."""

import numpy as np
import pennylane as qml
import scipy.linalg as la
import scipy.sparse as sp
from scipy.integrate import solve_ivp

import plimex
from plimex._classical import discretize
from plimex._classical.tableaus import resolve


def error(sol, ref):
    """The distance in the measure of `tol`."""
    return np.linalg.norm(sol.y - ref.y, axis=1).max() / np.linalg.norm(ref.y, axis=1).max()


def linear_system(problem, steps, scheme=None):
    """The `LinearSystem` of given steps. Nothing of the grid's size is made."""
    times = np.linspace(problem.t_start, problem.t_end, steps + 1) if np.ndim(steps) == 0 else np.array(steps, float)
    return discretize._system(problem, times, resolve(scheme or "imex-euler"))


def stiff_pair(eps=1e-4, **changes):
    """A stiff 2 × 2 system whose splits do not commute and whose solution changes sign."""
    terms = {
        "stiff": [[-1.0, 0.5], [0.0, -2.0]],
        "nonstiff": [[0.0, 1.0], [-1.0, 0.0]],
        "stiff_source": lambda t: [np.cos(3 * t), 2 * t - 1],
    }
    return plimex.LinearODE([1.0, -0.5], 1.0, eps=eps, **{**terms, **changes})


def complex_pair():
    return plimex.LinearODE(
        [1.0, 1j], 1.0, stiff=[[-1 + 1j, 0.5], [0, -2]], stiff_source=lambda t: [1j - t, 1], eps=0.1
    )


def scalar():
    """The smallest problem with a sign to lose."""
    return plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]], stiff_source=[-1.0], eps=1e-3)


def small_telegraph(eps=1e-6, n=4, **changes):
    data = {"a": lambda t: 0.5 * t + 0.25, "u0": lambda x: np.sin(2 * np.pi * x), "t_end": 0.1}
    return plimex.Telegraph(n, eps=eps, **{**data, **changes})


def dissipative(seed, largest=5):
    """A random problem within the paper's assumption, and a number of steps."""
    rng = np.random.default_rng(seed)
    size, is_complex = rng.integers(1, largest + 1), rng.random() < 0.4

    def draw(*shape):
        return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)

    root, spin, drift, forcing = draw(size, size), draw(size, size), draw(size, size), draw(2, size)
    stiff = -root @ root.conj().T / size - 0.3 * np.eye(size) + 0.3 * (spin - spin.conj().T)
    problem = plimex.LinearODE(
        draw(size),
        rng.uniform(0.3, 2),
        stiff=lambda t: (1 + 0.5 * np.sin(2 * t)) * stiff,
        nonstiff=lambda t: 0.4 * np.cos(t) * drift,
        stiff_source=(lambda t: forcing[0] * np.cos(3 * t)) if rng.random() < 0.7 else None,
        source=forcing[1] if rng.random() < 0.5 else None,
        eps=10.0 ** rng.choice([0, 0, -1, -3, -8]),
    )
    return problem, int(rng.integers(1, 14))


def stable(seed):
    """A random stable problem that is far from normal, with rates from 1 to 1e6."""
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 6)
    rates = np.geomspace(1, 1e6, size)[rng.permutation(size)]
    basis = np.eye(size) + np.triu(3 * rng.standard_normal((size, size)), 1)
    if seed % 2:
        basis = la.qr(rng.standard_normal((size, size)))[0] @ basis
    stiff = -basis @ np.diag(rates) @ la.inv(basis)
    return plimex.LinearODE(rng.standard_normal(size), 1.0, stiff=stiff, source=rng.standard_normal(size))


def integrated(problem, t, rtol=1e-10):
    """An ODE's solution at the times `t`, by SciPy."""

    def matrix(time, _=None):
        return problem._stiff(time).toarray() / problem.eps + problem._nonstiff(time).toarray()

    def slope(time, y):
        return matrix(time) @ y + problem._stiff_source(time) / problem.eps + problem._source(time)

    y0 = problem.y0.astype(np.result_type(problem.y0, slope(0.0, problem.y0)))
    return solve_ivp(slope, t[[0, -1]], y0, "BDF", t_eval=t, jac=matrix, rtol=rtol, atol=rtol / 100).y.T


def _published():
    V = np.array([[1.0, -1, 1], [-1, 2, 1], [0, -1, 2]])
    A3 = [[-1e4, 100, -10, 1], [0, -1e3, 10, -10], [0, 0, -1, 10], [0, 0, 0, -0.1]]
    ode = plimex.LinearODE
    return {
        # SUNDIALS' ARKODE examples
        "ark_analytic": (
            ode([0.0], 10.0, stiff=[[-100.0]], stiff_source=lambda t: 100 * np.arctan(t) + 1 / (1 + t * t)),
            [np.arctan(10.0)],
        ),
        "ark_analytic_sys": (
            ode(np.ones(3), 0.05, stiff=V @ np.diag([-0.5, -0.1, -100]) @ la.inv(V)),
            [0.23903, 0.26858, -0.48740],
        ),
        # Stiff DETEST
        "A1": (ode(np.ones(4), 20.0, stiff=np.diag([-0.5, -1, -100, -90])), [4.53999e-5, 2.06115e-9, 0, 0]),
        "A3": (ode(np.ones(4), 20.0, stiff=A3), [-1.353353e-3, 1.368527e-2, 1.503725, 0.1353353]),
        "prothero-robinson": (
            ode([1.0], 2.0, stiff=[[-1.0]], stiff_source=np.cos, source=lambda t: -np.sin(t), eps=1e-6),
            [np.cos(2.0)],
        ),
    }


PUBLISHED = _published()  # each problem, and its value at t_end


def unitary(gates, qubits):
    """The matrix of plain gates, from PennyLane's own controlled operations."""
    operations = []
    for gate in gates:
        target, controls = qubits - 1 - gate.target, [bit for bit in range(qubits) if gate.mask >> bit & 1]
        base = {"CNOT": qml.X, "Hadamard": qml.H}.get(gate.kind, lambda w, g=gate: getattr(qml, g.kind)(g.angle, w))
        wires, values = [qubits - 1 - bit for bit in controls], [gate.bits >> bit & 1 for bit in controls]
        operations.append(qml.ctrl(base(target), wires, values) if controls else base(target))
    return qml.matrix(qml.tape.QuantumScript([qml.Identity(0), *operations]), wire_order=range(qubits))


def state_of(build, wires, device="plimex.qubit"):
    """The state after the operations that `build` queues."""

    @qml.qnode(qml.device(device, wires=wires))
    def circuit():
        build()
        return qml.state()

    return circuit()


def schrodinger_matrix(plan):
    """H_schr from the Kronecker formula."""
    design = plan._design
    A, mu = design.generator.A, 2 * np.pi * np.fft.fftfreq(2**design.grid.qubits, design.grid.spacing)
    H1, H2 = (A + A.conj().T) / 2, (A - A.conj().T) / 2j
    return sp.csr_array(sp.kron(sp.diags_array(mu), H1) + sp.kron(sp.eye_array(len(mu)), H2))
