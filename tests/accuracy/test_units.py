"""No field or unknown is lost because another is larger, by any factor."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from scipy.integrate import solve_ivp

import plimex

TOL = 1e-3
pytestmark = pytest.mark.slow


def worst_unknown(y, exact):
    return (np.abs(y - exact).max(axis=0) / np.ptp(exact, axis=0)).max()


def by_exponential(matrix, start, t):
    return np.array([la.expm(time * matrix) @ start for time in t])


def test_a_temperature_beside_a_density():
    equations = ["dt(n) = 0.1*lap(n) - n", "dt(T) = lap(T)"]
    initial = {"n": "1e19*sin(pi*x)", "T": "10*sin(pi*x)"}
    sol = plimex.solve(plimex.PDE(equations, t_end=0.1, initial=initial, bc=["n = 0", "T = 0"]))
    assert sol.interp("T", x=0.5) == pytest.approx(10 * np.exp(-0.1 * np.pi**2), abs=10 * TOL)
    assert 1e-6 < sol.errors["T"] < TOL


def test_two_decays():
    sol = plimex.solve(plimex.LinearODE([1e19, 10], 1, stiff=np.diag([-0.1, -1])))
    np.testing.assert_allclose(sol.y[-1], [1e19 * np.exp(-0.1), 10 / np.e], rtol=TOL)


@pytest.mark.parametrize("link", [0, 1e-7])
def test_an_oscillator_beside_many_large_unknowns(link):
    matrix, start = la.block_diag(-0.1 * np.eye(38), [[0, 5], [-5, 0]]), np.r_[np.full(38, 1e4), 1, 0]
    matrix[:38, 38] = matrix[38, :38] = link
    sol = plimex.solve(plimex.LinearODE(start, 10, stiff=matrix), tol=1e-2)
    assert worst_unknown(sol.y, by_exponential(matrix, start, sol.t)) < min(1e-2, 1.5 * sol.errors["y"])


@pytest.mark.parametrize(("seed", "size", "density"), [(0, 3, 1), (1, 6, 0.3), (2, 6, 0.3), (3, 40, 1), (4, 70, 0.04)])
@pytest.mark.parametrize("decades", [3, 30])
def test_a_linear_system_rescales(seed, size, density, decades):
    rng = np.random.default_rng(seed)
    links = rng.normal(size=(size, size)) * (rng.random((size, size)) < density) / np.sqrt(density * size)
    matrix = 3 * links - np.diag(10 ** rng.uniform(0, 2, size))
    start, units = rng.normal(size=size) * (np.arange(size) != 1), 10 ** rng.uniform(-decades, decades, size)
    matrix[1, 0] = 1.0  # which drives the unknown that starts from zero
    sol = plimex.solve(plimex.LinearODE(units * start, 1, stiff=units[:, None] * matrix / units))
    assert worst_unknown(sol.y / units, by_exponential(matrix, start, sol.t)) < TOL


def reactions(t, y):
    return np.array([-y[0] * y[1], 0.3 - y[1] - y[0] * y[1], y[0] * y[1] - 5 * y[2] ** 2, 9 * np.sin(8 * y[2]) - y[3]])


@pytest.mark.parametrize("seed", range(3))
def test_a_nonlinear_system_rescales(seed):
    start, units = np.array([1.0, 2.0, 0, 0]), 10 ** np.random.default_rng(seed).uniform(-30, 30, 4)
    sol = plimex.solve(plimex.ODE(lambda t, y: units * reactions(t, y / units), units * start, 2))
    exact = solve_ivp(reactions, (0, 2), start, t_eval=sol.t, rtol=1e-10, atol=1e-12).y.T
    assert worst_unknown(sol.y / units, exact) < TOL


SYSTEMS = {
    "diffusion": (["dt(u) = lap(u) + 2*U/V*v", "dt(v) = 0.3*lap(v) - 3*V/U*u"], ["u = 0", "v = 0"], 0.2),
    "one way": (["dt(u) = lap(u)", "dt(v) = 0.1*lap(v) + V/U*u"], ["u = 0", "dx(v) = 0"], 0.2),
    "wave": (["dt(u) = -U/V*dx(v)", "dt(v) = -V/U*dx(u)"], "u = 0", 0.7),
    "nonlinear": (["dt(u) = lap(u) - u*v/V", "dt(v) = lap(v) + 5*V*(u/U)^2"], ["u = 0", "v = 0"], 0.1),
}


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize(("U", "V"), [(1e30, 1e-25), (1e-30, 1e19)])
def test_fields_rescale(name, U, V):
    def posed(U, V):
        (equations, bc, t_end), initial = SYSTEMS[name], {"u": "U*sin(pi*x)", "v": 0}
        return plimex.PDE(equations, n=15, t_end=t_end, initial=initial, bc=bc, parameters={"U": U, "V": V})

    sol = plimex.solve(posed(U, V), "auto")
    plain = plimex.solve_classical(posed(1, 1), "auto", tol=1e-6, t_eval=sol.t)
    for field, unit in (("u", U), ("v", V)):
        exact = plain[field][np.isin(plain.t, sol.t)]
        assert np.abs(sol[field] / unit - exact).max() < 2 * TOL * np.ptp(exact)
        assert sol.errors[field] == pytest.approx(plain.errors[field], abs=TOL)


def test_windows_keep_a_small_unknown_and_so_does_their_counts_file(tmp_path):
    matrix, start, units = np.array([[-0.2, 0], [1, -3]]), np.array([1.0, 2.0]), np.array([1e19, 1e-9])
    problem = plimex.LinearODE(units * start, 1, stiff=units[:, None] * matrix / units)
    sol = plimex.solve(problem, options=plimex.Options(window=4))
    assert worst_unknown(sol.y / units, by_exponential(matrix, start, sol.t)) < TOL
    options = plimex.Options(refine=True, counts_file=tmp_path / "counts.json")
    sampled = plimex.solve(problem, 2, shots=10**5, seed=0, options=options)
    np.testing.assert_allclose(sampled.y, plimex.solve_classical(problem, 2).y, rtol=1e-2)
    np.testing.assert_allclose(plimex.load(tmp_path / "counts.json").y, sampled.y, rtol=1e-12)


def test_every_member_of_a_decay_chain_has_its_digits():
    matrix, start = 0.05 * (np.eye(7, k=-1) - np.eye(7)), np.eye(7)[0]
    sol = plimex.solve(plimex.LinearODE(start, 1, stiff=matrix))
    assert sol.y[-1, -1] == pytest.approx(0.05**6 / 720 * np.exp(-0.05), rel=TOL)


@pytest.mark.parametrize("unit", [1, 1e-20, 1e20])
def test_a_field_that_is_zero_but_for_rounding_does_not_drive_the_steps(unit):
    def posed(source):
        equations = ["dt(a) = 0.3*lap(a)", "dt(b) = 0.1*lap(b) + 0.2*lap(b)", f"dt(c) = lap(c) + {unit}*({source})"]
        initial = {"a": "0.1*sin(pi*x)", "b": "sin(pi*x)/3", "c": 0}
        return plimex.PDE(equations, n=31, t_end=0.3, initial=initial, bc=["a = 0", "b = 0", "c = 0"])

    sol = plimex.solve(posed("a/0.1 - 3*b"), "auto")
    assert len(sol.t) == len(plimex.solve_classical(posed("0"), "auto").t)
    assert np.abs(sol["c"]).max() < TOL * unit and sol.errors["c"] < TOL


@pytest.mark.parametrize("kind", ["diffusion", "upwind", "wave"])
def test_the_far_tails_of_a_field_given_as_a_matrix_need_no_digits(kind):
    size, x = 60, np.linspace(0, 1, 60)
    bump, second = np.exp(-400 * (x - 0.3) ** 2), sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(60, 60))
    matrix, start = {
        "diffusion": (5 * second, bump),
        "upwind": (5 * (sp.eye_array(size, k=-1) - sp.eye_array(size)), bump),
        "wave": (sp.block_array([[None, 1e-3 * sp.eye_array(size)], [2e4 * second, None]]), np.r_[bump, 0 * bump]),
    }[kind]
    sol = plimex.solve(plimex.LinearODE(start, 1, stiff=matrix))
    exact = by_exponential(matrix.toarray(), start, sol.t)
    assert np.abs(sol.y - exact)[:, :size].max() < TOL
    assert len(sol.t) < 64 and sol.errors["y"] < TOL


def test_nor_do_terms_that_cancel_inside_a_python_function():
    def spring(t, y):
        return [y[1], -y[0], y[0] * y[1] / 3 - y[1] * (y[0] / 3)]

    sol = plimex.solve(plimex.ODE(spring, [1, 0, 0], 5))
    assert sol.y[-1] == pytest.approx([np.cos(5), -np.sin(5), 0], abs=TOL)
    assert len(sol.t) < 30 and sol.errors["y"] < TOL


def test_with_no_classical_solve_the_data_give_the_units():
    matrix, units = np.array([[-1, 1], [-1, -2]]), np.array([1e25, 1e-20])
    problem = plimex.LinearODE(units, 1, stiff=units[:, None] * matrix / units)
    sol = plimex.solve(problem, 4, options=plimex.Options(check=False))
    np.testing.assert_allclose(sol.y / units, plimex.solve_classical(problem, 4).y / units, atol=TOL)
    assert "by the sizes of the data" in sol.settings["classical work"]
    np.testing.assert_allclose(plimex.solve(problem, method="direct").y[-1] / units, la.expm(matrix).sum(1), atol=TOL)


def test_a_fast_trace_in_a_small_unit_is_followed():
    def robertson(t, y):
        slow, back, fast = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return np.array([back - slow, slow - back - fast, fast])

    units = np.array([1e25, 1e-20, 1])
    sol = plimex.solve(plimex.ODE(lambda t, y: units * robertson(t, y / units), units * [1, 0, 0], 40))
    assert sol.y[-1] / units == pytest.approx([0.715827, 9.185535e-6, 0.284164], rel=TOL)


@pytest.mark.parametrize(
    ("equations", "bc"),
    [
        (["lap(u) = -U + U/V*v", "lap(v) = -V/U*u"], ["u = 0", "v = 0"]),
        (["lap(u) = -U + u*v/V", "lap(v) = -50*V*(u/U)^2"], ["u = 0", "v = 0"]),
        (["lap(u) = -U", "lap(v) = 0"], {"x-": ["u = 0", "v = 0"], "x+": ["dx(u) = U/V*v - u", "dx(v) = V/U*u - v"]}),
    ],
)
@pytest.mark.parametrize(("U", "V"), [(1e25, 1e-20), (1e-25, 1e20)])
def test_steady_fields_rescale(equations, bc, U, V):
    sol = plimex.solve(plimex.PDE(equations, n=15, bc=bc, parameters={"U": U, "V": V}))
    plain = plimex.solve_classical(plimex.PDE(equations, n=15, bc=bc, parameters={"U": 1, "V": 1}))
    for field, unit in (("u", U), ("v", V)):
        assert np.abs(sol[field] / unit - plain[field]).max() < TOL * np.ptp(plain[field])


def test_a_small_pulse_is_found_among_many_large_sources():
    def source(t):
        return np.r_[np.full(299, 1e19 * np.cos(t)), 1e-3 * np.exp(-1e4 * (t - 0.7) ** 2)]

    sol = plimex.solve_classical(plimex.LinearODE(np.zeros(300), 2, stiff=-sp.eye_array(300), source=source))
    assert sol.y[-1, -1] == pytest.approx(1e-5 * np.sqrt(np.pi) * np.exp(-1.3), rel=1e-2)


def test_a_source_that_is_only_rounding_does_not_drive_the_steps():
    problem = plimex.LinearODE([1, 0], 1, stiff=-np.eye(2), source=lambda t: [0, np.sin(t) ** 2 + np.cos(t) ** 2 - 1])
    assert len(plimex.solve(problem).t) < 12


@pytest.mark.slow
@pytest.mark.parametrize("n", [31, 255, 2047])
def test_the_rounding_of_a_fine_grid_gives_a_constant_field_no_swing(n):
    sol = plimex.solve_classical(plimex.Heat(n, a=1, u0=1, t_end=0.1, eps=1e-6, boundary=1), 16)
    assert sol.errors["u"] < 1e-7
