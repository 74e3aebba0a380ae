"""Point sources, starts from a point and impulses in typed equations, against Green's functions."""

import math
import pickle

import numpy as np
import pytest

import plimex

WAVES = np.pi * np.arange(1, 400)


def rod(x, t, place):
    """The heat from a point on a rod with cold ends."""
    return np.sin(np.multiply.outer(x, WAVES)) @ (2 * np.sin(WAVES * place) * np.exp(-(WAVES**2) * t))


def steady(text, **arguments):
    sol = plimex.solve_classical(plimex.PDE(text, **{"bc": "u = 0", **arguments}))
    return sol.x, sol["u"][-1]


@pytest.mark.parametrize("place", [0.03, 0.3, 0.5])
@pytest.mark.parametrize("source", ["delta(x - a)", "2*delta(2*a - 2*x)", "delta(x - a)*(x/a)^9*(x < a + 0.01)"])
def test_a_point_source_on_a_rod_is_exact_at_the_points(source, place):
    x, u = steady(f"-lap(u) = {source}", n=7, parameters={"a": place})
    np.testing.assert_allclose(u, np.minimum(x * (1 - place), place * (1 - x)), atol=1e-12)


def test_a_point_source_on_a_mesh_is_of_second_order():
    for n in (15, 63):
        x, u = steady("-lap(u) = delta(x - 0.3)", n=n, mesh="s^2")
        np.testing.assert_allclose(u, np.minimum(0.7 * x, 0.3 * (1 - x)), atol=0.2 / n**2)


@pytest.mark.parametrize(
    ("start", "arguments", "total"),
    [
        ("delta(x - 0.98)", {"bc": "periodic"}, 1),
        ("delta(x - 1.3)", {"bc": "periodic", "mesh": "s + sin(2*pi*s)/9"}, 1),
        ("delta(x) + 2*delta(x - 0.99)", {}, 3),
        ("delta(x - 1)", {"mesh": "s^2"}, 1),
        ("delta(x - 0.3)*delta(y - 0.01)*delta(z - 1)", {"n": [4, 5, 6], "bc": "periodic"}, 1),
        ("delta(x - y/2 - 0.2)", {"n": [6, 5], "bc": "periodic"}, 1),
        ("delta(x - 0.4)", {"geometry": "spherical"}, 4 * math.pi * 0.16),
        ("3*delta(x)", {"geometry": "spherical"}, 3),
        ("delta(x)/(4*pi*x^2)", {"geometry": "spherical", "mesh": "s^2"}, 1),
        ("delta(x)/(2*pi*x)", {"geometry": "polar"}, 1),
        (
            "delta(x)*delta(y - 0.5)",
            {"geometry": "cylindrical", "n": [6, 5], "bc": {"x": "dx(u) = 0", "y": "periodic"}},
            1,
        ),
        *(
            (start, {"geometry": "polar", "n": [6, 5], "domain": [(0, 1), (0, 2 * math.pi)]}, 1)
            for start in ("delta(x)", "delta(x)*delta(y)", "delta(x)*delta(y)/x", "delta(x - 0.5)*delta(y - 2)/x")
        ),
    ],
)
def test_a_start_from_a_point_has_its_total_on_any_grid(start, arguments, total):
    """The field w counts it."""
    texts, given = ["dt(u) = lap(u)", "dt(w) = integral(u)"], {"n": 8, "bc": "dx(u) = 0", **arguments}
    problem = plimex.PDE(texts, t_end=1, initial={"u": start, "w": 0}, **given)
    np.testing.assert_allclose(plimex.solve_classical(problem, 1)["w"][-1], total, rtol=1e-9)


@pytest.mark.parametrize(
    ("geometry", "right"),
    [("spherical", lambda x: (1 / x - 1) / (4 * math.pi)), ("polar", lambda x: -np.log(x) / (2 * math.pi))],
)
def test_a_point_source_at_the_origin(geometry, right):
    x, u = steady("-lap(u) = delta(x)", n=64, geometry=geometry)
    np.testing.assert_allclose(u[x > 0.2], right(x[x > 0.2]), rtol=2e-3, atol=1e-5)


def test_a_point_sink_a_dipole_and_a_value_at_a_point():
    x, u = steady("lap(u) - 4*delta(x - 0.5)*u = 0", n=7, bc="u = 1")
    np.testing.assert_allclose(u, 0.5 + np.abs(x - 0.5))
    x, u = steady("lap(u) = dx(delta(x - 0.5))", n=15)
    np.testing.assert_allclose(u[np.abs(x - 0.5) > 0.1], ((x > 0.5) - x)[np.abs(x - 0.5) > 0.1], atol=1e-12)
    x, u = steady("lap(u) = intx(u*delta(x - 0.5))", n=7, bc="u = 1")
    np.testing.assert_allclose(u, 1 - 4 / 9 * x * (1 - x))


