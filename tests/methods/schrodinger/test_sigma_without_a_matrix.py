"""Each route that builds no matrix, against the least singular value of the matrix that it stands for."""

import contextlib
import itertools

import numpy as np
import pennylane as qml
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import plimex
from plimex import PDE, Heat, LinearODE
from plimex._encodings import as_gates

WAVE = "sin(2*pi*x)"


@pytest.fixture
def small_is_large(monkeypatch):
    """Problems whose matrices a test can hold take the routes of those that nobody can."""
    monkeypatch.setattr(as_gates, "LARGE_GRID", 40)
    monkeypatch.setattr(as_gates, "COARSE_QUBITS", {1: 5, 2: 3})
    monkeypatch.setattr(as_gates, "_SOLVED_STATES", 0)
    monkeypatch.setattr(as_gates, "_HELD_STATES", 0)


def design_of(problem, steps, scheme=None):
    options = plimex.Options(flow="damped")
    return plimex.schrodingerize(
        problem, steps, scheme=scheme, precondition="circuit", options=options
    )._planned.prepared.design


def claimed_over_true(design):
    """By LAPACK, on each of the blocks into which the matrix falls."""
    assert design.formulas.origin
    H = sp.csr_array(design.on_grid.system.H.tocsr())
    labels = connected_components(abs(H) > 1e-13 * abs(H).max(), directed=False)[1]
    order, ends = np.argsort(labels, kind="stable"), np.r_[0, np.cumsum(np.bincount(labels))]
    H = H[order][:, order]
    blocks = (H[a:b, a:b].toarray() for a, b in itertools.pairwise(ends))
    return design.bounds.sigma / min(np.linalg.svd(block, compute_uv=False)[-1] for block in blocks)


def band(waves, stiffness):
    """Only modes near so many waves grow."""
    return f"dt(u) = 2*u - {stiffness}*(u + 2*lap(u)/(2*pi*{waves})^2 + lap(lap(u))/(2*pi*{waves})^4)"


def system(equations, n, t_end):
    return PDE(equations, n=n, t_end=t_end, initial=dict.fromkeys("uvw"[: len(equations)], WAVE))


ON_GRIDS = {
    "stiff diffusion": (Heat(127, a=lambda x: 1 + 0.9 * np.sin(9 * x), u0=1.0, t_end=0.1, eps=1e-4), 4, None),
    "a narrow dip": (Heat(127, a=lambda x: 1 - 0.99 * np.exp(-(((x - 0.4) / 0.03) ** 2)), u0=1.0, t_end=1), 4, None),
    "stiff only when fine": (Heat(255, a=lambda x: 1e-4 * (0.01 + x**2), u0=1.0, t_end=1), 2, None),
    "diffusion in time": (Heat(127, a=lambda t, x: 1 + 99 * t * x, u0=1.0, t_end=1), 2, "ars222"),
    "diffusion on a square": (Heat(15, dim=2, a=lambda x, y: 1 + 9 * x * y, u0=1.0, t_end=0.1), 2, None),
    "growth": (PDE("dt(u) = 1e-3*dx((1 + x)*dx(u)) + 3*x*u", n=127, t_end=1, initial=WAVE, bc="u = 0"), 4, None),
    "relaxation": (system(["dt(u) + dx(v) = 0", "1e-6*dt(v) + dx(u) = -v"], 256, 0.1), 4, "ars222"),
    "a Jordan block": (system(["dt(u) = 1e-3*lap(u) + dx(v)", "dt(v) = 1e-3*lap(v)"], 256, 0.1), 4, None),
    "a narrow band": (system([band(140, 400)], 1024, 2), 8, None),
    "a band behind another field": (system([band(140, 400), "dt(v) = 1e-9*lap(v) + u/100"], 1024, 2), 8, None),
    "waves on a square": (
        system(["dt(u) + dx(v) + dy(w) = 0", "dt(v) + dx(u) = 0", "dt(w) + dy(u) = 0"], [32, 32], 0.1),
        4,
        None,
    ),
    "a Jordan block in 2D": (
        system(["dt(u) = lap(u)/100 + dx(v)", "dt(v) = lap(v)/100"], [32, 32], 0.3),
        4,
        None,
    ),
    "drift on a square": (system(["dt(u) + dx(u) + 0.3*dy(u) = lap(u)/100"], [64, 64], 0.5), 4, "ars222"),
    "a ring of modes": (system([band(11, 40)], [64, 64], 2), 8, None),
}


