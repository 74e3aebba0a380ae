"""Pulses and thin layers in Python functions, written in the ways that people write them."""

import bisect
import functools
import itertools
import math
from math import fmod

import numpy as np
import pytest
import scipy.sparse as sp
from scipy import interpolate, signal, special, stats

import plimex

AT, WIDTH, DOSES = 3.1234, 1e-6, [0.7, 3.1234, 8.05]


def in_a_loop(t):
    for dose in DOSES:
        if dose <= t < dose + WIDTH:
            return 1.0
    return 0.0


def by_the_day(t):
    day = int(float(t) // 4)
    return [1.0, 2.0, 4.0][day] if 1 < t - 4 * day < 1 + WIDTH else 0.0


def filled_in(t):
    rates = np.zeros(1)
    rates[0] += math.exp(-((t - AT) ** 2) / WIDTH**2)
    return rates


class Pump:
    period = 4.0

    def is_on(self, t):
        return 1 < math.fmod(t, self.period) < 1 + WIDTH

    def __call__(self, t):
        return float(self.is_on(t))


SCHEDULE = interpolate.interp1d([0, AT, AT + WIDTH, 10], [0, 1, 0, 0], kind="previous")
# Each with its integral from 0 to 10, in widths.
PULSES = {
    "if and else": (lambda t: 1.0 if AT < t < AT + WIDTH else 0.0, 1),
    "a remainder": (lambda t: 1 < t % 4 < 1 + WIDTH, 3),
    "fmod": (lambda t: fmod(t + 3, 4) < WIDTH, 3),
    "math.floor": (lambda t: (t + 3) / 4 - math.floor((t + 3) / 4) < WIDTH / 4, 3),
    "the crest of math.sin": (lambda t: math.sin(100 * WIDTH + t / 2) > math.cos(250 * WIDTH), 1000),
    "a loop": (in_a_loop, 3),
    "a list by the day": (by_the_day, 7),
    "an array of times": (lambda t: np.any((t > np.array(DOSES)) & (t < np.add(DOSES, WIDTH))), 3),
    "bisect": (lambda t: [0, 1, 0][bisect.bisect([AT, AT + WIDTH], t)], 1),
    "searchsorted": (lambda t: [0, 1, 0][np.searchsorted([AT, AT + WIDTH], t)], 1),
    "where": (lambda t: np.where(np.abs(np.asarray(t, dtype=float) - AT) < WIDTH, 1, 0), 2),
    "piecewise": (lambda t: np.piecewise(t, [t < AT, t > AT + WIDTH], [0, 0, 1]), 1),
    "heaviside": (lambda t: np.heaviside(t - AT, 0) - np.heaviside(t - AT - WIDTH, 0), 1),
    "interp": (lambda t: np.interp(t, [AT - WIDTH, AT, AT + WIDTH], [0, 1, 0]), 1),
    "interp1d": (lambda t: SCHEDULE(t), 1),
    "max and abs": (lambda t: max(0, 1 - abs(t - AT) / WIDTH), 1),
    "clip": (lambda t: np.clip(2 - np.abs(t - AT) / WIDTH, 0, 1), 3),
    "a Gaussian": (filled_in, math.sqrt(math.pi)),
    "Gaussians": (lambda t: np.exp(-(((t - np.array(DOSES)) / WIDTH) ** 2)).sum(), 3 * math.sqrt(math.pi)),
    "soft edges": (lambda t: special.expit(20 * (t - AT) / WIDTH) - special.expit(20 * (t - AT) / WIDTH - 20), 1),
    "an object": (Pump(), 3),
    "a tall flash and a low pulse": (lambda t: 1e7 * (5 <= t < 5 + WIDTH / 1e4) + (AT < t < AT + 1e3 * WIDTH), 2000),
}


@pytest.mark.parametrize("name", PULSES)
def test_a_pulse_of_any_width_is_found(name):
    pulse, area = PULSES[name]
    sol = plimex.solve_classical(plimex.LinearODE([0.0], 10, source=pulse))
    assert sol.y[-1, 0] == pytest.approx(area * WIDTH, rel=3e-3)
    assert "features seen" not in sol.settings


@pytest.mark.parametrize("name", ["a loop", "max and abs", "clip", "a Gaussian"])
def test_a_pulse_sets_a_nonlinear_equation_going(name):
    """What it brings passes on to the second unknown within a hundredth of the span."""
    pulse, area = PULSES[name]

    def rates(t, y):
        flow = 100 * y[0] * (1 + y[0])
        return [np.sum(pulse(t)) / WIDTH - flow, flow]

    sol = plimex.solve_classical(plimex.ODE(rates, [0, 0], 10))
    assert sol.y[-1, 1] == pytest.approx(area, rel=2e-3)
    assert len(sol.t) < 200


@pytest.mark.parametrize(
    "rate", [lambda t, y: 3e3 if y > 5 and 8 < t < 8.001 else 0, lambda t, y: 1e3 * (8 < t < 8.001) * max(y - 5, 0)]
)
def test_a_pulse_that_the_initial_value_switches_off(rate):
    problem = plimex.ODE(lambda t, y: [1, rate(t, y[0])], [0, 0], 10)
    assert plimex.solve_classical(problem).y[-1, 1] == pytest.approx(3, rel=1e-3)
    assert plimex.solve_classical(problem, 7).errors["y"] == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "rate", "start", "t_end", "right"),
    [
        (lambda t: [100 * (t % 504 < 1)], 0.002, 0.0, 8568, 57.52),
        (lambda t: [100 * (8 < t % 24 < 8.25)], 0.02, 1.0, 336, 47.68),
    ],
)
def test_repeated_doses(source, rate, start, t_end, right):
    linear = plimex.LinearODE([start], t_end, stiff=[[-rate]], source=source)
    assert plimex.solve(linear).y[-1, 0] == pytest.approx(right, rel=2e-3)
    general = plimex.ODE(lambda t, y: source(t)[0] - rate * y, [start], t_end)
    assert plimex.solve_classical(general).y[-1, 0] == pytest.approx(right, rel=2e-3)


