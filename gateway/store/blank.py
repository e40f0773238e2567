"""Creates a new SQLite store straight from the table declarations, without the migrations.

The migrations give the same store, and a test holds the two alike. But loading them takes half a
second and 25 MB, which every replay and every new sandbox would pay.
"""

from typing import Any

from gateway.store.codec import columns_of
from gateway.store.records import TABLES
from gateway.store.session import Session
from gateway.store.statements import names
from handlers.core.state import Table

_TYPES = {"text": "TEXT", "integer": "INTEGER", "bytes": "BLOB"}
_VERSION_TABLE = (
    "CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL,"
    " CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num))"
)


def fill_if_empty(session: Session, store_format: str) -> None:
    """Creates all tables. A database that holds anything at all is left to the migrations."""
    if session.query("SELECT 1 FROM sqlite_master LIMIT 1"):
        return
    for table in TABLES:
        _create(session, table)
    session.change(_VERSION_TABLE)
    session.change("INSERT INTO alembic_version VALUES (?)", store_format)


def _create(session: Session, table: Table[Any]) -> None:
    columns = ", ".join(
        f'"{column.name}" {_TYPES[column.storage]}{"" if column.is_optional else " NOT NULL"}'
        for column in columns_of(table)
    )
    session.change(f'CREATE TABLE "{table.name}" ({columns}, PRIMARY KEY ({names(table.key)}))')
    for fields in table.indexes:
        session.change(
            f'CREATE INDEX {table.name}_by_{fields[0]} ON "{table.name}" ({names(fields)})'
        )
