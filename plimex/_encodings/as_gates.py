"""precondition="circuit": the spectral preconditioner as gates, which apply it to the user's own data.

Nothing of the grid's size is made. The few numbers that need a solve, σ_min and the solution's norm, come from small
systems: coarse grids for a diffusion, and a sample of the modes for constant coefficients.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve_triangular

from .._base.errors import InputError
from .._operators import classical
from .._operators.assembled import AssembledSystem
from .._operators.layout import Layout, qubits_for
from .._operators.semidiscrete import Semidiscrete
from .._operators.system import LinearSystem
from . import block, spectral
from .diffusion_terms import Diffusion
from .mode_responses import Modal
from .mode_terms import ModeTerms
from .octaves import Octaves
from .pauli_terms import PauliTerms
from .preconditioned import Formulas, Preconditioned, SmallSystem
from .stage_mixing import StageMix

LARGE_GRID = 2**15  # unknowns of one step, above which planning on the grid itself takes over ten seconds
COARSE_QUBITS = {1: 8, 2: 5, 3: 4, 4: 3}  # for each axis of a grid that is planned within a second, by dimension

_WORST_STEP = 5e3  # the condition number of a step in one octave, beyond which σ_min of all steps is out of reach
_SOLVED_STATES = 2**8  # unknowns of operators up to which the true system is solved within a second; it fills in
_HELD_STATES = 2**10  # up to which it is taken all the same, if the words bound its σ_min poorly
_POOR_BOUND = 0.05  # times one over the stages, where a conserved quantity has about 1.5
_WORK = "applied the spectral preconditioner to the data"  # which a circuit of "qsp" does by itself


def coarse_points(equation: Semidiscrete) -> int:
    """Along each axis of the finest grid that stands in for a large one."""
    return 2 ** COARSE_QUBITS.get(len(equation.layout.shapes[0]), 2) - 1


def applies(system: LinearSystem) -> bool:
    if system.equation.impulses:
        return False
    if not system.continuous and PauliTerms.applies(system.equation):
        return True
    if system.continuous or system.equation.operators.tabulated:
        return False
    return Diffusion.of(system) is not None or Modal.applies(system.equation) or _suits_octaves(system)


def candidates(system: LinearSystem) -> Iterator[Preconditioned]:
    if not applies(system):
        raise InputError(
            "precondition='circuit' needs time steps with no impulses, data that are formulas or functions, and either "
            "one field that diffuses or constant coefficients. On several axes these need zero or periodic boundary "
            "values, and modes of one size that a step treats alike, unlike pure advection. PennyLane operators need "
            "constant Pauli words, an operation as y0, and no sources or mass; use precondition='auto'."
        )
    if PauliTerms.applies(system.equation):
        yield from (_candidate(system, _of_words(system, terms)) for terms in PauliTerms.variants(system))
        return
    # Inverting each mode's step removes the stages, which a diffusion's symmetric form keeps.
    staged = system.scheme.stage_count(1) > 1 and Modal.applies(system.equation)
    diffusion = None if staged else Diffusion.of(system)
    if diffusion is None:
        yield _candidate(system, _of_modes(system) if Modal.applies(system.equation) else _of_octaves(system))
        return
    for variant in diffusion.variants(system):
        yield _candidate(system, _of_diffusion(system, variant))


def _candidate(system: LinearSystem, formulas: Formulas) -> Preconditioned:
    if formulas.stretched and system.equation.size <= LARGE_GRID:
        raise InputError(
            "precondition='circuit' needs fast transforms, and so boundaries that are a power of two of spacings "
            f"apart; use {' × '.join(map(str, formulas.stretched))} points."
        )
    return replace(formulas.samples[-1].preconditioned, formulas=formulas)


def _of_diffusion(system: LinearSystem, diffusion: Diffusion) -> Formulas:
    fast, layout = diffusion.with_fast_transforms(), system.equation.layout
    shape = tuple(transform.length for transform in fast.transforms)
    formulas = Formulas(fast, _widened(layout, shape), [], partial(_symmetric, system, diffusion))
    formulas = replace(formulas, stretched=() if shape == layout.shapes[0] else shape)
    if layout.size <= LARGE_GRID:
        return replace(formulas, samples=[_coarse_diffusion(system, diffusion.mix)])
    assert system.grids is not None
    sizes = [coarse_points(system.equation) >> halvings for halvings in (2, 1, 0)]
    sizes = list(filter(None, sizes))  # in many dimensions the finest has three points
    coarse = [equation for equation in map(system.grids.coarser, sizes) if equation]
    return replace(
        formulas,
        samples=[_coarse_diffusion(system.on(equation), diffusion.mix) for equation in coarse],
        origin=f"σ_min and the solution's norm are extrapolated from solves with n = {', '.join(map(str, sizes))}",
        doublings=max(0.0, math.log2(max(layout.shapes[0]) / sizes[-1])),
        least_sigma=partial(diffusion.sigma_of_fine_modes, sizes[-1]),
    )


def _coarse_diffusion(system: LinearSystem, mix: StageMix) -> SmallSystem:
    unmixed = Diffusion.of(system)
    assert unmixed is not None
    diffusion = replace(unmixed, mix=mix)
    return SmallSystem(_symmetric(system, diffusion), diffusion, partial(_stepped, system))


def _symmetric(system: LinearSystem, diffusion: Diffusion) -> Preconditioned:
    return replace(spectral.symmetric(system, diffusion), kind="circuit", work=_WORK)


def _stepped(system: LinearSystem, scaled: AssembledSystem) -> np.ndarray:
    return classical.solve(system).unknowns(scaled)


def _of_modes(system: LinearSystem) -> Formulas:
    """Modes do not couple. So the lowest, which hold the data, and a sample of the others have the bounds of all."""
    modal, layout = Modal.of(system), system.equation.layout
    sampled = modal.sampled(2 ** COARSE_QUBITS[1])
    modal = replace(modal, units=_units(sampled.H.tocsr(), len(modal.transforms)))
    shape, shifts = (modal.transforms[0].length,), tuple(map(modal.offset, range(len(modal.transforms))))
    wide = replace(_widened(layout, [modal.count]), shifts=shifts)
    formulas = Formulas(modal, wide, [], partial(_inverted, system, modal))
    formulas = replace(formulas, stretched=() if shape == layout.shapes[0] else shape)
    if layout.size <= LARGE_GRID:
        return replace(formulas, samples=[SmallSystem(formulas.on_grid(), modal, _substituted)])
    units = np.tile(modal.units, len(sampled.F) // len(modal.units))
    origin = f"σ_min and the solution's norm come from a solve on {sampled.size // len(modal.units)} of the modes"
    return replace(formulas, samples=[SmallSystem(_in_units(sampled, units), modal, _substituted)], origin=origin)


def _units(H: sp.csr_array, fields: int) -> np.ndarray:
    """Of each field, the same for all modes, in which the largest entries of the steps' matrices are least."""
    entries, peaks = H.tocoo(), np.zeros((fields, fields))
    np.maximum.at(peaks, (entries.row % fields, entries.col % fields), np.abs(entries.data))
    ways = [np.ones(fields), block.balanced(sp.csr_array(peaks), fields)]
    return min((d for d in ways if d is not None), key=partial(block.cost_in_units, sp.csr_array(peaks)))


