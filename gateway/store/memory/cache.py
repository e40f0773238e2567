"""A store in memory holds the current days' rows as they were put, in front of its SQLite.

Nobody else can see such a store, and it does not outlive its process. So SQLite is told of a row
only when that gets old, or when a question needs SQL. Most searches then decode nothing, and a row
that changes twice is written once. This rests on rows that come out of the database just as they
went in, which the tests hold every handler to.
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
"""So many are held beside today and the days to come, as their settlement asks for them."""
FEW_ROWS, MOST_ROWS = 500, 1_000_000
"""A table of few rows is held whole however old they are, and one of too many is let go."""
MOST_BYTES = 4 * 2**20
"""For each table whose rows can be large. Then it is let go."""
_ROWS_AT_ONCE = 480
"""Neighbours share most values, and so few are encoded within the processor's cache."""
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
    """For a connection that nobody else uses, and whose tables are empty at first."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection, self.cursor = connection, connection.cursor()
        self.database = Session(self.cursor, SQLITE)
        """It lacks what is unsaved. Write only to what `writing` gives."""
        self.tables = {table: HeldRows(table) for table in TABLES}
        self._highest: dict[Table[Any], int] = {}
        self._timers: list[tuple[Any, ...]] = []
        """A heap. It also has timers that were replaced or deleted, until they come to its top."""
        self._undo: list[tuple[Table[Any], Changed, Changed]] = []
        """For each change: the keys to forget, and then the rows to write."""
        self._bytes: Counter[Table[Any]] = Counter()
        self._depth = self._savepoints = 0
        self._latest = self._held_from = EPOCH

    @contextmanager
    def transaction(self) -> Iterator[None]:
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
            self._let_go_of_the_past()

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
        """Of those that are held."""
        while self._timers:
            due, name, key = self._timers[0]
            timer: Timer | None = self.tables[TIMERS].rows.get((name, key))
            if timer and timer.due == due:
                return timer
            heapq.heappop(self._timers)
        return None

    def writing(self) -> Session:
        """SQLite stays in one transaction, as each commit would walk its whole cache."""
        if not self._connection.in_transaction:
            self.cursor.execute("BEGIN")
        while self._savepoints < self._depth:
            self.cursor.execute("SAVEPOINT turn")
            self._savepoints += 1
        return self.database

    def saved(self, *tables: Table[Any]) -> Session:
        """The database, brought up to date in these tables, or else in all."""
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
        """The database, for a statement that may change any row. Nothing held is trusted after."""
        self.saved()
        self.drop()
        self._highest.clear()
        return self.writing()

    def drop(self) -> None:
        """Frees all rows at once, so they must be saved or the connection closed."""
        for held in self.tables.values():
            held.let_go()

    def _let_go_of_the_past(self) -> None:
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
