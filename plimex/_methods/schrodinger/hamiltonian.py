"""H_schr = D_μ ⊗ H1 + I ⊗ H2 from encodings of H1 and H2."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ..._circuits import gates
from ..._circuits.encode_bands import small_hermitian
from ..._circuits.encode_diagonals import table
from ..._circuits.encodings import (
    IDENTITY,
    Encoding,
    InOrder,
    Rotations,
    Select,
    Toggle,
    conjugated,
    lcu,
    pauli,
    product,
    restricted,
)
from ..._circuits.gates import ALWAYS, Control, Gate, on
from ..._operators import spectra

SIGNAL_QUBITS = 2  # one chooses between the walk and its inverse; the other holds the 2 × 2 matrix of `phases`

_MODE_GROUP = 4  # qubits of μ in one table: 16 rotations, and one ancilla fewer than a term for each qubit


@dataclass(frozen=True)
class HamiltonianEncoding:
    """The encodings that make H_schr. `H1` holds H1 − `centre`, and H2 is the sum of `H2` and `small`.

    Without its centre H1 has half the norm, and the centre's own evolution is a phase on each mode
    qubit. Ancillas and clean qubits together may number `budget`. H_schr is zero unless `where` holds.
    """

    H1: Encoding
    H2: Encoding
    centre: float
    small: Encoding = 0 * IDENTITY
    budget: float = 0
    where: Control = ALWAYS
    mode_group: int = _MODE_GROUP

    @classmethod
    def of_dilation(
        cls, dilated: Encoding, qubits: int, rest: sp.csr_array, projector: Encoding | None = None
    ) -> "HamiltonianEncoding":
        """For a flow that holds H `dilated` over the higher of two flag qubits, which follow the `qubits` of H.

        The `rest` of its matrix A acts on the flag qubits alone, but for any `projector` between the anchor and v.
        """
        H1, H2, flags = spectra.hermitian(rest).toarray(), spectra.skew(rest).toarray(), [qubits, qubits + 1]
        centre = float(H1.diagonal().real.max()) / 2
        main = restricted(-1 * dilated, on(qubits, 0)) if projector is None else _bordered(dilated, projector, qubits)
        return cls(small_hermitian(H1 - centre * np.eye(4), flags), main, centre, small_hermitian(H2, flags))

    def under_control(self, qubit: int) -> "HamiltonianEncoding":
        return replace(self, where=on(qubit))

    def narrower(self) -> "HamiltonianEncoding":
        """With one ancilla fewer for μ, and a longer table."""
        return replace(self, mode_group=2 * self.mode_group)

    def room(self, encoding: Encoding) -> float:
        return max(0, self.budget - encoding.ancillas)

    def schrodinger(self, qubits: int, weights: Sequence[float], offset: float) -> Encoding:
        """H_schr without the centre. The highest of the `qubits` add their `weights` to μ = `offset`."""
        modal = product(_modes(qubits, weights, offset, self.mode_group), self.H1, apart=True)
        return restricted(lcu([self.H2, lcu([modal, self.small])]), self.where)

    def centre_phase(self, qubits: int, weights: Sequence[float], offset: float, time: float) -> list[Gate]:
        turns = [math.remainder(-time * self.centre * weight, 2 * math.pi) for weight in (*weights, offset)]
        own = [Gate("PhaseShift", turn, qubits - 1 - k) for k, turn in enumerate(turns[:-1]) if turn]
        return gates.controlled(own, *self.where) + (gates.phase(turns[-1], *self.where) if turns[-1] else [])


def _bordered(dilated: Encoding, projector: Encoding, qubits: int) -> Encoding:
    """The dilation of [H, −projector], whose alpha is only the hypotenuse of theirs.

    The lower flag chooses between the two. On v's side a rotation of that flag adds them up, and an ancilla marks the
    unused block, where their other combination goes.
    """
    lower, higher, ancillas = qubits, qubits + 1, max(dilated.ancillas, projector.ancillas)
    branches = [(on(lower, 0), -1 * dilated), (on(lower), product(pauli("Y", higher), projector, apart=True))]
    alpha, error = math.hypot(dilated.alpha, projector.alpha), dilated.error + projector.error
    chosen = Encoding(alpha, ancillas, Select(branches), hermitian=True, error=error)
    turn = Gate("RY", 2 * math.atan2(projector.alpha, dilated.alpha), lower, *on(higher))
    unused = Toggle(0, gates.both(on(lower), on(higher)), on_ancillas=True)
    return conjugated(InOrder([unused, Rotations([turn])]), chosen, ancillas=1)


def _modes(qubits: int, weights: Sequence[float], offset: float, size: int) -> Encoding:
    """D_μ as a sum over groups of qubits, each centred on zero but the highest."""
    terms, rest = [], offset
    for start in reversed(range(0, len(weights), size)):
        group, values = weights[start : start + size], np.zeros(1)
        for weight in group:
            values = np.add.outer(values, [0.0, weight]).ravel()
        shift = -sum(group) / 2 if start else rest
        terms.append(table(values + shift, range(qubits - start - len(group), qubits - start)))
        rest -= shift
    return lcu(terms) if terms else offset * IDENTITY
