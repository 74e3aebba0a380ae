"""Constraints: they need no dt, start consistent, and may leave a constant free."""

import numpy as np
import pytest

import plimex
from plimex import PDE, PlimexError

PI = np.pi
COLD = {"t_end": 0.1, "bc": ["u = 0", "w = 0"]}
GAUSS = ["dt(n) + dx(u) = 0", "dt(u) = -E", "dx(E) = 1 - n"]
PLASMA = {"domain": (0, 2 * PI), "t_end": 10, "initial": {"n": "1 + 0.02*cos(x)", "u": 0}}


@pytest.mark.parametrize(
    ("constraint", "given"), [("0*dt(w) = lap(w) + u", {"w": 0}), ("lap(w) + u = 0", {"w": 7}), ("lap(w) = -u", {})]
)
def test_a_constraint_holds_from_the_start(constraint, given):
    problem = PDE(["dt(u) = lap(u) + w", constraint], initial={"u": "sin(pi*x)", **given}, **COLD)
    sol = plimex.solve(problem, t_eval=[0.002])
    assert sol.interp("w", t=0, x=0.5) == pytest.approx(0.10132, abs=2e-4)
    assert sol.interp("w", t=0.002, x=0.5) == pytest.approx(0.09936, abs=2e-4)
    assert "consistent initial values" in sol.settings["classical work"]


def test_a_consistent_start_is_kept_and_claims_no_work():
    sol = plimex.solve(PDE(["dt(u) = lap(u) - w", "w = 2*u"], n=4, t_end=0.1, initial={"u": "x", "w": "2*x"}), 2)
    assert "consistent" not in sol.settings["classical work"]
    assert np.array_equal(sol["w"][0], 2 * sol["u"][0])


def test_an_explicit_term_reads_the_consistent_value():
    problem = PDE(["dt(u) = explicit(w)", "w = -u"], n=3, t_end=0.5, initial={"u": 1, "w": 100})
    assert plimex.solve(problem, 1)["u"][-1] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(("constraint", "value"), [("w^3 = 8*u", 2), ("exp(w) = 1e6*u", np.log(1e6))])
def test_a_nonlinear_constraint_needs_no_first_guess(constraint, value):
    sol = plimex.solve_classical(PDE(["dt(u) = -w", constraint], n=3, t_end=0.01, initial=1), 1)
    assert sol["w"][0] == pytest.approx(value, rel=1e-10)


def test_a_fast_equilibrium_starts_with_the_amount_that_was_given():
    problem = PDE(["dt(a) + dt(b) = lap(a)", "b = 3*a"], n=4, t_end=0.1, initial={"a": 8, "b": 0})
    sol = plimex.solve(problem, 2)
    assert sol["a"] == pytest.approx(2, abs=1e-2) and sol["b"] == pytest.approx(6, abs=1e-2)


def test_a_grid_too_large_to_hold_is_still_counted():
    def queries(n):
        problem = PDE(["dt(u) = lap(u) + w", "lap(w) = -u"], n=n, initial={"u": "sin(pi*x)"}, **COLD)
        return plimex.schrodingerize(problem, 4).resources("qsp").queries

    assert queries(2**40 - 1) < 2 * queries(2**16 - 1)


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (["dt(u) = -w", "exp(w) = -u"], "no solution near the initial values"),
        (["dt(u) = dx(p)", "dx(u) = 0"], "does not hold p; plimex solves constraints of index 1"),
        (["dt(u) = -w", "w = k*u"], "3 field.s. u, w, k"),
        (["dt(u) = lap(u)", "integral(u) = 1"], "has no field to fix"),
    ],
)
def test_constraints_that_cannot_hold_are_refused(equations, message):
    with pytest.raises(PlimexError, match=message):
        plimex.solve(PDE(equations, n=4, t_end=1, initial={"u": 1}))


@pytest.mark.slow
def test_gausss_law_on_a_periodic_axis_gives_a_field_of_mean_zero():
    sol = plimex.solve(PDE(GAUSS, n=8, **PLASMA), 16, scheme="sdirk4")
    assert sol["n"][-1, 0] == pytest.approx(0.983219, abs=2e-5)
    assert np.abs(sol["E"].mean(axis=1)).max() < 2e-5
    assert sol["E"][0] == pytest.approx(-0.02 * np.sin(sol.grid("E")), abs=6e-4)


