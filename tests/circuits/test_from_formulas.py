"""Circuits made from formulas: run at small sizes, and built and counted on grids too large to hold."""

import json
import math
import pickle
import tracemalloc

import numpy as np
import pytest
from cases import error, state_of
from sparse_state import run

import plimex
from plimex._api.cli import main
from plimex._encodings import as_gates

HUGE = 2**20 - 1


def heat(n, **arguments):
    return plimex.Heat(n, **{"a": lambda x: 2 + np.cos(np.pi * x), "u0": 1.0, "t_end": 0.1} | arguments)


@pytest.mark.slow
def test_the_t_count_of_a_million_points_is_within_30_times_that_of_31():
    small, large = (plimex.schrodingerize(heat(n), 16).resources("qsp") for n in (31, HUGE))
    assert small.t_gates < large.t_gates < 30 * small.t_gates
    assert large.registers["x"] == 20
    assert "extrapolated" in large.estimated
    assert "extrapolated" not in small.estimated
    assert "from their formulas" in repr(large)


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [{}, {"boundary": lambda t, x: 1 - x, "eps": 1e-3}, {"a": lambda t, x: 1 + 9 * t * x, "source": lambda t, x: x}],
)
def test_coarse_grids_foretell_the_plan_of_a_finer_one(monkeypatch, arguments):
    plan = plimex.schrodingerize(heat(1023, **arguments), 4)
    assert "symmetric" in str(plan)
    truth = plan.resources("exact")
    monkeypatch.setitem(as_gates.COARSE_QUBITS, 1, 5)
    monkeypatch.setattr(as_gates, "LARGE_GRID", 100)
    guess = plimex.schrodingerize(heat(1023, **arguments), 4).resources("exact")
    assert "extrapolated" in guess.estimated
    for name in ("queries", "repetitions", "circuits"):
        assert 1 / 2 < getattr(guess, name) / getattr(truth, name) < 2


def waves(n, bc="periodic"):
    equations = ["dt(u) + dx(v) = 0", "0.01*dt(v) + dx(u) = -v"]
    return plimex.PDE(equations, n=n, t_end=0.1, initial={"u": "cos(2*pi*x) - x", "v": 1}, bc=bc)


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem", [heat(7, u0=lambda x: np.sin(19 * x), eps=0.05), waves(4), waves(3, {"x-": "u = 1", "x+": "u = -2"})]
)
def test_the_gates_load_the_preconditioned_data_with_certainty(problem):
    plan = plimex.schrodingerize(problem, 2, precondition="circuit")
    loading, wanted = plan._planned.prepared.using("qsp").propagator.loading, plan._design.initial
    state = run([gate for gates, _ in loading.repeats for gate in gates], {0: 1.0})
    np.testing.assert_allclose([state.get(k, 0) for k in range(len(wanted))], wanted, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        heat(2, bc="neumann", u0=lambda x: 1 - 3 * x),
        plimex.PDE("dt(u) = lap(u)/4 - dx(u)", n=4, t_end=0.2, initial="cos(2*pi*x)"),
    ],
    ids=["diffusion", "modes"],
)
def test_the_circuit_that_is_counted_solves_the_equation_on_lightning(problem):
    plan = plimex.schrodingerize(problem, 2, 0.05, precondition="circuit")
    operation, counted = plan.circuit("qsp"), plan.resources("qsp")
    assert counted.data == "from their formulas" and "preconditioner" not in counted.estimated
    assert len(operation.wires) == counted.qubits - counted.registers["ancilla"]
    sol = plan.run("lightning.qubit", "qsp")
    assert error(sol, plimex.solve_classical(problem, 2)) < 0.05
    assert "preconditioner" not in sol.settings.get("classical work", "")
    assert "preconditioner" in plan.run().settings["classical work"]


@pytest.mark.slow
@pytest.mark.parametrize("problem", [heat(255), waves(128)], ids=["diffusion", "modes"])
def test_a_design_from_small_systems_solves_the_true_grid(monkeypatch, problem):
    monkeypatch.setitem(as_gates.COARSE_QUBITS, 1, 5)
    monkeypatch.setattr(as_gates, "LARGE_GRID", 100)
    plan = plimex.schrodingerize(problem, 2)
    printed, wires = str(plan), plan.wires
    sol = plan.reassemble(state_of(lambda: plan.circuit("exact"), wires))
    assert error(sol, plimex.solve_classical(problem, 2)) < 1e-3
    assert "scaling         circuit" in printed and str(plan) == printed


@pytest.mark.slow
@pytest.mark.parametrize("problem", [heat(2**30 - 1), waves(2**24)], ids=["diffusion", "modes"])
def test_the_counted_circuit_is_built_without_the_grid_and_pickles(problem):
    tracemalloc.start()
    plan = plimex.schrodingerize(problem, 2)
    printed, wires = str(plan), plan.wires
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    operation, counted = plan.circuit("qsp"), plan.resources("qsp")
    assert peak < 2**25 and (str(plan), plan.wires) == (printed, wires)
    assert len(operation.wires) == counted.qubits
    for circuit in (operation.part, pickle.loads(pickle.dumps(operation)).part):
        assert sum(len(gates) * times for gates, times in circuit.repeats) == pytest.approx(counted.gates, abs=20)
        assert circuit.gate_counts.cnots == counted.two_qubit_gates


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (heat(6), "use 7 points"),
        (plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), "use precondition='auto'"),
        (heat(3, u0=[1, 2, 3]), "formulas or functions"),
    ],
)
def test_problems_with_no_such_circuit_are_refused(problem, message):
    with pytest.raises(plimex.PlimexError, match=message):
        plimex.schrodingerize(problem, 2, precondition="circuit")


@pytest.mark.slow
def test_a_huge_grid_is_costed_and_described_but_not_run(tmp_path, capsys):
    problem = heat(10**12)
    plan = plimex.schrodingerize(problem, 2)
    assert len(plan.registers["x"]) == 40
    assert "the next grid with fast transforms" in str(plan)
    for attempt in (plan.run, plan.circuit, lambda: plan.resources("structured"), lambda: plimex.solve(problem, 2)):
        with pytest.raises(plimex.PlimexError, match="memory"):
            attempt()
    (path := tmp_path / "heat.toml").write_text(
        f'equation = "heat"\nn = {HUGE}\na = "1 + t"\nu0 = 1\nt_end = 0.1\n[solve]\nsteps = 2\n'
    )
    assert main(["estimate", str(path), "--json", "--at", "final", "--error", "0.1"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["evolution"] == "qsp"
    least = math.pi / 0.1 / math.sqrt(printed["success_probability"])  # of any amplitude estimation
    assert least < printed["circuits"] < 10 * least


@pytest.mark.slow
def test_rough_data_on_a_huge_grid_are_refused():
    plan = plimex.schrodingerize(heat(HUGE, a=1.0, u0=lambda x: np.sin(1e11 * x**2)), 2)
    with pytest.raises(plimex.PlimexError, match="piecewise smooth"):
        plan.resources()
