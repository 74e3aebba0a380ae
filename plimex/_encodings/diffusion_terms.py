"""The block system of one field that diffuses and reacts, as a short sum with no array of the grid's size."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._operators import singular
from .._operators.basis import Transform
from .._operators.factors import Coefficient, Stencil, Term
from .._operators.matrices import Factored
from .._operators.semidiscrete import PARTS
from .._operators.symbols import diagonalised
from .._operators.system import LinearSystem
from .stage_mixing import StageMix

# The differences of a field have these ends, and this many more points.
_FACES = {"dst1": (("even", "even"), 1), "dct2": (("zero", "zero"), -1), "fourier": (("periodic", "periodic"), 0)}
# Of the slowest rate. The data enter with the amplitude √(m/M), and the condition number grows by m over that rate.
_STEADY_MASS = 0.25
_SCANNED_POINTS = 2**14  # among which the coefficients' extremes are sought
_FINE_MODES = 8  # along each axis, between the coarse grid's highest and the true one's
_SAME = 1e-11  # the relative distance within which two matrices differ by rounding alone


class Summand(NamedTuple):
    """weights ⊗ c, or with a `flux` along an axis weights ⊗ Dᵀ c D, where c is the product of the `coefficients`.

    `weights` has a row for each stage, and a column for y0 and then for each stage. c is taken at the
    column's entry of `times`.
    """

    flux: int | None
    weights: sp.csr_array
    coefficients: tuple[Coefficient, ...]
    times: np.ndarray


class Source(NamedTuple):
    """A `term` that adds weights @ (its values at the `times`) to the right-hand sides."""

    term: Term
    weights: sp.csr_array
    times: np.ndarray


@dataclass(frozen=True, eq=False)
class Diffusion:
    """H = Σ `summands`, between the two sides of `mix`.

    A grid that is `stretched` has that many points for each of the problem's own.
    """

    transforms: tuple[Transform, ...]
    spacings: tuple[float, ...]
    summands: tuple[Summand, ...]
    sources: tuple[Source, ...]
    initial: Coefficient
    step_of: np.ndarray
    stretched: tuple[float, ...]
    mix: StageMix

    @classmethod
    def of(cls, system: LinearSystem) -> "Diffusion | None":
        """None if the system has other terms, or boundaries that no transform matches."""
        operators, basis = system.equation.operators, system.equation.basis
        if basis is None or len(operators.mass.grids) != 1:
            return None
        (transforms,), spacings = basis.transforms, tuple(line.spacing for line in operators.mass.grids[0])
        summands, sources = list[Summand](), list[Source]()
        for part in PARTS:
            weights, times = system.weights(part)
            for term in getattr(operators, part).terms:
                if (summand := _summand(term, weights, times, transforms, spacings)) is None:
                    return None
                summands.append(summand)
            sources += [Source(term, -weights, times) for term in getattr(operators, part).sources]
        step_of = np.array([equation.step for equation in system.scheme.equations(system.t)])
        ones, initial, mix = (1.0,) * len(transforms), operators.initial[0], StageMix.none(len(step_of))
        found = cls(transforms, spacings, _merged(summands), tuple(sources), initial, step_of, ones, mix)
        return found if found.scales.all() else None

    def variants(self, system: LinearSystem) -> list["Diffusion"]:
        """With the stages mixed, if the scheme has several, and as it is."""
        return [replace(self, mix=StageMix.of(system)), self] if system.scheme.stage_count(1) > 1 else [self]

    @cached_property
    def faces(self) -> list[Transform | None]:
        return [_faces(transform) for transform in self.transforms]

    @cached_property
    def scales(self) -> np.ndarray:
        """For each stage, m and each κ of M = m + Σ κ DᵀD: the largest in its step, with coefficients at their mean."""
        scales = np.zeros((len(self.step_of), 1 + len(self.transforms)), complex)
        for flux, weights, coefficients, times in self.summands:
            moving = any(coefficient.in_time for coefficient in coefficients)
            means = [math.prod(c.mean(t, 0.0) for c in coefficients) for t in times[1 : None if moving else 2]]
            scales[:, 0 if flux is None else 1 + flux] += weights.diagonal(1) * np.array(means)
        if not scales[:, 0].any():  # a steady equation
            lengths = np.multiply(self.spacings, [transform.width for transform in self.transforms])
            scales[:, 0] = _STEADY_MASS * np.abs(scales[:, 1:]) @ (np.pi / lengths) ** 2
        return np.maximum.reduceat(np.abs(scales), np.unique(self.step_of, return_index=True)[1])[self.step_of]

    def frozen(self) -> np.ndarray:
        """M in the spectral basis, stage after stage."""
        symbols = [self._symbol(axis, np.arange(transform.length)) for axis, transform in enumerate(self.transforms)]
        return np.ravel([m + reduce(np.add.outer, map(np.multiply, kappas, symbols)) for m, *kappas in self.scales])

    def sigma_of_fine_modes(self, coarse: int, rows: np.ndarray, columns: np.ndarray) -> float:
        """σ_min on the modes that a grid of `coarse` points lacks, with these factors for each stage.

        Such a mode fits into any feature of a coefficient, so the coefficients are frozen at their extremes.
        """
        values, blocks = self._at_extremes, []
        for axis, transform in enumerate(self.transforms):
            highest = transform.length // 2 if transform.periodic else transform.length - 1
            modes = np.geomspace(min(coarse, highest) or 1, highest or 1, _FINE_MODES).round()
            for symbol in self._symbol(axis, modes):
                roots = (self.scales[:, 0] + symbol * self.scales[:, 1 + axis]) ** -0.5
                left, right = sp.diags_array(rows * roots) @ self.mix.left, self.mix.right * (columns * roots)
                acting = [
                    (summand.weights * (1.0 if summand.flux is None else symbol), at)
                    for summand, at in zip(self.summands, values, strict=True)
                    if summand.flux in (None, axis)
                ]
                for point in range(len(values[0])):
                    blocks.append(left @ sum(sp.csr_array(w * at[point])[:, 1:] for w, at in acting) @ right)
        return singular.least(sp.csr_array(sp.block_diag(blocks, format="csr")))

    @cached_property
    def _at_extremes(self) -> list[np.ndarray]:
        """Each summand's coefficient at its `times`, (points, times), on the points where one is least or greatest."""
        along = round(_SCANNED_POINTS ** (1 / len(self.transforms)))
        lines = [np.unique(np.linspace(0, t.length - 1, along).round()).astype(np.int64) for t in self.transforms]
        scanned = np.array([line.ravel() for line in np.meshgrid(*lines, indexing="ij")])

        def product(summand: Summand, points: np.ndarray, times: np.ndarray) -> np.ndarray:
            indices = dict(enumerate(points[:, :, None]))
            ones = np.ones((points.shape[1], len(times)))
            return math.prod((self.at(c, times, indices) for c in summand.coefficients), start=ones)

        extremes = {0}
        for summand in filter(lambda summand: summand.coefficients, self.summands):
            found = product(summand, scanned, summand.times[[1, len(summand.times) // 2, -1]]).real
            extremes.update([*found.argmin(axis=0), *found.argmax(axis=0)])
        return [product(summand, scanned[:, sorted(extremes)], summand.times) for summand in self.summands]

    def _symbol(self, axis: int, modes: np.ndarray) -> np.ndarray:
        """Of DᵀD along an axis."""
        return (2 / self.spacings[axis] * np.sin(self.transforms[axis].angles(modes) / 2)) ** 2

    def sides(self) -> StageMix:
        """`mix` on all unknowns."""
        modes = sp.eye_array(math.prod(transform.length for transform in self.transforms))
        return StageMix(*(sp.kron(side, modes, format="csr") for side in self.mix))

    def stage_weights(self, H: Factored) -> tuple[np.ndarray, np.ndarray] | None:
        """The factors of each stage's rows and columns, if `H` is the symmetric candidate but for those."""
        if H.shape[0] != len(self.step_of) * H.size:
            return None
        (left, right), sides, weights = self.remainders(H), self.sides(), []
        for found, mix in ((left, sides.left), (right.T, sides.right.T)):
            factors = (found.multiply(mix).sum(axis=1) / mix.multiply(mix).sum(axis=1))[:: H.size]
            unweighted = sp.diags_array(1 / factors.repeat(H.size)) @ found if factors.all() else 0 * mix
            if abs(unweighted - mix).max() > _SAME * abs(mix).max():
                return None
            weights.append(factors)
        return weights[0], weights[1]

    def remainders(self, H: Factored) -> tuple[sp.csr_array, sp.csr_array]:
        """The matrices to the left and the right of the symmetric candidate whose product is `H`."""
        roots = sp.diags_array(np.sqrt(self.frozen()))
        return sp.csr_array(H.left @ roots), sp.csr_array(roots @ H.right)

    def with_fast_transforms(self) -> "Diffusion":
        """The same on the next grid whose boundaries are a power of two of spacings apart."""
        widths = [2 ** math.ceil(math.log2(transform.width)) for transform in self.transforms]
        pairs = list(zip(self.transforms, widths, strict=True))
        stretched = tuple(width / transform.width for transform, width in pairs)
        transforms = tuple(replace(old, length=old.length + math.floor(width - old.width)) for old, width in pairs)
        spacings = tuple(h / factor for h, factor in zip(self.spacings, stretched, strict=True))
        return replace(self, transforms=transforms, spacings=spacings, stretched=stretched)

    def at(self, coefficient: Coefficient, times: np.ndarray, indices: Mapping[int, np.ndarray]) -> np.ndarray:
        """The coefficient at each of the `times`, and at the points with these `indices` along each axis."""
        times, *where = np.broadcast_arrays(times, *(indices.get(axis, 0) for axis in range(len(self.transforms))))
        result = np.zeros(times.shape, complex)
        for t in np.unique(times) if coefficient.in_time else times.flat[:1]:
            here = times == t if coefficient.in_time else np.ones(times.shape, bool)
            if coefficient.tabulated:
                picks = tuple(k[here] * (size > 1) for k, size in zip(where, coefficient.shape, strict=True))
                result[here] = coefficient.values(t)[picks]
                continue
            lines = zip(coefficient.grid, where, self.stretched, strict=True)
            points = [
                line.at(k[here] / (factor if line.count > 2 else 1)) for line, k, factor in lines
            ]  # or a boundary
            result[here] = coefficient.function(float(t), *points)
        return result if result.imag.any() else result.real


def difference_factor(stencil: Stencil) -> float:
    """The w for which the band is w · (in[i + 1] − in[i]), but for a shift, or 0."""
    band = sorted(stencil.band)
    return band[1][1] if len(band) == 2 and band[1][0] - band[0][0] == 1 and band[0][1] == -band[1][1] else 0.0


def _faces(transform: Transform) -> Transform | None:
    if transform.kind not in _FACES:
        return None
    ends, more = _FACES[transform.kind]
    return Transform(ends, transform.length + more)  # type: ignore[arg-type]


def _summand(
    term: Term, weights: sp.csr_array, times: np.ndarray, transforms: Sequence[Transform], spacings: Sequence[float]
) -> Summand | None:
    factors = [f for f in term.factors if not isinstance(f, Coefficient) or f.axes]
    spatial = tuple(factor for factor in factors if isinstance(factor, Coefficient))
    if any(coefficient.lagged for coefficient in term.coefficients):
        return None
    scale = sum(weight for _, _, weight in term.coupling) * np.ones(len(times))
    for coefficient in set(term.coefficients) - set(spatial):
        scale = scale * np.array([coefficient.mean(t, 0.0) for t in times]) ** term.factors.count(coefficient)
    flux = None
    if len(spatial) < len(factors):
        outer, inner = factors[0], factors[-1]
        if not (isinstance(outer, Stencil) and isinstance(inner, Stencil) and len(spatial) == len(factors) - 2):
            return None
        flux, own = inner.axis, transforms[inner.axis]
        scale = scale * -difference_factor(outer) * difference_factor(inner) * spacings[flux] ** 2
        if outer.axis != flux or not difference_factor(outer) * difference_factor(inner):
            return None
        if min(outer.band)[0] + min(inner.band)[0] != -1 or not diagonalised((outer, inner), own, own):
            return None
        if any(flux in coefficient.axes for coefficient in spatial):
            faces = _faces(own)
            if not faces or faces.length != inner.rows or min(inner.band)[0] != -(own.kind == "dst1"):
                return None
            if not (diagonalised((inner,), faces, own) and diagonalised((outer,), own, faces)):
                return None
    return Summand(flux, sp.csr_array(weights * scale), spatial, times)


def _merged(summands: Sequence[Summand]) -> tuple[Summand, ...]:
    """With one summand for each flux whose coefficients are constant in space."""
    merged: dict[object, Summand] = {}
    for number, summand in enumerate(summands):
        key = (number,) if summand.coefficients else summand.flux
        merged[key] = summand._replace(weights=summand.weights + merged[key].weights) if key in merged else summand
    return tuple(merged.values())
