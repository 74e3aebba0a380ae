"""A preconditioned system and its bounds as JSON values, from which a run resumes whatever would now be chosen.

Later releases must go on reading every key that is written here. A damaged table raises one of `DAMAGE`.
"""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from .._base.budget import ErrorBudget, GateShares
from .._encodings.bounds import SomeBounds, SystemBounds
from .._encodings.preconditioned import Preconditioned
from .._files.json_arrays import array, listed, listed_matrix, matrix
from .._operators.assembled import AssembledSystem
from .._operators.basis import KINDS, Basis, End
from .._operators.layout import Layout
from .._operators.matrices import BlockMatrix, Factored
from .._operators.system import LinearSystem

DAMAGE = (KeyError, TypeError, ValueError, AttributeError, IndexError)

_MAPS = ("to_physical", "from_physical", "to_rows", "rounding")
_FLAGS = ("real", "results_only", "reach", "holds_y0")


def table_of(bounds: SystemBounds, layout: Layout) -> dict[str, Any]:
    system, H = bounds.system, bounds.system.H
    factors = (H.left, H.middle, H.right) if isinstance(H, Factored) else (H,)
    return {
        "budget": asdict(bounds.budget),
        "preconditioner": {name: getattr(bounds.preconditioned, name) for name in ("kind", "detail", "work")},
        "system": {
            "H": list(map(listed_matrix, factors)),
            "F": listed(system.F),
            "step_of": listed(system.step_of),
            "in_basis": system.basis is not None,
            "ends": system.basis and [[list(one.ends) for one in field] for field in system.basis.transforms],
            **{name: listed_matrix(getattr(system, name)) for name in _MAPS if getattr(system, name) is not None},
            **{name: int(getattr(system, name)) for name in _FLAGS},
        },
        "bounds": bounds.numbers(),
        "layout": {"registers": [list(register) for register in layout.registers], "shifts": layout.shifts},
    }


def bounds_of(table: Mapping[str, Any], linear: LinearSystem, kind: type[SomeBounds]) -> SomeBounds:
    """The bounds of that `kind`, and their system, that `table_of` stored for `linear`."""
    shares: dict[str, Any] = {
        name: GateShares(**value) if isinstance(value, dict) else value for name, value in table["budget"].items()
    }
    numbers = {name: value for name, value in table["bounds"].items() if name != "name"}
    preconditioned = Preconditioned(system=_system_of(table["system"], linear), **table["preconditioner"])
    return kind(preconditioned, ErrorBudget(**shares), **numbers)


def layout_of(table: Mapping[str, Any], linear: LinearSystem) -> Layout:
    registers = tuple((str(name), int(bits)) for name, bits in table["layout"]["registers"])
    return replace(linear.equation.layout, registers=registers, shifts=tuple(table["layout"]["shifts"]))


def _system_of(stored: Mapping[str, Any], linear: LinearSystem) -> AssembledSystem:
    equation = linear.equation
    y0 = equation.y0 if linear.rhs is None else np.zeros(equation.size)
    basis = _with_ends(equation.basis, stored["ends"]) if stored.get("ends") else equation.basis
    H: BlockMatrix
    if len(factors := list(map(matrix, stored["H"]))) == 1:
        H = factors[0]
    elif basis is not None:
        H = Factored(factors[0], factors[1], factors[2], basis, equation.size)
    else:
        raise ValueError("a transform with no basis")
    return replace(
        AssembledSystem.plain(H, array(stored["F"]), array(stored["step_of"]).astype(int), linear.t, y0),
        basis=basis if stored["in_basis"] else None,
        **{name: matrix(stored[name]) for name in _MAPS if name in stored},
        **{name: stored[name] for name in _FLAGS},
    )


def _with_ends(basis: Basis | None, ends: list[list[list[End]]]) -> Basis:
    """A preconditioner may have taken the boundaries for other ends than the equation does."""
    if basis is None or not all((left, right) in KINDS for field in ends for left, right in field):
        raise ValueError("ends with no transform")
    fields = (zip(field, own, strict=True) for field, own in zip(basis.transforms, ends, strict=True))
    return Basis(tuple(tuple(replace(one, ends=(left, right)) for one, (left, right) in field) for field in fields))
