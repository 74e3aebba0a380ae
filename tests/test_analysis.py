"""Each estimate against the quantity that it bounds, and counterexamples to those that are printed wrong."""

import math

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from cases import complex_pair, dissipative, scalar, small_telegraph, stiff_pair

import plimex
from plimex import Options, analysis, schrodingerize

BOUNDS = ("weyl", "lognorm", "nilpotent", "jordan", "schur")
PLANS = {
    "non-normal": lambda: schrodingerize(stiff_pair(0.3, stiff=[[-1.0, 3.0], [0.0, -2.0]]), 5, precondition="none"),
    "complex": lambda: schrodingerize(complex_pair(), 3, precondition="none"),
    "telegraph": lambda: schrodingerize(small_telegraph(0.1, n=5), 6),
    "heat": lambda: schrodingerize(plimex.Heat(3, a=lambda t: 1 + 9 * t, u0=1, t_end=0.1, dim=2), "paper"),
    "dense": lambda: schrodingerize(stiff_pair(0.3), 3, precondition="dense"),
    **{f"random {seed}": lambda seed=seed: schrodingerize(*dissipative(seed)) for seed in range(6)},
}


def dense_system(plan):
    H, F = analysis.block_system(plan)
    return H.toarray(), F


def true_norm(H, t):
    return la.norm(la.expm(-t * np.asarray(H)), 2)


def test_only_the_listed_names_are_public():
    assert sorted(name for name in vars(analysis) if name[0].isalpha()) == sorted(analysis.__all__)


def test_the_block_system_is_the_scheme_and_a_copy():
    plan = schrodingerize(stiff_pair(0.1), 5, precondition="none")
    H, F = analysis.block_system(plan)
    H.data[:], F[:] = 0, 0
    assert la.solve(*dense_system(plan)) == pytest.approx(plimex.solve_classical(stiff_pair(0.1), 5).y[1:].ravel())


@pytest.mark.parametrize("name", PLANS)
def test_every_bound_holds_and_its_time_suffices(name):
    plan = PLANS[name]()
    H, _ = dense_system(plan)
    for bound in BOUNDS:
        for t in plan.t_evol * np.array([0, 0.01, 0.1, 0.4, 1, 3]):
            assert true_norm(H, t) <= analysis.decay_bound(plan, t, bound) * (1 + 1e-9)
        time = analysis.evolution_time(plan, 1e-4, bound)
        assert math.isfinite(time) or bound in ("weyl", "lognorm")
        if math.isfinite(time):
            assert analysis.decay_bound(plan, time, bound) == pytest.approx(1e-4)
            assert true_norm(H, time) <= 1.000001e-4


def test_closed_forms_of_a_scalar_chain():
    plan = schrodingerize(plimex.Recurrence([1.0], P=3.0, Q=2.0), 3, precondition="none")
    chain = math.exp(-3) * (1 + 2 + 2**2 / 2)
    expected = {"weyl": math.exp(-1), "lognorm": math.exp(2 * math.cos(math.pi / 4) - 3)}
    for bound in BOUNDS:
        assert analysis.decay_bound(plan, 1.0, bound) == pytest.approx(expected.get(bound, chain))


def test_the_nilpotent_bound_is_nearly_sharp_where_the_weyl_gap_is_negative():
    plan = schrodingerize(stiff_pair(50.0), 4, precondition="none")
    assert analysis.evolution_time(plan, 1e-3, "weyl") == math.inf
    assert true_norm(dense_system(plan)[0], 0.6 * analysis.evolution_time(plan, 1e-3)) > 1e-3


@pytest.mark.parametrize("scheme", ["ars222", "sbdf2"])
def test_schemes_with_stages(scheme):
    plan = schrodingerize(stiff_pair(0.1), 4, scheme=scheme)
    for bound in ("lognorm", "schur"):
        for t in (0.5, 5.0, 50.0):
            assert true_norm(dense_system(plan)[0], t) <= analysis.decay_bound(plan, t, bound)
    with pytest.raises(ValueError, match="has stages"):
        analysis.decay_bound(plan, 1.0, "weyl")


