"""The solution as a quantum state, in physical variables, for a circuit that follows."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from .._base.errors import InputError
from .._linear.matrices import rows_of
from .._operators.layout import qubits_for
from .._planning.design import Design
from . import gates, transforms
from .circuit import Chain, Circuit
from .expansion import expand
from .gates import Gate
from .whole import amplified, rounds_for, slice_mask, then


def physical_map(design: Design, steps: slice) -> sp.csr_array:
    """From the flag-0 block to y after those time `steps`, laid out like that block: each at its step's last stage."""
    system = design.system
    first, end, _ = steps.indices(system.steps)
    rows = np.add.outer(np.arange(first, end) * system.size, np.arange(design.layout.of_y.size)).ravel()
    readout, places = system.physical.matrix[rows], design.index[system.results[rows]]
    entries = (readout.data, (places[rows_of(readout)], design.index[readout.indices]))
    return sp.csr_array(entries, shape=(design.block, design.block))


def filtered(design: Design, circuit: Circuit, steps: slice, damping: float = 1.0) -> tuple[Circuit, int]:
    """`circuit` with one more qubit, and a mask. Where those bits are 0, the state is y in the plan's basis.

    The new qubit weights each amplitude by its physical scale, times `damping`, and so also selects
    the time steps.
    """
    matrix = physical_map(design, steps)
    scales = matrix.diagonal()
    if np.count_nonzero(scales) < matrix.count_nonzero() or (np.iscomplexobj(scales) and scales.imag.any()):
        raise InputError(
            "precondition='dense' changes the basis, so the qubits do not hold y; use precondition='diagonal', "
            "or plan.measure, which undoes the basis."
        )
    qubit, where = max(circuit.bits) + 1, np.flatnonzero(scales)
    turns = np.arcsin(damping * scales.real[where] / np.abs(scales).max())
    terms = expand(where, turns, range(design.block.bit_length() - 1))
    sequence = [Gate("RY", math.pi, qubit)] + [Gate("RY", -2 * turn, qubit, m, b) for m, b, turn in terms.items()]
    return then(circuit, "Weigh", sequence), slice_mask(design, circuit) | design.flag_mask | 1 << qubit


def size_of(design: Design, steps: slice, probability: float) -> float:
    """‖y‖, from the `probability` of the mask of `filtered`."""
    return math.sqrt(probability / design.slice_probability(1.0)) * float(abs(physical_map(design, steps)).max())


def rounds_to_certainty(probability: float) -> int:
    """The least rounds of amplification that reach 1, or would pass it."""
    return math.ceil((math.pi / 2 / math.asin(math.sqrt(probability)) - 1) / 2)


def solution_state(design: Design, circuit: Circuit, steps: slice, probability: float) -> Circuit:
    """Amplify the mask of `filtered` to certainty, given its `probability` with no damping."""
    rounds_for(probability)  # which refuses too many
    angle, rounds = math.asin(math.sqrt(probability)), rounds_to_certainty(probability)
    damping = min(1.0, math.sin(math.pi / 2 / (2 * rounds + 1)) / math.sin(angle))
    weighted, mask = filtered(design, circuit, steps, damping)
    certain = amplified(weighted, mask, rounds)
    return Chain("Solution", [then(certain, "Points", to_points(design, gates.set_bits(mask)[::-1]))])


def to_points(design: Design, spares: Sequence[int]) -> list[Gate]:
    """From the plan's spectral basis, if it has one, to the grid. The `spares` are 0 before and after."""
    fields, sequence, start = design.system.basis.transforms if design.system.basis else [()], list[Gate](), 0
    widths = [bits for _, bits in design.layout.registers][::-1]
    first = sum(widths[: len(fields[0])])  # of the field register
    for width, along in zip(widths, reversed(list(zip(*fields, strict=True))), strict=False):
        for transform in dict.fromkeys(one for one in along if not one.identity):
            qubits = range(start, start + qubits_for(transform.length))
            back = gates.inverse(transforms.with_spares(transform, qubits, spares))
            inside, outside = ([k for k, own in enumerate(along) if (own == transform) == same] for same in (1, 0))
            for mask, bits in _cubes(inside, outside, 2 ** (design.layout.qubits - first) - 1):
                sequence += gates.only_where(back, (mask << first, bits << first))
        start += width
    return sequence


def _cubes(inside: list[int], outside: list[int], free: int, mask: int = 0) -> list[tuple[int, int]]:
    """Controls on the `free` bits that exclude each other, and hold for all of `inside` and none of `outside`."""
    if not inside or not outside:
        return [(mask, inside[0] & mask)] if inside else []
    bit = 1 << free.bit_length() - 1
    halves = [[[k for k in group if k & bit == side] for group in (inside, outside)] for side in (0, bit)]
    return [cube for these, others in halves for cube in _cubes(these, others, free ^ bit, mask | bit)]
