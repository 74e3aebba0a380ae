"""steps="auto": times, and a scheme, that keep the scheme's solution near the differential equation."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._base.errors import InputError, PlimexError
from .._linear import classical
from .._linear.scheme import TimeScheme
from .._linear.system import LARGEST_BLOCK, Entries, LinearSystem, require_history
from .._operators.semidiscrete import Part
from .._problems.base import Problem
from .shifted import in_modes
from .swing import swings_of
from .time_error import TimeError, between, hidden, peak_beyond
from .trajectory import Trajectory, Unresolved

MOST_STEPS = 4096  # the circuit's depth grows in proportion, and the time to emulate it as the square

_LEAST_STEPS = 8  # so that the solution shows its course, however well one long step would land
_MARGIN = 0.9  # of the accuracy; the rest covers the error of the trajectory
_WORTH_HALVING = 1 / 8  # of the largest local error, which is what halving a third-order step leaves

_NEAR_ENOUGH = 1.8  # times the accuracy: steps that are this good against the swings are not chosen again
_FIELD_WEIGHT = 2.0  # on a field's error against its swing, which for a wave is two or three times its norm

_STABLE_RATIO = 2.4  # of a step to the one before: BDF2 is stable up to 1 + √2
_RENEWAL, _FIRST_RENEWAL = 1.5, 16  # the trajectory is followed afresh when the times outgrow it by this factor
_UNSTABLE = 1e12  # an error this many times too large is an instability, which the steps' own errors do not show
_NUDGE = 1e-8  # of each field's size: far above rounding, so that its growth can be measured
_ROUNDING_SHARE = 0.1  # of the accuracy, for the rounding of every unknown, magnified by the steps
_MORE_FOR_STABILITY = 32  # times the steps that were accurate, at most

_Step = Callable[[np.ndarray], np.ndarray]
_Measure = Callable[[np.ndarray], np.ndarray]  # from a gap at several times to its relative size at each


class ChosenSteps(NamedTuple):
    t: np.ndarray
    scheme: TimeScheme
    error: TimeError


def choose(problem: Problem, schemes: Sequence[TimeScheme], accuracy: float, wanted: np.ndarray) -> ChosenSteps:
    """The cheapest choice whose error is within `accuracy`, in norm and against the swings. Its times include `wanted`.

    The norm goes first, as it needs no knowledge of the swings. Where no steps meet those too, it decides alone.
    """
    closely = max(min(accuracy / 3, 1e-3), 1e-13)
    trajectory = Trajectory(problem, closely, wanted.tolist())
    chosen = _cheapest(trajectory, schemes, accuracy, wanted, _in_norm)
    if (exact := chosen.error.exact) is None:
        return chosen
    with suppress(Unresolved, PlimexError):
        if hidden(swings := swings_of(problem, exact), np.array([trajectory.at(time) for time in chosen.t.tolist()])):
            trajectory = Trajectory(problem, closely, wanted.tolist(), swings)
            chosen = _refine(trajectory, chosen.scheme, chosen.t, wanted, math.inf, math.inf, _in_norm) or chosen
        if chosen.error.swing_error > _NEAR_ENOUGH * accuracy:
            return _cheapest(trajectory, schemes, accuracy, wanted, partial(_in_both, accuracy=accuracy))
    return chosen


def _in_norm(problem: Problem, exact: np.ndarray) -> _Measure:
    size = swings_of(problem, exact).norm(exact) or 1.0
    return lambda gap: np.hypot.reduce(np.abs(gap), axis=1) / size


def _in_both(problem: Problem, exact: np.ndarray, accuracy: float) -> _Measure:
    in_norm, swings = _in_norm(problem, exact), swings_of(problem, exact).above_rounding(accuracy)
    weight = _FIELD_WEIGHT if swings.names else 1.0
    return lambda gap: np.maximum(in_norm(gap), weight * swings.errors(gap).max(axis=1))


def _cheapest(
    trajectory: Trajectory,
    schemes: Sequence[TimeScheme],
    accuracy: float,
    wanted: np.ndarray,
    measure: Callable[[Problem, np.ndarray], _Measure],
) -> ChosenSteps:
    problem, best, most = trajectory.problem, None, math.inf
    try:
        if trajectory.scan.horizon < problem.t_end:
            raise Unresolved(trajectory.scan.horizon)
        for scheme in schemes:
            start = _first_times(trajectory, wanted, scheme)
            if found := _refine(trajectory, scheme, start, wanted, _MARGIN * accuracy, most, measure):
                best, most = found, _cost(problem, len(found.t) - 1, scheme)
            elif best is None:
                break  # the schemes come by falling order
    except Unresolved as stuck:
        cause = f"the solution changes too fast to be followed beyond t={stuck.args[0]:.6g}"
    else:
        cause = f"over {MOST_STEPS:,} steps of {schemes[0].name} would be needed for an error of {accuracy:.2g}"
    if best is None:
        raise InputError(f"steps='auto' found no steps, as {cause}{_advice(problem, schemes)}.")
    return best


def _advice(problem: Problem, schemes: Sequence[TimeScheme]) -> str:
    cause, remedies = "", ["shorten t_end", "loosen tol", "or pass a number of steps"]
    if len(schemes) == 1 and not problem._euler_only:
        remedies.insert(0, "leave the scheme to plimex")
    if problem._equation.affine("explicit", problem.t_end).values.any() and not problem._euler_only:
        remedies.insert(0, "make fast explicit terms implicit")
    if getattr(problem, "_constrained", False):
        cause = ". The mass is singular, and constraints of an index above 1 turn a jump in the data into an impulse"
        remedies.insert(0, "let the sources rise smoothly from values that agree with y0")
    return f"{cause}; {', '.join(remedies)}"


def _cost(problem: Problem, steps: int, scheme: TimeScheme) -> int:
    """The stages that the block system keeps: where whole steps can be inverted, it loses their stages."""
    return steps if inverts_whole_steps(problem) else scheme.stage_count(steps)


def inverts_whole_steps(problem: Problem) -> bool:
    equation = problem._equation
    return equation.separable if equation.basis else equation.size <= LARGEST_BLOCK


def _first_times(trajectory: Trajectory, wanted: np.ndarray, scheme: TimeScheme) -> np.ndarray:
    """The ends, the wanted times and the data's jumps and highest pulse, with equal steps between them."""
    problem = trajectory.problem
    span, marks = problem.t_end - problem.t_start, [problem.t_start, problem.t_end, *wanted.tolist()]
    marks += problem._equation.impulses.times
    for jump in trajectory.scan.switches:
        if scheme.fully_implicit:
            marks.append(jump[0])
        else:  # a two-step scheme cannot take the sliver between both sides
            marks += _sides(problem, *jump)[: 2 if scheme.reach == 1 else 1]
    longest = min(span / _LEAST_STEPS, _MARGIN * problem._longest_step)
    if not span / longest < MOST_STEPS:
        raise InputError(problem._too_long(f"steps='auto', with at most {MOST_STEPS:,} steps,"))
    parts = [np.linspace(a, b, 1 + math.ceil((b - a) / longest * (1 - 1e-9))) for a, b in pairwise(sorted(set(marks)))]
    times = np.unique(np.concatenate(parts))
    trajectory.allow(len(times))
    peak = peak_beyond(trajectory, np.array([trajectory.at(time) for time in times]), 1.0)
    return times if peak is None else np.union1d(times, [peak])


