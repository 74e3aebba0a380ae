"""method="qsvt" through the public interface, against classical solutions of the same scheme."""

import json
import math
import re

import numpy as np
import pennylane as qml
import pytest
from as_a_user import bad_input, command
from cases import complex_pair, error, scalar, small_telegraph, stiff_pair
from numpy.linalg import norm

import plimex
from plimex import Options
from plimex._encodings import as_gates

UNCHECKED = Options(check=False)


def planned(problem, steps, tol=1e-3, **more):
    return plimex.schrodingerize(problem, steps, tol, method="qsvt", **more)


def rod(n=7):
    return plimex.Heat(n, a=lambda x: 1 + x, u0=lambda x: np.sin(3 * np.pi * x), t_end=0.05)


def operation_as_y0():
    start = qml.prod(qml.RY(0.7, 0), qml.RX(0.4, 1))
    return plimex.LinearODE(start, 0.5, stiff=-0.8 * qml.I(0) + 0.3 * qml.X(0) @ qml.Z(1))


PROBLEMS = {
    "one unknown": (scalar, {"steps": 1}),
    "stiff": (stiff_pair, {"steps": 5, "scheme": "ars222"}),
    "complex": (complex_pair, {"steps": 3, "scheme": "sbdf2"}),
    "growth": (lambda: plimex.LinearODE([1.0, 1.0], 4.0, stiff=[[1, 1], [0, 0.5]]), {"steps": 24}),
    "tiny data": (lambda: plimex.LinearODE([1e-150, -3e-150], 1.0, stiff=[[-1, 2], [0, -3]]), {"steps": 3}),
    "telegraph": (small_telegraph, {"steps": 5}),
    "variable heat": (rod, {"steps": 6}),
    "steady": (lambda: plimex.PDE("lap(u) = x - 0.3", n=9, bc="u = 1"), {}),
}


@pytest.mark.parametrize("options", [Options(), UNCHECKED], ids=["reflected", "projected"])
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("tol", [1e-2, 1e-7])
def test_a_solve_meets_tol(name, options, tol):
    make, settings = PROBLEMS[name]
    sol = plimex.solve(make(), tol=tol, method="qsvt", options=options, **settings)
    exact = plimex.solve_classical(make(), **settings)
    scale = np.abs(exact.y).max()
    assert norm((sol.y - exact.y) / scale, axis=1).max() <= tol * norm(exact.y / scale, axis=1).max()
    assert sol.settings["method"] == "qsvt"
    assert ("norm from a classical solve" in sol.settings["classical work"]) == options.check


def test_zero_data_give_zero_and_can_be_counted():
    zero = plimex.LinearODE([0.0, 0.0], 1.0, stiff=[[-1, 2], [0, -3]])
    assert not plimex.solve(zero, 2, method="qsvt").y.any()
    assert planned(zero, 2).resources().queries > 0


@pytest.mark.slow
def test_defaults_reach_the_differential_equation():
    heat = plimex.PDE("dt(T) = lap(T)", t_end=0.1, initial="293 + sin(pi*x)", bc="T = 293")
    sol = plimex.solve(heat, method="qsvt")
    assert sol.interp("T", x=0.5, t=0.037) - 293 == pytest.approx(math.exp(-0.037 * np.pi**2), abs=1e-3)
    logistic = plimex.solve(plimex.ODE(lambda t, y: y * (1 - y), [0.1], t_end=5), method="qsvt")
    assert logistic.y[-1, 0] == pytest.approx(1 / (1 + 9 * math.exp(-5)), abs=1e-3)
    assert logistic.rounds > 1 and logistic.resources().total_queries > logistic.rounds


