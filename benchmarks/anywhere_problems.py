"""Seeded families of problems as users state them, each with a solution that shares no code with plimex."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
from numpy import cos, cosh, exp, pi, sin
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import plimex


class Case(NamedTuple):
    """`exact` holds f(t, x[, y]) for each field; for an ODE, f(t) gives all of "y". `box` has the ends of each axis."""

    problem: object
    exact: dict[str, Callable]
    box: tuple[tuple[float, float], ...] = ()
    tol: float = 1e-3


def decades(rng, low, high, size=None):
    return 10 ** rng.uniform(low, high, size)


# SI units


def metal_rod(rng):
    alpha, length, warm = decades(rng, -6, -4), decades(rng, -3, 0), decades(rng, -1, 2)
    rate, mode = alpha * (pi / length) ** 2, int(rng.integers(2, 5))
    initial = f"293 + {warm}*(sin(pi*x/{length}) + 0.5*sin({mode}*pi*x/{length}))"
    problem = plimex.PDE(
        f"dt(T) = {alpha}*lap(T)", domain=(0, length), t_end=decades(rng, -1, 1) / rate, initial=initial, bc="T = 293"
    )

    def exact(t, x):
        phase = pi * x / length
        return 293 + warm * (exp(-rate * t) * sin(phase) + 0.5 * exp(-(mode**2) * rate * t) * sin(mode * phase))

    return Case(problem, {"T": exact}, ((0, length),))


def cooled_ball(rng):
    radius, alpha, biot = decades(rng, -3, -1), decades(rng, -7, -5), decades(rng, -1, 1)
    root = brentq(lambda z: 1 - z / np.tan(z) - biot, 1e-6, pi - 1e-6)
    k, bc = root / radius, {"x+": f"dx(T) + {biot / radius}*(T - 280) = 0"}
    problem = plimex.PDE(
        f"dt(T) = {alpha}*lap(T)",
        domain=(0, radius),
        geometry="spherical",
        t_end=2 / (alpha * k**2),
        initial=lambda x: 280 + 60 * np.sinc(k * x / pi),
        bc=bc,
    )
    return Case(problem, {"T": lambda t, x: 280 + 60 * exp(-alpha * k**2 * t) * np.sinc(k * x / pi)}, ((0, radius),))


def sound_in_a_pipe(rng):
    density, speed, length, loud = 1.2, 343.0, decades(rng, -1, 1), decades(rng, -3, 2)
    k, impedance = int(rng.integers(1, 3)) * pi / length, density * speed
    problem = plimex.PDE(
        [f"dt(p) = -{density * speed**2}*dx(v)", f"{density}*dt(v) = -dx(p)"],
        domain=(0, length),
        t_end=rng.uniform(0.5, 1.5) * length / speed,
        initial={"p": f"101325 + {loud}*cos({k}*x)", "v": 0},
        bc="v = 0",
    )
    exact = {
        "p": lambda t, x: 101325 + loud * cos(k * x) * cos(k * speed * t),
        "v": lambda t, x: loud / impedance * sin(k * x) * sin(k * speed * t),
    }
    return Case(problem, exact, ((0, length),))


def warmed_wall(rng):
    """The data disagree with the boundary, and most of the run is at rest."""
    alpha, depth, modes = decades(rng, -7, -5), decades(rng, -2, 0), np.arange(1, 4001)[:, None]
    rate, bc = alpha * (pi / depth) ** 2, {"x-": "T = 330", "x+": "T = 290"}
    problem = plimex.PDE(
        f"dt(T) = {alpha}*lap(T)", domain=(0, depth), t_end=decades(rng, 0, 4) / rate, initial=290, bc=bc
    )

    def exact(t, x):
        terms = 2 / (pi * modes) * sin(modes * pi * x / depth) * exp(-(modes**2) * rate * t)
        return 290 + 40 * (1 - x / depth - terms.sum(axis=0)) * (t > 0)

    return Case(problem, {"T": exact}, ((0, depth),), 1e-2)


# Mixed scales


def plasma(rng):
    density, temperature, loss = decades(rng, 15, 22), decades(rng, -20, 2), rng.uniform(0.5, 3)
    gain = temperature / density
    problem = plimex.PDE(
        [f"dt(n) = 0.1*lap(n) - {loss}*n", f"dt(T) = lap(T) + {gain}*n"],
        t_end=0.3,
        initial={"n": f"{density}*sin(pi*x)", "T": f"{temperature}*sin(2*pi*x)"},
        bc=["n = 0", "T = 0"],
    )
    slow = 0.1 * pi**2 + loss

    def heated(t, x):
        fed = (exp(-slow * t) - exp(-(pi**2) * t)) / (pi**2 - slow)
        return temperature * (exp(-4 * pi**2 * t) * sin(2 * pi * x) + fed * sin(pi * x))

    return Case(problem, {"n": lambda t, x: density * exp(-slow * t) * sin(pi * x), "T": heated}, ((0, 1),))


def stiff_network(rng):
    size = int(rng.choice([3, 8, 40]))
    matrix = 2 * rng.normal(size=(size, size)) / size**0.5 - np.diag(decades(rng, 0, 6, size))
    start, units = rng.normal(size=size), decades(rng, -30, 30, size)
    problem = plimex.LinearODE(units * start, 1, stiff=units[:, None] * matrix / units)
    return Case(problem, {"y": lambda t: units * (la.expm(t * matrix) @ start)})


def enzyme(rng):
    binding, release, turnover = decades(rng, 0, 2, 3)
    units, start = decades(rng, -20, 20, 4), np.array([1.0, rng.uniform(0.05, 0.5), 0, 0])

    def rates(t, y):
        bound = binding * y[0] * y[1] - release * y[2]
        return np.array([-bound, turnover * y[2] - bound, bound - turnover * y[2], turnover * y[2]])

    course = solve_ivp(rates, (0, 3), start, "Radau", rtol=1e-11, atol=1e-14, dense_output=True).sol
    return Case(
        plimex.ODE(lambda t, y: units * rates(t, y / units), units * start, 3), {"y": lambda t: units * course(t)}
    )


# Python functions with pulses


def infusions(rng):
    period, width, count = rng.uniform(6, 500), decades(rng, -5, -1), int(rng.integers(2, 8))
    width, rate, offset = width * period, decades(rng, -1, 0.5) / period, rng.uniform(0.1, 0.8) * period
    problem = plimex.LinearODE(
        [0.0], count * period, stiff=[[-rate]], source=lambda t: [100.0 if 0 < t % period - offset < width else 0.0]
    )
    starts = offset + period * np.arange(count)

    def exact(t):
        since, until = np.maximum(t - starts, 0), np.maximum(t - starts - width, 0)
        return 100 / rate * np.sum(exp(-rate * until) - exp(-rate * since), keepdims=True)

    return Case(problem, {"y": exact})


def harvests(rng):
    when, width, share = rng.uniform(2, 8), decades(rng, -6, -1), rng.uniform(0.5, 2)

    def rates(t, y):
        return y * (1 - y) - (share / width * y if when < t < when + width else 0)

    def logistic(y, growth, t):
        return growth * y / (y + (growth - y) * exp(-growth * t))

    def exact(t):
        y = logistic(0.2, 1, min(t, when))
        y = logistic(y, 1 - share / width, np.clip(t - when, 0, width))
        return np.array([logistic(y, 1, max(t - when - width, 0))])

    return Case(plimex.ODE(rates, [0.2], 10), {"y": exact})


def boluses(rng):
    gut, blood, times = decades(rng, 0, 2), decades(rng, -1.5, -0.5), np.sort(rng.uniform(0, 48, 4))
    matrix = np.array([[-gut, 0], [gut * 1e-6, -blood]])  # milligrams, then kilograms
    problem = plimex.LinearODE([0, 0], 48, stiff=matrix, impulses=[(time, [500, 0]) for time in times])

    def exact(t):
        return sum((la.expm((t - time) * matrix) @ [500, 0] for time in times if time <= t), np.zeros(2))

    return Case(problem, {"y": exact})


def laser_flash(rng):
    when, width = rng.uniform(0.05, 0.25), decades(rng, -7, -3)

    def source(t, x):
        return exp(-(((t - when) / width) ** 2)) / (width * pi**0.5) * sin(pi * x)

    def amplitude(t):
        reach = np.clip((t - when) / width, -9, 9)
        return (
            quad(lambda s: exp(-(s**2) - pi**2 * (t - when - width * s)), -9, reach)[0] / pi**0.5 if reach > -9 else 0
        )

    problem = plimex.Heat(a=1, u0=0, source=source, t_end=0.4)
    return Case(problem, {"u": lambda t, x: amplitude(t) * sin(pi * x)}, ((0, 1),))


def insulating_film(rng):
    where, width, resistance = rng.uniform(0.2, 0.8), decades(rng, -5, -3), decades(rng, -0.5, 2)
    inside, bc = width / resistance, {"x-": "u = 1", "x+": "u = 0"}
    conductivity = {"D": lambda x: np.where((where < x) & (x < where + width), inside, 1.0)}

    def exact(t, x):
        film = np.clip(x - where, 0, width)
        return 1 - (x - film + film / inside) / (1 - width + resistance)

    problem = plimex.PDE("dx(D*dx(u)) = 0", bc=bc, parameters=conductivity)
    return Case(problem, {"u": exact}, ((0, 1),), 1e-2)


# High modes and thin layers


def high_mode(rng):
    mode, share, diffusivity = 2 ** int(rng.integers(3, 6)), decades(rng, -1, 0), decades(rng, -3, 0)
    initial = f"sin(pi*x) + {share}*sin({mode}*pi*x)"
    problem = plimex.PDE(f"dt(u) = {diffusivity}*lap(u)", t_end=0.1, initial=initial, bc="u = 0")

    def exact(t, x):
        rate = diffusivity * pi**2
        return exp(-rate * t) * sin(pi * x) + share * exp(-(mode**2) * rate * t) * sin(mode * pi * x)

    return Case(problem, {"u": exact}, ((0, 1),), 3e-3)


def high_source_on_a_plate(rng):
    mode, load = 2 ** int(rng.integers(2, 5)), decades(rng, -1, 0)
    source = f"2*pi^2*sin(pi*x)*sin(pi*y) + {load * (mode**2 + 1)}*pi^2*sin({mode}*pi*x)*sin(pi*y)"
    problem = plimex.PDE(f"-lap(u) = {source}", domain=[(0, 1)] * 2, bc="u = 0")
    exact = {"u": lambda t, x, y: (sin(pi * x) + load * sin(mode * pi * x)) * sin(pi * y)}
    return Case(problem, exact, ((0, 1),) * 2, 1e-2)


def outflow_layer(rng):
    width, advection = decades(rng, -3.5, -1.5), str(rng.choice(["upwind", "central"]))
    bc = {"x-": "u = 1", "x+": "u = 0"}
    problem = plimex.PDE(f"dx(u) = {width}*dx(dx(u))", bc=bc, advection=advection)
    return Case(problem, {"u": lambda t, x: np.expm1((x - 1) / width) / np.expm1(-1 / width)}, ((0, 1),), 3e-3)


# Constraints


def chemotaxis(rng):
    unit, pull, mode = decades(rng, -12, 12), rng.uniform(1, 30), int(rng.integers(1, 4))
    k2 = (mode * pi) ** 2
    equations = [f"dt(u) = lap(u) + {pull / unit}*w", f"lap(w) + {unit}*u = 0"]
    problem = plimex.PDE(equations, t_end=1 / k2, initial={"u": f"sin({mode}*pi*x)"}, bc=["u = 0", "w = 0"])

    def u(t, x):
        return exp((pull / k2 - k2) * t) * sin(mode * pi * x)

    return Case(problem, {"u": u, "w": lambda t, x: unit / k2 * u(t, x)}, ((0, 1),))


def plasma_oscillation(rng):
    size = decades(rng, -4, -1)
    problem = plimex.PDE(
        ["dt(n) + dx(u) = 0", "dt(u) = -E", "dx(E) = 1 - n"],
        domain=(0, 2 * pi),
        t_end=rng.uniform(2, 8),
        initial={"n": f"1 + {size}*cos(x)", "u": 0},
    )
    exact = {
        "n": lambda t, x: 1 + size * cos(x) * cos(t),
        "u": lambda t, x: size * sin(x) * sin(t),
        "E": lambda t, x: -size * sin(x) * cos(t),
    }
    return Case(problem, exact, ((0, 2 * pi),))


def double_well(rng):
    tilt, noise = rng.uniform(0.1, 0.6), rng.uniform(0.1, 0.3)
    flux = f"({tilt}*x - 0.5*x^3)*p - {noise}*dx(p)"
    problem = plimex.PDE([f"dx({flux}) = 0", "integral(p) = 1"], domain=(-2.2, 2.2), bc=f"{flux} = 0")

    def weight(x):
        return exp((tilt * x**2 / 2 - x**4 / 8) / noise)

    total = quad(weight, -2.2, 2.2)[0]
    return Case(problem, {"p": lambda t, x: weight(x) / total}, ((-2.2, 2.2),))


# Steady and nonlinear


def furnace_wall(rng):
    power, depth, hot = rng.uniform(-0.8, 2.5), decades(rng, -3, 0), rng.uniform(500, 1800)
    problem = plimex.PDE(f"dx(T^{power}*dx(T)) = 0", domain=(0, depth), bc={"x-": "T = 300", "x+": f"T = {hot}"})
    low, high = 300 ** (power + 1), hot ** (power + 1)
    return Case(problem, {"T": lambda t, x: (low + (high - low) * x / depth) ** (1 / (power + 1))}, ((0, depth),))


def radiator(rng):
    heating, conductivity, depth = decades(rng, 3, 6), decades(rng, -1, 2), decades(rng, -2, -1)
    bc = {"x-": "dx(T) = 0", "x+": f"{conductivity}*dx(T) + 5.67e-8*T^4 = 0"}
    problem = plimex.PDE(f"{conductivity}*lap(T) = -{heating}", domain=(0, depth), bc=bc)
    surface = (heating * depth / 5.67e-8) ** 0.25
    return Case(problem, {"T": lambda t, x: surface + heating * (depth**2 - x**2) / (2 * conductivity)}, ((0, depth),))


def bratu(rng):
    strength = rng.uniform(0.5, 3.4)
    theta = brentq(lambda z: z - (2 * strength) ** 0.5 * cosh(z / 4), 0, 4.79)
    exact = {"u": lambda t, x: -2 * np.log(cosh((x - 0.5) * theta / 2) / cosh(theta / 4))}
    return Case(plimex.PDE(f"lap(u) + {strength}*exp(u) = 0", bc="u = 0"), exact, ((0, 1),))


def double_layer(rng):
    debye, thermal, wall = decades(rng, -9, -7), 0.0257, rng.uniform(0.01, 0.15)

    def exact(t, x):
        return 4 * thermal * np.arctanh(np.tanh(wall / thermal / 4) * exp(-x / debye))

    bc = {"x-": f"V = {wall}", "x+": f"V = {exact(0, 10 * debye)}"}
    problem = plimex.PDE(f"lap(V) = {thermal / debye**2}*sinh(V/{thermal})", domain=(0, 10 * debye), bc=bc)
    return Case(problem, {"V": exact}, ((0, 10 * debye),))


FAMILIES = (
    *(metal_rod, cooled_ball, sound_in_a_pipe, warmed_wall),
    *(plasma, stiff_network, enzyme),
    *(infusions, harvests, boluses, laser_flash, insulating_film),
    *(high_mode, high_source_on_a_plate, outflow_layer),
    *(chemotaxis, plasma_oscillation, double_well),
    *(furnace_wall, radiator, bratu, double_layer),
)
