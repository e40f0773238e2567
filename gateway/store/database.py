"""Opens the store, runs its transactions, and tells an outage from a bug of ours."""

import sqlite3
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, partial
from pathlib import Path
from typing import Any

from gateway.settings.errors import StoreUnavailableError, UsageError, redact
from gateway.store.batch import Batch
from gateway.store.blank import fill_if_empty
from gateway.store.memory.cache import WriteBackCache
from gateway.store.memory.session import MemorySession
from gateway.store.pool import Pool
from gateway.store.session import Session
from gateway.store.statements import POSTGRESQL, SQLITE

FORMAT = "0012"
"""The newest migration. A test holds it against the migrations' own head."""
MEMORY = "sqlite:///:memory:"

_PRIVATE_FILE = ""
"""With no file name, SQLite keeps a database in its cache, and spills to a temporary file."""
_WAIT_FOR_LOCK_SECONDS = 10
_FILE_PRAGMAS = (
    "page_size = 16384",
    "journal_mode = WAL",
    "synchronous = FULL",
    "cache_size = -2000",
    "wal_autocheckpoint = 4000",  # 64 MB. A page that is written often is copied once.
)
_WRITERS_PRAGMAS = (
    "busy_timeout = 1",  # In milliseconds. `_execute_when_unlocked` tries again.
    "cache_size = -16000",  # A reader's cache is of little use, as every commit empties it.
    "temp_store = MEMORY",  # For the pages that a batch's savepoint may have to put back.
)
_PRIVATE_PRAGMAS = ("journal_mode = MEMORY", "cache_size = -16000")
_SQLITE_PASSING = ("BUSY", "LOCKED", "FULL", "IOERR", "NOMEM", "PROTOCOL")
_SQLITE_OUTAGES = (*_SQLITE_PASSING, "CANTOPEN", "READONLY", "CORRUPT", "NOTADB")


class CommitUnknownError(StoreUnavailableError):
    """The store failed as it was told to commit, so the transaction may or may not be in it."""


class _PerThread(threading.local):
    batch: Batch | None = None


