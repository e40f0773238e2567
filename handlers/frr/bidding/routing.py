"""Recognises the bid documents for Nordic MMS, and checks their header (guide 2.5, 4.7)."""

from datetime import date

from handlers.common import rules as common
from handlers.common.auctions import COMPLETE_SET
from handlers.core.times import day_of, show
from handlers.core.turn import Turn
from handlers.frr import gate, mms, profile, rules
from handlers.frr.bidding import bids
from handlers.frr.editions import first_frr_edition
from handlers.frr.profile import MARKET_OF_AUCTION, MARKETS, MarketId
from handlers.mfrr.profile import BIDS as ENERGY_BIDS
from schemas import codes
from schemas.areas import Zone
from schemas.documents import RECEIVER, SENDER_ROLE, SUBJECT, SUBJECT_ROLE, ReserveBid
from schemas.values import quote
from schemas.wire import Label, Reading

_ROOT = "ReserveBid_MarketDocument"
_INTERVAL = "reserveBid_Period.timeInterval"


def is_addressed(label: Label) -> bool:
    """Tells from the header alone if a document is for Nordic MMS.

    The process type settles it only for aFRR, since other markets share that of mFRR.
    """
    if label.root != _ROOT or label.type == ENERGY_BIDS:
        return False
    to_nordic_mms = label.receiver == codes.NORDIC_MMS
    return _is_afrr(label) or (to_nordic_mms and label.process == MARKETS["mfrr"].process)


def takes(turn: Turn, reading: Reading) -> bool:
    """Tells if Nordic MMS takes this document, by its header and the auction that it names.

    The header is not enough: under older terms, a tender may have such an auction's name, and the
    gateway may have Nordic MMS's id.
    """
    label, document = reading.label, reading.document
    if is_addressed(label) and (label.receiver != turn.setup.party or _is_afrr(label)):
        return True
    if not isinstance(document, ReserveBid) or not document.series:
        return False
    if document.series[0].auction not in MARKET_OF_AUCTION:
        return False
    # Asking about a past day would fix its edition, even for a document that is rejected.
    day = max(day_of(document.header.interval.start), day_of(turn.now))
    return gate.edition_of(turn, day) is not None


def _is_afrr(label: Label) -> bool:
    return label.process == MARKETS["afrr"].process


def receive(turn: Turn, reading: Reading, document: ReserveBid, provider: str | None) -> None:
    """Checks the header, and passes the document on to the bid intake.

    `provider` is None if the sender may not speak for it. Only the header is judged then.
    """
    turn.edition = first_frr_edition(turn.operator)[1]
    # The sender was judged before the market was known, so cite this market's clause now.
    turn.findings = [
        one._replace(clause=turn.cite(common.SENDER)) if one.rule == common.SENDER.id else one
        for one in turn.findings
    ]
    _check_parties(turn, reading, document)
    _check_identity(turn, reading, document)
    day, zones = _day(turn, reading, document), _zones(turn, reading, document)
    market = _market(turn, reading, document)
    if day and gate.edition_of(turn, day) is None:
        turn.reject(rules.GATE, gate.why_no_auction(turn, day), line=reading.lines.get(_INTERVAL))
    elif day and zones and market and provider:
        bids.receive_bids(turn, document, bids.Target(provider, day, market, zones))


