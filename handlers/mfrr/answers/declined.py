"""`mfrr.response`: handles a bid that is answered as unavailable, and replaces its power."""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal

from handlers.core.money import NOTHING
from handlers.core.times import MINUTE, QUARTER, ceil, floor, show, steps
from handlers.core.turn import Turn
from handlers.mfrr import bid_book, rules
from handlers.mfrr.activation import orders
from handlers.mfrr.activation.legs import ended, since
from handlers.mfrr.activation.replan import carry_through
from handlers.mfrr.activation.requests import take
from handlers.mfrr.activation.selection import serve_request
from handlers.mfrr.activation.timing import earliest_direct
from handlers.mfrr.availability.unavailable import make_unavailable
from handlers.mfrr.editions import MfrrEdition
from handlers.mfrr.records import ACTIVATIONS, Activation, Leg, Order, Request
from schemas.values import plain


def decline(turn: Turn, order: Order, bids: set[str]) -> None:
    """Takes the declined bids off the list, ends or marks their activations, and orders others.

    `order` is the order as it stood before this response.
    """
    edition, stops = orders.terms_of(turn, order), []
    for name in order.activations:
        old = turn.get(ACTIVATIONS, name)
        assert old is not None
        legs = [leg for leg in old.legs if leg.bid in bids and leg.order == order.id]
        if legs and legs[-1].end > turn.now:
            _take_off_list(turn, edition, old, legs)
            stops.append((old, max(legs[0].start, _delivered_until(turn, order, legs[0]))))
    if edition.selection.declined_order_stands:
        turn.put_all(ACTIVATIONS, (old._replace(declined_from=at) for old, at in stops))
    else:
        # Other providers' pay rests on the periods that have ended, so a response leaves those.
        current = floor(turn.now, edition.market_period)
        changes = [(old, ended(old, max(at, current))) for old, at in stops]
        stops = [(old, new.end) for old, new in carry_through(turn, changes)]
    lost = defaultdict[Request, Decimal](Decimal)
    for old, at in stops:
        if left := since(old.legs, max(at, ceil(turn.now, MINUTE))):
            request = old.request._replace(mw=NOTHING, start=left[0].start, end=old.end)
            if edition.selection.declined_order_stands and request.need_zone:
                # The order still counts on the borders, so the MW are needed in its own zone.
                request = request._replace(need_zone=old.zone)
            lost[request] += left[0].mw
    for request, mw in lost.items():
        _replace(turn, edition, request._replace(mw=mw))


def _delivered_until(turn: Turn, order: Order, leg: Leg) -> datetime:
    """The time up to which a declined leg counts as delivered.

    A bid that the provider had confirmed has run until now. An earlier revision has run until this
    one was sent.
    """
    if leg.bid in order.confirmed:
        return ceil(turn.now, MINUTE)
    return ceil(order.sent, MINUTE) if order.revision > 1 else leg.start


def _take_off_list(
    turn: Turn, edition: MfrrEdition, activation: Activation, legs: list[Leg]
) -> None:
    """Makes the declined bid unavailable in the quarters that it was still to run in."""
    own = {(leg.bid, floor(leg.start, QUARTER)) for leg in legs}
    if edition.bidding.one_quarter_per_series:
        own = {(legs[0].bid, activation.request.quarter)}
    quarters = steps(max(turn.now, activation.request.start), legs[-1].end, QUARTER)
    rows = bid_book.at(turn, quarters, activation.provider)
    declined = [(bid, "answered as unavailable") for bid in rows if (bid.id, bid.start) in own]
    make_unavailable(turn, declined, "response", rules.RESPONSE)


def _replace(turn: Turn, edition: MfrrEdition, lost: Request) -> None:
    """Asks other bids for the lost power, up to when the declined activation would have ended."""
    what = f"{plain(lost.mw)} MW {lost.direction} until {show(lost.end)} is not replaced"
    is_special = lost.purpose == "special"
    if is_special and lost.bid:
        why = f"bid {lost.bid} was chosen for special regulation; choose another that suits"
        turn.alarm(rules.RESPONSE, f"{what}: {why}")
        return
    request = lost._replace(bid=None, provider=lost.provider if is_special else None, at_once=False)
    if not edition.selection.has_order_types:
        serve_request(turn, request)
        return
    has_begun = request.kind == "scheduled" and request.start != request.quarter
    if edition.selection.declined_order_stands or has_begun or request.kind == "direct":
        request = request._replace(kind="direct", start=max(request.start, earliest_direct(turn)))
    if ceil(request.start, MINUTE) < request.end:
        take(turn, request)
    else:
        turn.alarm(rules.RESPONSE, f"{what}: no direct order can start before then")
