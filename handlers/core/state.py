"""How handlers see state: typed rows in indexed tables, with their own changes laid on top.

A handler reads through `Changes` and writes only into it. The gateway stores the result, or
drops it whole.
"""

from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

R = TypeVar("R", bound=tuple[Any, ...])
Key = tuple[Any, ...]
Where = Mapping[str, Any]
"""The conditions of a search, by field: a value, a `set` of values, or a `Span`."""


class Span(NamedTuple):
    """From `low` up to, but not including, `high`. None leaves a side open."""

    low: Any = None
    high: Any = None


class Table(Generic[R]):
    """A table of one NamedTuple type. The key and each index are space-separated field names."""

    def __init__(self, name: str, row: type[R], key: str, *indexes: str) -> None:
        self.name, self.row = name, row
        self.fields: tuple[str, ...] = getattr(row, "_fields")  # noqa: B009
        self.key = tuple(key.split())
        self.indexes = tuple(tuple(index.split()) for index in indexes)
        self.key_of = self.values_of(self.key)

    def values_of(self, fields: tuple[str, ...]) -> "itemgetter[Any]":
        """A function that gives a row's values of these fields, always as a tuple."""
        slots = [self.fields.index(field) for field in fields]
        return itemgetter(*slots if len(slots) > 1 else [slice(slots[0], slots[0] + 1)])


class Sent(NamedTuple):
    """What is known of a document that the gateway sent."""

    party: str
    message_type: str
    trace: str


class State(Protocol):
    """Read access to what was stored before this turn."""

    def rows(self, table: Table[R], where: Where) -> list[R]: ...

    def last(self, table: Table[R], where: Where) -> R | None:
        """The matching row with the highest key."""

    def sent(self, document: str) -> Sent | None:
        """Looks up a document that the gateway has sent, by its id."""

    def original(self, entry: int) -> bytes | None:
        """The bytes of an input in the journal."""


class NoState:
    """Before anything has happened. `check` judges on this."""

    def rows(self, table: Table[R], where: Where) -> list[R]:
        return []

    def last(self, table: Table[R], where: Where) -> R | None:
        return None

    def sent(self, document: str) -> Sent | None:
        return None

    def original(self, entry: int) -> bytes | None:
        return None


def meeting(rows: list[R], slot: int, condition: Any) -> list[R]:
    """The rows whose field at `slot` meets one condition of a `Where`."""
    if isinstance(condition, Span):
        low, high = condition
        rows = rows if low is None else [row for row in rows if row[slot] >= low]
        return rows if high is None else [row for row in rows if row[slot] < high]
    if isinstance(condition, set):
        return [row for row in rows if row[slot] in condition]
    return [row for row in rows if row[slot] == condition]


class Changes:
    """Stored rows with uncommitted changes on top. Reads see both; writes stay in memory."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.changed: dict[Table[Any], dict[Key, Any]] = {}
        """By table and key: the new row, or None for a deleted one."""

    def find(self, table: Table[R], /, **where: Any) -> list[R]:
        """The matching rows, in key order. `where` must lead with the key or an index."""
        rows = self.state.rows(table, where)
        if changed := self.changed.get(table):
            rows = [row for row in rows if table.key_of(row) not in changed]
            rows += self._changed_rows(table, where)
        rows.sort(key=table.key_of)
        return rows

    def get(self, table: Table[R], *key: Any) -> R | None:
        changed: dict[Key, R | None] = self.changed.get(table, {})
        if key in changed:
            return changed[key]
        rows = self.state.rows(table, dict(zip(table.key, key, strict=True)))
        return rows[0] if rows else None

    def last(self, table: Table[R], /, **where: Any) -> R | None:
        """The matching row with the highest key, in a table from which nothing is deleted."""
        stored = self.state.last(table, where)
        rows = self._changed_rows(table, where) + ([stored] if stored else [])
        return max(rows, key=table.key_of, default=None)

    def put(self, table: Table[R], *rows: R) -> None:
        changed = self.changed.setdefault(table, {})
        for row in rows:
            changed[table.key_of(row)] = row

    def put_all(self, table: Table[R], rows: Iterable[R]) -> None:
        key_of = table.key_of
        self.changed.setdefault(table, {}).update({key_of(row): row for row in rows})

    def delete(self, table: Table[R], *rows: R) -> None:
        self.changed.setdefault(table, {}).update(dict.fromkeys(map(table.key_of, rows)))

    def _changed_rows(self, table: Table[R], where: Where) -> list[R]:
        rows = [row for row in self.changed.get(table, {}).values() if row is not None]
        for field, condition in where.items():
            rows = meeting(rows, table.fields.index(field), condition)
        return rows
