"""Block encodings of a system's H from its entries, those with the most structure first."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._circuits.bands import registers_of
from .._circuits.encode_bands import NotBanded, banded, of_piece
from .._circuits.encode_permutations import by_permutations
from .._circuits.encodings import Encoding, InOrder, Renamed, Toggle, dilation, lcu, product
from .._circuits.multiplexer import NotSmooth
from .._circuits.pieces import cut
from .._operators import spectra
from .._operators.matrices import Factored
from .._operators.system import LinearSystem
from . import padding
from .bounds import SystemBounds
from .diffusion_gates import Encoder
from .diffusion_terms import Diffusion

_MANY_PIECES = 8.0  # α/‖H‖ of a sum over XORs, from which permutations repay their longer queries


@dataclass(frozen=True, eq=False)
class Tables:
    """H on registers of so many `bits`, where `index` places its unknowns. `linear` may tell its structure."""

    bounds: SystemBounds
    index: np.ndarray
    bits: tuple[int, ...]
    linear: LinearSystem | None

    def encodings(self, error: float, dilated: int | None) -> Iterator[Encoding]:
        """Of H, or of its `dilation` over the qubit `dilated`. There is always one."""

        def as_asked(encoding: Encoding) -> Encoding:
            return encoding if dilated is None else dilation(encoding, dilated)

        registers = registers_of(self.bits)
        if self.linear and isinstance(self.bounds.system.H, Factored) and (diffusion := Diffusion.of(self.linear)):
            with suppress(NotSmooth, NotBanded):
                yield self._from_operators(diffusion, error, dilated)
        for masks in (True, False):
            with suppress(NotBanded):
                yield as_asked(banded(self._padded, registers, error, masks))
        pieces = self._from_pieces(error, dilated)
        if pieces.alpha > _MANY_PIECES * self.bounds.norm:
            yield as_asked(by_permutations(self._padded, registers[0], error))
        yield pieces

    @cached_property
    def _padded(self) -> sp.csr_array:
        return padding.matrix(self.bounds.system.H, self.index, self.bits)

    def _from_operators(self, diffusion: Diffusion, error: float, dilated: int | None) -> Encoding:
        """What the preconditioner adds to the symmetric one is banded in the spectral basis."""
        system, H, registers = self.bounds.system, self.bounds.system.H, registers_of(self.bits)
        assert isinstance(H, Factored) and self.linear
        for variant in diffusion.variants(self.linear):
            if weights := variant.stage_weights(H):
                return Encoder(variant, *weights, error).matrix(dilated)
        ones, sides = np.ones(system.stages), diffusion.remainders(H)
        place = sp.eye_array(2 ** sum(self.bits), format="csc")[:, self.index]
        norms = [spectra.norm_bound(side) for side in sides]
        left, right = (
            banded(sp.csr_array(place @ side @ place.T), registers, error / 8 / other_norm, False)
            for side, other_norm in zip(sides, norms[::-1], strict=True)
        )
        middle = Encoder(diffusion, ones, ones, error / 2 / (left.alpha * right.alpha)).matrix()
        whole = product(left, middle, right)
        return whole if dilated is None else dilation(whole, dilated)

    def _from_pieces(self, error: float, dilated: int | None) -> Encoding:
        """Only a Hermitian matrix has such pieces. So H itself is a corner of its dilation over one more ancilla."""
        qubits = sum(self.bits)
        if dilated is not None:
            H = sp.kron(sp.eye_array(2 ** (dilated - qubits)), self._padded)
            return by_pieces(sp.block_array([[None, -1j * H.conj().T], [1j * H, None]], format="csr"), error)
        whole = by_pieces(sp.block_array([[None, self._padded.conj().T], [self._padded, None]], format="csr"), error)
        corner = Renamed(InOrder([whole.node, Toggle(qubits)]), [*range(qubits), None])
        return Encoding(whole.alpha, whole.ancillas + 1, corner, error=whole.error)


def by_pieces(matrix: sp.csr_array, error: float) -> Encoding:
    """A Hermitian `matrix`, as the sum of its 1-sparse pieces."""
    return lcu([of_piece(replace(piece, tolerance=error)) for piece in cut(matrix)])