class Store:
    """A database. Any thread may use it, but a store in memory serves only one at a time."""

    def __init__(self, url: str = MEMORY) -> None:
        self.url = url
        self.path = Path(url.removeprefix("sqlite:///")) if url.startswith("sqlite") else None
        self.dialect = SQLITE if self.path else POSTGRESQL
        self.id = uuid.uuid4().hex[:12]
        """PostgreSQL lists this process's connections under `connection_name(id)`."""
        self._pool = Pool(self._connect)
        self._writers = Pool(self._connect_writer) if self.path else self._pool
        """SQLite's writer has its own connection, so that its cache stays valid."""
        self._memory = self._connect() if url == MEMORY else None
        self._cache = WriteBackCache(self._memory) if self._memory else None
        self._own = _PerThread()

    def open(self, create: bool = True) -> "Store":
        """Brings the store to this release's format, or refuses one from a newer release."""
        if self._memory:
            self._memory.commit()
            _template().backup(self._memory)
            self._cache = WriteBackCache(self._memory)
            return self
        if self.path and not create and not self.path.exists():
            raise UsageError(f"{self.path}: there is no store yet; start `ecp-gateway serve` first")
        try:
            if self.path:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            if (found := self._format()) is None and self.path:
                with self.writing() as session:
                    fill_if_empty(session, FORMAT)
                found = self._format()
            if found != FORMAT:
                from gateway.store.migrate import upgrade

                if found is None and self.path is None:
                    self._check_encoding()
                with self._translated():
                    upgrade(self._connect, self.dialect, found, redact(self.url))
        except OSError as error:
            raise StoreUnavailableError(str(error)) from error
        return self

    def _check_encoding(self) -> None:
        with self.reading() as session:
            ((encoding,),) = session.query("SHOW server_encoding")
        if encoding != "UTF8":
            raise UsageError(
                f"{redact(self.url)}: the database has the encoding {encoding}, and the gateway "
                "needs UTF8; make one with `createdb --encoding=UTF8 --template=template0`"
            )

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
            from gateway.store import postgresql

            return postgresql.connect(self.url, connection_name(self.id), _WAIT_FOR_LOCK_SECONDS)
        lite = sqlite3.connect(
            _PRIVATE_FILE if self.url == MEMORY else self.path,
            _WAIT_FOR_LOCK_SECONDS,
            isolation_level=None,
            check_same_thread=False,
            cached_statements=512,
        )
        for pragma in _PRIVATE_PRAGMAS if self.url == MEMORY else _FILE_PRAGMAS:
            lite.execute(f"PRAGMA {pragma}")
        return lite

    def _connect_writer(self) -> sqlite3.Connection:
        connection: sqlite3.Connection = self._connect()
        for pragma in _WRITERS_PRAGMAS:
            connection.execute(f"PRAGMA {pragma}")
        return connection

    def _connection(self, reserved: bool) -> AbstractContextManager[Any]:
        return nullcontext(self._memory) if self._memory else self._pool.lend(reserved)

    def is_outage(self, error: BaseException) -> bool:
        """Tells whether the database is unavailable. Any other error is a bug of ours."""
        if self.path:
            return _sqlite_name(error).startswith(_SQLITE_OUTAGES)
        from gateway.store import postgresql

        return postgresql.is_outage(getattr(error, "orig", None) or error)

    def may_pass(self, error: BaseException) -> bool:
        """Tells whether an error at start is worth waiting out, as a late server or a lock is."""
        return isinstance(error, StoreUnavailableError) and (
            self.path is None or _sqlite_name(error.__cause__).startswith(_SQLITE_PASSING)
        )

    @contextmanager
    def _translated(self) -> Iterator[None]:
        """Turns the driver's error for an outage into `StoreUnavailableError`."""
        try:
            yield
        except Exception as error:
            if not self.is_outage(error):
                raise
            raise self._outage(StoreUnavailableError, error) from error

    def _outage(self, kind: type[StoreUnavailableError], error: Exception) -> Exception:
        self.disconnect()
        return kind(redact(str(error).partition("\n")[0]))

    def _transaction(
        self, begin: Sequence[str], reserved: bool = True
    ) -> AbstractContextManager[Session]:
        return self._in_memory(self._cache) if self._cache else self._pooled(begin, reserved)

    @contextmanager
    def _pooled(self, begin: Sequence[str], reserved: bool) -> Iterator[Session]:
        pool = self._writers if begin == SQLITE.begin_writing else self._pool
        with self._translated(), pool.lend(reserved) as connection:
            try:
                cursor = connection.cursor()
                for statement in begin:
                    _execute_when_unlocked(cursor, statement)
                yield Session(cursor, self.dialect)
                self._commit(cursor)
            except BaseException:
                try:
                    connection.rollback()
                except Exception:  # The connection is gone, and the transaction with it.
                    self.disconnect()
                raise

    @contextmanager
    def _in_memory(self, cache: WriteBackCache) -> Iterator[Session]:
        with self._translated(), cache.transaction():
            yield MemorySession(cache)

    def _commit(self, cursor: Any) -> None:
        try:
            cursor.execute("COMMIT")
        except Exception as error:
            if not self.is_outage(error):
                raise
            raise self._outage(CommitUnknownError, error) from error

    def writing(self) -> AbstractContextManager[Session]:
        """Opens a transaction with the write lock, or a savepoint if this thread has a batch."""
        batch = self._own.batch
        return batch.writing() if batch else self._transaction(self.dialect.begin_writing)

    @contextmanager
    def batch(self, on_commit: Callable[[], None]) -> Iterator[None]:
        """Commits this thread's writes together at the block's end, or at `commit_batch`.

        An error that leaves the block undoes all since the last call of `on_commit`, though after
        `CommitUnknownError` it may be stored all the same. A store in memory keeps each write.
        """
        begin = partial(self._transaction, self.dialect.begin_writing)
        batch = Batch(begin, self.is_outage, on_commit)
        self._own.batch = None if self._memory else batch
        try:
            with batch.transaction:
                yield
                batch.commit()
        except Exception:
            if self._memory:
                on_commit()
            raise
        finally:
            self._own.batch = None

    def commit_batch(self) -> None:
        """Commits this thread's batch early, if it has one, so that others can take the lock."""
        if self._own.batch:
            self._own.batch.commit()

    def reading(self, reserved: bool = False) -> AbstractContextManager[Session]:
        """Opens a snapshot, or joins this thread's open batch.

        `reserved` is for the service, which must not wait for the console's connections.
        """
        if (batch := self._own.batch) and batch.session:
            return nullcontext(batch.session)
        return self._transaction([self.dialect.begin_reading], reserved)

    def bookkeeping(self) -> AbstractContextManager[Session]:
        """Opens a transaction for writes that decide nothing. On PostgreSQL it takes no lock."""
        return self._transaction(self.dialect.begin_writing[:1])

    def copy_to(self, target: Path) -> None:
        """Writes a consistent copy of a SQLite store, also while it is in use."""
        if not target.parent.is_dir():
            raise UsageError(f"{target}: there is no folder {target.parent}; make it first")
        with self._translated(), self._connection(reserved=False) as connection:
            if self._cache:
                self._cache.saved()
            connection.commit()
            connection.execute("VACUUM INTO ?", (str(target),))

    def disconnect(self) -> None:
        """Closes the connections. The next transaction opens a new one."""
        self._pool.clear()
        self._writers.clear()

    def close(self) -> None:
        self.disconnect()
        if self._memory:
            self._memory.close()
        if self._cache:
            self._cache.drop()


def _execute_when_unlocked(cursor: Any, statement: str) -> None:
    """Tries for SQLite's write lock about every millisecond.

    SQLite's own waiting slows to ten tries a second, and so would seldom hit the gap between
    another process's batches.
    """
    deadline = time.monotonic() + _WAIT_FOR_LOCK_SECONDS
    while True:
        try:
            cursor.execute(statement)
            return
        except sqlite3.OperationalError as error:
            if _sqlite_name(error) != "BUSY" or time.monotonic() > deadline:
                raise


def _sqlite_name(error: BaseException | None) -> str:
    name: str = getattr(getattr(error, "orig", None) or error, "sqlite_errorname", "")
    return name.removeprefix("SQLITE_")


def connection_name(store_id: str) -> str:
    return f"ecp-gateway {store_id}"


@cache
def _template() -> sqlite3.Connection:
    """Makes an empty store to copy, so that a hundred scenarios create the tables once."""
    connection = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
    fill_if_empty(Session(connection.cursor(), SQLITE), FORMAT)
    return connection
