"""The solution as a quantum state, in physical variables, for a circuit that follows."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from .._base.errors import InputError
from .._circuits import gates, transforms
from .._circuits.circuit import Chain, Circuit
from .._circuits.expansion import expand
from .._circuits.gates import Gate
from .._circuits.whole import amplified, rounds_for, then
from .._methods.prepared import Prepared
from .._operators.layout import qubits_for
from .._operators.matrices import rows_of


def physical_map(prepared: Prepared, steps: slice) -> sp.csr_array:
    """From the block u to y after those time `steps`, laid out like that block: each at its step's last stage."""
    system = prepared.system
    first, end, _ = steps.indices(system.steps)
    rows = np.add.outer(np.arange(first, end) * system.size, np.arange(prepared.oracles.layout.of_y.size)).ravel()
    readout, places = system.physical.matrix[rows], prepared.oracles.index[system.results[rows]]
    entries = (readout.data, (places[rows_of(readout)], prepared.oracles.index[readout.indices]))
    return sp.csr_array(entries, shape=(prepared.block, prepared.block))


def filtered(prepared: Prepared, circuit: Circuit, steps: slice, damping: float = 1.0) -> tuple[Circuit, int]:
    """`circuit` with one more qubit, and a mask. Where those bits are 0, the state is y in the plan's basis.

    The new qubit weights each amplitude by its physical scale, times `damping`, and so also selects
    the time steps.
    """
    matrix = physical_map(prepared, steps)
    scales = matrix.diagonal()
    if np.count_nonzero(scales) < matrix.count_nonzero() or (np.iscomplexobj(scales) and scales.imag.any()):
        raise InputError(
            "precondition='dense' changes the basis, so the qubits do not hold y; use precondition='diagonal', "
            "or plan.measure, which undoes the basis."
        )
    qubit, where = max(circuit.bits) + 1, np.flatnonzero(scales)
    turns = np.arcsin(damping * scales.real[where] / np.abs(scales).max())
    terms = expand(where, turns, range(prepared.block.bit_length() - 1))
    sequence = [Gate("RY", math.pi, qubit)] + [Gate("RY", -2 * turn, qubit, m, b) for m, b, turn in terms.items()]
    return then(circuit, "Weigh", sequence), prepared.success_mask(circuit) | prepared.block | 1 << qubit


def size_of(prepared: Prepared, steps: slice, probability: float) -> float:
    """‖y‖, from the `probability` of the mask of `filtered`."""
    return math.sqrt(probability / prepared.chance(1.0)) * float(abs(physical_map(prepared, steps)).max())


def rounds_to_certainty(probability: float) -> int:
    """The least rounds of amplification that reach 1, or would pass it."""
    return math.ceil((math.pi / 2 / math.asin(math.sqrt(probability)) - 1) / 2)


def solution_state(prepared: Prepared, circuit: Circuit, steps: slice, probability: float) -> Circuit:
    """Amplify the mask of `filtered` to certainty, given its `probability` with no damping."""
    rounds_for(probability)  # which refuses too many
    angle, rounds = math.asin(math.sqrt(probability)), rounds_to_certainty(probability)
    damping = min(1.0, math.sin(math.pi / 2 / (2 * rounds + 1)) / math.sin(angle))
    weighted, mask = filtered(prepared, circuit, steps, damping)
    certain = amplified(weighted, mask, rounds)
    return Chain("Solution", [then(certain, "Points", to_points(prepared, gates.set_bits(mask)[::-1]))])


def to_points(prepared: Prepared, spares: Sequence[int]) -> list[Gate]:
    """From the plan's spectral basis, if it has one, to the grid. The `spares` are 0 before and after."""
    fields, sequence, start = prepared.system.basis.transforms if prepared.system.basis else [()], list[Gate](), 0
    widths = [bits for _, bits in prepared.oracles.layout.registers][::-1]
    first = sum(widths[: len(fields[0])])  # of the field register
    for width, along in zip(widths, reversed(list(zip(*fields, strict=True))), strict=False):
        for transform in dict.fromkeys(one for one in along if not one.identity):
            qubits = range(start, start + qubits_for(transform.length))
            back = gates.inverse(transforms.with_spares(transform, qubits, spares))
            inside, outside = ([k for k, own in enumerate(along) if (own == transform) == same] for same in (1, 0))
            for mask, bits in _cubes(inside, outside, 2 ** (prepared.oracles.layout.qubits - first) - 1):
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
