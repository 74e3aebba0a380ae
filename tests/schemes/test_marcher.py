"""The classical marcher against the assembled block system, which is built and solved by other code."""

import numpy as np
import pytest

import plimex
from plimex._operators import system

G = 1 - np.sqrt(0.5)
# Its two tableaus take the stages at different times.
SSP2 = plimex.Scheme(
    [[G, 0], [1 - 2 * G, G]], [[0, 0], [1, 0]], implicit_weights=[0.5, 0.5], explicit_weights=[0.5, 0.5]
)
SCHEMES = ["imex-euler", "ars222", "ars443", "sbdf2", "sdirk4", "radau5", pytest.param(SSP2, id="ssp2")]
TIMES = [0, 0.01, 0.03, 0.05, 0.06, 0.1]

PROBLEMS = {
    "few unknowns": lambda: plimex.LinearODE(
        [1.0, -0.5, 2.0],
        0.1,
        stiff=lambda t: [[-30, 1 + t, 0], [2, -3, 5], [0, -5, -1]],
        nonstiff=[[0, 2, 1], [0, 0, 0], [-1, 0, 0]],
        source=lambda t: [np.cos(40 * t), 0, 1j],
        mass=[[1, 0.2, 0], [0, 1, 0], [0, 0, 3]],
        impulses=[(0.03, [0, 1, 0])],
    ),
    "sparse and constant": lambda: plimex.PDE(
        "dt(u) + explicit(0.1*dx(u)) = lap(u) + sin(30*t)", n=70, t_end=0.1, initial="x - 0.3", bc="u = 0"
    ),
    "sparse and changing": lambda: plimex.PDE(
        "dt(u) = (1 + 20*t*x)*lap(u) - explicit(t*u)", n=70, t_end=0.1, initial="x - 0.3", bc="u = 0"
    ),
    "complex": lambda: plimex.PDE("i*dt(u) = -0.01*lap(u) + x*u", n=70, t_end=0.1, initial="sin(2*pi*x)"),
    "real in Fourier modes": lambda: plimex.PDE(
        "dt(u) + explicit(0.2*dy(u)) = (1 + t)*lap(u) + t*sin(2*pi*y)", n=[23, 22], t_end=0.1, initial="cos(2*pi*x)"
    ),
    "complex in sine modes": lambda: plimex.PDE("i*dt(u) = -lap(u)", n=[23, 22], t_end=0.1, initial="x*y", bc="u = 0"),
}


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_march_gives_the_solution_of_the_block_system(name, scheme, monkeypatch):
    assembled = plimex.solve_classical(PROBLEMS[name](), TIMES, scheme).y
    monkeypatch.setattr(system, "_LARGE", 0)
    monkeypatch.setattr(system.LinearSystem, "entries", None)
    marched = plimex.solve_classical(PROBLEMS[name](), TIMES, scheme).y
    assert marched.dtype == assembled.dtype
    np.testing.assert_allclose(marched, assembled, rtol=0, atol=1e-10)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_newtons_method_takes_the_data_at_the_same_times_as_the_block_system(scheme):
    linear = plimex.LinearODE([1.0], 0.1, stiff=lambda t: [[-50 * t]], stiff_source=lambda t: [np.cos(40 * t)])
    as_nonlinear = plimex.ODE(lambda t, y: -50 * t * y + np.cos(40 * t), [1.0], 0.1)
    by_newton, assembled = (plimex.solve_classical(problem, TIMES, scheme).y for problem in (as_nonlinear, linear))
    np.testing.assert_allclose(by_newton, assembled, rtol=0, atol=1e-10)


def test_a_march_refuses_a_step_on_a_pole(monkeypatch):
    monkeypatch.setattr(system, "_LARGE", 0)
    with pytest.raises(plimex.PlimexError, match=r"step to t=0\.5 is singular"):
        plimex.solve_classical(plimex.LinearODE([1.0], 1.0, stiff=[[2.0]]), 2)


def test_chosen_steps_of_a_linear_problem_have_few_lengths():
    """The planner treats each length apart, and windows share their plans only where their steps are the same."""
    wave = plimex.LinearODE([1.0, 0.0], 5.0, stiff=[[0, 1], [-30, -0.1]])
    lengths = np.diff(plimex.solve_classical(wave).t)
    assert len(lengths) > 40
    assert len(np.unique(np.log(lengths).round(6))) <= 3


def test_given_steps_that_pass_over_a_pulse_of_a_nonlinear_problem_are_warned_of():
    def rates(t, y):
        return -200 * y - y**3 + (1000 if 0.51 < t < 0.52 else 0)

    with pytest.warns(plimex.StepWarning, match=r"pass over a pulse near t=0\.5"):
        plimex.solve(plimex.ODE(rates, [0.1], 1.0), 2)
