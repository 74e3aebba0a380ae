"""The solution as a quantum state, in physical variables, for a circuit that follows."""

import math

import numpy as np
import scipy.sparse as sp

from .._errors import InputError
from .._lift.lift import Lift
from .._schemes.system import rows_of
from .expansion import expand
from .gates import Gate
from .parts import Chain, Part
from .whole import amplified, rounds_for, slice_mask, then


def physical_map(lift: Lift, final: bool) -> sp.csr_array:
    """From the flag-0 block to y, which is laid out like that block: each step at the slot of its result."""
    system = lift.system
    rows = slice(-len(system.y0) if final else 0, None)
    readout, places = system.readout[rows], lift.index[system.results[rows]]
    entries = (readout.data, (places[rows_of(readout)], lift.index[readout.indices]))
    return sp.csr_array(entries, shape=(lift.block, lift.block))


def filtered(lift: Lift, circuit: Part, final: bool, damping: float = 1.0) -> tuple[Part, int]:
    """`circuit` with one more qubit, and a mask. Where those bits are 0, the system register holds y.

    The new qubit weights each amplitude by its physical scale, times `damping`, and so also selects
    the final time.
    """
    matrix = physical_map(lift, final)
    scales = matrix.diagonal()
    if lift.system.basis is not None:
        raise InputError("The qubits hold y in the spectral basis; use precondition='diagonal', or plan.measure.")
    if np.count_nonzero(scales) < matrix.count_nonzero() or (np.iscomplexobj(scales) and scales.imag.any()):
        raise InputError(
            "precondition='dense' changes the basis, so the qubits do not hold y; use precondition='diagonal', "
            "or plan.measure, which undoes the basis."
        )
    qubit, where = max(circuit.bits) + 1, np.flatnonzero(scales)
    turns = np.arcsin(damping * scales.real[where] / np.abs(scales).max())
    terms = expand(where, turns, range(lift.block.bit_length() - 1))
    sequence = [Gate("RY", math.pi, qubit)] + [Gate("RY", -2 * turn, qubit, m, b) for m, b, turn in terms.items()]
    return then(circuit, "Weigh", sequence), slice_mask(lift, circuit) | lift.flag_mask | 1 << qubit


def size_of(lift: Lift, final: bool, probability: float) -> float:
    """‖y‖, from the `probability` of the mask of `filtered`."""
    return math.sqrt(probability / lift.slice_probability(1.0)) * float(abs(physical_map(lift, final)).max())


def solution_state(lift: Lift, circuit: Part, final: bool, probability: float) -> Part:
    """Amplify the mask of `filtered` to certainty, given its `probability` with no damping."""
    angle, rounds = math.asin(math.sqrt(probability)), rounds_for(probability)
    while (2 * rounds + 1) * angle < math.pi / 2:
        rounds += 1
    damping = min(1.0, math.sin(math.pi / 2 / (2 * rounds + 1)) / math.sin(angle))
    weighted, mask = filtered(lift, circuit, final, damping)
    return Chain("Solution", [amplified(weighted, mask, rounds)])
