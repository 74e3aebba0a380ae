"""Calling one large function on many small tasks, on any executor, with the function sent once."""

import math
import os
import pickle
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from typing import Any

from .._base import progress
from .._base.errors import PlimexError

_POLL_SECONDS = 0.1  # so that Ctrl-C is noticed on every platform
_PATIENCE_SECONDS = 2.0  # before a cluster with no worker is reported

Tasks = Sequence[tuple[Any, ...]]
Running = dict[Future[Any], int]  # the number of each task that has gone out

_held = threading.local()  # on a worker: the last function that it was sent


def count(executor: Any) -> int:
    """How many tasks can run at once, when an adaptive cluster has grown."""
    if executor is None:
        return 1
    if isinstance(executor, Executor):
        return getattr(executor, "_max_workers", None) or os.cpu_count() or 1
    threads = list(executor.nthreads().values())
    most = getattr(getattr(getattr(executor, "cluster", None), "_adaptive", None), "maximum", 0)
    grown = (most if math.isfinite(most) else os.cpu_count() or 1) * max(threads, default=1)
    return max(sum(threads), grown, 1)


def share_out(executor: Any, function: Callable[..., Any], tasks: Tasks) -> Iterator[tuple[int, Any]]:
    """Each task's number and result, as they finish. Tasks start in order."""
    if executor is None:
        yield from ((number, function(*task)) for number, task in enumerate(tasks))
        return
    way = _on_pool if isinstance(executor, Executor) else _on_dask
    running = dict[Future[Any], int]()
    try:
        yield from way(executor, uuid.uuid4().hex, pickle.dumps(function), tasks, running)
    except Exception as error:
        if type(error).__name__ == "KilledWorker":  # Dask's, which is not imported here
            raise PlimexError(
                "One block of modes killed several workers in turn, as a rule for lack of memory; give each worker "
                "more, or use plimex.Options(by_mode=True), whose blocks are the smallest."
            ) from error
        if not isinstance(error, BrokenExecutor | RuntimeError | CancelledError | OSError) and not _from_dask(error):
            raise
        cause = " ".join(str(error).split()) or type(error).__name__
        raise PlimexError(f"The executor stopped working ({cause}); make a new one and run again.") from error
    finally:
        for future in running:
            future.cancel()


def _on_pool(pool: Executor, token: str, packed: bytes, tasks: Tasks, running: Running) -> Iterator[tuple[int, Any]]:
    """A task goes when a worker is free, without the function. A worker that lacks it says so, and gets it."""
    waiting = deque((number, False) for number in range(len(tasks)))
    while waiting or running:
        for _ in range(min(count(pool) - len(running), len(waiting))):
            number, with_function = waiting.popleft()
            running[pool.submit(_work, token, packed if with_function else None, tasks[number])] = number
        for number, result in _finished(running):
            if result is None:
                waiting.appendleft((number, True))
            else:
                yield number, result


def _on_dask(client: Any, token: str, packed: bytes, tasks: Tasks, running: Running) -> Iterator[tuple[int, Any]]:
    """All tasks go at once, since an adaptive cluster grows with its backlog. Dask hands the function round."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        function = client.submit(bytes, packed, pure=False)
    pool, report = client.get_executor(pure=False), time.monotonic() + _PATIENCE_SECONDS
    running.update({pool.submit(_work, token, function, task): number for number, task in enumerate(tasks)})
    while running:
        yield from _finished(running)
        if client.status != "running":
            raise BrokenExecutor(f"the Dask client is {client.status}")
        if running and time.monotonic() > report:
            idle = not client.nthreads()
            report = math.inf if idle else time.monotonic() + _PATIENCE_SECONDS
            if idle:
                progress.say("waiting for the Dask cluster, which has no worker; scale it up.")


def _finished(running: Running) -> Iterator[tuple[int, Any]]:
    for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
        yield running.pop(future), future.result()


def _from_dask(error: Exception) -> bool:
    return type(error).__module__.startswith("distributed.")


def _work(token: str, packed: bytes | None, task: tuple[Any, ...]) -> Any:
    if getattr(_held, "token", None) != token:
        if packed is None:
            return None
        _held.token, _held.function = token, pickle.loads(packed)
    return _held.function(*task)
