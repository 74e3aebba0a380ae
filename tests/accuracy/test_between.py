"""What lies between the points and between the steps is seen, and `interp` is as accurate there as `errors` says."""

import pickle

import numpy as np
import pennylane as qml
import pytest
from numpy import cos, exp, pi, sin

import plimex
from plimex._run import driver

TOL = 1e-3
pytestmark = pytest.mark.slow


def test_data_that_vanish_on_the_first_grid():
    sol = plimex.solve(plimex.PDE("dt(u) = 0.01*lap(u)", t_end=0.1, initial="sin(pi*x) + sin(8*pi*x)", bc="u = 0"))
    exact = exp(-0.001 * pi**2) * sin(pi / 16) + exp(-0.064 * pi**2)
    assert sol.interp("u", x=1 / 16) == pytest.approx(exact, abs=4 * TOL) and exact == pytest.approx(0.725, abs=1e-3)


def test_they_are_seen_even_if_they_are_gone_after_one_step():
    sol = plimex.solve_classical(plimex.PDE("dt(u) = lap(u)", t_end=1, initial="sin(pi*x) + sin(64*pi*x)", bc="u = 0"))
    assert sol.interp("u", t=0, x=1 / 128) == pytest.approx(1 + sin(pi / 128), abs=4 * TOL)


@pytest.mark.parametrize(("n", "mode", "axes"), [(7, 8, 1), (63, 128, 2), (127, 128, 2)])
def test_they_count_in_the_error_of_your_own_grid(n, mode, axes):
    initial = f"sin(pi*x) + sin({mode}*pi*x)" if axes == 1 else f"(sin(pi*x) + sin({mode}*pi*x))*sin(pi*y)"
    problem = plimex.PDE(
        "dt(u) = 1e-7*lap(u)", n=[n] * axes, domain=[(0, 1)] * axes, t_end=1, initial=initial, bc="u=0"
    )
    assert plimex.solve_classical(problem, 1).errors["u"] > 0.1


def test_a_source_that_vanishes_on_the_first_grids():
    sol = plimex.solve(plimex.PDE("lap(u) = -1 - 1e4*sin(32*pi*x)", bc="u = 0"), tol=1e-2)
    assert sol.interp("u", x=1 / 64) == pytest.approx(0.997, abs=2e-2)


def test_a_layer_between_the_last_point_and_the_boundary():
    bc = {"x-": "u = 1", "x+": "u = 0"}
    sol = plimex.solve(plimex.PDE("dx(u) = 1e-3*dx(dx(u))", bc=bc, advection="upwind"))
    assert sol.interp("u", x=[0.999, 1]) == pytest.approx([0.632, 0], abs=1e-2)
    coarse = plimex.solve(plimex.PDE("dx(u) = 1e-3*dx(dx(u))", n=15, bc=bc, advection="upwind"))
    x = np.linspace(0, 1, 5001)
    truth = np.sqrt(np.mean((coarse.interp("u", x=x) - 1 + exp((x - 1) / 1e-3)) ** 2))
    assert truth / 2 < coarse.errors["u"] < 2 * truth


def wavy(bc, **more):
    return plimex.PDE("dt(u) = lap(u)", t_end=1e-4, initial="sin(3*pi*x)", bc=bc, **{"n": 15, **more})


@pytest.mark.parametrize(
    ("problem", "ends"),
    [
        (wavy("u = t"), [1e-4, 1e-4]),
        (wavy("u = 0", mesh={"x": np.linspace(0, 1, 16) ** 1.2}), [0, 0]),
        (wavy({"x-": "u^3 + u = 2", "x+": "u = 0"}), [1, 0]),
        (plimex.Heat(15, a=1, u0=0, boundary=lambda t, x: 1 + x + t, t_end=0.5), [1.5, 2.5]),
        (plimex.Telegraph(8, a=1, eps=0.1, u0=0, u_boundary=lambda x: 2 - x, t_end=0.1, grid="staggered"), [2, 1]),
    ],
)
def test_a_value_on_the_boundary_is_that_of_its_condition(problem, ends, tmp_path):
    sol = plimex.solve_classical(problem, 2)
    sol.save(tmp_path / "sol.npz")
    for one in (sol, plimex.load(tmp_path / "sol.npz")):
        assert one.interp("u", x=[0, 1]) == pytest.approx(ends, abs=1e-9)


