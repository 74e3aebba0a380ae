"""The error estimates, their warnings and n="auto", against exact solutions; and what the checks cost.

python benchmarks/accuracy.py [estimates] [auto] [time] [--seeds N] [--classical]

With --classical the scheme is stepped classically, which leaves out the circuit's error and the warnings.
"""

import argparse
import statistics
import time
import tracemalloc
import warnings
from collections.abc import Iterator

import numpy as np
from accuracy_problems import FAMILIES, Case, true_errors, true_errors_anywhere

import plimex


def cases(seeds: int) -> Iterator[tuple[str, Case]]:
    for seed in range(seeds):
        for number, family in enumerate(FAMILIES):
            yield f"{family.__name__} {seed}", family(np.random.default_rng([number, seed]))


def solved(problem, classical: bool, **settings) -> tuple[plimex.Solution, bool]:
    """The solution, and whether anything warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sol = (plimex.solve_classical if classical else plimex.solve)(problem, **settings)
    kinds = (plimex.GridWarning, plimex.StepWarning, plimex.PlimexWarning)
    return sol, any(issubclass(warning.category, kinds) for warning in caught)


def distance(sol: plimex.Solution, case: Case) -> float:
    """From the PDE, in the measure of tol or against the swings, whichever is larger."""
    gaps, sizes = np.zeros((2, len(sol.t)))
    for name, function in case.exact.items():
        axes = sol.grid(name)
        mesh = np.meshgrid(*(axes if isinstance(axes, tuple) else [axes]), indexing="ij")
        for k, t in enumerate(sol.t):
            truth = function(t, *mesh)
            gaps[k] += np.sum(np.abs(sol[name][k] - truth) ** 2)
            sizes[k] += np.sum(np.abs(truth) ** 2)
    return max(np.sqrt(gaps.max() / sizes.max()), *true_errors(sol, case.exact).values())


def estimates(seeds: int, classical: bool) -> None:
    ratios, silent, false_alarms, far, near = [], 0, 0, 0, 0
    for name, case in cases(seeds):
        for n in case.sizes:
            sol, warned = solved(case.make(n), classical)
            true, estimate = max(true_errors_anywhere(sol, case.exact).values()), max(sol.errors.values())
            far, near = far + (true > 0.2), near + (true <= 0.03)
            missed, alarm = true > 0.2 and not warned and not classical, true <= 0.03 and warned
            silent, false_alarms = silent + missed, false_alarms + alarm
            if in_range := 1e-4 <= true <= 0.3:
                ratios.append(estimate / true)
            if missed or alarm or (in_range and not 0.5 <= ratios[-1] <= 2):
                print(f"  {name}, n={n}: true {true:.1e}, estimated {estimate:.1e}, warned {warned}", flush=True)
    print(f"{silent} of {far} answers over 20% off had no warning; {false_alarms} of {near} within 3% had one")
    within = sum(0.5 <= ratio <= 2 for ratio in ratios)
    print(f"{within} of {len(ratios)} estimates are within a factor 2; estimate / truth:", spread(ratios))


def auto(seeds: int, classical: bool) -> None:
    shares, excesses, silent = [], [], 0
    for name, case in cases(seeds):
        sol, warned = solved(case.make("auto"), classical, tol=case.tol)
        shares.append(distance(sol, case) / case.tol)
        silent += shares[-1] > 2 and not warned
        points = max(sol[sol.fields[0]].shape[1:])
        excesses.append(points / least_points(case, points, sol))
        if shares[-1] > 1 or excesses[-1] > 4 or warned:
            line = f"n={points}, error {shares[-1]:.2f} tol, {excesses[-1]:.1f} times the points, warned {warned}"
            print(f"  {name}: {line}", flush=True)
    print(f"{sum(s <= 1 for s in shares)} of {len(shares)} meet tol, {silent} miss it twice over in silence")
    print("error / tol:", spread(shares), "\npoints / points needed:", spread(excesses))


def least_points(case: Case, chosen: int, sol: plimex.Solution) -> int:
    """By bisection on the true error. Every axis has as many, and the rest is as plimex chose it, with finer steps."""
    low, high = 2, chosen
    while high - low > max(1, high // 16):
        middle = (low + high) // 2
        problem = case.make("auto")._replace(n=middle)
        if isinstance(problem, plimex.Transport):
            problem = problem._replace(directions=sol.y.shape[1] // chosen // 2 * 2)
        error = distance(plimex.solve_classical(problem, "auto", tol=case.tol / 5), case)
        low, high = (low, middle) if error <= case.tol else (middle, high)
    return high


def cost(seeds: int, classical: bool) -> None:
    """A default solve against the same with check=False."""
    times, peaks = [], []
    for name, case in cases(1):
        for n in case.sizes[1::2]:
            checked, bare = (min(seconds(case, n, check) for _ in range(2)) for check in (True, False))
            times.append(checked / bare)
            if times[-1] > 2:
                print(f"  {name}, n={n}: {checked:.2f} s against {bare:.2f} s", flush=True)
        peaks.append(peak(case, True) / peak(case, False))
    print("time with the checks / without:", spread(times), "\npeak of NumPy's memory, likewise:", spread(peaks))


def seconds(case: Case, n: int, check: bool) -> float:
    start = time.process_time()
    solved(case.make(n), False, options=plimex.Options(check=check))
    return time.process_time() - start


def peak(case: Case, check: bool) -> int:
    tracemalloc.start()
    solved(case.make(case.sizes[-1]), False, options=plimex.Options(check=check))
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def spread(values: list[float]) -> str:
    return f"least {min(values):.2f}, median {statistics.median(values):.2f}, most {max(values):.2f}"


if __name__ == "__main__":
    parts = {"estimates": estimates, "auto": auto, "time": cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--classical", action="store_true")
    arguments = parser.parse_args()
    for part in arguments.parts or parts:
        print(part, flush=True)
        parts[part](arguments.seeds, arguments.classical)
