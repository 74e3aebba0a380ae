"""A plan in words."""

from .lift import Lift
from .planner import Request

_EMBEDDINGS = {"state": "F in the state", "ones": "F in the Hamiltonian, on ones", "chi": "F in the Hamiltonian, on χ"}


def describe(request: Request, lift: Lift) -> dict[str, str]:
    flow, grid, described = lift.flow, lift.grid, request.described(lift.system.steps)
    registers = ", ".join(f"{name} {count}" for name, count in lift.registers.items() if count)
    dense = "dense: classical work was done, " + ("on a basis" if lift.direct else "to invert each step's matrix")
    origin = {"given": "as given", "t_end": "which is t_end"}.get(lift.bound, f"from the {lift.bound} bound")
    return {
        "problem": described["problem"],
        "scheme": described["scheme"],
        "tol": f"{lift.tol:g}" + ("" if lift.certified else ", which these choices do not ensure"),
        "qubits": f"{lift.qubits} ({registers})",
        "scaling": dense if lift.scaling is None else lift.scaling.name,
        "T_evol": f"{flow.time:.4g}, {origin}",
        "embedding": f"{flow.embedding} ({_EMBEDDINGS[flow.embedding]}), K = {flow.K:.4g}",
        "p◇": f"{flow.p_diamond:.3g}",
        "p grid": f"{2**grid.qubits:,} points, {grid.spacing:.3g} apart, for |μ| ≤ {grid.profile.cutoff:.3g}",
        "profile": f"{grid.profile.name}, reaching {grid.profile.width:.3g} left of 0",
        "recovery": f"{grid.recovery}, over {2**grid.slice_qubits:,} point(s) from p = {grid.start:.3g}",
    }
