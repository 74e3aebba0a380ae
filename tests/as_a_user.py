"""What tests need in order to stay with the public interface."""

import runpy
from contextlib import contextmanager
from unittest import mock

import pytest

import plimex


@contextmanager
def bad_input(match):
    """Expect the refusal of an argument or a file, which is both a PlimexError and a ValueError."""
    with pytest.raises(plimex.PlimexError, match=match) as refusal:
        yield refusal
    assert isinstance(refusal.value, ValueError)


def command(*arguments):
    """Run `python -m plimex` in this process, and return its exit status."""
    with mock.patch("sys.argv", ["plimex", *map(str, arguments)]), pytest.raises(SystemExit) as stop:
        runpy.run_module("plimex", run_name="__main__")
    return stop.value.code