def _inverted(system: LinearSystem, modal: Modal) -> Preconditioned:
    assert system.equation.frozen is not None
    frozen = system.on(system.equation.frozen).assembled
    exact = block.inverted(spectral.transformed(system, frozen.H), block.strong_clusters(frozen))
    if exact is None or not exact.results_only:
        raise InputError("A step's matrix is singular or too large to invert mode by mode; use precondition='auto'.")
    units = np.repeat(modal.units, [length for (length,) in system.equation.layout.shapes])
    return _in_units(exact, np.tile(units, system.steps))


def _in_units(system: AssembledSystem, units: np.ndarray) -> Preconditioned:
    return Preconditioned("circuit", system, "exact", _WORK).scaled(
        "balanced" if np.ptp(units) else "", 1 / units, units
    )


def _suits_octaves(system: LinearSystem) -> bool:
    if not ModeTerms.applies(system.equation):
        return False
    try:
        return Octaves(ModeTerms.of(system)).extremes[1] <= _WORST_STEP
    except np.linalg.LinAlgError:
        return False


def _of_octaves(system: LinearSystem) -> Formulas:
    """On the next grid whose boundaries are a power of two of spacings apart, as fast transforms need."""
    own, layout = Octaves(ModeTerms.of(system)), system.equation.layout
    assert system.grids is not None
    more = [2 ** qubits_for(axis.count) - axis.count for axis in own.terms.axes]
    fast = Octaves(ModeTerms.of(system.on(system.grids.finer(more)))) if any(more) else own
    axes, transforms = fast.terms.axes, fast.terms.transforms
    shifts = tuple(axis.offset(along) for field in transforms for axis, along in zip(axes, field, strict=True))
    wide = replace(_widened(layout, [axis.count for axis in axes]), shifts=shifts)
    stretched = tuple(transform.length for transform in transforms[0]) if any(more) else ()
    formulas = Formulas(fast, wide, [], partial(_by_octave, system, own), stretched=stretched)
    if layout.size <= LARGE_GRID:
        return replace(formulas, samples=[SmallSystem(formulas.on_grid(), fast, partial(_stepped, system))])
    sampled = fast.sampled(coarse_points(system.equation) + 1)
    origin = f"σ_min and the solution's norm come from a solve on {sampled.size // len(transforms)} of the modes"
    sample = SmallSystem(Preconditioned("circuit", sampled, "by octave", _WORK), fast, _eliminated)
    return replace(formulas, samples=[sample], origin=origin)