@pytest.mark.slow
def test_two_short_pulses_on_a_qubit_with_a_long_wait():
    one, flip, lower = np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, 1], [0, 0]])
    turning, excited = -1j * (np.kron(flip, one) - np.kron(one, flip)), lower.T @ lower
    decay = (np.kron(lower, lower) - np.kron(excited, one) / 2 - np.kron(one, excited) / 2) / 30000

    def drive(t):
        s = t if t < 15020 else t - 15020
        return math.pi / 40 * math.sin(math.pi * s / 20) ** 2 if 0 < s < 20 else 0.0

    sol = plimex.solve(plimex.LinearODE([1, 0, 0, 0], 15040, stiff=lambda t: drive(t) * turning + decay))
    assert sol.y[-1, 3] == pytest.approx(0.88898, abs=2e-3)
    assert "features seen" not in sol.settings


@pytest.mark.slow
def test_a_thin_insulating_layer_in_a_steady_problem():
    known = {"D": lambda x: np.where((x > 0.3001) & (x < 0.3003), 1e-6, 1.0)}
    rod = plimex.PDE("dx(D*dx(u)) = 0", bc={"x-": "u = 1", "x+": "u = 0"}, parameters=known)
    sol = plimex.solve(rod, tol=1e-2)
    assert sol.interp("u", x=0.6) == pytest.approx(0.00199, abs=5e-5)


def test_the_direct_method_does_not_take_a_pulse_for_a_constant():
    problem = plimex.LinearODE([1.0], 10, stiff=[[-1.0]], source=lambda t: 1e6 * (AT < t < AT + WIDTH))
    with pytest.raises(plimex.PlimexError, match=r"change near t=3\.1234"):
        plimex.solve(problem, method="direct")


def masked(x):
    x = np.asarray(x)
    values, inside = np.ones(x.shape), np.abs(x - 0.3) < WIDTH / 2
    values[inside] = WIDTH + 0 * x[inside]
    return values


def at_one_point(x):
    return WIDTH if 0.3 < x < 0.3 + WIDTH else 1.0


@pytest.mark.parametrize(
    "layer",
    [
        masked,
        lambda x: np.vectorize(at_one_point)(x),
        lambda x: np.array([at_one_point(one) for one in x]),
        lambda x: np.array([1, WIDTH, 1])[np.digitize(x, [0.3, 0.3 + WIDTH])],
        lambda x: 1 / (1 + np.exp(-(((x - 0.3) / WIDTH) ** 2)) / WIDTH / math.sqrt(math.pi)),
    ],
)
def test_a_layer_of_any_width_sets_the_flux(layer):
    typed = plimex.PDE("dx(D*dx(u)) = 0", n=7, bc="u = 1 - x", parameters={"D": layer})
    heat = plimex.Heat(7, a=layer, u0=0, t_end=1e12, boundary=lambda x: 1 - x)
    for sol in (plimex.solve_classical(typed), plimex.solve_classical(heat, 1)):
        assert (1 - sol.y[-1, 0]) / sol.x[0] == pytest.approx(1 / 2, rel=1e-3)
        assert "features seen" not in sol.settings


def spike(x):
    return (np.abs(x - 0.43) < WIDTH / 2) / WIDTH


def flash(t):
    return (0.31 < t < 0.31 + WIDTH) / WIDTH


