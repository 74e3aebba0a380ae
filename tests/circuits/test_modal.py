"""Constant coefficients on a line: the encodings against the assembled system, and sampled modes against plans."""

import math

import numpy as np
import pytest
import scipy.linalg as la
from cases import linear_system
from sparse_state import gates_of, image, run

import plimex
from plimex._encodings import as_gates
from plimex._encodings.mode_response_gates import ModalEncoder
from plimex._encodings.mode_responses import Modal

RNG = np.random.default_rng(0)


def waves(n, bc="periodic", eps=0.1, source="0"):
    equations = [f"dt(u) + dx(v) = {source}", "eps^2*dt(v) + (1 + t)*dx(u) = -v"]
    initial = {"u": "exp(-30*(x - 0.4)^2)", "v": "sin(2*pi*x)"}
    return plimex.PDE(equations, n=n, t_end=0.1, initial=initial, bc=bc, parameters={"eps": eps})


def species(n, ends):
    equations = ["dt(u) = lap(u) + 50*(v - u)", "dt(v) = 2*lap(v) + explicit(u) - w + x", "dt(w) = lap(w)/3 + 1i*u"]
    bc = {end: [text.replace("f", name) for name in "uvw"] for end, text in ends.items()}
    return plimex.PDE(equations, n=n, t_end=0.1, initial={"u": "x", "v": 0, "w": 1}, bc=bc)


def slab(n):
    return plimex.Transport(
        n, eps=1e-3, t_end=0.1, directions=4, f0=lambda x: 1 + np.cos(2 * np.pi * x), inflow="periodic"
    )


def telegraph(n):
    data = {"u0": 1.0, "u_boundary": lambda t, x: 2 - 3 * x + t}
    return plimex.Telegraph(n, a=0.5, eps=1e-3, t_end=0.1, grid="staggered", **data)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "times", "scheme"),
    [
        (waves(4, source="t*cos(2*pi*x)"), [0, 0.02, 0.1], "ars222"),
        (waves(4), [0, 0.02, 0.06, 0.1], "sbdf2"),
        (waves(3, {"x-": "u = 1 + t", "x+": "u = -2"}), [0, 0.05, 0.1], "imex-euler"),
        (species(4, {"x": "dx(f) = 1 - t"}), [0, 0.05, 0.1], "imex-euler"),
        (species(3, {"x": "f = 0"}), [0, 0.1], "ars443"),
        (slab(4), [0, 0.05, 0.1], "sdirk4"),
        (telegraph(3), [0, 0.1 / 3, 0.2 / 3, 0.1], "imex-euler"),
    ],
)
def test_the_encodings_hold_the_inverted_system(problem, times, scheme):
    system, t, size = linear_system(problem, times, scheme), times, len(problem.y0)
    assert Modal.applies(system.equation)
    modal, assembled = Modal.of(system), system.assembled
    (rows, columns), units = RNG.uniform(0.5, 1, (2, len(t) - 1)), RNG.uniform(0.5, 1, len(modal.transforms))
    encoder = ModalEncoder(modal, rows, columns, units, 1e-12)
    H, U = assembled.H.toarray(), np.kron(np.eye(len(t) - 1), problem._equation.basis.matrix().toarray())
    inverse = la.inv(H * np.equal.outer(assembled.row_step, assembled.row_step))[assembled.results]
    lengths = [transform.length for transform in modal.transforms]
    left, right = np.outer(rows, 1 / units.repeat(lengths)).ravel(), np.outer(columns, units.repeat(lengths)).ravel()
    wanted = left[:, None] * (U @ (inverse @ H)[:, assembled.results] @ U.conj().T) * right
    modes = [k << encoder.fields.start | (np.arange(n) + modal.offset(k)) % modal.count for k, n in enumerate(lengths)]
    places = np.add.outer(np.arange(len(rows)) << encoder.time.start, np.concatenate(modes)).ravel()
    vector, u = np.zeros(2**encoder.qubits), RNG.standard_normal(len(rows) * size)
    vector[places] = u
    state = run(gates_of(loading := encoder.right_side(1e-12), encoder.qubits), {0: 1.0})
    F = loading.alpha * np.array([state.get(k, 0) for k in range(len(vector))])
    for found, true in [(image(encoder.matrix(), vector), wanted @ u), (F, left * (U @ inverse @ assembled.F))]:
        np.testing.assert_allclose(found[places], true, atol=1e-8)
        assert la.norm(np.delete(found, places)) < 1e-8


