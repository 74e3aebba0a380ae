"""Multiplication by a function of some registers: from its table, or from a few terms if it is long."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from . import gates
from .bands import Register
from .encodings import IDENTITY, Cached, Encoding, GateLists, Rotations, Work, lcu, product
from .gates import ALWAYS, Control, Gate
from .multiplexer import Angles, AngleTable, NotSmooth, PiecewiseAngles, SmoothAngles

Function = Callable[..., np.ndarray]  # of one array of indices for each register

_TABLE_QUBITS = 10  # up to which a table costs no more than a few terms would
_HEADROOM = 1.1  # above the peak; it keeps arccos smooth, and covers a peak between the samples
_SAMPLES = 2**15  # over all registers together
_MODE_SAMPLES = 257  # between the ends, where a short stencil has only a few waves
_WAVES, _FREQUENCIES = 4, 16  # the most Fourier terms that are tried, and the most half waves in one
_MOST_PRODUCTS = 24  # in a sum that stands for one function; a longer sum is no short formula


def table(values: np.ndarray, qubits: Sequence[int], error: float = 0.0) -> Encoding:
    """values[k] where `qubits` hold k. A NaN is a value that does not matter."""
    known = values[~np.isnan(values)]
    if not len(known) or np.abs(known - known[0]).max() <= error:
        return (known[0] if len(known) else 0.0) * IDENTITY
    peak = float(np.abs(known).max())
    if not known.imag.any():
        angles = 2 * np.arccos(np.clip(values.real / peak, -1, 1))
        return turned(peak, AngleTable(qubits, angles, 2 * error / peak), error)
    unit = known[np.abs(known).argmax()] / peak
    if np.abs((known / unit).imag).max() <= 1e-15 * peak:  # all have one phase, but for their signs
        return unit * table((values / unit).real, qubits, error)
    sizes = np.clip(np.abs(values) / peak, -1, 1)
    phases = AngleTable(qubits, np.where(sizes, -2 * np.angle(values), np.nan), error / peak)
    return turned(peak, AngleTable(qubits, 2 * np.arccos(sizes), error / peak), error, phases)


def diagonal(function: Function, registers: Sequence[Register], error: float) -> Encoding:
    """function(k, l, …) within `error`, where the registers hold k, l, … Long registers are only sampled."""
    if sum(register.bits for register in registers) <= _TABLE_QUBITS:
        return table(*tabulate(function, registers), error)
    axes = [register.samples(max(33, _SAMPLES ** (1 / len(registers)))) for register in registers]
    values = function(*np.meshgrid(*axes, indexing="ij"))
    for k in range(len(registers)):
        if np.abs(values - values.take([0], k)).max() <= 1e-15 * np.abs(values).max():
            return diagonal(_fixed(function, k, 0), [*registers[:k], *registers[k + 1 :]], error)
    if len(registers) > 1:
        return _separated(function, registers, axes, values, error)
    if np.iscomplexobj(values):
        parts = [diagonal(lambda k, part=part: part(function(k)), registers, error / 2) for part in (np.real, np.imag)]
        return lcu([parts[0], 1j * parts[1]])
    return _waves(registers[0], axes[0], values, error) or _smooth(function, registers[0], values, error)


def graded(function: Function, register: Register, error: float) -> Encoding:
    """A function of the mode number, which may vary on every scale near the register's ends and is smooth between."""
    if register.bits <= _TABLE_QUBITS:
        return table(*tabulate(function, [register]), error)
    samples, parts = function(np.union1d(register.samples(_MODE_SAMPLES), near_ends(register))), []
    for unit, part in ((1, np.real), (1j, np.imag)):
        values = part(samples)
        if np.ptp(values) > error / 2:
            parts.append(unit * _smooth(lambda k, part=part: part(function(k)), register, values, error / 2))
        elif np.abs(values).max() > error / 2:
            parts.append(unit * values[0] * IDENTITY)
    return lcu(parts)


