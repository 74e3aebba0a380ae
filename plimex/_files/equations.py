"""Turning the keys of a problem file into the arguments of its equation's class."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._base import validate
from .._problems.base import Data, Problem
from .._problems.formulas import Formula
from .._problems.heat import MAX_DIMENSION, Heat
from .._problems.ode import LinearODE
from .._problems.pde.arguments import mapping
from .._problems.pde.pde import PDE
from .._problems.telegraph import Telegraph
from .._problems.transport import Transport
from .._problems.typed_ode import typed_ode
from .values import Values, lowercase, names_a_file

Arguments = dict[str, Any]


def _heat(values: Values, given: Arguments) -> Arguments:
    dim = min(validate.integer("dim", values.scalar("dim", given.get("dim", 1))), MAX_DIMENSION)
    space = tuple("xyz"[:dim]) if dim <= 3 else tuple(f"x{i + 1}" for i in range(dim))

    def diffusivity(value: Any) -> Data:
        a = values.scalar("a", value, ("t", *space))
        return replace(a, arguments=("t",)) if isinstance(a, Formula) and a.used == {"t"} else a

    def argument(key: str, value: Any) -> Data:
        match key:
            case "a" | "bc":
                read = diffusivity if key == "a" else lowercase
                return [read(item) for item in value] if isinstance(value, list) else read(value)
            case "u0":
                return values.data(key, value, space, square=dim > 1, shape=_shape(values, given, min(dim, 2)))
        return values.scalar(key, value, ("t", *space) if key in ("source", "boundary") else ())

    return {key: argument(key, value) for key, value in given.items()}


def _telegraph(values: Values, given: Arguments) -> Arguments:
    variables = {"a": ("t",), "u_boundary": ("t", "x"), "v_boundary": ("t", "x")}

    def argument(key: str, value: Any) -> Data:
        if key in ("u0", "v0"):
            more = key == "v0" and lowercase(given.get("grid")) == "staggered"
            return values.data(key, value, ("x",), square=False, shape=_shape(values, given, 1, more))
        return lowercase(value) if key == "grid" else values.scalar(key, value, variables.get(key, ()))

    return {key: argument(key, value) for key, value in given.items()}


def _ode(values: Values, given: Arguments) -> Arguments:
    matrices, vectors = ("stiff", "nonstiff", "mass"), ("y0", "stiff_source", "source")
    scalars = (key for key in given if key not in (*matrices, *vectors, "impulses"))
    arguments = {key: values.scalar(key, given[key]) for key in scalars} | _impulses(values, given)

    def reading_order(key: str) -> tuple[bool, bool, bool, str]:
        """Inline arrays first, then matrices: their size helps to tell a vector's entries from an index or a header."""
        return names_a_file(given[key]), key in vectors, key != "y0", key

    size = None
    for key in sorted(set(given) - set(arguments), key=reading_order):
        square = key in matrices
        variables = () if key in ("y0", "mass") else ("t",)
        shape = None
        if size is not None:
            shape = (size, size) if square else (size,)
        arguments[key] = data = values.data(key, given[key], variables, square=square, dense=not square, shape=shape)
        size = size or max(getattr(data, "shape", ()), default=None)
    return arguments


def _impulses(values: Values, given: Arguments) -> Arguments:
    return {"impulses": values.nested("impulses", given["impulses"])} if "impulses" in given else {}


def _typed_ode(values: Values, given: Arguments) -> Arguments:
    """A parameter is a number or a formula of t, and may use those above it. All else may use the numbers."""
    parameters: Arguments = {}
    for name, value in mapping("parameters", given.get("parameters", {}), "[parameters] above k = 0.1").items():
        parameters[name] = values.scalar(f"parameters.{name}", value, ("t",))
        values = replace(values, constants={k: v for k, v in parameters.items() if not isinstance(v, Formula)})
    initial = mapping("initial", given["initial"], "[initial] above a = 1")
    times = {key: values.scalar(key, given[key]) for key in ("t_start", "t_end") if key in given}
    initial = {name: values.scalar(f"initial.{name}", value) for name, value in initial.items()}
    return given | times | _impulses(values, given) | {"parameters": parameters, "initial": initial}


def _transport(values: Values, given: Arguments) -> Arguments:
    variables = {
        "scattering": ("x",),
        "absorption": ("x",),
        "source": ("t", "x"),
        "f0": ("x", "v"),
        "inflow": ("t", "v"),
    }

    def argument(key: str, value: Any) -> Data:
        if key in ("inflow", "domain"):
            return values.nested(key, value, variables.get(key, ())) if isinstance(value, list) else lowercase(value)
        return values.scalar(key, value, variables.get(key, ()))

    return {key: argument(key, value) for key, value in given.items()}


def _pde(values: Values, given: Arguments) -> Arguments:
    """Formulas stay text, for `PDE` to parse. The domain and the times may use the parameters that are numbers."""
    parameters = mapping("parameters", given.get("parameters", {}), "[parameters] above D = 0.1")
    values = replace(values, constants={k: v for k, v in parameters.items() if type(v) in (int, float)})
    plain = {key: values.nested(key, given[key]) for key in ("n", "domain", "t_start", "t_end") if key in given}
    arguments: Arguments = given | plain

    def data(key: str, value: Any, shape: tuple[int, ...]) -> Data:
        if isinstance(value, str) and not names_a_file(value):
            return value
        return values.data(key, value, (), square=len(shape) > 1, shape=shape[:2] or None)

    n = plain.get("n", [])
    counts = n if isinstance(n, list) else [n] * _axes(plain.get("domain"))
    shape = tuple(validate.integer("n", count) for count in counts)
    arguments["parameters"] = {name: data(f"parameters.{name}", value, shape) for name, value in parameters.items()}
    if isinstance(mesh := given.get("mesh"), dict):
        arguments["mesh"] = {axis: data(f"mesh.{axis}", value, ()) for axis, value in mesh.items()}
    initial = mapping("initial", given.get("initial", {}), '[initial] above u = "sin(x)"')
    shapes: dict[str, tuple[int, ...]] = {}
    if any(map(names_a_file, initial.values())):  # a problem with zero initial data gives the shape of each field
        at_rest: Arguments = arguments | {"initial": dict.fromkeys(initial, 0)}
        with warnings.catch_warnings(action="ignore"):
            layout = PDE(**at_rest)._equation.layout
        shapes = {field.name: shape for field, shape in zip(layout.fields, layout.shapes, strict=True)}
    return arguments | {"initial": {k: data(f"initial.{k}", value, shapes.get(k, ())) for k, value in initial.items()}}


def _axes(domain: Any) -> int:
    return len(domain) if isinstance(domain, list) and any(isinstance(pair, list) for pair in domain) else 1


def _shape(values: Values, given: Arguments, axes: int, more: int = 0) -> tuple[int, ...] | None:
    """That of data with `more` than n points along each axis, unless plimex is to choose n."""
    return (validate.integer("n", values.scalar("n", given["n"])) + more,) * axes if "n" in given else None


Kind = tuple[Callable[..., Problem], Callable[[Values, Arguments], Arguments]]  # its maker, and the reader of its keys
TYPED_ODE: Kind = (typed_ode, _typed_ode)
EQUATIONS: dict[str, Kind] = {
    "pde": (PDE, _pde),
    "heat": (Heat, _heat),
    "telegraph": (Telegraph, _telegraph),
    "transport": (Transport, _transport),
    "ode": (LinearODE, _ode),
}
