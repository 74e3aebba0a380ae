"""Adding a constant to a field, or changing its unit, changes neither its accuracy nor the cost by much."""

import numpy as np
import pennylane as qml
import pytest
import scipy.linalg as la

import plimex
from plimex._classical import rescaling

TOL = 1e-3


def random_ode(seed):
    """The problem for y = offsets + units · z, and the exact z."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 5))
    skew, source, start = rng.normal(size=(size, size)), rng.normal(size=size), rng.normal(size=size)
    matrix = skew - skew.T - np.diag(10 ** rng.uniform(-0.5, 2, size))
    rest = la.solve(-matrix, source)

    def posed(offsets, units):
        moved = units[:, None] * matrix / units
        return plimex.LinearODE(offsets + units * start, 1, stiff=moved, stiff_source=units * source - moved @ offsets)

    return size, posed, lambda t: np.array([rest + la.expm(time * matrix) @ (start - rest) for time in t])


def random_wave(seed):
    """Likewise for a damped wave in u and v. The exact z is that of the grid, with far finer steps."""
    rng = np.random.default_rng(seed)
    speed, damping, k = rng.uniform(0.5, 1.5), rng.uniform(0, 3), int(rng.integers(1, 3))

    def posed(offsets, units):
        parameters = {"a": offsets[0], "b": offsets[1], "U": units[0], "V": units[1], "c": speed, "r": damping}
        equations = ["dt(u) = -c*U/V*dx(v)", "dt(v) = -c*V/U*dx(u) - r*(v - b)"]
        initial = {"u": f"a + U*sin({k}*pi*x)", "v": "b"}
        return plimex.PDE(equations, n=7, t_end=0.5, initial=initial, bc="u = a", parameters=parameters)

    def exact(t):
        fine = plimex.solve_classical(posed(np.zeros(2), np.ones(2)), "auto", tol=1e-7, t_eval=t)
        return fine.y[np.isin(fine.t, t)]

    return 2, posed, exact


def error_and_cost(problem, offsets, units, exact):
    sol = plimex.solve(problem, "auto", TOL)
    counts = [sol[name].shape[1] for name in sol.fields] or 1
    z, truth = (sol.y - np.repeat(offsets, counts)) / np.repeat(units, counts), exact(sol.t)
    edges = np.cumsum(counts)[:-1] if sol.fields else np.arange(1, len(units))
    parts = zip(np.split(z - truth, edges, axis=1), np.split(truth, edges, axis=1), strict=True)
    error = max(np.sqrt(np.mean(gap**2, axis=1)).max() / np.ptp(values) for gap, values in parts)
    assert sol.error_bound < TOL
    return error, sol.plan.resources("exact").queries


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", [random_ode, random_wave])
def test_the_accuracy_and_the_cost_stay(family, seed):
    size, posed, exact = family(seed)
    rng, zeros, ones = np.random.default_rng([seed, 1]), np.zeros(size), np.ones(size)
    units, offsets = (
        10 ** rng.permutation(np.linspace(-4, 3, size)),
        rng.choice([-1, 1], size) * 10 ** rng.uniform(2, 5, size),
    )
    plain_error, plain_cost = error_and_cost(posed(zeros, ones), zeros, ones, exact)
    assert plain_error < TOL
    for changed in ((offsets, ones), (zeros, units), (offsets * units, units)):
        error, cost = error_and_cost(posed(*changed), *changed, exact)
        assert error < TOL
        assert cost < 2 * plain_cost


def rod(offset):
    return plimex.Heat(3, a=1, u0=lambda x: offset + np.sin(np.pi * x), boundary=offset, t_end=0.1)


def test_an_offset_changes_nothing_where_the_boundary_holds_it():
    plain, warm = (plimex.solve(rod(offset), 4, shots=10**5, seed=0) for offset in (0, 293))
    np.testing.assert_allclose([warm.y - 293, warm.stderr], [plain.y, plain.stderr], atol=1e-9)
    assert warm.plan.registers == plain.plan.registers
    assert "offset" in warm.settings["classical work"]


def test_a_state_and_a_quantity_are_of_y_itself():
    problem = rod(20)
    plan, y = plimex.schrodingerize(problem, 2, 1e-4), plimex.solve_classical(problem, 2).y[-1]
    for one in (plan, plan.run().plan):
        assert one.measure([1, 1, 1]).value == pytest.approx(y.sum(), rel=1e-3)
    state = plan.solution_state()

    @qml.qnode(qml.device("plimex.qubit", wires=state.wires))
    def chances():
        qml.apply(state)
        return qml.probs(plan.registers["x"])

    np.testing.assert_allclose(chances()[:3], y**2 / (y @ y), atol=1e-3)


def test_your_own_qnode_gives_y_itself_and_warns_where_the_offset_hides_its_error():
    def by_hand(plan):
        @qml.qnode(qml.device("plimex.qubit", wires=plan.wires))
        def circuit():
            plan.circuit()
            return qml.state()

        return plan.reassemble(circuit()).y

    right = plimex.solve_classical(rod(2930), 8).y
    with pytest.warns(plimex.PlimexWarning, match="meets tol, but leaves u about .* of its swing.*tighten tol"):
        by_hand(plan := plimex.schrodingerize(rod(2930), 8))
    np.testing.assert_allclose(by_hand(plimex.schrodingerize(rod(2930), 8, 1e-6)), right, atol=1e-2)
    np.testing.assert_allclose(by_hand(plan.run().plan), right, atol=2e-3)


def test_a_run_with_an_offset_resumes_from_its_counts(tmp_path):
    options = plimex.Options(counts_file=tmp_path / "counts.json")
    first = plimex.solve(rod(293), 2, shots=10**5, options=options)
    np.testing.assert_array_equal(plimex.solve(rod(293), 2, shots=10**5, options=options).y, first.y)
    np.testing.assert_allclose(plimex.schrodingerize(rod(293), 2).reassemble(first.counts).y, first.y, rtol=1e-14)


def test_a_swing_that_is_still_hidden_gets_a_second_run(monkeypatch):
    monkeypatch.setattr(rescaling, "_LARGE_OFFSET", np.inf)
    sol = plimex.solve(plimex.LinearODE([294.0], 1.0, stiff=[[-1]], stiff_source=[293]))
    assert abs(sol.y[:, 0] - 293 - np.exp(-sol.t)).max() < TOL * (1 - np.exp(-1))
    assert "tighter design" in repr(sol)
