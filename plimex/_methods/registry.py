"""The methods by name."""

from .._base import validate
from .._base.errors import InputError
from .._base.options import Options
from .method import Method
from .qsvt import QSVTMethod
from .schrodinger.method import DirectMethod, IMEXMethod

METHODS: list[Method] = [IMEXMethod(), QSVTMethod(), DirectMethod()]


def named(name: str) -> Method:
    by_name = {method.name: method for method in METHODS}
    return by_name[validate.choice("method", name, tuple(by_name))]


def require_own_options(method: Method, options: Options) -> None:
    """Refuse an option that only other methods heed."""
    for other in METHODS:
        for name in other.own_options:
            if name not in method.own_options and (value := getattr(options, name)) != getattr(Options, name):
                raise InputError(
                    f"{name}={value!r} has no use with method={method.name!r}; drop it, or use method={other.name!r}."
                )
