"""Which preconditioners the search tries, and in what order."""

from .._operators.system import LARGEST_BLOCK, LinearSystem
from . import as_gates, block, dense, diagonal, spectral
from .preconditioned import Preconditioner

LARGEST_TABLES = 2**17  # unknowns of one step, up to which data with no formula are counted within about a minute

BY_NAME: dict[str, list[Preconditioner]] = {
    "none": [diagonal.unscaled],
    "diagonal": [diagonal.candidates],
    "spectral": [spectral.candidates],
    "block": [block.by_point, block.by_strength],
    "dense": [dense.candidates],
    "circuit": [as_gates.candidates],
}


def spares_the_grid(system: LinearSystem, asked: str) -> bool:
    """Whether the grid is large, and gates can be made from the system's formulas without holding it."""
    if system.equation.size <= as_gates.LARGE_GRID or asked not in ("auto", "spectral", "circuit"):
        return False
    return as_gates.applies(system)


def without_the_grid(system: LinearSystem, usual: list[list[Preconditioner]]) -> list[list[Preconditioner]]:
    """The formulas first, and then the `usual` tiers for as long as their tables fit."""
    return [BY_NAME["circuit"], *(usual if system.equation.size <= LARGEST_TABLES else [])]


def tiers(system: LinearSystem, asked: str, like_the_paper: bool = False) -> list[list[Preconditioner]]:
    """Groups of preconditioners. A later group does more classical work, and is tried only if the earlier fail.

    The paper scales by diagonal matrices, so a plan `like_the_paper` takes nothing else while that will do.
    """
    if asked != "auto":
        return [BY_NAME[asked]]
    equation = system.equation
    last: list[list[Preconditioner]] = [[dense.candidates]] if dense.affordable(system) else []
    if system.continuous:
        # A real spectral basis costs nothing in width or shots, and makes the evolution diagonal.
        free = equation.separable and equation.basis is not None and equation.basis.real and not like_the_paper
        last = [[block.by_strength]] if equation.size <= LARGEST_BLOCK else last
        return [[spectral.candidates if free else diagonal.candidates], *last]
    if like_the_paper:
        return [[diagonal.candidates], [spectral.candidates if equation.basis else block.by_strength], *last]
    if not equation.layout.fields:
        return [[block.by_strength, diagonal.candidates], *last]
    # A PDE's blocks are its fields at one point: to invert a small grid whole would hide how its cost scales.
    first: list[Preconditioner] = [spectral.candidates, diagonal.candidates]
    return [first if equation.separable else [*first, block.by_point], [block.by_strength], *last]
