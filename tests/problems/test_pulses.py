"""Pulses in time that fall between the samples of the data."""

import math

import numpy as np
import pytest

import plimex
from plimex._classical.pulses import scan

DOSE = "200*(8 <= mod(t, 24) < 8.25)"


def dose(t):
    return [200.0 * (8 <= t % 24 < 8.25)]


def after_doses(days):
    """y' = −y/10 + dose at the end of the last day. After 30 it is 11.24."""
    return 2000 * -math.expm1(-0.025) * sum(math.exp(-1.575 - 2.4 * day) for day in range(days))


def typed(source, t_end):
    return plimex.PDE(f"dt(u) = -u/10 + {source}", n=3, t_end=t_end, initial=0)


@pytest.mark.slow
def test_a_daily_dose_in_a_problem_file(tmp_path):
    path = tmp_path / "dose.toml"
    path.write_text(f'equation = "ode"\nt_end = 720\ny0 = [0]\nstiff = [[-0.1]]\nsource = ["{DOSE}"]\n')
    assert plimex.solve_classical(plimex.read_problem(path)[0]).y[-1, 0] == pytest.approx(after_doses(30), abs=0.05)


@pytest.mark.parametrize(
    ("source", "edges"),
    [
        (DOSE, np.add.outer(24 * np.arange(30), [8, 8.25]).ravel()),
        ("t - 240*floor(t/240) > 239.999", [239.999, 240, 479.999, 480, 719.999]),
        ("abs(t - 100.1) < 1e-6", [100.1 - 1e-6, 100.1 + 1e-6]),
        ("(cos(t/100 - 1) > cos(1e-4)) + sign(t - 300)", [99.99, 100.01, 300]),
        ("x*dx(x^2*(7 < t < 7.001))", [7, 7.001]),
        ("abs(t - 300) + sin(t/9)", []),
    ],
)
def test_the_jumps_of_a_typed_formula_come_from_its_conditions(source, edges):
    found = scan(typed(f"({source})", 719.9995))
    np.testing.assert_allclose([before for before, _ in found.jumps], edges, rtol=0, atol=1e-8)


@pytest.mark.slow
def test_a_daily_dose_as_a_function_with_a_time_inside_each():
    problem = plimex.LinearODE([0.0], 720, stiff=[[-0.1]], source=dose)
    sol = plimex.solve_classical(problem, t_eval=8.1 + 24 * np.arange(30))
    assert sol.y[-1, 0] == pytest.approx(after_doses(30), abs=0.05)


def test_a_narrow_smooth_pulse_is_found_in_a_typed_formula():
    sol = plimex.solve_classical(typed("exp(-((t - 3.1234)/1e-5)^2)/1e-5", 10), "auto")
    assert sol.y[-1, 0] == pytest.approx(math.sqrt(math.pi) * math.exp(-0.68766), rel=3e-3)


def test_the_edges_of_a_pulse_are_found_from_a_time_inside_it():
    problem = plimex.LinearODE([0.0], 24000, source=dose)
    found = np.array(scan(problem, [8.1, 32.2]).jumps)[:4, 0]
    np.testing.assert_allclose(found, [8, 8.25, 32, 32.25], rtol=0, atol=1e-9)
