"""The derivative of a solution, by one more run of its design with another right-hand side.

If H u = F, a change of the problem moves u by H⁻¹ r, with r = δF − δH u. A *tangent* solve applies H⁻¹ to one r.
An *adjoint* solve applies H⁻† to the gradient of a loss, which then gives the loss's change for every r.
"""

from functools import cached_property

import numpy as np

from .._methods.schrodinger.prepared import Schrodingerized
from .._operators import classical
from .._operators.assembled import AssembledSystem
from .._run import driver
from .._run.job import Job


class Linearised:
    """The solution of the system as `written`, from a run of a plan, and its derivatives."""

    def __init__(self, written: AssembledSystem, prepared: Schrodingerized, job: Job) -> None:
        self.written, self.prepared, self.job, self.system = written, prepared, job, prepared.system
        self.u = driver.unknowns(job, prepared)
        self.y = self.system.history(self.u)[1:]

    def residual(self, nearby: AssembledSystem) -> np.ndarray:
        """F − H u for the equations of a nearby problem, as they are written."""
        return nearby.F - nearby.H @ self._stages

    def tangent(self, residual: np.ndarray) -> np.ndarray:
        """How y moves when `residual` is added to F."""
        prepared = self.prepared.with_rhs(residual)
        return prepared.system.history(driver.unknowns(self.job, prepared))[1:]

    def adjoint(self, weights: np.ndarray) -> np.ndarray:
        """The λ for which ⟨`weights`, tangent(r)⟩ = ⟨λ, r⟩."""
        system = self.system
        adjoint, order = self.prepared.adjoint(system.physical.matrix.conj().T @ system.in_basis(weights.ravel()))
        return system.on_grid(system.to_rows.conj().T @ driver.unknowns(self.job, adjoint)[order])

    @cached_property
    def _stages(self) -> np.ndarray:
        """Every stage and result in physical units."""
        if self.system.results_only:
            return classical.with_inner_stages(self.written, self.y)
        return self.system.on_grid(self.system.to_physical @ self.u)[-len(self.written.F) :]
