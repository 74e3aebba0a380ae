"""`error_bound` against solutions that share no code with plimex, and the warnings that come from it."""

import numpy as np
import pytest
import scipy.linalg as la
from by_hand import Equation

import plimex

PAIR = Equation(
    [1.0, -0.5],
    1.0,
    stiff=[[-1.0, 0.5], [0.0, -2.0]],
    nonstiff=[[0.0, 1.0], [-1.0, 0.0]],
    stiff_source=lambda t: [np.cos(3 * t), 2 * t - 1],
    eps=1e-4,
)
MILD_PAIR = PAIR._replace(stiff_source=[1, -1], eps=0.5)


def drawn(seed):
    """A dissipative equation whose terms all vary in time. Odd seeds give a complex one."""
    rng = np.random.default_rng(seed)
    A, B, C = rng.standard_normal((3, 3, 3)) + (1j * rng.standard_normal((3, 3, 3)) if seed % 2 else 0)
    return Equation(
        C[0],
        rng.uniform(0.3, 2),
        stiff=lambda t: -(1 + t) * (A @ A.conj().T + np.eye(3)) / 3,
        nonstiff=lambda t: 0.4 * np.cos(t) * B,
        stiff_source=lambda t: np.cos(3 * t) * C[1],
        source=lambda t: t * C[2],
        eps=[1, 0.1, 1e-3, 1e-8][seed // 2 % 4],
    )


def solved(equation, steps=None, **settings):
    """plimex's solution, and its true error in the measure of `tol`."""
    sol = plimex.solve(plimex.LinearODE(**equation._asdict()), steps, **settings)
    exact = equation.stepped(steps, settings.get("scheme", "imex-euler")) if steps else equation.exponentiated()
    return sol, la.norm(sol.y - exact, axis=1).max() / la.norm(exact, axis=1).max()


def warned(message, equation, steps, options, **settings):
    """The true error of a solve that must warn, and whose error bound must hold."""
    with pytest.warns(plimex.PlimexWarning, match=message):
        sol, true = solved(equation, steps, options=plimex.Options(**options), **settings)
    assert true <= sol.error_bound
    return true


@pytest.mark.parametrize("check", [True, False])
@pytest.mark.parametrize("flow", ["richardson", "damped"])
def test_a_clear_miss_says_so(check, flow):
    assert warned("tol=0.001 was missed", PAIR, 4, {"t_evol": 3, "check": check, "flow": flow}) > 1e-3


@pytest.mark.parametrize(("check", "message"), [(True, "was missed"), (False, "may have been missed")])
def test_a_narrow_miss_with_the_users_own_options_is_warned_of(check, message):
    decay = Equation([1.0], 1.0, stiff=[[-0.1]])
    assert 1e-3 < warned(message, decay, 16, {"t_evol": 30, "check": check}) < 1e-2


@pytest.mark.parametrize(
    "settings",
    [
        {"steps": 3},
        {"method": "direct"},
        {"steps": 3, "evolution": "structured"},
        pytest.param({"steps": 3, "evolution": "qsp"}, marks=pytest.mark.slow),
    ],
)
def test_the_checked_bound_is_within_a_factor_two_of_the_error(settings):
    sol, true = solved(MILD_PAIR, tol=0.05, **settings)
    assert true <= sol.error_bound <= 2 * true <= 0.1


@pytest.mark.parametrize("settings", [{"steps": 3}, {"method": "direct"}])
def test_a_product_formula_that_misses_tol_warns(settings):
    with pytest.warns(plimex.PlimexWarning, match="was missed"):
        sol, true = solved(MILD_PAIR, evolution=plimex.Trotter(steps=6), **settings)
    assert 1e-3 < true <= sol.error_bound


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["imex-euler", "ars222"])
@pytest.mark.parametrize("seed", range(8))
def test_the_checked_bound_is_the_true_error_but_for_rounding(seed, scheme):
    sol, true = solved(drawn(seed), 3, scheme=scheme)
    assert true <= sol.error_bound <= min(true + 1e-9, 1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_the_unchecked_bound_holds_for_the_damped_flow(seed):
    sol, true = solved(drawn(seed), 13 - seed, options=plimex.Options(flow="damped", check=False))
    assert true <= sol.error_bound < 1e-2
    assert sol.time_error is None


def test_options_that_overrule_the_plan_raise_no_alarm_if_tol_is_met():
    sol, true = solved(PAIR, 4, options=plimex.Options(t_evol=7.6))
    assert "do not ensure" in str(sol.plan)
    assert true <= sol.error_bound <= 1e-3


def test_results_far_below_the_stages_are_warned_of():
    """The source vanishes at the end of every step."""
    driven = Equation([0.0], 1.0, stiff=[[-1.0]], stiff_source=lambda t: np.sin(4 * np.pi * t), eps=1e-6)
    warned("stages are much larger", driven, 4, {"check": False, "flow": "richardson"}, scheme="ars222")
    sol, true = solved(driven, 4, scheme="ars222", precondition="dense")
    assert true <= sol.error_bound <= 1e-3


@pytest.mark.parametrize("check", [True, False])
def test_rounding_in_a_dense_inverse_counts(check):
    P = la.hilbert(9)
    with pytest.warns(plimex.PlimexWarning, match="ill-conditioned for double precision"):
        sol = plimex.solve(
            plimex.Recurrence(np.zeros(9), P, 0 * P, P.sum(axis=1)),
            tol=1e-8,
            precondition="dense",
            options=plimex.Options(check=check),
        )
    assert 1e-8 < la.norm(sol.y[1] - 1) / 3 <= sol.error_bound < 1e-2
