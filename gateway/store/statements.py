"""Builds each table's SQL, once. Values are always parameters, never part of the text."""

import json
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from itertools import count, takewhile
from typing import Any, NamedTuple

from gateway.store.codec import columns_of
from handlers.core.state import Span, Table, Where

Shape = tuple[tuple[str, str], ...]
"""A search without its values: for each condition, the field and the comparison."""
_BEFORE_ON_CONFLICT = " WHERE true"
"""Without a WHERE, SQLite would read the ON that follows as that of a join."""


class Dialect(NamedTuple):
    """What differs between the SQL of the two databases."""

    name: str
    mark: str
    among: str
    """The test for being in a set, whose one parameter `pack` makes."""
    pack: Callable[[list[Any]], Any]
    contains: str
    begin_writing: tuple[str, ...]
    begin_reading: str


SQLITE = Dialect(
    "sqlite",
    "?",
    "IN (SELECT value FROM json_each(?))",
    json.dumps,
    "instr({}, ?) > 0",
    ("BEGIN IMMEDIATE",),
    "BEGIN",
)
# Writers take turns, as in SQLite. That gives the journal one order, which a replay can follow.
# One that falls silent for a minute with the lock, such as a frozen `act`, is cut off.
WRITE_LOCK = (
    "SELECT pg_advisory_xact_lock(4543312),"
    " set_config('idle_in_transaction_session_timeout', '60s', true)"
)
POSTGRESQL = Dialect(
    "postgresql",
    "%s",
    "= ANY(%s)",
    list,
    "position(%s in {}) > 0",
    ("BEGIN", WRITE_LOCK),
    "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
)


def names(fields: tuple[str, ...], suffix: str = "") -> str:
    return ", ".join(f'"{field}"{suffix}' for field in fields)


@cache
def _encoders(table: Table[Any]) -> dict[str, Any]:
    return {column.name: column.encode for column in columns_of(table)}


def conditions(dialect: Dialect, table: Table[Any], where: Where) -> tuple[Shape, list[Any]]:
    """Splits a search into its shape and its encoded values."""
    encoders, shape, values = _encoders(table), [], []
    for field, condition in where.items():
        encode, kind = encoders[field], type(condition)
        if kind is Span:
            for comparison, edge in zip((">=", "<"), condition, strict=True):
                if edge is not None:
                    shape.append((field, comparison))
                    values.append(encode(edge) if encode else edge)
        elif kind is set and len(condition) != 1:
            shape.append((field, "among"))
            values.append(dialect.pack(list(map(encode, condition) if encode else condition)))
        else:
            (value,) = condition if kind is set else (condition,)
            shape.append((field, "="))
            values.append(encode(value) if encode else value)
    return tuple(shape), values


def _where(dialect: Dialect, shape: Shape) -> str:
    tests = [
        f'"{f}" {dialect.among if how == "among" else f"{how} {dialect.mark}"}' for f, how in shape
    ]
    return f" WHERE {' AND '.join(tests)}" if tests else ""


def exact_fields(fields: tuple[str, ...], shape: Shape) -> list[str]:
    """Returns the leading fields of an index for which the search gives exact values."""
    tests = dict(shape)
    return list(takewhile(lambda field: tests.get(field) in ("=", "among"), fields))


def _reach(fields: tuple[str, ...], shape: Shape) -> float:
    """Counts the index's fields that narrow the search. A range ends the count, and adds a half."""
    exact = len(exact_fields(fields, shape))
    return exact + 0.5 * any(field in dict(shape) for field in fields[exact : exact + 1])


def index_for(table: Table[Any], shape: Shape) -> tuple[str, ...] | None:
    """Returns the fields of the key or index that narrows the search most, if any does."""
    best = max((table.key, *table.indexes), key=lambda fields: _reach(fields, shape))
    return best if _reach(best, shape) else None


def guard_of(key: Sequence[str], fields: Sequence[str]) -> str | None:
    """Returns PostgreSQL's stand-in for INDEXED BY: an index's condition that is always true.

    Only a search that repeats the condition can use the index. An index that holds part of the key
    would otherwise be chosen for look-ups by key. The migrations build on this, so it cannot
    change.
    """
    is_rival = 0 < len(set(key) & set(fields)) < len(key)
    return f'num_nulls("{fields[0]}") >= 0' if is_rival else None


