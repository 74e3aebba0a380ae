"""The exact spectral preconditioner on a line, as a function of the mode, with no array of the grid's size.

With constant coefficients each mode is a small system of its own. Inverting its step leaves
y[n+1] = G(mode) y[n] + sources, with one small matrix G on the fields.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.errors import PlimexError
from .._operators.assembled import AssembledSystem
from .._operators.basis import Transform
from .._operators.factors import Coefficient, Term
from .._operators.matrices import inverses_of
from .._operators.operator import Operator, Operators
from .._operators.paths import paths_of
from .._operators.scheme import TimeScheme, step_lengths
from .._operators.semidiscrete import Semidiscrete
from .._operators.symbols import symbol_of
from .._operators.system import LinearSystem
from . import worst_modes

_PER_OCTAVE = 4  # samples of the higher modes, between which a step's matrix changes by a fifth at most
_DISTINCT = 1 + 1e-9  # the ratio of two modes' growth beyond which it is more than rounding
_MOST_FIELDS = 16  # G has this many entries squared, and each is fitted by itself
_MOST_MODES = 2**52  # up to which a double tells neighbouring modes apart

# What enters a step: ("y", lag) is an earlier result. (part, lag, stage) is that part's source, at the time
# of an earlier result or, with lag 0, of one of the step's own stages.
Input = tuple[str, int] | tuple[str, int, int]


class Entry(NamedTuple):
    """One term of a step's equations: `weight` times a `part` at `time`, in `row`, on the stage or the lag given."""

    row: int
    weight: float
    part: str
    time: float
    lag: int
    stage: int


class DataTerm(NamedTuple):
    """Data on one field, which enter each step as `input`, times its entry of `weights`.

    They are the product of the `coefficients` at the step's `times`, or a one at a `point` near a boundary.
    """

    input: Input
    field: int
    weights: np.ndarray
    coefficients: tuple[Coefficient, ...] = ()
    times: np.ndarray = np.zeros(0)
    point: int | None = None


