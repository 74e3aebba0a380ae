"""Whether `sol.errors` holds at random places and times, for problems as users state them.

python benchmarks/anywhere.py [FAMILY ...] [--seeds N] [--first-seed K] [--classical | --method NAME]

Each problem is solved with default settings and its family's tol. The true error is in the measure of `sol.errors`,
but from `sol.interp` at random places and times. The exit status is 1 if any is over three times the reported one.
"""

import argparse
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from anywhere_problems import FAMILIES, Case

import plimex

LIMIT = 3.0  # of the true error over the reported one
PLACES = {1: 2000, 2: 60}  # along each axis
TIMES, EARLY_TIMES = 12, 4  # uniform over the span, and uniform in the logarithm over its first three decades
FOR_THE_SWING = 200  # further times
ROUNDING = 1e-12  # of a swing, which the exact solutions themselves have


def true_errors(sol: plimex.Solution, case: Case, rng: np.random.Generator) -> dict[str, float]:
    """For each field, the root mean square over the places at the worst time, over its swing."""
    start, end = sol.t[0], sol.t[-1]
    shares = np.r_[rng.random(TIMES), 10 ** rng.uniform(-3, 0, EARLY_TIMES)] if end > start else np.zeros(1)
    times = start + (end - start) * shares
    all_times = np.unique(np.r_[times, sol.t, np.linspace(start, end, FOR_THE_SWING)])
    places = [np.sort(rng.uniform(*ends, PLACES[len(case.box)])) for ends in case.box]
    mesh, errors = np.meshgrid(*places, indexing="ij"), {}
    for name, exact in case.exact.items():
        found = sol.interp(name, t=times, **dict(zip("xy", places, strict=False)))
        gap = found - np.array([exact(t, *mesh) for t in times])
        if not case.box:  # each unknown of an ODE has its own swing
            errors[name] = float((np.abs(gap) / np.ptp([exact(t) for t in all_times], axis=0)).max())
            continue
        sparse = [points[:: len(points) // 50] for points in mesh] if len(mesh) == 1 else mesh
        swing = np.ptp([*(exact(t, *sparse) for t in all_times)]) if end > start else np.ptp(exact(start, *mesh))
        errors[name] = float(np.sqrt(np.mean(gap.reshape(len(times), -1) ** 2, axis=1)).max() / swing)
    return errors


def ratio_of(case: Case, rng: np.random.Generator, solve: Callable) -> tuple[float, str]:
    """The worst true error over the reported one, and a line about it."""
    began = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sol = solve(case.problem, tol=case.tol)
        true = true_errors(sol, case, rng)
    ratios = {name: true[name] / max(sol.errors[name], ROUNDING) for name in true}
    name = max(ratios, key=ratios.get)
    line = f"{name}: true {true[name]:.1e}, reported {sol.errors[name]:.1e}, tol {case.tol:g}; y {sol.y.shape}"
    line += f"; {time.perf_counter() - began:.1f} s"
    return ratios[name], line + "".join(f"; {warning.category.__name__}" for warning in caught)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--classical", action="store_true")
    parser.add_argument("--method", default="imex")
    arguments, ratios, refused = parser.parse_args(), [], 0
    solve = plimex.solve_classical if arguments.classical else partial(plimex.solve, method=arguments.method)
    for number, family in enumerate(FAMILIES):
        if arguments.families and family.__name__ not in arguments.families:
            continue
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            rng = np.random.default_rng([number, seed])
            try:
                ratio, line = ratio_of(family(rng), rng, solve)
            except plimex.PlimexError as refusal:
                refused += 1
                print(f"{family.__name__:24}{seed:3}  refused: {refusal}", flush=True)
                continue
            ratios.append(ratio)
            print(f"{family.__name__:24}{seed:3}{ratio:7.2f}  {line}", flush=True)
    over = sum(ratio > LIMIT for ratio in ratios)
    print(f"\n{len(ratios)} answers and {refused} refusals; {over} are over {LIMIT:g} times their reported error")
    if ratios:
        print(f"true / reported: from {min(ratios):.2f} to {max(ratios):.2f}, median {statistics.median(ratios):.2f}")
    return int(bool(over or refused))


if __name__ == "__main__":
    sys.exit(main())
