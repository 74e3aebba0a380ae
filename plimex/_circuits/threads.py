"""Sharing tasks among plain threads, with a progress bar and a prompt stop on Ctrl-C."""

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from contextlib import ExitStack

from .._base.progress import bar

Task = Callable[[Callable[[float], None]], None]

_POLL_SECONDS = 0.1  # how soon Ctrl-C is noticed


def default_threads() -> int:
    """The processors that this process may use, or fewer if Numba's or OpenMP's variable says so."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(name, "").partition(",")[0].strip()
        if value.isdecimal() and int(value) > 0:
            return min(int(value), allowed)
    return allowed


def share(tasks: Sequence[Task], threads: int, total: float) -> None:
    """Start the tasks in order. Each calls its argument often, with its share of `total` since the last call.

    That call is also where a task is stopped, once another has failed or the user has interrupted.
    """
    waiting, stop = deque(tasks), threading.Event()
    done = [0.0] * threads

    def drain(worker: int) -> None:
        def report(amount: float) -> None:
            done[worker] += amount
            if stop.is_set():
                raise CancelledError

        while True:
            try:
                task = waiting.popleft()
            except IndexError:
                return
            task(report)

    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(threads, "plimex"))
        stack.callback(stop.set)
        running, shown = {pool.submit(drain, worker) for worker in range(threads)}, 0.0
        advance = stack.enter_context(bar(total, "Evolving"))
        while True:
            finished, running = wait(running, _POLL_SECONDS, FIRST_EXCEPTION)
            for future in finished:
                future.result()
            if not running:
                return
            so_far = min(sum(done), total)
            advance(so_far - shown)
            shown = so_far
