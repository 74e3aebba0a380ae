"""Where a user's Python function may jump or peak along one of its variables.

One watched call gives the function's parts as formulas, whose changes `conditions.py` finds. If the function
branches, it is called again between each two of these, where it may show further parts. What it hides from the
watching value is scanned densely instead.
"""

import itertools
import math
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from . import calculus, conditions
from .features import spread
from .formulas import Tree
from .watched_calls import traced
from .watching import CONSTANT, VARIABLE, Subformula

_MOST_CALLS = 2**12  # watched ones, in one search
_MOST_STEPS = 2**18  # watched operations in those calls: a second or two
_INSIDE, _NEAR_END = 0.381966, 1e-9  # the shares of a range at which those calls are made
_DENSE_SAMPLES = 2**14  # of a function that hides its conditions. Along t, each is one call
_DENSE_SAMPLES_IF_LARGE = 2**11  # along t, where each call builds a sparse matrix, an operator or a large array
_LARGE = 2**10  # entries of an array
_SKETCH = 64  # numbers kept of each sample
_OTHER_POINTS = 64  # in space, at which a function is scanned along t
_ROUGH = 1e-4  # of the range: a change from one sample to the next that differs so much from those beside it

Ends = tuple[float, float]


class Findings(NamedTuple):
    """What a search has found.

    Attributes:
        changes: rows (before, after) that enclose each change of a part's state, in order.
        hidden: whether the function may have others.
        cut_short: whether that is because there are too many.
    """

    changes: np.ndarray
    hidden: bool = False
    cut_short: bool = False


@dataclass(frozen=True)
class UserFunction:
    """A Python `function` of the variables at `places`: 0 is the time, a number, and k is axis k − 1, an array.

    `ends` holds the range of the time and then of each axis.
    """

    function: Callable[..., Any]
    places: tuple[int, ...]
    ends: tuple[Ends, ...]

    def varies_along(self, place: int) -> bool:
        return place in self.places and self.ends[place][0] < self.ends[place][1]

    def search(self, place: int, t: float | None = None) -> Findings:
        """Along the variable at `place`, at the time `t` if that is another. Other variables are held in the box."""
        return _Search(self, place, t).found() if self.varies_along(place) else Findings(np.zeros((0, 2)))

    def rough_places(self, place: int, t: float | None = None) -> np.ndarray:
        """The even samples, in order, between which the function jumps or peaks."""
        points = spread(*self.ends[place], self.samples(place))
        values = self._along_time(points) if place == 0 else self._along_axis(place, points, t)
        if values is None:
            return points[:0]
        rises = np.diff(values, axis=0)
        beside = np.pad(rises, ((1, 1), (0, 0)), mode="reflect")
        usual = np.clip(rises, np.minimum(beside[:-2], beside[2:]), np.maximum(beside[:-2], beside[2:]))
        least = np.maximum(_ROUGH * np.ptp(values, axis=0), 1e-12 * np.abs(values).max(axis=0))
        rough = np.flatnonzero((np.abs(rises - usual) > least).any(axis=1))
        return points[:0] if len(rough) > len(points) / 2 else points[np.union1d(rough, rough + 1)]  # which is noise

    def samples(self, place: int) -> int:
        """How many the dense scan along the variable at `place` takes."""
        if place:
            return _DENSE_SAMPLES
        try:
            value = self._called(self.held(None))
        except Exception:
            return _DENSE_SAMPLES_IF_LARGE
        small = isinstance(value, int | float | complex | list | tuple | np.ndarray) and np.size(value) <= _LARGE
        return _DENSE_SAMPLES if small else _DENSE_SAMPLES_IF_LARGE

    def held(self, t: float | None) -> list[Any]:
        """A value of each variable. They are off the middle, where a function is likelier to be singular."""
        time, *space = (spread(low, high, 1) for low, high in self.ends)
        return [time.item() if t is None else t, *space]

    def _called(self, variables: Sequence[Any]) -> Any:
        return self.function(*(variables[place].copy() if place else variables[0] for place in self.places))

    def _along_time(self, times: np.ndarray) -> np.ndarray | None:
        """A row of numbers for each time, or None if the function has no value at one."""
        turns = np.arange(_OTHER_POINTS)[:, None] * np.sqrt([2, 3, 5, 7, 11])[np.arange(len(self.ends) - 1) % 5] % 1
        shares = (1.2 * turns - 0.1).clip(0, 1)  # some points are on each boundary
        space = [low + (high - low) * share for (low, high), share in zip(self.ends[1:], shares.T, strict=True)]
        return _evaluated(lambda: np.array([_sketch(self._called([t, *space])) for t in times.tolist()]))

    def _along_axis(self, place: int, points: np.ndarray, t: float | None) -> np.ndarray | None:
        time, *space = self.held(t)
        line = [points if k == place else np.full(len(points), held) for k, held in enumerate(space, 1)]
        return _evaluated(lambda: np.broadcast_to(self._called([time, *line]), points.shape)[:, None])


