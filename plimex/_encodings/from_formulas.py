"""H and F as gates that apply the preconditioner to the user's own data, on a grid of any size."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._circuits import gates
from .._circuits.encodings import Encoding, GateLists, Shared, Work, adjoint, joined
from .._circuits.gates import Control, Gate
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


class Certain(NamedTuple):
    """Loads a `column` of so many `qubits` with certainty, by amplification. It cannot be controlled.

    The column's norm is this `share` of its alpha. One more ancilla lowers that until a whole number of rounds fits.
    """

    column: Encoding
    share: float
    qubits: int

    @property
    def encoding(self) -> Encoding:
        return Encoding(1.0, 1 + self.column.ancillas, self, error=self.column.error / (self.share * self.column.alpha))

    def build(self, work: Work, control: Control) -> GateLists:
        rounds = math.ceil((math.pi / 2 / math.asin(self.share) - 1) / 2)
        lowered = min(1.0, math.sin(math.pi / 2 / (2 * rounds + 1)) / self.share)
        once = joined([[Gate("RY", 2 * math.acos(lowered), work.ancilla)], *self.column.build(work.after(1), control)])
        load: GateLists = [part if isinstance(part, Shared) else Shared(part) for part in once]
        ancillas = gates.mask_of(range(work.ancilla, work.ancilla + 1 + self.column.ancillas))
        about_zero = gates.reflection(ancillas | 2**self.qubits - 1) + gates.phase(math.pi)
        return [*load, *[gates.reflection(ancillas), *adjoint(load), about_zero, *load] * rounds]
