"""Connections and transactions, and which of the database's errors are worth waiting out."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from gateway.settings.mistakes import StoreUnavailableError, UsageError, redact
from gateway.store.session import Session
from gateway.store.statements import POSTGRESQL, SQLITE

FORMAT = "0011"
"""The newest migration. A test holds it against the migrations' own head."""
MEMORY = "sqlite:///:memory:"

_WAIT_FOR_LOCK_SECONDS = 10
_SQLITE_OUTAGES = (
    "BUSY",
    "LOCKED",
    "FULL",
    "IOERR",
    "CANTOPEN",
    "READONLY",
    "NOMEM",
    "CORRUPT",
    "NOTADB",
)


class Store:
    """Each thread gets a connection of its own; a store in memory belongs to one thread."""

    def __init__(self, url: str = MEMORY) -> None:
        self.url = url
        self.path = Path(url.removeprefix("sqlite:///")) if url.startswith("sqlite") else None
        self.dialect = SQLITE if self.path else POSTGRESQL
        self._local = threading.local()
        self._opened: set[Any] = set()

    def open(self, create: bool = True) -> "Store":
        """Brings the store to this release's format, or refuses one from a newer release."""
        if self.url == MEMORY:
            _template().backup(self._connection())
            return self
        if self.path and not create and not self.path.exists():
            raise UsageError(f"{self.path}: there is no store yet; start `ecp-gateway serve` first")
        try:
            if self.path:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            if (found := self._format()) != FORMAT:
                from gateway.store.migrate import upgrade

                with self._translated():
                    upgrade(self._connect, self.dialect, found, redact(self.url))
        except OSError as error:
            raise StoreUnavailableError(str(error)) from error
        return self

    def _format(self) -> str | None:
        exists = "SELECT to_regclass('alembic_version')"
        if self.path:
            exists = "SELECT max(name) FROM sqlite_master WHERE name = 'alembic_version'"
        with self.reading() as session:
            if session.query(exists)[0][0] is None:
                return None
            found: str | None = session.query("SELECT max(version_num) FROM alembic_version")[0][0]
            return found

    def _connect(self) -> Any:
        if self.path is None:
            import psycopg

            # Keepalives on both ends: a worker whose host vanishes must not keep the write lock.
            connection = psycopg.connect(
                self.url,
                autocommit=True,
                connect_timeout=5,
                keepalives_idle=10,
                keepalives_interval=5,
                keepalives_count=3,
            )
            connection.execute(
                f"SET lock_timeout = '{_WAIT_FOR_LOCK_SECONDS}s'; SET tcp_keepalives_idle = 10;"
                "SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;"
                # A plan made while a table was small stays in use when it is large. JIT is off
                # because the few scans that remain now look costly enough to be compiled.
                "SET enable_seqscan = off; SET jit = off"
            )
            return connection
        lite = sqlite3.connect(
            self.path,
            _WAIT_FOR_LOCK_SECONDS,
            isolation_level=None,
            check_same_thread=False,
            cached_statements=512,
        )
        for pragma in (
            "page_size = 16384",
            "journal_mode = WAL",
            "synchronous = FULL",
            "cache_size = -16000",
        ):
            lite.execute(f"PRAGMA {pragma}")
        return lite

    def _connection(self) -> Any:
        if getattr(self._local, "connection", None) not in self._opened:
            self._local.connection = self._connect()
            self._opened.add(self._local.connection)
        return self._local.connection

    def is_outage(self, error: BaseException) -> bool:
        """Anything else that a database raises is a fault of ours, which no wait will cure."""
        error = getattr(error, "orig", None) or error
        if self.path:
            name = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
            return name.startswith(_SQLITE_OUTAGES)
        import psycopg

        state = getattr(error, "sqlstate", None) or ""
        is_down = isinstance(error, psycopg.OperationalError | psycopg.InterfaceError)
        return (is_down and not state.startswith("54")) or state in ("25006", "42501")

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not self.is_outage(error):
                raise
            self.disconnect()
            raise StoreUnavailableError(redact(str(error).partition("\n")[0])) from error

    @contextmanager
    def _transaction(self, *begin: str) -> Iterator[Session]:
        with self._translated():
            connection = self._connection()
            cursor = connection.cursor()
            try:
                for statement in begin:
                    cursor.execute(statement)
                yield Session(cursor, self.dialect)
                cursor.execute("COMMIT")
            except BaseException:
                # If this fails too, the connection is gone, and the transaction with it.
                with suppress(Exception):
                    connection.rollback()
                raise

    def writing(self) -> AbstractContextManager[Session]:
        """One writer at a time, across all processes."""
        return self._transaction(*self.dialect.begin_writing)

    def reading(self) -> AbstractContextManager[Session]:
        return self._transaction(self.dialect.begin_reading)

    def bookkeeping(self) -> AbstractContextManager[Session]:
        """For writes that decide nothing, and so need not wait for PostgreSQL's other writers."""
        return self._transaction(self.dialect.begin_writing[0])

    def copy_to(self, target: Path) -> None:
        """A consistent copy of a SQLite store, also while it is in use."""
        if not target.parent.is_dir():
            raise UsageError(f"{target}: there is no folder {target.parent}; make it first")
        with self._translated():
            self._connection().execute("VACUUM INTO ?", (str(target),))

    def disconnect(self) -> None:
        """Closes this thread's connection. The next transaction opens a new one."""
        connection: Any = getattr(self._local, "connection", None)
        if connection in self._opened:
            self._opened.discard(connection)
            connection.close()

    def close(self) -> None:
        while self._opened:
            self._opened.pop().close()


@cache
def _template() -> sqlite3.Connection:
    """An empty store to copy, so that a hundred scenarios migrate once."""
    from gateway.store.migrate import upgrade

    connection = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
    upgrade(lambda: connection, SQLITE, None, MEMORY, keep_open=True)
    return connection
