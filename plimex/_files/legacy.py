"""What counts files of formats 1 and 2 need in order to open. Their designs are made again by their method."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._base.errors import InputError
from .._base.validate import refusal
from .._classical.request import Request
from .text import FilePath

FORMATS = (1, 2)


def completed(table: Mapping[str, Any]) -> dict[str, Any]:
    """With the keys that later formats added. Format 1 has neither the read-out nor a job in flight."""
    missing: dict[str, Any] = {"readout": None, "lost": [], "finished": False} if table["format"] == 1 else {}
    return missing | {"design": None} | dict(table)


def with_machine(earlier: Mapping[str, Any], now: Mapping[str, Any], path: FilePath) -> dict[str, Any]:
    """Format 1 names the plugin alone. That is enough to go on, unless the plugin serves several machines."""
    run = {"machine": earlier.get("device"), "hardware": now["hardware"]} | dict(earlier)
    if "machine" not in earlier and run | {"machine": now["machine"]} == now != run:
        raise refusal(
            path,
            f"does not name its machine, so its counts may not be those of {now['machine']}; name a new "
            f'counts_file, or if they are, add "machine": "{now["machine"]}" to its "run".',
        )
    return run


def without_readout(where: FilePath) -> InputError:
    return refusal(
        where, "is from plimex 0.1.0, which did not store the read-out; plan as for that run, and use plan.reassemble."
    )


def first_steps(request: Request) -> Request | None:
    """The request for the steps that release 0.1.0 took by default: the paper's, however far from the equation."""
    steps = request.problem._paper_steps
    return replace(request, steps=steps) if request.steps is None and request.stepped and steps else None
