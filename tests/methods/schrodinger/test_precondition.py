"""Systems outside the paper's assumption."""

import numpy as np
import pytest
from cases import PUBLISHED, error, stable
from problems.known import ORDERS, distance, non_normal

import plimex

PAPER = plimex.Options(flow="richardson")


@pytest.mark.parametrize("seed", range(32))
def test_random_stable_matrices_meet_tol_by_default(seed):
    problem, scheme = non_normal(seed) if seed < 24 else stable(seed), list(ORDERS)[seed // 6 % 4]
    sol = plimex.solve(problem, 8, scheme=scheme)
    assert error(sol, plimex.solve_classical(problem, 8, scheme)) <= sol.error_bound <= 1e-3


@pytest.mark.parametrize("seed", range(0, 48, 2))
def test_random_stable_matrices_all_meet_tol_with_dense(seed):
    problem, scheme = non_normal(seed) if seed < 40 else stable(seed), list(ORDERS)[seed // 6 % 4]
    steps = [1, 4, 8, 13, 2][seed % 5]
    sol = plimex.solve(problem, steps, scheme=scheme, precondition="dense")
    assert error(sol, plimex.solve_classical(problem, steps, scheme)) <= sol.error_bound <= 1e-3


@pytest.mark.parametrize("precondition", ["dense", "block", "spectral", "diagonal", "none"])
def test_classical_work_is_named(precondition):
    sol = plimex.solve(plimex.Heat(3, a=1, u0=1, t_end=0.1), 8, precondition=precondition)
    named = precondition != "none"
    assert ("classical work" in str(sol)) == ("classical work" in str(sol.plan)) == named


@pytest.mark.parametrize(("rate", "t_end"), [(1, 1), (1, 8), (-0.2 + 5j, 3)])
@pytest.mark.parametrize("part", ["stiff", "nonstiff"])
def test_growth_and_oscillation_meet_tol_by_default(rate, t_end, part):
    sol, z = plimex.solve(plimex.LinearODE([1.0], t_end, **{part: [[rate]]}), 32), rate * t_end / 32
    factor = 1 / (1 - z) if part == "stiff" else 1 + z
    assert distance(sol.y, factor ** np.arange(33)[:, None]) < 1e-3


def test_growth_beyond_double_precision_is_refused():
    with pytest.raises(plimex.PlimexError, match=r"through growth.*shorten t_end"):
        plimex.solve(plimex.LinearODE([1.0], 25.0, stiff=[[1.0]]), 100)


@pytest.mark.parametrize("unit", [1e-4, 1e-12])
def test_balancing_undoes_mixed_units(unit):
    problem = plimex.LinearODE([1, -unit], 1, stiff=[[-1, 0.5 / unit], [0.3 * unit, -2]], source=[1, unit])
    with pytest.raises(plimex.PlimexError, match="not positive"):
        plimex.solve(problem, 4, precondition="none", options=PAPER)
    assert error(plimex.solve(problem, 4), plimex.solve_classical(problem, 4)) < 1e-3


def test_row_scaling_shortens_the_p_register():
    problem = PUBLISHED["A1"][0]
    scaled, plain = (
        plimex.schrodingerize(problem, 32, precondition=name, options=PAPER) for name in ("diagonal", "none")
    )
    assert len(scaled.wires) <= len(plain.wires) - 4
