"""The terms under which an entry of the journal can be found: the ids it names, and its labels."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from html import unescape

from gateway.store.filing import ids_in
from gateway.store.records import Entry, Message
from handlers.core.times import day_of

_IN_A_REASON = re.compile(rb"bid ([^\s<]{1,400}+) ")
_PRICES = ("-MTA84", "-MTB34")
"""They are most of what is sent, and name no bid."""
_LONGEST_ID = 80


@lru_cache(maxsize=1024, typed=True)
def label(what: str, value: object) -> bytes:
    """A term that is no id: XML allows no null character."""
    return f"\0{what} {value}".encode(errors="replace")


def code_of(message_type: str) -> str:
    """A39 for NBM-MFRREAM-CIM-PTA47-MTA39. A name in another form stands for itself."""
    return message_type[-3:] if message_type[-6:-3] == "-MT" else message_type


def ids_sent(message: Message) -> set[bytes]:
    ids = {message.id.encode(), message.trace.encode()}
    if not message.message_type.endswith(_PRICES):
        ids |= ids_in(message.body)
        if named := _IN_A_REASON.findall(message.body):
            ids.update(unescape(one.decode(errors="replace")).encode() for one in set(named))
    return ids


def ids_received(entry: Entry) -> set[bytes]:
    """What the input itself names, and the rules that it broke."""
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
    """None for a timer or a start that nobody was told of."""
    if entry.kind in ("timer", "start") and not (sent or entry.events or entry.trace):
        return set()
    return ids_received(entry).union(_labels(entry, sent), *map(ids_sent, sent))
