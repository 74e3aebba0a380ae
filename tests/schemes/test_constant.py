"""method="direct", against solutions from eigenvectors."""

import numpy as np
import pytest
from cases import stiff_pair
from problems.known import distance

import plimex

MATRICES = {
    "stiff": [[-1, 0.5], [0, -60]],
    "oscillating": [[-0.1 + 1j, 3], [-3, 0]],
    "growing": [[0.5, 1], [0, -1]],
    "non-normal": [[-1, 40], [0, -2]],
}
Y0 = np.array([1.0, -0.5])


def ends(matrix, source):
    rates, modes = np.linalg.eig(matrix)
    rest = -np.linalg.solve(matrix, source)
    return [Y0, rest + modes @ (np.exp(rates) * np.linalg.solve(modes, Y0 - rest))]


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("source", [[0, 0], [2, -1]])
@pytest.mark.parametrize(("profile", "tol"), [("smooth", 1e-8), ("low-somma", 1e-4), ("kinked", 0.1)])
def test_each_profile_meets_tol_and_its_error_bound(name, source, profile, tol):
    problem = plimex.LinearODE(Y0, 1.0, stiff=MATRICES[name], source=source)
    sol = plimex.solve(problem, tol=tol, method="direct", options=plimex.Options(profile=profile))
    assert sol.t.tolist() == [0, 1]
    assert distance(sol.y, ends(MATRICES[name], source)) <= min(tol, sol.error_bound)
    assert sol.error_bound < (1 if profile == "kinked" else tol)


def test_a_dense_basis_removes_transient_growth():
    turn = np.array([[1, 1], [-1, 1]]) / np.sqrt(2)
    matrix = turn @ [[-1, 60], [0, -2]] @ turn.T
    problem = plimex.LinearODE(Y0, 1.0, stiff=matrix, source=[1, 0])
    with pytest.raises(plimex.PlimexError, match="not dissipative"):
        plimex.solve(problem, method="direct", precondition="diagonal")
    for precondition in ("auto", "dense"):
        sol = plimex.solve(problem, method="direct", precondition=precondition)
        assert distance(sol.y, ends(matrix, [1, 0])) < 1e-3
        assert "found a basis" in str(sol)


def test_heat_reaches_the_exact_decay_of_a_sine():
    sol = plimex.solve(plimex.Heat(3, a=1, u0=lambda x: np.sin(np.pi * x), t_end=0.1), tol=1e-6, method="direct")
    assert sol["u"][1] == pytest.approx(np.exp(-6.4 * np.sin(np.pi / 8) ** 2) * sol["u"][0], abs=2e-6)


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("unit", [1.0, 1e150])
def test_the_classical_solution_is_the_exact_one(name, unit):
    problem = plimex.LinearODE(unit * Y0, 1.0, stiff=MATRICES[name], source=[2 * unit, -unit])
    assert distance(plimex.solve_classical(problem, method="direct").y / unit, ends(MATRICES[name], [2, -1])) < 1e-12


def test_too_few_p_qubits_are_warned_of():
    problem = plimex.LinearODE(Y0, 1.0, stiff=MATRICES["stiff"])
    with pytest.warns(plimex.PlimexWarning) as caught:
        sol = plimex.solve(problem, method="direct", options=plimex.Options(p_qubits=5))
    assert any("was missed" in str(warning.message) for warning in caught)
    assert 1e-3 < distance(sol.y, ends(MATRICES["stiff"], [0, 0])) <= sol.error_bound


@pytest.mark.parametrize(
    ("problem", "settings", "message"),
    [
        (stiff_pair(), {}, "needs constant coefficients"),
        (stiff_pair(stiff_source=lambda t: [np.sin(64 * np.pi * t) ** 2, 0]), {}, "needs constant coefficients"),
        (stiff_pair(stiff_source=None), {"steps": 4}, "steps=4 has no use"),
        (plimex.Recurrence([1], 1, 1), {}, "already a scheme"),
        (stiff_pair(1e-100, stiff_source=None), {}, "method='imex'"),
    ],
)
@pytest.mark.parametrize("solver", [plimex.solve, plimex.solve_classical])
def test_what_it_cannot_do_is_refused(solver, problem, settings, message):
    with pytest.raises(plimex.PlimexError, match=message):
        solver(problem, method="direct", **settings)