def tabulate(function: Function, registers: Sequence[Register]) -> tuple[np.ndarray, list[int]]:
    """The function's table, with NaN in the padding, and the qubits of its index."""
    values = np.asarray(function(*np.meshgrid(*(np.arange(r.count) for r in registers), indexing="ij")))
    padding = [(0, 2**register.bits - register.count) for register in registers]
    padded = np.pad(values + 0.0, padding, constant_values=np.nan) if registers else values + 0.0
    return np.ravel(padded), [qubit for register in reversed(registers) for qubit in register.qubits]


class _Turn(NamedTuple):
    """RY(2 arccos f) · Z on one ancilla is a reflection with f in its corner. An RZ then adds a phase."""

    angles: Angles
    phases: Angles | None

    def build(self, work: Work, control: Control) -> GateLists:
        sign = [Gate("PhaseShift", math.pi, work.ancilla, *control)]
        phase = [] if self.phases is None else self.phases.gates("RZ", work.ancilla, control)
        return [sign, self.angles.gates("RY", work.ancilla, control), phase]


def turned(alpha: float, angles: Angles, error: float, phases: Angles | None = None) -> Encoding:
    """The diagonal matrix alpha · cos(`angles`/2) · exp(−i · `phases`/2)."""
    return Encoding(alpha, 1, Cached(_Turn(angles, phases)), phases is None, error)


def near_ends(register: Register) -> np.ndarray:
    """Four indices in each octave from either end."""
    ends = np.round((register.count - 1) * 2.0 ** -np.arange(0, register.bits + 1.5, 0.25)).astype(np.int64)
    return np.concatenate([ends, register.count - 1 - ends])


def _smooth(function: Function, register: Register, samples: np.ndarray, error: float) -> Encoding:
    alpha = _HEADROOM * float(max(np.abs(samples).max(), np.abs(function(near_ends(register))).max()))

    def angle(k: np.ndarray) -> np.ndarray:
        sizes = np.real(function(k)) / alpha
        if np.abs(sizes).max() > 1:
            raise NotSmooth
        return 2 * np.arccos(sizes)

    return turned(alpha, SmoothAngles(register.qubits, register.count, angle, 2 * error / alpha), error)


