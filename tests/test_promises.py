"""Programs that ran keep running, and results say what classical code did."""

import math
import re

import numpy as np
import pytest
from cases import stiff_pair

import plimex
from plimex import Options

RAIN = [1, 2, 3, 4]
BY_TIME = {0.0: 1, 0.25: 2, 0.5: 3, 0.75: 4}


def by_hand(rates):
    """Four steps of IMEX Euler for y' = −y + source."""
    y = 1.0
    for rate in rates:
        y = (y + rate / 4) / 1.25
    return y


@pytest.mark.parametrize(
    ("source", "rates"),
    [
        (lambda t: [RAIN[int(4 * t)]], RAIN),
        (lambda t: [BY_TIME[t]], RAIN),
        (lambda t: [1 / math.sqrt(1 - t)], [(1 - k / 4) ** -0.5 for k in range(4)]),
        (lambda t: 1 / np.sqrt([1 - t]), [(1 - k / 4) ** -0.5 for k in range(4)]),
    ],
    ids=["list", "dict", "raises", "infinite"],
)
def test_data_defined_only_at_the_schemes_times_are_solved_with_no_time_error(source, rates, tmp_path):
    problem = plimex.LinearODE([1.0], 1.0, stiff=[[-1]], source=source)
    sol = plimex.solve(problem, 4)
    assert sol.y[-1, 0] == pytest.approx(by_hand(rates), abs=2e-3) and by_hand(RAIN) == pytest.approx(2.048)
    assert sol.time_error is None and sol.error_bound < 1e-3
    sol.save(tmp_path / "sol.npz")
    for shown in (sol, plimex.load(tmp_path / "sol.npz")):
        assert re.search("error +unknown, as the check needs the data between the steps, but source", str(shown))
    assert plimex.solve_classical(problem, 4).time_error is None
    assert plimex.solve(problem, 4, 0.05, shots=10**6, seed=0).time_error is None


def test_such_data_serve_the_papers_steps():
    count = plimex.solve_classical(plimex.Heat(3, a=1, u0=1, t_end=0.1), "paper").settings["steps"]
    table = {round(t, 12): t for t in np.linspace(0, 0.1, count + 1)}
    sol = plimex.solve(plimex.Heat(3, a=1, u0=1, t_end=0.1, source=lambda t, x: table[round(t, 12)] * x), "paper")
    wanted = plimex.solve_classical(plimex.Heat(3, a=1, u0=1, t_end=0.1, source=lambda t, x: t * x), "paper")
    np.testing.assert_allclose(sol.y, wanted.y, atol=2e-3)
    assert sol.time_error is None


def head_start(text):
    number = re.search(r"(\S+) from the answer before any evolution", text)[1]
    return float(number[:-1]) / 100 if number.endswith("%") else float(number)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "steps", "work", "low", "high"),
    [
        (stiff_pair(1e-8), None, "applied them to the data", 0, 1e-6),
        (
            plimex.Heat(255, a=1, u0=1, t_end=0.1, eps=1e-6, boundary=1),
            16,
            "divided by one number for each mode",
            0,
            1e-4,
        ),
        (plimex.examples.heat_2d(), None, "divided by one number for each mode", 0.025, 0.03),
        (plimex.examples.telegraph(), None, "scaled the matrix and the data", 0.9, 1),
    ],
)
def test_the_plan_and_the_solution_say_how_much_the_preconditioner_did(problem, steps, work, low, high):
    sol = plimex.solve(problem, steps)
    for shown in (sol, sol.plan):
        assert work in str(shown)
        assert ("preconditioning has done the work" in str(shown)) == (high < 1e-3)
    for text in (sol.settings["loaded state"], str(sol.plan)):
        assert low <= head_start(text) <= high
    assert work in sol.plan.resources("exact").estimated


def test_with_the_checks_off_the_answer_itself_shows_that_distance():
    sol = plimex.solve(plimex.examples.heat_2d(), options=Options(check=False))
    assert head_start(sol.settings["loaded state"]) == pytest.approx(0.027, abs=2e-3)
    assert "unknown distance" in str(sol.plan)
