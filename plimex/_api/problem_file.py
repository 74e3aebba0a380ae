"""Problem files: an equation and the settings of its solve, in TOML."""

import inspect
import os
from pathlib import Path
from typing import Any

import numpy as np

from .._base import validate
from .._base.entry import public
from .._base.errors import InputError, PlimexError
from .._base.options import Options
from .._base.validate import refusal
from .._classical.request import Request
from .._files.equations import EQUATIONS, TYPED_ODE, Kind
from .._files.text import FilePath, known_keys, read_toml
from .._files.values import Values, lowercase
from .._problems.base import Problem
from . import requests

_TRIED_UNKNOWNS = 2**16  # up to here, trying the file's functions on the grid takes no noticeable time
_OPTIONS = ("flow", "check", "mitigate", "work_qubits", "refine", "window", "max_rounds")
_SETTINGS = ("steps", "t_eval", "tol", "scheme", "method", "precondition", *_OPTIONS)


@public
def read_problem(path: FilePath, *, eps: float | None = None) -> tuple[Problem, dict[str, Any]]:
    """Read a problem and its settings from a TOML file.

    The key `equation` is `"pde"`, `"heat"`, `"telegraph"`, `"transport"` or `"ode"`. The other keys are the
    arguments of that class, as numbers, formulas such as `"100/(1+t)"`, arrays, or the names of data files. An
    `"ode"` with `equations` and `initial` is typed as on paper, and may be nonlinear.

    Args:
        path: The problem file.
        eps: A value that replaces the file's `eps`, in its formulas too.

    Returns:
        The problem, and the file's `[solve]` table as the settings for `solve(problem, **settings)`.

    Examples:
        >>> import plimex
        >>> problem, settings = plimex.read_problem("tutorials/problems/ode.toml", eps=1e-6)
        >>> problem
        LinearODE(3 unknowns, t_end=1, eps=1e-06)
        >>> settings
        {'steps': 16, 'tol': 0.001}
    """
    eps = None if eps is None else validate.positive("eps", eps)
    table, path = read_toml(path), Path(os.path.expanduser(path))
    try:
        (make, arguments), given = _keys(path, table, eps)
        settings = known_keys(given.pop("solve", {}), _SETTINGS, f"{path}: [solve]")
        eps = validate.positive("eps", Values(path, {}).scalar("eps", given.get("eps", 1.0)))
        values = Values(path, {"eps": eps})
        problem = make(**arguments(values, given))
        if problem._equation.size <= _TRIED_UNKNOWNS:
            with np.errstate(all="ignore"):  # try the functions now, while a refusal can name the file
                problem._equation.affine("explicit", problem.t_start)
                problem._equation.affine("implicit", problem.t_end, problem.t_end - problem.t_start)
        return problem, _settings(values, problem, settings)
    except PlimexError as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise refusal(path, str(error)) from error


def _keys(path: Path, table: dict[str, Any], eps: float | None) -> tuple[Kind, dict[str, Any]]:
    """The kind of equation and the file's other keys. An unknown, misplaced or missing key is refused."""
    lowered = {lowercase(key): value for key, value in table.items()}
    if "equation" not in lowered and "equations" not in lowered:
        hint = "".join(f" ({key!r} may be misspelt)" for key in table if validate.suggestion(key, ["equation"]))
        raise InputError(f"equation is missing{hint}; start with equation = one of {', '.join(map(repr, EQUATIONS))}.")
    named = lowered.get("equation", "pde")
    if "=" in str(named):
        raise InputError('equation names the kind of problem; write equation = "pde", and the text as equations = ...')
    equation = validate.choice("equation", lowercase(named), EQUATIONS)
    kind = TYPED_ODE if equation == "ode" and "equations" in lowered else EQUATIONS[equation]
    parameters = inspect.signature(kind[0]).parameters
    for key in lowered:
        if key in _SETTINGS:
            raise InputError(f"{key} is a setting of the solve; move it below a line [solve].")
    for key in lowered["solve"] if isinstance(lowered.get("solve"), dict) else ():
        if lowercase(key) in parameters:
            raise InputError(f"{key} belongs to the equation; move it above [solve].")
    given = known_keys(table, ["equation", *parameters, "solve"], path)
    given.pop("equation", None)
    if lowercase(given.get("n")) == "auto":  # the default
        del given["n"]
    if eps is not None:
        if "eps" in parameters:
            given["eps"] = eps
        elif isinstance(given.get("parameters"), dict) and "eps" in given["parameters"]:
            given["parameters"]["eps"] = eps
        else:
            raise InputError("eps is given, but is not among the [parameters]; leave it out, or add it there.")
    missing = [key for key, p in parameters.items() if p.default is p.empty and key not in given]
    if missing:
        raise InputError(f"equation={equation!r} needs {', '.join(missing)}; add each, above any [table].")
    return kind, given


def _settings(values: Values, problem: Problem, given: dict[str, Any]) -> dict[str, Any]:
    settings = {key: lowercase(value) for key, value in given.items() if key not in _OPTIONS}
    for key in {"steps", "t_eval", "tol"} & set(settings):
        if (key, settings[key]) not in (("steps", "auto"), ("steps", "paper")):
            settings[key] = values.nested(key, given[key])
    if options := {key: lowercase(given[key]) for key in _OPTIONS if key in given}:
        settings["options"] = Options(**options)
    defaults = {key: getattr(Request(problem), key) for key in (*_SETTINGS, "options") if key not in _OPTIONS}
    request = requests.checked(problem, **defaults | settings)  # refuses what `solve` would
    return settings | ({"steps": request.steps} if isinstance(request.steps, int) else {})
