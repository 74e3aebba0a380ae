"""The block system of PennyLane operators, with one term for each of their Pauli words."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._circuits import gates
from .._circuits.bands import Register
from .._circuits.encode_bands import banded
from .._circuits.encodings import Encoding, GateLists, Renamed, Work, dilation, lcu, pauli, product
from .._circuits.gates import Control, Gate
from .._circuits.user_state import operation_gates
from .._operators.factors import Words
from .._operators.layout import qubits_for
from .pauli_terms import PauliTerms


class _Operation(NamedTuple):
    sequence: list[Gate]

    def build(self, work: Work, control: Control) -> GateLists:
        return [gates.only_where(self.sequence, control)]


@dataclass(frozen=True)
class WordEncoder:
    """Encodes the block system of `terms` within `error`. `rows` and `columns` weigh y0 and each stage."""

    terms: PauliTerms
    rows: np.ndarray
    columns: np.ndarray
    error: float

    def matrix(self, dilated: int | None = None) -> Encoding:
        """H, or its `dilation` over a qubit. The identity's share of all operators is one term, as it often cancels."""
        summands = self.terms.summands
        on_identity = sum(summand.words.get((), 0.0) * summand.weights for summand in summands)
        terms = [self._over_stages(on_identity, self.error / len(summands))]
        for weights, words, _ in summands:
            if (operator := _sum_of(words)).alpha:
                terms.append(product(self._over_stages(weights, self.error / len(summands) / operator.alpha), operator))
        return lcu(terms) if dilated is None else dilation(lcu(terms), dilated)

    def right_side(self, error: float) -> Encoding:
        """F as the first column, exactly."""
        return Encoding(float(self.rows[0]), 0, _Operation(operation_gates(self.terms.start)))

    def _over_stages(self, weights: sp.csr_array, error: float) -> Encoding:
        """The stages lie above any number of qubits, so their table is made at qubit 0 and then moved."""
        time, first = Register(0, qubits_for(len(self.rows)), len(self.rows)), len(self.terms.start.wires)
        weights = sp.csr_array(weights * self.rows[:, None] * self.columns)
        weights.resize((2**time.bits,) * 2)
        encoding = banded(weights, [time], error, masks=False, most_bands=math.inf)
        return replace(encoding, node=Renamed(encoding.node, range(first, first + time.bits)))


def _sum_of(words: Words) -> Encoding:
    """Without the identity."""
    products = {word: product(*(pauli(axis, bit) for bit, axis in word), apart=True) for word in words if word}
    return lcu([words[word] * unitary for word, unitary in products.items()])
