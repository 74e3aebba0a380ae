"""A design as JSON values, from which a run resumes whatever the search would now choose.

Later releases must go on reading every key that is written here.
"""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from .._flows.kinds import BY_NAME
from .._linear.system import LinearSystem
from .._planning.design import Design
from .._planning.goal import Goal
from .._planning.p_grid import PGrid
from .._planning.profiles import WaveProfile
from . import systems


def table_of(design: Design) -> dict[str, Any]:
    table = systems.table_of(design.bounds, design.layout)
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
    bounds, flow = systems.bounds_of(table, linear, BY_NAME[table["bounds"]["name"]]), table["flow"]
    return Design(
        goal=replace(goal, budget=bounds.budget, shots=True, in_blocks=bool(table["in_blocks"])),
        bounds=bounds,
        flow=replace(bounds.embed(flow["time"], flow["embedding"], flow["K"]), **flow),
        grid=PGrid(**table["grid"] | {"profile": WaveProfile(**table["grid"]["profile"])}),
        layout=systems.layout_of(table, linear),
        certified=bool(table["certified"]),
        start=linear.equation.start,
        frame=linear.equation.basis if table["frame"] else None,
        linear=linear,
    )
