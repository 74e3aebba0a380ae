"""States prepared by rotations, one register at a time."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .._operators import spectra
from .._operators.semidiscrete import Start
from . import gates, multiplexer, user_state
from .circuit import Chain, Circuit, register
from .expansion import expand
from .gates import Control, Gate, Repeat

_ANY_ERROR = 1e3  # which every unit vector meets, and whose square does not overflow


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


class Started(Amplitudes):
    """A vector with a multiple of y0 from `place` on. The `rest` is loaded, and the user's operation is `applied`."""

    def __init__(self, vector: np.ndarray, start: Start, place: int, error: float) -> None:
        super().__init__("z(0)", 0, len(vector).bit_length() - 1, vector.copy)
        rest, self.applied = user_state.split(vector, start, place)
        self.rest = Amplitudes("Data", 0, len(self.bits), rest.copy, error)

    @cached_property
    def repeats(self) -> Sequence[Repeat]:
        return [*self.rest.repeats, *self.applied.repeats]


class KnownState(Chain):
    """Circuits whose result from |0…0⟩ is known, with its exact zeros and symmetries, from which the emulator gains.

    An implementation guarantees that `vector` is that result, within the error that its gates are allowed.
    """

    @abstractmethod
    def vector(self) -> np.ndarray: ...
