"""A design is frozen data that takes other right-hand sides, and one budget shares out tol."""

import pickle

import numpy as np
import pytest
from cases import complex_pair, small_telegraph, stiff_pair

import plimex
from plimex import Options
from plimex._base.budget import ErrorBudget
from plimex._run import driver
from plimex._run.job import Job

ROD = plimex.Heat(6, a=lambda x: 1 + 9 * x, u0=lambda x: x, t_end=0.1)


def test_the_shares_of_tol_add_up_to_at_most_one():
    budget = ErrorBudget.of(1e-3, includes_steps=True)
    for gates in (budget.product, budget.qsp):
        spent = gates.approximation + gates.entries + gates.loss + max(gates.synthesis, gates.modes)
        assert budget.flow + budget.grid + 2 * budget.loading + spent <= 1 + 1e-12
    assert budget.flow + budget.grid + budget.short.modes <= 1
    assert budget.steps + budget.solve == 1e-3


@pytest.mark.parametrize("flow", ["richardson", "damped"])
@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (stiff_pair(0.3), {"scheme": "ars222"}),
        (complex_pair(), {"scheme": "sbdf2", "precondition": "dense"}),
        (small_telegraph(), {}),
        (ROD, {"precondition": "spectral"}),
        (plimex.Heat(4, a=1, u0=0, t_end=0.1, bc="periodic"), {"precondition": "spectral"}),
    ],
)
def test_a_design_solves_for_a_new_right_hand_side_with_no_search(monkeypatch, problem, settings, flow):
    planned = plimex.schrodingerize(problem, 3, options=Options(flow=flow), **settings)._planned
    written, job = (
        planned.discretization.system.assembled,
        Job.checked("plimex.qubit", None, None, None, None, Options()),
    )
    monkeypatch.setattr("plimex._methods.schrodinger.search.search", None)
    rhs = 1e-7 * np.random.default_rng(0).standard_normal(len(written.F))
    other = planned.prepared.with_rhs(rhs)
    found = other.system.history(driver.unknowns(job, other))
    wanted = np.linalg.solve(written.H.toarray(), rhs)[written.results].reshape(3, -1)
    assert not found[0].any() and np.linalg.norm(found[1:] - wanted) < 3e-3 * np.linalg.norm(wanted)
    assert other.design.flow.time == planned.prepared.design.flow.time


def test_a_design_pickles_although_the_problem_holds_lambdas():
    design = plimex.schrodingerize(ROD, 2, precondition="spectral")._design
    assert pickle.loads(pickle.dumps(design)).signature == design.signature
    with pytest.raises(AttributeError):
        design.certified = False


def test_a_worker_gets_the_circuit_that_was_counted():
    plan = plimex.schrodingerize(plimex.Heat(63, a=lambda x: 1 + x, u0=1, t_end=0.1), 4)
    evolution = plan._planned.prepared.using("qsp").propagator
    sent = pickle.loads(pickle.dumps(evolution)).for_modes(0.0, evolution.weights)
    assert sent.circuit.gate_counts.cnots == plan.resources("qsp").stages["evolution"]["two_qubit_gates"]
