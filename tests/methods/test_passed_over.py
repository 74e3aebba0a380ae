"""A printed plan says what was passed over, and why."""

import re

from cases import small_telegraph, stiff_pair

import plimex


def passed_over(plan):
    return re.search(r"passed over +(.*)", str(plan))[1]


def test_the_flows_that_lost_are_named_with_their_reasons():
    text = passed_over(plimex.schrodingerize(plimex.examples.telegraph()))
    assert "the damped flow, as it would take over twice the gates" in text
    assert "the Richardson flow, as " in text and "kernel" not in text


def test_the_reason_follows_the_goal():
    assert "needs a classical norm" in passed_over(plimex.schrodingerize(stiff_pair(1.0), 30, precondition="none"))
    assert "where there are shots" in passed_over(plimex.solve(small_telegraph(), 8, shots=10**8, seed=0).plan)


def test_so_are_the_preconditioners_of_any_method():
    rod = plimex.Heat(15, a=lambda x: 1 + 0.1 * x, u0=1, t_end=0.1)
    for method in ("imex", "qsvt"):
        plan = plimex.schrodingerize(rod, 8, method=method)
        assert "precondition='diagonal', as " in passed_over(plan) and "spectral" not in passed_over(plan)
