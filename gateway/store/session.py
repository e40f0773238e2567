"""One transaction's view of the store. It is the `State` that handlers read."""

from collections.abc import Mapping, Sequence
from typing import Any

from gateway.store import statements
from gateway.store.codec import decoder, encoder
from gateway.store.inserts import Insert, inserts_of
from gateway.store.records import JOURNAL, OUTBOX, Message
from gateway.store.statements import Dialect
from handlers.core.state import Key, R, Sent, Table, Where
from handlers.core.turn import TIMERS, Timer

_ROWS_IN_HAND = 1000
"""Rows are fetched and decoded this many at a time, so a large answer is not held twice."""


class Session:
    def __init__(self, cursor: Any, dialect: Dialect, recall: object = None) -> None:
        """`recall` is not used. It remains for callers of an earlier release."""
        self._cursor, self.dialect = cursor, dialect

    def query(self, sql: str, *values: Any) -> list[Any]:
        """Runs SQL that `rows` cannot express, and returns its rows. `?` marks a parameter."""
        rows: list[Any] = self._cursor.execute(
            sql.replace("?", self.dialect.mark), values
        ).fetchall()
        return rows

    def change(self, sql: str, *values: Any) -> int:
        """Runs SQL that `put` and `delete` cannot express, and returns how many rows changed."""
        return int(self._cursor.execute(sql.replace("?", self.dialect.mark), values).rowcount)

    def rows(self, table: Table[R], where: Where, order: str = "", limit: int = 0) -> list[R]:
        """Finds the rows that match. `order` is "", "ASC" or "DESC", by the key."""
        shape, values = statements.conditions(self.dialect, table, where)
        sql = statements.select(self.dialect, table, shape, order, limit)
        stored = self._cursor.execute(sql, values).fetchmany(_ROWS_IN_HAND)
        found = decoder(table)(stored) if stored else []
        while len(stored) == _ROWS_IN_HAND and (more := self._cursor.fetchmany(_ROWS_IN_HAND)):
            found += decoder(table)(more)
        return found

    def heads(self, table: Table[R], where: Where, order: str = "", limit: int = 0) -> list[R]:
        """Finds rows as `rows` does, but leaves each `body` empty. It is for listings."""
        shape, values = statements.conditions(self.dialect, table, where)
        sql = statements.select(self.dialect, table, shape, order, limit)
        empty = "coalesce(substr(body, 1, 0), body)"  # SQLite's part of an empty blob is NULL.
        found = self._cursor.execute(sql.replace('"body"', empty, 1), values)
        return decoder(table)(found.fetchall())

    def last(self, table: Table[R], where: Where) -> R | None:
        """Returns the matching row with the highest key."""
        return next(iter(self.rows(table, where, "DESC", 1)), None)

    def message(self, document: str) -> Message | None:
        """Finds an outbound document by its id."""
        return next(iter(self.rows(OUTBOX, {"id": document}, limit=1)), None)

    def sent(self, document: str) -> Sent | None:
        message = self.message(document)
        return message and Sent(message.party, message.message_type, message.trace)

    def original(self, entry: int) -> bytes | None:
        """Returns the body of a journal entry."""
        found = self.last(JOURNAL, {"number": entry})
        return found.body if found else None

    def next_timer(self, names: Sequence[str] = ()) -> Timer | None:
        """Returns the earliest timer, or the earliest with one of these names."""
        among = f" WHERE name IN ({', '.join('?' * len(names))})" if names else ""
        sql = f'SELECT name, "key", due FROM timer{among} ORDER BY due, name, "key" LIMIT 1'
        found = decoder(TIMERS)(self.query(sql, *names))
        return found[0] if found else None

    def highest(self, table: Table[Any]) -> int:
        """Returns the highest `number` in the table, or 0."""
        return int(self.query(f"SELECT max(number) FROM {table.name}")[0][0] or 0)

    def put(self, table: Table[R], rows: Sequence[R]) -> None:
        """Stores rows. Each replaces any row with the same key."""
        if len(rows) == 1:
            self._cursor.execute(statements.upsert(self.dialect, table), encoder(table)(rows)[0])
        elif rows:
            self.insert(inserts_of(self.dialect, table, rows))

    def insert(self, inserts: Sequence[Insert]) -> None:
        """Stores rows whose statements `inserts_of` has made beforehand."""
        for insert in inserts:
            insert.run(self._cursor)

    def delete(self, table: Table[Any], **where: Any) -> int:
        shape, values = statements.conditions(self.dialect, table, where)
        return int(
            self._cursor.execute(statements.delete(self.dialect, table, shape), values).rowcount
        )

    def apply(self, changed: Mapping[Table[Any], Mapping[Key, Any]]) -> None:
        """Writes a turn's changes, in which None stands for a deleted row."""
        for table, rows in changed.items():
            kept = [row for row in rows.values() if row is not None]
            if len(kept) < len(rows):
                for key in (key for key, row in rows.items() if row is None):
                    self.delete(table, **dict(zip(table.key, key, strict=True)))
            self.put(table, kept)
