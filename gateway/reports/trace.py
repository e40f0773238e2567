"""Traces a document, bid or order: finds all that names its id in the journal and the outbox."""

from decimal import Decimal
from heapq import merge
from itertools import groupby, islice
from typing import NamedTuple

from gateway.settings.errors import UsageError
from gateway.store import search_index
from gateway.store.records import JOURNAL, OUTBOX, POSTINGS, Entry, Message, Posting
from gateway.store.search_index import ids_received, ids_sent, label
from gateway.store.session import Session
from handlers.core.times import show
from schemas import wire
from schemas.documents import Period, Point
from schemas.values import minute_text, plain, price_text, printable

MOST = 200
"""The most journal entries that one trace shows."""

Mention = tuple[Entry, list[Message]]
"""A journal entry that names an id, with the messages that it caused about that id."""


class Moment(NamedTuple):
    """One step of a trace, in words: a journal entry's headline, and lines of detail."""

    entry: int
    at: str
    what: str
    details: list[str]


def is_from(entry: Entry, party: str | None) -> bool:
    """Return whether the entry is this party's own document.

    The operator, None, owns every entry.
    """
    return party is None or (entry.kind == "document" and entry.party == party)


def as_seen_by(entry: Entry, party: str | None) -> Entry:
    """Return the entry with only what the party may see. The operator, None, sees all.

    A party sees its own document and the findings, but of any other input only the time. Even its
    own document's events are left out, since a declined order leads to one for a rival.
    """
    if party is None:
        return entry
    if is_from(entry, party):
        return entry._replace(events=(), summary=entry.summary.partition("\n")[0])
    return Entry(
        entry.number, entry.at, "timer", "", "", None, None, "done", False, None, "", (), (), b""
    )


def posted_as(session: Session, name: str, party: str | None) -> set[int]:
    """Return the entries' numbers for a messageID or baMessageID that the endpoint took."""
    postings = (session.rows(POSTINGS, {key: name}, limit=MOST) for key in ("id", "business_id"))
    entries = session.heads(JOURNAL, {"number": {one.entry for found in postings for one in found}})
    return {entry.number for entry in entries if is_from(entry, party)}


def named_in(
    session: Session, number: int, name: str, party: str | None, is_posted: bool = False
) -> Mention | None:
    """Return the entry and its messages that name the id, as far as the party may see them.

    The result is None if none of that names the id, or the entry has been pruned. With `is_posted`,
    the entry is known to have come under that message id.
    """
    whole = session.last(JOURNAL, {"number": number})
    if whole is None:
        return None
    entry, term = as_seen_by(whole, party), name.encode(errors="replace")
    is_named = is_posted or term in ids_received(entry)
    sent = [
        message
        for message in session.rows(OUTBOX, {"entry": number}, "ASC")
        if party in (None, message.party)
        and (term in ids_sent(message) or (is_named and message.message_type.endswith("-ACK")))
    ]
    return (entry, sent) if is_named or sent else None


def naming(session: Session, name: str, party: str | None = None) -> list[Mention]:
    """Find the latest `MOST` entries that name the id, and list them oldest first."""
    if not name.isprintable():
        raise UsageError("an id is printable text")
    whose = [[label("from", party), label("to", party)]] if party else []
    posted, indexed = (
        posted_as(session, name, party),
        search_index.search(session, [name.encode()], *whose),
    )
    numbers = groupby(merge(sorted(posted, reverse=True), indexed, reverse=True))
    found = (named_in(session, number, name, party, number in posted) for number, _ in numbers)
    return list(islice(filter(None, found), MOST))[::-1]


def trace(session: Session, name: str, party: str | None = None) -> list[Moment]:
    """Tell all that happened to an id, as the party may see it.

    An unknown id raises `UsageError`.
    """
    found = naming(session, name, party)
    if not found:
        raise UsageError(f"nothing in the journal names {printable(name, 80)}; give a whole id")
    return [
        Moment(
            entry.number,
            show(entry.at),
            _headline(entry),
            [
                *(
                    _posted(one)
                    for one in session.rows(POSTINGS, {"entry": entry.number})
                    if is_from(entry, party)
                ),
                *about(entry.body, name),
                *(
                    f"[{f.rule}] {f.message}"
                    for f in entry.findings[:20]
                    if f.series in (None, name) or entry.document == name
                ),
                *(
                    f"alarm [{own['rule']}] {own['message']}"
                    for event, own in entry.events
                    if event == "alarm"
                ),
                *(line for m in messages for line in _sent(m, name)),
            ],
        )
        for entry, messages in found
    ]


def _headline(entry: Entry) -> str:
    if entry.kind == "document":
        again = ", as a repeat" if entry.is_repeat else ""
        return f"{entry.party} sent {entry.name} {entry.document or ''}: {entry.verdict}{again}"
    if entry.kind == "action":
        return f"{entry.name}, from {entry.party}: {entry.summary.partition(chr(10))[0]}"
    return f"timer {entry.name} {entry.document or ''}" if entry.name else "the market"


def _posted(posting: Posting) -> str:
    own = f", baMessageID {posting.business_id}" if posting.business_id else ""
    return f"through the endpoint, by {posting.protocol}: messageID {posting.id}{own}"


def _sent(message: Message, name: str) -> list[str]:
    order = f" (order {message.trace})" if message.trace != message.id else ""
    head = f"-> {message.party}: {message.message_type} {message.id}{order}"
    return [head, *(f"   {line}" for line in about(message.body, name))]


def about(body: bytes, name: str) -> list[str]:
    """Describe what a document says of a bid, or of each bid if `name` is the order's id."""
    document = wire.read(body).document if body.lstrip()[:1] not in (b"{", b"") else None
    whole = getattr(document, "order", None) == name
    lines = []
    for series in getattr(document, "series", ()):
        reasons = [reason.text for reason in getattr(series, "reasons", ()) if reason.text]
        is_named = name in (series.id, getattr(series, "bid", None)) or any(
            f"bid {name} " in text for text in reasons
        )
        if (whole or is_named) and hasattr(series, "periods"):
            status = getattr(series, "status", None)
            lead = f"{series.id}: " if whole else ""
            lead += (
                {"A07": "activated ", "A11": "unavailable "}.get(status, "")
                if isinstance(status, str)
                else ""
            )
            lines += [lead + _period(period) for period in series.periods[:8]]
        lines += reasons if is_named else []
    return lines


def _period(period: Period) -> str:
    def words(point: Point) -> str:
        if point.amounts:
            return f"{price_text(point.amounts[0].amount)} EUR"
        price = point.energy_price if point.price is None else point.price
        return f"{plain(point.quantity or Decimal(0))} MW" + (
            "" if price is None else f" at {price_text(price)}"
        )

    values = list(dict.fromkeys(map(words, period.points)))
    start, end = map(minute_text, period.interval)
    return f"{start} to {end}: {', '.join(values[:6])}{', ...' if values[6:] else ''}"


def as_text(moments: list[Moment]) -> str:
    lines = []
    for moment in moments:
        lines.append(printable(f"{moment.at}  #{moment.entry}  {moment.what}", 500))
        lines += [f"    {printable(detail, 600)}" for detail in moment.details]
    return "\n".join(lines)
