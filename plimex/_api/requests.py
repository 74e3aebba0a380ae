"""The arguments of a solve, checked against the method that they name."""

from typing import Any

from .._base.errors import InputError
from .._base.options import Options
from .._classical.request import Request
from .._methods import registry


def checked(
    problem: Any, steps: Any, tol: Any, scheme: Any, method: Any, precondition: Any, options: Any, t_eval: Any
) -> Request:
    chosen, options = registry.named(method), Options() if options is None else options
    if not isinstance(options, Options):
        raise InputError(f"options is a {type(options).__name__}; pass a plimex.Options(...).")
    registry.require_own_options(chosen, options)
    given = Request(problem, steps, tol, scheme, chosen.name, precondition, options, t_eval, chosen.takes_steps)
    return given.checked()
