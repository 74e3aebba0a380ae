"""States prepared by rotations, one register at a time."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .._lift.lift import Lift
from . import gates
from .expansion import expand
from .gates import Gate, Run
from .parts import Chain, Fourier, Part, Tally, register

_LARGEST_COUNTED_WAVE = 12  # qubits; beyond, the wave's gates are counted as those of a general real state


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


class Amplitudes(Part):
    """The `loading` of a unit vector into `count` qubits from bit `start` up."""

    def __init__(self, label: str, start: int, count: int, vector: Callable[[], np.ndarray]) -> None:
        super().__init__(label, register(start, count))
        self.vector = vector

    @cached_property
    def runs(self) -> Sequence[Run]:
        return [(gates.shifted(loading(self.vector()), self.bits[-1]), 1)]


class _Wave(Amplitudes):
    """ψ(p), which can be counted even where it is too long to make."""

    @cached_property
    def tally(self) -> Tally:
        if len(self.bits) <= _LARGEST_COUNTED_WAVE:
            return Tally.over(self.runs)
        rotations = 2 ** len(self.bits) - 1
        return Tally({"gates": rotations, "cnots": rotations - 1, ("RY", 0): rotations})


def initial_state(lift: Lift) -> Amplitudes:
    """z(0) on the system register."""
    return Amplitudes("z(0)", 0, lift.system_qubits, lift.initial.copy)


class Preparation(Chain):
    """ψ(p) ⊗ z(0), then the QFT of the p register."""

    def __init__(self, lift: Lift) -> None:
        self.grid, self.initial = lift.grid, initial_state(lift)
        wave = _Wave("ψ(p)", len(self.initial.bits), lift.grid.qubits, lift.grid.unit_wave)
        super().__init__("Prepare", [wave, self.initial, Fourier(wave.bits)], register(0, lift.qubits))

    def vector(self) -> np.ndarray:
        """What it makes of |0…0⟩."""
        return np.outer(self.grid.modes / self.grid.wave_norm, self.initial.vector()).ravel()


def finish(lift: Lift) -> Part:
    """The way back from the modes to p."""
    return Fourier(register(lift.system_qubits, lift.grid.qubits), adjoint=True)