def test_a_step_on_a_billion_points_is_the_schemes():
    """For u_t = u_xx/100 − u_x + v and v_t = −v, mode k of u keeps 1/(1 + τ(κ²/100 + iκ)), with κ = 2πk."""
    equations = ["dt(u) = lap(u)/100 - dx(u) + v", "dt(v) = -v"]
    problem = plimex.PDE(equations, n=2**30, t_end=0.2, initial={"u": 1, "v": 0})
    modal = Modal.of(linear_system(problem, 2))
    encoding = ModalEncoder(modal, np.ones(2), np.ones(2), np.ones(2), 1e-3).matrix()
    sequence = gates_of(encoding, 32)
    assert len(sequence) < 10_000
    for k in (0, 1, -3, 37, -200, 5000, 2**29):
        start, kappa = k % 2**30, 2 * np.pi * k
        found = encoding.alpha * run(sequence, {start: 1.0}).get(start | 1 << 31, 0)
        assert found == pytest.approx(-1 / (1 + 0.1 * (kappa**2 / 100 + 1j * kappa)), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("problem", [waves(512, eps=1e-6), slab(512), telegraph(511)], ids=repr)
def test_a_sample_of_the_modes_foretells_the_whole_plan(monkeypatch, problem):
    truth = plimex.schrodingerize(problem, 4, options=plimex.Options(flow="damped")).resources("exact")
    monkeypatch.setitem(as_gates.COARSE_QUBITS, 1, 5)
    monkeypatch.setattr(as_gates, "LARGE_GRID", 100)
    guess = plimex.schrodingerize(problem, 4).resources("exact")
    assert "of the modes" in guess.estimated
    assert guess.registers | {"p": 0} == truth.registers | {"p": 0}
    assert 1 / 3 < guess.repetitions / truth.repetitions < 3
    assert 1 / 3 < guess.queries / truth.queries < 3


@pytest.mark.slow
def test_transport_on_a_trillion_cells_costs_little_more_than_on_a_million():
    small, large = (plimex.schrodingerize(slab(n), 8).resources(at="final") for n in (10**6, 10**12))
    assert small.t_gates < large.t_gates < 4 * small.t_gates
    assert (large.registers["x"], large.registers["field"]) == (40, 2)
    assert "of the modes" in large.estimated and f"{2**40:,} points" in large.estimated
    assert math.isclose(large.repetitions, small.repetitions, rel_tol=0.2)


def test_data_with_no_formula_are_loaded_from_a_table_where_the_grid_fits(monkeypatch):
    monkeypatch.setattr(as_gates, "LARGE_GRID", 100)
    plan = plimex.schrodingerize(
        plimex.Heat(2047, a=1.0, u0=lambda x: x, t_end=0.1),
        2,
        scheme=plimex.Scheme([[0, 0], [0.5, 0.5]], [[0, 0], [1, 0]]),
    )
    assert plan._planned.prepared.design.formulas and "from a table" in plan.resources().data


def test_an_explicit_term_is_judged_on_the_true_grid():
    equations, initial = ["dt(u) = dx(v)", "dt(v) = explicit(dx(u))"], {"u": "sin(2*pi*x)", "v": 0}
    with pytest.raises(plimex.PlimexError, match=r"use 1,\d{3},\d{3} equal steps"):
        plimex.schrodingerize(plimex.PDE(equations, n=2**20, t_end=1, initial=initial), 16)
