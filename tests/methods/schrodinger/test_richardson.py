"""Bounds and spectra against dense linear algebra."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from cases import dissipative, small_telegraph
from problems.known import ORDERS, distance

import plimex
from plimex._operators import spectra

PAPER = plimex.Options(flow="richardson")


@pytest.mark.parametrize("seed", range(16))
def test_every_bound_on_t_evol_holds_and_the_least_is_taken(seed):
    problem, steps = dissipative(seed, largest=3)
    scheme = list(ORDERS)[seed % 4]
    plan = plimex.schrodingerize(problem, steps + 1, scheme=scheme, options=PAPER)
    system, times = plan._design.system, plan._design.bounds.times()
    H, reference = system.H.toarray(), plimex.solve_classical(problem, steps + 1, scheme).y
    assert plan.t_evol == pytest.approx(min(times.values()))
    for time in times.values():
        assert distance(system.history(la.solve(H, system.F - la.expm(-time * H) @ system.F)), reference) <= 3e-4


def test_the_nilpotent_bound_beats_the_papers_on_the_telegraph_example():
    def time(bound):
        return plimex.schrodingerize(
            plimex.examples.telegraph(), options=plimex.Options(flow="richardson", bound=bound)
        ).t_evol

    assert time(None) == time("nilpotent") < time("lognorm") / 5 < time("weyl") / 10


@pytest.mark.parametrize("flow", ["richardson", "damped"])
@pytest.mark.parametrize("embedding", ["state", "ones", "chi"])
def test_p_diamond_and_the_grid_cover_the_spectrum_of_h1(embedding, flow):
    plan = plimex.schrodingerize(small_telegraph(), 6, options=plimex.Options(flow=flow, embedding=embedding))
    A, grid = plan._design.generator.A.toarray(), plan._design.grid
    low, high = la.eigvalsh((A + A.T) / 2)[[0, -1]] * plan.t_evol
    assert 0.3 < -low <= plan.p_diamond * (1 + 1e-9) < 0.8
    assert grid.p.max() + grid.spacing >= grid.p[2**grid.slice_qubits - 1] + high


@pytest.mark.parametrize("seed", range(8))
def test_a_residual_brackets_any_error(seed):
    problem, steps = dissipative(seed)
    decay = plimex.schrodingerize(problem, steps + 1, scheme=list(ORDERS)[seed % 4])._design.bounds
    system, noise = decay.system, np.random.default_rng(seed).standard_normal(len(decay.system.F))
    for wrong in (noise, la.svd(system.H.toarray())[2][-1].conj()):
        slots = la.norm((system.to_physical @ wrong).reshape(system.stages, -1), axis=1)
        assert 0 < decay.least_error(system.H @ wrong) <= slots.max() * (1 + 1e-12)
        assert la.norm(system.history(wrong)[1:], axis=1).max() <= decay.greatest_error(system.H @ wrong) * (1 + 1e-12)


@pytest.mark.parametrize("shift", [-0.5, 0.0, 0.1])
def test_lanczos_brackets_the_least_eigenvalue(shift):
    matrix = sp.diags_array([-1.0, 2.0 + shift, -1.0], offsets=[-1, 0, 1], shape=(400, 400), format="csr")
    exact = shift + 4 * np.sin(np.pi / 802) ** 2
    assert exact - 0.03 * abs(exact) <= spectra.lowest(matrix) <= exact + 1e-12