def test_a_point_on_a_boundary_lets_its_flux_in():
    bc = {"x-": "dx(u) = -3*delta(y - 0.3)", "x+": "dx(u) = 0", "y": "dy(u) = 0"}
    sol = plimex.solve_classical(plimex.PDE("dt(u) = lap(u)", n=5, t_end=2, initial=0, bc=bc), 1)
    assert sol.y[-1].mean() == pytest.approx(6)


def test_a_source_that_moves_keeps_its_total_and_its_centre():
    problem = plimex.PDE("dt(u) = delta(x - 0.2 - t/2)", n=16, t_end=1, initial=0)
    sol = plimex.solve_classical(problem, 4, "radau5")
    assert (sol.y[-1].mean(), (sol.x * sol.y[-1]).mean()) == pytest.approx((1, 0.45))


KICKED = (
    "2*dt(u) = 2*lap(u) + sin(pi*x)*(6*delta(t - 0.04) + t*delta(t/100 - 1e-3) + delta(t - 5)) + 2*delta(t)*sin(pi*x)"
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solve", "settings"),
    [
        (plimex.solve_classical, {"steps": 9, "scheme": "sdirk4"}),
        (plimex.solve, {}),
        (plimex.solve, {"steps": "auto", "options": plimex.Options(window=4)}),
    ],
)
def test_impulses_in_a_pde(solve, settings):
    sol = solve(pickle.loads(pickle.dumps(plimex.PDE(KICKED, n=15, t_end=0.1, initial=0, bc="u = 0"))), **settings)
    kicks = {0: 1, 0.04: 3, 0.1: 5}
    heights = sum(jump * np.exp(-(np.pi**2) * (sol.t - time)) * (sol.t >= time) for time, jump in kicks.items())
    right = np.outer(heights, np.sin(np.pi * sol.x))
    error = np.sqrt(np.mean((sol.y - right) ** 2, axis=1)).max() / np.ptp(right)
    assert 0.04 in sol.t
    assert error < 5e-3
    assert sol.errors["u"] == pytest.approx(error, rel=0.3)


def test_a_hammer_blow_sets_a_string_moving():
    start = {"u": 0, "dt(u)": 0}
    string = plimex.PDE("dt(dt(u)) = lap(u) + delta(t - 0.5)*sin(pi*x)", n=31, t_end=1, initial=start, bc="u = 0")
    sol = plimex.solve_classical(string, "auto")
    np.testing.assert_allclose(sol["u"][-1], np.sin(np.pi * sol.x) / np.pi, atol=1e-3)


def test_the_field_of_a_constraint_jumps_along():
    texts = ["dt(u) = w + delta(t - 0.5)", "w = -2*u"]
    sol = plimex.solve_classical(plimex.PDE(texts, n=3, t_end=1, initial={"u": 0}), "auto")
    np.testing.assert_allclose(sol["w"][:, 0], -2 * np.exp(1 - 2 * sol.t) * (sol.t >= 0.5), atol=2e-3)


@pytest.mark.slow
def test_an_impulse_in_a_nonlinear_equation_from_a_file(tmp_path):
    path = tmp_path / "kick.toml"
    path.write_text('equations = "dt(u) = lap(u) - u^2 + 2*delta(t - 1)"\nn = 4\nt_end = 2\ninitial = { u = 1 }\n')
    sol = plimex.solve(plimex.read_problem(path)[0])
    np.testing.assert_allclose(sol.y[:, 0], 1 / np.where(sol.t < 1, 1 + sol.t, sol.t - 0.6), atol=3e-3)


def true_error(sol, right, t):
    """In the measure of `sol.errors`, at the times `t`, between the points too."""
    x = np.linspace(0.003, 0.997, 200)
    exact = np.array([right(x, time) for time in t])
    return np.sqrt(np.mean((sol.interp("u", t=t, x=x) - exact) ** 2, axis=1)).max() / np.ptp(exact)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "start", "released", "t_end"),
    [
        ("dt(u) = lap(u)", "delta(x - 0.3)", 0, 0.01),
        ("dt(u) = lap(u)", "delta(x - 0.3)", 0, 0.3),
        ("dt(u) = lap(u) + delta(x - 0.3)*delta(t - 0.05)", 0, 0.05, 0.06),
        ("dt(u) = lap(u) + 1e-9*u^2", "delta(x - 0.3)", 0, 0.05),
    ],
)
def test_the_automatic_grid_for_a_start_from_a_point(text, start, released, t_end):
    sol = plimex.solve(plimex.PDE(text, t_end=t_end, initial=start, bc="u = 0"))
    error = true_error(sol, lambda x, t: rod(x, t - released, 0.3), np.linspace(released, t_end, 11)[3:])
    assert len(sol.x) <= 255
    assert error < min(3 * sol.errors["u"], 1e-3)
    assert sol.interp("u", x=0.35) == pytest.approx(rod(0.35, t_end - released, 0.3), rel=3e-3)
    assert f"leave out the delta of t={released:g} before" in repr(sol)


