"""`gateway.store.recall`, a cache of query results. A `Session` takes one, but ignores it."""

import sqlite3
from collections.abc import Hashable, Sequence
from typing import Any

from handlers.core.state import Table, Where

MOST_ROWS = 4_000


class Recall:
    """Keeps answers until their table is written to, or the next transaction begins."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        self.is_empty: dict[Table[Any], bool] = {}
        self.highest: dict[Table[Any], int] = {}
        self._answers: dict[Table[Any], dict[Hashable, Sequence[Any]]] = {}

    def begin(self) -> None:
        self.forget_all()

    def answer(self, table: Table[Any], question: Hashable) -> Sequence[Any] | None:
        return self._answers.get(table, {}).get(question)

    def keep(self, table: Table[Any], question: Hashable, rows: Sequence[Any], weight: int) -> None:
        if weight <= MOST_ROWS // 4:
            self._answers.setdefault(table, {})[question] = rows

    def note_put(self, table: Table[Any], rows: Sequence[Any]) -> None:
        self.note_delete(table)
        self.is_empty[table] = False

    def note_delete(self, table: Table[Any]) -> None:
        self._answers.pop(table, None)
        self.highest.pop(table, None)

    def forget_all(self) -> None:
        for known in (self._answers, self.is_empty, self.highest):
            known.clear()


def question_of(where: Where, *more: Hashable) -> tuple[Hashable, ...]:
    """Makes a dictionary key of a search."""
    return (*where, *[frozenset(c) if type(c) is set else c for c in where.values()], *more)


def weight_of(values: Sequence[Any], sample: Sequence[Sequence[Any]], count: int) -> int:
    """Estimates the size of a search and its answer, in rows of 300 bytes."""
    asked = sum(len(value) for value in values if type(value) is str)
    each = sum(len(value) for row in sample for value in row if type(value) in (str, bytes))
    return 1 + asked // 300 + count * (1 + each // 300)
