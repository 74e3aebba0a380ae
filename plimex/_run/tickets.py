"""One job at a vendor: asking for it once, and keeping its id."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from .._base import progress
from .._base.errors import PlimexError, brief

_REQUEST_TIMEOUT = 408  # the one status from 400 to 499 that leaves open what the server did


class JobFailed(Exception):
    """The vendor has ended an earlier job with no result."""


@dataclass
class Ticket:
    """One job. With an `id` it is fetched. Otherwise it is made, and `keep` gets its id at once.

    Attributes:
        sent: False while it is certain that the vendor has no such job.
        delivered: the shots that came back for each circuit, where the vendor may return only a part of a job.
        failure: the vendor's reason for a circuit that gave no shots.
    """

    id: str | None
    keep: Callable[[str], None]
    sent: bool
    delivered: list[int] | None = None
    failure: str = ""

    def made(self, create: Callable[[], Any], id_of: Callable[[Any], Any], remote: bool = True) -> Any:
        """The job that `create` asks the vendor for."""
        if not remote:
            return self._kept(create(), id_of)
        with _interrupt_deferred():
            self.sent = True
            try:
                job = create()
            except Exception as error:
                raise self._refusal(error) from error
            return self._kept(job, id_of)

    def _kept(self, job: Any, id_of: Callable[[Any], Any]) -> Any:
        self.id, self.sent = str(id_of(job)), True
        self.keep(self.id)
        return job

    def _refusal(self, error: Exception) -> PlimexError:
        if status := _rejection_status(error):
            self.sent = False
            return PlimexError(
                f"The vendor rejected a job with the status {status} ({brief(error)}), so it did not run and is not "
                "billed; check your account and the limits of the device."
            )
        return PlimexError(
            f"The vendor gave no id for a job ({brief(error)}). The job may have arrived, so look for it in your "
            'account. If it is there, put its id under "pending" in the counts file; if not, set that to null.'
        )


def _rejection_status(error: BaseException | None) -> int | None:
    """The HTTP status with which the server turned the request down, if `error` comes from such an answer."""
    while error is not None:
        response, status = getattr(error, "response", None), None
        if isinstance(response, dict):  # Amazon's client, which repeats a request: an earlier try may have arrived
            reply = response.get("ResponseMetadata", {})
            status = None if reply.get("RetryAttempts") else reply.get("HTTPStatusCode")
        elif getattr(getattr(response, "request", None), "method", None) == "POST":
            status = getattr(response, "status_code", None)
        if status is not None:
            return status if 400 <= status < 500 and status != _REQUEST_TIMEOUT else None
        error = error.__cause__ or error.__context__
    return None


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Let a first Ctrl-C take effect only afterwards, as a job whose id is lost would be paid for twice."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = threading.Event()

    def defer(*_: Any) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        progress.say("stopping as soon as the vendor has named the job; press Ctrl-C again to stop without its id.")

    signal.signal(signal.SIGINT, defer)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed.is_set():
        raise KeyboardInterrupt
