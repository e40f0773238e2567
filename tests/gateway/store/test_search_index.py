"""The journal's index, on both databases, held against a plain search of every body."""

from importlib import import_module

import pytest
import sqlalchemy as sa
from alembic.migration import MigrationContext
from alembic.operations import Operations

from gateway.reports.trace import naming
from gateway.store import search_index
from gateway.store.database import Store
from gateway.store.filing import ids_in
from gateway.store.records import JOURNAL, MENTIONS, RECENT_MENTIONS
from gateway.store.search_index import label
from gateway.store.session import Session
from tests.support.desk import A, B, Desk, utc
from tests.support.site import bids

NOW, START = utc("2024-01-17T07:00"), utc("2024-01-17T09:00")


@pytest.fixture
def desk(store_url, closer, monkeypatch):
    """Entry n + 2 is document n, from A if n is even. Every fifth is below the minimum."""
    monkeypatch.setattr(search_index, "BLOCK", 32)
    # The migration meets bodies as the release stored them, unpacked.
    monkeypatch.setattr("gateway.store.packing._WORTH_PACKING_BYTES", 2**30)
    desk = Desk(NOW, tables={}, store=closer(Store(store_url).open()))
    for n in range(100):
        party, mw = (B if n % 2 else A), (20 if n % 5 else 1)
        desk.send(party, bids(party, n, START, created=NOW, id=f"bid & {n % 40}", mw=mw))
    return desk


def test_a_search_finds_the_same_in_folded_and_recent_entries(desk):
    with desk.store.reading() as session:
        assert list(search_index.search(session, [b"bid & 17"])) == [99, 59, 19]
        assert list(search_index.search(session, [b"bid & 17"], before=59)) == [19]
        assert list(search_index.search(session, [b"bid & 17", b"bid & 30"])) == [
            99,
            72,
            59,
            32,
            19,
        ]
        rejected = search_index.search(session, [label("from", B)], [label("verdict", "rejected")])
        assert list(rejected) == list(range(97, 0, -10))
        assert list(search_index.search(session, [b"bid"])) == []


def test_a_trace_reads_only_the_entries_that_name_the_id(desk, monkeypatch):
    read, rows = [], Session.rows

    def noting(session, table, *search, **bounds):
        found = rows(session, table, *search, **bounds)
        read.extend(row.number for row in found if table is JOURNAL)
        return found

    monkeypatch.setattr(Session, "rows", noting)
    with desk.store.reading() as session:
        assert [entry.number for entry, _ in naming(session, "bid & 17")] == [19, 59, 99]
    assert sorted(read) == [19, 59, 99]


def test_ids_that_share_a_hash_are_told_apart():
    desk = Desk(NOW, tables={})
    for n, name in enumerate(("plumless", "buckeroo")):
        desk.send(A, bids(A, n, START, created=NOW, id=name))
    with desk.store.reading() as session:
        assert list(search_index.search(session, [b"plumless"])) == [3, 2]
        assert [entry.number for entry, _ in naming(session, "plumless")] == [2]


def test_the_migration_indexes_a_store_as_if_it_had_been_kept_all_along(desk):
    kept = desk.find(MENTIONS), desk.find(RECENT_MENTIONS)
    url = desk.store.url.replace("postgresql:", "postgresql+psycopg:")
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        for table in ("mention", "recent_mention", "ended_session"):
            connection.exec_driver_sql(f"DROP TABLE {table}")
        with Operations.context(MigrationContext.configure(connection)):
            import_module("gateway.store.migrations.versions.0010_console").upgrade()
    assert all(kept) and (desk.find(MENTIONS), desk.find(RECENT_MENTIONS)) == kept


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_ids_are_found_however_the_document_is_written(encoding):
    xml = """<a xmlns:n="x"><n:mRID>
        blåbær &amp; co </n:mRID>
        <registeredResource.mRID
            codingScheme='NNO'>G1</registeredResource.mRID>
        <linkedBidsIdentification>L</linkedBidsIdentification><type>A37</type>"""
    assert ids_in(xml.encode(encoding)) == {"blåbær & co".encode(), b"G1", b"L"}


def test_every_link_is_found_wherever_the_first_one_stands():
    links = b"Identification>1</aIdentification><mRID>2</mRID><bIdentification> 3 <"
    assert ids_in(links) == ids_in(b"<a" + links) == {b"1", b"2", b"3"}
