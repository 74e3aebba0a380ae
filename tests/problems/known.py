"""Problems whose answers are known, for the tests and for benchmarks/schemes.py."""

import numpy as np
import scipy.linalg as la

import plimex

ORDERS = {"imex-euler": 1, "ars222": 2, "ars443": 3, "sbdf2": 2}


def relaxation(eps):
    """u' = v, v' = −u − (u + v)/eps on its slow mode, and its exact solution. The splits do not commute."""
    rate = -2 * (1 + eps) / (1 + np.sqrt(complex(1 - 4 * eps * (1 + eps))))

    def exact(t):
        return np.outer(np.exp(rate * t), [1, rate]).real

    return plimex.LinearODE(exact(0.0)[0], 1.0, stiff=[[0, 0], [-1, -1]], nonstiff=[[0, 1], [-1, 0]], eps=eps), exact


def sine_mode(eps, n=16, a=0.25, **settings):
    """The telegraph equation from u = sin(πx) with v at equilibrium, and its exact u on the grid."""

    def flux(x):
        return -a * np.pi * np.cos(np.pi * x)

    modes = np.array([[0, np.pi], [-a * np.pi / eps**2, -1 / eps**2]])

    def amplitudes(t):
        return np.array([la.expm(modes * time) @ [1, -a * np.pi] for time in np.atleast_1d(t)])

    if settings.get("grid") != "staggered":
        settings["v_boundary"] = lambda t, x: amplitudes(t)[0, 1] * np.cos(np.pi * x)
    problem = plimex.Telegraph(n, a=a, eps=eps, u0=lambda x: np.sin(np.pi * x), v0=flux, t_end=0.1, **settings)
    return problem, lambda t: np.outer(amplitudes(t)[:, 0], np.sin(np.pi * np.arange(1, n + 1) / (n + 1)))


def distance(values, exact):
    """The measure of `tol`, between two histories."""
    return np.linalg.norm(values - exact, axis=1).max() / np.linalg.norm(exact, axis=1).max()


def slope(steps, errors):
    return -np.polyfit(np.log(steps), np.log(errors), 1)[0]


def non_normal(seed):
    """A stable problem with 2 to 6 unknowns and rates from 1 to 1e6, far from normal in one of six ways."""
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 7)
    rates = rng.permutation([1, 1e6, *10 ** rng.uniform(0, 6, size - 2)])
    noise, turn = rng.standard_normal((size, size)), la.qr(rng.standard_normal((size, size)))[0]
    upper = np.triu(noise, 1)

    def similar(basis, values):
        return -basis @ np.diag(values) @ la.inv(basis)

    stiff = [
        similar(noise, rates),
        similar(turn * np.geomspace(1, 1e3, size) @ la.qr(noise)[0], rates),
        similar(np.eye(size) + 5 * upper, rates * (1 + 1j * noise[-1])),
        3 * upper * np.sqrt(np.outer(rates, rates)) - np.diag(rates),
        10 * upper * rates[:, None] - np.diag(rates),
        turn @ (30 * upper - np.diag(rates)) @ turn.T,
    ][seed % 6]
    source = rng.standard_normal(size) if rng.random() < 0.5 else None
    return plimex.LinearODE(rng.standard_normal(size), 1.0, stiff=stiff, source=source)


def fewest_steps(problem, exact, scheme, target):
    """The steps from which the scheme's error is below `target`, to within 3%."""

    def error(steps):
        sol = plimex.solve_classical(problem, steps, scheme)
        return distance(sol.y, exact(sol.t))

    steps = 4
    while (excess := error(steps) / target) > 1:
        steps = int(steps * max(1.03, excess ** (0.8 / ORDERS[scheme]))) + 1
    return steps
