"""What each method costs for the final state of one problem."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from hhl import Clock
from scipy.sparse.linalg import LinearOperator, eigsh, splu

import plimex
from plimex import analysis
from plimex._circuits.bands import registers_of
from plimex._circuits.encode_bands import banded
from plimex._methods.schrodinger.qsp import queries


class Cost(NamedTuple):
    """The queries of one circuit, its amplified repetitions, and the qubits of its p or clock register."""

    queries: float
    repetitions: float = 1.0
    width: int | None = None

    @property
    def total(self):
        return self.queries * self.repetitions


def of_plan(plan, at="final"):
    repetitions = analysis.success_probability(plan, at) ** -0.5
    return Cost(plan.resources("exact").queries, repetitions, len(plan.registers["p"]))


def paper_plan(problem, tol, steps=None, **options):
    options = plimex.Options(flow="richardson", **options)
    return plimex.schrodingerize(problem, steps or problem._paper_steps, tol, precondition="diagonal", options=options)


def direct(problem, tol, profile):
    options = plimex.Options(profile=profile)
    return of_plan(plimex.schrodingerize(problem, tol=tol, method="direct", precondition="diagonal", options=options))


def hhl(plan, tol):
    """HHL on the plan's own real, scaled system, block-encoded in the same way, given its true singular values."""
    H, F = analysis.block_system(plan)
    factors = splu(sp.csc_array(H))
    inverse_gram = LinearOperator(H.shape, lambda x: factors.solve(factors.solve(x, "H")), dtype=H.dtype)
    start = np.random.default_rng(0).standard_normal(len(F))
    high, inverse = (math.sqrt(eigsh(gram, 1, v0=start, tol=1e-3)[0][0]) for gram in (H.T @ H, inverse_gram))
    clock, design = Clock.narrowest(1 / inverse, high, tol), plan._design
    padded = design.generator.A[: design.block, : design.block]
    alpha = banded(padded, registers_of(list(design.registers.values())[2:]), 0.0, masks=False).alpha
    # Each power of the controlled evolution is one QSP sequence, and runs again to clear the clock.
    powers = [queries(alpha * clock.tick * 2**k, tol / 50, tol) for k in range(clock.qubits)]
    final = factors.solve(F)[-len(design.system.y0) :]
    return Cost(2 * sum(powers), np.linalg.norm(F) / (clock.scale * np.linalg.norm(final)), clock.qubits)


def classical(plan):
    """Multiply-adds of a sparse LU factorisation, two triangular solves and a product with Q, at every step."""
    system = plan._design.system
    size = len(system.y0)
    factors = splu(sp.csc_array(system.H[:size, :size]))
    lower, upper = np.diff(factors.L.tocsc().indptr), np.diff(factors.U.tocsr().indptr)
    return Cost(system.steps * ((lower - 1) @ upper + lower.sum() + upper.sum() + system.H[size:, :size].nnz))


def dyson_formula(problem, tol):
    """An et al.'s √(T/ε) ‖L‖_max log²(1/δ) / √λ, with the constant 1, for y' = (L y + b)/ε."""
    H, _ = analysis.block_system(plimex.schrodingerize(problem, method="direct", precondition="none"))
    gap = np.linalg.eigvalsh((H + H.T).toarray() / 2)[0]
    return Cost(abs(H).max() * math.sqrt(problem.t_end / gap) * math.log(tol) ** 2)


def euler_formula(problem, tol):
    """An et al.'s √(T/ε)/δ, with the constant 1. It takes L to be of order 1, so it does not see n."""
    return Cost(math.sqrt(problem.t_end / problem.eps) / tol)


def compare(problem, tol):
    """The cost of every method that applies; None where plimex refuses to plan it."""
    plan, on_chi = paper_plan(problem, tol), paper_plan(problem, tol, embedding="chi")
    costs = {"quantum IMEX": of_plan(plan), "quantum IMEX, χ": of_plan(on_chi), "HHL": hhl(plan, tol)}
    for profile, name in (("kinked", "direct kinked"), ("smooth", "direct smooth"), ("low-somma", "optimal LCHS")):
        try:
            costs[name] = direct(problem, tol, profile)
        except plimex.PlimexError as refusal:
            print(f"{name} is refused for {problem}, tol={tol:g}: {refusal}")
            costs[name] = None
    if isinstance(problem, plimex.Heat):
        costs |= {"Dyson (formula)": dyson_formula(problem, tol), "Euler (formula)": euler_formula(problem, tol)}
    return costs | {"classical (multiply-adds)": classical(plan)}
