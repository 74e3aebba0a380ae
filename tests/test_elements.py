"""Matrices from scikit-fem, against the Bessel mode of a disc."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.special import j0, jn_zeros
from sparse_state import image

import plimex
from plimex._circuits.bands import Register
from plimex._circuits.encode_permutations import by_permutations

skfem = pytest.importorskip("skfem")
poisson = pytest.importorskip("skfem.models.poisson")
ROOT = jn_zeros(0, 1)[0]


def error(refinements, **settings):
    mesh = skfem.MeshTri.init_circle(refinements)
    basis, inner = skfem.Basis(mesh, skfem.ElementTriP1()), mesh.interior_nodes()
    K, M = (form.assemble(basis)[inner][:, inner] for form in (poisson.laplace, poisson.mass))
    mode = j0(ROOT * np.hypot(*mesh.p[:, inner]))
    sol = plimex.solve(plimex.LinearODE(mode, 0.1, mass=M, stiff=-K), **settings)
    return np.abs(sol.y[-1] - np.exp(-(ROOT**2) * 0.1) * mode).max()


@pytest.mark.slow
def test_heat_on_a_disc_converges():
    coarse, fine = error(2, tol=1e-4), error(3, tol=1e-4)
    assert np.log2(coarse / fine) == pytest.approx(1.7, abs=0.2) and fine < 0.012  # the order nears 2 on finer meshes


@pytest.mark.slow
def test_the_smallest_mesh_runs_as_gates():
    settings = {"steps": 2, "scheme": "ars222", "tol": 0.01}
    assert error(1, device="lightning.qubit", **settings) == pytest.approx(error(1, **settings), abs=0.02)


@pytest.mark.parametrize(("time_bits", "kind"), [(0, float), (2, float), (1, complex)])
def test_a_matrix_with_no_bands_is_a_sum_of_permutations(time_bits, kind):
    rng, size = np.random.default_rng(time_bits), 8 << time_bits
    H = sp.random_array((size, size), density=3 / size, dtype=kind, rng=rng, format="csr") - sp.eye_array(size)
    encoding, u = by_permutations(sp.csr_array(H), Register(3, time_bits, 2**time_bits), 1e-12), rng.normal(size=size)
    np.testing.assert_allclose(image(encoding, u), H @ u, atol=1e-9)
