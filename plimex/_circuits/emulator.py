"""What the nodes of a plimex circuit do to a state vector, by the quickest exact means."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import singledispatch

import numpy as np
import scipy.fft
from scipy.special import eval_chebyu

from .._base import progress
from .circuit import Chain, Circuit, Emulated, Fourier
from .gates import set_bits
from .prepare import Amplitudes, KnownState
from .whole import Amplified, Automatic

AxisOf = Mapping[int, int]  # the state's axis for each bit


def rotate(state: np.ndarray, kind: str, angle: float, target: int, controls: Iterable[tuple[int, int]]) -> None:
    """Apply a gate in place to the axis `target`, where the axes in `controls` have their values."""
    where: list[int | slice] = [slice(None)] * state.ndim
    for axis, value in controls:
        where[axis] = value
    zero, one = (state[(*where[:target], slice(side, side + 1), *where[target + 1 :])] for side in (0, 1))
    if kind == "PhaseShift":
        one *= np.exp(1j * angle)
    elif kind == "RZ":
        zero *= np.exp(-0.5j * angle)
        one *= np.exp(0.5j * angle)
    elif kind == "CNOT":
        zero[...], one[...] = one, zero.copy()
    elif kind == "Hadamard":
        zero[...], one[...] = (zero + one) * 0.5**0.5, (zero - one) * 0.5**0.5
    else:
        cos, sin = np.cos(angle / 2), np.sin(angle / 2)
        up, down = (-1j * sin, -1j * sin) if kind == "RX" else (-sin, sin)
        zero[...], one[...] = cos * zero + up * one, down * zero + cos * one


def on_axes(state: np.ndarray, axes: Sequence[int], action: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Apply `action` to the state as a matrix whose rows run over `axes`."""
    moved = np.moveaxis(state, axes, range(len(axes)))
    return np.moveaxis(action(moved.reshape(2 ** len(axes), -1)).reshape(moved.shape), range(len(axes)), axes)


@singledispatch
def act(circuit: Circuit, state: np.ndarray, axis_of: AxisOf) -> np.ndarray:
    """The state after `circuit`. The argument may be overwritten."""
    with progress.bar(sum(len(gates) * repeats for gates, repeats in circuit.repeats), circuit.label) as advance:
        for gates, repeats in circuit.repeats:
            controls = [[(axis_of[bit], gate.bits >> bit & 1) for bit in set_bits(gate.mask)] for gate in gates]
            for _ in range(repeats):
                for gate, where in zip(gates, controls, strict=True):
                    rotate(state, gate.kind, gate.angle, axis_of[gate.target], where)
                advance(len(gates))
    return state


@act.register
def _chain(circuit: Chain, state: np.ndarray, axis_of: AxisOf) -> np.ndarray:
    for child in circuit.parts:
        state = act(child, state, axis_of)
    return state


@act.register
def _emulated(circuit: Emulated, state: np.ndarray, axis_of: AxisOf) -> np.ndarray:
    return on_axes(state, [axis_of[bit] for bit in circuit.bits], circuit.applied)


@act.register
def _automatic(circuit: Automatic, state: np.ndarray, axis_of: AxisOf) -> np.ndarray:
    return act(circuit.exact, state, axis_of)


@act.register(Amplitudes)
@act.register(KnownState)
def _load(circuit: Amplitudes | KnownState, state: np.ndarray, axis_of: AxisOf) -> np.ndarray:
    """On |0…0⟩ the result is known."""
    axes = [axis_of[bit] for bit in circuit.bits]
    if not _all_zero(state, axes):
        return act.dispatch(Chain if isinstance(circuit, Chain) else Circuit)(circuit, state, axis_of)
    return on_axes(state, axes, lambda rows: np.outer(circuit.vector(), rows[0]))


@act.register
def _amplified(circuit: Amplified, state: np.ndarray, axis_of: AxisOf) -> np.ndarray:
    """From |0…0⟩ every round turns the state in one plane, that of its marked part and the rest."""
    if not _all_zero(state, [axis_of[bit] for bit in circuit.bits]):
        return _chain(circuit, state, axis_of)
    state = act(circuit.circuit, state, axis_of)
    marked = (state - act(circuit.mark, state.copy(), axis_of)) / 2
    angle = np.arctan2(np.linalg.norm(marked), np.linalg.norm(state - marked))
    # sin((2r + 1)θ) / sin θ is Chebyshev's U_2r(cos θ), which has no 0/0.
    wanted, rest = eval_chebyu(2 * circuit.rounds, [np.cos(angle), np.sin(angle)])
    return wanted * marked + (-1) ** circuit.rounds * rest * (state - marked)


def _all_zero(state: np.ndarray, axes: Sequence[int]) -> bool:
    """Whether the qubits `axes` are all 0."""
    zero = state[tuple(0 if axis in axes else slice(None) for axis in range(state.ndim))]
    return np.count_nonzero(zero) == np.count_nonzero(state)


@act.register
def _fourier(circuit: Fourier, state: np.ndarray, axis_of: AxisOf) -> np.ndarray:
    transform = scipy.fft.fft if circuit.adjoint else scipy.fft.ifft
    axes = [axis_of[bit] for bit in circuit.bits]
    return on_axes(state, axes, lambda rows: transform(rows, axis=0, norm="ortho", overwrite_x=True))