def _sides(problem: Problem, before: float, after: float) -> list[float]:
    """Implicit terms are taken at a step's end, and explicit ones at its start: each needs its side of a jump."""
    sides = []
    parts: tuple[tuple[Part, float], ...] = (("implicit", before), ("explicit", after))
    for part, side in parts:
        affines = (problem._equation.affine(part, t) for t in (before, after))
        left, right = ([one.source, one.matrix() @ np.cos(np.arange(len(one.source)))] for one in affines)
        if any((np.abs(b - a) > 1e-6 * np.abs(a)).any() for a, b in zip(left, right, strict=True)):
            sides.append(side)
    return sides


@np.errstate(over="ignore", invalid="ignore")
def _refine(
    trajectory: Trajectory,
    scheme: TimeScheme,
    t: np.ndarray,
    wanted: np.ndarray,
    accuracy: float,
    most: float,
    measure: Callable[[Problem, np.ndarray], _Measure],
) -> ChosenSteps | None:
    """Halve the steps that err most until the whole is within `accuracy`, at a cost of at most `most`."""
    problem, limit = trajectory.problem, MOST_STEPS + len(t)
    known: dict[tuple[float, float], tuple[_Step, np.ndarray]] = {}
    by_length: dict[str, _Step] = {}
    unstable: ChosenSteps | None = None

    def taken(scheme: TimeScheme, ends: tuple[float, float], start: np.ndarray) -> tuple[_Step, np.ndarray]:
        key = f"{ends[1] - ends[0]:.11e}" if trajectory.scan.autonomous else repr(ends)
        step = by_length[key] = by_length.get(key) or _step(problem, scheme, ends)
        return step, step(start)

    while len(t) <= limit and _cost(problem, len(t) - 1, scheme) <= most:
        require_history(problem._equation, len(t) - 1, scheme)
        if len(t) > max(_FIRST_RENEWAL, _RENEWAL * trajectory.resolution):
            trajectory.restart(len(t))
            known = {}
        trajectory.allow(2 * (len(t) - len(known)))
        exact = np.array([trajectory.at(time) for time in t.tolist()])
        if scheme.reach > 1:
            history, landed = _two_step(problem, scheme, t, exact)
        else:
            spans = enumerate(pairwise(t.tolist()))
            known = {ends: known.get(ends) or taken(scheme, ends, exact[n]) for n, ends in spans}
            results = [problem.y0]
            for step, _ in known.values():
                results.append(step(results[-1]))
            history, landed = np.array(results), np.array([end for _, end in known.values()])
        judged = problem._deltas.judged(t, wanted)
        size = measure(problem, exact[judged])
        errors = np.where(judged, np.nan_to_num(size(history - exact), nan=np.inf), 0.0)
        if errors.max() <= accuracy:
            chosen = ChosenSteps(t, scheme, between(problem, np.flatnonzero(judged), history[judged], exact[judged]))
            if not _magnifies_rounding(problem, [step for step, _ in known.values()], history, accuracy):
                return chosen
            if unstable is None:  # it stands if shorter steps do no better, as the equation itself is then to blame
                unstable, limit = chosen, min(limit, _MORE_FOR_STABILITY * len(t))
        halved = np.arange(len(t) - 1)
        if accuracy < errors.max() < _UNSTABLE * accuracy:
            halved = _worst(_contributions(size, exact, landed, history, errors > accuracy), errors.max() / accuracy)
        finer = np.union1d(t, (t[:-1] / 2 + t[1:] / 2)[halved])
        if len(finer) == len(t):
            break
        t = _graded(finer) if scheme.reach > 1 else finer
    return unstable