@dataclass(frozen=True, eq=False)
class Modal:
    """Modes are numbered by their half waves, or whole waves if periodic, modulo `count`. So coupled ones agree.

    Each field is counted in its entry of `units`.
    """

    operators: Operators
    transforms: tuple[Transform, ...]
    t: np.ndarray
    scheme: TimeScheme
    units: np.ndarray
    _known: dict[tuple[int, bytes], dict[Input, np.ndarray]] = field(default_factory=dict)

    @staticmethod
    def applies(equation: Semidiscrete) -> bool:
        if equation.basis is None or not equation.separable or len(equation.layout.shapes[0]) != 1:
            return False
        widths = {field[0].width for field in equation.basis.transforms}
        width = widths.pop()
        few = len(equation.basis.transforms) <= _MOST_FIELDS and width <= _MOST_MODES
        return few and not widths and width == round(width)

    @classmethod
    def of(cls, system: LinearSystem) -> "Modal":
        """On the next grid whose boundaries are a power of two of spacings apart, as fast transforms need."""
        assert system.equation.basis and system.grids
        width = round(system.equation.basis.transforms[0][0].width)
        equation = system.grids.finer([2 ** (width - 1).bit_length() - width])
        assert equation.basis
        transforms = tuple(field[0] for field in equation.basis.transforms)
        return cls(equation.operators, transforms, system.t, system.scheme, np.ones(len(transforms)))

    @property
    def count(self) -> int:
        return round(self.transforms[0].width)

    @property
    def steps(self) -> int:
        return len(self.t) - 1

    @property
    def lags(self) -> list[int]:
        return sorted({entry.lag for entries in self._entries for entry in entries} - {0})

    def offset(self, field: int) -> int:
        """The mode of the transform's first row."""
        return int(self.transforms[field].first_mode)

    @cached_property
    def alike(self) -> np.ndarray:
        """For each step, the first one that has the same matrices."""
        first: dict[object, int] = {}
        marks = (
            tuple((*entry[:3], entry.lag, entry.stage, *self._means(entry, step)) for entry in entries)
            for step, entries in enumerate(self._entries)
        )
        return np.array([first.setdefault(mark, step) for step, mark in enumerate(marks)])

    def responses(self, step: int, modes: np.ndarray) -> dict[Input, np.ndarray]:
        """For each input of a step, the matrices on the fields that take it to the result, (modes, fields, fields)."""
        key = int(self.alike[step]), modes.tobytes()  # every entry's fit asks for the same samples
        if key not in self._known:
            self._known[key] = self._responses(key[0], modes % self.count)
        return self._known[key]

    @cached_property
    def data(self) -> list[DataTerm]:
        """y0 and the sources."""
        starts, data = np.full(self.steps, self.t[0]), list[DataTerm]()
        for lag in self.lags:
            weights = 1.0 * (np.arange(self.steps) == lag - 1)
            data += [DataTerm(("y", lag), k, weights, (f,), starts) for k, f in enumerate(self.operators.initial)]
        moments: dict[Input, np.ndarray] = {}
        for step, entries in enumerate(self._entries):
            for _, _, part, time, lag, stage in entries:
                moments.setdefault((part, lag, stage), np.full(self.steps, np.nan))[step] = time
        for key, times in moments.items():
            for term in getattr(self.operators, key[0]).sources:
                data += self._sources(key, term, ~np.isnan(times), np.where(np.isnan(times), self.t[1:], times))
        return [given for given in data if given.weights.any()]

    def values(self, given: DataTerm, steps: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The term's function at the times of these `steps` and at these indices, which need not be whole."""
        steps, points = np.broadcast_arrays(steps, points)
        result, moving = np.zeros(points.shape, complex), any(c.in_time for c in given.coefficients)
        for step in np.unique(steps).tolist() if moving else [0]:
            here = steps == step if moving else np.ones(points.shape, bool)
            result[here] = math.prod(self._value(c, given.times, step, points[here]) for c in given.coefficients)
        return result if result.imag.any() else result.real

    def boundary_spectrum(self, given: DataTerm, modes: np.ndarray) -> np.ndarray:
        """The modes of a one at the term's point. At the far boundary, the sign of every other row is left out."""
        transform, rows = self.transforms[given.field], (modes - self.offset(given.field)) % self.count
        assert given.point is not None
        mirrored = replace(transform, ends=transform.ends[::-1]) if given.point < 0 else transform
        return (rows < transform.length) * mirrored.column(max(given.point, -1 - given.point), rows)

    def sampled(self, points: int) -> AssembledSystem:
        """H u = F on the lowest modes and a sample of the others, with the fields of one mode side by side.

        The data are taken on at most this many `points`.
        """
        points, fields, steps = min(self.count, points), len(self.transforms), self.steps
        higher = np.geomspace(1, self.count, 1 + _PER_OCTAVE * self.count.bit_length()).round().astype(np.int64)
        lowest = np.arange(points + 1) - (points // 2 if self.transforms[0].periodic else 0)
        modes = np.unique(np.concatenate([lowest, higher, -higher]) % self.count)
        modes = np.union1d(modes, self._peaks(modes))
        blocks, index = np.full((steps, steps), None), np.arange(len(modes) + 1)
        for step in range(steps):
            blocks[step, step] = sp.eye_array(len(modes) * fields)
            for lag in (lag for lag in self.lags if lag <= step):
                blocks[step, step - lag] = sp.bsr_array((-self.responses(step, modes)["y", lag], index[:-1], index))
        F, y0 = np.zeros((steps, len(modes), fields), complex), np.zeros((len(modes), fields), complex)
        for given in self.data:
            for step in np.flatnonzero(given.weights).tolist():
                if (response := self.responses(step, modes).get(given.input)) is not None:
                    spectrum = given.weights[step] * self._spectrum(given, step, modes, points)
                    F[step] += response[:, :, given.field] * spectrum[:, None]
                    if given.input == ("y", 1):
                        y0[:, given.field] += spectrum
        H = sp.csr_array(sp.block_array(blocks, format="csr"))
        H.eliminate_zeros()
        return AssembledSystem.plain(H, F.ravel(), np.arange(steps), self.t, y0.ravel(), self.lags[-1])

    def _peaks(self, modes: np.ndarray) -> np.ndarray:
        """Between these sorted `modes`, those that a step magnifies more than their neighbours."""
        peaks = [modes[:0]]
        for step in set(self.alike[[0, int(step_lengths(self.t).argmax()), -1]].tolist()):
            for measure in worst_modes.MEASURES:
                score = partial(self._growth, step, measure)
                scores = score(modes)
                distinct = scores > _DISTINCT * np.minimum(np.roll(scores, 1), np.roll(scores, -1))
                starts = modes[distinct & (scores >= np.maximum(np.roll(scores, 1), np.roll(scores, -1)))]
                peaks.append(worst_modes.climbed(score, starts[:, None], [self.count]).ravel())
        return np.concatenate(peaks)

    def _growth(self, step: int, measure: worst_modes.Measure, modes: np.ndarray) -> np.ndarray:
        responses = self._responses(step, modes.ravel())
        return measure(np.sum([response for key, response in responses.items() if key[0] == "y"], axis=0))

    def _spectrum(self, given: DataTerm, step: int, modes: np.ndarray, points: int) -> np.ndarray:
        """The term on these `modes`, from its values on so many `points`.

        A boundary reaches all modes, so each sample then stands for those up to the next.
        """
        fine, offset = self.transforms[given.field], self.offset(given.field)
        if given.point is not None:
            signs = 1 - 2 * ((modes - offset) % 2) if given.point < 0 else 1
            return signs * self.boundary_spectrum(given, modes) * np.sqrt(np.diff(modes, append=self.count))
        coarse, ratio = replace(fine, length=fine.length - self.count + points), self.count / points
        rows = np.arange(coarse.length)
        values = coarse.apply(self.values(given, np.array(step), (rows + fine.gap) * ratio - fine.gap), 0)
        numbers = np.where(fine.periodic & (2 * rows > coarse.length), rows - coarse.length, rows) + offset
        spectrum = np.zeros(len(modes), complex)
        spectrum[np.searchsorted(modes, numbers % self.count)] = values * math.sqrt(ratio)
        return spectrum

    def _sources(self, key: Input, term: Term, enters: np.ndarray, times: np.ndarray) -> Iterator[DataTerm]:
        for row, _, weight in term.coupling:
            for path in paths_of(term.factors, weight):
                if not path.points:
                    yield DataTerm(key, row, path.weight * enters, term.coefficients, times)
                    continue
                places = [(c, np.array([at.get(0, 0) % c.grid[0].count])) for c, at in path.coefficients]
                values = [math.prod(self._value(c, times, n, k) for c, k in places) for n in range(self.steps)]
                yield DataTerm(key, row, path.weight * enters * np.array(values).ravel(), point=path.points[0])

    def _value(self, coefficient: Coefficient, times: np.ndarray, step: int, points: np.ndarray) -> np.ndarray:
        time = float(times[step] - coefficient.lagged * (self.t[step + 1] - self.t[step]))
        return np.asarray(coefficient.function(time, coefficient.grid[0].at(points)) * np.ones(points.shape))

    @cached_property
    def _entries(self) -> list[list[Entry]]:
        steps: list[list[Entry]] = [[] for _ in range(self.steps)]
        step_of, first = {-1: -1}, dict[int, int]()
        for stage, (step, _, terms) in enumerate(self.scheme.equations(self.t)):
            step_of[stage], start = step, first.setdefault(step, stage)
            for weight, part, time, other in terms:
                back = step - step_of[other] if other < start else 0
                steps[step].append(Entry(stage - start, weight, part, float(time), back, max(other - start, 0)))
        return steps

    def _means(self, entry: Entry, step: int) -> list[complex]:
        operator: Operator = getattr(self.operators, entry.part)
        tau = float(step_lengths(self.t)[step])
        return [math.prod(c.mean(entry.time, tau) for c in term.coefficients) for term in operator.terms]

    def _symbols(self, part: str, modes: np.ndarray) -> np.ndarray:
        """Each term without its coefficients, (terms, modes, fields, fields)."""
        terms, size = getattr(self.operators, part).terms, len(self.transforms)
        rows = [(modes - self.offset(k)) % self.count for k in range(size)]
        symbols = np.zeros((len(terms), len(modes), size, size), complex)
        for symbol, term in zip(symbols, terms, strict=True):
            for row, column, weight in term.coupling:
                to, of = self.transforms[row], self.transforms[column]
                met = (rows[row] + self.offset(row) == rows[column] + self.offset(column)) & (rows[row] < to.length)
                met &= rows[column] < of.length
                symbol[:, row, column] += weight * met * symbol_of(term.stencils(0), to, of, rows[column])
        return symbols

    def _responses(self, step: int, modes: np.ndarray) -> dict[Input, np.ndarray]:
        entries, size = self._entries[step], len(self.transforms)
        symbols = {part: self._symbols(part, modes) for part in {entry.part for entry in entries}}
        stages, fields = entries[-1].row + 1, np.arange(size)
        own = np.zeros((len(modes), stages, size, stages, size), complex)
        inputs: dict[Input, np.ndarray] = {}

        def entering(key: Input) -> np.ndarray:
            return inputs.setdefault(key, np.zeros((len(modes), stages, size, size), complex))

        for entry in entries:
            matrix = entry.weight * np.tensordot(self._means(entry, step), symbols[entry.part], 1)
            if entry.lag:
                entering(("y", entry.lag))[:, entry.row] -= matrix
            else:
                own[:, entry.row, :, entry.stage] += matrix
            if getattr(self.operators, entry.part).sources:
                entering((entry.part, entry.lag, entry.stage))[:, entry.row, fields, fields] -= entry.weight
        square = own.reshape(len(modes), stages * size, stages * size)
        absent = np.array([(modes - self.offset(k)) % self.count >= t.length for k, t in enumerate(self.transforms)])
        square[:, np.arange(stages * size), np.arange(stages * size)] += np.tile(absent.T, stages)
        if (inverse := inverses_of(square, fields + (stages - 1) * size)) is None:
            raise PlimexError("A step's matrix is singular for one of the grid's modes; change the steps.")
        return {key: inverse @ matrix.reshape(len(modes), -1, size) for key, matrix in inputs.items()}
