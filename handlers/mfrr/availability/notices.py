"""Tells providers which of their bids are unavailable, and why (activation guide 6.3)."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import Literal, NamedTuple

from handlers.common import availability
from handlers.common.availability import CONDITIONAL_BID, CONGESTED, THERMAL_LIMIT, UNAVAILABLE
from handlers.core.rules import Rule
from handlers.core.state import Table
from handlers.core.times import QUARTER
from handlers.core.turn import Turn, reason_text
from handlers.mfrr import bid_book, profile
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import Bid, Cause
from schemas import codes
from schemas.areas import Zone
from schemas.documents import AvailabilitySeries, BidAvailability, Interval, Reason

Ground = Cause | Literal["barred", "bottleneck", "constraint"]
"""Why a bid is unavailable: a mark on it, an answer of `Usability`, or ("constraint") its own
conditions, duration and rest."""


class Notice(NamedTuple):
    """Why one bid is unavailable in one quarter, in the words that its provider gets."""

    start: datetime
    provider: str
    bid: str
    zone: Zone
    cause: Ground
    text: str


NOTICES = Table("mfrr_notice", Notice, "start provider bid")


class _Codes(NamedTuple):
    business_type: str
    reason: str
    requester_role: str


_TSO, _FREQUENCY_LIMIT, _UNITS_UNAVAILABLE = "A49", "C42", "B59"
_BY_THE_BID = _Codes(CONDITIONAL_BID, UNAVAILABLE, codes.PROVIDER)
_CODES: dict[Ground, _Codes] = {
    "link": _BY_THE_BID,
    "cancelled-link": _BY_THE_BID,
    "constraint": _BY_THE_BID,
    "skipped": _Codes(THERMAL_LIMIT, CONGESTED, _TSO),
    "bottleneck": _Codes(THERMAL_LIMIT, CONGESTED, _TSO),
    "response": _Codes(_FREQUENCY_LIMIT, _UNITS_UNAVAILABLE, codes.PROVIDER),
    "fault": _Codes(_FREQUENCY_LIMIT, _UNITS_UNAVAILABLE, codes.PROVIDER),
    "day-ahead": _Codes(_FREQUENCY_LIMIT, _UNITS_UNAVAILABLE, _TSO),
    "barred": _Codes(_FREQUENCY_LIMIT, _UNITS_UNAVAILABLE, _TSO),
    "heartbeat": _Codes("ZA0", "Z81", _TSO),
}
MENDED_BY_AN_UPDATE: tuple[Ground, ...] = ("day-ahead", "cancelled-link")
"""The causes that a provider can remove by sending the bid again."""


def notice(turn: Turn, bid: Bid, cause: Ground, rule: Rule, why: str) -> Notice:
    """Makes the notice for a bid, citing the rule in the edition of the bid's day."""
    text = reason_text(rule.id, why, turn.terms(MfrrEdition, bid.day).cite(rule))
    return Notice(bid.start, bid.provider, bid.id, bid.zone, cause, text)


def can_be_reached(turn: Turn, provider: str) -> bool:
    """Tells if documents can be sent to the provider: it may have left the register."""
    return turn.register.is_open or provider in turn.register.providers


def tell(turn: Turn, notices: Iterable[tuple[Bid, Notice]]) -> None:
    """Stores the notices, and sends each provider those that it has not had yet."""
    given = list(notices)
    if not given:
        return
    starts, providers = {one.start for _, one in given}, {one.provider for _, one in given}
    known = set(turn.find(NOTICES, start=starts, provider=providers))
    new = [(bid, one) for bid, one in given if one not in known]
    turn.put_all(NOTICES, (one for _, one in new))
    quarters, older = set(), []
    for bid, one in new:
        if not can_be_reached(turn, one.provider):
            continue
        if turn.terms(MfrrEdition, bid.day).selection.lists_unavailable_by_quarter:
            quarters.add((one.provider, one.start))
        else:
            reason = Reason(CONGESTED if one.cause == "bottleneck" else UNAVAILABLE, one.text)
            head = (bid.provider, bid.id, bid.document, bid.revision, bid.zone)
            older.append(availability.Notice(*head, bid.start, bid.start + QUARTER, reason))
    availability.notify(turn, profile.SERVICE, profile.PROCESS, older)
    for provider, quarter in sorted(quarters):
        send_quarter(turn, quarter, bid_book.at(turn, [quarter], provider))


def send_quarter(turn: Turn, quarter: datetime, bids: list[Bid]) -> None:
    """Sends each provider of `bids` all its notices for the quarter.

    The document lists them all because it replaces the one before (activation guide 5.6).
    """
    offered = {(bid.provider, bid.id): bid for bid in bids if bid.mw}
    own: dict[str, list[Notice]] = defaultdict(list)
    for one in turn.find(NOTICES, start=quarter, provider={bid.provider for bid in bids}):
        bid = offered.get((one.provider, one.bid))
        if bid and (bid.unavailable or one.cause not in MENDED_BY_AN_UPDATE):
            own[one.provider].append(one)
    for provider, notices in sorted(own.items()):
        interval = Interval(quarter, quarter + QUARTER)
        header = turn.header(
            provider,
            availability.BID_AVAILABILITY,
            profile.PROCESS,
            interval,
            codes.SYSTEM_OPERATOR,
        )
        series = tuple(_series(turn, one) for one in notices)
        turn.send(profile.SERVICE, BidAvailability(header._replace(domain=None), series))


def _series(turn: Turn, one: Notice) -> AvailabilitySeries:
    business_type, reason, role = _CODES[one.cause]
    return AvailabilitySeries(
        one.bid,
        "NA",
        1,
        role,
        business_type,
        turn.control_area.eic_of[one.zone],
        requester=one.provider if role == codes.PROVIDER else turn.setup.party,
        reasons=(Reason(reason, one.text),),
    )