def _magnifies_rounding(problem: Problem, steps: list[_Step], history: np.ndarray, accuracy: float) -> bool:
    """Smooth data hide that explicit terms are beyond their CFL limit, until rounding has grown into sight."""
    if not problem._equation.operators.explicit.terms:
        return False
    swings = swings_of(problem, history)
    sizes = np.maximum(swings.peaks, swings.sizes)
    sizes = np.pad(np.repeat(sizes, np.diff(swings.edges)), (0, history.shape[1] - swings.edges[-1]), "edge")
    moved = history[0] + _NUDGE * sizes * np.random.default_rng(0).standard_normal(history.shape[1])
    for step in steps:
        moved = step(moved)
    rounding = la.norm((moved - history[len(steps)]) / sizes, check_finite=False) * np.finfo(float).eps / _NUDGE
    return bool(steps) and not rounding <= _ROUNDING_SHARE * accuracy


def _two_step(problem: Problem, scheme: TimeScheme, t: np.ndarray, exact: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The scheme's solution, and where each step lands from `exact` values."""
    system, size = LinearSystem(problem._equation, t, scheme).assembled, len(problem.y0)
    ends, pivot_sizes = t[1:][system.step_of], problem._coupling.pivot_sizes
    factored = list(classical.factored_stages(system.H.tocsr(), size, ends, pivot_sizes))
    u = classical.substitute(factored, system.F.astype(np.result_type(system.H.dtype, system.F, exact)))
    history = system.history(u)
    u[system.results] = exact[1:].ravel()
    later = factored[system.starts[1] // size :]
    return history, np.array([history[1], *(u[at] + solve(system.F[at] - rows @ u) for at, rows, solve in later)])


def _graded(t: np.ndarray) -> np.ndarray:
    """`t`, with steps halved until none is too long for the one before it."""
    while len(abrupt := np.flatnonzero(np.diff(t)[1:] > _STABLE_RATIO * np.diff(t)[:-1]) + 1):
        if len(finer := np.union1d(t, t[abrupt] / 2 + t[abrupt + 1] / 2)) == len(t):
            break
        t = finer
    return t


def _contributions(
    size: _Measure, exact: np.ndarray, landed: np.ndarray, history: np.ndarray, too_far: np.ndarray
) -> np.ndarray:
    """What each step adds to the error of the times that are `too_far`. From `exact` values it has `landed`."""
    local, before, after = map(size, (landed - exact[1:], history - exact, history[1:] - landed))
    growth = np.divide(after, before[:-1], out=np.ones(len(local)), where=before[:-1] > 0)
    weights, later = np.zeros(len(local)), 0.0
    for n in reversed(range(len(local))):
        weights[n] = max(float(too_far[n + 1]), later)
        later = min(weights[n] * growth[n], _UNSTABLE)
    return weights * local


def _worst(local: np.ndarray, excess: float) -> np.ndarray:
    """The steps to halve, from their `local` contributions to an error that is `excess` times too large."""
    order = np.argsort(-local, kind="stable")
    enough = np.searchsorted(np.cumsum(local[order]), 1.5 * (1 - 1 / excess) * local.sum()) + 1
    order = order[: max(int(enough), len(local) // 16)]
    return order[local[order] >= _WORTH_HALVING * local.max()]


def _step(problem: Problem, scheme: TimeScheme, ends: tuple[float, float]) -> _Step:
    system = LinearSystem(problem._equation, np.array(ends), scheme)
    entries, modes, pivot_sizes = system.entries(), in_modes(problem._equation), problem._coupling.pivot_sizes
    if modes is None or (basis := modes.basis) is None:
        return _solved_step(entries, ends[1], pivot_sizes)
    forcing = basis.forward(entries.forcing.reshape(-1, modes.size)).ravel()
    step = _solved_step(system.on(modes).entries()._replace(forcing=forcing), ends[1], pivot_sizes)
    real = not any(map(np.iscomplexobj, (entries.H, entries.start, entries.forcing, problem.y0)))
    return lambda y: (np.real if real else np.asarray)(basis.inverse(step(basis.forward(y))))


def _collapsed(entries: Entries, factored: list[classical.FactoredStage]) -> _Step:
    """The step as one sparse matrix, from the sparse inverses of its stages. It is far smaller than they are."""
    known = sp.hstack([entries.start, sp.csr_array(entries.forcing[:, None])], format="csr")
    response = known[:0]
    for place, rows, solve in factored:
        response = sp.vstack([response, solve(known[place] - rows[:, : place.start] @ response)], format="csr")
    last = response[-entries.start.shape[1] :]
    return lambda y: last @ np.append(y, 1.0)


def _solved_step(entries: Entries, end: float, pivot_sizes: np.ndarray | None) -> _Step:
    (H, forcing, start, step_of), size = entries, entries.start.shape[1]
    try:
        if size <= LARGEST_BLOCK:
            peaks = classical.row_sizes(dense := H.toarray(), pivot_sizes)[:, None]
            response = np.linalg.solve(dense / peaks, np.column_stack([start.toarray(), forcing]) / peaks)[-size:]
            return lambda y: response[:, :-1] @ y + response[:, -1]
        factored = list(classical.factored_stages(H, size, np.full(len(step_of), end), pivot_sizes))
    except (InputError, np.linalg.LinAlgError):  # the step sits on a pole of the scheme
        return lambda y: np.full(size, np.inf)
    if all(isinstance(stage.solve, classical.ByInverse) for stage in factored):
        return _collapsed(entries, factored)
    kind = np.result_type(H.dtype, start.dtype, forcing)
    return lambda y: classical.substitute(factored, forcing.astype(kind) + start @ y)[-size:]
