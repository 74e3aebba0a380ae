"""What shots buy: the whole telegraph solution, and one number by amplitude estimation. Also a gradient's cost.

Usage: python benchmarks/shots.py. All of it runs on the emulator.
"""

import time

import numpy as np
import pennylane as qml

import plimex

SEEDS = 200


def largest(levels):
    return np.linalg.norm(levels, axis=1).max()


print("The telegraph example, for a standard error of 5%")
telegraph = plimex.examples.telegraph()
exact = plimex.solve_classical(telegraph).y
for name, options in {
    "the paper's flow": plimex.Options(flow="richardson"),
    "default": plimex.Options(),
    "amplified": plimex.Options(amplify=True),
}.items():
    plan = plimex.schrodingerize(telegraph, options=options)
    sol = plan.run(shots=(shots := plan.shots_needed(0.05)), seed=0)
    stderr, error = largest(sol.stderr) / largest(exact), largest(sol.y - exact) / largest(exact)
    print(f"  {name:18}{shots:13,} shots: standard error {stderr:.1%}, error {error:.1%}")

print(f"The mean of a heat solution by amplitude estimation, over {SEEDS} seeds for each row")
heat = plimex.Heat(3, a=1.0, u0=lambda x: x, t_end=0.1)
plan = plimex.schrodingerize(heat, 2, 1e-7, options=plimex.Options(amplify=True))
truth, points = plimex.solve_classical(heat, 2).y[-1].mean(), []
for row, shots in enumerate((2000, 6000, 18000)):
    runs = [plan.measure([1 / 3] * 3, shots=shots, seed=row * SEEDS + seed) for seed in range(SEEDS)]
    errors, stderrs = np.array([(abs(run.value - truth), run.stderr) for run in runs]).T
    points.append((runs[0].evolutions, np.sqrt(np.mean(errors**2))))
    covered = np.mean(errors <= 1.96 * stderrs)
    print(f"  {shots:6,} shots, {points[-1][0]:9,} evolutions: error {points[-1][1]:.1e}, 95% covers {covered:.1%}")
print(f"  fitted slope {np.polyfit(*np.log(points).T, 1)[0]:.2f}; sampling has −0.5")

print("A value with its gradient, over the value alone: heat on 31 points, 16 steps, a source of several sines")
for count in (1, 4, 16):

    def family(p):
        waves = np.arange(1, len(p) + 1)[:, None]
        return plimex.Heat(31, a=lambda x: 1 + x, u0=1.0, t_end=0.1, source=lambda t, x: p @ np.sin(np.pi * waves * x))

    model, point, times = plimex.parametrize(family, [(-2, 2)] * count, 16), qml.numpy.ones(count), []
    for call in (model, model, qml.grad(lambda p, model=model: (model(p) ** 2).sum())):
        start = time.process_time()
        call(point)
        times.append(time.process_time() - start)
    print(f"  {count:2} parameter(s): {times[2] / times[1]:.1f} times")
