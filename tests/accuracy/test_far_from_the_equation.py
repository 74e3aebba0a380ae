"""Answers that were once far from their equation in silence. Each is now right, or warns with a remedy that works."""

import ast
import re
import warnings

import numpy as np
import pytest
from numpy import cos, exp, pi, sin
from scipy.integrate import solve_ivp

import plimex

pytestmark = pytest.mark.filterwarnings("error::plimex.GridWarning", "error::plimex.StepWarning")


def remedy(kind, problem, *arguments, **settings):
    """The solution that warns, and the first keywords that the warning suggests."""
    with pytest.warns(kind) as caught:
        sol = plimex.solve(problem, *arguments, **settings)
    (message,) = (str(warning.message) for warning in caught)
    assert caught[0].filename == __file__
    suggested = re.findall(r"(\w+)=(\[.*?\]|'\w+'|[\d.e-]*\d)", message.split("; ")[-1].split(", or ")[0])
    return sol, {name: ast.literal_eval(value) for name, value in suggested}


def true_error(sol, name, exact):
    truth = np.array([exact(t, sol.grid(name)) for t in sol.t])
    return np.sqrt(np.mean(abs(sol[name] - truth) ** 2, axis=1)).max() / max(np.ptp(truth.real), np.ptp(truth.imag))


def test_two_degrees_on_top_of_room_temperature():
    rod = plimex.PDE("dt(T) = 1e-4*lap(T)", n=31, t_end=3600, initial="293 + 2*sin(pi*x)", bc="T = 293")
    sol = plimex.solve(rod)
    assert sol.interp("T", x=0.5) == pytest.approx(293.0573, abs=3e-3)
    truth = true_error(sol, "T", lambda t, x: 293 + 2 * exp(-1e-4 * pi**2 * t) * sin(pi * x))
    assert sol.errors["T"] == pytest.approx(truth, rel=0.1)


@pytest.mark.slow
def test_sound_on_top_of_the_pressure_of_the_air():
    equations = ["dt(p) = -343^2*1.2*dx(v)", "1.2*dt(v) = -dx(p)"]
    pipe = plimex.PDE(equations, n=32, t_end=0.01, initial={"p": "101325 + 20*cos(pi*x)", "v": 0}, bc="v = 0")
    sol = plimex.solve(pipe, "auto")
    assert sol.interp("v", x=0.5) == pytest.approx(-0.0474, abs=2e-4)
    assert max(sol.errors.values()) < 2e-3


@pytest.mark.slow
def test_a_laser_pulse_heats_as_much_from_297_as_from_0():
    """Electrons and lattice, in seconds."""
    matrix = np.array([[-1e12, 1e12], [1e10, -1e10]])

    def laser(t):
        return np.array([3.2e14 * exp(-(((t - 2e-13) / 3e-14) ** 2)), 0])

    sol = plimex.solve(plimex.LinearODE([297, 297], 5e-12, stiff=matrix, stiff_source=laser))
    right = solve_ivp(
        lambda t, y: matrix @ y + laser(t), (0, 5e-12), [0, 0], t_eval=sol.t, max_step=1e-14, rtol=1e-9, atol=1e-12
    ).y.T
    assert right.max() > 15
    assert (abs(sol.y - 297 - right).max(axis=0) < 1e-3 * right.max(axis=0)).all()


@pytest.mark.slow
def test_a_wave_packet_that_the_grid_slows_down():
    def packet(n):
        return plimex.PDE("i*dt(psi) = -lap(psi)/2", n=n, domain=(-10, 20), t_end=2, initial="exp(-x^2/2 + 5*i*x)")

    def exact(t, x):
        return exp(-((x - 5 * t) ** 2) / (2 + 2j * t) + 5j * (x - 2.5 * t)) / np.sqrt(1 + 1j * t)

    sol, finer = remedy(plimex.GridWarning, packet(128))
    assert sol.space_error == pytest.approx(1.6, rel=0.2)
    assert sol.errors["psi"] == pytest.approx(true_error(sol, "psi", exact), rel=0.2)
    assert true_error(plimex.solve_classical(packet(**finer)), "psi", exact) < 0.03


@pytest.mark.slow
def test_too_few_directions():
    def slab(n=32, **more):
        return plimex.Transport(
            n, eps=1, scattering=0, t_end=3, inflow="periodic", f0=lambda x: sin(2 * pi * x), **more
        )

    sol, finer = remedy(plimex.GridWarning, slab())
    assert sol.space_error == pytest.approx(0.72, rel=0.2)
    assert finer["n"] == 32
    assert (
        true_error(plimex.solve_classical(slab(**finer)), "rho", lambda t, x: sin(2 * pi * x) * np.sinc(2 * t)) < 0.02
    )


@pytest.mark.slow
def test_the_viscosity_of_the_papers_telegraph_grid():
    def telegraph(n=16, **more):
        return plimex.Telegraph(n, a=0.01, eps=1e-4, t_end=1, u0=lambda x: sin(pi * x), **more)

    sol, better = remedy(plimex.GridWarning, telegraph())
    assert sol.space_error == pytest.approx(0.906 - 0.275, rel=0.05)
    assert plimex.solve(telegraph(**better)).interp("u", x=0.5) == pytest.approx(0.906, abs=1e-3)


