"""Problem files: an equation and the settings of its solve, in TOML."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._errors import InputError, PlimexError
from .._formulas import Formula
from .._lift.planner import Request
from .._problems.base import Data, Problem
from .._problems.heat import MAX_DIMENSION, Heat
from .._problems.ode import LinearODE
from .._problems.telegraph import Telegraph
from .._schemes.tableaus import resolve
from .text import FilePath, known_keys, read_toml, refusal
from .values import Values

_EQUATIONS: dict[str, Callable[..., Problem]] = {"heat": Heat, "telegraph": Telegraph, "ode": LinearODE}
_SETTINGS = ("steps", "tol", "scheme", "method", "precondition")


def read_problem(path: FilePath, *, eps: float | None = None) -> tuple[Problem, dict[str, Any]]:
    """The problem in a TOML file, and the settings for ``solve(problem, **settings)``.

    The key `equation` is "heat", "telegraph" or "ode", and the other keys are the arguments of `Heat`,
    `Telegraph` or `LinearODE`: numbers, formulas such as "100/(1+t)", arrays, or the names of data
    files. An optional [solve] table holds the settings. `eps` replaces the file's, in its formulas too.

    >>> import plimex
    >>> problem, settings = plimex.read_problem("tutorials/problems/ode.toml", eps=1e-6)
    >>> problem
    LinearODE(3 unknowns, t_end=1, eps=1e-06)
    >>> settings
    {'steps': 16, 'tol': 0.001}
    """
    eps = None if eps is None else _checks.positive("eps", eps)
    table, path = read_toml(path), Path(path)
    try:
        equation, given = _keys(path, table if eps is None else _with_eps(table, eps))
        settings = known_keys(given.pop("solve", {}), _SETTINGS, f"{path}: [solve]")
        eps = _checks.positive("eps", Values(path, {}).scalar("eps", given.get("eps", 1.0)))
        values = Values(path, {"eps": eps})
        problem = _EQUATIONS[equation](**_arguments(values, equation, given))
        with np.errstate(all="ignore"):  # try the functions now, while a refusal can name the file
            problem._explicit(0.0)
            problem._implicit(problem.t_end, problem.t_end)
        return problem, _settings(values, problem, settings)
    except PlimexError as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise refusal(path, str(error)) from error


def _with_eps(table: dict[str, Any], eps: float) -> dict[str, Any]:
    return {key: value for key, value in table.items() if _word(key) != "eps"} | {"eps": eps}


def _keys(path: Path, table: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The name of the equation, and the file's other keys, which are all known and complete."""
    words = {_word(key): value for key, value in table.items()}
    if "equation" not in words:
        hint = "".join(f" ({key!r} may be misspelt)" for key in table if _checks.suggestion(key, ["equation"]))
        raise InputError(f'equation is missing{hint}; start with equation = "heat", "telegraph" or "ode".')
    equation = _checks.choice("equation", _word(words["equation"]), _EQUATIONS)
    parameters = inspect.signature(_EQUATIONS[equation]).parameters
    for key in words:
        if key in _SETTINGS:
            raise InputError(f"{key} is a setting of the solve; move it below a line [solve].")
    for key in words["solve"] if isinstance(words.get("solve"), dict) else ():
        if _word(key) in parameters:
            raise InputError(f"{key} belongs to the equation; move it above [solve].")
    given = known_keys(table, ["equation", *parameters, "solve"], path)
    del given["equation"]
    missing = [key for key, p in parameters.items() if p.default is p.empty and key not in given]
    if missing:
        raise InputError(f"equation={equation!r} needs {', '.join(missing)}; add each, above any [table].")
    return equation, given


def _arguments(values: Values, equation: str, given: dict[str, Any]) -> dict[str, Data]:
    """The arguments of the equation's class."""
    dim = min(_checks.integer("dim", values.scalar("dim", given.get("dim", 1))), MAX_DIMENSION)
    space = tuple("xyz"[:dim]) if dim <= 3 else tuple(f"x{i + 1}" for i in range(dim))

    def coefficient(value: Any) -> Data:
        a = values.scalar("a", value, ("t", *space) if equation == "heat" else ("t",))
        return replace(a, arguments=("t",)) if isinstance(a, Formula) and a.used == {"t"} else a

    def argument(key: str, value: Any) -> Data:
        match key:
            case "a" if equation == "heat" and isinstance(value, list):
                return [coefficient(item) for item in value]
            case "a":
                return coefficient(value)
            case "bc" | "grid":
                return [_word(item) for item in value] if isinstance(value, list) else _word(value)
            case "u0" | "v0":
                return values.data(key, value, space, square=dim > 1)
            case "y0":
                return values.data(key, value, (), square=False)
            case "stiff" | "nonstiff":
                return values.data(key, value, ("t",), square=True, dense=False)
            case "stiff_source" | "source" if equation == "ode":
                return values.data(key, value, ("t",), square=False)
            case "source" | "boundary" | "u_boundary" | "v_boundary":
                return values.scalar(key, value, ("t", *space))
        return values.scalar(key, value)

    return {key: argument(key, value) for key, value in given.items()}


def _settings(values: Values, problem: Problem, given: dict[str, Any]) -> dict[str, Any]:
    settings = {key: _word(value) for key, value in given.items()}
    for key, check in (("steps", _checks.integer), ("tol", _checks.positive)):
        if key in given:
            settings[key] = check(key, values.scalar(key, given[key]))
    scheme: dict[str, Any] = {"scheme": resolve(settings["scheme"])} if "scheme" in settings else {}
    Request(problem, **settings | scheme)  # refuses what `solve` would
    return settings


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value
