import itertools

import numpy as np
import pytest
from as_a_user import bad_input
from cases import error
from problems.known import distance, slope

import plimex


def one_step_by_stencil(n, bc, a, u0, boundary, source, tau, eps):
    """IMEX Euler in two dimensions, written point by point."""
    spacing = [1 / (n + 1) if kind == "dirichlet" else 1 / n for kind in bc]
    first = [{"dirichlet": h, "neumann": h / 2, "periodic": 0}[kind] for kind, h in zip(bc, spacing, strict=True)]
    matrix, rhs = np.eye(n * n), np.zeros(n * n)
    for row, point in enumerate(itertools.product(range(n), repeat=2)):
        here = np.add(first, np.multiply(point, spacing))
        rhs[row] = u0(*here) + tau * source(0.0, *here)
        for axis, side in itertools.product(range(2), (-1, 1)):
            h, move = spacing[axis], side * np.eye(2, dtype=int)[axis]
            face, other = here + move * h / 2, point + move
            rate = tau / eps / h**2 * a[axis](tau, *(face % 1 if bc[axis] == "periodic" and face[axis] < 0 else face))
            if 0 <= other[axis] < n or bc[axis] == "periodic":
                matrix[row, row] += rate
                matrix[row, other[0] % n * n + other[1] % n] -= rate
            elif bc[axis] == "dirichlet":
                matrix[row, row] += rate
                rhs[row] += rate * boundary(tau, *(here + move * h))
            else:
                rhs[row] += rate * h * boundary(tau, *face)
    return np.linalg.solve(matrix, rhs).reshape(n, n)


@pytest.mark.parametrize("n", [1, 2, 5])
@pytest.mark.parametrize("bc", [("dirichlet", "neumann"), ("neumann", "periodic"), ("periodic", "dirichlet")])
def test_a_step_matches_the_pointwise_stencil(n, bc):
    data = {
        "a": [lambda t, x, y: 1 + t + x * y, lambda t, x, y: 2 + np.sin(3 * x - y)],
        "u0": lambda x, y: np.cos(4 * x) - y,
        "boundary": lambda t, x, y: 5 * t + x - 2 * y,
        "source": lambda t, x, y: 1 + 9 * t - 3 * x * y,
    }
    sol = plimex.solve_classical(plimex.Heat(n, dim=2, t_end=0.05, eps=0.3, bc=bc, **data), 1)
    np.testing.assert_allclose(sol["u"][1], one_step_by_stencil(n, bc, **data, tau=0.05, eps=0.3), atol=1e-12)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(
    ("bc", "shape", "k", "h"),
    [("dirichlet", np.sin, np.pi, 1 / 4), ("neumann", np.cos, np.pi, 1 / 3), ("periodic", np.sin, 2 * np.pi, 1 / 3)],
)
def test_an_eigenmode_decays_at_its_discrete_rate(dim, bc, shape, k, h):
    a = [0.5, 1.0, 0.25][:dim]
    heat = plimex.Heat(3, a=a, u0=lambda *x: np.prod(shape(k * np.array(x)), axis=0), t_end=0.06, dim=dim, bc=bc)
    sol = plimex.solve(heat, 3)
    factor = 1 / (1 + 0.02 * sum(a) * (2 * np.sin(k * h / 2) / h) ** 2)
    assert sol["u"].shape == (4, *[3] * dim)
    assert distance(sol.y, np.outer(factor ** np.arange(4), sol.y[0])) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("bc", ["dirichlet", "neumann"])
def test_second_order_in_space_with_a_varying_coefficient(bc):
    """u = (1 + t) e^x with a = 1 + x."""

    def miss(n):
        heat = plimex.Heat(
            n,
            a=lambda t, x: 1 + x,
            u0=np.exp,
            t_end=0.2,
            bc=bc,
            boundary=lambda t, x: (1 + t) * np.exp(x) * (2 * x - 1 if bc == "neumann" else 1),
            source=lambda t, x: np.exp(x) * (1 - (1 + t) * (2 + x)),
        )
        sol = plimex.solve_classical(heat, 100, "ars443")
        return np.abs(sol["u"][-1] - 1.2 * np.exp(sol.x)).max()

    sizes = np.array([8, 16, 32])
    assert slope(sizes + (bc == "dirichlet"), [miss(n) for n in sizes]) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("scheme", ["ars222", "ars443", "sbdf2"])
def test_higher_order_schemes_meet_tol(scheme):
    heat = plimex.Heat(3, a=lambda t: 1 + t, u0=lambda x: x - 0.4, t_end=0.1, boundary=lambda t, x: 5 * t - x)
    assert error(plimex.solve(heat, 3, scheme=scheme), plimex.solve_classical(heat, 3, scheme)) < 1e-3


@pytest.mark.parametrize("bc", ["neumann", "periodic"])
def test_a_stiff_problem_with_no_fixed_boundary_keeps_its_mean(bc):
    heat = plimex.Heat(4, a=1, u0=[0, 1, 2, 5], t_end=0.1, eps=1e-8, bc=bc)
    assert plimex.solve(heat, 4)["u"][-1] == pytest.approx(2, rel=2e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": 0}, "n=0"),
        ({"n": 2.5}, "n=2.5"),
        ({"eps": 0}, "eps=0 must be positive"),
        ({"t_end": 1e308}, "rescale its units"),
        ({"a": -1}, "negative diffusivity"),
        ({"a": lambda t: 0.04 - t}, r"a at t=0\.05 is -0\.01"),
        ({"a": [1, 2]}, "2 entries, but dim=1"),
        ({"a": 1e308}, "overflow"),
        ({"u0": [1, 2]}, r"u0 has shape \(2,\)"),
        ({"u0": lambda x, y: x}, "u0 raised TypeError"),
        ({"boundary": lambda t, x: np.sqrt(0.06 - t) + x}, r"boundary at t=0\.075 holds NaN"),
        ({"source": np.inf}, "source holds NaN or infinity"),
        ({"bc": "neuman"}, "did you mean 'neumann'"),
        ({"bc": "periodic", "boundary": 1}, "has no boundary"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with bad_input(match=message):
        plimex.solve(plimex.Heat(**{"n": 3, "a": 1, "u0": 1, "t_end": 0.1, **changes}), 4)


def test_a_grid_beyond_memory_is_refused_with_its_size():
    with pytest.raises(plimex.PlimexError, match=r"1,000,000,000,000 unknowns each needs about .* GiB"):
        plimex.solve_classical(plimex.Heat(10_000, a=1, u0=1, t_end=0.1, dim=3), 1)
