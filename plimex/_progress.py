"""A progress bar that shows only on long runs, and only to a person."""

import sys
import warnings
from typing import Any

_DELAY_SECONDS = 2.0


def bar(total: float, description: str) -> Any:
    """A tqdm bar on standard error. It stays hidden outside a terminal or a notebook."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # without ipywidgets, tqdm announces its text fallback
        from tqdm.auto import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        desc=description,
        delay=_DELAY_SECONDS,
        leave=False,
        disable=not watched,
        bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
    )