@pytest.mark.slow
def test_a_slug_that_enters_later():
    pipe = plimex.PDE("dt(u) + dx(u) = 0", n=32, t_end=0.8, initial=0, bc={"x-": "u = (t > 0.05)*(t < 0.15)"})
    sol, finer = remedy(plimex.GridWarning, pipe)
    assert 0.5 < sol.errors["u"] / true_error(sol, "u", lambda t, x: 1.0 * (abs(t - x - 0.1) < 0.05)) < 2
    assert finer["n"] >= 512


@pytest.mark.slow
def test_a_smooth_inflow_on_a_fine_grid_raises_no_alarm():
    pipe = plimex.PDE("dt(u) + dx(u) = 0", n=512, t_end=0.8, initial=0, bc={"x-": "u = exp(-100*(t - 0.3)^2)"})
    sol = plimex.solve_classical(pipe, 64, "sdirk4")
    assert sol.space_error == pytest.approx(1.5e-3, rel=0.3)
    assert sol.errors["u"] < 1e-3


@pytest.mark.parametrize("n", [31, 32])
def test_a_source_narrower_than_a_cell(n):
    source = "exp(-((x - 0.5)/0.005)^2)/(0.005*sqrt(pi))"
    sol = plimex.solve(plimex.PDE(f"dt(u) = lap(u) + {source}", n=n, t_end=2, initial=0, bc="u = 0"))
    np.testing.assert_allclose(sol["u"][-1], np.minimum(sol.x, 1 - sol.x) / 2, atol=5e-3)
    assert sol.errors["u"] < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("n", [32, 128])
def test_an_insulating_layer_thinner_than_a_cell(n):
    given = {"bc": {"x-": "u = 1", "x+": "u = 0"}, "parameters": {"D": "where((x > 0.5)*(x < 0.503), 1e-4, 1)"}}
    sol = plimex.solve(plimex.PDE("dt(u) = dx(D*dx(u))", n=n, t_end=200, initial=0, **given))
    assert (1 - sol.interp("u", x=0.4)) / 0.4 == pytest.approx(1 / 31, rel=0.05)


@pytest.mark.slow
def test_a_short_dose_each_day():
    patient = plimex.LinearODE([0.0], 720, stiff=[[-0.1]], source=lambda t: [200 * (8 <= t % 24 < 8.25)])
    sol = plimex.solve_classical(patient, t_eval=8.1 + 24 * np.arange(30))
    assert sol.y[-1, 0] == pytest.approx(11.24, abs=0.02)
    assert sol.errors["y"] < 1e-3


def test_known_functions_wrap_round_a_periodic_axis():
    box = {"n": 16, "domain": (0, 2 * pi), "parameters": {"f": "sin(x)"}}
    sol = plimex.solve(plimex.PDE("dt(u) = -lap(lap(u - f))", t_end=5, initial="sin(x)", **box))
    np.testing.assert_allclose(sol["u"][-1], sin(sol.x), atol=0.03)
    sol = plimex.solve(plimex.PDE("dt(u) = lap(u) + lap(f)", t_end=20, initial=1, **box))
    assert sol["u"][-1].mean() == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize("offset", [0, 1000])
def test_too_few_steps(offset):
    swing = plimex.LinearODE([offset + 1, 0], 3.0, stiff=[[0, 1], [-1, 0]], stiff_source=[0, offset])
    sol, more = remedy(plimex.StepWarning, swing, 4)
    assert re.search("caused by +the steps", repr(sol))  # the largest comes first
    sol = plimex.solve(swing, **more)
    assert abs(sol.y[:, 0] - offset - cos(sol.t)).max() < 0.1


def test_a_pulse_on_top_of_an_offset_is_not_passed_over():
    cooled = plimex.LinearODE([297], 1, stiff=[[-200]], stiff_source=lambda t: [200 * (297 + 5 * (0.3 < t < 0.33))])
    with pytest.warns(plimex.StepWarning, match="pass over a pulse near t=0.3.*; use steps='auto'"):
        plimex.solve(cooled, 2)
    assert plimex.solve_classical(cooled, "auto").y.max() == pytest.approx(302, abs=0.05)


@pytest.mark.slow
def test_only_the_axis_that_needs_it_is_refined():
    def sheet(n):
        return plimex.PDE("dt(u) + dy(u) = 0.1*dx(dx(u))", n=n, t_end=1, initial="sin(2*pi*y)")

    sol, finer = remedy(plimex.GridWarning, sheet([4, 8]))
    assert finer["n"][0] == 4
    assert plimex.solve(sheet(**finer)).errors["u"] < 0.05 < sol.errors["u"]


def test_no_grid_is_promised_for_the_flux_of_a_jump():
    data = {"u0": lambda x: 1.0 * (x < 0.5), "u_boundary": lambda x: 1 - x}
    jump = plimex.Telegraph(16, a=0.25, eps=1e-6, t_end=0.1, grid="staggered", **data)
    with pytest.warns(plimex.GridWarning, match=r"leaves v .* n=\d+ at least"):
        plimex.solve(jump)


def test_the_papers_examples_report_their_errors_without_a_warning():
    with warnings.catch_warnings(action="error"):
        sol = plimex.solve(plimex.examples.telegraph())
    assert sol.errors["v"] > 0.1
    assert not issubclass(plimex.GridWarning, plimex.PlimexWarning)
