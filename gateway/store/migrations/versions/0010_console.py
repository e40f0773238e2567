"""The journal's index, filled from what is stored, and the console's sessions that were ended."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from alembic import op
from pydantic import TypeAdapter

from gateway.store import search_index
from gateway.store.migrations.tables import create_table
from gateway.store.records import Entry, Message, Reply
from handlers.core.rules import Finding
from handlers.core.times import EPOCH, TICK
from handlers.core.turn import Event

revision = "0010"
down_revision = "0009"

_ENTRIES = sa.text(
    "SELECT number, at, kind, party, name, document, trace, verdict, findings, events, body "
    "FROM journal WHERE number >= :low AND number < :high ORDER BY number"
)
_MESSAGES = sa.text(
    "SELECT number, entry, party, id, message_type, trace, body "
    "FROM outbox WHERE entry >= :low AND entry < :high"
)
_AT_ONCE = 32


def upgrade() -> None:
    create_table("recent_mention", "entry:int hashes:bytes", "entry")
    create_table("mention", "block:int shard:int pairs:bytes", "block shard")
    create_table("ended_session", "id at:int", "id")
    first, last = (
        op.get_bind().execute(sa.text("SELECT min(number), max(number) FROM journal")).one()
    )
    if first is None:
        return
    for block in range(first // search_index.BLOCK, last // search_index.BLOCK + 1):
        starts = range(block * search_index.BLOCK, (block + 1) * search_index.BLOCK, _AT_ONCE)
        rows = [row for low in starts for row in _noted(low, low + _AT_ONCE) if row]
        if block < last // search_index.BLOCK:
            _insert("mention", search_index.folded(rows))
        else:
            _insert("recent_mention", rows)


_FINDINGS, _EVENTS = TypeAdapter(tuple[Finding, ...]), TypeAdapter(tuple[Event, ...])


def _noted(low: int, high: int) -> list[Any]:
    """Read by plain SQL, since the tables of later formats may differ from these."""
    span, sent = {"low": low, "high": high}, defaultdict(list)
    for m in op.get_bind().execute(_MESSAGES, span).all():
        head = (m.number, m.entry, m.party, m.id, m.message_type, m.trace)
        sent[m.entry].append(Message(*head, Reply(), bytes(m.body)))
    entries = [
        Entry(
            e.number,
            EPOCH + e.at * TICK,
            *(e.kind, e.party, e.name, e.document, e.trace, e.verdict, False, None, ""),
            _FINDINGS.validate_json(e.findings),
            _EVENTS.validate_json(e.events),
            bytes(e.body),
        )
        for e in op.get_bind().execute(_ENTRIES, span).all()
    ]
    return [search_index.recent_row(entry, sent[entry.number]) for entry in entries]


def _insert(name: str, rows: Sequence[Any]) -> None:
    if rows:
        table = sa.table(name, *map(sa.column, rows[0]._fields))
        op.get_bind().execute(sa.insert(table), [row._asdict() for row in rows])
