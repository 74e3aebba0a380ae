"""From a state vector to the unknowns."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._methods.prepared import Prepared
from .._operators import spectra
from .answer import Answer

_SAMPLE = 4096  # amplitudes, which tell the precision of a state
_FEW_BITS = 2**12  # a multiple of one over this, such as 1/2, is exact in any precision


def checked_state(prepared: Prepared, result: Any) -> np.ndarray:
    """A user's state vector. Further wires come last, and are taken at 0."""
    try:
        state = np.asarray(result)
    except (TypeError, ValueError, RuntimeError):
        state = np.zeros(0)
    if state.ndim != 1 or state.dtype.kind not in "fc" or len(state) < 2**prepared.qubits or len(state).bit_count() > 1:
        raise InputError(
            f"The result has the shape {state.shape}, but the plan has {prepared.qubits} wires; pass the "
            f"{2**prepared.qubits} amplitudes of qml.state(), or the counts of a run with shots."
        )
    if not abs(spectra.norm(state) - 1) < 1e-3:
        raise InputError(
            f"The result has the norm {spectra.norm(state):.3g}, so it is not a state; return qml.state() from the "
            "QNode. For probabilities or samples use plan.run(shots=...), which measures the signs too."
        )
    return without_work(prepared, state)


def without_work(prepared: Prepared, state: np.ndarray) -> np.ndarray:
    """The amplitudes whose work qubits are 0."""
    return state.reshape(2**prepared.qubits, -1)[:, 0]


def probability(prepared: Prepared, state: np.ndarray) -> float:
    """That of passing post-selection with the sign qubit at 0."""
    return spectra.norm(prepared.where_passed(state)[..., 0, :].ravel()) ** 2


def from_state(prepared: Prepared, state: np.ndarray, rounds: int = 0) -> Answer:
    """The answer in a `state` whose part u has had so many `rounds` of amplification."""
    found, single_precision = probability(prepared, state), in_single_precision(state)
    if rounds:
        after = math.asin(math.sqrt(min(found, 1.0)))
        before = after / (2 * rounds + 1)
        state = state * (math.cos(before) / math.cos(after))
        prepared.where_passed(state)[..., 0, :] *= math.tan(before) / math.tan(after)
    return replace(from_blocks(prepared, prepared.passed(state), found), single_precision=single_precision)


def in_single_precision(state: np.ndarray) -> bool:
    """Whether a device computed `state` in complex64, even if it then returned a wider type."""
    sample = state.flat[:_SAMPLE]
    inexact = sample[(sample.real * _FEW_BITS % 1 != 0) | (sample.imag * _FEW_BITS % 1 != 0)]
    return len(inexact) > 0 and bool((inexact.astype(np.complex64) == inexact).all())


def from_blocks(prepared: Prepared, blocks: np.ndarray, found: float | None = None) -> Answer:
    """The answer in two rows, u and the reference. `found` is the probability of u, if a state has shown it.

    The reference tells any global phase that a device has added, and the scale where the plan only guesses it.
    """
    size, index = spectra.norm(prepared.reference), prepared.oracles.index
    expected = prepared.oracles.pad(prepared.reference) / size
    overlap = np.vdot(expected, blocks[1]) / size
    if found is None:
        found = prepared.chance(spectra.norm(blocks[0, index]))
    if prepared.kept and overlap:
        blocks = blocks / overlap
    elif abs(np.angle(overlap)) > prepared.tol / 4:
        blocks = blocks * (abs(overlap) / overlap)
    u, drift = blocks[0, index], spectra.norm(blocks[1] / size - expected)
    return Answer(u.real if prepared.real else u, found, drift)