@pytest.mark.slow
def test_early_times_after_a_start_from_a_point():
    problem = plimex.PDE("dt(u) = lap(u)", t_end=0.1, initial="delta(x - 0.3)", bc="u = 0")
    for sol in (plimex.solve_classical(problem), plimex.solve_classical(problem, t_eval=[0.0031])):
        assert true_error(sol, lambda x, t: rod(x, t, 0.3), [0.0031]) < 1e-3


def test_given_steps_and_points_are_judged_without_the_spike():
    problem = plimex.PDE("dt(u) = lap(u)", n=63, t_end=0.1, initial="delta(x - 0.3)", bc="u = 0")
    for steps in (1, 8):
        sol = plimex.solve_classical(problem, steps)
        error = true_error(sol, lambda x, t: rod(x, t, 0.3), sol.t[sol.t >= 0.025])
        assert sol.errors["u"] == pytest.approx(error, rel=0.5)


@pytest.mark.slow
def test_the_automatic_grid_for_a_point_source():
    sol = plimex.solve(plimex.PDE("-lap(u) = delta(x - 0.3)", bc="u = 0"))
    assert true_error(sol, lambda x, t: np.minimum(0.7 * x, 0.3 * (1 - x)), [0]) < min(3 * sol.errors["u"], 1e-3)

    sol = plimex.solve(plimex.PDE("-lap(u) = delta(x)", geometry="spherical", bc="u = 0"))
    assert len(sol.x) <= 64
    assert sol.interp("u", x=0.5) == pytest.approx(1 / (4 * math.pi), rel=2e-3)

    sol = plimex.solve_classical(
        plimex.PDE("-lap(u) = delta(x - 0.3)*delta(y - 0.5)", n="auto", domain=[(0, 1)] * 2, bc="u = 0")
    )
    k = WAVES[:60]
    right = np.sum(np.sin(k / 2) * np.sin(0.3 * k) * np.sinh(k / 4) / (k * np.cosh(k / 2)))
    assert sol["u"].size <= 64**2
    assert sol.interp("u", x=0.5, y=0.25) == pytest.approx(right, rel=3e-3)
    assert "away from it" in repr(sol)


def test_delta_may_still_name_a_parameter():
    _, u = steady("-lap(u) = delta*delta(x - 0.5)", n=3, parameters={"delta": 4})
    np.testing.assert_allclose(u, [0.5, 1, 0.5])


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("delta(x - 2)", "outside the domain"),
        ("delta(x^2 - 0.25)", "takes one argument"),
        ("delta(mod(t, 0.3))", "takes one argument"),
        ("delta(0)", "takes one argument"),
        ("delta(x, 0.5)", "takes one argument"),
        ("delta(u - 1)", "takes one argument"),
        ("delta(x - 0.5)^2", "power or a function"),
        ("delta(x - 0.5)*u*delta(x - 0.5)", "power or a function"),
        ("exp(u + delta(x - 0.5))", "power or a function"),
        ("u*delta(t - 0.5)", "ambiguous"),
        ("dx(x*delta(t - 0.5))", "move delta"),
    ],
)
def test_a_delta_with_no_meaning_is_refused(term, message):
    with pytest.raises(plimex.PlimexError, match=message):
        plimex.PDE(f"dt(u) = lap(u) + {term}", n=4, t_end=1, initial=0, bc="u = 0")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bc": "dx(u) = delta(t - 0.5)"}, "into the equation"),
        ({"bc": "u = delta(x)"}, "into the equation"),
        ({"initial": "delta(t)"}, "into the equation"),
        ({"equations": ["dt(u) = w", "w = u + delta(t - 0.5)"], "initial": {"u": 0}}, "constraint"),
    ],
)
def test_a_delta_in_the_wrong_place_is_refused(changes, message):
    with pytest.raises(plimex.PlimexError, match=message):
        plimex.PDE(**{"equations": "dt(u) = lap(u)", "n": 4, "t_end": 1, "initial": 0, **changes})