@pytest.mark.parametrize("typed", [True, False])
def test_a_slope_on_the_boundary_is_used_and_so_are_the_corners(typed):
    def exact(x, y):
        return x**2 - y**2 + x * y

    if typed:
        bc = {"x-": "dx(u) = y", "x+": "dx(u) = 2 + y", "y": "u = x^2 - y^2 + x*y"}
        sol = plimex.solve_classical(plimex.PDE("lap(u) = 0", n=3, domain=[(0, 1)] * 2, bc=bc))
    else:
        flat = plimex.Heat(2, a=1, u0=lambda x: x**2, boundary=lambda x: 2 * x, source=-2, bc="neumann", t_end=1)
        assert plimex.solve_classical(flat, 1).interp("u", x=[0, 1]) == pytest.approx([0, 1], abs=1e-9)
        sol = plimex.solve_classical(plimex.Heat(1, a=1, u0=exact, boundary=exact, dim=2, t_end=1), 1)
    x, y = np.linspace(0, 1, 5), np.linspace(0, 1, 4)
    np.testing.assert_allclose(sol.interp("u", x=x, y=y), exact(x[:, None], y), atol=1e-9)


def warming():
    return plimex.PDE("dt(u) = lap(u)", n=15, t_end=1000, initial=0, bc={"x-": "u = 1", "x+": "u = 0"})


def warmed(t, x):
    k = pi * np.arange(1, 2000)[:, None]
    return np.array([1 - x - (2 / k * sin(k * x) * exp(-(k**2) * time)).sum(axis=0) for time in t])


@pytest.mark.parametrize("solve", [plimex.solve, plimex.solve_classical])
def test_a_time_inside_an_initial_layer(solve):
    """The earliest layer is thinner than a cell of the grid."""
    sol, t, x = solve(warming()), [10, 0.1, 2e-4, 300], np.linspace(0, 1, 400)
    assert sol.t[1] > 10
    errors = np.sqrt(np.mean((sol.interp("u", t=t, x=x) - warmed(t, x)) ** 2, axis=1))
    assert errors.max() < 1.5 * sol.errors["u"]
    assert sol.errors["u"] < 1e-2 and sol.interp("u", t=10, x=0.5) == pytest.approx(0.5, abs=TOL)


def test_that_value_comes_from_the_device_and_is_kept(monkeypatch):
    sol, runs, execute = plimex.solve(warming()), [], driver.execute
    monkeypatch.setattr(driver, "execute", lambda *given, **named: runs.append(1) or execute(*given, **named))
    first, count = sol.interp("u", t=1e-3, x=0.1), len(runs)
    assert sol.interp("u", t=1e-3, x=0.1) == first and len(runs) == count > 0


def test_where_no_further_solve_can_be_had_it_is_refused(tmp_path):
    layer = plimex.LinearODE([1.0, 1.0], 1, stiff=[[-1, 0], [0, 0]], nonstiff=[[0, 0], [0, -1]], eps=1e-8)
    sol = plimex.solve(layer, device=qml.device("plimex.qubit"))
    sol.save(tmp_path / "sol.npz")
    for one in (plimex.load(tmp_path / "sol.npz"), pickle.loads(pickle.dumps(sol))):
        assert one.interp("y", t=0.93) == pytest.approx([0, exp(-0.93)], abs=TOL)
        with pytest.raises(plimex.PlimexError, match=r"near t=1e-08.*t_eval"):
            one.interp("y", t=1e-8)
    assert sol.interp("y", t=1e-8) == pytest.approx([exp(-1), 1], abs=TOL)


