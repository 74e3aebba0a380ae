"""Problems that are close to cheap ones must be cheap too."""

import json

import numpy as np
import pytest
from cases import error

import plimex
from plimex._methods.schrodinger import stored

DAMPED = plimex.Options(flow="damped")  # so that plans which are compared have one flow


def heat(n, a=lambda x: 2 + np.cos(np.pi * x)):
    return plimex.Heat(n, a=a, u0=1.0, t_end=0.1)


def queries(problem, steps=8, scheme=None):
    return plimex.schrodingerize(problem, steps, scheme=scheme, options=DAMPED).resources("exact").queries


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "schemes"),
    [(63, ["ars222", "ars443", "sdirk4", "sbdf2", "radau5"]), (2**30 - 1, ["sdirk4"])],
    ids=["small", "huge"],
)
def test_no_scheme_takes_ten_times_eulers_queries_on_a_variable_coefficient(n, schemes):
    euler = queries(heat(n))
    assert max(queries(heat(n), scheme=scheme) for scheme in schemes) < 10 * euler


@pytest.mark.parametrize("precondition", ["spectral", "circuit"])
def test_mixed_stages_give_the_schemes_solution(precondition):
    problem = heat(7, lambda t, x: 2 + np.cos(np.pi * x) * (1 - 9 * t))
    sol = plimex.solve(problem, 2, scheme="sdirk4", precondition=precondition)
    assert "mixed stages" in str(sol.plan)
    assert error(sol, plimex.solve_classical(problem, 2, scheme="sdirk4")) < 1e-3


@pytest.mark.slow
def test_a_cube_takes_under_a_thousand_work_qubits():
    cube = plimex.Heat(2**20 - 1, a=1.0, u0=1.0, t_end=0.1, dim=3)
    plan = plimex.schrodingerize(cube, 16)
    assert len(plan.evolve("qsp").wires) - len(plan.wires) < 1000


def fokker_planck(n):
    equation, closed = "dt(p) = dx(dx(p) + x*p)", {"x": "dx(p) + x*p = 0"}
    return plimex.PDE(equation, n=n, domain=(-4, 4), t_end=1, bc=closed, initial="exp(-(x - 1)^2/0.6)")


@pytest.mark.slow
def test_a_closed_boundary_with_drift_keeps_the_condition_number_flat():
    coarse, fine = (plimex.schrodingerize(fokker_planck(n), 8, options=DAMPED) for n in (15, 255))
    assert "free ends" in str(fine)
    assert fine._design.bounds.condition < 1.3 * coarse._design.bounds.condition
    assert error(fine.run(), plimex.solve_classical(fokker_planck(255), 8)) < 1e-3
    design = fine._design
    table = json.loads(json.dumps(stored.table_of(design)))
    assert (
        stored.design_of(table, fine._planned.prepared.design.linear, design.goal).system.basis == design.system.basis
    )
