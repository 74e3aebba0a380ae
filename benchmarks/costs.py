"""What circuits cost, and the paper's Tables 1 and 2 counted. docs/costs.md explains the output."""

import argparse
from pathlib import Path

import costs_growth
import costs_headline
import costs_models as models
import costs_recipe
import costs_scaling
import numpy as np

import plimex

FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "costs.png"
LEGEND = """
Each cell is queries × amplified repetitions for the final state, and in brackets the qubits of the p or clock register.
Each query is to that method's own block encoding; state preparation is left out, and nothing is run. Unless varied,
ε = δ = 1e-3, and n is 15 for heat and 16 for telegraph. The steps follow the paper's rule.

quantum IMEX   the Richardson flow with diagonal scaling; with χ, F is in the Hamiltonian
HHL            phase estimation on the same scaled block system, given its true singular values (hhl.py)
direct         no time steps. Kinked is also the original LCHS, whose Cauchy kernel is that profile's transform
optimal LCHS   no time steps, with Low and Somma's kernel
Dyson, Euler   An et al.'s algorithms by the formulas of the paper's Table 1, with the constant 1: compare slopes only
classical      multiply-adds of a sparse LU solve in each step, a far cheaper unit than a query
"""


def heat(n=15, eps=1e-3):
    """Both problems have constant coefficients, which the direct methods need."""
    return plimex.Heat(n, a=1.0, u0=1.0, t_end=0.1, eps=eps, boundary=lambda t, x: 1 - x)


def telegraph(n=16, eps=1e-3):
    data = {"u0": lambda x: np.where(x < 0.5, 2.0, 1.0), "u_boundary": lambda t, x: 2 - x}
    return plimex.Telegraph(n, a=0.25, t_end=0.1, eps=eps, **data)


SWEEPS = {
    heat: {"ε": (1, 1e-2, 1e-4, 1e-6, 1e-8), "n": (7, 15, 31, 63), "δ": (1e-2, 1e-4, 1e-6, 1e-8)},
    telegraph: {"ε": (1e-1, 1e-2, 1e-3, 1e-4, 1e-6), "n": (8, 16, 32, 64), "δ": (1e-2, 1e-4, 1e-6, 1e-8)},
}


def show(title, rows):
    print(f"\n{title}\n")
    for number, row in enumerate(rows):
        print("| " + " | ".join(map(str, row)) + " |" + ("" if number else "\n" + "|---" * len(row) + "|"), flush=True)


def cell(cost):
    return "refused" if cost is None else f"{cost.total:.1e}" + (f" ({cost.width})" if cost.width else "")


def sweep(equation, variable, values):
    """For each method, its cost at each value."""
    if variable == "δ":
        columns = [models.compare(equation(), value) for value in values]
    else:
        columns = [models.compare(equation(**{"eps" if variable == "ε" else "n": value}), 1e-3) for value in values]
    return {name: [column[name] for column in columns] for name in columns[0]}


def tables():
    print(LEGEND)
    for equation, sweeps in SWEEPS.items():
        for variable, values in sweeps.items():
            methods = sweep(equation, variable, values)
            rows = [[name, *map(cell, found)] for name, found in methods.items()]
            for name in ("quantum IMEX", "direct smooth"):
                rows.append([f"{name}, queries alone", *(cell(c and models.Cost(c.queries)) for c in methods[name])])
            show(equation.__name__, [[variable, *(f"{value:g}" for value in values)], *rows])
    show("heat, n = 7, ε = 1, with the error of the time steps", with_time_error())


def with_time_error():
    """Rows in which δ also covers the error of the time steps, which the direct methods do not make."""
    problem, steps = heat(7, 1.0), 1
    exact = plimex.solve_classical(problem, method="direct").y[-1]
    yield ["δ", "steps", "quantum IMEX", "HHL", "direct smooth"]
    for delta in (1e-2, 1e-3, 1e-4):
        while np.linalg.norm(plimex.solve_classical(problem, steps).y[-1] - exact) > delta * np.linalg.norm(exact):
            steps *= 2
        plan = models.paper_plan(problem, delta, steps)
        costs = models.of_plan(plan), models.hhl(plan, delta), models.direct(problem, delta, "smooth")
        yield [f"{delta:g}", steps, *map(cell, costs)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {
        "headline": lambda: show("One quantity of the final state, to 1% of the equation", costs_headline.rows()),
        "final": lambda: show("The sum of the final state, to 1% of the scheme", costs_headline.against_recipe()),
        "schemes": lambda: show("The schemes on a variable coefficient", costs_growth.schemes()),
        "boundaries": lambda: show("Where the queries grow with the grid", costs_growth.boundaries()),
        "structured": lambda: show("Constant coefficients, and Pauli words", costs_growth.structured()),
        "scaling": lambda: show("T gates for the sum over the history", costs_scaling.rows(FIGURE)),
        "command": lambda: show("A cube of 2^20 − 1 points a side", costs_scaling.command()),
        "qsvt": lambda: show("Dalzell's reflection, as method='qsvt'", costs_scaling.reflection()),
        "telegraph": lambda: show("The telegraph example", costs_scaling.telegraph()),
        "tables": tables,
        "tuning": lambda: show("The default plan and its neighbours", costs_recipe.neighbours()),
        "recipe": lambda: show("The default plan against the paper's recipe", costs_recipe.against_recipe(widest)),
    }
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--widest", type=int, default=13, help="the widest p register of the recipe that is run")
    arguments = parser.parse_args()
    widest = arguments.widest
    for name in [arguments.only] if arguments.only else parts:
        parts[name]()


if __name__ == "__main__":
    main()
