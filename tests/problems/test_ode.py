import numpy as np
import pytest
import scipy.sparse as sp
from as_a_user import bad_input
from cases import PUBLISHED, error, stiff_pair
from problems.known import distance

import plimex


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_problems_meet_tol_by_default(name):
    problem = PUBLISHED[name][0]
    sol = plimex.solve(problem, 32)
    assert error(sol, plimex.solve_classical(problem, 32)) <= sol.error_bound <= 1e-3


@pytest.mark.parametrize(
    ("name", "steps", "precondition", "atol"),
    [
        ("ark_analytic", 32, "diagonal", 1e-5),
        ("prothero-robinson", 16, "diagonal", 1e-5),
        ("ark_analytic_sys", 48, "dense", 1e-5),
        ("A1", 64, "dense", 1e-7),
        ("A3", 64, "dense", 2e-6),
    ],
)
def test_a_third_order_scheme_reaches_the_published_value(name, steps, precondition, atol):
    problem, value = PUBLISHED[name]
    sol = plimex.solve(problem, steps, tol=1e-7, scheme="ars443", precondition=precondition)
    assert sol.y[-1] == pytest.approx(value, abs=atol)


@pytest.mark.parametrize(
    ("P", "b", "answer"),
    [
        (-np.eye(2) / 2, [2, 2], [-4, -4]),
        ([[1, -0.25], [-0.25, 1]], [1, 0], [16 / 15, 4 / 15]),
        ([[2, -1, 0], [-1, 2, -1], [0, -1, 2]], [1, 0, 1], [1, 1, 1]),
        (np.diag([1j, -1e-6]), [1, 1e-6], [-1j, -1]),
    ],
)
def test_linear_systems_keep_sign_and_scale(P, b, answer):
    sol = plimex.solve(plimex.Recurrence(np.zeros(len(b)), [P], [np.zeros((len(b), len(b)))], [b]))
    assert distance(sol.y[1:], [answer]) < 1e-3


def test_a_recurrence_takes_each_step_with_its_own_matrices():
    rng = np.random.default_rng(0)
    P, Q, b = 3 * np.eye(3) + rng.standard_normal((4, 3, 3)) / 2, rng.standard_normal((4, 3, 3)), rng.random((4, 3))
    y = [np.array([1, -1j, 0])]
    for k in range(4):
        y.append(np.linalg.solve(P[k], Q[k] @ y[k] + b[k]))
    sol = plimex.solve(plimex.Recurrence(y[0], [sp.csr_array(p) for p in P], Q, b))
    assert distance(sol.y, y) < 1e-3
    assert sol.t.tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("precondition", ["auto", "diagonal", "dense"])
def test_an_indefinite_p_is_solved(precondition):
    swap = plimex.Recurrence([1, 2], [[0, 1], [1, 0]], np.eye(2))
    assert distance(plimex.solve(swap, 3, precondition=precondition).y, [[1, 2], [2, 1]] * 2) < 1e-3


def test_a_singular_p_is_refused():
    singular = plimex.Recurrence([1, 2], np.ones((2, 2)), np.eye(2))
    with bad_input(match="singular"):
        plimex.solve(singular)
    with bad_input(match="singular"):
        plimex.solve(singular, precondition="dense")
    with bad_input(match="singular"):
        plimex.solve_classical(singular)


@pytest.mark.parametrize("form", [np.array, sp.csr_array, sp.coo_matrix, lambda m: lambda t: sp.csc_array(m)])
def test_every_form_of_a_matrix_gives_the_same_solution(form):
    sol = plimex.solve_classical(stiff_pair(stiff=form([[-1.0, 0.5], [0.0, -2.0]])), 3)
    np.testing.assert_allclose(sol.y, plimex.solve_classical(stiff_pair(), 3).y, rtol=1e-14)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y0": []}, "y0 has shape"),
        ({"y0": np.eye(2)}, "y0 has shape"),
        ({"y0": [1, np.nan]}, "y0 holds NaN"),
        ({"y0": [1e308, 1e308]}, "overflow"),
        ({"t_end": -1}, "t_end=-1 must be positive"),
        ({"eps": 0}, "eps=0 must be positive"),
        ({"stiff": np.eye(3)}, "pass a 2 × 2 matrix"),
        ({"stiff": [[1, 2], [3]]}, "rows of equal length"),
        ({"nonstiff": sp.csr_array([[0, np.inf], [0, 0]])}, "nonstiff holds NaN or infinity"),
        ({"source": [1, 2, 3]}, r"source has shape \(3,\)"),
        ({"stiff_source": lambda t: [np.log(0.75 - t), 0]}, r"stiff_source at t=0\.75 holds NaN"),
        ({"stiff": lambda t: np.eye(2 if t < 0.5 else 3)}, r"stiff at t=0\.5 has shape"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with bad_input(match=message):
        plimex.solve(plimex.LinearODE(**{"y0": [1, 2], "t_end": 1, **changes}), 4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plimex.solve(stiff_pair(), 0), "steps=0"),
        (lambda: plimex.solve("heat"), "problem is a str"),
        (lambda: plimex.Recurrence([1], [1, 2], [1, 2, 3]), "P has 2, Q has 3"),
        (lambda: plimex.solve(plimex.Recurrence([1], [1, 2], [1, 2]), 3), "holds 2 steps"),
        (lambda: plimex.solve(plimex.Recurrence([1], 1, 1), scheme="sbdf2"), "already a scheme"),
    ],
)
def test_bad_calls_are_refused(call, message):
    with bad_input(match=message):
        call()
