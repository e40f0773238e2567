"""The write-back cache of a store in memory: the current days' rows, in front of its SQLite.

Nobody else can see such a store, and it does not outlive its process. So a row is written to SQLite
only when it gets old, or when a query needs SQL. Most searches then decode nothing, and a row that
changes twice is written once. This needs rows to come out of the database just as they went in,
which the tests check for every handler.
"""

import heapq
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from operator import attrgetter
from typing import Any

from gateway.store.memory.held_rows import HeldRows
from gateway.store.memory.index import Changed
from gateway.store.records import JOURNAL, MENTIONS, OUTBOX, SOLVED, TABLES
from gateway.store.session import Session
from gateway.store.statements import SQLITE
from handlers.common.receipts import RECEIPTS
from handlers.core.state import Table
from handlers.core.times import DAY, EPOCH, day_of, start_of_day
from handlers.core.turn import TIMERS, Timer

PAST_DAYS = 2
"""This many days before today stay in the cache, as their settlement reads them."""
FEW_ROWS, MOST_ROWS = 500, 1_000_000
"""A table of few rows stays whole, however old they are. One of too many is evicted whole."""
MOST_BYTES = 4 * 2**20
"""A table whose rows can be large is evicted whole when it passes this size."""
_ROWS_AT_ONCE = 480
"""Rows are saved in groups of this size, which share most values and fit the processor's cache."""
_ROW_BYTES = 400
_BYTES_OF: dict[Table[Any], Callable[[Any], int]] = {
    JOURNAL: lambda entry: len(entry.body) + _ROW_BYTES * len(entry.findings),
    OUTBOX: lambda message: len(message.body),
    RECEIPTS: lambda receipt: _ROW_BYTES * len(receipt.findings),
    SOLVED: lambda solved: len(solved.outcomes),
    MENTIONS: lambda mentions: len(mentions.pairs),
}
_IN_TURN = attrgetter("due", "name", "key")
_NUMBER = attrgetter("number")


class WriteBackCache:
    """The cache of all tables. Nobody else may use the connection, and its tables begin empty."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection, self.cursor = connection, connection.cursor()
        self.database = Session(self.cursor, SQLITE)
        """The session on SQLite. It lacks unsaved changes. To write, get it from `writing`."""
        self.tables = {table: HeldRows(table) for table in TABLES}
        self._highest: dict[Table[Any], int] = {}
        self._timers: list[tuple[Any, ...]] = []
        """A heap of the timers. Replaced and deleted ones stay until they come to its top."""
        self._undo: list[tuple[Table[Any], Changed, Changed]] = []
        """The undo log. For each change it has the keys to forget, and the rows to put back."""
        self._bytes: Counter[Table[Any]] = Counter()
        self._depth = self._savepoints = 0
        self._latest = self._held_from = EPOCH

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Undoes the block's changes, in the cache and in SQLite, if it raises. It may nest."""
        changes_before = len(self._undo)
        self._depth += 1
        try:
            yield
        except BaseException:
            if self._has_savepoint():
                self.cursor.execute("ROLLBACK TO turn")
            self._undo_from(changes_before)
            raise
        finally:
            if self._has_savepoint():
                self.cursor.execute("RELEASE turn")
            self._depth -= 1
            self._savepoints = min(self._savepoints, self._depth)
        if self._undo and not self._depth:
            self._undo.clear()
            self._evict_old()

    def _has_savepoint(self) -> bool:
        return self._savepoints == self._depth and self._connection.in_transaction

    def _undo_from(self, first: int) -> None:
        while len(self._undo) > first:
            table, written, before = self._undo.pop()
            self.tables[table].forget(written)
            self.tables[table].write(before)
        self._highest.clear()
        self._timers = sorted(map(_IN_TURN, self.tables[TIMERS].rows.values()))

    def write(self, table: Table[Any], changed: Changed) -> None:
        self._undo.append((table, changed, self.tables[table].write(changed)))
        if table in self._highest:
            highest = self._highest.pop(table)
            if changed and all(changed.values()):  # Otherwise rows are being deleted.
                self._highest[table] = max(highest, *map(_NUMBER, changed.values()))
        if table is TIMERS:
            for timer in filter(None, changed.values()):
                heapq.heappush(self._timers, _IN_TURN(timer))
        elif bytes_of := _BYTES_OF.get(table):
            for row in filter(None, changed.values()):
                self._bytes[table] += _ROW_BYTES + bytes_of(row)
                if table is JOURNAL:
                    self._latest = row.at

    def highest(self, table: Table[Any]) -> int:
        if table not in self._highest:
            self._highest[table] = self.saved(table).highest(table)
        return self._highest[table]

    def first_timer(self) -> Timer | None:
        """Returns the earliest of the cached timers."""
        while self._timers:
            due, name, key = self._timers[0]
            timer: Timer | None = self.tables[TIMERS].rows.get((name, key))
            if timer and timer.due == due:
                return timer
            heapq.heappop(self._timers)
        return None

    def writing(self) -> Session:
        """Returns the session for writing to SQLite, under a savepoint for each open transaction.

        SQLite itself stays in one long transaction, as each commit would walk its whole cache.
        """
        if not self._connection.in_transaction:
            self.cursor.execute("BEGIN")
        while self._savepoints < self._depth:
            self.cursor.execute("SAVEPOINT turn")
            self._savepoints += 1
        return self.database

    def saved(self, *tables: Table[Any]) -> Session:
        """Saves the changes of these tables, or else of all, and returns the session on SQLite."""
        for table in tables or TABLES:
            if unsaved := (held := self.tables[table]).unsaved:
                held.was_saved = True
                self._store(table, unsaved)
                held.unsaved = {}
                if self._depth:
                    self._undo.append((table, {}, unsaved))
        return self.database

    def _store(self, table: Table[Any], changed: Changed) -> None:
        database, rows = self.writing(), list(filter(None, changed.values()))
        if len(rows) < len(changed):
            database.apply({table: {key: None for key, row in changed.items() if row is None}})
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            database.put(table, rows[first : first + _ROWS_AT_ONCE])

    def left_to_sql(self) -> Session:
        """Saves and evicts everything, and returns the session for SQL that may change any row."""
        self.saved()
        self.drop()
        self._highest.clear()
        return self.writing()

    def drop(self) -> None:
        """Evicts all rows without saving them. Save first, unless the store is closing."""
        for held in self.tables.values():
            held.let_go()

    def _evict_old(self) -> None:
        """Evicts the tables that have grown too large, and once a day the old rows."""
        for table, size in self._bytes.items():
            if size > MOST_BYTES:
                self._bytes[table] = 0
                self._store(table, self.tables[table].let_go())
        if (first := start_of_day(day_of(self._latest) - PAST_DAYS * DAY)) > self._held_from:
            self._held_from = first
            for table, held in self.tables.items():
                if (count := max(len(held.rows), len(held.unsaved))) > FEW_ROWS:
                    gone = held.let_go() if count > MOST_ROWS else held.let_go_before(first)
                    self._store(table, gone)
