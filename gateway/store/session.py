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
"""So many are fetched and decoded at a time, so that a large answer is not held twice."""


class Session:
    def __init__(self, cursor: Any, dialect: Dialect, recall: object = None) -> None:
        """`recall` is not used. It remains for callers of an earlier release."""
        self._cursor, self.dialect = cursor, dialect

    def query(self, sql: str, *values: Any) -> list[Any]:
        """For what `rows` cannot ask. `?` marks a parameter."""
        rows: list[Any] = self._cursor.execute(
            sql.replace("?", self.dialect.mark), values
        ).fetchall()
        return rows

    def change(self, sql: str, *values: Any) -> int:
        """For what `put` and `delete` cannot do. Returns the number of rows changed."""
        return int(self._cursor.execute(sql.replace("?", self.dialect.mark), values).rowcount)

    def rows(self, table: Table[R], where: Where, order: str = "", limit: int = 0) -> list[R]:
        shape, values = statements.conditions(self.dialect, table, where)
        sql = statements.select(self.dialect, table, shape, order, limit)
        stored = self._cursor.execute(sql, values).fetchmany(_ROWS_IN_HAND)
        found = decoder(table)(stored) if stored else []
        while len(stored) == _ROWS_IN_HAND and (more := self._cursor.fetchmany(_ROWS_IN_HAND)):
            found += decoder(table)(more)
        return found

    def heads(self, table: Table[R], where: Where, order: str = "", limit: int = 0) -> list[R]:
        """As `rows`, for listings: each `body` is left empty."""
        shape, values = statements.conditions(self.dialect, table, where)
        sql = statements.select(self.dialect, table, shape, order, limit)
        empty = "coalesce(substr(body, 1, 0), body)"  # SQLite's part of an empty blob is NULL.
        found = self._cursor.execute(sql.replace('"body"', empty, 1), values)
        return decoder(table)(found.fetchall())

    def last(self, table: Table[R], where: Where) -> R | None:
        return next(iter(self.rows(table, where, "DESC", 1)), None)

    def message(self, document: str) -> Message | None:
        return next(iter(self.rows(OUTBOX, {"id": document}, limit=1)), None)

    def sent(self, document: str) -> Sent | None:
        message = self.message(document)
        return message and Sent(message.party, message.message_type, message.trace)

    def original(self, entry: int) -> bytes | None:
        found = self.last(JOURNAL, {"number": entry})
        return found.body if found else None

    def next_timer(self, names: Sequence[str] = ()) -> Timer | None:
        """Of those names, if any are given."""
        among = f" WHERE name IN ({', '.join('?' * len(names))})" if names else ""
        sql = f'SELECT name, "key", due FROM timer{among} ORDER BY due, name, "key" LIMIT 1'
        found = decoder(TIMERS)(self.query(sql, *names))
        return found[0] if found else None

    def highest(self, table: Table[Any]) -> int:
        return int(self.query(f"SELECT max(number) FROM {table.name}")[0][0] or 0)

    def put(self, table: Table[R], rows: Sequence[R]) -> None:
        if len(rows) == 1:
            self._cursor.execute(statements.upsert(self.dialect, table), encoder(table)(rows)[0])
        elif rows:
            self.insert(inserts_of(self.dialect, table, rows))

    def insert(self, inserts: Sequence[Insert]) -> None:
        """As `put`, for rows that were made ready beforehand."""
        for insert in inserts:
            insert.run(self._cursor)

    def delete(self, table: Table[Any], **where: Any) -> int:
        shape, values = statements.conditions(self.dialect, table, where)
        return int(
            self._cursor.execute(statements.delete(self.dialect, table, shape), values).rowcount
        )

    def apply(self, changed: Mapping[Table[Any], Mapping[Key, Any]]) -> None:
        for table, rows in changed.items():
            kept = [row for row in rows.values() if row is not None]
            if len(kept) < len(rows):
                for key in (key for key, row in rows.items() if row is None):
                    self.delete(table, **dict(zip(table.key, key, strict=True)))
            self.put(table, kept)
