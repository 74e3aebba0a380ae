"""integral(...) and mean(...), in terms of the integrals over single axes."""

import ast
import math

from ..._base.validate import refusal
from .coefficients import Box


def written_out(call: ast.Call, box: Box, place: str) -> ast.expr:
    """The syntax of a number times intx(inty(...)), which stands where `call` does in the text."""
    name, axes = ast.unparse(call.func), _axes(call, box, place)
    if name == "mean":
        factor = 1 / math.prod(map(box.volume, axes))
    else:
        factor = unseen_angle(box) if 0 in axes else 1.0
    inner = call.args[0]
    for axis in axes:
        operator = ast.copy_location(ast.Name(f"int{box.coordinates[axis]}"), call.func)
        inner = ast.copy_location(ast.Call(operator, [inner], []), call)
    return ast.copy_location(ast.BinOp(ast.copy_location(ast.Constant(factor), call), ast.Mult(), inner), call)


def _axes(call: ast.Call, box: Box, place: str) -> list[int]:
    """Those that follow the formula, or else all."""
    names = [ast.unparse(argument) for argument in call.args[1:]]
    if call.keywords or not call.args or len(set(names)) < len(names) or not set(names) <= set(box.coordinates):
        name, last = ast.unparse(call.func), box.coordinates[-1]
        raise refusal(
            place,
            f"{name} takes a formula, and then any of the axes {', '.join(box.coordinates)}, each once; write "
            f"{name}(u) for the whole domain, or {name}(u, {last}) for one axis.",
        )
    return [box.coordinates.index(name) for name in names or box.coordinates]


def unseen_angle(box: Box) -> float:
    """The integral over the angles that are no axis of the box. It goes with the radius."""
    if box.geometry == "spherical":
        return 4 * math.pi
    round_the_axis = box.geometry == "cylindrical" or (box.geometry == "polar" and len(box.ends) == 1)
    return 2 * math.pi if round_the_axis else 1.0