@pytest.mark.slow
@pytest.mark.usefixtures("small_is_large")
@pytest.mark.parametrize("name", ON_GRIDS)
def test_a_sigma_from_small_grids_is_not_above_the_true_one(name):
    assert 0.2 < claimed_over_true(design_of(*ON_GRIDS[name])) < 1.02


def lowering(k):
    return 0.5 * qml.X(k) + 0.5j * qml.Y(k)


def bits_that_decay(count, eps):
    generator = qml.sum(*(lowering(k) + 0.5 * (qml.Z(k) - qml.I(k)) for k in range(count)))
    return LinearODE(qml.BasisState(np.ones(count, int), range(count)), 1, stiff=generator, eps=eps)


START = qml.prod(*(qml.RY(1.0 + k, k) for k in range(4)))
LOSSY = qml.sum(*(0.5 * lowering(k) - 0.25 * qml.I(k) - 1j * qml.Z(k) @ qml.Z((k + 1) % 4) for k in range(4)))
FIELD = -0.5j * qml.sum(*map(qml.X, range(4)))
IN_WORDS = {
    "bits that decay": bits_that_decay(4, 1.0),
    "stiff and not normal": LinearODE(START, 1, stiff=LOSSY, eps=0.1),
    "terms that do not commute": LinearODE(START, 0.5, stiff=LOSSY, nonstiff=FIELD, eps=0.1),
    "explicit": LinearODE(START, 0.5, nonstiff=FIELD + 0.2 * LOSSY),
}


@pytest.mark.usefixtures("small_is_large")
@pytest.mark.parametrize("scheme", ["imex-euler", "ars222", "sbdf2", "radau5"])
@pytest.mark.parametrize("name", IN_WORDS)
def test_a_sigma_from_pauli_words_is_a_lower_bound(name, scheme):
    assert 0.1 < claimed_over_true(design_of(IN_WORDS[name], 4, scheme)) <= 1


@pytest.mark.slow
@pytest.mark.usefixtures("small_is_large")
def test_it_is_one_for_random_words_too():
    rng, ratios = np.random.default_rng(0), []

    def operator():
        words = (qml.pauli.string_to_pauli_word("".join(rng.choice(list("IXYZ"), 3))) for _ in range(4))
        return qml.sum(*(complex(*rng.normal(size=2)) * word for word in words), -rng.uniform(0, 5) * qml.I([0, 1, 2]))

    for scheme in rng.choice(["imex-euler", "ars222", "sbdf2", "radau5"], 24):
        terms = {"stiff": operator(), "eps": 10 ** rng.uniform(-1.5, 0)}
        terms |= {"nonstiff": 0.3 * operator()} if rng.random() < 0.5 else {}
        with contextlib.suppress(plimex.PlimexError):
            ratios.append(claimed_over_true(design_of(LinearODE(qml.RY(1.0, 0), 0.5, **terms), 2, str(scheme))))
    assert len(ratios) >= 12
    assert max(ratios) <= 1


@pytest.mark.slow
def test_nine_bits_that_decay_get_the_true_sigma():
    plan = plimex.schrodingerize(bits_that_decay(9, 1e-2), 4, precondition="circuit")
    assert "σ_min = 0.0129," in str(plan)  # 0.01303 by sparse factors, less the margin of Lanczos' iteration
    assert "worst case" not in str(plan)


def test_where_the_words_give_no_bound_none_is_claimed():
    with pytest.raises(plimex.PlimexError, match="σ_min has no bound; take shorter steps"):
        plimex.schrodingerize(bits_that_decay(20, 1e-2), 4).resources()
    assert "worst cases" in str(plimex.schrodingerize(bits_that_decay(20, 1.0), 20))