@pytest.mark.parametrize(
    "equations",
    [
        GAUSS,
        ["dt(n) + dx(u) = 0", "dt(u) = dx(phi)", "lap(phi) = n - 1"],
        ["dx(E) = mean(n) - n", "dt(n) + dx(u) = 0", "dt(u) = -E"],
    ],
)
def test_a_plasma_oscillates_however_its_law_is_written(equations):
    sol = plimex.solve_classical(PDE(equations, n=6, **PLASMA), 32, "sdirk4")
    assert sol["n"][:, 0] == pytest.approx(1 + 0.02 * np.cos(sol.t), abs=2e-6)


def test_the_user_may_give_the_mean():
    sol = plimex.solve_classical(PDE([*GAUSS, "mean(E) = 0.3"], n=6, **PLASMA), 8)
    assert sol["u"].mean(axis=1) == pytest.approx(-0.3 * sol.t, abs=1e-10)


def test_a_mean_that_the_equations_decide_is_not_set_to_zero():
    problem = PDE(["dt(u) = w + 1", "lap(w) = -u"], n=4, t_end=1, initial={"u": 0, "w": -1})
    assert plimex.solve_classical(problem, 2)["w"] == pytest.approx(-1)


@pytest.mark.parametrize(("source", "density"), [("0", "1.1"), ("0.1", "1")])
def test_a_net_charge_on_a_periodic_axis_is_refused(source, density):
    equations = [f"dt(n) + dx(u) = {source}", *GAUSS[1:]]
    with pytest.raises(PlimexError, match=r"equation of E has no solution.*add up to zero"):
        plimex.solve(PDE(equations, n=6, t_end=1, initial={"n": density, "u": 0}), 4)


@pytest.mark.parametrize(("side", "origin"), [("x-", 0), ("x+", 1)])
def test_a_first_order_constraint_takes_its_value_at_either_wall(side, origin):
    bc = {"x-": "dx(n) = 0", "x+": "dx(n) = 0", side: ["dx(n) = 0", "E = 0"]}
    sol = plimex.solve_classical(PDE(["dt(n) = lap(n)", "dx(E) = n"], n=8, t_end=1, initial={"n": 1}, bc=bc), 1)
    assert sol["E"][0] == pytest.approx(sol.grid("E") - origin)


@pytest.mark.parametrize(
    ("mass", "start"),
    [
        ([[1, 0], [0, 0]], [4, 12]),  # the second unknown has no rate
        ([[1, 1], [0, 0]], [1, 3]),  # their sum has one
        ([[1, 1], [1e-9, 1e-9]], [1, 3]),  # and no row of the mass is empty
    ],
)
def test_a_linear_ode_starts_on_its_constraint(mass, start):
    share = mass[1][0]
    stiff = np.array([[-1, -1], [3e-9, -1e-9]]) + np.array([[0, 0], [-share, -share]])
    sol = plimex.solve(plimex.LinearODE([4, 0], 1, stiff=stiff, mass=mass), 2)
    assert sol.y[0] == pytest.approx(start) and "consistent initial values" in sol.settings["classical work"]
    assert sol.y[:, 1] == pytest.approx(3 * sol.y[:, 0], abs=0.02)


def test_constraints_of_index_two_start_as_given():
    problem = plimex.LinearODE([0, 1], 1, stiff=[[0, 1], [1, 0]], source=lambda t: [0, -t], mass=[[1, 0], [0, 0]])
    sol = plimex.solve_classical(problem, 2)
    assert sol.y == pytest.approx(np.array([[0, 1], [0.5, 1], [1, 1]]))


def test_an_ode_starts_on_its_constraint():
    problem = plimex.ODE(lambda t, y: [-y[1], y[1] ** 3 - 8 * y[0]], [1, 0], 0.1, mass=[[1, 0], [0, 0]])
    sol = plimex.solve(problem, 2)
    assert sol.y[0] == pytest.approx([1, 2]) and "consistent initial values" in sol.settings["classical work"]
    assert sol.y[-1, 0] == pytest.approx((1 - 0.4 / 3) ** 1.5, rel=1e-3)
