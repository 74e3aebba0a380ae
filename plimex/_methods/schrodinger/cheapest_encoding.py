"""The cheapest encoding of a design's H_schr that fits its work qubits."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import scipy.sparse as sp

from ..._circuits.bands import registers_of
from ..._circuits.encode_bands import NotBanded, hermitian_banded
from ..._circuits.encodings import Encoding, outer
from ..._encodings.from_tables import by_pieces
from ..._encodings.oracles import Oracles, WorkQubits
from .design import Design
from .hamiltonian import SIGNAL_QUBITS, HamiltonianEncoding


def oracles_of(design: Design) -> Oracles:
    return Oracles(design.bounds, design.layout, design.start, design.linear, design.formulas)


def work_qubits_of(design: Design) -> WorkQubits:
    return WorkQubits.of(design.goal.options.work_qubits, design.qubits, design.goal.simulated)


def cheapest_encoding(design: Design, error: float) -> HamiltonianEncoding:
    """H1 and H2 within `error`."""
    oracles, allowed = oracles_of(design), work_qubits_of(design)
    work = allowed._replace(most=allowed.most - SIGNAL_QUBITS)

    def whole(way: HamiltonianEncoding) -> Encoding:
        return way.schrodinger(design.qubits, design.grid.mode_weights, 0.0)

    tried: list[tuple[float, int, HamiltonianEncoding]] = []
    for way in _ways(design, oracles, error):
        way = replace(way, budget=work.room(0))
        encoding = whole(way)
        if encoding.ancillas > work.most and (narrower := whole(way.narrower())).ancillas < encoding.ancillas:
            way, encoding = way.narrower(), narrower
        fits = encoding.ancillas <= work.most
        if fits and not oracles.is_small:
            return way
        tried.append((work.price(encoding, design.qubits) if fits else math.inf, encoding.ancillas, way))
    _, ancillas, best = min(tried, key=lambda entry: entry[:2])
    oracles.require_width(ancillas + SIGNAL_QUBITS, allowed)
    return best


def _ways(design: Design, oracles: Oracles, error: float) -> Iterator[HamiltonianEncoding]:
    """Those with the most structure first."""
    flow, qubits = design.flow, design.sign_qubit
    if not (design.formulas or (flow.dilates and flow.embedding == "state")):
        yield from _of_any_flow(design, error)
        return
    projector = None
    if flow.projects:  # F is loaded and unloaded once in each query
        share = design.budget.source
        projector = (1 / flow.K) * outer(oracles.rhs(share * error * flow.K / 2), qubits)
        error *= 1 - share
    for dilated in oracles.encodings(error, dilated=qubits + 1):
        yield HamiltonianEncoding.of_dilation(dilated, qubits, flow.flag_matrix, projector)


def _of_any_flow(design: Design, error: float) -> Iterator[HamiltonianEncoding]:
    """From the entries of H1 and H2 themselves."""
    registers, generator = registers_of(list(design.registers.values())[1:]), design.generator.sparse_part
    centre = float(generator.H1.diagonal().real.min() + generator.H1.diagonal().real.max()) / 2
    H1, H2 = sp.csr_array(generator.H1 - centre * sp.eye_array(generator.H1.shape[0])), generator.H2
    if design.flow.embedding != "state":  # the large anchor multiplies any error of the coupling
        error = 0.0
    for masks in (True, False):
        with suppress(NotBanded):
            first, second = (hermitian_banded(part, registers, error / 2, masks) for part in (H1, H2))
            yield HamiltonianEncoding(first, second, centre)
    yield HamiltonianEncoding(by_pieces(H1, error), by_pieces(H2, error), centre)
