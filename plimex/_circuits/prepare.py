"""States prepared by rotations, one register at a time."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .._methods.schrodinger.design import Design
from .._operators import spectra
from .._operators.semidiscrete import Start
from . import gates, multiplexer, user_state
from .circuit import Chain, Circuit, Fourier, GateCounts, register
from .expansion import expand
from .gates import Control, Gate, Repeat

_ANY_ERROR = 1e3  # which every unit vector meets, and whose square does not overflow
_LARGEST_COUNTED_WAVE = 16  # qubits; beyond, the wave's gates are counted as those of a general real state


def loading(vector: np.ndarray, under: int = 0, at: int = 0) -> list[Gate]:
    """Gates that take |0…0⟩ to `vector` / ‖vector‖, phase included, where the bits `under` equal `at`.

    Each qubit is rotated by an angle that depends on those above it. Where these carry no amplitude
    the angle is free, so sparse and smooth vectors take few gates.
    """
    qubits, result = len(vector).bit_length() - 1, list[Gate]()
    sizes = np.abs(vector) if np.iscomplexobj(vector) else vector
    for target in range(qubits):
        pairs = sizes.reshape(-1, 2)
        sizes = np.hypot(*pairs.T)
        where = np.flatnonzero(sizes)
        angles = 2 * np.arctan2(pairs[where, 1], pairs[where, 0])
        terms = expand(where << target + 1, angles, range(target + 1, qubits), free=True)
        result = [Gate("RY", angle, target, mask | under, bits | at) for mask, bits, angle in terms.items()] + result
    if np.iscomplexobj(vector) or not qubits:
        where = np.flatnonzero(vector)
        for mask, bits, angle in expand(where, np.angle(vector[where]), range(qubits), free=True).items():
            result += gates.phase(angle, mask | under, bits | at)
    return result


def loading_within(vector: np.ndarray, error: float) -> list[Gate]:
    """`loading` within the distance `error`. Angles are left out by the weight that they carry.

    A smooth vector then takes a few Walsh terms on each qubit, and a product one set for each factor.
    """
    qubits, result = len(vector).bit_length() - 1, list[Gate]()
    if not qubits:
        return loading(vector)
    sizes = np.abs(vector) if np.iscomplexobj(vector) else vector
    weights, share = np.abs(vector / spectra.norm(vector)) ** 2, min(error, _ANY_ERROR) / math.sqrt(qubits + 1)

    def turn(kind: str, target: int, angles: np.ndarray, weights: np.ndarray) -> list[Gate]:
        order = np.argsort(weights)
        angles[order[np.cumsum(weights[order]) <= (share / 8) ** 2]] = np.nan
        return multiplexer.AngleTable(range(target + 1, qubits), angles, share, weights).gates(kind, target)

    phases = np.angle(vector) if np.iscomplexobj(vector) else None
    for target in range(qubits):
        pairs, halves = sizes.reshape(-1, 2), weights.reshape(-1, 2)
        sizes, weights = np.hypot(*pairs.T), halves.sum(axis=1)
        step = turn("RY", target, 2 * np.arctan2(pairs[:, 1], pairs[:, 0]), weights)
        if phases is not None:
            low, high = np.where(halves > 0, phases.reshape(-1, 2), phases.reshape(-1, 2)[:, ::-1]).T
            step, phases = step + turn("RZ", target, high - low, weights), (low + high) / 2
        result = step + result
    return result + (gates.phase(float(phases[0])) if phases is not None and phases[0] else [])


def loading_where(vector: np.ndarray, error: float, control: Control) -> list[Gate]:
    """`loading_within`, where `control` holds on higher qubits."""
    if not error or len(vector) == 1:
        return loading(vector, *control)
    return gates.controlled(loading_within(vector, error), *control)


class Amplitudes(Circuit):
    """A unit vector in `count` qubits from bit `start` up. As gates it may be off by `error`."""

    def __init__(self, label: str, start: int, count: int, vector: Callable[[], np.ndarray], error: float = 0) -> None:
        super().__init__(label, register(start, count))
        self.vector, self.error = vector, error

    @cached_property
    def repeats(self) -> Sequence[Repeat]:
        sequence = loading_within(self.vector(), self.error) if self.error else loading(self.vector())
        return [(gates.shifted(sequence, self.bits[-1]), 1)]


class _Wave(Amplitudes):
    """ψ(p), which can be counted even where it is too long to make."""

    @cached_property
    def gate_counts(self) -> GateCounts:
        if len(self.bits) <= _LARGEST_COUNTED_WAVE:
            return GateCounts.over(self.repeats)
        return GateCounts.of_table(2 ** len(self.bits))


class Started(Amplitudes):
    """A vector with a multiple of y0 from `place` on. The `rest` is loaded, and the user's operation is `applied`."""

    def __init__(self, vector: np.ndarray, start: Start, place: int, error: float) -> None:
        super().__init__("z(0)", 0, len(vector).bit_length() - 1, vector.copy)
        rest, self.applied = user_state.split(vector, start, place)
        self.rest = Amplitudes("Data", 0, len(self.bits), rest.copy, error)

    @cached_property
    def repeats(self) -> Sequence[Repeat]:
        return [*self.rest.repeats, *self.applied.repeats]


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


def direction_loading(design: Design, error: float) -> list[Gate]:
    """Gates that take |0…0⟩ to the anchor's direction, within `error`, whatever the flags hold."""
    vector = design.pad(design.flow.direction)
    if design.start is None:
        return loading_within(vector, error) if error else loading(vector)
    return [gate for sequence, _ in Started(vector, design.start, 0, error).repeats for gate in sequence]


def loading_error(design: Design) -> float:
    return design.budget.loading * design.state_tol


def wave(design: Design, start: int) -> Amplitudes:
    """ψ(p), on the qubits from `start` up."""
    return _Wave("ψ(p)", start, design.grid.qubits, design.grid.unit_wave, loading_error(design))


class Preparation(Chain):
    """ψ(p) ⊗ z(0), then the QFT of the p register."""

    def __init__(self, design: Design) -> None:
        self.grid, self.initial = design.grid, initial_state(design)
        self.wave = wave(design, design.system_qubits)
        super().__init__("Prepare", [self.wave, self.initial, Fourier(self.wave.bits)], register(0, design.qubits))

    def vector(self) -> np.ndarray:
        """What it makes of |0…0⟩."""
        return np.outer(self.grid.modes / self.grid.wave_norm, self.initial.vector()).ravel()


def finish(design: Design) -> Circuit:
    """The way back from the modes to p."""
    return Fourier(register(design.system_qubits, design.grid.qubits), adjoint=True)
