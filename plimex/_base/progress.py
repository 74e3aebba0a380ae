"""Signs of life, which show only on long work, and only to a person."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from . import memory

_DELAY_SECONDS = 2.0  # shorter work needs no sign of life
_TICK_SECONDS = 0.5  # between two redrawings, so that the clock runs while nothing finishes
_OPEN = ContextVar("open", default=0)  # 1 inside a clock, and 2 inside a bar with several parts to count


@contextmanager
def bar(total: float | None, description: str) -> Iterator[Callable[[float], object]]:
    """A bar on standard error, or a clock if there is no `total`. It yields the function that advances it.

    It stays hidden outside a terminal or a notebook, and inside another that says as much.
    """
    rank = 2 if (total or 0) > 1 else 1
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not watched or threading.current_thread() is not threading.main_thread() or _OPEN.get() >= rank:
        yield lambda _: None
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # without ipywidgets, tqdm announces its text fallback
        from tqdm.auto import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}" if total else "{desc}: {elapsed}"
    shown = tqdm(total=total, desc=description, delay=_DELAY_SECONDS, leave=False, bar_format=layout, miniters=0)
    done, token = threading.Event(), _OPEN.set(rank)

    def tick() -> None:
        while not done.wait(_TICK_SECONDS):
            shown.update(0)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield shown.update
    finally:
        done.set()
        ticker.join()
        shown.close()
        _OPEN.reset(token)


@contextmanager
def stage(description: str, remedy: str) -> Iterator[None]:
    """Work that may be long or large. It shows a clock, and names the `remedy` if memory runs out."""
    with memory.guarded(description, remedy), bar(None, description):
        yield


def say(message: str) -> None:
    """A notice on standard error, if there is one."""
    if sys.stderr is not None:
        print(f"plimex: {message}", file=sys.stderr)
