"""Carleman's lifting, against matrices written by hand and the table of Liu et al. (PNAS 118, 2021)."""

import numpy as np
import pennylane as qml
import pytest
from scipy.integrate import solve_ivp

import plimex
from plimex._problems import polynomial

U = 15**-0.5
X = np.linspace(-0.5, 0.5, 16)[1:-1]
DECAY = plimex.ODE(lambda t, y: -y + 0.2 * y**2, [1.0], 1.0)


def decay(t):
    return 1 / (0.2 + 0.8 * np.exp(t))


def test_the_coefficients_of_a_polynomial_are_found_across_scales():
    def fun(y):
        return np.array([3 - 0.04 * y[0] + 3e7 * y[1] ** 2, y[0] * y[1] * y[2] - y[2] ** 3])

    unit = np.full(3, 0.5)
    assert polynomial.degree_of(fun, unit) == 3
    found = polynomial.coefficients(fun, unit, 3)
    right = {(): [3, 0], (0,): [-0.04, 0], (1, 1): [3e7, 0], (0, 1, 2): [0, 1], (2, 2, 2): [0, -1]}
    assert found.keys() == right.keys()
    assert all(np.allclose(found[m], right[m], rtol=1e-6) for m in right)


def test_the_lifted_state_moves_as_the_monomials_do():
    def fun(t, y):
        return np.array([np.cos(t) - y[0] + t * y[0] * y[1], 2 * y[0] - y[1] ** 2 + 0.5])

    mass, y0 = np.array([[2.0, 1], [0, 3]]), np.array([0.3, -0.4])

    def lifted(y):
        return plimex.carleman(plimex.ODE(fun, y, 1, mass=mass), 3)._equation

    equation, slope = lifted(y0), np.linalg.solve(mass, fun(0.7, y0))
    affine, (a, b) = equation.affine("implicit", 0.7), y0
    # The unit is 2‖y0‖ = 1, and the rows of degree 2 lose nothing to the truncation.
    assert equation.y0[:5] == pytest.approx([a, b, a * a, 2**0.5 * a * b, b * b])
    moves = [*slope, 2 * a * slope[0], 2**0.5 * (a * slope[1] + b * slope[0]), 2 * b * slope[1]]
    assert (affine.matrix() @ equation.y0 + affine.source)[:5] == pytest.approx(moves)


def test_the_errors_are_against_the_nonlinear_equation_and_fall_with_the_order():
    last = np.inf
    for order in (1, 2, 3):
        sol = plimex.solve(plimex.carleman(DECAY, order), tol=1e-4)
        true = np.abs(sol.y[:, 0] - decay(sol.t)).max() / (1 - decay(1))
        assert (sol.y.shape[1], sol.errors["y"]) == (1, pytest.approx(true, rel=0.02))
        assert true < last / 4
        last = true
    assert "truncation" in repr(sol)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "published"), [(1, 0.123), (2, 0.0589), (3, 0.0293)])
def test_the_burgers_table(order, published):
    def burgers(t, u):
        v, force = np.pad(u, 1), U * np.exp(-512 * (X - 0.25) ** 2) * np.cos(2 * np.pi * t)
        return U / 20 * np.diff(v, 2) * 15**2 - (v[2:] ** 2 - v[:-2] ** 2) * 15 / 4 + force

    u0 = -U * np.sin(2 * np.pi * X)
    sol = plimex.solve_classical(plimex.carleman(plimex.ODE(burgers, u0, 3), order), 31, "ars222")
    exact = solve_ivp(burgers, (0, 3), u0, t_eval=sol.t, rtol=1e-8, atol=1e-10).y.T
    assert np.linalg.norm(sol.y - exact, axis=1).max() == pytest.approx(published, rel=0.02)


