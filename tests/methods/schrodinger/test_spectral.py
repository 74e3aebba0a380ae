"""Spectral preconditioning."""

import numpy as np
import pennylane as qml
import pytest
from cases import error, small_telegraph, state_of

import plimex


def heat(n, a=lambda t, x: 1 + t + x**2, **changes):
    return plimex.Heat(n, **{"a": a, "u0": lambda x: x - 0.3, "t_end": 0.1, "source": 1.0, **changes})


PROBLEMS = {
    "constant": heat(5, a=2),
    "variable": heat(5),
    "neumann": heat(6, bc="neumann", eps=1e-6),
    "periodic": heat(5, bc="periodic"),
    "square": plimex.Heat(3, a=lambda x, y: 1 + x * y, u0=lambda x, y: x - y**2, t_end=0.1, dim=2),
    "two fields": small_telegraph(1e-2, 5, grid="staggered"),
}


@pytest.mark.parametrize("scheme", ["imex-euler", "ars222", "sbdf2"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_spectral_plans_meet_tol(name, scheme):
    sol = plimex.solve(PROBLEMS[name], 4, scheme=scheme, precondition="spectral")
    assert sol.y.dtype == float
    assert error(sol, plimex.solve_classical(PROBLEMS[name], 4, scheme)) < 1e-3


@pytest.mark.parametrize("name", ["variable", "periodic", "square"])
def test_the_product_by_transforms_is_the_assembled_matrix(name):
    H = plimex.schrodingerize(
        PROBLEMS[name], 3, precondition="spectral", options=plimex.Options(flow="damped")
    )._design.system.H
    probe = np.cos(np.arange(H.shape[0]))
    np.testing.assert_allclose(H @ probe, H.tocsr() @ probe, atol=1e-12)


@pytest.mark.parametrize("changes", [{}, {"bc": "neumann", "eps": 1e-6}])
def test_the_depth_does_not_grow_with_the_grid(changes):
    coarse, fine = (
        plimex.schrodingerize(heat(n, **changes), 16, options=plimex.Options(flow="damped")) for n in (15, 511)
    )
    assert "spectral" in str(fine)
    assert fine.t_evol * fine._design.flow.skew_norm < 1.5 * coarse.t_evol * coarse._design.flow.skew_norm
    assert len(fine.registers["p"]) <= 8


@pytest.mark.slow
@pytest.mark.parametrize("evolution", ["structured", "pauli", "qsp", None])
def test_every_evolution_and_the_hamiltonian_work_with_a_variable_coefficient(evolution):
    plan = plimex.schrodingerize(heat(3), 2, 0.03, precondition="spectral")

    def by_hand():
        plan.prepare(), qml.evolve(plan.hamiltonian(), plan.t_evol), plan.finish()

    sol = plan.run("lightning.qubit", evolution) if evolution else plan.reassemble(state_of(by_hand, plan.wires))
    assert error(sol, plimex.solve_classical(heat(3), 2)) < 0.03


@pytest.mark.parametrize("name", ["constant", "variable", "periodic"])
def test_quantities_and_shots_undo_the_basis(name):
    plan = plimex.schrodingerize(PROBLEMS[name], 2, precondition="spectral")
    y, weights = plimex.solve_classical(PROBLEMS[name], 2).y, np.arange(5.0)
    assert plan.measure(weights).value == pytest.approx(weights @ y[-1], rel=3e-3)
    assert plan.measure("norm").value == pytest.approx(np.linalg.norm(y[-1]), rel=3e-3)
    parity = y[-1] ** 2 @ (-1) ** np.arange(5) / (y[-1] @ y[-1])
    assert plan.measure(qml.Z(plan.wires[-1])).value == pytest.approx(parity, abs=5e-3)
    sol = plan.run(shots=4 * 10**6, seed=0)
    assert 0.3 < np.sqrt(np.mean(((sol.y - y)[1:] / sol.stderr[1:]) ** 2)) < 2


@pytest.mark.slow
@pytest.mark.parametrize("scattering", [1.0, lambda x: np.where(x < 0.5, 1, 10.0)])
def test_the_depth_of_transport_does_not_grow_as_eps_falls(scattering):
    slabs = [plimex.Transport(15, eps=eps, t_end=0.1, inflow=(1, 0), scattering=scattering) for eps in (1e-3, 1e-8)]
    kinetic, diffusive = (plimex.solve(slab, 16).plan for slab in slabs)
    assert diffusive.t_evol < 1.3 * kinetic.t_evol and diffusive.wires == kinetic.wires
