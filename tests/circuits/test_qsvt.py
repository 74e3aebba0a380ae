"""Even polynomials of singular values, as gates and as the emulator applies them, against a decomposition."""

from dataclasses import dataclass

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.polynomial import chebyshev

import plimex
from plimex._circuits import phases
from plimex._circuits.bands import registers_of
from plimex._circuits.circuit import GateCounts, register
from plimex._circuits.emulator import act
from plimex._circuits.encode_bands import banded
from plimex._circuits.encodings import Work
from plimex._circuits.gates import on
from plimex._circuits.qsvt import IDEAL_MARGIN, IdealTransform, SingularValueTransform

G = np.diag([1.0, -0.4j, 0.7, 0.1]) + np.diag([0.5, 0.3 + 0.2j, -0.8], -1)  # which is not normal


@dataclass
class Series:
    series: np.ndarray

    @property
    def degree(self):
        return 2 * (len(self.series) - 1)

    def __call__(self, x):
        return chebyshev.chebval(2 * x**2 - 1, self.series)


class Dense:
    norm = np.linalg.norm(G, 2)

    def forward(self, vector):
        return G @ vector

    def backward(self, vector):
        return G.conj().T @ vector


def random_series(terms, seed=0):
    series = np.random.default_rng(seed).standard_normal(terms)
    return Series(0.99 * series / np.abs(Series(series)(np.cos(np.linspace(0, np.pi, 200 * terms)))).max())


def wanted(polynomial, alpha):
    _, values, right = np.linalg.svd(G)
    return right.conj().T @ np.diag(polynomial(values / alpha)) @ right


def unitary(circuit):
    size = 2 ** len(circuit.bits)
    basis = np.eye(size, dtype=complex).reshape(*[2] * len(circuit.bits), size)
    return act(circuit, basis, {bit: axis for axis, bit in enumerate(circuit.bits)}).reshape(size, size)


@pytest.mark.parametrize("terms", [2, 7, 400])
def test_the_angles_make_any_bounded_even_series(terms):
    polynomial = random_series(terms)
    turns, overall = phases.of_even_series(polynomial.series)
    for x in (0.0, 0.31, -0.8, 1.0):
        s = np.sqrt(1 - x**2)
        column = np.array([np.exp(1j * (overall + turns[0])), 0])
        for turn in turns[1:]:
            column = np.array([np.exp(1j * turn), 1]) * (np.array([[x, s], [s, -x]]) @ column)
        np.testing.assert_allclose(column.real, [polynomial(x), 0], atol=1e-10)


def test_a_series_that_reaches_one_is_refused():
    with pytest.raises(plimex.PlimexError, match="too close"):
        phases.complement(np.array([0.0, 1 - 1e-15]))


def test_the_gates_apply_the_polynomial_under_their_control_and_are_counted_as_they_are():
    polynomial, encoding = random_series(4), banded(sp.csr_array(G), registers_of([2]), 0.0, True)
    work = Work(4, 4 + encoding.ancillas, 0)
    circuit = SingularValueTransform(encoding, polynomial, register(0, 4), 3, work, on(2, 0))
    whole = unitary(circuit).reshape(2, 2, 4, -1, 2, 2, 4, 2**encoding.ancillas)[0, :, :, :, 0, :, :, 0]
    np.testing.assert_allclose(whole[0, :, 0, 0], wanted(polynomial, encoding.alpha), atol=1e-12)
    np.testing.assert_allclose(whole[1, :, 0, 1], np.eye(4), atol=1e-12)
    assert np.abs(whole[:, :, 1:]).max() < 1e-12  # the ancillas are back at 0 wherever the signal qubit is
    assert circuit.gate_counts.gates == GateCounts.over(circuit.repeats).gates


def test_the_emulators_transform_is_a_unitary_with_the_same_corner():
    polynomial = random_series(30)
    whole = unitary(IdealTransform(Dense(), polynomial, 2, signal=3, control=2, side=4))
    np.testing.assert_allclose(whole @ whole, np.eye(32), atol=1e-11)
    np.testing.assert_allclose(whole, whole.conj().T, atol=1e-11)
    np.testing.assert_allclose(whole[:8:2, :8:2], wanted(polynomial, IDEAL_MARGIN * Dense.norm), atol=1e-11)
