"""advection="upwind": layers, fronts, shocks and asymptotic limits."""

import numpy as np
import pytest
from problems.manufactured import Manufactured, assert_jacobian, marched
from scipy.special import erfc

import plimex

RELAXING = ["dt(u) + dx(v) = 0", "eps^2*dt(v) + dx(u) = -v"]


def upwind(equations, steps, **settings):
    """The points, and the first field after each step of implicit Euler."""
    problem = plimex.PDE(equations, advection="upwind", **settings)
    field = problem._equation.layout.fields[0]
    return field.axes[0], field.select(marched(problem, steps))


def assert_monotone(u, low=0, high=1):
    assert low - 1e-9 <= u.min() and u.max() <= high + 1e-9
    variation = np.abs(np.diff(u)).sum(axis=1)
    assert (variation <= variation[0] + 1e-9).all()


@pytest.mark.parametrize("D", [1e-2, 1e-3, 1e-6])
@pytest.mark.parametrize("term", ["dx(u)", "(1 + 0*x)*dx(u)"])
def test_a_boundary_layer_of_any_width(term, D):
    x, u = upwind(f"dt(u) + {term} = {D}*lap(u) + 1", 16, n=63, t_end=4, initial=0, bc="u = 0")
    np.testing.assert_allclose(u[-1], x - (np.exp((x - 1) / D) - np.exp(-1 / D)) / (1 - np.exp(-1 / D)), atol=1e-5)


@pytest.mark.parametrize("bc", ["periodic", {"x-": "u = 0"}])
@pytest.mark.parametrize("term", ["dx(u)", "explicit(dx(u))"])
def test_a_box_stays_within_its_bounds(term, bc):
    problem = plimex.PDE(
        f"dt(u) + {term} = 0", n=128, domain=(0, 4), t_end=1, initial="1 < x < 2", bc=bc, advection="upwind"
    )
    sol = plimex.solve_classical(problem, 40, "imex-euler")
    assert_monotone(sol["u"])
    assert sol["u"][-1] @ sol.x / sol["u"][-1].sum() == pytest.approx(2.5, abs=1e-3)


@pytest.mark.parametrize("eps", [1e-1, 1e-2, 1e-6])
def test_a_relaxing_box_moves_at_the_speed_of_its_equilibrium(eps):
    equations, start = (
        ["dt(u) + dx(v) = 0", f"dt(v) + dx(u) = (u/2 - v)/{eps}"],
        {"u": "1 < x < 2", "v": "(1 < x < 2)/2"},
    )
    x, u = upwind(equations, 50, n=100, domain=(0, 4), t_end=1, initial=start)
    assert_monotone(u)
    assert u[-1] @ x / u[-1].sum() == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("n", [100, 200])
@pytest.mark.parametrize("eps", [0.7, 1e-1, 1e-2, 1e-6])
def test_a_step_stays_monotone_and_reaches_the_diffusion_limit(eps, n):
    settings = {"domain": (-1, 1), "initial": {"u": "x < 0", "v": 0}, "bc": "v = 0", "parameters": {"eps": eps}}
    x, u = upwind(RELAXING, 50, n=n, t_end=0.25 if eps > 0.5 else 0.05, **settings)
    assert_monotone(u)
    assert u[-1].mean() == pytest.approx(0.5)
    assert eps > 0.05 or np.abs(u[-1] - erfc(x / np.sqrt(0.2)) / 2).max() < 3e-3


def test_a_stiff_source_in_the_flux_reaches_the_limit():
    equations = [RELAXING[0], "1e-10*dt(v) + dx(u) = cos(x) - v"]
    x, u = upwind(equations, 8, n=32, domain=(0, 2 * np.pi), t_end=50, initial={"u": 0, "v": 0})
    np.testing.assert_allclose(u[-1], np.sin(x), atol=2e-3)


@pytest.mark.parametrize("term", ["dx(u^2/2)", "u*dx(u)"])
@pytest.mark.parametrize(("left", "right"), [(1, 0), (2, -1), (-1, 1)])
def test_a_shock_moves_at_its_speed_and_a_fan_opens(term, left, right):
    data = {"initial": f"where(x < 0, {left}, {right})", "bc": {"x-": f"u = {left}", "x+": f"u = {right}"}}
    x, u = upwind(f"dt(u) + {term} = 0", 8, n=48, domain=(-1, 1), t_end=0.4, **data)
    assert min(left, right) - 1e-9 <= u.min() and u.max() <= max(left, right) + 1e-9
    exact = np.where(x < 0.2 * (left + right), left, right) if left > right else np.clip(x / 0.4, left, right)
    assert np.abs(u[-1] - exact).mean() < 0.08
    assert 2 * u[-1].mean() == pytest.approx(left + right + 0.2 * (left**2 - right**2), abs=1e-6)