@pytest.mark.parametrize("bound", ["jordan", "schur"])
def test_the_exponent_is_the_largest_real_part_and_not_the_largest_eigenvalue(bound):
    A, t = np.array([[-1.0, 5.0], [0.0, -10 + 3j]]), 4.0
    values, vectors = la.eig(A)
    factor = np.linalg.cond(vectors) if bound == "jordan" else 1 + 5 * t
    printed = factor * abs(np.exp(max(values, key=abs) * t))
    assert printed < true_norm(-A, t) <= analysis.decay_bound(-A, t, bound)
    assert analysis.decay_bound(sp.csr_array(-A), t, bound) == pytest.approx(factor * math.exp(-t))


def test_a_defective_matrix_takes_the_schur_bound():
    basis = np.array([[1.0, 2.0], [-0.5, 1.5]])
    H = basis @ [[1.0, 3.0], [0.0, 1.0]] @ la.inv(basis)
    assert true_norm(H, 6.0) <= analysis.decay_bound(H, 6.0, "schur") <= 1.1 * true_norm(H, 6.0)
    with pytest.raises(ValueError, match="defective"):
        analysis.decay_bound(H, 6.0, "jordan")


def test_large_systems_take_the_sparse_bounds_only():
    plan = schrodingerize(plimex.Heat(23, a=1, u0=1, t_end=0.1), "paper")
    weyl, lognorm = (analysis.evolution_time(plan, 1e-3, bound) for bound in ("weyl", "lognorm"))
    assert 0.9 * weyl < lognorm < weyl
    for call in (lambda: analysis.evolution_time(plan, 1e-3, "schur"), lambda: analysis.paper_K(plan)):
        with pytest.raises(ValueError, match="above the limit of 2,000"):
            call()


def stepping_error(problem, steps, exact):
    sol = plimex.solve_classical(problem, steps)
    return la.norm(sol.y - np.array([exact(t) for t in sol.t]), axis=1).max()


@pytest.mark.parametrize("eps", [0.3, 1e-2, 1e-7])
def test_the_step_count_suffices_without_the_printed_source_term(eps):
    L1, L2 = np.array([[-1.0, 2.0], [-2.0, -1.0]]), np.array([[0.5, 0.0], [0.0, -0.5]])

    def exact(t):
        return np.array([np.cos(t), np.sin(t)])

    def source(t):
        return exact(t + np.pi / 2) - L2 @ exact(t)

    terms = {"stiff": L1, "nonstiff": L2, "stiff_source": lambda t: -L1 @ exact(t), "source": source}
    steps = analysis.step_count(2, 1e-2, eps=eps, dissipation=1, curvature=1, nonstiff_norm=0.5, nonstiff_rate=1)
    assert stepping_error(plimex.LinearODE(exact(0), 2.0, eps=eps, **terms), steps, exact) <= 1e-2
    assert steps <= 1 + 400 * eps


def test_the_printed_step_count_fails_where_eps_is_not_small():
    # y = t²/2, and the explicit part undoes half of the dissipation.
    terms = {"stiff": -1.0, "nonstiff": 0.5, "stiff_source": lambda t: t + t**2 / 2, "source": lambda t: -(t**2) / 4}
    problem, norms = plimex.LinearODE([0.0], 10.0, **terms), {"eps": 1, "dissipation": 1, "curvature": 1}
    printed, fixed = (analysis.step_count(10, 0.05, nonstiff_norm=norm, **norms) for norm in (0.0, 0.5))
    errors = [stepping_error(problem, steps, lambda t: [t**2 / 2]) for steps in (printed, fixed)]
    assert errors[0] > 0.09 and 0.045 < errors[1] <= 0.05


def homogeneous_spectrum(H, coupling):
    A = np.block([[H, -np.diag(coupling)], [np.zeros((len(H), 2 * len(H)))]])
    return la.eigvalsh((A + A.conj().T) / 2)


def test_the_papers_K_shifts_its_branch_up_and_leaves_p_diamond_positive():
    plan = schrodingerize(small_telegraph(u_boundary=1.0), 5, precondition="none")
    (H, F), K = dense_system(plan), analysis.paper_K(plan)
    gap = la.eigvalsh((H + H.T) / 2)[0]
    weak = homogeneous_spectrum(H, F / (30 * K))
    assert weak[len(F)] - gap == pytest.approx(+gap / 2 / 30**2, rel=0.02)  # printed with a minus sign
    assert -homogeneous_spectrum(H, F / K)[0] * plan.t_evol > 1


