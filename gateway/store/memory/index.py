"""Dictionary indexes on cached rows. A search uses the fields that the database would use."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import chain
from operator import itemgetter
from types import NoneType
from typing import Any, NamedTuple

from gateway.store import statements
from handlers.core.state import Key, Span, Table, Where

Changed = Mapping[Key, Any]
"""Changes by key: the new row, or None for a deleted one."""
_FIELDS_OF_A_KEY = 2
"""A partial key is looked up by this many fields. More would give each row its own bucket."""


class Plan(NamedTuple):
    """How to run one kind of search on the cache."""

    by: tuple[str, ...]
    """The fields to look up, of which the last may have a span. With none, every row is tried."""
    others: tuple[tuple[str, int], ...]
    """The other conditions' fields, each with its place in a row."""
    is_one_key: bool
    """The search names one whole key, so it finds at most one row."""
    asks_for_none: bool
    """A condition's value is None, so nothing matches, as in SQL."""


def plan_of(table: Table[Any], where: Where) -> Plan:
    """Returns the plan for a search. It is made once for each set of fields and their types."""
    return _plan(table, tuple(where), *map(type, where.values()))


@cache
def _plan(table: Table[Any], fields: tuple[str, ...], *types: type) -> Plan:
    kinds = dict(zip(fields, types, strict=True))
    shape = tuple((field, ">=" if kind is Span else "=") for field, kind in kinds.items())
    index = statements.index_for(table, shape) or ()
    exact = tuple(statements.exact_fields(index, shape))
    by = tuple(field for field in index[: len(exact) + 1] if field in kinds)
    if index == table.key != exact:
        by = by[:_FIELDS_OF_A_KEY]
    others = tuple((field, table.fields.index(field)) for field in fields if field not in by)
    return Plan(by, others, exact == table.key and set not in types, NoneType in types)


class Index:
    """Rows by their key, in a bucket for each combination of some fields' values."""

    def __init__(self, table: Table[Any], by: tuple[str, ...]) -> None:
        self._values_of = table.values_of(by)
        self._buckets: dict[Key, dict[Key, Any]] = {}
        self._in_order: list[Key] | None = None
        self.rows_can_move = not set(by) <= set(table.key)
        """A row may change its bucket, so its old version must be removed first."""

    def add(self, rows: Changed) -> None:
        values_of, buckets = self._values_of, self._buckets
        for key, row in rows.items():
            if bucket := buckets.get(values := values_of(row)):
                bucket[key] = row
            else:
                buckets[values], self._in_order = {key: row}, None

    def remove(self, rows: Changed) -> None:
        values_of, buckets = self._values_of, self._buckets
        for key, row in rows.items():
            bucket = buckets[values := values_of(row)]
            del bucket[key]
            if not bucket:
                del buckets[values]
                self._in_order = None

    def rows_at(self, wanted: Iterable[Key]) -> Iterable[Any]:
        return chain.from_iterable(map(dict.values, filter(None, map(self._buckets.get, wanted))))

    def rows_within(self, beginnings: Iterable[Key], span: Span) -> Iterable[Any]:
        """Finds the rows that begin with one of `beginnings`, and whose last field is in `span`."""
        in_order = self._in_order = self._in_order or sorted(self._buckets)
        wanted: list[Key] = []
        for beginning in beginnings:
            first = bisect_left(in_order, beginning if span.low is None else (*beginning, span.low))
            if span.high is None:
                end = bisect_right(in_order, beginning, key=itemgetter(slice(-1)))
            else:
                end = bisect_left(in_order, (*beginning, span.high))
            wanted += in_order[first:end]
        return self.rows_at(wanted)
