"""The slice p > p◇ of a state vector."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._linear import spectra
from .._planning.design import Design
from .answer import Answer

_SAMPLE = 4096  # amplitudes, which tell the precision of a state
_FEW_BITS = 2**12  # a multiple of one over this, such as 1/2, is exact in any precision


def checked_state(design: Design, result: Any) -> np.ndarray:
    """A user's state vector as (p, system). Further wires come last, and are taken at 0."""
    try:
        state = np.asarray(result)
    except (TypeError, ValueError, RuntimeError):
        state = np.zeros(0)
    if state.ndim != 1 or state.dtype.kind not in "fc" or len(state) < 2**design.qubits or len(state).bit_count() > 1:
        raise InputError(
            f"The result has the shape {state.shape}, but the plan has {design.qubits} wires; pass the "
            f"{2**design.qubits} amplitudes of qml.state(), or the counts of a run with shots."
        )
    if not abs(spectra.norm(state) - 1) < 1e-3:
        raise InputError(
            f"The result has the norm {spectra.norm(state):.3g}, so it is not a state; return qml.state() from the "
            "QNode. For probabilities or samples use plan.run(shots=...), which measures the signs too."
        )
    return on_grid(design, state)


def on_grid(design: Design, state: np.ndarray) -> np.ndarray:
    return state.reshape(2**design.grid.qubits, 2**design.system_qubits, -1)[:, :, 0]


def probability(design: Design, state: np.ndarray) -> float:
    """That of post-selection on p > p◇ and flag 0."""
    return spectra.norm(state[: 2**design.grid.slice_qubits, : design.block].ravel()) ** 2


def from_state(design: Design, state: np.ndarray, rounds: int = 0) -> Answer:
    """Recover z from the slice, after `rounds` of amplification of its flag-0 block."""
    grid, found = design.grid, probability(design, state)
    z = grid.weights @ state[: len(grid.weights)] * grid.wave_norm
    if rounds:
        after = math.asin(math.sqrt(min(found, 1.0)))
        before = after / (2 * rounds + 1)
        z[: design.block] *= math.sin(before) / math.sin(after)
        z[design.block :] *= math.cos(before) / math.cos(after)
    return replace(from_flow(design, z, found), single_precision=in_single_precision(state))


def in_single_precision(state: np.ndarray) -> bool:
    """Whether a device computed `state` in complex64, even if it then returned a wider type."""
    sample = state.flat[:_SAMPLE]
    inexact = sample[(sample.real * _FEW_BITS % 1 != 0) | (sample.imag * _FEW_BITS % 1 != 0)]
    return len(inexact) > 0 and bool((inexact.astype(np.complex64) == inexact).all())


def from_flow(design: Design, z: np.ndarray, found: float | None = None) -> Answer:
    """The answer in z(T)/‖z(0)‖. A global phase that a device has added is told by the anchor.

    So is the scale, if the flow projects.
    """
    place = slice(design.block, 2 * design.block)
    anchor = design.initial[place]
    overlap = np.vdot(anchor, z[place])
    if found is None:
        found = design.slice_probability(design.flow.norm * spectra.norm(z[design.index]) / design.flow.kept)
    if design.flow.projects and overlap:
        z = z / overlap
    elif abs(np.angle(overlap)) > design.tol / 4:
        z = z * abs(overlap) / overlap
    drift = spectra.norm(z[place] - anchor) / spectra.norm(anchor)
    u = design.flow.norm * (z[design.index].real if design.real else z[design.index])
    return Answer(u, found, drift)
