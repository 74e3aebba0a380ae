"""Frames around an evolution, in which its gates are fewer."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..._circuits import gates, transforms
from ..._circuits.bands import registers_of
from ..._circuits.gates import Gate
from ..._circuits.prepare import loading_where
from ..._operators import spectra
from ..._operators.matrices import rows_of, with_values
from .design import Design


def along_the_source(design: Design, error: float) -> tuple[Design, list[Gate]]:
    """The design whose anchor points along F, and the gates that turn it there, within `error`.

    Its projector then needs F's loading with no controls, which halves the rotations of that.
    """
    flow, in_anchor = design.flow, gates.on(design.sign_qubit)
    if not flow.projects or np.allclose(flow.direction, flow.source, rtol=0, atol=1e-14):
        return design, []
    turned = replace(design, flow=replace(flow, anchor=flow.norm * flow.source))
    away = gates.inverse(loading_where(design.pad(flow.direction), 0.0, in_anchor))
    return turned, away + loading_where(design.pad(flow.source), error, in_anchor)


def diagonalised(design: Design) -> tuple[Design, list[Gate]]:
    """The design in its frame and the gates that lead there, if H is diagonal in space there; else the design itself.

    The eigenvalues of a block are read off its product with one vector, and checked on another.
    """
    flow, basis = design.flow, design.frame
    if basis is None or design.system.basis is not None or np.ptp(flow.coupling.real) or np.ptp(flow.coupling.imag):
        return design, []
    if flow.projects and design.start:  # the user's operation makes y0 on the grid
        return design, []
    written, size, total = flow.H.tocsr(), design.system.size, flow.H.shape[0]

    def forward(vector: np.ndarray) -> np.ndarray:
        return basis.forward(vector.reshape(-1, size)).ravel()

    distance = rows_of(written) // size - written.indices // size
    flat = np.tile(basis.inverse(np.ones(size)), total // size)
    H = sp.csr_array(flow.H.shape)
    for back in np.unique(distance).tolist():
        values = forward(with_values(written, written.data * (distance == back)) @ flat)
        H = H + sp.diags_array(values, format="csr") @ sp.eye_array(total, k=-back * size)
    probe = np.random.default_rng(0).standard_normal(total)
    if spectra.norm(H @ forward(probe) - forward(flow.H @ probe)) > 1e-12 * spectra.norm(flow.H @ probe):
        return design, []
    axes = zip(basis.transforms[0], registers_of([bits for _, bits in design.layout.registers]), strict=True)
    frame = [gate for transform, register in axes for gate in transforms.gates_of(transform, register.qubits, None)]
    flow = replace(flow, H=sp.csr_array(H), start=forward(flow.start), anchor=forward(flow.anchor))
    flow = replace(flow, source=forward(flow.source)) if flow.projects else flow
    return replace(design, flow=flow), frame
