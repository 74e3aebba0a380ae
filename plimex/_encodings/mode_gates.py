"""Nodes on the registers of a spectral basis: the way to the grid, and the symmetric preconditioner's rotations."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._circuits import gates, transforms
from .._circuits.arithmetic import Cordic, add_constant
from .._circuits.bands import Register
from .._circuits.circuit import GateCounts
from .._circuits.encode_diagonals import Function, tabulate
from .._circuits.encodings import GateLists, Shared, Work
from .._circuits.gates import ALWAYS, Control, Gate
from .._circuits.multiplexer import AngleTable, NotSmooth, SmoothAngles, by_parities
from .._operators.basis import Transform

_TABLE_QUBITS = 11  # up to which a table of angles is cheaper than arithmetic
_LARGEST_TABLE_QUBITS = 22  # of a table that is still built in seconds, where no formula fits
_GUARD_BITS = 6  # the sign, and the rounding of some two hundred additions


def mode_offset(transform: Transform) -> int:
    """1 if the register's last value is padding that must stand for mode 0, whose flux is zero; else 0."""
    return int(transform.kind == "dst1" and transform.length.bit_count() > 1)


class ToPoints(NamedTuple):
    """Add `shift` to the mode in `register`, and undo `transform` within `error`. It borrows the next ancillas.

    As a frame it needs no control, and takes none.
    """

    transform: Transform
    register: Register
    shift: int
    error: float
    staggered: bool = False  # whether the points of a periodic grid lie half a spacing on

    @property
    def overflows(self) -> bool:
        """Whether the last point does not fit in the register, so that the first ancilla marks it."""
        return self.transform.length > 2**self.register.bits

    @property
    def points(self) -> Register:
        return self.register._replace(count=min(self.transform.length, 2**self.register.bits))

    @property
    def ancillas(self) -> int:
        return self.overflows + transforms.spare_qubits(self.transform, self.register.bits + self.overflows)

    def build(self, work: Work, control: Control) -> GateLists:
        assert control == ALWAYS
        qubits, spares = list(self.register.qubits), range(work.ancilla, work.ancilla + self.ancillas)
        if self.overflows:
            qubits, spares = [*qubits, spares[0]], spares[1:]
        scratch = work.clean(len(qubits))
        sequence = add_constant(qubits, self.shift, scratch=scratch)
        if self.staggered:
            sequence += gates.linear_phase(qubits, math.pi / self.transform.length)
        sequence += gates.inverse(transforms.with_spares(self.transform, qubits, spares, scratch, self.error))
        return [Shared(sequence)]


class ToModes(NamedTuple):
    """The adjoint of `to_points`, where a control holds."""

    to_points: ToPoints

    def build(self, work: Work, control: Control) -> GateLists:
        (sequence,) = self.to_points.build(work, ALWAYS)
        return [gates.only_where(gates.inverse(sequence), control)]