def _evaluated(values: Callable[[], np.ndarray]) -> np.ndarray | None:
    """As real, finite numbers. A function may be defined only where the scheme needs it."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            found = values().astype(complex)
            return np.nan_to_num(found.real + np.pi * found.imag, posinf=0.0, neginf=0.0)
    except Exception:
        return None


def _sketch(value: Any) -> np.ndarray:
    """A few numbers that change whenever `value` does."""
    if sp.issparse(value):
        value = value @ (2 + np.cos(np.arange(value.shape[-1])))
    elif hasattr(value, "terms"):  # a PennyLane operator
        value = (value.pauli_rep and list(value.pauli_rep.values())) or value.terms()[0]
        return np.array([np.dot(value, 2 + np.cos(np.arange(len(value))))])
    values = np.asarray(value).ravel()
    if len(values) <= _SKETCH:
        return values
    return np.add.reduceat(values * (2 + np.cos(np.arange(len(values)))), np.arange(_SKETCH) * len(values) // _SKETCH)


class _Stretch(NamedTuple):
    """A range of the variable, over which the parts that are `known` keep their states."""

    low: float
    high: float
    known: frozenset[Hashable]


class _Search:
    def __init__(self, user: UserFunction, place: int, t: float | None) -> None:
        self.user, self.place, self.variables = user, place, user.held(t)
        self.calls = self.steps = 0
        self.hidden = self.cut_short = False

    def found(self) -> Findings:
        stretches, changes = [_Stretch(*self.user.ends[self.place], frozenset())], [np.zeros((0, 2))]
        while stretches and not self.cut_short:
            shown = [self._shown(stretch) for stretch in stretches]
            if len(changes) == 1 and shown[0][1]:  # a list of times is mostly read whole at one end of the range
                for share in (_NEAR_END, 1 - _NEAR_END):
                    shown[0][0].update(self._shown(stretches[0], share)[0])
            inside = self._changes(stretches, [parts for parts, _ in shown])
            changes += inside
            following = []
            for stretch, (parts, branches), rows in zip(stretches, shown, inside, strict=True):
                if branches and len(rows):
                    following += _between(stretch, rows, stretch.known.union(parts))
            stretches = following
        return Findings(np.unique(np.concatenate(changes), axis=0), self.hidden or self.cut_short, self.cut_short)

    def _shown(self, stretch: _Stretch, share: float = _INSIDE) -> tuple[dict[Hashable, Subformula], bool]:
        """The new parts that one call within the `stretch` shows, and whether other calls might show others."""
        if self.calls >= _MOST_CALLS or self.steps >= _MOST_STEPS:
            self.hidden = True
            return {}, False
        point = stretch.low + share * (stretch.high - stretch.low)
        self.variables[self.place] = np.array([point]) if self.place else point
        places = self.user.places
        trace = traced(self.user.function, [self.variables[place] for place in places], places.index(self.place))
        self.calls, self.steps, self.hidden = self.calls + 1, self.steps + trace.steps, self.hidden or trace.hidden
        parts = {_identity(part): part for part in trace.parts.values()}
        return {key: part for key, part in parts.items() if key not in stretch.known}, trace.branches

    def _changes(self, stretches: Sequence[_Stretch], parts: Sequence[dict[Hashable, Subformula]]) -> list[np.ndarray]:
        """Those of the `parts` of each stretch. Parts that differ in their constants only are searched together."""
        alike: dict[Tree, list[tuple[int, Subformula]]] = {}
        for number, of_stretch in enumerate(parts):
            for part in of_stretch.values():
                alike.setdefault(part.tree, []).append((number, part))
        ranges = np.array([(stretch.low, stretch.high) for stretch in stretches])
        found: list[list[list[float]]] = [[] for _ in stretches]
        for tree, members in alike.items():
            entries = [(number, constants) for number, part in members for constants in _entries(part)]
            numbers = np.array([number for number, _ in entries], int)
            columns = zip(*(constants for _, constants in entries), strict=True)
            known = {f"constant {k}": np.array(column) for k, column in enumerate(columns)}
            try:
                rows, owner = conditions.changes_within(
                    _numbered(tree), VARIABLE, self.user.ends[self.place], ranges[numbers], known
                )
            except (TypeError, ValueError):  # a ufunc that takes whole numbers only, say
                self.hidden = True
                continue
            self.cut_short |= len(rows) == conditions.MOST_CHANGES
            for number, row in zip(numbers[owner].tolist(), rows.tolist(), strict=True):
                found[number].append(row)
        return [np.array(sorted(rows)).reshape(-1, 2) for rows in found]


def _between(stretch: _Stretch, changes: np.ndarray, known: frozenset[Hashable]) -> list[_Stretch]:
    """The stretches that the `changes` leave of `stretch`, but for those that are only the rounding of a change."""
    lows, highs = [stretch.low, *changes[:, 1].tolist()], [*changes[:, 0].tolist(), stretch.high]
    return [
        _Stretch(low, high, known) for low, high in zip(lows, highs, strict=True) if high - low > 8 * math.ulp(high)
    ]


def _identity(part: Subformula) -> Hashable:
    return part.tree, tuple(c.tobytes() if isinstance(c, np.ndarray) else c for c in part.constants)


def _entries(part: Subformula) -> Iterator[tuple[complex, ...]]:
    """The constants of each entry of `part`, which is an array if any of them is."""
    if not any(isinstance(constant, np.ndarray) for constant in part.constants):
        return iter([part.constants])
    return zip(*(array.ravel().tolist() for array in np.broadcast_arrays(*part.constants)), strict=True)


def _numbered(tree: Tree) -> Tree:
    """With a name of its own for each constant."""
    count = itertools.count()
    return calculus.rewritten(tree, lambda part: f"constant {next(count)}" if part == CONSTANT else None)
