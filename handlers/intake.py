"""Judges an inbound document: repeat, sender, header, its market's rules; then answers it."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from handlers.common import acknowledge, conduct, envelope, receipts, rules
from handlers.common.acknowledge import acknowledgement
from handlers.common.prices import PARTIES, Party
from handlers.common.receipts import RECEIPTS, Receipt
from handlers.core.market import Market, Platform
from handlers.core.operator import Operator
from handlers.core.rules import Edition, Finding
from handlers.core.times import show, start_of_day
from handlers.core.turn import Turn
from handlers.inputs import Arrival
from handlers.markets import RULES, markets_of
from schemas.documents import Acknowledgement, MarketDocument
from schemas.wire import Reading

_ACKNOWLEDGEMENT = "Acknowledgement_MarketDocument"


def receive(turn: Turn, arrival: Arrival) -> bool:
    """Judges and answers a document. Returns True for a repeat, which gets its first answer."""
    return conclude(turn, arrival, judge(turn, arrival))


def judge(turn: Turn, arrival: Arrival) -> Receipt | None:
    """Applies the rules to a document without answering.

    For a repeat, returns the first receipt.
    """
    earlier = None if arrival.is_retry else turn.get(RECEIPTS, arrival.party, arrival.digest)
    earlier = earlier or _judge(turn, arrival)
    if turn.findings and not earlier:
        turn.discard()
    return earlier


def conclude(turn: Turn, arrival: Arrival, earlier: Receipt | None) -> bool:
    """Answers a judged document. With `earlier`, resends that answer instead and returns True."""
    if earlier:
        turn.findings = list(earlier.findings)
        turn.resent = earlier.answer
        turn.trace = earlier.trace
        return True
    answer(turn, arrival)
    return False


def message_type_of(operator: Operator, arrival: Arrival) -> str:
    """The message type that a document should have, going by its content."""
    label = arrival.reading.label
    if label.root == _ACKNOWLEDGEMENT:
        return "NBM-CIM-ACK"
    markets = markets_of(operator)
    for platform in markets.platforms:
        if platform.is_addressed(label):
            return platform.message_type
    return markets.message_types.get((label.type, label.process), "NBM-UNKNOWN-CIM")


def _platform_for(turn: Turn, reading: Reading) -> Platform | None:
    platforms = markets_of(turn.operator).platforms
    return next((platform for platform in platforms if platform.takes(turn, reading)), None)


def answer(turn: Turn, arrival: Arrival) -> None:
    """Acknowledges a document, ahead of anything else that it caused, and stores its receipt."""
    label, document, reply = arrival.reading.label, arrival.reading.document, None
    if not turn.is_answered:
        turn.log("unanswered", party=arrival.party, rule=rules.STALE.id)
    elif label.root != _ACKNOWLEDGEMENT:
        role = None if isinstance(document, Acknowledgement | None) else document.header.sender_role
        markets = markets_of(turn.operator)
        reply = acknowledgement(
            turn, arrival.party, label, markets.document_types, markets.processes, role
        )
        if platform := _platform_for(turn, arrival.reading):
            turn.outbound.append(platform.answer(turn, label, reply))
        else:
            name = f"{message_type_of(turn.operator, arrival)}-ACK"
            turn.post(arrival.party, reply.id, name, reply, turn.trace)
        turn.outbound.insert(0, turn.outbound.pop())
    reserves = ""
    if document and not turn.findings and not isinstance(document, Acknowledgement):
        reserves = receipts.identity(document)
    turn.put(
        RECEIPTS,
        Receipt(
            arrival.party,
            arrival.digest,
            reserves,
            turn.entry,
            turn.outbound[0].id if reply else None,
            tuple(turn.findings),
            turn.trace,
        ),
    )


def _judge(turn: Turn, arrival: Arrival) -> Receipt | None:
    party, reading, document = arrival.party, arrival.reading, arrival.reading.document
    if document is None:
        envelope.check_readable(turn, reading)
        return None
    is_own = envelope.check_channel(turn, party, reading)
    if isinstance(document, Acknowledgement):
        if is_own:
            acknowledge.record_acknowledgement(turn, party, document)
        return None
    if is_own and (earlier := receipts.check_reuse(turn, party, reading, document)):
        return earlier
    # No market sees a document from the wrong sender: its findings would tell of another's bids.
    provider = envelope.check_subject(turn, party, reading, document) if is_own else None
    if platform := _platform_for(turn, reading):
        platform.receive(turn, reading, document, provider)
        return None
    in_bounds = envelope.check_header(turn, reading, document)
    _route(turn, arrival, document, provider if in_bounds else None)
    return None


def _route(turn: Turn, arrival: Arrival, document: MarketDocument, provider: str | None) -> None:
    """Gives the document to its market's handler. With no `provider`, only its type is checked."""
    header, routes = document.header, markets_of(turn.operator).routes
    found = routes.get((type(document), header.type, header.process or ""))
    if found is None:
        known = [f"{kind} with {process}" for cls, kind, process in routes if cls is type(document)]
        message = (
            f"no handler takes a {arrival.reading.label.root} of type {header.type} with process "
            f"{header.process or 'missing'}; allowed: {', '.join(known) or 'none of this root'}"
        )
        turn.reject(rules.TYPE, message, line=arrival.reading.lines.get("type"))
        return
    if provider is None:
        return
    market, route = found
    if market.editions and not _apply_edition(turn, arrival, market, route.days(turn, document)):
        return
    if route.is_bid:
        if exclusion := conduct.excluded(turn, market.name).get(provider):
            message = f"provider {provider} is excluded from {exclusion.market}: {exclusion.reason}"
            turn.reject(rules.EXCLUDED, message)
        if turn.register.is_open:
            turn.put(PARTIES, Party(provider))
    route.handle(turn, document, provider)
    if turn.edition and turn.edition.answers_by_guide:
        turn.findings = [_placed(one, turn.edition, arrival.reading) for one in turn.findings]


def _placed(finding: Finding, edition: Edition, reading: Reading) -> Finding:
    """Adds a line and the edition's clause to a finding about the whole document.

    The header is judged before the edition is known, so such a finding has no clause yet. A handler
    has no header lines, so its message starts with the element's name instead.
    """
    element = finding.message.partition(" ")[0]
    return finding._replace(
        line=finding.line or reading.lines.get(element) or reading.lines.get("mRID"),
        clause=edition.cite(RULES[finding.rule]),
    )


def _apply_edition(turn: Turn, arrival: Arrival, market: Market, days: Sequence[date]) -> bool:
    """Selects the edition of the document's days. Rejects it and returns False if they differ."""
    kind = type(market.editions[0])
    turn.apply_terms(kind, days[0])
    turn.record_terms(kind, days)
    lines = arrival.reading.lines
    changes = [(a, b) for a, b in pairwise(days) if turn.terms(kind, a) is not turn.terms(kind, b)]
    for before, after in changes:
        message = (
            f"delivery day {before} is under {turn.terms(kind, before).name}, and {after} under "
            f"{turn.terms(kind, after).name}; split the document at {show(start_of_day(after))}"
        )
        line = next((at for name, at in lines.items() if name.endswith("timeInterval")), None)
        turn.reject(rules.EDITION, message, line=line)
    return not changes
