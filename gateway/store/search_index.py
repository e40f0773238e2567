"""The journal's search index, which finds entries by the ids in them and by their labels.

A row for each id would write to as many scattered pages as a document has bids. Instead an entry
appends one small row to `recent_mention`, with a 32-bit hash of each of its search terms. When a
block of entries is full, those rows are folded into a few in `mention`, by hash. A search reads one
of these for each block.

Two terms may share a hash, so a caller must check what it finds against the entry itself.
"""

import json
import re
import struct
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from html import unescape
from zlib import crc32

from gateway.store.filing import ids_in
from gateway.store.records import (
    JOURNAL,
    MENTIONS,
    RECENT_MENTIONS,
    Entry,
    Mentions,
    Message,
    RecentMentions,
)
from gateway.store.session import Session
from handlers.core.state import Span
from handlers.core.times import day_of

_IN_A_REASON = re.compile(rb"bid ([^\s<]{1,400}+) ")
_PRICES = ("-MTA84", "-MTB34")
"""Price reports are not scanned for ids. They are most of what is sent, and name no bid."""
_LONGEST_ID = 80


@lru_cache(maxsize=1024, typed=True)
def label(what: str, value: object) -> bytes:
    """Makes a search term such as "verdict rejected". A null character keeps it apart from ids."""
    return f"\0{what} {value}".encode(errors="replace")


def code_of(message_type: str) -> str:
    """Shortens NBM-MFRREAM-CIM-PTA47-MTA39 to A39. A name of another form stays as it is."""
    return message_type[-3:] if message_type[-6:-3] == "-MT" else message_type


def ids_sent(message: Message) -> set[bytes]:
    """Returns the ids in an outbound message, with those of the bids that its reasons name."""
    ids = {message.id.encode(), message.trace.encode()}
    if not message.message_type.endswith(_PRICES):
        ids |= ids_in(message.body)
        if named := _IN_A_REASON.findall(message.body):
            ids.update(unescape(one.decode(errors="replace")).encode() for one in set(named))
    return ids


def ids_received(entry: Entry) -> set[bytes]:
    """Returns the ids that the input itself names, and those of the rules that it broke."""
    names = [entry.document, entry.trace, *{finding.rule for finding in entry.findings}]
    if entry.kind == "action":
        values = json.loads(entry.body).values()
        names += [entry.name, *(v for v in values if isinstance(v, str) and len(v) <= _LONGEST_ID)]
    ids = {name.encode(errors="replace") for name in names if name}
    return ids | ids_in(entry.body) if entry.kind == "document" and entry.body else ids


def _labels(entry: Entry, sent: Sequence[Message]) -> Iterator[bytes]:
    yield label("day", day_of(entry.at))
    yield label("kind", entry.kind)
    yield label("verdict", entry.verdict)
    yield label("type", code_of(entry.name))
    if entry.kind == "document":
        yield label("from", entry.party)
    for event in entry.events:
        yield label("event", event[0])
    for party in {message.party for message in sent}:
        yield label("to", party)
    for message_type in {message.message_type for message in sent}:
        yield label("type", code_of(message_type))


def terms_of(entry: Entry, sent: Sequence[Message]) -> set[bytes]:
    """Returns an entry's search terms. A timer or start without a visible effect has none."""
    if entry.kind in ("timer", "start") and not (sent or entry.events or entry.trace):
        return set()
    return ids_received(entry).union(_labels(entry, sent), *map(ids_sent, sent))


# The stored rows rest on these three, so they cannot change.
BLOCK, _SHARDS = 512, 32
_PAIR = struct.Struct("<IH")
"""A term's hash, and the entry's place in its block."""

_BLOCKS_AT_ONCE = 64

AnyOf = Collection[bytes]


def recent_row(
    entry: Entry, sent: Sequence[Message], also: Iterable[int] = ()
) -> RecentMentions | None:
    """Makes an entry's index row. `also` has the id hashes of a body left out of `entry`."""
    hashes = sorted({*map(crc32, terms_of(entry, sent)), *also})
    return (
        RecentMentions(entry.number, struct.pack(f"<{len(hashes)}I", *hashes)) if hashes else None
    )


def folded(rows: Iterable[RecentMentions]) -> list[Mentions]:
    """Regroups the rows of a full block by hash."""
    shards: dict[tuple[int, int], bytearray] = defaultdict(bytearray)
    for row in rows:
        block, place = divmod(row.entry, BLOCK)
        for (hashed,) in struct.iter_unpack("<I", row.hashes):
            shards[block, hashed % _SHARDS] += _PAIR.pack(hashed, place)
    return [Mentions(*key, bytes(pairs)) for key, pairs in sorted(shards.items())]


def note(session: Session, entry: Entry, sent: Sequence[Message], also: Iterable[int] = ()) -> None:
    """Indexes an entry. Call it for each one, in the transaction that stores it."""
    if entry.number % BLOCK == 0:
        session.put(MENTIONS, folded(session.rows(RECENT_MENTIONS, {}, "ASC")))
        session.delete(RECENT_MENTIONS)
    if row := recent_row(entry, sent, also):
        session.put(RECENT_MENTIONS, [row])


def forget(session: Session, before: int) -> None:
    """Drops the blocks that lie wholly before this entry."""
    session.delete(MENTIONS, block=Span(high=before // BLOCK))


def search(session: Session, *wanted: AnyOf, before: int | None = None) -> Iterator[int]:
    """Yields the numbers of entries that have a term from each of `wanted`, newest first."""
    groups = [set(map(crc32, terms)) for terms in wanted]
    hashes = set().union(*groups)
    newest = session.highest(JOURNAL) if before is None else before - 1
    recent = session.rows(RECENT_MENTIONS, {"entry": Span(high=newest + 1)}, "DESC")
    for row in recent:
        own = struct.unpack(f"<{len(row.hashes) // 4}I", row.hashes)
        if not any(group.isdisjoint(own) for group in groups):
            yield row.entry
    oldest, last = (session.rows(MENTIONS, {}, order, 1) for order in ("ASC", "DESC"))
    if not oldest:
        return
    shards = {hashed % _SHARDS for hashed in hashes}
    blocks = range(min(newest // BLOCK, last[0].block), oldest[0].block - 1, -1)
    for start in range(0, len(blocks), _BLOCKS_AT_ONCE):
        where = {"block": set(blocks[start : start + _BLOCKS_AT_ONCE]), "shard": shards}
        under: dict[int, set[int]] = {hashed: set() for hashed in hashes}
        for block, _, pairs in session.rows(MENTIONS, where):
            for hashed, place in _PAIR.iter_unpack(pairs):
                if hashed in under:
                    under[hashed].add(block * BLOCK + place)
        found = set.intersection(*(set().union(*map(under.__getitem__, g)) for g in groups))
        yield from sorted((number for number in found if number <= newest), reverse=True)


def entries_under(session: Session, *wanted: AnyOf, before: int | None = None) -> Iterator[Entry]:
    """Yields the entries that `search` finds, without their bodies."""
    batch: set[int] = set()
    for number in search(session, *wanted, before=before):
        batch.add(number)
        if len(batch) == 100:
            yield from session.heads(JOURNAL, {"number": batch}, "DESC")
            batch = set()
    yield from session.heads(JOURNAL, {"number": batch}, "DESC")
