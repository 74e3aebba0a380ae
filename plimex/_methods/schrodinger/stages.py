"""The stages around the evolution: the wave in p and z(0) before it, and the way back to p after it."""

import math
from functools import cached_property

import numpy as np

from ..._circuits import gates, user_state
from ..._circuits.circuit import Circuit, Fourier, GateCounts, register
from ..._circuits.gates import Gate
from ..._circuits.prepare import Amplitudes, KnownState, Started, loading
from .design import Design

_LARGEST_COUNTED_WAVE = 16  # qubits; beyond, the wave's gates are counted as those of a general real state


class _Wave(Amplitudes):
    """ψ(p), which can be counted even where it is too long to make."""

    @cached_property
    def gate_counts(self) -> GateCounts:
        if len(self.bits) <= _LARGEST_COUNTED_WAVE:
            return GateCounts.over(self.repeats)
        return GateCounts.of_table(2 ** len(self.bits))


def initial_state(design: Design, reference: np.ndarray | None = None) -> Amplitudes:
    """z(0) on the system register. With a `reference`, one more qubit is 0 for that vector and 1 for z(0)."""
    vector = design.initial if reference is None else np.concatenate([reference, design.initial]) / math.sqrt(2)
    error = loading_error(design) if reference is None else 0.0
    if design.start is None:
        return Amplitudes("z(0)", 0, len(vector).bit_length() - 1, vector.copy, error)
    return Started(
        vector, design.start, len(vector) - len(design.initial) + (design.block if design.bounds.steady else 0), error
    )


def anchor_loading(design: Design) -> list[Gate]:
    """Gates that take |0…0⟩ to the anchor, where the lower flag is 1."""
    anchor, control = design.pad(design.flow.anchor), (design.block, design.block)
    if design.start is None or not design.bounds.steady:
        return loading(anchor, *control)
    rest, applied = user_state.split(anchor, design.start, 0)
    return loading(rest, *control) + gates.only_where(applied.repeats[0][0], control)


def loading_error(design: Design) -> float:
    return design.budget.loading * design.state_tol


def wave(design: Design, start: int) -> Amplitudes:
    """ψ(p), on the qubits from `start` up."""
    return _Wave("ψ(p)", start, design.grid.qubits, design.grid.unit_wave, loading_error(design))


class Preparation(KnownState):
    """ψ(p) ⊗ z(0), then the QFT of the p register."""

    def __init__(self, design: Design) -> None:
        self.grid, self.initial = design.grid, initial_state(design)
        self.wave = wave(design, design.system_qubits)
        super().__init__("Prepare", [self.wave, self.initial, Fourier(self.wave.bits)], register(0, design.qubits))

    def vector(self) -> np.ndarray:
        return np.outer(self.grid.modes / self.grid.wave_norm, self.initial.vector()).ravel()


def back_to_p(design: Design) -> Circuit:
    """The way back from the modes to p."""
    return Fourier(register(design.system_qubits, design.grid.qubits), adjoint=True)
