"""A stencil's symbol on the modes of one octave, exactly, with a normalisation that is about its size there.

With x = exp(iθ) for the mode's angle θ, the symbol is (x − 1)^p times a short sum of powers of x. Each power is one
phase gate for each bit. x − 1 is small for a low mode, and telescopes into one term for each of its bits.
"""

import cmath
import math

import numpy as np
from numpy.polynomial import polynomial

from .._circuits import gates
from .._circuits.bands import Register
from .._circuits.encodings import IDENTITY, Encoding, Rotations, lcu, product
from .._circuits.gates import Gate
from .mode_terms import ModeAxis, Symbol

_CANCELLED = 1e-12  # of a stencil's weights: what rounding leaves of a sum that is zero


def symbol_by_octave(symbol: Symbol, along: ModeAxis, register: Register) -> list[Encoding]:
    """For each octave of the axis, the symbol on all modes up to there."""
    order, lowest, weights = _factored(symbol)
    rest = lcu([w * _power(along, register, lowest + k) for k, w in enumerate(weights.tolist())])
    # Sines and cosines take the real or the imaginary part, which differs from the whole by a constant phase.
    modes = register.samples(9)
    x = np.exp(1j * along.angles(modes))
    whole = (x - 1) ** order * polynomial.polyval(x, weights) * np.exp(1j * lowest * along.angles(modes))
    best = np.abs(whole).argmax()
    unit = symbol.at(along, modes)[best] / whole[best] if whole[best] else 0.0
    octaves = range(along.top_octave + 1)
    return [unit * product(rest, *[_difference(along, register, octave)] * order) for octave in octaves]


def _factored(symbol: Symbol) -> tuple[int, float, np.ndarray]:
    """The p, the k and the weights for which the symbol is (x − 1)^p · Σ weights[j] · x^(k + j)."""
    order, lowest, weights = 0, symbol.of.gap - symbol.to.gap, np.ones(1)
    for stencil in symbol.stencils:
        offsets, values = np.array(stencil.band or [(0, 0.0)]).T
        own = np.bincount((offsets - offsets.min()).astype(int), values)
        while len(own) > 1 and abs(own.sum()) <= _CANCELLED * np.abs(own).sum():
            order, own = order + 1, -own.cumsum()[:-1]
        lowest, weights = lowest + offsets.min(), np.convolve(weights, own)
    return order, lowest, weights


def _power(along: ModeAxis, register: Register, exponent: float) -> Encoding:
    phases = Encoding(1.0, 0, Rotations(gates.linear_phase(register.qubits, exponent * along.step)))
    return cmath.exp(1j * exponent * along.step * along.lowest) * phases


def _difference(along: ModeAxis, register: Register, octave: int) -> Encoding:
    """x − 1. Here x = c · Π u, where each bit turns its u by half of its angle either way from the centre c."""
    low = register.qubits[: min(octave, register.bits - along.periodic)]
    angles = {qubit: along.step * 2**k for k, qubit in enumerate(low)}
    if along.periodic and octave:  # the sign stands for all higher bits
        angles[register.qubits[-1]] = -along.step * 2 ** len(low)
    centre = along.step * along.lowest + sum(angles.values()) / 2
    terms, earlier = [complex(np.expm1(1j * centre)) * IDENTITY], list[Gate]()
    for qubit, angle in angles.items():  # u − 1 = 2 sin(angle/4) · RZ(angle/2 + π), for u = RZ(angle)
        turn = Encoding(1.0, 0, Rotations([*earlier, Gate("RZ", angle / 2 + math.pi, qubit)]))
        terms.append(2 * math.sin(angle / 4) * cmath.exp(1j * centre) * turn)
        earlier.append(Gate("RZ", angle, qubit))
    plain = lcu([_power(along, register, 1), -1 * IDENTITY])
    return min(plain, lcu(terms), key=lambda encoding: encoding.alpha)
