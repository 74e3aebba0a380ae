"""The paper's Tables 1 and 2, measured. docs/costs.md explains the tables; the plots go to docs/figures."""

import argparse
from pathlib import Path

import costs_models as models
import costs_recipe
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

import plimex

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
STYLES = {
    "quantum IMEX": {"color": "black", "marker": "o", "linewidth": 2.2},
    "quantum IMEX, χ": {"color": "black", "marker": "o", "fillstyle": "none", "linewidth": 0.9},
    "HHL": {"color": "black", "marker": "s", "linestyle": "--", "fillstyle": "none"},
    "direct kinked": {"color": "0.4", "marker": "^"},
    "direct smooth": {"color": "0.4", "marker": "v", "fillstyle": "none"},
    "optimal LCHS": {"color": "0.4", "marker": "x", "linestyle": "--"},
    "Dyson (formula)": {"color": "0.55", "marker": "D", "linestyle": ":", "fillstyle": "none"},
    "Euler (formula)": {"color": "0.55", "marker": "+", "linestyle": ":"},
    "classical (multiply-adds)": {"color": "black", "linestyle": "-."},
}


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
    costs, widths = (Figure(figsize=(9.6, 6), layout="constrained") for _ in range(2))
    for row, (equation, sweeps) in enumerate(SWEEPS.items()):
        for column, (variable, values) in enumerate(sweeps.items()):
            methods = sweep(equation, variable, values)
            rows = [[name, *map(cell, found)] for name, found in methods.items()]
            for name in ("quantum IMEX", "direct smooth"):
                rows.append([f"{name}, queries alone", *(cell(c and models.Cost(c.queries)) for c in methods[name])])
            title = f"{equation.__name__}: queries × repetitions (qubits of the p or clock register)"
            show(title, [[variable, *(f"{value:g}" for value in values)], *rows])
            for figure, quantity in ((costs, "total"), (widths, "width")):
                axes = figure.add_subplot(2, 3, 3 * row + column + 1, title=equation.__name__, xlabel=variable)
                draw(axes, values, methods, quantity)
    FIGURES.mkdir(exist_ok=True)
    for figure, name, label in ((costs, "costs", "queries × repetitions"), (widths, "costs-width", "register qubits")):
        figure.supylabel(label)
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
        figure.savefig(FIGURES / f"{name}.png", dpi=85)


def draw(axes, values, methods, quantity):
    for name, costs in methods.items():
        points = [(x, y) for x, cost in zip(values, costs, strict=True) if cost and (y := getattr(cost, quantity))]
        if points:
            axes.plot(*zip(*points, strict=True), label=name, **STYLES[name])
    axes.set(xscale="log", yscale="log" if quantity == "total" else "linear")
    axes.set_xticks(values, [f"{value:g}" if value >= 1 else f"{value:.0e}".replace("-0", "-") for value in values])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_inverted(values[0] > values[-1])
    axes.yaxis.get_major_locator().set_params(**({"integer": True} if quantity == "width" else {}))


def with_time_error():
    """Rows in which δ also covers the error of the time steps, which the direct methods do not make."""
    problem, steps = heat(7, 1.0), 1
    exact = plimex.solve_classical(problem, method="direct").y[-1]
    yield ["δ", "steps", "quantum IMEX", "HHL", "direct smooth"]
    for delta in (1e-2, 1e-3, 1e-4):
        while np.linalg.norm(plimex.solve_classical(problem, steps).y[-1] - exact) > delta * np.linalg.norm(exact):
            steps *= 2
        plan = plimex.schrodingerize(problem, steps, delta)
        costs = models.of_plan(plan), models.hhl(plan, delta), models.direct(problem, delta, "smooth")
        yield [f"{delta:g}", steps, *map(cell, costs)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("tables", "recipe", "tuning"), help="run one part")
    parser.add_argument("--widest", type=int, default=13, help="the widest p register of the recipe that is run")
    arguments = parser.parse_args()
    if arguments.only in (None, "tables"):
        tables()
        show("heat, n = 7, ε = 1, with the error of the time steps", with_time_error())
    if arguments.only in (None, "tuning"):
        show("The default plan and its neighbours", costs_recipe.neighbours())
    if arguments.only in (None, "recipe"):
        show("The default plan against the paper's recipe", costs_recipe.against_recipe(arguments.widest))


if __name__ == "__main__":
    main()
