"""Rounds on linear problems: precision from few shots, windows, their costs, and their counts files."""

import json
import math
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest

import plimex
from plimex import Options
from plimex._operators import classical, system

HEAT = plimex.Heat(16, a=1, u0=lambda x: 1.0 * (x < 0.5), t_end=0.05)
PAIR = plimex.LinearODE([1, -2], 1.0, stiff=[[-3, 1], [0.5, -2]], nonstiff=[[0, 1], [-1, 0]], source=[1, 0])
LOGISTIC = plimex.ODE(lambda t, y: y * (1 - y), [0.1], 2.0)
pytestmark = pytest.mark.filterwarnings("ignore::plimex.StepWarning")  # few steps keep the circuits small
DATA = Path(__file__).parents[1] / "data"


def distance(sol, problem, steps, scheme=None):
    right = plimex.solve_classical(problem, steps, scheme).y
    return np.linalg.norm(sol.y - right, axis=1).max() / np.linalg.norm(right, axis=1).max()


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_a_million_shots_a_round_give_six_digits(seed):
    sol = plimex.solve(HEAT, 8, 1e-6, shots=10**6, seed=seed, options=Options(refine=True, check=False))
    assert distance(sol, HEAT, 8) <= sol.error_bound <= 1e-6
    assert sol.rounds <= 8
    assert sol.settings["shots"] == sol.rounds * 10**6
    assert 0.2 < np.abs(sol.y - plimex.solve_classical(HEAT, 8).y).max() / sol.stderr.max() < 6


@pytest.mark.parametrize("scheme", ["imex-euler", "ars222", "sbdf2", "radau5"])
@pytest.mark.parametrize("precondition", ["auto", "diagonal", "dense"])
def test_windows_solve_the_same_scheme(scheme, precondition):
    t = [0, 0.1, 0.2, 0.35, 0.5, 0.6, 0.8, 1]
    sol = plimex.solve(PAIR, t, 1e-9, scheme=scheme, precondition=precondition, options=Options(window=3))
    assert distance(sol, PAIR, t, scheme) <= sol.error_bound <= 1e-9
    assert sol.rounds >= 3


@pytest.mark.parametrize(
    "problem",
    [
        plimex.LinearODE([1, 1j], 1.0, stiff=lambda t: [[-t, 2j], [1, -1]], source=lambda t: [t, 0]),
        plimex.LinearODE([1, 5], 1.0, stiff=[[-1, 0], [1, -1]], mass=[[1, 0], [0, 0]]),
        plimex.Recurrence([1.0], P=[2, 3, 4, 2, 1, 2], Q=1, b=1),
        plimex.Telegraph(4, a=lambda t: 1 + t, eps=1e-4, u0=lambda x: np.sin(np.pi * x), t_end=0.01),
        plimex.PDE("dt(u) + dx(u) = 0.1*lap(u)", n=8, t_end=0.1, initial="293 + sin(2*pi*x)"),
    ],
    ids=["complex", "constraint", "recurrence", "lagged", "fourier"],
)
@pytest.mark.filterwarnings("ignore::plimex.GridWarning")
def test_any_linear_problem_takes_windows(problem):
    sol = plimex.solve(problem, 6, 1e-7, options=Options(window=2))
    assert distance(sol, problem, 6) <= 1e-7
    assert np.iscomplexobj(sol.y) == np.iscomplexobj(problem.y0)


def test_equal_windows_share_one_design_and_the_totals_count_every_round():
    sol = plimex.solve(PAIR, 16, options=Options(window=4))
    cost, whole = sol.resources("qsp"), sol.plan.resources("qsp")
    assert (sol.settings["designs"], cost.rounds, cost.circuits) == (1, sol.rounds, sol.rounds)
    assert (cost.total_queries, cost.total_t_gates) == (sol.rounds * cost.queries, sol.rounds * cost.t_gates)
    assert (cost.registers["time"], whole.registers["time"]) == (2, 4)
    assert "all rounds" in repr(cost)


def test_one_circuit_is_one_round_and_a_classical_solve_none():
    sol = plimex.solve(PAIR, 2, shots=10**5, seed=0)
    assert (sol.rounds, sol.resources("qsp").circuits, plimex.solve_classical(PAIR, 2).rounds) == (1, 10**5, 0)


