"""integral(...) and mean(...), and the equations such as "integral(p) = 1" that fix what the others leave free."""

import numpy as np
import pytest

import plimex
from plimex import PDE, PlimexError, PlimexWarning

PI = np.pi
FLUX = "(0.3*x - 0.5*x^3)*p - 0.125*dx(p)"
WELLS = {"domain": (-2.2, 2.2)}


@pytest.mark.parametrize(
    ("formula", "more", "value"),
    [
        ("integral(u)", {"domain": (1, 4)}, 3),
        ("integral(u)", {"geometry": "spherical", "domain": (0, 2)}, 32 * PI / 3),
        ("integral(u)", {"geometry": "polar"}, PI),
        ("integral(u)", {"geometry": "polar", "domain": [(0, 1), (0, 2 * PI)]}, PI),
        ("integral(u)", {"geometry": "cylindrical", "domain": [(1, 2), (0, 5)]}, 15 * PI),
        ("integral(u, y)", {"geometry": "cylindrical", "domain": [(1, 2), (0, 5)]}, 5),
        ("integral(u, z, x)", {"domain": [(0, 2), (0, 3), (0, 5)]}, 10),
        ("mean(3*u)", {"geometry": "spherical", "domain": (1, 2)}, 3),
        ("mean(y*u, y)", {"domain": [(0, 2), (1, 3)]}, 2),
        ("integral(2*x)", {"domain": (0, 2)}, 4),
        ("u*integral((2*u)^2)/mean(u)", {"domain": (0, 2)}, 8),
        ("mean*mean(u)", {"parameters": {"mean": 7}}, 7),
    ],
)
def test_they_have_the_true_volume(formula, more, value):
    sol = plimex.solve_classical(PDE(["dt(u) = 0", f"w = {formula}"], n=4, t_end=1, initial={"u": 1}, bc={}, **more), 1)
    assert sol["w"] == pytest.approx(value)


@pytest.mark.parametrize("call", ["integral()", "integral(u, y)", "mean(u, x, x)", "mean(u, 1)"])
def test_their_axes_are_checked(call):
    with pytest.raises(PlimexError, match="takes a formula, and then any of the axes x"):
        PDE(f"dt(u) = u + {call}", n=4, t_end=1, initial=1)


@pytest.mark.slow
@pytest.mark.parametrize("bc", [f"{FLUX} = 0", "p = 0"])
def test_a_steady_density_is_normalised(bc):
    sol = plimex.solve(PDE([f"dx({FLUX}) = 0", "integral(p) = 1"], bc=bc, **WELLS))
    assert sol.interp("p", x=0) == pytest.approx(0.324698, abs=1e-4)


def test_without_the_condition_it_says_that_the_only_solution_is_zero():
    with pytest.warns(PlimexWarning, match=r"only solution is zero.*integral\(p\) = 1"):
        assert not plimex.solve(PDE(f"dx({FLUX}) = 0", bc="p = 0", **WELLS)).y.any()
    with pytest.raises(PlimexError, match=r"integral\(p\) = 1"):
        plimex.solve(PDE(f"dx({FLUX}) = 0", bc=f"{FLUX} = 0", **WELLS))


@pytest.mark.parametrize(("length", "rate", "amount"), [(1, 1, 1), (1e-9, 1e12, 1e19), (1e6, 1e-7, -1e-12)])
def test_the_units_do_not_matter(length, rate, amount):
    scales = {"L": length, "k": rate, "N": amount}
    flux = "k*(x*p + L^2*dx(p))"  # written without conservation, which the grid then misses by its own error
    equations = ["k*(p + x*dx(p) + L^2*lap(p)) = 0", "N = intx(p)"]
    sol = plimex.solve(PDE(equations, n=32, domain=(-4 * length, 4 * length), bc=f"{flux} = 0", parameters=scales))
    assert sol.interp("p", x=0) * length / amount == pytest.approx((2 * PI) ** -0.5, rel=0.02)


def test_a_mean_in_two_dimensions():
    bc = {"x": "dx(u) = 0", "y": "dy(u) = 0"}
    sol = plimex.solve(PDE(["lap(u) = -2*pi^2*cos(pi*x)*cos(pi*y)", "mean(u) = 3"], n=[16, 16], bc=bc))
    assert sol["u"][0] == pytest.approx(3 + np.outer(*np.cos(PI * np.array(sol.grid("u")))), abs=6e-3)


def test_one_condition_may_hold_several_fields():
    equations = ["lap(a) - 3*a + b = 0", "lap(b) + 3*a - b = 0", "integral(a + b) = 8"]
    sol = plimex.solve(PDE(equations, n=4, domain=(0, 2)))
    assert sol["a"] == pytest.approx(1, abs=5e-3) and sol["b"] == pytest.approx(3, abs=5e-3)


def test_it_works_in_a_problem_file(tmp_path):
    path = tmp_path / "ring.toml"
    path.write_text('equation = "pde"\nequations = ["lap(p) = dx(p)", "integral(p) = 1"]\ndomain = [0, 4]\nn = 4\n')
    assert plimex.solve(plimex.read_problem(path)[0]).y == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize(
    ("equations", "bc", "message"),
    [
        (["lap(u) = -1", "mean(u) = 1"], "u = 0", "the other equations fix u already"),
        (["lap(u) = 0", "mean(u) = 2"], "u = 1", "the other equations fix u already"),
        (["lap(u) = 1", "mean(u) = 1"], "dx(u) = 0", "must add up to zero"),
        (["lap(u) = 0", "mean(u) = x"], "periodic", "is not one number"),
        (["lap(u) = 0", "integral(u^2) = 1"], "periodic", "is nonlinear"),
        (["lap(u) = 0", "mean(u) = 1", "mean(x*u) = 1"], "periodic", "fix the same field"),
        (["integral(u) = 1"], "periodic", "integrals alone"),
    ],
)
def test_a_condition_that_cannot_hold_is_refused(equations, bc, message):
    with pytest.raises(PlimexError, match=message):
        plimex.solve(PDE(equations, n=16, bc=bc))


def test_its_full_row_does_not_fill_the_factors_of_a_large_grid():
    sol = plimex.solve_classical(PDE(["lap(p) = -pi^2*cos(pi*x)", "integral(p) = 1"], n=2**16, bc="dx(p) = 0"))
    assert np.abs(sol["p"][0] - 1 - np.cos(PI * sol.x)).max() < 1e-5
