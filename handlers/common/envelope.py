"""The rules that every document must meet before a market sees it: readable, sender and header."""

import re

from handlers.common import rules
from handlers.common.series import MAX_SPAN
from handlers.core.fields import is_party_id
from handlers.core.times import show
from handlers.core.turn import Turn
from schemas import codes
from schemas.documents import RECEIVER, SENDER, SUBJECT, Activation, MarketDocument, Schedule
from schemas.values import quote
from schemas.wire import Reading

_UUID = re.compile(r"[0-9a-f]{32}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_RULE_OF_FAULT = {"limit": rules.LIMIT, "xml": rules.XML, "schema": rules.SCHEMA}


def is_uuid(text: str) -> bool:
    """Whether the text is a UUID, with or without hyphens, in either letter case."""
    return _UUID.fullmatch(text) is not None


def check_readable(turn: Turn, reading: Reading) -> None:
    """Turns the faults that kept the document from being read into findings."""
    for fault in reading.faults:
        # A schema fault is the document's, though its message names the series.
        message = turn.operator.coding_schemes.named_in(fault.message)
        if fault.series is not None:
            message += f" (series {quote(fault.series)})"
        turn.reject(_RULE_OF_FAULT[fault.kind], message, None, fault.line)


def check_channel(turn: Turn, party: str, reading: Reading) -> bool:
    """Checks that the sender is registered and owns the channel. Returns whether that is so."""
    sender, line = reading.label.sender, reading.lines.get(SENDER)
    if turn.register.is_open:
        turn.skipped.add(rules.SENDER.id)
    if sender is None or not is_party_id(sender):
        message = f"the sender is {quote(sender)}; it must be your own GLN or EIC"
    elif sender != party:
        message = f"the sender is {quote(sender)}, but the document came from the outbox of {party}"
    elif not turn.register.is_open and party not in turn.register.parties:
        message = f"the sender {quote(sender)} is not in the register"
    else:
        return True
    turn.reject(rules.SENDER, message, line=line)
    return False


def check_subject(turn: Turn, party: str, reading: Reading, document: MarketDocument) -> str | None:
    """Returns the provider that the document is for, or None if `party` may not speak for it."""
    provider = document.header.subject
    if isinstance(document, Activation | Schedule):
        for series in document.series:
            provider = provider or series.provider
            if series.provider != provider:
                found = f"resourceProvider_MarketParticipant.mRID is {quote(series.provider)}"
                message = f"{found}, but the document is for {quote(provider)}"
                turn.reject(rules.SENDER, message, series.id, series.line)
    provider = provider or party
    if turn.register.speaks_for(party, provider) and is_party_id(provider):
        return provider
    message = f"the document is for {quote(provider)}; {party} is not that provider or its agent"
    turn.reject(rules.SENDER, message, line=reading.lines.get(SUBJECT))
    return None


def check_header(turn: Turn, reading: Reading, document: MarketDocument) -> bool:
    """Checks receiver, domain, id and interval.

    Returns False if the interval is too long to judge.
    """
    header, lines = document.header, reading.lines
    roles = (codes.RESERVE_ALLOCATOR, codes.SYSTEM_OPERATOR)
    if header.receiver != turn.setup.party or header.receiver_role not in roles:
        found = f"the receiver is {quote(header.receiver)} in role {header.receiver_role}"
        message = f"{found}; the gateway is {turn.setup.party} in role {' or '.join(roles)}"
        turn.reject(rules.RECEIVER, message, line=lines.get(RECEIVER))
    if header.domain not in (None, (area := turn.control_area).eic):
        wanted = f"{area.country}'s control area is {area.eic}"
        message = f"domain.mRID is {quote(header.domain)}; {wanted}"
        turn.reject(rules.DOMAIN, message, line=lines.get("domain.mRID"))
    if not is_uuid(header.id):
        message = f"mRID is {quote(header.id)}; it must be a UUID, with or without hyphens"
        turn.reject(rules.ID, message, line=lines.get("mRID"))
    start, end = header.interval
    if start < end <= start + MAX_SPAN:
        return True
    line = next((at for name, at in lines.items() if name.endswith("timeInterval")), None)
    found = f"the document's interval is {show(start)} to {show(end)}"
    if end <= start:
        turn.reject(rules.PERIOD, f"{found}; it must end after it starts", line=line)
        return True
    turn.reject(rules.LIMIT, f"{found}; at most {MAX_SPAN.days} days are allowed", line=line)
    return False
