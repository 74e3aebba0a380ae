"""Gradients through the QNode, against differences of the classical solution."""

import cases
import numpy as np
import pennylane as qml
import pytest

import plimex


def heat(a):
    return plimex.Heat(3, a=a, u0=lambda x: np.sin(np.pi * x) - x, t_end=0.1, boundary=lambda t, x: x)


@pytest.mark.parametrize(
    ("family", "bounds", "value", "settings"),
    [
        (heat, (0.3, 3), 0.8, {}),
        (heat, (0.3, 3), 3.0, {"scheme": "ars222"}),
        (lambda a: cases.small_telegraph(n=3, a=a), (0.2, 0.5), 0.3, {}),
        (lambda k: cases.stiff_pair(stiff=[[-1, k], [0, -2]]), (-1, 1), 0.0, {}),
        (lambda k: plimex.LinearODE([k, 1j], 1.0, stiff=[[-1 + 1j * k, 0.5], [0, -2]]), (0.5, 1.5), 1.2, {}),
        (
            lambda k: plimex.LinearODE([1.0], 1.0, stiff=[[-k]]),
            (0.5, 2),
            1.0,
            {"device": "lightning.qubit", "tol": 5e-4},
        ),
    ],
)
def test_gradients_match_finite_differences(family, bounds, value, settings):
    model, scheme = plimex.parametrize(family, bounds, 2, **settings), settings.get("scheme", "imex-euler")

    def quantity(y):
        return qml.math.sum(qml.math.abs(y[-1] + 1) ** 2)

    def classical(theta):
        return plimex.solve_classical(family(theta), 2, scheme).y[1:]

    np.testing.assert_allclose(model(value), classical(value), atol=10 * settings.get("tol", 1e-5))
    wanted = (quantity(classical(value + 1e-5)) - quantity(classical(value - 1e-5))) / 2e-5
    assert qml.grad(lambda theta: quantity(model(theta)))(qml.numpy.array(value)) == pytest.approx(wanted, rel=1e-3)


def test_an_optimiser_fits_a_diffusivity():
    model, data = plimex.parametrize(heat, (0.3, 3), 2), plimex.solve_classical(heat(1.5), 2).y[-1]
    a, optimiser = qml.numpy.array(0.8), qml.GradientDescentOptimizer(15.0)
    for _ in range(12):
        a = optimiser.step(lambda a: qml.math.sum((model(a)[-1] - data) ** 2), a)
    assert a == pytest.approx(1.5, abs=0.03)


def test_the_gradient_comes_from_the_device():
    device = qml.device("plimex.qubit")
    model = plimex.parametrize(heat, (0.5, 2), 2, device=device)
    with qml.Tracker(device) as tracker:
        qml.grad(lambda a: model(a)[-1, 0])(qml.numpy.array(1.0))
    assert tracker.totals["executions"] == 2


def test_a_value_beyond_the_plan_is_refused():
    with pytest.raises(plimex.PlimexError, match="widen the bounds"):
        plimex.parametrize(heat, (0.5, 1), 2)(20.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((heat(1), (1, 2)), "not a function"),
        ((heat, (2, 1)), "low < high"),
        ((heat, (1, 2, 3)), "bounds"),
        ((lambda a: plimex.Heat(3, a=1, u0=1, t_end=a), (0.1, 0.2)), "pass steps="),
        ((heat, (1, 2), "auto"), "would move with θ"),
        ((heat, [(1, 2), (3, 3)]), "low < high"),
    ],
)
def test_bad_families_are_refused(arguments, message):
    with pytest.raises(plimex.PlimexError, match=message):
        plimex.parametrize(*arguments)
