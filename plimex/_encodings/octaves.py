"""The preconditioner for constant coefficients on several axes: two small matrices for each octave of modes.

The exact inverse of a step is a function of all axes' modes at once, which no short circuit tabulates. But within
one octave of the highest wave number, a step's matrix changes by a bounded factor. So constant matrices to its left
and right, on the stages and the fields, keep its condition number from growing with the grid.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._operators.assembled import AssembledSystem
from . import worst_modes
from .conditioning import conditioners
from .mode_terms import ModeTerms, all_modes
from .stage_mixing import StageMix

_MEMORY = 0.7  # that multiple, either way. Nearer to 1, a steady field would set the units of all others
_ALONG_AN_AXIS = 4  # modes from 0 to an octave's end, among which the search for its worst one starts
_FITTED = 24  # modes of an octave to which its matrices are fitted; more change them by a few percent
_WITH_DATA = 512  # modes of the sample that hold the data, which then lose under a percent if they are smooth
_TINY = 1e-300
_NO_DATA = 1e-6  # of the largest mode's share


class StepSymbol(NamedTuple):
    """One time step's equations as a function of the mode, with earlier results as multiples of its own."""

    terms: ModeTerms
    blocks: np.ndarray  # (the terms' matrices, two such multiples, unknowns, unknowns)

    @classmethod
    def of(cls, terms: ModeTerms, step: int) -> "StepSymbol":
        own, lags = np.flatnonzero(terms.step_of == step), step - np.r_[-1, terms.step_of]
        blocks = []
        for memory in (_MEMORY, -_MEMORY):
            folding = np.zeros((len(lags), len(own)))
            folding[1 + own], folding[lags > 0, -1] = np.eye(len(own)), memory ** lags[lags > 0]
            rows, columns = slice(own[0] * terms.fields, (own[-1] + 1) * terms.fields), np.eye(terms.fields)
            blocks.append([matrix[rows] @ np.kron(folding, columns) for matrix in terms.matrices.values()])
        return cls(terms, np.swapaxes(blocks, 0, 1))

    def at(self, modes: np.ndarray) -> np.ndarray:
        """(modes, 2, unknowns, unknowns)."""
        return np.tensordot(np.transpose(self.terms.factors(modes)), self.blocks, 1)

    def chained(self, modes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The step's own matrix, and the one that takes the previous result to its stages."""
        plus, minus = np.swapaxes(self.at(modes), 0, 1)
        own, fields = (plus + minus) / 2, self.terms.fields
        return own, np.linalg.solve(own, (minus - plus)[:, :, -fields:] / (2 * _MEMORY))

    def conditioned(self, modes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matrices to the left and the right. Rows mix where fields have the same modes, and columns by stage."""
        transforms, size = self.terms.transforms, self.blocks.shape[-1]
        stages, alike = np.ones((size // len(transforms),) * 2), [[a == b for b in transforms] for a in transforms]
        by_stage = np.kron(stages, np.eye(len(transforms)))
        family = self.at(modes).reshape(-1, size, size)
        left, right = conditioners(family, np.kron(stages, alike), by_stage)
        left /= np.linalg.norm(left @ family @ right, 2, axis=(1, 2)).max()  # so that all octaves have one norm
        unit = right.diagonal()[-len(transforms) :].max()
        return left * unit, right * by_stage / unit


@dataclass(frozen=True, eq=False)
class Octaves:
    """`terms` with their preconditioner. Making it raises `LinAlgError` if a step is singular for some mode."""

    terms: ModeTerms

    @cached_property
    def sides(self) -> list[StageMix]:
        """For each octave, the matrices on all stages and fields."""
        result = []
        for fits in self._fits:
            blocks = zip(*((*fits[kind], np.linalg.inv(fits[kind][1])) for kind in self._kinds), strict=True)
            result.append(StageMix(*(sp.block_diag(list(map(sp.coo_array, side)), format="csr") for side in blocks)))
        return result

    @cached_property
    def extremes(self) -> tuple[np.ndarray, float]:
        """The modes of each octave at which a step is least and greatest, and the largest ratio of the two."""
        found = [self._extremes(octave, kind) for octave in range(len(self._fits)) for kind in self._symbols]
        return np.unique(np.vstack([modes for modes, _ in found]), axis=0), max(ratio for _, ratio in found)

    def applied(self, system: AssembledSystem, modes: np.ndarray, kept: np.ndarray) -> AssembledSystem:
        """`system` with the preconditioner. Its unknowns are those `kept` of each stage, field and one of `modes`."""
        octaves = self.terms.octaves(modes)
        picks = [(self.sides[octave], sp.diags_array(1.0 * (octaves == octave))) for octave in np.unique(octaves)]
        left, right, back = (
            sp.csr_array(sum(sp.kron(sides[k], pick, format="csr") for sides, pick in picks))[kept][:, kept]
            for k in range(3)
        )
        H = sp.csr_array(left @ system.H.tocsr() @ right)
        return replace(system, H=H, F=left @ system.F, to_rows=left, to_physical=right, from_physical=back)

    def on_all_modes(self, system: AssembledSystem) -> AssembledSystem:
        """The whole `system`, which is in the spectral basis, with the preconditioner."""
        modes = all_modes([np.arange(axis.count) for axis in self.terms.axes])
        return self.applied(system, modes, np.flatnonzero(np.tile(self.terms.holds(modes).ravel(), system.stages)))

    def sampled(self, points: int) -> AssembledSystem:
        """The system on the modes that hold most of the data, taken on so many `points` a side, and the worst ones."""
        terms, stages = self.terms, len(self.terms.step_of)
        spectra = []  # each with its row among y0's fields and then the stages'
        for source, first, count in [*((s, 0, 1) for s in terms.initial), *((s, 1, stages) for s in terms.sources)]:
            grid = terms.coarse_points(source.field, points)
            for stage in range(count):
                values = source.in_stages(np.full(grid[0].shape, stage), *grid)
                spectra.append(((first + stage) * terms.fields + source.field, *terms.spectrum(source.field, values)))
        worst = np.vstack([self.extremes[0], *map(self._slowest, self._symbols)])
        modes, places = np.unique(np.vstack([worst, *(modes for _, modes, _ in spectra)]), axis=0, return_inverse=True)
        data, start = np.zeros(((1 + stages) * terms.fields, len(modes)), complex), len(worst)
        for row, _, values in spectra:
            data[row, places[start : start + len(values)]] += values
            start += len(values)
        shares = (np.abs(data) / np.abs(data).max(axis=1, keepdims=True).clip(1e-300)).max(axis=0)
        fullest = np.argsort(-shares, kind="stable")[: min(_WITH_DATA, np.count_nonzero(shares > _NO_DATA))]
        chosen = np.union1d(fullest, places[: len(worst)])
        data, matrix = data[:, chosen] if data.imag.any() else data.real[:, chosen], terms.matrix(modes[chosen])
        y0, forcing = data[: terms.fields].ravel(), data[terms.fields :].ravel()
        F = forcing - matrix[:, : len(y0)] @ y0
        system = AssembledSystem.plain(matrix[:, len(y0) :], F, terms.step_of, terms.t, y0)
        return self.applied(system, modes[chosen], np.arange(len(F)))

    @cached_property
    def _kinds(self) -> list[int]:
        """For each time step, the middle one of those with as many stages and about its length."""
        lengths = np.diff(self.terms.t)
        marks = np.column_stack([np.bincount(self.terms.step_of), np.round(np.log2(lengths / lengths[0]))])
        alike = (np.flatnonzero((marks == mark).all(axis=1)) for mark in marks)
        return [int(steps[len(steps) // 2]) for steps in alike]

    @cached_property
    def _symbols(self) -> dict[int, StepSymbol]:
        return {kind: StepSymbol.of(self.terms, kind) for kind in dict.fromkeys(self._kinds)}

    @cached_property
    def _fits(self) -> list[dict[int, tuple[np.ndarray, np.ndarray]]]:
        fits = []
        for octave in range(self.terms.top_octave + 1):
            modes = np.random.default_rng(0).permutation(self._spread(octave))[:_FITTED]
            fits.append({kind: symbol.conditioned(modes) for kind, symbol in self._symbols.items()})
        return fits

    def _spread(self, octave: int) -> np.ndarray:
        """Modes all over an octave. Those with a 0 along some axis are among them, where symbols vanish."""
        sizes = np.r_[2**octave // 2, np.linspace(0, 2**octave - 1, _ALONG_AN_AXIS).round()].astype(np.int64)
        numbers = [
            np.r_[sizes, -sizes, -1] % a.count if a.periodic else sizes.clip(0, a.count - 1) for a in self.terms.axes
        ]
        modes = all_modes([np.unique(along) for along in numbers])
        return modes[self.terms.octaves(modes) == octave]

    def _slowest(self, kind: int) -> np.ndarray:
        """In each octave, the modes on which a chain of such steps has about its least singular value."""
        found, counts = [], [axis.count for axis in self.terms.axes]
        spreads = [self._spread(octave) for octave in range(len(self._fits))]
        for measure in worst_modes.MEASURES:
            score = partial(self._response, kind, measure)
            starts = np.array([modes[score(modes).argmax()] for modes in spreads])
            found += [starts, worst_modes.climbed(score, starts, counts)]
        return np.vstack(found)

    def _response(self, kind: int, measure: worst_modes.Measure, modes: np.ndarray) -> np.ndarray:
        """About the logarithm of ‖H⁻¹‖ on each mode: that of one step, and how the steps add up."""
        fits = [fit[kind] for fit in self._fits]
        left, right = (np.array(side)[self.terms.octaves(modes)] for side in zip(*fits, strict=True))
        (own, carry), fields = self._symbols[kind].chained(modes), self.terms.fields
        inverse, carry = np.linalg.inv(left @ own @ right), np.linalg.solve(right, carry @ right[:, -fields:, -fields:])
        parts = inverse, inverse[:, -fields:], carry
        alone, into_result, onward = (np.log(np.linalg.norm(part, 2, axis=(1, 2)).clip(_TINY)) for part in parts)
        growth = np.log(measure(carry[:, -fields:]).clip(_TINY))
        chain = np.logaddexp.reduce(np.outer(np.arange(len(self._kinds) - 1), growth))
        return np.logaddexp(alone, into_result + chain + onward)

    def _extremes(self, octave: int, kind: int) -> tuple[np.ndarray, float]:
        """The least may lie in a narrow valley, as across an advection's direction, which ever shorter moves find."""
        terms, (left, right) = self.terms, self._fits[octave][kind]

        def singular_values(modes: np.ndarray) -> np.ndarray:
            return np.linalg.svd(left @ self._symbols[kind].at(modes) @ right, compute_uv=False).reshape(len(modes), -1)

        modes = self._spread(octave)
        values = singular_values(modes)
        least, greatest = modes[values.min(axis=1).argmin()], modes[values.max(axis=1).argmax()]
        moves = np.kron([[0], [1], [-1]], np.eye(len(terms.axes), dtype=np.int64))[len(terms.axes) - 1 :]
        for bit in reversed(range(octave - 1)):
            near = (least + (moves << bit)) % [axis.count for axis in terms.axes]
            near = near[terms.octaves(near) == octave]
            least = near[singular_values(near).min(axis=1).argmin()]
        return np.array([least, greatest]), float(values.max() / singular_values(least[None]).min())
