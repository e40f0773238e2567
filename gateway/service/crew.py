"""Who serves which party, and how far time may be taken to have come.

On SQLite one process serves all. On PostgreSQL each worker writes a row a few times a second: a
count that shows it lives, and the time before which it holds nothing unprocessed.
"""

import fcntl
import time
import uuid
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import IO

from gateway.settings.mistakes import StoreUnavailableError, UsageError
from gateway.store.database import Store
from gateway.store.records import WORKERS, Worker
from handlers.core.times import EPOCH

BEAT_SECONDS = 0.25
LEASE_SECONDS = 5
"""A worker whose count has stood still this long is taken to be dead."""


def hold_alone(store_file: Path) -> IO[bytes]:
    """A lock that ends with the process, however that ends."""
    lock = store_file.resolve().with_name(f"{store_file.name}-serve.lock").open("ab")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError as error:
        lock.close()
        message = "another `serve` is using this store; for several workers, use PostgreSQL"
        raise UsageError(f"{store_file}: {message}") from error
    return lock


class Crew:
    def __init__(self, store: Store) -> None:
        self.store, self.id = store, uuid.uuid4().hex[:12]
        self.members = [self.id]
        self.horizon: datetime | None = EPOCH
        """The earliest of the other workers' horizons; None if there are none."""
        self._count = 0
        self._seen: dict[str, tuple[int, float]] = {}

    def share(self, parties: Sequence[str]) -> set[str]:
        return set(sorted(parties)[self.members.index(self.id) :: len(self.members)])

    def beat(self, horizon: datetime) -> None:
        """Counts are timed by our own clock, so the hosts' clocks need not agree on who lives."""
        self._count += 1
        try:
            with self.store.bookkeeping() as session:
                session.put(WORKERS, [Worker(self.id, self._count, horizon)])
                others = [worker for worker in session.rows(WORKERS, {}) if worker.id != self.id]
        except StoreUnavailableError:
            # The others could not count either. Each gets a new lease when the store is back.
            self._seen.clear()
            self.horizon = EPOCH
            raise
        now = time.monotonic()
        seen = {w.id: self._seen.get(w.id, (-1, now)) for w in others}
        self._seen = {
            w.id: seen[w.id] if seen[w.id][0] == w.beat else (w.beat, now) for w in others
        }
        live = [worker for worker in others if now - self._seen[worker.id][1] < LEASE_SECONDS]
        self.members = sorted([self.id, *(worker.id for worker in live)])
        self.horizon = min((worker.horizon for worker in live), default=None)
        for dead in set(others) - set(live):
            with self.store.bookkeeping() as session:
                session.delete(WORKERS, id=dead.id, beat=dead.beat)

    def leave(self) -> None:
        with self.store.bookkeeping() as session:
            session.delete(WORKERS, id=self.id)