@pytest.mark.slow
def test_a_dam_break_has_its_middle_state():
    equations = ["dt(h) + dx(m) = 0", "dt(m) + dx(m^2/h + h^2/2) = 0"]
    settings = {"domain": (-1, 1), "t_end": 0.4, "initial": {"h": "1 + (x < 0)", "m": 0}, "bc": "m = 0"}
    _, h = upwind(equations, 8, n=64, **settings)
    assert h[-1, 33] == pytest.approx(1.4538, abs=0.02) and h[-1].mean() == pytest.approx(1.5)
    assert_monotone(h, 1, 2)
    assert_jacobian(plimex.PDE(equations, n=6, advection="upwind", **settings))


@pytest.mark.parametrize("eps", [1e-3, 1e-8])
def test_nonlinear_relaxation_reaches_burgers_shock(eps):
    equations = [RELAXING[0], f"dt(v) + dx(u) = (u^2/2 - v)/{eps}"]
    data = {"initial": {"u": "0.8*(x < 0)", "v": "0.32*(x < 0)"}, "bc": {"x-": "u = 0.8", "x+": "u = 0"}}
    x, u = upwind(equations, 6, n=64, domain=(-1, 1), t_end=0.5, **data)
    assert_monotone(u, 0, 0.8)
    assert np.abs(u[-1] - 0.8 * (x < 0.2)).mean() < 0.02


@pytest.mark.parametrize("mesh", [None, "s*(1 + s)/2"])
def test_a_wall_with_no_flux_keeps_the_mass_and_the_sign(mesh):
    flux = "dx(u)/100 + x*u"
    problem = plimex.PDE(
        f"dt(u) = dx({flux})", n=20, domain=(-1, 1), t_end=5, initial=1, bc=f"{flux} = 0", mesh=mesh, advection="upwind"
    )
    u = marched(problem, 4)
    assert u.min() > 0 and np.mean(u[-1] * problem._equation.layout.fields[0].weights) == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equations", "bc", "order"),
    [
        (["dt(u) + (1 + x)*dx(u)"], {"x-": ["u"]}, 1),
        (["dt(u) - dx(x*u) - lap(u)"], {"x": ["u"]}, 2),
        (["dt(u) + dx(u^2/2) - lap(u)"], {"x": ["u"]}, 2),
    ],
)
def test_the_order_is_one_and_two_with_diffusion(equations, bc, order):
    solution = Manufactured({"u": "(1 + t)*sin(2*x)"})
    assert solution.order(equations, bc, (32, 64), advection="upwind") == pytest.approx(order, abs=0.2)


@pytest.mark.slow
def test_the_warning_about_wiggles_names_a_remedy_that_works():
    settings = {"n": 15, "t_end": 4, "initial": 0, "bc": "u = 0"}
    with pytest.warns(plimex.GridWarning, match="advection='upwind'"):
        plimex.solve(plimex.PDE("dt(u) + dx(u) = lap(u)/1000 + 1", advection="central", **settings), 4, 0.01)
    sol = plimex.solve(plimex.PDE("dt(u) + dx(u) = lap(u)/1000 + 1", advection="upwind", **settings), 4, 0.01)
    np.testing.assert_allclose(sol["u"][-1], sol.x, atol=0.03)


def test_streams_that_collide_within_a_cell_warn_and_the_remedy_has_their_limit():
    equations = ["1e-8*dt(a) + 1e-4*dx(a) = (b - a)/2", "1e-8*dt(b) - 1e-4*dx(b) = (a - b)/2"]
    settings = {"n": 64, "domain": (0, 2 * np.pi), "t_end": 1, "initial": {"a": "sin(x)", "b": "sin(x)"}}
    with pytest.warns(plimex.PlimexWarning, match="use advection='central'"):
        plimex.PDE(equations, advection="upwind", **settings)
    sol = plimex.solve_classical(plimex.PDE(equations, advection="central", **settings), 8, "ars443")
    np.testing.assert_allclose(sol["a"][-1], np.sin(sol.x) / np.e, atol=2e-3)
