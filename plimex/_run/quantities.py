"""Single numbers from the solution, each as a weighted sum over the outcomes of a few circuits."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.entry import public
from .._base.errors import InputError
from .._circuits import gates
from .._circuits.gates import Gate
from .._circuits.pieces import cut
from .._circuits.prepare import loading
from .._circuits.whole import interference
from .._methods.prepared import Prepared
from .._operators import qubits, spectra
from .._operators.matrices import without_noise
from .selection import physical_map
from .weights import Levels, are_weights, weights_of


@public
@dataclass(frozen=True)
class Estimate:
    """One number from the solution, as `Plan.measure` returns it.

    Attributes:
        value: The number, in physical units.
        stderr: Its standard error from the shots, or 0 with no shots. The error of `tol` comes on top.
        success_probability: The share of the shots that carried the value.
        evolutions: How often the evolution or its inverse ran, over all shots.

    Examples:
        >>> import plimex
        >>> plan = plimex.schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]]), steps=1)
        >>> estimate = plan.measure("norm")
        >>> round(estimate.value, 2), estimate.stderr
        (0.5, 0.0)
    """

    value: float | complex
    stderr: float
    success_probability: float
    evolutions: int = 0

    def __repr__(self) -> str:
        return f"Estimate({self.value:.6g} ± {self.stderr:.2g})"


@dataclass(frozen=True)
class Probe:
    """Gates that follow the circuit, and what each outcome of the system register is worth after post-selection.

    `worth` adds to the quantity, and `norm` to ‖y‖² where the quantity needs that.
    """

    label: str
    gates: Sequence[Gate]
    worth: np.ndarray
    norm: np.ndarray


class Sums(NamedTuple):
    """What the probes' `worth` and `norm` add up to, and the share of plain shots that `carried` them."""

    total: complex
    squared: float
    total_variance: float
    squared_variance: float
    covariance: float
    carried: float
    evolutions: int


def probes(prepared: Prepared, quantity: Any, at: Levels, wires: Sequence[Hashable]) -> tuple[str, list[Probe]]:
    """The kind of `quantity`, and its probes. `wires` are those of the time and space registers."""
    kind, found = _probes(prepared, quantity, at, wires)
    if not prepared.kept or kind == "observable":
        return kind, found
    # Only a share of the reference and the answer is kept, so one more probe finds that share's square.
    of_anchor = np.repeat([0.0, 1 / prepared.chance(spectra.norm(prepared.reference))], prepared.block)
    found = [replace(probe, worth=probe.worth + probe.norm, norm=0 * probe.norm) for probe in found]
    return f"relative {kind}", [*found, Probe("anchor", [], 0 * of_anchor, of_anchor)]


def _probes(prepared: Prepared, quantity: Any, at: Levels, wires: Sequence[Hashable]) -> tuple[str, list[Probe]]:
    physical = physical_map(prepared, at.steps)
    if qubits.is_operator(quantity):
        return "observable", _quadratic(prepared, physical, _in_basis(prepared, _matrix(quantity, wires)))
    if not is_weighted_sum(prepared, quantity):
        return "norm", _quadratic(prepared, physical, sp.csr_array(physical.shape))
    return "functional", _linear(prepared, *on_unknowns(prepared, quantity, at))


def is_weighted_sum(prepared: Prepared, quantity: Any) -> bool:
    return not qubits.is_operator(quantity) and are_weights(quantity, prepared.oracles.layout.of_y.fields)


def on_unknowns(prepared: Prepared, quantity: Any, at: Levels) -> tuple[np.ndarray, bool]:
    """The weights on the block u that give that sum of y, and whether it is real."""
    system, of_y = prepared.system, prepared.oracles.layout.of_y
    weights = weights_of(quantity, of_y.fields, of_y.size, system.steps, at)
    weights = np.pad(weights, ((0, 0), (0, system.size - of_y.size)))
    real = (prepared.real or system.real) and not np.iscomplexobj(weights)
    if system.basis is not None:
        weights = system.basis.forward(weights.conj()).conj()
    padded = np.zeros(prepared.block, weights.dtype)
    padded[prepared.oracles.index[system.results]] = weights.ravel()
    return physical_map(prepared, at.steps).T @ padded, real