class ModeRotations(NamedTuple):
    """One RY of an ancilla for each of the `axes`, which splits a mode into the field and its fluxes. Never controlled.

    `amplitudes` holds √m and each axis's 2√κ/h for each stage in the `time` register. Each angle is within `error`.
    """

    transforms: Sequence[Transform]
    axes: Sequence[Register]
    time: Register
    amplitudes: np.ndarray
    error: float

    def build(self, work: Work, control: Control) -> GateLists:
        """The cheapest of a table, arithmetic and a fit that the clean qubits allow."""
        assert control == ALWAYS
        kinds = np.unique(self.amplitudes, axis=0, return_inverse=True)[1].ravel()  # stages of a kind share angles
        bits = self.time.start + (self.time.bits if kinds.any() else 0)
        if bits <= _TABLE_QUBITS:
            return [self._tabulated(work)]
        computed = self._computed(work)
        ways = [computed] if gates.highest_bit(computed) < work.scratch + work.room else []
        if len(self.axes) == 1 and (kinds.max() < 2 or not ways):
            ways.append([self._fitted(work, kinds)])
        if len(ways) > 1:
            return min(ways, key=lambda way: GateCounts.over((sequence, 1) for sequence in way).effort)
        if not ways and bits > _LARGEST_TABLE_QUBITS:
            raise NotSmooth
        return ways[0] if ways else [self._tabulated(work)]

    def _half_angles(self, axis: int, k: np.ndarray) -> np.ndarray:
        transform = self.transforms[axis]
        mode = transform.first_mode - mode_offset(transform) + k
        return np.pi * mode / (transform.width * (1 if transform.periodic else 2))

    def _angle(self, axis: int, stage: np.ndarray, *modes: np.ndarray) -> np.ndarray:
        sizes = [self.amplitudes[stage, 1 + i] * np.sin(self._half_angles(i, k)) for i, k in enumerate(modes)]
        return 2 * np.arctan2(sizes[axis], np.sqrt(self.amplitudes[stage, 0] ** 2 + sum(s**2 for s in sizes[:axis])))

    def _later_axes_at_zero(self, work: Work, axis: int) -> Control:
        return gates.holding(range(work.ancilla + axis + 1, work.ancilla + len(self.axes)), 0)

    def _tabulated(self, work: Work) -> Shared:
        result = Shared()
        for axis in reversed(range(len(self.axes))):
            registers = [self.time, *(a._replace(count=2**a.bits) for a in self.axes[: axis + 1])]
            angles, qubits = tabulate(partial(self._angle, axis), registers)
            where = self._later_axes_at_zero(work, axis)
            result += AngleTable(qubits, angles, 2 * self.error).gates("RY", work.ancilla + axis, where)
        return result

    def _fitted(self, work: Work, kinds: np.ndarray) -> Shared:
        """Along one axis the angle is a smooth function of the mode. Stages that differ from most add their own."""
        axis, usual = self.axes[0], np.flatnonzero(kinds == np.bincount(kinds).argmax())[0]

        def turn(angle: Function, where: Control) -> list[Gate]:
            return SmoothAngles(axis.qubits, 2**axis.bits, angle, self.error).gates("RY", work.ancilla, where)

        def excess(stage: int, k: np.ndarray) -> np.ndarray:
            return self._angle(0, np.array(stage), k) - self._angle(0, usual, k)

        result = Shared(turn(partial(self._angle, 0, usual), ALWAYS))
        for stage in np.flatnonzero(kinds != kinds[usual]).tolist():
            result += turn(partial(excess, stage), gates.holding(self.time.qubits, stage))
        return result

    def _computed(self, work: Work) -> GateLists:
        """The sines and the angles by CORDIC. Its decisions are the bits of each angle."""
        lowest = [np.sin(np.pi * t.first_mode / (2 * t.width)) for t in self.transforms]
        least = np.hypot.reduce(self.amplitudes * [1.0, *lowest], axis=1).min()
        turns = math.ceil(2 - math.log2(self.error))
        sine_turns = turns + math.ceil(-math.log2(least))
        growth = math.sqrt(1 + len(self.axes))
        width = max(sine_turns, *(axis.bits for axis in self.axes)) + _GUARD_BITS + math.ceil(math.log2(growth))
        cordic, unit = Cordic(width, work.scratch), 2.0 ** (width - 1) / growth

        def loaded(column: int) -> list[int]:
            return cordic.load([round(unit * a) for a in self.amplitudes[:, column]], self.time.qubits)

        radius, turned = loaded(0), list[Gate]()
        for k, axis in enumerate(self.axes):
            size = loaded(1 + k)
            first, second = self._half_angles(k, np.arange(2))
            cordic.sine(size, axis.qubits, first, second - first, sine_turns)
            angles = {1 << qubit: 2 * angle for qubit, angle in cordic.angle(radius, size, turns).items()}
            turned = by_parities("RY", work.ancilla + k, angles, self._later_axes_at_zero(work, k)) + turned
        computed = Shared(cordic.gates)
        return [computed, turned, computed.inverse]
