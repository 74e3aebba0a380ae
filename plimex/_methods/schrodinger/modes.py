"""The Fourier modes of p, each of which evolves by itself."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._circuits import gates
from ..._circuits.chebyshev import propagate
from ..._circuits.circuit import Chain, Circuit, Gates, register
from ..._circuits.prepare import Amplitudes
from ..._circuits.whole import interference, then
from ..modes import Modes
from .design import Design
from .evolution import Evolution
from .short import ShortCircuits
from .stages import anchor_loading, initial_state


class FourierModes(Modes):
    """Those of a `design` on its grid. With no `evolution` they have their shares, but no circuits.

    A flow that projects has no scale but its anchor, which is then read as one more unknown after the block u.
    """

    def __init__(self, design: Design, evolution: Evolution | None) -> None:
        self.design, self._evolution = design, evolution
        self.qubits, self.system_qubits = design.grid.qubits, design.system_qubits
        self.norm = design.flow.norm / design.flow.kept
        # A product formula on real data keeps z(−μ) = conj z(μ) too, but QSP's small errors do not.
        self.mirrors = evolution is None or evolution.name != "qsp"
        self.entry = (len(design.index) + design.flow.projects) ** -0.5
        self.droppable = design.budget.product.modes

    @property
    def evolution(self) -> Evolution:
        assert self._evolution is not None
        return self._evolution

    def shares(self, folded: bool) -> np.ndarray:
        return self.design.grid.folded_shares if folded else self.design.grid.mode_shares

    def efforts(self, numbers: np.ndarray) -> np.ndarray:
        """All modes take the same steps of a product formula."""
        by_series = self.evolution.name in ("exact", "qsp")
        return 1 + np.abs(self.design.grid.mu[numbers]) if by_series else np.ones(len(numbers))

    def block(self, first: int, qubits: int, with_rest: bool) -> Circuit:
        weights = self.design.grid.mode_weights[self.qubits - qubits :]
        at_rest = np.eye(1, 2**self.system_qubits)[0] if with_rest else None
        return self._circuit(self.evolution.for_modes(self._mu(first), weights), at_rest)

    def interfered(self, number: int, angle: float, start: np.ndarray | None = None) -> Circuit:
        """A unit vector `start` may take the place of z(0)."""
        evolved = self._circuit(self.evolution.for_modes(self._mu(number)), self._uniform, start)
        gather = gates.inverse(anchor_loading(self.design)) if self.design.flow.projects else []
        return then(evolved, "Signs", gather + interference(self.system_qubits, angle))

    def calibrations(self, number: int, angles: Sequence[float], rng: np.random.Generator) -> list[Circuit]:
        """From the start that this mode takes to random signs in the block u, which gives the strongest signal."""
        design = self.design
        signs = rng.choice([-1, 1], design.block)
        target = np.pad(signs / math.sqrt(design.block), (0, 2**self.system_qubits - design.block)).astype(complex)
        if design.flow.projects:
            target[design.block : 2 * design.block] = rng.choice([-1, 1]) * design.pad(design.flow.direction)
            target /= math.sqrt(2)
        mode = replace(design.generator, offset=self._mu(number), weights=())
        start = propagate(mode, -design.flow.time, target[None])[0]
        return [self.interfered(number, angle, start) for angle in angles]

    def _mu(self, number: int) -> float:
        return float(self.design.grid.mu[number])

    @cached_property
    def _uniform(self) -> np.ndarray:
        """The unit vector of the system register with which one mode interferes."""
        design, ones = self.design, np.ones(len(self.design.index))
        anchor = design.flow.direction if design.flow.projects else 0 * ones
        blocks = np.concatenate([design.pad(ones), design.pad(anchor)])
        return self.entry * np.pad(blocks, (0, 2**self.system_qubits - len(blocks)))

    def _circuit(self, evolution: Evolution, at_rest: np.ndarray | None, start: np.ndarray | None = None) -> Circuit:
        """The modes of `evolution` in equal superposition, each from z(0) or from `start`.

        With a vector `at_rest`, one more qubit is 0 for that vector and 1 for the evolved state.
        """
        loaded = initial_state(self.design, at_rest)
        if at_rest is not None:
            evolution = evolution.under_control()
        if at_rest is not None and start is not None:
            loaded = Amplitudes("z(0)", 0, len(loaded.bits), (np.concatenate([at_rest, start]) / math.sqrt(2)).copy)
        modes = register(len(loaded.bits), len(evolution.weights))
        spread = [Gates("Modes", modes, [(list(map(gates.hadamard, modes)), 1)])] if modes else []
        return Chain("Modes", [loaded, *spread, evolution.circuit], evolution.circuit.bits)


class ShortModes(FourierModes):
    """The same modes by the short circuits of hardware, which are read with shots alone."""

    def __init__(self, design: Design) -> None:
        super().__init__(design, None)
        self.short = ShortCircuits(design)
        self.entry, self.droppable = self.short.entry, design.budget.short.modes

    def interfered(self, number: int, angle: float, start: np.ndarray | None = None) -> Circuit:
        return self.short.circuit(self.short.evolution(self._mu(number)), angle)

    def calibrations(self, number: int, angles: Sequence[float], rng: np.random.Generator) -> list[Circuit]:
        blocks = self.short.random_blocks(rng)
        return [self.short.circuit(blocks, angle) for angle in angles]