def _check_parties(turn: Turn, reading: Reading, document: ReserveBid) -> None:
    header, lines = document.header, reading.lines
    if (header.receiver, header.receiver_role) != (codes.NORDIC_MMS, codes.RESERVE_ALLOCATOR):
        found = f"the receiver is {quote(header.receiver)} in role {header.receiver_role}"
        wanted = f"{codes.NORDIC_MMS} in role {codes.RESERVE_ALLOCATOR}"
        message = f"{found}; capacity bids go to Nordic MMS, {wanted}"
        turn.reject(common.RECEIVER, message, line=lines.get(RECEIVER))
    if header.subject is None or header.subject_role != codes.PROVIDER:
        found = f"the subject is {quote(header.subject)} in role {quote(header.subject_role)}"
        message = f"{found}; it must name the provider, in role {codes.PROVIDER}"
        turn.reject(common.SENDER, message, line=lines.get(SUBJECT_ROLE, lines.get(SUBJECT)))
    is_agent = header.subject not in (None, header.sender)
    who, role = ("an agent", codes.AGENT) if is_agent else ("a provider", codes.PROVIDER)
    if header.sender_role != role:
        message = f"the sender's role is {header.sender_role}; {who} sends as {role}"
        turn.reject(common.SENDER, message, line=lines.get(SENDER_ROLE))


def _check_identity(turn: Turn, reading: Reading, document: ReserveBid) -> None:
    header, lines = document.header, reading.lines
    if reading.version and reading.version.name not in profile.BID_VERSIONS:
        allowed = " or ".join(profile.BID_VERSIONS)
        turn.reject(common.TYPE, f"the version is {reading.version.name}; {allowed} is allowed")
    if header.type != COMPLETE_SET:
        message = f"type is {header.type}; only a complete set, {COMPLETE_SET}, is allowed"
        turn.reject(common.TYPE, message, line=lines.get("type"))
    if not header.id.strip():
        turn.reject(common.ID, "mRID is empty; give the document an id", line=lines.get("mRID"))
    if header.revision != 1:
        message = f"revisionNumber is {header.revision}; it is always 1, and an update has a new id"
        turn.reject(common.ID, message, line=lines.get("revisionNumber"))
    if header.created > turn.now:
        message = (
            f"createdDateTime is {show(header.created)}, in the future; it is {show(turn.now)}"
        )
        turn.reject(common.STALE, message, line=lines.get("createdDateTime"))


def _day(turn: Turn, reading: Reading, document: ReserveBid) -> date | None:
    start, end = document.header.interval
    day = day_of(start + (end - start) / 2)
    if (start, end) == (whole := mms.whole_day(day)):
        return day
    found = f"the document's interval is {show(start)} to {show(end)}"
    example = f"{show(whole.start)} to {show(whole.end)}"
    wanted = f"one whole {turn.operator.market_day_name} day, such as {example}"
    turn.reject(rules.SCOPE, f"{found}; it must be {wanted}", line=reading.lines.get(_INTERVAL))
    return None


def _zones(turn: Turn, reading: Reading, document: ReserveBid) -> tuple[Zone, ...]:
    domain, area = document.header.domain or "", turn.control_area
    if domain == area.eic:
        return area.zones
    if zone := area.zone_of.get(domain):
        return (zone,)
    allowed = (
        f"{area.country}'s control area, {area.eic}, or the EIC of one of its zones is allowed"
    )
    message = f"domain.mRID is {quote(domain)}; {allowed}"
    turn.reject(common.DOMAIN, message, line=reading.lines.get("domain.mRID"))
    return ()


def _market(turn: Turn, reading: Reading, document: ReserveBid) -> MarketId | None:
    """The market that the first series names; None, with a finding, if it names none."""
    if not document.series:
        advice = f"to cancel all bids, send one with status {profile.CANCELLED}"
        turn.reject(rules.EMPTY, f"at least one time series must be present; {advice}")
        return None
    first, process = document.series[0], document.header.process
    market = MARKET_OF_AUCTION.get(first.auction)
    if market is None:
        allowed = " or ".join(one.auction for one in MARKETS.values())
        message = f"auction.mRID is {quote(first.auction)}; {allowed} is allowed"
        turn.reject(rules.SCOPE, message, first.id, first.line)
    elif process != MARKETS[market].process:
        found = f"process.processType is {process or 'missing'}"
        message = f"{found}; {first.auction} has {MARKETS[market].process}"
        turn.reject(common.TYPE, message, line=reading.lines.get("process.processType"))
    return market
