"""Calling one large function on many small tasks, on any executor, with the function sent once."""

import os
import pickle
import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any

from .._errors import PlimexError

_POLL_SECONDS = 0.1  # so that Ctrl-C is noticed on every platform

_held = threading.local()  # on a worker: the last function that it was sent


def count(executor: Any) -> int:
    """How many tasks can run at once."""
    if executor is None:
        return 1
    if isinstance(executor, Executor):
        return getattr(executor, "_max_workers", None) or os.cpu_count() or 1
    return max(sum(executor.nthreads().values()), 1)


def share_out(
    executor: Any, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]
) -> Iterator[tuple[int, Any]]:
    """Each task's number and result, as they finish. Tasks start in order, each when a worker is free.

    A task goes without the function. A worker that lacks it, being new or restarted, says so, and the
    task goes again with it.
    """
    if executor is None:
        yield from ((number, function(*task)) for number, task in enumerate(tasks))
        return
    pool = executor if isinstance(executor, Executor) else executor.get_executor(pure=False)
    token, packed = uuid.uuid4().hex, pickle.dumps(function)
    waiting, running = deque((number, False) for number in range(len(tasks))), dict[Future[Any], int]()
    try:
        while waiting or running:
            for _ in range(min(count(executor) - len(running), len(waiting))):
                number, with_function = waiting.popleft()
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    running[pool.submit(_work, token, packed if with_function else None, tasks[number])] = number
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                number, result = running.pop(future), future.result()
                if result is None:
                    waiting.appendleft((number, True))
                else:
                    yield number, result
    except (BrokenExecutor, RuntimeError) as error:
        raise PlimexError(f"The executor stopped working ({error}); make a new one and run again.") from error
    finally:
        for future in running:
            future.cancel()


def _work(token: str, packed: bytes | None, task: tuple[Any, ...]) -> Any:
    if getattr(_held, "token", None) != token:
        if packed is None:
            return None
        _held.token, _held.function = token, pickle.loads(packed)
    return _held.function(*task)
