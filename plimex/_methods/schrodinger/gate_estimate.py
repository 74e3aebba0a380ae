"""Whether a design that loads F in every query takes fewer gates in all, judged with no circuit built."""

import math

import numpy as np

from ..._operators.matrices import Factored, rows_of
from . import sizing
from .design import Design

# Against the counted circuits of benchmarks/flows.py the estimate can be this much too hopeful, for a product formula.
_LEAST_SAVING = 2.0
_FEW_WORDS = 2**16  # Pauli words, which `plan.hamiltonian()` makes within seconds
_WORDS_PER_ENTRY = 8  # of H, which its own words outnumber unless it is very regular
_SAME_VALUE = 6  # digits


def may_hold_the_source(design: Design, entries: int) -> bool:
    """Whether F's `entries` leave H_schr a short enough sum of Pauli words. Each adds a block's worth."""
    return entries * design.block <= max(_FEW_WORDS, _WORDS_PER_ENTRY * design.flow.H.nnz)


def saves_gates(rival: Design, design: Design) -> bool:
    """Whether `rival`, which holds F, beats `design` in queries × repetitions × the gates of a query."""
    of_H, of_F = _rotations(design), np.count_nonzero(rival.flow.source) / 2  # as H's have controls, and F's have none
    saving = math.exp(sizing.log_cost(design) - sizing.log_cost(rival)) * of_H / (of_H + of_F)
    return bool(saving >= _LEAST_SAVING)


def _rotations(design: Design) -> int:
    """One for each distinct entry of H, one for each qubit of each band's shift, and those of a fast transform."""
    H, qubits = design.flow.H, design.sign_qubit
    entries = H.middle if isinstance(H, Factored) else H.tocsr()
    sizes = np.abs(entries.data)
    values = len(np.unique(np.round(sizes / sizes.max(), _SAME_VALUE)))
    bands = len(np.unique(rows_of(entries) - entries.indices))
    return values + bands * qubits + (qubits**2 if isinstance(H, Factored) else 0)
