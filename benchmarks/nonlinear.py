"""Rounds and windows: speed beside SciPy, Carleman's table, the Test Set for IVP Solvers, long runs, and noise.

python benchmarks/nonlinear.py [speed] [carleman] [test-set] [long] [shots] [noise]

Times are CPU seconds. SciPy runs at the loosest tolerance, in half decades, whose true error is no larger than
plimex's, at the same times. "noise" needs the extra `qiskit`, and takes a minute or two for each solve
on a fake back end.
"""

import argparse
import cProfile
import pstats
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import plimex
from plimex import Options


def robertson(t: float, y: np.ndarray) -> Any:
    return [-0.04 * y[0] + 1e4 * y[1] * y[2], 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2, 3e7 * y[1] ** 2]


def van_der_pol(t: float, y: np.ndarray) -> Any:
    return [y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]]


def hires(t: float, y: np.ndarray) -> Any:
    bound = 280 * y[5] * y[7]
    return [
        -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007,
        1.71 * y[0] - 8.75 * y[1],
        -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4],
        8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3],
        -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6],
        -bound + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6],
        bound - 1.81 * y[6],
        -bound + 1.81 * y[6],
    ]


def oregonator(t: float, y: np.ndarray) -> Any:
    first = 77.27 * (y[1] + y[0] * (1 - 8.375e-6 * y[0] - y[1]))
    return [first, (y[2] - (1 + y[0]) * y[1]) / 77.27, 0.161 * (y[0] - y[2])]


def e5(t: float, y: np.ndarray) -> Any:
    a, b, c, d = 7.89e-10 * y[0], 1.1e7 * y[0] * y[2], 1.13e3 * y[3], 1.13e9 * y[1] * y[2]
    return [-a - b, a - d, (a - d) - (b - c), b - c]


def akzo_nobel(t: float, y: np.ndarray) -> Any:
    """With its one constraint solved for the sixth species."""
    root = np.sqrt(abs(y[1]))
    r1, r2, r3 = 18.7 * y[0] ** 4 * root, 0.58 * y[2] * y[3], 0.58 / 34.4 * y[0] * y[4]
    r4, r5 = 0.09 * y[0] * y[3] ** 2, 0.42 * (115.83 * y[0] * y[3]) ** 2 * root
    inflow = 3.3 * (0.9 / 737 - y[1])
    return [-2 * r1 + r2 - r3 - r4, -r1 / 2 - r4 - r5 / 2 + inflow, r1 - r2 + r3, -r2 + r3 - 2 * r4, r2 - r3 + r5]


TEST_SET = {
    "HIRES": (hires, [1, 0, 0, 0, 0, 0, 0, 0.0057], 321.8122),
    "Akzo Nobel": (akzo_nobel, [0.444, 0.00123, 0, 0.007, 0], 180),
    "E5": (e5, [1.76e-3, 0, 0, 0], 1e13),
    "Oregonator": (oregonator, [1, 2, 3], 360),
}


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def distance(y: np.ndarray, right: np.ndarray) -> float:
    """In the measure of tol."""
    return float(np.linalg.norm(y - right, axis=1).max() / np.linalg.norm(right, axis=1).max())


def by_scipy(fun: Any, y0: Any, t: np.ndarray, method: str, rtol: float, atol: float) -> np.ndarray:
    return solve_ivp(fun, (t[0], t[-1]), y0, method, t_eval=t, rtol=rtol, atol=atol).y.T


def beside_scipy(name: str, problem: Any, fun: Any, method: str, target: int) -> None:
    sol, ours = timed(lambda: plimex.solve(problem))
    right = by_scipy(fun, problem.y0, sol.t, "LSODA" if method == "Radau" else method, 3e-14, 1e-16)
    error = distance(sol.y, right)
    for rtol in 10 ** -np.arange(2, 13, 0.5):
        y, theirs = timed(lambda rtol=rtol: by_scipy(fun, problem.y0, sol.t, method, rtol, 1e-3 * rtol))  # type: ignore[misc]
        if y.shape == right.shape and distance(y, right) <= error:
            break
    print(
        f"| {name} | {len(sol.t) - 1} | {sol.rounds} | {error:.1e} | {ours:.2f} s | {method} at {rtol:.0e}, "
        f"{theirs:.3f} s | {ours / theirs:.0f} | {target} |"
    )


def wave(periods: float) -> Any:
    return plimex.PDE(["dt(u) = dx(v)", "dt(v) = dx(u)"], n=64, t_end=periods, initial={"u": "sin(2*pi*x)", "v": 0})


def speed() -> None:
    print("| Problem | Steps | Rounds | True error | plimex | SciPy | Ratio | Target |")
    plimex.solve(plimex.ODE(robertson, [1, 0, 0], 1e-3))  # loads and compiles
    plimex.solve(wave(0.1))
    beside_scipy("Robertson to 1e5", plimex.ODE(robertson, [1, 0, 0], 1e5), robertson, "Radau", 100)
    matrix = wave(5)._equation.affine("implicit", 0.0).matrix()
    beside_scipy("a wave for 5 periods", wave(5), lambda t, y: matrix @ y, "DOP853", 60)
    beside_scipy("van der Pol to 3000", plimex.ODE(van_der_pol, [2, 0], 3000), van_der_pol, "Radau", 200)
    with cProfile.Profile() as profile:
        plimex.solve(plimex.ODE(robertson, [1, 0, 0], 1e5))
    spent = {name: row[3] for (path, _, name), row in pstats.Stats(profile).stats.items() if "_api" in path}  # type: ignore[attr-defined]
    shares = {"the device": "correct", "planning": "plan", "all rounds": "converge"}
    print("Robertson, under the profiler:", ", ".join(f"{what} {spent[name]:.2f} s" for what, name in shares.items()))


