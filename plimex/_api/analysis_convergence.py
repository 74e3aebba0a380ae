"""Errors and orders over a list of grids or of steps."""

import reprlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import printing, validate
from .._base.entry import public
from .._base.errors import GridWarning, InputError, StepWarning
from .._classical import grids
from .._classical.request import Request
from .._classical.swing import swings_of
from .._files.text import FilePath
from .._methods import registry
from .._problems.base import Problem, checked
from .classical import solve_classical
from .solution import Solution
from .solve import solve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOL = 1e-6  # of each solve, unless one is given: the circuit's error must stay below those of the table


@public
@dataclass(frozen=True, eq=False, repr=False)
class Convergence:
    """The errors and orders that `convergence` found. It prints as a table.

    Attributes:
        varied: The argument that was varied, `"n"` or `"steps"`.
        sizes: Its values, one for each row.
        spacings: The spacing along the first axis, or the mean step, of each row.
        errors: For each column, the error of each row, in the measure of `Solution.errors`.
        orders: For each column, the slope of a straight line through the logarithms of its errors and spacings.
        measure: What the errors were taken against, and how the answers were computed.

    Examples:
        >>> import plimex
        >>> decay = plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]])
        >>> table = plimex.analysis.convergence(decay, steps=[16, 32], classical=True)
        >>> table.sizes, round(table.orders["y"])
        ((16, 32), 1)
    """

    varied: str
    sizes: tuple[Any, ...]
    spacings: np.ndarray
    errors: dict[str, np.ndarray]
    orders: dict[str, float]
    measure: str

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw the errors against the spacing on logarithmic axes.

        Args:
            path: A file to which the figure is saved, in the format that its ending names.

        Returns:
            The Matplotlib figure.

        Examples:
            >>> import plimex
            >>> decay = plimex.LinearODE([1.0], 1.0, stiff=[[-1.0]])
            >>> table = plimex.analysis.convergence(decay, steps=[16, 32], classical=True)
            >>> table.plot().axes[0].get_xscale()
            'log'
        """
        from . import plotting

        with plotting.figure(path) as figure:
            curves = {f"{name}: order {self.orders[name]:.2f}": errors for name, errors in self.errors.items()}
            plotting.draw_convergence(figure, "spacing h" if self.varied == "n" else "step Δt", self.spacings, curves)
        return figure

    def _rows(self) -> dict[str, str]:
        width = max(13, *map(len, self.errors))
        columns = [[name, *self._cells(errors), f"{self.orders[name]:.2f}"] for name, errors in self.errors.items()]
        lines = ("  ".join(cell.ljust(width) for cell in row).rstrip() for row in zip(*columns, strict=True))
        return dict(zip([self.varied, *map(str, self.sizes), "order"], lines, strict=True))

    def _cells(self, errors: np.ndarray) -> list[str]:
        """Each error, with the order since the row above."""
        orders = [_order(self.spacings[k : k + 2], errors[k : k + 2]) for k in range(len(errors) - 1)]
        return [f"{errors[0]:.1e}", *(f"{e:.1e} ({order:.1f})" for e, order in zip(errors[1:], orders, strict=True))]

    def __repr__(self) -> str:
        return printing.table(f"Errors {self.measure}", self._rows())


@public
def convergence(
    problem: Problem | Mapping[Any, Problem],
    *,
    n: Any = None,
    steps: Any = None,
    exact: Any = None,
    classical: bool = False,
    **settings: Any,
) -> Convergence:
    """Solve a problem on several grids or with several numbers of steps, and tabulate the errors and their orders.

    Args:
        problem: One problem, which gives a column for each field. A dictionary of problems, as for several eps,
            gives a column for each problem, with its worst field.
        n: A list of grids, or one grid for all `steps`. With a list, `steps` is one value or a list as long.
        steps: A list of numbers of steps, or one value as `solve` takes it.
        exact: The solution `f(t, x, y, ...)` of the first field, or `f(t)` of an ODE. It may be a dictionary of
            those, by field or by the keys of `problem`. Without it, the errors are plimex's estimates of the part
            that the list varies.
        classical: Whether to step the scheme classically, which is quicker and runs no circuit.
        **settings: Further arguments of `solve`. Here `tol` is 1e-6 unless you give it.

    Returns:
        The table.

    Examples:
        >>> import numpy as np, plimex
        >>> heat = plimex.Heat(7, a=1, u0=lambda x: np.sin(np.pi * x), t_end=0.1)
        >>> exact = lambda t, x: np.exp(-np.pi**2 * t) * np.sin(np.pi * x)
        >>> table = plimex.analysis.convergence(heat, n=[7, 15, 31], exact=exact, classical=True)
        >>> round(table.orders["u"])
        2
    """
    varied, runs = _runs(n, steps)
    problems = problem if isinstance(problem, Mapping) else {None: problem}
    if not problems:
        raise InputError("problem is an empty dictionary; put at least one problem in it.")
    if validate.flag("classical", classical) and (unused := set(settings) - {"scheme", "method", "tol", "t_eval"}):
        raise InputError(f"{', '.join(sorted(unused))} has no use with classical=True, which runs no circuit; drop it.")
    cause = "grid" if varied == "n" and not _is_list(steps) else "steps" if varied == "steps" else None
    columns: dict[str, list[float]] = {}
    for label, one in problems.items():
        known = exact[label] if label is not None and isinstance(exact, Mapping) and label in exact else exact
        spacings = []
        for points, count in runs:
            posed = checked(one) if points is None else grids.with_n(checked(one), points)
            sol = _solved(posed, count, classical, settings)
            errors = _estimated(sol, cause) if known is None else _measured(posed, sol, known)
            for name, error in (errors if label is None else {str(label): max(errors.values())}).items():
                columns.setdefault(name, []).append(error)
            mean_step = (sol.t[-1] - sol.t[0]) / max(len(sol.t) - 1, 1)
            spacings.append(posed._equation.operators.mass.grids[0][0].spacing if varied == "n" else mean_step)
    table = {name: np.array(column) for name, column in columns.items()}
    orders = {name: _order(np.array(spacings), column) for name, column in table.items()}
    against = "against the exact solution" if exact is not None else f"of the {cause or 'grid and steps'}, estimated"
    measure = against + (", stepped classically" if classical else "")
    return Convergence(varied, tuple(n if varied == "n" else steps), np.array(spacings), table, orders, measure)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or np.ndim(value) > 0


def _runs(n: Any, steps: Any) -> tuple[str, list[tuple[Any, Any]]]:
    """What varies, and the n and the steps of each row."""
    varied, sizes = ("n", n) if _is_list(n) else ("steps", steps)
    if not _is_list(sizes) or len(sizes) < 2 or len(set(map(str, sizes))) < len(sizes):
        raise InputError("convergence needs a list of two or more different n or steps, such as n=[7, 15, 31].")
    for size in sizes:
        for count in size if varied == "n" and _is_list(size) else [size]:
            validate.integer(varied, count)
    if varied == "steps":
        return varied, [(n, count) for count in steps]
    if not _is_list(steps):
        return varied, [(points, steps) for points in n]
    if len(steps) != len(n):
        raise InputError(f"n has {len(n)} entries and steps {len(steps)}; give as many of each, or one value as steps.")
    return varied, list(zip(n, steps, strict=True))


def _solved(problem: Problem, steps: Any, classical: bool, settings: Mapping[str, Any]) -> Solution:
    takes_steps = registry.named(settings.get("method", Request.method)).takes_steps
    if steps is None and takes_steps and not grids.has_viscosity(problem):
        steps = "auto"  # whose error stays below the grid's
    solver: Callable[..., Solution] = solve_classical if classical else solve
    with warnings.catch_warnings():
        for kind in (GridWarning, StepWarning):  # the coarse rows are meant to be so
            warnings.simplefilter("ignore", kind)
        return solver(problem, steps, **{"tol": _TOL, **settings})


def _estimated(sol: Solution, cause: str | None) -> dict[str, float]:
    if sol.errors is None:
        raise InputError(f"The error is {sol._judged.unknown}; pass exact, or leave the checks on.")
    return sol.errors if cause is None else sol._judged.causes[cause]


def _measured(problem: Problem, sol: Solution, exact: Any) -> dict[str, float]:
    names: Sequence[str] = sol.fields or ("y",)
    functions = exact if isinstance(exact, Mapping) else {names[0]: exact}
    if not functions or not all(map(callable, functions.values())):
        raise InputError(f"exact={reprlib.repr(exact)} is not valid; pass a function, or a dictionary of functions.")
    truth = sol.y.astype(complex)
    for name, function in functions.items():
        validate.choice("a key of exact", name, names)
        values = sol._field(name).select(truth) if sol.fields else truth
        mesh = np.meshgrid(*sol._field(name).axes, indexing="ij") if sol.fields else ()
        for level, t in zip(values, sol.t.tolist(), strict=True):
            level[...] = validate.shaped("exact", validate.call("exact", function, t, *mesh), level.shape)
    errors = swings_of(problem, truth).by_field(sol.y - truth)
    return {name: errors[name] for name in functions}


def _order(spacings: np.ndarray, errors: np.ndarray) -> float:
    """NaN where an error is zero."""
    return float(np.polyfit(np.log(spacings), np.log(errors), 1)[0]) if errors.min() > 0 else float("nan")
