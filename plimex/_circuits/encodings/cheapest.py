"""The cheapest encoding of a design's H_schr that fits its work qubits."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from ..._base.errors import InputError
from ..._linear import spectra
from ..._linear.matrices import Factored
from ..._planning.design import Design
from ..._precondition.diffusion_terms import Diffusion
from ..bands import registers_of
from ..from_formulas import SIMULATED, dilated_matrix, unit_column
from ..multiplexer import NotSmooth
from ..pieces import cut
from ..prepare import direction_loading
from .algebra import Encoding, Rotations, dilation, lcu, outer, product
from .matrices import NotBanded, banded, hermitian_banded, of_piece
from .permutations import by_permutations
from .schrodinger import SIGNAL_QUBITS, HamiltonianEncoding
from .symmetric import Encoder

_MANY_PIECES = 8.0  # α/‖H‖ of a sum over XORs, from which permutations repay their longer queries
_PROJECTOR_SHARE = 0.25  # of the error; loading F takes fewer gates than H, so H gets the most
_FEW_ENTRIES = 512  # up to which any way can be the cheapest, and all are quick to try


def cheapest_encoding(design: Design, error: float) -> HamiltonianEncoding:
    """H1 and H2 within `error`. By default, a design that can be simulated takes no clean qubits and few ancillas."""
    asked, H = design.goal.options.work_qubits, design.flow.H
    budget = (asked or math.inf) - SIGNAL_QUBITS
    narrow = not asked and (design.goal.few_work_qubits or design.qubits <= SIMULATED)
    few = not design.formulas and H.shape[0] * (H.size if isinstance(H, Factored) else 4) <= _FEW_ENTRIES

    def whole(way: HamiltonianEncoding) -> Encoding:
        return way.schrodinger(design.qubits, design.grid.mode_weights, 0.0)

    def cost(way: HamiltonianEncoding, encoding: Encoding) -> float:
        with suppress(NotSmooth):
            counts = encoding.gate_counts(design.qubits, way.room(encoding))
            return encoding.alpha * (counts.gates * 2.0**encoding.ancillas if narrow else counts.effort)
        return math.inf

    diffusion = Diffusion.of(design.linear) if design.linear and isinstance(H, Factored) else None
    tried: list[tuple[float, int, HamiltonianEncoding]] = []
    for way in _ways(design, error, diffusion):
        encoding = whole(way := replace(way, budget=0 if narrow else budget))
        if encoding.ancillas > budget and (narrower := whole(way.narrower())).ancillas < encoding.ancillas:
            way, encoding = way.narrower(), narrower
        if encoding.ancillas > budget:
            tried.append((math.inf, encoding.ancillas, way))
        else:
            tried.append((cost(way, encoding) if few else 0.0, encoding.ancillas, way))
        if not few and encoding.ancillas <= budget:
            break
    _, ancillas, best = min(tried, key=lambda entry: entry[:2])
    if asked and ancillas > budget and not design.formulas:
        raise InputError(f"work_qubits={asked} is too few for 'qsp'; pass {ancillas + SIGNAL_QUBITS} or more.")
    return best


def _ways(design: Design, error: float, diffusion: Diffusion | None) -> Iterator[HamiltonianEncoding]:
    """Those with the most structure first."""
    flow, qubits = design.flow, design.sign_qubit
    projector = None
    if flow.projects:
        projector = _projector(design, _PROJECTOR_SHARE * error)
        error *= 1 - _PROJECTOR_SHARE
    of_dilation = partial(HamiltonianEncoding.of_dilation, qubits=qubits, rest=flow.flag_matrix, projector=projector)
    if design.formulas:
        yield of_dilation(dilated_matrix(design, error))
        return
    registers, generator = registers_of(list(design.registers.values())[1:]), design.generator.sparse_part
    if flow.dilates and flow.embedding == "state":
        if diffusion:
            with suppress(NotSmooth, NotBanded):
                yield of_dilation(_from_operators(design, error, diffusion))
        H = generator.A[2 * design.block : 3 * design.block, : design.block]
        for masks in (True, False):
            with suppress(NotBanded):
                dilated = dilation(banded(H, registers[1:], error, masks), qubits + 1)
                yield of_dilation(dilated)
        empty = sp.csr_array(H.shape)
        rows = [[None, None, -1j * H.conj().T, None], [None, empty, None, None], [1j * H, None, None, None]]
        pieces = _by_pieces(sp.block_array([*rows, [None, None, None, empty]], format="csr"), error)
        if pieces.alpha > _MANY_PIECES * design.bounds.norm:
            permuted = dilation(by_permutations(H, registers[1], error), qubits + 1)
            yield of_dilation(permuted)
        yield of_dilation(pieces) if projector else replace(of_dilation(pieces), H2=-1 * pieces)
        return
    centre = float(generator.H1.diagonal().real.min() + generator.H1.diagonal().real.max()) / 2
    H1, H2 = sp.csr_array(generator.H1 - centre * sp.eye_array(generator.H1.shape[0])), generator.H2
    error = error if flow.embedding == "state" else 0.0  # the large anchor multiplies any error of the coupling
    for masks in (True, False):
        with suppress(NotBanded):
            first, second = (hermitian_banded(part, registers, error / 2, masks) for part in (H1, H2))
            yield HamiltonianEncoding(first, second, centre)
    yield HamiltonianEncoding(_by_pieces(H1, error), _by_pieces(H2, error), centre)


def _projector(design: Design, error: float) -> Encoding:
    """The projector on F over K, within `error`. F is loaded and unloaded once in each query."""
    K = design.flow.K
    if design.formulas:
        column = unit_column(design, error * K / 2)
    else:
        column = Encoding(1.0, 0, Rotations(direction_loading(design, error * K / 2)), error=error * K / 2)
    return (1 / K) * outer(column, design.sign_qubit)


def _from_operators(design: Design, error: float, diffusion: Diffusion) -> Encoding:
    """The dilation of H. What the design's preconditioner adds to the symmetric one is banded in the spectral basis."""
    H, flag, registers = design.flow.H, design.sign_qubit + 1, registers_of(list(design.registers.values())[2:])
    assert isinstance(H, Factored) and design.linear
    for variant in diffusion.variants(design.linear):
        if weights := variant.stage_weights(H):
            return Encoder(variant, *weights, error).matrix(dilated=flag)
    ones, sides = np.ones(design.system.stages), diffusion.remainders(H)
    place = sp.eye_array(design.block, format="csc")[:, design.index]
    norms = [spectra.norm_bound(side) for side in sides]
    left, right = (
        banded(sp.csr_array(place @ sides[k] @ place.T), registers, error / 8 / norms[1 - k], False) for k in (0, 1)
    )
    middle = Encoder(diffusion, ones, ones, error / 2 / (left.alpha * right.alpha)).matrix()
    return dilation(product(left, middle, right), flag)


def _by_pieces(matrix: sp.csr_array, error: float) -> Encoding:
    return lcu([of_piece(replace(piece, tolerance=error)) for piece in cut(matrix)])