def carleman() -> None:
    """Liu et al., PNAS 118 (2021): forced Burgers on 16 points, with their differences."""
    U, x = 15**-0.5, np.linspace(-0.5, 0.5, 16)[1:-1]

    def burgers(t: float, u: np.ndarray) -> np.ndarray:
        v, force = np.pad(u, 1), U * np.exp(-512 * (x - 0.25) ** 2) * np.cos(2 * np.pi * t)
        return U / 20 * np.diff(v, 2) * 15**2 - (v[2:] ** 2 - v[:-2] ** 2) * 15 / 4 + force

    problem = plimex.ODE(burgers, -U * np.sin(2 * np.pi * x), 3)
    warnings.filterwarnings("ignore", "Carleman's truncation has not converged")  # which the table shows
    print("| Degree | Unknowns | Qubits | Error | Theirs | Time |")
    for order, theirs in enumerate([0.123, 0.0589, 0.0293, 0.0155], 1):
        lifted = plimex.carleman(problem, order)
        sol, seconds = timed(lambda lifted=lifted: plimex.solve(lifted, 31, scheme="ars222"))  # type: ignore[misc]
        error = np.linalg.norm(sol.y - by_scipy(burgers, problem.y0, sol.t, "DOP853", 1e-10, 1e-12), axis=1).max()
        print(f"| {order} | {len(lifted.y0):,} | {sol.settings['qubits']} | {error:.3g} | {theirs} | {seconds:.0f} s |")


def test_set() -> None:
    print("| Problem | Steps | Rounds | Error | Worst unknown at the end, relatively | sol.errors | Time |")
    for name, (fun, y0, end) in TEST_SET.items():
        try:
            sol, seconds = timed(lambda problem=plimex.ODE(fun, y0, end): plimex.solve(problem))  # type: ignore[misc]  # noqa: B008
        except plimex.PlimexError as refusal:
            print(f"| {name} | {refusal} |")
            continue
        right = by_scipy(fun, y0, sol.t, "LSODA", 1e-12, 1e-30)
        last = np.abs(sol.y[-1] / right[-1] - 1).max()
        print(
            f"| {name} | {len(sol.t) - 1} | {sol.rounds} | {distance(sol.y, right):.1e} | {last:.1e} | "
            f"{(sol.errors or {}).get('y', np.nan):.1e} | {seconds:.1f} s |"
        )


def long() -> None:
    """Run it under `ulimit -v 3145728` to see that 3 GB suffice."""
    relaxation = plimex.PDE(
        ["dt(u) + (dx(p) + dy(q))/sqrt(3) = 0", "dt(p) + dx(u)/sqrt(3) = -p/eps", "dt(q) + dy(u)/sqrt(3) = -q/eps"],
        n=[150, 150],
        domain=[(-0.6, 0.6)] * 2,
        t_end=5,
        initial={"u": "exp(-(x^2 + y^2)/0.0036)", "p": 0, "q": 0},
        parameters={"eps": 1e-3},
    )
    cases = {f"a wave, {steps} steps": (wave(steps / 500), steps) for steps in (50, 500, 5000)}
    cases |= {f"a wave, {periods} periods": (wave(periods), None) for periods in (1, 10, 50)}
    cases |= {"transport": (plimex.Transport(100, eps=1, t_end=1, inflow=(1, 0)), None), "150²": (relaxation, None)}
    print("| Problem | Steps | Rounds | Error | Time |")
    plimex.solve(wave(0.1))
    for name, case in cases.items():
        sol, seconds = timed(lambda case=case: plimex.solve(*case))  # type: ignore[misc]
        print(f"| {name} | {len(sol.t) - 1} | {sol.rounds} | {sol.error_bound:.1e} | {seconds:.1f} s |")


def over_seeds(name: str, problem: Any, steps: int, tol: float, seeds: int, **run: Any) -> None:
    right, found = plimex.solve_classical(problem, steps, "imex-euler").y, []
    for seed in range(seeds):
        try:
            sol = plimex.solve(problem, steps, tol, seed=seed, scheme="imex-euler", options=Options(refine=True), **run)
            found.append(f"{distance(sol.y, right):.1e} in {sol.rounds}")
        except plimex.PlimexError as refusal:
            found.append(str(refusal))
    print(f"| {name} | {tol:g} | {'; '.join(found)} |", flush=True)


def heat(n: int) -> Any:
    return plimex.Heat(n, a=1, u0=lambda x: 1.0 * (x < 0.5), t_end=0.05)


def shots() -> None:
    print("| Problem | tol | Error from the scheme, in so many rounds, for each seed |")
    over_seeds("heat, 16 points, 32 steps", heat(16), 32, 1e-6, 10, shots=10**8)


def noise() -> None:
    print("| Problem | tol | Error from the scheme, in so many rounds, for each seed |")
    cases = {
        "heat, 4 points": heat(4),
        "a stiff pair": plimex.LinearODE([1, 0], 1, stiff=[[-1, 2], [1, -2]], nonstiff=[[-0.5, 0], [0, 0]], eps=1e-8),
        "logistic": plimex.ODE(lambda t, y: y * (1 - y), [0.2], 1),
        "heat, 8 points": heat(8),
    }
    for name, problem in cases.items():
        over_seeds(name, problem, 2, 1e-4, 3, device="ibm-fake", shots=200_000)


if __name__ == "__main__":
    parts = {part.__name__.replace("_", "-"): part for part in (speed, carleman, test_set, long, shots, noise)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    warnings.simplefilter("ignore", plimex.GridWarning)
    warnings.simplefilter("ignore", plimex.StepWarning)
    for chosen in parser.parse_args().parts or parts:
        parts[chosen]()
