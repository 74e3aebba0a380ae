"""advection="auto": central differences, unless they carry a front beyond its bounds. Then it is upwinding.

No linear scheme of second order keeps a front within its bounds (Godunov), so classical solves choose between the two.
A *front* is a change between neighbouring points that a finer grid does not resolve. Smooth data stay central,
unless their grid is so coarse that the second order gains little.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._problems.gridded import Gridded
from .._problems.pde.pde import PDE
from . import choice, grids, probe, space
from .assessment import Assessment
from .discretize import Discretization, discretize
from .report import Expectation
from .request import Request

WORK = "chose upwind differences by solving the equation, as central ones overshoot at a front"

_OVERSHOOT = 1e-3  # of a field's range: the default tol
_OF_THE_STEPS = 1e-4  # likewise, what the steps may add to the error of the circuit
_ROUGH = 0.05  # of its range: a field whose second differences stay below this has no front
_FINER = 3  # times the points, of the grid that tells a front from a smooth slope
_UNRESOLVED = 0.5  # of the steepest change, that is left on that grid at a front. Of a smooth slope a third is
_WORTH_THE_BOUNDS = 1.5  # times the error of central differences, up to which upwinding is taken on a smooth slope too
_MOST_UNKNOWNS = 2**14  # of that grid, so that it is solved within a second or two
_EARLY = 4.0 ** -np.arange(2, 6)  # shares of the span at which a front is looked for, before upwinding has smeared it
_PROBE_STEPS = 32
_HALVINGS = 6  # of the steps that overshoot


class _Overshoot(NamedTuple):
    at_a_front: bool


class _Extent(NamedTuple):
    """For each field, over all times: its least and largest values, and its largest change between neighbours."""

    low: np.ndarray
    high: np.ndarray
    steepest: np.ndarray

    @classmethod
    def of(cls, problem: Gridded, y: np.ndarray) -> "_Extent":
        fields = [field.select(y) for field in problem._equation.layout.fields]
        return cls(*np.array([[values.min(), values.max(), _largest_difference(values, 1)] for values in fields]).T)

    def overshoots(self, bounds: "_Extent", share: float = _OVERSHOOT) -> np.ndarray:
        """Whether each field leaves the `bounds`, by more than this `share` of its range."""
        beyond = np.maximum(self.high - bounds.high, bounds.low - self.low)
        return beyond > share * (np.maximum(self.high, bounds.high) - np.minimum(self.low, bounds.low))


def assessed(asked: Request) -> tuple[Request, Assessment]:
    """The request on its grid and with its differences, and its discretisation."""
    request, central = choice.assessed(asked)
    problem, may_solve = request.problem, request.options.check or central.discretization.solved or request.whole_tol
    if not (isinstance(problem, PDE) and may_solve and problem._may_upwind):
        return request, central
    with suppress(*space.FAILURES):  # the central differences then stand, and their error is reported
        if overshoot := _overshoot(problem, central.discretization):
            other = _upwinded(request)
            upwind, tol = Assessment(discretize(other)), request.whole_tol
            if tol is not None and _grid_error(central) <= tol < _grid_error(upwind):  # it needs a grid of its own
                if not overshoot.at_a_front:
                    return request, central
                other, upwind = choice.assessed(_upwinded(asked, n="auto"))
            if overshoot.at_a_front or _grid_error(upwind) <= _WORTH_THE_BOUNDS * _grid_error(central):
                found = _within_bounds(other, upwind.discretization)
                return other, Assessment(replace(found, work="; ".join(filter(None, [WORK, found.work]))))
    return request, central


def _upwinded(request: Request, **grid: str) -> Request:
    assert isinstance(request.problem, PDE)
    return replace(request, problem=request.problem._replace(advection="upwind", **grid))


def _grid_error(assessment: Assessment) -> float:
    """Of the worst field. NaN if it is unknown."""
    expected = assessment.expectation
    return max(expected.causes["grid"].values()) if isinstance(expected, Expectation) else np.nan


def _overshoot(problem: Gridded, central: Discretization) -> _Overshoot | None:
    """None if central differences keep the solution within its bounds. The cheapest signs of that are asked first."""
    if _is_monotone(problem) or np.iscomplexobj(y := central.reference.y[central.solved_levels]):
        return None
    fields = [field.select(y) for field in problem._equation.layout.fields]
    if not any(_largest_difference(values, 2) > _ROUGH * np.ptp(values) for values in fields):
        return None
    counts, t = grids.counts_of(problem), _probe_times(problem, central.system.t)
    shrink = min(1.0, (_MOST_UNKNOWNS / problem._equation.size) ** (1 / len(counts)) / _FINER)
    counts = tuple(max(3, round(shrink * count)) for count in counts)
    own, coarse = _Extent.of(problem, y), _probed(grids.regridded(problem, counts, advection="upwind"), t)
    if not own.overshoots(coarse).any():
        return None
    fine = _probed(grids.regridded(problem, tuple(_FINER * count for count in counts), advection="upwind"), t)
    # Upwinding flattens a true peak. The finer grid gives back two thirds of it, so as much again is generous.
    low, high = np.minimum(coarse.low, 2 * fine.low - coarse.low), np.maximum(coarse.high, 2 * fine.high - coarse.high)
    bounds = _Extent(low, high, fine.steepest)
    wild = own.overshoots(bounds)
    if not wild.any() or not (wild & _probed(problem, t).overshoots(bounds)).any():  # or the steps are to blame
        return None
    return _Overshoot(at_a_front=bool((fine.steepest > _UNRESOLVED * coarse.steepest).any()))


def _is_monotone(problem: Gridded) -> bool:
    """Whether a linear equation's diffusion outweighs its advection in every cell: no unknown lowers its neighbour."""
    equation, operators = problem._equation, problem._equation.operators
    if problem._nonlinear or any(term.in_time for term in (*operators.implicit.terms, *operators.explicit.terms)):
        return False
    t = problem.t_end
    matrix = (equation.affine("implicit", t).matrix() + equation.affine("explicit", t).matrix()).tocoo()
    return bool((matrix.data[matrix.row != matrix.col].real >= 0).all())


