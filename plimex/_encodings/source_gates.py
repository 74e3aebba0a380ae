"""The right-hand side of a diffusion in the symmetric spectral plan, from the formulas of its data."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._circuits import encodings, gates
from .._circuits.bands import Register
from .._circuits.encode_diagonals import diagonal, uniform
from .._circuits.encodings import (
    IDENTITY,
    After,
    Encoding,
    GateLists,
    InOrder,
    Node,
    Rotations,
    Toggle,
    Work,
    lcu,
    pauli,
    product,
)
from .._circuits.gates import Control
from .._circuits.prepare import loading
from .._operators.factors import Coefficient, Stencil
from .._operators.paths import NoFormula, Path, paths_of
from .diffusion_gates import Encoder
from .diffusion_terms import difference_factor
from .mode_gates import ToModes


def right_side(encoder: Encoder, error: float) -> Encoding:
    """F as the first column, within the share `error` of alpha. It cannot be controlled."""
    diffusion, columns = encoder.diffusion, list[tuple[int | None, Encoding]]()
    for flux, weights, coefficients, times in diffusion.summands:
        if weights[:, :1].count_nonzero():
            if flux is not None:
                raise NoFormula("the scheme takes a difference of the initial data")
            start = Path(-1.0, {}, tuple((c, {}) for c in (*coefficients, diffusion.initial)))
            columns.append((None, _column(encoder, None, start, weights[:, :1], times[:1], error)))
    for term, weights, times in diffusion.sources:
        factors, flux, weight = list(term.factors), None, sum(weight for _, _, weight in term.coupling)
        outer = next((f for f in factors if not isinstance(f, Coefficient) or f.axes), None)
        # A boundary value enters as a flux. At the first point instead, it would be 1/h times too large.
        if isinstance(outer, Stencil) and _is_divergence(outer) and diffusion.transforms[outer.axis].kind == "dst1":
            factors.remove(outer)
            flux, weight = outer.axis, -weight * difference_factor(outer) * diffusion.spacings[outer.axis]
        columns += [(flux, _column(encoder, flux, path, weights, times, error)) for path in paths_of(factors, weight)]
    summed = lcu([column for _, column in columns])
    node = _RightSide(columns, encoder.isometry, len(encoder.axes))
    return Encoding(summed.alpha, len(encoder.axes) + summed.ancillas, node, error=summed.error)


class _RightSide(NamedTuple):
    """The sum of the `columns`, each in the row of V that takes its flux, and then V†."""

    columns: Sequence[tuple[int | None, Encoding]]
    isometry: Node
    axes: int

    def build(self, work: Work, control: Control) -> GateLists:
        marked = [c if flux is None else product(pauli("X", work.ancilla + flux), c) for flux, c in self.columns]
        return lcu(marked).build(work.after(self.axes), control) + encodings.adjoint(self.isometry.build(work, control))


def _is_divergence(stencil: Stencil) -> bool:
    return stencil.columns > stencil.rows and bool(difference_factor(stencil)) and not stencil.edges


def _column(
    encoder: Encoder, flux: int | None, path: Path, weights: sp.csr_array, times: np.ndarray, error: float
) -> Encoding:
    """One path of a source on the stages and the modes, as a row of V takes it."""
    diffusion, time = encoder.diffusion, encoder.time
    spread = [axis for axis in range(len(encoder.axes)) if axis not in path.points]
    to_points = [encoder.to_points(axis, flux) for axis in range(len(encoder.axes))]
    registers = [node.points for node in to_points]
    weights = sp.csr_array(path.weight * encoder.sides(flux)[0] @ weights)

    def at(moments: np.ndarray, coefficients: Sequence[tuple[Coefficient, dict[int, int]]], *k: np.ndarray) -> Any:
        where = dict(zip(spread, k, strict=False))
        ends = [{a: np.array(i % c.grid[a].count) for a, i in fixed.items()} for c, fixed in coefficients]
        return math.prod(diffusion.at(c, moments, where | end) for (c, _), end in zip(coefficients, ends, strict=True))

    varying = [pair for pair in path.coefficients if set(pair[0].axes) & set(spread)]
    if any(coefficient.in_time for coefficient, _ in varying):
        padded = np.pad(weights.toarray(), ((0, 2**time.bits - time.count), (0, 0)))

        def values(stage: np.ndarray, *k: np.ndarray) -> np.ndarray:
            columns = np.flatnonzero(padded[np.unique(stage)].any(axis=0))
            return sum((padded[stage, j] * at(times[j], path.coefficients, *k) for j in columns), np.zeros(stage.shape))

        stages, over = uniform(time), [time._replace(count=2**time.bits), *(registers[axis] for axis in spread)]
    else:

        def values(*k: np.ndarray) -> np.ndarray:  # type: ignore[misc]
            return at(times[0], varying, *k) * np.ones(np.shape(k[0]) if k else ())

        uniform_part = at(times, [pair for pair in path.coefficients if pair not in varying])
        stages, over = column_of(weights @ (uniform_part * np.ones(len(times))), time), [registers[a] for a in spread]
    samples = values(*np.meshgrid(*(register.samples(33) for register in over), indexing="ij"))
    starts = [point(r, path.points[axis]) if axis in path.points else ones(r) for axis, r in enumerate(registers)]
    inner = product(diagonal(values, over, error * np.abs(samples).max()), stages, *starts)
    node = InOrder([After(1, inner.node), *map(ToModes, to_points)])
    return Encoding(inner.alpha, 1 + inner.ancillas, node, error=inner.error)


def column_of(values: np.ndarray, register: Register) -> Encoding:
    """The column of `values`, in a register that starts at 0."""
    padded = np.pad(values, (0, 2**register.bits - len(values)))
    if not padded.any() or not register.bits:
        return padded[0] * IDENTITY
    return Encoding(float(np.linalg.norm(padded)), 0, Rotations(gates.shifted(loading(padded), register.start)))


def point(register: Register, index: int) -> Encoding:
    return product(*(pauli("X", register.start + bit) for bit in gates.set_bits(index % register.count)))


def ones(register: Register) -> Encoding:
    """A one at each point. The grid of a fast transform has at most one index of padding, which an ancilla marks."""
    if register.count == 2**register.bits:
        return uniform(register)
    mark = Toggle(0, gates.holding(register.qubits, 2**register.bits - 1), on_ancillas=True)
    return product(Encoding(1.0, 1, mark), uniform(register))
