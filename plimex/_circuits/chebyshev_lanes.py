"""Short vectors of doubles for Numba, one mode in each lane.

They are LLVM vectors, which LLVM maps to the registers of whatever processor it compiles for.
The functions can be called only from compiled code, and check no bounds.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"Lanes({width})")
        self.width = width


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.DoubleType(), lanes.width))


def _vector(builder: Any, numbers: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(ir.DoubleType(), len(numbers)), ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The address of one vector, from the arguments (array, row, part, lanes)."""
    array, row, part, lanes = arguments
    data = context.make_array(signature.args[0])(context, builder, array).data
    row, part = (context.cast(builder, value, signature.args[n], types.intp) for n, value in ((1, row), (2, part)))
    vectors = builder.bitcast(data, lanes.type.as_pointer())
    return builder.gep(vectors, [builder.add(builder.add(row, row), part)])


@intrinsic
def pack(typing: Any, numbers: Any) -> Any:
    """The floats of a tuple, one in each lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _vector(builder, cgutils.unpack_tuple(builder, arguments[0]))

    return Lanes(len(numbers))(numbers), emit


@intrinsic
def splat(typing: Any, number: Any, like: Any) -> Any:
    """`number` in as many lanes as `like` has."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _vector(builder, [arguments[0]] * like.width)

    return like(types.float64, like), emit


@intrinsic
def load(typing: Any, array: Any, row: Any, part: Any, like: Any) -> Any:
    """array[row, part] of a contiguous float array of shape (rows, 2, the width of `like`)."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return like(array, row, part, like), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, part: Any, lanes: Any) -> Any:
    """array[row, part] = lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, row, part, lanes), emit


@intrinsic
def times(typing: Any, a: Any, b: Any) -> Any:
    """a · b."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments)

    return a(a, a), emit


def _fused(operation: str) -> Any:
    def fused(typing: Any, total: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            product = builder.fmul(*arguments[1:], flags=["contract"])
            return getattr(builder, operation)(arguments[0], product, flags=["contract"])

        return total(total, total, total), emit

    return intrinsic(fused)


plus = _fused("fadd")  # plus(total, a, b) = total + a · b, in one instruction where there is one
minus = _fused("fsub")  # minus(total, a, b) = total − a · b
