"""What each party has sent before, so that a repeat has no second effect."""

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
    party: str
    digest: str
    reserves: str
    """The document's id and revision if it was accepted; a rejected one reserves nothing."""
    entry: int
    answer: str | None
    findings: tuple[Finding, ...]
    trace: str | None


RECEIPTS = Table("receipt", Receipt, "party digest", "party reserves")
_UUID_DIGITS = re.compile(r"[0-9a-f]{32}")


def identity(document: MarketDocument) -> str:
    """A UUID is the same with or without hyphens, in either case."""
    name = document.header.id
    digits = name.replace("-", "").lower()
    is_uuid = _UUID_DIGITS.fullmatch(digits)
    return f"{digits if is_uuid else name} {document.header.revision}"


def check_reuse(
    turn: Turn, party: str, reading: Reading, document: MarketDocument
) -> Receipt | None:
    """The receipt of the same content, if that came before in other bytes."""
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
    if not isinstance(value, tuple):
        return value
    names = getattr(value, "_fields", None) or [""] * len(value)
    return [_content(item) for name, item in zip(names, value, strict=True) if name != "line"]
