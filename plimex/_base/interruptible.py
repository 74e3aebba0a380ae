"""Long calls into compiled libraries, during which Python would hear no Ctrl-C.

Such a call goes to a helper thread while the main thread waits. Ctrl-C ends the wait at once. The call itself cannot
be stopped, so it runs on in the background, and its result is dropped.
"""

import atexit
import ctypes
import os
import platform
import queue
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, Generic, TypeVar

_Result = TypeVar("_Result")

_POLL_SECONDS = 0.1  # so that Ctrl-C is noticed on every platform
_C_STREAMS = {"linux": ("stdout", "stderr"), "darwin": ("__stdoutp", "__stderrp")}


class Held(Generic[_Result]):
    """A result. Keep this, and not its `value`: SuperLU frees its factors only in the thread that made them."""

    def __init__(self, box: list[_Result]) -> None:
        self._box = box

    @property
    def value(self) -> _Result:
        return self._box[0]


class _Helper:
    """A thread that does tasks in turn, and does not keep the program from ending."""

    def __init__(self) -> None:
        self.tasks = queue.SimpleQueue[Callable[[], object]]()
        self.thread = threading.Thread(target=self._serve, name="plimex helper", daemon=True)
        self.abandoned = False
        self.thread.start()

    def _serve(self) -> None:
        # SciPy lists SuperLU's memory in the thread's own dictionary, and prints an error if that goes before the
        # factors do, as at exit. One more reference keeps it.
        own_dictionary = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThreadState_GetDict", ctypes.pythonapi))
        ctypes.pythonapi.Py_IncRef(ctypes.c_void_p(own_dictionary()))
        while True:
            self.tasks.get()()


_helpers: list[_Helper] = []
_muting = threading.Lock()


def call(function: Callable[..., _Result], *arguments: Any, long: bool) -> Held[_Result]:
    """`function(*arguments)`, with nothing printed by C code. If it may be `long`, Ctrl-C is heard meanwhile."""
    if not long or threading.current_thread() is not threading.main_thread():
        with _c_output_muted():
            return Held([function(*arguments)])
    helper, outcome, box = _free_helper(), Future[None](), list[_Result]()

    def task() -> None:
        try:
            box.append(function(*arguments))
            outcome.set_result(None)
        except BaseException as error:
            outcome.set_exception(error)

    held = Held(box)
    weakref.finalize(held, helper.tasks.put, box.clear)
    try:
        with _c_output_muted():
            helper.tasks.put(task)
            while not wait([outcome], _POLL_SECONDS).done:
                pass
    except BaseException:
        helper.abandoned = True
        atexit.register(_leave_quickly, outcome)
        raise
    outcome.result()
    return held


def _leave_quickly(abandoned: Future[None]) -> None:
    """Once Python has finished, skip the C libraries' clean-up, which would free what a call is still using."""
    if not abandoned.done() and _is_glibc():
        library = ctypes.CDLL(None)
        library.fflush(None)
        library.on_exit(library._exit, None)  # which passes on the exit status


def _is_glibc() -> bool:
    return platform.libc_ver()[0] == "glibc"


def _free_helper() -> _Helper:
    if not _helpers or _helpers[0].abandoned or not _helpers[0].thread.is_alive():  # as after a fork
        try:
            _helpers[:] = [_Helper()]
        except RuntimeError as error:
            raise MemoryError("no room for a thread") from error
    return _helpers[0]


@contextmanager
def _c_output_muted() -> Iterator[None]:
    """Point C's `stdout` and `stderr` at nothing. Python writes to its own streams, which stay as they are."""
    streams, nowhere = _c_streams()
    if not _muting.acquire(blocking=False):  # another thread has done it, and will undo it
        yield
        return
    before = [stream.value for stream in streams]
    try:
        for stream in streams:
            stream.value = nowhere
        yield
    finally:
        for stream, value in zip(streams, before, strict=True):
            stream.value = value
        _muting.release()


@cache
def _c_streams() -> tuple[list[ctypes.c_void_p], int | None]:
    """The C library's variables for its two streams, and a stream that discards; none where they cannot be set."""
    names = _C_STREAMS.get(sys.platform, ())
    if not names or (sys.platform == "linux" and not _is_glibc()):
        return [], None
    library = ctypes.CDLL(None)
    library.fopen.restype = ctypes.c_void_p
    nowhere = library.fopen(os.fsencode(os.devnull), b"w")
    return [ctypes.c_void_p.in_dll(library, name) for name in names if nowhere], nowhere
