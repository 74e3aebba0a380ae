"""The names of a function's parameters tell space from time."""

from functools import partial

import numpy as np
import pytest
from as_a_user import bad_input
from scipy.interpolate import CubicSpline

import plimex


def final(problem):
    return plimex.solve_classical(problem, 4).y[-1]


def test_a_diffusivity_of_x_is_one_of_space():
    assert np.allclose(final(plimex.Heat(4, a=lambda x: x, u0=1.0, t_end=0.1)), [0.805, 0.827, 0.658, 0.357], atol=1e-3)


@pytest.mark.parametrize("key", ["a", "source", "boundary"])
@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (lambda y: 1 + y, lambda t, x, y: 1 + y),
        (lambda x, y: 1 + x * y**2, lambda t, x, y: 1 + x * y**2),
        (lambda x, y, t: 1 + x + 9 * t * y, lambda t, x, y: 1 + x + 9 * t * y),
        (partial(lambda c, x: c + x, 2), lambda t, x, y: 2 + x),
    ],
)
def test_arguments_go_by_their_names(key, written, meant):
    first, second = (plimex.Heat(3, dim=2, u0=1.0, t_end=0.1, **{"a": 1, key: f}) for f in (written, meant))
    np.testing.assert_allclose(final(first), final(second), rtol=1e-13)


@pytest.mark.parametrize("function", [np.cos, np.sinc, CubicSpline([0, 0.05, 0.1], [1, 3, 2])])
def test_library_functions_stay_functions_of_time(function):
    direct, wrapped = (plimex.Heat(3, a=a, u0=1.0, t_end=0.1) for a in (function, lambda t: function(t)))
    assert np.array_equal(final(direct), final(wrapped))


@pytest.mark.parametrize(
    "build",
    [
        lambda: plimex.Heat(3, a=lambda z: z, u0=1, t_end=1),
        lambda: plimex.Telegraph(3, a=lambda x: 1 + x, eps=0.1, u0=1, t_end=1),
        lambda: plimex.LinearODE([1], 1, stiff=lambda x: [[-x]]),
        lambda: plimex.LinearODE([1], 1, source=lambda y: -y),
    ],
)
def test_a_coordinate_that_the_problem_lacks_is_refused(build):
    with bad_input(match="is a function of"):
        build()
