"""How the queries grow with a finite-element mesh: heat on a disc, with matrices from scikit-fem.

Usage: python benchmarks/elements.py. It needs plimex[bench], and prints no timing.
"""

import warnings

import numpy as np
import skfem
from scipy.special import j0, jn_zeros
from skfem.models.poisson import laplace, mass

import plimex

ROOT, END = jn_zeros(0, 1)[0], 0.1
warnings.simplefilter("ignore", plimex.StepWarning)

print("8 steps of IMEX Euler; the error is that of the default steps against the Bessel mode.")
print("unknowns  error    preconditioner  κ      α/‖H‖  queries  T gates")
for refinements in (2, 3, 4, 5):
    mesh = skfem.MeshTri.init_circle(refinements)
    basis, inner = skfem.Basis(mesh, skfem.ElementTriP1()), mesh.interior_nodes()
    K, M = (form.assemble(basis)[inner][:, inner] for form in (laplace, mass))
    mode = j0(ROOT * np.hypot(*mesh.p[:, inner]))
    problem = plimex.LinearODE(mode, END, mass=M, stiff=-K)
    error = np.abs(plimex.solve_classical(problem, tol=1e-5).y[-1] - np.exp(-(ROOT**2) * END) * mode).max()
    plan = plimex.schrodingerize(problem, 8, options=plimex.Options(flow="damped"))
    design, counted = plan._design, plan.resources("qsp")
    overhead = plan._planned.prepared.using("qsp").propagator.encoding.H2.alpha / design.bounds.norm
    kind, condition = design.preconditioned.kind, design.bounds.condition
    print(
        f"{len(inner):<10}{error:<9.1e}{kind:16}{condition:<7.0f}{overhead:<7.1f}{counted.queries:<9,}{counted.t_gates:.1e}",
        flush=True,
    )
