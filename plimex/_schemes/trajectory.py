"""The differential equation itself, followed classically to judge and to choose time steps.

The method is Radau IIA of order 5, which is L-stable and takes a singular mass. Each step is compared with
two of half the length.
"""

import bisect
import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._linear.classical import row_sizes
from .._problems.base import Problem
from .pulses import scan
from .shifted import shifted_solver
from .swing import Swings, swings_of

_NODES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
_POWERS = np.vander(_NODES, increasing=True)
_SLOPES = _POWERS @ la.inv(_POWERS * _NODES[:, None] / [1, 2, 3])  # the inverse of the Butcher matrix
_RATES, _MODES = la.eig(_SLOPES)
_TO_MODES = la.inv(_MODES)

_DENSE = 64  # unknowns up to which the three stages are solved as one dense system
_SWEEPS = 12  # of the iteration that solves them apart; if it is slower, the step is too long
# A step of z = |λ|h ≫ 1 damps even an undamped mode, and differs from its halves by only 3/z of it. So the
# first step has a small z for every mode, and later ones grow no faster than this.
_FIRST_TURN, _GROWTH = 10.0, 50.0
_MOST_TRIES = 4000  # a few seconds for a small system
_MOST_WORK = 4e7  # tries × entries, for a large one


class Unresolved(ArithmeticError):
    """The solution changes too fast, for too long, to be followed."""


