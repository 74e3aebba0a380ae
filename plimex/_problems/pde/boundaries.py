"""Boundary conditions: how many are needed, which fields they fix, and so where the grid ends."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from ..._base.errors import InputError
from ..._base.validate import refusal
from .coefficients import Box
from .frozen import Equations, Samples
from .monomials import Monomial

_ALONG_BOUNDARY = 64  # sample points
_AT_BOUNDARY = 1e-9  # a depth, as a part of the box: a coefficient such as 1/x has no value on the boundary itself
_NEAR_BOUNDARY = 1e-2
_VANISHES = 1e-6  # a coefficient at the boundary against its value nearby; x gives 1e-7, and √x, which needs data, 3e-4
_ROUNDING = 1e-11  # of eigenvalues and ranks, against the largest


class Needs(NamedTuple):
    """What the equations ask of one boundary."""

    diffusing: frozenset[int]  # the fields with a second derivative across it
    required: frozenset[int]  # those of them whose coefficient does not vanish there
    waves: tuple[int, int]  # how many characteristics of the other fields enter: at least, and at most
    entering: np.ndarray  # the projector on those characteristics
    fourth: frozenset[int] = frozenset()  # the fields with a fourth derivative across it, which are not `diffusing`


@dataclass(frozen=True)
class Boundary:
    """One end of an axis. The fields of `parity` would have a point on it; the others stop half a spacing short.

    Its conditions give the `solved` fields their next value beyond the unknowns. The rest are extrapolated.
    A field that a flow carries in at some places or times, and out at others, has an `Inflow`. A field with a fourth
    derivative across the boundary has two conditions, which give two `layers` of values.
    """

    axis: int
    side: int
    conditions: tuple[tuple[Monomial, ...], ...]
    parity: int
    solved: tuple[int, ...]
    inflows: Mapping[int, "Inflow"]
    layers: Mapping[int, int]


@dataclass(frozen=True)
class Inflow:
    """Where a field's own flow enters the box, which is where its condition holds."""

    carrying: tuple[Monomial, ...]
    side: int

    @property
    def used(self) -> frozenset[str]:
        return frozenset().union(*(monomial.used for monomial in self.carrying))

    def enters(self, t: float, points: Sequence[np.ndarray]) -> np.ndarray:
        coefficient = np.sum([monomial.frozen(t, points) for monomial in self.carrying], axis=0)
        return (2 * self.side - 1) * coefficient.real >= 0


def boundary_name(system: Equations, axis: int, side: int) -> str:
    return system.box.coordinates[axis] + "-+"[side]


def is_origin(box: Box, axis: int, side: int) -> bool:
    """Whether this end of the axis is the radius 0, and so no boundary of the region."""
    return box.geometry != "cartesian" and (axis, side) == (0, 0) and box.ends[0][0] == 0


def samples_at(system: Equations, axis: int, side: int, used: frozenset[str], depth: float = _AT_BOUNDARY) -> Samples:
    position = system.box.ends[axis][side] + (1 - 2 * side) * depth * system.box.length(axis)
    return Samples.of(system.box, used, _ALONG_BOUNDARY, {axis: position})


def needs(system: Equations, axis: int, side: int) -> Needs:
    at, near = (samples_at(system, axis, side, system.used, depth) for depth in (_AT_BOUNDARY, _NEAR_BOUNDARY))
    fourth = frozenset(column for _, column, m in system.terms() if m.order(axis) == 4)
    second = [(column, m) for _, column, m in system.terms() if m.order(axis) == 2 and column not in fourth]
    diffusing = frozenset(column for column, _ in second)
    required = frozenset(
        c for c, m in second if m.linearised or np.any(abs(at.values(m)) > _VANISHES * abs(near.values(m)))
    )
    if is_origin(system.box, axis, side):
        required = frozenset()
    others = np.array([k for k in range(len(system.fields)) if k not in diffusing | fourth], int)
    entering = np.zeros((len(system.fields),) * 2, complex)
    if not len(others):
        return Needs(diffusing, required, (0, 0), entering, fourth)

    def inward(samples: Samples) -> np.ndarray:
        """The matrices whose eigenvalues are the speeds into the box."""
        mass = system.mass(samples, lambda _, m: not m.derivatives)
        flux = system.matrix(samples, lambda _, m: m.derivatives == (axis,) and not m.rate)
        return (2 * side - 1) * np.linalg.solve(*(matrix[:, others[:, None], others] for matrix in (mass, flux)))

    matrices = inward(at)
    here, nearby = (np.sort(np.linalg.eigvals(matrix).real) for matrix in (matrices, inward(near)))
    noise = _ROUNDING * np.abs(nearby).max()
    counts = (here > np.maximum(noise, _VANISHES * np.abs(nearby))).sum(axis=1)
    least, most = int(counts.max()), int(((here > noise) | ((nearby > noise) & (here > -noise))).sum(axis=1).max())
    speeds, vectors = np.linalg.eig(matrices[counts.argmax()])
    fastest = np.argsort(-speeds.real)[:least]
    entering[others[:, None], others] = vectors[:, fastest] @ np.linalg.pinv(vectors, rcond=0)[fastest]
    carrying = [m for _, column, m in system.terms() if m.derivatives == (axis,) and column in others]
    if any(m.linearised for m in carrying):  # a wave that now leaves may enter later
        most = len(others)
    if system.box.steady and len(system.fields) > 1 and carrying:  # no time tells which way the waves run
        least, most = 0, len(others)
        entering[others[:, None], others] = np.eye(len(others))
    return Needs(diffusing, required, (least, most), entering, fourth)


