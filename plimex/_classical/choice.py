"""Choosing a grid: for n="auto", and for the remedy of a `GridWarning`."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base import progress
from .._base.budget import GRID_SHARE
from .._base.errors import GridWarning, PlimexError, warn
from .._operators.assembled import largest
from .._problems.gridded import FIRST_POINTS, Gridded
from .._problems.points import SETTLING
from . import far_field, grading, grids, space
from .assessment import Assessment
from .discretize import discretize
from .grids import Counts
from .report import Expectation
from .request import Request
from .space import GridError, Shortfall
from .swing import swings_of

_FIRST_TOL = 2e-2  # for the steps on the first grid, which is seldom the last
_MOST_FIRST_UNKNOWNS = 2**10  # of such a grid, on which a nonlinear solution is followed within seconds
_DOUBLINGS = 3  # of one count between two estimates; a coarse grid's error foretells no more
_DIRECTIONS_GAIN = 16.0  # from twice the directions, which Gauss's rule mostly far exceeds
_MOST_POINTS = (2**12, 2**16, 2**15)  # in one, two and more dimensions, for which a solve takes about a minute
_MOST_WORK = 2e8  # unknowns × steps², likewise
_SHOWS_LAYER, _GRADED_FROM = 31, 127  # points: those that find a layer, and those that are few enough without a mesh
_GRADING_GAIN = 9.0  # in the error, which saves two thirds of the points and pays for a mesh's further queries
_REMEDY_ROUNDS = 4  # estimates that a warning may spend on its remedy
_REMEDY_WORK = 2**21  # unknowns × steps of one of them: under a second
_REMEDY_STEPS = 256  # beyond which its probe divides the steps no further


class Remedy(NamedTuple):
    """`counts` that were `tried` and bring the error down, or else the least that might."""

    counts: Counts
    tried: bool


def assessed(request: Request) -> tuple[Request, Assessment]:
    """The request on its own grid, or on the one that plimex chooses, and its discretisation. No check has run yet."""
    return _choose_grid(request) if request.problem._auto_grid else (request, Assessment(discretize(request)))


def _choose_grid(request: Request) -> tuple[Request, Assessment]:
    problem, goal, rest = request.problem, GRID_SHARE * request.tol, (1 - GRID_SHARE) * request.tol
    assert isinstance(problem, Gridded)
    request = replace(request, steps="auto") if request.chooses_steps else request
    first = [
        count if grids.counts_directions(problem, k) else grids.filling(problem, k, FIRST_POINTS)
        for k, count in enumerate(grids.counts_of(problem))
    ]
    with progress.stage("Choosing the grid", "pass n"):
        found = _first_trial(request, tuple(first), max(rest, _FIRST_TOL))
        if not isinstance(found, _Trial):
            return found
        best, doublings, judged = found, _DOUBLINGS, set[int]()
        while best.error > goal or best.request.tol > rest:
            for k in _worth_grading(best, goal) - judged:
                best = _graded(best, k)
                request, judged = replace(request, problem=best.problem), judged | {k}
            counts, expected = finer(best.problem, best.shares, best.error, goal, doublings, best.most_unknowns)
            if counts == best.counts and best.error > goal:
                break
            try:
                # While the grid is still too coarse, the steps need be no better than it.
                best = _Trial.of(
                    request, counts, rest if expected <= goal else max(rest, min(expected, _FIRST_TOL)), best
                )
            except space.FAILURES:
                if doublings == 1 or counts == best.counts:
                    break
                doublings = 1
    if best.error > goal or best.request.tol > rest:
        reachable = max(best.error / GRID_SHARE, best.request.tol / (1 - GRID_SHARE))
        other = "grid='staggered'" if grids.has_viscosity(problem) else "a larger n of your own"
        warn(
            f"tol={request.tol:g} is out of reach for n='auto': the finest grid within its limits, "
            f"{in_words(best.counts, problem)}, leaves an error of about {best.error + best.request.tol / 2:.1e}, and "
            f"the answer is for that grid; pass tol={_rounded_up(reachable):g}, or {other}.",
            GridWarning,
        )
    return replace(best.request, whole_tol=request.tol), best.assessment


def _first_trial(request: Request, counts: Counts, tol: float) -> "_Trial | tuple[Request, Assessment]":
    """The coarsest grid that can be judged: a nonlinear solution may blow up only because its grid is too coarse.

    If it does on every grid, the result is a solve that ends with that error and the solution so far.
    """
    problem = request.problem
    assert isinstance(problem, Gridded)
    while True:
        try:
            return _Trial.of(request, counts, tol)
        except space.FAILURES:
            if problem._nonlinear is None:
                raise
            more = tuple(grids.filling(problem, k, 3 * count) for k, count in enumerate(counts))
            if grids.unknowns_at(problem, more) > _MOST_FIRST_UNKNOWNS:
                request = replace(request, problem=grids.regridded(problem, counts))
                if (discretization := discretize(request)).stopped:
                    return request, Assessment(discretization)
                raise
            counts = more


def _worth_grading(trial: "_Trial", goal: float) -> set[int]:
    """The axes with points enough to show a layer, which would need many more."""
    if trial.problem._deltas.unbounded:  # no mesh resolves a point source
        return set()
    needed = (
        count * (share / goal) ** (1 / space.ORDER) for count, share in zip(trial.counts, trial.shares, strict=True)
    )
    return {k for k, count in enumerate(needed) if trial.counts[k] >= _SHOWS_LAYER and count > _GRADED_FROM}


def _graded(uniform: "_Trial", k: int) -> "_Trial":
    """The same number of points on the best mesh, if that saves much."""
    best, layers = uniform, grading.Layers.find(uniform.problem, k, uniform.assessment.compared[1])
    if layers is None:
        return uniform
    for width in grading.WIDTHS:
        try:
            graded = uniform.problem._replace(mesh=layers.mesh(uniform.problem, width))
            request = replace(uniform.request, problem=graded)
            trial = _Trial.of(request, uniform.counts, request.tol, uniform)
        except space.FAILURES:
            break
        if best.shares[k] < min(trial.shares[k], uniform.shares[k] / _GRADING_GAIN):
            break
        best = min(best, trial, key=lambda one: one.shares[k])
        layers = layers.located(trial.problem, trial.assessment.compared[1])
    return best if _GRADING_GAIN * best.shares[k] < uniform.shares[k] else uniform


class _Trial(NamedTuple):
    """One grid with its steps. `error` is the grid's, in the stricter of the two measures."""

    problem: Gridded
    request: Request
    assessment: Assessment
    error: float
    shares: list[float]

    @classmethod
    def of(cls, request: Request, counts: Counts, tol: float, last: "_Trial | None" = None) -> "_Trial":
        assert isinstance(request.problem, Gridded)
        problem = grids.regridded(request.problem, counts)
        request = replace(request, problem=problem, tol=tol)
        assessment = Assessment(discretize(request))
        if last and problem._equation.size * assessment.discretization.system.steps**2 > _MOST_WORK:
            raise PlimexError("too much work")
        if not isinstance(expected := assessment.expectation, Expectation) and expected.space_error is None:
            raise PlimexError(f"n='auto' cannot judge a grid: its error is {expected.unknown}; pass a number as n.")
        assert assessment.grid_error is not None
        return cls(problem, request, assessment, *_sizes(problem, assessment.grid_error, assessment.compared[1], True))

    @property
    def counts(self) -> Counts:
        return grids.counts_of(self.problem)

    @property
    def most_unknowns(self) -> float:
        """Of the next grid, which will take no fewer steps."""
        return min(most_unknowns(self.problem), _MOST_WORK / self.assessment.discretization.system.steps**2)