def test_a_counts_file_refuses_it_too(tmp_path):
    layer, options = plimex.LinearODE([1.0], 1, stiff=[[-1e6]]), plimex.Options(counts_file=tmp_path / "counts.json")
    sol = plimex.solve(layer, 4, 1e-2, shots=10**6, seed=0, options=options)
    with pytest.raises(plimex.PlimexError, match="t_eval"):
        plimex.load(tmp_path / "counts.json").interp("y", t=0.1)
    assert sol.interp("y", t=1e-6) == pytest.approx([exp(-1)], abs=2e-2)


def dosed(t):
    return 1000 * (exp(-0.1 * np.maximum(t - 11, 0)) - exp(-0.1 * np.maximum(t - 10, 0)))


@pytest.mark.parametrize(
    ("problem", "exact"),
    [
        (plimex.LinearODE([0.0], 48, stiff=[[-0.1]], source=lambda t: [100 * (10 < t < 11)]), dosed),
        (plimex.ODE(lambda t, y: 100 * (10 < t < 11) - 0.1 * y, [0.0], 48), dosed),
        (
            plimex.LinearODE([0.0], 48, stiff=[[-0.1]], impulses=[(10, [95])]),
            lambda t: 95 * (t >= 10) * exp(1 - t / 10),
        ),
    ],
)
def test_nothing_is_interpolated_across_a_jump(problem, exact, tmp_path):
    sol, outside = plimex.solve(problem), np.r_[9.9, 10 - 1e-9, 11.001, np.arange(48.0)]
    sol.save(tmp_path / "sol.npz")
    for one, t in ((sol, np.r_[outside, 10.001, 10.5, 10.999]), (plimex.load(tmp_path / "sol.npz"), outside)):
        assert np.abs(one.interp("y", t=t)[:, 0] - exact(t)).max() < 95 * min(TOL, 2.5 * sol.errors["y"])
        assert one.interp("y", t=9.9)[0] == pytest.approx(0, abs=95 * TOL / 10)


def test_the_direct_method_has_values_between_its_two_times():
    sol = plimex.solve(plimex.LinearODE([1.0, 0.0], 3, stiff=[[0, 1], [-1, 0]]), method="direct")
    assert sol.interp("y", t=1.5) == pytest.approx([cos(1.5), -sin(1.5)], abs=TOL)


def test_a_function_that_has_changed_since_the_solve_is_not_believed():
    rate = 1.0
    sol = plimex.solve(plimex.LinearODE([1.0], 1, stiff=lambda t: [[-rate]]))
    rate = 5.0
    assert sol.interp("y", t=0.3) == pytest.approx([exp(-0.3)], abs=TOL)


def test_several_thin_films_are_resolved_with_few_points():
    films = "where(abs(x - 0.3) < 1e-4, 1e-4, where(abs(x - 0.71) < 2e-5, 4e-5, 1))"
    sol = plimex.solve(plimex.PDE(f"dx({films}*dx(u)) = 0", bc={"x-": "u = 1", "x+": "u = 0"}))
    assert sol.interp("u", x=[0.299, 0.3, 0.301, 0.711]) == pytest.approx([0.925, 0.675, 0.425, 0.072], abs=5e-3)
    assert len(sol.x) < 256


def test_the_flux_of_a_collocated_telegraph_grid_is_as_accurate_at_the_boundaries():
    rate, x = 0.4 * pi**2, np.linspace(0, 1, 501)
    start = {"u0": lambda x: sin(pi * x), "v0": lambda x: -rate / pi * cos(pi * x)}
    sol = plimex.solve_classical(plimex.Telegraph(31, a=0.4, eps=1e-5, t_end=0.4, grid="collocated", **start))
    exact = -rate / pi * np.outer(exp(-rate * sol.t), cos(pi * x))
    worst = np.sqrt(np.mean((sol.interp("v", t=sol.t, x=x) - exact) ** 2, axis=1)).max()
    assert worst / np.ptp(exact) < 1.5 * sol.errors["v"]
