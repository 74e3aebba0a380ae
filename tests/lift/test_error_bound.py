"""`error_bound`, and the warnings that come from it."""

import numpy as np
import pytest
import scipy.linalg as la
from cases import error, stiff_pair

import plimex


def warned(message, problem, steps, **settings):
    """The true error of a solve that must warn, and whose error bound must hold."""
    with pytest.warns(plimex.PlimexWarning, match=message):
        sol = plimex.solve(problem, steps, **settings)
    true = error(sol, plimex.solve_classical(problem, steps, settings.get("scheme", "imex-euler")))
    assert true <= sol.error_bound
    return true


def test_a_residual_that_proves_a_miss_says_so():
    assert warned("tol=0.001 was missed", stiff_pair(), 4, options=plimex.Options(t_evol=3)) > 1e-3


def test_a_narrow_miss_with_the_users_own_options_is_warned_of():
    problem = plimex.LinearODE([1.0], 1.0, stiff=[[-0.1]])
    assert 1e-3 < warned("may have been missed", problem, 16, options=plimex.Options(t_evol=30)) < 1e-2


def test_options_that_overrule_the_plan_raise_no_alarm_if_tol_is_met():
    sol = plimex.solve(stiff_pair(), 4, options=plimex.Options(t_evol=7.6))
    assert "do not ensure" in str(sol.plan)
    assert error(sol, plimex.solve_classical(stiff_pair(), 4)) <= sol.error_bound <= 1e-3


def test_results_far_below_the_stages_are_warned_of():
    """The source vanishes at the end of every step."""
    problem = plimex.LinearODE([0.0], 1.0, stiff=[[-1.0]], stiff_source=lambda t: np.sin(4 * np.pi * t), eps=1e-6)
    warned("stages are much larger", problem, 4, scheme="ars222")
    sol = plimex.solve(problem, 4, scheme="ars222", precondition="dense")
    assert error(sol, plimex.solve_classical(problem, 4, "ars222")) <= sol.error_bound <= 1e-3


def test_rounding_in_a_dense_inverse_counts():
    P = la.hilbert(9)
    with pytest.warns(plimex.PlimexWarning, match="ill-conditioned for double precision"):
        sol = plimex.solve(plimex.Recurrence(np.zeros(9), P, 0 * P, P.sum(axis=1)), tol=1e-8, precondition="dense")
    assert 1e-8 < la.norm(sol.y[1] - 1) / 3 <= sol.error_bound < 1e-2