def most_unknowns(problem: Gridded) -> int:
    """Of any grid that plimex chooses."""
    shapes = problem._equation.layout.shapes
    return len(shapes) * _MOST_POINTS[min(len(shapes[0]), len(_MOST_POINTS)) - 1]


def finer(
    problem: Gridded, shares: list[float], error: float, goal: float, doublings: int, most: float
) -> tuple[Counts, float]:
    """The counts to try next, and the error to expect there. `shares` is what each count adds to `error`.

    The count that adds most is doubled, and again, until the error is expected to meet `goal`, or there would be
    over `most` unknowns.
    """
    counts, done = grids.counts_of(problem), [0] * len(shares)
    parts = [share * error / (sum(shares) or 1.0) for share in shares]
    while sum(parts) > goal:
        k = int(np.argmax(parts))
        doubled = (*counts[:k], grids.filling(problem, k, 1.5 * counts[k]), *counts[k + 1 :])
        if done[k] == doublings or doubled == counts or grids.unknowns_at(problem, doubled) > most:
            break
        parts[k] /= _DIRECTIONS_GAIN if grids.counts_directions(problem, k) else (doubled[k] / counts[k]) ** space.ORDER
        counts, done[k] = doubled, done[k] + 1
        if grids.counts_directions(problem, k) and math.isfinite(most):
            break  # too few directions make waves of their own, so what the points add is not yet known
    return counts, sum(parts)


