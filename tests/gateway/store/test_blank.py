"""A new SQLite store, on a file and in memory."""

import sqlite3
from contextlib import closing

import pytest

from gateway.store.database import FORMAT, Store
from gateway.store.migrate import upgrade
from gateway.store.records import SOLVED, Solved
from gateway.store.statements import SQLITE

COLUMNS = """SELECT t.name, c.name, c.type, c."notnull", c.pk
    FROM sqlite_master AS t, pragma_table_info(t.name) AS c WHERE t.type = 'table'"""
INDEXES = """SELECT i.name, i.tbl_name, c.seqno, c.name
    FROM sqlite_master AS i, pragma_index_info(i.name) AS c WHERE i.type = 'index'"""
EVERYTHING = "SELECT type, name FROM sqlite_master"


def outline(file):
    with closing(sqlite3.connect(file)) as connection:
        queries = (EVERYTHING, COLUMNS, INDEXES, "SELECT * FROM alembic_version")
        return [sorted(connection.execute(query)) for query in queries]


def test_it_is_the_store_that_the_migrations_make(tmp_path):
    Store(f"sqlite:///{tmp_path}/new.db").open().close()
    migrated = tmp_path / "migrated.db"
    upgrade(lambda: sqlite3.connect(migrated, isolation_level=None), SQLITE, None, "a store")
    assert outline(tmp_path / "new.db") == outline(migrated)
    assert outline(migrated)[-1] == [(FORMAT,)]


def test_in_memory_a_failed_transaction_undoes_only_itself_even_past_the_cache(tmp_path, closer):
    store, megabyte = closer(Store().open()), bytes(2**20)

    def write(entries, then=lambda: None):
        with store.writing() as session:
            session.put(SOLVED, [Solved(entry, megabyte) for entry in entries])
            then()

    write(range(40))
    with pytest.raises(ZeroDivisionError):
        write(range(40, 80), lambda: 1 / 0)
    write([99])
    store.copy_to(tmp_path / "copy.db")
    write([100])
    with closer(Store(f"sqlite:///{tmp_path}/copy.db").open()).reading() as session:
        assert session.rows(SOLVED, {}) == [Solved(n, megabyte) for n in (*range(40), 99)]