@pytest.mark.slow
def test_a_long_run_goes_in_windows_and_says_so():
    wave = plimex.PDE(["dt(u) = dx(v)", "dt(v) = dx(u)"], n=16, t_end=1, initial={"u": "sin(2*pi*x)", "v": 0})
    sol = plimex.solve(wave, 320, scheme="ars222")
    assert (sol.settings["windows"][:14], sol.y.shape) == ("10 of up to 32", (321, 32))
    assert "one circuit would be too large or slow" in repr(sol)
    assert distance(sol, wave, 320, "ars222") < 1e-3
    assert isinstance(sol.plan, plimex.Plan)


@pytest.mark.parametrize("scheme", ["sbdf2", "ars222"])
def test_a_system_too_large_to_hold_is_checked_step_by_step(monkeypatch, scheme):
    right = plimex.solve_classical(PAIR, 12, scheme).y
    monkeypatch.setattr(system, "_LARGE", 30_000)
    sol = plimex.solve(PAIR, 12, scheme=scheme) if scheme == "ars222" else plimex.solve_classical(PAIR, 40, scheme)
    if scheme == "ars222":
        assert sol.rounds > 1
        assert np.abs(sol.y - right).max() < 1e-3
        assert plimex.solve(PAIR, 12, scheme=scheme, options=Options(window=math.inf)).rounds == 1
    else:
        monkeypatch.undo()
        assert np.allclose(sol.y, plimex.solve_classical(PAIR, 40, scheme).y, rtol=0, atol=1e-13)


def test_many_small_blocks_are_solved_by_their_inverses(monkeypatch):
    equations = ["dt(u) + dx(p) + dy(q) = sin(2*pi*x)", "dt(p) + dx(u) = -30*p", "dt(q) + dy(u) = -30*q"]
    pde = plimex.PDE(equations, n=[14, 14], t_end=0.1, initial={"u": "cos(2*pi*y)", "p": 0, "q": 0})
    by_factors = plimex.solve_classical(pde)
    monkeypatch.setattr(classical, "_MANY_BLOCKS", 1)
    monkeypatch.setattr(system, "_LARGE", 0)
    monkeypatch.setattr(classical, "splu", None)
    by_inverses = plimex.solve_classical(pde)
    assert np.allclose(by_inverses.y, by_factors.y, rtol=0, atol=1e-12)


def test_the_limit_on_rounds_holds():
    with pytest.warns(plimex.PlimexWarning, match="missed.*limit of 2"):
        sol = plimex.solve(HEAT, 8, 1e-9, shots=10**6, seed=0, options=Options(refine=True, max_rounds=2, check=False))
    assert sol.rounds == 2
    assert 1e-9 < distance(sol, HEAT, 8) <= sol.error_bound
    with pytest.raises(plimex.PlimexError, match="limit of 2") as caught:
        plimex.solve(PAIR, 8, 0.1, options=Options(window=2, max_rounds=2))
    assert 0 < caught.value.solution.t[-1] <= 0.5


class Interrupted(qml.devices.DefaultQubit):
    """Fails once it has run `budget` circuits."""

    def __init__(self, budget=math.inf):
        super().__init__()
        self.budget, self.ran = budget, 0

    def execute(self, circuits, execution_config=None):
        self.ran += len(circuits)
        if self.ran > self.budget:
            raise ConnectionError("the queue closed")
        return super().execute(circuits, execution_config)


def in_rounds(path, device="plimex.qubit", problem=LOGISTIC, **more):
    options = Options(counts_file=path, window=2, **more)
    return plimex.solve(problem, 4, 1e-3, device, "exact", 10**5, 1, scheme="imex-euler", options=options)


@pytest.mark.slow
def test_a_run_resumes_in_the_middle_and_pays_for_nothing_twice(tmp_path):
    path, whole, rest = tmp_path / "counts.json", Interrupted(), Interrupted()
    unbroken = in_rounds(tmp_path / "other.json", whole)
    with pytest.raises(plimex.PlimexError, match=f"queue closed.* {whole.ran - 1} finished circuit"):
        in_rounds(path, Interrupted(whole.ran - 1))
    with pytest.warns(plimex.PlimexWarning, match="ended early, at t=1"):
        assert np.allclose(plimex.load(path).y, unbroken.y[:3], rtol=0, atol=1e-12)
    resumed = in_rounds(path, rest)
    assert (rest.ran, resumed.rounds) == (1, unbroken.rounds)
    assert np.allclose(resumed.y, unbroken.y, rtol=0, atol=1e-12)