def remedy(problem: Gridded, t: np.ndarray, found: GridError | None, goal: float) -> Remedy:
    """The counts that bring the grid's error at the times `t` down to `goal`, from the error `found` on `problem`."""
    start = grids.counts_of(problem)
    for round_ in range(_REMEDY_ROUNDS + 1):
        counts = grids.counts_of(problem)
        if found is None:
            # A finer grid holds faster waves, which need shorter steps.
            pieces = min(max(now / then for now, then in zip(counts, start, strict=True)), _REMEDY_STEPS / len(t))
            try:
                found = space.by_probe(problem, t, least_pieces=math.ceil(pieces))
            except space.FAILURES:
                break
        error, shares = _sizes(problem, found, found.solution, False)
        if error <= goal:
            return Remedy(counts, True)
        following = finer(problem, shares, error, goal, _DOUBLINGS, _REMEDY_WORK / max(len(t), _REMEDY_STEPS))[0]
        if following == counts or round_ == _REMEDY_ROUNDS:
            return Remedy(finer(problem, shares, error, goal, 8 * _DOUBLINGS, math.inf)[0], False)
        problem, found = grids.regridded(problem, following), None
    return Remedy(grids.counts_of(problem), False)


def in_words(counts: Counts, problem: Gridded) -> str:
    """As the user would type them."""
    return " and ".join(f"{name}={value}" for name, value in grids.keywords(counts, problem).items())


def _sizes(problem: Gridded, found: GridError, solution: np.ndarray, strict: bool) -> tuple[float, list[float]]:
    """The grid's error, and each count's share of it.

    They are against the swing, or in the measure of tol where that is larger: in full if `strict`, and otherwise in
    the proportion of the thresholds for a warning. A point source has a measure of its own.
    """
    expected = solution[:, : found.gap.shape[1]] + found.gap
    swings = swings_of(problem, expected)
    norm = swings.norm(expected) or 1.0
    weight = 1.0 if strict else space.FAR_IN_SWING / space.FAR_IN_NORM
    weight *= SETTLING if problem._deltas.releases else 1.0  # the error falls by so much from the first level on

    def size(lack: Shortfall) -> float:
        if problem._deltas.unbounded:
            return far_field.error(swings, lack.gap, expected)
        return max(*lack.by_field(swings).values(), weight * largest(lack.gap) / norm)

    return size(found.whole), [size(part) for part in found.parts]


def _rounded_up(value: float) -> float:
    """To one digit, with a margin, as other steps move the estimate a little."""
    unit = 10.0 ** math.floor(math.log10(value))
    return min(math.ceil(1.2 * value / unit) * unit, 0.9)
