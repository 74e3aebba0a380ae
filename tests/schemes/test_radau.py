"""Radau IIA, against its Butcher tableau and against exact solutions."""

import numpy as np
import pytest
import scipy.linalg as la

import plimex
from plimex._classical.radau import NODES, RADAU5, SLOPES
from plimex._encodings import diagonal
from plimex._operators.system import LinearSystem

STIFF, NONSTIFF = np.array([[-3.0, 1], [0.5, -2]]), np.array([[0, 2.0], [-1, 0]])
MIXED = plimex.LinearODE([1, -2], 1.0, stiff=STIFF, nonstiff=NONSTIFF)


def test_the_slopes_invert_the_collocation_matrix():
    powers = np.vander(NODES, increasing=True)
    butcher = (powers * NODES[:, None] / [1, 2, 3]) @ la.inv(powers)
    assert np.allclose(SLOPES @ butcher, np.eye(3), rtol=0, atol=1e-13)


def test_the_order_is_five_with_a_source_and_a_varying_matrix():
    problem = plimex.LinearODE([1.0], 2.0, stiff=lambda t: [[-t]], source=lambda t: [t * np.cos(t) - np.sin(t)])
    errors = [abs(plimex.solve_classical(problem, n, "radau5").y[-1, 0] - np.cos(2)) for n in (8, 16)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(5, abs=0.3)


def test_the_amplification_is_that_of_a_step():
    step = plimex.solve_classical(MIXED, 1, "radau5").y[-1]
    assert np.allclose(RADAU5.amplification(STIFF[None], NONSTIFF[None])[0] @ MIXED.y0, step)


def test_the_mixed_system_of_a_wave_is_dissipative():
    wave = plimex.LinearODE([1, 0], 5.0, stiff=[[0, 3], [-3, 0]])
    system = LinearSystem(wave._equation, np.linspace(0, 5, 7), RADAU5)
    H = next(diagonal.unscaled(system)).system.H.toarray()
    assert la.eigvalsh(H + H.T)[0] > -1e-12


@pytest.mark.parametrize(
    ("problem", "precondition"),
    [
        (MIXED, "auto"),
        (MIXED, "diagonal"),
        (MIXED, "dense"),
        (plimex.LinearODE([1, 1], 1.0, stiff=[[-1, 0], [1, -1]], mass=[[1, 0], [0, 0]]), "auto"),
        (plimex.PDE("dt(u) = dx((1 + x)*dx(u))", n=15, t_end=0.1, initial="sin(pi*x)", bc={"x": "u = 0"}), "auto"),
        (plimex.Heat(7, a=1, u0=lambda x: np.sin(np.pi * x), t_end=0.1), "circuit"),
    ],
)
def test_the_circuit_solves_it(problem, precondition):
    sol = plimex.solve(problem, 4, scheme="radau5", precondition=precondition)
    assert np.abs(sol.y - plimex.solve_classical(problem, 4, "radau5").y).max() < 1e-3
    assert sol.time_error < 2e-3


def test_automatic_steps_are_few():
    sol = plimex.solve_classical(MIXED, "auto", "radau5", tol=1e-7)
    assert len(sol.t) < 30
    assert np.allclose(sol.y[-1], la.expm(STIFF + NONSTIFF) @ MIXED.y0, rtol=0, atol=2e-7)
