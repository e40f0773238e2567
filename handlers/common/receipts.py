"""A receipt for each document that a party has sent, so that a repeat has no second effect."""

import re
from typing import NamedTuple

from handlers.common import rules
from handlers.core.rules import Finding
from handlers.core.state import Table
from handlers.core.turn import Turn
from schemas import wire
from schemas.documents import MarketDocument
from schemas.wire import Reading


class Receipt(NamedTuple):
    """What a document with this digest was answered. `entry` is its number in the journal."""

    party: str
    digest: str
    reserves: str
    """The document id and revision that are now taken. Empty if it was rejected."""
    entry: int
    answer: str | None
    findings: tuple[Finding, ...]
    trace: str | None


RECEIPTS = Table("receipt", Receipt, "party digest", "party reserves")
_UUID_DIGITS = re.compile(r"[0-9a-f]{32}")


def identity(document: MarketDocument) -> str:
    """A document's id and revision as one text. A UUID is the same in any spelling."""
    name = document.header.id
    digits = name.replace("-", "").lower()
    is_uuid = _UUID_DIGITS.fullmatch(digits)
    return f"{digits if is_uuid else name} {document.header.revision}"


def check_reuse(
    turn: Turn, party: str, reading: Reading, document: MarketDocument
) -> Receipt | None:
    """Rejects a document that reuses an id for other content.

    If the content is the same in other bytes, it is a repeat, and the first one's receipt is
    returned.
    """
    for receipt in turn.find(RECEIPTS, party=party, reserves=identity(document))[:1]:
        earlier = wire.read(turn.state.original(receipt.entry) or b"").document
        if _content(earlier) == _content(document):
            return receipt
        header = document.header
        message = f"id {header.id}, revision {header.revision}, was used for other content"
        turn.reject(
            rules.ID, f"{message}; use a new id or revision", line=reading.lines.get("mRID")
        )
    return None


def _content(value: object) -> object:
    """The value without its line numbers, for comparing."""
    if not isinstance(value, tuple):
        return value
    names = getattr(value, "_fields", None) or [""] * len(value)
    return [_content(item) for name, item in zip(names, value, strict=True) if name != "line"]
