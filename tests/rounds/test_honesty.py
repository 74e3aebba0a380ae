"""The rounds' answer comes from the device, and from no classical solver."""

import re
from pathlib import Path

import numpy as np
import pytest
from no_solvers import SolverCalled, no_solvers

import plimex
from plimex import Options
from plimex._api import attempt
from plimex._run import driver
from plimex._run.answer import Answer
from plimex._run.backend import Backend

PAIR = plimex.ODE(lambda t, y: [-y[0] * y[1], y[0] - y[1] ** 2], [1.0, 0.5], 2.0)
BURGERS = plimex.PDE("dt(u) + dx(u^2/2) = 0.1*lap(u)", n=8, t_end=0.1, initial="0.5*sin(2*pi*x)")
HEAT = plimex.Heat(7, a=1, u0=lambda x: np.sin(np.pi * x), t_end=0.05)


@pytest.mark.parametrize(
    ("problem", "more", "inverts"),
    [(PAIR, {}, 6), (PAIR, {"precondition": "diagonal"}, 0), (BURGERS, {}, 3), (HEAT, {"scheme": "ars222"}, 2)],
)
@pytest.mark.filterwarnings("ignore::plimex.GridWarning")
def test_the_answer_is_the_same_with_the_classical_solvers_disabled(problem, more, inverts):
    """A preconditioner may invert the stages of one step: of a small ODE, or of one mode of a PDE."""
    checked = plimex.solve(problem, 4, **more, options=Options(window=2))
    with no_solvers(invert_up_to=inverts):
        alone = plimex.solve(problem, 4, **more, options=Options(window=2, check=False))
    assert np.array_equal(alone.y, checked.y)
    assert checked.error_bound < 1e-3


def test_the_guard_stops_the_classical_newton_method():
    with no_solvers(invert_up_to=6), pytest.raises(SolverCalled):
        plimex.solve_classical(PAIR, 4)


@pytest.mark.parametrize("problem", [PAIR, HEAT])
@pytest.mark.parametrize("noise", [0.0, 1.0])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_device_that_returns_zeros_or_noise_fails_at_once(monkeypatch, problem, noise):
    rng = np.random.default_rng(0)

    def state(backend, part):
        values = rng.standard_normal(2 ** len(part.bits)) + 0j
        return noise * values / np.linalg.norm(values)

    monkeypatch.setattr(Backend, "state", state)
    with pytest.raises(plimex.PlimexError, match="Round 1 did not shrink the residual") as caught:
        plimex.solve(problem, options=Options(refine=True))
    assert np.array_equal(caught.value.solution.y, [problem.y0])


def test_the_result_names_the_classical_work():
    sol = plimex.solve(PAIR)
    assert all(words in repr(sol) for words in ("chose the steps", "the residual and the Jacobian", "inverted blocks"))
    assert "from its correction before any evolution" in sol.settings["loaded state"]


@pytest.mark.slow
def test_rounds_with_shots_claim_no_constant_that_was_not_found():
    rod = plimex.Heat(4, a=1.0, u0=lambda x: 1.0 * (x < 0.5), t_end=0.05)
    sol = plimex.solve(rod, 2, 0.05, shots=100_000, seed=0, options=plimex.Options(refine=True, mitigate=True))
    assert "residual" in sol.settings["classical work"]
    assert "found the constant" not in f"{sol} {sol.settings} {sol.counts}"


def rounds_with_no_circuit(monkeypatch, problem, steps, tol):
    """The loaded data are taken as the correction. That may gain little at first, so no round counts as a stall."""
    monkeypatch.setattr(driver, "execute", lambda job, design, *_, **__: Answer(design.system.F, 1.0))
    monkeypatch.setattr(attempt, "_SHRINKS", 1.5)
    sol = plimex.solve(problem, steps, tol, options=Options(refine=True))
    assert sol.error_bound < tol
    return sol.rounds


@pytest.mark.slow
def test_the_manuals_example_of_rounds_needs_the_circuit(monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "nonlinear.md").read_text(encoding="utf-8")
    example, names = re.search(r"```python\n(rod = .*?)```", manual, re.DOTALL)[1], {"plimex": plimex}
    exec(example, names)
    sol = names["sol"]
    steps, tol = len(sol.t) - 1, sol.settings["tol"]
    assert sol.error_bound < tol
    assert 3 * sol.rounds < rounds_with_no_circuit(monkeypatch, names["rod"], steps, tol) == steps


def test_rounds_of_two_steps_do_not_need_it_as_the_manual_says(monkeypatch):
    rod = plimex.Heat(4, a=1, u0=lambda x: 1.0 * (x < 0.5), t_end=0.05)
    assert rounds_with_no_circuit(monkeypatch, rod, 2, 1e-4) == 2
