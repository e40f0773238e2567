"""The operator's powers over FCR bids, before and after an auction."""

from decimal import Decimal

from handlers.common import conduct
from handlers.common.auctions import Outcome, one_owner, send_outcomes
from handlers.common.availability import CONGESTED, UNAVAILABLE, Notice, notify
from handlers.core.fields import Action, Day, Id, Mw, PartyId, SomeMw, Text, WholeHour
from handlers.core.money import NOTHING
from handlers.core.rules import RefusalError
from handlers.core.state import Span
from handlers.core.times import HOUR, day_of, show, steps
from handlers.core.turn import Turn
from handlers.fcr import profile, rules
from handlers.fcr.editions import Auction, FcrEdition
from handlers.fcr.obligations import check_caps, oblige
from handlers.fcr.profile import Product
from handlers.fcr.records import (
    BIDS,
    BOTTLENECKS,
    CLEARED,
    INVITATIONS,
    REQUIRED,
    Bid,
    Bottleneck,
    Duty,
    Invitation,
    Required,
    Round,
)
from schemas.codes import Zone
from schemas.documents import Interval
from schemas.values import counted, plain


class _OnBid(Action):
    bid: Id
    reason: Text
    provider: PartyId | None = None
    """Needed only if two providers use the id."""
    auction: Round | None = None
    start: WholeHour | None = None
    end: WholeHour | None = None


class FcrUnavailable(_OnBid):
    """Make an FCR bid behind a bottleneck wholly or partly unavailable, without compensation."""

    mw_left: Mw = Decimal(0)


class FcrReject(_OnBid):
    """Reject a standing FCR bid, without compensation."""


class FcrSpecial(_OnBid):
    """Buy an unaccepted or invited FCR bid, at its own price."""

    mw: SomeMw | None = None
    """All that is left of it, unless given."""


class FcrInvite(Action):
    """Invite extra FCR bids after closure."""

    product: Product
    zone: Zone
    start: WholeHour
    end: WholeHour


class FcrObjection(Action):
    """Record a provider's objection to an FCR result."""

    provider: PartyId
    auction: Auction
    day: Day
    reason: Text


class FcrRequirePrequalification(Action):
    """Require prequalification in spite of basic delivery: for FCR-N in D-2, for FCR-D in D-1."""

    products: tuple[Product, ...]
    """Replaces the list; an empty one lifts the requirement."""


def _rows(turn: Turn, action: _OnBid, standing: bool, what: str) -> list[Bid]:
    """The bid's hours that have not begun. Invited ones are both standing and for sale."""
    within = Span(max(action.start or turn.now, turn.now), action.end)
    rows = [
        bid
        for bid in turn.find(BIDS, id=action.bid, start=within)
        if action.auction in (None, bid.auction)
        and (bid.stands == standing or bid.auction == "invited")
        and bid.awarded < bid.mw
    ]
    rows = one_owner(rows, action.bid, action.provider, what)
    if len({(bid.auction, bid.product, bid.zone, bid.group) for bid in rows}) > 1:
        message = f"the id {action.bid} is used in several auctions"
        raise RefusalError(f"{message}; say which with auction, start and end")
    return rows


def limit_bid(turn: Turn, action: FcrUnavailable | FcrReject) -> str:
    rows = _rows(turn, action, True, "standing FCR bid")
    left, code, why = NOTHING, UNAVAILABLE, f"rejected by the operator: {action.reason}"
    if isinstance(action, FcrUnavailable):
        left, code = action.mw_left, CONGESTED
        if lower := [bid.limit for bid in rows if bid.limit is not None and bid.limit < left]:
            message = f"bid {action.bid} is already limited to {plain(min(lower))} MW"
            raise RefusalError(f"{message}; the provider may have bid the rest anew", rules.AWARD)
        why = f"unavailable above {plain(left)} MW, behind a bottleneck: {action.reason}"
        turn.put_all(
            BOTTLENECKS, (Bottleneck(b.start, b.group, action.reason) for b in rows if b.group)
        )
    turn.put_all(BIDS, (bid._replace(limit=left, why_limited=why) for bid in rows))
    reason = turn.reason(code, rules.AWARD, why)
    notices = [
        Notice(
            b.provider, b.id, b.document, b.revision, b.zone, b.start, b.start + HOUR, reason, left
        )
        for b in rows
    ]
    notify(turn, profile.SERVICE, profile.PROCESS, notices)
    return f"bid {action.bid} is limited to {plain(left)} MW in {counted(len(rows), 'hour')}"


