"""Seeded problems with exact solutions, for `accuracy.py`. None of the solutions comes from plimex."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin
from scipy.special import erf

import plimex


class Case(NamedTuple):
    """`make` takes n. `exact` maps each field to its solution f(t, x[, y, z]). `sizes` run from too coarse to fine."""

    make: Callable[[Any], Any]
    exact: dict[str, Callable[..., Any]]
    sizes: tuple[int, ...] = (4, 9, 24, 63)
    tol: float = 2e-3  # for n="auto"


def heat_modes(rng: np.random.Generator) -> Case:
    k, a, w = int(rng.integers(2, 6)), rng.uniform(0.1, 2), rng.uniform(0.5, 1)

    def u(t, x):
        return exp(-a * pi**2 * t) * sin(pi * x) + w * exp(-a * (k * pi) ** 2 * t) * sin(k * pi * x)

    return Case(lambda n: plimex.Heat(n, a=a, u0=lambda x: u(0, x), t_end=0.05 / a), {"u": u})


def warm_rod(rng: np.random.Generator) -> Case:
    room, size, k = rng.uniform(270, 900), rng.uniform(0.1, 3), int(rng.integers(1, 4))

    def u(t, x):
        return room + size * exp(-1e-4 * (k * pi) ** 2 * t) * sin(k * pi * x)

    given = {"t_end": 3600 / k**2, "initial": lambda x: u(0, x), "bc": f"T = {room}"}
    return Case(lambda n: plimex.PDE("dt(T) = 1e-4*lap(T)", n=n, **given), {"T": u})


def insulated(rng: np.random.Generator) -> Case:
    k, r = int(rng.integers(1, 5)), rng.uniform(-1, 2)

    def u(t, x):
        return exp(-r * t) * (1 + exp(-0.1 * (k * pi) ** 2 * t) * cos(k * pi * x))

    given = {"t_end": 0.5, "initial": lambda x: u(0, x), "bc": "dx(u) = 0", "parameters": {"r": r}}
    return Case(lambda n: plimex.PDE("dt(u) = 0.1*lap(u) - r*u", n=n, **given), {"u": u})


def robin(rng: np.random.Generator) -> Case:
    """Manufactured, with a diffusivity that varies and boundary data that move."""
    k, b = rng.uniform(3, 12), rng.uniform(0.5, 4)
    source = "-sin(t)*sin(k*x) - cos(t)*(k*cos(k*x) - (1 + x)*k^2*sin(k*x))"
    bc = {"x-": "dx(u) = k*cos(t)", "x+": "dx(u) + b*u = cos(t)*(k*cos(k) + b*sin(k))"}
    given = {"t_end": 1, "initial": "sin(k*x)", "bc": bc, "parameters": {"k": k, "b": b}}
    equation = f"dt(u) = dx((1 + x)*dx(u)) + {source}"
    return Case(lambda n: plimex.PDE(equation, n=n, **given), {"u": lambda t, x: cos(t) * sin(k * x)})


def drift(rng: np.random.Generator) -> Case:
    k, c, D = 2 * pi * int(rng.integers(1, 4)), rng.uniform(0.3, 1), 10 ** rng.uniform(-3.5, -2)

    def u(t, x):
        return exp(-D * k**2 * t) * sin(k * (x - c * t))

    given = {"t_end": 0.6, "initial": lambda x: u(0, x), "parameters": {"c": c, "D": D}}
    equation = "dt(u) + explicit(c*dx(u)) = D*lap(u)"
    return Case(lambda n: plimex.PDE(equation, n=n, **given), {"u": u}, (7, 16, 40, 128), 1e-2)


def inflow(rng: np.random.Generator) -> Case:
    sharp = rng.uniform(50, 300)
    given = {"t_end": 0.9, "initial": f"exp(-{sharp}*(x + 0.4)^2)", "bc": {"x-": f"u = exp(-{sharp}*(t - 0.4)^2)"}}
    exact = {"u": lambda t, x: exp(-sharp * (t - x - 0.4) ** 2)}
    return Case(lambda n: plimex.PDE("dt(u) + dx(u) = 0", n=n, **given), exact, (8, 24, 64, 200), 5e-2)


def sound(rng: np.random.Generator) -> Case:
    """In SI units, about the pressure of the air."""
    k, size, rho, c = pi * int(rng.integers(1, 4)), rng.uniform(1, 50), 1.2, 343.0
    exact = {
        "p": lambda t, x: 101325 + size * cos(k * x) * cos(k * c * t),
        "v": lambda t, x: size / (rho * c) * sin(k * x) * sin(k * c * t),
    }
    given = {"t_end": 0.005, "initial": {"p": lambda x: exact["p"](0, x), "v": 0}, "bc": "v = 0"}
    equations = [f"dt(p) = -{rho * c**2}*dx(v)", f"{rho}*dt(v) = -dx(p)"]
    return Case(lambda n: plimex.PDE(equations, n=n, **given), exact, (4, 8, 20, 64), 5e-3)


def packet(rng: np.random.Generator) -> Case:
    k = rng.uniform(1, 3)

    def psi(t, x):
        return exp(-((x - k * t) ** 2) / (2 + 2j * t) + 1j * k * (x - k * t / 2)) / np.sqrt(1 + 1j * t)

    given = {"t_end": 1, "initial": lambda x: psi(0, x), "domain": (-8, 12)}
    return Case(lambda n: plimex.PDE("i*dt(psi) = -lap(psi)/2", n=n, **given), {"psi": psi}, (16, 48, 128, 256), 1e-2)


def telegraph(rng: np.random.Generator, grid: str = "staggered") -> Case:
    a, eps = rng.uniform(0.02, 0.5), 10 ** rng.uniform(-6, -1.5)
    rate = 2 * a * pi**2 / (1 + np.sqrt(1 - 4 * a * (pi * eps) ** 2))  # of the slow mode
    exact = {
        "u": lambda t, x: exp(-rate * t) * sin(pi * x),
        "v": lambda t, x: -rate / pi * exp(-rate * t) * cos(pi * x),
    }
    given = {"a": a, "eps": eps, "t_end": 0.4, "u0": lambda x: exact["u"](0, x), "v0": lambda x: exact["v"](0, x)}
    return Case(
        lambda n: plimex.Telegraph(n, **given, **({} if n == "auto" else {"grid": grid})), exact, (3, 7, 16, 31)
    )


def viscous_telegraph(rng: np.random.Generator) -> Case:
    return telegraph(rng, "collocated")


def streaming(rng: np.random.Generator) -> Case:
    t_end, directions = rng.uniform(0.5, 2), int(rng.choice([4, 8, 16]))
    given = {"eps": 1, "scattering": 0, "t_end": t_end, "inflow": "periodic", "f0": lambda x: sin(2 * pi * x)}
    exact = {"rho": lambda t, x: sin(2 * pi * x) * np.sinc(2 * t)}
    return Case(lambda n: plimex.Transport(n, directions=directions, **given), exact, (4, 8, 16, 32), 1e-2)


def thick_slab(rng: np.random.Generator) -> Case:
    k, scattering = pi * int(rng.integers(1, 4)), rng.uniform(0.5, 3)
    given = {"eps": 1e-7, "scattering": scattering, "t_end": 3 / k**2, "f0": lambda x: sin(k * x), "directions": 4}
    exact = {"rho": lambda t, x: sin(k * x) * exp(-(k**2) * t / (3 * scattering))}
    return Case(lambda n: plimex.Transport(n, **given), exact, (3, 7, 15, 31))


def step(rng: np.random.Generator) -> Case:
    place, D = rng.uniform(-0.2, 0.2), rng.uniform(0.005, 0.02)
    given = {"t_end": 1, "domain": (-1, 1), "initial": f"where(x < {place}, 1, 0)", "bc": "dx(u) = 0"}
    exact = {"u": lambda t, x: (1 - erf((x - place) / np.sqrt(4 * D * t + 1e-300))) / 2}
    return Case(lambda n: plimex.PDE(f"dt(u) = {D}*lap(u)", n=n, **given), exact, (5, 12, 40, 128), 2e-2)


def box(rng: np.random.Generator) -> Case:
    left, width = rng.uniform(0.1, 0.2), rng.uniform(0.08, 0.3)
    given = {"t_end": 0.4, "initial": f"where(abs(x - {left + width / 2}) < {width / 2}, 1, 0)"}
    exact = {"u": lambda t, x: 1.0 * (np.abs(x - t - left - width / 2) < width / 2)}
    return Case(lambda n: plimex.PDE("dt(u) + dx(u) = 0", n=n, **given), exact, (12, 24, 48, 96), 0.5)


def spike(rng: np.random.Generator) -> Case:
    """Narrower than a cell of the coarser grids."""
    place, age = rng.uniform(-0.1, 0.1), 10 ** rng.uniform(-4, -3)

    def u(t, x):
        return exp(-((x - place) ** 2) / (4 * (t + age))) * np.sqrt(age / (t + age))

    given = {"t_end": 0.01, "domain": (-1, 1), "initial": lambda x: u(0, x), "bc": "u = 0"}
    return Case(lambda n: plimex.PDE("dt(u) = lap(u)", n=n, **given), {"u": u}, (7, 20, 63, 200), 5e-3)


def layer(rng: np.random.Generator) -> Case:
    D = 10 ** rng.uniform(-2, -1.2)

    def u(t, x):
        return (exp((x - 1) / D) - exp(-1 / D)) / (1 - exp(-1 / D)) * (1 + t)

    given = {"t_end": 1, "initial": lambda x: u(0, x), "bc": {"x-": "u = 0", "x+": "u = 1 + t"}}
    given["parameters"] = {"D": D, "f": lambda x: u(0, x)}
    return Case(lambda n: plimex.PDE("dt(u) + dx(u) = D*lap(u) + f", n=n, **given), {"u": u}, (5, 15, 40, 127))


def plate(rng: np.random.Generator) -> Case:
    j, k = pi * rng.integers(1, 4, 2)

    def u(t, x, y):
        return exp(-(j**2 + k**2) * t) * sin(j * x) * cos(k * y)

    given = {"t_end": 2 / (j**2 + k**2), "initial": lambda x, y: u(0, x, y), "bc": {"x": "u = 0", "y": "dy(u) = 0"}}
    return Case(lambda n: plimex.PDE("dt(u) = lap(u)", n=n, **given), {"u": u}, (4, 8, 20, 72))


def membrane(rng: np.random.Generator) -> Case:
    j, k = 2 * pi * rng.integers(1, 3), 2 * pi
    w = np.hypot(j, k)
    exact = {
        "u": lambda t, x, y: cos(j * x + k * y - w * t),
        "p": lambda t, x, y: j / w * cos(j * x + k * y - w * t),
        "q": lambda t, x, y: k / w * cos(j * x + k * y - w * t),
    }
    equations = ["dt(u) + dx(p) + dy(q) = 0", "dt(p) + dx(u) = 0", "dt(q) + dy(u) = 0"]
    t_end, initial = rng.uniform(0.3, 0.6), {name: partial(field, 0) for name, field in exact.items()}
    return Case(lambda n: plimex.PDE(equations, n=n, t_end=t_end, initial=initial), exact, (5, 8, 16, 24), 3e-2)


def cube(rng: np.random.Generator) -> Case:
    k, a = pi * int(rng.integers(1, 3)), rng.uniform(0.5, 2)

    def u(t, x, y, z):
        return exp(-a * (k**2 + 2 * pi**2) * t) * sin(k * x) * sin(pi * y) * sin(pi * z)

    given = {"a": a, "dim": 3, "u0": lambda x, y, z: u(0, x, y, z), "t_end": 0.03 / a}
    return Case(lambda n: plimex.Heat(n, **given), {"u": u}, (3, 5, 7, 15), 5e-3)


def room(rng: np.random.Generator) -> Case:
    """Three dimensions, with another kind of boundary along each axis and an offset."""
    base, D = rng.uniform(250, 320), rng.uniform(0.01, 0.03)

    def u(t, x, y, z):
        return base + exp(-6 * D * pi**2 * t) * sin(pi * x) * cos(pi * y) * sin(2 * pi * z)

    bc = {"x": f"T = {base}", "y": "dy(T) = 0", "z": "periodic"}
    given = {"t_end": 1, "initial": lambda x, y, z: u(0, x, y, z), "bc": bc}
    return Case(lambda n: plimex.PDE(f"dt(T) = {D}*lap(T)", n=n, **given), {"T": u}, (3, 5, 8, 12), 5e-3)


FAMILIES = [
    *(heat_modes, warm_rod, insulated, robin, drift, inflow, sound, packet, telegraph, viscous_telegraph),
    *(streaming, thick_slab, step, box, spike, layer, plate, membrane, cube, room),
]


def true_errors(sol: Any, exact: dict[str, Callable[..., Any]]) -> dict[str, float]:
    """In the measure of `sol.errors`, at the grid's points."""
    errors = {}
    for name, function in exact.items():
        axes = sol.grid(name)
        mesh = np.meshgrid(*(axes if isinstance(axes, tuple) else [axes]), indexing="ij")
        truth = np.array([function(t, *mesh) for t in sol.t])
        squares = np.abs(sol[name] - truth).reshape(len(sol.t), -1) ** 2
        errors[name] = float(np.sqrt(squares.mean(axis=1)).max() / max(np.ptp(truth.real), np.ptp(truth.imag)))
    return errors


def true_errors_anywhere(sol: Any, exact: dict[str, Callable[..., Any]]) -> dict[str, float]:
    """What `sol.errors` estimates: also between the points. The start is left out, as no grid follows a jump there."""
    errors, count = true_errors(sol, exact), {1: 1000, 2: 100, 3: 30}[len(sol._box)]
    places = [box.low + (box.high - box.low) * (np.arange(count) + 0.5) / count for box in sol._box]
    mesh = np.meshgrid(*places, indexing="ij")
    for name, function in exact.items():
        truth = np.array([function(t, *mesh) for t in sol.t])
        gap = (sol.interp(name, t=sol.t, **dict(zip("xyz", places, strict=False))) - truth)[1:]
        squares = np.abs(gap).reshape(len(gap), -1) ** 2
        between = np.sqrt(squares.mean(axis=1)).max() / max(np.ptp(truth.real), np.ptp(truth.imag))
        errors[name] = max(errors[name], float(between))
    return errors
