"""The session of a store in memory: it answers from the cache, and asks SQLite for the rest."""

from collections.abc import Mapping, Sequence
from typing import Any

from gateway.store.inserts import Insert
from gateway.store.memory.cache import WriteBackCache
from gateway.store.memory.index import plan_of
from gateway.store.records import JOURNAL
from gateway.store.session import Session
from gateway.store.statements import SQLITE
from handlers.core.state import Key, R, Table, Where
from handlers.core.turn import TIMERS, Timer


class MemorySession(Session):
    def __init__(self, holding: WriteBackCache) -> None:
        super().__init__(holding.cursor, SQLITE)
        self._cache = holding

    def query(self, sql: str, *values: Any) -> list[Any]:
        cache = self._cache
        database = cache.saved() if sql.startswith("SELECT") else cache.left_to_sql()
        return database.query(sql, *values)

    def change(self, sql: str, *values: Any) -> int:
        return self._cache.left_to_sql().change(sql, *values)

    def insert(self, inserts: Sequence[Insert]) -> None:
        if inserts:
            self._cache.left_to_sql().insert(inserts)

    def rows(self, table: Table[R], where: Where, order: str = "", limit: int = 0) -> list[R]:
        held, plan = self._cache.tables[table], plan_of(table, where)
        # SQLite unpacks a journal entry's body, and refuses a search that has no index.
        if table is JOURNAL or (where and not plan.by):
            return self._cache.saved(table).rows(table, where, order, limit)
        found: list[R] = held.search(where, plan) if held.rows else []
        is_enough = found and (plan.is_one_key or (0 < limit <= len(found) and not order))
        if not (is_enough or held.has_all(where)):
            if limit:
                return self._cache.saved(table).rows(table, where, order, limit)
            found += held.unknown_among(self._cache.database.rows(table, where))
        if order:
            found.sort(key=table.key_of, reverse=order == "DESC")
        return found[:limit] if limit else found

    def heads(self, table: Table[R], where: Where, order: str = "", limit: int = 0) -> list[R]:
        return self._cache.saved(table).heads(table, where, order, limit)

    def next_timer(self, names: Sequence[str] = ()) -> Timer | None:
        if names or not self._cache.tables[TIMERS].has_all({}):
            return self._cache.saved(TIMERS).next_timer(names)
        return self._cache.first_timer()

    def highest(self, table: Table[Any]) -> int:
        return self._cache.highest(table)

    def put(self, table: Table[R], rows: Sequence[R]) -> None:
        if rows:
            self._cache.write(table, {table.key_of(row): row for row in rows})

    def delete(self, table: Table[Any], **where: Any) -> int:
        held = self._cache.tables[table]
        found = held.search(where, plan_of(table, where))
        count = len(found)
        if not held.has_all(where):
            self._cache.saved(table)
            count = self._cache.writing().delete(table, **where)
        self._cache.write(table, dict.fromkeys(map(table.key_of, found)))
        return count

    def apply(self, changed: Mapping[Table[Any], Mapping[Key, Any]]) -> None:
        for table, rows in changed.items():
            if rows:
                self._cache.write(table, rows)
