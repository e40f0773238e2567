"""Documents that are received and wait for their turn. No party's backlog delays another's."""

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
"""A commit writes each page that the batch has touched, and most of them are shared."""
MEMORY_BYTES = 8 * 2**20
"""Beyond this much in all, waiting bodies go to temporary files."""
_SPOOL_BYTES = 16 * 2**20
"""Then a new file is begun, so that the old one can go though a flood goes on."""
LARGE_BYTES = 2**19
"""A larger document is read off the writer, and has a batch to itself."""
_TURN_BYTES = 4096
"""What a document costs beside its size."""
_BYTES_A_SECOND = 10 * 2**20
"""What the writer's time counts as. A small document can span a hundred thousand quarters."""


class Waiting(NamedTuple):
    at: datetime
    serial: int
    mailbox: Mailbox
    body: bytes | tuple[IO[bytes], int]
    """The bytes, or the file and the offset where they are."""
    size: int
    reply: Reply
    stored: Callable[[], None]
    since: float

    def read(self) -> bytes:
        if isinstance(self.body, bytes):
            return self.body
        return os.pread(self.body[0].fileno(), self.size, self.body[1])


class Intake:
    def __init__(
        self, wake: Callable[[], None], is_ready: Callable[[Waiting], bool] = lambda _: True
    ) -> None:
        """A document that is not ready holds up its own party's, and no others."""
        self._wake, self._is_ready = wake, is_ready
        self._lines: dict[str, deque[Waiting]] = {}
        self._served: dict[str, int] = {}
        self._effort: dict[str, int] = {}
        """What each party's latest documents took of the writer's time, in bytes."""
        self._level = self._serial = self._in_memory = 0
        self._spools: dict[IO[bytes], int] = {}
        """Temporary files, with the number of bodies that wait in each."""
        self._taken: list[Waiting] = []

    def __bool__(self) -> bool:
        return bool(self._lines or self._taken)

    def add(
        self, mailbox: Mailbox, at: datetime, body: bytes, reply: Reply, stored: Callable[[], None]
    ) -> None:
        body, party = body[: MAX_BYTES + 1], mailbox.party
        kept = self._to_disk(body) if self._in_memory + len(body) > MEMORY_BYTES else body
        self._in_memory += len(body) if kept is body else 0
        if party not in self._lines:
            # Time spent idle earns no credit.
            self._served[party] = max(self._served.get(party, 0), self._level)
        self._serial += 1
        waiting = Waiting(
            at, self._serial, mailbox, kept, len(body), reply, stored, time.monotonic()
        )
        self._lines.setdefault(party, deque()).append(waiting)
        self._is_ready(waiting)  # Asking has it read at once.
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
        """The next batch as things stand, from the parties that have been served least."""
        batch: list[Waiting] = []
        if not self._lines:
            return batch
        size = 0
        for _, _, waiting in islice(heapq.merge(*map(self._turns, self._lines)), BATCH_DOCUMENTS):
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
        served = self._served[party]
        for waiting in takewhile(self._is_ready, self._lines[party]):
            yield served, waiting.serial, waiting
            served += self._weight(waiting)

    def take(self) -> list[Waiting]:
        """That batch, in order of receipt."""
        for waiting in self.coming():
            party = waiting.mailbox.party
            self._taken.append(self._lines[party].popleft())
            if not self._lines[party]:
                del self._lines[party]
        self._taken.sort(key=lambda waiting: waiting[:2])
        return list(self._taken)

    def give_back(self) -> None:
        """What is left of the batch takes its turn anew, beside what has come meanwhile."""
        for waiting in reversed(self._taken):
            party = waiting.mailbox.party
            self._lines.setdefault(party, deque()).appendleft(waiting)
        self._taken.clear()
        self._wake()

    def done(self, waiting: Waiting, seconds: float = 0) -> None:
        """It is in the journal. Its party's next documents are expected to take as long."""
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
        """No timer due at or after this may fire yet."""
        firsts = [line[0] for line in self._lines.values()] + (
            self._taken[:1] if with_taken else []
        )
        return min((waiting.at for waiting in firsts), default=None)
