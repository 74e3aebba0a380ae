"""Kinetic equations typed in one line: their limits, their mass and their cost."""

import re

import numpy as np
import pytest
from as_a_user import bad_input
from cases import error

import plimex

MODELS = {
    "bgk": ("M*inty(f) - f", {"x": "periodic"}),
    "fokker-planck": ("dy(y*f + dy(f))", {"x": "periodic", "y": "y*f + dy(f) = 0"}),
}


def kinetic(collisions, bc, eps, n=(16, 32), fastest=6, M="exp(-y^2/2)/sqrt(2*pi)"):
    return plimex.PDE(
        f"eps^2*dt(f) + eps*y*dx(f) = {collisions}",
        n=n,
        domain=[(0, 2 * np.pi), (-fastest, fastest)],
        t_end=0.5,
        initial="M*(1 + cos(x)/2)",
        bc=bc,
        parameters={"eps": eps, "M": M},
    )


def density(problem):
    sol = plimex.solve_classical(problem, 4, "ars443")
    x, y = sol.grid("f")
    return x, sol["f"].sum(axis=2) * (y[1] - y[0])


@pytest.mark.parametrize("eps", [1e-3, 1e-6])
@pytest.mark.parametrize("model", MODELS)
def test_the_density_diffuses_and_keeps_its_mass(model, eps):
    x, rho = density(kinetic(*MODELS[model], eps))
    np.testing.assert_allclose(rho[-1], 1 + np.exp(-0.5) * np.cos(x) / 2, atol=0.015)
    assert rho[-1].mean() == pytest.approx(rho[0].mean(), abs=1e-15 / eps**2)


@pytest.mark.parametrize("M", ["exp(-y^2/2)/sqrt(2*pi)", "exp(-y^2)/inty(exp(-y^2))", "3*(16 - y^2)/256"])
@pytest.mark.parametrize("absorption", [0, 1])
def test_a_distribution_keeps_its_weight_on_a_coarse_grid_and_absorption_stays(M, absorption):
    problem = kinetic(f"M*inty(f) - (1 + {absorption}*eps^2)*f", {"x": "periodic"}, 1e-4, (4, 8), 4, M)
    rho = density(problem)[1].mean(axis=1)
    assert rho[-1] / rho[0] == pytest.approx(np.exp(-absorption / 2), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_the_cost_is_free_of_eps(model, tmp_path):
    plans = [plimex.schrodingerize(kinetic(*MODELS[model], eps, (4, 8), 4), 4) for eps in (1, 1e-2, 1e-6)]
    queries = [plan.resources().queries for plan in plans]
    assert max(queries) < 3 * min(queries)
    assert error(plans[1].run(), plimex.solve_classical(kinetic(*MODELS[model], 1e-2, (4, 8), 4), 4)) < 1e-3


@pytest.mark.parametrize("model", MODELS)
def test_too_small_an_eps_is_refused_with_a_rate_that_works(model):
    with bad_input(match="rounding alone") as caught:
        kinetic(*MODELS[model], 1e-8)
    found, allowed = map(float, re.findall(r"rate (?:below )?([\d.e+]+),", str(caught.value)))
    rho = density(kinetic(*MODELS[model], 1e-8 * np.sqrt(found / allowed)))[1].mean(axis=1)
    assert rho[-1] == pytest.approx(rho[0], rel=0.01)


def test_two_streams_are_refused_where_they_would_lose_mass_but_not_their_moments():
    settings = {"n": 16, "domain": (0, 2 * np.pi), "t_end": 1, "parameters": {"eps": 1e-8}}
    streams = ["eps^2*dt(a) + eps*dx(a) = (b - a)/2", "eps^2*dt(b) - eps*dx(b) = (a - b)/2"]
    with bad_input(match="write the equations in moments"):
        plimex.PDE(streams, initial={"a": 1, "b": 1}, **settings)
    moments = plimex.PDE(
        ["dt(u) + dx(v) = 0", "eps^2*dt(v) + dx(u) = -v"], initial={"u": "1 + sin(x)", "v": 0}, **settings
    )
    assert plimex.solve_classical(moments, 4)["u"][-1].mean() == pytest.approx(1)


def test_a_wall_that_scatters_what_hits_it_keeps_the_mass():
    wall = "f = inty(max({}y, 0)*f)/inty(max(y, 0))"
    problem = plimex.PDE(
        "dt(f) + y*dx(f) = inty(f)/2 - f",
        n=(8, 6),
        domain=[(0, 1), (-1, 1)],
        t_end=20,
        initial="2*x",
        bc={"x-": wall.format("-"), "x+": wall.format("")},
        advection="upwind",
    )
    np.testing.assert_allclose(plimex.solve_classical(problem, 10)["f"][-1], 1, atol=1e-5)


@pytest.mark.parametrize("n", [8, 16])
def test_a_gain_that_the_box_cuts_short_loses_its_mass(n):
    normal = {"M": "exp(-(x - 2)^2/2)/sqrt(2*pi)"}
    problem = plimex.PDE("dt(u) = M*intx(u) - u", n=n, domain=(0, 4), t_end=50, initial="M", bc={}, parameters=normal)
    mass = plimex.solve(problem, "auto")["u"].sum(axis=1)
    assert mass[-1] / mass[0] == pytest.approx(0.10279, abs=5e-4)


def test_a_gain_with_jumps_keeps_the_mass_on_any_grid():
    flat = {"M": "where(1 < x < 3, 0.5, 0)"}
    problem = plimex.PDE("dt(u) = M*intx(u) - u", n=25, domain=(0, 4), t_end=50, initial=1, bc={}, parameters=flat)
    assert plimex.solve_classical(problem, 8)["u"].mean(axis=1) == pytest.approx(1, rel=1e-6)
