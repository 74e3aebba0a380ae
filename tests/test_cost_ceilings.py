"""Ceilings on the cost of a few plans, about a third above what they take."""

import numpy as np
import pytest
from cases import complex_pair

import plimex


def heat(n):
    return plimex.Heat(n, a=lambda x: 1 + x**2, u0=lambda x: np.sin(np.pi * x), t_end=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "steps", "queries", "repetitions", "t_gates"),
    [
        (plimex.examples.telegraph, None, 650, 57, 1.4e7),
        (complex_pair, 3, 300, 15, 1.7e6),
        (lambda: plimex.LinearODE([1.0, 0.0], 1.0, stiff=[[-1, 2], [1, -2]], eps=1e-8), 8, 430, 9, 4e6),
        (lambda: heat(15), 16, 460, 9, 4.1e6),
        (lambda: heat(2**16 - 1), 4, 330, 17, 1e8),
    ],
    ids=["telegraph", "a complex pair", "an exchange", "heat", "heat with no grid held"],
)
def test_a_plan_stays_under_its_ceiling(make, steps, queries, repetitions, t_gates):
    cost = plimex.schrodingerize(make(), steps).resources("qsp")
    assert 0 < cost.queries <= queries
    assert cost.repetitions <= repetitions
    assert cost.t_gates <= t_gates
