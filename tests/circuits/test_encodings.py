"""Each block encoding, built as gates, against the matrix that it stands for."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from cases import linear_system
from sparse_state import gates_of, image, run

import plimex
from plimex._circuits import encode_bands, encodings, gates
from plimex._circuits.bands import Register
from plimex._circuits.encode_diagonals import diagonal, table
from plimex._circuits.encodings import Work
from plimex._encodings import as_gates
from plimex._encodings.diffusion_gates import Encoder
from plimex._encodings.diffusion_terms import Diffusion
from plimex._encodings.source_gates import right_side

RNG = np.random.default_rng(0)


def assert_holds(encoding, matrix, room=0):
    vector = RNG.standard_normal(len(matrix))
    np.testing.assert_allclose(image(encoding, vector, room), matrix @ vector, atol=1e-10)
    controlled = image(encoding, np.tile(vector, 2), room, gates.on(len(matrix).bit_length() - 1))
    np.testing.assert_allclose(controlled, np.r_[encoding.alpha * vector, matrix @ vector], atol=1e-10)


@pytest.mark.parametrize("room", [0, 1, 4])
def test_sums_products_and_dilations(room):
    a, b = RNG.standard_normal(8), RNG.standard_normal(8) + 1j * RNG.standard_normal(8)
    A, B, S = np.diag(a), np.diag(b), np.roll(np.eye(8), 1, axis=0)
    first, second, shift = table(a, range(3)), table(b, range(3)), encode_bands.shift(Register(0, 3, 8), 1)
    mixed, M = (
        encodings.lcu([-2 * first, encodings.product(second, shift), 1j * encode_bands.shift(Register(0, 3, 8), -1)]),
        -2 * A + B @ S + 1j * S.T,
    )
    assert_holds(mixed, M, room)
    assert_holds(encodings.plus_adjoint(mixed), M + M.conj().T, room)
    assert_holds(encodings.dilation(mixed, 3), np.block([[0 * M, -1j * M.conj().T], [1j * M, 0 * M]]), room)
    assert_holds(encodings.restricted(first, (24, 8)), np.kron(np.diag([0, 1, 0, 0]), A), room)
    both = encodings.direct_sum([(gates.on(3, 0), first), (gates.on(3), 0.1 * second)])
    assert_holds(both, np.diag(np.r_[a, 0.1 * b]), room)


@pytest.mark.parametrize("masks", [False, True])
@pytest.mark.parametrize("n", [5, 8])
def test_a_banded_matrix_with_boundaries_and_two_fields(n, masks):
    line = np.pad(np.diag(np.full(n - 1, 0.7), 1) - np.diag(np.arange(1.0, n), -1), (0, 8 - n))
    matrix = np.kron([[1, 2j], [0.5, 0]], line) + np.diag(RNG.standard_normal(16))
    registers = [Register(3, 1, 2), Register(0, 3, 8)]
    assert_holds(encode_bands.banded(sp.csr_array(matrix), registers, 0.0, masks), matrix, room=3)
    hermitian = matrix + matrix.conj().T
    assert_holds(encode_bands.hermitian_banded(sp.csr_array(hermitian), registers, 0.0, masks), hermitian)


def test_the_periodic_laplacian_of_16_points_takes_at_most_72_cnots():
    matrix = np.roll(np.eye(16), 1, 0) + np.roll(np.eye(16), -1, 0) - 2 * np.eye(16)
    encoding = encode_bands.hermitian_banded(sp.csr_array(matrix), [Register(0, 4, 16)], 0.0, masks=False)
    assert_holds(encoding, matrix, room=3)
    assert (encoding.alpha, encoding.gate_counts(4, room=3).cnots <= 72) == (4, True)


@pytest.mark.parametrize(
    ("function", "most"),
    [
        (lambda x, y: 2 + np.cos(np.pi * x) + 0 * y, 150),
        (lambda x, y: 1 + x**2 * np.exp(y), 20_000),
        (lambda x, y: np.where(x < 0.3, 1.0, -3.0) * np.exp(1j * y), 10_000),
    ],
)
def test_a_coefficient_on_a_trillion_points_from_a_few_terms(function, most):
    registers = [Register(20, 20, 2**20 - 1), Register(0, 20, 2**20)]
    encoding = diagonal(lambda j, k: function((j + 1) / 2**20, (k + 0.5) / 2**20), registers, 1e-3)
    sequence = gates_of(encoding, 40, room=4)
    assert len(sequence) < most
    for j, k in [(0, 0), (2**20 - 2, 2**20 - 1), *RNG.integers(2**20 - 1, size=(4, 2)).tolist()]:
        found = encoding.alpha * run(sequence, {j << 20 | k: 1.0}).get(j << 20 | k, 0)
        assert found == pytest.approx(function((j + 1) / 2**20, (k + 0.5) / 2**20), abs=1e-3)


def heat(n, **arguments):
    defaults = {"a": lambda t, x: 2 + t + np.cos(3 * x), "u0": lambda x: np.sin(5 * x), "t_end": 0.1, "eps": 0.5}
    return plimex.Heat(n, **defaults | arguments)


def encoded(problem, steps, scheme):
    """The encoder, the assembled system, and the places of its unknowns."""
    system = linear_system(problem, steps, scheme)
    diffusion = Diffusion.of(system).variants(system)[0]
    weights = RNG.uniform(0.5, 1, (2, len(diffusion.step_of)))
    candidate = as_gates._symmetric(system, diffusion)
    places = np.add.outer(
        np.arange(len(weights[0])) << problem._equation.layout.qubits, problem._equation.layout.positions
    ).ravel()
    return (
        Encoder(diffusion, *weights, 1e-12),
        candidate.system.scaled(*weights.repeat(problem._equation.size, axis=1)),
        places,
    )


PLANE = {"dim": 2, "a": [lambda x, y: 1 + x * y, lambda x, y: 2 + x], "u0": lambda x, y: x - y * y}
DRIVEN = {"boundary": lambda t, x: 1 + t - 3 * x, "source": lambda t, x: np.cos(x + 9 * t)}


@pytest.mark.parametrize(
    ("problem", "steps", "scheme"),
    [
        (heat(7), 3, None),
        (heat(5), 2, None),
        (heat(1), 2, None),
        (heat(4), 2, None),
        (heat(17, bc="neumann"), 1, None),
        (heat(2, **PLANE), 1, None),
        (heat(2, bc="neumann"), 2, None),
        (heat(4, bc="neumann"), 2, None),
        (heat(5, bc="neumann", eps=1e-6), 1, None),
        (heat(4, bc="periodic"), 2, None),
        (heat(3, bc="periodic"), 2, None),
        (heat(4, a=lambda t: 1 + 1j * t), 3, "sbdf2"),
        (heat(3), 2, "ars222"),
        (heat(3, a=lambda x: 1 + x), 1, "sdirk4"),
        (heat(3, **PLANE), 2, None),
        (heat(3, **PLANE, bc=["neumann", "dirichlet"]), 1, None),
    ],
)
def test_the_preconditioned_block_system_from_its_operators(problem, steps, scheme):
    encoder, system, places = encoded(problem, steps, scheme)
    vector, u = np.zeros(2**encoder.qubits), RNG.standard_normal(len(places))
    vector[places] = u
    found = image(encoder.matrix(), vector, room=1)
    np.testing.assert_allclose(found[places], system.H @ u, atol=1e-8)
    assert np.linalg.norm(np.delete(found, places)) < 1e-8
    found = image(encoder.matrix(dilated=encoder.qubits), np.r_[0 * vector, vector])
    np.testing.assert_allclose(found[places], -1j * system.H.tocsr().toarray().conj().T @ u, atol=1e-8)


@pytest.mark.parametrize(
    ("problem", "scheme"),
    [
        (heat(7, **DRIVEN), None),
        (heat(3, **DRIVEN), "ars222"),
        (heat(4, **DRIVEN, bc="neumann"), "sbdf2"),
        (heat(4, bc="periodic", source=2.0), None),
        (heat(3, **PLANE, boundary=lambda t, x, y: x + 2 * y), None),
    ],
)
def test_the_right_side_from_its_formulas(problem, scheme):
    encoder, system, places = encoded(problem, 2, scheme)
    found = image(right_side(encoder, 1e-12), np.eye(1, 2**encoder.qubits)[0], room=1)
    np.testing.assert_allclose(found[places], system.F, atol=1e-8)
    assert np.linalg.norm(np.delete(found, places)) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "dim", "bc", "eps", "room", "error"),
    [
        (2**20 - 1, 1, "dirichlet", 1.0, 20, 0.02),
        (2**14, 2, "neumann", 1e-4, math.inf, 1e-5),
        (1000, 3, ["periodic", "dirichlet", "neumann"], 1.0, math.inf, 0.02),
    ],
)
def test_the_preconditioners_rotations_on_a_large_grid(n, dim, bc, eps, room, error):
    """By Walsh terms in one dimension, and by arithmetic in more. All clean qubits must come back."""
    problem = plimex.Heat(n, a=lambda t: 1 + 10 * t, u0=1.0, t_end=0.1, dim=dim, bc=bc, eps=eps)
    diffusion = Diffusion.of(linear_system(problem, 2))
    encoder = Encoder(diffusion, np.ones(2), np.ones(2), error)
    work = Work(encoder.qubits, encoder.qubits + dim, room)
    sequence = [gate for part in encoder.isometry.build(work, gates.ALWAYS) for gate in part]
    for stage, modes in [(0, [0, 1, 0]), (1, [n - 1, n // 3, 40])]:
        start = stage << encoder.time.start | sum(k << axis.start for k, axis in zip(modes, encoder.axes, strict=False))
        sizes = {index >> encoder.qubits: abs(value) for index, value in run(sequence, {start: 1.0}).items()}
        lines = zip(diffusion.transforms, diffusion.spacings, modes, strict=False)
        slopes = [2 / h * abs(np.sin(transform.angles(np.array(k)) / 2)) for transform, h, k in lines]
        wanted = np.array([eps**0.5, *np.multiply(slopes, (0.05 * (1.5 + stage / 2)) ** 0.5)])
        found = [sizes.pop(ancillas, 0.0) for ancillas in (0, 1, 2, 4)[: 1 + dim]]
        np.testing.assert_allclose(found, wanted / np.linalg.norm(wanted), rtol=0, atol=error / 8)
        assert sum(sizes.values()) < 1e-9
