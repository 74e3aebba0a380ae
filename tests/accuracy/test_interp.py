"""A solution at other times and places, and as an xarray Dataset."""

import sys
from pathlib import Path

import numpy as np
import pytest
from numpy import cos, exp, sin

import plimex
from plimex._classical.interpolation import along


@pytest.mark.parametrize("seed", range(4))
def test_polynomials_are_exact_on_uneven_points(seed):
    rng = np.random.default_rng(seed)
    points, targets = np.sort(rng.uniform(0, 1, 12)), rng.uniform(0, 1, 50)
    inside = targets.clip(points[0], points[-1])
    quintic, cubic = np.polynomial.Polynomial(rng.normal(size=6)), np.polynomial.Polynomial(rng.normal(size=4) * 1j)
    np.testing.assert_allclose(along(quintic(points), 0, points, inside), quintic(inside), atol=1e-9)
    np.testing.assert_allclose(along(cubic(points), 0, points, targets), cubic(targets), atol=1e-9)


def test_a_kink_and_a_jump_do_not_ring():
    points, targets = np.linspace(0, 1, 17), np.linspace(0, 1, 301)
    np.testing.assert_allclose(along(abs(points - 0.5), 0, points, targets), abs(targets - 0.5), atol=1e-12)
    values = along(1.0 * (points > 0.4), 0, points, targets)
    assert (values.min(), values.max()) == pytest.approx((0, 1), abs=1e-12)


def test_a_list_keeps_its_dimension_and_a_number_drops_it():
    sol = plimex.solve_classical(plimex.Heat(5, a=1, u0=lambda x, y: x * y, t_end=0.1, dim=2), 4)
    np.testing.assert_array_equal(sol.interp("u"), sol["u"][-1])
    np.testing.assert_allclose(sol.interp("u", t=sol.t[1:3], y=sol.x[1][2]), sol["u"][1:3, :, 2])
    assert sol.interp("u", t=[0.01], x=[0.1, 0.2, 0.3], y=[0.5, 0.6]).shape == (1, 3, 2)
    assert isinstance(sol.interp("u", x=0.5, y=0.5), float)


def test_an_ode_between_its_steps():
    sol = plimex.solve_classical(plimex.LinearODE([1, 0], 6.0, stiff=[[0, 1], [-1, 0]]))
    t = np.linspace(0, 6, 41)
    np.testing.assert_allclose(sol.interp("y", t=t), np.c_[cos(t), -sin(t)], atol=1e-3)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"x": 1.2}, "x=1.2 is outside the solution; pass values from 0 to 1"),
        ({"t": [0, 0.2]}, "t=0.2 is outside"),
        ({"y": 0.5}, "no axis y; pass only t, x"),
        ({"x": [[0.5]]}, "flat list"),
        ({"x": []}, "flat list"),
        ({"x": np.nan}, "x"),
    ],
)
def test_bad_places_are_refused(asked, message):
    sol = plimex.solve_classical(plimex.Heat(3, a=1, u0=1, t_end=0.1), 2)
    with pytest.raises(plimex.PlimexError, match=message):
        sol.interp("u", **asked)


def test_a_file_of_an_earlier_release_has_no_errors_but_interpolates():
    sol = plimex.load(Path(__file__).parents[1] / "data/released/0.1.0/telegraph-staggered.npz")
    assert (sol.errors, sol.space_error) == (None, None)
    assert "not estimated by the release that stored it" in repr(sol)
    assert sol.interp("v", x=[0, sol.grid("v")[1], 1])[1] == pytest.approx(sol["v"][-1, 1])


def test_xarray_gives_staggered_fields_their_own_points():
    pytest.importorskip("xarray")
    problem = plimex.Telegraph(4, a=1, eps=0.1, u0=lambda x: exp(x), t_end=0.1, grid="staggered")
    sol = plimex.solve_classical(problem, 2)
    data = sol.to_xarray()
    assert (data.u.dims, data.v.dims, data.attrs["scheme"]) == (("t", "x"), ("t", "x_v"), sol.settings["scheme"])
    assert data.v.sel(t=0.1, x_v=0.5, method="nearest") == sol["v"][-1, 2]
    ode = plimex.solve(plimex.LinearODE([1.0, 2.0], 1.0, stiff=-np.eye(2)), 1, shots=10**5, seed=0)
    np.testing.assert_array_equal(ode.to_xarray().y_stderr.isel(unknown=1), ode.stderr[:, 1])


def test_without_xarray_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(plimex.PlimexError, match=r"plimex\[xarray\]"):
        plimex.solve_classical(plimex.LinearODE([1.0], 1.0), 1).to_xarray()


def test_a_recurrence_is_interpolated_through_its_steps():
    sol = plimex.solve_classical(plimex.Recurrence([1.0], [[1.0]], [[1.0]], [2.0]), 3)
    assert sol.interp("y", t=1.5) == pytest.approx([4.0])
