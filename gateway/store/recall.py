"""What the writer has read of a SQLite store, so that it need not ask again.

Handlers ask the same things over and over: a day's edition, whether anyone is excluded, a quarter's
bids. An answer holds until its table is written to, and all are dropped when a transaction fails
or anyone else has written. So a search gives what the database would, and nothing lives only here.
"""

import sqlite3
from collections.abc import Hashable, Sequence
from typing import Any

from handlers.core.state import Table, Where

MOST_ROWS = 4_000
"""About 3 MB. Then all is forgotten, and what is still wanted comes back."""
_ROW_BYTES = 300
"""A longer row counts as several."""


class Recall:
    """For one connection, whose every session tells it what it writes."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        self.is_empty: dict[Table[Any], bool] = {}
        """Most tables of exceptions are, so whatever is asked of them has no answer."""
        self.highest: dict[Table[Any], int] = {}
        """Of the tables whose rows are numbered."""
        self._answers: dict[Table[Any], dict[Hashable, Sequence[Any]]] = {}
        self._weights: dict[Table[Any], int] = {}
        self._weight = 0
        self._version: int | None = None

    def begin(self) -> None:
        """With the write lock held. The version changes when any other connection commits."""
        (version,) = self.connection.execute("PRAGMA data_version").fetchone()
        if version != self._version:
            self.forget_all()
        self._version = version

    def answer(self, table: Table[Any], question: Hashable) -> Sequence[Any] | None:
        answers = self._answers.get(table)
        return answers.get(question) if answers else None

    def keep(self, table: Table[Any], question: Hashable, rows: Sequence[Any], weight: int) -> None:
        if weight > MOST_ROWS // 4:  # A whole day of a market is seldom asked for twice.
            return
        if self._weight + weight > MOST_ROWS:
            self._forget_answers()
        self._answers.setdefault(table, {})[question] = rows
        self._weights[table] = self._weights.get(table, 0) + weight
        self._weight += weight

    def note_put(self, table: Table[Any], rows: Sequence[Any]) -> None:
        self._forget(table)
        self.is_empty[table] = False
        if table in self.highest:
            self.highest[table] = max(self.highest[table], *[row.number for row in rows])

    def note_delete(self, table: Table[Any]) -> None:
        self._forget(table)
        self.highest.pop(table, None)

    def _forget(self, table: Table[Any]) -> None:
        if self._answers.pop(table, None):
            self._weight -= self._weights.pop(table)

    def forget_all(self) -> None:
        self._forget_answers()
        self.is_empty.clear()
        self.highest.clear()

    def _forget_answers(self) -> None:
        self._answers, self._weights, self._weight = {}, {}, 0


def question_of(where: Where, *more: Hashable) -> tuple[Hashable, ...]:
    return (*where, *[frozenset(c) if type(c) is set else c for c in where.values()], *more)


def weight_of(values: Sequence[Any], sample: Sequence[Sequence[Any]], count: int) -> int:
    """In rows: of a search's values, and of the `count` stored rows that are like the sample."""
    asked = sum([len(value) for value in values if type(value) is str])
    each = sum([len(value) for row in sample for value in row if type(value) in (str, bytes)])
    return 1 + asked // _ROW_BYTES + count * (1 + each // _ROW_BYTES)
