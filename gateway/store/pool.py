"""A bounded pool of connections, for both databases.

psycopg's own pool would serve only one of them, and it reports a refused login or a server that is
down as a timeout, where an operator needs the cause.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from gateway.settings.errors import StoreUnavailableError

SHARED, RESERVED = 5, 8
"""The most connections for the console and other readers, and those kept for the service."""
_WAIT_SECONDS = 10


class Pool:
    def __init__(self, connect: Callable[[], Any]) -> None:
        self._connect = connect
        self._shared = threading.Semaphore(SHARED)
        self._reserved = threading.Semaphore(RESERVED)
        # The last one used goes out first, as its caches are warm. A list's ends are thread-safe.
        self._idle: list[Any] = []
        self._generation = 0

    @contextmanager
    def lend(self, reserved: bool) -> Iterator[Any]:
        places = self._reserved if reserved else self._shared
        if not places.acquire(timeout=_WAIT_SECONDS):
            raise StoreUnavailableError("all connections to it are busy")
        try:
            generation, connection = self._generation, self._take_idle() or self._connect()
            try:
                yield connection
            finally:
                if generation == self._generation:
                    self._idle.append(connection)
                else:
                    connection.close()
        finally:
            places.release()

    def _take_idle(self) -> Any:
        try:
            return self._idle.pop()
        except IndexError:
            return None

    def clear(self) -> None:
        """Closes the idle connections now, and the others when they come back."""
        self._generation += 1
        while connection := self._take_idle():
            connection.close()
