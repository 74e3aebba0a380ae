"""Equations as people ask them, through the whole pipeline, and the remedies that refusals name."""

import ast
import re

import numpy as np
import pytest
from as_a_user import bad_input
from cases import error
from problems.manufactured import one_step
from scipy import special

import plimex

PINNED = ["u = 0", "dx(dx(u)) = 0"]
AT_REST = {"u": 0, "dt(u)": 0}


def test_laplace_on_a_square():
    problem = plimex.PDE("lap(u) = 0", n=[15, 15], bc={"x": "u = 0", "y-": "u = 0", "y+": "u = -1"})
    assert one_step(problem).reshape(15, 15)[7, 7] == pytest.approx(-0.25)


@pytest.mark.parametrize(
    ("equations", "initial", "bc"),
    [
        ("3.14e-3*dt(dt(u)) + 2/3*lap(lap(u)) = F", AT_REST, PINNED),
        (
            ["dt(u) = v", "3.14e-3*dt(v) + 2/3*lap(w) = F", "0*dt(w) = w - lap(u)"],
            dict.fromkeys("uvw", 0),
            ["u = 0", "w = 0"],
        ),
    ],
)
def test_a_forced_beam_is_its_sine_series(equations, initial, bc):
    problem = plimex.PDE(equations, n=31, t_end=0.08, initial=initial, bc=bc, parameters={"F": "5*sin(20*pi*t)"})
    sol, k, forcing = plimex.solve_classical(problem, 64, "sdirk4"), np.pi * np.arange(1, 40, 2), 20 * np.pi
    own = k**2 * np.sqrt(2 / 3 / 3.14e-3)
    modes = 20 / k / 3.14e-3 * (np.sin(0.08 * forcing) - forcing / own * np.sin(0.08 * own)) / (own**2 - forcing**2)
    exact = modes @ np.sin(np.outer(k, sol.x))
    np.testing.assert_allclose(sol["u"][-1], exact, atol=0.01 * np.abs(exact).max())
    assert problem._equation.separable


def test_a_beam_with_the_wrong_sign_is_still_ill_posed():
    with bad_input(match="ill-posed"):
        plimex.PDE(
            ["dt(u) = v", "dt(v) = lap(w)", "0*dt(w) = w - lap(u)"], n=8, t_end=1, initial=dict.fromkeys("uvw", 0)
        )


def test_each_pair_of_conditions_that_a_beam_is_offered_works():
    with bad_input(match="needs 2") as caught:
        plimex.PDE("lap(lap(u)) = 1", n=63, bc="u = 0")
    pinned, clamped, free = map(ast.literal_eval, re.findall(r"\[.*?\]", str(caught.value)))
    for ends, most in ((pinned, pinned), 5 / 384), ((clamped, clamped), 1 / 384), ((clamped, free), 1 / 8):
        problem = plimex.PDE("lap(lap(u)) = 1", n=63, bc=dict(zip(("x-", "x+"), ends, strict=True)))
        assert one_step(problem).max() == pytest.approx(most, rel=0.011)


def test_a_plate_and_cahn_hilliard_take_conditions_on_the_laplacian():
    plate = plimex.PDE("lap(lap(u)) = 1", n=[15, 15], bc=["u = 0", "lap(u) = 0"])
    assert one_step(plate).max() == pytest.approx(0.004062, rel=2e-3)
    walls = {axis: [f"d{axis}(u) = 0", f"d{axis}(lap(u)) = 0"] for axis in "xy"}
    mixture = plimex.PDE("dt(u) = lap(u^3 - u - lap(u)/50)", n=[6, 6], t_end=0.01, initial="x*y", bc=walls)
    assert one_step(mixture).mean() == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("geometry", "k", "mode"),
    [("polar", special.jn_zeros(0, 1)[0], special.j0), ("spherical", np.pi, lambda r: np.sinc(r / np.pi))],
)
def test_heat_in_a_disc_and_a_ball(geometry, k, mode):
    problem = plimex.PDE(
        "dt(u) = lap(u)", n=32, t_end=0.1, initial=lambda x: mode(k * x), bc="u = 0", geometry=geometry
    )
    sol = plimex.solve_classical(problem, 16, "ars443")
    np.testing.assert_allclose(sol["u"][-1], np.exp(-0.1 * k**2) * mode(k * sol.x), atol=5e-4)


@pytest.mark.parametrize("mesh", [None, "s^2", [0, 0.1, 0.5, 0.6, 1]])
def test_an_insulated_ball_keeps_its_heat(mesh):
    settings = {"initial": "x < 0.55", "bc": "dx(u) = 0", "geometry": "spherical", "mesh": mesh}
    problem = plimex.PDE("dt(u) = lap(u)", n=8, t_end=1e8, **settings)
    heat = np.mean(problem.y0 * problem._equation.layout.fields[0].weights)
    assert heat == pytest.approx(0.55**3, rel=0.05)
    np.testing.assert_allclose(one_step(problem), heat, rtol=1e-4)