class Trajectory:
    """y(t), with each step within `accuracy` of the largest ‖y‖ so far, and of the `swings` if they are given."""

    def __init__(
        self, problem: Problem, accuracy: float, wanted: Sequence[float] = (), swings: Swings | None = None
    ) -> None:
        self._swings = swings and swings.above_rounding(accuracy)
        self.problem, self.accuracy, self.scan = problem, accuracy, scan(problem, wanted)
        self._dense, self._span = len(problem.y0) <= _DENSE, problem.t_end - problem.t_start
        self._mass: Any = problem._equation.mass.toarray() if self._dense else problem._equation.mass.tocsr()
        self._inertia = np.kron(_SLOPES, self._mass) if self._dense else None
        self._terms, self._solvers = lru_cache(16)(self._evaluate), dict[tuple[float, bytes], list[Any]]()
        self._tries = max(min(_MOST_TRIES, _MOST_WORK / problem._equation.entries), 100) + 4 * len(self.scan.stops)
        sizes = np.ones(len(problem.y0)) if problem._coupling.pivot_sizes is None else problem._coupling.pivot_sizes
        inertia = abs(self._mass) @ sizes
        with np.errstate(over="ignore"):
            rates = (abs(self._terms(problem.t_end)[0]) @ sizes)[inertia > 0] / inertia[inertia > 0]
        first = _FIRST_TURN / max(rates.max(initial=0.0), _FIRST_TURN / self._span)
        self._times, self._points = [problem.t_start], [(problem.y0, first)]  # y, and the step to try from there
        self.resolution = 0  # the times asked for at the last restart
        self._size = float(la.norm(problem.y0))
        if problem._coupling.pivot_sizes is not None:  # the largest part may be all rounding, and never converge
            self._size = float(problem._coupling.typical.max())
            self._size = max(float(la.norm(problem.y0)), self._rough_size())
        self._size = self._size or self._rough_size()

    def at(self, time: float) -> np.ndarray:
        if time > self.scan.horizon:
            raise Unresolved(self.scan.horizon)
        place = bisect.bisect_right(self._times, time) - 1
        while (t := self._times[place]) < time:
            y, h = self._points[place]
            stop = np.searchsorted(self.scan.stops, t, side="right")
            reached, y, h = self._advance(t, y, h, min([time, *self.scan.stops[stop : stop + 1].tolist()]))
            if (jump := self.problem._equation.impulses.at(reached)) is not None:
                y, h = y + jump, min(h, self._points[0][1])
                self._size = max(self._size, float(la.norm(y)))
            place += 1
            self._times.insert(place, reached)
            self._points.insert(place, (y, h))
        return self._points[place][0]

    def through(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Follow it through the rising `times`. Return all times that it has reached, and y there."""
        self.allow(2 * len(times))
        for time in times.tolist():
            self.at(time)
        return np.array(self._times), np.array([y for y, _ in self._points])

    def stride(self, time: float) -> float:
        """The step that would follow `time`, which has been reached."""
        return self._points[bisect.bisect_right(self._times, time) - 1][1]

    def restart(self, resolution: int) -> None:
        """Forget the points so far. Their errors add up over many steps, and a finer pass cannot mend them."""
        self.allow(2 * len(self._times))
        self.resolution, self._times, self._points = resolution, self._times[:1], self._points[:1]

    def allow(self, tries: int) -> None:
        self._tries += tries

    def _advance(self, t: float, y: np.ndarray, h: float, stop: float) -> tuple[float, np.ndarray, float]:
        shortest = max(1e-18 * self._span, 16 * math.ulp(t))
        while True:
            self._tries -= 1
            end = stop if max(h, shortest) >= (stop - t) / 1.1 else t + max(h, shortest)
            middle = t / 2 + end / 2
            with np.errstate(all="ignore"):
                whole = self._step(t, end, y)
                halves = self._step(middle, end, self._step(t, middle, y)) if t < middle < end else whole
                size = max(self._size, float(la.norm(halves, check_finite=False)))
                error = self._relative(halves - whole, size) / self.accuracy
            error = error if error < math.inf and size < math.inf else math.inf
            at_limit = end - t <= 2 * shortest
            if self._tries < 0 or (at_limit and error == math.inf):
                raise Unresolved(t)
            factor = min(_GROWTH, max(0.1, 0.8 * (error + 1e-30) ** -0.2))
            if error <= 1 or at_limit:
                self._size = size
                return end, halves, max(min(factor, self._span / (end - t)) * (end - t), h if factor > 1 else 0.0)
            h = factor * (end - t)

    def _relative(self, gap: np.ndarray, size: float) -> float:
        in_norm = float(la.norm(gap, check_finite=False)) / (size or 1.0)
        return max(in_norm, self._swings.worst(gap)) if self._swings else in_norm

    def _step(self, start: float, end: float, y: np.ndarray) -> np.ndarray:
        """One step, or NaN where its equations are singular or their iteration is slow."""
        h = end - start
        times = (*(start + h * _NODES[:2]).tolist(), end)
        matrices, sources = zip(*map(self._terms, times), strict=True)
        known = np.outer(_SLOPES.sum(axis=1), self._mass @ y) + h * np.array(sources)
        try:
            return self._together(h, matrices, known) if self._dense else self._apart(h, times[1], matrices, known)
        except (RuntimeError, np.linalg.LinAlgError):
            return np.full(len(y), np.nan)

    def _together(self, h: float, matrices: Any, known: np.ndarray) -> np.ndarray:
        size = known.shape[1]
        whole = np.array(self._inertia, np.result_type(self._mass, *matrices))
        for k, matrix in enumerate(matrices):
            whole[k * size : (k + 1) * size, k * size : (k + 1) * size] -= h * matrix
        peaks = row_sizes(whole, self.problem._coupling.pivot_sizes)
        return np.linalg.solve(whole / peaks[:, None], known.ravel() / peaks)[-size:]

    def _apart(self, h: float, middle: float, matrices: Any, known: np.ndarray) -> np.ndarray:
        """Iterate with the middle stage's matrix, for which the stages decouple."""
        frozen = matrices[1]
        real = not np.iscomplexobj(frozen.data) and not np.iscomplexobj(self._mass.data)
        key = (float(f"{h:.12e}"), frozen.data.tobytes())
        if key not in self._solvers:
            self._solvers = dict(list(self._solvers.items())[-1:])
            rates = [rate if rate.imag else rate.real for rate in _RATES]
            self._solvers[key] = [
                None if real and r.imag < 0 else shifted_solver(self.problem, r, h, middle) for r in rates
            ]
        solvers, stages, residual = self._solvers[key], np.zeros(known.shape, complex), known
        for _ in range(_SWEEPS):
            # LAPACK lists a complex rate just before its conjugate, whose factors are then the conjugates.
            parts = enumerate(zip(solvers, _TO_MODES @ residual, strict=True))
            change = _MODES @ [solve(r) if solve else solvers[k - 1](r.conj()).conj() for k, (solve, r) in parts]
            stages += change
            size = max(self._size, float(la.norm(stages, check_finite=False)))
            if self._relative(change, size) <= 0.01 * self.accuracy:
                return stages[-1].real if real and not np.iscomplexobj(known) else stages[-1]
            images = [matrix @ stage for matrix, stage in zip(matrices, stages, strict=True)]
            residual = known - _SLOPES @ (self._mass @ stages.T).T + h * np.array(images)
        raise RuntimeError

    def _evaluate(self, t: float) -> tuple[Any, np.ndarray]:
        size = len(self.problem.y0)
        parts = zip(
            self.problem._equation.affine("implicit", t, 0.0), self.problem._equation.affine("explicit", t), strict=True
        )
        rows, columns, values, sources = map(np.concatenate, parts)
        if self._dense:
            np.add.at(matrix := np.zeros((size, size), values.dtype), (rows, columns), values)
        else:
            matrix = sp.csr_array((values, (rows, columns)), shape=(size, size))
        return matrix, sources[:size] + sources[size:]

    def _rough_size(self) -> float:
        """The size of the solution, from a few unchecked steps, where y0 may tell nothing of it."""
        times = np.union1d(np.linspace(self.problem.t_start, self.problem.t_end, 9), self.scan.stops).tolist()
        history = [self.problem.y0]
        with np.errstate(all="ignore"):
            for start, end in pairwise(times):
                history.append(self.problem._equation.impulses.after(end, self._step(start, end, history[-1])))
        rough = np.array(history)
        return swings_of(self.problem, rough).norm(rough) if np.isfinite(rough).all() else 0.0
