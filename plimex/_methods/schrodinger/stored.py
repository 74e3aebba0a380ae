"""A design as JSON values, from which a run resumes whatever the search would now choose.

Later releases must go on reading every key that is written here.
"""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from ..._operators.system import LinearSystem
from .. import stored_systems
from ..goal import Goal
from .design import Design
from .kinds import BY_NAME
from .p_grid import PGrid
from .profiles import WaveProfile


def table_of(design: Design) -> dict[str, Any]:
    table = stored_systems.table_of(design.bounds, design.layout)
    table["bounds"]["name"] = design.bounds.name
    return table | {
        "in_blocks": design.goal.in_blocks,
        "flow": design.flow.numbers,
        "grid": asdict(design.grid),
        "frame": design.frame is not None,
        "certified": bool(design.certified),
    }


def design_of(table: Mapping[str, Any], linear: LinearSystem, goal: Goal) -> Design:
    """What `table_of` stored of a design for `linear`. A damaged table raises one of `systems.DAMAGE`."""
    bounds, flow = stored_systems.bounds_of(table, linear, BY_NAME[table["bounds"]["name"]]), table["flow"]
    return Design(
        goal=replace(goal, budget=bounds.budget, shots=True, in_blocks=bool(table["in_blocks"])),
        bounds=bounds,
        flow=replace(bounds.embed(flow["time"], flow["embedding"], flow["K"]), **flow),
        grid=PGrid(**table["grid"] | {"profile": WaveProfile(**table["grid"]["profile"])}),
        layout=stored_systems.layout_of(table, linear),
        certified=bool(table["certified"]),
        start=linear.equation.start,
        frame=linear.equation.basis if table["frame"] else None,
        linear=linear,
    )