@pytest.mark.parametrize("embedding", ["state", "chi"])
def test_the_least_K_gives_the_p_diamond_asked_for(embedding):
    plan = schrodingerize(small_telegraph(), 5, options=Options(flow="richardson", embedding=embedding))
    (H, F), K = dense_system(plan), analysis.least_K(plan, 0.2)
    coupling = np.ones(len(F)) if embedding == "state" else F
    assert 0.19 < -homogeneous_spectrum(H, coupling / K)[0] * plan.t_evol <= 0.2


def test_conditions_on_K_without_a_source_or_without_dissipation():
    assert analysis.least_K(schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=-1.0), method="direct"), 0.1) == 0
    growing = schrodingerize(plimex.LinearODE([1.0], 1.0, stiff=1.0, source=1.0), method="direct")
    with pytest.raises(ValueError, match="H alone gives p◇ = 1;"):
        analysis.least_K(growing, 0.5)
    with pytest.raises(ValueError, match="has the eigenvalue -1"):
        analysis.paper_K(growing)


@pytest.mark.slow
@pytest.mark.parametrize("problem", [scalar(), complex_pair()])
def test_sparsity_and_max_norm_are_those_of_the_hamiltonian(problem):
    plan = schrodingerize(problem, 3, tol=0.1, options=Options(p_qubits=3))
    sizes = np.abs(plan.hamiltonian().sparse_matrix(plan.wires).toarray())
    cost = analysis.complexity(plan, 1e-6)
    assert cost.sparsity == (sizes > 1e-12).sum(axis=1).max()
    assert cost.max_norm == pytest.approx(sizes.max())
    log = math.log(cost.sparsity * sizes.max() * plan.t_evol * 1e6)
    assert cost.queries == pytest.approx(cost.chi * log / math.log(log))
    assert cost.gates / cost.queries == pytest.approx(len(plan.wires) + log**2.5)


def test_the_printed_sparsity_leaves_out_the_adjoint_and_the_source():
    assert analysis.complexity(schrodingerize(scalar(), 3)).sparsity == 4  # s(P) + s(Q) is 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        {"problem": small_telegraph(0.05)},
        {"problem": complex_pair(), "steps": 3, "options": Options(embedding="ones")},
        {"problem": stiff_pair(0.3, stiff_source=[1.0, -2.0]), "method": "direct"},
    ],
)
def test_the_success_probability_is_that_of_a_run(arguments):
    sol = plimex.solve(**arguments)
    assert analysis.success_probability(sol.plan) == pytest.approx(sol.success_probability, rel=5e-3)
    assert analysis.repetitions(sol.plan) == pytest.approx(sol.success_probability**-0.5, abs=1.1)


def test_the_final_time_of_a_decaying_solution_is_far_rarer_than_one_in_steps():
    sol = plimex.solve(
        plimex.LinearODE([1.0], 1.0, stiff=-8.0), 8, tol=1e-6, precondition="none", options=Options(flow="richardson")
    )
    share = analysis.success_probability(sol.plan, "final") / analysis.success_probability(sol.plan)
    assert share == pytest.approx(sol.y[-1, 0] ** 2 / (sol.y[1:] ** 2).sum(), rel=1e-2)
    assert share < 1e-3 / 8


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: analysis.block_system(scalar()), "pass the result of plimex.schrodingerize"),
        (lambda: analysis.decay_bound(scalar(), 1.0), "pass the result of plimex.schrodingerize"),
        (lambda: analysis.decay_bound([1.0, 2.0], 1.0), "a plan or a square matrix"),
        (lambda: analysis.decay_bound([[np.nan]], 1.0), "NaN"),
        (lambda: analysis.decay_bound([[1.0]], -1.0), "negative"),
        (lambda: analysis.decay_bound([[1.0]], 1.0, "shur"), "did you mean 'schur'"),
        (lambda: analysis.evolution_time([[1.0]], 1.0), "between 0 and 1"),
        (lambda: analysis.step_count(1, 0.1, eps=1, dissipation=1, curvature=-1), "cannot be negative"),
        (lambda: analysis.step_count(1, 0.1, eps=1, dissipation=1, curvature=1, nonstiff_norm=1), "needs dissipation"),
        (lambda: analysis.success_probability(schrodingerize(scalar(), 1), "last"), "at='last'"),
        (lambda: analysis.repetitions(schrodingerize(plimex.LinearODE([0.0], 1.0, stiff=-1.0), 1)), "is zero"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(plimex.PlimexError, match=message):
        call()