@pytest.mark.slow
def test_it_runs_as_gates_in_one_circuit():
    sol = plimex.solve(plimex.carleman(DECAY, 2), 2, 0.02, "lightning.qubit")
    assert sol.rounds == 1
    assert "structured" in sol.settings["evolution"]
    assert np.abs(sol.y - plimex.solve_classical(plimex.carleman(DECAY, 2), 2).y).max() < 0.02


def test_a_truncation_that_does_not_converge_warns():
    with pytest.warns(plimex.PlimexWarning, match="does not converge"):
        plimex.solve(plimex.carleman(plimex.ODE(lambda t, y: y * (1 - y), [0.3], 3), 3))


def test_its_counts_open_with_the_fields(tmp_path):
    fisher = plimex.PDE("dt(u) = lap(u) + u*(1 - u)", n=3, t_end=0.05, bc={"x": "u = 0"}, initial="sin(pi*x)")
    options = plimex.Options(counts_file=tmp_path / "counts.json")
    sol = plimex.solve(plimex.carleman(fisher, 2), 2, shots=10**7, seed=0, options=options)
    again = plimex.load(options.counts_file)
    assert (sol["u"].shape, sol.stderr.shape, again.errors) == ((3, 3), (3, 3), sol.errors)
    assert np.array_equal(again["u"], sol.y)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (plimex.ODE(lambda t, y: np.sin(y), [1.0], 1), "polynomial"),
        (plimex.ODE(lambda t, y: -y * abs(y), [1.0], 1), "polynomial"),
        (plimex.ODE(lambda t, y: 1j * y * abs(y) ** 2, [1.0], 1), "polynomial"),
        (plimex.ODE(lambda t, y: y**2 - 1, [1.0, 1], 1, mass=np.diag([1, 0])), "singular"),
        (plimex.PDE("dt(u) = u^2", t_end=1, initial=1), "pass n"),
    ],
)
def test_what_cannot_be_lifted_is_refused(problem, words):
    with pytest.raises(ValueError, match=words):
        plimex.carleman(problem, 2)


BRIEF_DECAY = plimex.ODE(lambda t, y: -y + 0.2 * y**2, [1.0], 0.1)


@pytest.mark.parametrize("at", ["final", "history"])
def test_a_quantity_is_of_y_and_not_of_its_monomials(at):
    plan = plimex.schrodingerize(plimex.carleman(BRIEF_DECAY, 3), 4)
    y = plan.run().y[-1:] if at == "final" else plan.run().y[1:]
    assert y[-1, 0] == pytest.approx(0.922, abs=2e-3)
    assert plan.measure("norm", at).value == pytest.approx(np.linalg.norm(y), abs=2e-3)
    assert plan.measure([2.0], at).value == pytest.approx(2 * y.sum(), abs=4e-3)
    assert plan.measure(qml.Z(plan.registers["state"][-1]), at).value == pytest.approx(1)
    with pytest.raises(plimex.PlimexError, match="or 1 weights"):
        plan.resources("exact", at=at, quantity=np.ones(3))


@pytest.mark.slow
def test_a_lifted_pde_takes_its_fields_as_weights_and_leaves_its_own_state():
    problem = plimex.PDE("dt(u) = 0.1*lap(u) - u^2/5", n=4, t_end=0.1, initial="1 + sin(2*pi*x)")
    plan = plimex.schrodingerize(plimex.carleman(problem, 2), 2)
    sol, state = plan.run(), plan.solution_state()
    u = sol["u"][-1]
    assert plan.measure(lambda x: x).value == pytest.approx(sol.x @ u, abs=3e-3)
    assert plan.measure("u", error=0.05, seed=0).value == pytest.approx(u.sum(), abs=0.1 * np.linalg.norm(u))

    @qml.qnode(qml.device("plimex.qubit", wires=state.wires))
    def chances():
        qml.apply(state)
        return qml.probs(plan.registers["state"])

    np.testing.assert_allclose(chances(), np.pad(u**2 / (u @ u), (0, 12)), atol=2e-3)
