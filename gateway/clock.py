"""The gateway's time: the real one, or a virtual one that is kept in the store."""

from datetime import UTC, datetime

from gateway.config import Config
from gateway.store.database import Store
from gateway.store.records import VIRTUAL_TIME, VirtualTime


class Clock:
    def __init__(self, config: Config, store: Store) -> None:
        self._store = store
        self._virtual = config.file.clock.start if config.file.clock else None
        self._last = datetime.min.replace(tzinfo=UTC)
        if self._virtual:
            with store.reading() as session:
                stored = session.last(VIRTUAL_TIME, {})
            self._virtual = stored.now if stored else self._virtual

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
