"""One quantity of the final state to 1% of the differential equation: plimex beside three other ways to it."""

import math
import warnings
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
from costs_scaling import ERROR, MULTIGRID_SWEEPS, TOL, WIDE, by_reflection, heat, recipe

import plimex
from plimex._classical.tableaus import NAMED
from plimex._operators import classical
from plimex._operators.system import LinearSystem

# The shares of the 1%, which add up to it.
GRID, STEPS, CIRCUIT, ESTIMATE = 0.0025, 0.0025, 0.001, 0.004
STAGES = {"imex-euler": 1, "ars222": 2, "ars443": 4, "radau5": 3, "sdirk4": 5}
FLOPS = 1e9  # in a second, which one core exceeds


class Value(NamedTuple):
    """The quantity; it as a share of ‖weights‖·‖y‖; ‖y‖ at the end as a share of its largest; and the L² norm of u."""

    quantity: float
    overlap: float
    remaining: float
    norm: float


class Case(NamedTuple):
    problem: Callable  # of n
    value: Callable  # of n, the steps and the scheme, by a classical solve
    flops: Callable  # of n, for one stage
    finer: int
    for_recipe: Callable  # the largest that the paper's recipe can plan, with its steps


def total_heat(n, steps, scheme):
    """The coefficient depends on x alone, so each pair of sine modes in y and z is a problem on a line.

    Only the pairs (1, 1), (1, 3) and (3, 1) are left at the end; the others add under 1e-5 of them.
    """
    h, total, squares = 1 / (n + 1), 0.0, 0.0
    for waves, count in (((1, 1), 1), ((1, 3), 2)):
        angles = np.pi * h * np.array(waves) / 2
        rate, weight = np.sum((2 / h * np.sin(angles)) ** 2), count * np.prod(2 * (h / np.tan(angles)) ** 2)
        parameters = {"a": "2 + cos(pi*x)", "k": rate}
        line = plimex.PDE("dt(u) = dx(a*dx(u)) - k*a*u", n=n, t_end=0.1, initial=1, bc="u = 0", parameters=parameters)
        u = solved(line, steps, scheme)[-1]
        total, squares = total + weight * h * u.sum(), squares + weight * h * u @ u
    norm = math.sqrt(squares)  # y0 and the weights have about the norm 1
    return Value(total, total / norm, norm, norm)


def solved(problem, steps, scheme):
    """`solve_classical`'s y, without its checks."""
    return classical.solve(LinearSystem(problem._equation, np.linspace(0, problem.t_end, steps + 1), NAMED[scheme])).y


def telegraph(n):
    """The paper's example, on the grid that stays accurate with long steps."""
    data = {"u0": lambda x: np.where(x < 0.5, 2.0, 1.0), "u_boundary": lambda t, x: 2 - x}
    return plimex.Telegraph(n, a=lambda t: 0.5 * t + 0.25, eps=1e-6, t_end=0.1, grid="staggered", **data)


def second_sine(n, steps, scheme):
    y, weights = solved(telegraph(n), steps, scheme), np.sin(2 * np.pi * np.arange(1, n + 1) / (n + 1)) / (n + 1)
    quantity, norms = weights @ y[-1, :n], np.linalg.norm(y, axis=1)
    of_u = np.linalg.norm(np.r_[y[-1, :n], math.sqrt(5 / 2)]) / math.sqrt(n + 1)  # the boundary values count half
    return Value(quantity, quantity / np.linalg.norm(weights) / norms[-1], norms[-1] / norms.max(), of_u)


CASES = {
    "heat, ∫u": Case(
        lambda n: heat(n, 3), total_heat, lambda n: n**3 * MULTIGRID_SWEEPS * 14, 2**20 - 1, lambda: (heat(7, 3), 16)
    ),
    "telegraph, ∫u sin 2πx": Case(
        telegraph, second_sine, lambda n: 16 * n, 2**30 - 1, lambda: (plimex.examples.telegraph(), None)
    ),
}


def near(value, other, share):
    """The state's norm must agree too, as two errors of the quantity alone may cancel by luck."""
    return abs(value.quantity / other.quantity - 1) < share and abs(value.norm / other.norm - 1) < share


def needs(case):
    """The coarsest grid, and then the fewest stages, within their shares; and the quantity on a fine grid."""
    true = case.value(1023, 32, "sdirk4")
    n = next(2**k - 1 for k in range(2, 10) if near(case.value(2**k - 1, 32, "sdirk4"), true, GRID))
    exact = case.value(n, 32, "sdirk4")
    for stages, scheme in product(range(1, 65), STAGES):
        steps, rest = divmod(stages, STAGES[scheme])
        if not rest and near(case.value(n, steps, scheme), exact, STEPS):
            return n, steps, scheme, true.quantity
    raise AssertionError("no scheme is accurate enough in 64 stages")


def rows():
    yield [
        *["quantity", "n", "steps", "off the equation", "tol", "error", "flow", "logical qubits", "queries"],
        *["T in one circuit", "circuits", "T in all", "physical qubits", "seconds", "qsvt, T in all", "qsvt, seconds"],
        *["classical flops", "classical seconds"],
    ]
    warnings.simplefilter("ignore", plimex.PlimexWarning)  # of the steps and grids that are tried and found too coarse
    for name, case in CASES.items():
        coarse, steps, scheme, true = needs(case)
        for n in (coarse, case.finer):
            value = case.value(min(n, 1023), steps, scheme)
            tol, error = CIRCUIT * value.overlap * value.remaining, ESTIMATE * value.overlap
            choices = {"scheme": scheme, "precondition": "circuit", "options": plimex.Options(**WIDE)}
            plan = plimex.schrodingerize(case.problem(n), steps, tol, **choices)
            cost = plan.resources("qsp", at="final", error=error)
            machine, flops = cost.physical(), case.flops(n) * steps * STAGES[scheme]
            figures = [cost.t_gates, cost.circuits, cost.total_t_gates, machine.total_qubits, machine.total_seconds]
            reflected = by_reflection(case.problem(n), steps, tol, error, "final", **choices)
            figures += [reflected.total_t_gates, reflected.physical().total_seconds, flops, flops / FLOPS]
            yield [
                *[name, n, f"{steps} of {scheme}", f"{value.quantity / true - 1:.2%}", f"{tol:.1e}", f"{error:.1e}"],
                *[plan._for("final").prepared.design.bounds.name, cost.qubits, cost.queries],
                *(f"{float(figure):.1e}" for figure in figures),
            ]


def against_recipe():
    """The recipe takes Euler's steps and cannot be planned for the sizes above, so both take the largest that can."""
    yield ["problem", "paper's recipe, T in all", "plimex, T in all"]
    for case in CASES.values():
        problem, steps = case.for_recipe()
        plan = plimex.schrodingerize(problem, steps, TOL, options=plimex.Options(**WIDE))
        totals = recipe(problem, steps, "final"), plan.resources("qsp", at="final", error=ERROR).total_t_gates
        yield [problem, *(f"{float(total):.1e}" for total in totals)]
