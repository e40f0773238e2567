"""The gateway's time: the real one, or a virtual one that is kept in the store."""

import threading
import time
from datetime import UTC, datetime, timedelta

from gateway.settings.config import Config
from gateway.settings.errors import UsageError
from gateway.store.database import Store
from gateway.store.records import JOURNAL, VIRTUAL_TIME, VirtualTime
from gateway.store.session import Session
from handlers.core.times import EPOCH, TICK, show

TOLERANCE = timedelta(seconds=2)
"""How far the system's clock may be behind ours, as when the workers' hosts differ a little."""
_PACE_WHEN_AHEAD = 0.999
"""While we are ahead of the system's clock, we run at this pace, so that it catches up."""
_LATEST_ENTRIES = 1000
"""This many entries are searched for the latest time, as the journal is not in order of receipt."""


def system_time() -> datetime:
    return datetime.now(UTC)


def journal_time(session: Session, after: int) -> datetime:
    """Returns the latest time in the journal's entries after number `after`."""
    ((latest,),) = session.query("SELECT max(at) FROM journal WHERE number > ?", after)
    return EPOCH + int(latest or 0) * TICK


class Clock:
    """The service's time. Real time never stops, runs backwards, or falls behind the journal."""

    def __init__(self, config: Config, store: Store) -> None:
        self._store, self._source = store, config.source
        self._virtual = config.file.clock.start if config.file.clock else None
        self._lock = threading.Lock()
        self._reached, self._reached_at = EPOCH, time.monotonic()
        with store.reading() as session:
            if self._virtual:
                stored = session.last(VIRTUAL_TIME, {})
                self._virtual = stored.now if stored else self._virtual
            else:
                self.keep_up_with(journal_time(session, session.highest(JOURNAL) - _LATEST_ENTRIES))

    def check_store(self) -> None:
        """Refuses a virtual clock on a store that has run on another. Call it before writing."""
        if self._virtual is None:
            return
        with self._store.reading() as session:
            was_set, last = session.last(VIRTUAL_TIME, {}), session.heads(JOURNAL, {}, "DESC", 1)
        if last and (last[0].at > self._virtual if was_set else last[0].at != self._virtual):
            raise UsageError(
                f"{self._source}: clock: the store has run until {show(last[0].at)} on another "
                "clock; name a new store in store.url, or put [clock] back as it was"
            )

    @property
    def is_virtual(self) -> bool:
        return self._virtual is not None

    def now(self) -> datetime:
        if self._virtual:
            return self._virtual
        return self.keep_up_with(system_time())

    def keep_up_with(self, instant: datetime) -> datetime:
        """Returns the real time, after moving it forward to `instant` if it was behind that."""
        with self._lock:
            moment = time.monotonic()
            passed = timedelta(seconds=(moment - self._reached_at) * _PACE_WHEN_AHEAD)
            if instant < self._reached + passed:
                return self._reached + passed
            self._reached, self._reached_at = instant, moment
            return instant

    def lag(self) -> timedelta:
        """Returns how far the system's clock is behind ours."""
        return timedelta() if self._virtual else max(timedelta(), self.now() - system_time())

    def set(self, instant: datetime) -> None:
        """Sets the virtual time, and stores it."""
        with self._store.writing() as session:
            session.put(VIRTUAL_TIME, [VirtualTime(1, instant)])
        self._virtual = instant
