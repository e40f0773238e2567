"""Under a backlog, the next batch is read on another core while this one is decided and stored.

It takes a process: most of the reading holds the interpreter's lock, so a thread gains nothing.
"""

import pickle
from concurrent.futures import Future, ThreadPoolExecutor

from gateway.pipeline.logs import cause, log
from gateway.service.intake import BATCH_BYTES, LARGE_BYTES, Waiting
from gateway.service.reader import Reader
from handlers.inputs import Arrival, arrival
from schemas.versions import Validators
from schemas.wire import Reading

_MOST_BYTES = 2 * BATCH_BYTES
_PATIENCE_SECONDS = 10


class ReadAhead:
    """Its methods may be called from different threads, but one at a time."""

    def __init__(self, validators: Validators) -> None:
        self._validators = validators
        self._thread = ThreadPoolExecutor(1, "reader")
        self._reader: Reader | None = None
        self._has_failed = False
        self._begun: dict[int, tuple[Future[list[Reading]], int]] = {}
        self._bytes = 0

    def begin(self, coming: list[Waiting]) -> None:
        chosen = []
        for waiting in () if self._has_failed else coming:
            fits = waiting.size <= min(LARGE_BYTES, _MOST_BYTES - self._bytes)
            if fits and waiting.serial not in self._begun:
                self._bytes += waiting.size
                chosen.append(waiting)
        if not chosen:
            return
        try:
            self._reader = self._reader or Reader(self._validators)
        except OSError as error:
            self._give_up(error)
            return
        future = self._thread.submit(self._reader.read, [waiting.read() for waiting in chosen])
        self._begun |= {waiting.serial: (future, n) for n, waiting in enumerate(chosen)}

    def read(self, waiting: Waiting) -> Arrival:
        reading = None
        if begun := self._begun.pop(waiting.serial, None):
            self._bytes -= waiting.size
            try:
                reading = begun[0].result(_PATIENCE_SECONDS)[begun[1]]
            except (OSError, EOFError, pickle.UnpicklingError) as error:
                self._give_up(error)
        party = waiting.mailbox.party
        return arrival(waiting.at, party, waiting.read(), self._validators, reading)

    def _give_up(self, error: Exception) -> None:
        """The service does all its reading itself from here on."""
        log.warning("reader.failed", error=cause(error))
        self._has_failed = True
        self._begun.clear()
        self.close()

    def close(self) -> None:
        if self._reader:
            self._reader.close()
        self._thread.shutdown(cancel_futures=True)
