"""Operator actions on bids: limiting and rejecting them, special purchases, and inviting more."""

from datetime import datetime
from decimal import Decimal

from handlers.common.auctions import one_owner
from handlers.common.availability import CONGESTED, UNAVAILABLE
from handlers.common.notices import Wanted, send_invitation
from handlers.common.operator_actions.auction import Award, HourlyAuction
from handlers.common.operator_actions.duties import oblige
from handlers.common.operator_actions.records import (
    INVITED,
    SPECIAL,
    Bottleneck,
    HourlyBid,
    Invitation,
)
from handlers.common.prices import providers
from handlers.common.usability.check import Resource, Usability
from handlers.core.fields import Action, Id, PartyId, Text, WholeHour
from handlers.core.money import NOTHING
from handlers.core.rules import RefusalError
from handlers.core.state import Span
from handlers.core.times import HOUR, MINUTE, day_of, days_of, show, steps
from handlers.core.turn import Turn
from schemas.areas import Zone
from schemas.codes import NOTE
from schemas.documents import Interval
from schemas.values import counted, plain


class OnBid(Action):
    bid: Id
    reason: Text
    provider: PartyId | None = None
    """Needed only if two providers use the id."""
    auction: str | None = None
    start: WholeHour | None = None
    end: WholeHour | None = None


def _rows(
    turn: Turn, auction: HourlyAuction, action: OnBid, standing: bool, what: str
) -> list[HourlyBid]:
    """The hours of the named bid that have not begun.

    `standing` selects hours whose auction is still to clear, or else those that it left unbought.
    An invited bid counts as both.
    """
    within = Span(max(action.start or turn.now, turn.now), action.end)
    rows: list[HourlyBid] = [
        bid
        for bid in turn.find(auction.bids, id=action.bid, start=within)
        if bid.product in auction.products
        and action.auction in (None, bid.auction)
        and (bid.stands == standing or bid.auction == INVITED)
        and bid.awarded < bid.mw
    ]
    rows = one_owner(rows, action.bid, action.provider, f"{what} {auction.title} bid")
    if len({(bid.auction, bid.product, bid.zone, bid.group) for bid in rows}) > 1:
        message = f"the id {action.bid} is used in several auctions"
        raise RefusalError(f"{message}; say which with auction, start and end")
    rows.sort(key=lambda bid: bid.start)
    turn.apply_terms(auction.terms, rows[0].start)
    return rows


def make_unavailable(turn: Turn, auction: HourlyAuction, action: OnBid, mw_left: Decimal) -> str:
    """Limits a bid behind a bottleneck to `mw_left`."""
    rows = _rows(turn, auction, action, True, "standing")
    if lower := [bid.limit for bid in rows if bid.limit is not None and bid.limit < mw_left]:
        message = f"bid {action.bid} is already limited to {plain(min(lower))} MW"
        raise RefusalError(
            f"{message}; the provider may have bid the rest anew", auction.award_rule
        )
    turn.put_all(
        auction.bottlenecks, (Bottleneck(b.start, b.group, action.reason) for b in rows if b.group)
    )
    why = f"unavailable above {plain(mw_left)} MW, behind a bottleneck: {action.reason}"
    return _limit(turn, auction, rows, mw_left, CONGESTED, why)


def reject(turn: Turn, auction: HourlyAuction, action: OnBid) -> str:
    rows, why = _rows(turn, auction, action, True, "standing"), "rejected by the operator"
    return _limit(turn, auction, rows, NOTHING, UNAVAILABLE, f"{why}: {action.reason}")


def _limit(
    turn: Turn, auction: HourlyAuction, rows: list[HourlyBid], left: Decimal, code: str, why: str
) -> str:
    turn.put_all(auction.bids, (bid._replace(limit=left, why_limited=why) for bid in rows))
    auction.tell_limited(turn, rows, left, turn.reason(code, auction.award_rule, why))
    return f"bid {rows[0].id} is limited to {plain(left)} MW in {counted(len(rows), 'hour')}"


def buy_special(turn: Turn, auction: HourlyAuction, action: OnBid, mw: Decimal | None) -> str:
    """Buys `mw` of an unaccepted or invited bid, or all that is left, at the bid's own price."""
    rows, rule = _rows(turn, auction, action, False, "unaccepted or invited"), auction.special_rule
    usability, awards = Usability(turn, auction.market), []
    for bid in rows:
        use = auction.use(turn, bid.product, bid.auction, bid.start)
        if unusable := usability.first_cause(bid, use, bid.start, bid.start + HOUR):
            raise RefusalError(
                f"{show(bid.start)}: the bid cannot be used, as {unusable.why}", rule
            )
        awards.append(Award(bid, _special_mw(turn, auction, bid, mw), bid.price))
    turn.put_all(auction.bids, (a.bid._replace(awarded=a.bid.awarded + a.mw) for a in awards))
    auction.check_caps(turn, rule, oblige(turn, auction, SPECIAL, awards))
    auction.tell_bought(turn, awards, f"special purchase, paid as bid: {action.reason}")
    return f"{counted(len(rows), 'hour')} of bid {action.bid} bought from {rows[0].provider}"


def _special_mw(turn: Turn, auction: HourlyAuction, bid: HourlyBid, mw: Decimal | None) -> Decimal:
    step = auction.step_mw(turn, bid.start)
    most = (bid.mw if bid.limit is None else min(bid.mw, bid.limit)) - bid.awarded
    least = max(step, (bid.mw if bid.minimum is None else bid.minimum) - bid.awarded)
    mw = mw or most
    if least <= mw <= most and not mw % step:
        return mw
    span = f"{plain(least)} to {plain(most)} MW in steps of {step}"
    allowed = span if least <= most else "nothing"
    raise RefusalError(f"{show(bid.start)}: the bid gives {allowed}", auction.special_rule)


def invite(
    turn: Turn, auction: HourlyAuction, product: str, zone: Zone, start: datetime, end: datetime
) -> str:
    """Opens the hours that can still take extra bids, and tells each provider that could bid."""
    turn.apply_terms(auction.terms, start)
    rule, notice = auction.special_rule, auction.last_minute(turn, start)
    if turn.now > (last := end - HOUR - notice):
        raise RefusalError(f"bids for those hours could be taken until {show(last)}", rule)
    if turn.now <= (closes := auction.closure(turn, day_of(end - HOUR))):
        raise RefusalError(f"extra bids are invited after closure, {show(closes)}", rule)
    hours = [hour for hour in steps(start, end, HOUR) if turn.now <= hour - notice]
    turn.record_terms(auction.terms, days_of(hours[0], end))
    turn.put_all(auction.invitations, (Invitation(hour, product, zone) for hour in hours))
    usability, use = Usability(turn, auction.market), auction.use(turn, product, SPECIAL, start)
    invited = [
        provider
        for provider in providers(turn)
        if not all(
            usability.first_cause(Resource(provider, zone, None), use, hour) for hour in hours
        )
    ]
    periods = [Interval(hour, hour + HOUR) for hour in hours]
    wanted = Wanted(auction.special_id, auction.products[product], zone, periods)
    text = (
        f"extra bids for {product} in {zone} are invited, until {notice // MINUTE} minutes before "
        "each hour; those bought are paid as bid"
    )
    send_invitation(turn, auction.voice, invited, wanted, turn.reason(NOTE, rule, text))
    return f"bids for {product} in {zone} are taken until an hour before delivery"