def summed(used: Sequence[Probe], frequencies: Sequence[np.ndarray], shots: Sequence[float]) -> Sums:
    """Combine the frequencies of the probes' outcomes; `shots` is infinite for exact probabilities."""
    samples = list(zip(used, frequencies, shots, strict=True))

    def covariance(first: str, second: str) -> float:
        terms = [(getattr(p, first), getattr(p, second).conj(), f, n) for p, f, n in samples]
        return float(sum((a * b @ f - (a @ f) * (b @ f)).real / n for a, b, f, n in terms))

    total, squared = (sum(getattr(p, part) @ f for p, f, _ in samples) for part in ("worth", "norm"))
    carried = float(np.mean([f[(p.worth != 0) | (p.norm != 0)].sum() for p, f, _ in samples]))
    spread = covariance("worth", "worth"), covariance("norm", "norm"), covariance("worth", "norm")
    return Sums(total, float(np.real(squared)), *spread, carried, int(sum(shots)) if math.isfinite(shots[0]) else 0)


def estimate(kind: str, sums: Sums) -> Estimate:
    total, squared = sums.total, sums.squared
    if kind == "functional":
        value, variance = total, sums.total_variance
    elif not squared > 0:
        return Estimate(0.0, math.inf if sums.evolutions else 0.0, 0.0, sums.evolutions)
    elif kind == "norm":
        value, variance = math.sqrt(squared), sums.squared_variance / (4 * squared)
    else:
        value = (total if kind == "relative functional" else total.real) / squared
        variance = sums.total_variance - 2 * value.real * sums.covariance + abs(value) ** 2 * sums.squared_variance
        variance /= squared**2
        if kind == "relative norm":
            value = math.sqrt(max(value.real, 0.0))
            variance = variance / (4 * value**2) if value else math.sqrt(max(variance, 0.0))
    return Estimate(np.asarray(value).item(), math.sqrt(max(variance, 0.0)), sums.carried, sums.evolutions)


def _linear(prepared: Prepared, weights: np.ndarray, real: bool) -> list[Probe]:
    """weights · u: gather it at index 0 of the block u, the reference at that of the other, and interfere."""
    if not weights.any():
        raise InputError("quantity is zero everywhere; pass weights with at least one non-zero entry.")
    anchor, flag = spectra.norm(prepared.reference), prepared.block
    gather = gates.inverse(loading(weights.conj(), flag) + prepared.reference_gates(0.0))
    worth = np.zeros(2 * flag)
    worth[[0, flag]] = np.array([1, -1]) * spectra.norm(weights) * anchor / (2 * prepared.chance(anchor))
    quadratures = [("re", 0.0, 1.0)] + ([] if real else [("im", math.pi / 2, 1j)])
    return [
        Probe(name, gather + interference(prepared.sign_qubit, angle), unit * worth, 0 * worth)
        for name, angle, unit in quadratures
    ]


def _quadratic(prepared: Prepared, physical: sp.csr_array, observable: sp.csr_array) -> list[Probe]:
    """y†·observable·y and y†y, with one circuit for each 1-sparse piece of the two forms in u."""
    weights: dict[tuple[int, str], np.ndarray] = {}
    adjoint, scale = physical.conj().T, 1 / prepared.chance(1.0)
    for row, form in enumerate([adjoint @ observable @ physical, adjoint @ physical]):
        for piece in cut(spectra.hermitian(sp.csr_array(form))):
            table = weights.setdefault((piece.x, piece.axis), np.zeros((2, 2 * prepared.block)))
            table[row, piece.index | piece.x & -piece.x] = -scale * piece.values
            table[row, piece.index] = scale * piece.values
    probes = []
    for (x, axis), table in weights.items():
        pivot = gates.lowest_bit(x)
        turn = {"I": [], "X": [gates.hadamard(pivot)], "Y": [Gate("RX", math.pi / 2, pivot)]}[axis]
        probes.append(Probe(f"{axis} {x:b}", gates.ladder(0, x) + turn, *table))
    return probes


def _in_basis(prepared: Prepared, observable: sp.csr_array) -> sp.csr_array:
    """The observable on the coefficients of the plan's spectral basis, if it has one."""
    if prepared.system.basis is None:
        return observable
    place = sp.eye_array(prepared.block, format="csc")[:, prepared.oracles.index]
    change = place @ sp.kron(sp.eye_array(prepared.system.stages), prepared.system.basis.matrix()) @ place.T
    return without_noise(sp.csr_array(change @ observable @ change.conj().T))


def _matrix(observable: Any, wires: Sequence[Hashable]) -> sp.csr_array:
    if not set(observable.wires) <= set(wires):
        raise InputError(
            f"The observable acts on the wires {observable.wires.tolist()}, but the solution lives on {list(wires)}; "
            "take wires from plan.registers, but not from 'p' or 'flag'."
        )
    matrix = qubits.matrix_of("The observable", observable, tuple(wires), 2 ** len(wires))
    if not spectra.norm((matrix - matrix.conj().T).data) <= 1e-12 * spectra.norm(matrix.data):
        raise InputError(f"{observable.name} is not Hermitian, so it has no expectation; pass an observable.")
    return matrix
