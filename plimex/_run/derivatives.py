"""A NumPy function with first derivatives, as one that Autograd, JAX and PyTorch can differentiate."""

import math
import reprlib
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pennylane as qml
from autograd.extend import defjvp, defvjp, primitive
from autograd.tracer import isbox

from .._base.errors import InputError

_FIRST_ORDER = "plimex.parametrize has first derivatives only; take differences of its gradient for the second."


class Smooth(Protocol):
    """A map from a real vector to a real array of `shape`.

    An implementation guarantees that `jvp` and `vjp` are its derivative and the transpose of that, at any point and in
    any order of calls.
    """

    shape: tuple[int, ...]

    def value(self, point: np.ndarray) -> np.ndarray: ...

    def jvp(self, point: np.ndarray, tangent: np.ndarray) -> np.ndarray: ...

    def vjp(self, point: np.ndarray, cotangent: np.ndarray) -> np.ndarray: ...


def vector(name: str, value: Any, length: int) -> Any:
    """`value` as a real vector of `length`, in its own framework."""
    try:
        array = qml.math.stack(value) if isinstance(value, list | tuple) else value
        shape, kind = qml.math.shape(array), qml.math.get_dtype_name(qml.math.reshape(array, (-1,)))
    except (TypeError, ValueError, AttributeError, ImportError):
        shape, kind = (), ""
    if math.prod(shape) != length or not kind.startswith(("float", "int")):
        raise InputError(f"{name}={reprlib.repr(value)} is not valid; pass {length} real number(s), as in the bounds.")
    return qml.math.reshape(array, (length,))


class Differentiable:
    """`function` in the framework of its argument. JAX and PyTorch are imported when they are first seen."""

    def __init__(self, function: Smooth) -> None:
        self.function = function

    def __call__(self, point: Any) -> Any:
        interface = qml.math.get_interface(point)
        if interface == "jax":
            return self._jax(point * 1.0)
        if interface == "torch":
            return self._torch.apply(point)
        return self._autograd(point) if isbox(point) else self.function.value(np.array(point, float))

    @cached_property
    def _autograd(self) -> Any:
        function = self.function

        def plain(*arrays: Any) -> list[np.ndarray]:
            if any(map(isbox, arrays)):
                raise InputError(_FIRST_ORDER)
            return [np.array(array, float) for array in arrays]

        value = primitive(lambda point: function.value(*plain(point)))
        defvjp(value, lambda _, point: lambda cotangent: function.vjp(*plain(point, cotangent)))
        defjvp(value, lambda tangent, _, point: function.jvp(*plain(point, tangent)))
        return value

    @cached_property
    def _jax(self) -> Any:
        import jax

        function = self.function

        def outside(call: Any, shape: tuple[int, ...], *arrays: Any) -> Any:
            dtype = arrays[0].dtype

            def host(*values: Any) -> np.ndarray:
                return call(*(np.array(value, float) for value in values)).astype(dtype)

            if not any(isinstance(array, jax.core.Tracer) for array in arrays):  # so that a refusal keeps its type
                return jax.numpy.asarray(host(*arrays))
            return jax.pure_callback(host, jax.ShapeDtypeStruct(shape, dtype), *arrays, vmap_method="sequential")

        def refuse(*_: Any) -> Any:
            raise InputError(_FIRST_ORDER)

        def rule(primals: Any, tangents: Any) -> Any:
            point, result = frozen(primals[0]), value(primals[0])
            # The one primitive of JAX that takes a linear map with its transpose, and has a rule for vmap. Its
            # argument and its result must be alike, so both are pairs (change of the point, change of the value).
            change = jax.lax.custom_linear_solve(
                lambda pair: pair,
                (tangents[0], jax.numpy.broadcast_to(0 * tangents[0][0], result.shape)),
                lambda _, pair: (0 * pair[0], outside(function.jvp, function.shape, point, pair[0])),
                lambda _, pair: (outside(function.vjp, point.shape, point, pair[1]), 0 * pair[1]),
            )
            return result, change[1]

        value = jax.custom_jvp(lambda x: outside(function.value, function.shape, x))
        frozen = jax.custom_jvp(lambda x: x)  # refuses a second derivative
        value.defjvp(rule)
        frozen.defjvp(refuse)
        return value

    @cached_property
    def _torch(self) -> Any:
        import torch

        function = self.function

        def outside(call: Any, *tensors: Any) -> Any:
            result = call(*(np.array(tensor.detach().cpu().tolist(), float) for tensor in tensors))
            dtype = tensors[0].dtype if tensors[0].is_floating_point() else None
            return torch.tensor(result, dtype=dtype, device=tensors[0].device)

        class Solve(torch.autograd.Function):
            @staticmethod
            def forward(context: Any, point: Any) -> Any:
                context.save_for_backward(point)
                return outside(function.value, point)

            @staticmethod
            def backward(context: Any, cotangent: Any) -> Any:
                if torch.is_grad_enabled():  # create_graph=True
                    raise InputError(_FIRST_ORDER)
                return outside(function.vjp, *context.saved_tensors, cotangent)

        return Solve