def _by_octave(system: LinearSystem, octaves: Octaves) -> Preconditioned:
    assert system.equation.frozen is not None
    modes = spectral.transformed(system, system.on(system.equation.frozen).assembled.H)
    return Preconditioned("circuit", octaves.on_all_modes(modes), "by octave", _WORK)


def _of_words(system: LinearSystem, terms: PauliTerms) -> Formulas:
    formulas = Formulas(terms, system.equation.layout, [], partial(_in_words, terms.assembled))
    size, ones = system.equation.size, np.ones(len(terms.step_of))
    if size <= _SOLVED_STATES or (
        size <= _HELD_STATES and terms.least_singular_value(ones, ones) * len(ones) < _POOR_BOUND
    ):
        return replace(formulas, samples=[SmallSystem(formulas.on_grid(), terms, partial(_stepped, system))])
    return replace(
        formulas,
        samples=[SmallSystem(_in_words(terms.sampled), terms, _eliminated)],
        origin="σ_min and the solution's norm are worst cases, from the Pauli words' weights",
        least_sigma=terms.least_singular_value,
    )


def _in_words(assemble: Callable[[], AssembledSystem]) -> Preconditioned:
    return Preconditioned("circuit", assemble(), "Pauli words")


def _eliminated(system: AssembledSystem) -> np.ndarray:
    return classical.factorise(system.H.tocsr())(system.F)


def _substituted(system: AssembledSystem) -> np.ndarray:
    return spsolve_triangular(system.H.tocsr(), system.F)


def _widened(layout: Layout, lengths: Sequence[int]) -> Layout:
    """With the registers of the axes wide enough for these `lengths`."""
    fields, axes = layout.registers[: -len(lengths)], layout.registers[-len(lengths) :]
    wide = [(name, qubits_for(length)) for (name, _), length in zip(axes, lengths, strict=True)]
    return replace(layout, registers=(*fields, *wide))
