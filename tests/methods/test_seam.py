"""A method that takes no time steps goes through the seam too. The manual's page has one that takes them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytest
from as_a_user import bad_input
from scipy.linalg import expm

import plimex
from plimex._circuits import gates
from plimex._circuits.circuit import Gates
from plimex._circuits.encodings import IDENTITY, Work, lcu
from plimex._circuits.prepare import loading
from plimex._encodings.conditioned import Conditioned
from plimex._encodings.oracles import Oracles, WorkQubits
from plimex._encodings.preconditioned import Preconditioned
from plimex._methods import registry
from plimex._methods.method import Method
from plimex._methods.prepared import Prepared

A, Y0 = np.array([[-1.0, 0.5j], [0.3, -2.0]]), np.array([1.0, -2.0])


class InTime(Conditioned):
    steady = False


class Tangent(Method):
    """y(t) is about (1 − tH) y0."""

    name, takes_steps = "tangent", False

    def why_not(self, equation, goal):
        if equation.system.assembled.F.any():  # as after an offset has been taken out
            return "It takes no source; use method='direct'."
        return "The span is too long; shorten it." if equation.system.assembled.span > 0.02 else ""

    def plan(self, equation, goal):
        bounds = InTime(Preconditioned("none", equation.system.assembled), goal.budget)
        return OneStep(goal=goal, oracles=Oracles.of(bounds, equation.system))


@dataclass(frozen=True, eq=False, kw_only=True)
class OneStep(Prepared):
    queries = 1
    own_registers = property(lambda self: {"select": self.step.ancillas, "sign": 1})
    reference = property(lambda self: self.step.alpha * self.system.y0)
    scale = property(lambda self: math.sqrt(2) * np.linalg.norm(self.reference))
    finish = property(lambda self: Gates("Nothing", [self.sign_qubit], []))

    @cached_property
    def step(self):
        return lcu([IDENTITY, -self.system.span * self.oracles.matrix(0.0, WorkQubits(math.inf, True))])

    @cached_property
    def prepare(self):
        start = [*loading(self.oracles.pad(self.system.y0)), gates.hadamard(self.sign_qubit)]
        return Gates("Load", self.bits(), [(start, 1)])

    @cached_property
    def evolve(self):
        lists = self.step.build(Work(self.sign_qubit + 1, self.qubits, 0), gates.on(self.sign_qubit, 0))
        return Gates("Step", self.bits(), [(sequence, 1) for sequence in lists])


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setattr(registry, "METHODS", [*registry.METHODS, Tangent()])


@pytest.mark.parametrize("check", [True, False])
def test_it_runs_is_counted_and_resumes(tmp_path, check):
    problem, wanted = plimex.LinearODE(Y0, 0.01, stiff=A), expm(0.01 * A) @ Y0
    sol = plimex.solve(problem, method="tangent", options=plimex.Options(check=check))
    np.testing.assert_allclose(sol.y, [Y0, wanted], atol=5e-4)
    assert np.abs(sol.y[-1] - Y0).max() > 0.02 and sol.plan.resources().queries == 1
    assert ("It takes no source" in str(sol.plan)) == check

    options = plimex.Options(check=check, counts_file=tmp_path / "counts.json")
    first, again = (plimex.solve(problem, method="tangent", shots=10**6, seed=0, options=options) for _ in range(2))
    assert (np.abs(first.y[-1] - wanted) < 4 * first.stderr[-1]).all() and (first.y == again.y).all()


def test_its_reason_and_its_lack_of_steps_are_refusals():
    with bad_input("method='tangent' does not apply. The span is too long"):
        plimex.solve(plimex.LinearODE(Y0, 1.0, stiff=A), method="tangent")
    with bad_input("steps=2 has no use with method='tangent'"):
        plimex.solve(plimex.LinearODE(Y0, 0.01, stiff=A), 2, method="tangent")