def test_the_scale_of_a_state_vector_does_not_come_from_the_classical_norm(monkeypatch):
    monkeypatch.setattr("plimex._methods.linear_systems._response", lambda F, u: 1.4 * norm(u) / norm(F))
    sol = plimex.solve(stiff_pair(), 3, method="qsvt")
    assert sol.success_probability < 0.46  # where the true norm gives 0.495
    assert error(sol, plimex.solve_classical(stiff_pair(), 3)) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (stiff_pair, {"steps": 3}),
        (complex_pair, {"steps": 2, "options": UNCHECKED}),
        (small_telegraph, {"steps": 2}),
        (lambda: rod(3), {"steps": 2}),
        (lambda: rod(3), {"steps": 2, "precondition": "circuit"}),
        (lambda: plimex.Heat(3, a=1, u0=lambda x: x - 0.4, t_end=0.2), {"steps": 1, "precondition": "circuit"}),
        (lambda: plimex.LinearODE([1, 0, -1], 1.0, stiff=[[-1, 2, 3], [0.5, -2, 0], [-4, 1, -3]]), {"steps": 2}),
        (operation_as_y0, {"steps": 2}),
    ],
    ids=[
        "stiff",
        "projected",
        "telegraph",
        "heat",
        "from formulas",
        "with its loading amplified",
        "dense",
        "an operation as y0",
    ],
)
def test_the_gates_run_on_lightning(make, settings):
    sol = plimex.solve(make(), tol=1e-3, device="lightning.qubit", method="qsvt", **settings)
    assert error(sol, plimex.solve_classical(make(), settings["steps"])) < 1e-3
    assert sol.resources().gates == sol.plan.resources().gates > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("device", "options"),
    [
        ("plimex.qubit", Options()),
        ("plimex.qubit", UNCHECKED),
        ("plimex.qubit", Options(amplify=True)),
        ("lightning.qubit", Options()),
    ],
    ids=["reflected", "projected", "amplified", "as gates"],
)
def test_shots_give_signs_phases_and_scale(device, options):
    sol = plimex.solve(complex_pair(), 2, 1e-3, device, shots=400_000, seed=1, method="qsvt", options=options)
    deviations = np.abs(sol.y - plimex.solve_classical(complex_pair(), 2).y)[1:] / sol.stderr[1:]
    assert sol.stderr.max() < 0.01 and 0.1 < np.sqrt(np.mean(deviations**2)) < 2.5


def test_counts_open_and_resume_with_no_new_plan(tmp_path, monkeypatch):
    settings = {"shots": 10**5, "seed": 0, "method": "qsvt", "options": Options(counts_file=tmp_path / "counts.json")}
    sol = plimex.solve(complex_pair(), 2, **settings)
    np.testing.assert_allclose(plimex.load(tmp_path / "counts.json").y, sol.y)
    table = json.loads((tmp_path / "counts.json").read_text())
    (tmp_path / "counts.json").write_text(json.dumps(table | {"jobs": table["jobs"][:1], "finished": False}))
    monkeypatch.setattr("plimex._methods.qsvt.best_system", None)
    np.testing.assert_allclose(plimex.solve(complex_pair(), 2, **settings).y, sol.y)
    with bad_input(match="another"):
        plimex.solve(complex_pair(), 2, **settings | {"method": "imex"})


@pytest.mark.slow
@pytest.mark.parametrize(("device", "evolution"), [("lightning.qubit", None), ("plimex.qubit", "exact")])
def test_the_circuit_composes_under_ctrl_and_adjoint(device, evolution):
    plan = planned(stiff_pair(), 2, 1e-2)
    wires = [f"w{k}" for k in range(len(plan.circuit(evolution).wires))]

    @qml.qnode(qml.device(device, wires=["control", *wires]))
    def state(undo):
        qml.Hadamard("control")
        qml.ctrl(plan.circuit(evolution, wires), "control")
        if undo:
            qml.ctrl(qml.adjoint(plan.circuit(evolution, wires)), "control")
        return qml.state()

    idle, acted = math.sqrt(2) * state(False).reshape(2, -1)
    assert idle[0] == pytest.approx(1) and np.vdot(acted, acted) == pytest.approx(1)
    assert error(plan.reassemble(acted), plimex.solve_classical(stiff_pair(), 2)) < 1e-2
    np.testing.assert_allclose(math.sqrt(2) * state(True).reshape(2, -1)[:, 0], [1, 1], atol=1e-9)


def test_the_three_stages_make_the_circuit_on_the_plans_wires():
    plan = planned(stiff_pair(), 2, 1e-2)
    assert list(plan.registers) == ["signal", "test", "flag", "time", "state", "work"]

    @qml.qnode(qml.device("lightning.qubit", wires=plan.wires))
    def state():
        plan.prepare()
        plan.evolve()
        plan.finish()
        return qml.state()

    assert error(plan.reassemble(state()), plimex.solve_classical(stiff_pair(), 2)) < 1e-2


