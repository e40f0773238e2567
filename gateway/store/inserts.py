"""Turns rows into the statements that store them.

SQLite gets many rows in one statement, and a value that they all share only once. That halves the
time. Fewer statements also give up the GIL less often.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, repeat
from operator import is_
from sqlite3 import IntegrityError, sqlite_version_info
from typing import Any, NamedTuple

from gateway.store import statements
from gateway.store.codec import Column, columns_of, encoder
from gateway.store.statements import SQLITE, Dialect
from handlers.core.state import Table

_FEW, _MANY = 24, 4000
_ROWS_AT_ONCE = ((400, _MANY), (_FEW, _FEW)) if sqlite_version_info >= (3, 32) else ((_FEW, _FEW),)
"""Pairs of (rows in one INSERT, fewest rows left to use it). Old SQLite takes 999 values."""


class Insert(NamedTuple):
    sql: str
    values: Sequence[Sequence[Any]]
    """The parameters for each time that the statement is run."""

    def run(self, cursor: Any) -> None:
        """Tries a plain insert first, which is quicker, and an upsert if a key is taken."""
        if quicker := statements.for_new_rows(self.sql):
            with suppress(IntegrityError):  # The upsert then stores all the rows again.
                cursor.executemany(quicker, self.values)
                return
        cursor.executemany(self.sql, self.values)


def inserts_of(dialect: Dialect, table: Table[Any], rows: Sequence[Any]) -> list[Insert]:
    """Returns the statements that store the rows, in order. A row replaces one with its key."""
    if dialect is not SQLITE or len(rows) < _FEW:
        return [Insert(statements.upsert(dialect, table), list(encoder(table)(rows)))]
    parts = (rows[first : first + _MANY] for first in range(0, len(rows), _MANY))
    return [insert for part in parts for insert in _grouped(table, part)]


def _grouped(table: Table[Any], rows: Sequence[Any]) -> list[Insert]:
    """Makes statements of many rows each, in which a column that does not vary is given once."""
    columns = list(map(_encoded, columns_of(table), zip(*rows, strict=True)))
    varies = [column.count(column[0]) < len(column) for column in columns]
    varies[0] = varies[0] or not any(varies)
    shared = [column[0] for column, own in zip(columns, varies, strict=True) if not own]
    varying = [column for column, own in zip(columns, varies, strict=True) if own]
    values, width = list(chain.from_iterable(zip(*varying, strict=True))), len(varying)
    found, done = [], 0
    for size, least in _ROWS_AT_ONCE:
        if len(rows) - done >= least:
            starts = range(done, len(rows) - size + 1, size)
            batches = [shared + values[at * width : (at + size) * width] for at in starts]
            found.append(Insert(statements.upsert_many(table, tuple(varies), size), batches))
            done += size * len(batches)
    rest = list(zip(*[column[done:] for column in columns], strict=True))
    return [*found, Insert(statements.upsert(SQLITE, table), rest)]


def _encoded(column: Column, values: Sequence[Any]) -> Sequence[Any]:
    """Encodes a column, once if it is one object throughout. Equal decimals may differ as text."""
    if column.encode is None:
        return values
    if values[0] is values[-1] and all(map(is_, values, repeat(values[0]))):
        return [column.encode(values[0])] * len(values)
    return list(map(column.encode, values))
