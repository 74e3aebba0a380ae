"""The HHL circuit of the benchmarks, and the clock width that they take from it."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg as la
from cases import complex_pair, stiff_pair

import plimex

hhl = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "hhl.py"))
Clock, solve = hhl["Clock"], hhl["solve"]


def system(problem):
    H, F = plimex.analysis.block_system(plimex.schrodingerize(problem, 3, precondition="none"))
    return H.toarray(), F


@pytest.mark.parametrize(("problem", "tol"), [(stiff_pair(0.3), 1e-2), (complex_pair(), 1e-3)])
def test_the_circuit_steps_the_scheme(problem, tol):
    H, F = system(problem)
    singular, exact = la.svdvals(H), plimex.solve_classical(problem, 3).y[1:].ravel()
    clock = Clock.narrowest(singular[-1], singular[0], tol)
    u, probability = solve(H, F, clock)
    assert la.norm(u - exact) <= tol * la.norm(exact)
    assert probability == pytest.approx((clock.scale * la.norm(exact) / la.norm(F)) ** 2, rel=3 * tol)


def test_a_coarse_clock_errs_as_its_gains_say():
    H, F = system(complex_pair())
    left, singular, right = la.svd(H)
    clock = Clock(singular[-1], singular[0], 4)
    u, _ = solve(H, F, clock)
    assert u == pytest.approx(right.conj().T @ (clock.gains(singular) / clock.scale * (left.conj().T @ F)), abs=1e-9)
    assert la.norm(H @ u - F) > 1e-2 * la.norm(F)


@pytest.mark.parametrize(("condition", "tol"), [(1.0, 1e-3), (3.0, 1e-2), (40.0, 1e-3), (7.0, 1e-5)])
def test_the_rule_is_the_narrowest_that_inverts_the_whole_spectrum(condition, tol):
    clock, values = Clock.narrowest(1.0, condition, tol), np.geomspace(1.0, condition, 300)
    narrower = replace(clock, qubits=clock.qubits - 1)
    errors = [np.abs(each.gains(values) * values / each.scale - 1).max() for each in (clock, narrower)]
    assert errors[0] <= tol < errors[1]