@pytest.mark.slow
def test_one_number_comes_by_the_circuits_that_are_counted():
    plan, y = planned(small_telegraph(), 4), plimex.solve_classical(small_telegraph(), 4).y[-1]
    weights = np.cos(np.arange(len(y)))
    assert plan.measure(weights).value == pytest.approx(weights @ y, abs=3e-3 * norm(y))
    assert plan.measure("norm").value == pytest.approx(norm(y), rel=2e-3)
    estimate = plan.measure(weights, error=0.02, seed=0)
    assert abs(estimate.value - weights @ y) < 0.02 * norm(weights) * norm(y)
    assert estimate.evolutions == plan.resources(at="final", error=0.02, quantity=weights).circuits


def test_the_solution_state_is_certain():
    operation = planned(stiff_pair(), 2).solution_state("exact")
    state = qml.QNode(lambda: (qml.apply(operation), qml.state())[1], qml.device("plimex.qubit", operation.wires))()
    y = plimex.solve_classical(stiff_pair(), 2).y[-1]
    assert np.sort(np.abs(state))[-2:] == pytest.approx(np.sort(np.abs(y)) / norm(y), abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "steps"),
    [(plimex.examples.telegraph, None), (plimex.examples.heat_1d, None), (complex_pair, 2), (lambda: rod(15), 8)],
    ids=["telegraph", "heat_1d", "a complex pair", "variable heat"],
)
def test_the_queries_are_within_a_factor_of_dalzells_formula(make, steps):
    """κ ln(2√2/δ), with δ = tol, and κ from the alpha of H's encoding and the least of H's dense singular values."""
    plan = planned(make(), steps)
    oracles = plan._planned.prepared.oracles
    alpha = min(encoding.alpha for encoding in oracles.encodings(1e-9))
    kappa = alpha / np.linalg.svd(oracles.system.H.tocsr().toarray(), compute_uv=False)[-1]
    assert 0.6 < plan.resources().queries / (kappa * math.log(2 * math.sqrt(2) / 1e-3)) < 1.3


@pytest.mark.slow
def test_a_grid_that_is_not_held_is_counted_from_its_formulas():
    costs = [planned(rod(2**bits - 1), 4).resources(at="final") for bits in (16, 32)]
    assert costs[0].data == "from their formulas" and costs[1].registers["x"] == 32
    assert costs[1].queries < 1.1 * costs[0].queries and costs[1].t_gates < 10 * costs[0].t_gates


@pytest.mark.slow
def test_one_number_from_a_plan_that_does_not_hold_its_grid_has_the_true_grids_scale(monkeypatch):
    monkeypatch.setattr(as_gates, "LARGE_GRID", 256)
    monkeypatch.setitem(as_gates.COARSE_QUBITS, 1, 4)
    problem = plimex.Heat(511, a=1, u0=lambda x: np.sin(np.pi * x), t_end=0.05)
    plan, y = planned(problem, 2), plimex.solve_classical(problem, 2).y[-1]
    assert "extrapolated" in str(plan)
    assert plan.measure(np.ones(511), error=0.02, seed=0).value == pytest.approx(y.sum(), rel=0.03)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: planned(scalar(), 1, options=Options(flow="damped")), "flow='damped' has no use with method='qsvt'"),
        (lambda: planned(scalar(), 1, options=Options(by_mode=True)), "by_mode=True has no use"),
        (lambda: planned(scalar(), 1).hamiltonian(), "has no Hamiltonian"),
        (lambda: planned(scalar(), 1).resources("structured"), "no evolution='structured'"),
        (lambda: planned(stiff_pair(), 4, options=Options(work_qubits=1)).resources(), "work_qubits=1 is too few"),
    ],
)
def test_what_belongs_to_another_method_is_refused(call, cause):
    with bad_input(match=re.escape(cause)):
        call()


def test_the_command_and_a_problem_file_take_it(tmp_path, capsys):
    (tmp_path / "decay.toml").write_text(
        'equation = "ode"\ny0 = [1]\nt_end = 1\nstiff = [[-1]]\n[solve]\nmethod = "qsvt"\n'
    )
    assert command("estimate", tmp_path / "decay.toml") == 0
    assert re.search(r"method +qsvt", capsys.readouterr().out)
