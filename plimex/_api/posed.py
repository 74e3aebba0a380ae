"""The linear system that the search is given: the scheme's own, or that of shifted and scaled unknowns."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._classical import rescaling
from .._classical.assessment import Assessment
from .._classical.rescaling import Rescaling
from .._classical.swing import swings_of
from .._methods.goal import Goal
from .._operators import classical
from .._operators.assembled import largest
from .._operators.classical import Reference
from .._operators.system import LinearSystem


@dataclass(frozen=True, eq=False)
class Posed:
    """The unknowns z of `system` are those of the `rescaling`, or y itself."""

    assessment: Assessment
    rescaling: Rescaling | None = None

    @cached_property
    def system(self) -> LinearSystem:
        system = self.assessment.discretization.system
        return system.on(self.rescaling.applied(system.equation, system.t)) if self.rescaling else system

    @cached_property
    def reference(self) -> Reference:
        if self.rescaling or not len(self.assessment.discretization.reference.stages):
            return classical.solve(self.system)
        return self.assessment.discretization.reference

    @cached_property
    def gain(self) -> float:
        """The most that an error in the measure of `tol` grows from z to y. No unit is above 1."""
        if self.rescaling is None:
            return 1.0
        if self.rescaling.by_data:  # each field is then of about one size in z
            return math.sqrt(len(self.rescaling.units) / (self.rescaling.units**2).sum())
        norm = swings_of(self.assessment.discretization.problem, self.sizes).norm(self.sizes)
        return largest(self.rescaling.from_physical(self.sizes)) / norm

    def goal(self, of_y: Goal) -> Goal:
        """The goal for z that meets the one `of_y`. A power of two tightens it, so that every machine agrees."""
        return replace(of_y, budget=of_y.budget.tightened(2.0 ** math.ceil(math.log2(max(self.gain, 1.0)))))

    def history(self, z: np.ndarray) -> np.ndarray:
        """y at every time."""
        if self.rescaling is None:
            return z
        return np.vstack([self.assessment.discretization.system.equation.y0, self.rescaling.to_physical(z[1:])])

    def stderr(self, of_z: np.ndarray | None) -> np.ndarray | None:
        return of_z if self.rescaling is None or of_z is None else of_z * self.rescaling.units

    def rescaled(self, may_solve: bool) -> "Posed":
        """With the offsets and units that matter, if any do. Unless it `may_solve` classically, the data must tell."""
        problem, system = self.assessment.discretization.problem, self.assessment.discretization.system
        if not may_solve:
            return Posed(self.assessment, rescaling.from_data(problem))
        return Posed(self.assessment, rescaling.needed(problem, system.equation, system.t, self.sizes))

    def without_units(self) -> "Posed":
        if self.rescaling is None or not self.rescaling.shifts:
            return Posed(self.assessment)
        return Posed(self.assessment, replace(self.rescaling, units=np.ones(len(self.rescaling.units))))

    @property
    def sizes(self) -> np.ndarray:
        """A classical solution at some times, of which only the sizes are used."""
        discretization = self.assessment.discretization
        found = discretization.known
        return discretization.reference.y if found is None or found.exact is None else found.exact
