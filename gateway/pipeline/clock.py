"""The gateway's time: the real one, or a virtual one that is kept in the store."""

from datetime import UTC, datetime

from gateway.settings.config import Config
from gateway.settings.mistakes import UsageError
from gateway.store.database import Store
from gateway.store.records import JOURNAL, VIRTUAL_TIME, VirtualTime
from handlers.core.times import show


class Clock:
    def __init__(self, config: Config, store: Store) -> None:
        self._store, self._source = store, config.source
        self._virtual = config.file.clock.start if config.file.clock else None
        self._last = datetime.min.replace(tzinfo=UTC)
        if self._virtual:
            with store.reading() as session:
                stored = session.last(VIRTUAL_TIME, {})
            self._virtual = stored.now if stored else self._virtual

    def check_store(self) -> None:
        """Before anything is written: a virtual clock must go on from the store's own time."""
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
        # If the system's clock is set back, ours waits: a party's documents keep their order.
        self._last = max(self._last, datetime.now(UTC))
        return self._last

    def set(self, instant: datetime) -> None:
        with self._store.writing() as session:
            session.put(VIRTUAL_TIME, [VirtualTime(1, instant)])
        self._virtual = instant
