"""exp(−iHt) for any Hermitian PennyLane operator, with no dense matrix of the whole."""

import math
import operator
from functools import reduce
from typing import Any

import numpy as np
import pennylane as qml
import scipy.sparse as sp

from .._base import validate
from .._base.errors import InputError
from .._base.memory import require
from .._circuits import pauli_action
from .._circuits.chebyshev import discs, run
from .._circuits.generator import Generator
from .._operators import spectra
from .._operators.matrices import rows_of

_MAX_WIRES = 31  # so that both masks of a word fit in one integer
_HERMITIAN = 1e-13  # the relative asymmetry that is put down to rounding
_LANCZOS_TERMS = 3000  # from which tight bounds on the spectrum repay their cost
_BLOCK_WORK = 4000  # rows times terms below which a block of modes is all overhead


def evolve(hamiltonian: Any, time: float, state: np.ndarray) -> np.ndarray:
    """exp(−i · hamiltonian · time) @ state, whose rows are in the order of `hamiltonian.wires`."""
    wires, time = list(hamiltonian.wires), validate.real("time", time)
    if state.ndim != 2 or len(state) != 2 ** len(wires):
        raise InputError(f"The state has the shape {state.shape}; pass one of ({2 ** len(wires)}, columns).")
    if len(wires) > _MAX_WIRES:
        raise InputError(f"The Hamiltonian acts on {len(wires)} wires; use at most {_MAX_WIRES}.")
    if hamiltonian.pauli_rep is None:
        return _evolve_whole(_matrix(hamiltonian, wires), time, state)
    terms = pauli_action.read([hamiltonian.pauli_rep], wires)
    form = pauli_action.split(terms) if terms.x.any() else None
    length = 20 + abs(time) * np.abs(terms.coefficients).sum()
    if form is None or 2**form.H1.qubits * length < _BLOCK_WORK:
        return _evolve_whole(terms.matrix(), time, state)
    # The modes and the columns together number the rows, and the system's qubits come last.
    leading, columns = [*form.axes, len(wires)], state.shape[1]
    tensor = np.moveaxis(state.reshape([2] * len(wires) + [columns]), leading, range(len(leading)))
    rows = tensor.reshape(-1, 2**form.H1.qubits)
    rows = _evolve_rows(form.H1.matrix(), form.H2.matrix(), np.repeat(form.mu, columns), time, rows)
    return np.moveaxis(rows.reshape(tensor.shape), range(len(leading)), leading).reshape(state.shape)


def norm_bound(hamiltonian: Any) -> float:
    if hamiltonian.pauli_rep is not None:
        return float(sum(map(abs, hamiltonian.pauli_rep.values())))
    return spectra.norm_bound(_matrix(hamiltonian, list(hamiltonian.wires)))


def _evolve_whole(H: sp.csr_array, time: float, state: np.ndarray) -> np.ndarray:
    if not np.isfinite(H.data).all():
        raise InputError("The Hamiltonian holds NaN or infinity; pass a finite one.")
    if spectra.norm((H - H.conj().T).data) > _HERMITIAN * spectra.norm(H.data):
        raise InputError(
            "The operator to evolve under is not Hermitian, so no circuit can apply its exponential; "
            "pass a Hermitian one, or give the equation to plimex.LinearODE."
        )
    if (rows_of(H) == H.indices).all():
        return np.exp(-1j * time * H.diagonal().real)[:, None] * state
    return _evolve_rows(H, sp.csr_array(H.shape), np.ones(state.shape[1]), time, state.T).T


def _evolve_rows(H1: sp.csr_array, H2: sp.csr_array, mu: np.ndarray, time: float, rows: np.ndarray) -> np.ndarray:
    low, high = _bounds(H1, abs(time) * np.abs(mu).sum())
    skew_norm = max(map(abs, _bounds(H2, abs(time) * len(mu))))
    return run(Generator(sp.csr_array(H1 + 1j * H2), low, high, skew_norm, ()), time, rows, mu=mu).state


def _bounds(H: sp.csr_array, weight: float) -> tuple[float, float]:
    """Bounds on the spectrum, of which a unit of radius costs `weight` terms over all the rows."""
    low, high = discs(H)
    radius = (high - low) / 2
    if not _LANCZOS_TERMS < weight * radius < math.inf:
        return low, high
    slack, centre = 0.005 * radius, (low + high) / 2
    centred = sp.csr_array(H - centre * sp.eye_array(H.shape[0]))
    least, most = spectra.lowest(centred, slack), -spectra.lowest(-centred, slack)
    return max(low, centre + least - slack), min(high, centre + most + slack)


def _matrix(op: Any, wires: list[Any]) -> sp.csr_array:
    """The sparse matrix of `op` on `wires`, from those of its smallest parts."""
    if op.pauli_rep is not None:
        return pauli_action.read([op.pauli_rep], wires).matrix()
    if isinstance(op, qml.ops.Sum):
        paulis = pauli_action.read([term.pauli_rep for term in op.operands if term.pauli_rep is not None], wires)
        return sum((_matrix(term, wires) for term in op.operands if term.pauli_rep is None), paulis.matrix())
    if isinstance(op, qml.ops.Prod):
        return reduce(operator.matmul, (_matrix(factor, wires) for factor in op.operands))
    if op.batch_size is not None:
        raise InputError(f"{op.name} in the Hamiltonian has a batch of parameters; evolve one at a time.")
    if isinstance(op, qml.ops.SProd):
        return complex(op.scalar) * _matrix(op.base, wires)
    if isinstance(op, qml.ops.Adjoint):
        return sp.csr_array(_matrix(op.base, wires).conj().T)
    return _expand(_own_matrix(op), list(op.wires), wires)


def _own_matrix(op: Any) -> sp.coo_array:
    try:
        return sp.coo_array(op.sparse_matrix())
    except qml.exceptions.SparseMatrixUndefinedError:
        require(16 * 4 ** len(op.wires), f"The matrix of {op.name}", "write it as a qml.SparseHamiltonian")
    try:
        return sp.coo_array(np.asarray(qml.matrix(op, wire_order=op.wires)))
    except qml.exceptions.MatrixUndefinedError:
        raise InputError(f"{op.name} in the Hamiltonian has no matrix; write it in Pauli words.") from None


def _expand(block: sp.coo_array, own: list[Any], wires: list[Any]) -> sp.csr_array:
    """`block` on the wires `own`, times the identity on the rest of `wires`."""
    size = 2 ** len(wires)
    entries = block.nnz * size // block.shape[0]
    require(pauli_action.ENTRY_BYTES * entries, "The Hamiltonian's sparse matrix", "use fewer wires or terms")
    index = np.arange(size).reshape([2] * len(wires))
    index = np.moveaxis(index, [wires.index(wire) for wire in own], range(len(own))).reshape(block.shape[0], -1)
    values = np.repeat(block.data.astype(complex), index.shape[1])
    return sp.csr_array((values, (index[block.row].ravel(), index[block.col].ravel())), shape=(size, size))
