"""Sends documents as Nordic MMS, which has an id, message types and id lengths of its own."""

import re
from datetime import date

from handlers.core.times import bounds_of
from handlers.core.turn import Turn
from handlers.frr.profile import MARKETS, MarketId
from schemas import codes
from schemas.documents import Header, Interval, MarketDocument

_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)


def whole_day(day: date) -> Interval:
    return Interval(*bounds_of(day))


def short_id(name: str) -> str:
    """Drops a UUID's hyphens, as some schema versions allow ids of only 35 characters."""
    return name.replace("-", "") if _UUID.fullmatch(name) else name


def header(
    turn: Turn,
    party: str,
    kind: str,
    market: MarketId,
    day: date,
    domain: str = codes.NORDIC_MARKET_AREA,
    role: str = codes.PROVIDER,
) -> Header:
    return Header(
        short_id(turn.new_id()),
        1,
        kind,
        MARKETS[market].process,
        codes.NORDIC_MMS,
        codes.RESERVE_ALLOCATOR,
        party,
        role,
        turn.now,
        whole_day(day),
        domain,
    )


def send(turn: Turn, message_type: str, document: MarketDocument) -> None:
    receiver = document.header.receiver
    if receiver is None:
        raise ValueError("an outbound document needs a receiver")
    turn.post(receiver, document.header.id, message_type, document, None)
