"""A store in memory answers with the very rows that were put, and a database with decoded ones.

So each row must be just what decoding would give, or `replay` and `serve` could differ. Equality is
not enough: 1 equals Decimal("1.0"), and 12:00 in Oslo equals 11:00 in UTC.
"""

from datetime import datetime
from decimal import Decimal

from gateway.store.codec import decoder, encoder
from gateway.store.memory.cache import WriteBackCache
from schemas.coding import CodedId


def _is_alike(put, read):
    if put is read or (isinstance(put, CodedId) and put == read):
        return True
    if type(put) is not type(read) or put != read:
        return False
    if isinstance(put, tuple):
        return all(map(_is_alike, put, read))
    if isinstance(put, datetime):
        return put.tzname() == read.tzname()
    return not isinstance(put, Decimal | dict) or repr(put) == repr(read)


def changed_by_storing(table, rows):
    """Finds each field that would come back from the database as something else."""
    if "body" in table.fields:
        rows = [row._replace(body=b"") for row in rows]
    return [
        f"{table.name}.{field}: {put!r} comes back as {read!r}"
        for row, stored in zip(rows, decoder(table)(list(encoder(table)(rows))), strict=True)
        for field, put, read in zip(table.fields, row, stored, strict=True)
        if not _is_alike(put, read)
    ]


def watch_stores_in_memory(monkeypatch):
    """Gives a list, which grows by each such field that is put from now on."""
    found, write = [], WriteBackCache.write

    def watched(cache, table, changed):
        found.extend(changed_by_storing(table, [row for row in changed.values() if row]))
        write(cache, table, changed)

    monkeypatch.setattr(WriteBackCache, "write", watched)
    return found