def test_a_problem_file_takes_a_geometry_and_edges_from_a_file(tmp_path):
    (tmp_path / "edges.csv").write_text("0\n0.1\n0.3\n0.6\n1\n")
    text = 'equations = "lap(u) = -6"\nn = 16\ngeometry = "spherical"\nbc = "u = 0"\nmesh = { x = "edges.csv" }\n'
    (tmp_path / "ball.toml").write_text(text)
    sol = plimex.solve_classical(plimex.read_problem(tmp_path / "ball.toml")[0])
    assert sol.x[0] == pytest.approx(0.0125)
    np.testing.assert_allclose(sol["u"][-1], 1 - sol.x**2, atol=3e-3)


def test_edges_are_those_of_the_cells():
    problem = plimex.PDE("dt(u) = lap(u)", n=3, domain=(1, 8), t_end=1, initial=0, bc="u = 0", mesh={"x": [1, 2, 4, 8]})
    np.testing.assert_allclose(problem._equation.layout.fields[0].axes[0], [1.5, 3, 6])


@pytest.mark.parametrize("mesh", [None, "s*(1 + 2*s)/3"])
@pytest.mark.parametrize("place", [0.3, 0.5123, 0.777])
def test_a_jump_is_of_second_order_wherever_it_lies(place, mesh):
    flux = -(place**2 + (1 - place**2) / 10) / 2 / (place + (1 - place) / 10)
    for n in (16, 64):
        problem = plimex.PDE(f"dx(where(x < {place}, 1, 10)*dx(u)) = 1", n=n, bc="u = 0", mesh=mesh)
        x = problem._equation.layout.fields[0].axes[0]
        exact = np.where(x < place, x**2 / 2 + flux * x, ((x**2 - 1) / 2 + flux * (x - 1)) / 10)
        assert np.abs(one_step(problem) - exact).max() < 0.2 / n**2


@pytest.mark.slow
def test_errors_weigh_each_point_by_its_cell():
    settings = {"initial": "sin(pi*x)/(pi*x)", "bc": "u = 0", "geometry": "spherical", "mesh": "s*(1 + s)/2"}
    sol = plimex.solve(plimex.PDE("dt(u) = lap(u)", n=7, t_end=0.1, **settings), 8, 1e-4, scheme="ars443")
    exact, edges = np.outer(np.exp(-(np.pi**2) * sol.t), np.sinc(sol.x)), np.arange(8) / 7.5
    volumes = np.diff((edges * (1 + edges) / 2) ** 3)
    weighted = np.sqrt((sol["u"] - exact) ** 2 @ volumes / volumes.sum()).max() / np.ptp(exact)
    assert sol.errors["u"] == pytest.approx(weighted, rel=0.1)
    assert sol.interp("u", x=0.0) == pytest.approx(np.exp(-0.1 * np.pi**2), abs=0.01)


@pytest.mark.slow
def test_the_automatic_grid_is_graded_towards_a_layer():
    exact = "x - exp((x - 1)/D)"
    problem = plimex.PDE("dt(u) + dx(u) = D*lap(u) + 1", t_end=0.01, initial=exact, bc="u = 0", parameters={"D": 1e-3})
    sol = plimex.solve(problem, 1, 5e-3)
    assert len(sol.x) < 128 and np.diff(sol.x).min() < 1e-3
    np.testing.assert_allclose(sol["u"][-1], sol.x - np.exp((sol.x - 1) * 1e3), atol=0.01)


def test_an_integral_in_a_condition_is_planned_on_a_long_axis():
    problem = plimex.PDE(
        "dt(u) = lap(u)", n=31, t_end=1e6, initial=0, bc={"x-": "u = intx(u)", "x+": "u = 1 + intx(u)"}
    )
    assert not problem._equation.separable


