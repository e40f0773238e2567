"""Builds the list of messages, with one line for each conversation, from the search index."""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from datetime import date, datetime
from itertools import islice
from typing import NamedTuple
from urllib.parse import urlencode

from gateway.reports.performance.answers import ACKNOWLEDGEMENT, ORDER_EVENT, is_heartbeat
from gateway.reports.trace import as_seen_by, named_in
from gateway.store.records import OUTBOX, Entry, Message
from gateway.store.search_index import code_of, entries_under, label
from gateway.store.session import Session
from gateway.web.words import ORDER_KINDS, in_words
from handlers.core.money import NOTHING
from handlers.core.times import show
from handlers.core.turn import Turn
from handlers.frr import profile as frr
from handlers.mfrr.records import ORDERS, Order
from schemas import wire
from schemas.documents import ReserveBid, Schedule
from schemas.values import counted, plain

_HEARTBEATS, _ACTIONS, _EVERYTHING = "heartbeats", "actions", "all"
TOPICS: dict[str, tuple[str, tuple[str, ...]]] = {
    "": ("All but routine", ()),
    "bids": ("Bids", ("A37", "A24", "B40", frr.BIDS_MESSAGE)),
    "orders": ("Orders", tuple(ORDER_KINDS)),
    "replies": ("Replies from providers", ("A41", ACKNOWLEDGEMENT)),
    _HEARTBEATS: ("Heartbeats", ("A39",)),
    "plans": ("Plans", ("A14", "A26")),
    "results": ("Results", ("A38", "B45", frr.ACCEPTED_BIDS_MESSAGE, frr.REQUIREMENTS_MESSAGE)),
    "prices": ("Prices", ("A84", "B34", frr.MARKET_RESULTS_MESSAGE)),
    "settlement": ("Settlement", ("B44",)),
    _ACTIONS: ("The operator's actions", ()),
    _EVERYTHING: ("Everything", ()),
}
"""The topics to filter by, each with its title and the type codes of its documents."""
_ROUTINE = (*TOPICS["prices"][1], frr.REQUIREMENTS_MESSAGE)
"""The types that every provider is sent, whether it trades or not. They are hidden by default."""
VERDICTS = {
    "rejected": ("Rejected or refused", ("rejected", "refused", "set-aside")),
    "accepted": ("Accepted or done", ("accepted", "done")),
}
_MOST_EXAMINED = 3000
"""The most entries read for one page. If few match, the page is short and links to the next."""
_CONTENTS_CACHE: dict[tuple[int, datetime, str | None], str] = {}


class Wanted(NamedTuple):
    """The filters of the list. `before` is the entry number below which the page starts."""

    search: str = ""
    party: str | None = None
    topic: str = ""
    verdict: str = ""
    day: date | None = None
    before: int | None = None

    def terms(self) -> list[list[bytes]]:
        """Return the query for the search index. An entry must match one term of each group."""
        groups = [
            [self.search.encode(errors="replace")] if self.search else [],
            [label("from", self.party), label("to", self.party)] if self.party else [],
            [label("type", code) for code in TOPICS[self.topic][1]],
            [label("kind", "action")] if self.topic == _ACTIONS else [],
            [label("verdict", one) for one in VERDICTS[self.verdict][1]] if self.verdict else [],
            [label("day", self.day)] if self.day else [],
        ]
        any_kind = [label("kind", kind) for kind in ("document", "action", "timer", "start")]
        return [group for group in groups if group] or [any_kind]


class Line(NamedTuple):
    """One line of the list."""

    at: datetime
    way: str
    """The word before the party: From, To or By."""
    party: str
    what: str
    link: str
    outcome: str = ""
    detail: str = ""
    code: str = ""
    topic: str = ""
    is_routine: bool = False


class Listing(NamedTuple):
    lines: list[Line]
    older: int | None
    """The value of `before` for the next page, or None if this is the last."""


def listing(
    view: Turn, session: Session, wanted: Wanted, provider: str | None, most: int
) -> Listing:
    """List about `most` lines, newest first. `provider` is the viewer, or None for the operator."""
    lines: list[Line] = []
    found = entries_under(session, *wanted.terms(), before=wanted.before)
    for examined, (entry, sent) in enumerate(_with_messages(session, found)):
        if len(lines) >= most or examined == _MOST_EXAMINED:
            return Listing(lines, entry.number + 1)
        heartbeats = {
            own["trace"] for name, own in entry.events if name == ORDER_EVENT and is_heartbeat(own)
        }
        entry = as_seen_by(entry, provider)
        if wanted.search:
            named = named_in(session, entry.number, wanted.search, provider)
            if named is None:
                continue
            sent = named[1]
        sent = [one for one in sent if wanted.party in (None, one.party)]
        lines += [one for one in _sent(view, entry, sent, heartbeats) if _is_wanted(one, wanted)]
        for line in _received(entry, wanted.party):
            if _is_wanted(line, wanted):
                lines.append(line._replace(detail=line.detail or _contents(session, entry)))
    return Listing(lines, None)


def _with_messages(
    session: Session, entries: Iterator[Entry]
) -> Iterator[tuple[Entry, list[Message]]]:
    """Pair each entry with the messages that it caused, which are fetched in batches."""
    while batch := list(islice(entries, 100)):
        sent = defaultdict(list)
        for message in sorted(session.heads(OUTBOX, {"entry": {one.number for one in batch}})):
            sent[message.entry].append(message)
        yield from ((entry, sent[entry.number]) for entry in batch)


