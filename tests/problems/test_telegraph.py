import numpy as np
import pytest
from as_a_user import bad_input
from cases import error, small_telegraph
from problems.known import ORDERS, distance, sine_mode

import plimex


@pytest.mark.parametrize("beta", [1.0, 1.5, 2.0])
def test_the_collocated_steps_satisfy_the_pointwise_stencil(beta):
    eps, h, tau, boundaries = 0.3, 1 / 6, 0.01, np.array([0.0, 1.0])
    data = {"u_boundary": lambda t, x: 1 + 7 * t - 2 * x, "v_boundary": lambda t, x: x - 5 * t, "v0": np.cos}
    sol = plimex.solve_classical(small_telegraph(eps, 5, beta=beta, t_end=0.03, **data), 3)

    def with_boundaries(name):
        ends = np.array([data[f"{name}_boundary"](t, boundaries) for t in sol.t])
        return np.column_stack([ends[:, 0], sol[name], ends[:, 1]])

    def gradient(w):
        return (w[:, 2:] - w[:, :-2]) / (2 * h)

    def change(w):
        return np.diff(w[:, 1:-1], axis=0) / tau - h ** (1 / beta) / 2 * np.diff(w[:-1], 2) / h**2

    u, v, a = with_boundaries("u"), with_boundaries("v"), 0.5 * sol.t[:-1, None] + 0.25
    np.testing.assert_allclose(change(u), -gradient(v[1:]), atol=1e-11)
    stiff = -((a - eps**2) * gradient(u[1:]) + v[1:, 1:-1]) / eps**2
    np.testing.assert_allclose(change(v) + gradient(u[:-1]), stiff, atol=1e-11)


@pytest.mark.parametrize("n", [1, 4])
@pytest.mark.parametrize("grid", ["collocated", "staggered"])
def test_a_linear_u_with_its_flux_stays_put(grid, n):
    flux = {"v0": 1.5, "v_boundary": 1.5 if grid == "collocated" else 0}
    problem = small_telegraph(
        0.2, n, a=0.5, u0=lambda x: 1 - 3 * x, u_boundary=lambda t, x: 1 - 3 * x, grid=grid, **flux
    )
    sol = plimex.solve_classical(problem, 5)
    np.testing.assert_allclose(sol.y, np.tile(sol.y[0], (6, 1)), atol=1e-13)


def test_the_staggered_grid_is_within_half_a_percent_of_the_sine_mode():
    problem, exact = sine_mode(1e-2, grid="staggered")
    sol = plimex.solve(problem, 15)
    assert distance(sol["u"], exact(sol.t)) < 5e-3
    assert sol.grid("v") == pytest.approx((np.arange(17) + 0.5) / 17)


@pytest.mark.slow
def test_the_collocated_grid_converges_slowly_to_the_sine_mode():
    def miss(n, beta):
        problem, exact = sine_mode(1e-2, n, beta=beta)
        sol = plimex.solve_classical(problem, "paper")
        return distance(sol["u"], exact(sol.t))

    assert miss(33, 1) / miss(16, 1) == pytest.approx(1 / 2, rel=0.1)
    assert miss(33, 2) / miss(16, 2) == pytest.approx(1 / np.sqrt(2), rel=0.1)


@pytest.mark.parametrize("scheme", ORDERS)
@pytest.mark.parametrize("eps", [0.6, 1e-10])
def test_the_staggered_grid_takes_every_scheme_beyond_the_cfl_limit(scheme, eps):
    problem = small_telegraph(eps, 3, grid="staggered", t_end=0.3, u_boundary=lambda t, x: t * x)
    assert error(plimex.solve(problem, 2, scheme=scheme), plimex.solve_classical(problem, 2, scheme)) < 1e-3


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({"eps": -1}, {}, "eps=-1 must be positive"),
        ({"eps": 1e-200}, {}, "no square"),
        ({"eps": 0.5}, {}, r"a at t=0 is 0\.25, but .* needs a > eps²"),
        ({"eps": 0.1, "a": lambda t: 0.055 - t}, {"steps": 4}, r"a at t=0\.05 is 0\.005, but"),
        ({"a": 0, "grid": "staggered"}, {}, "a=0 must be positive"),
        ({"beta": 0.5}, {}, "beta=0.5 is below 1"),
        ({"n": 16}, {"steps": 7}, "CFL condition.* at least 8 steps"),
        ({"t_end": 1e308}, {"steps": 4}, "shorten t_end"),
        ({}, {"scheme": "ars222"}, "use grid='staggered'"),
        ({"grid": "staggered", "v_boundary": 1}, {}, "uses none"),
        ({"grid": "staggered", "v0": np.ones(4)}, {}, r"v0 has shape \(4,\).*\(5,\)"),
    ],
)
def test_bad_input_is_refused(changes, settings, message):
    with bad_input(match=message):
        plimex.solve(small_telegraph(**changes), **settings)
