"""The sine transform, after which a diffusion with constant coefficients is diagonal in space."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.fft import dstn

from .._flows import spectra
from .._flows.flow import Flow
from .._lift.lift import Lift
from .._schemes.system import rows_of, with_values
from .gates import Gate, lowest_bit, shifted


def diagonalised(lift: Lift) -> Flow | None:
    """The flow in the sine basis, if it is diagonal in space there.

    The eigenvalues of a block are read off its product with one vector, and checked on another.
    """
    flow = lift.flow
    if not lift.layout.sine or np.ptp(flow.coupling.real) or np.ptp(flow.coupling.imag):
        return None
    shape = [length for _, length in lift.layout.sine]
    size, total = math.prod(shape), flow.H.shape[0]

    def transform(vector: np.ndarray) -> np.ndarray:
        return dstn(vector.reshape(-1, *shape), 1, axes=range(1, len(shape) + 1), norm="ortho").ravel()

    distance, flat = rows_of(flow.H) // size - flow.H.indices // size, transform(np.ones(total))
    H = sp.csr_array(flow.H.shape)
    for back in np.unique(distance).tolist():
        values = transform(with_values(flow.H, flow.H.data * (distance == back)) @ flat)
        H = H + sp.diags_array(values, format="csr") @ sp.eye_array(total, k=-back * size)
    probe = np.random.default_rng(0).standard_normal(total)
    image = flow.H @ probe
    if spectra.norm(transform(H @ transform(probe)) - image) > 1e-12 * spectra.norm(image):
        return None
    return replace(flow, H=sp.csr_array(H), start=transform(flow.start), anchor=transform(flow.anchor))


def transform_gates(lift: Lift) -> list[Gate]:
    """Gates that take each sine mode to its basis state, up to a sign that a diagonal does not see."""
    result, start = [], 0
    for name, length in reversed(lift.layout.sine):
        result += shifted(_givens(length, lift.registers[name]), start)
        start += lift.registers[name]
    return result


def _givens(length: int, qubits: int) -> list[Gate]:
    """Rotate the sine modes, one by one, onto the basis states, between neighbours in the Gray code."""
    modes = np.eye(2**qubits)
    modes[:length, :length] = dstn(np.eye(length), 1, axes=0, norm="ortho")
    gray, result = [k ^ k >> 1 for k in range(2**qubits)], []
    for position, column in enumerate(gray):
        for k in range(len(gray) - 1, position, -1):
            kept, cleared = gray[k - 1], gray[k]
            if abs(modes[cleared, column]) < 1e-15:
                continue
            angle = math.atan2(modes[cleared, column], modes[kept, column])
            cos, sin = math.cos(angle), math.sin(angle)
            modes[[kept, cleared]] = np.array([[cos, sin], [-sin, cos]]) @ modes[[kept, cleared]]
            others = len(gray) - 1 ^ kept ^ cleared
            turn = 2 * angle if kept > cleared else -2 * angle
            result.append(Gate("RY", turn, lowest_bit(kept ^ cleared), others, kept & others))
    return result
