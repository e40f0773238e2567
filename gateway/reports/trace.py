"""The story of a document, bid or order: everything in the journal and the outbox that names it."""

from decimal import Decimal
from heapq import merge
from typing import NamedTuple

from gateway.settings.mistakes import UsageError
from gateway.store import mentions
from gateway.store.postings import POSTINGS, Posting
from gateway.store.records import JOURNAL, OUTBOX, Entry, Message
from gateway.store.session import Session
from gateway.store.terms import ids_received, ids_sent
from handlers.core.times import show
from schemas import wire
from schemas.documents import Period, Point
from schemas.values import minute_text, plain, price_text, printable

MOST = 200


class Moment(NamedTuple):
    entry: int
    at: str
    what: str
    details: list[str]


def naming(session: Session, name: str) -> list[tuple[Entry, list[Message]]]:
    """The latest entries that name the id, oldest first, each with what it sent about it."""
    if not name.isprintable():
        raise UsageError("an id is printable text")
    term, found = name.encode(), list[tuple[Entry, list[Message]]]()
    posted = {
        posting.entry
        for key in ("id", "business_id")
        for posting in session.rows(POSTINGS, {key: name}, limit=MOST)
    }
    for number in merge(
        sorted(posted, reverse=True), mentions.search(session, [term]), reverse=True
    ):
        if found and found[-1][0].number == number:
            continue
        entry = session.last(JOURNAL, {"number": number})
        if entry is None:
            continue  # It was pruned.
        is_named = number in posted or term in ids_received(entry)
        sent = [
            message
            for message in session.rows(OUTBOX, {"entry": number}, "ASC")
            if term in ids_sent(message) or (is_named and message.message_type.endswith("-ACK"))
        ]
        if is_named or sent:
            found.append((entry, sent))
        if len(found) == MOST:
            break
    return found[::-1]


def trace(session: Session, name: str) -> list[Moment]:
    found = naming(session, name)
    if not found:
        raise UsageError(f"nothing in the journal names {printable(name, 80)}; give a whole id")
    return [
        Moment(
            entry.number,
            show(entry.at),
            _headline(entry),
            [
                *map(_posted, session.rows(POSTINGS, {"entry": entry.number})),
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
    return f"timer {entry.name} {entry.document or ''}"


def _posted(posting: Posting) -> str:
    own = f", baMessageID {posting.business_id}" if posting.business_id else ""
    return f"through the endpoint, by {posting.protocol}: messageID {posting.id}{own}"


def _sent(message: Message, name: str) -> list[str]:
    order = f" (order {message.trace})" if message.trace != message.id else ""
    head = f"-> {message.party}: {message.message_type} {message.id}{order}"
    return [head, *(f"   {line}" for line in about(message.body, name))]


def about(body: bytes, name: str) -> list[str]:
    """The series of the bid, or all the series of the order."""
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
