"""The damped flow's own kernel against dense exponentials."""

import numpy as np
import pytest
import scipy.linalg as la
from cases import complex_pair, stiff_pair

import plimex
from plimex._circuits import chebyshev
from plimex._methods.schrodinger import oscillators

PROBLEMS = {
    "real": (stiff_pair(0.1), "diagonal"),
    "complex": (complex_pair(), "block"),
    "factored": (plimex.Heat(5, a=lambda x: 1 + x, u0=lambda x: x - 0.3, t_end=0.1), "spectral"),
    "fourier": (plimex.Heat(3, a=lambda x: 1 + x, u0=lambda x: x - 0.3, t_end=0.1, bc="periodic"), "spectral"),
}


def planned(name):
    problem, precondition = PROBLEMS[name]
    return plimex.schrodingerize(problem, 3, precondition=precondition, options=plimex.Options(flow="damped"))._design


def dense(design, mu, time, state):
    H1, H2 = design.generator.H1.toarray(), design.generator.H2.toarray()
    return np.array([la.expm(-1j * time * (m * H1 + H2)) @ row for m, row in zip(mu, state, strict=True)])


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("route", ["series", "decomposition"])
def test_both_routes_evolve_an_anchor_exactly(name, route, monkeypatch):
    monkeypatch.setattr(oscillators, "_MOST_DENSE_ROWS", 0 if route == "series" else 10**6)
    design, mu = planned(name), np.array([0.0, 2.5, -2.5, -7.0])
    state = np.outer([1, 0.5j, 0, -0.3 + 0.1j], design.initial)
    evolved = oscillators.propagate(design.padded, mu, design.flow.time, state, 1e-14)
    np.testing.assert_allclose(evolved, dense(design, mu, design.flow.time, state), atol=1e-11)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("padded", [False, True])
def test_any_state_evolves_exactly_backwards_too(name, padded):
    design, rng = planned(name), np.random.default_rng(0)
    generator = design.generator
    state = rng.standard_normal((len(generator.mu), 4, design.block, 2)) @ [1, 1j]
    if not padded:
        state[:, 3], state[:, :, np.setdiff1d(np.arange(design.block), design.index)] = 0, 0
    state = state.reshape(len(state), -1)
    np.testing.assert_allclose(
        chebyshev.propagate(generator, -3.0, state)[-3:], dense(design, generator.mu[-3:], -3.0, state[-3:]), atol=1e-11
    )


def test_later_blocks_of_modes_reuse_the_series_only_for_the_same_vector(monkeypatch):
    monkeypatch.setattr(oscillators, "_MOST_DENSE_ROWS", 0)
    design, series, adjoint = planned("factored"), [], oscillators.adjoint
    monkeypatch.setattr(oscillators, "adjoint", lambda H: series.append(H) or adjoint(H))
    for mu, start in [
        (1.0, design.initial),
        (-3.0, 2j * design.initial),
        (1.0, design.initial * np.arange(len(design.initial))),
    ]:
        evolved = oscillators.propagate(design.padded, np.array([mu]), design.flow.time, start[None] + 0j, 1e-14)
        np.testing.assert_allclose(evolved, dense(design, [mu], design.flow.time, [start]), atol=1e-9)
    assert len(series) == 3 + 2  # one adjoint for each call, and one for each series
