"""Reads large documents in child processes, so that the writer gets them parsed.

There are two lanes, so that a document of one megabyte never waits for one of thirty.
"""

import asyncio
import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from gateway.pipeline.logs import cause, log
from gateway.pipeline.transaction import Job
from gateway.service.inbound.intake import LARGE_BYTES, Waiting
from gateway.service.inbound.jobs import job_from, job_of
from gateway.service.inbound.reader import Reader
from schemas.versions import Validators

_HUGE_BYTES = 4 * 2**20
_PATIENCE_SECONDS = 120
_IDLE_SECONDS = 5
"""After this long without work a child ends, and gives its memory back."""


class _Lane:
    """One child process, and the thread that talks to it."""

    def __init__(self, validators: Validators) -> None:
        self.thread = ThreadPoolExecutor(1, "large")
        self._validators = validators
        self._reader: Reader | None = None
        self._idle_since: float | None = None
        self._is_closed = False

    def read(self, waiting: Waiting) -> Job:
        """Reads a document. If the child dies, a second one tries, and then the error is raised."""
        body, self._idle_since = waiting.read(), None
        try:
            return self._try(waiting, body)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
            if self._is_closed:
                raise
            log.warning("reader.failed", error=cause(error))
            return self._try(waiting, body)
        finally:
            self._idle_since = time.monotonic()

    def _try(self, waiting: Waiting, body: bytes) -> Job:
        reader = self._reader = self._reader or Reader(self._validators)
        watchdog = threading.Timer(_PATIENCE_SECONDS, reader.kill)
        watchdog.start()
        try:
            (read,) = reader.read_and_file([body])
        except BaseException:
            self._end_child()
            raise
        finally:
            watchdog.cancel()
        return job_from(waiting, body, read)

    def rest(self) -> None:
        if self._idle_since and time.monotonic() - self._idle_since > _IDLE_SECONDS:
            self._idle_since = None
            self.thread.submit(self._end_child)

    def _end_child(self) -> None:
        if self._reader:
            self._reader.close()
        self._reader = None

    def close(self) -> None:
        self._is_closed = True
        if reader := self._reader:
            reader.kill()
        self.thread.shutdown(cancel_futures=True)
        self._end_child()


class LargeDocuments:
    """Reads large documents in two child processes. Call all but `close` on the event loop."""

    def __init__(self, validators: Validators, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._large, self._huge = _Lane(validators), _Lane(validators)
        self._begun: dict[int, asyncio.Future[Job]] = {}

    def is_ready(self, waiting: Waiting) -> bool:
        """Tells whether the writer can have the document. Asking starts reading a large one."""
        if waiting.size <= LARGE_BYTES:
            return True
        if waiting.serial not in self._begun:
            lane = self._huge if waiting.size > _HUGE_BYTES else self._large
            reading = asyncio.wrap_future(lane.thread.submit(job_of, waiting, lane.read))
            reading.add_done_callback(lambda _: self._wake())
            self._begun[waiting.serial] = reading
        return self._begun[waiting.serial].done()

    def take(self, waiting: Waiting) -> Job | None:
        """Returns a large document's job, or None for a small one, which the writer reads."""
        reading = self._begun.pop(waiting.serial, None)
        return reading.result() if reading else None

    def rest(self) -> None:
        """Ends the children that have been idle for a while."""
        self._large.rest()
        self._huge.rest()

    def close(self) -> None:
        self._large.close()
        self._huge.close()
