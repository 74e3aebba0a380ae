"""Transport against its diffusion limit, its Fourier symbol, and an upwind solver that resolves the layers."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from as_a_user import bad_input
from cases import error
from numpy.polynomial.legendre import leggauss
from problems.known import ORDERS
from scipy.sparse.linalg import spsolve

import plimex


def upwind_step(eps, tau, scattering, absorption, source, f0, inflow, cells=4000, half=4):
    """One implicit Euler step by the diamond scheme, with f on the edges of a fine grid. Returns x and rho."""
    nodes, weights = leggauss(half)
    v, w = np.r_[nodes + 1, -nodes - 1] / 2, np.r_[weights, weights] / 4
    x, h = (np.arange(cells) + 0.5) / cells, 1 / cells
    left, right = sp.eye_array(cells, cells + 1), sp.eye_array(cells, cells + 1, k=1)
    mean, one = (left + right) / 2, np.eye(2 * half)
    matrix = sp.kron((right - left) / h / eps, np.diag(v)) + sp.kron(mean * (1 / tau + absorption(x))[:, None], one)
    matrix += sp.kron(mean * scattering(x)[:, None] / eps**2, one - w)
    boundaries = sp.eye_array(2 * half * (cells + 1), format="csr")[np.r_[:half, -half:0]]
    known = f0(x[:, None], v) / tau + source(tau, x)[:, None]
    known = np.r_[known.ravel(), inflow[0](tau, v[:half]), inflow[1](tau, v[half:])]
    return np.arange(cells + 1) * h, spsolve(sp.vstack([matrix, boundaries], "csc"), known).reshape(-1, 2 * half) @ w


@pytest.mark.parametrize("scheme", ORDERS)
@pytest.mark.parametrize("eps", [1e-4, 1e-8])
def test_every_scheme_has_the_diffusion_limit(eps, scheme):
    sol = plimex.solve_classical(plimex.Transport(31, eps=eps, t_end=0.15, inflow=(1, 0)), 60, scheme)
    k = np.pi * np.arange(1, 50)[:, None]
    exact = 1 - sol.x - (2 / k * np.sin(k * sol.x) * np.exp(-(k**2) * 0.05)).sum(axis=0)
    assert sol.fields == ("rho",)
    assert np.abs(sol["rho"][-1] - exact).max() < (3e-3 if scheme == "imex-euler" else 1e-3)


@pytest.mark.parametrize("eps", [1e-3, 1e-8])
@pytest.mark.parametrize("n", [7, 255])
def test_an_anisotropic_inflow_leaves_milnes_value_behind_its_layer(n, eps):
    slab = plimex.Transport(n, eps=eps, t_end=1e6, inflow=(lambda t, v: v, lambda v: -2 * v))
    sol = plimex.solve_classical(slab, 2)
    assert sol["rho"][-1, n // 2] == pytest.approx(1.5 * 0.7104, abs=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize("eps", [1, 0.1, 1e-2, 1e-4])
def test_two_materials_match_a_resolved_solution(eps):
    data = {
        "scattering": lambda x: np.where(x < 0.4, 1.0, 10.0),
        "absorption": lambda x: np.where(x < 0.4, 1.0, 0.0),
        "source": lambda t, x: t * x,
        "f0": lambda x, v: np.sin(np.pi * x) * (1 + v + v**2),
        "inflow": (lambda t, v: t + v, lambda t, v: 0.5 + 0 * v),
    }
    x, rho = upwind_step(eps, 0.5, **data, cells=4000 if eps > 1e-3 else 20_000)
    sol = plimex.solve_classical(plimex.Transport(63, eps=eps, t_end=0.5, **data), 1)
    errors = np.abs(sol["rho"][-1] - np.interp(sol.x, x, rho))
    assert errors[0] < 1e-2  # within the boundary's layer
    assert errors[1:].max() < 3e-3


def test_second_order_in_the_kinetic_regime():
    data = {"scattering": lambda x: 1 + x, "absorption": lambda x: x, "source": lambda t, x: np.cos(x)}
    data |= {"f0": lambda x, v: x + v, "inflow": (lambda t, v: v, lambda t, v: v**2)}
    x, rho = upwind_step(1, 1, **data, cells=2048, half=2)
    sols = (plimex.solve_classical(plimex.Transport(n, eps=1, t_end=1, directions=4, **data), 1) for n in (127, 255))
    coarse, fine = (np.abs(sol["rho"][-1] - np.interp(sol.x, x, rho)).max() for sol in sols)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("eps", [1, 0.1])
def test_a_periodic_mode_follows_its_symbol(eps):
    v, w = leggauss(6)
    symbol = -1j * np.diag(v) / eps + 2 * (w / 2 - np.eye(6)) / eps**2 - 0.3 * np.eye(6)
    data = {"scattering": 2, "absorption": 0.3, "f0": lambda v, x: np.exp(v) * np.cos(x), "directions": 6}
    slab = plimex.Transport(64, eps=eps, t_end=1, inflow="periodic", domain=(-np.pi, np.pi), **data)
    sol = plimex.solve_classical(slab, 20, "ars443")
    exact = (w / 2 @ la.expm(symbol) @ np.exp(v) * np.exp(1j * sol.x)).real
    np.testing.assert_allclose(sol["rho"][-1], exact, atol=5e-4)
    assert slab._equation.separable


@pytest.mark.parametrize("directions", [2, 8, 32])
def test_no_mode_grows_even_in_a_void(directions):
    for scattering in (0, lambda x: 30.0 * (x > 0.3)):
        slab = plimex.Transport(6, eps=1, t_end=1, directions=directions, scattering=scattering)
        assert la.eigvals(slab._equation.affine("implicit", 0, 0).matrix().toarray()).real.max() < 0


def test_the_qnode_agrees_with_the_scheme():
    slab = plimex.Transport(3, eps=1e-6, t_end=0.1, directions=4, inflow=(1, 0))
    assert error(plimex.solve(slab, 2), plimex.solve_classical(slab, 2)) < 1e-3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"directions": 7}, "even number"),
        ({"inflow": 1}, "not a pair"),
        ({"inflow": "periodc"}, "did you mean 'periodic'"),
        ({"inflow": (np.cos, 0)}, r"inflow\[0\]"),
        ({"scattering": lambda x: x - 0.5}, "scattering at least 0"),
        ({"absorption": lambda t: t}, "as a function of x"),
        ({"f0": lambda s: s}, r"as a function of \(x, v\)"),
        ({"domain": (1, 0)}, "lower end first"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with bad_input(match=message):
        plimex.solve_classical(plimex.Transport(4, **{"eps": 1, "t_end": 1, **changes}), 1)


@pytest.mark.slow
def test_the_queries_do_not_grow_as_eps_falls():
    slabs = (plimex.Transport(7, eps=eps, t_end=0.1, directions=4, inflow=(1, 0)) for eps in (1e-3, 1e-8))
    thin, thick = (plimex.schrodingerize(slab, 4).resources("qsp").queries for slab in slabs)
    assert thick < 1.2 * thin