def _probe_times(problem: Gridded, t: np.ndarray) -> np.ndarray:
    """Those of the steps, with some early ones, and enough in all."""
    shares = np.union1d(_EARLY, np.linspace(0, 1, _PROBE_STEPS + 1)[1:-1])
    more = problem.t_start + shares * (problem.t_end - problem.t_start)
    return np.union1d(t, more[np.abs(more[:, None] - t).min(axis=1) > _EARLY[-1] * (t[-1] - t[0]) / 2])


def _probed(problem: Gridded, t: np.ndarray) -> _Extent:
    return _Extent.of(problem, probe.of_problem(problem, t, 1))


def _within_bounds(request: Request, found: Discretization) -> Discretization:
    """With those of plimex's own steps halved that overshoot, as a scheme above the first order may."""
    problem, exact = request.problem, found.known and found.known.exact
    if not request.chooses_steps or found.followed or exact is None:
        return found
    assert isinstance(problem, Gridded)
    bounds, scheme = _Extent.of(problem, exact), found.system.scheme
    for _ in range(_HALVINGS):
        t = found.system.t
        levels = (_Extent.of(problem, level[None]) for level in found.reference.y[1:])
        wild = np.array([level.overshoots(bounds, _OF_THE_STEPS).any() for level in levels])
        if not wild.any():
            break
        finer = discretize(replace(request, steps=np.union1d(t, (t[:-1] + t[1:])[wild] / 2), scheme=scheme))
        found = replace(finer, origin=found.origin, solved=True)
    return found


def _largest_difference(values: np.ndarray, order: int) -> float:
    """Along any axis of space. The first axis of `values` is the time."""
    return max(float(np.abs(np.diff(values, order, axis)).max(initial=0.0)) for axis in range(1, values.ndim))