@pytest.mark.slow
def test_a_run_resumes_with_its_own_steps_where_others_would_now_be_chosen(tmp_path, monkeypatch):
    def cubic(t_end=4.0):
        return plimex.ODE(lambda t, y: -20 * y**3, [1.0], t_end)

    def run(problem, **more):
        options = Options(counts_file=tmp_path / "counts.json")
        return plimex.solve(problem, tol=0.01, shots=10**6, seed=0, options=options, **more)

    first = run(cubic())
    monkeypatch.setattr("plimex._classical.trajectory._SAFETY", 0.7)
    assert not np.array_equal(plimex.solve_classical(cubic(), tol=0.01).t, first.t)
    again = run(cubic())
    assert np.array_equal(again.t, first.t)
    assert [one["jobs"] for one in again.counts["rounds"]] == [one["jobs"] for one in first.counts["rounds"]]
    for other in (lambda: run(cubic(5.0)), lambda: run(cubic(), t_eval=[0.123])):
        with pytest.raises(plimex.PlimexError, match="another plan or run"):
            other()


@pytest.mark.parametrize("problem", [LOGISTIC, PAIR])
def test_the_counts_keep_every_round_and_open_alone(tmp_path, problem):
    sol = in_rounds(tmp_path / "counts.json", problem=problem)
    again = plimex.load(tmp_path / "counts.json")
    assert len(sol.counts["rounds"]) == again.rounds == sol.rounds > 2
    assert np.allclose([again.y, again.stderr], [sol.y, sol.stderr], rtol=0, atol=1e-14)
    assert again.errors == pytest.approx(sol.errors)


def test_more_rounds_go_on_from_the_file_but_another_problem_does_not(tmp_path):
    path = tmp_path / "counts.json"
    with pytest.raises(plimex.PlimexError, match="limit of 1"):
        in_rounds(path, max_rounds=1)
    first, before = json.loads(path.read_text())["rounds"][0]["jobs"], path.read_bytes()
    with pytest.raises(plimex.PlimexError, match="another plan or run"):
        in_rounds(path, problem=plimex.ODE(lambda t, y: y * (1 - y**2), [0.1], 2.0))
    assert path.read_bytes() == before
    assert in_rounds(path).counts["rounds"][0]["jobs"] == first


def test_format_3_with_rounds_opens_for_good():
    sol = plimex.load(DATA / "counts-v3-rounds.json")
    assert sol.rounds == len(sol.counts["rounds"]) > 2
    assert distance(sol, LOGISTIC, 4, "imex-euler") < 1e-3


@pytest.mark.parametrize(
    "spoil",
    [
        lambda table: table["rounds"][0].pop("correction"),
        lambda table: table["rounds"][0]["correction"].update(t=[0, 1, 2, 3, 4]),
        lambda table: table["rounds"][1].update(jobs=3),
        lambda table: table["readout"].pop("y0"),
    ],
)
def test_damaged_rounds_are_refused(tmp_path, spoil):
    table = json.loads((DATA / "counts-v3-rounds.json").read_text())
    spoil(table)
    (tmp_path / "counts.json").write_text(json.dumps(table))
    with pytest.raises(plimex.PlimexError, match=r"damaged|is not what"):
        plimex.load(tmp_path / "counts.json")


@pytest.mark.slow
def test_a_paid_run_first_says_the_most_that_it_spends(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("machine.toml").write_text('device = "default.qubit"\nhardware = true\nby_mode = true\n[limits]\nbatch = 999')
    decay = plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]])
    sol = plimex.solve(decay, 2, 1e-2, "machine.toml", shots=10**5, options=Options(refine=True, max_rounds=5))
    assert "up to 5 round(s) of 100,000 shots" in (first := capsys.readouterr().err.splitlines()[0])
    assert "at most 500,000 shots" in first
    assert np.allclose(plimex.load("plimex-counts-1.json").y, sol.y)
    with pytest.raises(plimex.PlimexError, match=r"blows up.*Nothing was sent"):
        plimex.solve(plimex.ODE(lambda t, y: y**2, [1], 2), device="machine.toml", shots=10**5)
