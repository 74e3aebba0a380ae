"""Circuits short enough for today's hardware, for a flow that falls into small blocks.

In a spectral basis each spatial mode evolves by itself, under a block of H_schr on the flag and the time
register. For one Fourier mode μ of p, the blocks are exponentiated classically. Rotations multiplexed over the
spatial modes then apply them exactly. The state that is loaded is the data z(0), never an answer.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import unitary_group

from ..._circuits import multiplexed
from ..._circuits.circuit import Circuit, Gates, register
from ..._circuits.multiplexed import HADAMARD, Layer
from ..._operators.layout import qubits_for
from ..._operators.system import LinearSystem
from .design import Design

BLOCK_QUBITS = 3  # at most: 7 layers; one more qubit would take 15, each of twice the length
_JITTER = 0.3  # of a calibration's entries; it costs a tenth of the signal
MOST_QUBITS = 10  # of the system register, where a circuit has some 4,000 CNOTs


def may_fit(system: LinearSystem) -> bool:
    """Whether any design could be small enough. Their loading has no place for the user's operation."""
    least_block = 1 + qubits_for(system.steps)
    small = least_block <= BLOCK_QUBITS and least_block + system.equation.layout.qubits <= MOST_QUBITS
    return small and system.equation.start is None


@dataclass(frozen=True, eq=False)
class ShortCircuits:
    """A further qubit, the sign qubit, interferes the evolved state with a uniform reference.

    Axis 0 of a table is the sign qubit, and the system register follows.
    """

    design: Design

    @cached_property
    def inner(self) -> tuple[int, ...]:
        """The axes of a block."""
        design = self.design
        return tuple(design.system_qubits - bit for bit in design.generator.block_bits(design.flow.flags))

    @property
    def flags(self) -> range:
        return range(1, 1 + self.design.flow.flags)

    @cached_property
    def members(self) -> np.ndarray:
        """The table of each block's basis states."""
        tensor = np.arange(2**self.design.system_qubits).reshape(1, *[2] * self.design.system_qubits)
        moved = np.moveaxis(tensor, self.inner, range(-len(self.inner), 0))
        return np.expand_dims(moved.reshape(*moved.shape[: -len(self.inner)], -1), self.inner)

    @cached_property
    def reference(self) -> np.ndarray:
        """Uniform where the flags are 0, over the blocks that hold unknowns."""
        used = np.isin(self.members, self.design.index).any(-1, keepdims=True) & (self.members < self.design.block)
        return used / math.sqrt(used.sum())

    @property
    def entry(self) -> float:
        """The reference's amplitude for each unknown."""
        return float(self.reference.max())

    def evolution(self, mu: float) -> np.ndarray:
        """The table of the blocks of exp(−i(μ·H1 + H2)·T_evol)."""
        generator, members = self.design.generator, self.members
        values, vectors = np.linalg.eigh(
            (mu * generator.H1 + generator.H2).toarray()[members[..., None], members[..., None, :]]
        )
        return (vectors * np.exp(-1j * self.design.flow.time * values)[..., None, :]) @ np.swapaxes(
            vectors, -1, -2
        ).conj()

    def random_blocks(self, rng: np.random.Generator) -> np.ndarray:
        """Blocks for a calibration, which turn each block's data into entries of random signs.

        The entries are large, to give a strong signal, but not special, as a compiler would then drop gates.
        """
        size, shape, directions = self.members.shape[-1], self.members.shape, self._data[1]
        targets = rng.choice([-1.0, 1.0], shape) * (self.members < self.design.block)
        targets = targets + _JITTER * np.exp(2j * np.pi * rng.random(shape))
        targets /= np.linalg.norm(targets, axis=-1, keepdims=True)

        def with_column(column: np.ndarray) -> np.ndarray:
            basis, triangle = np.linalg.qr(np.column_stack([column, unitary_group.rvs(size, random_state=rng)[:, 1:]]))
            return basis * np.sign(triangle[0, 0].real)

        pairs = zip(targets.reshape(-1, size), directions.reshape(-1, size), strict=True)
        blocks = np.array([with_column(target) @ with_column(start).conj().T for target, start in pairs])
        return blocks.reshape(*shape, size)

    def circuit(self, blocks: np.ndarray, angle: float) -> Circuit:
        """Load z(0), apply `blocks`, turn the result by `angle`, and interfere it with the reference.

        Both branches of the sign qubit share every layer but the last on each qubit. There the reference's
        branch turns that qubit to 0, for a flag, or else to an even superposition.
        """
        (weights, directions), qubits = self._data, self.design.system_qubits + 1
        amplitudes = np.concatenate([np.linalg.norm(self.reference, axis=-1, keepdims=True), weights]) * directions
        outer = [axis for axis in range(qubits) if axis not in self.inner]
        layers = multiplexed.state_layers(multiplexed.spread(amplitudes, self.inner), [*outer, *self.inner])
        evolving, resting = multiplexed.unitary_layers(blocks, self.inner), multiplexed.spread(directions, self.inner)
        for position, layer in enumerate(evolving):
            own = layer
            if all(later.target != layer.target for later in evolving[position + 1 :]):
                own = self._gathering(resting, layer.target)
                layer = Layer(layer.target, np.concatenate(np.broadcast_arrays(own.table, layer.table)))
            layers.append(layer)
            resting = multiplexed.applied(own, resting)
        layers.append(Layer(0, (HADAMARD * [1, np.exp(1j * angle)]).reshape(*[1] * qubits, 2, 2)))
        bits = register(0, qubits)
        return Gates("Blocks", bits, [(multiplexed.layer_gates(layers, bits, self.flags), 1)])

    @cached_property
    def _data(self) -> tuple[np.ndarray, np.ndarray]:
        """z(0) as each block's weight and unit vector. An empty block takes the vector of the heaviest."""
        start = self.design.initial[self.members].astype(complex)
        weights = np.linalg.norm(start, axis=-1, keepdims=True)
        heaviest = start[np.unravel_index(weights.argmax(), weights.shape[:-1])]
        filled = np.where(weights > 1e-12 * weights.max(), start, heaviest)
        return weights, filled / np.linalg.norm(filled, axis=-1, keepdims=True)

    def _gathering(self, state: np.ndarray, axis: int) -> Layer:
        pairs = multiplexed.pairs_of(state, axis)
        sizes = np.linalg.norm(pairs, axis=-1, keepdims=True)
        unit = np.where(sizes > 1e-150, pairs / np.maximum(sizes, 1e-150), [1, 0])
        to_zero = np.swapaxes(multiplexed.with_column(unit), -1, -2).conj()
        return Layer(axis, to_zero if axis in self.flags else HADAMARD @ to_zero)