def _is_wanted(line: Line, wanted: Wanted) -> bool:
    if wanted.verdict and line.outcome not in VERDICTS[wanted.verdict][1]:
        return False
    if wanted.topic in (_HEARTBEATS, _ACTIONS) or (wanted.topic and line.topic):
        return wanted.topic in (line.topic, _EVERYTHING)
    if wanted.topic:
        return wanted.topic == _EVERYTHING or line.code in TOPICS[wanted.topic][1]
    return bool(wanted.search) or not line.is_routine


def _received(entry: Entry, party: str | None) -> Iterator[Line]:
    """Yield the line for the input itself: a document, an action, or a timer that failed."""
    link, succeeded = f"/journal/{entry.number}", entry.verdict in ("accepted", "done")
    summary = entry.summary.partition("\n")[0]
    if entry.kind == "document" and party in (None, entry.party):
        detail = entry.findings[0].message if entry.findings else summary
        if len(entry.findings) > 1:
            detail += f", and {len(entry.findings) - 1} more"
        head = (entry.at, "From", entry.party, in_words(entry.name), link, entry.verdict)
        # An accepted reply is routine, since the line of what it answers shows it.
        is_reply = succeeded and entry.trace is not None
        detail = "sent again, and answered as before" if entry.is_repeat else detail
        yield Line(*head, detail, code_of(entry.name), is_routine=is_reply)
    elif party is None and (entry.kind == "action" or not succeeded):
        head = (
            entry.at,
            "By",
            entry.party or "the gateway",
            in_words(entry.name),
            link,
            entry.verdict,
        )
        is_routine = succeeded and entry.party == "autopilot"
        yield Line(*head, summary, topic=_ACTIONS, is_routine=is_routine)


def _contents(session: Session, entry: Entry) -> str:
    """Describe an accepted bid document or plan, as in "4 bids for ...".

    The text is cached, since an entry never changes and the page refreshes often.
    """
    if entry.kind != "document" or entry.trace or entry.verdict != "accepted":
        return ""
    key = (entry.number, entry.at, entry.document)
    if (known := _CONTENTS_CACHE.get(key)) is None:
        document = wire.read(session.original(entry.number) or b"").document
        known = ""
        if isinstance(document, ReserveBid | Schedule):
            count = len(document.series)
            what = counted(count, "bid") if isinstance(document, ReserveBid) else f"{count} series"
            known = f"{what} for {' to '.join(map(show, document.header.interval))}"
        if len(_CONTENTS_CACHE) >= _MOST_EXAMINED:
            _CONTENTS_CACHE.clear()
        _CONTENTS_CACHE[key] = known
    return known


def _sent(
    view: Turn, entry: Entry, sent: Sequence[Message], heartbeats: Container[object]
) -> Iterator[Line]:
    """Yield lines for what an entry sent: one for each order, and one for each other kind."""
    alike: dict[tuple[str, str], list[Message]] = defaultdict(list)
    for message in sent:
        code = code_of(message.message_type)
        if message.trace in heartbeats:
            alike[_HEARTBEATS, code].append(message)
        elif code in ORDER_KINDS:
            yield _order(view, entry, message)
        elif not message.message_type.endswith("-ACK"):
            alike[in_words(message.message_type), code].append(message)
    for (what, code), messages in alike.items():
        parties = {message.party for message in messages}
        party = counted(len(parties), "recipient") if len(parties) > 1 else messages[0].party
        link = f"/outbox/{messages[0].number}"
        if len(messages) > 1 and entry.name:
            link = f"/journal/{entry.number}"
        if what == _HEARTBEATS:
            link = conversation_link(messages[0].trace) if len(messages) == 1 else link
            yield Line(entry.at, "To", party, "Heartbeat", link, topic=what, is_routine=True)
        else:
            subject = (entry.document or "") if code == "B44" and entry.kind == "timer" else ""
            is_routine = code in _ROUTINE or what == "Activations with prices"
            yield Line(entry.at, "To", party, what, link, "", subject, code, is_routine=is_routine)


def conversation_link(name: str) -> str:
    return f"/conversation?{urlencode({'id': name})}"


def order_state(order: Order) -> str:
    """Return an order's state in a word: confirmed, declined, waiting or unanswered."""
    if order.state == "answered":
        return "declined" if order.declined else "confirmed"
    return "waiting" if order.is_open else "unanswered"


def _order(view: Turn, entry: Entry, message: Message) -> Line:
    order, outcome, detail = view.get(ORDERS, message.trace), "", ""
    if order and order.document != message.id:
        outcome = "revised"
    elif order and order.lines:
        mw = sum((max(run.mw for run in line.runs) for line in order.lines), NOTHING)
        zones = ", ".join(sorted({line.zone for line in order.lines}))
        ways = " and ".join(sorted({line.direction for line in order.lines}))
        outcome, detail = order_state(order), f"{plain(mw)} MW {ways} in {zones}"
    what, link = in_words(message.message_type), conversation_link(message.trace)
    return Line(
        entry.at, "To", message.party, what, link, outcome, detail, code_of(message.message_type)
    )
