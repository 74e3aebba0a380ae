"""Steady problems: one level, the right values, and a mean of zero where the equation leaves a constant free."""

import numpy as np
import pytest

import plimex
from plimex import PDE, PlimexError

PI = np.pi
FLUXES = {"x-": "dx(u) = 1", "x+": "dx(u) = exp(1)"}
VARIABLE = "dx((1 + x*y)*dx(u)) + dy((1 + x*y)*dy(u)) = -1"


def poisson(n, **more):
    return PDE("lap(u) = -1", n=n, bc="u = 0", **more)


def distance(sol, exact, name="u"):
    axes = sol.grid(name)
    values = exact(*np.meshgrid(*(axes if isinstance(axes, tuple) else [axes]), indexing="ij"))
    return np.sqrt(np.mean(np.abs(sol[name][0] - values) ** 2)) / np.ptp(values.real)


def test_the_centre_of_a_square_has_a_quarter_of_the_value_on_one_side():
    bc = {"x": "u = 0", "y-": "u = 0", "y+": "u = -1"}
    sol = plimex.solve(PDE("lap(u) = 0", n=[15, 15], bc=bc), tol=1e-5)
    assert sol.t.tolist() == [0] and sol["u"].shape == (1, 15, 15)
    assert sol.interp("u", x=0.5, y=0.5) == pytest.approx(-0.25, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "more", "exact"),
    [
        ("dx((1 + x)*dx(u)) - u = (1 + x)*exp(x)", {"bc": {"x-": "u = 1", "x+": "dx(u) = exp(1)"}}, np.exp),
        ("dx(dx(u)) = exp(x)", {"bc": FLUXES}, lambda x: np.exp(x) - np.e + 1),
        ("dx((1 + x)*dx(u)) = (2 + x)*exp(x)", {"bc": FLUXES}, lambda x: np.exp(x) - np.e + 1),
        ("dx(dx(u)) + 2*dx(u) = 3*exp(x)", {"bc": FLUXES}, lambda x: np.exp(x) - np.e + 1),
        ("dx(dx(u)) = exp(x)", {"bc": FLUXES, "mesh": {"x": "(s + s^2)/2"}}, lambda x: np.exp(x) - np.e + 1),
        ("lap(u) = 20*x^2", {"bc": {"x+": "dx(u) = 4"}, "geometry": "spherical"}, lambda x: x**4 - 3 / 7),
        ("dx(dx(u)) = -4*pi^2*exp(2j*pi*x)", {}, lambda x: np.exp(2j * PI * x)),
    ],
)
def test_it_is_second_order_and_knows_its_error(equation, more, exact):
    coarse, fine = (plimex.solve(PDE(equation, n=n, **more), tol=1e-5) for n in (16, 32))
    assert distance(coarse, exact) / distance(fine, exact) == pytest.approx(4, rel=0.2)
    assert fine.errors["u"] == pytest.approx(distance(fine, exact), rel=0.5)


def test_a_periodic_solution_has_mean_zero_and_says_so():
    sol = plimex.solve(PDE("lap(u) = -8*pi^2*sin(2*pi*x)*cos(2*pi*y)", n=[16, 16]), tol=1e-5)
    assert abs(sol.y.mean()) < 1e-9 and "mean zero" in sol.settings["classical work"]
    assert distance(sol, lambda x, y: np.sin(2 * PI * x) * np.cos(2 * PI * y)) < 4e-3


def test_only_the_field_that_is_free_gets_a_mean_of_zero():
    bc = {"x": ["dx(u) = 0", "v = 2"]}
    sol = plimex.solve(PDE(["dx(dx(u)) = (v - 2)*cos(pi*x)", "dx(dx(v)) = -pi^2*sin(pi*x)"], n=32, bc=bc), tol=1e-5)
    assert distance(sol, lambda x: 2 + np.sin(PI * x), "v") < 2e-3
    assert distance(sol, lambda x: (2 * PI * x - PI - np.sin(2 * PI * x)) / (8 * PI**2)) < 5e-3


@pytest.mark.parametrize("source", ["1", "x - 0.49", np.ones(16)])
def test_data_that_do_not_balance_are_refused(source):
    with pytest.raises(PlimexError, match=r"no solution: nothing fixes the level of u.*give a value on one boundary"):
        plimex.solve(PDE("lap(u) = f", n=16, bc="dx(u) = 0", parameters={"f": source}))
    mended = PDE("lap(u) = f", n=16, bc={"x-": "dx(u) = 0", "x+": "u = 0"}, parameters={"f": source})
    assert plimex.solve(mended).error_bound <= 1e-3


def test_a_resonance_is_refused():
    lowest = 4 * 16**2 * np.sin(PI / 32) ** 2
    with pytest.raises(PlimexError, match="resonance"):
        plimex.solve(PDE("lap(u) + k*u = 1", n=15, bc="u = 0", parameters={"k": lowest}))


