"""Queues received documents, and makes fair batches of them, so that no backlog delays others.

This is weighted fair queueing. Each party has a queue, and a count of how much it has been served,
in bytes. The next document comes from the party with the lowest count.
"""

import heapq
import os
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import islice, takewhile
from typing import IO, NamedTuple

from gateway.channels.channel import Mailbox
from gateway.pipeline.logs import cause, log
from gateway.store.records import Reply
from schemas.parsing import MAX_BYTES

BATCH_DOCUMENTS, BATCH_BYTES = 100, 4 * 2**20
"""The limits of a batch. Its documents share a commit, and most of the pages that it writes."""
MEMORY_BYTES = 8 * 2**20
"""When more than this is waiting in all, further bodies go to temporary files."""
_SPOOL_BYTES = 16 * 2**20
"""At this size a new temporary file is begun, so that the old one can go while a flood lasts."""
LARGE_BYTES = 2**19
"""A larger document is read in a child process, and has a batch to itself."""
_TURN_BYTES = 4096
"""A fixed cost for each document, in bytes, when the parties' shares of a batch are weighed."""
_BYTES_A_SECOND = 10 * 2**20
"""A second of the writer's time counts as this many bytes, as a small document can be slow."""


class Waiting(NamedTuple):
    """A received document that is not yet stored. `at` is its time of receipt."""

    at: datetime
    serial: int
    mailbox: Mailbox
    body: bytes | tuple[IO[bytes], int]
    """The bytes, or the temporary file and the offset where they are."""
    size: int
    reply: Reply
    stored: Callable[[], None]
    since: float
    """The monotonic time of its arrival, for the duration in the log."""

    def read(self) -> bytes:
        if isinstance(self.body, bytes):
            return self.body
        return os.pread(self.body[0].fileno(), self.size, self.body[1])


class Intake:
    def __init__(
        self, wake: Callable[[], None], is_ready: Callable[[Waiting], bool] = lambda _: True
    ) -> None:
        """A document for which `is_ready` is false holds up its own party's, and no others."""
        self._wake, self._is_ready = wake, is_ready
        self._queues: dict[str, deque[Waiting]] = {}
        self._served: dict[str, int] = {}
        self._effort: dict[str, int] = {}
        """For each party, the writer's time for its latest document, converted to bytes."""
        self._level = self._serial = self._in_memory = 0
        self._spools: dict[IO[bytes], int] = {}
        """Temporary files, with the number of bodies that wait in each."""
        self._taken: list[Waiting] = []

    def __bool__(self) -> bool:
        return bool(self._queues or self._taken)

    def add(
        self, mailbox: Mailbox, at: datetime, body: bytes, reply: Reply, stored: Callable[[], None]
    ) -> None:
        body, party = body[: MAX_BYTES + 1], mailbox.party
        kept = self._to_disk(body) if self._in_memory + len(body) > MEMORY_BYTES else body
        self._in_memory += len(body) if kept is body else 0
        if party not in self._queues:
            # Time spent idle earns no credit.
            self._served[party] = max(self._served.get(party, 0), self._level)
        self._serial += 1
        waiting = Waiting(
            at, self._serial, mailbox, kept, len(body), reply, stored, time.monotonic()
        )
        self._queues.setdefault(party, deque()).append(waiting)
        self._is_ready(waiting)  # This starts reading a large document at once.
        self._wake()

    def _to_disk(self, body: bytes) -> bytes | tuple[IO[bytes], int]:
        try:
            spool = next(reversed(self._spools), None)
            if spool is None or spool.seek(0, os.SEEK_END) > _SPOOL_BYTES:
                spool = tempfile.TemporaryFile()  # noqa: SIM115 - closed in `done`
            offset = spool.tell()
            spool.write(body)
            spool.flush()
        except OSError as error:
            log.warning("spool.failed", error=cause(error))
            return body
        self._spools[spool] = self._spools.get(spool, 0) + 1
        return spool, offset

    def coming(self) -> list[Waiting]:
        """Returns the batch that `take` would give now, without taking it."""
        batch: list[Waiting] = []
        if not self._queues:
            return batch
        size = 0
        for _, _, waiting in islice(heapq.merge(*map(self._turns, self._queues)), BATCH_DOCUMENTS):
            size += self._weight(waiting)
            is_large = waiting.size > LARGE_BYTES
            if batch and (size > BATCH_BYTES or is_large):
                break
            batch.append(waiting)
            if is_large:
                break
        return batch

    def _weight(self, waiting: Waiting) -> int:
        return waiting.size + _TURN_BYTES + self._effort.get(waiting.mailbox.party, 0)

    def _turns(self, party: str) -> Iterator[tuple[int, int, Waiting]]:
        """Yields a party's ready documents, each with the party's running cost in bytes."""
        served = self._served[party]
        for waiting in takewhile(self._is_ready, self._queues[party]):
            yield served, waiting.serial, waiting
            served += self._weight(waiting)

    def take(self) -> list[Waiting]:
        """Takes the next batch, in order of receipt. Follow it with `done` or `give_back`."""
        for waiting in self.coming():
            party = waiting.mailbox.party
            self._taken.append(self._queues[party].popleft())
            if not self._queues[party]:
                del self._queues[party]
        self._taken.sort(key=lambda waiting: waiting[:2])
        return list(self._taken)

    def give_back(self) -> None:
        """Puts the rest of the batch back, to take turns with what has come meanwhile."""
        for waiting in reversed(self._taken):
            party = waiting.mailbox.party
            self._queues.setdefault(party, deque()).appendleft(waiting)
        self._taken.clear()
        self._wake()

    def done(self, waiting: Waiting, seconds: float = 0) -> None:
        """Releases a stored document. `seconds` is what it took, and predicts its party's next."""
        self._taken.remove(waiting)
        party = waiting.mailbox.party
        self._effort[party] = int(seconds * _BYTES_A_SECOND)
        self._level = max(self._level, self._served[party])
        self._served[party] += self._weight(waiting)
        if isinstance(waiting.body, bytes):
            self._in_memory -= waiting.size
        else:
            self._spools[waiting.body[0]] -= 1
            if not self._spools[waiting.body[0]]:
                del self._spools[waiting.body[0]]
                waiting.body[0].close()
        waiting.stored()

    def oldest(self, with_taken: bool) -> datetime | None:
        """Returns the earliest time of receipt among the waiting. Timers from then on must wait."""
        firsts = [queue[0] for queue in self._queues.values()] + (
            self._taken[:1] if with_taken else []
        )
        return min((waiting.at for waiting in firsts), default=None)
