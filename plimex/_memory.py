"""Refusing work that cannot fit, before anything is allocated."""

from functools import cache
from pathlib import Path

import psutil

from ._errors import PlimexError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def capacity() -> int:
    """Bytes of memory in this machine, or in this container if that is less."""
    limits = [psutil.virtual_memory().total]
    for name in _CONTAINER_LIMITS:
        try:
            limits.append(int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return min(limits)


def require(size: int, what: str, remedy: str) -> None:
    """Refuse `what` unless `size` bytes fit in memory."""
    if size > 0.8 * capacity():
        needed = f"about {size / 2**30:.3g} GiB" if size < 2**900 else f"2^{size.bit_length()} bytes"
        raise PlimexError(
            f"{what} needs {needed} of memory, and this machine has {capacity() / 2**30:.3g} GiB; {remedy}."
        )
