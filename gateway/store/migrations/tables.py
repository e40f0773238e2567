"""A short way to write tables, for the migrations after the first. They rest on it as it is."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from gateway.store.migrate import BYTES, INTEGER, TEXT, index_options

_TYPES: dict[str, Any] = {"": TEXT, "int": INTEGER, "bytes": BYTES}


def column(spec: str, default: str | None = None) -> sa.Column[Any]:
    """From `name`, `name:int` or `name:bytes`. A closing `?` lets it be null."""
    name, _, kind = spec.rstrip("?").partition(":")
    return sa.Column(
        name, _TYPES[kind], nullable=spec.endswith("?"), autoincrement=False, server_default=default
    )


def create_index(table: str, key: str, index: str) -> None:
    fields = index.split()
    op.create_index(f"{table}_by_{fields[0]}", table, fields, **index_options(key.split(), fields))


def create_table(name: str, columns: str, key: str, *indexes: str) -> None:
    """Columns, key and each index are names apart by spaces, as in `Table`."""
    op.create_table(name, *map(column, columns.split()), sa.PrimaryKeyConstraint(*key.split()))
    for index in indexes:
        create_index(name, key, index)
