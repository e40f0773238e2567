"""The cached rows of one table, and searches among them."""

from collections.abc import Iterable
from datetime import date, datetime
from functools import cache
from itertools import chain, product
from typing import Any, get_type_hints

from gateway.store.memory.index import Changed, Index, Plan
from handlers.core.state import Key, Span, Table, Where, meeting
from handlers.core.times import day_of


@cache
def _time_field(table: Table[Any]) -> tuple[str, type] | None:
    """Returns the name and type of the first date or time in the table's key or indexes."""
    hints, fields = get_type_hints(table.row), chain(table.key, *table.indexes)
    return next(((one, hints[one]) for one in fields if hints[one] in (date, datetime)), None)


class HeldRows:
    """One table's part of the cache. A row here overrides the database's row of the same key."""

    def __init__(self, table: Table[Any]) -> None:
        self.table = table
        self.rows: dict[Key, Any] = {}
        self.unsaved: dict[Key, Any] = {}
        """The changes that the database lacks: by key a row, or None for a deleted one."""
        self._has_deleted = False
        self.was_saved = False
        self._is_whole = True
        self._whole_from: tuple[str, date] | None = None
        """Once rows were evicted: a time field, and the value from which all rows are here."""
        self._indexes: dict[tuple[str, ...], Index] = {}

    def has_all(self, where: Where) -> bool:
        """Tells whether every row that matches is here, so that SQLite need not be asked."""
        if self._is_whole:
            return True
        if self._whole_from is None:
            return False
        field, first = self._whole_from
        condition: Any = where.get(field)
        kind = type(condition)
        low = condition.low if kind is Span else condition
        if kind is set:
            low = min(condition, default=first)
        return low is not None and low >= first

    def search(self, where: Where, plan: Plan) -> list[Any]:
        if plan.asks_for_none:
            return []
        if plan.is_one_key:
            row = self.rows.get(tuple(map(where.__getitem__, plan.by)))
            found = [row] if row else []
        else:
            found = list(self._look_up(where, plan.by) if plan.by else self.rows.values())
        for field, slot in plan.others:
            found = meeting(found, slot, where[field])
        return found

    def _look_up(self, where: Where, by: tuple[str, ...]) -> Iterable[Any]:
        conditions = [where[field] for field in by]
        span = conditions.pop() if type(conditions[-1]) is Span else None
        # Sorted, as the order of a set of texts differs from one process to the next.
        wanted = product(*[sorted(one) if type(one) is set else (one,) for one in conditions])
        if span is not None:
            return self._index(by).rows_within(wanted, span)
        if by == self.table.key:
            return filter(None, map(self.rows.get, wanted))
        return self._index(by).rows_at(wanted)

    def unknown_among(self, stored: list[Any]) -> list[Any]:
        """Returns the database's rows that are neither cached, replaced nor deleted here."""
        keys = zip(map(self.table.key_of, stored), stored, strict=True)
        return [row for key, row in keys if key not in self.rows and key not in self.unsaved]

    def _index(self, by: tuple[str, ...]) -> Index:
        if by not in self._indexes:
            self._indexes[by] = Index(self.table, by)
            self._indexes[by].add(self.rows)
        return self._indexes[by]

    def write(self, changed: Changed) -> Changed:
        """Applies changes, and returns what the cache had for those keys, for undoing them."""
        rows, unsaved = self.rows, self.unsaved
        replaced = {key: rows[key] for key in changed.keys() & rows.keys()}
        before = replaced
        if self._has_deleted:
            before = dict.fromkeys(changed.keys() & unsaved.keys()) | replaced
        if not all(changed.values()):
            deleted = [key for key, row in changed.items() if row is None]
            self.forget(deleted)
            self._has_deleted = True
            if self.was_saved:
                unsaved.update(dict.fromkeys(deleted))
            changed = {key: row for key, row in changed.items() if row}
            replaced = {key: row for key, row in replaced.items() if key in changed}
        for index in self._indexes.values():
            if replaced and index.rows_can_move:
                index.remove(replaced)
            index.add(changed)
        rows.update(changed)
        unsaved.update(changed)
        return before

    def forget(self, keys: Iterable[Key]) -> None:
        """Removes rows as if they had never been written, without recording a deletion."""
        gone = {}
        for key in keys:
            self.unsaved.pop(key, None)
            if row := self.rows.get(key):
                gone[key] = row
        self._drop(gone)

    def _drop(self, gone: Changed) -> None:
        for key in gone:
            del self.rows[key]
        for index in self._indexes.values():
            index.remove(gone)

    def let_go(self) -> Changed:
        """Evicts all rows, and returns the changes that the database must still be given."""
        unsaved, self.unsaved, self.rows = self.unsaved, {}, {}
        self._indexes = {}
        self._is_whole, self._whole_from, self.was_saved = False, None, True
        return unsaved

    def let_go_before(self, instant: datetime) -> Changed:
        """Evicts the rows from before `instant`, as `let_go` does. The instant only grows."""
        if (found := _time_field(self.table)) is None:
            return {}
        field, first = found[0], instant if found[1] is datetime else day_of(instant)
        slot = self.table.fields.index(field)
        old = {key: row for key, row in self.rows.items() if row[slot] < first}
        if not old:
            return {}
        unsaved = {key: row for key, row in old.items() if self.unsaved.pop(key, None)}
        self._drop(old)
        if self._is_whole or self._whole_from:
            self._whole_from = (field, first)
        self._is_whole, self.was_saved = False, True
        return unsaved
