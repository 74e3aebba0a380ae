"""Settings that keep the tests local, headless and repeatable."""

import gc
import os
import signal
import tempfile
from pathlib import Path

import hypothesis
import loopback_only
import pytest

from plimex._base.errors import UnforeseenError

loopback_only.install()

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OMP_PROC_BIND", "false")
# pytest's workers fill the cores already, and idle threads of BLAS and OpenMP spin. The emulator's threads sleep.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("NUMBA_NUM_THREADS", "2")

hypothesis.settings.register_profile("plimex", derandomize=True, deadline=None, database=None, max_examples=40)
hypothesis.settings.load_profile("plimex")


def pytest_configure(config):
    """Each of pytest's processes has its own log of refusals, which its children share."""
    folder = tempfile.TemporaryDirectory()
    config.add_cleanup(folder.cleanup)
    log = Path(folder.name, "refusals")
    log.touch()
    os.environ[loopback_only.LOG] = str(log)


def pytest_collection_finish():
    """Spare the garbage collector the million objects of the imported libraries, which every full pass would visit."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Fail a test that reached beyond loopback, whatever became of the exception."""
    try:
        return (yield)
    finally:
        log = Path(os.environ[loopback_only.LOG])
        if refusals := log.read_text(encoding="utf-8"):
            log.write_text("")
            pytest.fail(refusals, pytrace=False)


pytest_runtest_setup = pytest_runtest_teardown = pytest_runtest_call


@pytest.fixture(autouse=True)
def unforeseen(monkeypatch):
    """Fail a test in which a fault became a PlimexError, as `pytest.raises` would take that for a refusal.

    A test that means to cause one clears this list.
    """
    faults = []

    def noted(error, message):
        faults.append(message)
        Exception.__init__(error, message)

    monkeypatch.setattr(UnforeseenError, "__init__", noted)
    yield faults
    assert not faults


@pytest.fixture
def ctrl_c():
    """Let SIGINT raise KeyboardInterrupt. A shell starts its background jobs with that signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
