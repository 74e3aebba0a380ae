"""Constant coefficients on several axes: the encodings against the assembled system, and the cost on large grids."""

import numpy as np
import pytest
import scipy.linalg as la
from cases import error, linear_system
from sparse_state import gates_of, run

import plimex
from plimex._encodings import as_gates
from plimex._encodings.octave_gates import OctaveEncoder

pytestmark = pytest.mark.filterwarnings("ignore::plimex.PlimexWarning")
RNG = np.random.default_rng(0)


def waves(n, bc="periodic", inertia=1, friction=0, source="0"):
    equations = [f"dt(p) + dx(u) + dy(v) = {source}"]
    equations += [f"{inertia}*dt({f}) + d{x}(p) = -{friction}*{f}" for f, x in ("ux", "vy")]
    initial = {"p": "sin(2*pi*x)*sin(2*pi*y)", "u": "cos(2*pi*x)", "v": 0}
    return plimex.PDE(equations, n=n, t_end=0.2, initial=initial, bc=bc)


def drift(n, equation="dt(u) = lap(u)/10 - dx(u) + 2*dy(u)"):
    return plimex.PDE(equation, n=n, t_end=0.1, initial="cos(2*pi*x) - sin(2*pi*y)/2")


def exchange(n):
    equations = ["dt(u) = lap(u) + 1e6*(v - u)", "dt(v) = explicit(dy(v)) + 1e6*(u - v) + t"]
    return plimex.PDE(equations, n=n, t_end=0.02, initial={"u": "cos(2*pi*x)", "v": "y"})


@pytest.mark.parametrize(
    ("problem", "times", "scheme"),
    [
        (waves(4, source="cos(9*t - x)"), [0, 0.2], "imex-euler"),
        (waves(3, {"x": "p = 0", "y": "p = 0"}), [0, 0.1, 0.2], "imex-euler"),
        (drift(4), [0, 0.02, 0.1], "sbdf2"),
        (exchange(4), [0, 0.02], "ars222"),
    ],
    ids=["waves", "boundaries", "drift", "exchange"],
)
@pytest.mark.slow
def test_the_encodings_hold_the_preconditioned_system(problem, times, scheme):
    (candidate,) = as_gates.candidates(linear_system(problem, times, scheme))
    rows, columns = RNG.uniform(0.5, 1, (2, len(times) - 1))[:, candidate.system.step_of]
    layout = candidate.formulas.layout
    system = candidate.weighted("", rows, columns).system
    encoder = OctaveEncoder(candidate.formulas.terms, rows, columns, 1e-12)
    places = np.add.outer(np.arange(len(rows)) << layout.qubits, layout.positions).ravel()
    u = RNG.standard_normal(len(places))
    cases = [(encoder.matrix(), dict(zip(places.tolist(), u, strict=True)), system.H @ u)]
    for encoding, start, true in [*cases, (encoder.right_side(1e-12), {0: 1.0}, system.F)]:
        state = run(gates_of(encoding, encoder.qubits, room=2), start)
        found = encoding.alpha * np.array([state.get(k, 0) for k in range(2**encoder.qubits)])
        np.testing.assert_allclose(found[places], true, atol=1e-8)
        assert la.norm(np.delete(found, places)) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("problem", [waves(4), waves(4, {"x": "u = 0", "y": "v = 0"}), exchange(4)], ids=repr)
def test_the_preconditioned_system_has_the_schemes_solution(problem):
    sol = plimex.solve(problem, 2, scheme="ars222", precondition="circuit")
    assert "by octave" in str(sol.plan)
    assert error(sol, plimex.solve_classical(problem, 2, scheme="ars222")) < 1e-3


@pytest.mark.slow
def test_the_counted_circuit_holds_the_plans_hamiltonian_and_loads_its_data():
    plan = plimex.schrodingerize(drift(4), 1, 0.05, precondition="circuit", options=plimex.Options(flow="damped"))
    design, evolution = plan._design, plan._planned.prepared.using("qsp").propagator
    state = run([gate for gates, _ in evolution.loading.repeats for gate in gates], {0: 1.0})
    np.testing.assert_allclose([state.get(k, 0) for k in range(len(design.initial))], design.initial, atol=1e-3)
    encoding, z = evolution.encoding.schrodinger(design.system_qubits, (), 0.7), RNG.standard_normal(4 * design.block)
    state = run(gates_of(encoding, design.system_qubits), dict(enumerate(z)))
    found = encoding.alpha * np.array([state.get(k, 0) for k in range(len(z))]) + 0.7 * evolution.encoding.centre * z
    np.testing.assert_allclose(found, (0.7 * design.generator.H1 + design.generator.H2) @ z, atol=1e-2)


@pytest.mark.slow
def test_a_step_on_millions_of_points_is_the_schemes():
    """The preconditioner cancels in the ratio of two entries, which is what one step leaves of a mode."""
    (candidate,) = as_gates.candidates(linear_system(drift((2**20, 8)), 2))
    encoding = OctaveEncoder(candidate.formulas.terms, np.ones(2), np.ones(2), 1e-4).matrix()
    sequence = gates_of(encoding, 24)
    for j, k in [(-3, 1)]:
        start, (a, b) = j % 2**20 << 3 | k, 2 * np.pi * np.array([j, k / 8])
        state = run(sequence, {start: 1.0})
        kept = 1 / (1 + 0.05 * ((a**2 + (16 * np.sin(b / 2)) ** 2) / 10 + 1j * (a - 16 * np.sin(b))))
        assert -state[start | 1 << 23] / state[start] == pytest.approx(kept, abs=1e-3)


@pytest.mark.slow
def test_a_sample_of_the_modes_foretells_the_whole_plan(monkeypatch):
    truth = plimex.schrodingerize(waves(32), 4, precondition="circuit").resources("exact")
    monkeypatch.setitem(as_gates.COARSE_QUBITS, 2, 3)
    monkeypatch.setattr(as_gates, "LARGE_GRID", 100)
    guess = plimex.schrodingerize(waves(32), 4).resources("exact")
    assert "of the modes" in guess.estimated
    assert (guess.queries, guess.repetitions) == pytest.approx((truth.queries, truth.repetitions), rel=0.2)


@pytest.mark.slow
def test_waves_on_a_billion_points_cost_little_more_than_on_a_million():
    small, large = (plimex.schrodingerize(waves(n), 2).resources("qsp") for n in (1000, 2**15))
    assert large.queries < 1.3 * small.queries and small.t_gates < large.t_gates < 4 * small.t_gates
    assert "1,024 × 1,024 points" in small.estimated and large.data == "from their formulas"


def test_pure_advection_has_no_such_circuit_as_its_condition_number_follows_the_grid():
    assert as_gates.applies(linear_system(drift(2**20), 2))
    assert not as_gates.applies(linear_system(drift(2**20, "dt(u) + dx(u) + 0.37*dy(u) = 0"), 2))
