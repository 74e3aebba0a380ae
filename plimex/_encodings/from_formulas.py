"""H and F as gates that apply the preconditioner to the user's own data, on a grid of any size."""

import math
from dataclasses import dataclass

import numpy as np

from .._circuits import gates
from .._circuits.encodings import Encoding, GateLists, Work, adjoint, joined
from .._circuits.gates import Gate
from .._operators import spectra
from .diffusion_gates import Encoder
from .extrapolation import limit
from .mode_response_gates import ModalEncoder
from .mode_responses import Modal
from .octave_gates import OctaveEncoder
from .octaves import Octaves
from .pauli_gates import WordEncoder
from .pauli_terms import PauliTerms
from .preconditioned import Formulas, Preconditioned, Terms
from .source_gates import right_side


@dataclass(frozen=True, eq=False)
class FormulaGates:
    """The gates of `formulas`, with the weights that the search has given the stages of `preconditioned`."""

    formulas: Formulas
    preconditioned: Preconditioned

    def matrix(self, error: float, dilated: int | None) -> Encoding:
        """H within `error`, or its dilation over the qubit `dilated`."""
        return self._encoder(self.formulas.terms, error).matrix(dilated)

    def column(self, entry_error: float, error: float) -> tuple[Encoding, float]:
        """F as the first column of an encoding, within `error` of ‖F‖; and ‖F‖ as a share of its alpha."""
        formulas, shares = self.formulas, []
        for sample in formulas.samples:
            size = spectra.norm(sample.preconditioned.weighted_like(self.preconditioned).system.F)
            shares.append(size / self._column(sample.terms, entry_error, error).alpha if size else 1.0)
        share = min(1.0, limit(formulas, shares))
        column = self._column(formulas.terms, entry_error, error * share)
        if not formulas.origin and column.alpha:
            share = min(1.0, spectra.norm(self.preconditioned.system.F) / column.alpha) or 1.0
        return column, share

    def _encoder(self, terms: Terms, error: float) -> Encoder | ModalEncoder | OctaveEncoder | WordEncoder:
        ones = np.ones(self.preconditioned.system.stages)
        rows, columns = self.preconditioned.row_weights * ones, self.preconditioned.column_weights * ones
        if isinstance(terms, Modal):
            return ModalEncoder(terms, rows, columns, terms.units, error)
        if isinstance(terms, Octaves):
            return OctaveEncoder(terms, rows, columns, error)
        if isinstance(terms, PauliTerms):
            return WordEncoder(terms, rows, columns, error)
        return Encoder(terms, rows, columns, error)

    def _column(self, terms: Terms, entry_error: float, error: float) -> Encoding:
        """F as the first column of an encoding, within the share `error` of its alpha."""
        encoder = self._encoder(terms, min(entry_error, error))
        return right_side(encoder, error) if isinstance(encoder, Encoder) else encoder.right_side(error)


def made_certain(column: Encoding, share: float, qubits: int, work: range, room: float) -> GateLists:
    """Gates that load a `column` of so many `qubits`, whose norm is this `share` of its alpha, by amplification.

    They take their work qubits from `work.start` up, `room` of them if they can, and leave those of `work` clean. On
    a large grid the share is only estimated, so one last qubit marks what still fails, for post-selection.
    """
    first = work.start
    rounds = math.ceil((math.pi / 2 / math.asin(share) - 1) / 2)
    damping = Gate("RY", 2 * math.acos(min(1.0, math.sin(math.pi / 2 / (2 * rounds + 1)) / share)), first)
    scratch = first + 1 + column.ancillas
    ancillas = gates.mask_of(range(first, scratch))
    free = Work(first + 1, scratch, max(0, room - column.ancillas - 2))
    load = joined([[damping], *column.build(free, gates.ALWAYS)])
    about_zero = gates.reflection(ancillas | 2**qubits - 1) + gates.phase(math.pi)
    one_round = [gates.reflection(ancillas), *adjoint(load), about_zero, *load]
    marker = max(work.stop, scratch, gates.highest_bit(load) + 1)
    return [*load, *one_round * rounds, [Gate("RY", math.pi, marker), Gate("RY", -math.pi, marker, ancillas)]]