def _waves(register: Register, points: np.ndarray, values: np.ndarray, error: float) -> Encoding | None:
    """A sum of a few cosines, if that is what the values are. Each is one rotation for each bit."""
    angles = np.pi * points / 2**register.bits
    chosen, rest = [0], values - values.mean()  # the frequencies so far, and what they leave
    waves = [np.array([np.cos(m * angles), np.sin(m * angles)]).T for m in range(_FREQUENCIES + 1)]

    def fit(frequencies: list[int], target: np.ndarray, every: int = 1) -> tuple[np.ndarray, np.ndarray]:
        basis = np.hstack([waves[m][::every] for m in frequencies])
        weights = np.linalg.lstsq(basis, target[::every])[0]
        return weights, target[::every] - basis @ weights

    while np.abs(rest).max() > error:
        if len(chosen) > _WAVES:
            return None
        misses = [np.linalg.norm(fit([*chosen, m], values, 1 + len(points) // 256)[1]) for m in range(len(waves))]
        chosen.append(int(np.argmin(misses)))
        rest = fit(chosen, values)[1]
    weights = fit(chosen, values)[0]
    amplitudes = weights[::2] - 1j * weights[1::2]
    if np.abs(amplitudes).sum() > _HEADROOM * np.abs(values).max():
        return None

    def cosine(m: int, amplitude: complex) -> Encoding:
        step = 2 * math.pi * m / 2**register.bits
        parities = {1 << qubit: -step * 2**k / 2 for k, qubit in enumerate(register.qubits)}
        parities[0] = 2 * float(np.angle(amplitude)) - sum(parities.values())
        return turned(abs(amplitude), PiecewiseAngles([(ALWAYS, parities)]), error)

    constant = weights[0] if abs(weights[0]) > error / 8 else 0.0
    return lcu([constant * IDENTITY, *map(cosine, chosen[1:], amplitudes[1:])])


def _fixed(function: Function, axis: int, index: int) -> Function:
    """The section of `function` at one `index` along `axis`."""

    def rest(*others: np.ndarray) -> np.ndarray:
        return function(*others[:axis], np.full(np.shape(others[0]) if others else (), index), *others[axis:])

    return rest


def _separated(
    function: Function, registers: Sequence[Register], axes: list[np.ndarray], values: np.ndarray, error: float
) -> Encoding:
    """A short sum of products, each of a function of the first register and one of the others.

    The factors are combinations of the function's own sections, which a cross approximation picks.
    """
    matrix = values.reshape(len(values), -1)
    rest, rows, columns = matrix.copy(), list[int](), list[int]()
    while np.abs(rest).max() > error / 4:
        if len(rows) == _MOST_PRODUCTS:
            raise NotSmooth
        row, column = divmod(int(np.abs(rest).argmax()), rest.shape[1])
        rest -= np.outer(rest[:, column], rest[row] / rest[row, column])
        rows, columns = [*rows, row], [*columns, column]
    if not rows:
        return 0 * IDENTITY
    # In the singular vectors, the terms after the first are small, and so is their sum.
    left, sizes, right = np.linalg.svd(matrix - rest, full_matrices=False)
    left, right = left[:, : len(rows)], right[: len(rows)]
    across = [_fixed(function, 0, axes[0][row]) for row in rows]
    along = [
        [axis[k] for axis, k in zip(axes[1:], np.unravel_index(c, values.shape[1:]), strict=True)] for c in columns
    ]
    of_columns, of_rows = np.linalg.inv(right[:, columns]), np.linalg.inv(left[rows])
    terms = []
    for r in range(len(rows)):

        def first(k: np.ndarray, r: int = r) -> np.ndarray:
            sections = [function(k, *(np.full(k.shape, index) for index in at)) for at in along]
            return np.tensordot(of_columns[:, r] / sizes[r], sections, 1)

        def others(*k: np.ndarray, r: int = r) -> np.ndarray:
            return np.tensordot(of_rows[r], [section(*k) for section in across], 1)

        share = error / (4 * len(rows))
        factors = diagonal(first, registers[:1], share / np.abs(sizes[r] * right[r]).max())
        terms.append(product(factors, diagonal(others, registers[1:], share / np.abs(left[:, r]).max()), apart=True))
    return lcu(terms)


class _Spread(NamedTuple):
    """|0…0⟩ becomes the even superposition."""

    qubits: Sequence[int]

    def build(self, work: Work, control: Control) -> GateLists:
        if control == ALWAYS:
            return [[gates.hadamard(qubit) for qubit in self.qubits]]
        return [[Gate("RY", math.pi / 2, qubit, *control) for qubit in self.qubits]]


def uniform(register: Register) -> Encoding:
    """The column of ones over the whole register, which starts at 0."""
    return Encoding(2 ** (register.bits / 2), 0, _Spread(register.qubits))


def envelope(heights: np.ndarray, register: Register) -> Encoding:
    """The column that is heights[b] at each index of b binary digits. The register starts at 0."""
    shares = heights * np.sqrt(np.r_[1.0, 2.0 ** np.arange(register.bits)])
    below, sequence = np.hypot.accumulate(shares), list[Gate]()
    for bit, qubit in reversed(list(enumerate(register.qubits))):  # after the leading one, every bit is even odds
        turn, higher = 2 * math.atan2(shares[bit + 1], below[bit]), gates.mask_of(register.qubits[bit + 1 :])
        sequence += [Gate("RY", math.pi / 2, qubit), Gate("RY", turn - math.pi / 2, qubit, higher, 0)]
    return Encoding(float(below[-1]), 0, Rotations(sequence))