def place(
    system: Equations, axis: int, side: int, conditions: Sequence[Sequence[Monomial]], parities: Sequence[int]
) -> Boundary | None:
    """The boundary that suits the conditions, or None if none does with these `parities`."""
    name, wanted = boundary_name(system, axis, side), needs(system, axis, side)
    for monomial in (m for condition in conditions for m in condition if m.local or m.rate or m.explicit):
        most = 3 if monomial.field in wanted.fourth else 1
        if monomial.rate or monomial.explicit or monomial.derivatives != (axis,) * min(monomial.order(axis), most):
            orders = "first three derivatives" if most > 1 else "first derivatives"
            remedy = f"use the fields and their {orders} d{name[0]}(...) across the boundary"
            raise refusal(monomial.place, f"cannot stand in a boundary condition; {remedy}.")
    local = [[m for m in condition if m.field is not None and m.local] for condition in conditions]
    paired = [terms for terms in local if any(m.field in wanted.fourth for m in terms)]
    _check_pairs(system, name, wanted.fourth, paired)
    matrix = _coefficients(system, axis, side, local)[[terms not in paired for terms in local]]
    _check(system, name, wanted, matrix)
    sloped = {m.field for terms in local for m in terms if m.derivatives}
    sheared = {m.field for terms in paired for m in terms if m.order(axis) == 3}
    held = {m.field for terms in paired for m in terms if not any(other.derivatives for other in terms)}
    centred = bool((mesh := system.box.meshes[axis]) and mesh.cells)
    links = {(c, parities[row] == parities[c]) for row, c, m in system.terms() if m.order(axis) == 1}
    carried, staggered = (
        {c for c, same in links if same == alike} - wanted.diffusing - wanted.fourth for alike in (True, False)
    )
    found = []
    for parity in (1 - parities[0], parities[0]):
        on = {k for k, own in enumerate(parities) if own == parity}
        # A condition on a field with no point on the boundary acts only through a flux there.
        usable = np.array([k in wanted.diffusing | on | carried for k in range(len(parities))])
        solved, size = _pivots(matrix * usable, wanted)
        is_forced = size > 0 and solved == wanted.required  # its weights may be small only for the fields' units
        if (size > _ROUNDING or is_forced) and wanted.required <= solved and not on & sheared:
            faults = (  # the gravest first
                len(solved & staggered - on),  # its partner would not see the condition
                len(solved & on & sloped),  # a one-sided slope is not conservative
                centred and 0 in on,  # the mesh gave the cells round the first field's points
                len(wanted.fourth & on ^ held),  # a value is held best on the boundary
                -round(np.log(size), 3),
                len(solved & on & carried - staggered),  # as a flux through the boundary, it reflects without gaining
                len(solved & wanted.diffusing - on - sloped),
            )
            found.append((faults, parity, tuple(sorted(solved))))
    if not found:
        return None
    _, parity, fixed = min(found, key=lambda option: option[0])
    inflows = {
        field: inflow for field in set(fixed) - wanted.diffusing if (inflow := _inflow(system, axis, side, field))
    }
    fixed, layers = tuple(sorted({*fixed, *wanted.fourth})), dict.fromkeys(wanted.fourth, 2)
    return Boundary(axis, side, tuple(map(tuple, conditions)), parity, fixed, inflows, layers)


def _check_pairs(
    system: Equations, name: str, fourth: frozenset[int], conditions: Sequence[Sequence[Monomial]]
) -> None:
    """Each field with a fourth derivative across the boundary has two of the `conditions`."""
    for field in sorted(fourth):
        count = sum(any(m.field == field for m in terms) for terms in conditions)
        if count < 2 or len(conditions) != 2 * len(fourth):
            u, d = system.fields[field], f"d{name[0]}"
            raise InputError(
                f"The boundary {name!r} has {count} condition(s) for {u}, which has a fourth derivative across it and "
                f"needs 2; pass ['{u} = 0', '{d}({d}({u})) = 0'] for a pinned end, ['{u} = 0', '{d}({u}) = 0'] for a "
                f"clamped one, or ['{d}({d}({u})) = 0', '{d}({d}({d}({u}))) = 0'] for a free one."
            )