@pytest.mark.parametrize(
    ("equation", "n"),
    [("lap(u) + pi^2*u = 1", "auto"), ("lap(u) + 9*pi^2*u = x", 8), ("lap(u) + 5*pi^2*u = x", [4, 4])],
)
def test_so_is_one_that_the_grid_just_misses(equation, n):
    with pytest.raises(PlimexError, match="resonance"):
        plimex.solve(PDE(equation, n=n, bc="u = 0"))


def test_one_near_a_resonance_is_solved():
    sol = plimex.solve_classical(PDE("lap(u) + 9.86*u = 1", n=1023, bc="u = 0"))
    assert sol["u"][0, 511] == pytest.approx((1 - 1 / np.cos(9.86**0.5 / 2)) / 9.86, rel=2e-3)


@pytest.mark.parametrize("given", [{"steps": 4}, {"t_eval": [0]}, {"scheme": "ars222"}, {"method": "direct"}])
def test_it_takes_no_steps(given):
    with pytest.raises(PlimexError, match=f"{next(iter(given))} has no use for a steady problem"):
        plimex.solve(poisson(7), **given)


def test_the_grid_is_chosen_for_the_swing_whatever_the_offset():
    sol = plimex.solve(PDE("dx(dx(u)) = -exp(x)", bc="u = 300"))
    assert distance(sol, lambda x: 301 + (np.e - 1) * x - np.exp(x)) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("equation", "sizes"), [("lap(u) = -1", (7, 63)), (VARIABLE, (7, 2**16 - 1))])
def test_its_queries_do_not_grow_with_the_grid(equation, sizes):
    few, many = (plimex.schrodingerize(PDE(equation, n=[n, n], bc="u = 0")).resources("qsp") for n in sizes)
    assert many.queries <= 1.1 * few.queries and "time" not in {name for name, size in many.registers.items() if size}


@pytest.mark.slow
@pytest.mark.parametrize("how", [{"evolution": "structured"}, {"evolution": "qsp", "precondition": "circuit"}])
def test_it_runs_as_gates(how):
    sol = plimex.solve(poisson(3), device="lightning.qubit", tol=0.05, **how)
    assert sol.y[0] == pytest.approx(np.array([3, 4, 3]) / 32, rel=0.05)


def test_its_files_hold_one_level(tmp_path):
    options = plimex.Options(counts_file=tmp_path / "counts.json")
    sol = plimex.solve(poisson(3), shots=100_000, seed=1, tol=0.05, options=options)
    sol.save(tmp_path / "sol.npz")
    for loaded in (plimex.load(tmp_path / "counts.json"), plimex.load(tmp_path / "sol.npz")):
        assert loaded.t.tolist() == [0] and loaded.stderr.shape == (1, 3)
        assert loaded.y == pytest.approx(sol.y) and loaded.errors == pytest.approx(sol.errors)


@pytest.mark.slow
@pytest.mark.parametrize("n", [7, [7, 7]])
def test_its_figure_has_one_panel_and_no_time(n, tmp_path):
    (axes,) = plimex.solve(poisson(n)).plot(tmp_path / "steady.png", classical=True).axes
    assert "$t$" not in axes.get_title() + "".join(axes.get_legend_handles_labels()[1])


def bratu(strength, **more):
    return PDE("dx(dx(u)) + k*exp(u) = 0", bc="u = 0", parameters={"k": strength}, **more)


@pytest.mark.parametrize(("guess", "middle"), [(0, 0.140539), ("4*sin(pi*x)", 4.091467)])
def test_a_nonlinear_one_finds_the_branch_near_its_guess(guess, middle):
    sol = plimex.solve(bratu(1, initial={"u": guess}), tol=1e-4)
    assert sol["u"].shape[0] == 1 and sol.rounds > 1 and sol.errors["u"] < 1e-4
    assert sol.interp("u", x=0.5) == pytest.approx(middle, rel=2e-4)


def test_a_nonlinear_one_with_no_solution_is_refused():
    with pytest.raises(PlimexError, match="no steady state"):
        plimex.solve(bratu(4, n=15))


@pytest.mark.parametrize(
    ("loss", "level"), [("5*(T - 293)", 295), ("5.67e-8*(T^4 - 293^4)", (10 / 5.67e-8 + 293**4) ** 0.25)]
)
def test_a_thin_conductor_is_not_refined_for_the_rounding_of_its_level(loss, level):
    bc = {"x-": "dx(T) = 0", "x+": f"400*dx(T) + {loss} = 0"}
    sol = plimex.solve(PDE("400*lap(T) = -1e4", domain=(0, 0.001), bc=bc))
    assert len(sol.x) <= 64
    assert sol["T"][0] - level == pytest.approx(12.5 * (1e-6 - sol.x**2), abs=3e-7)  # it varies by 1.25e-5


def test_rounds_find_the_solution_of_mean_zero_too():
    problem = PDE("lap(u) = -pi^2*cos(pi*x)", n=16, bc="dx(u) = 0")
    sol = plimex.solve(problem, options=plimex.Options(refine=True))
    assert sol["u"][0] == pytest.approx(np.cos(PI * sol.x), abs=5e-3) and "mean zero" in sol.settings["classical work"]
