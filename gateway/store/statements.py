"""The SQL for each table, built once. Values are always parameters, never part of the text."""

import json
from collections.abc import Callable
from functools import cache
from itertools import takewhile
from typing import Any, NamedTuple

from gateway.store.codec import columns_of
from handlers.core.state import Span, Table, Where

Shape = tuple[tuple[str, str], ...]
"""A field and its comparison, for each condition."""


class Dialect(NamedTuple):
    name: str
    mark: str
    among: str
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
WRITE_LOCK = "SELECT pg_advisory_xact_lock(4543312)"
POSTGRESQL = Dialect(
    "postgresql",
    "%s",
    "= ANY(%s)",
    list,
    "position(%s in {}) > 0",
    ("BEGIN", WRITE_LOCK),
    "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
)


def _names(fields: tuple[str, ...], suffix: str = "") -> str:
    return ", ".join(f'"{field}"{suffix}' for field in fields)


@cache
def _encoders(table: Table[Any]) -> dict[str, Any]:
    return {column.name: column.encode for column in columns_of(table)}


def conditions(dialect: Dialect, table: Table[Any], where: Where) -> tuple[Shape, list[Any]]:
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


def _reach(fields: tuple[str, ...], shape: Shape) -> float:
    """How many of an index's fields narrow the search. A range ends it, and counts half."""
    tests = dict(shape)
    exact = len(list(takewhile(lambda field: tests.get(field) in ("=", "among"), fields)))
    return exact + 0.5 * any(field in tests for field in fields[exact : exact + 1])


@cache
def select(
    dialect: Dialect, table: Table[Any], shape: Shape, order: str = "", limit: int = 0
) -> str:
    """`order` is "", "ASC" or "DESC", by the key."""
    source = f'"{table.name}"'
    if shape:
        best = max((table.key, *table.indexes), key=lambda fields: _reach(fields, shape))
        if not _reach(best, shape):
            raise ValueError(f"no index of {table.name} leads with a field of {shape}")
        # With no statistics, SQLite may prefer reading a whole day to many exact look-ups.
        if dialect is SQLITE and best != table.key:
            source += f" INDEXED BY {table.name}_by_{best[0]}"
        elif dialect is SQLITE and len(best) > 1:
            source += f" INDEXED BY sqlite_autoindex_{table.name}_1"
    sql = f"SELECT {_names(table.fields)} FROM {source}{_where(dialect, shape)}"
    sql += f" ORDER BY {_names(table.key, f' {order}')}" if order else ""
    return sql + (f" LIMIT {limit}" if limit else "")


@cache
def delete(dialect: Dialect, table: Table[Any], shape: Shape) -> str:
    return f'DELETE FROM "{table.name}"{_where(dialect, shape)}'


@cache
def upsert(dialect: Dialect, table: Table[Any]) -> str:
    marks = ", ".join([dialect.mark] * len(table.fields))
    others = [f'"{field}" = excluded."{field}"' for field in table.fields if field not in table.key]
    action = f"UPDATE SET {', '.join(others)}" if others else "NOTHING"
    insert = f'INSERT INTO "{table.name}" ({_names(table.fields)}) VALUES ({marks})'
    return f"{insert} ON CONFLICT ({_names(table.key)}) DO {action}"