def _inflow(system: Equations, axis: int, side: int, field: int) -> Inflow | None:
    carrying = tuple(m for m in system.rows[field] if m.derivatives == (axis,) and m.local)
    if not carrying or any(m.field != field or m.linearised for m in carrying):  # a wave, or a flow that may turn
        return None
    inflow = Inflow(carrying, side)
    samples = samples_at(system, axis, side, inflow.used)
    inward = (2 * side - 1) * np.sum([samples.values(monomial) for monomial in carrying], axis=0).real
    return None if (inward >= 0).all() else inflow


def _coefficients(system: Equations, axis: int, side: int, conditions: Sequence[Sequence[Monomial]]) -> np.ndarray:
    """The typical weight of each field in each condition, with rows of norm 1."""
    matrix = np.zeros((len(conditions), len(system.fields)), complex)
    slope = np.exp(1j) / system.box.length(axis)  # of a phase that no ordinary Robin condition cancels
    for row, condition in enumerate(conditions):
        for monomial in condition:
            values = samples_at(system, axis, side, monomial.used).values(monomial)
            value = values[np.abs(values).argmax()] or float(monomial.linearised)
            matrix[row, monomial.field] += value * slope ** monomial.order(axis)
        if not matrix[row].any():
            name = boundary_name(system, axis, side)
            raise InputError(f"Condition {row + 1} of bc[{name!r}] holds no field; write one such as 'u = 0'.")
    matrix /= np.abs(matrix).max(axis=1, keepdims=True)  # first, or the squares may overflow
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def _check(system: Equations, name: str, wanted: Needs, matrix: np.ndarray) -> None:
    fields, count = system.fields, len(matrix)
    least, most = len(wanted.required) + wanted.waves[0], len(wanted.diffusing) + wanted.waves[1]
    reasons = [f"one for {fields[k]}, which has a second derivative across it" for k in sorted(wanted.required)]
    if wanted.waves[0]:
        reasons.append(f"one for each of the {wanted.waves[0]} wave(s) that enter there")
    why = "; ".join(reasons) or "nothing diffuses across it, and no wave enters"
    absent = [k for k in sorted(wanted.required) if not matrix[:, k].any()]
    if count < least or (absent and count <= most):
        field = fields[absent[0] if absent else int(np.abs(np.diag(wanted.entering)).round(6).argmax())]
        raise InputError(
            f"A condition is missing at the boundary {name!r}, which has {count} and needs {least} ({why}); "
            f"give it one such as bc={{{name!r}: '{field} = 0', ...}}, or make the axis periodic."
        )
    if count > most:
        raise InputError(
            f"The boundary {name!r} has a surplus condition: {count}, where it takes {most} ({why}); "
            f"remove {count - most} from bc."
        )
    free = wanted.entering + np.diag([k in wanted.diffusing for k in range(len(fields))])
    peaks = np.abs(matrix) @ np.abs(free)
    reached = matrix @ free / np.where(peaks.any(axis=0), peaks.max(axis=0, initial=0), 1)
    if count == least and count and np.linalg.svd(reached, compute_uv=False)[-1] < _ROUNDING:
        raise InputError(
            f"The conditions at the boundary {name!r} repeat each other, or fix what leaves the box and not what "
            f"enters; it needs {least} ({why}). Correct them in bc."
        )


def _pivots(matrix: np.ndarray, wanted: Needs) -> tuple[frozenset[int], float]:
    """The fields to solve the conditions for, and the geometric mean of their weights (0 if that is singular)."""
    if not len(matrix):
        return frozenset(), 1.0
    norms = np.linalg.norm(matrix, axis=0)
    weights = 1e-3 + np.abs(np.diag(wanted.entering))  # a field that no wave carries in is the last resort
    for k in wanted.diffusing:
        weights[k] = (1e6 if k in wanted.required else 1e3) / (norms[k] or 1)  # and these come first
    chosen = la.qr(matrix * weights, pivoting=True)[-1][: len(matrix)]
    if len(chosen) < len(matrix) or not norms[chosen].all():
        return frozenset(), 0.0
    independent = np.linalg.svd(matrix[:, chosen] / norms[chosen], compute_uv=False)[-1] > _ROUNDING
    return frozenset(chosen.tolist()), float(np.exp(np.log(norms[chosen]).mean())) if independent else 0.0