@pytest.mark.parametrize(
    ("make", "cells"),
    [
        (lambda: plimex.Heat(7, a=1, u0=spike, t_end=1), 8),
        (lambda: plimex.Heat(7, a=1, u0=lambda x, y: spike(x) * spike(y), t_end=1, dim=2), 64),
        (lambda: plimex.Telegraph(7, a=1, eps=0.1, u0=spike, t_end=1), 8),
        (lambda: plimex.Transport(7, eps=0.1, t_end=1, f0=lambda x: spike(x)), 8),
        (lambda: plimex.PDE("dt(u) = lap(u)", n=7, t_end=1, initial=spike), 7),
    ],
)
def test_a_narrow_initial_value_keeps_its_total(make, cells):
    assert make().y0.sum() / cells == pytest.approx(1, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda f: plimex.Heat(3, a=1, u0=0, t_end=0.4, source=lambda t, x: f(t) * spike(x)),
        lambda f: plimex.Heat(3, a=1, u0=0, t_end=0.4, boundary=lambda x, t: f(t) * (x == 0)),
        lambda f: plimex.Heat(3, a=lambda t: 0.1 + f(t) / 10, u0=1, t_end=0.4),
        lambda f: plimex.Telegraph(3, a=1, eps=0.1, u0=0, t_end=0.4, u_boundary=lambda t, x: f(t), grid="staggered"),
        lambda f: plimex.Transport(3, eps=0.1, t_end=0.4, directions=2, inflow=(lambda t, v: f(t) * v, 0)),
        lambda f: plimex.PDE("dt(u) = lap(u)", n=3, t_end=0.4, initial=0, bc="dx(u) = q*x", parameters={"q": f}),
        lambda f: plimex.PDE("dt(u) = lap(u) - q*u^2", n=3, t_end=0.4, initial=1, parameters={"q": f}),
    ],
)
def test_a_flash_is_found_in_each_kind_of_data(make):
    """Against steps that were placed by hand."""
    edges = [0, 0.31, 0.31 + WIDTH * (1 - 1e-9), 0.4]
    by_hand = np.unique([np.linspace(*pair, 41) for pair in itertools.pairwise(edges)])
    right = plimex.solve_classical(make(flash), np.union1d(by_hand, [0.31 + WIDTH]), "radau5").y[-1]
    without = plimex.solve_classical(make(lambda t: 0.0), 8, "radau5").y[-1]
    found = plimex.solve_classical(make(flash), "auto").y[-1]
    assert np.abs(found - right).max() < 0.02 * np.abs(right - without).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "area"),
    [
        (lambda t: 1 + signal.square(math.pi * (t - 1) / 2, duty=2e-4), 3 * 2 * 8e-4),
        (lambda t: stats.norm.pdf(t, AT, 3e-4), 1),
        (functools.lru_cache(lambda t: AT < t < AT + 1e-3), 1e-3),
    ],
)
def test_hidden_conditions_get_a_dense_scan_and_the_result_says_so(source, area, tmp_path):
    sol = plimex.solve(plimex.LinearODE([0.0], 10, source=source))
    assert sol.y[-1, 0] == pytest.approx(area, rel=3e-3)
    sol.save(tmp_path / "sol.npz")
    assert "only pulses that last 0.00061 or more" in repr(plimex.load(tmp_path / "sol.npz"))


def test_a_hidden_layer_gets_a_dense_scan_too():
    problem = plimex.PDE("dt(u) = lap(u)", n=7, t_end=1, initial=lambda x: stats.uniform.pdf(x, 0.3001, 1e-4))
    sol = plimex.solve_classical(problem, 1)
    assert sol.y[0].mean() == pytest.approx(1)
    assert "only layers that are 6.1e-05 or more thick" in repr(sol)


def test_a_smooth_function_is_called_no_more_than_the_scan_needs():
    calls, matrix = [], sp.eye_array(2, format="csr")

    def stiff(t):
        calls.append(t)
        return matrix * math.cos(3 * t) - np.exp(-t) * matrix

    sol = plimex.solve_classical(plimex.LinearODE([1.0, 2.0], 1, stiff=stiff))
    assert 0 < len(calls) < 1500
    assert "features seen" not in sol.settings
    assert all(type(t + 1) in (float, np.float64) for t in calls)  # a watched time that was kept acts as a plain one


@pytest.mark.slow
def test_the_small_steps_of_a_rounded_time_need_no_time_step_each():
    sol = plimex.solve_classical(plimex.LinearODE([0.0], 1, source=lambda t: math.cos(round(t, 6))))
    assert len(sol.t) < 20
    assert sol.y[-1, 0] == pytest.approx(math.sin(1), rel=1e-3)


@pytest.mark.slow
def test_more_pulses_than_any_run_has_steps_are_refused():
    with pytest.raises(plimex.PlimexError, match="too fast to be followed"):
        plimex.solve_classical(plimex.LinearODE([0.0], 100, source=lambda t: t % 1e-3 < 1e-7))
    general = plimex.ODE(lambda t, y: (t % 1e-3 < 1e-7) - y**2, [0.0], 100)
    with pytest.raises(plimex.PlimexError, match="too fast to be followed"):
        plimex.solve_classical(general)
    assert plimex.solve_classical(general, 4).time_error == math.inf