def buy_special(turn: Turn, action: FcrSpecial) -> str:
    rows = _rows(turn, action, False, "unaccepted or invited FCR bid")
    if rows[0].provider in conduct.excluded(turn, "fcr"):
        raise RefusalError(f"provider {rows[0].provider} is excluded from FCR", rules.SPECIAL)
    step, awards = turn.setup[FcrEdition].step_mw, []
    for bid in rows:
        most = bid.available - bid.awarded
        least = max(step, (bid.mw if bid.minimum is None else bid.minimum) - bid.awarded)
        mw = action.mw or most
        if not least <= mw <= most or mw % step:
            allowed = (
                f"{plain(least)} to {plain(most)} MW in steps of {step}"
                if least <= most
                else "nothing"
            )
            raise RefusalError(f"{show(bid.start)}: the bid gives {allowed}", rules.SPECIAL)
        turn.put(BIDS, bid._replace(awarded=bid.awarded + mw))
        awards.append((bid, mw, bid.price))
    oblige(turn, "special", awards)
    duties = [
        Duty(b.start, b.provider, b.provider, "", b.group or "", b.zone, b.product, b.mw)
        for b in rows
    ]
    check_caps(turn, rules.SPECIAL, duties)
    why = f"special purchase, paid as bid: {action.reason}"
    outcomes = [
        Outcome(bid, bid.start + HOUR, profile.PRODUCTS[bid.product], mw, price, why)
        for bid, mw, price in awards
    ]
    interval, name = Interval(rows[0].start, rows[-1].start + HOUR), profile.AUCTION_IDS["special"]
    send_outcomes(turn, profile.SERVICE, profile.PROCESS, name, interval, rules.SPECIAL, outcomes)
    return f"{counted(len(rows), 'hour')} of bid {action.bid} bought from {rows[0].provider}"


def invite(turn: Turn, action: FcrInvite) -> str:
    edition = turn.setup[FcrEdition]
    if turn.now > (last := action.end - HOUR - edition.last_minute):
        raise RefusalError(f"bids for those hours could be taken until {show(last)}", rules.SPECIAL)
    if turn.now <= (closes := edition.closes(day_of(action.end - HOUR), edition.invites_after)):
        raise RefusalError(f"extra bids are invited after closure, {show(closes)}", rules.SPECIAL)
    hours = steps(action.start, action.end, HOUR)
    turn.put_all(INVITATIONS, (Invitation(hour, action.product, action.zone) for hour in hours))
    return f"bids for {action.product} in {action.zone} are taken until an hour before delivery"


def object_to(turn: Turn, action: FcrObjection) -> str:
    conduct.require_provider(turn, action.provider)
    timetable, name = (
        turn.setup[FcrEdition].auctions[action.auction],
        f"{action.auction} for {action.day}",
    )
    if turn.get(CLEARED, action.day, action.auction) is None:
        raise RefusalError(f"{name} has no result yet", rules.OBJECTION)
    if turn.now > (deadline := timetable.at(action.day, timetable.objections_by)):
        raise RefusalError(f"objections to {name} were due by {show(deadline)}", rules.OBJECTION)
    turn.alarm(rules.OBJECTION, f"objection to {name}: {action.reason}", action.provider)
    return f"the objection to {name} is recorded"


def require_prequalification(turn: Turn, action: FcrRequirePrequalification) -> str:
    turn.delete(REQUIRED, *turn.find(REQUIRED))
    turn.put_all(REQUIRED, map(Required, action.products))
    return f"prequalification is required for: {', '.join(action.products) or 'none'}"
