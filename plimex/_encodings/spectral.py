"""precondition="spectral": scaling in the sine, cosine or Fourier basis, so that the grid leaves the condition number.

With constant coefficients each mode's small block is inverted exactly. Otherwise M, the step's matrix with its
coefficients frozen, stands in for it: M^(−1/2) P M^(−1/2) has the condition number of the coefficient's range.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._operators.assembled import AssembledSystem
from .._operators.basis import Basis, Transform
from .._operators.matrices import BlockMatrix, Factored, rescale
from .._operators.spectra import norm_bound
from .._operators.system import LinearSystem
from . import block, diagonal
from .diffusion_terms import Diffusion
from .preconditioned import Preconditioned

PENALTY = 1.5  # a query in this basis costs about so many more gates
_TRANSFORMS = "took fast transforms of the data and the answer"


def candidates(system: LinearSystem) -> Iterator[Preconditioned]:
    yield from _in_its_basis(system)
    # A Robin boundary looks like Dirichlet's to a coarse grid, but like Neumann's over the distance of a short step.
    basis = system.equation.basis
    if basis is None or system.continuous or system.equation.separable or Diffusion.of(system):
        return
    if (free := Basis(tuple(tuple(map(_with_free_ends, field)) for field in basis.transforms))) != basis:
        other = replace(system, equation=replace(system.equation, basis=free))
        yield from (replace(one, detail=f"free ends, {one.detail}") for one in _in_its_basis(other))


def _with_free_ends(transform: Transform) -> Transform:
    left, right = ("even" if end == "odd" else end for end in transform.ends)
    return transform if transform.identity else replace(transform, ends=(left, right))


def _in_its_basis(system: LinearSystem) -> Iterator[Preconditioned]:
    if (equation := system.equation.frozen) is None:
        return
    assembled, frozen = system.assembled, system.on(equation).assembled
    modes = transformed(system, frozen.H)
    if system.continuous:
        yield from diagonal.similarities(equation, Preconditioned("spectral", modes, work=_TRANSFORMS), "spectral")
        return
    clusters = block.strong_clusters(frozen)
    if (exact := block.inverted(modes, clusters)) is None:
        return
    width = int(np.bincount(clusters).max())
    done = f"inverted blocks of {width} unknowns for each mode" if width > 1 else "divided by one number for each mode"
    work = f"{_TRANSFORMS}, and {done} and step, in the matrix and the data"
    in_units = block.in_good_units(equation, Preconditioned("spectral", exact, "exact", work, PENALTY))
    if equation.exact:
        yield from in_units
        return
    if (inverse := block.inverse_blocks(frozen, clusters, np.arange(len(frozen.F)))) is None:
        return
    sizes = np.abs(frozen.H.tocsr().diagonal()).reshape(-1, modes.size)
    peaks = np.maximum.reduceat(sizes, frozen.starts[:-1] // modes.size)  # over the stages, which keeps their balance
    roots, penalty = np.sqrt(np.where(peaks, peaks, peaks.max()))[frozen.step_of].ravel(), PENALTY
    if system.scheme.stage_count(1) > 1 and (diffusion := Diffusion.of(system)):
        yield replace(symmetric(system, diffusion.variants(system)[0]), work=work, penalty=PENALTY)
        # A circuit applies the inverse apart from H, so the product of their norms multiplies its queries.
        penalty *= norm_bound(rescale(inverse, roots, roots)) * norm_bound(rescale(frozen.H, 1 / roots, 1 / roots))
    assert modes.basis is not None
    H = Factored(inverse, assembled.H.tocsr(), modes.to_physical, modes.basis, modes.size)
    left = Preconditioned("spectral", replace(modes, H=H, F=inverse @ modes.F, to_rows=inverse), "", work, penalty)
    yield left.scaled("symmetric", roots, 1 / roots)
    if len(modes.basis.transforms) == 1:
        return
    for units in in_units:  # a first-order system is not symmetric
        columns = units.system.physical.matrix @ np.ones(len(units.system.F))
        columns = columns.reshape(-1, modes.size)[frozen.step_of].ravel()
        yield left.scaled("from the left" + units.detail.removeprefix("exact"), 1 / columns, columns)


def symmetric(system: LinearSystem, diffusion: Diffusion) -> Preconditioned:
    """M^(−1/2) H M^(−1/2), with the stages mixed as the `diffusion` has them."""
    assembled, roots, (left, right, back) = system.assembled, diffusion.frozen() ** -0.5, diffusion.sides()
    assert system.equation.basis is not None
    modes = transformed(system, Factored(left, assembled.H.tocsr(), right, system.equation.basis, assembled.size))
    mixed = replace(modes, F=left @ modes.F, to_rows=left, to_physical=right, from_physical=back)
    detail = "mixed stages" if left.nnz > len(roots) else ""
    return Preconditioned("spectral", mixed, detail).scaled("symmetric", roots, roots)


def transformed(system: LinearSystem, H: BlockMatrix) -> AssembledSystem:
    """`system` in its spectral basis, where its matrix is `H`."""
    return system.assembled.transformed(system.equation.basis, H)
