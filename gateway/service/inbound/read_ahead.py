"""Under a backlog, reads the next batch on another core while the writer stores this one.

It uses a process, since most of the reading holds the GIL, and a thread would gain nothing.
"""

import pickle
import threading
from concurrent.futures import Future, ThreadPoolExecutor

from gateway.pipeline.logs import cause, log
from gateway.pipeline.transaction import Job
from gateway.service.inbound.intake import BATCH_BYTES, LARGE_BYTES, Waiting
from gateway.service.inbound.jobs import job_from
from gateway.service.inbound.reader import Read, Reader
from gateway.store.filing import filing_of
from schemas import wire
from schemas.versions import Validators

_MOST_BYTES = 2 * BATCH_BYTES
_SMALL_BYTES = 2**14
"""The writer reads a smaller document as quickly as it could take it from the child."""
_WORTH_STARTING_BYTES = 400_000
"""The child starts only for a batch this large, as its start takes a third of a second."""
_PATIENCE_SECONDS = 10
_Begun = tuple[Future[list[Job]], int]
"""The future of some documents that the child is reading, and one document's place among them."""


def _worth_it(batch: list[Waiting]) -> list[Waiting]:
    return [waiting for waiting in batch if _SMALL_BYTES <= waiting.size <= LARGE_BYTES]


def _jobs_from(reader: Reader, chosen: list[Waiting], bodies: list[bytes]) -> list[Job]:
    return list(map(job_from, chosen, bodies, reader.read_and_file(bodies)))


class ReadAhead:
    """The event loop offers documents to the child, and the writer's thread takes the results."""

    def __init__(self, validators: Validators) -> None:
        self._validators = validators
        self._thread, self._lock = ThreadPoolExecutor(1, "reader"), threading.Lock()
        self._reader: Reader | None = None
        self._started: Future[list[Read]] | None = None
        self._has_failed = False
        self._begun: dict[int, _Begun] = {}
        self._bytes = 0

    @property
    def is_running(self) -> bool:
        """Tells whether the child has started up, so that a document would not wait for that."""
        return self._started is not None and self._started.done() and not self._has_failed

    def start(self) -> None:
        if self._started or self._has_failed:
            return
        try:
            self._reader = Reader(self._validators)
        except OSError as error:
            self._give_up(error)
        else:
            self._started = self._thread.submit(self._reader.read_and_file, [])

    def start_for(self, batch: list[Waiting]) -> None:
        """Starts the child if the batch is large enough to be a backlog."""
        if sum(waiting.size for waiting in _worth_it(batch)) >= _WORTH_STARTING_BYTES:
            self.start()

    def offer(self, coming: list[Waiting]) -> None:
        """Gives a running child the documents that are neither too small nor too large for it."""
        if self.is_running:
            self.begin(_worth_it(coming))

    def begin(self, coming: list[Waiting]) -> None:
        """Gives the child as many of these documents as fit, and starts it if need be."""
        if any(waiting.size <= LARGE_BYTES for waiting in coming):
            self.start()
        with self._lock:
            if (chosen := self._choose(coming)) and self._reader:
                bodies = [waiting.read() for waiting in chosen]
                future = self._thread.submit(_jobs_from, self._reader, chosen, bodies)
                self._begun |= {one.serial: (future, n) for n, one in enumerate(chosen)}

    def _choose(self, coming: list[Waiting]) -> list[Waiting]:
        chosen = []
        for waiting in () if self._has_failed else coming:
            fits = waiting.size <= min(LARGE_BYTES, _MOST_BYTES - self._bytes)
            if fits and waiting.serial not in self._begun:
                self._bytes += waiting.size
                chosen.append(waiting)
        return chosen

    def job(self, waiting: Waiting) -> Job:
        """Returns the child's job for the document, or else reads the document on this thread."""
        begun = self.forget(waiting)
        try:
            if begun:
                return begun[0].result(_PATIENCE_SECONDS)[begun[1]]
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            self._give_up(error)
        body = waiting.read()
        return job_from(waiting, body, (wire.read(body, self._validators), filing_of(body)))

    def forget(self, waiting: Waiting) -> _Begun | None:
        """Frees a document's place. It may have been offered again after the writer read it."""
        with self._lock:
            if begun := self._begun.pop(waiting.serial, None):
                self._bytes -= waiting.size
        return begun

    def _give_up(self, error: Exception) -> None:
        """Ends the child for good. The writer does all the reading from here on."""
        log.warning("reader.failed", error=cause(error))
        with self._lock:
            self._has_failed = True
            self._begun.clear()
        self.close()

    def close(self) -> None:
        if self._reader:
            self._reader.close()
        self._thread.shutdown(cancel_futures=True)