def _look_ups(table: Table[Any], shape: Shape, exact: list[str], guard: str) -> str:
    """Makes PostgreSQL do one look-up for each value of a set. `OFFSET 0` keeps it that way."""
    types = {"text": "text", "integer": "bigint", "bytes": "bytea"}
    storage = {column.name: types[column.storage] for column in columns_of(table)}
    given, sets, tests = [], "", []
    for n, (field, how) in enumerate(shape):
        given.append(f"%s::{storage[field]}{'[]' if how == 'among' else ''} AS v{n}")
        if how == "among" and field in exact:
            sets += f"unnest(v{n}) AS one{n}, "
            tests.append(f'"{field}" = one{n}')
        else:
            tests.append(f'"{field}" ' + (f"= ANY(v{n})" if how == "among" else f"{how} v{n}"))
    rows = f'SELECT * FROM "{table.name}" WHERE {" AND ".join(tests)}{guard} OFFSET 0'
    return f"(SELECT {', '.join(given)}) AS given, {sets}LATERAL ({rows}) AS found"


def _source(dialect: Dialect, table: Table[Any], shape: Shape) -> str:
    """Writes the FROM and WHERE of a search so that it uses the index that we choose.

    With no statistics, both databases may prefer reading a whole day to many exact look-ups.
    """
    source = f'"{table.name}"'
    if not shape:
        return source
    if (best := index_for(table, shape)) is None:
        raise ValueError(f"no index of {table.name} leads with a field of {shape}")
    if dialect is POSTGRESQL:
        exact, guard = exact_fields(best, shape), guard_of(table.key, best)
        guard = f" AND {guard}" if guard else ""
        if any((field, "among") in shape for field in exact):
            return _look_ups(table, shape, exact, guard)
        return source + _where(dialect, shape) + guard
    if best != table.key:
        source += f" INDEXED BY {table.name}_by_{best[0]}"
    elif len(best) > 1:
        source += f" INDEXED BY sqlite_autoindex_{table.name}_1"
    return source + _where(dialect, shape)


@cache
def select(
    dialect: Dialect, table: Table[Any], shape: Shape, order: str = "", limit: int = 0
) -> str:
    """Writes the SELECT for a search. `order` is "", "ASC" or "DESC", by the key."""
    sql = f"SELECT {names(table.fields)} FROM {_source(dialect, table, shape)}"
    sql += f" ORDER BY {names(table.key, f' {order}')}" if order else ""
    return sql + (f" LIMIT {limit}" if limit else "")


@cache
def delete(dialect: Dialect, table: Table[Any], shape: Shape) -> str:
    return f'DELETE FROM "{table.name}"{_where(dialect, shape)}'


def _upsert_of(table: Table[Any], rows: str) -> str:
    others = [f'"{field}" = excluded."{field}"' for field in table.fields if field not in table.key]
    action = f"UPDATE SET {', '.join(others)}" if others else "NOTHING"
    insert = f'INSERT INTO "{table.name}" ({names(table.fields)}) {rows}'
    return f"{insert} ON CONFLICT ({names(table.key)}) DO {action}"


@cache
def upsert(dialect: Dialect, table: Table[Any]) -> str:
    return _upsert_of(table, f"VALUES ({', '.join([dialect.mark] * len(table.fields))})")


@lru_cache(maxsize=128)
def upsert_many(table: Table[Any], varies: tuple[bool, ...], rows: int) -> str:
    """Writes SQLite's upsert of many rows. The fields that do not vary come first, and once."""
    numbers = count(1)
    chosen = ", ".join(f"column{next(numbers)}" if own else "?" for own in varies)
    marks = ", ".join([f"({', '.join('?' * sum(varies))})"] * rows)
    return _upsert_of(table, f"SELECT {chosen} FROM (VALUES {marks}){_BEFORE_ON_CONFLICT}")


@lru_cache(maxsize=128)
def for_new_rows(sql: str) -> str | None:
    """Turns a statement of `upsert_many` into a plain insert, which fails at a taken key.

    That is quicker, since SQLite copies each changed page for a statement that it may have to undo.
    """
    insert, found, _ = sql.partition(_BEFORE_ON_CONFLICT)
    return insert.replace("INSERT", "INSERT OR FAIL", 1) if found else None