SMALL = {
    "beam": ("dt(dt(u)) + lap(lap(u)) = 0", {"initial": {"u": "x*(1 - x)", "dt(u)": 0}, "bc": PINNED, "n": 3}),
    "ball": ("dt(u) = lap(u)", {"geometry": "spherical", "bc": "u = 0"}),
    "mesh": ("dt(u) = lap(u)", {"mesh": "s*(1 + s)/2", "bc": "u = 0"}),
    "upwind": ("dt(u) + 9*dx(u) = 0", {"advection": "upwind", "bc": {"x-": "u = 1"}}),
    "integral": ("dt(u) = 20*(intx(u) - u)", {"bc": {}}),
    "integral at a boundary": ("dt(u) = lap(u)", {"bc": {"x-": "u = intx(u)", "x+": "u = 0"}}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL)
def test_each_kind_runs_as_gates(name):
    equation, settings = SMALL[name]
    problem = plimex.PDE(equation, **{"n": 4, "t_end": 0.05, "initial": "cos(3*x)", **settings})
    sol = plimex.solve(problem, 1, 0.05, "lightning.qubit", "qsp")
    assert error(sol, plimex.solve_classical(problem, 1)) < 0.05


HEAT = {"equations": "dt(u) = lap(u)", "n": 8, "t_end": 0.1, "initial": 1, "bc": "u = 0"}
RING = {"bc": "periodic"}


@pytest.mark.parametrize(
    ("fault", "advice", "followed"),
    [
        ({"t_end": None}, "needs t_end and initial", {"t_end": 1}),
        ({"equations": "lap(u) = 1"}, "leave out every dt and t_end", {"t_end": None}),
        (
            {"equations": "lap(u) = t", "t_end": None},
            "add a term in dt",
            {"equations": "lap(u) = t + dt(u)", "t_end": 1},
        ),
        ({"equations": "dt(dt(u)) = lap(u)", "initial": {"u": 1}}, "no value for dt(u)", {"initial": AT_REST}),
        ({"equations": "dt(u) = dx(lap(u))"}, "make the axis periodic", RING),
        (
            {"equations": "dt(u) = dx(lap(u))"},
            "add a fourth",
            {"equations": "dt(u) = dx(lap(u)) - lap(lap(u))", "bc": PINNED},
        ),
        ({"equations": "dt(u - lap(u)) = dx(u)"}, "needs a periodic axis", RING),
        (
            {"equations": "dt(u) = lap(lap(lap(u)))", **RING},
            "'w = lap(u)'",
            {"equations": ["dt(u) = lap(lap(w))", "w = lap(u)"], "initial": {"u": 1}},
        ),
        (
            {"equations": ["dt(u) = dx(v)", "0*dt(v) = dx(u)"], "initial": {"u": 1, "v": 0}},
            "add a small term in dt(v)",
            {"equations": ["dt(u) = dx(v)", "1e-9*dt(v) = dx(u)"]},
        ),
        (
            {"equations": "dt(u) = u*explicit(dx(u))", **RING},
            "round the whole",
            {"equations": "dt(u) = explicit(u*dx(u))"},
        ),
        ({"equations": "dt(u)^3 = u", **RING}, "solve the equation for", {"equations": "dt(u) = u^(1/3)"}),
        (
            {"equations": ["dt(r) = 1", "dt(r*v) = v"], "initial": {"r": 1, "v": 1}, **RING},
            "such as m for rho*v",
            {"equations": ["dt(r) = 1", "dt(m) = m/r"], "initial": {"r": 1, "m": 1}},
        ),
        (
            {"equations": "dt(u + intx(u)) = u", **RING},
            "integrates a time derivative",
            {"equations": "dt(u) = u - intx(u)/2"},
        ),
        ({"geometry": "polar", **RING}, "bc={'x+': 'u = 0'}", {"bc": {"x+": "u = 0"}}),
        ({"geometry": "polar", "domain": (-1, 1)}, "start its domain at 0", {"domain": (0, 1)}),
        ({"geometry": "spherical", "n": [4, 4]}, "at most 1 axis", {"n": 4}),
        ({"geometry": "spheric"}, "'spherical'", {"geometry": "spherical"}),
        ({"advection": "upwinding"}, "'upwind'", {"advection": "upwind"}),
        ({"mesh": "exp(s)"}, "subtract 1 and divide by 1.71828", {"mesh": "(exp(s) - 1)/1.71828"}),
        ({"mesh": "s + sin(2*pi*s)"}, "a map that rises", {"mesh": "s + sin(2*pi*s)/7"}),
        ({"mesh": "1 - (1 - s)^30"}, "grade it less", {"mesh": "1 - (1 - s)^3"}),
        ({"mesh": [0, 1, 3]}, "the domain (0, 3)", {"domain": (0, 3)}),
        ({"mesh": {"x": 2}}, "such as 's^2'", {"mesh": {"x": "s^2"}}),
        ({"mesh": {"x": "x^2"}}, "use s,", {"mesh": {"x": "s^2"}}),
    ],
)
def test_following_a_refusal_works(fault, advice, followed):
    with bad_input(match=re.escape(advice)):
        plimex.PDE(**HEAT | fault)
    assert np.isfinite(one_step(plimex.PDE(**HEAT | fault | followed))).all()
